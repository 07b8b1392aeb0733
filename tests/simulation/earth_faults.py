"""A medium-voltage substation with radial feeders, the papers that its owner typed in, and records of earth faults.

    bus --+-- north (overhead 12 km) --+-- north_far (overhead 10 km)
          |                            +-- north_spur (overhead 5 km)
          +-- south (cable 3 km) -- south_far (overhead 12 km)
          +-- east (overhead 16 km)
          +-- town (cable 8 km) -- town_far (cable 6 km)

A feeder has the name of its first line. Times are in seconds from the record's first sample.

    station = Substation(tmp_path, earthing="coil", resistor_a=200, cts="AC+N")
    case = station.record(Fault("north_far", 0.5, "BG", ohms=20), resistor_s=(0.2, 0.3))
    [event] = faultloc.locate(case.config, case.records)
    assert event.line == case.faults[0].line
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp
from typing import Literal

import numpy as np
import yaml

from faultloc.network.opendss import fault_solver
from faultloc.network.topology import Point
from faultloc.network.yaml.build import build_network
from faultloc.network.yaml.spec import CircuitSpec
from faultloc.records import AnalogChannel, Record, write_comtrade
from faultloc.simulation import Recorder, perturbed
from faultloc.simulation.transient import (
    Neutral,
    Restriking,
    Switching,
    TimedFault,
    TransientScenario,
    simulate_transient,
)

BUS = "bus"
START_NS = 1_750_000_000 * 10**9
STANDING = -math.inf  # as a fault's `at_s`: it has reached its steady state before the record starts
PHASE_CT_NOISE_A, CORE_BALANCE_NOISE_A, VT_NOISE_V = 0.1, 0.01, 5  # RMS
RADIANS_PER_RATIO_ERROR = math.radians(0.5) / 0.01


@dataclass(frozen=True)
class Conductor:
    """Ohms and nanofarads for each km, with the reactances at 50 Hz."""

    z1: complex
    z0: complex
    c1_nf: float
    c0_nf: float
    section_km: float  # the longest pi section that is simulated


OVERHEAD = Conductor(0.31 + 0.36j, 0.46 + 1.55j, 10, 4.5, section_km=6)
CABLE = Conductor(0.16 + 0.115j, 0.9 + 0.4j, 280, 280, section_km=3)


@dataclass(frozen=True)
class Line:
    name: str
    km: float
    conductor: Conductor = OVERHEAD
    after: str | None = None  # the line at whose far end it starts; none: it starts a feeder at the bus
    kw: float = 0  # a delta-connected load at its far end


LINES = (
    Line("north", 12, kw=600),
    Line("north_far", 10, after="north", kw=700),
    Line("north_spur", 5, after="north", kw=300),
    Line("south", 3, CABLE, kw=800),
    Line("south_far", 12, after="south", kw=600),
    Line("east", 16, kw=1000),
    Line("town", 8, CABLE, kw=1500),
    Line("town_far", 6, CABLE, after="town", kw=1200),
)


@dataclass(frozen=True)
class Fault:
    """A cross-country fault is two of these. So is an earth fault that turns into a short circuit at its place."""

    line: str
    fraction: float = 0.5
    fault_type: str = "AG"
    ohms: float = 10
    at_s: float = 0.1  # below zero, the record starts after it; see also STANDING
    lasts_s: float = math.inf  # then it goes out at the next current zero, and strikes no more; from 0 if STANDING
    restrike_pu: float | None = None  # it restrikes at this share of the crest of the normal phase voltage
    burn_s: float = 0  # the least time of each strike; with 0 it ends at the first zero of the charge transient


@dataclass(frozen=True)
class Truth:
    feeder: str
    line: str
    fraction: float
    distance_km: float  # from the bus
    fault_type: str


@dataclass(frozen=True)
class Waves:
    """Primary values after the anti-alias filter, with no instrument error and no noise."""

    times_s: np.ndarray
    volts: np.ndarray  # of the bus, by phase and time
    amps: dict[str, np.ndarray]  # into each recorded feeder, by phase and time


@dataclass(frozen=True)
class Case:
    config: Path
    records: list[Path]
    faults: list[Truth]  # in the order in which they were given
    waves: Waves


@dataclass(frozen=True)
class Substation:
    folder: Path
    # The true network
    earthing: Literal["unearthed", "coil", "resistor"] = "coil"
    detuning: float = 0.05  # the coil's current over the charging current, less one; above zero is overcompensated
    coil_loss: float = 0.02  # the coil's active current over its inductive current
    leakage: float = 0.01  # the lines' conductance to earth over their susceptance; the damping is the sum of the two
    resistor_a: float = 300  # always in with earthing="resistor"; otherwise only during an event's `resistor_s`
    unbalance: float = 0  # the standing neutral voltage with no resistor, as a share of the phase voltage
    lines: tuple[Line, ...] = LINES
    kv: float = 20
    hz: float = 50
    source_z1: complex = 0.15 + 2j
    source_z0: complex = 0.3 + 3j  # the transformer's own
    # The recorders
    feeders: tuple[str, ...] | None = None  # those that are recorded; none: all
    recorder_per_feeder: bool = False
    cts: Literal["ABC", "ABC+N", "AC", "AC+N"] = "ABC"  # N is a core-balance CT
    vts: Literal["phase", "line+residual"] = "phase"  # the residual is a broken delta, VA + VB + VC in primary volts
    rate_hz: float = 4000
    ct_error: float = 0.003  # the spread of each CT's ratio; 0.01 comes with 0.5 degree
    vt_error: float = 0.002
    noise: float = 1  # as a multiple of the usual
    # What the user wrote. Each mapping adds keys.
    model_error: bool = False  # the source, lines, loads, charging and coil are a little off the papers
    states_earthing: bool = True  # the coil, or the resistor that is always in; else the source reads as unearthed
    states_switched_resistor: bool = False
    circuit_keys: Mapping = field(default_factory=dict)
    config_keys: Mapping = field(default_factory=dict)
    seed: int = 0  # of the true network and the instruments' errors

    @property
    def phase_volts(self):
        return self.kv * 1000 / 3**0.5

    @property
    def recorded(self):
        return self.feeders or tuple(line.name for line in self.lines if not line.after)

    @property
    def coil_a(self):
        return (1 + self.detuning) * self.charging_a() if self.earthing == "coil" else 0

    def charging_a(self, feeder=None):
        """The capacitive earth-fault current of a feeder, or of the whole network."""
        own = [line for line in self.lines if feeder in (None, self._route(line.name)[0].name)]
        return 3 * self.phase_volts * sum(self._siemens(line.conductor.c0_nf) * line.km for line in own)

    @cached_property
    def network(self):
        """The true one, without its coil and resistor."""
        circuit = self._circuit({"z0": _pair(self.source_z0)}, in_sections=True)
        network = build_network("true", CircuitSpec.model_validate(circuit))
        rng = np.random.default_rng([self.seed, 0])
        if self.model_error:
            network = perturbed(network, rng)
        # Unequal capacitances drive the neutral through the network's whole admittance to earth.
        to_earth = abs(self.leakage + 1j + (self.coil_loss - 1j) * self.coil_a / self.charging_a())
        uneven = 2 * self.unbalance * to_earth * np.cos(2 * np.pi * (np.arange(3) / 3 + rng.uniform()))
        added = np.diag(self.leakage + 1j * uneven)
        spans = tuple(replace(span, y=span.y + added * span.y.imag.sum() / 3) for span in network.spans)
        return replace(network, spans=spans)

    @cached_property
    def config(self):
        """The path of faultloc.yaml. It and circuit.yaml are written on first use."""
        rng = np.random.default_rng([self.seed, 1])
        charging, coil = 1 + self.model_error * rng.uniform(-1, 1, 2) * (0.1, 0.05)
        earthing = {}
        if self.states_earthing and self.earthing == "coil":
            earthing["coil_a"] = float(self.coil_a * coil)
        if self.states_earthing if self.earthing == "resistor" else self.states_switched_resistor:
            earthing["resistor_a"] = self.resistor_a
        if earthing:
            earthing["z0"] = _pair(self.source_z0)
        recorders = {
            device.lower(): {"circuit": "site", "device": device, "terminals": list(map(self._terminal, feeders))}
            for device, feeders in self._devices.items()
        }
        config = {"circuits": {"site": {"file": "circuit.yaml"}}, "recorders": recorders}
        folder, circuit = self._new_folder("config"), self._circuit(earthing, charging=float(charging))
        (folder / "circuit.yaml").write_text(yaml.safe_dump(circuit | dict(self.circuit_keys)))
        (folder / "faultloc.yaml").write_text(yaml.safe_dump(config | dict(self.config_keys)))
        return folder / "faultloc.yaml"

    def record(self, *faults, start_s=0, **options):
        """Simulates an event and writes its records. `start_s` moves their clock; `options` are those of `waves`."""
        waves, folder = self.waves(*faults, **options), self._new_folder("event")
        channels, paths = self._channels(waves, start_s), []
        for device, feeders in self._devices.items():
            record = Record(
                source=device,
                station="SUBSTATION",
                device=device,
                frequency_hz=self.hz,
                times_s=waves.times_s,
                analog=tuple(channel for owner in (BUS, *feeders) for channel in channels[owner]),
                status=(),
                start_ns=START_NS + round(start_s * 1e9),
                trigger_s=min((fault.at_s for fault in faults if fault.at_s > 0), default=0),
            )
            paths.append(folder / f"{device.lower()}.cfg")
            write_comtrade(record, paths[-1])
        return Case(self.config, paths, [self._truth(fault) for fault in faults], waves)

    def waves(self, *faults, length_s=0.4, resistor_s=None, opens_s=None, breakers=None, inception_deg=90):
        """Simulates an event and writes nothing.

        `resistor_s` is when the neutral resistor is switched in and out, where out may be math.inf. `opens_s` maps
        feeders to the times at which their breakers open, and `breakers` is the simulator's own form of that.
        `inception_deg` is the angle of the voltage from the
        first fault's first phase to the neutral as that fault strikes: 0 at its zero and 90 at its crest.
        """
        first = min((fault for fault in faults if fault.at_s > STANDING), key=lambda fault: fault.at_s, default=None)
        origin_s, phase = (first.at_s, "ABC".index(first.fault_type[0])) if first else (0, 0)
        unrecorded = math.ceil(max(1 / self.hz - origin_s, 0) * self.rate_hz)  # samples; a cycle precedes each fault

        def cycles(seconds):
            return (seconds - origin_s) * self.hz

        def timed(fault):
            placed = fault_solver.Fault.through(Point(fault.line, fault.fraction), fault.fault_type, fault.ohms)
            ends_s = fault.lasts_s + (0 if fault.at_s == STANDING else fault.at_s)
            gap = fault.restrike_pu and Restriking(
                fault.restrike_pu * 2**0.5 * self.phase_volts, fault.burn_s * self.hz
            )
            return TimedFault(placed, cycles(fault.at_s), cycles(ends_s), gap)

        resistor_s = resistor_s or ((-math.inf, math.inf) if self.earthing == "resistor" else None)
        neutral = Neutral(
            "grid",
            self.phase_volts / (self.coil_a * (self.coil_loss - 1j)) if self.coil_a else None,
            self.phase_volts / self.resistor_a,
            [tuple(map(cycles, resistor_s))] if resistor_s else [],
        )
        opening = {(name, BUS): Switching([(-math.inf, cycles(at))]) for name, at in (opens_s or {}).items()}
        scenario = TransientScenario(
            None,
            START_NS,
            timed_faults=tuple(map(timed, faults)),
            neutrals=(neutral,),
            breakers=breakers or opening,
            prefault_cycles=-cycles(-unrecorded / self.rate_hz),
            postfault_cycles=cycles(length_s),
            inception_deg=inception_deg + 120 * phase,
            noise=0,
        )
        recorder = Recorder.plain("SUBSTATION", [(feeder, BUS) for feeder in self.recorded], self.rate_hz)
        [record] = simulate_transient(self.network, scenario, [recorder])
        samples = np.array([channel.samples[unrecorded:] for channel in record.analog], float)
        by_feeder = samples.reshape(len(self.recorded), 2, 3, -1)
        times_s = np.arange(samples.shape[-1]) / self.rate_hz
        return Waves(times_s, by_feeder[0, 1], dict(zip(self.recorded, by_feeder[:, 0], strict=True)))

    @property
    def _devices(self):
        if self.recorder_per_feeder:
            return {feeder.upper(): (feeder,) for feeder in self.recorded}
        return {"DFR": self.recorded}

    def _terminal(self, feeder):
        phases, _, residual = self.cts.partition("+")
        terminal = {"line": feeder, "bus": BUS}
        terminal["currents"] = [f"{feeder.upper()} I{phase}" if phase in phases else None for phase in "ABC"]
        if residual:
            terminal["residual"] = f"{feeder.upper()} IN"
        if self.vts == "phase":
            return terminal | {"voltages": ["VA", "VB", "VC"]}
        return terminal | {"line_voltages": ["VAB", "VBC"], "residual_voltage": "VN"}

    def _channels(self, waves, start_s):
        """What the instruments give, for the bus and for each feeder."""
        errors, noises = (np.random.default_rng([self.seed, key]) for key in (2, START_NS + round(start_s * 1e9)))

        def channel(name, phase, wave):
            if name == "V":
                unit, spread, noise = "V", self.vt_error, VT_NOISE_V
            else:
                unit, spread, noise = "A", self.ct_error, CORE_BALANCE_NOISE_A if phase == "N" else PHASE_CT_NOISE_A
            ratio, angle = errors.normal(0, spread, 2) * (1, RADIANS_PER_RATIO_ERROR)
            quadrature = np.gradient(wave) / math.sin(2 * math.pi * self.hz / self.rate_hz)
            read = (1 + ratio) * wave + angle * quadrature + noises.normal(0, self.noise * noise, len(wave))
            return AnalogChannel(name + phase, unit, read.astype(np.float32), phase)

        a, b, c = waves.volts
        volts = {"A": a, "B": b, "C": c} if self.vts == "phase" else {"AB": a - b, "BC": b - c, "N": a + b + c}
        channels = {BUS: [channel("V", phase, wave) for phase, wave in volts.items()]}
        for feeder, amps in waves.amps.items():
            every = zip("ABCN", [*amps, amps.sum(axis=0)], strict=True)
            channels[feeder] = [
                channel(f"{feeder.upper()} I", phase, wave) for phase, wave in every if phase in self.cts
            ]
        return channels

    def _circuit(self, earthing, charging=1, in_sections=False):
        lines = []
        for line in self.lines:
            kind, count = line.conductor, math.ceil(line.km / line.conductor.section_km) if in_sections else 1
            km = line.km / count
            section = {
                "length": km,
                "z1": [kind.z1.real * km, kind.z1.imag * km * self.hz / 50],
                "z0": [kind.z0.real * km, kind.z0.imag * km * self.hz / 50],
                "b1_us": 1e6 * self._siemens(kind.c1_nf) * km * charging,
                "b0_us": 1e6 * self._siemens(kind.c0_nf) * km * charging,
            }
            ends = {"name": line.name, "from": f"{line.after}_end" if line.after else BUS, "to": f"{line.name}_end"}
            lines.append(ends | ({"sections": [section] * count} if in_sections else section))
        return {
            "kv": self.kv,
            "frequency": self.hz,
            "length_unit": "km",
            "sources": [{"name": "grid", "bus": BUS, "z1": _pair(self.source_z1), **earthing}],
            "lines": lines,
            "loads": [
                {"bus": f"{line.name}_end", "kw": line.kw, "kvar": 0.3 * line.kw, "connection": "delta"}
                for line in self.lines
                if line.kw
            ],
        }

    def _siemens(self, nanofarads):
        return 2 * math.pi * self.hz * nanofarads * 1e-9

    def _route(self, name):
        """The lines from the bus to the end of this one."""
        line = {line.name: line for line in self.lines}[name]
        return [*(self._route(line.after) if line.after else ()), line]

    def _truth(self, fault):
        *before, line = route = self._route(fault.line)
        km = sum(item.km for item in before) + fault.fraction * line.km
        return Truth(route[0].name, fault.line, fault.fraction, km, fault.fault_type)

    def _new_folder(self, kind):
        self.folder.mkdir(parents=True, exist_ok=True)
        return Path(mkdtemp(prefix=f"{kind}_", dir=self.folder))


def _pair(z):
    return [z.real, z.imag]

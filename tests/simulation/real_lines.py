"""A line as it really is, the nameplate circuit that its owner typed in, and what faultloc makes of a fault on it.

    west_grid --behind-- west ==main (and twin)== east --beyond-- east_grid

The nameplate has only main and twin. With an inverter, the plant stands at east and there is no line beyond.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp
from typing import Literal

import numpy as np
import yaml

import faultloc
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.network.yaml.build import build_network
from faultloc.network.yaml.spec import CircuitSpec
from faultloc.records import write_comtrade
from faultloc.simulation import Recorder, perturbed
from faultloc.simulation.line_geometry import DOUBLE, FLAT, Tower, uneven, untransposed
from faultloc.simulation.transient import Bank, Inverter, TransientScenario, Vts, simulate_transient

START_NS = 1_750_000_000 * 10**9
Z1, Z0, Z0M = 0.05 + 0.48j, 0.3 + 1.35j, 0.25 + 0.8j  # ohms for each km
B1_US, B0_US = 3.4, 2.2
OUTER_KM = 15
OUTER_LINES = {"west": ("behind", "west_grid", "west"), "east": ("beyond", "east", "east_grid")}
BOTH = ("west", "east")


def short(fault_type="AG", fraction=0.3, ohms=2.0, line="main"):
    return Fault.through(Point(line, fraction), fault_type, ohms)


def _pair(z):
    return [z.real, z.imag]


def _transposed_in_sections(network):
    spans = list(network.spans)
    for turns, segment in enumerate(network.lines["main"].segments):
        span = spans[segment.span]
        spans[segment.span] = replace(span, z=np.roll(span.z, turns, (0, 1)), y=np.roll(span.y, turns, (0, 1)))
    return replace(network, spans=tuple(spans))


@dataclass(frozen=True)
class Site:
    folder: Path
    # The true network
    km: float = 100
    kv: float = 230
    double: bool = False
    transposed: bool = False
    in_sections: bool = False  # the phases change their places on the tower at each third of the line
    tower: Tower | None = None  # none: FLAT, or DOUBLE
    unevenness_percent: float = 3
    model_error: bool = True  # sources, soil and temperature are off the nameplate
    source_ohm: tuple[complex, complex] = (1.5 + 18j, 2.5 + 28j)  # Z1 at west_grid and east_grid
    load_angle_deg: float = 12  # by which the west leads
    bank: Literal["middle", "end", "behind"] | None = None  # "end" and "behind" are at west, either side of the VTs
    compensation: float = 0.4  # of the line's reactance
    protective_amps: float = 2500  # the RMS current at whose crest the bank reaches its protective level
    inverter: Inverter | None = None  # its source is "east"
    far_load_kw: float = 0  # with it, only load and an earthed transformer stand at east
    # The recorders, at west and east
    vts: Vts | Mapping[str, Vts] = field(default_factory=Vts)
    rates_hz: tuple[float, float] = (3840, 1920)
    clock_errors_s: tuple[float, float] = (0, 0.0137)
    ct_error: float = 0.005
    vt_error: float = 0.003
    records_twin: bool = False
    # What the user wrote. Each mapping adds keys.
    sources: bool = False
    bank_declared: bool = True  # never one behind the VTs
    bank_keys: Mapping = field(default_factory=dict)
    east_source_keys: Mapping = field(default_factory=dict)
    circuit_keys: Mapping = field(default_factory=dict)
    uncertainty: Mapping = field(default_factory=dict)
    recorder_keys: Mapping = field(default_factory=dict)
    config_keys: Mapping = field(default_factory=dict)
    seed: int = 0  # of the true network, and of each event that names no other

    @property
    def bank_ohm(self):
        return self.compensation * Z1.imag * self.km

    @property
    def protective_kv(self):
        return 2**0.5 * self.protective_amps * self.bank_ohm / 1000

    @cached_property
    def network(self):
        """The true one."""
        lines, sources = self._lines(with_bank=True, bank_keys={}), []
        for bus, z1 in zip(BOTH, self.source_ohm, strict=True):
            if bus == "east" and self.far_load_kw:
                continue
            if bus == "east" and self.inverter:
                sources.append(self._source(bus, bus, z1, z1))
                continue
            lines.append(self._line(*OUTER_LINES[bus], OUTER_KM))
            if bus == "west" and self.bank == "behind":
                lines[-1]["series_capacitors"] = [{"at": OUTER_KM, "x_ohm": self.bank_ohm}]
            sources.append(self._source(bus, f"{bus}_grid", z1, z1))
        circuit = self._circuit(lines) | {"sources": sources}
        if kw := self.far_load_kw:
            circuit["loads"] = [{"bus": "east", "kw": kw, "kvar": 0.35 * kw, "connection": "delta"}]
            circuit["earthing"] = [{"bus": "east", "z0": _pair((4 + 100j) * self.kv**2 / kw)}]
        network = build_network("true", CircuitSpec.model_validate(circuit))
        rng = np.random.default_rng(self.seed)
        if self.model_error:
            network = perturbed(network, rng)
        if not self.transposed:
            single, double = (FLAT, self.tower or DOUBLE) if self.double else (self.tower or FLAT, DOUBLE)
            network = untransposed(network, single, double)
        if self.in_sections:
            network = _transposed_in_sections(uneven(network, rng, 0, stretches=3))
        return uneven(network, rng, self.unevenness_percent) if self.unevenness_percent else network

    @cached_property
    def config(self):
        """The config's path. It and the nameplate circuit are written on first use."""
        circuit = self._circuit(self._lines(self.bank_declared, self.bank_keys))
        if self.sources:
            outer_km = (OUTER_KM, 0 if self.inverter else OUTER_KM)
            west, east = (
                self._source(bus, bus, z + km * Z1, z + km * Z0)
                for bus, z, km in zip(BOTH, self.source_ohm, outer_km, strict=True)
            )
            circuit["sources"] = [west, east | dict(self.east_source_keys)]
        config = {
            "circuits": {"site": {"file": "circuit.yaml", "uncertainty": dict(self.uncertainty)}},
            "recorders": {bus: self._recorder_config(bus) for bus in BOTH},
        }
        folder = self._new_folder("config")
        (folder / "circuit.yaml").write_text(yaml.safe_dump(circuit | dict(self.circuit_keys)))
        (folder / "config.yaml").write_text(yaml.safe_dump(config | dict(self.config_keys)))
        return folder / "config.yaml"

    def records(self, fault, ends=BOTH, *, bypass_cycles=np.inf, **options):
        """`options` are fields of TransientScenario."""
        usual = TransientScenario(
            fault,
            START_NS,
            bank=Bank(self.protective_kv, bypass_cycles),
            inverters=(self.inverter,) if self.inverter else (),
            vts=dict.fromkeys(BOTH, self.vts) if isinstance(self.vts, Vts) else self.vts,
            ct_error=self.ct_error,
            vt_error=self.vt_error,
            seed=self.seed,
        )
        # Both are always simulated, so that an end's record is the same with or without the other.
        records = simulate_transient(self.network, replace(usual, **options), [self._recorder(bus) for bus in BOTH])
        return [records[BOTH.index(bus)] for bus in ([ends] if isinstance(ends, str) else ends)]

    def write(self, records):
        folder = self._new_folder("event")
        paths = [folder / f"{record.station.lower()}.cfg" for record in records]
        for record, path in zip(records, paths, strict=True):
            write_comtrade(record, path)
        return paths

    def locate(self, fault, ends=BOTH, **options):
        return faultloc.locate(self.config, self.write(self.records(fault, ends, **options)))

    def _new_folder(self, kind):
        self.folder.mkdir(parents=True, exist_ok=True)
        return Path(mkdtemp(prefix=f"{kind}_", dir=self.folder))

    def _circuit(self, lines):
        mutuals = [{"lines": ["main", "twin"], "z0m": _pair(Z0M * self.km)}] if self.double else []
        return {"kv": self.kv, "frequency": 60, "length_unit": "km", "lines": lines, "mutuals": mutuals}

    def _lines(self, with_bank, bank_keys):
        lines = [self._line(name, *BOTH, self.km) for name in ["main", "twin"][: 1 + self.double]]
        if with_bank and self.bank in ("middle", "end"):
            at = self.km / 2 if self.bank == "middle" else 0
            lines[0]["series_capacitors"] = [{"at": at, "x_ohm": self.bank_ohm, **bank_keys}]
        return lines

    def _line(self, name, start, end, km):
        constants = {"z1": _pair(Z1 * km), "z0": _pair(Z0 * km), "b1_us": B1_US * km, "b0_us": B0_US * km}
        return {"name": name, "from": start, "to": end, "length": km, **constants}

    def _source(self, name, bus, z1, z0):
        angle = self.load_angle_deg if name == "west" else 0
        return {"name": name, "bus": bus, "z1": _pair(z1), "z0": _pair(z0), "angle": angle}

    def _recorder(self, bus):
        lines, side = ["main", "twin"] if self.records_twin else ["main"], BOTH.index(bus)
        return Recorder.plain(
            bus.upper(), [(line, bus) for line in lines], self.rates_hz[side], self.clock_errors_s[side]
        )

    def _recorder_config(self, bus):
        recorder = self._recorder(bus)
        terminals = [
            {
                "line": line,
                "bus": bus,
                "currents": [recorder.analog_names[index] for index in item.currents],
                "voltages": [recorder.analog_names[index] for index in item.voltages],
                "trip": recorder.status_names[item.trip],
            }
            for (line, _), item in zip(recorder.ends, recorder.maps, strict=True)
        ]
        return {"circuit": "site", "station": recorder.station, "terminals": terminals, **self.recorder_keys}

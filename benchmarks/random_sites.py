"""A line with its surroundings and its recorders, drawn at random: as it really is, and as its owner typed it in.

    west_grid --behind-- west ==main (and twin)== east --beyond-- east_grid

The owner's circuit has only main and twin, with or without sources. A radial line has load at east, and nothing beyond.
A feeder has its source at west; behind is then a neighbouring feeder, and beyond is the rest of its own.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from faultloc.network.model import Network
from faultloc.network.yaml.build import build_network
from faultloc.network.yaml.spec import CircuitSpec
from faultloc.simulation import Recorder, perturbed
from faultloc.simulation.line_geometry import FLAT, TRIANGLE, VERTICAL, uneven, untransposed
from faultloc.simulation.transient import CapacitiveVt, Vts

# By kV: the shortest and the longest line in km, the rated amperes, and Z1 in ohms for each km at 60 Hz.
LINES = {
    69: (4, 50, 500, 0.19 + 0.47j),
    115: (6, 90, 700, 0.12 + 0.48j),
    138: (8, 120, 800, 0.09 + 0.48j),
    230: (12, 220, 1100, 0.05 + 0.48j),
    345: (25, 300, 1500, 0.035 + 0.37j),
    400: (25, 320, 1800, 0.028 + 0.35j),
    500: (40, 380, 2000, 0.018 + 0.33j),
}
FEEDERS = {12.47: (2, 12, 250, 0.19 + 0.4j), 20: (3, 20, 200, 0.27 + 0.43j), 34.5: (4, 30, 250, 0.17 + 0.42j)}
FarEnd = Literal["strong", "weak", "load", "feeder"]
FAR_ENDS: tuple[FarEnd, ...] = ("strong",) * 5 + ("weak", "weak", "load", "feeder", "feeder")
WAVE_KM_PER_S = 294_000
MAX_VOLTAGE_RISE = 0.06  # per unit, at a source that alone charges the line; no utility would build a weaker one
MAX_LOAD_ANGLE_DEG = 35
MAX_RADIAL_DROP = 0.12  # per unit, of the load's current through the source and the line
BUS_LOAD = 0.02  # of a bus's short-circuit power; it damps the ringing, as real load does


def pick(rng: np.random.Generator, choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


@dataclass(frozen=True)
class Needs:
    """What a situation asks of its site. The rest is drawn."""

    far_ends: tuple[FarEnd, ...] = FAR_ENDS
    double: bool = False
    both_ends: bool = False
    loaded: bool = False
    reactors: bool = False
    loop: bool = False  # one more way from a source to east, which the owner's circuit lacks


@dataclass(frozen=True)
class Instruments:
    """One recorder, with its CTs and VTs."""

    samples_per_cycle: int
    clock_error_s: float
    vts: Vts
    trip_signal: bool
    steps: dict[str, float]  # of the converter, by unit
    noise_steps: float


@dataclass(frozen=True)
class Site:
    kv: float
    frequency_hz: int
    km: float
    z1: complex  # for each km
    z0: complex
    rated_amps: float
    load_amps: float  # in each circuit; negative from east to west
    far_end: FarEnd
    sources: dict[str, tuple[complex, complex]]  # Z1 and Z0, by the bus that they feed
    far_earthing: complex | None  # Z0 of the transformer at a radial line's end
    outer_km: float
    double: bool
    loop: bool
    compensation: float  # the share of the line's charging that its shunt reactors take
    transposed: bool
    bare: bool
    instruments: dict[str, Instruments]  # by bus

    @property
    def volts(self) -> float:
        return self.kv * 1000 / 3**0.5

    @property
    def radial(self) -> bool:
        return "east" not in self.sources

    def kva(self, amps: float) -> float:
        return 3 * self.volts * amps / 1000

    def fault_amps(self, bus: str) -> float:
        """Roughly, of a three-phase fault at west or east."""
        return sum(
            self.volts / abs(self._thevenin(side)[0] + (side != bus) * self.z1 * self.km) for side in self.sources
        )

    def recorders(self) -> list[Recorder]:
        recorders = []
        for bus, item in self.instruments.items():
            rate_hz = item.samples_per_cycle * self.frequency_hz
            recorder = Recorder.plain(bus.upper(), [("main", bus)], rate_hz, item.clock_error_s)
            silent = replace(recorder, status_names=(), maps=(replace(recorder.maps[0], trip=None),))
            recorders.append(recorder if item.trip_signal else silent)
        return recorders

    def config(self) -> dict[str, Any]:
        recorders = {}
        for bus, item in self.instruments.items():
            terminal = {"line": "main", "bus": bus, "currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}
            terminal |= {"trip": "TRIP"} if item.trip_signal else {}
            recorders[bus] = {"circuit": "site", "station": bus.upper(), "terminals": [terminal]}
        return {"circuits": {"site": {"file": "circuit.yaml"}}, "recorders": recorders}

    def circuit(self) -> dict[str, Any]:
        """The owner's, which knows nothing of the load flow."""
        circuit = self._own_lines()
        if self.bare:
            return circuit
        return (
            circuit | self._far_loads() | {"sources": [_source(bus, bus, *self._thevenin(bus)) for bus in self.sources]}
        )

    def network(self, rng: np.random.Generator) -> Network:
        """The true one."""
        circuit = self._own_lines() | self._far_loads()
        lines, loads, sources = circuit["lines"], circuit["loads"], []
        lines.append(self._line("behind", "west", "west_grid", self.outer_km))
        if self.far_end == "feeder":
            loads.append(self._load("west_grid", self.rated_amps / 2))
        if not self.radial:
            lines.append(self._line("beyond", "east", "east_grid", self.outer_km))
        for bus, impedances in self.sources.items():
            sources.append(_source(bus, bus if self.far_end == "feeder" else f"{bus}_grid", *impedances))
            own_amps = self.volts / abs(self._thevenin(bus)[0])
            loads.append({"bus": bus, "kw": BUS_LOAD * self.kva(own_amps), "connection": "delta"})
        if not self.radial:
            sources[0] |= self._load_flow(rng)
        if self.loop:
            lines.append(self._line("loop", "other" if self.radial else "west", "east", self.km * rng.uniform(0.5, 2)))
        if self.loop and self.radial:
            sources.append(_source("other", "other", *self.sources["west"]) | {"angle": rng.uniform(-6, 6)})
        exact = build_network("true", CircuitSpec.model_validate(circuit | {"sources": sources}))
        network = perturbed(exact, rng)
        # The load flow was drawn above. A further error of angle would overload a short line many times.
        kept = (replace(off, emf=source.emf) for off, source in zip(network.sources, exact.sources, strict=True))
        network = replace(network, sources=tuple(kept))
        if not self.transposed:
            network = untransposed(network, pick(rng, (FLAT, VERTICAL, TRIANGLE)))
        # Only the monitored line is cut into uneven stretches, since each stretch slows the simulation.
        plain = {name: replace(line, faultable=name == "main") for name, line in network.lines.items()}
        return uneven(replace(network, lines=plain), rng, rng.uniform(0, 4), stretches=4)

    def _thevenin(self, bus: str) -> tuple[complex, complex]:
        km, (z1, z0) = 0 if self.far_end == "feeder" else self.outer_km, self.sources[bus]
        return z1 + km * self.z1, z0 + km * self.z0

    def _load_flow(self, rng: np.random.Generator) -> dict[str, float]:
        """The voltage of the west source, with some reactive flow either way."""
        ohms = (1 + self.double) * sum(self._thevenin(bus)[0] for bus in self.sources) + self.z1 * self.km
        drop = abs(ohms) * self.load_amps / self.volts
        angle = min(max(math.degrees(drop), -MAX_LOAD_ANGLE_DEG), MAX_LOAD_ANGLE_DEG)
        return {"angle": angle, "pu": 1 + rng.uniform(-1, 1) * min(0.3 * abs(drop), 0.04)}

    def _own_lines(self) -> dict[str, Any]:
        names = ["main", "twin"][: 1 + self.double]
        lines = [self._line(name, "west", "east", self.km) for name in names]
        circuit = {"kv": self.kv, "frequency": self.frequency_hz, "length_unit": "km", "lines": lines}
        if self.double:
            circuit["mutuals"] = [{"lines": names, "z0m": _pair(0.8 * (self.z0 - self.z1) * self.km)}]
        if self.compensation:
            kvar = self.compensation * lines[0]["b1_us"] * self.kv**2 / 2000
            circuit["reactors"] = [{"bus": bus, "kvar": kvar, "line": name} for name in names for bus in self.sources]
        if self.far_end == "feeder":
            lines.append(self._line("beyond", "east", "east_grid", self.outer_km))
        return circuit

    def _far_loads(self) -> dict[str, Any]:
        buses = {"feeder": ["east", "east_grid"], "load": ["east"]}.get(self.far_end, [])
        loads = [self._load(bus, (1 + self.double) * self.load_amps / len(buses)) for bus in buses]
        return {
            "loads": loads,
            "earthing": [{"bus": "east", "z0": _pair(self.far_earthing)}] if self.far_earthing else [],
        }

    def _load(self, bus: str, amps: float) -> dict[str, Any]:
        return {"bus": bus, "kw": 0.95 * self.kva(amps), "kvar": 0.31 * self.kva(amps), "connection": "delta"}

    def _line(self, name: str, start: str, end: str, km: float) -> dict[str, Any]:
        b1_us = 1e6 * _charging(self.z1, self.frequency_hz) * km
        constants = {"z1": _pair(self.z1 * km), "z0": _pair(self.z0 * km), "b1_us": b1_us, "b0_us": 0.64 * b1_us}
        return {"name": name, "from": start, "to": end, "length": km, **constants}


def draw_site(rng: np.random.Generator, needs: Needs) -> Site:
    far_end, frequency_hz = pick(rng, needs.far_ends), pick(rng, (50, 60))
    feeder, radial = far_end == "feeder", far_end in ("feeder", "load")
    # Lines above 230 kV are never radial, and those below it have no reactors.
    levels = [kv for kv in LINES if not (radial and kv > 230) and not (needs.reactors and kv < 230)]
    kv = pick(rng, list(FEEDERS) if feeder else levels)
    shortest, longest, rated_amps, z1 = (LINES | FEEDERS)[kv]
    km = round(log_uniform(rng, 150 if needs.reactors else shortest, longest), 1)
    z1 = complex(z1.real, z1.imag * frequency_hz / 60)
    z0 = complex(z1.real + rng.uniform(0.15, 0.3), z1.imag * rng.uniform(2.6, 3.5))
    double = needs.double or (not feeder and rng.random() < 0.3)
    volts, outer_km = kv * 1000 / 3**0.5, km * rng.uniform(0.3, 0.8) if feeder else rng.uniform(1, 3) * shortest / 2

    def source(low_amps: float, high_amps: float) -> tuple[complex, complex]:
        weakest = MAX_VOLTAGE_RISE / (_charging(z1, frequency_hz) * km * (1 + double))
        z = min(volts / log_uniform(rng, low_amps, high_amps), weakest) * complex(1 / rng.uniform(6, 25), 1)
        return z, z * rng.uniform(0.6, 2)

    sources = {"west": source(3000, 12_000) if feeder else source(2500, 40_000)}
    if feeder and rng.random() < 0.3:  # earthed through a resistor
        sources["west"] = sources["west"][0], sources["west"][1] + 3 * volts / rng.uniform(600, 2000)
    if not radial:
        sources["east"] = source(500, 2500) if far_end == "weak" else source(4000, 40_000)
    load_amps = rated_amps * rng.uniform(0.35 if needs.loaded else 0.03, 1)
    if radial:
        ohms = abs((sources["west"][0] + z1 * outer_km) * (1 + double) + z1 * km)
        load_amps = min(load_amps, MAX_RADIAL_DROP * volts / ohms)
    earthed = far_end == "load" and rng.random() < 0.6
    buses = ("west", "east") if needs.both_ends or (not feeder and rng.random() < 0.5) else ("west",)
    return Site(
        kv=kv,
        frequency_hz=frequency_hz,
        km=km,
        z1=z1,
        z0=z0,
        rated_amps=rated_amps,
        load_amps=load_amps if radial else load_amps * pick(rng, (-1, 1)),
        far_end=far_end,
        sources=sources,
        far_earthing=(0.004 + 0.12j) * volts / (rated_amps * rng.uniform(0.3, 1)) if earthed else None,
        outer_km=round(outer_km, 1),
        double=double,
        loop=needs.loop,
        compensation=rng.uniform(0.5, 0.8) if needs.reactors or (km > 180 and not radial) else 0,
        transposed=rng.random() < 0.35,
        bare=not feeder and rng.random() < 0.5,
        instruments={bus: _draw_instruments(rng, kv, rated_amps) for bus in buses},
    )


def _draw_instruments(rng: np.random.Generator, kv: float, rated_amps: float) -> Instruments:
    line_side, capacitive = kv in LINES and rng.random() < 0.6, None
    if kv > 100 and rng.random() < (0.9 if kv > 200 else 0.4):
        damping = pick(rng, ("active", "passive"))
        capacitive = CapacitiveVt(rng.uniform(60, 200), burden_va=rng.uniform(25, 150), ferroresonance_filter=damping)
    counts = 2 ** (pick(rng, (14, 16, 16, 16, 16)) - 1)
    return Instruments(
        samples_per_cycle=pick(rng, (16, 20, 24, 32, 48, 64, 96, 128)),
        clock_error_s=pick(rng, (0, 0.002, 0.8)) * rng.uniform(-1, 1),
        vts=Vts(line_side, capacitive, 150 * kv if line_side and not capacitive else None),
        trip_signal=rng.random() < 0.6,
        steps={"A": rated_amps * rng.uniform(25, 60) / counts, "V": 2000 * kv / counts},
        noise_steps=log_uniform(rng, 0.5, 2),
    )


def _charging(z1: complex, frequency_hz: float) -> float:
    """B1 in siemens for each km."""
    return (2 * math.pi * frequency_hz / WAVE_KM_PER_S) ** 2 / z1.imag


def _source(name: str, bus: str, z1: complex, z0: complex) -> dict[str, Any]:
    return {"name": name, "bus": bus, "z1": _pair(z1), "z0": _pair(z0)}


def _pair(z: complex) -> list[float]:
    return [round(z.real, 5), round(z.imag, 5)]

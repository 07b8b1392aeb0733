"""A YAML circuit as a Network."""

from dataclasses import replace

import numpy as np

from faultloc.arrays import Indices
from faultloc.findings import Finding, finding
from faultloc.network.model import GROUND, Admittance, Network, Source
from faultloc.network.yaml.spans import SpanBuilder
from faultloc.network.yaml.spec import CircuitSpec, SourceSpec, TransformerSpec
from faultloc.network.yaml.transformers import admittance, clock_turn
from faultloc.phases import BALANCED, phase_matrix

UNEARTHED_OHM = 1e6
MOST_NAMED = 5  # lines in one note; the rest are only counted
INVERTER_PU = 0.02 + 0.85j  # draws the 1.2 times its rated current to which an inverter is limited


def build_network(name: str, spec: CircuitSpec) -> Network:
    levels = _voltage_levels(spec)
    volts = {bus: abs(level) for bus, level in levels.items()}
    builder = SpanBuilder(spec, volts)
    lines = builder.lines()

    def shunt(label: str, bus: str, kva: complex, connection: str, nodes: Indices) -> Admittance:
        y = kva.conjugate() * 1000 / (3 * volts[bus] ** 2)
        return Admittance(label, nodes, phase_matrix(y if connection == "wye" else 0, y))

    admittances = [
        replace(
            shunt(f"load_{load.bus}", load.bus, complex(load.kw, load.kvar), load.connection, builder.bus(load.bus)),
            kind="load",
            constant_impedance=False,
        )
        for load in spec.loads
    ]
    for label, sign, shunts in (("capacitor", -1j, spec.capacitors), ("reactor", 1j, spec.reactors)):
        for item in shunts:
            nodes = builder.line_side.get((item.line or "", item.bus), builder.bus(item.bus))
            element = shunt(f"{label}_{item.bus}", item.bus, sign * item.kvar, item.connection, nodes)
            admittances.append(replace(element, kind="capacitor") if label == "capacitor" else element)
    for path in spec.earthing:
        nodes = builder.line_side.get((path.line or "", path.bus), builder.bus(path.bus))
        z0 = complex(*path.z0 or ()) + 3 * path.neutral_ohms(volts[path.bus])
        admittances.append(Admittance(f"earthing_{path.bus}", nodes, phase_matrix(1 / z0, 0)))
    links: list[tuple[str, str]] = []
    for unit in spec.transformers:
        buses = [winding.bus for winding in unit.windings if winding.bus]
        admittances.append(Admittance(unit.name, np.concatenate([builder.bus(bus) for bus in buses]), admittance(unit)))
        links += [(unit.from_bus, bus) for bus in buses[1:]]
    sources = tuple(_source(item, builder.bus(item.bus), levels[item.bus]) for item in spec.sources)
    return Network(
        name=name,
        frequency_hz=spec.frequency,
        nodes=tuple(builder.nodes),
        bus_volts=builder.volts,
        spans=tuple(builder.spans),
        lines=lines,
        sources=sources,
        admittances=tuple(admittances),
        links=tuple(links),
        coordinates={
            bus: (item.longitude, item.latitude)
            for bus, item in spec.buses.items()
            if item.longitude is not None and item.latitude is not None
        },
        geographic=True,
        notes=_notes(spec),
        open_switches={tie.name: (tie.from_bus, tie.to_bus) for tie in spec.ties if not tie.closed},
    )


def _notes(spec: CircuitSpec) -> tuple[Finding, ...]:
    names = [line.name for line in spec.lines if line.length_estimated]
    note = finding("length_estimated", lines=names[:MOST_NAMED], more=len(names[MOST_NAMED:]))
    return (note,) if names else ()


def _source(item: SourceSpec, nodes: Indices, level: complex) -> Source:
    z1 = complex(*item.z1) if item.z1 else INVERTER_PU * 3 * abs(level) ** 2 / (1e6 * (item.inverter_mva or 1))
    neutral = item.neutral_ohms(abs(level))
    # A delta-wye transformer's own Z0 is close to its Z1. An inverter's Z1 is no transformer's, so it adds nothing.
    z0 = complex(*item.z0 or item.z1 or ()) + 3 * neutral if item.z0 or neutral else UNEARTHED_OHM
    z = phase_matrix(z0, z1, complex(*item.z2) if item.z2 else z1)
    emf = level * item.pu * np.exp(1j * np.radians(item.angle)) * BALANCED
    return Source(item.name, nodes, np.full(3, GROUND), z, emf, inverter=item.inverter_mva is not None)


def _voltage_levels(spec: CircuitSpec) -> dict[str, complex]:
    """Each bus's nominal voltage to neutral, turned by the transformers on the way to it."""
    neighbours: dict[str, list[tuple[str, complex]]] = {}
    kv = {bus: item.kv for bus, item in spec.buses.items() if item.kv}
    joins = [(item.from_bus, item.to_bus, 1 + 0j) for item in spec.branches if not isinstance(item, TransformerSpec)]
    transformed = set()
    for unit in spec.transformers:
        for place, winding in enumerate(unit.windings):
            if winding.bus:
                kv.setdefault(winding.bus, winding.kv)
            if winding.bus and place:
                joins.append((unit.from_bus, winding.bus, clock_turn(winding.clock)))
                transformed.add(frozenset((unit.from_bus, winding.bus)))
    for start, end, turn in joins:
        neighbours.setdefault(start, []).append((end, turn))
        neighbours.setdefault(end, []).append((start, 1 / turn))
    queue = list(kv)
    for bus in queue:
        for other, _ in neighbours.get(bus, []):
            if other not in kv and frozenset((bus, other)) not in transformed:
                kv[other] = kv[bus]
                queue.append(other)
    turns: dict[str, complex] = {}
    for start in neighbours:
        queue = [] if start in turns else [start]
        turns.setdefault(start, 1)
        for bus in queue:
            for other, turn in neighbours[bus]:
                if other not in turns:
                    turns[other] = turns[bus] * turn
                    queue.append(other)
    return {bus: kv.get(bus, spec.kv) * 1000 / 3**0.5 * turn for bus, turn in turns.items()}

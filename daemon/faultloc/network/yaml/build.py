"""A YAML circuit as a Network."""

from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.network.model import GROUND, Admittance, Network, Source
from faultloc.network.yaml.spans import SpanBuilder
from faultloc.network.yaml.spec import VECTOR_GROUP, CircuitSpec, SourceSpec, TransformerSpec
from faultloc.phases import BALANCED, phase_matrix

UNEARTHED_OHM = 1e6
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
        admittances.append(Admittance(f"earthing_{path.bus}", nodes, phase_matrix(1 / complex(*path.z0), 0)))
    admittances += [
        Admittance(item.name, np.r_[builder.bus(item.from_bus), builder.bus(item.to_bus)], _transformer(item))
        for item in spec.transformers
    ]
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
        links=tuple((item.from_bus, item.to_bus) for item in spec.transformers),
        coordinates={
            bus: (item.longitude, item.latitude)
            for bus, item in spec.buses.items()
            if item.longitude is not None and item.latitude is not None
        },
        geographic=True,
        notes=_notes(spec),
        open_switches={tie.name: (tie.from_bus, tie.to_bus) for tie in spec.ties if not tie.closed},
    )


def _notes(spec: CircuitSpec) -> tuple[str, ...]:
    names = [line.name for line in spec.lines if line.length_estimated]
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    note = f"The length is only estimated for line {listed}. There, go by the share of the line, not the distance."
    return (note,) if names else ()


def _source(item: SourceSpec, nodes: Indices, level: complex) -> Source:
    z0 = complex(*item.z0) if item.z0 else UNEARTHED_OHM
    z1 = complex(*item.z1) if item.z1 else INVERTER_PU * 3 * abs(level) ** 2 / (1e6 * (item.inverter_mva or 1))
    z = phase_matrix(z0, z1, complex(*item.z2) if item.z2 else z1)
    emf = level * item.pu * np.exp(1j * np.radians(item.angle)) * BALANCED
    return Source(item.name, nodes, np.full(3, GROUND), z, emf, inverter=item.inverter_mva is not None)


def _windings(item: TransformerSpec) -> tuple[str, str, complex]:
    """The two connections, and the turn of positive-sequence voltage from the first winding to the second."""
    match = VECTOR_GROUP.fullmatch(item.connection)
    assert match
    return match[1], match[2].upper(), complex(np.exp(-1j * np.pi / 6 * int(match[3] or 0)))


def _transformer(item: TransformerSpec) -> Complexes:
    first, second, turn = _windings(item)
    turn *= complex(np.exp(-1j * np.radians(item.shift)))
    ratio = item.kv[0] / item.kv[1]
    y1, y0 = 1 / complex(*item.z1), 1 / complex(*(item.z0 or item.z1))
    through = y0 * ratio if first == second == "YN" else 0
    # A leak of one part in a million keeps the voltage of an unearthed winding defined.
    own = [y0 if ours == "YN" and other != "Y" else 1e-6 * y1 for ours, other in ((first, second), (second, first))]
    across = phase_matrix(-through, -y1 * ratio / turn, -y1 * ratio * turn)
    return np.block([[phase_matrix(own[0], y1), across], [across.T, phase_matrix(own[1], y1) * ratio**2]])


def _voltage_levels(spec: CircuitSpec) -> dict[str, complex]:
    """Each bus's nominal voltage to neutral, turned by the transformers on the way to it."""
    neighbours: dict[str, list[tuple[str, complex]]] = {}
    kv = {bus: item.kv for bus, item in spec.buses.items() if item.kv}
    for branch in spec.branches:
        turn = 1 + 0j
        if isinstance(branch, TransformerSpec):
            turn = _windings(branch)[2]
            kv = {branch.from_bus: branch.kv[0], branch.to_bus: branch.kv[1]} | kv
        neighbours.setdefault(branch.from_bus, []).append((branch.to_bus, turn))
        neighbours.setdefault(branch.to_bus, []).append((branch.from_bus, 1 / turn))
    transformed = {frozenset((item.from_bus, item.to_bus)) for item in spec.transformers}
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

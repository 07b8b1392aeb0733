"""What a circuit may load with but no real network has."""

from collections.abc import Iterator
from dataclasses import dataclass

from faultloc.network.circuit import Circuit
from faultloc.network.model import Line

# Ohms a kilometre. A bundle or a large cable has 0.1 and the thinnest steel wire 4.
USUAL_OHM_PER_KM, POSSIBLE_OHM_PER_KM = (0.04, 4.0), (0.004, 40.0)
SHORTEST_CHECKED_M = 100  # models use shorter lines as jumpers, with any impedance


@dataclass(frozen=True)
class Implausibility:
    text: str
    impossible: bool  # else only unusual


def implausibilities(circuit: Circuit) -> Iterator[Implausibility]:
    yield from _islands(circuit)
    for line in circuit.network.lines.values():
        if line.faultable and line.length_m >= SHORTEST_CHECKED_M:
            yield from _impedance(circuit, line)


def _islands(circuit: Circuit) -> Iterator[Implausibility]:
    network, topology = circuit.network, circuit.topology
    starts = network.source_buses or [next(iter(topology.edges), "")]
    reached = topology.spread(dict.fromkeys(starts, 0.0))
    for line in network.lines.values():
        if line.faultable and line.from_bus not in reached:
            island = topology.spread({line.from_bus: 0.0})
            reached |= island
            cut_from = "the other lines" if network.bare else "every source"
            names = ", ".join(list(island)[:6]) + (", ..." if len(island) > 6 else "")
            switches = [name for name, buses in network.open_switches.items() if island.keys() & buses]
            if switches and not network.bare:
                yield Implausibility(f"buses {names} are dead until the outage list closes {switches[0]}.", False)
                continue
            text = f"buses {names} are an island, cut off from {cut_from}. Check the spelling of their lines' ends."
            yield Implausibility(text, impossible=not network.bare)


def _impedance(circuit: Circuit, line: Line) -> Iterator[Implausibility]:
    z1, z0 = circuit.network.sequence_impedances(line)
    per_km = abs(z1) / line.length_m * 1000
    compensated = any(circuit.network.spans[segment.span].kind == "series_capacitor" for segment in line.segments)
    if not compensated and not USUAL_OHM_PER_KM[0] <= per_km <= USUAL_OHM_PER_KM[1]:
        cure = "Give primary ohms for the whole line, and check the length's unit."
        possible = POSSIBLE_OHM_PER_KM[0] <= per_km <= POSSIBLE_OHM_PER_KM[1]
        yield Implausibility(f"line {line.name} has a Z1 of {per_km:.3g} ohm/km. {cure}", not possible)
    if min(z1.real, z0.real) < -1e-6 * abs(z1) or (z1.imag < 0 and not compensated):
        yield Implausibility(f"line {line.name} has a negative resistance or reactance. Check its signs.", True)

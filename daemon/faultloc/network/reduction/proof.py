"""Holds a reduced circuit's script to the full model, with both solved by OpenDSS."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes
from faultloc.network.circuit import Circuit
from faultloc.network.model import GROUND, Network, Node
from faultloc.network.opendss import engine
from faultloc.network.opendss.extract import source_of
from faultloc.network.opendss.loading import on_solved_model
from faultloc.network.opendss.matrices import MatrixWriter
from faultloc.network.opendss.names import Buses
from faultloc.network.opendss.script import script
from faultloc.network.reduction.reduce import known_buses

FAULT_OHM = 1e-4  # OpenDSS's own bolted fault
NEGLIGIBLE = 1e-3  # of a bus's largest fault current, as an earth fault draws on an unearthed winding
LEAST_AMPS = 1.0  # below this a bus is dead


def worst_difference(full: Circuit, reduced: Network, keep: Collection[str]) -> float:
    """The largest difference of a fault current's phasor, as a share of that in the full model.

    Each kept bus takes a fault on all its phases, and one from each phase to earth.
    """
    network = full.network
    # Only open lines end at some buses, and OpenDSS has no node there.
    loose = {pole[0][0] for name, poles in network.open_poles.items() if name in network.lines for pole in poles}
    buses = sorted(known_buses(network, keep) - loose)
    sites = [[(bus, n) for n in (1, 2, 3) if (bus, n) in reduced.node_index] for bus in buses]
    sites = [nodes for nodes in sites if nodes]
    if full.commands:
        expected = on_solved_model(full.commands, full.files[0], lambda _: _in_model(full, sites))
    else:
        expected = _in_script(network, sites)
    worst = 0.0
    for found, amps in zip(_in_script(reduced, sites), expected, strict=True):
        size = np.maximum(np.abs(amps), max(NEGLIGIBLE * np.abs(amps).max(initial=0), LEAST_AMPS))
        worst = (np.abs(found - amps) / size).max(initial=worst)
    return float(worst)


def _in_script(network: Network, sites: list[list[Node]]) -> list[Complexes]:
    engine.run(script(network))
    names = Buses(network).safe
    return [_fault_amps(names[nodes[0][0]], [n for _, n in nodes], place) for place, nodes in enumerate(sites)]


def _in_model(full: Circuit, sites: list[list[Node]]) -> list[Complexes]:
    _replace_machines(full.network)
    # A script that faultloc wrote holds an awkward name in its safe form.
    names, own = Buses(full.network).safe | {bus: bus for bus in engine.bus_names()}, dict(full.model_nodes)
    sites = [[own.get(node, node) for node in nodes] for nodes in sites]
    return [_fault_amps(names[nodes[0][0]], [n for _, n in nodes], place) for place, nodes in enumerate(sites)]


def _replace_machines(network: Network) -> None:
    """In a direct solution OpenDSS makes a generator a negative load. In a fault it is a source, as in `network`."""
    machines = [element for element in engine.elements() if element.kind in engine.MACHINES]
    index = {node: row for row, node in enumerate({n: None for item in machines for n in item.nodes if n[1]})}
    buses = Buses(replace(network, nodes=tuple(index)))
    buses.safe = {bus: bus for bus, _ in index}
    commands = [f'Disable "{item.kind}.{item.name}"' for item in machines]
    writer = MatrixWriter(buses, commands)
    for machine in machines:
        if not machine.parted:
            source = source_of(machine, np.array([index.get(node, GROUND) for node in machine.nodes]))
            writer.source(replace(source, name="faultloc_proof"))
    if commands:
        engine.run("\n".join(commands))


def _fault_amps(bus: str, phases: list[int], place: int) -> Complexes:
    amps = [np.zeros(0, complex)]
    for index, faulted in enumerate([*([phase] for phase in phases), *([phases] if len(phases) > 1 else [])]):
        name, nodes = f"Fault.faultloc_proof_{place}_{index}", "".join(f".{phase}" for phase in faulted)
        engine.run(f'New {name} phases={len(faulted)} bus1="{bus}{nodes}" r={FAULT_OHM}')
        engine.solve_direct()
        amps.append(engine.terminal(name)[1][: len(faulted)])
        engine.run(f"Disable {name}")
    return np.concatenate(amps)

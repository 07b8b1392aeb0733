"""Holds a reduced circuit's script to the full model, with both solved by OpenDSS."""

from collections.abc import Collection

import numpy as np

from faultloc.arrays import Complexes
from faultloc.network.circuit import Circuit
from faultloc.network.model import Network
from faultloc.network.opendss import engine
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
    buses = sorted(known_buses(network, keep))
    phases = {bus: [n for n in (1, 2, 3) if (bus, n) in network.node_index] for bus in buses}
    if full.commands:
        engine.compile_model(full.commands, str(full.files[0]))
        engine.solve_load_flow(str(full.files[0]))
        # A script that faultloc wrote holds an awkward name in its safe form.
        names = Buses(network).safe | {bus: bus for bus in engine.bus_names()}
    else:
        engine.run(script(network))
        names = Buses(network).safe
    expected = [_fault_amps(names[bus], phases[bus], place) for place, bus in enumerate(buses)]
    engine.run(script(reduced))
    names, worst = Buses(reduced).safe, 0.0
    for place, (bus, amps) in enumerate(zip(buses, expected, strict=True)):
        size = np.maximum(np.abs(amps), max(NEGLIGIBLE * np.abs(amps).max(initial=0), LEAST_AMPS))
        worst = (np.abs(_fault_amps(names[bus], phases[bus], place) - amps) / size).max(initial=worst)
    return float(worst)


def _fault_amps(bus: str, phases: list[int], place: int) -> Complexes:
    amps = [np.zeros(0, complex)]
    for index, faulted in enumerate([*([phase] for phase in phases), *([phases] if len(phases) > 1 else [])]):
        name, nodes = f"Fault.faultloc_proof_{place}_{index}", "".join(f".{phase}" for phase in faulted)
        engine.run(f'New {name} phases={len(faulted)} bus1="{bus}{nodes}" r={FAULT_OHM}')
        engine.solve_direct()
        amps.append(engine.terminal(name)[1][: len(faulted)])
        engine.run(f"Disable {name}")
    return np.concatenate(amps)

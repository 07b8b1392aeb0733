"""The interval to expect from one end of a line: what the locator gives for a simulated earth fault."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from faultloc.errors import FaultlocError
from faultloc.inference.single_record import analyse
from faultloc.kinds import FAULT_TYPES
from faultloc.location.measurement import LineEnd, Recording, Zone
from faultloc.location.phasors.places import plain_fault_places
from faultloc.location.response.surroundings import USUAL_FAULT_AMPS
from faultloc.network.calibration import Expected
from faultloc.network.circuit import Circuit
from faultloc.network.learnt import Learnt
from faultloc.network.model import GROUND, Network, Source
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.phases import BALANCED, phase_matrix
from faultloc.pipeline.analysed_record import AnalysedRecord, nominal_values
from faultloc.pipeline.library import Library
from faultloc.simulation import Scenario, simulate
from faultloc.studies.simulated_records import simulated_recorder

FAULT_OHM = 5.0  # An arc and the footing of a tower with earth wires.
LOAD_ANGLE_DEGREES = 5  # One source leads by this, since a line with no load would pass for a dead one.
SOURCE_ANGLE_DEGREES = 80  # Of a grid's impedance.


def expected_intervals(
    library: Library, circuit: str, line: str, learnt: Learnt | None = None, past: Sequence[AnalysedRecord] = ()
) -> Iterator[Expected]:
    """One for each recorder that can locate on the line. The `past` records give the learnt channels their names."""
    for name, recorder in library.config.recorders.items():
        if recorder.circuit != circuit or recorder.awaiting_line_data:
            continue
        for end in (LineEnd(*end) for end in recorder.ends if end[0] == line):
            own = [item for item in past if item.name == name and end in item.ends]
            # Travelling waves do not depend on the impedances, so a recorder that has only those is left out.
            like = next((item for item in own if not item.fronts), None)
            if like or not own:
                with contextlib.suppress(FaultlocError, ArithmeticError, ValueError, LookupError):
                    yield from _from_end(library, name, end, learnt, like)


def _from_end(
    library: Library, name: str, end: LineEnd, learnt: Learnt | None, like: AnalysedRecord | None
) -> Iterator[Expected]:
    """Raises ValueError where the locator gives no place on the line."""
    entry = like.recorder if like and like.recorder else library.config.recorders[name].for_simulation()
    circuit, _ = library.circuit(entry.circuit, [end], datetime.now(UTC))
    uncertainty, middle = library.config.circuits[entry.circuit].uncertainty, Point(end.line, 0.5)
    ends = tuple(LineEnd(item.line, item.bus, item.uncertainty, item.bus_monitor) for item in entry.terminals)
    network, recordings = _loaded(circuit, end.bus, learnt), []
    # Past faults may have taught one phase better than the others, so the widest of the three intervals is given.
    for fault_type in FAULT_TYPES[:3]:
        scenario = Scenario(Fault.through(middle, fault_type, FAULT_OHM), 0, clearing="self", inception_deg=90)
        recorder = simulated_recorder(library.config, name, network, scenario)
        if like:
            analog, status = (tuple(item.name for item in own) for own in (like.record.analog, like.record.status))
            held = tuple(terminal.end for terminal in entry.terminals)
            recorder = replace(recorder, ends=held, maps=like.maps, analog_names=analog, status_names=status)
        [record] = simulate(network, scenario, [recorder])
        found = analyse(record, recorder.maps, *nominal_values(network, entry))
        recordings.append(Recording(like.title if like else name, ends, found))

    if recordings[0].change.neutral_shifted:
        return  # With so little fault current, the interval depends on the load and the noise of the day.

    def widest_km(*blocks: Learnt) -> float:
        widths_m = []
        for recording in recordings:
            with np.errstate(all="ignore"):
                places = plain_fault_places(circuit.calibrated(blocks, None), [recording], uncertainty, Zone())
            widths_m.append(min(place.half_width_m for place in places if place.point.line == end.line))
        return round(max(widths_m)) / 1000

    now_km = best_km = None
    if learnt:
        # The simulated line has the nameplate's values, so only the uncertainty is taken from what was learnt.
        now = replace(learnt, mean=0 * learnt.mean)
        now_km, best_km = widest_km(now), widest_km(replace(now, covariance=0 * now.covariance))
    yield Expected(recorder=name, nameplate_km=widest_km(), calibrated_km=now_km, best_km=best_km)


def _loaded(circuit: Circuit, bus: str, learnt: Learnt | None) -> Network:
    """Return the network with a load flow. A bare one gets its usual sources, at this bus and at its loose ends."""
    network, sources = circuit.network, list(circuit.network.sources)
    loose = {name for name, edges in circuit.topology.edges.items() if len({other for other, _ in edges}) == 1}
    for name in (bus, *sorted(loose - {bus})) if network.bare else ():
        volts = network.bus_volts[name]
        usual = volts / USUAL_FAULT_AMPS * np.exp(1j * np.radians(SOURCE_ANGLE_DEGREES))
        z1, z0 = (learnt.sources if learnt else {}).get(name, (usual, usual))
        nodes = np.array([network.node_index[name, number] for number in (1, 2, 3)])
        sources.append(Source(name, nodes, np.full(3, GROUND), phase_matrix(z0, z1), volts * BALANCED))
    leading = replace(sources[0], emf=sources[0].emf * np.exp(1j * np.radians(LOAD_ANGLE_DEGREES)))
    return replace(network, sources=(leading, *sources[1:]))

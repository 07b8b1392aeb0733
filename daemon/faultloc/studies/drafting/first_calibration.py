"""A first calibration of the drafted lines, which adds what sequence impedances lack: asymmetry, CT errors, sources."""

from collections.abc import Callable, Sequence
from pathlib import Path

from faultloc.config import Config
from faultloc.network.calibration import read_calibration, write_calibration
from faultloc.pipeline.library import Library
from faultloc.studies.calibration.adoption import with_routes
from faultloc.studies.calibration.history import PastEvent, calibrate
from faultloc.studies.drafting.plan import PlannedCircuit

FEWEST_EVENTS, MOST_EVENTS = 5, 30  # of one circuit
# A draft should take minutes. `faultloc calibrate` does the circuits that are left.
EVENTS_IN_ALL = 150


def past_events(circuits: Sequence[PlannedCircuit]) -> list[PastEvent]:
    """Of whole new circuits, those with the most faults first."""
    by_circuit = [_events(circuit) for circuit in circuits if not circuit.configured]
    chosen: list[PastEvent] = []
    for events in sorted(by_circuit, key=len, reverse=True):
        if len(events) >= FEWEST_EVENTS and len(chosen) + len(events) <= EVENTS_IN_ALL:
            chosen += events
    return chosen


def _events(circuit: PlannedCircuit) -> list[PastEvent]:
    if any(line.data.source == "none" for line in circuit.new_lines):
        return []
    links = [line.link for line in circuit.new_lines if line.link and line.link.has_loads]
    pairs = dict.fromkeys((near.record, far.record) for link in links for near, far in link.shared)
    newest = sorted(pairs, key=lambda pair: pair[0].time_s)[-MOST_EVENTS:]
    return [PastEvent(tuple((Path(item.path), item.path, item.member) for item in pair)) for pair in newest]


def learn(events: Sequence[PastEvent], config: Config, advance: Callable[[int], None]) -> set[tuple[str, str]]:
    """Adds to the calibration that the service keeps, and gives each circuit and line that was learnt."""
    if not events or config.calibration:
        return set()
    learning = calibrate(events, Library(config), advance)
    routes = [route for route in learning.calibration.routes if learning.predicts_better(route, None)]
    if routes:
        path = config.calibration_file
        write_calibration(with_routes(read_calibration(path) if path.exists() else None, routes), path)
    return {(route.circuit, line) for route in routes for line in route.lines}

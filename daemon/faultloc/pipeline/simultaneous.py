"""Faults that strike within cycles of each other, as in a storm. Clocks cannot part them, but their places can."""

from collections.abc import Callable, Sequence

from faultloc.event import Event
from faultloc.network.model import Network
from faultloc.pipeline.analysed_record import AnalysedRecord

MOST_AT_ONCE = 8  # more lines than this show one fault from afar


def on_different_lines(
    ranked: Sequence[AnalysedRecord], network: Network, locate: Callable[[list[AnalysedRecord]], Event]
) -> list[list[AnalysedRecord]]:
    """The records of each fault, or nothing where they may all be of one."""
    by_line: dict[str, list[AnalysedRecord]] = {}
    for item in ranked:
        if item.has_phasors and item.disturbance.kind == "fault":
            by_line.setdefault(item.main_end.line, []).append(item)
    if not 1 < len(by_line) <= MOST_AT_ONCE:
        return []
    faults = {line: own for line, own in by_line.items() if _surely_on(line, locate(own))}
    lines = [network.lines[name] for name in faults]
    if len(faults) < 2 or any(other in lines for line in lines for other in network.on_same_towers(line)):
        return []
    placed = [item for own in faults.values() for item in own]
    for item in (item for item in ranked if item not in placed):
        min(faults.values(), key=lambda own: abs(own[0].onset_ns - item.onset_ns)).append(item)
    return list(faults.values())


def _surely_on(line: str, event: Event) -> bool:
    """A fault beyond the line's end may pass for one near it."""
    if not (place := event.location) or place.line != line or event.doubt:
        return False
    return place.distance_km + 2 * place.uncertainty_km < sum(end.distance_km for end in place.ends)

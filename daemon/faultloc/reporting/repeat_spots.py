"""Places on a line that have faulted more than once."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from faultloc.reporting.fault_rows import FaultRow
from faultloc.reporting.finding_text import bus
from faultloc.reporting.words import length

SPOT_SHARE, SPAN_KM = 0.02, 0.3  # a spot is as long as a good location's error, and at least a span
RECLAIM_S = 180  # the longest usual reclaim time: sooner than this, it is the same fault after a reclose


@dataclass(frozen=True)
class Spot:
    line: FaultRow  # one that knows the line's length and ends, if any does
    faults: list[FaultRow]  # along the line

    @property
    def occasions(self) -> int:
        times = sorted(fault.time for fault in self.faults)
        return 1 + sum(later - earlier > RECLAIM_S for earlier, later in pairwise(times))

    @property
    def confirmed(self) -> int:
        return sum(fault.confirmed for fault in self.faults)

    @property
    def middle(self) -> FaultRow:
        """Among the places that crews found, if there are any."""
        best = [fault for fault in self.faults if fault.confirmed] or self.faults
        return best[len(best) // 2]

    @property
    def margin_km(self) -> float:
        return max(fault.margin_km or 0 for fault in self.faults)

    def where(self, unit: str) -> str:
        line, middle = self.line, self.middle
        fraction, start = middle.fraction or 0, bus(line.from_bus) or "its from bus"
        text = f"{100 * fraction:.1f} % of the line from {start}"
        if line.length_km and not line.length_estimated:
            text = f"{length(fraction * line.length_km, unit, SPAN_KM)} {unit} from {start}"
        return f"{text}, tower {middle.tower}" if middle.tower else text


def repeat_spots(faults: Iterable[FaultRow], line: FaultRow) -> list[Spot]:
    """Of one line, the worst first. A place in doubt, or one of several, is no evidence of a spot."""
    placed = sorted((fault for fault in faults if fault.sure), key=lambda fault: fault.fraction or 0)
    fractions = [fault.fraction or 0 for fault in placed]
    width = max(SPOT_SHARE, SPAN_KM / line.length_km if line.length_km else 0)
    spots, stretches = [], [(0, len(placed))]
    while stretches:
        low, high = stretches.pop()
        if high - low < 2:
            continue
        within = Counter({i: bisect_right(fractions, fractions[i] + width, i, high) - i for i in range(low, high)})
        [(first, count)] = within.most_common(1)
        if count > 1:
            spots.append(Spot(line, placed[first : first + count]))
            stretches += [(low, first), (first + count, high)]
    return sorted((spot for spot in spots if spot.occasions > 1), key=lambda spot: -spot.occasions)

"""How far each recorder's clock stands from the others'."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from faultloc.studies.drafting.pairing import Link
from faultloc.studies.drafting.recorders import Recorder

AGREEING_S = 2.0  # well inside the default tolerance of two recorders


@dataclass(frozen=True)
class ClockOffset:
    ahead_s: float
    wander_s: float
    reference: Recorder


def clock_offsets(links: Sequence[Link]) -> dict[Recorder, ClockOffset]:
    """For those that differ from the most credible clock among the recorders that share faults with them."""
    neighbours = defaultdict[Recorder, list[tuple[Recorder, float, float]]](list)
    for link in links:
        if link.near.recorder is not link.far.recorder and (lags_s := link.lags_s):
            lag_s = median(lags_s[-5:])
            wander_s = max(abs(other - lag_s) for other in lags_s)
            neighbours[link.near.recorder].append((link.far.recorder, lag_s, wander_s))
            neighbours[link.far.recorder].append((link.near.recorder, -lag_s, wander_s))

    def credibility(recorder: Recorder) -> tuple[bool, bool, int, bool, float]:
        newest = recorder.records[-1]
        agreeing = sum(abs(lag_s) < AGREEING_S for _, lag_s, _ in neighbours[recorder])
        return recorder.configured, newest.signature.dating == "valid", agreeing, newest.zoned, newest.time_s

    found: dict[Recorder, ClockOffset] = {}
    for reference in sorted(neighbours, key=credibility, reverse=True):
        queue = [] if reference in found else [reference]
        found.setdefault(reference, ClockOffset(0, 0, reference))
        for recorder in queue:
            for other, lag_s, wander_s in neighbours[recorder]:
                if other not in found:
                    found[other] = ClockOffset(found[recorder].ahead_s + lag_s, wander_s, reference)
                    queue.append(other)
    return {
        recorder: offset
        for recorder, offset in found.items()
        if max(abs(offset.ahead_s), offset.wander_s) > AGREEING_S and not recorder.configured
    }

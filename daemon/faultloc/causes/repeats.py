"""Whether a fault lies where others have, more than chance would have it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

from faultloc.event import CauseHint, Event

SAME_FAULT_S = 3600  # a line that is tried again within the hour meets the same fault
MOST_REMEMBERED = 100  # on each line
BY_CHANCE = 0.2
SURE_LIKELIHOOD = 0.8  # of a place that has no real rival
SPAN_KM = 0.3


@dataclass(frozen=True)
class PastFault:
    time_s: float
    fraction: float
    uncertainty_km: float  # none where a crew found it
    cause: str = ""


def is_sure(event: Event) -> bool:
    place = event.location
    return event.kind == "fault" and not event.doubt and place is not None and place.likelihood >= SURE_LIKELIHOOD


def repeat_spot(event: Event, on_the_line: Sequence[PastFault]) -> CauseHint | None:
    """The earlier faults come oldest first."""
    if not is_sure(event) or not (place := event.location):
        return None
    earlier = [past for past in on_the_line if past.time_s < event.time.timestamp() - SAME_FAULT_S][-MOST_REMEMBERED:]
    earlier = [past for past, later in pairwise(earlier) if later.time_s - past.time_s > SAME_FAULT_S] + earlier[-1:]
    line_km = sum(end.distance_km for end in place.ends)
    reaches = [[max(math.hypot(km, past.uncertainty_km), SPAN_KM) for km in place.margins_km] for past in earlier]
    here = [
        past
        for past, (back_km, ahead_km) in zip(earlier, reaches, strict=True)
        if -back_km <= (past.fraction - place.fraction) * line_km <= ahead_km
    ]
    # On a feeder the line is one short section, and a fault could have struck anywhere on the way to it.
    expected = sum(min(sum(sides_km) / max(line_km, place.distance_km), 1) for sides_km in reaches)
    chance = 1 - sum(math.exp(-expected) * expected**count / math.factorial(count) for count in range(len(here)))
    if not here or chance > BY_CHANCE:
        return None
    count = "1 earlier fault lies" if len(here) == 1 else f"{len(here)} earlier faults lie"
    causes = "; ".join(dict.fromkeys(past.cause for past in here if past.cause))
    last = f"the last on {datetime.fromtimestamp(here[-1].time_s, UTC):%Y-%m-%d} (UTC)"
    evidence = f"{count} at this spot, of {len(earlier)} on the line, {last}."
    return CauseHint(cause="repeat_spot", evidence=f"{evidence} Crews found: {causes}." if causes else evidence)

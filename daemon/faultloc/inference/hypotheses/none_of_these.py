"""Nothing happened, or something did that no other hypothesis explains."""

from dataclasses import replace

from faultloc.inference.case import Case
from faultloc.inference.costs import RULED_OUT, never
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import DEEP_SAG

BROAD_COST = 16.0  # Another hypothesis loses to this one when it is over four standard deviations off.
LARGE_RISE = 1.0  # Of the load. Overcurrent relays are set no lower than twice the load.


def _is_large(found: Disturbance) -> bool:
    if found.unreadable or found.fronts or found.trip_signal or found.fault_current:
        return True
    if not (found.shape and found.shape.alternates and found.main_change.has_amps):
        return False
    signs = Signs(found)
    return found.opened or signs.sag > DEEP_SAG or (signs.rise > LARGE_RISE and not signs.fleeting)


def _anything_large(case: Case) -> bool:
    return bool(case.two_ends.zone.faulted) or any(_is_large(own.disturbance) for own in case.recordings)


NOTHING = Hypothesis(
    "nothing",
    "quiet",
    lambda _: RULED_OUT,
    steady=lambda found: never(found.fronts or found.frozen or found.unreadable),
)
NONE_OF_THESE = Hypothesis(
    "none_of_these",
    "unknown",
    lambda _: BROAD_COST,
    steady=lambda _: BROAD_COST,
    applies=_anything_large,
    opening_chance=1,
    explains_trip=True,
)
NONE_OF_THESE_BUT_SMALL = replace(
    NONE_OF_THESE, name="none_of_these_but_small", kind="switching", applies=lambda case: not _anything_large(case)
)

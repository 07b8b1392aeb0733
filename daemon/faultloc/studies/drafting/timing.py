"""What the times of two records say, when either clock may be wrong."""

import math

from faultloc.pipeline.across_clocks import WRONG_ZONE
from faultloc.pipeline.clock import FARTHEST_ZONE_S, ZONE_STEP_S
from faultloc.pipeline.grouping import SAME_TRIGGER_S
from faultloc.studies.drafting.record_summary import RecordSummary

DRIFT_S = 30.0  # how far a free-running clock wanders over a heap's months
BETWEEN_FAULTS_S = 3600.0  # in a storm


def apart_s(ours: RecordSummary, theirs: RecordSummary) -> float:
    """Return the time between two onsets, less any difference of time zones. It is infinite with no date."""
    return _off_zone_s(theirs.time_s - ours.time_s) if ours.dated and theirs.dated else math.inf


def offset_odds(lag_s: float, pairs: int) -> float:
    """Any offset fits some pair of records, so one that is neither nil nor a time zone must outweigh them all."""
    right = math.log(BETWEEN_FAULTS_S / max(abs(lag_s), SAME_TRIGGER_S))
    off_zone_s = max(_off_zone_s(lag_s), SAME_TRIGGER_S)
    zone = math.log(ZONE_STEP_S / 2) - math.log(off_zone_s) + WRONG_ZONE
    return max(right if abs(lag_s) < BETWEEN_FAULTS_S else -math.inf, zone, -math.log(pairs))


def _off_zone_s(lag_s: float) -> float:
    return abs(math.remainder(lag_s, ZONE_STEP_S)) if abs(lag_s) <= FARTHEST_ZONE_S else math.inf

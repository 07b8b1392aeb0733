"""A record's signature, and how strongly two signatures say, clocks aside, that they are of one fault."""

import math
from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal

Dating = Literal["valid", "reset", "none"]  # a clock that was reset still runs; with none, the file's date stands in

# How far two records of one fault differ, as a standard error, and how far those of two faults do.
FREQUENCY_HZ = (0.002, 0.03)  # a sampling crystal's 30 ppm; a grid's wander
LOAD = (0.04, 0.5)  # of the load: the line's losses and the errors of CTs and VTs; the day's swing
INCEPTION_RADIANS = (0.25, math.sqrt(math.tau))  # the load angle and the two onsets' error; any point of the cycle
DURATION_S = (0.015, 0.04)  # breakers and current zeros; the spread of clearing times
SAME_PHASES = math.log(3)  # most faults are of one phase in three
CONTRADICTING_SIGMAS = 3.5
CYCLE_S, FAST_CLEARING_S = 0.02, 0.1
SAME_FRONT = math.log(6)  # one phase in three, at a crest of either sign
ECHO_S = 6e-6  # the width of a pulse: about a kilometre of line

# Two echoes that are closer than this many pulse widths are taken as the ringing of one, and not as a pair.
MIN_ECHO_SEPARATION_WIDTHS = 10


@dataclass(frozen=True)
class Signature:
    """What grouping needs of a record; small enough to store. A new field needs a default, for stored ones."""

    event_id: str  # the id of the event that this record would start
    circuit: str | None
    recorder: str
    onset_ns: int
    tolerance_s: float
    kind: str
    phases: str  # every phase that any shot involves; empty when unknown
    duration_s: float | None
    inception_radians: float | None  # the angle of the prefault voltage at the onset
    dating: Dating = "valid"
    lasts_s: float = 0.0  # for how long the first shot is seen, cleared or not
    frequency_hz: float | None = None  # before the fault
    frequency_error_hz: float = 0.0
    loads: dict[str, list[float]] = field(default_factory=dict)  # prefault watts and vars into each line
    front: str | None = None  # the mode and the sign of the first travelling wave
    echoes_s: list[float] = field(default_factory=list)  # the delays of its strongest echoes, negative if inverted
    faulted_line: str | None = None  # the one that it sees the fault on
    file_kind: str = ""  # tells apart the files that one recorder writes for one fault


def likeness(first: Signature, second: Signature, lag_s: float | None = None) -> float:
    """The logarithm of the odds that the waveforms give for one fault against two; -inf where they contradict it.

    `lag_s` is by how much the second's onset follows the first's, where the clocks can tell.
    """
    odds = SAME_PHASES if first.phases and first.phases == second.phases else 0.0
    odds += _wave_odds(first, second)
    if first.frequency_hz and second.frequency_hz:
        error_hz = math.hypot(FREQUENCY_HZ[0], first.frequency_error_hz, second.frequency_error_hz)
        odds += _odds(first.frequency_hz - second.frequency_hz, error_hz, max(FREQUENCY_HZ[1], error_hz))
    sudden = _inception_odds(first, second, 0.0) + _load_odds(first, second) + _duration_odds(first, second)
    earlier = first if lag_s and lag_s > 0 else second
    if lag_s and first.frequency_hz and earlier.lasts_s > FAST_CLEARING_S and CYCLE_S < abs(lag_s) < earlier.lasts_s:
        # A fault that grew: one end noticed it late, and took the fault's own current for load until then.
        return odds + max(sudden, _inception_odds(first, second, math.tau * first.frequency_hz * lag_s))
    return odds + sudden


def share_no_phase(first: Signature, second: Signature) -> bool:
    return bool(first.phases and second.phases and set(first.phases).isdisjoint(second.phases))


def _odds(difference: float, error: float, spread: float) -> float:
    sigmas = abs(difference) / error
    return math.log(spread / error) - sigmas**2 / 2 if sigmas < CONTRADICTING_SIGMAS else -math.inf


def _inception_odds(first: Signature, second: Signature, turned_radians: float) -> float:
    if first.inception_radians is None or second.inception_radians is None:
        return 0.0
    difference = math.remainder(second.inception_radians - first.inception_radians - turned_radians, math.tau)
    return _odds(difference, *INCEPTION_RADIANS)


def _load_odds(first: Signature, second: Signature) -> float:
    """The watts that enter a line leave it. The vars do not, and only set the size of the instruments' error."""
    line = min(first.loads.keys() & second.loads.keys(), default=None)
    if line is None:
        return 0.0
    ours, theirs = complex(*first.loads[line]), complex(*second.loads[line])
    return _odds((abs(ours.real) - abs(theirs.real)) / max(abs(ours), abs(theirs)), *LOAD)


def _wave_odds(first: Signature, second: Signature) -> float:
    """Each end sees its own echo from the fault and, inverted, the other's. Never against: real echoes often drown."""
    shared = [abs(ours) for ours in first.echoes_s if any(abs(ours + theirs) < ECHO_S for theirs in second.echoes_s)]
    # The two add up to the line's round trip, anywhere in which another fault's would lie.
    round_trips_s = [
        near + far for near, far in combinations(shared, 2) if abs(near - far) > MIN_ECHO_SEPARATION_WIDTHS * ECHO_S
    ]
    if not round_trips_s:
        return 0.0
    return math.log(min(round_trips_s) / (2 * ECHO_S)) + (SAME_FRONT if first.front == second.front else 0.0)


def _duration_odds(first: Signature, second: Signature) -> float:
    """Never against, since the two ends may clear in sequence."""
    if not (first.duration_s and second.duration_s):
        return 0.0
    return max(_odds(first.duration_s - second.duration_s, *DURATION_S), 0.0)

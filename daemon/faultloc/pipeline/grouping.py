"""Decides which records show the same fault, where their clocks are right to some seconds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from faultloc.kinds import FAULTED
from faultloc.pipeline.clock import NS
from faultloc.pipeline.likeness import Signature, likeness, share_no_phase

SAME_TRIGGER_S = 0.05  # two files of one trigger, from one clock; a breaker cannot clear and fault again within it
FAINT_S = 1.0  # a record that shows no fault joins one only by a clock that is about right
ALIKE = math.log(100)  # the odds from the waveforms at which an end that shows the fault poorly joins all the same

# This cost puts a pair with rotated channels after every pair that agrees.
ROTATED_CHANNELS_COST = 20
# Two ends may show one fault on different phases, so that only adds this cost, as two standard deviations would.
OTHER_PHASES_COST = 4
# The load angle and the error of the two onsets come to about this angle.
INCEPTION_ERROR_RADIANS = 0.5
# The inception angles add at most this cost, so that one wrong onset does not outweigh everything else.
MAX_INCEPTION_COST = 8
# The durations of one fault at two ends differ by about this much, which is about a cycle.
DURATION_ERROR_S = 0.02
# The durations add at most this cost, since the two ends may clear in sequence.
MAX_DURATION_COST = 4


def mismatch(first: Signature, second: Signature) -> float:
    """Small for records of one fault, and infinite for those that cannot be, or whose clocks do not say so."""
    lag_s = (second.onset_ns - first.onset_ns) / NS
    apart_s, datings = abs(lag_s), (first.dating, second.dating)
    if first.circuit != second.circuit or "none" in datings:
        return math.inf
    # A clock that has stopped gives every fault the same time.
    if "valid" not in datings and likeness(first, second, lag_s) == -math.inf:
        return math.inf
    # One end may notice a fault that grows only when the other has long seen it.
    gap_s = apart_s - min((first if lag_s > 0 else second).lasts_s, FAINT_S)
    if first.recorder == second.recorder:
        # One recorder's files share a clock, but that of another line or kind may notice the fault late too.
        return 0.0 if (apart_s if first.file_kind == second.file_kind else gap_s) < SAME_TRIGGER_S else math.inf
    if first.circuit is None or gap_s > max(first.tolerance_s + second.tolerance_s, SAME_TRIGGER_S):
        return math.inf
    cost = 2 * math.log1p(apart_s / SAME_TRIGGER_S)
    if apart_s < SAME_TRIGGER_S:
        return cost
    if gap_s <= FAINT_S and _only_labelled_apart(first, second):
        return cost + ROTATED_CHANNELS_COST
    if _look_different(first, second, gap_s) and (
        (gap_s > FAINT_S and share_no_phase(first, second)) or likeness(first, second, lag_s) < ALIKE
    ):
        return math.inf
    if first.phases and second.phases and first.phases != second.phases:
        cost += OTHER_PHASES_COST
    if first.inception_radians is not None and second.inception_radians is not None:
        apart_radians = math.remainder(first.inception_radians - second.inception_radians, math.tau)
        cost += min((apart_radians / INCEPTION_ERROR_RADIANS) ** 2, MAX_INCEPTION_COST)
    if first.duration_s and second.duration_s:
        cost += min(((first.duration_s - second.duration_s) / DURATION_ERROR_S) ** 2, MAX_DURATION_COST)
    return cost


def _only_labelled_apart(first: Signature, second: Signature) -> bool:
    """Both ends of one line see a like fault on it, but on other phases: one of them has its channels rotated."""
    if not (first.faulted_line and first.faulted_line == second.faulted_line and share_no_phase(first, second)):
        return False
    if first.inception_radians is None or second.inception_radians is None:
        return False
    turned = math.remainder(3 * (first.inception_radians - second.inception_radians), math.tau) / 3
    alike = likeness(first, replace(second, phases=first.phases, inception_radians=first.inception_radians - turned))
    return len(first.phases) == len(second.phases) and alike > 0


def _look_different(first: Signature, second: Signature, gap_s: float) -> bool:
    """A weak end, an inverter or one beyond a transformer may show other phases too, or no fault at all."""
    if gap_s <= FAINT_S:
        return share_no_phase(first, second)
    if any(item.kind not in (*FAULTED, "unknown") for item in (first, second)):
        return True
    ours, theirs = set(first.phases), set(second.phases)
    if not ours or not theirs or ours == theirs:
        return False
    return first.kind == second.kind == "fault" or not (ours < theirs or theirs < ours)


def clarity(item: Signature) -> int:
    """How much a record shows: 2 for a fault, 1 for any other disturbance, and 0 for none.

    A recorder that triggers on nothing always has a record near in time, so time decides only between equals.
    """
    if item.kind in FAULTED or item.phases or item.front:
        return 2
    return 0 if item.kind == "quiet" else 1


def group_mismatch(ours: Sequence[Signature], theirs: Sequence[Signature]) -> float:
    return max(mismatch(first, second) for first, second in product(ours, theirs))


def _one_trigger(signatures: Sequence[Signature]) -> bool:
    """Whether no pair has a mismatch to speak of. This spares trying every pair of a fault that hundreds recorded."""
    if not signatures or any(item.circuit != signatures[0].circuit or item.dating != "valid" for item in signatures):
        return False
    onsets_ns = [item.onset_ns for item in signatures]
    return signatures[0].circuit is not None and (max(onsets_ns) - min(onsets_ns)) / NS < SAME_TRIGGER_S


def group(signatures: Sequence[Signature]) -> list[list[int]]:
    """Indices of the records of each event, in order of time. The clearest and likeliest pairs are joined first."""
    order = sorted(range(len(signatures)), key=lambda index: signatures[index].onset_ns)
    window_ns = (2 * max((item.tolerance_s for item in signatures), default=0) + SAME_TRIGGER_S + FAINT_S) * NS
    if _one_trigger(signatures):
        return [sorted(order)]
    pairs = []
    for position, first in enumerate(order):
        for second in (order[later] for later in range(position + 1, len(order))):
            if signatures[second].onset_ns - signatures[first].onset_ns > window_ns:
                break
            if (cost := mismatch(signatures[first], signatures[second])) < math.inf:
                pairs.append((-min(clarity(signatures[first]), clarity(signatures[second])), cost, first, second))
    members = {index: [index] for index in order}
    for *_, first, second in sorted(pairs):
        ours, theirs = members[first], members[second]
        if (
            ours is not theirs
            and group_mismatch([signatures[i] for i in ours], [signatures[i] for i in theirs]) < math.inf
        ):
            ours += theirs
            members.update(dict.fromkeys(theirs, ours))
    return [sorted(indices) for indices in {id(members[index]): members[index] for index in order}.values()]

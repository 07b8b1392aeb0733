"""Decides which records show the same fault, without trusting the recorders' clocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from faultloc.pipeline.clock import NS

SAME_TRIGGER_S = 0.05  # two files of one trigger, from one clock; a breaker cannot clear and fault again within it
FAINT_S = 1.0  # a record that shows no fault joins one only by a clock that is about right
FAULTED = ("fault", "external_fault", "sag")


@dataclass(frozen=True)
class Signature:
    """What grouping needs of a record; small enough to store."""

    event_id: str  # the id of the event that this record would start
    circuit: str | None
    recorder: str
    onset_ns: int
    tolerance_s: float
    kind: str
    phases: str  # every phase that any shot involves; empty when unknown
    duration_s: float | None
    inception_radians: float | None  # the angle of the prefault voltage at the onset


def mismatch(first: Signature, second: Signature) -> float:
    """Small for records of one fault, and infinite for those that cannot be."""
    apart_s = abs(first.onset_ns - second.onset_ns) / NS
    if first.circuit != second.circuit:
        return math.inf
    if first.recorder == second.recorder:
        return 0.0 if apart_s < SAME_TRIGGER_S else math.inf
    if first.circuit is None or apart_s > max(first.tolerance_s + second.tolerance_s, SAME_TRIGGER_S):
        return math.inf
    if apart_s > FAINT_S and any(item.kind not in (*FAULTED, "unknown") for item in (first, second)):
        return math.inf
    cost = 2 * math.log1p(apart_s / SAME_TRIGGER_S)
    if apart_s < SAME_TRIGGER_S:
        return cost
    ours, theirs = set(first.phases), set(second.phases)
    if ours and theirs and ours != theirs:
        # A weak end, or one beyond a transformer, may show more phases or fewer; it never shows only others.
        if not (ours < theirs or theirs < ours) or (apart_s > FAINT_S and first.kind == second.kind == "fault"):
            return math.inf
        cost += 4
    if first.inception_radians is not None and second.inception_radians is not None:
        # The load angle and the error of the two onsets come to about half a radian.
        cost += min((math.remainder(first.inception_radians - second.inception_radians, math.tau) / 0.5) ** 2, 8)
    if first.duration_s and second.duration_s:
        cost += min(((first.duration_s - second.duration_s) / 0.02) ** 2, 4)  # the two ends may clear in sequence
    return cost


def group_mismatch(ours: Sequence[Signature], theirs: Sequence[Signature]) -> float:
    return max(mismatch(first, second) for first, second in product(ours, theirs))


def group(signatures: Sequence[Signature]) -> list[list[int]]:
    """Indices of the records of each event, in order of time. The likeliest pairs are joined first."""
    order = sorted(range(len(signatures)), key=lambda index: signatures[index].onset_ns)
    window_ns = (2 * max((item.tolerance_s for item in signatures), default=0) + SAME_TRIGGER_S) * NS
    pairs = []
    for position, first in enumerate(order):
        for second in (order[later] for later in range(position + 1, len(order))):
            if signatures[second].onset_ns - signatures[first].onset_ns > window_ns:
                break
            pairs.append((mismatch(signatures[first], signatures[second]), first, second))
    members = {index: [index] for index in order}
    for _, first, second in sorted(pair for pair in pairs if pair[0] < math.inf):
        ours, theirs = members[first], members[second]
        if (
            ours is not theirs
            and group_mismatch([signatures[i] for i in ours], [signatures[i] for i in theirs]) < math.inf
        ):
            ours += theirs
            members.update(dict.fromkeys(theirs, ours))
    return [sorted(indices) for indices in {id(members[index]): members[index] for index in order}.values()]

"""Joins the records of one fault whose clocks are whole or half hours apart, or have no valid date."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from faultloc.kinds import FAULTED
from faultloc.pipeline.clock import FARTHEST_ZONE_S, NS, ZONE_STEP_S, zone_offset_s
from faultloc.pipeline.grouping import FAINT_S, clarity, group, mismatch
from faultloc.pipeline.likeness import Signature, likeness, share_no_phase

Part = Sequence[Signature]  # records that are known to be of one fault
Members = dict[int, Signature]  # the same, each under a number of the caller's choice

# Logarithms of odds.
CONVINCING = math.log(500)
WRONG_ZONE = math.log(1 / 100)  # that a clock with a valid date is in the wrong zone
LEAST_LIKENESS = math.log(20)  # from the waveforms, however well the seconds agree
CLEAR_LEAD = math.log(10)  # over another fault that fits too
CROSSING_S = 0.0034  # a wave on a line of 1000 km


def group_across_clocks(signatures: Sequence[Signature]) -> list[list[int]]:
    """Indices of the records of each event, in order of time. Partners at the right time are joined first."""
    parts = [{index: signatures[index] for index in part} for part in group(signatures)]
    deciding = [clearest(part) for part in parts]
    events = []
    for joined in join_parts([list(part.values()) for part in deciding]):
        leaving = misfits([parts[index] for index in joined], [deciding[index] for index in joined])
        events.append(sorted(record for index in joined for record in parts[index] if record not in leaving))
        events += ([record] for record in leaving)
    return sorted(
        events, key=lambda event: min((signatures[i].dating != "valid", signatures[i].onset_ns) for i in event)
    )


def clearest(members: Members, at_least: int = 0) -> Members:
    """The records of an event that show the most. Only they decide which other records join it."""
    most = max([at_least, *map(clarity, members.values())])
    return {record: item for record, item in members.items() if clarity(item) == most}


def misfits(parts: Sequence[Members], deciding: Sequence[Members]) -> Members:
    """The records that must leave when these parts join, because they do not fit another part's deciding records."""
    leaving = {}
    for index, part in enumerate(parts):
        newcomers = [item for other, members in enumerate(deciding) if other != index for item in members.values()]
        for record, item in part.items():
            if record not in deciding[index] and not all(_fits(item, newcomer) for newcomer in newcomers):
                leaving[record] = item
    return leaving


def _fits(first: Signature, second: Signature) -> bool:
    on_one_clock = first.dating == second.dating == "valid" and not zone_offset_s(second.onset_ns - first.onset_ns)
    return mismatch(first, second) < math.inf or (not on_one_clock and can_be_one([first], [second]))


def join_parts(parts: Sequence[Part]) -> list[list[int]]:
    """Indices of the parts of each event. A part that fits two faults about equally well joins neither."""
    links: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for first, second in _pairs(parts):
        if (odds := _odds(parts[first], parts[second])) >= CONVINCING:
            links[first][second] = links[second][first] = odds
    members = {index: [index] for index in range(len(parts))}
    ranked = [(odds, first, second) for first in links for second, odds in links[first].items() if first < second]
    for odds, first, second in sorted(ranked, reverse=True):
        ours, theirs = members[first], members[second]
        rivalled = any(
            other != partner and rival_odds > odds - CLEAR_LEAD
            for own, partner in ((first, second), (second, first))
            for other, rival_odds in links[own].items()
            if not can_be_one(parts[other], parts[partner])
        )
        if not rivalled and all(can_be_one(parts[a], parts[b]) for a, b in product(ours, theirs)):
            ours += theirs
            members.update(dict.fromkeys(theirs, ours))
    return list({id(event): event for event in members.values()}.values())


def can_be_one(ours: Part, theirs: Part) -> bool:
    return all(_pair_odds(first, second) is not None for first, second in product(ours, theirs))


def _pairs(parts: Sequence[Part]) -> Iterator[tuple[int, int]]:
    """Those of one circuit that a wrong zone or a wrong date could have parted."""
    circuits = defaultdict(list)
    for index, part in enumerate(parts):
        circuits[part[0].circuit].append(index)
    for indices in circuits.values():
        undated = [index for index in indices if any(item.dating != "valid" for item in parts[index])]
        dated = sorted(set(indices) - set(undated), key=lambda index: parts[index][0].onset_ns)
        onsets = [parts[index][0].onset_ns for index in dated]
        for position, first in enumerate(undated):
            yield from product([first], [*undated[position + 1 :], *dated])
        for position, first in enumerate(dated):
            last = bisect_right(onsets, onsets[position] + (FARTHEST_ZONE_S + ZONE_STEP_S) * NS)
            yield from product([first], dated[position + 1 : last])


def _odds(ours: Part, theirs: Part) -> float:
    """The best pair speaks for two parts, since a wave record beside an ordinary one has little to say."""
    best = -math.inf
    for first, second in product(ours, theirs):
        if (odds := _pair_odds(first, second)) is None:
            return -math.inf
        best = max(best, odds)
    return best


def _pair_odds(first: Signature, second: Signature) -> float | None:
    """None where the two cannot be of one fault, and 0 where nothing says that they are."""
    if first.circuit is None or first.circuit != second.circuit or first.recorder == second.recorder:
        return None
    if share_no_phase(first, second):
        return None
    apart_ns, undated = second.onset_ns - first.onset_ns, (first.dating, second.dating) != ("valid", "valid")
    offset_s = zone_offset_s(apart_ns)
    lag_s = (apart_ns - offset_s * NS) / NS
    timed = (
        "none" not in (first.dating, second.dating)
        and abs(offset_s) <= FARTHEST_ZONE_S
        and abs(lag_s) <= first.tolerance_s + second.tolerance_s + FAINT_S
    )
    if not timed and not undated:
        return None
    alike = likeness(first, second, lag_s if timed else None)
    if alike == -math.inf:
        return None
    # Test triggers and switching are set for the full hour, so they prove nothing.
    if not any(item.kind in FAULTED for item in (first, second)) and not (first.front and second.front):
        return 0.0
    by_waveforms = alike if undated else 0.0
    # A wave record has no phasors to compare, but its front is timed so well that the instant is the evidence.
    same_instant = (first.front or second.front) and abs(lag_s) <= CROSSING_S
    if not timed or not offset_s or (alike < LEAST_LIKENESS and not same_instant):
        return by_waveforms
    coincidence = math.log(ZONE_STEP_S / 2 / max(abs(lag_s), CROSSING_S))
    return max(by_waveforms, alike + coincidence + WRONG_ZONE)

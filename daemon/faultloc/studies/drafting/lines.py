"""Joins line ends into lines, each with its data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import mean

from faultloc.pipeline.across_clocks import CLEAR_LEAD
from faultloc.studies.drafting.levels import length_range_km
from faultloc.studies.drafting.line_constants import estimate_constants
from faultloc.studies.drafting.line_data import LineData, from_records, from_settings, stand_in
from faultloc.studies.drafting.line_ends import LineEnd
from faultloc.studies.drafting.pairing import Link

# These only give a stand-in its size where the records show no voltage or frequency. Neither is ever written.
STAND_IN_KV, STAND_IN_HZ = 115, 60

_Side = tuple[LineEnd, ...]  # several where more than one recorder, or kind of file, watches the end


@dataclass(frozen=True, eq=False)
class FoundLine:
    near: _Side
    far: _Side
    link: Link | None
    kv: float | None
    frequency_hz: float | None
    data: LineData

    @property
    def ends(self) -> tuple[LineEnd, ...]:
        return self.near + self.far

    @cached_property
    def estimated_km(self) -> tuple[float, float, float] | None:
        """The least, the likeliest and the greatest length, where the impedances are all that gives it."""
        data = self.data
        if not (data.length_estimated and data.source != "none" and self.kv and self.frequency_hz):
            return None
        error, charging = data.errors_percent.get("line_reactance_percent", 0) / 100, data.susceptances or (0, 0)
        return length_range_km(data.z1.imag, error, charging[0], self.kv, self.frequency_hz)


def find_lines(
    ends: Sequence[LineEnd], across: Sequence[Link], beside: Sequence[Link], advance: Callable[[int], None]
) -> list[FoundLine]:
    """Each end goes to its surest link."""
    twins: dict[LineEnd, _Side] = {end: (end,) for end in ends}
    for link in beside:
        ours, theirs = twins[link.near], twins[link.far]
        # One record never has a line end twice.
        if {item.record for end in ours for item in end.readings}.isdisjoint(
            item.record for end in theirs for item in end.readings
        ):
            twins |= dict.fromkeys(ours + theirs, tuple(sorted(ours + theirs, key=lambda end: end.waves_only)))
    free, links = dict.fromkeys(twins.values()), []
    for link in across:
        near, far = twins[link.near], twins[link.far]
        if near not in free or far not in free or near is far:
            continue
        # Where only names or times speak for a link, it must be clearly better than any other that either end has.
        rivals = (
            {twins[other.near], twins[other.far]}
            for other in (() if link.has_loads else across)
            if other.odds > link.odds - CLEAR_LEAD
        )
        if not any(len(pair) == 2 and len(pair & {near, far}) == 1 and pair <= free.keys() for pair in rivals):
            del free[near], free[far]
            links.append(link)
    sides: list[tuple[_Side, _Side, Link | None]] = [(twins[link.near], twins[link.far], link) for link in links]
    lines = []
    for near, far, chosen in [*sides, *((side, (), None) for side in free)]:
        kv, hz = _kv(near + far), next((end.frequency_hz for end in near + far if end.frequency_hz), None)
        data = from_settings(sorted(near + far, key=lambda end: not end.frequency_hz), kv) if kv and hz else None
        if not data and chosen and kv and hz:
            data = from_records(estimate_constants(chosen, _parallel(chosen, links)), kv, hz)
        lines.append(FoundLine(near, far, chosen, kv, hz, data or stand_in(kv or STAND_IN_KV, hz or STAND_IN_HZ)))
        advance(len(near + far))
    return lines


def _kv(ends: Sequence[LineEnd]) -> float | None:
    if nominal := [end.kv for end in ends if end.kv]:
        return max(nominal)
    measured = [end.measured_kv for end in ends if end.measured_kv]
    return float(f"{mean(measured):.3g}") if measured else None


def _parallel(link: Link, links: Sequence[Link]) -> Link | None:
    others = [
        other
        for other in links
        if other is not link and (other.near.recorder, other.far.recorder) == (link.near.recorder, link.far.recorder)
    ]
    return others[0] if len(others) == 1 else None

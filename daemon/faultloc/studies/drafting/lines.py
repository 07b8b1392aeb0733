"""Joins line ends into lines, each with its data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import mean

from faultloc.studies.drafting.levels import nominal_kv
from faultloc.studies.drafting.line_constants import estimate_constants
from faultloc.studies.drafting.line_data import LineData, from_records, from_settings, stand_in
from faultloc.studies.drafting.line_ends import LineEnd
from faultloc.studies.drafting.pairing import Link

STAND_IN_KV = 115


@dataclass(frozen=True, eq=False)
class FoundLine:
    near: tuple[LineEnd, ...]  # several where more than one recorder watches the end
    far: tuple[LineEnd, ...]
    link: Link | None
    kv: float
    data: LineData

    @property
    def ends(self) -> tuple[LineEnd, ...]:
        return self.near + self.far


def find_lines(
    ends: Sequence[LineEnd], across: Sequence[Link], beside: Sequence[Link], advance: Callable[[int], None]
) -> list[FoundLine]:
    """Each end goes to its surest link."""
    twins: dict[LineEnd, tuple[LineEnd, ...]] = {end: (end,) for end in ends}
    for link in beside:
        ours, theirs = twins[link.near], twins[link.far]
        if {end.recorder for end in ours}.isdisjoint(end.recorder for end in theirs):
            twins |= dict.fromkeys(ours + theirs, ours + theirs)
    free, links = dict.fromkeys(twins.values()), []
    for link in across:
        if (near := twins[link.near]) in free and (far := twins[link.far]) in free and near is not far:
            del free[near], free[far]
            links.append(link)
    sides: list[tuple[tuple[LineEnd, ...], tuple[LineEnd, ...], Link | None]]
    sides = [(twins[link.near], twins[link.far], link) for link in links]
    lines = []
    for near, far, chosen in [*sides, *((side, (), None) for side in free)]:
        kv, frequency_hz = _kv(near + far), near[0].frequency_hz
        data = from_settings(near + far, kv)
        if not data and chosen:
            data = from_records(estimate_constants(chosen, _parallel(chosen, links)), kv, frequency_hz)
        lines.append(FoundLine(near, far, chosen, kv, data or stand_in(kv, frequency_hz)))
        advance(len(near + far))
    return lines


def _kv(ends: Sequence[LineEnd]) -> float:
    if not (measured := [end.measured_kv for end in ends if end.measured_kv]):
        return STAND_IN_KV
    return nominal_kv(mean(measured), ends[0].frequency_hz) or float(f"{mean(measured):.3g}")


def _parallel(link: Link, links: Sequence[Link]) -> Link | None:
    others = [
        other
        for other in links
        if other is not link and (other.near.recorder, other.far.recorder) == (link.near.recorder, link.far.recorder)
    ]
    return others[0] if len(others) == 1 else None

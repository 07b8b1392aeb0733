"""Which stretches of which lines run side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from faultloc.network.yaml.spec import LineSpec, MutualSpec

SAME_PLACE = 1e-6  # of a line's length
# Couplings that overlap fix the same points twice, and rounded distances then disagree a little.
LEAST_SIDE_BY_SIDE = 0.9
Extent = tuple[float, float]  # fractions of a line's length, falling where the line runs the other way


def fraction_at(extent: Extent, share: float) -> float:
    return extent[1] if share == 1 else extent[0] + (extent[1] - extent[0]) * share


def share_at(extent: Extent, fraction: float) -> float:
    return (fraction - extent[0]) / (extent[1] - extent[0])


def size(extent: Extent) -> float:
    return abs(extent[1] - extent[0])


def falls(extent: Extent) -> bool:
    return extent[1] < extent[0]


def _overlap(first: Extent, second: Extent) -> float:
    return max(0, min(max(first), max(second)) - max(min(first), min(second)))


@dataclass(eq=False)
class Corridor:
    """Lines that keep pace with each other, from the start of each one's extent to its end."""

    extents: dict[str, Extent]
    z0m: dict[frozenset[str], complex] = field(default_factory=dict)  # for currents that run along the corridor


class Corridors:
    def __init__(self, lines: Sequence["LineSpec"], mutuals: Sequence["MutualSpec"]) -> None:
        self._lines = {line.name: line for line in lines}
        self._of: dict[str, list[Corridor]] = {}
        self.misfits: list[int] = []  # the mutuals that contradict the others
        self._join_whole_lines([item for item in mutuals if not item.is_partial])
        partial = {index: item for index, item in enumerate(mutuals) if item.is_partial}
        extents = {index: item.extents(*map(self._lines.__getitem__, item.lines)) for index, item in partial.items()}
        for index, item in partial.items():
            self._join(item.lines, extents[index])
        for index, item in partial.items():
            if not self._couple(item, extents[index]):
                self.misfits.append(index)

    def __iter__(self) -> Iterator[Corridor]:
        return iter(dict.fromkeys(corridor for name in self._lines for corridor in self._of[name]))

    def _join_whole_lines(self, mutuals: Sequence["MutualSpec"]) -> None:
        partners: dict[str, list[str]] = {}
        pairs = [item.lines for item in mutuals]
        pairs += [(line.second_circuit_of, line.name) for line in self._lines.values() if line.second_circuit_of]
        for first, second in pairs:
            partners.setdefault(first, []).append(second)
            partners.setdefault(second, []).append(first)
        for start in self._lines:
            corridor, queue = Corridor({start: (0.0, 1.0)}), [] if start in self._of else [start]
            for name in queue:
                self._of[name] = [corridor]
                for other in partners.get(name, []):
                    if other not in corridor.extents:
                        turned = falls(corridor.extents[name]) != self._lines[name].opposes(self._lines[other])
                        corridor.extents[other] = (1.0, 0.0) if turned else (0.0, 1.0)
                        queue.append(other)
        for item in mutuals:
            [corridor] = self._of[item.lines[0]]
            turned = falls(corridor.extents[item.lines[0]]) != falls(corridor.extents[item.lines[1]])
            corridor.z0m[frozenset(item.lines)] = complex(*item.z0m) * (-1 if item.signed and turned else 1)

    def _join(self, names: tuple[str, str], extents: tuple[Extent, Extent]) -> None:
        """Walks along both stretches, and makes one corridor of each two that lie beside each other."""
        sides = list(zip(names, extents, strict=True))
        for name, extent in sides:
            for fraction in extent:
                self._split(name, fraction)
        done, step = 0.0, 2 * SAME_PLACE / min(map(size, extents))
        while (inside := done + step) < 1:
            first, second = (self._at(name, fraction_at(extent, inside)) for name, extent in sides)
            ends = (
                max(share_at(extent, fraction) for fraction in corridor.extents[name])
                for corridor, (name, extent) in zip((first, second), sides, strict=True)
            )
            until = min(1, *ends)
            if first.extents.keys().isdisjoint(second.extents):
                for name, extent in sides:
                    self._split(name, fraction_at(extent, done))
                    self._split(name, fraction_at(extent, until))
                first, second = (self._at(name, fraction_at(extent, (done + until) / 2)) for name, extent in sides)
                against = falls(first.extents[names[0]]) != falls(extents[0])
                self._merge(first, second, turn=against != (falls(second.extents[names[1]]) != falls(extents[1])))
            done = max(until, inside)

    def _at(self, name: str, fraction: float) -> Corridor:
        return next(item for item in self._of[name] if min(item.extents[name]) <= fraction <= max(item.extents[name]))

    def _split(self, name: str, fraction: float) -> None:
        corridor = self._at(name, min(max(fraction, 0), 1))
        if min(abs(fraction - end) for end in corridor.extents[name]) < SAME_PLACE:
            return
        share, rest = share_at(corridor.extents[name], fraction), Corridor({})
        for line, extent in corridor.extents.items():
            middle = fraction_at(extent, share)
            corridor.extents[line], rest.extents[line] = (extent[0], middle), (middle, extent[1])
            self._of[line].append(rest)
        for pair, z0m in corridor.z0m.items():
            corridor.z0m[pair], rest.z0m[pair] = z0m * share, z0m * (1 - share)

    def _merge(self, kept: Corridor, other: Corridor, *, turn: bool) -> None:
        kept.z0m |= other.z0m
        for name, (start, end) in other.extents.items():
            kept.extents[name] = (end, start) if turn else (start, end)
            self._of[name] = [kept if item is other else item for item in self._of[name]]

    def _couple(self, mutual: "MutualSpec", extents: tuple[Extent, Extent]) -> bool:
        """Shares z0m out among the corridors that hold both stretches. False if they hold too little of them."""
        first, second = mutual.lines
        turned = falls(extents[0]) != falls(extents[1])
        shares = {
            item: share
            for item in self._of[first]
            if second in item.extents
            and turned == (falls(item.extents[first]) != falls(item.extents[second]))
            and (share := _overlap(item.extents[first], extents[0]) / size(extents[0]))
        }
        beside = sum(_overlap(item.extents[second], extents[1]) for item in shares) / size(extents[1])
        total, pair = sum(shares.values()), frozenset(mutual.lines)
        z0m = complex(*mutual.z0m) * (-1 if mutual.signed and turned else 1)
        for item, share in shares.items():
            item.z0m[pair] = item.z0m.get(pair, 0) + z0m * share / total
        return min(total, beside) >= LEAST_SIDE_BY_SIDE

"""The order of structures along a line, and the end that it starts from."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from faultloc.arrays import Floats
from faultloc.files.tables import heading_key
from faultloc.network.model import Line

_ROUNDING = 1.001  # an order must be shorter by this much to overrule the file's


def along_the_route(names: Sequence[str], places: Floats) -> list[int]:
    """The shortest of the file's order, the names' order, and a walk from each structure to the nearest.

    It runs the way in which the file's first structure comes early.
    """
    listed = list(range(len(names)))
    numbered = sorted(listed, key=lambda index: _numbers(names[index]))
    walked = _walk(places, _walk(places, 0)[-1])  # a walk from anywhere finishes at an end
    best = listed
    for order in (numbered, walked):
        if steps(places[order]).sum() * _ROUNDING < steps(places[best]).sum():
            best = order
    return best if best.index(0) < len(best) / 2 else best[::-1]


def steps(places: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(places, axis=0), axis=1))


def _walk(places: Floats, start: int) -> list[int]:
    from scipy.spatial import KDTree

    neighbours = np.asarray(KDTree(places).query(places, k=min(8, len(places)))[1]).tolist()
    order, left = [start], set(range(len(places))) - {start}
    while left:
        step = next((index for index in neighbours[order[-1]] if index in left), None)
        if step is None:
            rest = np.fromiter(left, int)
            step = int(rest[np.argmin(np.linalg.norm(places[rest] - places[order[-1]], axis=1))])
        order.append(step)
        left.remove(step)
    return order


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,9}", name)]


def numbers_fall(names: Sequence[str]) -> bool:
    pairs = list(pairwise(map(_numbers, names)))
    return sum(first > second for first, second in pairs) > len(pairs) / 2


def start_by_names(line: Line, heading: str, names: Sequence[str]) -> str | None:
    """From a heading such as "Distance from Alder", or an end structure such as "Alder gantry"."""

    def bus_in(text: str) -> str | None:
        words = re.findall(r"[^\W_]+", text.casefold())[:20]
        runs = {"".join(words[start:end]) for end in range(len(words) + 1) for start in range(end)}
        # A bus called 1 or A says nothing about tower 1 or 1A.
        buses = [bus for bus in (line.from_bus, line.to_bus) if len(re.sub(r"[\W\d_]", "", bus)) >= 3]
        found = [bus for bus in buses if heading_key(bus) in runs]
        return found[0] if len(found) == 1 else None

    if stated := bus_in(heading.casefold().partition("from")[2]):
        return stated
    first, last = bus_in(names[0]), bus_in(names[-1])
    if first == last or (len(names) > 2 and bus_in(names[len(names) // 2])):  # all carry the line's name
        return None
    return first or line.other_end(last or "")

"""What the schema cannot see in lines that are given by their towers."""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

from faultloc.errors import suggestion
from faultloc.files.yaml_schema import Key
from faultloc.network.yaml.corridors import SAME_PLACE
from faultloc.network.yaml.tower_wires import tower_problems

if TYPE_CHECKING:
    from faultloc.network.yaml.spec import CircuitSpec, LineSpec

_NEED_A_TOWER = ("soil_ohm_m", "phasing", "transpositions", "second_circuit_of")


def geometry_problems(spec: "CircuitSpec") -> Iterator[tuple[Key, str]]:
    for name, tower in spec.tower_types.items():
        for key, text in tower_problems(tower, spec.conductors):
            yield ("tower_types", name, *key), text
    lines = {line.name: line for line in spec.lines}
    seconds = Counter(line.second_circuit_of for line in spec.lines)
    for index, line in enumerate(spec.lines):
        found = [*_own_problems(spec, line)] or [*_pair_problems(spec, line, lines, seconds[line.name])]
        yield from ((("lines", index, *key), text) for key, text in found)
    pairs = {frozenset((line.name, line.second_circuit_of)) for line in spec.lines if line.second_circuit_of}
    for index, mutual in enumerate(spec.mutuals):
        if frozenset(mutual.lines) in pairs:
            yield ("mutuals", index), "couples two circuits whose tower gives their coupling already. Remove it."


def _own_problems(spec: "CircuitSpec", line: "LineSpec") -> Iterator[tuple[Key, str]]:
    for index, part in enumerate(line.parts):
        if (name := part.tower_type) and name not in spec.tower_types:
            key = ("sections", index, "tower_type") if line.sections else ("tower_type",)
            yield key, f"there is no {name} under `tower_types`. {suggestion(name, spec.tower_types)}"
    if not any(part.tower_type for part in line.parts):
        for unused in _NEED_A_TOWER:
            if getattr(line, unused) != type(line).model_fields[unused].default:
                yield (unused,), "has no effect on a line that is given by impedances. Remove it, or use `tower_type`."
    if line.fully_transposed and line.transpositions:
        yield (), "has both `transpositions` and `fully_transposed`. Keep the distances, if they are known."
    places = sorted(item.at / line.total_length for item in line.transpositions)
    if places and places[-1] > 1 - SAME_PLACE:
        yield ("transpositions",), f"has one at or beyond the line's end. Give distances in {spec.length_unit}."
    if any(second - first < SAME_PLACE for first, second in pairwise(places)):
        yield ("transpositions",), "has two at one place. Give each one's distance from the `from` bus."


def _pair_problems(
    spec: "CircuitSpec", line: "LineSpec", lines: dict[str, "LineSpec"], seconds: int
) -> Iterator[tuple[Key, str]]:
    key, name = ("second_circuit_of",), line.second_circuit_of
    if seconds > 1:
        yield (), "has more than one second circuit, but a tower carries two circuits at most. Use `mutuals` instead."
    if not name:
        if not seconds and _double_stretches(spec, line):
            cure = f"Give the other line `second_circuit_of: {line.name}`, or use a tower type with one circuit."
            yield (), f"is alone on a tower type with two circuits. {cure}"
    elif name not in lines:
        yield key, f"there is no line {name}. {suggestion(name, lines)}"
    elif lines[name].second_circuit_of:
        yield key, f"{name} is a second circuit itself. Give this key to one of the two lines, and name the other."
    elif abs(lines[name].total_length / line.total_length - 1) > SAME_PLACE:
        yield key, f"{name} has another length. Give both the same, or split them at a bus where they part."
    elif not (ours := _double_stretches(spec, line, turned=line.opposes(lines[name]))):
        yield key, "needs a `tower_type` with two circuits."
    elif not _alike(ours, _double_stretches(spec, lines[name])):
        yield key, f"{name} differs where the towers are shared. Give both the same tower types, lengths and soil."


_Stretch = tuple[float, float, str, float]  # from and to as fractions, the tower type, and the soil


def _double_stretches(spec: "CircuitSpec", line: "LineSpec", turned: bool = False) -> list[_Stretch]:
    parts = line.parts[::-1] if turned else line.parts
    ends = pairwise(accumulate((part.length / line.total_length for part in parts), initial=0.0))
    return [
        (start, end, name, spec.soil_under(line, part))
        for part, (start, end) in zip(parts, ends, strict=True)
        if (name := part.tower_type or "") in spec.tower_types and len(spec.tower_types[name].circuits) > 1
    ]


def _alike(ours: list[_Stretch], theirs: list[_Stretch]) -> bool:
    return len(ours) == len(theirs) and all(
        abs(a[0] - b[0]) + abs(a[1] - b[1]) < SAME_PLACE and a[2:] == b[2:] for a, b in zip(ours, theirs, strict=True)
    )

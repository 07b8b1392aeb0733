"""What the schema of a circuit cannot see, since it lies between elements."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from faultloc.errors import suggestion
from faultloc.files.yaml_schema import Key
from faultloc.network.yaml.corridors import Corridors, size
from faultloc.network.yaml.tower_checks import geometry_problems
from faultloc.units import METRES

if TYPE_CHECKING:
    from faultloc.network.yaml.spec import CircuitSpec, LineSpec, MutualSpec

MAX_LINE_M = 3_000_000
MAX_TOWER_Z0_OHM_PER_M = 0.0025  # a thin conductor with no earth wire over rock
SHORTEST_COUPLING = 1e-4  # of a line's length
MAX_STRETCHES = 100  # of one line; each is a span of its own
LENGTH_ROUNDING = 0.001


def problems(spec: "CircuitSpec") -> Iterator[tuple[Key, str]]:
    found = [*_unknown_names(spec), *_impossible_lines(spec), *_impossible_couplings(spec), *geometry_problems(spec)]
    yield from found
    if not found and any(mutual.is_partial for mutual in spec.mutuals):
        for index in Corridors(spec.lines, spec.mutuals).misfits:
            cure = "Check the distances and their order, or split a line at a bus."
            yield ("mutuals", index), f"puts other points side by side than the other couplings of its lines do. {cure}"


def _unknown_names(spec: "CircuitSpec") -> Iterator[tuple[Key, str]]:
    buses = spec.bus_names
    lines = {line.name: line for line in spec.lines}
    for keys in (("lines", "ties", "transformers"), ("sources",)):
        count = Counter(item.name for key in keys for item in getattr(spec, key))
        for key in keys:
            for index, item in enumerate(getattr(spec, key)):
                if count[item.name] > 1:
                    yield (key, index, "name"), f"{item.name} is used twice. Give each its own name."
    for key in ("sources", "loads", "capacitors", "reactors", "earthing"):
        for index, item in enumerate(getattr(spec, key)):
            if item.bus not in buses:
                yield (key, index, "bus"), f"no line ends at {item.bus}. {suggestion(item.bus, buses)}"
            line = getattr(item, "line", None)
            if line and not (line in lines and item.bus in (lines[line].from_bus, lines[line].to_bus)):
                yield (key, index, "line"), f"no line {line} ends at {item.bus}. {suggestion(line, lines)}"
    for bus in spec.buses.keys() - buses:
        yield ("buses", bus), f"no line ends at {bus}. {suggestion(bus, buses)}"
    for name in spec.towers.keys() - lines.keys():
        yield ("towers", name), f"there is no line {name}. {suggestion(name, lines)}"
    for index, mutual in enumerate(spec.mutuals):
        for name in set(mutual.lines) - lines.keys():
            yield ("mutuals", index, "lines"), f"there is no line {name}. {suggestion(name, lines)}"
        if mutual.lines[0] == mutual.lines[1]:
            yield ("mutuals", index, "lines"), "should name two different lines."


def _impossible_lines(spec: "CircuitSpec") -> Iterator[tuple[Key, str]]:
    for index, line in enumerate(spec.lines):
        if line.total_length * METRES[spec.length_unit] > MAX_LINE_M:
            yield ("lines", index, "length"), f"is over the limit of {MAX_LINE_M // 1000} km. Check `length_unit`."
        if not line.equivalent and any(min(*part.z1, *part.z0) < 0 for part in line.parts if part.z1 and part.z0):
            cure = "Describe a capacitor under `series_capacitors`, or mark a transfer branch `equivalent: true`."
            yield ("lines", index), f"has a negative resistance or reactance, which no line has. {cure}"


def _impossible_couplings(spec: "CircuitSpec") -> Iterator[tuple[Key, str]]:
    lines, stretches = {line.name: line for line in spec.lines}, Counter[str]()
    for index, mutual in enumerate(spec.mutuals):
        if lines.keys() >= set(mutual.lines):
            for key, text in _coupling_problems(spec, mutual, [lines[name] for name in mutual.lines]):
                yield ("mutuals", index, key), text
        for name in mutual.lines if mutual.is_partial else ():
            stretches[name] += 1
            if stretches[name] == MAX_STRETCHES + 1:
                yield ("mutuals", index), f"passes the limit of {MAX_STRETCHES} stretches of {name}. Join some."


def _coupling_problems(spec: "CircuitSpec", mutual: "MutualSpec", lines: list["LineSpec"]) -> Iterator[tuple[str, str]]:
    for line, distances in zip(lines, mutual.along or (), strict=False):
        if max(distances) > line.total_length * (1 + LENGTH_ROUNDING):
            cure = "Give distances from its `from` bus, in `length_unit`."
            yield "along", f"runs past the end of {line.name}, which is {line.total_length:g} long. {cure}"
            return
    shares = [size(extent) for extent in mutual.extents(*lines)]
    if min(shares) < SHORTEST_COUPLING:
        yield "along" if mutual.along else "along_percent", "has a stretch of no length. Give its start and its end."
        return
    most = 1j * MAX_TOWER_Z0_OHM_PER_M * METRES[spec.length_unit]
    own = (abs(sum(complex(*part.z0) if part.z0 else most * part.length for part in line.parts)) for line in lines)
    if math.hypot(*mutual.z0m) >= math.sqrt(math.prod(own) * math.prod(shares)):
        where = " over that stretch" if mutual.is_partial else ""
        yield "z0m", f"is as large as the lines' own z0{where}, which no coupling is. Check its unit."

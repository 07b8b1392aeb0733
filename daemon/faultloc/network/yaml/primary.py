"""A circuit with all its line data in primary ohms and microsiemens, for the whole line or section."""

from typing import TYPE_CHECKING

from faultloc.files.yaml_schema import Document, Key
from faultloc.network.yaml.corridors import size
from faultloc.network.yaml.line_data import Units
from faultloc.units import METRES

if TYPE_CHECKING:
    from faultloc.network.yaml.spec import CircuitSpec, LineSpec, MutualSpec

_NO_UNITS = dict.fromkeys(Units.model_fields)


def in_primary_ohms(spec: "CircuitSpec", document: Document) -> "CircuitSpec":
    found: list[tuple[Key, str]] = []
    levels = {spec.kv, *(bus.kv for bus in spec.buses.values() if bus.kv)}
    only_kv = spec.kv if len(levels) == 1 and not spec.transformers else None
    lines, mutuals = list(spec.lines), list(spec.mutuals)
    for index, line in enumerate(lines):
        try:
            lines[index] = _line(spec, line, _stated_kv(spec, line) or only_kv)
        except ValueError as error:
            found.append((("lines", index), f"{error}."))
    by_name = {line.name: line for line in spec.lines}
    for index, mutual in enumerate(mutuals):
        try:
            if coupled := [by_name[name] for name in mutual.lines if name in by_name]:
                mutuals[index] = _mutual(spec, mutual, coupled, _stated_kv(spec, coupled[0]) or only_kv)
        except ValueError as error:
            found.append((("mutuals", index), f"{error}."))
    document.refuse(found)
    return spec.model_copy(update={"lines": tuple(lines), "mutuals": tuple(mutuals)})


def _stated_kv(spec: "CircuitSpec", line: "LineSpec") -> float | None:
    ends = (spec.buses[bus] for bus in (line.from_bus, line.to_bus) if bus in spec.buses)
    return next((bus.kv for bus in ends if bus.kv), None)


def _line(spec: "CircuitSpec", line: "LineSpec", kv: float | None) -> "LineSpec":
    metres, parts = METRES[spec.length_unit], line.sections or (line,)
    line.refuse_idle_keys({unit for part in parts for unit in part.units_in_use(line)})
    if not line.sections:
        return line.model_copy(update=line.as_primary(line, (line.length or 0) * metres, spec.frequency, kv))
    sections = []
    for part in line.sections:
        part.refuse_idle_keys(part.units_in_use(line))
        sections.append(part.model_copy(update=part.as_primary(line, part.length * metres, spec.frequency, kv)))
    return line.model_copy(update=_NO_UNITS | {"sections": tuple(sections)})


def _mutual(spec: "CircuitSpec", mutual: "MutualSpec", lines: list["LineSpec"], kv: float | None) -> "MutualSpec":
    stated = (part.impedance_unit for line in lines for part in (line, *line.sections))
    if not mutual.impedance_unit and (unit := next((unit for unit in stated if unit not in (None, "ohm")), None)):
        raise ValueError(f"couples a line whose `impedance_unit` is {unit}. Give its own, which may be ohm")
    mutual.refuse_idle_keys({mutual.impedance_unit or "ohm"})
    if not mutual.impedance_unit:
        return mutual
    extents = mutual.extents(lines[0], lines[-1])
    length = min(line.total_length * size(extent) for line, extent in zip(lines, extents, strict=False))
    scale = mutual.primary_ohms(length * METRES[spec.length_unit], kv)
    return mutual.model_copy(update=_NO_UNITS | {"z0m": (mutual.z0m[0] * scale, mutual.z0m[1] * scale)})

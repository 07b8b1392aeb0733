"""The schema of a circuit YAML file. Once it is read, impedances are [R, X] in primary ohms for a whole section."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from faultloc.errors import suggestion
from faultloc.files.yaml_schema import Key, RelativePath, Section, lower, read_yaml
from faultloc.network.yaml.line_data import LineData, Units
from faultloc.network.yaml.primary import in_primary_ohms
from faultloc.network.yaml.quantities import Impedance, Kilovolts, Ohms
from faultloc.network.yaml.tower_checks import geometry_problems
from faultloc.network.yaml.tower_spec import ConductorSpec, Phasing, Resistivity, TowerTypeSpec, Transpositions
from faultloc.network.yaml.tower_spec import Name as Name
from faultloc.units import METRES, LengthUnit

MAX_LINE_M = 3_000_000
MAX_TOWER_Z0_OHM_PER_M = 0.0025  # a thin conductor with no earth wire over rock


Positive = Annotated[float, Field(gt=0, lt=1e9)]
Amount = Annotated[float, Field(gt=-1e9, lt=1e9)]
Velocity = Annotated[float, Field(gt=0.2, le=1.0)]
Unit = Annotated[LengthUnit, BeforeValidator(lower)]
Connection = Annotated[Literal["wye", "delta"], BeforeValidator(lower)]
VECTOR_GROUP = re.compile(r"(YN|Y|D)(yn|y|d)(\d|1[01])?")


class SourceSpec(Section):
    name: Name
    bus: Name
    z1: Impedance | None = None
    z2: Impedance | None = None
    z0: Impedance | None = None  # none: unearthed
    pu: Annotated[float, Field(ge=0, le=3)] = 1.0
    angle: Amount = 0.0
    inverter_mva: Positive | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not (self.z1 or self.inverter_mva):
            raise ValueError("needs `z1`, or `inverter_mva` for a plant of inverters")
        return self


class SectionSpec(LineData):
    length: Positive
    wave_velocity: Velocity | None = None
    tower_type: Name | None = None
    soil_ohm_m: Resistivity | None = None

    @model_validator(mode="after")
    def _described_once(self) -> Self:
        _refuse_both(self)
        if not self.tower_type and (missing := self.missing_impedances):
            raise ValueError(f"needs {', '.join(missing)}, or a `tower_type`")
        return self


def _refuse_both(item: "SectionSpec | LineSpec") -> None:
    if item.tower_type and item.has_constants:
        raise ValueError("has both a `tower_type` and its own impedance or susceptance. Keep one of the two")


class SeriesCapacitorSpec(Section):
    at: Annotated[float, Field(ge=0)]  # distance from the line's from bus
    x_ohm: Positive
    protective_level_kv: Positive | None = None  # peak, across the bank


class _Route(Section):
    """A class of its own, so that a written line starts with these keys."""

    name: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    length: Positive | None = None


class LineSpec(LineData, _Route):
    wave_velocity: Velocity | None = None
    tower_type: Name | None = None
    soil_ohm_m: Resistivity | None = None
    phasing: Phasing = "abc"  # at the from bus
    transpositions: Transpositions = ()
    fully_transposed: bool = False
    second_circuit_of: Name | None = None
    sections: tuple[SectionSpec, ...] = ()
    series_capacitors: tuple[SeriesCapacitorSpec, ...] = ()
    equivalent: bool = False  # a transfer branch of a reduced circuit: no fault is placed on it
    length_estimated: bool = False

    @model_validator(mode="after")
    def _described_once(self) -> Self:
        if self.sections and self.has_constants:
            raise ValueError("has both `sections` and its own impedance. Keep one of the two")
        if self.sections and self.tower_type:
            raise ValueError("has both `sections` and its own `tower_type`. Name the tower type in each section")
        _refuse_both(self)
        missing = [*([] if self.length else ["length"]), *([] if self.tower_type else self.missing_impedances)]
        if not self.sections and missing:
            others = "" if "z1" not in missing else "a `tower_type` in place of the impedances, or "
            raise ValueError(f"needs {', '.join(missing)}, or {others}a list of `sections`")
        if self.length and abs(self.length - self.total_length) > 0.001 * self.length:
            raise ValueError(f"has sections that add up to {self.total_length:g}, not to its length {self.length:g}")
        if self.from_bus == self.to_bus:
            raise ValueError("starts and ends at the same bus")
        if any(capacitor.at > self.total_length for capacitor in self.series_capacitors):
            raise ValueError("has a series capacitor beyond its end")
        return self

    @property
    def parts(self) -> tuple[SectionSpec, ...]:
        return self.sections or (SectionSpec(**{key: getattr(self, key) for key in SectionSpec.model_fields}),)

    @property
    def total_length(self) -> float:
        return sum(part.length for part in self.parts)

    def part_at(self, fraction: float) -> SectionSpec:
        parts, total = self.parts, self.total_length
        ends = accumulate(part.length / total for part in parts)
        return next((part for part, end in zip(parts, ends, strict=True) if fraction <= end), parts[-1])

    def opposes(self, other: "LineSpec") -> bool:
        """Whether a line beside this one is written the other way round."""
        return other.from_bus == self.to_bus or other.to_bus == self.from_bus


class MutualSpec(Units):
    lines: tuple[Name, Name]
    z0m: Ohms
    signed: bool = False  # z0m is for currents that run from `from` to `to` in both lines, however they lie


class TieSpec(Section):
    name: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    closed: bool = True


class LoadSpec(Section):
    bus: Name
    kw: Amount
    kvar: Amount = 0.0
    connection: Connection = "wye"


class ShuntSpec(Section):
    bus: Name
    kvar: Positive
    connection: Connection = "wye"
    line: Name | None = None  # on this line's side of the CTs


class EarthingSpec(Section):
    """A path to earth for the zero sequence alone, such as an earthing transformer."""

    bus: Name
    z0: Impedance
    line: Name | None = None


def _vector_group(text: str) -> str:
    if not VECTOR_GROUP.fullmatch(text):
        raise ValueError("should be a vector group such as YNyn, Dyn11 or YNd1, with the `from` winding first")
    return text


class TransformerSpec(Section):
    name: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    kv: tuple[Kilovolts, Kilovolts]
    z1: Impedance  # seen from the `from` side
    z0: Impedance | None = None
    connection: Annotated[str, AfterValidator(_vector_group)] = "YNyn"
    shift: Amount = 0.0  # degrees by which `to` lags beyond the clock number; the sources' angles do not follow it


class BusSpec(Section):
    kv: Kilovolts | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None


class CircuitSpec(Section):
    kv: Kilovolts
    frequency: Annotated[float, Field(ge=15, le=70)]
    length_unit: Unit
    lines: Annotated[tuple[LineSpec, ...], Field(min_length=1)]
    sources: tuple[SourceSpec, ...] = ()
    mutuals: tuple[MutualSpec, ...] = ()
    ties: tuple[TieSpec, ...] = ()
    loads: tuple[LoadSpec, ...] = ()
    capacitors: tuple[ShuntSpec, ...] = ()
    reactors: tuple[ShuntSpec, ...] = ()
    earthing: tuple[EarthingSpec, ...] = ()
    transformers: tuple[TransformerSpec, ...] = ()
    buses: dict[Name, BusSpec] = Field(default_factory=dict)
    towers: dict[Name, RelativePath] = Field(default_factory=dict)
    conductors: dict[Name, ConductorSpec] = Field(default_factory=dict)
    tower_types: dict[Name, TowerTypeSpec] = Field(default_factory=dict)
    soil_ohm_m: Resistivity = 100.0

    def soil_under(self, line: LineSpec, part: SectionSpec) -> float:
        return part.soil_ohm_m or line.soil_ohm_m or self.soil_ohm_m

    @property
    def branches(self) -> tuple[LineSpec | TieSpec | TransformerSpec, ...]:
        return (*self.lines, *self.ties, *self.transformers)


def read_spec(path: Path) -> CircuitSpec:
    document = read_yaml(path)
    spec = in_primary_ohms(document.validate(CircuitSpec), document)
    document.refuse(problems(spec))
    return spec


def problems(spec: CircuitSpec) -> Iterator[tuple[Key, str]]:
    """What the schema cannot see, since it lies between elements."""
    yield from _unknown_names(spec)
    yield from _impossible_lines(spec)
    yield from geometry_problems(spec)


def _unknown_names(spec: CircuitSpec) -> Iterator[tuple[Key, str]]:
    buses = {bus for branch in spec.branches for bus in (branch.from_bus, branch.to_bus)}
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


def _impossible_lines(spec: CircuitSpec) -> Iterator[tuple[Key, str]]:
    most = 1j * MAX_TOWER_Z0_OHM_PER_M * METRES[spec.length_unit]
    zero = {
        line.name: abs(sum(complex(*part.z0) if part.z0 else most * part.length for part in line.parts))
        for line in spec.lines
    }
    for index, line in enumerate(spec.lines):
        if line.total_length * METRES[spec.length_unit] > MAX_LINE_M:
            yield ("lines", index, "length"), f"is over the limit of {MAX_LINE_M // 1000} km. Check `length_unit`."
        if not line.equivalent and any(min(*part.z1, *part.z0) < 0 for part in line.parts if part.z1 and part.z0):
            cure = "Describe a capacitor under `series_capacitors`, or mark a transfer branch `equivalent: true`."
            yield ("lines", index), f"has a negative resistance or reactance, which no line has. {cure}"
    for index, mutual in enumerate(spec.mutuals):
        first, second = (zero.get(name, 1e12) for name in mutual.lines)
        if math.hypot(*mutual.z0m) >= math.sqrt(first * second):
            yield ("mutuals", index, "z0m"), "is as large as the lines' own z0, which no coupling is. Check its unit."

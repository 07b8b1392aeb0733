"""The schema of a circuit YAML file. Once it is read, impedances are [R, X] in primary ohms for a whole section."""

from itertools import accumulate
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from faultloc.files.yaml_schema import RelativePath, Section, lower, read_yaml
from faultloc.network.yaml.checks import problems
from faultloc.network.yaml.corridors import Extent, falls
from faultloc.network.yaml.line_data import LineData, Units
from faultloc.network.yaml.neutral import NeutralSpec
from faultloc.network.yaml.primary import in_primary_ohms
from faultloc.network.yaml.quantities import Amount, Impedance, Kilovolts, Ohms
from faultloc.network.yaml.tower_spec import ConductorSpec, Phasing, Resistivity, TowerTypeSpec, Transpositions
from faultloc.network.yaml.tower_spec import Name as Name
from faultloc.network.yaml.transformer_spec import TransformerSpec as TransformerSpec
from faultloc.units import LengthUnit

Positive = Annotated[float, Field(gt=0, lt=1e9)]
Velocity = Annotated[float, Field(gt=0.2, le=1.0)]
Unit = Annotated[LengthUnit, BeforeValidator(lower)]
Connection = Annotated[Literal["wye", "delta"], BeforeValidator(lower)]
Distance = Annotated[float, Field(ge=0, lt=1e9)]
Percent = Annotated[float, Field(ge=0, le=100)]


class SourceSpec(NeutralSpec):
    name: Name
    bus: Name
    z1: Impedance | None = None
    z2: Impedance | None = None
    z0: Impedance | None = None  # in series with any coil or resistor; with none of the three it is unearthed
    pu: Annotated[float, Field(ge=0, le=3)] = 1.0
    angle: Amount = 0.0
    inverter_mva: Positive | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not (self.z1 or self.inverter_mva):
            raise ValueError("needs `z1`, or `inverter_mva` for a plant of inverters")
        return self


class SectionSpec(LineData):
    name: Annotated[str, Field(max_length=200)] | None = None  # as crews know it, so its case is kept
    length: Positive
    cable: bool | None = None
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
    cable: bool | None = None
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
    along: tuple[tuple[Distance, Distance], tuple[Distance, Distance]] | None = None  # each from its line's from bus
    along_percent: tuple[tuple[Percent, Percent], tuple[Percent, Percent]] | None = None

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if self.along and self.along_percent:
            raise ValueError("has both `along` and `along_percent`. Keep one of the two")
        return self

    @property
    def is_partial(self) -> bool:
        return bool(self.along or self.along_percent)

    def extents(self, first: LineSpec, second: LineSpec) -> tuple[Extent, Extent]:
        """The coupled stretches, written so that their starts lie side by side."""
        stated = self.along or self.along_percent or ((0, 100), (0, 100))
        ours, theirs = (
            (min(start / whole, 1), min(end / whole, 1))
            for (start, end), whole in zip(
                stated, (first.total_length, second.total_length) if self.along else (100, 100), strict=True
            )
        )
        turned = self.z0m[1] < 0 if self.signed else first.opposes(second)
        return ours, theirs[::-1] if turned and not (falls(ours) or falls(theirs)) else theirs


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


class EarthingSpec(NeutralSpec):
    """A path to earth for the zero sequence alone, such as an earthing transformer."""

    bus: Name
    z0: Impedance | None = None
    line: Name | None = None

    @model_validator(mode="after")
    def _has_an_impedance(self) -> Self:
        if not (self.z0 or self.coil_a or self.resistor_a):
            raise ValueError("needs `z0`, `coil_a` or `resistor_a`")
        return self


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

    @property
    def bus_names(self) -> set[str]:
        ends = {bus for branch in self.branches for bus in (branch.from_bus, branch.to_bus)}
        return ends | {item.tertiary.bus for item in self.transformers if item.tertiary and item.tertiary.bus}


def read_spec(path: Path) -> CircuitSpec:
    document = read_yaml(path)
    spec = in_primary_ohms(document.validate(CircuitSpec), document)
    document.refuse(problems(spec))
    return spec

"""The schema of conductors, tower types and transpositions in a circuit YAML file."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from faultloc.files.yaml_schema import Section, lower
from faultloc.units import METRES

GMR_OVER_RADIUS = 0.79  # between stranded aluminium's 0.77 and ACSR's 0.81
LEAST_GMR_M = 1e-30  # steel's inner flux makes its GMR tiny
OHM_PER_M_AT_60_HZ = 2 * math.pi * 60 * 2e-7  # times the logarithm of spacing over GMR

_INCH_M = 0.0254
_SIZES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": _INCH_M, "ft": METRES["ft"]}
_PER_LENGTH = {f"ohm/{unit}": 1 / METRES[unit] for unit in ("km", "mi", "kft", "m", "ft")}
_SPELLINGS = {"ω": "ohm", "ohms": "ohm", "per": "/", "mile": "mi", "1000ft": "kft", "inches": "in", "inch": "in"}
_SPELLINGS |= {"feet": "ft", '"': "in", "'": "ft"}
_QUANTITY = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(.*)")


def _in_si(units: dict[str, float], example: str, least: float, most: float) -> BeforeValidator:
    """Data sheets mix their units, so each value names its own."""

    def convert(value: Any) -> float:
        match = _QUANTITY.fullmatch(str(value)[:100].strip().lower())
        unit = "".join(match[2].split()) if match else ""
        for typed, meant in _SPELLINGS.items():
            unit = unit.replace(typed, meant)
        if not match or unit not in units:
            raise ValueError(f"should be a number with a decimal point and a unit, as in {example}: {', '.join(units)}")
        if not least <= (amount := float(match[1]) * units[unit]) <= most:
            limits = f"{least / units[unit]:.3g} to {most / units[unit]:.3g} {unit}"
            raise ValueError(f"is outside the range of real lines, {limits}. Check its unit")
        return amount

    return BeforeValidator(convert)


def _place(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("should be two numbers, [to the side, height], with a point as the decimal mark")
    return value


def _three(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("should be three places, as in [[-7, 18], [0, 18], [7, 18]]")
    return value


def _phasing(text: str) -> str:
    letters = re.sub(r"[\s,-]", "", text.lower())
    if sorted(letters) != ["a", "b", "c"]:
        raise ValueError("should name the phases in the order of the tower's `positions`, as in abc or cba")
    return letters


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(str.lower)]
Coordinate = Annotated[float, Field(ge=-1500, le=1500)]
Place = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_place)]
Sag = Annotated[float, Field(ge=0, le=1500)]
Phasing = Annotated[str, AfterValidator(_phasing)]
Resistivity = Annotated[float, Field(ge=0.1, le=100_000)]


class ConductorSpec(Section):
    """Held in metres and ohms a metre."""

    diameter: Annotated[float, _in_si(_SIZES, "28.1 mm", 0.001, 0.1)]
    resistance: Annotated[float, _in_si(_PER_LENGTH, "0.08 ohm/km", 5e-6, 0.05)]
    gmr: Annotated[float, _in_si(_SIZES, "0.0375 ft", LEAST_GMR_M, 0.05)] | None = None
    reactance_at_1ft: Annotated[float, _in_si(_PER_LENGTH, "0.399 ohm/mi", 1e-4, 0.005)] | None = None

    @model_validator(mode="after")
    def _has_one_gmr(self) -> Self:
        if self.gmr and self.reactance_at_1ft:
            raise ValueError("has both `gmr` and `reactance_at_1ft`, which say the same. Keep one of the two")
        if self.gmr_m > self.diameter / 2:
            raise ValueError("has a GMR above its radius, which no conductor has. Check the units")
        return self

    @property
    def gmr_m(self) -> float:
        if self.reactance_at_1ft:
            return METRES["ft"] * math.exp(-self.reactance_at_1ft / OHM_PER_M_AT_60_HZ)
        return self.gmr or GMR_OVER_RADIUS * self.diameter / 2


class TowerCircuitSpec(Section):
    conductor: Name
    positions: Annotated[tuple[Place, Place, Place], BeforeValidator(_three)]
    sag: Sag = 0.0
    bundle: Annotated[int, Field(ge=1, le=8)] = 1
    bundle_spacing: Annotated[float, _in_si(_SIZES, "18 in", 0.02, 2)] | None = None

    @model_validator(mode="after")
    def _bundle_is_whole(self) -> Self:
        if (self.bundle > 1) != (self.bundle_spacing is not None):
            raise ValueError("needs both `bundle`, the conductors to a phase, and `bundle_spacing`, or neither")
        return self


class EarthWireSpec(Section):
    conductor: Name
    position: Place
    sag: Sag = 0.0
    segmented: bool = False  # earthed at one point of each stretch, so it carries no current along the line


class TowerTypeSpec(Section):
    unit: Annotated[Literal["m", "ft"], BeforeValidator(lower)]
    circuits: Annotated[tuple[TowerCircuitSpec, ...], Field(min_length=1, max_length=2)]
    earth_wires: Annotated[tuple[EarthWireSpec, ...], Field(max_length=8)] = ()


class TranspositionSpec(Section):
    at: Annotated[float, Field(gt=0)]  # distance from the line's from bus
    phasing: Phasing | None = None  # beyond it; none: each phase moves to the next position

    @model_validator(mode="before")
    @classmethod
    def _from_distance(cls, value: Any) -> Any:
        return {"at": value} if isinstance(value, str | int | float) else value


def _distances(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError("should be a list of distances, as in [20, 40]. Without them, use `fully_transposed: true`")
    return value


Transpositions = Annotated[tuple[TranspositionSpec, ...], Field(max_length=200), BeforeValidator(_distances)]

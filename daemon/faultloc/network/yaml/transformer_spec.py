"""The schema of a transformer in a circuit YAML file, with two windings or three."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from faultloc.files.yaml_schema import Section, lower
from faultloc.network.yaml.neutral import NeutralSpec
from faultloc.network.yaml.quantities import PER_UNIT, Amount, Impedance, Kilovolts, Ohms
from faultloc.network.yaml.tower_spec import Name

_CLOCK = r"(1[01]|\d)?"
_VECTOR_GROUP = re.compile(rf"(YN|Y|D|ZN|Z)(yn|y|d|zn|z|a){_CLOCK}(?:[ ,+]{{0,3}}(yn|y|d|zn|z){_CLOCK})?")
MAX_OHM = 1e12
Megavoltamperes = Annotated[float, Field(ge=0.001, lt=1e9)]


def _vector_group(text: str) -> str:
    if not _VECTOR_GROUP.fullmatch(text):
        examples = "YNyn, Dyn11, YNd1, Dzn0, YNa0 or YNyn0d1"
        raise ValueError(f"should be a vector group such as {examples}, with the `from` winding first")
    return text


def _neutral_in_ohms(value: Any, info: ValidationInfo) -> Any:
    """Convert a neutral that is stated in amperes, at the voltage of its own winding."""
    if not isinstance(value, dict) or "magnitude" in value:
        return value
    if not value or value.keys() - NeutralSpec.model_fields:
        raise ValueError("should be ohms, as in [12, 0], or amperes with no other keys than `coil_a` and `resistor_a`")
    if not (kv := info.data.get("kv")):
        raise ValueError("is in amperes, so its winding needs a `kv`")
    winding_kv = kv[info.field_name == "to_neutral"] if isinstance(kv, tuple) else kv
    ohms = NeutralSpec.model_validate(value).neutral_ohms(1000 * winding_kv / 3**0.5)
    return ohms.real, ohms.imag


NeutralOhms = Annotated[Ohms, BeforeValidator(_neutral_in_ohms)]


def star_legs(z12: complex, z23: complex, z31: complex) -> list[complex]:
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]


@dataclass(frozen=True)
class Winding:
    bus: str | None  # none for a buried tertiary
    kv: float
    connection: str  # yn, y, d, zn or z; an autotransformer's second winding has its first one's
    clock: int
    neutral: complex  # in ohms as they stand


class TertiarySpec(Section):
    bus: Name | None = None
    kv: Kilovolts | None = None
    z1_from: Impedance
    z1_to: Impedance
    z0_from: Impedance | None = None
    z0_to: Impedance | None = None
    base_mva: Megavoltamperes | None = None
    neutral: NeutralOhms | None = None


class TransformerSpec(Section):
    name: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    kv: tuple[Kilovolts, Kilovolts]
    z1: Impedance  # seen from the `from` side
    z0: Impedance | None = None
    connection: Annotated[str, AfterValidator(_vector_group)] = "YNyn"
    shift: Amount = 0.0  # degrees by which `to` lags beyond the clock number; the sources' angles do not follow it
    tertiary: TertiarySpec | None = None
    from_neutral: NeutralOhms | None = None
    to_neutral: NeutralOhms | None = None
    z0_magnetising: Impedance | None = None
    impedance_unit: Annotated[Literal["ohm", "pu", "percent"], BeforeValidator(lower)] = "ohm"
    base_mva: Megavoltamperes | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        self._check_tertiary()
        self._check_earthing()
        if self.impedance_unit in PER_UNIT and not self.base_mva:
            raise ValueError("is in per unit or percent, so it needs `base_mva`")
        if self.impedance_unit == "ohm" and (self.base_mva or (self.tertiary and self.tertiary.base_mva)):
            raise ValueError("has a base but is not in per unit. Set `impedance_unit` to pu or percent, or remove it")
        for legs in (self.legs(), self.legs(zero=True)) if self.tertiary else ():
            # The energy in the leakage field is positive, whatever the currents.
            first, second, third = (leg.imag for leg in legs)
            if first * second + second * third + third * first <= 0:
                cure = "Give all three from the `from` side, or each on its `base_mva`"
                raise ValueError(f"has three reactances that no transformer has together. {cure}")
        return self

    def _check_tertiary(self) -> None:
        if bool(self._group[4]) != bool(self.tertiary):
            raise ValueError("needs both a `tertiary` and a `connection` of three windings, as in YNyn0d1, or neither")
        if self.tertiary and self.tertiary.bus in (self.from_bus, self.to_bus):
            raise ValueError("has its tertiary on the bus of another winding. Give it a bus of its own, or none")
        if self.tertiary and self.tertiary.bus and not self.tertiary.kv:
            raise ValueError("has a tertiary with a `bus`, which needs its `kv`")

    def _check_earthing(self) -> None:
        kinds = [winding.connection for winding in self.windings]
        if self.is_auto and (kinds[0] not in ("yn", "y") or self.windings[1].clock):
            raise ValueError("is an autotransformer, which is a wye and shifts no phase. Write YNa0, or Ya0")
        if self.is_auto and self.to_neutral:
            raise ValueError("is an autotransformer, which has one neutral. Give it as `from_neutral`")
        if any(winding.neutral and not winding.connection.endswith("n") for winding in self.windings):
            raise ValueError("has a neutral impedance on a winding with no N in `connection`. Correct one of the two")
        added = [self.from_neutral, self.to_neutral, self.tertiary.neutral if self.tertiary else None]
        if paths := [path for path in (*added, self.z0_magnetising) if path]:
            parts = [part for pair in (*paths, self.z0 or self.z1) for part in pair]
            if not all(0 <= part < MAX_OHM for part in parts):
                raise ValueError("has a negative resistance or reactance to earth, or an infinite one. Check them")
        if "zn" in kinds and (self.tertiary or kinds == ["zn", "zn"]):
            cure = "Write the zigzag as z, and give its own Z0 under `earthing` at its bus"
            raise ValueError(f"has more paths to earth than its `z0` can describe. {cure}")
        if "zn" in kinds and not self.z0:
            raise ValueError("has an earthed zigzag, whose zero-sequence impedance is far below `z1`. Give it as `z0`")

    @property
    def _group(self) -> re.Match[str]:
        match = _VECTOR_GROUP.fullmatch(self.connection)
        assert match
        return match

    @property
    def is_auto(self) -> bool:
        return self._group[2] == "a"

    @property
    def windings(self) -> list[Winding]:
        first, second, clock, third, third_clock = self._group.groups("")
        second = first.lower() if self.is_auto else second
        windings = [
            Winding(self.from_bus, self.kv[0], first.lower(), 0, complex(*self.from_neutral or ())),
            Winding(self.to_bus, self.kv[1], second, int(clock or 0), complex(*self.to_neutral or ())),
        ]
        if item := self.tertiary:
            neutral = complex(*item.neutral or ())
            windings.append(Winding(item.bus, item.kv or self.kv[0], third, int(third_clock or 0), neutral))
        return windings

    def ohms(self, stated: tuple[float, float], base_mva: float | None = None) -> complex:
        """On the `from` side."""
        mva = base_mva or self.base_mva
        return complex(*stated) * (PER_UNIT[self.impedance_unit] * self.kv[0] ** 2 / mva if mva else 1)

    def legs(self, *, zero: bool = False) -> list[complex]:
        """Each winding's leg of the equivalent star, in ohms on the `from` side."""
        across = self.ohms(self.z0 if zero and self.z0 else self.z1)
        if not (item := self.tertiary):
            return [across / 2, across / 2]
        to_third = self.ohms(item.z0_to if zero and item.z0_to else item.z1_to, item.base_mva)
        from_third = self.ohms(item.z0_from if zero and item.z0_from else item.z1_from, item.base_mva)
        return star_legs(across, to_third, from_third)

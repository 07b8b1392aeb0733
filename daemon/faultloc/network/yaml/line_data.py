"""The keys that say how a line's data are stated, and their meaning in primary ohms."""

import cmath
import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from faultloc.files.yaml_schema import Section
from faultloc.network.yaml.quantities import (
    PER_UNIT,
    Impedance,
    ImpedanceUnit,
    Kilovolts,
    Ratio,
    ResidualFactor,
    StatedSusceptance,
    not_zero,
)
from faultloc.units import METRES

MAX_MICROSIEMENS = 1e6
ROUNDING = 0.03  # of Z0, when k0 is set to two decimals and a whole degree
Microsiemens = Annotated[float, Field(ge=0, lt=MAX_MICROSIEMENS)]
EarthRatio = Annotated[float, Field(ge=-1 / 3, lt=1000)]  # below that, R0 or X0 would be negative


class Units(Section):
    impedance_unit: ImpedanceUnit | None = None
    ct_ratio: Ratio | None = None
    vt_ratio: Ratio | None = None
    base_mva: Annotated[float, Field(ge=0.001, lt=1e9)] | None = None
    base_kv: Kilovolts | None = None

    def within(self, line: "Units") -> "Units":
        """A section takes from its line what it does not state."""
        return Units.model_construct(**{key: getattr(self, key) or getattr(line, key) for key in Units.model_fields})

    def base_ohm(self, nominal_kv: float | None) -> float:
        if not self.base_mva:
            raise ValueError("is in per unit or percent, so it needs `base_mva`")
        if not (kv := self.base_kv or nominal_kv):
            raise ValueError("is in per unit or percent in a circuit of several voltages, so it needs `base_kv`")
        return kv**2 / self.base_mva

    def primary_ohms(self, length_m: float, nominal_kv: float | None) -> float:
        """In one of the stated units."""
        unit = self.impedance_unit or "ohm"
        if unit == "secondary":
            if not (self.ct_ratio and self.vt_ratio):
                raise ValueError("is in secondary ohms, so it needs both `ct_ratio` and `vt_ratio`")
            return self.vt_ratio / self.ct_ratio
        if unit in PER_UNIT:
            return PER_UNIT[unit] * self.base_ohm(nominal_kv)
        return length_m / METRES[unit.removeprefix("ohm/")] if "/" in unit else 1

    def refuse_idle_keys(self, units_in_use: set[str]) -> None:
        """Ratios beside ohms that are taken as primary are more likely a forgotten unit than a remark."""
        if (self.ct_ratio or self.vt_ratio) and "secondary" not in units_in_use:
            raise ValueError(
                "has a CT or VT ratio but is not in secondary ohms. Set `impedance_unit: secondary`, or remove it"
            )
        if (self.base_mva or self.base_kv) and not units_in_use & PER_UNIT.keys():
            raise ValueError(
                "has a base but is not in per unit. Set `impedance_unit` to pu or percent, or remove the base"
            )


class LineData(Units):
    z1: Impedance | None = None
    z0: Impedance | None = None
    k0: ResidualFactor | None = None
    re_rl: EarthRatio | None = None
    xe_xl: EarthRatio | None = None
    b1_us: Microsiemens | None = None
    b0_us: Microsiemens | None = None
    b1: StatedSusceptance | None = None
    b0: StatedSusceptance | None = None

    @model_validator(mode="after")
    def _without_contradiction(self) -> Self:
        for key in ("b1", "b0"):
            if getattr(self, key) and getattr(self, f"{key}_us") is not None:
                raise ValueError(f"has both `{key}` and `{key}_us`. Keep one of the two")
        if (self.re_rl is None) != (self.xe_xl is None):
            raise ValueError("needs both `re_rl` and `xe_xl`, or neither")
        stated = self._zero_sequences()
        first = next(iter(stated), "")
        for key, z0 in stated.items():
            if not math.hypot(z0.real, z0.imag) < 1e12 or (key == "`k0`" and min(z0.real, z0.imag) < 0):
                raise ValueError(f"has {key} that makes z0 {_shown(z0)}, which no line has. Check it and its angle")
            if abs(z0 - stated[first]) > ROUNDING * abs(z0):
                raise ValueError(
                    f"has a z0 of {_shown(stated[first])} by {first}, but of {_shown(z0)} by {key}. Keep the right "
                    "one; k0 is (Z0 - Z1) / 3 Z1"
                )
        return self

    def _zero_sequences(self) -> dict[str, complex]:
        """By each key that gives it, the most exact first."""
        stated = {"`z0`": complex(*self.z0)} if self.z0 else {}
        if self.z1 and self.k0:
            stated["`k0`"] = complex(*self.z1) * (1 + 3 * complex(*self.k0))
        if self.z1 and self.re_rl is not None and self.xe_xl is not None:
            stated["`re_rl` and `xe_xl`"] = complex(
                self.z1[0] * (1 + 3 * self.re_rl), self.z1[1] * (1 + 3 * self.xe_xl)
            )
        return stated

    @property
    def missing_impedances(self) -> list[str]:
        has_earth_return = self.z0 or self.k0 or self.re_rl is not None
        return [*([] if self.z1 else ["z1"]), *([] if has_earth_return else ["z0"])]

    @property
    def has_constants(self) -> bool:
        return any(getattr(self, key) is not None for key in LineData.model_fields.keys() - Units.model_fields.keys())

    def units_in_use(self, line: Units) -> set[str]:
        return {self.within(line).impedance_unit or "ohm", *(stated.unit for stated in (self.b1, self.b0) if stated)}

    def as_primary(self, line: Units, length_m: float, frequency_hz: float, nominal_kv: float | None) -> dict[str, Any]:
        """Every key of this class, with only z1, z0, b1_us and b0_us filled."""
        units = self.within(line)
        values: dict[str, Any] = dict.fromkeys(LineData.model_fields) | {"b1_us": self.b1_us, "b0_us": self.b0_us}
        if self.z1:
            scale = units.primary_ohms(length_m, nominal_kv)
            for key, z in (("z1", complex(*self.z1)), ("z0", next(iter(self._zero_sequences().values())))):
                values[key] = not_zero((z.real * scale, z.imag * scale))
        for key, stated in (("b1", self.b1), ("b0", self.b0)):
            if stated:
                base_ohm = units.base_ohm(nominal_kv) if stated.unit in PER_UNIT else 1
                values[f"{key}_us"] = microsiemens = 1e6 * stated.siemens(length_m, frequency_hz, base_ohm)
                if not microsiemens < MAX_MICROSIEMENS:
                    raise ValueError(
                        f"has a `{key}` of {microsiemens:.3g} uS in all, which no line has. Check its unit"
                    )
        return values


def _shown(z: complex) -> str:
    return f"{math.hypot(z.real, z.imag):.4g} @ {math.degrees(cmath.phase(z)):.1f}"

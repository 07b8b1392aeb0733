"""Impedances, ratios and susceptances as relay settings and data sheets write them."""

import cmath
import math
import re
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from faultloc.units import LENGTH_SPELLINGS, METRES

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_DEGREES = r" ?(?:°|º|deg|degrees)"
_POLAR = re.compile(rf"({_NUMBER}) ?(?:@|∠|<|at) ?([-+]?{_NUMBER})(?:{_DEGREES})?")
_RECTANGULAR = re.compile(rf"([-+]?{_NUMBER}) ?([-+]) ?(?:j ?({_NUMBER})|({_NUMBER}) ?j)")
_WINDING = rf"({_NUMBER}) ?(k?)[va]?"
_PER_LENGTH = rf"(?: ?(?:/|per) ?({'|'.join(LENGTH_SPELLINGS)}))?"
_SIEMENS = {"s": 1, "ms": 1e-3, "us": 1e-6}
_FARADS = {"uf": 1e-6, "nf": 1e-9, "pf": 1e-12}
PER_UNIT = {"pu": 1, "percent": 0.01}


def _plain(value: object) -> str:
    text = " ".join(str(value)[:100].lower().replace("_", " ").split())
    for typed, meant in (("µ", "u"), ("μ", "u"), ("ω", "ohm"), ("ohms", "ohm"), ("−", "-"), ("–", "-")):
        text = text.replace(typed, meant)
    return re.sub(r"p\.u\.?|per unit", "pu", text).replace("%", "percent")


def _polar(value: Any) -> complex | None:
    if isinstance(value, dict) and value.keys() == {"magnitude", "angle"}:
        value = f"{value['magnitude']} @ {value['angle']}"
    elif isinstance(value, list) and len(value) == 2 and re.search(f"{_DEGREES}$", _plain(value[1])):
        value = f"{value[0]} @ {value[1]}"
    if not (isinstance(value, str) and (match := _POLAR.fullmatch(_plain(value)))):
        return None
    if abs(float(match[2])) > 360:
        raise ValueError("has an angle beyond 360 degrees. Write the magnitude first, as in 20.03 @ 79.6")
    exact = cmath.rect(float(match[1]), math.radians(float(match[2])))
    return complex(0, exact.imag) if abs(float(match[2])) == 90 else exact


def _complex(value: Any) -> complex | None:
    if isinstance(value, str) and (match := _RECTANGULAR.fullmatch(_plain(value))):
        return complex(float(match[1]), float(match[2] + (match[3] or match[4])))
    return _polar(value)


def _pair(value: Any) -> Any:
    if (number := _complex(value)) is not None:
        return number.real, number.imag
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(
            "should be two numbers, [R, X], with a point as the decimal mark, or a magnitude and angle, as in 20 @ 79.6"
        )
    return value


def not_zero(pair: tuple[float, float]) -> tuple[float, float]:
    if not 1e-7 < math.hypot(*pair) < 1e12:
        raise ValueError("should be neither zero nor infinite. Join buses that have no impedance with a tie")
    return pair


def _factor(value: Any) -> Any:
    """A pair is refused: relays give k0 as a magnitude and an angle, where [a, b] elsewhere means a + jb."""
    if isinstance(value, tuple):
        return value
    number = float(value) if re.fullmatch(f"[-+]?{_NUMBER}", _plain(value)) else _complex(value)
    if number is None:
        raise ValueError("should be a magnitude and an angle in degrees, as in 0.72 @ -3.6")
    return number.real, number.imag


def _ratio(value: Any) -> Any:
    if not (match := re.fullmatch(f"{_WINDING}(?: ?[/:] ?{_WINDING})?", _plain(value))):
        raise ValueError("should be a ratio such as 240, 1200/5 or 115 kV/115 V")
    primary, secondary = (float(match[at] or 1) * (1000 if match[at + 1] else 1) for at in (1, 3))
    if not 0 < secondary <= primary:
        raise ValueError("should have the primary first, as in 1200/5")
    return primary / secondary


def _impedance_unit(value: Any) -> str:
    text = _plain(value)
    if match := re.fullmatch(f"(?:primary|(?:primary )?ohm){_PER_LENGTH}", text):
        return f"ohm/{LENGTH_SPELLINGS[match[1]]}" if match[1] else "ohm"
    return text.removesuffix(" ohm")


class Susceptance(NamedTuple):
    value: float
    unit: str
    per: str | None  # a unit of length, or None for the whole line

    def siemens(self, length_m: float, frequency_hz: float, base_ohm: float) -> float:
        amount = self.value * (length_m / METRES[self.per] if self.per else 1)
        if self.unit in PER_UNIT:
            return amount * PER_UNIT[self.unit] / base_ohm
        return amount * (_SIEMENS.get(self.unit) or _FARADS[self.unit] * 2 * math.pi * frequency_hz)


def _susceptance(value: Any) -> Any:
    if isinstance(value, Susceptance):
        return value
    units = "|".join([*_SIEMENS, *_FARADS, *PER_UNIT])
    if not (match := re.fullmatch(f"({_NUMBER}) ?({units}){_PER_LENGTH}", _plain(value))):
        raise ValueError("should be a number with its unit, as in 3.5 uS/km, 9.3 nF/km, 147 uS or 0.019 pu")
    return Susceptance(float(match[1]), match[2], LENGTH_SPELLINGS.get(match[3]))


Ohms = Annotated[tuple[float, float], BeforeValidator(_pair)]
Impedance = Annotated[Ohms, AfterValidator(not_zero)]
ResidualFactor = Annotated[tuple[float, float], BeforeValidator(_factor)]
Ratio = Annotated[float, BeforeValidator(_ratio), Field(lt=1e6)]
StatedSusceptance = Annotated[Susceptance, BeforeValidator(_susceptance)]
ImpedanceUnit = Annotated[
    Literal["ohm", "secondary", "ohm/km", "ohm/mi", "ohm/kft", "ohm/m", "ohm/ft", "pu", "percent"],
    BeforeValidator(_impedance_unit),
]
Amount = Annotated[float, Field(gt=-1e9, lt=1e9)]
Kilovolts = Annotated[float, Field(ge=0.001, lt=1e9)]

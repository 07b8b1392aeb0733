"""Units of length, and the speed of light."""

from typing import Literal

LengthUnit = Literal["km", "mi", "kft", "m", "ft"]
METRES: dict[str, float] = {"km": 1000.0, "mi": 1609.344, "kft": 304.8, "m": 1.0, "ft": 0.3048}
LENGTH_SPELLINGS = {unit: unit for unit in METRES} | {"mile": "mi", "miles": "mi", "feet": "ft"}
LIGHT_M_PER_S = 299_792_458.0

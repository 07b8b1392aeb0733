"""The many spellings of amperes and volts."""

import re
import unicodedata

_BASES = {
    "A": ("a", "amp", "amps", "ampere", "amperes", "ampère", "ampères", "а", "ампер", "安", "安培", "アンペア"),
    # Russian recorders often write a Latin B for the Cyrillic В.
    "V": ("v", "volt", "volts", "voltios", "в", "b", "вольт", "伏", "伏特", "ボルト"),
}
_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "к": 1e3, "千": 1e3, "m": 1e-3, "milli": 1e-3, "м": 1e-3, "毫": 1e-3}
_UNITS = {
    prefix + spelling: (unit, factor)
    for unit, spellings in _BASES.items()
    for spelling in spellings
    for prefix, factor in _PREFIXES.items()
}
_DECORATION = re.compile(r"[\s\[\]()\"._]|pri(?:m(?:ary)?)?|sec(?:ondary)?|peak")


def base_unit(spelled: str) -> tuple[str, float]:
    """The unit, as "A" or "V" where it is one of them, and the factor that converts to it."""
    if spelled == "MV":
        return "V", 1e6
    return _UNITS.get(_DECORATION.sub("", unicodedata.normalize("NFKC", spelled).lower()), (spelled, 1.0))


def unit_pair(spelled: str) -> tuple[str, float, float] | None:
    """Of a field such as V/kV: the unit, the factor of secondary values, and the larger one of primary values."""
    halves = [base_unit(half.strip(") ")) for half in re.split(r"[/\\|;(]", spelled)]
    if len(halves) != 2 or {unit for unit, _ in halves} not in ({"A"}, {"V"}):
        return None
    (unit, smaller), (_, larger) = sorted(halves)
    return unit, smaller, larger

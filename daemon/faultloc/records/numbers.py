"""Numbers as recorders write them."""

import math


def number(field: str, blank: float | None = None) -> float:
    """Raises ValueError for any other text, and for an empty field unless `blank` is given."""
    if not field and blank is not None:
        return blank
    try:
        value = float(field.replace(",", ".").replace(" ", "").lower().replace("d", "e"))  # Fortran writes 1.0D-3
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{field[:40]!r} is not a number")
    return value

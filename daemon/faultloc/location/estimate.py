"""A second opinion: one method's distance, or why it has none."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    method: str
    distance_m: float | None  # along the route; None where the method finds no solution
    note: str = ""


def estimate(method: str, formula: Callable[[], float | None], note: str = "") -> Estimate:
    """Formulas divide by currents and impedances that an odd record may leave at zero."""
    with contextlib.suppress(ZeroDivisionError, OverflowError), np.errstate(all="ignore"):
        if (distance_m := formula()) is not None and math.isfinite(distance_m):
            return Estimate(method, float(distance_m), note)
    return Estimate(method, None, "finds no solution")

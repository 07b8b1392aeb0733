"""Strokes to ground, as an array in order of time."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

# `ellipse_km` is the longer half-axis of the 50 % error ellipse. It and `peak_ka` are NaN where not given.
STROKE = np.dtype([("time_s", "f8"), ("latitude", "f8"), ("longitude", "f8"), ("peak_ka", "f4"), ("ellipse_km", "f4")])
StrokeRow = tuple[float, float, float, float, float]
Strokes = NDArray[np.void]
StrokeSource = Callable[[float, float], Strokes]  # those between two times, in seconds since 1970 in UTC


def merged(parts: Iterable[Strokes]) -> Strokes:
    """Each stroke once, since feeds repeat themselves and files overlap."""
    strokes = np.concatenate([np.empty(0, STROKE), *parts])
    strokes = strokes[np.lexsort((strokes["longitude"], strokes["latitude"], strokes["time_s"]))]
    new = np.ones(len(strokes), bool)
    new[1:] = np.any([np.diff(strokes[name]) != 0 for name in ("time_s", "latitude", "longitude")], axis=0)
    return strokes[new]


def between(strokes: Strokes, start_s: float, end_s: float) -> Strokes:
    times = strokes["time_s"]  # NumPy's own search would first copy the whole column
    return strokes[bisect_left(times, start_s) : bisect_right(times, end_s)]

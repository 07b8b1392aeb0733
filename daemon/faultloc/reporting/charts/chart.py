"""Line charts as data for the page template: curves in a stretchable SVG, with labels laid over it as HTML."""

import math
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from faultloc.arrays import Floats

WIDTH, HEIGHT = 200_000, 1000  # the SVG's own units; wide, so that whole numbers still zoom well
COARSE = 1000, 400  # for a chart that does not zoom; a unit is under a pixel, and the path is half as long
MAX_POINTS = 6000
# By the first letter of a channel's phase, so that AB has the colour of A. N is a residual.
PHASE_COLOURS = {"A": "#c2410c", "B": "#1d4ed8", "C": "#15803d", "N": "#0f172a"}
OTHER_COLOURS = ("#b91c1c", "#1d4ed8", "#15803d", "#7e22ce", "#0e7490", "#a16207", "#475569", "#be185d")
_Along = TypeVar("_Along", Floats, float)


@dataclass(frozen=True)
class Curve:
    label: str
    colour: str
    path: str
    dashed: bool
    thick: bool


@dataclass(frozen=True)
class Band:
    label: str
    colour: str
    x: int
    width: int


@dataclass(frozen=True)
class Pin:
    label: str
    left_percent: float
    top_percent: float
    kind: str


@dataclass
class Chart:
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    height_px: int = 170
    units: tuple[int, int] = (WIDTH, HEIGHT)
    square: bool = False
    curves: list[Curve] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)
    pins: list[Pin] = field(default_factory=list)
    levels: list[Band] = field(default_factory=list)  # bands that lie across, measured from the top

    def curve(
        self,
        label: str,
        colour: str,
        x: Floats,
        y: Floats,
        *,
        dashed: bool = False,
        thick: bool = False,
        clip: bool = True,
    ) -> None:
        """A NaN breaks the curve. Clipping keeps the path short, but bends a side that ends far off the page."""
        x, y = _thinned(np.asarray(x, float), np.asarray(y, float), min(MAX_POINTS, self.units[0]))
        width, height = self.units
        known = np.isfinite(x + y)
        shares = np.array([_share(x[known], self.x_range), _share(y[known], self.y_range)])
        shares = shares.clip(-1, 2) if clip else shares
        points = np.array([shares[0] * width, (1 - shares[1]) * height]).T.round().astype(int)
        pieces = [points] if known.all() else np.split(points, np.flatnonzero(np.diff(np.flatnonzero(known)) > 1) + 1)
        path = "".join(
            f"M{piece[0, 0]} {piece[0, 1]}l" + " ".join(map(str, (piece[1:] - piece[:-1]).ravel().tolist()))
            for piece in pieces
            if len(piece) > 1
        )
        self.curves.append(Curve(label, colour, path.replace(" -", "-"), dashed, thick))

    def band(self, label: str, colour: str, start: float, end: float) -> None:
        low, high = (round(float(_share(value, self.x_range)) * self.units[0]) for value in (start, end))
        self.bands.append(Band(label, colour, low, max(high - low, 1)))

    def level(self, label: str, colour: str, low: float, high: float) -> None:
        top, bottom = (round((1 - float(_share(value, self.y_range))) * self.units[1]) for value in (high, low))
        self.levels.append(Band(label, colour, top, max(bottom - top, 2)))

    def pin(self, label: str, x: float, y: float, kind: str = "") -> None:
        left, top = 100 * float(_share(x, self.x_range)), 100 - 100 * float(_share(y, self.y_range))
        self.pins.append(Pin(label, left, top, kind))

    @property
    def x_ticks(self) -> list[tuple[float, str]]:
        return _ticks(self.x_range, 6)

    @property
    def y_ticks(self) -> list[tuple[float, str]]:
        return _ticks(self.y_range, 6 if self.height_px > 200 or self.square else 5)

    @property
    def legend(self) -> list[Curve | Band]:
        items: list[Curve | Band] = [*self.curves, *self.bands, *self.levels]
        return list({item.label: item for item in items if item.label}.values())


def padded(*values: Floats) -> tuple[float, float]:
    """A range that holds the values and zero, with a margin."""
    known = np.concatenate([[0.0], *(np.ravel(part) for part in values)])
    low, high = float(known[np.isfinite(known)].min()), float(known[np.isfinite(known)].max())
    margin = 0.08 * (high - low) or 1.0
    return low - margin, high + margin


def _share(values: _Along, bounds: tuple[float, float]) -> _Along:
    return (values - bounds[0]) / (bounds[1] - bounds[0] or 1.0)


def _ticks(bounds: tuple[float, float], most: int) -> list[tuple[float, str]]:
    """Round values, each with its place in percent."""
    rough = (bounds[1] - bounds[0] or 1.0) / most
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    values = [index * step for index in range(math.ceil(bounds[0] / step), math.floor(bounds[1] / step) + 1)]
    return [(round(100 * float(_share(value, bounds)), 2), f"{value:g}") for value in values]


def _thinned(x: Floats, y: Floats, most: int) -> tuple[Floats, Floats]:
    """Keeps each block's lowest and highest sample, so that no peak is lost."""
    if len(x) <= most:
        return x, y
    block = math.ceil(2 * len(x) / most)
    blocks = np.nan_to_num(y[: len(y) // block * block]).reshape(-1, block)
    extremes = np.sort(np.column_stack([blocks.argmin(axis=1), blocks.argmax(axis=1)]), axis=1)
    kept = (extremes + block * np.arange(len(blocks))[:, None]).ravel()
    return x[kept], y[kept]

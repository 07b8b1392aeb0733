"""Fits a position and an arc's voltage between each two points of a sweep, allowing for the model's errors."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.answer import INTERVAL_SIGMAS, Place
from faultloc.location.profile import Profile
from faultloc.location.response.sweep import Sweep
from faultloc.network.topology import Point

# Only this many of the best pieces are searched for minima, which limits the time on a large network.
MAX_RANKED_PIECES = 400
# A minimum within this many standard errors past a piece's end counts as inside, so that one at a joint is not lost.
MAX_OVERSHOOT_SIGMAS = 0.05
# An interval is never narrower than this to each side, since later steps divide by its width.
MIN_HALF_WIDTH_M = 1.0
NOISE_ROUNDS = 4  # The estimate of the noise has settled by then.


@dataclass(frozen=True, eq=False)
class Fitted:
    along: Floats  # of the piece
    errors: Floats  # in the same unit
    overshoot: Floats  # past the piece's end, in standard errors
    arc_volts: Floats
    costs: Floats
    left: Floats  # the RMS of what neither the fault nor the model's errors explain


class Pieces:
    """The stretches between neighbouring points, along each of which the voltage changes linearly."""

    def __init__(self, sweep: Sweep, volts: Floats, square: Floats, errors: Floats) -> None:
        self._sweep, self._square = sweep, square
        self._first = np.flatnonzero((np.arange(len(sweep.fractions)) + 1) % sweep.per_stretch)
        self._volts, self._slope = volts[self._first], volts[self._first + 1] - volts[self._first]
        self._errors = (errors[self._first] + errors[self._first + 1]) / 2

    def fit_with_noise(self, least: float) -> tuple[Fitted, float]:
        """Return the fit and its noise. What is left at the best place is the measure of the noise."""
        noise = least
        for _ in range(NOISE_ROUNDS):
            fitted = self._fit(noise)
            noise = max(float(fitted.left[np.argmin(fitted.costs)]), least)
        return fitted, noise

    def _fit(self, noise: float) -> Fitted:
        errors = self._errors / noise
        vectors = np.stack([self._volts, self._slope, np.broadcast_to(-self._square, self._volts.shape)], -1) / noise
        normal = errors.transpose(0, 2, 1) @ errors + np.eye(errors.shape[2])
        unexplained = vectors - errors @ np.linalg.solve(normal, errors.transpose(0, 2, 1) @ vectors)
        gram = vectors.transpose(0, 2, 1) @ unexplained
        volts, slope, square = 0, 1, 2

        def arc(along: Floats) -> Floats:
            return np.maximum(-(gram[:, square, volts] + along * gram[:, square, slope]) / gram[:, square, square], 0)

        share = gram[:, slope, square] / gram[:, square, square]
        curvature = np.abs(gram[:, slope, slope] - share * gram[:, slope, square]) + 1e-12
        free = (share * gram[:, square, volts] - gram[:, slope, volts]) / curvature
        free = np.where(arc(free) > 0, free, -gram[:, slope, volts] / (gram[:, slope, slope] + 1e-12))
        along = np.clip(free, 0, 1)
        unknowns = np.column_stack([np.ones_like(along), along, arc(along)])[:, :, None]
        costs = (unknowns.transpose(0, 2, 1) @ gram @ unknowns)[:, 0, 0]
        left = noise * np.sqrt(((unexplained @ unknowns) ** 2).sum(axis=(1, 2)) / max(len(self._square) - 3, 1))
        sigma = curvature**-0.5
        return Fitted(along, sigma, np.abs(free - along) / sigma, unknowns[:, 2, 0], costs, left)

    def _fractions(self, fitted: Fitted) -> Floats:
        start, end = self._sweep.fractions[self._first], self._sweep.fractions[self._first + 1]
        return np.asarray(start + fitted.along * (end - start))

    def minima(self, fitted: Fitted) -> list[int]:
        """The best piece, and those others that hold a minimum inside them."""
        order = np.argsort(fitted.costs)[:MAX_RANKED_PIECES]
        return [int(index) for index in order if index == order[0] or fitted.overshoot[index] < MAX_OVERSHOOT_SIGMAS]

    def first_point(self, index: int) -> int:
        """Return the sweep's point at which a piece starts."""
        return int(self._first[index])

    def place(self, fitted: Fitted, index: int) -> Place:
        first = self._first[index]
        line, (start, end) = self._sweep.lines[self._sweep.line_of[first]], self._sweep.fractions[first : first + 2]
        half_width_m = INTERVAL_SIGMAS * fitted.errors[index] * abs(end - start) * line.length_m
        point = Point(line.name, float(start + fitted.along[index] * (end - start)))
        return Place(point, max(float(half_width_m), MIN_HALF_WIDTH_M), None, "time_domain", float(fitted.costs[index]))

    def profile(self, fitted: Fitted) -> Profile:
        nothing = np.zeros((len(self._first), 1))
        line_of = self._sweep.line_of[self._first]
        return Profile(self._sweep.lines, line_of, self._fractions(fitted), fitted.costs, nothing, nothing)

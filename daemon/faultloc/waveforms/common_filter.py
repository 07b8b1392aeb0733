"""Phasors that obey the circuit's equations even while the waveforms ring or decay.

A line's equations hold for any weighted mean of its waveforms, if every channel gets the same weights. They take their
power-frequency form if the mean of each slope is j omega times the mean of the wave. So the weights are chosen, from
the records themselves, to make that so. This removes whatever transients there are: offsets, a series capacitor's
subsynchronous ringing, a capacitive VT's subsidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from faultloc.arrays import Complexes, Floats
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.trace import Trace

FEWEST_PER_CYCLE, FEWEST_CYCLES = 12, 1.2
NOISE = 0.002  # of a set's largest change: a transient smaller than this is not worth weights that let more noise in
SHAPES_PER_CYCLE, MOST_SHAPES = 5, 12  # it takes two to remove an offset, and four for a ringing


@dataclass(frozen=True, eq=False)
class Filtered:
    values: Complexes
    unsteady: Floats  # how far each phasor is from obeying the equations


def suits(trace: Trace, window: Window) -> bool:
    dense = trace.period_s / trace.signals.step_s >= FEWEST_PER_CYCLE
    return dense and window.length_s >= FEWEST_CYCLES * trace.period_s


def common_phasors(
    traces: Sequence[Trace], windows: Sequence[Window], sizes: Sequence[Floats], *, grows: bool
) -> list[Filtered]:
    """The windows cover one stretch of time. `sizes` has the scale of each row."""
    # Weights that remove a fault's own growth remove the fault with it, so that one gets a plain taper.
    count = 1 if grows else min(round(SHAPES_PER_CYCLE * windows[0].length_s * traces[0].frequency_hz), MOST_SHAPES)
    means = [_Means(trace, window, count) for trace, window in zip(traces, windows, strict=True)]
    unsteady = np.vstack([item.of_slopes / size[:, None] for item, size in zip(means, sizes, strict=True)])
    # Real weights keep a resistance that changes with time resistive.
    weights = np.linalg.solve((unsteady.conj().T @ unsteady).real + NOISE**2 * means[0].overlap, means[0].gain)
    return [item.phasors(weights / (means[0].gain @ weights)) for item in means]


class _Means:
    """Of each row, under each of a family of smooth shapes that fade out at the window's ends."""

    def __init__(self, trace: Trace, window: Window, count: int) -> None:
        part = trace.signals.between(window.start_s, window.end_s)
        since_s, samples = trace.signals.times[part] - window.start_s, trace.signals.samples[:, part]
        along, turn = 2 * since_s / window.length_s - 1, 2 * np.pi * trace.frequency_hz
        share = np.gradient(since_s)[:, None] / window.length_s
        fade, fade_slope = np.cos(np.pi * along / 2)[:, None] ** 2, -np.pi / 2 * np.sin(np.pi * along)[:, None]
        plain = legendre.legvander(along, count - 1)
        shapes = fade * plain
        slopes = fade_slope * plain + fade * legendre.legval(along, legendre.legder(np.eye(count))).T
        carrier = np.exp(-1j * turn * since_s)[:, None]
        self.gain, self._image = (shapes * share).sum(axis=0), (shapes * share * carrier**2).sum(axis=0)
        self.overlap = shapes.T @ (shapes * share)
        self._of_waves = 2**0.5 * samples @ (shapes * share * carrier)
        self.of_slopes = 2**0.5 * samples @ (slopes * share * carrier) * 2 / (turn * window.length_s)
        self._to_record_time = np.exp(-1j * turn * window.start_s)

    def phasors(self, weights: Complexes) -> Filtered:
        mean, gain, image = self._of_waves @ weights, self.gain @ weights, self._image @ weights
        values = (mean * gain.conj() - mean.conj() * image) / (abs(gain) ** 2 - abs(image) ** 2)
        return Filtered(values * self._to_record_time, np.abs(self.of_slopes @ weights))

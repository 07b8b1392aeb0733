"""Finds the stretch of a fault over which nothing switches and the waveforms are at their cleanest."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Floats
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.phasors import Window

MAX_CYCLES = 10  # beyond this, machines decay and arcs stretch
FEWEST_CYCLES = 0.75  # from which the next sample can be foretold
SURPRISE = 8.0  # a sample whose squared miss is this many times the last cycle's worst marks a change
SMALLEST_MISS = 0.003  # of the largest amplitude
_OFFSET_CYCLES = np.array([0.5, 2.0, np.inf])

# A slower record is fitted with one decaying offset only, since a cycle has too few samples for five unknowns.
MIN_SAMPLES_PER_CYCLE_FOR_ALL_OFFSETS = 8
# A part needs this many more samples than unknowns, so that its residual measures the noise.
MIN_SPARE_SAMPLES = 2
# A change takes some samples to stand out, so the steady stretch ends earlier by a cycle divided by this.
GUARD_LAGS_PER_CYCLE = 8
# The window's ends are tried at this many places in each cycle. The work grows with the square of it.
TRIM_STEPS_PER_CYCLE = 8
# At most this much is cut from each end of the stretch, where the transients of inception and clearing lie.
MAX_TRIM_CYCLES = 2
# This floor is in squares of the peak. Among parts that are cleaner than 0.03 %, it makes the longest win.
MIN_NOISE_VARIANCE = 1e-7


class Stretch:
    """Running sums from which a sine with an offset is fitted to any part of a window at once."""

    def __init__(self, grid: CycleGrid, window: Window, groups: list[list[int]]) -> None:
        self._cycle = grid.per_cycle
        first = grid.index(window.start_s)
        last = min(grid.index(window.end_s), first + MAX_CYCLES * self._cycle)
        self.times = grid.times[first : max(last, first) + 1]
        cycles = np.arange(len(self.times)) / self._cycle
        decays = _OFFSET_CYCLES if self._cycle >= MIN_SAMPLES_PER_CYCLE_FOR_ALL_OFFSETS else _OFFSET_CYCLES[1:2]
        basis = np.vstack([np.cos(2 * np.pi * cycles), np.sin(2 * np.pi * cycles), np.exp(-cycles / decays[:, None])]).T
        blocks = [grid.samples[rows, first : first + len(self.times)].T for rows in groups if rows]
        scaled = np.hstack([block / (np.abs(block).max() + 1e-9) for block in blocks])
        self._grouping = np.repeat(np.eye(len(blocks)), [block.shape[1] for block in blocks], axis=0)
        self._gram = _running(basis[:, :, None] * basis[:, None, :])
        self._moment = _running(basis[:, :, None] * scaled[:, None, :])
        self._energy = _running(scaled**2)

    def _misses(self, starts: np.ndarray, stops: np.ndarray) -> tuple[Floats, Floats]:
        """For each part, the sum of squares left in each group, and the variance that unit noise gives the phasor."""
        moment = self._moment[stops] - self._moment[starts]
        inverse = np.linalg.inv(self._gram[stops] - self._gram[starts] + 1e-7 * np.eye(self._gram.shape[1]))
        left = self._energy[stops] - self._energy[starts] - (moment * (inverse @ moment)).sum(axis=1)
        return np.maximum(left, 0) @ self._grouping, inverse[:, 0, 0] + inverse[:, 1, 1]

    def steady_until(self, fewest_cycles: float = FEWEST_CYCLES) -> float:
        """The time of the last sample before a pole opens or the fault changes."""
        count, earliest = (
            len(self.times),
            max(int(fewest_cycles * self._cycle), self._gram.shape[1] + MIN_SPARE_SAMPLES),
        )
        lag = max(self._cycle // GUARD_LAGS_PER_CYCLE, 1)
        if count <= earliest:
            return float(self.times[-1])
        stops = np.arange(1, count + 1)
        miss = np.diff(self._misses(np.zeros_like(stops), stops)[0], axis=0, prepend=0)
        padded = np.vstack([np.zeros((self._cycle + lag, miss.shape[1])), miss])
        recent = sliding_window_view(padded, self._cycle, axis=0).max(axis=2)[:count]
        surprised = (miss > np.maximum(SURPRISE * recent, SMALLEST_MISS**2)).any(axis=1)
        found = np.flatnonzero(surprised[earliest:])
        return float(self.times[earliest + found[0] - lag if len(found) else -1])

    def cleanest(self, end_s: float) -> Window:
        """The part before `end_s` that gives the phasors with the smallest standard error."""
        count = int(np.searchsorted(self.times, end_s + 1e-9))
        step, unknowns = max(self._cycle // TRIM_STEPS_PER_CYCLE, 1), self._gram.shape[1]
        shortest = max(self._cycle, unknowns + MIN_SPARE_SAMPLES)
        starts, stops = np.meshgrid(
            np.arange(0, MAX_TRIM_CYCLES * self._cycle, step), count - np.arange(0, MAX_TRIM_CYCLES * self._cycle, step)
        )
        # A short piece may look clean by luck, so at least half of the stretch is kept.
        allowed = stops - starts >= max(shortest, count // 2)
        if not allowed.any():
            return Window(float(self.times[0]), end_s)
        starts, stops = starts[allowed], stops[allowed]
        left, variance = self._misses(starts, stops)
        noise = left / (stops - starts - unknowns)[:, None] + MIN_NOISE_VARIANCE
        best = int(np.argmin(np.log(noise).mean(axis=1) + np.log(variance)))
        return Window(float(self.times[starts[best]]), float(self.times[stops[best] - 1]))


def _running(values: Floats) -> Floats:
    return np.cumsum(np.insert(values, 0, 0, axis=0), axis=0)

"""The waveforms around one onset, and their phasors."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.phases import BALANCED, TO_SEQUENCE
from faultloc.waveforms.fault_type import MIN_UNBALANCE, Change
from faultloc.waveforms.phasors import VOLTAGE_OFFSET, PhasorFit, Window, fit_phasors
from faultloc.waveforms.signals import Signals, Terminal

FEWEST_SAMPLES, FEWEST_CYCLES = 6, 0.25  # Fewer cannot tell a sine from a decaying offset.

# A window is widened to this many samples, which is one more than a sine and a constant have unknowns.
MIN_FIT_SAMPLES = 4

SWING_PARTS = 3  # Of the prefault window. Three phasors give the pace of a swing, and how that pace changes.
MIN_SWING_SHARE = 0.02  # Of the load, across the prefault window. Steady load drifts by less.
NOISE_SIGMAS = 5  # A phasor of fewer standard errors than this may be only noise.
CURVE_ERROR_SHARE = 0.2  # The curve errs by this share of what it adds to a straight line.
SWING_ERROR_SHARE = 0.03  # Of the whole move, since the swing goes on while the fault is measured.


@dataclass(frozen=True, eq=False)
class Trace:
    """Waveforms around one onset, with the samples that can be trusted and the state before it."""

    signals: Signals
    good: Flags
    frequency_hz: float
    frequency_error_hz: float
    onset_s: float
    prefault: Window | None
    to_healthy: Complexes | None = None  # a matrix that turns the prefault window's phasors into the healthy state's

    @property
    def period_s(self) -> float:
        return 1 / self.frequency_hz

    @cached_property
    def before(self) -> PhasorFit | None:
        if self.prefault is None:
            return None
        fit = self._fit(self.prefault, None)
        return fit if self.to_healthy is None else replace(fit, values=self.to_healthy @ fit.values)

    def before_at(self, time_s: float) -> PhasorFit | None:
        """Return the prefault phasors as they would be at a later time. They differ from `before` in a power swing."""
        steady, window = self.before, self.prefault
        if not (steady and window) or self.to_healthy is not None or window.length_s < SWING_PARTS * self.period_s:
            return steady
        edges_s = np.linspace(window.start_s, window.end_s, SWING_PARTS + 1)
        moves = np.array([self._fit(Window(*pair), None).values for pair in pairwise(edges_s.tolist())]) - steady.values
        drift = moves[-1] - moves[0]
        if not any(_swings(terminal, steady, drift) for terminal in self.signals.terminals):
            return steady
        times_s = (edges_s[:-1] + edges_s[1:]) / 2 - time_s
        curved, straight = (polynomial.polyfit(times_s, moves @ self._balanced_part(), degree)[0] for degree in (2, 1))
        errors = np.hypot(CURVE_ERROR_SHARE * np.abs(curved - straight), SWING_ERROR_SHARE * np.abs(curved))
        return replace(steady, values=steady.values + curved, errors=np.hypot(steady.errors, errors))

    def _balanced_part(self) -> Complexes:
        """Return the matrix that keeps the positive sequence of a row of phasors. It has less noise than each phase."""
        matrix = np.zeros((len(self.signals.names),) * 2, complex)
        for probe in (probe for item in self.signals.terminals for probe in (item.current, item.voltage)):
            if len(probe.rows) > 1:
                pattern = probe.weights @ BALANCED
                matrix[np.ix_(probe.rows, probe.rows)] = np.outer(pattern.conj(), pattern) / np.vdot(pattern, pattern)
        return matrix

    def during(self, window: Window) -> PhasorFit:
        offset = np.where(self.signals.is_current, 1.0, VOLTAGE_OFFSET)
        return self._fit(Window(window.start_s - 1e-9, window.end_s + 1e-9), offset)

    def changes(self, window: Window) -> list[Change]:
        """Return each terminal's change from the prefault state to this window."""
        assert self.before
        during = self.during(window).values
        return [Change.at(terminal, self.before.values, during) for terminal in self.signals.terminals]

    def _fit(self, window: Window, offset: Floats | None) -> PhasorFit:
        part = self.signals.between(window.start_s, window.end_s)
        first = min(part.start, len(self.signals.times) - MIN_FIT_SAMPLES)
        part = slice(first, max(part.stop, first + MIN_FIT_SAMPLES))
        good = self.good[:, part]
        # Spoiled samples give a rough phasor with a large error; too few samples give a wrong one with a small error.
        enough = good.sum(axis=1) >= max(FEWEST_SAMPLES, FEWEST_CYCLES * self.period_s / self.signals.step_s)
        good = np.where(enough[:, None], good, self.signals.present[:, part])
        return fit_phasors(self.signals.times[part], self.signals.samples[:, part], good, self.frequency_hz, offset)


def current_noise(terminal: Terminal, errors: Floats) -> float:
    """Return the largest current at a terminal that may be only noise, given the standard error of each row."""
    return NOISE_SIGMAS * float(errors[terminal.current.rows].max(initial=0))


def _swings(terminal: Terminal, steady: PhasorFit, drift: Complexes) -> bool:
    """A swing moves the currents of all phases alike. A fault that has begun to grow does not."""
    zero, positive, negative = np.abs(TO_SEQUENCE @ terminal.current.phases(drift))
    load_amps = np.abs(terminal.current.phases(steady.values)).max()
    noise_amps = current_noise(terminal, steady.errors)
    balanced = max(zero, negative) < MIN_UNBALANCE * positive
    return bool(balanced and positive > MIN_SWING_SHARE * load_amps + noise_amps)

"""The waveforms around one onset, and their phasors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Flags, Floats
from faultloc.waveforms.phasors import VOLTAGE_OFFSET, PhasorFit, Window, fit_phasors
from faultloc.waveforms.signals import Signals

FEWEST_SAMPLES, FEWEST_CYCLES = 6, 0.25  # Fewer cannot tell a sine from a decaying offset.

# A window is widened to this many samples, which is one more than a sine and a constant have unknowns.
MIN_FIT_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class Trace:
    """Waveforms around one onset, with the samples that can be trusted and the state before it."""

    signals: Signals
    good: Flags
    frequency_hz: float
    frequency_error_hz: float
    onset_s: float
    prefault: Window | None

    @property
    def period_s(self) -> float:
        return 1 / self.frequency_hz

    @cached_property
    def before(self) -> PhasorFit | None:
        if self.prefault is None:
            return None
        return self._fit(self.prefault, None)

    def during(self, window: Window) -> PhasorFit:
        offset = np.where(self.signals.is_current, 1.0, VOLTAGE_OFFSET)
        return self._fit(Window(window.start_s - 1e-9, window.end_s + 1e-9), offset)

    def _fit(self, window: Window, offset: Floats | None) -> PhasorFit:
        part = self.signals.between(window.start_s, window.end_s)
        first = min(part.start, len(self.signals.times) - MIN_FIT_SAMPLES)
        part = slice(first, max(part.stop, first + MIN_FIT_SAMPLES))
        good = self.good[:, part]
        # Spoiled samples give a rough phasor with a large error; too few samples give a wrong one with a small error.
        enough = good.sum(axis=1) >= max(FEWEST_SAMPLES, FEWEST_CYCLES * self.period_s / self.signals.step_s)
        good = np.where(enough[:, None], good, self.signals.present[:, part])
        return fit_phasors(self.signals.times[part], self.signals.samples[:, part], good, self.frequency_hz, offset)

"""What a record shows, in the form that the locators take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Flags, Floats
from faultloc.findings import Finding
from faultloc.kinds import FaultType, Kind
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.fronts.trains import Fronts
from faultloc.waveforms.phasors import VOLTAGE_OFFSET, PhasorFit, Window, fit_phasors
from faultloc.waveforms.shots import Outcome, Shot
from faultloc.waveforms.signals import Signals

FEWEST_SAMPLES, FEWEST_CYCLES = 6, 0.25  # that tell a sine from a decaying offset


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
        first = min(part.start, len(self.signals.times) - 4)
        part = slice(first, max(part.stop, first + 4))
        good = self.good[:, part]
        # Spoiled samples give a rough phasor with a large error; too few samples give a wrong one with a small error.
        enough = good.sum(axis=1) >= max(FEWEST_SAMPLES, FEWEST_CYCLES * self.period_s / self.signals.step_s)
        good = np.where(enough[:, None], good, self.signals.present[:, part])
        return fit_phasors(self.signals.times[part], self.signals.samples[:, part], good, self.frequency_hz, offset)


@dataclass(frozen=True)
class Precursor:
    """Faint current in one or two phases before a fault."""

    start_s: float
    channel: str
    peak_amps: float


@dataclass(frozen=True, eq=False)
class Disturbance:
    """Times are from the record's first sample. A quiet or unreadable record has a kind and warnings alone."""

    kind: Kind
    trace: Trace | None = None
    fault_type: FaultType | None = None  # in ABC order, whatever the system's rotation
    window: Window | None = None  # where the fault phasors are taken; for a brief fault, its whole length
    brief: bool = False  # too short for phasors
    grows: bool = False  # its resistance falls, so it has no steady state and perhaps no sharp onset
    settled_s: float | None = None  # the start of the cycle that the thesis's rule picks
    settled: bool = False
    main_terminal: int = 0  # the terminal that carries the fault
    changes: tuple[Change, ...] = ()  # one for each terminal
    tripped: tuple[bool, ...] = ()
    shots: tuple[Shot, ...] = ()
    outcome: Outcome = "unknown"
    load_kept: float | None = None  # load current after the fault as a share of that before, with the breaker closed
    fronts: Fronts | None = None  # of travelling waves, where the record is fast enough
    precursor: Precursor | None = None
    unexplained: Finding | None = None  # what the record has that its kind does not account for
    dead_rows: frozenset[int] = frozenset()
    miswired: tuple[tuple[Finding, ...], ...] = ()  # for each terminal, where there is a prefault state
    repairs: tuple[str, ...] = ()
    warnings: tuple[Finding, ...] = ()

    @property
    def main_change(self) -> Change:
        return self.changes[self.main_terminal]

"""Measures a disturbance in the window that an engineer has chosen."""

from dataclasses import replace

from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.stages import MIN_PHASOR_CYCLES, FaultStage
from faultloc.waveforms.stretches import Measured

# A fault's start and end are known to about this, since each pole interrupts at its own current zero.
EDGE_CYCLES = 0.25


def can_measure(found: Disturbance, window: Window) -> bool:
    """Whether the waveforms cover the window, and it is long enough for a phasor."""
    if not (found.trace and found.changes):
        return False
    return window.length_s >= MIN_PHASOR_CYCLES * found.trace.period_s and window.end_s <= found.trace.signals.times[-1]


def in_window(found: Measured, window: Window) -> Measured:
    """Return the disturbance with the phasors and the fault type of this window. Its shots stay as they are."""
    assert found.trace
    during = found.trace.during(window).values
    changes = tuple(
        replace(own, amps=own.terminal.current.phases(during), volts=own.terminal.voltage.phases(during))
        for own in found.changes
    )
    measured = FaultStage.of(changes[found.main_terminal], window, window)
    # A stage's own type allows for the drift of the frequency in a dead time, and for poles that opened elsewhere.
    whole = (own for own in found.stages if isinstance(own, FaultStage) and _holds(own.span, window))
    return replace(
        found,
        window=window,
        window_chosen=True,
        changes=changes,
        fault_type=next(whole, measured).fault_type,
        brief=False,
        warnings=tuple(own for own in found.warnings if own.code != "short_window"),
    )


def _holds(span: Window, window: Window, margin_s: float = 0.0) -> bool:
    return span.start_s - margin_s <= window.start_s and window.end_s <= span.end_s + margin_s


def misses_the_fault(found: Disturbance) -> bool:
    """Whether the chosen window reaches past the start or the end of a shot, or holds a change of the fault's type."""
    if not (found.window_chosen and found.window and found.trace and found.shots):
        return False
    margin_s = EDGE_CYCLES * found.trace.period_s
    return not any(_holds(Window(shot.start_s, shot.end_s), found.window, margin_s) for shot in found.shots)

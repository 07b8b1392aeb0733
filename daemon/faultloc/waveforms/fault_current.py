"""Looks through a whole record for current that is like a fault's, whether or not any onset leads to it."""

from collections.abc import Sequence

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.phases import TO_SEQUENCE, unbalance_of
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.fault_type import DEEP_SAG, MAX_FAULT_LEVEL_A, MIN_LIVE_SHARE, MIN_UNBALANCE, SAG, Change
from faultloc.waveforms.signals import Terminal

FAULT_SIZED = 2.0  # Times the load before and after it. Overcurrent relays are set no lower.
MIN_TERMINAL_SHARE = 0.1  # Of the record's largest current. Less may be an unused input's noise.
MIN_FUNDAMENTAL_SHARE = 0.8  # Of the RMS. Noise on an idle line has less.
CUT_OFF_CYCLES = 2  # A fault's current is halved within this time. A motor's dies away, and inrush decays.
MIN_PHASE_RATIO = 1.3  # The faulted phase carries at least this many times the current of a healthy one.
FAULT_LAG_DEGREES = 20, 90  # The current of a three-phase fault lags its voltage by an angle between these.


def fault_current(terminals: Sequence[Terminal], grid: CycleGrid, nominal_volts: Sequence[float]) -> Finding | None:
    loudest = max(float(np.abs(terminal.current.phases(grid.phasors)).max()) for terminal in terminals)
    found = (_at(terminal, grid, loudest, volts) for terminal, volts in zip(terminals, nominal_volts, strict=True))
    return next(filter(None, found), None)


def _at(terminal: Terminal, grid: CycleGrid, loudest: float, nominal_volts: float) -> Finding | None:
    amps, volts = terminal.current.phases(grid.phasors), terminal.voltage.phases(grid.phasors)
    sizes, cycle = np.abs(amps).max(axis=0), grid.per_cycle
    top, rows = int(np.argmax(sizes)), terminal.current.rows + terminal.voltage.rows
    if sizes[top] <= MIN_TERMINAL_SHARE * loudest or not grid.steady_cycles()[rows].any():
        return None
    samples = terminal.current.waves(grid.samples[:, top : top + cycle])
    if sizes[top] < MIN_FUNDAMENTAL_SHARE * samples.std(axis=1).max():
        return None
    left, normal = np.abs(volts[:, top]), min(np.abs(volts).max(), nominal_volts or np.inf)
    unbalanced, live = (
        unbalance_of(amps[:, top]) > MIN_UNBALANCE,
        left.min() > 0 and left.max() > MIN_LIVE_SHARE * normal,
    )
    passed = sizes[top] > FAULT_SIZED * max(sizes[0] if top > cycle else 0, sizes[-1])
    falls = sizes[: -CUT_OFF_CYCLES * cycle] - sizes[CUT_OFF_CYCLES * cycle :]
    cut_off = passed and falls.max(initial=0) > sizes[top] / 2
    # Poles that open or close in turn are unbalanced for a cycle at most.
    lasts = unbalanced and unbalance_of(amps[:, min(top + cycle, len(sizes) - 1)]) > MIN_UNBALANCE
    one_stands_out = sizes[top] > MIN_PHASE_RATIO * np.abs(amps[:, top]).min()
    # A three-phase fault that fills the record has only the nominal voltage to be told by.
    lag_degrees = np.degrees(np.angle(np.vdot(amps[:, top], volts[:, top])))
    lagging = FAULT_LAG_DEGREES[0] < lag_degrees < FAULT_LAG_DEGREES[1]
    answered = Change.at(terminal, grid.phasors[:, -1], grid.phasors[:, top]).fault_level_a < MAX_FAULT_LEVEL_A
    if (
        (live and lagging and left.max() < (1 - DEEP_SAG) * nominal_volts)
        or (
            cut_off and ((unbalanced and answered) or left.min() < (1 - DEEP_SAG) * normal or not terminal.voltage.rows)
        )
        or (live and lasts and one_stands_out and unbalance_of(volts[:, top]) > SAG)
    ):
        return finding("unmeasurable_current", current_a=sizes[top], terminal=terminal.label)
    return None


def starts_in_a_fault(change: Change, nominal_volts: float) -> bool:
    """Whether a record's first phasors are like a fault's. The change runs backward, from the record's end to them."""
    unbalanced = unbalance_of(change.amps) > MIN_UNBALANCE
    fell = np.abs(change.amps).max() > FAULT_SIZED * change.load_amps
    if not change.has_volts:
        return bool(unbalanced and fell)
    volts = np.abs(TO_SEQUENCE @ change.volts)
    # The voltage of a line that has lost its load rises above normal, which is no recovery.
    normal = min(np.abs(change.volts_before).min(), nominal_volts or np.inf)
    recovered = np.abs(change.volts).min() < (1 - DEEP_SAG) * normal
    distorted = max(volts[0], min(volts[1:])) > SAG * volts.max()
    return bool((unbalanced and (distorted or fell)) or (recovered and (fell or not change.has_amps)))

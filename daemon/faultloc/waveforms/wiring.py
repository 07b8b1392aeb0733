"""Checks the prefault phasors for the marks of a wrong connection or setting."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.findings import Finding, finding
from faultloc.phases import TO_SEQUENCE
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.signals import Probe, Signals, Terminal

RATIO_ERROR = 0.15  # no network in service runs this far from its nominal voltage
DEAD_VT = 0.3  # Of the normal voltage. The burden feeds up to this much back to a phase whose fuse has blown.

# A line was live before the fault if its voltage was above this share of the highest in the record.
MIN_LIVE_PREFAULT_SHARE = 0.3
# The voltages are checked only if each is this many times its standard error, so that noise cannot look like a slip.
MIN_VOLTS_SIGMAS = 50
# The currents are checked only if each is this many times its standard error.
MIN_AMPS_SIGMAS = 30
# Below this share of the peak, a current may be only charging current, which induction from neighbours unbalances.
MIN_LOAD_TO_PEAK_SHARE = 0.005
# No VT has a ratio above the inverse of this, so a smaller share of the nominal voltage suggests no factor.
MIN_VT_RATIO_SHARE = 1e-4
# The phases turn backwards if the negative sequence is this many times the positive. One reversed phase gives only 2.
MIN_BACKWARD_SEQUENCE_RATIO = 3
# With one phase reversed, the three sum to twice a phase's size. A sum above this many times that size is suspect.
MIN_REVERSED_SUM_RATIO = 1.2
# A phase is the reversed one if turning it back leaves a sum below this share of a phase's size.
MAX_CORRECTED_SUM_SHARE = 0.4
# Two phases must agree within this share to serve as the reference for the third one's ratio.
MAX_PHASE_MISMATCH_SHARE = 0.05
# One current must differ by this natural logarithm to suggest a wrong ratio, since load is less even than voltage.
CT_RATIO_LOG_ERROR = 0.4


def without_dead_vts(signals: Signals, grid: CycleGrid) -> Signals:
    """Line ends that carry load and never show a voltage count as having currents only."""
    steady = grid.steady_cycles()
    terminals = tuple(
        replace(terminal, voltage=Probe([], np.zeros((0, 3))))
        if steady[terminal.current.rows, :1].any() and not steady[terminal.voltage.rows].any()
        else terminal
        for terminal in signals.terminals
    )
    return replace(signals, terminals=terminals)


def dead_voltage_rows(signals: Signals, before: Complexes) -> set[int]:
    """Voltage channels that show nothing while their neighbours do, or while load flows."""
    dead = set(np.flatnonzero(~signals.is_current).tolist()).difference(
        *(terminal.voltage.rows for terminal in signals.terminals)
    )
    for terminal in signals.terminals:
        volts = np.abs(before[terminal.voltage.rows])
        if (
            len(volts)
            and volts.max() > MIN_LIVE_PREFAULT_SHARE * np.abs(signals.samples[terminal.voltage.rows]).max() / 2**0.5
        ):
            dead |= {
                row for row, size in zip(terminal.voltage.rows, volts, strict=True) if size < DEAD_VT * volts.max()
            }
    return dead


def miswirings(
    signals: Signals, terminal: Terminal, before: Complexes, errors: Floats, nominal_volts: float | None
) -> Iterator[Finding]:
    volts, amps = terminal.voltage.phases(before), terminal.current.phases(before)
    live = (
        bool(terminal.voltage.rows)
        and np.abs(before[terminal.voltage.rows]).min() > MIN_VOLTS_SIGMAS * errors[terminal.voltage.rows].max()
    )
    live = live and np.abs(before[terminal.voltage.rows]).min() >= DEAD_VT * np.abs(before[terminal.voltage.rows]).max()
    loaded = terminal.current.by_phase and np.abs(amps).min() > MIN_AMPS_SIGMAS * errors[terminal.current.rows].max()
    loaded = (
        loaded and np.abs(amps).min() > MIN_LOAD_TO_PEAK_SHARE * np.abs(signals.samples[terminal.current.rows]).max()
    )
    swapped = {name: _is_backward(values) for name, values, on in (("VT", volts, live), ("CT", amps, loaded)) if on}
    if swapped and all(swapped.values()):
        yield finding("phase_order", case="rotation", terminal=terminal.label, set_acb=signals.acb)
    elif any(swapped.values()):
        case = "vts_swapped" if swapped.get("VT") else "cts_swapped"
        yield finding("phase_order", case=case, terminal=terminal.label)
    for name, probe, on in (("VT", terminal.voltage, live), ("CT", terminal.current, loaded)):
        if on and len(probe.rows) == 3:
            yield from _odd_channel(name, [signals.names[row] for row in probe.rows], before[probe.rows])
    if nominal_volts and terminal.voltage.rows:
        share = float(np.median(np.abs(volts))) / nominal_volts
        if live and share > MIN_VT_RATIO_SHARE and abs(share - 1) > RATIO_ERROR:
            yield finding("vt_ratio", case="prefault", terminal=terminal.label, share=share, factor=1 / share)
        elif loaded and share < DEAD_VT:
            yield finding("vt_ratio", case="no_voltage", terminal=terminal.label, share=share)


def _is_backward(values: Complexes) -> bool:
    _, positive, negative = np.abs(TO_SEQUENCE @ values)
    return bool(negative > MIN_BACKWARD_SEQUENCE_RATIO * positive)


def _odd_channel(instrument: str, names: list[str], values: Complexes) -> Iterator[Finding]:
    sizes, total = np.abs(values).tolist(), complex(values.sum())
    usual = sum(sizes) / 3
    for phase, name in enumerate(names):
        one, other = sizes[phase - 1], sizes[phase - 2]
        if (
            abs(total) > MIN_REVERSED_SUM_RATIO * usual
            and abs(total - 2 * values[phase]) < MAX_CORRECTED_SUM_SHARE * usual
        ):
            yield finding(f"{instrument.lower()}_polarity", case="one_phase", channel=name, phase="abc"[phase])
        elif abs(one - other) < MAX_PHASE_MISMATCH_SHARE * (one + other) / 2:
            share = 2 * sizes[phase] / (one + other)
            if abs(math.log(share)) > (RATIO_ERROR if instrument == "VT" else CT_RATIO_LOG_ERROR):
                yield finding(f"{instrument.lower()}_ratio", case="one_phase", channel=name, share=share)

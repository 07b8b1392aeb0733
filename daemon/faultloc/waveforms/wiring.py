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
# Two phases of a load sum to the size of one, and with one reversed to 1.73 times that. This limit lies between.
MIN_REVERSED_PAIR_SUM_RATIO = 1.5
# The neutral is displaced if the zero sequence is this many times the negative. A fault of one VT makes the two equal.
MIN_DISPLACEMENT_TO_NEGATIVE_RATIO = 3
# A smaller displacement, as a share of the phase voltage, cannot make one phase look like a wrong ratio.
MIN_DISPLACEMENT_SHARE = RATIO_ERROR / 2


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
        rows = _phase_rows(terminal.voltage)
        if not rows or _neutral_is_displaced(terminal.voltage.phases(before)):
            continue
        volts = np.abs(before[rows])
        if volts.max() > MIN_LIVE_PREFAULT_SHARE * np.abs(signals.samples[rows]).max() / 2**0.5:
            dead |= {row for row, size in zip(rows, volts, strict=True) if size < DEAD_VT * volts.max()}
    return dead


def _phase_rows(probe: Probe) -> list[int]:
    """The rows without that of a residual, which shows nothing in a healthy network."""
    return [row for row, weights in zip(probe.rows, probe.weights, strict=True) if not weights.all()]


def _neutral_is_displaced(volts: Complexes) -> bool:
    """Whether the voltages to earth are uneven while those between phases are not, as in a standing earth fault."""
    zero, *rotating = np.abs(TO_SEQUENCE @ volts)
    return bool(zero > max(MIN_DISPLACEMENT_TO_NEGATIVE_RATIO * min(rotating), MIN_DISPLACEMENT_SHARE * max(rotating)))


def miswirings(
    signals: Signals, terminal: Terminal, before: Complexes, errors: Floats, nominal_volts: float | None
) -> Iterator[Finding]:
    volts, amps = terminal.voltage.phases(before), terminal.current.phases(before)
    if _neutral_is_displaced(volts):
        return  # An earth fault is standing, so this state is not load alone.
    vts, cts = _phase_rows(terminal.voltage), _phase_rows(terminal.current)
    live = bool(vts) and np.abs(before[vts]).min() > MIN_VOLTS_SIGMAS * errors[vts].max()
    live = live and np.abs(before[vts]).min() >= DEAD_VT * np.abs(before[vts]).max()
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
    for name, rows, on in (("VT", vts, live), ("CT", cts, loaded)):
        if on and len(rows) == 3:
            yield from _odd_channel(name, [signals.names[row] for row in rows], before[rows])
    if loaded and len(cts) == 2:
        yield from _reversed_one_of_two(signals, terminal.current, before, volts if live else None)
    if nominal_volts and terminal.voltage.rows:
        share = float(np.median(np.abs(volts))) / nominal_volts
        if live and share > MIN_VT_RATIO_SHARE and abs(share - 1) > RATIO_ERROR:
            yield finding("vt_ratio", case="prefault", terminal=terminal.label, share=share, factor=1 / share)
        elif loaded and share < DEAD_VT:
            yield finding("vt_ratio", case="no_voltage", terminal=terminal.label, share=share)


def _is_backward(values: Complexes) -> bool:
    _, positive, negative = np.abs(TO_SEQUENCE @ values)
    return bool(negative > MIN_BACKWARD_SEQUENCE_RATIO * positive)


def _reversed_one_of_two(signals: Signals, cts: Probe, before: Complexes, volts: Complexes | None) -> Iterator[Finding]:
    """Two load currents are 120 degrees apart, and 60 with either CT reversed. The reversed one sends power back."""
    rows, weights = cts.rows[:2], cts.weights[:2]
    first, second = before[rows]
    usual = (abs(first) + abs(second)) / 2
    if (
        abs(first + second) > MIN_REVERSED_PAIR_SUM_RATIO * usual
        and abs(abs(first - second) - usual) < MAX_CORRECTED_SUM_SHARE * usual
        and abs(math.log(abs(first / second))) < CT_RATIO_LOG_ERROR
    ):
        odd = 0 if volts is None else int(np.argmin((weights @ volts * before[rows].conj()).real))
        names = [signals.names[row] for row in (rows if volts is None else [rows[odd]])]
        phase = ("acb" if signals.acb else "abc")[int(np.argmax(weights[odd]))]
        yield finding("ct_polarity", case="one_phase", channel=" or ".join(names), phase=phase)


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

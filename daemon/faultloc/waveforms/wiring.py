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
        if len(volts) and volts.max() > 0.3 * np.abs(signals.samples[terminal.voltage.rows]).max() / 2**0.5:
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
        and np.abs(before[terminal.voltage.rows]).min() > 50 * errors[terminal.voltage.rows].max()
    )
    live = live and np.abs(before[terminal.voltage.rows]).min() >= DEAD_VT * np.abs(before[terminal.voltage.rows]).max()
    loaded = terminal.current.by_phase and np.abs(amps).min() > 30 * errors[terminal.current.rows].max()
    # Charging current alone says little: induction from neighbours unbalances it.
    loaded = loaded and np.abs(amps).min() > 0.005 * np.abs(signals.samples[terminal.current.rows]).max()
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
        if (live and abs(share - 1) > RATIO_ERROR and share > 1e-4) or (loaded and share < DEAD_VT):
            if share >= DEAD_VT or live:
                yield finding("vt_ratio", case="prefault", terminal=terminal.label, share=share, factor=1 / share)
            else:
                yield finding("vt_ratio", case="no_voltage", terminal=terminal.label, share=share)


def _is_backward(values: Complexes) -> bool:
    _, positive, negative = np.abs(TO_SEQUENCE @ values)
    return bool(negative > 3 * positive)


def _odd_channel(instrument: str, names: list[str], values: Complexes) -> Iterator[Finding]:
    sizes, total = np.abs(values).tolist(), complex(values.sum())
    usual = sum(sizes) / 3
    for phase, name in enumerate(names):
        one, other = sizes[phase - 1], sizes[phase - 2]
        if abs(total) > 1.2 * usual and abs(total - 2 * values[phase]) < 0.4 * usual:
            yield finding(f"{instrument.lower()}_polarity", case="one_phase", channel=name, phase="abc"[phase])
        elif abs(one - other) < 0.05 * (one + other) / 2:
            share = 2 * sizes[phase] / (one + other)
            if abs(math.log(share)) > (RATIO_ERROR if instrument == "VT" else 0.4):
                yield finding(f"{instrument.lower()}_ratio", case="one_phase", channel=name, share=share)

"""The last check before a record is dismissed: a trip or a fault's current must be accounted for, or be reported."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes
from faultloc.findings import Finding, finding
from faultloc.phases import unbalance_of
from faultloc.records import Record
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.kinds import DEEP_SAG, SAG
from faultloc.waveforms.signals import Terminal

FAULT_SIZED = 2.0  # times the load before and after: the least at which overcurrent relays are set
LOPSIDED = 0.3


def unless_unexplained(
    record: Record, found: Disturbance, grid: CycleGrid, nominal_volts: Sequence[float] | None
) -> Disturbance:
    if found.kind in ("fault", "unknown") or not found.trace:
        return found
    terminals = found.trace.signals.terminals
    causes = [_trip(record, terminal) for terminal in terminals]
    if found.kind in ("switching", "quiet"):
        loudest = max(float(np.abs(terminal.current.phases(grid.phasors)).max()) for terminal in terminals)
        nominal = nominal_volts or [0.0] * len(terminals)
        causes += [
            _fault_current(terminal, grid, loudest, volts) for terminal, volts in zip(terminals, nominal, strict=True)
        ]
    cause = next(filter(None, causes), None)
    if cause is None:
        return found
    # A sag's or an outside fault's phasors may still help to locate; what the event is then is decided later.
    return replace(found, kind=found.kind if found.kind in ("sag", "external_fault") else "unknown", unexplained=cause)


def _trip(record: Record, terminal: Terminal) -> Finding | None:
    if terminal.trip is None:
        return None
    channel = record.status[terminal.trip]
    if not (np.diff(channel.states.astype(np.int8)) > 0).any():
        return None
    return finding("trip_without_fault", channel=channel.name, terminal=terminal.label)


def _fault_current(terminal: Terminal, grid: CycleGrid, loudest: float, nominal_volts: float) -> Finding | None:
    amps, volts = terminal.current.phases(grid.phasors), terminal.voltage.phases(grid.phasors)
    sizes, top = np.abs(amps).max(axis=0), int(np.argmax(np.abs(amps).max(axis=0)))
    if sizes[top] <= 0.1 * loudest or not grid.steady_cycles()[terminal.current.rows + terminal.voltage.rows].any():
        return None
    lopsided = unbalance_of(amps[:, top]) > LOPSIDED
    sunk = np.abs(volts[:, top]).min() < (1 - DEEP_SAG) * np.abs(volts).max()
    passed = sizes[top] > FAULT_SIZED * max(sizes[0] if top > grid.per_cycle else 0, sizes[-1])
    # A motor's current dies away and inrush decays; a fault's is cut off.
    cut_off = passed and (sizes[: -2 * grid.per_cycle] - sizes[2 * grid.per_cycle :]).max(initial=0) > 0.5 * sizes[top]
    live = np.abs(volts[:, top]).min() > 0 and np.abs(volts[:, top]).max() > 0.3 * np.abs(volts).max()
    standing = lopsided and live and unbalance_of(volts[:, top]) > SAG and sizes[top] > 1.3 * np.abs(amps[:, top]).min()
    # A three-phase fault that fills the record has only the nominal voltage to be told by.
    lagging = abs(np.angle(np.vdot(amps[:, top], volts[:, top])) - np.radians(55)) < np.radians(35)
    held_down = live and lagging and np.abs(volts[:, top]).max() < (1 - DEEP_SAG) * nominal_volts
    if (
        held_down
        or (cut_off and (lopsided or sunk or not terminal.voltage.rows))
        or (standing and _lasts(amps, top, grid.per_cycle))
    ):
        return finding("unmeasurable_current", current_a=sizes[top], terminal=terminal.label)
    return None


def _lasts(amps: Complexes, top: int, cycle: int) -> bool:
    """Poles that open or close in turn are lopsided for a cycle at most, and carry no more than the load."""
    return all(unbalance_of(amps[:, min(max(index, 0), amps.shape[1] - 1)]) > LOPSIDED for index in (top, top + cycle))

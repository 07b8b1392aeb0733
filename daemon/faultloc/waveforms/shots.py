"""When fault current flows in a record, and what the breaker does about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from faultloc.arrays import Flags, Floats
from faultloc.kinds import FaultType
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.signals import runs

Outcome = Literal["in_service", "reclosed", "open", "pole_open", "locked_out", "not_cleared", "unknown"]


@dataclass(frozen=True)
class Shot:
    """One spell of one type of fault. Times are from the record's first sample."""

    start_s: float
    end_s: float
    fault_type: FaultType | None
    current_a: float
    cleared: bool  # false when the record ends first, or when the fault turns into the next shot
    opened: str = ""  # the poles that are open afterwards, as in "ABC"
    reclosed_s: float | None = None
    trip_s: float | None = None

    @property
    def breaker_s(self) -> float | None:
        """From the trip command to the end of the current."""
        return self.end_s - self.trip_s if self.trip_s is not None and self.opened else None


def fault_spells(grid: CycleGrid, change: Change, onset_s: float) -> list[Window]:
    """The spans, from the onset on, in which the disturbance that `change` shows is present. There is at least one."""
    spells = current_spells(grid, change, onset_s)
    if spells is None:
        return _spells_by_phasor(grid, change, onset_s)
    return spells or [Window(onset_s, float(grid.times[-1]))]


def current_spells(grid: CycleGrid, change: Change, onset_s: float) -> list[Window] | None:
    """The spans in which a fault current like that of `change` flows; None where it does not stand out."""
    terminal, cycle, first = change.terminal, grid.per_cycle, grid.index(onset_s)
    amps = terminal.current.waves(grid.samples[:, first:])
    residual = abs(change.added_amps.mean())
    if change.rise_amps > 0.5 * change.load_amps and terminal.current.rows:
        waves, level = amps, change.load_amps + 0.3 * change.rise_amps
    elif residual > max(0.15 * change.step_amps, 0.01 * change.load_amps) and change.rise_amps > 0:
        waves, level = amps.mean(axis=0, keepdims=True), abs(change.amps_before.mean()) + 0.4 * residual
    else:
        return None
    spells: list[Window] = []
    # A sine is above 0.7 of its crest half of the time; an offset one, once a cycle.
    for start, stop in _bridged(runs(np.abs(waves).max(axis=0) > 2**0.5 * level), cycle):
        wave = waves[int(np.argmax(np.abs(waves[:, stop - 1])))]
        small = np.flatnonzero(wave[stop : stop + cycle // 2] * np.sign(wave[stop - 1]) < 0.1 * level)
        end = first + stop + (int(small[0]) if len(small) else 0)
        begin = first + max(start - cycle // 8, 0)
        running = end >= len(grid.times) - cycle // 2
        spells.append(Window(float(grid.times[begin]), float(grid.times[-1 if running else end])))
    return spells


def _spells_by_phasor(grid: CycleGrid, change: Change, onset_s: float) -> list[Window]:
    """Where no current rises: one spell, until the phasors are half way back."""
    by_voltage = change.dip > 0.02 or not change.has_amps
    probe = change.terminal.voltage if by_voltage else change.terminal.current
    during, added = (change.volts, change.added_volts) if by_voltage else (change.amps, change.added_amps)
    first = grid.index(onset_s + 0.5 * grid.period_s)
    track = probe.phases(grid.phasors[:, first:])
    half = 0.5 * np.abs(added).max()
    gone = np.abs(np.abs(track) - np.abs(during)[:, None]).max(axis=0) > half
    # Angles drift over a long record, by 1 % a cycle for 0.1 Hz, so only a turn from one cycle to the next counts.
    cycle_before = np.hstack([np.repeat(during[:, None], grid.per_cycle, axis=1), track])[:, : track.shape[1]]
    gone |= np.abs(track - cycle_before).max(axis=0) > max(half, 0.01 * np.abs(during).max())
    ended = np.flatnonzero(gone)
    end_s = grid.times[first + ended[0]] + 0.5 * grid.period_s if len(ended) else grid.times[-1]
    return [Window(onset_s, float(end_s))]


def _bridged(spans: list[tuple[int, int]], gap: int) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, stop in spans:
        if joined and start - joined[-1][1] < gap:
            joined[-1] = joined[-1][0], stop
        else:
            joined.append((start, stop))
    return joined


def open_poles(grid: CycleGrid, change: Change) -> Flags:
    """For each phase and each cycle of the sliding DFT, whether the line end carries no current."""
    amps: Floats = np.abs(change.terminal.current.phases(grid.phasors))
    if not change.amps_by_phase:
        return np.zeros(amps.shape, dtype=bool)
    # A CT's core goes on discharging after the fault, and the DFT takes a little of that for current.
    level = 0.15 * change.load_amps + 0.002 * amps.max()
    flowed = np.abs(change.amps_before) > 2 * level
    silent = amps < level
    faulted = np.abs(change.amps) > 0.5 * np.abs(change.amps).max()
    # With no load to lose, a pole counts as open only if the fault current is followed by nothing at all.
    unloaded = ~flowed[:, None] & (amps < 0.3 * change.load_amps + 0.0005 * amps.max())
    return np.asarray((silent & flowed[:, None]) | (unloaded & (unloaded | silent)[faulted].all(axis=0)))


def breaker_action(grid: CycleGrid, poles: Flags, after: Window) -> tuple[str, float | None]:
    """The poles that stand open in the pause after a fault, and when the line is live again."""
    first, last = grid.index(after.start_s), grid.index(after.end_s - grid.period_s)
    pause = poles[:, first : last + 1]
    soon = pause[:, : 12 * grid.per_cycle]
    if not soon.size:
        return "", None
    opened = soon.sum(axis=1) >= min(grid.per_cycle // 2, max(soon.shape[1] // 3, 1))
    if not opened.any():
        return "", None
    opened |= soon[:, -1]  # a CT's tail may hide an open pole until the record is nearly over
    dead = pause[opened].all(axis=0)
    since = int(np.argmax(dead))
    live = _first_lasting(pause[opened, since:].sum(axis=0) == 0, grid.per_cycle) if dead.any() else None
    closed_s = None if live is None else float(grid.times[first + since + live] + grid.period_s)
    return "".join(letter for letter, is_open in zip("ABC", opened, strict=True) if is_open), closed_s


def reclosing_time(grid: CycleGrid, poles: Flags, opened: str, until_s: float) -> float | None:
    """When poles that were open before this stretch of the record began carry current again."""
    live = poles[["ABC".index(letter) for letter in opened], : grid.index(until_s - grid.period_s) + 1].sum(0) == 0
    first = _first_lasting(live, grid.per_cycle)
    return None if first is None else float(grid.times[first] + (grid.period_s if first else 0))


def _first_lasting(live: Flags, per_cycle: int) -> int | None:
    """A spike stays in the sliding DFT for one cycle; the current of a closed pole stays longer."""
    return next((start for start, stop in runs(live) if stop - start > per_cycle or stop == len(live)), None)


def trip_time(times: Floats, states: Flags, shot: Window) -> float | None:
    """When a trip channel first leaves its normal state during a shot."""
    changes = times[1:][states[1:] != states[:-1]]
    during = changes[(changes >= shot.start_s) & (changes <= shot.end_s)]
    return float(during[0]) if len(during) else None


def outcome(shots: Sequence[Shot], grid: CycleGrid, change: Change) -> Outcome:
    """How the line end stands when the grid ends."""
    last = shots[-1]
    if not last.cleared:
        return "not_cleared"
    if not change.amps_by_phase or grid.times[-1] - last.end_s < grid.period_s:
        return "unknown"
    trips = sum(bool(shot.opened) for shot in shots)
    if not last.opened:
        return "reclosed" if trips else "in_service"
    all_open = open_poles(grid, change)[:, -1].all()
    if last.reclosed_s is not None:  # a fault current no larger than the load makes no second shot
        return "locked_out" if all_open else "reclosed"
    if trips > 1:
        return "locked_out"
    # When one pole fails to reclose, the other two are tripped after it.
    return "open" if len(last.opened) == 3 or all_open else "pole_open"


def load_kept(grid: CycleGrid, change: Change, last: Shot) -> float | None:
    """The load current at the end as a share of that before the fault, where the breaker is closed."""
    closed = last.cleared and (not last.opened or last.reclosed_s is not None)
    if not closed or not change.load_amps or grid.times[-1] - (last.reclosed_s or last.end_s) < 1.5 * grid.period_s:
        return None
    after = change.terminal.current.phases(grid.phasors[:, -1])
    return float(np.abs(after).sum() / np.abs(change.amps_before).sum())

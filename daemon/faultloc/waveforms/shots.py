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
from faultloc.waveforms.signals import bridged, runs

Outcome = Literal["in_service", "reclosed", "open", "pole_open", "locked_out", "not_cleared", "unknown"]

# A phase current must rise by this share of the load for its size alone to show when the fault is present.
MIN_PHASE_RISE_SHARE = 0.5
# The fault is present while a phase current exceeds the load by this share of that rise.
PHASE_LEVEL_RISE_SHARE = 0.3
# Otherwise I0 is used, if it changes by this share of the largest phase's change. A single-phase fault gives a third.
MIN_RESIDUAL_STEP_SHARE = 0.15
# I0 must also change by this share of the load, to stand out from the errors of the CTs.
MIN_RESIDUAL_LOAD_SHARE = 0.01
# The fault is then present while I0 exceeds its prefault value by this share of its change.
RESIDUAL_LEVEL_SHARE = 0.4
# A spell ends at the current zero, which is taken as where the last half wave falls below this share of the level.
CURRENT_ZERO_LEVEL_SHARE = 0.1
# A current takes time to reach the level, so a spell starts earlier by one of this many parts of a cycle.
LEAD_PARTS_PER_CYCLE = 8
# Where no current rises, the voltages time the spell if they change by this share of the normal one.
MIN_TRACKED_SAG_SHARE = 0.02
# A phasor drifts by about this share of itself in a cycle when the frequency is off by 0.1 Hz.
PHASOR_DRIFT_PER_CYCLE_SHARE = 0.01
# The sliding phasor has fallen to this share when the current stopped half a cycle into it.
STOPPED_SHARE = 0.5
# An open pole carries less than this share of the load, as charging current and induction.
OPEN_POLE_LOAD_SHARE = 0.15
# A CT's core goes on discharging after the fault, and the DFT takes up to this share of the peak for current.
CT_TAIL_SHARE = 0.002
# A phase's load must be this many times the level of an open pole for its loss to show.
MIN_LOAD_TO_OPEN_LEVEL_RATIO = 2
# A phase counts as faulted if it carries over this share of the largest phase current.
MIN_FAULTED_PHASE_SHARE = 0.5
# A pole with too little load for that test counts as open below this share of the load, plus the floor that follows.
UNLOADED_POLE_LOAD_SHARE = 0.3
# This share of the largest current allows for noise on a line with no load at all.
UNLOADED_POLE_FLOOR_SHARE = 0.0005
# Only poles that open within this time after a fault count as tripped for it.
MAX_OPENING_CYCLES = 12
# A pole must be open for half a cycle or, if the pause is short, for one of this many parts of it.
SHORT_PAUSE_PARTS = 3
# The record must go on for this long after the fault or the reclose, so that its last cycle holds only load.
MIN_LOAD_AFTER_CYCLES = 1.5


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
    if change.rise_amps > MIN_PHASE_RISE_SHARE * change.load_amps and terminal.current.rows:
        waves, level = amps, change.load_amps + PHASE_LEVEL_RISE_SHARE * change.rise_amps
    elif (
        residual > max(MIN_RESIDUAL_STEP_SHARE * change.step_amps, MIN_RESIDUAL_LOAD_SHARE * change.load_amps)
        and change.rise_amps > 0
    ):
        waves, level = (
            amps.mean(axis=0, keepdims=True),
            abs(change.amps_before.mean()) + RESIDUAL_LEVEL_SHARE * residual,
        )
    else:
        return None
    spells: list[Window] = []
    # A sine is above 0.7 of its crest half of the time; an offset one, once a cycle.
    for start, stop in bridged(runs(np.abs(waves).max(axis=0) > 2**0.5 * level), cycle):
        wave = waves[int(np.argmax(np.abs(waves[:, stop - 1])))]
        small = np.flatnonzero(
            wave[stop : stop + cycle // 2] * np.sign(wave[stop - 1]) < CURRENT_ZERO_LEVEL_SHARE * level
        )
        end = first + stop + (int(small[0]) if len(small) else 0)
        begin = first + max(start - cycle // LEAD_PARTS_PER_CYCLE, 0)
        running = end >= len(grid.times) - cycle // 2
        spells.append(Window(float(grid.times[begin]), float(grid.times[-1 if running else end])))
    return spells


def _spells_by_phasor(grid: CycleGrid, change: Change, onset_s: float) -> list[Window]:
    """Where no current rises: one spell, until the phasors are half way back."""
    by_voltage = change.dip > MIN_TRACKED_SAG_SHARE or not change.has_amps
    probe = change.terminal.voltage if by_voltage else change.terminal.current
    during, added = (change.volts, change.added_volts) if by_voltage else (change.amps, change.added_amps)
    first = grid.index(onset_s + 0.5 * grid.period_s)
    track = probe.phases(grid.phasors[:, first:])
    half = 0.5 * np.abs(added).max()
    gone = np.abs(np.abs(track) - np.abs(during)[:, None]).max(axis=0) > half
    # Angles drift over a long record, so only a turn from one cycle to the next counts.
    cycle_before = np.hstack([np.repeat(during[:, None], grid.per_cycle, axis=1), track])[:, : track.shape[1]]
    gone |= np.abs(track - cycle_before).max(axis=0) > max(half, PHASOR_DRIFT_PER_CYCLE_SHARE * np.abs(during).max())
    # A VT on the line shows no recovery after a trip. A weak source's fault then ends when its current stops.
    if change.rise_amps > 0:
        amps = np.abs(change.terminal.current.phases(grid.phasors[:, first:])).max(axis=0)
        gone |= amps < STOPPED_SHARE * np.abs(change.amps).max()
    ended = np.flatnonzero(gone)
    end_s = grid.times[first + ended[0]] + 0.5 * grid.period_s if len(ended) else grid.times[-1]
    return [Window(onset_s, float(end_s))]


def open_poles(grid: CycleGrid, change: Change) -> Flags:
    """For each phase and each cycle of the sliding DFT, whether the line end carries no current."""
    amps: Floats = np.abs(change.terminal.current.phases(grid.phasors))
    if not change.amps_by_phase:
        return np.zeros(amps.shape, dtype=bool)
    level = OPEN_POLE_LOAD_SHARE * change.load_amps + CT_TAIL_SHARE * amps.max()
    flowed = np.abs(change.amps_before) > MIN_LOAD_TO_OPEN_LEVEL_RATIO * level
    silent = amps < level
    faulted = np.abs(change.amps) > MIN_FAULTED_PHASE_SHARE * np.abs(change.amps).max()
    # With no load to lose, a pole counts as open only if the fault current is followed by nothing at all.
    unloaded = ~flowed[:, None] & (
        amps < UNLOADED_POLE_LOAD_SHARE * change.load_amps + UNLOADED_POLE_FLOOR_SHARE * amps.max()
    )
    return np.asarray((silent & flowed[:, None]) | (unloaded & (unloaded | silent)[faulted].all(axis=0)))


def breaker_action(grid: CycleGrid, poles: Flags, after: Window) -> tuple[str, float | None]:
    """The poles that stand open in the pause after a fault, and when the line is live again."""
    first, last = grid.index(after.start_s), grid.index(after.end_s - grid.period_s)
    pause = poles[:, first : last + 1]
    soon = pause[:, : MAX_OPENING_CYCLES * grid.per_cycle]
    if not soon.size:
        return "", None
    opened = soon.sum(axis=1) >= min(grid.per_cycle // 2, max(soon.shape[1] // SHORT_PAUSE_PARTS, 1))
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
    if (
        not closed
        or not change.load_amps
        or grid.times[-1] - (last.reclosed_s or last.end_s) < MIN_LOAD_AFTER_CYCLES * grid.period_s
    ):
        return None
    after = change.terminal.current.phases(grid.phasors[:, -1])
    return float(np.abs(after).sum() / np.abs(change.amps_before).sum())

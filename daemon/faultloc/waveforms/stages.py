"""Splits a record into stages, in each of which the poles and the fault stay as they are. Shots come from these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from typing import Literal

import numpy as np

from faultloc.arrays import Complexes
from faultloc.kinds import FaultType
from faultloc.phases import faulted_phases
from faultloc.records import Record
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.fault_type import MIN_OPEN_PHASE_VOLTS_SHARE, Change, EarthFaultChange, fault_type
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.shots import Shot, breaker_action, open_poles, trip_time
from faultloc.waveforms.trace import Trace
from faultloc.waveforms.windows import FEWEST_CYCLES, MAX_CYCLES, Stretch

State = Literal["dead", "load", "growing", "fault", "far_end_open", "open"]

MAX_STAGES, MAX_SHOTS = 6, 12  # No fault and no reclosing scheme has more. They limit the work on a restless record.
MIN_PHASOR_CYCLES = 0.95  # A phasor needs one cycle, less the rounding to whole samples.
MIN_STAGE_CYCLES = 1.3  # This leaves one cycle for a phasor after the change has settled.
SETTLING_CYCLES = 1 / 8  # The anti-aliasing filter and the line ring for this long after a change.
END_MARGIN_CYCLES = 1 / 16  # The last samples of a spell may already hold the interruption.
ARC_CYCLES = 1.25  # By then a fit has seen an arc reverse both ways.
MIN_SHOT_CYCLES = 1.2  # Line charging and inrush after a reclose do not last this long.
MIN_SPREAD_CYCLES = 0.9  # A change of type that is shorter than this is a breaker that opens pole by pole.
FASTEST_CLEARING_CYCLES = 1.75  # No relay and breaker together are faster.
MAX_SETTLING_SHARE = 0.25  # Of the voltage's dip. A breaker that opens changes the voltages at a plant by more.
MIN_SETTLED_CURRENT_SHARE = 0.5  # Of the first stage's current. The controls keep more than this.
SAME_LENGTH_SHARE = 0.9  # A later window must be about as long as the first to be worth more.
MAX_HEALTHY_CURRENT_SHARE = 0.25  # Of the largest phase current. The phases of one fault carry currents of like size.
MIN_STAGE_SHARE = 0.25  # A stage with less than this share of the largest current only leads up to the fault.


@dataclass(frozen=True, eq=False)
class Stage:
    state: State
    span: Window
    open_poles: str  # as in "ABC"


@dataclass(frozen=True, eq=False)
class FaultStage(Stage):
    """A stage in which a disturbance lasts. Whether that is a fault on the line is decided later."""

    window: Window  # the part of the span that gives the best phasors
    change: Change
    fault_type: FaultType | None
    current_a: float

    @classmethod
    def of(cls, change: Change, span: Window, window: Window, state: State = "fault") -> "FaultStage":
        shown = change
        if change.feeds_fault_alone:
            # The other phases have lost their load, and their voltage if this end's poles are open. That is no fault.
            state, shown = "far_end_open", replace(change, amps_before=0 * change.amps, volts=change.volts_before)
        amps = float(np.abs(change.amps).max()) * (1 if change.amps_by_phase else 3)
        if isinstance(change, EarthFaultChange):  # The load may be far larger than the fault's current.
            amps = change.earth_amps
        return cls(state, span, "", window, change, fault_type(shown), amps)

    def following(self, earlier: "FaultStage") -> "FaultStage":
        """Return this stage with the earlier one's type, if the phases that seem to have joined carry only load.

        A breaker that opens elsewhere changes the load flow, so the load before the fault is no longer the reference.
        """
        old, new = (set(faulted_phases(own.fault_type)) if own.fault_type else set() for own in (earlier, self))
        if not (old and old < new and self.change.terminal.current.measures_sum):
            return self
        amps, volts, joined = np.abs(self.change.amps), np.abs(self.change.volts), list(new - old)
        loaded = amps[joined].max() < MAX_HEALTHY_CURRENT_SHARE * amps.max()
        live = volts[joined].min() >= MIN_OPEN_PHASE_VOLTS_SHARE * self.change.normal_volts
        return replace(self, fault_type=earlier.fault_type) if loaded and live else self

    def is_usable(self, period_s: float) -> bool:
        return self.window.length_s >= MIN_PHASOR_CYCLES * period_s


def fault_stages(trace: Trace, grid: CycleGrid, spell: Window, terminal: int, before: Complexes) -> list[FaultStage]:
    """Return the steady stages of one spell of fault current, in order. There is always at least one."""
    found = _split(trace, grid, spell, terminal, before, FEWEST_CYCLES)
    first_type = found[0].fault_type
    if any(stage.is_usable(grid.period_s) for stage in found if stage.fault_type == first_type):
        return found
    # Under a cycle of anything fits a sine with an offset, so each reversal of an arc may have passed for a change.
    longer = _split(trace, grid, spell, terminal, before, ARC_CYCLES)
    return longer if longer[0].fault_type == first_type else found


def _split(
    trace: Trace, grid: CycleGrid, spell: Window, terminal: int, before: Complexes, fewest_cycles: float
) -> list[FaultStage]:
    signals, period_s = trace.signals, grid.period_s
    trusted = trace.good[:, signals.between(spell.start_s, spell.end_s)].all(axis=1)
    trusted = trusted if trusted.any() else ~trusted
    groups = [np.flatnonzero(trusted & (signals.is_current == amps)).tolist() for amps in (True, False)]
    found: list[FaultStage] = []
    settling_s = SETTLING_CYCLES * period_s
    start_s, last_s = spell.start_s, spell.end_s - max(END_MARGIN_CYCLES * period_s, signals.step_s)
    while len(found) < MAX_STAGES and (not found or last_s - start_s > MIN_STAGE_CYCLES * period_s):
        stretch = Stretch(grid, Window(start_s + settling_s, last_s), groups)
        end_s = stretch.steady_until(fewest_cycles)
        window = stretch.cleanest(end_s)
        if not trusted.all():  # What is left of a spoiled channel needs every sample.
            window = Window(min(window.start_s, start_s + 2 * settling_s), end_s)
        change = Change.at(signals.terminals[terminal], before, trace.during(window).values)
        next_s = max(end_s, start_s) + settling_s
        stage = FaultStage.of(change, Window(start_s, next_s), window)
        found.append(stage.following(found[-1]) if found else stage)
        if end_s - start_s >= MAX_CYCLES * period_s:
            break
        start_s = next_s
    return [*found[:-1], replace(found[-1], span=Window(found[-1].span.start_s, spell.end_s))]


def later_spells(
    trace: Trace, grid: CycleGrid, spells: list[Window], terminal: int, before: Complexes, during: Complexes
) -> list[list[FaultStage]]:
    """Return the stages of each spell after a record's first, whose phasors were `before` and `during`."""
    probes, period_s, staged = trace.signals.terminals[terminal], grid.period_s, []
    rows = probes.voltage.rows or probes.current.rows
    for spell in [spell for spell in spells if spell.length_s > MIN_SHOT_CYCLES * period_s][:MAX_SHOTS]:
        # The frequency drifts through a dead time, so the prefault phasors are turned into step again.
        first_cycle = Window(spell.start_s, spell.start_s + period_s).shifted((MIN_SHOT_CYCLES - 1) * period_s)
        turn = np.exp(1j * np.angle(np.vdot(during[rows], trace.during(first_cycle).values[rows])))
        staged.append(fault_stages(trace, grid, spell, terminal, before * turn))
    return staged


def growing_stages(
    trace: Trace, grid: CycleGrid, spell: Window, terminal: int, before: Complexes, last_cycles: Window
) -> list[FaultStage]:
    """Return one stage for the growth, which is measured in its last cycles, and the steady stages after it."""
    change = Change.at(trace.signals.terminals[terminal], before, trace.during(last_cycles).values)
    rest = Window(last_cycles.end_s + grid.period_s / 2, spell.end_s)
    later = (
        fault_stages(trace, grid, rest, terminal, before) if rest.length_s > MIN_STAGE_CYCLES * grid.period_s else []
    )
    span = Window(spell.start_s, rest.start_s if later else spell.end_s)
    return [FaultStage.of(change, span, last_cycles, "growing"), *later]


def measuring_stage(found: Sequence[FaultStage], period_s: float) -> FaultStage:
    """Return the first stage that is long enough and has grown to a real fault. Later ones may have a pole open."""
    usable = [stage for stage in found if stage.is_usable(period_s)]
    if not usable or found[0].state == "growing":
        return found[0] if usable else max(found, key=lambda stage: stage.window.length_s)
    largest = max(stage.change.step_amps for stage in usable)
    first, *later = [stage for stage in usable if stage.change.step_amps >= MIN_STAGE_SHARE * largest]
    # An inverter's controls take a few cycles to settle, while the voltages stay much as they are.
    if any(stage.change.not_a_machine for stage in usable):
        alike = takewhile(lambda stage: _still_feeds(first, stage), later)
        if settled := [stage for stage in alike if stage.window.length_s > SAME_LENGTH_SHARE * first.window.length_s]:
            return settled[-1]
    # What changes before any breaker can have opened is the inception dying down, or a bank being bypassed.
    early = later and later[0].span.start_s - found[0].span.start_s < FASTEST_CLEARING_CYCLES * period_s
    # The inception can make the fault seem to have more phases than it has, or a path to earth.
    shrinks = early and _extent(later[0].fault_type) < _extent(first.fault_type) and _still_feeds(first, later[0])
    return later[0] if shrinks or (early and later[0].fault_type == first.fault_type) else first


def _still_feeds(first: FaultStage, later: FaultStage) -> bool:
    """Whether no breaker has opened between two stages."""
    moved_volts = np.abs(later.change.volts - first.change.volts).max()
    same_volts = moved_volts < MAX_SETTLING_SHARE * np.abs(first.change.added_volts).max()
    return bool(same_volts and later.current_a > MIN_SETTLED_CURRENT_SHARE * first.current_a)


def with_pauses(grid: CycleGrid, spells: Sequence[Sequence[FaultStage]], main: Change) -> list[Stage]:
    """Return the stages of the spells, and after each spell the stages with open poles and with load."""
    poles, end_s = open_poles(grid, main), float(grid.times[-1])
    stages: list[Stage] = []
    for spell, next_s in zip(spells, [*(later[0].span.start_s for later in spells[1:]), end_s], strict=True):
        stages += spell
        if (pause := Window(spell[-1].span.end_s, next_s)).start_s < end_s:
            opened, closed_s = breaker_action(grid, poles, pause)
            stages += pause_stages(pause, opened, closed_s)
    return stages


def pause_stages(pause: Window, opened: str, closed_s: float | None) -> list[Stage]:
    if opened and closed_s is not None:
        return [
            Stage("open", replace(pause, end_s=closed_s), opened),
            Stage("load", replace(pause, start_s=closed_s), ""),
        ]
    return [Stage("open" if opened else "load", pause, opened)]


def shots_of(record: Record, stages: Sequence[Stage], period_s: float) -> list[Shot]:
    """Return one shot for each spell of fault current, and one more each time that the fault spreads."""
    shots = []
    for _, run in groupby(stages, lambda stage: isinstance(stage, FaultStage)):
        if not (spell := [stage for stage in run if isinstance(stage, FaultStage)]):
            continue
        kept = [measuring_stage(spell, period_s)]
        for stage in spell[spell.index(kept[0]) + 1 :]:
            spreads = _extent(stage.fault_type) > _extent(kept[-1].fault_type)
            kept += [stage] if spreads and stage.window.length_s > MIN_SPREAD_CYCLES * period_s else []
        # An earth fault may stand for long before a resistor or a second fault lets a large current flow.
        if len(spell) > 1 and isinstance(spell[0].change, EarthFaultChange):
            kept = spell
        span, after = Window(spell[0].span.start_s, spell[-1].span.end_s), stages[stages.index(spell[-1]) + 1 :]
        starts = [span.start_s, *(stage.span.start_s for stage in kept[1:])]
        for stage, start_s, end_s in zip(kept, starts, [*starts[1:], span.end_s], strict=True):
            shots.append(Shot(start_s, end_s, stage.fault_type, stage.current_a, cleared=False))
        opened, trip = after[0].open_poles if after else "", spell[0].change.terminal.trip
        shots[-1] = replace(
            shots[-1],
            cleared=bool(after),
            opened=opened,
            reclosed_s=after[1].span.start_s if opened and after[1:] else None,
            trip_s=None if trip is None else trip_time(record.times_s, record.status[trip].states, span),
        )
    return shots


def _extent(kind: FaultType | None) -> tuple[int, bool]:
    return (len(faulted_phases(kind)), kind.endswith("G")) if kind else (0, False)

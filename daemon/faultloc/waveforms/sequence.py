"""Splits a fault into stages of steady phasors, and a record into shots."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes
from faultloc.kinds import FaultType
from faultloc.phases import faulted_phases
from faultloc.records import Record
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.disturbance import Trace
from faultloc.waveforms.fault_type import Change, fault_type
from faultloc.waveforms.growth import GROWN, Rise
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.shots import Shot, breaker_action, open_poles, trip_time
from faultloc.waveforms.windows import FEWEST_CYCLES, MAX_CYCLES, Stretch

USABLE_CYCLES = 1.0
ARC_CYCLES = 1.25  # by then a fit has seen an arc reverse both ways
FASTEST_CLEARING_CYCLES = 1.75
MAX_STAGES, MAX_SHOTS = 6, 12


@dataclass(frozen=True, eq=False)
class Stage:
    start_s: float
    window: Window
    change: Change
    fault_type: FaultType | None

    def is_usable(self, period_s: float) -> bool:
        return self.window.length_s >= 0.95 * USABLE_CYCLES * period_s


def stages(trace: Trace, grid: CycleGrid, spell: Window, main_terminal: int, before: Complexes) -> list[Stage]:
    """The steady stages of one spell of fault current, in order. There is always at least one."""
    found = _stages(trace, grid, spell, main_terminal, before, FEWEST_CYCLES)
    first_type = found[0].fault_type
    if any(stage.is_usable(grid.period_s) for stage in found if stage.fault_type == first_type):
        return found
    # Under a cycle of anything fits a sine with an offset, so each reversal of an arc may have passed for a change.
    longer = _stages(trace, grid, spell, main_terminal, before, ARC_CYCLES)
    return longer if longer[0].fault_type == first_type else found


def _stages(
    trace: Trace, grid: CycleGrid, spell: Window, main_terminal: int, before: Complexes, fewest_cycles: float
) -> list[Stage]:
    signals, period = trace.signals, grid.period_s
    trusted = trace.good[:, signals.between(spell.start_s, spell.end_s)].all(axis=1)
    trusted = trusted if trusted.any() else ~trusted
    groups = [np.flatnonzero(trusted & (signals.is_current == amps)).tolist() for amps in (True, False)]
    found: list[Stage] = []
    start_s, last_s = spell.start_s, spell.end_s - max(period / 16, signals.step_s)
    while len(found) < MAX_STAGES and (not found or last_s - start_s > (USABLE_CYCLES + 0.3) * period):
        stretch = Stretch(grid, Window(start_s + period / 8, last_s), groups)
        end_s = stretch.steady_until(fewest_cycles)
        window = stretch.cleanest(end_s)
        if not trusted.all():  # what is left of a spoiled channel needs every sample
            window = Window(min(window.start_s, start_s + period / 4), end_s)
        change = Change.at(signals.terminals[main_terminal], before, trace.during(window).values)
        found.append(Stage(start_s, window, change, fault_type(change)))
        if end_s - start_s >= MAX_CYCLES * period:
            break
        start_s = max(end_s, start_s) + period / 8
    return found


def later_stages(
    trace: Trace, grid: CycleGrid, spells: list[Window], main_terminal: int, before: Complexes, during: Complexes
) -> list[tuple[Window, list[Stage]]]:
    """The stages of the spells after a record's first, whose phasors were `before` and `during`."""
    terminal, staged = trace.signals.terminals[main_terminal], []
    rows = terminal.voltage.rows or terminal.current.rows
    # What flows after a reclose is a shot only if it lasts: line charging and inrush do not.
    for spell in [spell for spell in spells if spell.length_s > 1.2 * grid.period_s][:MAX_SHOTS]:
        # The frequency drifts through a dead time, so the prefault phasors are turned into step again.
        now = trace.during(Window(spell.start_s, spell.start_s + grid.period_s).shifted(grid.period_s / 5)).values
        turn = np.exp(1j * np.angle(np.vdot(during[rows], now[rows])))
        staged.append((spell, stages(trace, grid, spell, main_terminal, before * turn)))
    return staged


def grown_stage(trace: Trace, rise: Rise, first: Stage, before: Complexes) -> Stage | None:
    """The last cycles of a fault whose resistance falls smoothly, as in a fire. They have the least to do with it."""
    # A first stage that is cut short, with no step after it, was cut short by the growth.
    cut_short = first.window.length_s < 1.5 * trace.period_s
    if rise.amps < (1 if cut_short else GROWN):
        return None
    change = Change.at(first.change.terminal, before, trace.during(rise.last_cycles).values)
    grown = Stage(first.start_s, rise.last_cycles, change, fault_type(change))
    # A faint start may show the wrong type. A steady one of another type is a fault that then spread.
    return grown if grown.fault_type == first.fault_type or (cut_short and rise.in_the_network) else None


def measuring_stage(found: list[Stage], period_s: float) -> Stage:
    """The first stage that is long enough and has grown to a real fault: later ones may have a far breaker open."""
    usable = [stage for stage in found if stage.is_usable(period_s)]
    if not usable:
        return max(found, key=lambda stage: stage.window.length_s)
    largest = max(stage.change.step_amps for stage in usable)
    first, *later = [stage for stage in usable if stage.change.step_amps >= 0.25 * largest]
    # What changes before any breaker can have opened is the inception dying down, or a bank being bypassed.
    early = later and later[0].start_s - found[0].start_s < FASTEST_CLEARING_CYCLES * period_s
    return later[0] if early and later[0].fault_type == first.fault_type else first


def list_shots(record: Record, grid: CycleGrid, spells: list[tuple[Window, list[Stage]]], main: Change) -> list[Shot]:
    poles, end_s = open_poles(grid, main), float(grid.times[-1])
    shots = []
    for index, (spell, found) in enumerate(spells):
        following = spells[index + 1][0].start_s if index + 1 < len(spells) else None
        opened, reclosed_s = breaker_action(grid, poles, Window(spell.end_s, following or end_s))
        if opened and reclosed_s is None:
            reclosed_s = following
        kept = [measuring_stage(found, grid.period_s)]
        for stage in found[found.index(kept[0]) + 1 :]:
            # A fault spreads to more phases; one that seems to shrink is a breaker opening pole by pole.
            if _reach(stage.fault_type) > _reach(kept[-1].fault_type) and stage.window.length_s > 0.9 * grid.period_s:
                kept.append(stage)
        starts = [spell.start_s, *(stage.start_s for stage in kept[1:])]
        for stage, start_s, stop_s in zip(kept, starts, [*starts[1:], None], strict=True):
            amps = float(np.abs(stage.change.amps).max()) * (1 if main.amps_by_phase else 3)
            if stop_s is not None:
                shots.append(Shot(start_s, stop_s, stage.fault_type, amps, cleared=False))
                continue
            trip_s = None
            if main.terminal.trip is not None:
                trip_s = trip_time(record.times_s, record.status[main.terminal.trip].states, spell)
            cleared = spell.end_s < end_s
            shots.append(
                Shot(
                    start_s=start_s,
                    end_s=spell.end_s,
                    fault_type=stage.fault_type,
                    current_a=amps,
                    cleared=cleared,
                    opened=opened,
                    reclosed_s=reclosed_s,
                    trip_s=trip_s,
                )
            )
    return shots


def _reach(kind: FaultType | None) -> float:
    return len(faulted_phases(kind)) + (0.5 if kind.endswith("G") else 0) if kind else 0

"""Measures how a line end cleared a fault: for how long the current flowed, and which poles did not open."""

from dataclasses import dataclass
from itertools import chain, takewhile
from typing import Literal

import numpy as np

from faultloc.phases import faulted_phases
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import MIN_OPEN_PHASE_VOLTS_SHARE
from faultloc.waveforms.phasors import PhasorFit, Window
from faultloc.waveforms.shots import MIN_FAULTED_PHASE_SHARE, MIN_PHASE_RISE_SHARE, OPEN_POLE_LOAD_SHARE, Shot
from faultloc.waveforms.stages import FaultStage
from faultloc.waveforms.trace import NOISE_SIGMAS

# The poles of a sound breaker interrupt within one cycle of each other, or two with a large DC offset.
MAX_POLE_SCATTER_CYCLES = 3
OPEN_POLE_SIGMAS = 2  # A margin for noise in one cycle. It can be small, since two poles must pass in several cycles.
INTERRUPTION_CYCLES = 0.5  # The end of a spell is known to this much.
MIN_STUCK_CURRENT_SHARE = (
    0.25  # Of the fault current at the trip. It falls as the other sources of the bus are tripped.
)


@dataclass(frozen=True)
class Spell:
    """A time in which a fault current flows without a pause, whatever its type."""

    span: Window
    last_shot: Shot


@dataclass(frozen=True)
class StuckPoles:
    phases: list[int]
    duration_s: float  # for which they carried current after they should have opened, at least
    shown_by: Literal["trip_signal", "other_poles"]


def fault_current_spells(found: Disturbance) -> list[Spell]:
    """Return the spells in which the current was well above the load, so that a relay could have seen the fault.

    An earth fault that only displaces the neutral may be left to stand, and one that grows counts once it has grown.
    """
    spells, start_s = [], None
    for stage in found.stages:
        if isinstance(stage, FaultStage) and start_s is None and _is_strong(stage):
            start_s = stage.window.start_s if stage.state == "growing" else stage.span.start_s
        ending = [shot for shot in found.shots if shot.end_s == stage.span.end_s]
        if start_s is not None and ending and (ending[0].cleared or ending[0] is found.shots[-1]):
            spells.append(Spell(Window(start_s, stage.span.end_s), ending[0]))
            start_s = None
    return spells


def _is_strong(stage: FaultStage) -> bool:
    return stage.change.rise_amps > MIN_PHASE_RISE_SHARE * stage.change.load_amps and not stage.change.neutral_shifted


def stuck_poles(found: Disturbance, interrupting_cycles: float, charging_amps: float) -> StuckPoles | None:
    """Return the poles that stayed closed after the trip signal, or after the other poles had opened.

    `charging_amps` is the least that a closed pole carries while the far end is open, or 0 if that is not known.
    """
    if not (found.trace and found.main_change.amps_by_phase):
        return None
    poles, last_s = _Poles(found, charging_amps), float(found.trace.signals.times[-1])
    spells = [spell for spell in fault_current_spells(found) if spell.span.end_s <= last_s]
    # A stuck pole of a healthy phase carries no fault current, and shows only after the fault.
    pauses = [stage.span for stage in found.stages if stage.state == "open" and len(stage.open_poles) > 1]
    spans = [*(spell.span for spell in spells), *(Window(span.start_s, min(span.end_s, last_s)) for span in pauses)]
    by_signal = (poles.after_trip_signal(spell, interrupting_cycles) for spell in spells)
    return next(filter(None, chain(by_signal, map(poles.after_the_others, spans))), None)


class _Poles:
    def __init__(self, found: Disturbance, charging_amps: float) -> None:
        assert found.trace
        self._trace, self._change, self._charging_amps = found.trace, found.main_change, charging_amps
        self._faulted = faulted_phases(found.fault_type or "ABC")

    def after_trip_signal(self, spell: Spell, interrupting_cycles: float) -> StuckPoles | None:
        trip_s = spell.last_shot.trip_s
        if trip_s is None or (due_s := trip_s + interrupting_cycles * self._trace.period_s) > spell.span.end_s:
            return None
        at_trip, later = (
            np.abs(self._change.terminal.current.phases(self._cycle_until(end_s).values))
            for end_s in (trip_s + self._trace.period_s, due_s)
        )
        # A phase that joins the fault after a single-pole trip has had no trip signal yet.
        faulted = at_trip > MIN_FAULTED_PHASE_SHARE * at_trip.max()
        stuck = np.flatnonzero(
            faulted & (later > np.maximum(MIN_STUCK_CURRENT_SHARE * at_trip, self._change.load_amps))
        )
        return StuckPoles(stuck.tolist(), spell.span.end_s - trip_s, "trip_signal") if len(stuck) else None

    def after_the_others(self, span: Window) -> StuckPoles | None:
        """Look back from the span's end for as long as one pole carries current and the other two are open."""
        period_s, last_s = self._trace.period_s, span.end_s - INTERRUPTION_CYCLES * self._trace.period_s
        ends_s = np.arange(last_s, span.start_s + period_s, -period_s).tolist()
        if not (ends_s and self._change.terminal.current.one_for_each_phase):
            return None
        pole = self._only_closed_pole(last_s)
        # Some breakers are meant to open just the two poles of a fault between two phases.
        if pole is None or (len(self._faulted) == 2 and pole not in self._faulted):
            return None
        cycles = len(list(takewhile(lambda end_s: self._only_closed_pole(end_s) == pole, ends_s)))
        return StuckPoles([pole], cycles * period_s, "other_poles") if cycles >= MAX_POLE_SCATTER_CYCLES else None

    def _cycle_until(self, end_s: float) -> PhasorFit:
        return self._trace.during(Window(end_s - self._trace.period_s, end_s))

    def _only_closed_pole(self, end_s: float) -> int | None:
        """Return the pole that carries current in the cycle that ends at this time, if the others are surely open.

        A phase also loses its load when only the far end opens. It then still has its voltage and its charging current.
        """
        change, terminal, fit = self._change, self._change.terminal, self._cycle_until(end_s)
        amps, volts = (np.abs(probe.phases(fit.values)) for probe in (terminal.current, terminal.voltage))
        errors, pole = np.abs(terminal.current.phases(fit.errors + 0j)), int(np.argmax(amps))
        uncharged = amps + OPEN_POLE_SIGMAS * errors < self._charging_amps
        dead = (volts < MIN_OPEN_PHASE_VOLTS_SHARE * change.normal_volts) & terminal.voltage.one_for_each_phase
        is_open = (uncharged | dead) & (
            amps < OPEN_POLE_LOAD_SHARE * np.minimum(np.abs(change.amps_before), amps[pole])
        )
        flows = amps[pole] > max(NOISE_SIGMAS * errors[pole], self._charging_amps)
        return pole if flows and is_open.sum() == 2 else None

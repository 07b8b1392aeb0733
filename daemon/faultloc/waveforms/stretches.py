"""The stretches of a record that hold waveforms, and the disturbances that can be measured in each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.phases import LINE_TO_LINE
from faultloc.records import Record
from faultloc.waveforms.arcing import arcing_onsets
from faultloc.waveforms.cycles import cycle_grid, power_frequency, reference_rows
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.earth_fault import describe_earth_fault
from faultloc.waveforms.episode import continued, describe, describe_growth, describe_without_prefault
from faultloc.waveforms.fault_current import fault_current
from faultloc.waveforms.fault_type import MIN_LIVE_SHARE
from faultloc.waveforms.feeder_choice import without_zero_sequence
from faultloc.waveforms.frozen import without_frozen_samples
from faultloc.waveforms.growth import AddedCurrent
from faultloc.waveforms.neutral import Displacement, displacement
from faultloc.waveforms.onsets import SHORTEST_PREFAULT_CYCLES, Onset, onsets
from faultloc.waveforms.phasors import Window, refine_frequency
from faultloc.waveforms.repair import clipped_samples
from faultloc.waveforms.shots import outcome
from faultloc.waveforms.signals import Signals
from faultloc.waveforms.stages import MIN_PHASOR_CYCLES, SETTLING_CYCLES, Stage, shots_of
from faultloc.waveforms.trace import NOISE_SIGMAS, Trace
from faultloc.waveforms.wiring import dead_voltage_rows, miswirings, without_dead_vts

PREFAULT_CYCLES = 6  # Load and frequency hold still for this long.
MIN_CALM_CYCLES = 2  # An earlier change has died down after this, and a growing fault's prefault needs as much.
ONSET_ROUNDING = 0.9  # An onset is known to about a sample, so a prefault may seem this much shorter than it is.
MAX_PREFAULT_RAMP = 0.02  # The voltage of a network in service is steadier than this. A filter that starts up is not.
ROUGH_ERROR_HZ = 0.05  # This is the error of the frequency that the first cycles give.
MAX_REFINEMENT_HZ = 0.5  # A larger correction of that frequency comes from a disturbed prefault.
MIN_FREQUENCY_SAMPLES = 8  # The fit of a frequency has five unknowns.
MAX_FREQUENCY_OFFSET = 0.1  # Of the nominal frequency. No network in service is further off.
MIN_SWING_SHARE = 0.1  # Of the load. Ordinary load drifts by less within a few cycles.
MAX_ONSETS = 12  # This limits the work on a restless record.
MAX_LEAD_UP_SHARE = 0.1  # Of an onset's current. A fainter current before it does less harm than old phasors do.
Measured = TypeVar("Measured", bound=Disturbance)


class WaveformStretch:
    """Most records are one stretch. Some recorders slow down between a trip and the reclose."""

    def __init__(self, record: Record, signals: Signals, nominal_hz: float, nominal_volts: Sequence[float] | None):
        self._record, self._nominal_hz = record, nominal_hz
        self._nominal_volts = list(nominal_volts or [0.0] * len(signals.terminals))
        frequency_hz = power_frequency(signals, nominal_hz)
        signals, self._frozen = without_frozen_samples(signals, frequency_hz)
        self.grid = cycle_grid(signals, frequency_hz)
        self.opening = Trace(
            signals=without_dead_vts(signals, self.grid),
            good=signals.present & ~clipped_samples(signals),
            frequency_hz=frequency_hz,
            frequency_error_hz=ROUGH_ERROR_HZ,
            onset_s=float(signals.times[0]),
            prefault=None,
        )
        self._every_onset = onsets(self.opening.signals, self.grid) or arcing_onsets(self.opening.signals, self.grid)

    @cached_property
    def onsets(self) -> list[Onset]:
        """In order of time. Of a restless record, the first changes and the largest ones."""
        every, half = self._beside_earth_fault(), MAX_ONSETS // 2
        return sorted({*every[:half], *sorted(every, key=lambda onset: -onset.size)[:half]}, key=every.index)

    def _beside_earth_fault(self) -> list[Onset]:
        """Return the onsets that `earth_fault` does not cover, with that of a short circuit into which it turns."""
        if not (found := self._displacement):
            return self._every_onset
        terminals = (own for index, own in enumerate(self.opening.signals.terminals) if index not in found.terminals)
        elsewhere = {row for own in terminals for row in own.current.rows}
        kept = [own for own in self._every_onset if own.row in elsewhere or not self._displaced_near(own.time_s)]
        return sorted(filter(None, [*kept, self._short_circuit]), key=lambda onset: onset.time_s)

    @cached_property
    def _short_circuit(self) -> Onset | None:
        """Its size is infinite, since it matters more than the earth fault whatever their currents are."""
        earth = self.earth_fault[0].earth_fault if self.earth_fault else None
        if not earth or (rough_s := earth.short_circuit_s) is None:
            return None
        gaps_s = (own.time_s - rough_s for own in self._every_onset if abs(own.time_s - rough_s) < self.grid.period_s)
        time_s = rough_s + min(gaps_s, key=abs, default=0.0)
        return Onset(time_s, time_s, size=np.inf)

    def _displaced_near(self, time_s: float) -> bool:
        first, last = (self.grid.index(time_s + cycles * self.grid.period_s) for cycles in (-3 / 2, 1 / 2))
        return bool(self._displacement and self._displacement.displaced[first : last + 1].any())

    def after(self, onset: Onset) -> Disturbance | None:
        """Measure what follows an onset. None if too little of the record lies before it, or it is no new event."""
        period_s = self.grid.period_s
        if onset.calm_until_s - self.opening.onset_s < ONSET_ROUNDING * SHORTEST_PREFAULT_CYCLES * period_s:
            return None
        # Phasors from before a long lead-up would have drifted.
        calm_s = onset.calm_until_s if onset.time_s - onset.calm_until_s < PREFAULT_CYCLES * period_s else onset.time_s
        # A fault that is already growing is no prefault state.
        began_s = self._unbalance.calm_until_s(calm_s, MAX_LEAD_UP_SHARE * onset.size)
        calm_s = min(calm_s, max(began_s, self.opening.onset_s + MIN_CALM_CYCLES * period_s))
        earlier_s = [other.time_s for other in self.onsets if other.time_s < min(calm_s, onset.calm_until_s)]
        trace = self._trace(onset.time_s, calm_s, max(earlier_s, default=-np.inf) + MIN_CALM_CYCLES * period_s)
        # Nor is an earth fault, which may have stood for hours before it became a short circuit.
        earth = self.earth_fault[0].earth_fault if self.earth_fault and self._displaced_near(onset.time_s) else None
        if earth:
            trace = replace(self._healthy_at(onset.time_s - period_s / 2), onset_s=onset.time_s)
        found = describe(self._record, trace, self.grid, self._nominal_volts)
        found = replace(found, earlier_earth_fault=earth) if onset is self._short_circuit else found
        # A voltage that has collapsed strikes no arc. A pulse then comes from poles that open in turn.
        first_volts = np.abs(found.main_change.terminal.voltage.phases(self.grid.phasors[:, 0])).max()
        return None if found.brief and found.main_change.normal_volts < MIN_LIVE_SHARE * first_volts else found

    def grown(self) -> tuple[Disturbance, Onset] | None:
        """Measure a fault with no sudden onset when it has grown, against the state before it began."""
        if not (start := self._unbalance.faint_start()):
            return None
        calm_s, onset_s, growth = start
        calm_s = max(calm_s, self.opening.onset_s + MIN_CALM_CYCLES * self.grid.period_s)
        trace = self._trace(onset_s, calm_s, self.opening.onset_s)
        found = describe_growth(self._record, trace, self.grid, self._added.index(self._unbalance), growth)
        return found, Onset(onset_s, calm_s, size=2**0.5 * growth.amps)

    @cached_property
    def earth_fault(self) -> tuple[Disturbance, Onset] | None:
        """Measure an earth fault that displaces the neutral, with all that follows while the neutral stays so."""
        if not (found := self._displacement):
            return None
        measured = describe_earth_fault(self._record, self.grid, found, self._healthy_at)
        return measured, Onset(found.start_s, found.start_s, size=2**0.5 * measured.main_change.step_amps)

    @cached_property
    def _displacement(self) -> Displacement | None:
        return displacement(self.opening.signals.terminals, self.grid)

    def _healthy_at(self, time_s: float) -> Trace:
        """Return the trace of an earth fault, with the phasors that the healthy network would have at a later time."""
        found, grid = self._displacement, self.grid
        assert found
        first_s, start_s = self.opening.onset_s, found.start_s
        if not found.has_start:
            trace = self._trace(start_s, max(time_s, first_s + MIN_CALM_CYCLES * grid.period_s), first_s)
            return replace(trace, to_healthy=without_zero_sequence(trace))
        # A fault that does not strike has begun a little before its displacement shows.
        calm_s = start_s if found.strikes else max(start_s - grid.period_s, first_s + grid.period_s)
        earlier_s = [own.time_s for own in self._every_onset if own.time_s < calm_s - grid.period_s]
        trace = self._trace(start_s, calm_s, max(earlier_s, default=-np.inf) + MIN_CALM_CYCLES * grid.period_s)
        if time_s - start_s < PREFAULT_CYCLES * grid.period_s:
            return trace
        # The frequency drifts while the fault stands, and the voltages between phases show by how much.
        assert trace.before
        was, now = (
            LINE_TO_LINE @ found.voltage.phases(own.values)
            for own in (trace.before, trace.during(Window(time_s - 2 * grid.period_s, time_s)))
        )
        return replace(trace, to_healthy=np.exp(1j * np.angle(np.vdot(was, now))) * np.eye(len(trace.signals.names)))

    def from_the_start(self) -> Disturbance | None:
        times_s = [onset.time_s for onset in self._every_onset]
        return describe_without_prefault(self._record, self.opening, self.grid, times_s, self._nominal_volts)

    def steady(self) -> Disturbance:
        start_s, end_s = self.opening.onset_s, float(self.opening.signals.times[-1])
        prefault = Window(start_s, min(end_s, start_s + PREFAULT_CYCLES * self.grid.period_s))
        trace = replace(self.opening, prefault=prefault, onset_s=self._record.trigger_s or start_s)
        return Disturbance(trace, stages=(Stage("load", Window(start_s, end_s), ""),))

    def continuing(self, earlier: Measured) -> Measured:
        """Return a fault of an earlier stretch, with the stages and shots that this stretch adds."""
        stages = continued(self._record, earlier, self.opening, self.grid)
        shots = shots_of(self._record, stages, self.grid.period_s)
        ending = earlier.outcome if stages is earlier.stages else outcome(shots, self.grid, earlier.main_change)
        return replace(earlier, stages=stages, shots=tuple(shots), outcome=ending)

    def checked(self, found: Measured) -> Measured:
        """Return the disturbance with what the state before it shows of the instruments and their wiring."""
        trace = found.trace
        if trace is None or trace.before is None or trace.prefault is None or found.was_dead:
            return found
        signals, warnings = trace.signals, list(found.warnings)
        if abs(trace.frequency_hz - self._nominal_hz) > MAX_FREQUENCY_OFFSET * self._nominal_hz:
            warnings.append(finding("other_frequency", measured_hz=trace.frequency_hz, stated_hz=self._nominal_hz))
        # One cycle's phasor is noisier than that of the whole window.
        cycles = trace.prefault.length_s / trace.period_s
        noise_amps = NOISE_SIGMAS * cycles**0.5 * float(trace.before.errors[signals.is_current].max(initial=0))
        swinging = self._swings(trace.prefault.end_s, noise_amps)
        healthy = not self._displacement or self._displacement.has_start
        miswired = self._miswirings(trace, trace.prefault, noise_amps, swinging=swinging) if healthy else ()
        warnings += [item for own in miswired for item in own]
        if earth := found.earlier_earth_fault:
            phase = ("ACB" if signals.acb else "ABC")[earth.phase]
            warnings.append(finding("earth_fault_came_first", phase=phase, duration_s=earth.first_stage.length_s))
        if sign := found.precursor:
            before_ms = 1000 * (trace.onset_s - sign.start_s)
            warnings.append(finding("precursor", channel=sign.channel, peak_a=sign.peak_amps, before_ms=before_ms))
        dead = dead_voltage_rows(signals, trace.before.values)
        warnings += [finding("dead_vt", channel=signals.names[row]) for row in dead]
        said = tuple(dict.fromkeys(warnings))
        return replace(found, dead_rows=frozenset(dead), miswired=miswired, swinging=swinging, warnings=said)

    def _swings(self, until_s: float, noise_amps: float) -> bool:
        """Whether all three currents of a terminal were changing in the cycles before this time."""
        grid = self.grid
        last_s = until_s - grid.period_s
        early, late = grid.cycle_from(last_s - PREFAULT_CYCLES * grid.period_s), grid.cycle_from(last_s)
        for terminal in self.opening.signals.terminals:
            before, after = (np.abs(terminal.current.phases(phasors)) for phasors in (early, late))
            if np.abs(after - before).min() > max(MIN_SWING_SHARE * after.max(), noise_amps):
                return True
        return False

    def _miswirings(
        self, trace: Trace, prefault: Window, noise_amps: float, *, swinging: bool
    ) -> tuple[tuple[Finding, ...], ...]:
        """Only load shows the wiring. Even the faint current of a fault that has begun can pass for a wrong ratio."""
        until_s = max(trace.onset_s, prefault.end_s)  # A quiet record's trigger may be at its first sample.
        start_s, began_s = self.opening.onset_s, self._unbalance.calm_until_s(until_s, noise_amps)
        if began_s - start_s < (MIN_CALM_CYCLES if began_s < until_s else MIN_PHASOR_CYCLES) * trace.period_s:
            return ()
        load = replace(trace, prefault=Window(start_s, began_s)).before if began_s < prefault.end_s else trace.before
        assert load
        # A swing takes the voltage far from its nominal value.
        nominal_volts = [0.0 if swinging else volts for volts in self._nominal_volts]
        pairs = zip(trace.signals.terminals, nominal_volts, strict=True)
        return tuple(tuple(miswirings(trace.signals, own, load.values, load.errors, volts)) for own, volts in pairs)

    @cached_property
    def _added(self) -> list[AddedCurrent]:
        """For each terminal, since the first cycle."""
        signals, grid = self.opening.signals, self.grid
        return [AddedCurrent(signals, grid, terminal, grid.phasors[:, 0]) for terminal in signals.terminals]

    @cached_property
    def _unbalance(self) -> AddedCurrent:
        return max(self._added, key=lambda own: own.sizes.max())

    def with_signals(self, found: Disturbance) -> Disturbance:
        """Return the disturbance with what only the whole stretch shows."""
        current = fault_current(self.opening.signals.terminals, self.grid, self._nominal_volts)
        found = replace(found, trip_signal=self._trip_signal(), fault_current=current)
        if not self._frozen:
            return found
        warning = finding("frozen_samples", duration_ms=1000 * sum(span.length_s for span in self._frozen))
        return replace(found, frozen=True, warnings=(*found.warnings, warning))

    def _trip_signal(self) -> Finding | None:
        for terminal in self.opening.signals.terminals:
            channel = None if terminal.trip is None else self._record.status[terminal.trip]
            if channel and (np.diff(channel.states.astype(np.int8)) > 0).any():
                return finding("trip_without_fault", channel=channel.name, terminal=terminal.label)
        return None

    def _trace(self, onset_s: float, calm_s: float, earliest_s: float) -> Trace:
        """Return the trace with a prefault window that ends at `calm_s`, and with the frequency in that window."""
        opening, grid, signals, period_s = self.opening, self.grid, self.opening.signals, self.grid.period_s
        end_s = calm_s - max(SETTLING_CYCLES * min(period_s, calm_s - opening.onset_s), signals.step_s)
        start_s = max(min(max(earliest_s, end_s - PREFAULT_CYCLES * period_s), end_s - period_s), opening.onset_s)
        rows = reference_rows(signals, grid.cycle_from(end_s - period_s))
        sizes = np.abs(grid.phasors[rows, grid.index(start_s) : grid.index(end_s - period_s) + 1]).sum(axis=0)
        if len(ramp := np.flatnonzero(np.abs(sizes - sizes[-1:]) > MAX_PREFAULT_RAMP * sizes[-1:])):
            start_s = min(start_s + (ramp[-1] / grid.per_cycle + 1 / 2) * period_s, end_s - period_s)
        trace, part = (
            replace(opening, onset_s=onset_s, prefault=Window(start_s, end_s)),
            signals.between(start_s, end_s),
        )
        if part.stop - part.start < MIN_FREQUENCY_SAMPLES:
            return trace
        measured_hz, error_hz = refine_frequency(signals.times[part], signals.samples[rows, part], grid.frequency_hz)
        better = error_hz < ROUGH_ERROR_HZ and abs(measured_hz - grid.frequency_hz) < MAX_REFINEMENT_HZ
        return replace(trace, frequency_hz=measured_hz, frequency_error_hz=error_hz) if better else trace

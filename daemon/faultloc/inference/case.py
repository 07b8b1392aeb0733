"""All that is known of one event, before anything is decided."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast

from faultloc.findings import Finding
from faultloc.inference.constraints import Constraints
from faultloc.kinds import FaultType
from faultloc.location.measurement import LineEnd, Recording, Zone
from faultloc.location.phasors.grid import Grid
from faultloc.location.samples.two_ends.locator import TwoEnds, by_two_ends
from faultloc.location.waves.recording import WaveRecording
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.waveforms.chosen_window import in_window
from faultloc.waveforms.fault_type import EarthFaultChange

if TYPE_CHECKING:
    from faultloc.inference.evidence.source import Evidence

MIN_FEEDING_SHARE = 0.01  # Of the reporting end's fault current. Even a weak end feeds more.
Source = TypeVar("Source", bound="Evidence")


@dataclass(eq=False)
class Case:
    """With no circuit, only the evidence that needs none has a say."""

    recordings: Sequence[Recording]  # with the reporting recorder's first
    circuit: Circuit | None = None
    uncertainty: ModelUncertainty = field(default_factory=ModelUncertainty)
    waves: Sequence[WaveRecording] = ()
    grid: Grid | None = None  # the thesis's search, in place of the fit
    obstacle: Finding | None = None  # why there is no circuit
    setup_doubt: tuple[Finding, ...] = ()  # an error in the set-up that the records point to
    constraints: Constraints = field(default_factory=Constraints)
    _sources: dict[type, "Evidence"] = field(default_factory=dict, init=False)

    def evidence(self, source: type[Source]) -> Source:
        """Return this case's one instance of a source, which keeps what it has worked out."""
        if source not in self._sources:
            self._sources[source] = source(self)
        return cast(Source, self._sources[source])

    def on(self, circuit: Circuit) -> "Case":
        """Return the case on the same lines with other priors. The two ends' samples need not be paired again."""
        other = replace(self, circuit=circuit)
        other.two_ends = self.two_ends
        return other

    @cached_property
    def two_ends(self) -> TwoEnds:
        """What the lines that are recorded at both ends show."""
        if not self.circuit or self.grid or self.cross_country:
            return TwoEnds(Zone())
        # A relay's filter delays and shapes its samples, so they cannot be set beside another recorder's.
        usable = _one_for_each_recorder([own for own in self.recordings if own.disturbance.trace and not own.filtered])
        found = by_two_ends(self.circuit, usable, self.uncertainty)
        if found.stands_alone or any(own.disturbance.shots for own in usable):
            return _in_chosen_window(found, usable)
        return TwoEnds(Zone(found.zone.healthy), passed=found.passed)

    @cached_property
    def with_phasors(self) -> list[Recording]:
        """The recordings to which a circuit is fitted."""
        two_ends = self.two_ends
        if two_ends.recordings:  # What others saw tells only of the surroundings, of which nothing is then assumed.
            return list(two_ends.recordings)
        if two_ends.fit and two_ends.fit.explained:  # The fault was too short for phasors, and the samples place it.
            return []
        if self.cross_country:
            return self.cross_country[:1]
        lasting = [own for own in self.recordings if own.disturbance.has_fault_phasors]
        shown = _one_for_each_recorder([own for own in lasting if own.disturbance.shots or own.change.lost_a_phase])
        first = self.recordings[0]
        if self.constraints and self.constraints.allows("fault"):  # A fault was chosen where no record shows one.
            shown = shown or lasting[:1]
        if first.disturbance.changes and first.change.neutral_shifted and first.change.has_amps:
            # A healthy feeder tells nothing of the place of a fault that displaces the neutral.
            return [own for own in shown if own.change.forward or not (own.change.has_volts or first.change.has_volts)]
        if not (shown and shown[0].disturbance.was_dead):
            return shown
        # Where one end closed onto a fault, an end that is still open tells nothing of its place.
        return [own for own in shown if own.change.step_amps >= MIN_FEEDING_SHARE * shown[0].change.step_amps]

    @cached_property
    def fitted_zone(self) -> Zone:
        """The lines and the types on which the phasors are fitted."""
        zone, line = self.two_ends.fitted_zone, self.constraints.line
        if line and self.circuit:
            others = frozenset(self.circuit.network.lines) - {line, *zone.other_circuits}
            zone = replace(zone, healthy=others, faulted=(line,) if line in zone.faulted else ())
        return replace(zone, only_type=self.constraints.fault_type) if self.constraints.fault_type else zone

    @cached_property
    def cross_country(self) -> list[Recording]:
        """For each recorded fault of a cross-country fault, its feeder's recording. One recorder may have both."""
        by_type: dict[FaultType | None, Recording] = {}
        for recording in (own for own in self.recordings if own.disturbance.is_cross_country):
            changes = recording.disturbance.changes
            for terminal in (recording.disturbance.main_terminal, *range(len(changes))):
                if isinstance(changes[terminal], EarthFaultChange) and changes[terminal].forward:
                    seen = recording.seen_from(terminal)
                    by_type.setdefault(seen.disturbance.fault_type, seen)
        return list(by_type.values())

    @cached_property
    def origin(self) -> LineEnd | None:
        """The line end from which distances run."""
        if not self.circuit:
            return None
        fitted = [own.main_end for own in self.with_phasors]
        measured = [own.main_end for own in self.recordings if own.disturbance.changes]
        ends = (*fitted, self.two_ends.origin, *measured, *(own.end for own in self.waves))
        return next(filter(None, ends), None)


def _in_chosen_window(found: TwoEnds, recordings: Sequence[Recording]) -> TwoEnds:
    """Both ends take the first one's window. The fit to the samples is dropped, since it reads the whole fault."""
    windows = {own.recorder: own.disturbance.window for own in recordings if own.disturbance.window_chosen}
    if not windows:
        return found
    if not (found.recordings and (window := windows.get(found.recordings[0].recorder))):
        return replace(found, recordings=(), fit=None)
    ends = tuple(
        replace(own, disturbance=in_window(own.disturbance, window.shifted(shift_s)))
        for own, shift_s in zip(found.recordings, (0.0, found.shift_s), strict=True)
    )
    return replace(
        found, zone=replace(found.zone, fault_type=ends[0].disturbance.fault_type), recordings=ends, fit=None
    )


def _one_for_each_recorder(recordings: Sequence[Recording]) -> list[Recording]:
    """Two files of one trigger are no more evidence than one."""
    first: dict[str, Recording] = {}
    for recording in recordings:
        first.setdefault(recording.recorder, recording)
    return list(first.values())

"""What one past event says of a line's lasting parameters, with everything else that it depends on taken out."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from faultloc.arrays import Floats
from faultloc.config import CircuitConfig
from faultloc.errors import CircuitError
from faultloc.inference.case import Case
from faultloc.inference.evidence.phasors import Phasors
from faultloc.inference.hypotheses.line_fault import LINE_FAULT
from faultloc.inference.search import search
from faultloc.location.answer import INTERVAL_SIGMAS, Place, half_width_m
from faultloc.location.measurement import Recording, measure
from faultloc.location.phasors.fault_model import Candidates, FaultModel
from faultloc.location.phasors.fit import Fit
from faultloc.location.phasors.search import point_of
from faultloc.location.response.lasting import CHANNEL_KINDS, SEPARATOR
from faultloc.location.response.sites import LineSite, legs_between
from faultloc.location.response.surroundings import idle_spurs, with_surroundings
from faultloc.location.samples.two_ends.pairing import Pair
from faultloc.location.samples.two_ends.shared_stages import through_recordings
from faultloc.location.waves.ends import by_first_waves
from faultloc.location.waves.routes import course_between
from faultloc.network.circuit import Circuit
from faultloc.network.learnt import Learnt
from faultloc.network.topology import Point
from faultloc.phases import TO_SEQUENCE
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.clock import NS, instant
from faultloc.pipeline.wave_recordings import wave_recordings
from faultloc.units import LIGHT_M_PER_S

WORST_MISFIT = 4.0  # as a ratio; data that are far off fit this badly until they are learnt, and a broken record worse
CREW_ERROR_M = 150.0  # half a span
WRONG_PLACE = 4.0  # standard deviations between a reported place and the records'


@dataclass(frozen=True, eq=False)
class Lesson:
    """`slopes` times the parameters' values is `seen`, give or take 1 in each row."""

    time: datetime
    lines: tuple[str, ...]
    keys: list[str] = field(default_factory=list)
    widths: Floats = field(default_factory=lambda: np.zeros(0))  # of each one's prior, without the weather
    slopes: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    seen: Floats = field(default_factory=lambda: np.zeros(0))
    place: Point | None = None  # of a fault on the line, by both ends
    sources: dict[str, tuple[complex | None, complex | None]] = field(default_factory=dict)
    clocks: dict[tuple[str, str], float] = field(default_factory=dict)  # by how much the second recorder is ahead
    wave_velocity: float | None = None
    voltages: frozenset[tuple[str, ...]] = frozenset()  # each recorder and channel that is a VT


def route_of(circuit: Circuit, names: Sequence[str]) -> tuple[str, ...]:
    lines = [circuit.network.lines[name] for name in names]
    return tuple(sorted({other.name for line in lines for other in (line, *circuit.network.on_same_towers(line))}))


def lessons_of(
    records: Sequence[AnalysedRecord], circuit: Circuit, settings: CircuitConfig, confirmed: Point | None
) -> list[Lesson]:
    """Empty for an event that one end alone saw, unless its place is known."""
    found: list[Lesson] = []
    with contextlib.suppress(CircuitError, ArithmeticError, ValueError, LookupError), np.errstate(all="ignore"):
        event = _Event(records, circuit, settings)
        by_waves = event.waves(found)
        known = by_waves or (Place(confirmed, INTERVAL_SIGMAS * CREW_ERROR_M, None, "crew") if confirmed else None)
        case = Case([item.recording for item in records], circuit, settings.uncertainty)
        if case.two_ends.recordings or (known and case.with_phasors):
            found += event.of_fault(case, known)
        for pair in case.two_ends.passed:
            if not any(pair.slices.legs[0].line.name in lesson.lines and lesson.keys for lesson in found):
                found += event.of_passage(pair)
    return found


class _Event:
    def __init__(self, records: Sequence[AnalysedRecord], circuit: Circuit, settings: CircuitConfig) -> None:
        self._records, self._circuit, self._uncertainty = records, circuit, settings.uncertainty
        self._time = instant(records[0].onset_ns)

    def waves(self, lessons: list[Lesson]) -> Place | None:
        """The place that two ends' first waves give. A wave that ran the whole line gives its travel time instead."""
        waves = wave_recordings(self._records, [])
        first = by_first_waves(self._circuit, waves)
        if first.outside and len(waves) == 2 and (course := course_between(self._circuit, waves[0].end, waves[1].end)):
            velocity = course.length_m / (abs(waves[0].arrival_ns - waves[1].arrival_ns) / NS) / LIGHT_M_PER_S
            if len({section.velocity for section in course.sections}) == 1:
                lines = route_of(self._circuit, [leg.line.name for leg in course.legs])
                lessons.append(Lesson(self._time, lines, wave_velocity=min(velocity, 1.0)))
        return None if first.tap else first.place

    def of_fault(self, case: Case, known: Place | None) -> list[Lesson]:
        zone, shift_s = case.two_ends.fitted_zone, case.two_ends.shift_s if case.two_ends.recordings else None
        lines = route_of(self._circuit, zone.faulted or [case.with_phasors[0].main_end.line])
        learning = case.on(self._learning(lines))
        found = (
            learning.evidence(Phasors).candidates(LINE_FAULT) if next(iter(search(learning))) is LINE_FAULT else None
        )
        if not found or found.model.notes or found.found.best is not found.fits[0]:
            return []
        fit, point = found.fits[0], point_of(found.fits[0])
        line, prior = found.circuit.network.lines[point.line], None
        if known and known.point.line == point.line:
            error_m = (
                half_width_m(line, point, known.half_width_m / INTERVAL_SIGMAS, self._uncertainty) / INTERVAL_SIGMAS
            )
            error = error_m / line.length_m
            if abs(known.point.fraction - point.fraction) < WRONG_PLACE * math.hypot(error, fit.position_error):
                prior = known.point.fraction, error
        if not (prior or zone.faulted):
            return []
        return [
            replace(lesson, place=point if zone.faulted else None)
            for lesson in self._lesson(found, lines, prior, shift_s)
        ]

    def of_passage(self, pair: Pair) -> list[Lesson]:
        """A healthy line has no unknown place, so all that its ends measure is about the line."""
        if not (recordings := through_recordings(pair)):
            return []
        lines = route_of(self._circuit, [leg.line.name for leg in pair.slices.legs])
        circuit = self._learning(lines)
        circuit = with_surroundings(circuit, recordings) if circuit.network.bare else circuit
        healthy = FaultModel(
            circuit,
            measure(recordings, idle_spurs(circuit, recordings)),
            self._uncertainty,
            "ABC",
            sites=(LineSite(pair.slices.legs[0].line, 0.5, 0.5),),
            legs=(legs_between([0], grounded=False),),
            unknown_behind=(0, 1),
        )
        found = healthy.attempted()
        return self._lesson(found, lines, None, pair.shift_s) if found else []

    def _learning(self, lines: tuple[str, ...]) -> Circuit:
        own = [block for block in self._circuit.learnt if block.lines == lines]
        return self._circuit.calibrated(tuple(own or [Learnt(lines)]), None)

    def _lesson(
        self, found: Candidates, lines: tuple[str, ...], place: tuple[float, float] | None, shift_s: float | None
    ) -> list[Lesson]:
        if found.misfit_ratio > WORST_MISFIT:
            return []
        measurement, recordings = found.measurement, found.measurement.recordings
        channels = {
            (recordings[channel.recording].recorder, measurement.label(channel)): channel.is_current
            for channel in measurement.channels
            if channel.end.line in lines or not channel.is_current
        }
        lesson = _marginal(found.fits[0], Lesson(self._time, lines), set(channels), place)
        starts_ns = {item.title: item.start_ns for item in reversed(self._records) if item.disturbance.trace}
        clocks = {}
        if shift_s is not None:
            near, far = recordings[0].recorder, recordings[1].recorder
            ahead_s = (starts_ns[far] - starts_ns[near]) / NS + shift_s
            clocks = {(near, far): ahead_s} if near < far else {(far, near): -ahead_s}
        sources = {item.main_end.bus: _source_behind(item) for item in recordings}
        return [
            replace(
                lesson,
                sources=sources,
                clocks=clocks,
                voltages=frozenset(whose for whose, is_current in channels.items() if not is_current),
            )
        ]


def _marginal(fit: Fit, lesson: Lesson, channels: set[tuple[str, str]], place: tuple[float, float] | None) -> Lesson:
    """The fit's tangent model, with the fault, the sources, the clocks and the weather counted as noise."""
    lasting, count = fit.state.estimator.priors.lasting, 1 + len(fit.ohms)
    by_fault, by_parameter = np.hsplit(fit.model.jacobian, [count])
    by_value = by_parameter[:, lasting.columns] @ np.linalg.inv(lasting.spread)
    parts = [key.split(SEPARATOR) for key in lasting.keys]
    own = np.array(
        [tuple(part[1:]) in channels if part[0] in CHANNEL_KINDS else part[1] in lesson.lines for part in parts]
    )
    seen = by_parameter @ fit.state.parameters - fit.model.residual + by_value @ lasting.mean
    widths = np.r_[1.0, 3 * (fit.ohms + fit.legs.usual_ohm)]
    if place:
        seen -= by_fault[:, 0] * (place[0] - fit.model.position)
        widths[0] = place[1]
    others = np.delete(by_parameter, lasting.columns, axis=1)
    noise = np.hstack([others, by_fault * widths, by_value * np.where(own, lasting.weather, lasting.widths)])
    whiten = np.linalg.inv(np.linalg.cholesky(np.eye(len(seen)) + noise @ noise.T))
    return replace(
        lesson,
        keys=[key for key, kept in zip(lasting.keys, own, strict=True) if kept],
        widths=np.sqrt(lasting.widths**2 - lasting.weather**2)[own],
        slopes=whiten @ by_value[:, own],
        seen=whiten @ seen,
    )


def _source_behind(recording: Recording) -> tuple[complex | None, complex | None]:
    """Z1, by the negative sequence, and Z0; each where the fault was ahead and drew enough of that sequence."""
    pairs = zip(recording.disturbance.changes, recording.ends, strict=True)
    change, amps = recording.change, sum(own.added_amps for own, end in pairs if end.bus == recording.main_end.bus)
    volts, amps = TO_SEQUENCE @ change.added_volts, TO_SEQUENCE @ amps
    shown = [change.forward and abs(volts[n]) > 0.02 * change.normal_volts and abs(amps[n]) > 0 for n in (2, 0)]
    z1, z0 = (complex(-volts[n] / amps[n]) if ok else None for n, ok in zip((2, 0), shown, strict=True))
    return z1, z0

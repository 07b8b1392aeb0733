"""Runs the locators that suit one event's records."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from faultloc.arrays import Complexes
from faultloc.config import CircuitConfig
from faultloc.errors import CircuitError
from faultloc.findings import Finding, finding
from faultloc.location.answer import Answer, Place
from faultloc.location.combining import DOUBTED, SOUND, Method, combined
from faultloc.location.estimate import Estimate
from faultloc.location.formulas.opinions import line_opinions
from faultloc.location.measurement import LineEnd, Recording, Zone, measure
from faultloc.location.phasors.confirm import confirm
from faultloc.location.phasors.fit import Fit
from faultloc.location.phasors.grid import grid_search
from faultloc.location.phasors.hypothesis import Candidates
from faultloc.location.phasors.locator import locate_by_phasors, outside
from faultloc.location.phasors.search import point_of, profile_around
from faultloc.location.profile import Profile
from faultloc.location.route import route_along
from faultloc.location.samples.brief import locate_brief
from faultloc.location.samples.two_ends.locator import TwoEnds, by_two_ends
from faultloc.location.samples.zero_crossings import Crossings, crossing_opinions, zero_crossings
from faultloc.location.waves.locator import WaveArrivals, locate_by_waves
from faultloc.location.waves.recording import WaveRecording
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.clock import NS
from faultloc.pipeline.grouping import FAULTED
from faultloc.pipeline.wave_recordings import wave_recordings

CONFIRMED_WITHIN = 0.002  # of the largest current: below any instrument's error
FORMULA_ERROR = 0.1  # of the line, nine times in ten, with one end and load flowing


@dataclass(frozen=True)
class Grid:
    """The thesis's plain search, in place of the fit."""

    step: float
    ohms: tuple[float, ...]


@dataclass(eq=False)
class LocatorResults:
    answer: Answer
    origin: LineEnd | None = None  # the reporting recorder's line end
    recordings: list[Recording] = field(default_factory=list)
    candidates: Candidates | None = None
    simulated: Complexes | None = None  # by OpenDSS, for each channel of the candidates' measurement
    profile: Profile | None = None
    crossings: Crossings | None = None
    waves: WaveArrivals | None = None
    extra_opinions: list[Estimate] = field(default_factory=list)

    def warn(self, *warnings: Finding) -> None:
        self.answer = replace(self.answer, warnings=(*self.answer.warnings, *warnings))


def run_locators(
    analysed_records: Sequence[AnalysedRecord], circuit: Circuit, settings: CircuitConfig, grid: Grid | None
) -> LocatorResults:
    """The records come with the reporting recorder's first."""
    result = _locate_at_power_frequency(analysed_records, circuit, settings, grid)
    warnings: list[Finding] = []
    if (
        not grid
        and result.answer.kind in ("fault", "unknown")
        and (recordings := wave_recordings(analysed_records, warnings))
    ):
        result.warn(*warnings)
        _locate_waves(result, recordings, circuit, late=_waves_are_late(analysed_records, recordings))
    cause = next(filter(None, (item.disturbance.unexplained for item in analysed_records)), None)
    if cause and result.answer.kind != "fault":
        result.answer = replace(result.answer, kind="unknown", doubt=result.answer.doubt or (cause,))
    return result


def _waves_are_late(analysed_records: Sequence[AnalysedRecord], waves: list[WaveRecording]) -> bool:
    """Whether the first wave came while the fault was flowing or being cleared. One that grows launches none itself."""
    arrival_ns, late = min(item.arrival_ns for item in waves), []
    for item in analysed_records:
        if (trace := item.disturbance.trace) and (shots := item.disturbance.shots):
            since_s = (arrival_ns - item.onset_ns) / NS
            late.append(trace.period_s < since_s < shots[-1].end_s - item.onset_s + 3 * trace.period_s)
    return any(late)


def _locate_waves(result: LocatorResults, recordings: list[WaveRecording], circuit: Circuit, *, late: bool) -> None:
    known, origin = result.answer, result.origin or recordings[0].end
    result.origin = origin
    result.answer, result.waves = locate_by_waves(
        circuit, sorted(recordings, key=lambda recording: recording.end != origin), known, late=late
    )
    if known.places and known.places != result.answer.places:
        result.extra_opinions.append(_as_opinion("Fit at power frequency", known.places[0], origin, circuit))


def _locate_at_power_frequency(
    analysed_records: Sequence[AnalysedRecord], circuit: Circuit, settings: CircuitConfig, grid: Grid | None
) -> LocatorResults:
    reporting, first = analysed_records[0], analysed_records[0].recording
    two_ends = TwoEnds(Zone()) if grid else judge_two_ends(analysed_records, circuit, settings)
    recordings = fitted_recordings(analysed_records, two_ends)
    shown = Answer(reporting.disturbance.kind, reporting.disturbance.fault_type)
    result = LocatorResults(shown, first.main_end if first else None, recordings)
    if two_ends.zone.faulted and not two_ends.recordings and two_ends.fit and two_ends.fit.explained:
        result.answer, result.origin = Answer("fault", two_ends.zone.fault_type), two_ends.origin
    elif not recordings and first and reporting.disturbance.brief and reporting.disturbance.kind == "fault":
        if first.main_end.line in two_ends.zone.healthy:
            result.answer = outside([first], shown.fault_type)
        else:
            _locate_brief(result, first, circuit, settings)
    elif recordings and _worth_locating(recordings[0]):
        zone = two_ends.zone if two_ends.recordings else Zone(two_ends.zone.healthy)
        _locate_by_phasors(result, circuit, settings, zone, grid)
        if not result.answer.broken and not any(item.disturbance.kind in FAULTED for item in recordings):
            result = LocatorResults(shown, result.origin)  # only a broken conductor was looked for
    if two_ends.zone.faulted:
        _add_samples(result, two_ends, circuit)
    return result


def judge_two_ends(analysed_records: Sequence[AnalysedRecord], circuit: Circuit, settings: CircuitConfig) -> TwoEnds:
    # A relay's filter delays and shapes its samples, so they cannot be set beside another recorder's.
    usable = {
        item.title: item
        for item in reversed(analysed_records)
        if item.ends and item.disturbance.trace and not item.record.filtered
    }
    ordered = [item for item in analysed_records if usable.get(item.title) is item]
    recordings = [Recording(item.title, item.ends, item.disturbance) for item in ordered]
    starts_s = [(item.start_ns - ordered[0].start_ns) / NS for item in ordered]
    found = by_two_ends(circuit, recordings, starts_s, settings.uncertainty)
    suspected = any(item.disturbance.kind in FAULTED for item in ordered)
    return found if suspected or found.beyond_charging else TwoEnds(Zone(found.zone.healthy), passed=found.passed)


def _locate_by_phasors(
    result: LocatorResults, circuit: Circuit, settings: CircuitConfig, zone: Zone, grid: Grid | None
) -> None:
    result.origin = result.recordings[0].main_end
    try:
        if grid:
            result.answer = _by_grid(circuit, result.recordings, grid)
        else:
            result.answer, result.candidates = locate_by_phasors(circuit, result.recordings, settings.uncertainty, zone)
    except CircuitError as error:
        result.answer = _by_formula(circuit, result.recordings, str(error))
    if (candidates := result.candidates) and result.answer.places:
        line = result.answer.places[0].point.line
        fit = next((fit for fit in candidates.fits if point_of(fit).line == line), candidates.fits[0])
        result.profile = candidates.found.profile or (None if candidates.hypothesis.legs else profile_around(fit))
        _confirm(result, fit)
        if any(line in block.lines for block in circuit.learnt):
            plain, _ = locate_by_phasors(circuit.calibrated((), None), result.recordings, settings.uncertainty, zone)
            result.extra_opinions += [
                _as_opinion("Nameplate data", place, result.origin, circuit) for place in plain.places[:1]
            ]


def _add_samples(result: LocatorResults, two_ends: TwoEnds, circuit: Circuit) -> None:
    """The sum of the currents has put the fault on the line, whatever the phasors made of it."""
    known, fit = result.answer, two_ends.fit
    if known.kind != "fault":
        known = Answer("fault", two_ends.zone.fault_type, doubt=known.doubt, warnings=known.warnings)
        result.origin = two_ends.origin
    if fit and fit.explained and not known.broken and result.origin:
        phasors = Method(known.places, DOUBTED if known.doubt else SOUND)
        places = combined(phasors, Method([fit.place], SOUND), circuit.topology, independent=False)
        known = replace(known, places=places, doubt=())
        result.extra_opinions.append(_as_opinion("Two ends, sample by sample", fit.place, result.origin, circuit))
    elif not known.places and not known.doubt:
        known = replace(known, doubt=(finding("no_place_fits"),))
    result.answer = known


def _as_opinion(method: str, place: Place, origin: LineEnd, circuit: Circuit) -> Estimate:
    legs = circuit.topology.route(origin.line, origin.bus, place.point)
    note = f"on {place.point.line}, ±{place.half_width_m / 1000:.2f} km"
    return Estimate(method, legs[-1].distance_m(place.point) if legs else None, note)


def _locate_brief(result: LocatorResults, recording: Recording, circuit: Circuit, settings: CircuitConfig) -> None:
    result.answer, fit = locate_brief(circuit, recording, settings.uncertainty)
    if fit is None:
        return
    result.profile, result.crossings = fit.profile, zero_crossings(recording, fit.waves, fit.arc_volts)
    legs = circuit.topology.route(recording.main_end.line, recording.main_end.bus, result.answer.places[0].point)
    if result.crossings and (route := route_along(circuit.network, legs)):
        result.extra_opinions += crossing_opinions(result.crossings, route)


def fitted_recordings(analysed_records: Sequence[AnalysedRecord], two_ends: TwoEnds) -> list[Recording]:
    """One for each recorder: two files of one trigger are no more evidence than one."""
    if two_ends.recordings:  # what others saw tells only of the surroundings, of which nothing is then assumed
        return list(two_ends.recordings)
    recordings: dict[str, Recording] = {}
    for recording in (analysed.recording for analysed in analysed_records):
        if (
            recording
            and (recording.disturbance.kind in FAULTED or recording.change.lost_a_phase)
            and recording.disturbance.window
            and not recording.disturbance.brief
        ):
            recordings.setdefault(recording.recorder, recording)
    return list(recordings.values())


def _worth_locating(recording: Recording) -> bool:
    """Where currents show only a sag, its cause is upstream; a voltage monitor shows every fault as one."""
    return recording.disturbance.kind != "sag" or not recording.change.has_amps


def _confirm(result: LocatorResults, fit: Fit) -> None:
    try:
        confirmation = confirm(fit)
    except CircuitError as error:
        result.warn(finding("confirmation_failed", text=str(error)))
        return
    result.simulated = confirmation.during
    if confirmation.difference > CONFIRMED_WITHIN:
        result.warn(finding("confirmation_differs", difference=confirmation.difference))


def _by_grid(circuit: Circuit, recordings: list[Recording], grid: Grid) -> Answer:
    fault_type = recordings[0].disturbance.fault_type
    if circuit.network.bare or fault_type is None or not recordings[0].change.has_amps:
        return Answer("fault", fault_type, doubt=(finding("grid_not_applicable"),))
    matches = grid_search(circuit.network, measure(recordings), fault_type, grid.step, grid.ohms)
    places = [
        Place(match.point, grid.step * circuit.network.lines[match.point.line].length_m, match.ohms, "grid")
        for match in matches[:1]
    ]
    doubt = () if places else (finding("no_line_with_phases", case="grid"),)
    return Answer("fault", fault_type, tuple(places), doubt, (finding("grid_interval"),))


def _by_formula(circuit: Circuit, recordings: list[Recording], cause: str) -> Answer:
    end, found = recordings[0].main_end, recordings[0].disturbance
    route = route_along(circuit.network, [Leg(circuit.network.lines[end.line], end.bus, 0.0)])
    if route and found.fault_type and found.kind == "fault":
        for estimate in line_opinions(circuit, recordings, route, found.fault_type):
            if estimate.method == "Takagi" and estimate.distance_m and 0 < estimate.distance_m < 1.1 * route.length_m:
                place = Place(route.point(estimate.distance_m), FORMULA_ERROR * route.length_m, None, "takagi")
                return Answer("fault", found.fault_type, (place,), (finding("formula_only", text=cause),))
    return Answer(
        found.kind, found.fault_type, doubt=(finding("circuit_failed", circuit=circuit.network.name, text=cause),)
    )

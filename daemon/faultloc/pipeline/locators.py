"""Runs the locators that suit one event's records."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from faultloc.arrays import Complexes
from faultloc.config import CircuitConfig
from faultloc.errors import CircuitError
from faultloc.location.answer import Answer, Place
from faultloc.location.estimate import Estimate
from faultloc.location.formulas.opinions import line_opinions
from faultloc.location.measurement import LineEnd, Recording, measure
from faultloc.location.phasors.confirm import confirm
from faultloc.location.phasors.grid import grid_search
from faultloc.location.phasors.locator import locate_by_phasors
from faultloc.location.phasors.search import Candidates, point_of
from faultloc.location.profile import Profile
from faultloc.location.route import route_along
from faultloc.location.samples.brief import locate_brief
from faultloc.location.samples.zero_crossings import Crossings, crossing_opinions, zero_crossings
from faultloc.location.waves.locator import WaveArrivals, locate_by_waves
from faultloc.location.waves.recording import WaveRecording
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg
from faultloc.pipeline.analysed_record import AnalysedRecord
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

    def warn(self, *warnings: str) -> None:
        self.answer = replace(self.answer, warnings=(*self.answer.warnings, *warnings))


def run_locators(
    analysed_records: Sequence[AnalysedRecord], circuit: Circuit, settings: CircuitConfig, grid: Grid | None
) -> LocatorResults:
    """The records come with the reporting recorder's first."""
    result = _locate_at_power_frequency(analysed_records, circuit, settings, grid)
    warnings: list[str] = []
    if (
        not grid
        and result.answer.kind in ("fault", "unknown")
        and (recordings := wave_recordings(analysed_records, warnings))
    ):
        result.warn(*warnings)
        _locate_waves(result, recordings, circuit)
    return result


def _locate_waves(result: LocatorResults, recordings: list[WaveRecording], circuit: Circuit) -> None:
    known, origin = result.answer, result.origin or recordings[0].end
    result.origin = origin
    result.answer, result.waves = locate_by_waves(
        circuit, sorted(recordings, key=lambda recording: recording.end != origin), known
    )
    if known.places and known.places != result.answer.places:
        point = known.places[0].point
        legs = circuit.topology.route(origin.line, origin.bus, point)
        note = f"on {point.line}, ±{known.places[0].half_width_m / 1000:.2f} km"
        result.extra_opinions.append(
            Estimate("Fit at power frequency", legs[-1].distance_m(point) if legs else None, note)
        )


def _locate_at_power_frequency(
    analysed_records: Sequence[AnalysedRecord], circuit: Circuit, settings: CircuitConfig, grid: Grid | None
) -> LocatorResults:
    reporting = analysed_records[0]
    recordings = _fitted_recordings(analysed_records)
    result = LocatorResults(
        Answer(reporting.disturbance.kind, reporting.disturbance.fault_type),
        reporting.recording.main_end if reporting.recording else None,
        recordings,
    )
    if not recordings and reporting.recording and reporting.disturbance.brief and reporting.disturbance.kind == "fault":
        _locate_brief(result, reporting.recording, circuit, settings)
    if not recordings or not _worth_locating(recordings[0]):
        return result
    result.origin = recordings[0].main_end
    try:
        if grid:
            result.answer = _by_grid(circuit, recordings, grid)
        else:
            result.answer, result.candidates = locate_by_phasors(circuit, recordings, settings.uncertainty)
    except CircuitError as error:
        result.answer = _by_formula(circuit, recordings, str(error))
    if result.candidates and result.answer.places:
        result.profile = result.candidates.profile
        _confirm(result, result.candidates)
    return result


def _locate_brief(result: LocatorResults, recording: Recording, circuit: Circuit, settings: CircuitConfig) -> None:
    result.answer, fit = locate_brief(circuit, recording, settings.uncertainty)
    if fit is None:
        return
    result.profile, result.crossings = fit.profile, zero_crossings(recording, fit.waves, fit.arc_volts)
    legs = circuit.topology.route(recording.main_end.line, recording.main_end.bus, result.answer.places[0].point)
    if result.crossings and (route := route_along(circuit.network, legs)):
        result.extra_opinions += crossing_opinions(result.crossings, route)


def _fitted_recordings(analysed_records: Sequence[AnalysedRecord]) -> list[Recording]:
    """One for each recorder: two files of one trigger are no more evidence than one."""
    recordings: dict[str, Recording] = {}
    for recording in (analysed.recording for analysed in analysed_records):
        if (
            recording
            and recording.disturbance.kind in FAULTED
            and recording.disturbance.window
            and not recording.disturbance.brief
        ):
            recordings.setdefault(recording.recorder, recording)
    return list(recordings.values())


def _worth_locating(recording: Recording) -> bool:
    """Where currents show only a sag, its cause is upstream; a voltage monitor shows every fault as one."""
    return recording.disturbance.kind != "sag" or not recording.change.has_amps


def _confirm(result: LocatorResults, candidates: Candidates) -> None:
    fit = next(fit for fit in candidates.fits if point_of(fit) == result.answer.places[0].point)
    try:
        confirmation = confirm(fit)
    except CircuitError as error:
        result.warn(f"OpenDSS could not confirm the location. {error}")
        return
    result.simulated = confirmation.during
    if confirmation.difference > CONFIRMED_WITHIN:
        result.warn(f"A fault placed there in OpenDSS differs from the fit by {confirmation.difference:.1%}.")


def _by_grid(circuit: Circuit, recordings: list[Recording], grid: Grid) -> Answer:
    fault_type = recordings[0].disturbance.fault_type
    if circuit.network.bare or fault_type is None or not recordings[0].change.has_amps:
        return Answer("fault", fault_type, doubt="The grid needs a circuit with sources, and three phase currents.")
    matches = grid_search(circuit.network, measure(recordings), fault_type, grid.step, grid.ohms)
    places = [
        Place(match.point, grid.step * circuit.network.lines[match.point.line].length_m, match.ohms, "grid")
        for match in matches[:1]
    ]
    note = "The grid takes the model as exact; its interval is only the size of its step."
    return Answer("fault", fault_type, tuple(places), None if places else "No line has the faulted phases.", (note,))


def _by_formula(circuit: Circuit, recordings: list[Recording], cause: str) -> Answer:
    end, found = recordings[0].main_end, recordings[0].disturbance
    route = route_along(circuit.network, [Leg(circuit.network.lines[end.line], end.bus, 0.0)])
    if route and found.fault_type and found.kind == "fault":
        for estimate in line_opinions(circuit, recordings, route, found.fault_type):
            if estimate.method == "Takagi" and estimate.distance_m and 0 < estimate.distance_m < 1.1 * route.length_m:
                place = Place(route.point(estimate.distance_m), FORMULA_ERROR * route.length_m, None, "takagi")
                return Answer("fault", found.fault_type, (place,), f"Only Takagi's formula could be used. {cause}")
    return Answer(found.kind, found.fault_type, doubt=cause)

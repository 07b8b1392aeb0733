"""Runs the locators that suit one event's records."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from faultloc.arrays import Complexes
from faultloc.config import CircuitConfig
from faultloc.errors import CircuitError
from faultloc.location.answer import Answer, Place
from faultloc.location.formulas.opinions import Estimate, line_opinions
from faultloc.location.measurement import LineEnd, View, measure
from faultloc.location.phasors.confirm import confirm
from faultloc.location.phasors.grid import grid_search
from faultloc.location.phasors.locator import locate_by_phasors
from faultloc.location.phasors.search import Findings, point_of
from faultloc.location.phasors.slide import Profile
from faultloc.location.route import route_along
from faultloc.location.samples.brief import locate_brief
from faultloc.location.samples.zero_crossings import Crossings, crossing_opinions, zero_crossings
from faultloc.location.waves.locator import WaveFindings, locate_by_waves
from faultloc.location.waves.recording import WaveView
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg
from faultloc.pipeline.analysed_record import Sighting
from faultloc.pipeline.grouping import FAULTED
from faultloc.pipeline.wave_recordings import wave_views

CONFIRMED_WITHIN = 0.002  # of the largest current: below any instrument's error
FORMULA_ERROR = 0.1  # of the line, nine times in ten, with one end and load flowing


@dataclass(frozen=True)
class Grid:
    """The thesis's plain search, in place of the fit."""

    step: float
    ohms: tuple[float, ...]


@dataclass(eq=False)
class Study:
    answer: Answer
    origin: LineEnd | None = None  # the reporting recorder's line end
    views: list[View] = field(default_factory=list)
    findings: Findings | None = None
    simulated: Complexes | None = None  # by OpenDSS, for each channel of the findings' measurement
    profile: Profile | None = None
    crossings: Crossings | None = None
    waves: WaveFindings | None = None
    extra_opinions: list[Estimate] = field(default_factory=list)

    def warn(self, *warnings: str) -> None:
        self.answer = replace(self.answer, warnings=(*self.answer.warnings, *warnings))


def study(sightings: Sequence[Sighting], circuit: Circuit, settings: CircuitConfig, grid: Grid | None) -> Study:
    """The sightings come with the reporting recorder's first."""
    result = _study_power_frequency(sightings, circuit, settings, grid)
    warnings: list[str] = []
    if not grid and result.answer.kind in ("fault", "unknown") and (views := wave_views(sightings, warnings)):
        result.warn(*warnings)
        _study_waves(result, views, circuit)
    return result


def _study_waves(result: Study, views: list[WaveView], circuit: Circuit) -> None:
    known, origin = result.answer, result.origin or views[0].end
    result.origin = origin
    result.answer, result.waves = locate_by_waves(circuit, sorted(views, key=lambda view: view.end != origin), known)
    if known.places and known.places != result.answer.places:
        point = known.places[0].point
        legs = circuit.topology.route(origin.line, origin.bus, point)
        note = f"on {point.line}, ±{known.places[0].half_width_m / 1000:.2f} km"
        result.extra_opinions.append(
            Estimate("Fit at power frequency", legs[-1].distance_m(point) if legs else None, note)
        )


def _study_power_frequency(
    sightings: Sequence[Sighting], circuit: Circuit, settings: CircuitConfig, grid: Grid | None
) -> Study:
    lead = sightings[0]
    views = _fitted_views(sightings)
    result = Study(
        Answer(lead.disturbance.kind, lead.disturbance.fault_type), lead.view.lead if lead.view else None, views
    )
    if not views and lead.view and lead.disturbance.brief and lead.disturbance.kind == "fault":
        _study_brief(result, lead.view, circuit, settings)
    if not views or not _worth_locating(views[0]):
        return result
    result.origin = views[0].lead
    try:
        if grid:
            result.answer = _by_grid(circuit, views, grid)
        else:
            result.answer, result.findings = locate_by_phasors(circuit, views, settings.uncertainty)
    except CircuitError as error:
        result.answer = _by_formula(circuit, views, str(error))
    if result.findings and result.answer.places:
        result.profile = result.findings.profile
        _confirm(result, result.findings)
    return result


def _study_brief(result: Study, view: View, circuit: Circuit, settings: CircuitConfig) -> None:
    result.answer, fit = locate_brief(circuit, view, settings.uncertainty)
    if fit is None:
        return
    result.profile, result.crossings = fit.profile, zero_crossings(view, fit.waves, fit.arc_volts)
    legs = circuit.topology.route(view.lead.line, view.lead.bus, result.answer.places[0].point)
    if result.crossings and (route := route_along(circuit.network, legs)):
        result.extra_opinions += crossing_opinions(result.crossings, route)


def _fitted_views(sightings: Sequence[Sighting]) -> list[View]:
    """One for each recorder: two files of one trigger are no more evidence than one."""
    views: dict[str, View] = {}
    for view in (sighting.view for sighting in sightings):
        if view and view.disturbance.kind in FAULTED and view.disturbance.window and not view.disturbance.brief:
            views.setdefault(view.recorder, view)
    return list(views.values())


def _worth_locating(view: View) -> bool:
    """Where currents show only a sag, its cause is upstream; a voltage monitor shows every fault as one."""
    return view.disturbance.kind != "sag" or not view.change.tap.current.rows


def _confirm(result: Study, findings: Findings) -> None:
    fit = next(fit for fit in findings.fits if point_of(fit) == result.answer.places[0].point)
    try:
        confirmation = confirm(fit)
    except CircuitError as error:
        result.warn(f"OpenDSS could not confirm the location. {error}")
        return
    result.simulated = confirmation.during
    if confirmation.difference > CONFIRMED_WITHIN:
        result.warn(f"A fault placed there in OpenDSS differs from the fit by {confirmation.difference:.1%}.")


def _by_grid(circuit: Circuit, views: list[View], grid: Grid) -> Answer:
    fault_type = views[0].disturbance.fault_type
    if circuit.network.bare or fault_type is None or not views[0].change.tap.current.rows:
        return Answer("fault", fault_type, doubt="The grid needs a circuit with sources, and three phase currents.")
    matches = grid_search(circuit.network, measure(views), fault_type, grid.step, grid.ohms)
    places = [
        Place(match.point, grid.step * circuit.network.lines[match.point.line].length_m, match.ohms, "grid")
        for match in matches[:1]
    ]
    note = "The grid takes the model as exact; its interval is only the size of its step."
    return Answer("fault", fault_type, tuple(places), None if places else "No line has the faulted phases.", (note,))


def _by_formula(circuit: Circuit, views: list[View], cause: str) -> Answer:
    end, found = views[0].lead, views[0].disturbance
    route = route_along(circuit.network, [Leg(circuit.network.lines[end.line], end.bus, 0.0)])
    if route and found.fault_type and found.kind == "fault":
        for estimate in line_opinions(circuit, views, route, found.fault_type):
            if estimate.method == "Takagi" and estimate.distance_m and 0 < estimate.distance_m < 1.1 * route.length_m:
                place = Place(route.point(estimate.distance_m), FORMULA_ERROR * route.length_m, None, "takagi")
                return Answer("fault", found.fault_type, (place,), f"Only Takagi's formula could be used. {cause}")
    return Answer(found.kind, found.fault_type, doubt=cause)

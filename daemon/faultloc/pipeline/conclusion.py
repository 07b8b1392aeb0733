"""Gets the verdict on one event's records, and the checks and curves that its report shows beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from faultloc.arrays import Complexes
from faultloc.config import CircuitConfig
from faultloc.errors import CircuitError
from faultloc.findings import Finding, finding
from faultloc.inference.case import Case
from faultloc.inference.constrained_case import constrained
from faultloc.inference.constraints import Constraints
from faultloc.inference.decide import Verdict, decide
from faultloc.inference.evidence.phasors import Phasors
from faultloc.inference.evidence.samples import Samples
from faultloc.location.answer import Place
from faultloc.location.estimate import Estimate
from faultloc.location.measurement import LineEnd, Recording
from faultloc.location.phasors.confirm import Unfitted, confirm, unfitted
from faultloc.location.phasors.fault_model import Candidates
from faultloc.location.phasors.grid import Grid
from faultloc.location.phasors.interval import at_position
from faultloc.location.phasors.places import POOR_FIT, plain_fault_places
from faultloc.location.phasors.search import point_of, profile_around
from faultloc.location.profile import Profile
from faultloc.location.route import route_along
from faultloc.location.samples.zero_crossings import Crossings, crossing_opinions, zero_crossings
from faultloc.location.waves.locator import WaveArrivals, wave_arrivals
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.slips.suspects import doubt_from, suspects_of
from faultloc.pipeline.wave_recordings import wave_recordings
from faultloc.waveforms.chosen_window import misses_the_fault

CONFIRMED_WITHIN = 0.002  # Of the largest current. This is below any instrument's error.
SAME_PLACE_FRACTION = 0.002  # Of the line. A shorter move changes the phasors by about as little.


@dataclass(eq=False)
class Conclusion:
    verdict: Verdict
    origin: LineEnd | None = None  # the reporting recorder's line end
    recordings: list[Recording] = field(default_factory=list)  # those whose phasors were fitted
    candidates: Candidates | None = None
    suspects: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)  # beside the verdict's
    simulated: Complexes | None = None  # by OpenDSS, for each channel of the candidates' measurement
    unfitted: Unfitted | None = None  # for a circuit with sources
    profile: Profile | None = None
    crossings: Crossings | None = None
    waves: WaveArrivals | None = None
    extra_opinions: list[Estimate] = field(default_factory=list)


def without_circuit(
    records: Sequence[AnalysedRecord], obstacle: Finding | None, constraints: Constraints
) -> Conclusion:
    case = Case([item.recording for item in records], obstacle=obstacle)
    return Conclusion(decide(constrained(case, constraints), decide(case) if constraints else None))


def on_circuit(
    records: Sequence[AnalysedRecord],
    circuit: Circuit,
    settings: CircuitConfig,
    grid: Grid | None,
    constraints: Constraints,
) -> Conclusion:
    """The records come with the reporting recorder's first."""
    warnings: list[Finding] = []
    waves = [] if grid else wave_recordings(records, warnings)
    case = Case([item.recording for item in records], circuit, settings.uncertainty, waves, grid)
    case = constrained(case, constraints)
    unconstrained = on_circuit(records, circuit, settings, grid, Constraints()).verdict if constraints else None
    verdict, phasors = decide(case, unconstrained), case.evidence(Phasors)
    # A break, or a fault between circuits, is not the plain resistance by which the set-up is judged.
    best = phasors.candidates(verdict.hypothesis)
    plain = not (best and best.model.legs and best.misfit_ratio < POOR_FIT)
    plain &= not any(misses_the_fault(item.disturbance) for item in records)  # A bad window misleads too.
    route = [leg.line.name for place in verdict.places[:1] for leg in _legs(case, place) if leg.line.faultable]
    suspects = suspects_of(records, case.with_phasors if plain else None, circuit.network, route)
    if doubt := doubt_from(suspects):
        case.setup_doubt = doubt
        verdict = decide(case, unconstrained)
    conclusion = Conclusion(
        verdict, case.origin, case.with_phasors, phasors.candidates(verdict.hypothesis), suspects, warnings
    )
    if verdict.kind == "fault":
        _add_phasor_checks(conclusion, case)
        _add_sample_checks(conclusion, case)
    if waves and verdict.kind != "quiet":
        ordered = sorted(waves, key=lambda recording: recording.end != case.origin)
        conclusion.waves = wave_arrivals(circuit, ordered, verdict.places[0].point if verdict.places else None)
    return conclusion


def _add_phasor_checks(conclusion: Conclusion, case: Case) -> None:
    places, candidates = case.evidence(Phasors).answer(conclusion.verdict.hypothesis).places, conclusion.candidates
    if not (places and conclusion.verdict.places and case.circuit):
        return
    if conclusion.verdict.places[0].method == "travelling_wave":
        conclusion.extra_opinions.append(_as_opinion("Fit at power frequency", places[0], case))
    if not candidates:
        return
    line = places[0].point.line
    fit = next((fit for fit in candidates.fits if point_of(fit).line == line), candidates.fits[0])
    conclusion.profile = candidates.found.profile or (None if candidates.model.legs else profile_around(fit))
    fraction = places[0].point.fraction  # Other models and stages may have moved it from this fit's own.
    if fit.site.lower < fraction < fit.site.upper and abs(fraction - fit.position) > SAME_PLACE_FRACTION:
        fit = at_position(fit, fraction)
    if not case.circuit.network.bare:
        conclusion.unfitted = unfitted(fit, case.uncertainty)
    try:
        confirmation = confirm(fit)
    except CircuitError as error:
        conclusion.warnings.append(finding("confirmation_failed", text=str(error)))
    else:
        conclusion.simulated = confirmation.during
        if confirmation.difference > CONFIRMED_WITHIN:
            conclusion.warnings.append(finding("confirmation_differs", difference=confirmation.difference))
    if any(line in block.lines for block in case.circuit.learnt) and not candidates.model.legs:
        nameplate = case.circuit.calibrated((), None)
        places = plain_fault_places(nameplate, case.with_phasors, case.uncertainty, case.fitted_zone)
        conclusion.extra_opinions += [_as_opinion("Nameplate data", place, case) for place in places[:1]]


def _add_sample_checks(conclusion: Conclusion, case: Case) -> None:
    samples, recording = case.evidence(Samples), case.recordings[0]
    if not (places := samples.answer(conclusion.verdict.hypothesis).places) or not case.circuit:
        return
    if places[0].method == "charge_transient" and not conclusion.verdict.places:
        return  # Its interval covers most of the feeder.
    if not samples.brief or not (fit := samples.brief[1]):
        name = "Charge transient" if places[0].method == "charge_transient" else "Two ends, sample by sample"
        conclusion.extra_opinions.append(_as_opinion(name, places[0], case))
        return
    conclusion.profile, conclusion.crossings = fit.profile, zero_crossings(recording, fit.waves, fit.arc_volts)
    if conclusion.crossings and (route := route_along(case.circuit.network, _legs(case, places[0]))):
        conclusion.extra_opinions += crossing_opinions(conclusion.crossings, route)


def _legs(case: Case, place: Place) -> list[Leg]:
    assert case.circuit and case.origin
    return case.circuit.topology.route(case.origin.line, case.origin.bus, place.point)


def _as_opinion(method: str, place: Place, case: Case) -> Estimate:
    legs, note = _legs(case, place), f"on {place.point.line}, ±{place.half_width_m / 1000:.2f} km"
    return Estimate(method, legs[-1].distance_m(place.point) if legs else None, note)

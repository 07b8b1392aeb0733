"""From the fits of a fault to its places, with their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from faultloc.findings import Finding, finding
from faultloc.location.answer import INTERVAL_SIGMAS, RIVAL, Answer, Place, distinct, half_width_m
from faultloc.location.combining import mixed
from faultloc.location.measurement import Recording, Zone
from faultloc.location.phasors.fault_model import Candidates, FaultModel
from faultloc.location.phasors.fit import Fit, fit_fault
from faultloc.location.phasors.interval import at_position, likely_stretch, standard_error
from faultloc.location.phasors.later_stages import without_infeed
from faultloc.location.phasors.search import point_of
from faultloc.location.phasors.shunt_fault import ShuntFaultFits, is_weak
from faultloc.location.response.ranking import weighed
from faultloc.network.circuit import Circuit
from faultloc.network.model import Line
from faultloc.network.uncertainty import ModelUncertainty

POOR_FIT = 2.0  # As a misfit ratio. The records miss the best model by twice what all stated uncertainties allow.
MAX_GAUSSIAN_ERROR = 0.05  # Of the line. Over so short a stretch the model is linear, and the standard error says all.
MAX_UNREMARKED_CT_ERROR = 0.05  # Even a protection core of class 5P keeps within this.
MAX_STAGES_DISAGREEMENT = 16  # In the cost. Stages that are four standard deviations apart show different faults.


def answer_of(fits: ShuntFaultFits, best: Candidates) -> Answer:
    """Return the places of the best fit, with those of the variants that tell of the same fault and fit as well."""
    reporting, topology = fits.recordings[0], best.circuit.topology
    alike = [found for found in fits.tried if found is not best and _alike(found, best)]
    rivals = [best, *(found for found in alike if found.cost_on_lines < best.cost_on_lines + RIVAL)]
    scored = [
        _Scored(fit, found, found.cost + fit.cost - found.found.best.cost)
        for found in rivals
        for fit in found.fits[: 1 if found.model.legs else None]
    ]
    narrowed = _with_later_stage(scored, best.model)
    least = min(own.cost for own in narrowed or scored)
    places = [_place(own, likely=own.cost < least + RIVAL / 2) for own in narrowed or scored]
    places = mixed(places, topology) if len(rivals) > 1 else places
    kept = distinct(weighed(places, reporting, best.circuit, best.fits[0].state.solved.state), topology)
    warnings = [*fits.notes, *best.model.notes, *_inverter_notes(best)]
    if best.measurement.ct_error > MAX_UNREMARKED_CT_ERROR:
        warnings.append(finding("currents_disagree"))
    doubt = (finding("poor_fit", ratio=best.misfit_ratio),) if best.misfit_ratio > POOR_FIT else ()
    return Answer(
        kept, (finding("ct_ratio_possible"),) if best.measurement.ct_ratios_unknown else doubt, tuple(warnings)
    )


class _Scored(NamedTuple):
    fit: Fit
    found: Candidates
    cost: float  # comparable between models


def _with_later_stage(scored: list[_Scored], model: FaultModel) -> list[_Scored]:
    """Return the fits on the monitored line, narrowed by a stage with its far end open. Empty if there is none.

    A fault that still draws current through a line whose far end is open is on that line.
    """
    if model.legs or model.sites or model.notes or not (stage := without_infeed(model)):
        return []
    narrowed = []
    for fit, found, cost in scored:
        if point_of(fit).line == stage.line:
            also = stage.for_parameters(fit.state.estimator.priors.names)
            joint = fit_fault(fit.state, fit.site, fit.legs, fit.position, fit.ohms, also=also)
            if joint.cost < fit.cost + stage.cost + MAX_STAGES_DISAGREEMENT:
                narrowed.append(_Scored(joint, found, cost + joint.cost - fit.cost))
    return narrowed


def plain_fault_places(
    circuit: Circuit, recordings: Sequence[Recording], uncertainty: ModelUncertainty, zone: Zone
) -> tuple[Place, ...]:
    """Return where an ordinary fault on the circuit fits. It is for a fault that is known, to compare line data by."""
    fits = ShuntFaultFits(circuit, recordings, uncertainty, zone)
    return answer_of(fits, fits.best).places if fits.best else ()


def _inverter_notes(best: Candidates) -> Iterator[Finding]:
    network, model = best.circuit.network, best.model
    # With both ends nothing was assumed of the sources, so nothing was found out about them either.
    unknown = model.unknown_behind if len(model.unknown_behind) == 1 else ()
    behind = [best.measurement.recordings[index].main_end.bus for index in unknown]
    for source in network.sources:
        suspect = source.name in model.inverters or network.bus_of(source.nodes[0]) in behind
        if suspect and is_weak(source) and not source.inverter:
            yield finding("undeclared_inverter", source=source.name)


def _alike(found: Candidates, best: Candidates) -> bool:
    same = (found.model.fault_type, found.model.notes) == (best.model.fault_type, best.model.notes)
    return same and not best.model.legs and found.found.best is found.fits[0]


def _place(scored: _Scored, *, likely: bool) -> Place:
    """Only a likely place is worth more fits for its interval."""
    fit, found, cost = scored
    line = found.circuit.network.lines[point_of(fit).line]
    margins = (INTERVAL_SIGMAS * standard_error(fit),) * 2
    if likely and _is_uneven(fit, line, found):
        start, position, end = likely_stretch(fit)
        fit, margins = at_position(fit, position), (position - start, end - position)
    point, model = point_of(fit), found.model.uncertainty
    below_m, above_m = (half_width_m(line, point, own * line.length_m / INTERVAL_SIGMAS, model) for own in margins)
    phase_ohm, ground_ohm = fit.legs.split(fit.ohms)
    ohms = ground_ohm if ground_ohm is not None else phase_ohm * (2 if len(fit.legs.phases) == 2 else 1)
    place = Place(point, (below_m + above_m) / 2, ohms if fit.legs.basis.any() else None, "model", cost)
    reasons = ("A later stage of the fault, with the far end open, agrees with this place.",) if fit.also else ()
    return replace(place, skew_m=(above_m - below_m) / 2, reasons=reasons)


def _is_uneven(fit: Fit, line: Line, found: Candidates) -> bool:
    """Whether the likelihood is far from a Gaussian. One that runs on into other lines is still taken as such."""
    error, room = standard_error(fit), {line.from_bus: fit.position, line.to_bus: 1 - fit.position}
    passed = [bus for bus, share in room.items() if share < INTERVAL_SIGMAS * error]
    if fit.site.lower == fit.site.upper or not all(_network_ends_at(bus, line, found) for bus in passed):
        return False
    return bool(passed) or error > MAX_GAUSSIAN_ERROR


def _network_ends_at(bus: str, line: Line, found: Candidates) -> bool:
    """Whether the fault cannot lie past this bus. A monitored line's own currents show that it is healthy."""
    monitored = {end.line for recording in found.measurement.recordings for end in recording.ends}
    others = {point.line for point in found.circuit.topology.touching(bus)} - {line.name}
    return line.name in monitored and others <= monitored | found.model.barred

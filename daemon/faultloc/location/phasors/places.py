"""From the fits of a fault to its places, with their intervals."""

from collections.abc import Iterator, Sequence

from faultloc.findings import Finding, finding
from faultloc.location.answer import RIVAL, Answer, Place, distinct, half_width_m
from faultloc.location.combining import mixed
from faultloc.location.measurement import Recording, Zone
from faultloc.location.phasors.fault_model import Candidates
from faultloc.location.phasors.fit import Fit
from faultloc.location.phasors.search import point_of
from faultloc.location.phasors.shunt_fault import ShuntFaultFits, is_weak
from faultloc.location.response.ranking import weighed
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty

POOR_FIT = 2.0  # As a misfit ratio. The records miss the best model by twice what all stated uncertainties allow.
MAX_INTERVAL_SHARE = 0.5  # Of the farthest reach. A wider interval says no more than "on this circuit".


def answer_of(fits: ShuntFaultFits, best: Candidates) -> Answer:
    """Return the places of the best fit, with those of the variants that tell of the same fault and fit as well."""
    reporting, topology = fits.recordings[0], best.circuit.topology
    alike = [found for found in fits.tried if found is not best and _alike(found, best)]
    rivals = [best, *(found for found in alike if found.cost_on_lines < best.cost_on_lines + RIVAL)]
    places = [_place(fit, found) for found in rivals for fit in found.fits[: 1 if found.model.legs else None]]
    places = mixed(places, topology) if len(rivals) > 1 else places
    kept = distinct(weighed(places, reporting, best.circuit, best.fits[0].state.solved.state), topology)
    warnings = (*fits.notes, *best.model.notes, *_inverter_notes(best))
    reach_m = max(far for far, _, _ in topology.spread({reporting.main_end.bus: 0.0}).values())
    if kept[0].half_width_m > MAX_INTERVAL_SHARE * reach_m:
        vague = finding("neutral_not_earthed" if reporting.change.neutral_shifted else "distance_unresolved")
        return Answer(doubt=(vague,), warnings=warnings)
    doubt = (finding("poor_fit", ratio=best.misfit_ratio),) if best.misfit_ratio > POOR_FIT else ()
    return Answer(kept, doubt, warnings)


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


def _place(fit: Fit, found: Candidates) -> Place:
    point = point_of(fit)
    line = found.circuit.network.lines[point.line]
    width_m = half_width_m(line, point, fit.position_error * line.length_m, found.model.uncertainty)
    phase_ohm, ground_ohm = fit.legs.split(fit.ohms)
    ohms = ground_ohm if ground_ohm is not None else phase_ohm * (2 if len(fit.legs.phases) == 2 else 1)
    cost = found.cost + fit.cost - found.found.best.cost
    return Place(point, width_m, ohms if fit.legs.basis.any() else None, "model", cost)

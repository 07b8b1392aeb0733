"""Locates a fault from its phasors: tries the readings of the records that are possible, and judges the best."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from faultloc.location.answer import INTERVAL_SIGMAS, RIVAL, Answer, Place, distinct
from faultloc.location.measurement import Measurement, View, measure
from faultloc.location.phasors.fit import Fit
from faultloc.location.phasors.search import Findings, point_of, search
from faultloc.location.phasors.switching import was_dead, with_far_end_open, without_dead_lines
from faultloc.location.response.bus_monitor import OTHER_LOAD_NOTE, net_of_other_feeders
from faultloc.location.response.estimator import Problem
from faultloc.location.response.ranking import weighed
from faultloc.location.response.surroundings import idle_spurs, with_surroundings
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.phases import FAULT_TYPES, FaultType

POOR_FIT = 2.0  # in strain: the records miss the best model by twice what all stated uncertainties allow
UNEVEN_LINE_PERCENT = 4.0  # conductors, tower types and transposition sections change along a real line
SMALLEST_ERROR = 0.0003  # of the line: about a tower's height in sag on a long one
USELESS = 0.5  # an interval this wide, as a share of the farthest reach, says no more than "on this circuit"
_WITH_EARTH: dict[FaultType, FaultType] = {"AB": "ABG", "BC": "BCG", "CA": "CAG"}


def locate_by_phasors(
    circuit: Circuit, views: Sequence[View], uncertainty: ModelUncertainty
) -> tuple[Answer, Findings | None]:
    """The first view is the reporting recorder's."""
    circuit, notes = without_dead_lines(circuit, views)
    if circuit.network.bare:
        circuit = with_surroundings(circuit, views)
    findings = _best_reading(circuit, views, uncertainty, notes)
    if findings is None:
        fault_type = views[0].disturbance.fault_type
        doubt = f"No line of the circuit has the phases of a {fault_type} fault. Check the order of the channels."
        return Answer("fault", fault_type, doubt=doubt, warnings=tuple(notes)), None
    answer = _judged(findings, uncertainty)
    return replace(answer, warnings=(*notes, *answer.warnings)), findings


def _best_reading(
    circuit: Circuit, views: Sequence[View], uncertainty: ModelUncertainty, notes: list[str]
) -> Findings | None:
    measurement, bare = net_of_other_feeders(measure(views, idle_spurs(circuit, views)), circuit), circuit.network.bare
    notes += [OTHER_LOAD_NOTE] * any(end.bus_monitor for view in views for end in view.ends)

    def attempt(model: Circuit, measured: Measurement, kind: FaultType, irregular: bool) -> Findings | None:
        return search(Problem(model, measured, uncertainty, irregular), kind)

    closing = len(views) == 1 and was_dead(views[0])
    if closing:
        measurement = measurement.without_prefault()
    tried = [found for kind in _fault_types(views) if (found := attempt(circuit, measurement, kind, bare))]
    if not tried:
        return None
    # The type that the waveforms show stands unless another explains them clearly better.
    best = min(tried, key=lambda found: found.cost + RIVAL * (found is not tried[0]))
    if (closing or best.strain > 1) and len(views) == 1 and (opened := with_far_end_open(circuit, views[0])):
        radial = attempt(opened, measurement, best.fault_type, bare)
        if radial and radial.cost < best.cost + (RIVAL if closing else -RIVAL):
            best = radial
            cause = "The breaker closed onto the fault" if closing else "The record fits only that way"
            notes.append(f"Line {views[0].lead.line} is taken as open at its far end. {cause}.")
    if best.strain > 1 and not bare:
        best = attempt(best.problem.circuit, measurement, best.fault_type, True) or best
    return best


def _fault_types(views: Sequence[View]) -> Iterator[FaultType]:
    shown: list[FaultType] = [view.disturbance.fault_type for view in views if view.disturbance.fault_type]
    # A neutral current alone does not tell the phase, and on a transposed line the phase does not matter.
    yield from dict.fromkeys(shown or FAULT_TYPES[:1])
    change = views[0].change
    for pair, grounded in _WITH_EARTH.items():
        # Single-phase load that a fault between phases starves makes a residual current too.
        if set(shown) == {grounded} and abs(change.added_amps.sum()) < change.load_amps:
            yield pair


def _judged(findings: Findings, uncertainty: ModelUncertainty) -> Answer:
    views = findings.problem.measurement.views
    typed = any(view.disturbance.fault_type for view in views)
    fault_type = findings.fault_type if typed else None
    if _is_outside(findings):
        return _outside(views, fault_type)
    best, topology = findings.fits[0], findings.problem.circuit.topology
    places = [_place(fit, findings, uncertainty) for fit in findings.fits]
    places_kept = distinct(weighed(places, views[0], best.state), topology)
    reach_m = max(far for far, _, _ in topology.spread({views[0].lead.bus: 0.0}).values())
    if places_kept[0].half_width_m > USELESS * reach_m:
        return Answer(
            "fault" if views[0].change.forward is not False else "unknown", fault_type, doubt=_vague(views[0])
        )
    doubt = None
    if findings.strain > POOR_FIT:
        doubt = (
            f"The model does not explain the records: they differ by {findings.strain:.1f} times what its "
            "uncertainties allow. Check the line data, the CT and VT ratios and the outages."
        )
    elif findings.outside and findings.outside.cost < best.cost + RIVAL / 2 and not _tripped(views):
        doubt = "A fault just outside the circuit would explain the records about as well."
    return Answer("fault", fault_type, places_kept, doubt)


def _tripped(views: Sequence[View]) -> bool:
    return any(any(view.disturbance.tripped) for view in views)


def _is_outside(findings: Findings) -> bool:
    views, best = findings.problem.measurement.views, findings.fits[0]
    outside_cost = findings.outside.cost if findings.outside else np.inf
    if any(view.change.forward is not False and view.disturbance.kind in ("fault", "sag") for view in views):
        # A trip shows that protection, which sees both ends, took the fault for its own.
        return outside_cost < best.cost - RIVAL * (3 if _tripped(views) else 1)
    return findings.strain > POOR_FIT or outside_cost < best.cost + RIVAL


def _outside(views: Sequence[View], fault_type: FaultType | None) -> Answer:
    for view in views:
        if view.disturbance.tripped[view.disturbance.lead]:
            doubt = (
                f"The breaker of {view.lead.line} at {view.lead.bus} opened, but the records put the fault outside "
                "the circuit. Either a CT is reversed, or the breaker tripped for a fault that is not on its line."
            )
            return Answer("unknown", fault_type, doubt=doubt)
    carried = any(view.disturbance.kind != "sag" for view in views)
    return Answer("external_fault" if carried else "sag", fault_type)


def _vague(view: View) -> str:
    if view.change.neutral_shifted:
        return (
            "The neutral is not solidly earthed, so the earth-fault current is too small to make a voltage drop "
            "along the line that the instruments can resolve. The feeder and the phase are known; the distance is not."
        )
    return "The records change too little with the fault's place to give a distance: every place fits about as well."


def _place(fit: Fit, findings: Findings, uncertainty: ModelUncertainty) -> Place:
    point = point_of(fit)
    length_m = findings.problem.circuit.network.lines[point.line].length_m
    uneven = uncertainty.line_unevenness_percent
    if uneven is None:
        uneven = UNEVEN_LINE_PERCENT * findings.problem.irregular
    # The whole line's impedance is known, so what unevenness does is largest in the middle and nothing at the ends.
    drift = uneven / 100 * math.sqrt(point.fraction * (1 - point.fraction))
    error_m = length_m * math.hypot(fit.position_error, drift, SMALLEST_ERROR)
    phase_ohm, ground_ohm = fit.legs.split(fit.ohms)
    ohms = ground_ohm if ground_ohm is not None else phase_ohm * (2 if len(fit.legs.phases) == 2 else 1)
    return Place(point, max(INTERVAL_SIGMAS * error_m, 1.0), ohms, "model", fit.cost)

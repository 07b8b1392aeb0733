"""Locates a fault from its phasors: tries the readings of the records that are possible, and judges the best."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from faultloc.kinds import FAULT_TYPES, FaultType
from faultloc.location.answer import INTERVAL_SIGMAS, RIVAL, Answer, Place, distinct
from faultloc.location.measurement import Measurement, Recording, measure
from faultloc.location.phasors.fit import Fit
from faultloc.location.phasors.search import Candidates, point_of, search
from faultloc.location.phasors.switching import was_dead, with_far_end_open, without_dead_lines
from faultloc.location.response.bus_monitor import OTHER_LOAD_NOTE, net_of_other_feeders
from faultloc.location.response.estimator import Estimator
from faultloc.location.response.ranking import weighed
from faultloc.location.response.surroundings import idle_spurs, with_surroundings
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty

POOR_FIT = 2.0  # as a misfit ratio: the records miss the best model by twice what all stated uncertainties allow
UNEVEN_LINE_PERCENT = 4.0  # conductors, tower types and transposition sections change along a real line
SMALLEST_ERROR = 0.0003  # of the line: about a tower's height in sag on a long one
USELESS = 0.5  # an interval this wide, as a share of the farthest reach, says no more than "on this circuit"
_WITH_EARTH: dict[FaultType, FaultType] = {"AB": "ABG", "BC": "BCG", "CA": "CAG"}


def locate_by_phasors(
    circuit: Circuit, recordings: Sequence[Recording], uncertainty: ModelUncertainty
) -> tuple[Answer, Candidates | None]:
    """The first recording is the reporting recorder's."""
    circuit, notes = without_dead_lines(circuit, recordings)
    if circuit.network.bare:
        circuit = with_surroundings(circuit, recordings)
    candidates = _best_reading(circuit, recordings, uncertainty, notes)
    if candidates is None:
        fault_type = recordings[0].disturbance.fault_type
        doubt = f"No line of the circuit has the phases of a {fault_type} fault. Check the order of the channels."
        return Answer("fault", fault_type, doubt=doubt, warnings=tuple(notes)), None
    answer = _judged(candidates, uncertainty)
    return replace(answer, warnings=(*notes, *answer.warnings)), candidates


def _best_reading(
    circuit: Circuit, recordings: Sequence[Recording], uncertainty: ModelUncertainty, notes: list[str]
) -> Candidates | None:
    measurement, bare = (
        net_of_other_feeders(measure(recordings, idle_spurs(circuit, recordings)), circuit),
        circuit.network.bare,
    )
    if any(end.bus_monitor for recording in recordings for end in recording.ends):
        notes.append(OTHER_LOAD_NOTE)

    def attempt(model: Circuit, measured: Measurement, kind: FaultType, irregular: bool) -> Candidates | None:
        return search(Estimator(model, measured, uncertainty, irregular), kind)

    closing = len(recordings) == 1 and was_dead(recordings[0])
    if closing:
        measurement = measurement.without_prefault()
    tried = [found for kind in _fault_types(recordings) if (found := attempt(circuit, measurement, kind, bare))]
    if not tried:
        return None
    # The type that the waveforms show stands unless another explains them clearly better.
    best = min(tried, key=lambda found: found.cost + (0 if found is tried[0] else RIVAL))
    if (
        (closing or best.misfit_ratio > 1)
        and len(recordings) == 1
        and (opened := with_far_end_open(circuit, recordings[0]))
    ):
        radial = attempt(opened, measurement, best.fault_type, bare)
        if radial and radial.cost < best.cost + (RIVAL if closing else -RIVAL):
            best = radial
            cause = "The breaker closed onto the fault" if closing else "The record fits only that way"
            notes.append(f"Line {recordings[0].main_end.line} is taken as open at its far end. {cause}.")
    if best.misfit_ratio > 1 and not bare:
        best = attempt(best.circuit, measurement, best.fault_type, True) or best
    return best


def _fault_types(recordings: Sequence[Recording]) -> Iterator[FaultType]:
    shown: list[FaultType] = [
        recording.disturbance.fault_type for recording in recordings if recording.disturbance.fault_type
    ]
    # A neutral current alone does not tell the phase, and on a transposed line the phase does not matter.
    yield from dict.fromkeys(shown or FAULT_TYPES[:1])
    change = recordings[0].change
    for pair, grounded in _WITH_EARTH.items():
        # Single-phase load that a fault between phases starves makes a residual current too.
        if set(shown) == {grounded} and abs(change.added_amps.sum()) < change.load_amps:
            yield pair


def _judged(candidates: Candidates, uncertainty: ModelUncertainty) -> Answer:
    recordings = candidates.measurement.recordings
    typed = any(recording.disturbance.fault_type for recording in recordings)
    fault_type = candidates.fault_type if typed else None
    if _is_outside(candidates):
        return _outside(recordings, fault_type)
    best, topology = candidates.fits[0], candidates.circuit.topology
    places = [_place(fit, candidates, uncertainty) for fit in candidates.fits]
    places_kept = distinct(weighed(places, recordings[0], candidates.circuit, best.state.solved.state), topology)
    reach_m = max(far for far, _, _ in topology.spread({recordings[0].main_end.bus: 0.0}).values())
    if places_kept[0].half_width_m > USELESS * reach_m:
        return Answer(
            "fault" if recordings[0].change.forward is not False else "unknown", fault_type, doubt=_vague(recordings[0])
        )
    doubt = None
    if candidates.misfit_ratio > POOR_FIT:
        doubt = (
            f"The model does not explain the records: they differ by {candidates.misfit_ratio:.1f} times what its "
            "uncertainties allow. Check the line data, the CT and VT ratios and the outages."
        )
    elif candidates.outside and candidates.outside.cost < best.cost + RIVAL / 2 and not _tripped(recordings):
        doubt = "A fault just outside the circuit would explain the records about as well."
    return Answer("fault", fault_type, places_kept, doubt)


def _tripped(recordings: Sequence[Recording]) -> bool:
    return any(any(recording.disturbance.tripped) for recording in recordings)


def _is_outside(candidates: Candidates) -> bool:
    recordings, best = candidates.measurement.recordings, candidates.fits[0]
    outside_cost = candidates.outside.cost if candidates.outside else np.inf
    if any(
        recording.change.forward is not False and recording.disturbance.kind in ("fault", "sag")
        for recording in recordings
    ):
        # A trip shows that protection, which sees both ends, took the fault for its own.
        return outside_cost < best.cost - RIVAL * (3 if _tripped(recordings) else 1)
    return candidates.misfit_ratio > POOR_FIT or outside_cost < best.cost + RIVAL


def _outside(recordings: Sequence[Recording], fault_type: FaultType | None) -> Answer:
    for recording in recordings:
        if recording.disturbance.tripped[recording.disturbance.main_terminal]:
            doubt = (
                f"The breaker of {recording.main_end.line} at {recording.main_end.bus} opened, but the records put "
                "the fault outside the circuit. Either a CT is reversed, or the breaker tripped for a fault that is "
                "not on its line."
            )
            return Answer("unknown", fault_type, doubt=doubt)
    carried = any(recording.disturbance.kind != "sag" for recording in recordings)
    return Answer("external_fault" if carried else "sag", fault_type)


def _vague(recording: Recording) -> str:
    if recording.change.neutral_shifted:
        return (
            "The neutral is not solidly earthed, so the earth-fault current is too small to make a voltage drop "
            "along the line that the instruments can resolve. The feeder and the phase are known; the distance is not."
        )
    return "The records change too little with the fault's place to give a distance: every place fits about as well."


def _place(fit: Fit, candidates: Candidates, uncertainty: ModelUncertainty) -> Place:
    point = point_of(fit)
    length_m = candidates.circuit.network.lines[point.line].length_m
    uneven = uncertainty.line_unevenness_percent
    if uneven is None:
        uneven = UNEVEN_LINE_PERCENT if candidates.estimator.irregular else 0.0
    # The whole line's impedance is known, so what unevenness does is largest in the middle and nothing at the ends.
    drift = uneven / 100 * math.sqrt(point.fraction * (1 - point.fraction))
    error_m = length_m * math.hypot(fit.position_error, drift, SMALLEST_ERROR)
    phase_ohm, ground_ohm = fit.legs.split(fit.ohms)
    ohms = ground_ohm if ground_ohm is not None else phase_ohm * (2 if len(fit.legs.phases) == 2 else 1)
    return Place(point, max(INTERVAL_SIGMAS * error_m, 1.0), ohms, "model", fit.cost)

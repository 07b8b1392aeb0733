"""Locates a fault from its phasors: judges the best account of the records, and how sure it is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.kinds import FaultType
from faultloc.location.answer import RIVAL, Answer, Place, distinct, half_width_m
from faultloc.location.combining import mixed
from faultloc.location.measurement import Recording, Zone, measure
from faultloc.location.phasors.accounts import Accounts, is_weak
from faultloc.location.phasors.fit import Fit
from faultloc.location.phasors.hypothesis import Candidates
from faultloc.location.phasors.search import point_of
from faultloc.location.phasors.switching import without_dead_lines
from faultloc.location.response.bus_monitor import net_of_other_feeders
from faultloc.location.response.ranking import weighed
from faultloc.location.response.sites import FaultLegs, LineSite
from faultloc.location.response.surroundings import idle_spurs, with_surroundings
from faultloc.network.circuit import Circuit
from faultloc.network.model import Line
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.phases import fault_type_of

POOR_FIT = 2.0  # as a misfit ratio: the records miss the best model by twice what all stated uncertainties allow
USELESS = 0.5  # an interval this wide, as a share of the farthest reach, says no more than "on this circuit"


def locate_by_phasors(
    circuit: Circuit, recordings: Sequence[Recording], uncertainty: ModelUncertainty, zone: Zone
) -> tuple[Answer, Candidates | None]:
    """The first recording is the reporting recorder's."""
    circuit, notes = without_dead_lines(circuit, recordings)
    if circuit.network.bare:
        circuit = with_surroundings(circuit, recordings)
    measurement = net_of_other_feeders(measure(recordings, idle_spurs(circuit, recordings)), circuit)
    if any(end.bus_monitor for recording in recordings for end in recording.ends):
        notes.append(finding("bus_monitor_load"))
    accounts, fault_type = Accounts(circuit, measurement, uncertainty, zone), recordings[0].disturbance.fault_type
    if not accounts.tried and zone.healthy:
        return replace(outside(recordings, fault_type), warnings=tuple(notes)), None
    if not accounts.tried:
        doubt = (finding("no_line_with_phases", case="phasors", fault_type=fault_type),)
        return Answer("fault", fault_type, doubt=doubt, warnings=tuple(notes)), None
    best = accounts.best
    answer = _judged(accounts)
    return replace(answer, warnings=(*notes, *best.hypothesis.notes, *_inverter_notes(best))), best


def _inverter_notes(best: Candidates) -> Iterator[Finding]:
    network, hypothesis = best.circuit.network, best.hypothesis
    # With both ends nothing was assumed of the sources, so nothing was found out about them either.
    behind = [
        best.measurement.recordings[i].main_end.bus
        for i in hypothesis.unknown_behind
        if len(hypothesis.unknown_behind) == 1
    ]
    for source in network.sources:
        suspect = source.name in hypothesis.inverters or network.bus_of(source.nodes[0]) in behind
        if suspect and is_weak(source) and not source.inverter:
            yield finding("undeclared_inverter", source=source.name)


def _judged(accounts: Accounts) -> Answer:
    best, tried = accounts.best, accounts.tried
    recordings, hypothesis, topology = best.measurement.recordings, best.hypothesis, best.circuit.topology
    typed = any(recording.disturbance.fault_type for recording in recordings)
    fault_type = hypothesis.fault_type if typed else None
    if not hypothesis.sites and _is_outside(best):
        return outside(recordings, fault_type)
    fit, rivals = best.fits[0], [found for found in tried if found.cost < best.cost + RIVAL and _alike(found, best)]
    places = [_place(fit, found) for found in rivals for fit in found.fits[: 1 if found.hypothesis.legs else None]]
    if len(rivals) > 1:
        places = mixed(places, topology)
    kept = distinct(weighed(places, recordings[0], best.circuit, fit.state.solved.state), topology)
    reach_m = max(far for far, _, _ in topology.spread({recordings[0].main_end.bus: 0.0}).values())
    answer = Answer("fault", fault_type, kept, _doubt(best, accounts.before_banks if hypothesis.sites else None))
    if kept[0].half_width_m > USELESS * reach_m:
        ahead = hypothesis.sites or recordings[0].change.forward is not False
        answer = Answer("fault" if ahead else "unknown", fault_type, doubt=(_vague(recordings[0]),))
    if hypothesis.broken:
        if not fit.legs.grounded and _at_a_breaker(kept[0], best):
            answer = replace(answer, doubt=answer.doubt or (finding("open_pole_possible"),))
        return replace(
            answer, fault_type=hypothesis.fault_type if fit.legs.grounded else None, broken=hypothesis.broken
        )
    if isinstance(fit.site, LineSite) and fit.site.leg_lines:
        return _between_circuits(answer, fit.site.leg_lines, fit.legs)
    return answer


def _at_a_breaker(place: Place, best: Candidates) -> bool:
    length_m = best.circuit.network.lines[place.point.line].length_m
    return min(place.point.fraction, 1 - place.point.fraction) * length_m < place.half_width_m


def _alike(found: Candidates, best: Candidates) -> bool:
    """Whether the two tell of the same kind of fault, so that their places may be listed together."""
    ours, theirs = found.hypothesis, best.hypothesis
    same = (ours.fault_type, ours.broken, bool(ours.legs), ours.notes) == (
        theirs.fault_type,
        theirs.broken,
        bool(theirs.legs),
        theirs.notes,
    )
    return same and (found is best or found.found.best is found.fits[0])


def _between_circuits(answer: Answer, lines: tuple[Line, ...], legs: FaultLegs) -> Answer:
    phases = {line.name: tuple(p for own, p in zip(lines, legs.phases, strict=True) if own is line) for line in lines}
    return replace(answer, fault_type=fault_type_of(set(legs.phases), legs.grounded), circuits=tuple(phases.items()))


def _doubt(best: Candidates, before_banks: Candidates | None) -> tuple[Finding, ...]:
    whole = (before_banks or best).found
    if best.misfit_ratio > POOR_FIT:
        return (finding("poor_fit", ratio=best.misfit_ratio),)
    close = whole.outside and whole.outside.cost < whole.on_lines[0].cost + RIVAL / 2
    if close and not _tripped(best.measurement.recordings):
        return (finding("outside_fits_too"),)
    return ()


def _tripped(recordings: Sequence[Recording]) -> bool:
    """A bank's ringing may cancel the load for a moment, so the main terminal goes by how its line ended up."""
    return any(
        tripped and (terminal != found.main_terminal or found.outcome != "in_service")
        for found in (recording.disturbance for recording in recordings)
        for terminal, tripped in enumerate(found.tripped)
    )


def _is_outside(candidates: Candidates) -> bool:
    recordings, best = candidates.measurement.recordings, candidates.fits[0]
    outside_cost = candidates.found.outside.cost if candidates.found.outside else np.inf
    if any(
        recording.change.forward is not False and recording.disturbance.kind in ("fault", "sag")
        for recording in recordings
    ):
        # A trip shows that protection, which sees both ends, took the fault for its own.
        return outside_cost < best.cost - RIVAL * (3 if _tripped(recordings) else 1)
    return candidates.misfit_ratio > POOR_FIT or outside_cost < best.cost + RIVAL


def outside(recordings: Sequence[Recording], fault_type: FaultType | None) -> Answer:
    for recording in recordings:
        found = recording.disturbance
        if found.tripped[found.main_terminal] and found.outcome != "in_service":
            doubt = (finding("tripped_for_outside_fault", line=recording.main_end.line, bus=recording.main_end.bus),)
            return Answer("unknown", fault_type, doubt=doubt)
    carried = any(recording.disturbance.kind != "sag" for recording in recordings)
    return Answer("external_fault" if carried else "sag", fault_type)


def _vague(recording: Recording) -> Finding:
    return finding("neutral_not_earthed" if recording.change.neutral_shifted else "distance_unresolved")


def _place(fit: Fit, found: Candidates) -> Place:
    point = point_of(fit)
    line = found.circuit.network.lines[point.line]
    width_m = half_width_m(line, point, fit.position_error * line.length_m, found.hypothesis.uncertainty)
    phase_ohm, ground_ohm = fit.legs.split(fit.ohms)
    ohms = ground_ohm if ground_ohm is not None else phase_ohm * (2 if len(fit.legs.phases) == 2 else 1)
    cost = found.cost + fit.cost - found.found.best.cost
    return Place(point, width_m, ohms if fit.legs.basis.any() else None, "model", cost)

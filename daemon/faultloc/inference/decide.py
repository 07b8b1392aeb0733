"""Gives the verdict. Nothing else writes an event's kind, fault type, line, place or doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from faultloc.findings import Finding, finding
from faultloc.inference.case import Case
from faultloc.inference.constraints import Constraints
from faultloc.inference.evidence import SOURCES
from faultloc.inference.evidence.phasors import Phasors
from faultloc.inference.hypotheses.cross_country import CROSS_COUNTRY, CROSS_COUNTRY_ON_ONE_FEEDER
from faultloc.inference.hypothesis import Fault, Hypothesis, type_of
from faultloc.inference.search import search
from faultloc.kinds import FaultType, Kind
from faultloc.location.answer import Answer, Break, Place
from faultloc.location.combining import Method, combined
from faultloc.location.measurement import LineEnd
from faultloc.location.phasors.places import answer_of
from faultloc.location.phasors.two_places import past_a_tee
from faultloc.location.response.stations import FEEDER_VOLTS
from faultloc.location.waves.locator import CREDIBLE
from faultloc.network.topology import Topology
from faultloc.phases import faulted_phases
from faultloc.waveforms.chosen_window import misses_the_fault
from faultloc.waveforms.fault_type import EarthFaultChange, relabelled
from faultloc.waveforms.shots import Outcome

Action = Literal["send_crew", "ask_engineer", "stay_silent"]
Truth = Literal["conductor_down", "fault", "unexplained", "outside", "harmless"]

# The harm of each action under each truth, in needless mails. The action with the least expected harm is taken.
HARM: dict[Action, dict[Truth, float]] = {
    "send_crew": {"conductor_down": 0, "fault": 0, "unexplained": 3, "outside": 1.5, "harmless": 10},
    "ask_engineer": {"conductor_down": 6, "fault": 3, "unexplained": 0, "outside": 1, "harmless": 1},
    "stay_silent": {"conductor_down": 300, "fault": 30, "unexplained": 10, "outside": 0, "harmless": 0},
}
SURE = 0.9  # The probability that an answer with no doubt claims, as its interval does.
MIN_POSSIBLE_DANGER = 0.05  # From this probability on, a broken conductor is mentioned as possible.
MAX_INTERVAL_SHARE = 0.5  # Of the line. With a longer stretch to patrol, a place would only mislead.
DISAGREEMENT = 2  # Two places disagree when they are further apart than this many times their joint interval.
_TRUTHS: dict[Kind, Truth] = {"fault": "fault", "unknown": "unexplained", "external_fault": "outside", "sag": "outside"}


@dataclass(frozen=True, eq=False)
class Verdict:
    kind: Kind
    hypothesis: Hypothesis
    faults: tuple[Fault, ...] = ()
    line: str | None = None
    places: tuple[Place, ...] = ()  # best first
    doubt: tuple[Finding, ...] = ()  # why there is no place, or the chief reason to distrust the first
    warnings: tuple[Finding, ...] = ()
    broken: Break | None = None  # only where the odds for it are clear
    other: "Verdict | None" = None  # on the other fault of a cross-country fault
    origin: LineEnd | None = None  # from which its places are measured
    outcome: Outcome = "unknown"  # of the breaker at the origin

    @property
    def fault_type(self) -> FaultType | None:
        return type_of(self.faults)


def decide(case: Case, unconstrained: Verdict | None = None) -> Verdict:
    """Where the case has constraints, `unconstrained` is the verdict on the same records without them."""
    chances = search(case)

    def expected_harm(action: Action) -> float:
        return sum(chance * HARM[action][_truth(own)] for own, chance in chances.items())

    match min(HARM, key=expected_harm):
        case "send_crew":
            verdict = _with_earth_fault(case, chances, _located(case, chances))
        case "ask_engineer":
            verdict = _undecided(case, chances)
        case "stay_silent":
            verdict = _dismissed(case, _likeliest(chances, "outside", "harmless"))
    if not verdict.broken and (danger := _danger(chances)) >= MIN_POSSIBLE_DANGER:
        verdict = replace(verdict, warnings=(finding("possible_broken_conductor", chance=danger), *verdict.warnings))
    verdict = _with_setup_doubt(case, verdict)
    return replace(verdict, doubt=(*_disagreements(case, unconstrained), *verdict.doubt))


def _disagreements(case: Case, unconstrained: Verdict | None) -> Iterator[Finding]:
    """Say where the records speak against an engineer's choice. An unexplained disturbance speaks against none."""
    chosen, first = case.constraints, case.recordings[0].disturbance
    if misses_the_fault(first):
        yield finding("records_disagree", case="window")
    if not unconstrained or unconstrained.kind == "unknown":
        return
    faults = [unconstrained, *filter(None, [unconstrained.other])]
    types = [own.fault_type for own in faults if own.fault_type]
    lines = [*(own.line for own in faults if own.line), *(place.point.line for place in unconstrained.places)]
    kind, other_type = unconstrained.kind, chosen.fault_type not in (None, *types)
    if unconstrained.broken and (other_type or not chosen.allows(kind)):
        yield finding("records_disagree", case="broken_conductor")
    elif not chosen.allows(kind):
        yield finding("records_disagree", case=kind)
    elif types and other_type:
        acb = bool(first.trace and first.trace.signals.acb)
        yield finding("records_disagree", case="type", fault_type=relabelled(types[0], acb))
    if chosen.line and lines and chosen.line not in lines:
        yield finding("records_disagree", case="line", line=lines[0])


def _danger(chances: dict[Hypothesis, float]) -> float:
    return sum(chance for own, chance in chances.items() if own.endangers_public)


def _truth(hypothesis: Hypothesis) -> Truth:
    return "conductor_down" if hypothesis.endangers_public else _TRUTHS.get(hypothesis.kind, "harmless")


def _likeliest(chances: dict[Hypothesis, float], *truths: Truth) -> Hypothesis:
    return next(own for own in chances if _truth(own) in truths)


def _faults(case: Case, hypothesis: Hypothesis) -> tuple[Fault, ...]:
    """The later sources know more."""
    return next(filter(None, (case.evidence(source).faults(hypothesis) for source in reversed(SOURCES))), ())


def _unexplained(case: Case, kind: Kind) -> list[Finding]:
    return [item for source in reversed(SOURCES) for item in case.evidence(source).unexplained(kind)]


def _dismissed(case: Case, hypothesis: Hypothesis) -> Verdict:
    faults = _faults(case, hypothesis) if _truth(hypothesis) == "outside" else ()
    doubt, said = tuple(_unexplained(case, hypothesis.kind)[:1]), hypothesis.finding(case)
    return Verdict(hypothesis.kind, hypothesis, faults, doubt=doubt, warnings=(said,) if said else ())


def _undecided(case: Case, chances: dict[Hypothesis, float]) -> Verdict:
    hypothesis = _likeliest(chances, "unexplained", "fault", "conductor_down")
    fault_chance = sum(chance for own, chance in chances.items() if own.kind == "fault")
    # Where an engineer has called it unexplained, the best of the remaining hypotheses may be a very poor one.
    reasons = [None if case.constraints.kind else hypothesis.finding(case), *_unexplained(case, "unknown")]
    if hypothesis.kind == "fault":
        outside = _truth(next(iter(chances))) == "outside"
        reasons.append(finding("possible_fault", chance=fault_chance, or_outside=outside))
    elif not case.setup_doubt:
        reasons.append(finding("unexplained"))
    return Verdict("unknown", hypothesis, _faults(case, hypothesis), doubt=tuple(filter(None, reasons))[:1])


def _located(case: Case, chances: dict[Hypothesis, float]) -> Verdict:
    hypothesis = _likeliest(chances, "fault", "conductor_down")
    faults, chosen = _faults(case, hypothesis), case.constraints
    answers = [_on_line(case.evidence(source).answer(hypothesis), chosen.line) for source in SOURCES]
    places, doubt = _combined(answers, case.circuit.topology) if case.circuit else ((), ())
    warnings = [item for answer in answers for item in answer.warnings]
    for answer in answers:
        leads = places and answer.places and answer.places[0].method == places[0].method
        warnings += answer.if_used if leads else answer.if_unused
    line = case.origin.line if case.origin and hypothesis.explains_trip else None
    reporting = case.recordings[0].disturbance
    unresolved = _says_nothing(places[0], case) if places else bool(reporting.earth_fault)
    if unresolved:
        shifted = reporting.changes and reporting.main_change.neutral_shifted
        line = line and (places[0].point.line if places and not _on_feeder(case) else line)
        places, doubt = (), (finding("neutral_not_earthed" if shifted else "distance_unresolved"),)
    if (feeders := _undirected_feeders(case)) and _rival_doubt(chances):
        line, places, doubt = line if feeders == 1 else None, (), (finding("feeder_not_measured"),)
    if chosen and not (places or doubt or case.obstacle):
        doubt = (finding("no_place_fits_choice"),)
    return Verdict(
        # With neither a place nor a line, there is nowhere to send a crew.
        "fault" if places or hypothesis.explains_trip or not chosen.allows("unknown") else "unknown",
        hypothesis,
        faults,
        line=places[0].point.line if places else chosen.line or line,
        places=places,
        doubt=doubt or _rival_doubt(chances),
        warnings=tuple(warnings),
        broken=next((fault.broken for fault in faults), None) if _danger(chances) >= SURE else None,
        origin=case.origin,
        outcome=reporting.outcome,
    )


def _on_line(answer: Answer, line: str | None) -> Answer:
    """The phasors are fitted only on a chosen line. The other methods try every line, so their places are sifted."""
    return replace(answer, places=tuple(own for own in answer.places if own.point.line == line)) if line else answer


def _with_earth_fault(case: Case, chances: dict[Hypothesis, float], verdict: Verdict) -> Verdict:
    """Add what a crew must know of an earth fault that displaces the neutral, and the other fault if there are two."""
    feeders = [own.disturbance for own in case.cross_country or case.recordings[:1]]
    first, earth, other = feeders[0], feeders[0].earth_fault, _other_fault(case, chances, verdict)
    said, doubt = [finding("restriking_earth_fault")] if earth and earth.restrikes else [], verdict.doubt
    stands = first.outcome == "not_cleared" and first.main_change.neutral_shifted and bool(verdict.fault_type)
    if other:
        all_open = bool(other.line) and all(own.tripped[own.main_terminal] for own in feeders)
        stands |= bool(earth and earth.stands and not all_open)
        said.append(finding("cross_country_fault", one_not_recorded=not other.line, other_may_stand=not all_open))
        said += [own for own in other.doubt if own not in doubt]
    if first.earlier_earth_fault and (why := _second_place_doubt(case, chances, verdict, other)):
        doubt = doubt or (finding("cross_country_possible", case=why),)
    said += [finding("earth_fault_standing")] if stands else []
    return replace(verdict, other=other, doubt=doubt, warnings=(*said, *verdict.warnings))


def _second_place_doubt(
    case: Case, chances: dict[Hypothesis, float], verdict: Verdict, other: Verdict | None
) -> str | None:
    """Return why the two phases of a short circuit that grew out of an earth fault may be faulted elsewhere."""
    found = case.recordings[0].disturbance
    phases = faulted_phases(found.fault_type or "ABC")
    if len(phases) == 2 and not found.main_change.terminal.current.sees(phases):
        return "no_ct"
    if not other:
        return "fits_too" if chances.get(CROSS_COUNTRY_ON_ONE_FEEDER, 0) > 1 - SURE else None
    points = [place.point for own in (verdict, other) for place in own.places[:1]]
    return "branches" if case.circuit and case.origin and past_a_tee(case.circuit, case.origin, points) else None


def _other_fault(case: Case, chances: dict[Hypothesis, float], verdict: Verdict) -> Verdict | None:
    hypothesis, phasors = verdict.hypothesis, case.evidence(Phasors)
    if hypothesis is CROSS_COUNTRY and (recorded := case.cross_country[1:2]):
        return _located(replace(case, recordings=recorded, waves=(), constraints=Constraints()), chances)
    if hypothesis is CROSS_COUNTRY and (earth := case.cross_country[0].disturbance.earth_fault):
        phases = {earth.phase, earth.second_phase} - {*verdict.faults[0].phases}
        return Verdict("fault", hypothesis, tuple(Fault((own,), grounded=True) for own in phases if own is not None))
    if not ((fitted := phasors.fitted(hypothesis)) and fitted.other and phasors.fits):
        return None
    answer, faults = answer_of(phasors.fits, fitted.other), Fault.of_type(fitted.other.model.fault_type)
    places = () if _says_nothing(answer.places[0], case) else answer.places
    line = places[0].point.line if places else verdict.line
    return replace(verdict, faults=faults, line=line, places=places, doubt=answer.doubt)


def _undirected_feeders(case: Case) -> int:
    """Return how many recorded feeders may have an earth fault, if the currents point to none of them."""
    changes = [change for own in case.recordings if own.disturbance.earth_fault for change in own.disturbance.changes]
    on_bus = [change.forward for change in changes if isinstance(change, EarthFaultChange) and change.has_amps]
    return 0 if any(on_bus) else on_bus.count(None)


def _on_feeder(case: Case) -> bool:
    assert case.circuit and case.origin
    return case.circuit.network.bus_volts[case.origin.bus] < FEEDER_VOLTS


def _says_nothing(place: Place, case: Case) -> bool:
    """Whether the interval covers most of the line, or of the feeder."""
    assert case.circuit and case.origin
    topology, (line, bus) = case.circuit.topology, (case.origin.line, case.origin.bus)
    length_m = max(far for far, _, _ in topology.spread({bus: 0.0}).values())
    legs = topology.route(line, bus, place.point)
    if legs and legs[0].line.name == line and _on_feeder(case):
        length_m = max(far for far, _, _ in topology.beyond(line, bus).values())
    elif legs and not _on_feeder(case):
        # The next line counts too, since the last one may be only a short section of the protected line.
        onward = topology.touching(legs[-1].line.other_end(legs[-1].entry_bus))
        length_m = min(length_m, max(legs[-1].end_m, *(topology.lines[own.line].length_m for own in onward)))
    return 2 * place.half_width_m > MAX_INTERVAL_SHARE * length_m


def _combined(answers: Sequence[Answer], topology: Topology) -> tuple[tuple[Place, ...], tuple[Finding, ...]]:
    """Return the places that all the methods together give, and the doubt of the method that leads."""
    placed = [answer for answer in answers if answer.places]
    if not placed:
        return (), next(filter(None, (answer.doubt for answer in answers)), ())
    joint = placed[0]
    for other in placed[1:]:
        first, second = Method.of(joint), Method.of(other)
        places = combined(first, second, topology, independent=other.independent)
        pairs = [(ours, theirs) for ours in other.places for theirs in joint.places]
        gaps = [(topology.gap_m(a.point, b.point), a.half_width_m + b.half_width_m) for a, b in pairs]
        agree = any(gap_m <= DISAGREEMENT * width_m for gap_m, width_m in gaps)
        sound = [first.blunders < CREDIBLE, second.blunders < CREDIBLE]
        leader = other if places[0].method == other.places[0].method or (agree and sound[1]) else joint
        joint = replace(leader, places=places)
        if other.independent and all(sound) and not agree:
            by_waves = other.places[0].method == "travelling_wave"
            code = "waves_and_phasors_disagree" if by_waves else "transient_and_phasors_disagree"
            joint = replace(joint, doubt=(finding(code, gap_km=gaps[0][0] / 1000),))
    return joint.places, joint.doubt


def _rival_doubt(chances: dict[Hypothesis, float]) -> tuple[Finding, ...]:
    rivals = {own: chance for own, chance in chances.items() if own.kind != "fault"}
    if sum(rivals.values()) <= 1 - SURE:
        return ()
    return (finding(next(iter(rivals)).rival_code or "other_cause_possible"),)


def _with_setup_doubt(case: Case, verdict: Verdict) -> Verdict:
    """A wrong set-up is the chief reason to distrust a place. Where there is no place, both reasons are given."""
    if case.obstacle:
        return replace(verdict, doubt=(case.obstacle,))
    if not case.setup_doubt or verdict.kind not in ("fault", "unknown"):
        return verdict
    if verdict.places:
        return replace(verdict, doubt=case.setup_doubt, warnings=(*verdict.doubt, *verdict.warnings))
    return replace(verdict, doubt=(*verdict.doubt, *case.setup_doubt))

"""From the records of one fault to its located event: the one path of `run`, `locate` and `demo`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc import __version__
from faultloc.errors import FaultlocError
from faultloc.event import Event
from faultloc.findings import Finding, finding
from faultloc.kinds import BY_URGENCY
from faultloc.location.answer import Answer
from faultloc.location.phasors.locator import POOR_FIT
from faultloc.network.circuit import Circuit
from faultloc.pipeline import describe
from faultloc.pipeline.alignment import on_one_clock
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.borrowed_voltages import with_borrowed_voltages
from faultloc.pipeline.clock import NS, instant
from faultloc.pipeline.evidence import gather_evidence
from faultloc.pipeline.grouping import SAME_TRIGGER_S
from faultloc.pipeline.library import Library
from faultloc.pipeline.locators import Grid, LocatorResults, run_locators
from faultloc.pipeline.second_opinions import SecondOpinions, second_opinions
from faultloc.pipeline.signature import signature
from faultloc.pipeline.simultaneous import on_different_lines
from faultloc.pipeline.slips.suspects import doubt_from, suspects_of
from faultloc.pipeline.witnesses import witnesses
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.evidence import Evidence
from faultloc.waveforms.fault_type import relabelled

_OUTCOMES = ("locked_out", "pole_open", "open", "reclosed", "in_service", "not_cleared", "unknown")  # gravest first


@dataclass(frozen=True, eq=False)
class Located:
    event: Event
    evidence: Evidence
    analysed_records: tuple[AnalysedRecord, ...]


def locate_event(
    analysed_records: Sequence[AnalysedRecord], library: Library, grid: Grid | None = None
) -> list[Located]:
    """One event, or one for each fault where records that seemed to agree turn out to show different places."""
    order = list(library.config.recorders)
    ranked = sorted(analysed_records, key=lambda item: _standing(item, order))
    together, result = _locate(ranked, library, grid)
    parts = _by_clock(ranked)
    if (
        len(parts) > 1
        and _misfit_ratio(result) > POOR_FIT
        and result.candidates
        and not result.candidates.circuit.network.bare
    ):
        apart = [_locate(part, library, grid) for part in parts]
        if all(_misfit_ratio(own) < _misfit_ratio(result) / POOR_FIT for _, own in apart) and _disagree(
            [own for _, own in apart]
        ):
            return [located for located, _ in apart]
    circuit = together.evidence.circuit
    if circuit and (circuit.network.bare or _misfit_ratio(result) > POOR_FIT):
        faults = on_different_lines(ranked, circuit.network, lambda own: _locate(own, library, grid)[0].event)
        return [_locate(own, library, grid)[0] for own in faults] or [together]
    return [together]


def _standing(analysed: AnalysedRecord, order: list[str]) -> tuple[object, ...]:
    """The reporting recorder is the one that sees most, and among equals the first in the config."""
    found = analysed.disturbance
    terminal = found.changes[found.main_terminal].terminal if found.changes else None
    return (
        analysed.recording is None,
        BY_URGENCY.index(found.kind),
        not (terminal and terminal.current.by_phase and terminal.voltage.rows),
        not (terminal and found.tripped[found.main_terminal]),
        order.index(analysed.name) if analysed.name else len(order),
        analysed.record.filtered,
        -len(analysed.record.times_s),
        analysed.fingerprint,
    )


def _by_clock(ranked: Sequence[AnalysedRecord]) -> list[list[AnalysedRecord]]:
    parts: list[list[AnalysedRecord]] = []
    for item in ranked:
        same = (part for part in parts if abs(part[0].onset_ns - item.onset_ns) < SAME_TRIGGER_S * NS)
        if part := next(same, None):
            part.append(item)
        else:
            parts.append([item])
    return parts


def _misfit_ratio(result: LocatorResults) -> float:
    return result.candidates.misfit_ratio if result.candidates else 1.0


def _disagree(results: list[LocatorResults]) -> bool:
    """A wrong ratio spoils a joint fit too, but leaves the ends' own answers within a tenth of a line or so."""
    located = [item for item in results if item.answer.places and item.candidates]
    if len(located) < 2:
        return True
    first, second = located[:2]
    assert first.candidates
    topology = first.candidates.circuit.topology
    return all(
        topology.gap_m(ours.point, theirs.point) > 3 * (ours.half_width_m + theirs.half_width_m)
        for ours in first.answer.places
        for theirs in second.answer.places
        if theirs.point.line in topology.lines
    )


def _locate(given: Sequence[AnalysedRecord], library: Library, grid: Grid | None) -> tuple[Located, LocatorResults]:
    ranked, clock_warnings, wrong_clocks = on_one_clock(given)
    ranked = _with_voltages(ranked, library)
    reporting, tied = ranked[0], [item for item in ranked if item.ends]
    name = reporting.recorder.circuit if reporting.recorder else None
    result = LocatorResults(_unlocated(reporting, reporting.obstacle))
    circuit: Circuit | None = None
    outages: tuple[object, ...] = ()
    second, used, notes = SecondOpinions(), tied, list[Finding]()
    if name and tied:
        settings = library.config.circuits[name]
        try:
            circuit, outages = library.circuit(name, [item.main_end for item in tied], instant(reporting.onset_ns))
            with np.errstate(all="ignore"):
                used, notes = witnesses(tied, circuit)
                result = run_locators(used, circuit, settings, grid)
                second = second_opinions(result, tied, circuit, settings)
        except FaultlocError as error:
            result = LocatorResults(_unlocated(reporting, finding("circuit_failed", circuit=name, text=str(error))))
        except (ArithmeticError, ValueError, LookupError) as error:
            # An alert without a place is worth far more than none.
            result = LocatorResults(_unlocated(reporting, finding("calculation_failed", text=repr(error))))
        if circuit:
            result.warn(*notes, *library.entry(name).findings, *circuit.network.notes)
    towers = library.entry(name).towers if name and circuit else {}
    places = (
        describe.locations(result.answer.places, result.origin, circuit, towers) if result.origin and circuit else []
    )
    measurement = result.candidates.measurement if result.candidates else None
    result.warn(*clock_warnings)
    route = places[0].route if places else ()
    # A break, or a fault between circuits, is not the plain resistance by which slips are judged.
    odd = (result.answer.broken or result.answer.circuits) and _misfit_ratio(result) < POOR_FIT
    fitted = None if odd else result.recordings
    suspects = suspects_of(used, fitted, circuit.network, route) if circuit else []
    answer = _with_suspects(result.answer, suspects, tied)
    event = Event(
        id=signature(reporting).event_id,
        time=instant(reporting.onset_ns),
        records=tuple(item.source for item in ranked),
        kind=answer.kind,
        fault_type=relabelled(answer.fault_type, describe.is_acb(reporting)),
        location=places[0] if places else None,
        alternatives=tuple(places[1:]),
        line=places[0].line if places else result.origin.line if result.origin and answer.kind == "fault" else None,
        outcome=min((item.disturbance.outcome for item in ranked), key=_OUTCOMES.index),
        self_clearing=reporting.disturbance.brief and reporting.disturbance.outcome == "in_service",
        observations=tuple(describe.observation(item, measurement, result.simulated) for item in ranked),
        opinions=(*(describe.opinion(found, reporting.title) for found in result.extra_opinions), *second.opinions),
        arc=second.arc,
        broken_conductor=describe.broken_conductor(answer.broken, describe.is_acb(reporting)),
        faulted_circuits=describe.faulted_circuits(answer, describe.is_acb(reporting)),
        circuit=name,
        circuit_version=circuit.version if circuit else None,
        calibration=circuit.calibration if circuit else None,
        outages=tuple(map(str, outages)),
        length_unit=library.config.length_unit or (circuit.length_unit if circuit else "km"),
        software=f"faultloc {__version__}",
    )
    warnings = (*answer.warnings, *_record_warnings(ranked))
    event = with_findings(event, doubt=answer.doubt, warnings=warnings, suspects=(*suspects, *wrong_clocks))
    evidence = gather_evidence(ranked, result, circuit, towers, library.config)
    return Located(event, evidence, tuple(given)), result


def _with_voltages(ranked: list[AnalysedRecord], library: Library) -> list[AnalysedRecord]:
    if not any(terminal.voltages_from for item in ranked if item.recorder for terminal in item.recorder.terminals):
        return ranked
    order = list(library.config.recorders)
    whole = (
        with_borrowed_voltages(item, ranked, library.network(item.recorder.circuit))
        if item.recorder and item.ends
        else item
        for item in ranked
    )
    return sorted(whole, key=lambda item: _standing(item, order))


def _with_suspects(answer: Answer, suspects: Sequence[Finding], records: Sequence[AnalysedRecord]) -> Answer:
    """A slip may also have put a fault outside the line, and that must be mailed."""
    doubt = doubt_from(suspects)
    if not doubt or answer.kind not in ("fault", "unknown", "external_fault"):
        return answer
    if answer.kind == "external_fault":
        if not any(item.disturbance.kind == "fault" or any(item.disturbance.tripped) for item in records):
            return answer
        answer = replace(answer, kind="unknown")
    if answer.doubt and suspects[0].code == "phase_order":  # which a break only mimicked, and poorly
        answer = replace(answer, broken=None)
    if answer.doubt and not answer.places:  # why there is no location matters as much as the slip
        return replace(answer, doubt=(*answer.doubt, *doubt))
    return replace(answer, doubt=doubt, warnings=(*answer.doubt, *answer.warnings))


def _unlocated(reporting: AnalysedRecord, cause: Finding | None) -> Answer:
    return Answer(reporting.disturbance.kind, reporting.disturbance.fault_type, doubt=(cause,) if cause else ())


def _record_warnings(ranked: Sequence[AnalysedRecord]) -> list[Finding]:
    warnings: list[Finding] = []
    for item in ranked:
        warnings += [item.obstacle] if item.obstacle else []
        warnings += [own.with_values(seen_by=item.title) for own in (*item.warnings, *item.disturbance.warnings)]
    return warnings

"""From the records of one fault to its located event: the one path of `run`, `locate` and `demo`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc import __version__
from faultloc.errors import FaultlocError
from faultloc.event import Choice, Event
from faultloc.findings import Finding, finding
from faultloc.kinds import BY_URGENCY
from faultloc.location.phasors.grid import Grid
from faultloc.location.phasors.places import POOR_FIT
from faultloc.network.circuit import Circuit
from faultloc.pipeline import describe
from faultloc.pipeline.after_trip import after_the_trip
from faultloc.pipeline.alignment import on_one_clock
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.borrowed_voltages import with_borrowed_voltages
from faultloc.pipeline.choices import (
    choice_findings,
    choices_of,
    constraints_of,
    in_chosen_window,
    in_one_window,
    left_out,
)
from faultloc.pipeline.clock import NS, instant
from faultloc.pipeline.conclusion import Conclusion, on_circuit, without_circuit
from faultloc.pipeline.evidence import gather_evidence
from faultloc.pipeline.grouping import SAME_TRIGGER_S
from faultloc.pipeline.library import Library
from faultloc.pipeline.second_opinions import SecondOpinions, second_opinions
from faultloc.pipeline.signature import signature
from faultloc.pipeline.simultaneous import on_different_lines
from faultloc.pipeline.witnesses import witnesses
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.evidence import Evidence
from faultloc.waveforms.fault_type import relabelled

_OUTCOMES = ("locked_out", "pole_open", "open", "reclosed", "in_service", "not_cleared", "unknown")  # gravest first
_CALCULATION_ERRORS = ArithmeticError, ValueError, LookupError
MIN_SEPARATION = 3  # In joint intervals. A wrong ratio does not part two ends' answers so far.


@dataclass(frozen=True, eq=False)
class Located:
    event: Event
    evidence: Evidence
    analysed_records: tuple[AnalysedRecord, ...]
    left_out: tuple[AnalysedRecord, ...] = ()  # by an engineer


def locate_event(
    analysed_records: Sequence[AnalysedRecord], library: Library, grid: Grid | None = None
) -> list[Located]:
    """One event, or one for each fault where records that seemed to agree turn out to show different places."""
    unused = left_out(analysed_records)
    parts = _by_fault([item for item in analysed_records if item not in unused], library, grid)
    # The records alone decide how many faults there are. Each fault then takes the choices of its own records.
    keeper = next((part for part in parts if choices_of(part.analysed_records)), parts[0])
    return [_revised(part, unused if part is keeper else (), library, grid) for part in parts]


def _revised(located: Located, unused: Sequence[AnalysedRecord], library: Library, grid: Grid | None) -> Located:
    if not (choices := choices_of([*located.analysed_records, *unused])):
        return located
    located, _ = _locate(located.analysed_records, library, grid, choices)
    records = (*located.event.records, *(item.source for item in unused))
    return replace(located, event=located.event.model_copy(update={"records": records}), left_out=tuple(unused))


def _by_fault(analysed_records: Sequence[AnalysedRecord], library: Library, grid: Grid | None) -> list[Located]:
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
        results = [own for _, own in apart]
        better = all(_misfit_ratio(own) < _misfit_ratio(result) / POOR_FIT for own in results)
        if better and all(own.verdict.kind != "unknown" for own in results) and _disagree(results):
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
        not analysed.has_phasors,
        BY_URGENCY.index(found.kind),
        not found.is_cross_country,
        bool(found.earth_fault and not found.main_change.forward),
        not (terminal and terminal.current.by_phase and terminal.voltage.rows),
        not (terminal and found.tripped[found.main_terminal]),
        order.index(analysed.name) if analysed.name else len(order),
        analysed.record.filtered,
        -found.main_change.step_amps if analysed.lines and terminal else 0.0,  # the faulted line's file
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


def _misfit_ratio(result: Conclusion) -> float:
    return result.candidates.misfit_ratio if result.candidates else 1.0


def _disagree(results: list[Conclusion]) -> bool:
    """A wrong ratio spoils a joint fit too, but leaves the ends' own answers within a tenth of a line or so."""
    located = [item for item in results if item.verdict.places and item.candidates]
    if len(located) < 2:
        return True
    first, second = located[:2]
    assert first.candidates
    topology = first.candidates.circuit.topology
    return all(
        topology.gap_m(ours.point, theirs.point) > MIN_SEPARATION * (ours.half_width_m + theirs.half_width_m)
        for ours in first.verdict.places
        for theirs in second.verdict.places
        if theirs.point.line in topology.lines
    )


def _locate(
    given: Sequence[AnalysedRecord], library: Library, grid: Grid | None, choices: tuple[Choice, ...] = ()
) -> tuple[Located, Conclusion]:
    ranked, clock_warnings, wrong_clocks = on_one_clock(given)
    ranked = in_chosen_window(_with_voltages(ranked, library), choices)
    ranked.sort(key=lambda item: not item.disturbance.window_chosen)  # A record that ends too early cannot report.
    reporting, tied = ranked[0], [item for item in ranked if item.ends]
    name = reporting.recorder.circuit if reporting.recorder else None
    time, date = instant(reporting.onset_ns), reporting.date
    result: Conclusion | None = None
    circuit: Circuit | None = None
    outages: tuple[object, ...] = ()
    second, notes, obstacle = SecondOpinions(), list[Finding](), reporting.obstacle
    if name and tied:
        settings = library.config.circuits[name]
        try:
            circuit, outages = library.circuit(name, [item.main_end for item in tied], time, dated=bool(date))
            with np.errstate(all="ignore"):
                used, notes = witnesses(in_one_window(tied), circuit)
                result = on_circuit(used, circuit, settings, grid, constraints_of(choices, reporting, circuit))
                second = second_opinions(result, tied, circuit, settings)
        except FaultlocError as error:
            result, obstacle = None, finding("circuit_failed", circuit=name, text=str(error))
        except _CALCULATION_ERRORS as error:
            # An alert without a place is worth far more than none.
            result, obstacle = None, finding("calculation_failed", text=repr(error))
        if circuit:
            notes += [*library.entry(name, date).findings, *circuit.network.notes]
    result = result or without_circuit(ranked, obstacle, constraints_of(choices, reporting, circuit))
    verdict, towers = result.verdict, library.entry(name, date).towers if name and circuit else {}
    places = describe.locations(verdict.places, result.origin, circuit, towers) if result.origin and circuit else []
    event = Event(
        id=signature(reporting).event_id,
        time=time,
        records=tuple(item.source for item in ranked),
        kind=verdict.kind,
        fault_type=relabelled(verdict.fault_type, describe.is_acb(reporting)),
        location=places[0] if places else None,
        alternatives=tuple(places[1:]),
        line=verdict.line,
        outcome=min((item.disturbance.outcome for item in ranked), key=_OUTCOMES.index),
        self_clearing=bool(verdict.faults)
        and reporting.disturbance.brief
        and reporting.disturbance.outcome == "in_service",
        observations=tuple(describe.observation(item, result) for item in ranked),
        opinions=second.opinions,
        arc=second.arc,
        broken_conductor=describe.broken_conductor(verdict.broken, describe.is_acb(reporting)),
        faulted_circuits=describe.faulted_circuits(verdict.faults, describe.is_acb(reporting)),
        other_faults=describe.other_faults(verdict.other, circuit, towers, describe.is_acb(reporting)),
        circuit=name,
        circuit_version=circuit.version if circuit else None,
        calibration=circuit.calibration if circuit else None,
        outages=tuple(map(str, outages)),
        length_unit=library.config.length_unit or (circuit.length_unit if circuit else "km"),
        software=f"faultloc {__version__}",
        choices=choices,
    )
    notes = [*choice_findings(choices, circuit), *_after_the_trip(result, circuit, ranked), *notes]
    warnings = (*verdict.warnings, *result.warnings, *notes, *clock_warnings, *_record_warnings(ranked))
    event = with_findings(event, doubt=verdict.doubt, warnings=warnings, suspects=(*result.suspects, *wrong_clocks))
    evidence = gather_evidence(ranked, result, circuit, towers, library.config)
    return Located(event, evidence, tuple(given)), result


def _after_the_trip(result: Conclusion, circuit: Circuit | None, ranked: Sequence[AnalysedRecord]) -> list[Finding]:
    try:
        with np.errstate(all="ignore"):
            return after_the_trip(result, circuit, ranked)
    except _CALCULATION_ERRORS as error:  # The place must still be mailed.
        return [finding("after_trip_failed", text=repr(error))]


def _with_voltages(ranked: list[AnalysedRecord], library: Library) -> list[AnalysedRecord]:
    if not any(terminal.voltages_from for item in ranked if item.recorder for terminal in item.recorder.terminals):
        return ranked
    order = list(library.config.recorders)
    whole = (
        with_borrowed_voltages(item, ranked, library.network(item.recorder.circuit, item.date))
        if item.recorder and item.ends
        else item
        for item in ranked
    )
    return sorted(whole, key=lambda item: _standing(item, order))


def _record_warnings(ranked: Sequence[AnalysedRecord]) -> list[Finding]:
    warnings: list[Finding] = []
    for item in ranked:
        warnings += [item.obstacle] if item.obstacle else []
        warnings += [own.with_values(seen_by=item.title) for own in (*item.warnings, *item.disturbance.warnings)]
    return warnings

"""Locates by travelling waves: from two ends where the clocks allow, else from reflections, beside the phasors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from faultloc.findings import Finding, finding
from faultloc.location.answer import Answer
from faultloc.location.combining import DOUBTED, SOUND, Method, combined
from faultloc.location.waves.echo_pairs import by_echo_pairs
from faultloc.location.waves.echo_trains import by_reflections
from faultloc.location.waves.ends import by_first_waves
from faultloc.location.waves.recording import Marked, WaveRecording
from faultloc.location.waves.routes import course_between, course_through, plain_course
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Point
from faultloc.network.travel import SET_ERROR, Course

CLOSE_RIVAL = 6.0  # in the cost: twenty times less likely
CLEAN_ARRIVALS = 0.01  # the chance that two first waves are of something else, or a locked clock is wrong
CREDIBLE = 0.2  # the most chance of a blunder at which echoes stand with no phasors beside them
LATE = 0.7  # that chance, for a wave that came when the fault was already there


@dataclass(frozen=True, eq=False)
class WaveArrivals:
    trains: tuple[Marked, ...]
    course: Course | None  # from the first recorder, through the fault, to the far end
    fault_s: float  # along it


@dataclass(frozen=True)
class _Waves:
    method: Method
    from_two_ends: bool = False
    ran_the_line: bool = False
    doubt: tuple[Finding, ...] = ()
    warnings: tuple[Finding, ...] = ()


def locate_by_waves(
    circuit: Circuit, recordings: Sequence[WaveRecording], known: Answer, *, late: bool
) -> tuple[Answer, WaveArrivals]:
    """`known` is what the ordinary records gave. The waves are `late` if those put them after the fault's start."""
    waves = _waves_alone(circuit, recordings, known)
    if late:
        waves = replace(waves, method=replace(waves.method, blunders=max(waves.method.blunders, LATE)))
    answer = _beside_phasors(circuit, waves, known) if known.kind == "fault" else _alone(waves, known)
    used = bool(answer.places) and answer.places[0].method == "travelling_wave"
    arrivals = _arrivals(circuit, recordings, answer.places[0].point if answer.places else None)
    warnings = [*known.warnings, *waves.warnings]
    if answer.kind == "fault" and not used and (waves.method.blunders >= CREDIBLE):
        warnings.append(_why_unused(waves, late))
    if used and arrivals.course and arrivals.course.error > 1.5 * SET_ERROR:
        warnings.append(finding("wave_velocity_not_set"))
    return replace(answer, warnings=tuple(warnings)), arrivals


def _waves_alone(circuit: Circuit, recordings: Sequence[WaveRecording], known: Answer) -> _Waves:
    first = by_first_waves(circuit, recordings)
    if first.outside:
        # A fault in the last span looks the same, so the phasors may still claim that place.
        unsure = () if first.directed else (finding("waves_at_line_end"),)
        return _Waves(Method([first.outside], 1 - CREDIBLE), ran_the_line=True, doubt=unsure, warnings=first.warnings)
    if first.place and not first.tap:
        return _Waves(Method([first.place], CLEAN_ARRIVALS), from_two_ends=True, warnings=first.warnings)
    mode = recordings[0].fronts.mode()
    trains = [recording.fronts.calm_train(mode) for recording in recordings]
    course = plain_course(circuit, recordings[0].end)
    pairs = by_echo_pairs(course, _facing(circuit, recordings)) if course else None
    # The lattice is that of currents.
    whole = (
        by_reflections(circuit, recordings, trains, known, first.tap)
        if recordings[0].fronts.is_current
        else Method((), 1.0)
    )
    if pairs and (whole.blunders >= CREDIBLE or pairs.ran_the_line):
        both = len(_facing(circuit, recordings)) > 1 and pairs.method.blunders < CREDIBLE
        return _Waves(pairs.method, both, ran_the_line=pairs.ran_the_line, warnings=first.warnings)
    if first.place and not whole.places:
        doubt = (finding("waves_at_tap", bus=first.tap),)
        return _Waves(Method([first.place], DOUBTED), from_two_ends=True, doubt=doubt, warnings=first.warnings)
    return _Waves(whole, from_two_ends=bool(first.place), warnings=first.warnings)


def _facing(circuit: Circuit, recordings: Sequence[WaveRecording]) -> list[WaveRecording]:
    return [recordings[0], *(far for far in recordings[1:] if course_between(circuit, recordings[0].end, far.end))]


def _alone(waves: _Waves, known: Answer) -> Answer:
    places = waves.method.places
    if waves.ran_the_line:
        why = (finding("waves_ran_the_line", may_be_at_end=bool(waves.doubt)),)
        return Answer("unknown" if known.doubt or waves.doubt else "external_fault", known.fault_type, doubt=why)
    if not places or (waves.method.blunders > CREDIBLE and not waves.from_two_ends):
        return Answer("unknown", known.fault_type, doubt=(finding("no_reflection_fits"),))
    doubt = waves.doubt
    if not waves.from_two_ends:
        doubt = (finding("reflections_only"),)
    return Answer("fault", known.fault_type, tuple(p for p in places if p.cost < places[0].cost + CLOSE_RIVAL), doubt)


def _beside_phasors(circuit: Circuit, waves: _Waves, known: Answer) -> Answer:
    if not known.places:
        alone = _alone(waves, known)
        return replace(known, places=alone.places, doubt=waves.doubt) if alone.places else known
    phasors = Method(known.places, DOUBTED if known.doubt else SOUND)
    places = combined(phasors, waves.method, circuit.topology, independent=True)
    by_waves = places[0].method == "travelling_wave"
    doubt = waves.doubt if by_waves else known.doubt
    # Only two methods that are each sound cast doubt by disagreeing.
    if not known.doubt and waves.method.blunders < CREDIBLE:
        gaps = [
            (circuit.topology.gap_m(ours.point, theirs.point), ours.half_width_m + theirs.half_width_m)
            for ours in waves.method.places
            for theirs in known.places
        ]
        if all(gap_m > 2 * width_m for gap_m, width_m in gaps):
            doubt = (finding("waves_and_phasors_disagree", gap_km=gaps[0][0] / 1000),)
    return replace(known, places=places, doubt=doubt)


def _why_unused(waves: _Waves, late: bool) -> Finding:
    if late:
        return finding("waves_unused", case="late")
    if waves.ran_the_line:
        return finding("waves_unused", case="ran_the_line")
    return finding("waves_unused", case="unclear")


def _arrivals(circuit: Circuit, recordings: Sequence[WaveRecording], point: Point | None) -> WaveArrivals:
    marked, courses = [], []
    for recording in recordings:
        marks, course = [], course_through(circuit, recording.end, point) if point else None
        if course and point:
            seconds = course.seconds_to(point)
            marks = [("fault", 2 * seconds), ("far end", 2 * (course.seconds - seconds))]
        courses.append(course)
        inside = tuple(mark for mark in marks if mark[1] < recording.fronts.echoes.delays_s[-1])
        marked.append(Marked(recording.recorder, recording.fronts, inside))
    return WaveArrivals(tuple(marked), courses[0], courses[0].seconds_to(point) if courses[0] and point else 0.0)

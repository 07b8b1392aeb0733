"""Locates by travelling waves: from two ends where the clocks allow, and else from reflections."""

from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.findings import Finding, finding
from faultloc.kinds import FaultType
from faultloc.location.answer import Answer, Place
from faultloc.location.combining import DOUBTED, Method
from faultloc.location.waves.echo_pairs import by_echo_pairs
from faultloc.location.waves.echo_trains import by_reflections
from faultloc.location.waves.ends import by_first_waves
from faultloc.location.waves.recording import Marked, WaveRecording
from faultloc.location.waves.routes import course_between, course_through, plain_course
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Point
from faultloc.network.travel import SET_ERROR, Course

CLEAN_ARRIVALS = 0.01  # the chance that two first waves are of something else, or a locked clock is wrong
CREDIBLE = 0.2  # the most chance of a blunder at which echoes stand with no phasors beside them
MAX_SET_ERROR_RATIO = 1.5  # A course that is this many times less sure than one with a set velocity has none set.


@dataclass(frozen=True, eq=False)
class WaveArrivals:
    trains: tuple[Marked, ...]
    course: Course | None  # from the first recorder, through the fault, to the far end
    fault_s: float  # along it


@dataclass(frozen=True)
class WaveAnswer:
    answer: Answer
    blunders: float  # the chance that the fault is at none of its places
    from_two_ends: bool = False
    ran_the_line: bool = False

    @property
    def credible(self) -> bool:
        """Whether the waves place a fault on the line by themselves."""
        return bool(self.answer.places) and not self.ran_the_line and (self.from_two_ends or self.blunders <= CREDIBLE)


def locate_by_waves(
    circuit: Circuit, recordings: Sequence[WaveRecording], fault_type: FaultType | None, known: Sequence[Place]
) -> WaveAnswer:
    """`known` are the places that the ordinary records gave. They only say which lines to try."""
    first = by_first_waves(circuit, recordings)

    def found(method: Method, *doubt: Finding, from_two_ends: bool = False, ran_the_line: bool = False) -> WaveAnswer:
        course = course_through(circuit, recordings[0].end, method.places[0].point) if method.places else None
        unset = (finding("wave_velocity_not_set"),) if course and course.error > MAX_SET_ERROR_RATIO * SET_ERROR else ()
        answer = Answer(tuple(method.places), doubt, first.warnings, method.blunders, independent=True, if_used=unset)
        return WaveAnswer(answer, method.blunders, from_two_ends, ran_the_line)

    if first.outside:
        # A fault in the last span looks the same, so the phasors may still claim that place.
        unsure = () if first.directed else (finding("waves_at_line_end"),)
        return found(Method([first.outside], 1 - CREDIBLE), *unsure, ran_the_line=True)
    if first.place and not first.tap:
        return found(Method([first.place], CLEAN_ARRIVALS), from_two_ends=True)
    mode = recordings[0].fronts.mode()
    trains = [recording.fronts.calm_train(mode) for recording in recordings]
    course = plain_course(circuit, recordings[0].end)
    pairs = by_echo_pairs(course, _facing(circuit, recordings)) if course else None
    whole = Method((), 1.0)
    if recordings[0].fronts.is_current:  # The lattice is that of currents.
        whole = by_reflections(circuit, recordings, trains, first.tap, fault_type, known)
    if pairs and (whole.blunders >= CREDIBLE or pairs.ran_the_line):
        both = len(_facing(circuit, recordings)) > 1 and pairs.method.blunders < CREDIBLE
        return found(pairs.method, from_two_ends=both, ran_the_line=pairs.ran_the_line)
    if first.place and not whole.places:
        return found(Method([first.place], DOUBTED), finding("waves_at_tap", bus=first.tap), from_two_ends=True)
    return found(whole, from_two_ends=bool(first.place))


def _facing(circuit: Circuit, recordings: Sequence[WaveRecording]) -> list[WaveRecording]:
    return [recordings[0], *(far for far in recordings[1:] if course_between(circuit, recordings[0].end, far.end))]


def wave_arrivals(circuit: Circuit, recordings: Sequence[WaveRecording], point: Point | None) -> WaveArrivals:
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

"""Locates by travelling waves: from two ends where the clocks allow, else from reflections, beside the phasors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from faultloc.location.answer import Answer, Place
from faultloc.location.waves.echoes import CLOSE_RIVAL, by_reflections
from faultloc.location.waves.ends import by_first_waves
from faultloc.location.waves.recording import Marked, WaveRecording
from faultloc.location.waves.routes import course_through
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Point
from faultloc.network.travel import SET_ERROR, Course
from faultloc.waveforms.fronts import MODE_NAMES, Train


@dataclass(frozen=True, eq=False)
class WaveArrivals:
    trains: tuple[Marked, ...]
    course: Course | None  # from the first recorder, through the fault, to the far end
    fault_s: float  # along it


def locate_by_waves(
    circuit: Circuit, recordings: Sequence[WaveRecording], known: Answer
) -> tuple[Answer, WaveArrivals]:
    """`known` is what the ordinary records gave. It stands wherever the waves cannot do better."""
    mode = recordings[0].fronts.mode(known.fault_type)
    trains = [recording.fronts.calm_train(mode) for recording in recordings]
    found = _waves_alone(circuit, recordings, trains, mode, known)
    arrivals = _arrivals(circuit, recordings, trains, mode, found.places[0].point if found.places else None)
    warnings = [*known.warnings, *found.warnings]
    clipped = [recording.recorder for recording in recordings if recording.fronts.clipped]
    warnings += [f"{recorder}: the first wave is clipped, so its time is less sure." for recorder in clipped]
    if arrivals.course and arrivals.course.error > 1.5 * SET_ERROR:
        warnings.append("The wave's velocity is derived from the line's constants. Set `wave_velocity` to do better.")
    if not found.places and known.kind == "fault":
        return replace(known, warnings=(*warnings, *filter(None, [found.doubt]))), arrivals
    if known.places:
        found = _beside_phasors(circuit, found, known)
    return replace(found, warnings=tuple(warnings)), arrivals


def _waves_alone(
    circuit: Circuit, recordings: Sequence[WaveRecording], trains: list[Train], mode: int, known: Answer
) -> Answer:
    first = by_first_waves(circuit, recordings, mode)
    answer = Answer("fault", known.fault_type, tuple(filter(None, [first.place])), None, first.warnings)
    if first.outside:
        doubt = "The travelling waves passed through the line, as those of a fault outside it do."
        return replace(answer, kind="external_fault", doubt=doubt)
    if first.place and not first.tap:
        return answer
    if places := by_reflections(circuit, recordings, trains, known, first.tap):
        doubt = "Only one end's waves are known. Switching, or a fault behind the bus, can look the same."
        return replace(answer, places=places, doubt=doubt if known.kind != "fault" and len(recordings) == 1 else None)
    if first.tap:
        return replace(answer, doubt=f"The waves came in at the tap {first.tap}. The fault may be up its branch.")
    return replace(answer, kind="unknown", doubt="No reflection of the travelling wave fits a fault on the line.")


def _beside_phasors(circuit: Circuit, found: Answer, known: Answer) -> Answer:
    best, phasors = found.places[0], known.places[0]
    if any(_agree(circuit, best, place) for place in known.places):
        return replace(found, places=(replace(best, ohms=phasors.ohms), *found.places[1:]))
    doubt = found.doubt or (
        f"The waves and the phasors disagree by {circuit.topology.gap_m(best.point, phasors.point) / 1000:.1f} km, "
        "more than their intervals allow. The phasors' place is the alternative. Check the line data and the clocks."
    )
    return replace(
        found, places=(best, replace(phasors, cost=best.cost + CLOSE_RIVAL / 2), *found.places[1:]), doubt=doubt
    )


def _agree(circuit: Circuit, ours: Place, theirs: Place) -> bool:
    return circuit.topology.gap_m(ours.point, theirs.point) <= ours.half_width_m + theirs.half_width_m


def _arrivals(
    circuit: Circuit, recordings: Sequence[WaveRecording], trains: list[Train], mode: int, point: Point | None
) -> WaveArrivals:
    marked, courses = [], []
    for recording, train in zip(recordings, trains, strict=True):
        marks, course = [("first", 0.0)], course_through(circuit, recording.end, point) if point else None
        if course and point:
            seconds = course.seconds_to(point)
            marks += [("fault", 2 * seconds), ("far end", 2 * (course.seconds - seconds))]
        courses.append(course)
        inside = tuple(mark for mark in marks if mark[1] < train.delays_s[-1])
        marked.append(Marked(recording.recorder, MODE_NAMES[mode], train, inside))
    return WaveArrivals(tuple(marked), courses[0], courses[0].seconds_to(point) if courses[0] and point else 0.0)

"""The matching stroke and the hints of a fault's cause, as labels and sentences."""

from collections.abc import Callable

from faultloc.event import Event, Stroke

CAUSES = {
    "lightning": "lightning",
    "broken_conductor": "a broken conductor",
    "vegetation_or_fire": "vegetation or a fire",
    "contamination": "a dirty or wet insulator",
    "cable": "the cable's insulation",
    "splice": "a cable splice",
    "repeat_spot": "a weak spot",
}


def cause_facts(event: Event, distance: Callable[[float], str]) -> list[tuple[str, str]]:
    rows = [("Lightning", _stroke(event, event.lightning, distance))] if event.lightning else []
    return rows + [("Hint", f"Perhaps {CAUSES[hint.cause]}. {hint.evidence}") for hint in event.cause_hints]


def _stroke(event: Event, stroke: Stroke, distance: Callable[[float], str]) -> str:
    size = "A stroke" if stroke.peak_ka is None else f"A stroke of {stroke.peak_ka:+.0f} kA"
    gap_s = abs(stroke.before_fault_s)
    gap = f"{1000 * gap_s:.0f} ms" if gap_s < 1 else f"{gap_s:.1f} s"
    when = f"{gap} {'before' if stroke.before_fault_s >= 0 else 'after'} the recorder's time of the fault"
    stretch = "the stretch to patrol" if stroke.line == event.line else f"the other place, on {stroke.line}"
    tower = f", beside tower {stroke.tower}" if stroke.tower else ""
    percent = 100 * stroke.coincidence
    chance = "under 0.1 %" if percent < 0.1 else f"{percent:.1f} %" if percent < 10 else f"{percent:.0f} %"
    return f"{size}, {when}, {distance(stroke.distance_km)} from {stretch}{tower}. Chance of a coincidence: {chance}."

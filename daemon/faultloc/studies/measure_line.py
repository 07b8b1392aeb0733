"""A line's length and wave velocity from one travelling-wave record."""

from pathlib import Path
from typing import Any

from faultloc.errors import ConfigError, FaultlocError, suggestion
from faultloc.location.waves.echo_trains import by_reflections
from faultloc.location.waves.routes import legs_to, reached_ends
from faultloc.location.waves.survey import survey
from faultloc.network.travel import Course
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.clock import instant
from faultloc.pipeline.library import Library
from faultloc.pipeline.wave_recordings import wave_recordings
from faultloc.reporting.finding_text import full_text


def measure_line(library: Library, path: str, to_bus: str | None, *, faulted: bool) -> dict[str, Any]:
    """With no `to_bus`, to the farthest end that waves reach without passing a station."""
    seen = analyse_record(library, Path(path), path)
    if seen.obstacle:
        raise ConfigError(f"{path}: {full_text(seen.obstacle)}")
    assert seen.recorder  # a record of no recorder has an obstacle
    if seen.fronts is None:
        raise FaultlocError(f"{path}: holds no travelling wave. Give three phases at 500 kHz or more.")
    end = seen.ends[seen.fronts.main_terminal]
    circuit, _ = library.circuit(seen.recorder.circuit, [end], instant(seen.onset_ns))
    routes = [legs_to(circuit, end, point) for point in reached_ends(circuit, end)]
    by_bus = {legs[-1].line.other_end(legs[-1].entry_bus): legs for legs in routes}
    far = (to_bus or next(reversed(by_bus), "")).lower()
    if far not in by_bus:
        raise ConfigError(f"No line leads from {end.line} at {end.bus} to {far}. {suggestion(far, by_bus)}")
    course = Course(circuit.network, by_bus[far])
    train = seen.fronts.calm_train(seen.fronts.mode())
    places = by_reflections(circuit, wave_recordings([seen], []), [train], None).places if faulted else ()
    on_course = [place.point for place in places if course.passes(place.point)]
    fault_s = course.seconds_to(on_course[0]) if on_course else None
    found = survey(train, course, fault_s) if on_course or not faulted else None
    if found is None:
        wanted = "pair of reflections adds up to" if faulted else "echo of an open end comes at"
        cure = "Check the line's length and --to" + (", or give --fault for a fault's record" if not faulted else "")
        raise FaultlocError(f"{path}: no {wanted} about {2e6 * course.seconds:,.0f} µs, as {far} would give. {cure}.")
    return {
        "from": end.bus,
        "to": far,
        "one_way_us": round(1e6 * found.one_way_s, 3),
        "circuit_length_km": round(course.length_m / 1000, 6),
        "circuit_velocity": round(course.velocity, 5),
        "length_km": round(found.length_m / 1000, 3),
        "velocity": round(found.velocity, 5),
        "mixed": len({round(section.velocity, 2) for section in course.sections}) > 1,
        "fault_share": round(found.fault_share, 5) if faulted else None,
        "other_lengths_km": [round(length_m / 1000, 3) for length_m in found.rival_lengths_m],
    }

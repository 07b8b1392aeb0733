"""Adds the matching stroke and the hints of the cause to a located event. Neither changes the answer."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from faultloc.causes import signs
from faultloc.causes.lightning import Tolerance, matching_stroke
from faultloc.causes.repeats import PastFault, repeat_spot
from faultloc.causes.stroke_files import read_strokes, stroke_paths
from faultloc.causes.strokes import StrokeSource, between, merged
from faultloc.config import Config
from faultloc.event import CauseHint, Event, Stroke
from faultloc.files.zones import time_zone
from faultloc.findings import Finding, finding
from faultloc.location.route import route_along
from faultloc.network.topology import Point
from faultloc.pipeline.events import Located

LIKELY_COINCIDENCE = 0.3  # past this, a stroke is shown and hints at nothing


def strokes_in_files(config: Config) -> tuple[StrokeSource, list[Finding]]:
    """With what is wrong with the files."""
    zone = time_zone(config.lightning.time_zone)
    files = [read_strokes(path, zone) for path in stroke_paths(config.lightning.files)]
    strokes = files[0].strokes if len(files) == 1 else merged(file.strokes for file in files)
    return partial(between, strokes), [finding("strokes_unusable", text=file.problem) for file in files if file.problem]


def stroke_tolerance(config: Config, event: Event) -> Tolerance:
    """The event has the time of its most credible clock."""
    recorders = [config.recorders[seen.recorder] for seen in event.observations if seen.recorder in config.recorders]
    return Tolerance(recorders[0].clock_tolerance_s if recorders else 0, config.lightning.distance_km)


def with_causes(located: Located, config: Config, strokes: StrokeSource, earlier: Sequence[PastFault]) -> Located:
    event = located.event
    if event.kind not in ("fault", "unknown"):
        return located
    stroke = matching_stroke(event, strokes, stroke_tolerance(config, event), located.evidence.towers)
    hints = [_broken_conductor(event), _lightning(stroke)]
    with contextlib.suppress(ArithmeticError, ValueError, LookupError), np.errstate(all="ignore"):
        hints += _in_the_waveforms(located)  # a hint is never worth an alert
    found = {"lightning": stroke, "cause_hints": tuple(filter(None, hints))}
    return with_hint(replace(located, event=event.model_copy(update=found)), repeat_spot(event, earlier))


def with_hint(located: Located, hint: CauseHint | None) -> Located:
    if hint is None:
        return located
    return replace(located, event=located.event.model_copy(update={"cause_hints": (*located.event.cause_hints, hint)}))


def _broken_conductor(event: Event) -> CauseHint | None:
    if not (broken := event.broken_conductor):
        return None
    return CauseHint(cause="broken_conductor", evidence=f"The records fit an open phase {broken.phase}.")


def _lightning(stroke: Stroke | None) -> CauseHint | None:
    if stroke is None or stroke.coincidence > LIKELY_COINCIDENCE:
        return None
    return CauseHint(cause="lightning", evidence="A stroke matches the fault in time and place.")


def _in_the_waveforms(located: Located) -> Iterator[CauseHint | None]:
    event, circuit, place = located.event, located.evidence.circuit, located.event.location
    recordings = [item.recording for item in located.analysed_records if item.has_phasors]
    if circuit and place and not event.broken_conductor:
        point = Point(place.line, place.fraction)
        for recording in (item for item in recordings if item.main_end.bus == place.measured_from):
            legs = circuit.topology.route(recording.main_end.line, recording.main_end.bus, point)
            if legs and legs[0].line.name == recording.main_end.line and (route := route_along(circuit.network, legs)):
                yield signs.falling_resistance(recording.disturbance, route, legs[-1].distance_m(point))
                break
    if circuit and (cable := signs.in_a_cable(event, circuit.network)):
        yield cable
    else:
        yield next(filter(None, (signs.flashover_after_arcing(item.disturbance) for item in recordings)), None)

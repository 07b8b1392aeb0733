"""Located events with their evidence, for the tests of reports."""

from dataclasses import replace

from faultloc.event import Stroke
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.events import locate_event
from faultloc.pipeline.library import Library


def located(rig, paths):
    library = Library(rig.config)
    [found] = locate_event([analyse_record(library, path) for path in paths], library)
    return found


def with_record(found, **changes):
    first, *others = found.evidence.recordings
    changed = replace(first, record=replace(first.record, **changes))
    return replace(found, evidence=replace(found.evidence, recordings=(changed, *others)))


def with_stroke(found):
    """A kilometre north of the location."""
    event, place = found.event, found.event.location
    stroke = Stroke(
        time=event.time,
        latitude=place.latitude + 0.009,
        longitude=place.longitude,
        peak_ka=-34,
        line=place.line,
        distance_km=1,
        before_fault_s=0.002,
        coincidence=0.004,
    )
    return replace(found, event=event.model_copy(update={"lightning": stroke}))

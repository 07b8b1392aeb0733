"""Locates a set of record files in one go."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from faultloc.causes.repeats import PastFault, is_sure
from faultloc.errors import RecordError
from faultloc.pipeline.across_clocks import group_across_clocks
from faultloc.pipeline.analysed_record import AnalysedRecord, analyse_record
from faultloc.pipeline.causes import strokes_in_files, with_causes
from faultloc.pipeline.events import Located, locate_event
from faultloc.pipeline.library import Library
from faultloc.pipeline.locators import Grid
from faultloc.pipeline.signature import signature
from faultloc.records import Member, is_record_path, main_file, members
from faultloc.records.folders import record_files_under

KEPT_SAMPLES = 20_000_000  # past this, records are read again when their turn comes, so that any heap fits in memory


def record_paths(given: Iterable[str]) -> list[str]:
    """One path for each record or file of records: folders are searched, and a record's partner files count once."""
    found: dict[Path, str] = {}
    for text in given:
        path = Path(text)
        inside = sorted(entry.path for entry in record_files_under(path))
        for item in [item for item in inside if is_record_path(Path(item))] or [text]:
            main = (main_file(Path(item)) if Path(item).is_file() else None) or Path(item)
            if main.absolute() not in found or main == Path(item):
                found[main.absolute()] = item
    return list(found.values())


def listed(paths: Iterable[str], failed: Callable[[RecordError], None]) -> list[tuple[str, Member]]:
    """Every record of every file. A file that cannot be opened is passed to `failed`."""
    found = []
    for path in paths:
        try:
            found += [(path, member) for member in members(path)]
        except RecordError as error:
            failed(error)
    return found


def locate_records(
    paths: Sequence[str],
    library: Library,
    failed: Callable[[RecordError], None],
    grid: Grid | None = None,
) -> Iterator[Located]:
    """The events in order of time. A record that cannot be read is passed to `failed`."""

    def analyse(path: str, member: Member) -> AnalysedRecord:
        return analyse_record(library, Path(path), path, member=member)

    kept: list[AnalysedRecord | tuple[str, Member]] = []
    signatures, samples = [], 0
    places = listed(paths, failed)
    for place in places:
        try:
            analysed = analyse(*place)
        except RecordError as error:
            failed(error)
            continue
        samples += len(analysed.record.times_s) * (2 + len(analysed.record.analog))
        kept.append(analysed if samples < KEPT_SAMPLES or len(places) == 1 else place)
        signatures.append(signature(analysed))
    strokes, stroke_problems = strokes_in_files(library.config)
    past = defaultdict[tuple[str | None, str | None], list[PastFault]](list)
    for indices in group_across_clocks(signatures):
        items = [analyse(*item) if isinstance(item, tuple) else item for item in (kept[index] for index in indices)]
        for located in locate_event(items, library, grid):
            event = located.event.model_copy(update={"warnings": (*located.event.warnings, *stroke_problems[:3])})
            earlier = past[event.circuit, event.line]
            yield with_causes(replace(located, event=event), library.config, strokes, earlier)
            if is_sure(event) and (spot := event.location):
                earlier.append(PastFault(event.time.timestamp(), spot.fraction, spot.uncertainty_km))

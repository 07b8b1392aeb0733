"""Locates a set of record files in one go."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from faultloc.causes.repeats import PastFault, is_sure, repeat_spot
from faultloc.errors import ConfigError, RecordError
from faultloc.event import CauseHint, Choice, Event
from faultloc.location.phasors.grid import Grid, progress_to
from faultloc.pipeline.across_clocks import group_across_clocks
from faultloc.pipeline.analysed_record import AnalysedRecord, analyse_record
from faultloc.pipeline.causes import strokes_in_files, with_causes, with_hint
from faultloc.pipeline.choices import with_choices
from faultloc.pipeline.cores import Begun, in_order
from faultloc.pipeline.events import Located, locate_event
from faultloc.pipeline.library import Library
from faultloc.pipeline.likeness import Signature
from faultloc.pipeline.recorders import matching_recorders
from faultloc.pipeline.signature import signature
from faultloc.pipeline.typed_choice import TypedChoice, checked_choice
from faultloc.records import Member, is_record_path, main_file, members
from faultloc.records.folders import record_files_under
from faultloc.reporting.event_findings import with_warnings
from faultloc.reporting.evidence import Evidence

KEPT_SAMPLES = 20_000_000  # past this, records are read again when their turn comes, so that any heap fits in memory
SENT_SAMPLES = 1_000_000  # a larger record is read again sooner than sent from a worker, to wait in memory
READING_SHARE = 0.2  # of the progress bar, roughly as of the time; beside the grid it is nothing
Summary = TypeVar("Summary")
Hints = list[CauseHint | None]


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
    paths: Sequence[str], library: Library, failed: Callable[[RecordError], None], grid: Grid | None = None
) -> Iterator[Located]:
    """The events in order of time, with no other process. A record that cannot be read is passed to `failed`."""
    return summarise_records(paths, library, failed, lambda located: located, grid=grid)


def summarise_records(
    paths: Sequence[str],
    library: Library,
    failed: Callable[[RecordError], None],
    summarise: Callable[[Located], Summary],
    *,
    grid: Grid | None = None,
    typed: TypedChoice | None = None,
    cores: int = 1,
    advance: Callable[[float], None] = lambda _: None,
) -> Generator[Summary, None, None]:
    """The same for any number of cores. `summarise` may run in a worker. What `advance` gets adds up to 1."""
    places, reading_share = listed(paths, failed), 0.0 if grid else READING_SHARE
    found, samples = list[_Read](), 0
    told = _shares(advance, reading_share, [1] * len(places))
    with closing(in_order(_Reading(library, places), cores, told)) as reads:
        for read in reads:
            if isinstance(read, RecordError):
                failed(read)
                continue
            samples += read.samples
            found.append(read if samples < KEPT_SAMPLES or len(places) == 1 else replace(read, analysed=None))
    groups = [[found[index] for index in group] for group in group_across_clocks([read.signature for read in found])]
    choices = _checked(typed, groups, library) if typed and groups else ()
    told = _shares(advance, 1 - reading_share, [len(group) for group in groups])
    with closing(in_order(_Locating(library, groups, grid, choices, summarise), cores, told)) as results:
        for summaries in results:
            yield from summaries


def _checked(typed: TypedChoice, groups: list[list["_Read"]], library: Library) -> tuple[Choice, ...]:
    if len(groups) > 1:
        raise ConfigError(f"Choices are for one event, and these records are of {len(groups)}. Give those of only one.")
    return (checked_choice(typed, [read.analysed or _analyse(library, read.place) for read in groups[0]], library),)


def _shares(advance: Callable[[float], None], whole: float, sizes: list[int]) -> Callable[[int, float], None]:
    done, unit = [0.0] * len(sizes), whole / (sum(sizes) or 1)

    def told(number: int, share: float) -> None:
        if share > done[number]:  # a search that is made again begins at 0
            advance(unit * sizes[number] * (share - done[number]))
            done[number] = share

    return told


@dataclass(frozen=True, eq=False)
class _Read:
    place: tuple[str, Member]
    signature: Signature
    samples: int
    analysed: AnalysedRecord | None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | ({"analysed": None} if self.samples > SENT_SAMPLES else {})


def _analyse(library: Library, place: tuple[str, Member]) -> AnalysedRecord:
    path, member = place
    return analyse_record(library, Path(path), path, member=member)


@dataclass(frozen=True)
class _Reading:
    library: Library
    places: list[tuple[str, Member]]

    def __len__(self) -> int:
        return len(self.places)

    def prepare(self) -> None:
        config = self.library.config
        unloaded = {recorder.circuit for recorder in config.recorders.values()}
        for path, member in self.places:
            if not unloaded:
                return
            for name in matching_recorders(config, Path(path), path, member)[:1]:
                self.library.entry(config.recorders[name].circuit)
                unloaded.discard(config.recorders[name].circuit)

    def begin(self, number: int, tell: Callable[[float], None]) -> Begun[None, None, _Read | RecordError]:
        try:
            analysed = _analyse(self.library, self.places[number])
        except RecordError as error:
            failure = error
            return None, lambda _: failure
        samples = len(analysed.record.times_s) * (2 + len(analysed.record.analog))
        read = _Read(self.places[number], signature(analysed), samples, analysed)
        return None, lambda _: read

    def begin_after_crash(self, number: int, cause: str) -> Begun[None, None, _Read | RecordError]:
        path, member = self.places[number]
        cure = "If memory ran out, locate it alone; else see what `faultloc inspect` says of it."
        return None, lambda _: RecordError(f"{member.named(path)}: reading it ended a worker twice ({cause}). {cure}")

    def reply(self, draft: None) -> None:
        return None


class _Locating(Generic[Summary]):
    """Only the hint of a repeat spot depends on the events before, so that is what the reply carries."""

    def __init__(
        self,
        library: Library,
        groups: list[list[_Read]],
        grid: Grid | None,
        choices: tuple[Choice, ...],
        summarise: Callable[[Located], Summary],
    ) -> None:
        self._library, self._groups, self._grid, self._summarise = library, groups, grid, summarise
        self._choices = choices
        self._strokes, self._stroke_problems = strokes_in_files(library.config)
        self._past = defaultdict[tuple[str | None, str | None], list[PastFault]](list)

    def __len__(self) -> int:
        return len(self._groups)

    def prepare(self) -> None:
        """Reading has loaded the circuits."""

    def begin(self, number: int, tell: Callable[[float], None]) -> Begun[list[Event], Hints, list[Summary]]:
        items = [read.analysed or _analyse(self._library, read.place) for read in self._groups[number]]
        with progress_to(tell):
            parts = locate_event(self._with_choices(items, self._library), self._library, self._grid)
        parts = [self._with_causes(located) for located in parts]

        def finish(hints: Hints) -> list[Summary]:
            return [self._summarise(with_hint(located, hint)) for located, hint in zip(parts, hints, strict=True)]

        return [located.event for located in parts], finish

    def begin_after_crash(self, number: int, cause: str) -> Begun[list[Event], Hints, list[Summary]]:
        """The event with no circuit and no charts, since either may be what crashed."""
        cure = "If memory ran out, locate its records alone; else run `faultloc check`."
        library = Library(self._library.config, refusal=f"this event ended a worker twice ({cause}). {cure}")
        items = [_analyse(library, read.place) for read in self._groups[number]]
        parts = locate_event(self._with_choices(items, library), library)
        return [], lambda _: [self._summarise(replace(located, evidence=Evidence(()))) for located in parts]

    def reply(self, draft: list[Event]) -> Hints:
        hints = []
        for event in draft:
            earlier = self._past[event.circuit, event.line]
            hints.append(repeat_spot(event, earlier))
            if is_sure(event) and (spot := event.location):
                earlier.append(PastFault(event.time.timestamp(), spot.fraction, spot.uncertainty_km))
        return hints

    def _with_choices(self, items: list[AnalysedRecord], library: Library) -> list[AnalysedRecord]:
        return with_choices(items, [self._choices] * len(items), library)

    def _with_causes(self, located: Located) -> Located:
        event = with_warnings(located.event, self._stroke_problems[:3])
        return with_causes(replace(located, event=event), self._library.config, self._strokes, ())

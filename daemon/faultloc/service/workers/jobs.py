"""The work that runs in worker processes. Jobs and their results are plain data; workers write no results."""

import dataclasses
import json
import os
from dataclasses import dataclass

from faultloc.config import Config
from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.event import Event
from faultloc.files.text import printable
from faultloc.files.zones import time_zone
from faultloc.findings import Finding, finding
from faultloc.pipeline.analysed_record import AnalysedRecord, analyse_record
from faultloc.pipeline.causes import with_causes
from faultloc.pipeline.choices import with_choices
from faultloc.pipeline.events import Located, locate_event
from faultloc.pipeline.growing_event import GrowingEvent
from faultloc.pipeline.library import Library
from faultloc.pipeline.signature import signature
from faultloc.records.formats import holds_several, members
from faultloc.reporting.charts.picture import picture
from faultloc.reporting.event_findings import with_warnings
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.report import render_report
from faultloc.service.workers.orders import (
    OLD_S,
    CheckConfig,
    Finished,
    Locate,
    Opened,
    Order,
    ReadRecord,
    Recalibrate,
    Recalibrated,
    Stored,
    Unreadable,
    Warm,
)
from faultloc.store.database import Database
from faultloc.store.past_faults import past_faults
from faultloc.store.strokes import StrokeStore
from faultloc.studies.calibration.adoption import better_routes
from faultloc.studies.calibration.history import calibrate
from faultloc.studies.check import circuit_problems

AHEAD_S = 600  # a clock this far ahead is wrong, not drifting
MOST_HOURS = 48  # a longer gap is easier to read in days
_CRASHES = "it crashed or hung the worker. Run `faultloc check`, and look at the log."


@dataclass
class JobRunner:
    config: Config

    def __post_init__(self) -> None:
        self._library = Library(self.config, self.config.circuits_folder)
        self._no_circuits = Library(self.config, refusal=_CRASHES)
        self._database: Database | None = None
        self._just_read: dict[Stored, AnalysedRecord] = {}
        self._growing = GrowingEvent[tuple[Stored, int]](self._library)

    def carry_out(self, order: Order) -> object:
        # The worker that has read a record is mostly the next to locate it. Any other order ends that hope.
        just_read, self._just_read = self._just_read, {}
        if not isinstance(order, Locate) or order.cautious:
            just_read.clear()
        match order:
            case Warm():
                return [*self._library.warm(order.circuit), *circuit_problems(self._library, order.circuit)]
            case CheckConfig():
                return sorted(_problems(Library(order.config)) - _problems(self._library))
            case ReadRecord():
                try:
                    if order.record.member is None and holds_several(order.record.path):
                        return _opened(order.record)
                    analysed = self._analyse(order.record, order.cautious)
                    if not analysed.obstacle:
                        self._just_read[order.record] = analysed
                    return json.dumps(dataclasses.asdict(signature(analysed)))
                except RecordError as error:
                    return Unreadable(str(error), isinstance(error, IncompleteRecordError))
            case Locate():
                return self._locate(order, just_read)
            case Recalibrate():
                os.nice(19)  # this worker does nothing else, and a fresh fault comes first
                library = Library(self.config)
                routes = better_routes(calibrate(order.events, library, lambda _: None), order.in_use)
                circuit = library.entry(order.circuit).nameplate
                return Recalibrated(routes, circuit.files if circuit else ())

    def _analyse(self, record: Stored, cautious: bool) -> AnalysedRecord:
        library = self._no_circuits if cautious else self._library
        return analyse_record(library, record.path, record.source, round(record.arrived * 1e9), record.member)

    def _locate(self, order: Locate, just_read: dict[Stored, AnalysedRecord]) -> list[Finished]:
        def analyse(record: Stored) -> AnalysedRecord:
            return just_read.get(record) or self._analyse(record, order.cautious)

        if order.cautious:
            items = list(map(analyse, order.records))
        else:
            versions = [(record, _last_change(record)) for record in order.records]
            items = self._growing.analysed(versions, lambda version: analyse(version[0]))
        library = self._no_circuits if order.cautious else self._library
        items = with_choices(items, [order.choices.get(record.id, ()) for record in order.records], library)
        stored = dict(zip(items, order.records, strict=True))
        parts = locate_event(items, library)
        parts = parts if order.cautious else list(map(self._with_causes, parts))
        return [
            self._finished(order, part, [stored[item] for item in (*part.analysed_records, *part.left_out)])
            for part in parts
        ]

    def _with_causes(self, located: Located) -> Located:
        self._database = self._database or Database.existing(self.config.data_dir)
        earlier = past_faults(self._database, located.event) if self._database else []
        return with_causes(located, self.config, StrokeStore(self.config.data_dir).between, earlier)

    def _finished(self, order: Locate, located: Located, records: list[Stored]) -> Finished:
        # Where the records turn out to be of two faults, the event stays with the one that started it.
        own = {"id": order.event_id, "revision": order.revision} if order.records[0] in records else {}
        event = with_warnings(located.event.model_copy(update=own), _clock_warnings(located.event, records[0]))
        zone, evidence = time_zone(self.config.time_zone), located.evidence
        if order.cautious:  # the charts may be what failed before, and the alert matters more
            evidence = Evidence(())
        routes = self.config.email.all_routes if self.config.email and order.announce else ()
        mailed = any(event.kind in route.kinds for route in routes)
        report = render_report(event, evidence, zone, always_plot=mailed)
        pictured = mailed and not order.cautious and not order.for_digest
        image = picture(event, evidence, report.drawing) if pictured else None
        return Finished(event, tuple(record.id for record in records), report.html, image)


def _last_change(record: Stored) -> int:
    """An archived record still gains a header file that comes late."""
    try:
        return record.path.parent.stat().st_mtime_ns
    except OSError:  # reading it will say why
        return 0


def _opened(file: Stored) -> Opened:
    try:
        return Opened(tuple(members(file.path, digests=True)))
    except RecordError as error:  # the user knows the file by the name it came under
        raise type(error)(printable(str(error).replace(str(file.path), file.source))) from error


def _problems(library: Library) -> set[str]:
    names = library.config.circuits
    return {text for name in names for text in (*library.entry(name).problems, *circuit_problems(library, name))}


def _clock_warnings(event: Event, record: Stored) -> list[Finding]:
    late_s = record.arrived - event.time.timestamp()
    if record.imported or -AHEAD_S < late_s < OLD_S:
        return []
    side, hours = "before" if late_s > 0 else "after", abs(late_s) / 3600
    if hours > MOST_HOURS:
        return [finding("dated_far_from_arrival", case=f"days_{side}", days=hours / 24)]
    return [finding("dated_far_from_arrival", case=f"hours_{side}", hours=hours)]

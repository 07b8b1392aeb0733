"""Keeps the monthly pages up to date: only the months that changed, and never for more than a sliver of the time."""

import json
import multiprocessing
import signal
import sys
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import tzinfo
from functools import partial
from pathlib import Path

from faultloc.config import Config
from faultloc.errors import StoreError
from faultloc.files.atomic import write_atomically
from faultloc.files.zones import time_zone
from faultloc.reporting.fault_rows import FaultRow, Interruption
from faultloc.reporting.monthly import BreakerFigures, LineFigures, Month, Period, RecorderFigures, Tally
from faultloc.reporting.monthly_pages import period_files
from faultloc.reporting.repeat_spots import repeat_spots
from faultloc.service.logs import configure_logging
from faultloc.service.loops import attempted
from faultloc.store import faults
from faultloc.store.database import Database

REST = 50  # times as long as the last writing took, so that a storm spends 2 % of a core here
REFRESH_S = 3600  # a recorder falls silent with no event to say so
USUAL_OF = 50  # a breaker's latest interruptions, whose median is its usual time
DAY_S = 86_400
MOST_FAULTS_IN_MEMORY = 1000  # of the service, at over 1 KB each. With more, a process of its own writes the pages.


@dataclass(frozen=True)
class _Written:
    time: float
    cpu_s: float
    settings: str


def publish_months(config: Config, database: Database, *, at_once: bool = False, everything: bool = False) -> None:
    folder, zone, now = database.folder / "reports", time_zone(config.time_zone), time.time()
    unit, began_s = config.length_unit or "km", time.thread_time()
    counting = bool(database.row("SELECT 1 FROM index_backlog"))
    settings = json.dumps([config.time_zone, unit, counting])
    note = folder / "months" / "written.json"
    last = _last_written(note)
    if everything or (last and last.settings != settings):
        last = None
    this_month, changed = Month.at(now, zone), database.value("SELECT max(id) FROM uncounted")
    if last and not at_once:
        due_s = min(REST * last.cpu_s, REFRESH_S) if changed else REFRESH_S
        if 0 <= now - last.time < due_s and Month.at(last.time, zone) == this_month:
            return
    months = _months(database, zone, this_month)
    due = {month for month in months if not last or not (folder / "months" / f"{month}.html").exists()}
    if last:
        # Every zone's months begin on a quarter of an hour.
        quarters = database.rows("SELECT DISTINCT CAST(time / 900 AS INTEGER) FROM uncounted WHERE id <= ?", changed)
        due |= {Month.at(900 * row[0], zone) for row in quarters} | {Month.at(last.time, zone), this_month}
    periods = [*((month, month) for month in due), (this_month.plus(-11), this_month)]
    write = partial(_write_pages, config.without_secrets(), periods, months, now, counting)
    if at_once or faults.total(database) <= MOST_FAULTS_IN_MEMORY:
        write(database)
        took_s = time.thread_time() - began_s
    else:
        took_s = _in_a_process(write, database.folder)
    write_atomically(note, json.dumps(asdict(_Written(now, took_s, settings))))
    database.run("DELETE FROM uncounted WHERE id <= ?", changed)


def _write_pages(
    config: Config,
    periods: list[tuple[Month, Month]],
    months: list[Month],
    now: float,
    counting: bool,
    database: Database,
) -> None:
    zone, unit = time_zone(config.time_zone), config.length_unit or "km"
    for first, final in periods:
        period = period_figures(config, database, first, final, now)
        for name, text in period_files(period, months, zone, unit, now, counting=counting):
            write_atomically(database.folder / "reports" / name, text)


def _in_a_process(write: Callable[[Database], None], folder: Path) -> float:
    """Returns how long it took. The process gives back all its memory when it ends, which Python itself does not."""
    process = multiprocessing.get_context("spawn").Process(target=_write_and_exit, args=(write, folder), daemon=True)
    began_s = time.monotonic()
    process.start()
    process.join()
    if process.exitcode:
        raise StoreError(f"{folder}: the monthly pages could not be written. Check the disk, and see the log above.")
    return time.monotonic() - began_s


def _write_and_exit(write: Callable[[Database], None], folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the service ends this process itself
    configure_logging()
    sys.exit(not attempted("monthly pages", lambda: write(Database(folder, access="read"))))


def period_figures(config: Config, database: Database, first: Month, last: Month, now: float) -> Period:
    zone = time_zone(config.time_zone)
    start, end = first.start(zone), last.plus(1).start(zone)
    by_month: dict[Month, list[FaultRow]] = {}
    while (month := first.plus(len(by_month))) <= last:
        by_month[month] = []
    starts, groups = [month.start(zone) for month in by_month], list(by_month.values())
    by_line = defaultdict[tuple[str, str], list[FaultRow]](list)
    for fault in faults.between(database, start, end):
        if fault.leading:
            groups[bisect_right(starts, fault.time) - 1].append(fault)
        if fault.line:
            by_line[fault.circuit, fault.line].append(fault)
    lines, spots = [], []
    for key, rows in sorted(by_line.items()):
        line, on_line = faults.last_measured(database, *key) or rows[0], [row for row in rows if row.on_line]
        lines.append(LineFigures(line, Tally.of(on_line), possible=len(rows) - len(on_line)))
        spots += repeat_spots(rows, line)
    every = [fault for group in groups for fault in group]
    earliest = faults.first_from(database, float("-inf"))
    return Period(
        first=first,
        last=last,
        counted_from=earliest if earliest and earliest >= start else None,
        total=Tally.of(every),
        on_no_line=sum(not (fault.line and fault.on_line) for fault in every),
        months={month: Tally.of(rows) for month, rows in by_month.items()},
        lines=sorted(lines, key=lambda item: (-item.tally.faults, -item.possible)),
        breakers=_breakers(database, start, end),
        to_review=faults.to_review_between(database, start, end),
        spots=sorted(spots, key=lambda spot: -spot.occasions),
        recorders=_recorders(config, database, start, min(end, now)),
    )


def _breakers(database: Database, start: float, end: float) -> list[BreakerFigures]:
    by_breaker = defaultdict[tuple[str, str, str], list[Interruption]](list)
    for item in faults.interruptions_between(database, start, end):
        by_breaker[item.circuit, item.line, item.bus].append(item)
    found = [
        BreakerFigures(timed, faults.breaker_times_ms(database, breaker, end, USUAL_OF))
        for breaker, timed in by_breaker.items()
    ]
    return sorted(found, key=lambda breaker: (not breaker.finding, -breaker.slowest.ms))


def _recorders(config: Config, database: Database, start: float, end: float) -> list[RecorderFigures]:
    """By when the records arrived. A quiet spell counts in full in each period that it reaches into."""
    if start > end or not database.row("SELECT 1 FROM (SELECT arrived FROM records LIMIT 1) WHERE arrived < ?", end):
        return []
    found = []
    for name, recorder in config.recorders.items():
        before = database.value("SELECT max(arrived) FROM records WHERE recorder = ? AND arrived < ?", name, start)
        [(count, latest, gap_s)] = database.rows(
            "SELECT count(*), max(arrived), max(gap) FROM ("
            " SELECT arrived, arrived - lag(arrived, 1, ?) OVER (ORDER BY arrived) AS gap"
            " FROM records WHERE recorder = ? AND arrived >= ? AND arrived < ?)",
            *(before, name, start, end),
        )
        latest = latest or before
        quiet_days = None if latest is None else max(gap_s or 0, end - latest) / DAY_S
        found.append(RecorderFigures(name, count, latest, quiet_days, silent_days=recorder.silent_days))
    return sorted(found, key=lambda item: (not item.finding, item.name))


def _months(database: Database, zone: tzinfo, this_month: Month) -> list[Month]:
    """The last twelve, and every other that has a fault or an operation to review, newest first."""
    months = {this_month.plus(-back) for back in range(12)}
    for first_from in (faults.first_from, faults.first_to_review_from):
        start = float("-inf")
        while (first := first_from(database, start)) is not None:
            months.add(month := Month.at(first, zone))
            start = max(month.plus(1).start(zone), first + 1)
    return sorted(months, reverse=True)


def _last_written(note: Path) -> _Written | None:
    try:
        return _Written(**json.loads(note.read_text()))
    except (OSError, ValueError, TypeError):
        return None

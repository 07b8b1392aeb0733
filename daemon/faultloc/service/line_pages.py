"""Keeps each line's page up to date. In a storm the pages wait their turn, so that they take little from the alerts."""

import json
import math
from collections.abc import Collection, Mapping

from faultloc.config import Config
from faultloc.files.atomic import write_atomically
from faultloc.network.calibration import Route
from faultloc.reporting import index
from faultloc.store import faults
from faultloc.store.database import Database

MAX_ON_LINE_PAGE = 500
# The work of one turn, in rows of a page: one full page while events come in, and five when none do.
BUSY_ROWS, QUIET_ROWS, ALL_ROWS = MAX_ON_LINE_PAGE, 5 * MAX_ON_LINE_PAGE, math.inf
EMPTY_PAGE_ROWS = 10  # what a page costs besides its rows
Line = tuple[str, str]  # its circuit and name


class LinePages:
    def __init__(self, config: Config, database: Database, routes: Mapping[Line, Route]) -> None:
        self._database, self._routes, self._unit = database, routes, config.length_unit or "km"
        self._folder = database.folder / "reports"
        self._monitored = {(item.circuit, end.line) for item in config.recorders.values() for end in item.terminals}

    def queue(self, lines: Collection[Line]) -> None:
        """A line's first page is written at once, since the list of lines links to it."""
        written = {line for line in lines if (self._folder / index.line_page_name(*line)).exists()}
        for line in set(lines) - written:
            self._write(line)
        with self._database.transaction():
            for line in sorted(written):
                self._database.run("INSERT OR IGNORE INTO stale_lines (circuit, line) VALUES (?, ?)", *line)

    def write_queued(self, most_rows: float) -> None:
        """Those that have waited longest."""
        rows, last = 0, None
        for number, circuit, line in self._database.rows("SELECT id, circuit, line FROM stale_lines ORDER BY id"):
            rows += EMPTY_PAGE_ROWS + self._write((circuit, line))
            last = number
            if rows >= most_rows:
                break
        if last is not None:
            self._database.run("DELETE FROM stale_lines WHERE id <= ?", last)

    def write_list(self) -> None:
        counts = dict.fromkeys(self._routes, (0, 0)) | faults.counts(self._database)
        counting = bool(self._database.row("SELECT 1 FROM index_backlog"))
        write_atomically(self._folder / "lines.html", index.lines_page(counts, self._routes, counting=counting))

    def _write(self, line: Line) -> int:
        latest = [(row, json.loads(entry)) for row, entry in faults.latest_on(self._database, *line, MAX_ON_LINE_PAGE)]
        page = index.line_page(*line, latest, self._routes.get(line), self._unit, monitored=line in self._monitored)
        write_atomically(self._folder / index.line_page_name(*line), page)
        return len(latest)

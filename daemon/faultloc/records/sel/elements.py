"""The relay's elements in a text event report: a character for each, below a name that is written downwards."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from faultloc.records import limits
from faultloc.records.record import StatusChannel
from faultloc.records.sel.columns import CYCLE, WIDEST, Columns

_TITLE = re.compile(r"\b(?:out(?:put)?s?|in(?:put)?s?|relay|elements)\b", re.IGNORECASE)  # these are written across
_TALLEST = 12  # characters in a name


def status_channels(above: list[str], columns: Columns) -> tuple[StatusChannel, ...]:
    """`above` ends in the line of labels."""
    ends = {row.end for row in columns.rows if row}
    found = []
    if len(ends) == 1:  # otherwise the spacing is lost, and with it which name a column has
        start = ends.pop() + 1
        header = [line[start:WIDEST] for line in (*above, *columns.sublabels)]
        lines, held = [], next(row for row in columns.rows if row)
        for row in columns.rows:
            held = row or held
            lines.append(held.line[start:])
        found += _named(header, lines)
    for header, lines in _tables(columns):
        # Other tables pack several elements into a letter, under titles that only the relay's manual explains.
        if not "".join(lines).strip(".* >"):
            found += _named(header, lines)
            limits.refuse_past(limits.CHANNELS, len(found), "channels")
    seen: Counter[str] = Counter()
    channels = []
    for name, states in found:
        seen[name] += 1
        flags = np.array([state not in ". " for state in states])
        channels.append(StatusChannel(name if seen[name] == 1 else f"{name} ({seen[name]})", flags))
    return tuple(channels)


def trigger_row(columns: Columns) -> int | None:
    """* marks the largest current, and stands in for > when both fall on one row."""
    marks = [row.mark if row else "" for row in columns.rows]
    if ">" in marks:
        return marks.index(">")
    in_tables = (at for _, lines in _tables(columns) for at, line in enumerate(lines) if line.endswith(">"))
    return next(in_tables, marks.index("*") if "*" in marks else None)


def _tables(columns: Columns) -> Iterator[tuple[list[str], list[str]]]:
    """The header and the rows of each further table that has a row for every sample."""
    header: list[str] = []
    rows: list[str] | None = None
    for line in (line[:WIDEST].rstrip() for line in columns.rest):
        if CYCLE.fullmatch(line):
            rows = rows or []
        elif rows is None:
            header.append(line)
        elif line:
            rows.append(line)
            if len(rows) == len(columns.rows):
                yield header, rows
                header, rows = [], None


def _named(header: list[str], rows: list[str]) -> list[tuple[str, str]]:
    """Each column's name and characters."""
    while header and not header[-1].strip():
        header = header[:-1]
    header = list(takewhile(str.strip, reversed(header[-_TALLEST:])))[::-1]
    titles = [title for line in header[:1] for title in _TITLE.finditer(line)] if len(header) > 1 else []
    if titles:
        header = header[1:]
    found = []
    width = min(map(len, rows))
    for group in re.finditer(r"[^ >]+", rows[0][:width]):
        over = (title[0].upper() for title in titles if title.start() < group.end() and title.end() > group.start())
        prefix = next((title for title in over if title.startswith(("OUT", "IN"))), "")
        for at in range(*group.span()):
            if name := "".join(line[at : at + 1] for line in header).replace(" ", "").strip("*"):
                found.append((prefix + name, "".join(row[at] for row in rows)))
    return found

"""The table of samples in a text event report: a block of rows for each cycle, with a column for each label."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import RecordError
from faultloc.records import limits
from faultloc.records.sel.page import SUMMARY
from faultloc.records.sel.waves import sample

CYCLE = re.compile(r" *\[ *(-?\d{1,6})\][ >*]*")
WIDEST = 400  # characters; relays print for a terminal
# A full column leaves no space before the next one's minus sign.
_NUMBER = re.compile(r" *([-+]?\d{1,12}(?:\.\d{0,9})?|\$+)(?=[ >*-]|$)")
_LABEL = re.compile(r"[A-Za-z]|3[IV]")
_MOST_LINES = 200_000  # 180 cycles of 128 samples, in several tables
_MOST_DAMAGED = 0.05
_FEWEST_PER_CYCLE = 4


@dataclass(frozen=True)
class Row:
    numbers: list[str]
    line: str
    end: int  # of the numbers; the mark of the trigger or of the largest current comes next

    @property
    def mark(self) -> str:
        return self.line[self.end : self.end + 1]


@dataclass(frozen=True)
class Columns:
    names: list[str]
    values: Floats  # NaN in a damaged row
    rows: list[Row | None]
    per_cycle: int
    sublabels: list[str]  # the lines between the labels and the first row
    rest: list[str]  # the lines below the last row


def read_columns(labels: str, body: str) -> Columns:
    limits.refuse_past(_MOST_LINES, body.count("\n"), "lines of text event report")
    lines = body.split("\n")
    if not any(lines[::2]) or not any(lines[1::2]):  # doubled by a transfer in text mode
        lines = list(filter(None, lines)) if CYCLE.search(body) else lines[not lines[0] :: 2]
    table = [line[:WIDEST].rstrip() for line in lines[: _end_of_table(lines)]]
    names = labels.split()
    names = names[: next((at for at, name in enumerate(names) if not _LABEL.match(name)), None)]
    width, rows = _rows(table, len(names))
    filled = [at for at, row in enumerate(rows) if row]
    first, last = filled[0], filled[-1] + 1
    cycles = _cycles(table[first:last], rows[first:last])
    per_cycle = _per_cycle(cycles)
    kept = [row for cycle in cycles for row in cycle]
    if (damaged := kept.count(None)) > _MOST_DAMAGED * len(kept):
        raise RecordError(
            f"{damaged} of {len(kept)} rows lack some of their {width} numbers, from row {kept.index(None) + 1} on. "
            "Fetch the report from the relay again, and do not edit it."
        )
    values = np.array([list(map(sample, row.numbers)) if row else [np.nan] * width for row in kept])
    sublabels = [line for line in table[:first] if not CYCLE.fullmatch(line)]
    return Columns(names[:width], values, kept, per_cycle, sublabels, lines[last:])


def _end_of_table(lines: list[str]) -> int:
    """At the summary, or where the next table counts its cycles afresh."""
    previous = None
    for at, line in enumerate(lines):
        if SUMMARY.match(line):
            return at
        if cycle := CYCLE.fullmatch(line[:WIDEST]):
            if previous is not None and int(cycle[1]) <= previous:
                return at
            if previous is not None and int(cycle[1]) > previous + 1:
                raise _lost(f"after cycle [{previous}]")
            previous = int(cycle[1])
    return len(lines)


def _rows(table: list[str], most: int) -> tuple[int, list[Row | None]]:
    """The relay's elements follow the numbers, and may look like one: `13.7` is four contacts."""
    found = [_numbers(line, most + 1) for line in table]
    width = min(_commonest(len(numbers) for numbers in found if len(numbers) >= 3), most)
    if not width:
        raise RecordError("there are no rows of samples below the labels. Fetch the report from the relay again.")
    end = _commonest(numbers[width - 1].end() for numbers in found if len(numbers) >= width)
    return width, [
        Row([number[1] for number in numbers[:width]], line, numbers[width - 1].end())
        if len(numbers) == width or (len(numbers) > width and numbers[width - 1].end() == end)
        else None
        for line, numbers in zip(table, found, strict=True)
    ]


def _numbers(line: str, most: int) -> list[re.Match[str]]:
    numbers: list[re.Match[str]] = []
    while len(numbers) < most and (number := _NUMBER.match(line, numbers[-1].end() if numbers else 0)):
        numbers.append(number)
    return numbers


def _cycles(table: list[str], rows: list[Row | None]) -> list[list[Row | None]]:
    """Cycles are numbered in brackets or, by older relays, parted by an empty line."""
    numbered = any(map(CYCLE.fullmatch, table))
    cycles: list[list[Row | None]] = [[]]
    for line, row in zip(table, rows, strict=True):
        if CYCLE.fullmatch(line) or not (line or numbered):
            cycles.append([])
        elif line:
            cycles[-1].append(row)
    return list(filter(None, cycles))


def _per_cycle(cycles: list[list[Row | None]]) -> int:
    per_cycle = _commonest(map(len, cycles[:-1]))
    if per_cycle < _FEWEST_PER_CYCLE:
        raise RecordError(
            "the rows are not grouped in cycles, so the sampling rate is unknown. "
            "Save the report as the relay sends it, with its empty lines and cycle numbers."
        )
    for at, cycle in enumerate(cycles):
        if len(cycle) > per_cycle or (len(cycle) < per_cycle and at < len(cycles) - 1):
            raise _lost(f"in cycle {at + 1}")
    return per_cycle


def _commonest(counts: Iterable[int]) -> int:
    return max(Counter(counts).items(), key=lambda item: (item[1], item[0]), default=(0, 0))[0]


def _lost(where: str) -> RecordError:
    return RecordError(f"rows were lost or added {where}, so later times are unknown. Fetch the report again.")

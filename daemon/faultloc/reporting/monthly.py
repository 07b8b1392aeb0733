"""The figures for the month's meeting."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from statistics import median
from typing import NamedTuple

from faultloc.reporting.fault_rows import FaultRow, Interruption, OperationToReview
from faultloc.reporting.repeat_spots import Spot

SLOW_CYCLES = 5  # the longest of the usual rated interrupting times: 2, 3 and 5 cycles
SLOWER_CYCLES = 1  # waiting for a current zero explains half a cycle, or a little more with an offset
LEAST_FOR_USUAL = 3  # the fewest of which one slow time does not move the median


class Month(NamedTuple):
    year: int
    month: int

    @classmethod
    def at(cls, seconds: float, zone: tzinfo) -> "Month":
        local = datetime.fromtimestamp(seconds, zone)
        return cls(local.year, local.month)

    def plus(self, months: int) -> "Month":
        year, month = divmod(12 * self.year + self.month - 1 + months, 12)
        return Month(year, month + 1)

    def start(self, zone: tzinfo) -> float:
        return datetime(self.year, self.month, 1, tzinfo=zone).timestamp()

    def __str__(self) -> str:
        return f"{self.year:04d}-{self.month:02d}"


@dataclass(frozen=True)
class Tally:
    faults: int
    self_clearing: int
    confirmed: int
    lightning: int
    recloses: Counter[str]
    causes: Counter[str]  # that crews gave
    hints: Counter[str]  # of the other faults

    @classmethod
    def of(cls, faults: Sequence[FaultRow]) -> "Tally":
        return cls(
            faults=len(faults),
            self_clearing=sum(fault.self_clearing for fault in faults),
            confirmed=sum(fault.confirmed for fault in faults),
            lightning=sum(fault.lightning for fault in faults),
            recloses=Counter(fault.reclose for fault in faults),
            causes=Counter(fault.cause for fault in faults if fault.cause),
            hints=Counter(fault.hint for fault in faults if fault.hint and not fault.cause),
        )

    @property
    def recloses_seen(self) -> int:
        return self.recloses["held"] + self.recloses["failed"]

    @property
    def success_percent(self) -> float | None:
        """Of the recloses that a record shows."""
        return 100 * self.recloses["held"] / self.recloses_seen if self.recloses_seen else None


@dataclass(frozen=True)
class LineFigures:
    line: FaultRow  # one that knows the line's length, if any does
    tally: Tally
    possible: int  # faults that may be on this line or on another

    @property
    def per_100_km(self) -> float | None:
        return 100 * self.tally.faults / self.line.length_km if self.line.length_km else None


@dataclass(frozen=True)
class BreakerFigures:
    timed: Sequence[Interruption]
    history_ms: Sequence[float]  # its latest times, up to the period's end

    @property
    def slowest(self) -> Interruption:
        return max(self.timed, key=lambda item: item.ms)

    @property
    def usual_ms(self) -> float | None:
        return median(self.history_ms) if len(self.history_ms) >= LEAST_FOR_USUAL else None

    @property
    def finding(self) -> str:
        slowest, usual_ms = self.slowest, self.usual_ms
        if slowest.ms > SLOW_CYCLES * slowest.cycle_ms:
            return f"over {SLOW_CYCLES} cycles"
        slower = usual_ms is not None and slowest.ms > usual_ms + SLOWER_CYCLES * slowest.cycle_ms
        return "slower than usual" if slower else ""


@dataclass(frozen=True)
class RecorderFigures:
    name: str
    records: int
    last_arrival: float | None  # up to the period's end
    longest_quiet_days: float | None
    silent_days: float | None

    @property
    def finding(self) -> str:
        if self.longest_quiet_days is None:
            return "no record yet"
        if self.silent_days is not None:
            return "silent" if self.longest_quiet_days > self.silent_days else ""
        return "" if self.records else "no record"


@dataclass(frozen=True)
class Period:
    first: Month
    last: Month
    counted_from: float | None  # the first fault of all, unless that is before the period
    total: Tally
    on_no_line: int  # faults whose line is unknown, or one of several
    months: dict[Month, Tally]
    lines: list[LineFigures]
    breakers: list[BreakerFigures]
    to_review: list[tuple[OperationToReview, str | None]]  # each with the stem of its report, while that is kept
    spots: list[Spot]
    recorders: list[RecorderFigures]

    @property
    def name(self) -> str:
        return str(self.first) if self.first == self.last else "last-twelve"

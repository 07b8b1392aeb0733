"""A period's figures as a page of the index, and as CSV."""

import calendar
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

from faultloc.reporting.cause_words import CAUSES
from faultloc.reporting.exports import csv_line, spreadsheet_safe
from faultloc.reporting.index import line_page_name
from faultloc.reporting.monthly import Month, Period, Tally
from faultloc.reporting.templating import pages
from faultloc.reporting.words import length
from faultloc.units import METRES

MOST_SPOTS_ON_PAGE, MOST_OPERATIONS_ON_PAGE = 50, 200
# A table's headings, apart from its rows, so that an empty one still has them.
_TALLY = (
    "faults self_clearing confirmed lightning_matches recloses_held recloses_failed reclose_success_percent"
    " ended_before_reclose no_trip breaker_unknown confirmed_causes hints"
)
_HEADINGS = {
    "months": f"month {_TALLY}",
    "lines": f"circuit line length_km length_estimated faults_per_100_km possible_faults {_TALLY}",
    "breakers": "circuit line bus interruptions usual_ms slowest_ms slowest_on finding",
    "review": "time circuit line bus codes finding event report",
    "spots": "circuit line fraction from_bus distance_km widest_margin_km tower faults confirmed last_on",
    "recorders": "recorder records last_record_on longest_quiet_days silent_days finding",
}


def period_files(
    period: Period, months: Sequence[Month], zone: tzinfo, unit: str, now: float, *, counting: bool
) -> Iterator[tuple[str, str]]:
    """Names, from the reports folder, and texts. With `counting`, older events are still to be added."""
    for table, rows in _tables(period, zone).items():
        lines = (csv_line(map(spreadsheet_safe, row)) for row in rows)
        yield f"months/{period.name}-{table}.csv", "\ufeff" + csv_line(_HEADINGS[table].split()) + "".join(lines)
    long_unit = "mi" if unit in ("mi", "kft", "ft") else "km"
    yield (
        f"months/{period.name}.html",
        pages()
        .get_template("month.html")
        .render(
            period=period,
            spots=period.spots[:MOST_SPOTS_ON_PAGE],
            to_review=period.to_review[:MOST_OPERATIONS_ON_PAGE],
            all_months=months,
            counting=counting,
            unfinished=period.last >= Month.at(now, zone),
            as_of=f"{datetime.fromtimestamp(now, zone):%Y-%m-%d %H:%M %Z}",
            unit=long_unit,
            km_in_unit=METRES[long_unit] / 1000,
            length=length,
            day=lambda seconds: _day(seconds, zone),
            moment=lambda seconds: _moment(seconds, zone),
            title=lambda month: f"{calendar.month_name[month.month]} {month.year}",
            listed=_listed,
            hints=_hints,
            page_of=line_page_name,
            root="../",
        ),
    )


def _tables(period: Period, zone: tzinfo) -> dict[str, list[list[object]]]:
    tables: dict[str, list[list[object]]] = {name: [] for name in _HEADINGS}
    tables["months"] = [[str(month), *_tally(tally)] for month, tally in period.months.items()]
    for item in period.lines:
        line = item.line
        size = [_rounded(line.length_km, 3), "yes" if line.length_estimated else "no", _rounded(item.per_100_km, 2)]
        tables["lines"].append([line.circuit, line.line, *size, item.possible, *_tally(item.tally)])
    for breaker in period.breakers:
        worst = breaker.slowest
        times = [len(breaker.timed), _rounded(breaker.usual_ms), _rounded(worst.ms), _day(worst.time, zone)]
        tables["breakers"].append([worst.circuit, worst.line, worst.bus, *times, breaker.finding])
    for operation, report in period.to_review:
        end = [operation.circuit, operation.line, operation.bus]
        found = [operation.codes, operation.text, operation.event, report and f"{report}.html"]
        tables["review"].append([_moment(operation.time, zone), *end, *found])
    for spot in period.spots:
        line, fraction = spot.line, spot.middle.fraction or 0
        distance_km = _rounded(line.length_km and fraction * line.length_km, 3)
        place = [fraction, line.from_bus, distance_km, _rounded(spot.margin_km, 3), spot.middle.tower]
        last = _day(max(fault.time for fault in spot.faults), zone)
        tables["spots"].append([line.circuit, line.line, *place, spot.occasions, spot.confirmed, last])
    for recorder in period.recorders:
        quiet = [_day(recorder.last_arrival, zone), _rounded(recorder.longest_quiet_days), recorder.silent_days]
        tables["recorders"].append([recorder.name, recorder.records, *quiet, recorder.finding])
    return tables


def _tally(tally: Tally) -> list[object]:
    recloses = tally.recloses
    return [
        *(tally.faults, tally.self_clearing, tally.confirmed, tally.lightning),
        *(recloses["held"], recloses["failed"], _rounded(tally.success_percent)),
        *(recloses["not_seen"], recloses["no_trip"], recloses["unknown"]),
        *(_listed(tally.causes), _listed(tally.hints)),
    ]


def _listed(counts: Counter[str], most: int | None = None) -> str:
    rest = ", …" if most and len(counts) > most else ""
    return ", ".join(f"{name} ({count})" for name, count in counts.most_common(most)) + rest


def _hints(counts: Counter[str]) -> str:
    return _listed(Counter({CAUSES.get(name, name): count for name, count in counts.items()}))


def _rounded(value: float | None, digits: int = 1) -> float | None:
    return None if value is None else round(value, digits)


def _moment(seconds: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M:%S}"


def _day(seconds: float | None, zone: tzinfo) -> str:
    return "" if seconds is None else f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d}"

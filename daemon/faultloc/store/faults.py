"""The rows that the line pages and the monthly figures are made from."""

from collections.abc import Sequence

from faultloc.reporting.fault_rows import FaultRow, Interruption, OperationToReview
from faultloc.store.database import Database

_FAULT = ", ".join(f"f.{name}" for name in FaultRow._fields)
_INTERRUPTION = ", ".join(Interruption._fields)
_OPERATION = ", ".join(f"o.{name}" for name in OperationToReview._fields)


def replace(
    database: Database,
    number: int,
    faults: Sequence[FaultRow],
    timed: Sequence[Interruption],
    to_review: Sequence[OperationToReview] = (),
) -> None:
    """All the rows of one event. Call it inside a transaction."""
    for table, rows in (("faults", faults), ("interruptions", timed), ("operations_to_review", to_review)):
        note_change = f"INSERT INTO uncounted (time) SELECT time FROM {table} WHERE number = ? LIMIT 1"
        database.run(note_change, number)
        database.run(f"DELETE FROM {table} WHERE number = ?", number)
        for row in rows:
            sql = f"INSERT INTO {table} (number, {', '.join(row._fields)}) VALUES (?{', ?' * len(row)})"
            database.run(sql, number, *row)
        database.run(note_change, number)


def between(database: Database, start: float, end: float) -> list[FaultRow]:
    rows = database.run(f"SELECT {_FAULT} FROM faults f WHERE time >= ? AND time < ?", start, end)
    return list(map(FaultRow._make, rows))


def latest_on(database: Database, circuit: str, line: str, limit: int) -> list[tuple[FaultRow, str]]:
    """Those whose events are still stored, each with its row of the index."""
    sql = (
        f"SELECT {_FAULT}, e.entry FROM faults f CROSS JOIN events e USING (number)"
        " WHERE f.circuit = ? AND f.line = ? ORDER BY f.time DESC LIMIT ?"
    )
    return [(FaultRow._make(row[:-1]), row[-1]) for row in database.rows(sql, circuit, line, limit)]


def is_among_latest(database: Database, line: tuple[str, str], time: float, limit: int) -> bool:
    sql = "SELECT 1 FROM faults WHERE circuit = ? AND line = ? AND time > ? LIMIT 1 OFFSET ?"
    return not database.row(sql, *line, time, limit - 1)


def last_measured(database: Database, circuit: str, line: str) -> FaultRow | None:
    """The latest that knows the line's length and ends."""
    sql = f"SELECT {_FAULT} FROM faults f WHERE circuit = ? AND line = ? AND length_km ORDER BY time DESC LIMIT 1"
    row = database.row(sql, circuit, line)
    return FaultRow._make(row) if row else None


def counts(database: Database) -> dict[tuple[str, str], tuple[int, int]]:
    """By circuit and line: the faults that are on it, and those that may be."""
    sql = "SELECT circuit, line, on_line, total FROM fault_counts WHERE line != '' AND total ORDER BY circuit, line"
    return {(circuit, line): (on_line, count - on_line) for circuit, line, on_line, count in database.rows(sql)}


def total(database: Database) -> int:
    return int(database.value("SELECT total(total) FROM fault_counts"))


def first_from(database: Database, start: float) -> float | None:
    first: float | None = database.value("SELECT min(time) FROM faults WHERE time >= ?", start)
    return first


def first_to_review_from(database: Database, start: float) -> float | None:
    first: float | None = database.value("SELECT min(time) FROM operations_to_review WHERE time >= ?", start)
    return first


def to_review_between(database: Database, start: float, end: float) -> list[tuple[OperationToReview, str | None]]:
    """The newest first, each with the stem of its current report, unless retention has removed that."""
    sql = (
        f"SELECT {_OPERATION}, e.report FROM operations_to_review o LEFT JOIN events e USING (number)"
        " WHERE o.time >= ? AND o.time < ? ORDER BY o.time DESC, o.line, o.bus"
    )
    return [(OperationToReview._make(row[:-1]), row[-1]) for row in database.rows(sql, start, end)]


def interruptions_between(database: Database, start: float, end: float) -> list[Interruption]:
    rows = database.run(f"SELECT {_INTERRUPTION} FROM interruptions WHERE time >= ? AND time < ?", start, end)
    return list(map(Interruption._make, rows))


def breaker_times_ms(database: Database, breaker: tuple[str, str, str], before: float, limit: int) -> list[float]:
    sql = "SELECT ms FROM interruptions WHERE (circuit, line, bus) = (?, ?, ?) AND time < ? ORDER BY time DESC LIMIT ?"
    return [row[0] for row in database.rows(sql, *breaker, before, limit)]

"""Messages about faultloc itself and about patterns of events. Each goes out once."""

import json
import time
from collections.abc import Iterable, Sequence

from faultloc.files.text import printable
from faultloc.store.database import Database


def add(database: Database, key: str, subject: str, text: str, recipients: Sequence[str] | None = None) -> bool:
    """Whether it is new. With no recipients it goes to the administrators."""
    key = printable(key)
    if database.row("SELECT 1 FROM notices WHERE key = ?", key):
        return False
    database.run(
        "INSERT OR IGNORE INTO notices (key, made, subject, text, recipients) VALUES (?, ?, ?, ?, ?)",
        key,
        time.time(),
        printable(subject),
        printable(text),
        json.dumps(list(recipients)) if recipients else None,
    )
    return True


def has_said(database: Database, prefix: str, text: str) -> bool:
    """Whether a notice with such a key holds this very text, or is all a part of it."""
    sql = "SELECT 1 FROM notices WHERE key >= ?1 AND key < ?2 AND (instr(text, ?3) OR instr(?3, text))"
    return bool(database.row(sql, printable(prefix), printable(prefix) + "\U0010ffff", printable(text)))


def rearm(database: Database, prefix: str, but: Iterable[str] = ()) -> None:
    """The trouble is over, so the same notice may go out if it comes back."""
    condition = "mailed = 1 AND key >= ? AND key < ? AND key NOT IN (SELECT value FROM json_each(?))"
    values = printable(prefix), printable(prefix) + "\U0010ffff", json.dumps([printable(key) for key in but])
    if database.row(f"SELECT 1 FROM notices WHERE {condition}", *values):
        database.run(f"DELETE FROM notices WHERE {condition}", *values)

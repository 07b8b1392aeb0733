"""Who changed the stored data by hand, and which configs the service applied. Retention never removes it."""

import hashlib
import os
import pwd
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from faultloc.files.text import printable
from faultloc.store.database import Database

_NO_LOGIN = 2**32 - 1  # the login id of what the system itself started


@dataclass(frozen=True)
class Entry:
    time: datetime
    user: str
    action: str
    subject: str


def record(database: Database, action: str, subject: str) -> None:
    """Call it inside the transaction that makes the change."""
    sql = "INSERT INTO audit (made, user, action, subject) VALUES (?, ?, ?, ?)"
    database.run(sql, time.time(), user(), action, printable(subject))


def config_applied(database: Database, config_path: Path) -> None:
    """By its digest, since its text may hold a password."""
    try:
        version = f"sha256 {hashlib.sha256(config_path.read_bytes()).hexdigest()[:16]}"
    except OSError as error:
        version = f"no longer readable: {error.strerror}"
    record(database, "config", f"{config_path.absolute()}, {version}")


def entries(database: Database, containing: str = "") -> list[Entry]:
    """In the order in which they were made, whatever the clock said."""
    sql = "SELECT * FROM audit WHERE instr(user || ' ' || action || ' ' || subject, ?) ORDER BY id"
    return [
        Entry(datetime.fromtimestamp(row["made"], UTC), row["user"], row["action"], row["subject"])
        for row in (database.rows(sql, printable(containing)) if database.has_table("audit") else ())
    ]


def user() -> str:
    """Commands run under the service's account, so the person who logged in is named too."""
    account, person = _name(os.getuid()), os.environ.get("SUDO_USER")
    with suppress(OSError, ValueError):
        if not person and (login := int(Path("/proc/self/loginuid").read_text())) != _NO_LOGIN:
            person = _name(login)
    return printable(f"{person} as {account}" if person and person != account else account)


def _name(user_id: int) -> str:
    try:
        return pwd.getpwuid(user_id).pw_name
    except KeyError:
        return f"user {user_id}"

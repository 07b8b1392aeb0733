"""What an alert mail carries besides the stored result. It is kept only until the mail is in the outbox."""

from pathlib import Path

from faultloc.event import Event
from faultloc.files.atomic import write_atomically
from faultloc.reporting.packing import standing_alone
from faultloc.store.database import Database
from faultloc.store.events import report_stem

FOLDER = "attachments"
_AWAITED = "FROM alerts JOIN events ON events.id = alerts.event WHERE pending IS NOT NULL AND form != 'pager'"


def keep(database: Database, event: Event, report: str, picture: bytes | None) -> None:
    """If a mail waits for them. Call it in the transaction that adds the alert, or they may be dropped at once."""
    if not database.row(f"SELECT 1 {_AWAITED} AND alerts.event = ?", event.id):
        return
    stem = database.folder / FOLDER / report_stem(event).name
    write_atomically(stem.with_suffix(".html"), report)
    if picture:
        write_atomically(stem.with_suffix(".png"), picture)


def read(database: Database, event: Event, suffix: str) -> bytes | None:
    """Failing that, the stored file: earlier versions kept the picture there, and a power cut may take ours."""
    path = database.folder / "reports" / report_stem(event).with_suffix(suffix)
    if kept := _contents(database.folder / FOLDER / path.name):
        return kept
    stored = _contents(path)
    return standing_alone(stored, path.parent) if stored and suffix == ".html" else stored


def drop_unneeded(database: Database) -> None:
    files = list((database.folder / FOLDER).glob("[!.]*"))
    with database.transaction():  # waits for a result whose files are written and whose alert is not committed
        needed = {Path(row[0]).name for row in database.rows(f"SELECT report {_AWAITED}")}
    for file in files:
        if file.stem not in needed:
            file.unlink(missing_ok=True)


def _contents(path: Path) -> bytes | None:
    try:
        return path.read_bytes() or None
    except FileNotFoundError:
        return None

"""An event's files on disk."""

import hashlib
import re
from pathlib import Path

from faultloc.event import Event, Listing
from faultloc.files.atomic import write_atomically


def file_stem(name: str, scope: str = "") -> str:
    """Any text may be a name; only letters and digits reach the file's, with a digest that keeps it its own."""
    digest = hashlib.sha256(f"{scope}\n{name}".encode()).hexdigest()[:10]
    return f"{re.sub('[^A-Za-z0-9]+', '-', name)[:60]}-{digest}"


def write_report(stem: Path, event: Event, html: str) -> None:
    write_atomically(stem.with_suffix(".html"), html, durable=True)
    write_atomically(stem.with_suffix(".json"), Listing(events=(event,)).model_dump_json())

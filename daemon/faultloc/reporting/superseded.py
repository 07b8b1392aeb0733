"""The notice on a report that a later one has replaced. It needs nothing of the report, so it suits every version's."""

import re
from pathlib import Path

from faultloc.files.atomic import write_atomically
from faultloc.reporting.templating import pages

_NOTICE = re.compile(rb"<!--superseded-->.*?<!--/superseded-->", re.DOTALL)
_TITLE = b"<title>SUPERSEDED: "


def unmarked(report: bytes) -> bytes:
    return _NOTICE.sub(b"", report, count=1).replace(_TITLE, b"<title>", 1)


def mark_superseded(path: Path, current: str | None, *, merged: bool) -> None:
    """`current` is from the reports folder, without a suffix. A report that was removed stays removed."""
    try:
        report = path.read_bytes()
    except FileNotFoundError:
        return
    notice = pages().get_template("superseded.html").render(current=current, merged=merged).strip().encode()
    marked = unmarked(report).replace(b"<title>", _TITLE, 1)
    body = re.search(rb"<main[^>]*>", marked) or re.search(rb"<body[^>]*>|\Z", marked)
    assert body
    marked = marked[: body.end()] + notice + marked[body.end() :]
    if marked != report:
        write_atomically(path, marked, durable=True)

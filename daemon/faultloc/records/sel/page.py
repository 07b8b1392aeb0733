"""Finds a text event report among whatever else a terminal's log holds, and tells whether all of it has arrived."""

import re
from dataclasses import dataclass

from faultloc.errors import IncompleteRecordError, RecordError

HEADING = re.compile(
    r"Date ?: {0,9}(\d{1,4})/(\d\d?)/(\d{1,4}) {1,40}Time ?: {0,9}(\d\d?:\d\d:\d\d(?:\.\d{1,9})?)", re.IGNORECASE
)
# Three phase currents among the labels, and soon after them a row of numbers. A summary's rows start with a word.
LABELS = re.compile(
    r"^ {0,40}(?:[IV]\w{1,7} {1,20}){0,12}IA\w{0,3} {1,20}IB\w{0,3} {1,20}IC\w{0,3}\b.{0,400}\n"
    r"(?=(?:.{0,400}\n){0,10}? {0,40}(?:-?\d{1,9}(?:\.\d{0,9})?(?: {1,20}|(?=-))){2}-?\d)",
    re.MULTILINE,
)
_PROMPT = re.compile(r"^ {0,9}=>{0,3} {0,9}(?:[A-Za-z].{0,80})?$", re.MULTILINE)
_COMMAND = re.compile(r"^[ =>]{0,12}EVE(?:NT?)?\b(.{0,80})$", re.MULTILINE | re.IGNORECASE)
SUMMARY = re.compile(r"^ {0,9}Event(?: Type)? {0,9}:", re.MULTILINE | re.IGNORECASE)
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_HEADING_CHARACTERS = 4_000
_UNWRITTEN = "\0" * 512


@dataclass(frozen=True)
class Page:
    options: list[str] | None  # of the EVE command, where the log has it
    heading: list[str]  # from the line with the date to the one above the labels
    stamp: re.Match[str]
    labels: str
    body: str  # all below the labels
    cut: str | None  # how the file falls short
    others: int  # further reports in the same log


def plain_lines(text: str) -> str:
    """One kind of line end, no tabs and no control characters."""
    text = re.sub(r"\r{0,3}\n\r?|\r", "\n", text)
    return _CONTROLS.sub("", text).replace("\t", " ")


def find_page(sent: str) -> Page:
    text = plain_lines(sent)
    reports = [(labels, stamp) for labels in _limited(LABELS, text) if (stamp := _stamp_above(text, labels.start()))]
    if not reports:
        raise _why_no_report(text)
    labels, stamp = reports[0]
    later = [other for _, other in reports if other.start() > stamp.start()]
    top = text.rfind("\n", 0, stamp.start()) + 1
    end = text.rfind("\n", 0, later[0].start()) + 1 if later else len(text)
    prompt = _PROMPT.search(text, labels.end(), end)
    body = text[labels.end() : prompt.start() if prompt else end]
    command = _COMMAND.fullmatch(text[max(top - 400, 0) : top].rstrip().rpartition("\n")[2])
    return Page(
        options=command[1].upper().split() if command else None,
        heading=text[top : labels.start()].splitlines(),
        stamp=stamp,
        labels=labels[0].rstrip(),
        body=body,
        cut=_cut(sent, body, followed=bool(prompt or later)),
        others=len({other[0] for other in later} - {stamp[0]}),
    )


def _limited(pattern: re.Pattern[str], text: str) -> list[re.Match[str]]:
    return [match for _, match in zip(range(1_000), pattern.finditer(text), strict=False)]


def _stamp_above(text: str, at: int) -> re.Match[str] | None:
    stamps = list(HEADING.finditer(text, max(at - _HEADING_CHARACTERS, 0), at))
    return stamps[-1] if stamps else None


def _cut(sent: str, body: str, *, followed: bool) -> str | None:
    """A report states no length. The relay brackets it in STX and ETX and then prompts, but a log may lack both."""
    if _UNWRITTEN in sent.rstrip("\0\x1a"):
        return "the file has a stretch that is not written yet"
    opened, closed = sent.rfind("\x02"), sent.rfind("\x03")
    if followed or closed > max(opened, sent.rfind("\n", 0, len(sent.rstrip("\0\x1a\x03\r\n ")))):
        return None
    if opened > closed or sent.endswith(_UNWRITTEN):
        return "the file ends before the report does"
    if not SUMMARY.search(body):
        return "the file ends with neither the event's summary nor the relay's prompt"
    return None if body.rstrip(" ").endswith("\n") else "the file ends in the middle of a line"


def _why_no_report(text: str) -> RecordError:
    if text.count("\n") < 40 and not _PROMPT.search(text.partition("Date")[2]) and not SUMMARY.search(text):
        return IncompleteRecordError("the file ends before any samples. Copy it again, if it is an SEL event report.")
    return RecordError(
        "there is no date above columns IA, IB and IC, so this is not an SEL event report. "
        "Fetch it with the relay's EVE or CEV command, or as COMTRADE."
    )

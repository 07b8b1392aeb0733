"""Mail messages. Whatever comes from a record or the config stays text, in headers too."""

import email.policy
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from email.headerregistry import HeaderRegistry, MessageIDHeader
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid, parseaddr
from pathlib import Path
from typing import Any

from faultloc.event import Event
from faultloc.reporting.crew_words import CrewWords
from faultloc.reporting.patrol import map_links, patrol_gpx, pin_link
from faultloc.reporting.templating import mail_templates
from faultloc.reporting.words import Words

MAX_ATTACHMENT_BYTES = 7_000_000  # many servers refuse a message over 10 MB, and base64 adds a third
MAX_SUBJECT = 240
PAGE_CHARACTERS = 240  # where paging services commonly cut a message
# As plain text, an id that is too long for a line would be folded into encoded words, which breaks the thread.
_HEADERS = HeaderRegistry()
for _name in ("in-reply-to", "references"):
    _HEADERS.map_to_type(_name, MessageIDHeader)  # type: ignore[arg-type]
# Seven bits pass every relay.
_POLICY = email.policy.SMTP.clone(cte_type="7bit", header_factory=_HEADERS)


@dataclass(frozen=True)
class DigestItem:
    id: str
    subject: str
    files: tuple[str, ...]
    doubt: str | None
    link: str | None
    locked_out: bool
    map_link: str | None = None
    earlier: str = ""
    change: str = ""
    map_links: tuple[tuple[str, str], ...] = ()  # a title and an address for each fault
    danger: bool = False


@dataclass(frozen=True)
class MailWriter:
    sender: str
    recipients: Sequence[str]
    overrides: Path | None = None

    def alert(
        self,
        words: Words,
        report: bytes | None,
        picture: bytes | None,
        link: str | None,
        thread: str | None,
        *,
        told: Event | None = None,
    ) -> EmailMessage:
        """With a `thread`, a follow-up to the message that has that id. `told` is the answer that it replaces."""
        crew = CrewWords.of(words, told)
        attached = report is not None and len(report) <= MAX_ATTACHMENT_BYTES
        picture_id = make_msgid(domain="faultloc") if picture else None
        values = {"event": words.event, "words": crew, "link": link, "update": bool(thread), "attached": attached}
        message = self._message(self._render("subject.txt", values), self._render("alert.txt", values), thread)
        html = self._render("alert.html", values | {"picture": picture_id and f"cid:{picture_id[1:-1]}"})
        message.add_alternative(html, subtype="html")
        if picture and isinstance(body := message.get_body(("html",)), EmailMessage):
            body.add_related(picture, "image", "png", cid=picture_id, filename="fault.png", disposition="inline")
        if attached:
            name = f"{words.event.id}.html"
            message.add_attachment(report, "text", "html", filename=name, params={"charset": "utf-8"})
        if gpx := patrol_gpx(crew):
            message.add_attachment(gpx.encode(), "application", "gpx+xml", filename=f"{words.event.id}.gpx")
        return message

    def page(self, words: Words, thread: str | None, told: Event | None = None) -> EmailMessage:
        crew = CrewWords.of(words, told)

        def text(extras: Sequence[str]) -> str:
            values = {"event": words.event, "words": crew, "update": bool(thread), "extras": extras}
            return self._render("pager.txt", values).replace("±", "+/-")

        fitting: list[str] = []
        pins = " ".join(address for _, address in map_links(crew, pin_link))  # one alone would hide the other fault
        for extra in filter(None, (crew.change, pins)):
            if len(text([*fitting, extra]).strip()) <= PAGE_CHARACTERS:
                fitting.append(extra)
        return self._message(words.title, text(fitting), thread)

    def digest(self, items: Sequence[DigestItem], *, old: bool, pager: bool) -> EmailMessage:
        ranked = sorted(items, key=lambda item: (not item.danger, not item.locked_out, item.id))
        subject = f"{len(items)} {'old ' if old else ''}event{'s' if len(items) > 1 else ''}"
        if dangers := sum(item.danger for item in items):
            subject += f", {dangers} with DANGER"
        if locked := sum(item.locked_out for item in items):
            subject += f", {locked} LOCKED OUT"
        values = {"items": ranked, "old": old, "subject": subject, "pager": pager}
        message = self._message(f"faultloc digest: {subject}", self._render("digest.txt", values))
        if not pager:
            message.add_alternative(self._render("digest.html", values), subtype="html")
        return message

    def notice(self, notices: Sequence[tuple[str, str]]) -> EmailMessage:
        """Each notice is a subject and a text."""
        subject = notices[0][0] + (f" (and {len(notices) - 1} more)" if len(notices) > 1 else "")
        return self._message(f"faultloc: {subject}", self._render("notice.txt", {"notices": notices}))

    def _render(self, name: str, values: dict[str, Any]) -> str:
        try:
            return mail_templates(self.overrides).get_template(name).render(values)
        except Exception as error:
            if self.overrides is None:
                raise
            # A slip in someone's template must not cost the alert.
            text = mail_templates(None).get_template(name).render(values)
            note = f"\nYour template {name} failed ({error}), so the standard one is used.\n"
            return text + note if name.endswith(".txt") and name != "subject.txt" else text

    def _message(self, subject: str, text: str, thread: str | None = None) -> EmailMessage:
        message = EmailMessage(_POLICY)
        message["Subject"] = _one_line(subject.replace("±", "+/-"))  # plain ASCII survives folding and mail rules
        message["From"], message["To"] = self.sender, ", ".join(self.recipients)
        message["Date"] = format_datetime(datetime.now(UTC))
        message["Message-ID"] = make_msgid(domain=parseaddr(self.sender)[1].partition("@")[2])
        message["Auto-Submitted"] = "auto-generated"
        if thread:
            message["In-Reply-To"] = message["References"] = thread
        message.set_content(re.sub(r"[\x00-\x08\x0b-\x1f]", " ", text))
        return message


def _one_line(text: str) -> str:
    """Also breaks up what a mail program would take for an encoded word, which could hold a line break."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).replace("=?", "= ?").split())[:MAX_SUBJECT]


def without_attachments(payload: bytes) -> bytes | None:
    """The same message as plain text alone, for a server that refuses it whole. None if it is that already."""
    message = email.message_from_bytes(payload, policy=_POLICY)
    body = message.get_body(("plain",))
    if not message.is_multipart() or body is None:
        return None
    text = body.get_content() + "\nThe mail server refused the full message, so the report is not attached.\n"
    message.clear_content()
    message.set_content(text)
    return message.as_bytes()

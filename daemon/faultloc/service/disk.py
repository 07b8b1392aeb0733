"""Watches the data folder's disk, and tells the administrators of a folder that is unusable without writing to it."""

import errno
import math
import os
import time
from email.message import EmailMessage
from pathlib import Path

import structlog

from faultloc.config import EmailConfig
from faultloc.errors import DeliveryError
from faultloc.reporting.mail import MailWriter
from faultloc.service.delivery.transports import send_mail
from faultloc.service.loops import Loop
from faultloc.service.troubles import Trouble
from faultloc.store.database import Database

log = structlog.get_logger()
FULL_BYTES = 16_000_000  # what the database's journal alone may take
LOW_SHARE, LOW_BYTES, LOW_FILES = 0.1, (200_000_000, 2_000_000_000), 10_000
RETRY_S, REMIND_S = 30, 86_400
RECOVERED_S = 600  # a disk on the brink takes a write now and then
UNUSABLE_DATA = "The data folder cannot be used"


def denial(database: Database) -> OSError | None:
    """Why the service may not write its data. Another user's rights say nothing about that."""
    if os.geteuid() not in (0, database.folder.stat().st_uid):
        return None
    if all(os.access(path, os.W_OK) for path in (database.folder, database.path)):
        return None
    code = errno.EROFS if os.statvfs(database.folder).f_flag & os.ST_RDONLY else errno.EACCES
    return OSError(code, os.strerror(code))


def disk_trouble(folder: Path, write_error: OSError | None = None) -> Trouble | None:
    space = os.statvfs(folder)
    free, total = space.f_bavail * space.f_frsize, space.f_blocks * space.f_frsize
    free_files = space.f_favail if space.f_files else math.inf  # some file systems do not count them
    if write_error or free < FULL_BYTES or not free_files:
        cause = f"cannot be written ({write_error.strerror})" if write_error else "is on a full disk"
        text = (
            f"The data folder {folder} {cause}, so no fault is located or alerted. Check its free space, its rights "
            "and the disk. Records that stay in the watched folders are taken afterwards."
        )
        return Trouble("disk full", text, critical=True)
    if free < min(max(LOW_SHARE * total, LOW_BYTES[0]), LOW_BYTES[1]):
        left = f"{free / 1e6:,.0f} MB are left"
    elif free_files < min(LOW_SHARE * space.f_files, LOW_FILES):
        left = f"it has room for {free_files:,} more files"
    else:
        return None
    text = f"The data folder's disk is almost full: {left} at {folder}. Free some space, or set `retention_days`."
    return Trouble("disk low", text, "The disk is almost full")


class DiskAlarm:
    """It has a thread of its own, and keeps its message in memory until the mail server takes it."""

    def __init__(self, email: EmailConfig | None) -> None:
        self.email = email
        self._notice: tuple[str, str] | None = None
        self._unsent: tuple[EmailConfig, EmailMessage, list[str]] | None = None
        self._raised_at = self._seen_at = -math.inf
        self.loop = Loop("disk alarm", self.send)

    def sound(self, text: str, subject: str = "The disk is full or cannot be written") -> None:
        """Call it for as long as the data folder is unusable."""
        now = time.monotonic()
        if now - self._seen_at > RECOVERED_S or now - self._raised_at > REMIND_S:
            self._notice, self._raised_at = (subject, text), now
            self.loop.wake()
        self._seen_at = now

    def send(self) -> float:
        """Tries once to deliver the notice, if there is one. Returns when to try again."""
        email, notice = self.email, self._notice
        if email is None or notice is None:
            return RETRY_S
        if self._unsent is None or self._unsent[0] != email:
            writer = MailWriter(email.sender, email.administrators, email.templates)
            message = writer.notice([notice])
            self._unsent = email, message, list(email.administrators)
        _, message, recipients = self._unsent
        try:
            refusals = send_mail(email, recipients, message.as_bytes())
        except DeliveryError as error:
            log.warning("the notice of the unusable data folder was not delivered", error=str(error))
            return RETRY_S
        recipients[:] = [recipient for recipient, refusal in refusals.items() if not refusal.permanent]
        if not recipients:
            self._notice = self._unsent = None
        return RETRY_S

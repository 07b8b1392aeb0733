"""The service under drill: what it was given, what was done to it, and whether its results square with that."""

import re
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from benchmarks.heap import fault_of
from benchmarks.rig import PATIENCE_S, QUARRY, WEIR, Rig
from faultloc.service.delivery.loopback import MailServer

NAME = re.compile(r"r\d{5}")
IN_FLIGHT_S = 5  # the server may finish taking a message just after its sender was killed


class Site:
    def __init__(self, rig: Rig, mail: MailServer, spares: list[Path], delay_s: float) -> None:
        self.rig, self.mail, self.delay_s, self.spares = rig, mail, delay_s, spares
        self.share = rig.folder / "share"
        self.sound = defaultdict[str, list[Path]](list)  # by the name under which they came
        self.corrupt: set[str] = set()
        self.two_ended: dict[str, str] = {}  # the name of the second end's record, by that of the first
        # These are made now, since OpenDSS may crash in a trouble's thread. Each has a frequency of its own, which
        # tells it from the faults that lie whole hours away.
        self.both_ends = [
            [
                rig.simulate(recorders=[recorder], reclose=reclose, seed=0, frequency_offset_hz=0.05 + 0.02 * step)[0]
                for recorder, reclose in ((QUARRY, "none"), (WEIR, "lockout"))
            ]
            for step in range(7)
        ]
        self.quiet: set[str] = set()
        self.breaks: list[float] = []  # when the service or the mail server was cut off
        self.memory_mb: list[float] = []  # since the last start
        self.problems: list[str] = []
        self._restarting = threading.Lock()

    def spare(self, name: str | None = None) -> Path:
        """A sound record, which the caller must deliver."""
        record = self.spares.pop()
        self.sound[name or record.stem].append(record)
        return record

    def kill(self) -> None:
        with self._restarting:
            self._check_running()
            self.rig.kill()
            self.breaks.append(time.monotonic())
            self.rig.start(wait=False)
            self.memory_mb = []

    def note_memory(self) -> None:
        with self._restarting:
            self._check_running()
            if self.rig.heartbeat:  # not only once "ready", which workers that are never idle do not become
                self.memory_mb.append(self.rig.memory_mb("Anonymous"))

    def _check_running(self) -> None:
        if self.rig.process.poll() is not None:
            raise RuntimeError(f"The service ended by itself:\n{self.rig.log.read_text()[-2000:]}")

    def wait(self, what: str, look: Callable[[], object], patience_s: float = 2 * PATIENCE_S) -> None:
        """Gives up only when nothing at all has moved for so long, so a busy machine is no failure."""
        state, moved_at = None, time.monotonic()
        while not look():
            if state != (state := (self.stored, self.rig.database.value("SELECT max(id) FROM outbox"))):
                moved_at = time.monotonic()
            if time.monotonic() - moved_at > patience_s + self.delay_s:
                raise TimeoutError(f"Waited in vain for {what}.")
            time.sleep(0.5)

    @property
    def stored(self) -> int:
        return self.rig.database.value("SELECT count(*) FROM events INDEXED BY events_by_time WHERE time IS NOT NULL")

    @property
    def all_are_read(self) -> bool:
        given = sum(map(len, self.sound.values())) + 2 * len(self.two_ended) + len(self.quiet)
        return self.rig.database.value("SELECT count(*) FROM records WHERE state = 'placed'") >= given

    def located(self, path: Path) -> str:
        """Waits for the event of the record at this path, and gives its id."""
        sql = "SELECT e.id FROM records r JOIN events e ON e.id = r.event WHERE r.source = ? AND e.revision > 0"
        self.wait(f"the event of {path.name}", lambda: self.rig.database.value(sql, bytes(path)))
        return self.rig.database.value(sql, bytes(path))

    def audit(self) -> list[str]:
        intact = self.rig.database.value("PRAGMA integrity_check") == "ok"
        return [*self.problems, *self._audit_events(), *self._audit_mail(), *([] if intact else ["damaged database"])]

    def _audit_events(self) -> list[str]:
        problems, found = [], defaultdict(list)
        reports = {path.stem.partition("-r")[0] for path in self.rig.data.glob("reports/*/*/*.html")}
        for event in self.rig.events:
            problems += [f"{event.id} has no report"] if event.id not in reports else []
            names = {Path(path).stem for path in event.records}
            problems += [f"{event.id} is invented"] if names <= self.quiet and event.kind != "quiet" else []
            for path in event.records:
                found[Path(path).stem].append((event.fault_type, event.location and event.location.fraction))
        for name in sorted(others := {*self.quiet, *self.two_ended, *self.two_ended.values()}):
            problems += [f"{name} is in {len(found[name])} events"] if len(found[name]) != 1 else []
        for name in sorted((found.keys() - others) | self.sound.keys()):
            true, told = sorted(map(fault_of, self.sound.get(name, ()))), sorted(found[name], key=str)
            if len(true) != len(told) or not all(map(_is_same_fault, true, told)):
                problems.append(f"{name} holds the faults {true}, but its events are {told}")
        return problems

    def _audit_mail(self) -> list[str]:
        purposes = dict(map(tuple, self.rig.database.rows("SELECT message_id, purpose FROM outbox")))
        alerts, notices, times = Counter[str](), Counter[str](), defaultdict(list)
        for item in self.mail.mails:
            times[item.id].append(item.accepted_at)
            if len(times[item.id]) == 1 and purposes.get(item.id) == "notice":
                notices.update(set(NAME.findall(item.text)))
            elif len(times[item.id]) == 1:
                alerts.update(set(NAME.findall(item.text)))
        due = Counter({name: len(records) for name, records in self.sound.items()})
        wrong = (alerts - due) + (due - alerts)
        problems = [f"{name} is in {alerts[name]} alerts, not {due[name]}" for name in sorted(wrong)]
        problems += [f"{name} is in {notices[name]} notices" for name in sorted(self.corrupt) if notices[name] != 1]
        for first, second in self.two_ended.items():
            problems += self._audit_thread(first, second)
        return problems + [
            f"{message_id} was sent again, with no kill or outage to explain it"
            for message_id, accepted in times.items()
            for first, again in pairwise(accepted)
            if not any(first - IN_FLIGHT_S < at < again for at in self.breaks)
        ]

    def _audit_thread(self, first: str, second: str) -> list[str]:
        """The second end's record shows a lockout, so the last mail of the fault must cover both records."""
        sql = "SELECT event FROM records WHERE instr(CAST(source AS TEXT), ?)"
        event_id = str(self.rig.database.value(sql, f"/{first}."))
        mails = {item.id: item.text for item in self.mail.mails if first in item.text or second in item.text}.values()
        whole = [first in text and second in text for text in mails]
        if not any(whole) or any(event_id not in text for text in mails):
            return [f"{first} and {second} are not alerted as one event"]
        return [f"the first alert of {first} came after its update"] if whole != sorted(whole) else []


def _is_same_fault(true: tuple[str, float], told: tuple[str, float | None]) -> bool:
    return true[0] == told[0] and told[1] is not None and abs(true[1] - told[1]) < 0.05

"""Speed of the running service: from file to mail, in a storm, and with years of history."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.drill_site import NAME
from benchmarks.heap import heap_of_records
from benchmarks.locating import growth
from benchmarks.rig import Rig, eventually, faultloc
from benchmarks.timing import Figure, seconds
from faultloc.service import publisher
from faultloc.service.delivery.loopback import MailServer
from faultloc.store import archive


def delay_s(rig: Rig, mail: MailServer, count: int = 9) -> float:
    """The median from a record's last byte to its mail being accepted."""
    delays = []
    for _ in range(count):
        [record] = rig.simulate()
        time.sleep(1)
        rig.drop(record)
        written = time.monotonic()
        delays.append(eventually(lambda record=record: mail.naming(record.name))[0].accepted_at - written)
    return median(delays)


def storm(folder: Path, count: int = 1000) -> Iterator[Figure]:
    with MailServer() as mail, Rig(folder, mail.port) as rig:
        records, memory = heap_of_records(rig, count), []
        started = time.monotonic()
        for record in records:
            rig.drop(record)

        def all_mailed() -> bool:
            memory.append(rig.memory_mb())
            return len({name for item in mail.mails for name in NAME.findall(item.text)}) == count

        eventually(all_mailed, 1200, pause_s=0.5)
        took = time.monotonic() - started
    text = f"A storm of {count} records: all mailed in {took:.0f} s, in {max(memory):.0f} MB (targets 40, 1000)"
    yield Figure(text, took <= 40 and max(memory) < 1000)


def _add_history(rig: Rig, first: int, last: int) -> None:
    """Files that the service has seen and events that it has stored, put straight into its database."""
    database = rig.database
    with database.transaction():
        for number in range(first, last):
            path = rig.inbox / f"old{number // 2}{('.cfg', '.dat')[number % 2]}"
            path.touch()
            database.run("INSERT INTO files VALUES (?, ?)", os.fsencode(path), archive.stamp(path.stat()))
            database.run(
                "INSERT INTO events (id, stale, urgency, announce, revision, made, time, kind, circuit, line, report,"
                " entry, body) SELECT ?1, 0, 0, 0, 1, made - ?2, time - ?2, kind, circuit, line, report, entry, body"
                " FROM events WHERE number = 1",
                f"old{number}",
                86_400 + 600 * number,
            )


def with_history(folder: Path) -> Iterator[Figure]:
    with MailServer() as mail:
        with Rig(folder, mail.port) as rig:
            fresh = delay_s(rig, mail)
        yield Figure(f"Last byte to mail accepted, report included: median {fresh:.2f} s (target 0.59)", fresh <= 0.59)
        indexing, scanning = [], []
        for first, last in ((0, 10_000), (10_000, 100_000)):
            _add_history(rig, first, last)
            indexing.append(seconds(lambda: publisher.publish(rig.config, rig.database, everything=True)))
            with rig:
                scans = eventually(lambda: rig.logged("first scan")[len(scanning) + 1 :])
                scanning.append(scans[0]["seconds"])
                aged = delay_s(rig, mail)
    yield growth("stored events (10,000 to 100,000), whole index rebuilt", *indexing)
    yield growth("files in the folder (10,000 to 100,000), one scan", *scanning)
    yield Figure(f"With 100,000 old files and events: median {aged:.2f} s to mail", aged < 1.25 * fresh)


def help_text(_: Path) -> Iterator[Figure]:
    took = seconds(lambda: faultloc("--help"), 5)
    yield Figure(f"faultloc --help: {took:.2f} s (target 0.3)", took < 0.3)

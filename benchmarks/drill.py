"""A storm of records, some corrupt, doubled or slowly written, through SIGKILLs and a mail outage.

Run: python -m benchmarks.drill [RECORDS [KILLS]]
"""

import random
import re
import shutil
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.heap import heap_of_records
from benchmarks.rig import Rig, eventually
from faultloc.service.delivery.loopback import MailServer

RECORDS_PER_S = 8
NAME = re.compile(r"r\d{5}")


@dataclass
class Outcome:
    sound: int
    corrupt: int
    problems: list[str]
    mails: int
    repeats: int  # of a mail that the server had taken when the service was killed
    memory_mb: list[float]  # through the last run of the service
    seconds: float


def feed(rig: Rig, records: list[Path], corrupt: set[str], rng: random.Random) -> None:
    slow = []
    for record in records:
        data, target = record.with_suffix(".dat").read_bytes(), rig.inbox / record.name
        if record.stem in corrupt:
            target.write_bytes(record.read_bytes() if rng.random() < 0.5 else rng.randbytes(900))
            target.with_suffix(".dat").write_bytes(data[: len(data) // 3])
        elif rng.random() < 0.05:
            shutil.copyfile(record, target)
            slow.append(threading.Thread(target=_trickle, args=(data, target.with_suffix(".dat"))))
            slow[-1].start()
        else:
            rig.drop(record)
            if rng.random() < 0.05:
                rig.drop(record, f"again/{record.stem}")
        time.sleep(1 / RECORDS_PER_S)
    for thread in slow:
        thread.join()


def _trickle(data: bytes, path: Path) -> None:
    with path.open("wb", buffering=0) as file:
        for start in range(0, len(data), step := len(data) // 4 + 1):
            file.write(data[start : start + step])
            time.sleep(1)


def drill(folder: Path, count: int, kills: int, seed: int = 0) -> Outcome:
    """The kills and the outage fall in the first half, so that memory can be watched through the second."""
    rng, memory = random.Random(seed), []
    with MailServer() as mail:
        rig = Rig(folder, mail.port, watch={"incomplete_s": 8})
        records = heap_of_records(rig, count)
        corrupt = {record.stem for record in rng.sample(records, max(count // 40, 2))}
        feeder, half_s = threading.Thread(target=feed, args=(rig, records, corrupt, rng)), count / RECORDS_PER_S / 2
        troubles = [(rng.uniform(0, half_s), "kill") for _ in range(kills)]
        troubles += [(0.3 * half_s, "outage"), (0.9 * half_s, "mail")]
        with rig:
            started = time.monotonic()
            feeder.start()
            for at_s, trouble in sorted(troubles):
                time.sleep(max(started + at_s - time.monotonic(), 0))
                if trouble == "kill":
                    rig.kill()
                    rig.start(wait=False)
                else:
                    (mail.stop if trouble == "outage" else mail.start)()

            def finished() -> bool:
                status = rig.status
                memory.extend([rig.memory_mb()] if rig.heartbeat and status.ready else [])
                waiting = status.backlog + status.incomplete + status.undelivered
                waiting += rig.database.value("SELECT count(*) FROM notices WHERE mailed = 0")
                return not feeder.is_alive() and bool(rig.heartbeat) and not waiting

            for _ in range(2):  # the second look is after the service has seen the last file
                time.sleep(1.5)
                eventually(finished, 300 + count, pause_s=1)
        sound = {record.stem for record in records} - corrupt
        ids = {item.id for item in mail.mails}
        problems = _audit(rig, mail, sound, corrupt)
        return Outcome(
            sound=len(sound),
            corrupt=len(corrupt),
            problems=problems,
            mails=len(ids),
            repeats=len(mail.mails) - len(ids),
            memory_mb=memory,
            seconds=time.monotonic() - started,
        )


def _audit(rig: Rig, mail: MailServer, sound: set[str], corrupt: set[str]) -> list[str]:
    events = rig.events
    stored, mailed = Counter(Path(path).stem for event in events for path in event.records), defaultdict(set)
    for item in mail.mails:
        for name in NAME.findall(item.text):
            mailed[name].add(item.id)
    problems = [f"{name} is in {stored[name]} events" for name in sound | corrupt if stored[name] != (name in sound)]
    problems += [f"{name} is in {len(mailed[name])} mails" for name in sound | corrupt if len(mailed[name]) != 1]
    problems += [f"{event.id} has no location" for event in events if not event.location]
    reports = {path.stem[:24] for path in rig.data.glob("reports/*/*/*.html")}
    problems += [f"{event.id} has no report" for event in events if event.id not in reports]
    return problems + (["the database is damaged"] if rig.database.value("PRAGMA integrity_check") != "ok" else [])


def main(count: int = 2000, kills: int = 20) -> int:
    with tempfile.TemporaryDirectory() as folder:
        found = drill(Path(folder), count, kills)
    quarter = max(len(found.memory_mb) // 4, 1)
    levels = " / ".join(f"{median(found.memory_mb[n * quarter :][:quarter] or [0]):.0f}" for n in range(4))
    print(
        f"{found.sound} sound and {found.corrupt} corrupt records, {kills} SIGKILLs, an outage: {found.seconds:.0f} s"
    )
    print(f"{found.mails} mails, {found.repeats} sent again under the same Message-ID")
    print(f"Memory in each quarter of the last run: {levels} MB")
    print("\n".join(found.problems) or "None lost, none doubled.")
    return bool(found.problems)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

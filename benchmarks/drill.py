"""A storm of records, some corrupt, doubled or slowly written, through SIGKILLs and every trouble that we know of.

Run: python -m benchmarks.drill [RECORDS [KILLS [SEED [DELAY_S]]]]
"""

import random
import shutil
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.drill_site import Site
from benchmarks.drill_troubles import AS_A_USER, AT_ANY_TIME, EARLY, Trouble
from benchmarks.heap import heap_of_records
from benchmarks.rig import Rig
from faultloc.service.delivery.loopback import MailServer
from faultloc.store import outbox, records

RECORDS_PER_S = 8
MOST_WAITING = 100  # the feed slows to the machine's pace, so that kills and troubles fall among the work
SPARES = 3  # the most records that one trouble uses
MOST_GROWTH = 1.1  # of the memory, from the second quarter of the last run to the fourth
FEWEST_FOR_MEMORY = 1000  # records; with fewer, the caches are still filling
Say = Callable[[str], None]


@dataclass
class Outcome:
    sound: int
    corrupt: int
    troubles: Counter[str]  # those that ran to their end
    problems: list[str]
    mails: int
    repeats: int  # of a mail that the server had taken when the service was killed
    memory_mb: list[float]  # in each quarter of the last run of the service
    seconds: float


class Storm:
    """Feeds the records, and starts each kill and trouble at its record."""

    def __init__(self, site: Site, rng: random.Random, say: Say) -> None:
        self._site, self._rng, self._say = site, rng, say
        self._threads: list[threading.Thread] = []
        self.survived: list[str] = []

    def run(self, heap: list[Path], kills: Counter[int], troubles: dict[int, list[Trouble]]) -> None:
        site, started = self._site, time.monotonic()
        for number, record in enumerate(heap):
            for _ in range(kills[number]):
                time.sleep(self._rng.random())
                site.kill()
            for trouble in troubles.get(number, ()):
                self._start(self._inject, trouble, random.Random(self._rng.random()))
            self._feed(record)
            time.sleep(1 / RECORDS_PER_S)
            if number % 10 == 0:
                site.note_memory()
                site.wait("the workers", lambda: number - site.stored - len(site.corrupt) < MOST_WAITING)  # noqa: B023
            if number % 200 == 0:
                memory = f", {site.memory_mb[-1]:.0f} MB" if site.memory_mb else ""
                self._say(f"{time.monotonic() - started:.0f} s: {number} fed, {site.stored} located{memory}")
        for thread in self._threads:
            thread.join()

    def _start(self, work: Callable[..., None], *values: object) -> None:
        self._threads.append(threading.Thread(target=work, args=values, daemon=True))
        self._threads[-1].start()

    def _inject(self, trouble: Trouble, rng: random.Random) -> None:
        name = trouble.__name__.replace("_", " ")
        try:
            trouble(self._site, rng)
        except Exception as error:
            self._site.problems.append(f"{name}: {error!r}")
            self._say(f"FAILED {name}: {error!r}")
        else:
            self.survived.append(name)
            self._say(f"over: {name}")

    def _feed(self, record: Path) -> None:
        site, rig, rng = self._site, self._site.rig, self._rng
        data, target = record.with_suffix(".dat").read_bytes(), rig.inbox / record.name
        if int(record.stem[1:]) % 40 == 0:
            site.corrupt.add(record.stem)
            target.write_bytes(record.read_bytes() if rng.random() < 0.5 else rng.randbytes(900))
            target.with_suffix(".dat").write_bytes(data[: len(data) // 3])
            return
        site.sound[record.stem].append(record)
        if rng.random() < 0.05:
            shutil.copyfile(record, target)
            self._start(_trickle, data, target.with_suffix(".dat"))
        else:
            rig.drop(record)
            if rng.random() < 0.05:
                rig.drop(record, f"again/{record.stem}")


def _trickle(data: bytes, path: Path) -> None:
    with path.open("wb", buffering=0) as file:
        for start in range(0, len(data), step := len(data) // 4 + 1):
            file.write(data[start : start + step])
            time.sleep(1)


def _plan(count: int, rng: random.Random) -> dict[int, list[Trouble]]:
    """By record. Each trouble comes both among the kills and after them, where no restart can mend its harm."""
    plan, half = defaultdict(list), count // 2
    for _ in range(1 + count // 4000):
        for trouble in AT_ANY_TIME:
            plan[rng.randrange(half)].append(trouble)
            plan[rng.randrange(half, count)].append(trouble)
        for trouble in EARLY:
            plan[rng.randrange(count // 4)].append(trouble)
    return plan


def _is_finished(site: Site) -> bool:
    rig, heartbeat = site.rig, site.rig.heartbeat
    status = rig.status
    notices = rig.database.value("SELECT count(*) FROM notices WHERE mailed = 0")
    waiting = records.backlog(rig.database) + status.incomplete + status.undelivered + notices
    return bool(heartbeat) and not heartbeat["arriving"] and not waiting


def _quarters(samples: list[float]) -> list[float]:
    size = len(samples) // 4
    return [median(samples[number * size :][:size]) for number in range(4)] if size else []


def drill(folder: Path, count: int, kills: int, seed: int = 0, delay_s: float = 45, say: Say = print) -> Outcome:
    """The kills fall in the first half, so that memory can be watched through the second.

    `delay_s` is how late a slow relay's answer or a reused name's samples come.
    """
    rng = random.Random(seed)
    plan = _plan(count, rng)
    spares = SPARES * sum(map(len, plan.values()))
    with MailServer() as mail:
        watch = {"incomplete_s": max(2 * delay_s, 8), "rescan_s": max(delay_s / 2, 2)}
        rig = Rig(folder, mail.port, watch=watch | {"folders": ["inbox", str(folder / "share")]}, retention_days=30)
        rig.launcher = AS_A_USER
        rig.step_clock(0)
        say(f"Writing {count} records, and {spares} for the troubles.")
        heap = heap_of_records(rig, spares + count)
        site = Site(rig, mail, heap[:spares], delay_s)
        site.share.mkdir()
        storm = Storm(site, rng, say)
        with rig:
            started = time.monotonic()
            try:
                storm.run(heap[spares:], Counter(rng.randrange(count // 2) for _ in range(kills)), plan)
                with suppress(TimeoutError):  # the audit names what is lost
                    site.wait("every record", lambda: site.all_are_read)
                for _ in range(2):  # the second look is after the service has seen the last file
                    time.sleep(1.5)
                    site.wait("the last mail", lambda: _is_finished(site), outbox.LONGEST_WAIT_S + 120)
            except TimeoutError as error:
                site.problems.append(str(error))
        ids, levels, problems = {item.id for item in mail.mails}, _quarters(site.memory_mb), site.audit()
        if count >= FEWEST_FOR_MEMORY and not (levels and levels[3] < MOST_GROWTH * levels[1]):
            problems.append("memory is not flat")
        return Outcome(
            sound=sum(map(len, site.sound.values())),
            corrupt=len(site.corrupt),
            troubles=Counter(storm.survived),
            problems=problems,
            mails=len(ids),
            repeats=len(mail.mails) - len(ids),
            memory_mb=levels,
            seconds=time.monotonic() - started,
        )


def main(count: int = 10_000, kills: int = 100, seed: int = 0, delay_s: int = 45) -> int:
    folder = Path(tempfile.mkdtemp(prefix="drill-"))
    found = drill(folder, count, kills, seed, delay_s, lambda text: print(text, flush=True))
    print(f"{found.sound} sound and {found.corrupt} corrupt records, {kills} SIGKILLs: {found.seconds:.0f} s")
    print(", ".join(f"{times} x {name}" for name, times in sorted(found.troubles.items())))
    print(f"{found.mails} mails, {found.repeats} sent again under the same Message-ID")
    print(f"Private memory in each quarter of the last run: {' / '.join(f'{mb:.0f}' for mb in found.memory_mb)} MB")
    if found.problems:
        print(*found.problems, f"The files are kept in {folder}.", sep="\n")
        return 1
    shutil.rmtree(folder)
    print("None lost, doubled or invented.")
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

"""What the drill does to the service. Each trouble lasts until the service has met it."""

import gc
import os
import random
import shutil
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from benchmarks.damage import leave_stale_log, spoil_index
from benchmarks.drill_site import Site
from benchmarks.heap import quiet_copy
from benchmarks.rig import QUARRY, WEIR, faultloc
from faultloc.pipeline.clock import NS
from faultloc.records import read_record, record_files, write_comtrade
from faultloc.store import archive
from faultloc.store.database import FILE_NAME, Database

Trouble = Callable[[Site, random.Random], None]
# Root reads any folder, so the service runs without that right.
AS_A_USER = () if os.geteuid() else ("setpriv", "--inh-caps=-all", "--bounding-set=-dac_override,-dac_read_search")
REFUSALS = ("550 5.7.1 Relaying denied", "554 5.3.5 Wrongly configured", "550 Relay not permitted", "552 Too many")
# Each has one trouble at a time.
_relay, _clock, _share, _backups = (threading.Lock() for _ in range(4))


def mail_outage(site: Site, _: random.Random) -> None:
    with _relay:
        site.mail.stop()
        gc.collect()  # closes a connection that the server had just accepted, which would stay silent for minutes
        site.breaks.append(time.monotonic())
        try:
            _composed(site, site.spare())
            time.sleep(site.delay_s)
        finally:
            site.mail.start()


def relay_refuses_everyone(site: Site, rng: random.Random) -> None:
    with _relay:
        site.mail.rcpt_reply = f"{rng.choice(REFUSALS)} {(token := rng.randbytes(4).hex())}"
        try:
            site.rig.drop(site.spare())
            site.wait("a refusal", lambda: site.rig.database.row("SELECT 1 FROM outbox WHERE instr(error, ?)", token))
            time.sleep(rng.uniform(0, site.delay_s))
        finally:
            site.mail.rcpt_reply = None


def relay_is_slow(site: Site, _: random.Random) -> None:
    with _relay:
        site.mail.data_delay_s = site.delay_s
        try:
            before = len(site.mail.mails)
            site.rig.drop(site.spare())
            site.wait("a message to hold", lambda: len(site.mail.mails) > before)
        finally:
            site.mail.data_delay_s = 0
        time.sleep(site.delay_s)


def relay_hangs_up(site: Site, _: random.Random) -> None:
    with _relay:
        site.mail.hang_up_on = (poison := site.spare()).name
        try:
            _composed(site, poison)
            later = site.rig.drop(site.spare())
            site.wait("the message after one that is cut off", lambda: site.mail.naming(later.name))
        finally:
            site.mail.hang_up_on = None


def name_is_reused(site: Site, _: random.Random) -> None:
    first = site.spare()
    target = _composed(site, first)
    second = site.spare(first.stem)
    for file in record_files(second):
        shutil.copyfile(file, target.with_suffix(file.suffix))
        time.sleep(site.delay_s if file == second else 0)


def memory_is_sent_each_night(site: Site, _: random.Random) -> None:
    """Newest first, so each night every record but the new one comes under the name that another one had."""
    memory = [site.spare()]
    name = memory[0].stem
    for night in (1, 2, 3):
        for number, record in enumerate(memory):
            for suffix in (".cfg", ".dat"):
                _taken(
                    site, shutil.copyfile(record.with_suffix(suffix), site.rig.inbox / f"{name}{'_' * number}{suffix}")
                )
        sql = "SELECT count(thread) FROM records JOIN alerts USING (event) WHERE source = ?"
        source = bytes(site.rig.inbox / f"{name}.cfg")
        site.wait(f"alert {night} of {name}", lambda: site.rig.database.value(sql, source) >= night)  # noqa: B023
        memory = [site.spare(name), *memory] if night < 3 else []


def relay_defers_between_two_ends(site: Site, rng: random.Random) -> None:
    """The second end's record comes just before the relay recovers, or just after that, while the alert still waits."""
    first, second = _two_ends(site)
    with _relay:
        site.mail.rcpt_reply = "451 4.3.0 Try again later"
        try:
            event_id = site.located(_composed(site, first))
            sql = "SELECT 1 FROM outbox JOIN alerts a ON thread = message_id WHERE a.event = ? AND attempts > 0"
            site.wait("a deferral", lambda: site.rig.database.row(sql, event_id))
            if rng.random() < 0.5:
                site.mail.rcpt_reply = None
            site.located(site.rig.drop(second))
        finally:
            site.mail.rcpt_reply = None


def recorder_triggers_every_second(site: Site, _: random.Random) -> None:
    """One of its quiet records is nearer in time to the other end's record than its own record of the fault is."""
    first, second = _two_ends(site, first_late_ns=6 * NS // 10)
    start_ns = read_record(first).start_ns
    noise = [quiet_copy(second, start_ns + late * NS, f"quiet{late:+}-{second.stem[-5:]}") for late in range(-2, 3)]
    site.quiet.update(record.stem for record in noise)
    for wave in (noise[:3], [first], [second, *noise[3:]]):
        for target in list(map(site.rig.drop, wave)):
            site.located(target)


def clock_steps(site: Site, rng: random.Random, *, restart: bool = False) -> None:
    """Each way, by more than the retention time."""
    with _clock:
        try:
            for sign in rng.sample((1, -1), 2):
                site.rig.step_clock(sign * rng.uniform(40, 4000) * 86_400)
                if restart:  # retention runs at each start
                    site.kill()
                _indexed(site, site.spare())
        finally:
            site.rig.step_clock(0)


def clock_steps_over_a_restart(site: Site, rng: random.Random) -> None:
    clock_steps(site, rng, restart=True)


def backup_meets_damage(site: Site, _: random.Random) -> None:
    """Backs up the running service, restores that under a stale log, damages it, and backs it up over the good one."""
    rig = site.rig
    good, restored, config = rig.folder / "backup", rig.folder / "restored", rig.folder / "restored.yaml"
    with _backups:
        site.located(rig.drop(site.spare()))
        stored, done = site.stored, rig.run("backup", good)
        assert (done.returncode, done.stderr) == (0, ""), done.stderr
        content = (good / FILE_NAME).read_bytes()
        shutil.rmtree(restored, ignore_errors=True)
        restored.mkdir()
        (restored / FILE_NAME).write_bytes(content)
        leave_stale_log(restored / FILE_NAME)
        database = Database(restored)
        assert database.value("SELECT count(*) FROM events") >= stored, "the restored database lacks events"
        for (main,) in database.rows("SELECT archived FROM records WHERE state = 'placed'"):
            assert (good / os.fsdecode(main)).exists(), f"the backup lacks {main}"
        spoil_index(restored / FILE_NAME)
        config.write_text("data_dir: restored\n")
        assert faultloc("backup", "--config", config, good).returncode == 1, "a damaged database was backed up"
        assert (good / FILE_NAME).read_bytes() == content, "the good backup was changed"


def share_is_unmounted(site: Site, _: random.Random) -> None:
    with _share:
        site.located(_put(site.spare(), site.share))
        away = site.share.rename(site.share.with_name("unmounted"))
        site.share.mkdir()
        try:
            _put(site.spare(), away)
            _warned(site, str(site.share), "mounted")
        finally:
            away.replace(site.share)


def folder_is_closed(site: Site, _: random.Random) -> None:
    with _share:
        record = site.spare()
        folder = _put(record, site.rig.folder / f"closed-{record.stem}").parent
        folder.chmod(0o200)
        folder = folder.rename(site.share / folder.name)
        try:
            _warned(site, str(folder))
        finally:
            folder.chmod(0o700)
        site.located(folder / record.name)


def links_loop(site: Site, _: random.Random) -> None:
    """So many that some are listed before the record. A linked folder gives no events, so only a scan finds it."""
    with _share:
        record = site.spare()
        (folder := site.rig.folder / f"loops-{record.stem}").mkdir()
        for number in range(20):
            (folder / f"loop{number}").symlink_to(f"loop{number}")
            if number == 10:
                _put(record, folder)
        (watched := site.share / folder.name).symlink_to(folder)
        try:
            _warned(site, str(watched), "link")
            site.located(watched / record.name)
        finally:
            for link in folder.glob("loop*"):
                link.unlink()


def _two_ends(site: Site, first_late_ns: int = 0) -> tuple[Path, Path]:
    """Of one fault, at the time of a spare record. Only the second shows a lockout, which is worth an update."""
    spare = site.spares.pop()
    number, start_ns, paths = spare.stem[1:], read_record(spare).start_ns, []
    ends = site.both_ends[int(number) % len(site.both_ends)]
    for recorder, made, late_ns in zip((QUARRY, WEIR), ends, (first_late_ns, 0), strict=True):
        paths.append(made.with_stem(f"{recorder}-{number}"))
        write_comtrade(replace(read_record(made), start_ns=start_ns + late_ns), paths[-1])
    site.two_ended[paths[0].stem] = paths[1].stem
    return paths[0], paths[1]


def _taken(site: Site, file: Path) -> None:
    stamp = archive.stamp(file.stat())
    site.wait(f"the intake of {file.name}", lambda: archive.known_stamp(site.rig.database, file) == stamp)


def _put(record: Path, folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    for file in record_files(record):
        shutil.copy(file, folder)
    return folder / record.name


def _composed(site: Site, record: Path) -> Path:
    """Drops a record, and waits until its alert is in the outbox."""
    event_id = site.located(target := site.rig.drop(record))
    sql = "SELECT thread FROM alerts WHERE event = ?"
    site.wait(f"the alert of {record.name}", lambda: site.rig.database.value(sql, event_id))
    return target


def _indexed(site: Site, record: Path) -> None:
    event_id = site.located(site.rig.drop(record))
    sql = "SELECT 1 FROM unindexed JOIN events USING (number) WHERE events.id = ?"
    site.wait("the index after a step of the clock", lambda: not site.rig.database.row(sql, event_id))


def _warned(site: Site, *words: str) -> None:
    def shown() -> bool:
        status = site.rig.status
        return any(all(word in text for word in words) for text in status.warnings + status.critical)

    site.wait(f"a warning about {words[0]}", shown)


AT_ANY_TIME: tuple[Trouble, ...] = (
    mail_outage,
    relay_refuses_everyone,
    relay_is_slow,
    relay_hangs_up,
    relay_defers_between_two_ends,
    name_is_reused,
    memory_is_sent_each_night,
    recorder_triggers_every_second,
    clock_steps,
    share_is_unmounted,
    folder_is_closed,
    links_loop,
)
# One restarts the service, which would hide a leak, and the other copies all that is stored.
EARLY: tuple[Trouble, ...] = (clock_steps_over_a_restart, backup_meets_damage)

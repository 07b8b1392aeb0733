"""Trouble must not look like health."""

import resource
import socket
import tempfile
import time

from benchmarks.rig import eventually
from faultloc.records import record_files
from faultloc.service import disk, health
from faultloc.service.troubles import Notifier, Trouble
from faultloc.service.workers.waiting import WaitingWork
from faultloc.store import archive


def test_work_that_stands_still_reaches_status_metrics_mail_and_the_watchdog(rig, mail):
    rig.configure(workers={"timeout_s": 0.5})
    # A trigger makes every result fail to be stored, and so nothing leaves the queue.
    rig.database.run("CREATE TRIGGER jam BEFORE UPDATE ON records BEGIN SELECT raise(ABORT, 'jammed'); END")
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{short}/notify")
        systemd.setblocking(False)
        rig.drop(rig.simulate()[0])
        rig.start(environment={"NOTIFY_SOCKET": f"{short}/notify"}, wait=False)
        eventually(lambda: any("not being located" in text for text in rig.status.critical))

        def heard():
            messages = []
            while True:
                try:
                    messages.append(systemd.recv(99))
                except BlockingIOError:
                    return messages

        def unfed():
            heard()
            for _ in range(2):
                last = rig.heartbeat["uptime_s"]
                eventually(lambda last=last: rig.heartbeat["uptime_s"] > last)
            return not heard()

        assert b"WATCHDOG=1" in heard()
        assert eventually(unfed)
    health.write_metrics(rig.config, rig.database)
    metrics = rig.data / "metrics.prom"

    assert "faultloc_critical 1.0" in metrics.read_text() and "waiting_seconds 0.0\n" not in metrics.read_text()
    assert metrics.stat().st_mode & 0o777 == 0o644
    assert eventually(lambda: mail.naming("not being located"))


def test_ages_outlast_a_restart_and_ignore_the_wall_clock(rig, monkeypatch):
    archive.take(rig.database, archive.stamps_of(record_files(rig.simulate()[0])))
    rig.database.run("UPDATE records SET arrived = arrived - 1000")
    work, now = WaitingWork(rig.database), time.time()
    work.waits()
    for step_s in (1e6, -1e6):
        monkeypatch.setattr(time, "time", lambda step_s=step_s: now + step_s)
        assert 1000 < work.waits().oldest_fresh_s < 1e5


def test_an_archive_that_takes_nothing_is_critical(rig):
    rig.start()
    (rig.data / "archive").write_text("in the way")
    record = rig.drop(rig.simulate()[0])
    assert "cannot be archived" in eventually(lambda: rig.status.critical)[0]

    (rig.data / "archive").unlink()
    assert rig.event_of(record).location
    assert eventually(lambda: not rig.status.critical)


def test_a_full_disk_is_mailed_once_without_the_disk(rig, mail):
    rig.start()
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    [notice] = eventually(lambda: mail.mails)
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    record = rig.drop(rig.simulate()[0])
    eventually(lambda: mail.naming(record.name))

    assert "disk is full" in notice.subject and str(rig.data) in notice.text
    assert len(mail.mails) == 2


def test_the_notice_of_a_full_disk_is_kept_until_the_server_takes_it(rig, mail):
    mail.stop()
    alarm = disk.DiskAlarm(rig.config.email)
    alarm.sound("No room.")
    created = alarm.loop.beat
    alarm.loop.start()
    eventually(lambda: alarm.loop.beat > created)
    mail.start()

    assert len(eventually(lambda: alarm.loop.wake() or mail.naming("No room."))) == 1
    alarm.loop.stop()


def test_a_disk_warns_before_it_is_full(rig, monkeypatch):
    assert rig.database
    monkeypatch.setattr(disk, "LOW_BYTES", (10**18, 10**18))
    low = disk.disk_trouble(rig.data)
    assert low.subject and not low.critical and "MB are left" in low.text

    monkeypatch.setattr(disk, "FULL_BYTES", 10**18)
    assert any("full disk" in text for text in rig.status.critical)


def test_one_notice_for_each_spell(rig):
    notifier, trouble = Notifier(rig.database), Trouble("share", "It is gone.", "Gone")

    def mailed_after(troubles, quiet_s):
        notifier.tell(troubles, quiet_s)
        return rig.database.run("UPDATE notices SET mailed = 1 WHERE mailed = 0").rowcount

    assert [mailed_after(troubles, 1e6) for troubles in ([trouble], [], [trouble])] == [1, 0, 0]
    assert [mailed_after(troubles, 0) for troubles in ([trouble], [], [trouble])] == [0, 0, 1]

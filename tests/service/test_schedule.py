"""The chores while the date jumps. Only the service's own clock is stepped."""

import shutil
import signal
import threading

from benchmarks.rig import WEIR, eventually
from faultloc.service.schedule import Scheduler

YEAR_S = 365 * 86_400


def test_a_jump_forward_deletes_nothing_and_calls_no_recorder_silent(rig, mail):
    rig.configure(retention_days=30, recorders={WEIR: {"silent_days": 30}})
    rig.step_clock(0)
    rig.start()
    first = rig.event_of(record := rig.drop(rig.simulate()[0]))
    eventually(lambda: mail.naming(record.name))
    rig.step_clock(YEAR_S)
    eventually(lambda: rig.logged("the clock was stepped"))
    rig.process.send_signal(signal.SIGHUP)  # which runs every chore at once
    eventually(lambda: rig.logged("reloaded"))
    rig.stop()
    rig.start()
    second = rig.event_of(rig.drop(rig.simulate()[0]))

    assert {event.id for event in rig.events} == {first.id, second.id}
    assert not rig.database.rows("SELECT * FROM notices WHERE key GLOB 'silent *'")


def test_the_chores_go_on_after_a_step_back_and_a_step_forward_hurries_none(rig):
    rig.step_clock(0)
    rig.start()
    shutil.copy(rig.simulate()[0], rig.inbox)
    eventually(lambda: rig.status.incomplete)
    for steps, offset_s in enumerate((YEAR_S, -YEAR_S), 1):
        rig.step_clock(offset_s)
        eventually(lambda steps=steps: len(rig.logged("the clock was stepped")) == steps)
    event = rig.event_of(rig.drop(rig.simulate()[0]))

    assert eventually(lambda: event.id in (rig.data / "reports" / "index.html").read_text())
    assert (rig.status.incomplete, rig.status.quarantined) == (1, 0)
    assert rig.database.value("SELECT due - strftime('%s', 'now') FROM records WHERE state = 'failed'") < 0


def test_shutdown_does_not_wait_for_a_long_chore_and_its_next_run_does():
    begun, release, order = threading.Event(), threading.Event(), []
    old, new = Scheduler(), Scheduler()
    old.repeat("long", 1, lambda: (begun.set(), release.wait(120), order.append("old")))
    begun.wait(120)
    old.shutdown()
    new.repeat("long", 3600, lambda: order.append("new"))
    assert order == []
    release.set()

    assert eventually(lambda: order[1:]) and order == ["old", "new"]
    new.shutdown()

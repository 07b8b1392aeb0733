"""Neither a reload nor a fresh fault waits behind slow work."""

import asyncio
import os
import signal
import threading

from benchmarks.rig import WEIR, eventually
from faultloc.records import record_files
from faultloc.service import offline
from faultloc.service.delivery.composer import SINGLES_IN_A_CROWD
from faultloc.service.delivery.loopback import MailServer
from faultloc.service.workers.dispatcher import Dispatcher
from faultloc.store import archive, attachments, events, records

# No share can be mounted in a test, so each look at one folder hangs while a flag is set.
STALLING = """
import os, time

def stalling(call):
    def wrapped(path=".", *more, **options):
        while str(path).startswith({share!r}) and os.access({flag!r}, os.F_OK):
            time.sleep(0.1)
        return call(path, *more, **options)
    return wrapped

os.stat, os.lstat, os.scandir = map(stalling, (os.stat, os.lstat, os.scandir))
"""


class SlowServer(MailServer):
    def __init__(self):
        super().__init__()
        self.may_answer = threading.Event()

    async def handle_DATA(self, *arguments):
        reply = await super().handle_DATA(*arguments)
        await asyncio.to_thread(self.may_answer.wait, 120)
        return reply


def reload(rig, **settings):
    count = len(rig.logged("reloaded"))
    rig.configure(**settings)
    rig.process.send_signal(signal.SIGHUP)
    eventually(lambda: len(rig.logged("reloaded")) > count)


def test_a_reload_and_a_stop_pass_a_stalled_share(rig):
    share, flag, hook = (rig.folder / name for name in ("share", "flag", "hook"))
    share.mkdir()
    hook.mkdir()
    (hook / "sitecustomize.py").write_text(STALLING.format(share=str(share), flag=str(flag)))
    rig.configure(watch={"folders": [str(rig.inbox), str(share)]})
    rig.start(environment={"PYTHONPATH": os.pathsep.join(filter(None, (str(hook), os.getenv("PYTHONPATH"))))})
    flag.touch()
    reload(rig, watch={"settle_s": 0.2})

    assert rig.event_of(rig.drop(rig.simulate()[0])).location
    assert rig.stop() == 0


def test_reloads_during_a_slow_delivery_send_nothing_twice(rig):
    with SlowServer() as server:
        rig.configure(email={"port": server.port})
        rig.start()
        first = rig.drop(rig.simulate()[0])
        eventually(lambda: server.naming(first.name))
        reload(rig, email={"to": ["day@example.com"]})
        reload(rig, email={"to": ["night@example.com"]})
        rig.event_of(second := rig.drop(rig.simulate()[0]))
        server.may_answer.set()

        assert eventually(lambda: server.naming(second.name))[0].recipients == ["night@example.com"]
        assert len(server.naming(first.name)) == 1


def test_fresh_faults_even_in_a_crowd_go_before_reprocessing_and_imports(rig, command):
    command("import", *(rig.simulate()[0] for _ in range(3)))
    offline.queue_again(rig.database, [event.id for event in rig.events])
    offline.import_records(rig.database, [str(rig.simulate()[0])], lambda _: None)
    assert not records.alerts_in_the_making(rig.database)
    archive.take(rig.database, archive.stamps_of(record_files(rig.simulate()[0])), crowded=True)
    dispatcher = Dispatcher(rig.config, rig.database)
    try:
        eventually(lambda: dispatcher.step() or rig.database.row("SELECT 1 FROM alerts"), pause_s=0)
        assert (len(rig.events), records.backlog(rig.database)) == (4, 4)
        eventually(lambda: dispatcher.step() or not records.backlog(rig.database), pause_s=0)
    finally:
        dispatcher.close()

    assert sorted(event.revision for event in rig.events) == [1, 1, 2, 2, 2]


def test_of_a_crowd_only_those_that_may_be_mailed_singly_wait_for_a_picture(rig):
    rig.configure(workers={"count": 1})
    for _ in range(8):
        archive.take(rig.database, archive.stamps_of(record_files(rig.simulate()[0])), crowded=True)
    dispatcher = Dispatcher(rig.config, rig.database)
    try:
        eventually(lambda: dispatcher.step() or not records.backlog(rig.database), pause_s=0)
    finally:
        dispatcher.close()

    stems = [rig.data / "reports" / events.report_stem(event) for event in rig.events]
    assert [stem.with_suffix(".html").exists() for stem in stems] == [True] * 8
    pictures = [attachments.read(rig.database, event, ".png") for event in rig.events]
    assert SINGLES_IN_A_CROWD <= sum(map(bool, pictures)) <= SINGLES_IN_A_CROWD + 1


def test_a_crowd_of_one_fault_is_not_located_again_for_each_record(rig):
    entry = rig.config.recorders[WEIR].model_dump(mode="json")
    recorders = {f"r{number}": entry | {"station": f"S{number}"} for number in range(20)}
    rig.configure(workers={"count": 1}, recorders=recorders)
    for record in rig.simulate(recorders=recorders):
        archive.take(rig.database, archive.stamps_of(record_files(record)), crowded=True)
    dispatcher = Dispatcher(rig.config, rig.database)
    try:
        eventually(lambda: dispatcher.step() or not records.backlog(rig.database), 180, pause_s=0)
    finally:
        dispatcher.close()

    [event] = rig.events
    assert (len(event.records), event.revision) == (20, 10)  # with 1 to 8 records, with 16, and with all

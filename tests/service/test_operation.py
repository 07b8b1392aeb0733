import json
import os
import resource
import signal
import socket
import tempfile

import pytest

from benchmarks.rig import eventually


def test_systemd_hears_ready_watchdog_and_stopping_and_a_second_instance_is_refused(rig):
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{short}/notify")
        systemd.settimeout(60)
        rig.start(environment={"NOTIFY_SOCKET": f"{short}/notify"}, wait=False)
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        second = rig.run("run")
        metrics = eventually(lambda: (rig.data / "metrics.prom").exists() and (rig.data / "metrics.prom").read_text())
        while (message := systemd.recv(99)) == b"WATCHDOG=1":
            rig.process.terminate()

    assert (message, rig.process.wait(60)) == (b"STOPPING=1", 0)
    assert second.returncode == 1 and "already running" in second.stderr
    assert "faultloc_backlog 0.0" in metrics
    assert all(json.loads(line)["level"] == "info" for line in rig.log.read_text().splitlines())
    assert rig.run("status").returncode == 2


def test_a_reload_takes_a_good_config_and_refuses_a_bad_one(rig, mail):
    rig.start()
    good = rig.config_path.read_text()
    rig.config_path.write_text(good.replace("line: weir_quarry", "line: weir_quary"))
    rig.process.send_signal(signal.SIGHUP)
    assert "Did you mean weir_quarry" in eventually(lambda: mail.naming("old config"))[0].text
    assert rig.event_of(rig.drop(rig.simulate()[0])).location

    rig.config_path.write_text(good.replace("protection@", "night@"))
    rig.process.send_signal(signal.SIGHUP)
    eventually(lambda: rig.logged("reloaded"))
    record = rig.drop(rig.simulate()[0])
    assert eventually(lambda: mail.naming(record.name))[0].recipients == ["night@example.com"]


def test_a_broken_model_leaves_the_last_good_one_in_use_and_a_mended_one_is_loaded(rig, mail):
    records, model = [rig.simulate(0.5)[0] for _ in range(2)], rig.config.circuits["valley115"].file
    rig.start()
    rig.stop()
    text = model.read_text()
    model.write_text(text.replace("z1: [4.1, 22.6]", "z1: broken"))
    rig.start()
    stale = rig.event_of(rig.drop(records[0]))
    [notice] = eventually(lambda: [item for item in mail.mails if "needs attention" in item.subject])
    model.write_text(text.replace("length: 48,", "length: 50,"))
    mended = rig.event_of(rig.drop(records[1]))

    assert "last good version" in notice.text and any("last good version" in text for text in stale.warnings)
    assert [event.location.distance_km for event in (stale, mended)] == pytest.approx([24, 25], abs=0.2)
    assert stale.circuit_version != mended.circuit_version


def test_a_circuit_that_never_loaded_still_alerts(rig, mail):
    [record] = rig.simulate(fault_type="BC")
    rig.config.circuits["valley115"].file.write_text("kv: [")
    rig.start()
    rig.drop(record)
    [alert] = eventually(lambda: mail.naming(record.name))

    assert "BC fault" in alert.subject and "Circuit valley115 cannot be used." in alert.text
    assert "valley115.yaml" not in alert.text and eventually(lambda: mail.naming("valley115.yaml"))


@pytest.mark.parametrize("how", [signal.SIGSEGV, signal.SIGSTOP], ids=["crash", "hang"])
def test_a_crash_or_a_hang_costs_one_attempt(rig, how):
    rig.configure(workers={"timeout_s": 30})  # it must also cover the next worker's start on a busy machine
    rig.start()
    [worker] = rig.heartbeat["worker_pids"]
    os.kill(worker, how)

    assert rig.event_of(rig.drop(rig.simulate()[0])).kind == "fault"
    assert eventually(lambda: worker not in rig.heartbeat["worker_pids"])


def test_a_record_that_keeps_killing_workers_is_quarantined_and_can_be_released(rig, mail, command):
    rig.configure(workers={"timeout_s": 0.001})
    rig.start(wait=False)
    record = rig.drop(rig.simulate()[0])
    assert "failed 4 times" in eventually(lambda: mail.naming(record.name))[0].text
    rig.stop()
    rig.configure(workers={"timeout_s": None})

    assert command("reprocess", "--quarantined").exit_code == 0
    assert rig.event_of(record).location


def test_nothing_is_lost_while_nothing_can_be_written(rig, mail):
    """A file size limit of nothing fails every write, as a full disk does."""
    rig.start()
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    record = rig.drop(rig.simulate()[0])
    with pytest.raises(TimeoutError):
        eventually(lambda: rig.events, patience_s=3)
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)

    assert len(eventually(lambda: mail.naming(record.name))) == len(rig.events) == 1

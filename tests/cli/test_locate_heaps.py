import contextlib
import json
import os
import pty
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks.heap import heap_of_records
from benchmarks.rig import COMMAND, QUARRY, WEIR, eventually
from faultloc.pipeline import batch, cores


@pytest.fixture
def on_cores(monkeypatch, command):
    def located(count, *words):
        monkeypatch.setattr(cores, "WORTH_A_WORKER_S", 1e-12)
        monkeypatch.setattr(cores, "usable_cores", lambda: count)
        return command("locate", "--json", *words)

    return located


def daily(rig, fractions, **scenario):
    first_ns, day_ns = time.time_ns() - 30 * 86_400 * 10**9, 90_000 * 10**9
    return [rig.simulate(share, start_ns=first_ns + n * day_ns, **scenario) for n, share in enumerate(fractions)]


def test_workers_give_what_one_core_gives_with_repeat_spots(rig, on_cores, tmp_path):
    events = daily(rig, [0.2, 0.5, 0.8, 0.35, 0.35, 0.65, 0.35], recorders=(WEIR, QUARRY))
    events[5][1].with_suffix(".dat").write_bytes(b"cut")
    one, three = (on_cores(n, "--report", tmp_path / str(n), events[0][0].parent) for n in (1, 3))

    assert (one.exit_code, one.stdout, one.stderr) == (1, three.stdout, three.stderr)
    assert three.exit_code == 1 and events[5][1].stem in three.stderr
    reports = [{file.name: file.read_bytes() for file in (tmp_path / n).iterdir()} for n in "13"]
    assert reports[0] == reports[1]
    last = json.loads(three.stdout)["events"][-1]
    [hint] = [hint["evidence"] for hint in last["cause_hints"] if hint["cause"] == "repeat_spot"]
    assert hint.startswith("2 earlier faults lie")
    assert hint.encode() in reports[1][f"{last['id']}.html"]


def test_what_crashes_a_worker_is_named_and_the_rest_are_located(rig, on_cores, monkeypatch):
    records = [record for [record] in daily(rig, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7])]
    parent = os.getpid()

    def crashing(real, record, source_of):
        def call(given, *others):
            if os.getpid() != parent and source_of(given) == str(record):
                os.kill(os.getpid(), signal.SIGKILL)
            return real(given, *others)

        return call

    monkeypatch.setattr(batch, "signature", crashing(batch.signature, records[6], lambda item: item.source))
    monkeypatch.setattr(batch, "locate_event", crashing(batch.locate_event, records[4], lambda items: items[0].source))
    result = on_cores(2, *records)
    events = json.loads(result.stdout)["events"]

    assert result.exit_code == 1
    assert [bool(event["location"]) for event in events] == [True, True, True, True, False, True]
    assert "ended a worker twice" in events[4]["doubt"]
    assert f"{records[6]}: reading it ended a worker twice" in result.stderr


@pytest.mark.skipif(cores.usable_cores() < 2, reason="needs two cores")
@pytest.mark.parametrize("ending", ["ctrl_c", "kill"])
def test_no_worker_outlives_the_command(rig, ending):
    heap = heap_of_records(rig, 6)[0].parent
    words = [*COMMAND, "locate", "--config", rig.config_path, "--method", "grid", "--step", "4", heap]
    with subprocess.Popen(
        words,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        eventually(lambda: len(children.read_text().split()) > 1)
        os.killpg(process.pid, signal.SIGINT) if ending == "ctrl_c" else process.kill()
        said = process.stderr.read()  # which ends only when every worker has

    assert (process.returncode, said.strip()) == ((1, b"Aborted!") if ending == "ctrl_c" else (-9, b""))


def test_python_locates_from_a_thread_of_a_script_with_no_guard(rig, tmp_path):
    heap = heap_of_records(rig, 6)[0].parent
    (tmp_path / "script.py").write_text(
        "import sys, threading, faultloc\n"
        "print('began')\n"
        "threading.Thread(target=lambda: print(len(faultloc.locate(*sys.argv[1:])))).start()\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py", rig.config_path, heap], capture_output=True)
    assert (done.stdout, done.stderr) == (b"began\n6\n", b"")


def test_the_grid_shows_its_progress_on_a_terminal_alone(rig):
    [record] = rig.simulate()
    ours, theirs = pty.openpty()
    words = [*COMMAND, "locate", "--config", rig.config_path, "--json", "--method", "grid", "--step", "4", record]
    shown = b""
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
        [event] = json.load(process.stdout)["events"]

    assert event["location"]["method"] == "grid"
    assert b"Searching the grid" in shown
    assert {int(share) for share in re.findall(rb"(\d+)%", shown)} - {0, 100}

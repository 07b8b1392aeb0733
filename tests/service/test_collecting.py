"""Collection with the real rclone, from servers on loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import pytest
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from benchmarks.rig import eventually
from faultloc.errors import ConfigError
from faultloc.records import record_files
from faultloc.service import collection_status
from faultloc.service.delivery.loopback import free_port
from faultloc.service.monitor import Monitor
from faultloc.service.workers.dispatcher import Dispatcher

needs_rclone = pytest.mark.skipif(not shutil.which("rclone"), reason="needs rclone")
PASSWORD = "s3cret-horse"


def add_source(rig, name, kind, port, password=PASSWORD):
    obscured = subprocess.run(["rclone", "obscure", password], capture_output=True, text=True, check=True).stdout
    with rig.config_path.with_name("rclone.conf").open("a") as file:
        file.write(f"[{name}]\ntype = {kind}\nhost = 127.0.0.1\nport = {port}\nuser = relay\npass = {obscured}\n")
    rig.configure(collect={"sources": {name: f"{name}:/"}})


@contextlib.contextmanager
def sftp_server(folder):
    port = free_port()
    words = f"rclone serve sftp --addr 127.0.0.1:{port} --user relay --pass {PASSWORD} --dir-cache-time 0s --config="
    server = subprocess.Popen([*words.split(), f"--cache-dir={folder}-keys", folder], stderr=subprocess.DEVNULL)

    def listening():
        assert server.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        eventually(listening)
        yield port
    finally:
        server.kill()
        server.wait()


@contextlib.contextmanager
def ftp_server(folder):
    """As simple as a relay's, which gives a file's time only in its listing."""

    class Handler(FTPHandler):
        authorizer = DummyAuthorizer()
        proto_cmds: ClassVar = {
            k: v for k, v in FTPHandler.proto_cmds.items() if k not in ("MLSD", "MLST", "MFMT", "MDTM")
        }

    Handler.authorizer.add_user("relay", PASSWORD, str(folder), perm="elradfmwMT")
    server, stopping = FTPServer(("127.0.0.1", 0), Handler, ioloop=IOLoop()), threading.Event()

    def serve():
        while not stopping.is_set():
            server.ioloop.loop(0.02, blocking=False)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(serve)
        try:
            yield server.address[1]
        finally:
            stopping.set()
    server.close_all()


@contextlib.contextmanager
def recorder(rig, kind):
    """Gives its folder and its port. It would accept changes, so that a test can see that none is made."""
    folder = rig.folder / "recorder"
    folder.mkdir()
    with {"sftp": sftp_server, "ftp": ftp_server}[kind](folder) as port:
        add_source(rig, "weir", kind, port)
        yield folder, port


def files(folder):
    return {str(path.relative_to(folder)): (path.read_bytes(), path.stat().st_ctime_ns) for path in folder.rglob("*.*")}


def put(path, content, age_s):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
    os.utime(path, (time.time() - age_s,) * 2)


@needs_rclone
@pytest.mark.parametrize("kind", ["sftp", "ftp"])
def test_only_new_record_files_are_copied_and_the_recorder_is_left_alone(rig, command, kind):
    copies = rig.inbox / "collected/weir"
    with recorder(rig, kind) as (folder, _):
        for name in ("2026/#1; [a] é.CFG", "event.dat", "firmware.bin"):
            put(folder / name, b"first", 3600)
        before, first = files(folder), command("collect")
        copied = files(copies)
        assert (first.exit_code, first.stdout) == (0, "weir: 2 new files\n"), first.stderr
        assert command("collect").exit_code == 0 and (files(folder), files(copies)) == (before, copied)

        put(folder / "event.dat", b"other", 7200)  # the same name and size, after the recorder's clock was set back
        (folder / "2026/#1; [a] é.CFG").unlink()
        assert command("collect").stdout == "weir: 1 new files\n"
    assert {name: content for name, (content, _) in files(copies).items()} == {
        "2026/#1; [a] é.CFG": b"first",
        "event.dat": b"other",
    }


@needs_rclone
def test_a_collected_fault_is_mailed_and_a_failed_source_shows_in_the_status(rig, mail, command):
    [record] = rig.simulate()
    with recorder(rig, "sftp") as (folder, port):
        for file in record_files(record):
            shutil.copy(file, folder)
        add_source(rig, "quarry", "sftp", port, "wrong-horse")
        with rig:
            done = command("collect")
            eventually(lambda: mail.naming(record.name))
            [warning] = eventually(lambda: [text for text in rig.status.warnings if "quarry failed" in text])
            status = command("status")
            assert done.exit_code == status.exit_code == 1 and warning in status.stdout and warning in done.stderr
            assert "authenticate" in warning and "rclone.conf" in warning and "horse" not in warning

            rig.configure(collect={"sources": {"quarry": "weir:/"}})
            assert command("collect", "quarry").exit_code == 0
            eventually(lambda: not rig.status.warnings)


@needs_rclone
def test_a_recorder_that_falls_silent_is_given_up_on(rig, command):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        add_source(rig, "weir", "ftp", silent.getsockname()[1])
        rig.configure(collect={"timeout_s": 0.3})
        assert command("collect").exit_code == 1
    assert "weir failed: it took over 0.3 s" in command("status").stdout


def test_a_missing_rclone_and_a_timer_that_does_not_run_are_told(rig, command, monkeypatch):
    rig.configure(collect={"sources": {"weir": "weir:/"}})
    assert "weir has not run in time" in command("status").stdout
    monkeypatch.setenv("PATH", str(rig.folder))
    assert command("collect").exit_code == 1 and "Install rclone" in command("status").stdout

    monkeypatch.setattr(collection_status, "GRACE_S", 0)
    with contextlib.closing(Dispatcher(rig.config, rig.database, lambda: None)) as dispatcher:
        Monitor(rig.config, rig.database, dispatcher).look([], {})
    assert rig.database.value("SELECT subject FROM notices") == "Records of weir are not collected"

    steady = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: steady() + 3600)
    assert "faultloc-collect.timer" in command("status").stdout


@pytest.mark.parametrize(
    ("sources", "cause"),
    [({"../up": "a:/"}, "folder"), ({"a": "--dump=auth:"}, "remote"), ({"a": ":ftp,pass=s3cret:/"}, "remote")],
)
def test_a_source_cannot_be_a_path_a_flag_or_a_password(rig, sources, cause):
    with pytest.raises(ConfigError, match=cause) as caught:
        rig.configure(collect={"sources": sources})
    assert "s3cret" not in str(caught.value)


def test_a_folder_that_is_not_watched_is_refused(rig, command):
    rig.configure(collect={"sources": {"weir": "weir:/"}, "folder": "elsewhere"})
    done = command("collect")
    assert done.exit_code == 2 and "collect.folder" in done.stderr

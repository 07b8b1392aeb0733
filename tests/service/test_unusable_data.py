"""A damaged database or a data folder that cannot be written is critical in `status`, and is mailed."""

import json
import socket
import tempfile

import pytest

from benchmarks.damage import spoil_index
from benchmarks.rig import eventually, faultloc
from faultloc.store.database import Database
from service.intake.test_folders import bound_by_permissions


def overwrite(folder):
    (folder / "faultloc.db").write_bytes(b"no database" * 1000)


def cut_short(folder):
    with (folder / "faultloc.db").open("r+b") as file:
        file.truncate(file.seek(0, 2) // 2)


def make_read_only(folder):
    for path in (folder, *folder.iterdir()):
        path.chmod(0o555)


@pytest.fixture
def data(rig):
    Database(rig.data).close()
    yield rig.data
    rig.data.chmod(0o755)


def as_a_user(rig, *words):
    return faultloc(*words, "--config", rig.config_path, preexec_fn=bound_by_permissions)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [(overwrite, "faultloc restore"), (cut_short, "faultloc restore"), (make_read_only, "be written")],
)
def test_status_is_critical_and_run_mails_before_it_gives_up(rig, mail, data, harm, cause):
    harm(data)
    status, run = as_a_user(rig, "status", "--json"), as_a_user(rig, "run")

    assert status.returncode == 2 and any(cause in text for text in json.loads(status.stdout)["critical"])
    assert run.returncode == 1 and cause in run.stderr and "Traceback" not in run.stderr + status.stderr
    [notice] = mail.mails
    assert cause in notice.text and str(data) in notice.text


def test_under_systemd_it_mails_once_and_starts_when_the_data_is_restored(rig, mail, data, command):
    rig.configure(watch={"rescan_s": 0.05})
    command("backup", rig.folder / "copy")
    overwrite(data)
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{short}/notify")
        systemd.settimeout(120)
        rig.start(environment={"NOTIFY_SOCKET": f"{short}/notify"}, wait=False)
        assert all(b"WATCHDOG=1" in systemd.recv(999) for _ in range(3))
    eventually(lambda: mail.mails)
    eventually(lambda: command("restore", rig.folder / "copy").exit_code == 0)

    assert eventually(lambda: rig.heartbeat)
    assert len(mail.mails) == 1


def test_damage_that_does_not_keep_the_database_from_opening_is_found_and_mailed(rig, mail, data, command):
    spoil_index(data / "faultloc.db", "outbox")
    rig.start(wait=False)
    [notice] = eventually(lambda: mail.mails)

    assert "is damaged" in notice.text and "faultloc restore" in notice.text
    eventually(lambda: "is damaged" in command("status").stdout)
    assert command("status", "--json").exit_code == 2


def test_damage_that_no_work_touches_is_found_too(rig, mail, data):
    spoil_index(data / "faultloc.db")
    rig.start(wait=False)

    assert eventually(lambda: mail.naming("is damaged"))


def test_a_command_names_damage_without_a_traceback(data, command):
    spoil_index(data / "faultloc.db", "events_by_time")
    result = command("events", "--json")

    assert result.exit_code == 1 and f"{data / 'faultloc.db'}: is damaged" in result.stderr

import json
import shutil
import zipfile

import pytest

from benchmarks.damage import leave_stale_log, spoil_index
from faultloc.records import record_files
from faultloc.store import lock
from faultloc.store.backup import back_up


@pytest.fixture
def copy(rig, command):
    """A good backup of two events."""
    assert rig.run("import", *rig.simulate(0.25), *rig.simulate(0.5, "BC")).returncode == 0
    assert rig.run("backup", rig.folder / "copy").returncode == 0
    return rig.folder / "copy"


def listed(command):
    events = json.loads(command("events", "--json").stdout)["events"]
    return sorted((round(event["location"]["fraction"], 2), event["revision"]) for event in events)


def test_a_backup_is_a_whole_data_folder(rig, copy, command):
    assert "and 0 files" in command("backup", copy).stdout
    rig.data.rename(rig.folder / "lost")
    rig.configure(data_dir=str(copy))
    command("reprocess", "--all")

    assert listed(command) == [(0.25, 2), (0.5, 2)]


@pytest.mark.parametrize("harm", [spoil_index, lambda path: path.write_bytes(b"")], ids=["damaged", "emptied"])
def test_a_bad_database_leaves_the_backup_as_it_was_and_is_restored_from_it(rig, copy, command, harm):
    good = (copy / "faultloc.db").read_bytes()
    harm(rig.data / "faultloc.db")
    refused = rig.run("backup", copy)
    assert refused.returncode == 1 and "faultloc restore" in refused.stderr and "Traceback" not in refused.stderr
    assert not list(copy.glob("*.partial*"))

    shutil.rmtree(rig.data / "archive")
    with lock.held(rig.data):
        assert "already running" in command("restore", copy).stderr
    assert command("restore", copy).exit_code == 0
    command("reprocess", "--all")
    assert listed(command) == [(0.25, 2), (0.5, 2)]
    assert (copy / "faultloc.db").read_bytes() == good and (rig.data / "faultloc.db.replaced-1").exists()


def test_a_damaged_backup_is_not_restored(rig, copy, command):
    spoil_index(copy / "faultloc.db")

    assert "Nothing was restored" in command("restore", copy).stderr
    assert listed(command) == [(0.25, 1), (0.5, 1)]


def test_a_backup_copied_back_by_hand_ignores_the_log_that_a_crash_left(rig, copy, command):
    shutil.copytree(copy, rig.data, dirs_exist_ok=True)
    leave_stale_log(rig.data / "faultloc.db")

    assert listed(command) == [(0.25, 1), (0.5, 1)]
    assert rig.database.value("PRAGMA journal_mode") == "wal"


def test_a_record_that_the_data_folder_has_lost_is_named(rig, copy, command):
    shutil.rmtree(lost := next(rig.data.glob("archive/*/*")))

    assert not command("backup", copy).stderr
    assert lost.name in command("backup", rig.folder / "second").stderr


def test_a_file_that_grows_during_the_backup_leaves_it_whole(rig, command):
    path, waiting = rig.folder / "monitor.zip", [rig.simulate(fraction)[0] for fraction in (0.7, 0.3)]

    def grow(_=0):
        if waiting:
            with zipfile.ZipFile(path, "a") as archive:
                for file in record_files(waiting.pop()):
                    archive.write(file, file.name)
            assert command("import", path).exit_code == 0

    grow()
    assert back_up(rig.data, rig.folder / "copy", grow).missing == []
    rig.data.rename(rig.folder / "lost")
    rig.configure(data_dir=str(rig.folder / "copy"))
    command("reprocess", "--all")

    assert listed(command) == [(0.3, 2), (0.7, 2)]

import json
import shutil
import zipfile

import numpy as np
import pytest

from benchmarks.damage import leave_stale_log, spoil_index
from faultloc.causes.strokes import STROKE
from faultloc.files.atomic import write_atomically
from faultloc.records import record_files
from faultloc.service import upkeep
from faultloc.store import lock, running_time
from faultloc.store.backup import back_up
from faultloc.store.database import Database
from faultloc.store.schema import MIGRATIONS
from faultloc.store.strokes import StrokeStore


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


def kept_files(folder):
    patterns = ("archive/*/*/*", "reports/[0-9]*/*/*", "strokes/[0-9]*/*")
    return sorted(str(path.relative_to(folder)) for pattern in patterns for path in folder.glob(pattern))


def expire_all_but_one(rig, command):
    command("confirm", rig.events[0].id, "--at", 0.5)
    rig.configure(retention_days=30)
    for seconds in (0, 100 * 86_400):
        running_time.advance(rig.database, seconds)
    assert upkeep.apply_retention(rig.config, rig.database) == 1


def test_a_backup_drops_what_retention_removed_and_nothing_else(rig, copy, command):
    StrokeStore(rig.data).add(rig.folder / "latest.csv", np.array([(1e9, 46, -110, 9, 0)], STROKE))
    command("backup", copy)
    foreign = [copy / "archive" / "notes.txt", copy / "reports" / "2019" / "05" / "meeting.pdf"]
    for file in foreign:
        write_atomically(file, "not written by faultloc")
    expire_all_but_one(rig, command)
    assert command("backup", copy).exit_code == 0

    assert kept_files(copy) == sorted([*kept_files(rig.data), "reports/2019/05/meeting.pdf"])
    assert len(list(copy.glob("archive/*/*"))) == 1 and not list(copy.glob("strokes/[0-9]*"))
    assert all(file.exists() for file in foreign)


def test_restore_leaves_out_the_expired_files_that_an_earlier_backup_still_holds(rig, copy, command):
    expire_all_but_one(rig, command)
    wanted = kept_files(rig.data)
    rig.database.copy_to(copy / "faultloc.db")  # which is all that an earlier version did
    rig.configure(data_dir="restored")

    assert command("restore", copy).exit_code == 0
    assert kept_files(rig.config.data_dir) == wanted != kept_files(copy)


def test_secrets_stay_out_of_a_backup_and_in_place_through_a_restore(rig, copy, command):
    write_atomically(token := rig.data / "secrets" / "token", "rotated")
    assert command("backup", copy).exit_code == 0
    assert not (copy / "secrets").exists()

    write_atomically(copy / "secrets" / "token", "stale")
    assert command("restore", copy).exit_code == 0
    assert token.read_text() == "rotated"


def test_a_backup_of_a_newer_version_is_not_restored(rig, copy, command):
    Database(copy, [*MIGRATIONS, "CREATE TABLE extra (id);\n"]).close()

    assert "newer faultloc" in command("restore", copy).stderr
    assert listed(command) == [(0.25, 1), (0.5, 1)]

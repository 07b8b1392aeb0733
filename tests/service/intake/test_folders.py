"""Folders that hide their records, and files that are none."""

import ctypes
import json
import os

import pytest

from benchmarks.rig import eventually, faultloc
from faultloc.service.intake import mounts
from faultloc.service.intake.settling import Intake
from faultloc.service.intake.watcher import Watcher

PR_CAPBSET_DROP, OVERRIDES_OF_PERMISSIONS = 24, (1, 2)


def bound_by_permissions():
    """Root gives up its right to read everything."""
    for capability in OVERRIDES_OF_PERMISSIONS if os.geteuid() == 0 else ():
        ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, capability, 0, 0, 0)


def test_an_empty_mount_point_is_reported_even_after_a_restart(rig, mail):
    rig.configure(watch={"rescan_s": 0.2})
    record = rig.drop(rig.simulate()[0])
    rig.start()
    rig.event_of(record)
    share = rig.inbox.rename(rig.folder / "share")
    rig.inbox.mkdir()
    assert str(rig.inbox) in eventually(lambda: mail.naming("not mounted"))[0].text
    rig.stop()
    rig.start()
    assert eventually(lambda: any("not mounted" in text for text in rig.status.warnings))

    share.replace(rig.inbox)
    assert eventually(lambda: not rig.status.warnings)
    assert len(mail.naming("not mounted")) == 1


def test_a_link_to_a_lost_share_is_noticed_and_a_folder_that_was_cleared_is_not(rig):
    def unmounted():
        return mounts.unmounted(rig.database, rig.inbox, str(rig.data))

    (share := rig.folder / "share").mkdir()
    (link := rig.inbox / "station").symlink_to(share)
    (rig.inbox / "old.cfg").touch()
    assert unmounted() == []
    (rig.inbox / "old.cfg").unlink()
    assert unmounted() == []
    share.rename(rig.folder / "away")
    assert unmounted() == [str(link)]
    share.mkdir()
    assert unmounted() == [str(link)]
    (share / "new.cfg").touch()
    assert unmounted() == []


def test_a_subfolder_that_cannot_be_listed_is_reported_and_taken_later(rig, mail):
    rig.configure(watch={"rescan_s": 0.2})
    record = rig.drop(rig.simulate()[0], "closed/fault")
    record.parent.chmod(0)
    (rig.inbox / "lost+found").mkdir(0)
    rig.start(preexec_fn=bound_by_permissions)
    [notice] = eventually(lambda: mail.naming("cannot be read"))
    assert f"{record.parent} cannot be read (Permission denied)." in notice.text and rig.status.warnings

    record.parent.chmod(0o755)
    assert rig.event_of(record).location
    assert eventually(lambda: not rig.status.warnings)


def test_stray_files_are_not_hinted_and_make_no_crowd(rig):
    strays = [rig.inbox / f"notes{number}{suffix}" for number in range(10) for suffix in (".txt", ".hdr")]
    for file in strays:
        file.write_text("Meter readings\n")
    rig.drop(rig.simulate()[0])
    intake = Intake(rig.database, 0.2, lambda: None)
    watcher = Watcher(rig.inbox, rig.config.watch, rig.database, intake)
    watcher.loop.start()
    assert eventually(lambda: intake.backlog) == 1

    intake.hint(map(str, strays))  # as their own events do
    intake.loop.start()
    eventually(lambda: not intake.backlog)
    watcher.stop()
    assert [row["crowded"] for row in rig.database.rows("SELECT crowded FROM records")] == [0]


def broken_links_among_six_records(rig):
    """One link on each side of each record, in whatever order the folder is listed."""
    for number in range(6):
        (rig.inbox / f"loop{number}").symlink_to(f"loop{number}")
        rig.drop(rig.simulate()[0], f"record{number}")
    (rig.inbox / "station").symlink_to(rig.folder / "gone")
    (rig.inbox / ".hidden").symlink_to(".hidden")


@pytest.mark.parametrize("name", ["import", "locate"])
def test_a_command_takes_every_record_beside_a_broken_link_and_names_the_link(rig, command, name):
    broken_links_among_six_records(rig)
    result = command(name, rig.inbox, *(["--json"] if name == "locate" else []))

    assert len(json.loads(result.stdout)["events"] if name == "locate" else rig.events) == 6
    assert result.exit_code == 1 and len(result.stderr.splitlines()) == 7
    assert f"{rig.inbox / 'loop3'}: cannot be read (Too many levels of symbolic links). Correct" in result.stderr
    assert f"{rig.inbox / 'station'}: cannot be read (No such file or directory). Correct" in result.stderr


def test_import_names_a_subfolder_that_it_cannot_list(rig):
    rig.drop(rig.simulate()[0])
    (rig.inbox / "closed").mkdir(0)
    (rig.inbox / "lost+found").mkdir(0)
    done = faultloc("import", "--config", rig.config_path, rig.inbox, preexec_fn=bound_by_permissions)

    assert (done.returncode, done.stdout) == (1, "1 new records, 0 already known, 1 unreadable.\n")
    assert f"{rig.inbox / 'closed'}: cannot be read (Permission denied)" in done.stderr


def test_the_scan_finds_every_record_beside_a_looping_link_and_reports_the_link(rig):
    broken_links_among_six_records(rig)
    watcher = Watcher(rig.inbox, rig.config.watch, rig.database, Intake(rig.database, 0.2, lambda: None))
    watcher.loop.start()
    assert eventually(lambda: watcher.intake.backlog == 6)
    watcher.stop()

    [trouble] = watcher.troubles
    assert "nor can 5 more. Correct or remove the link." in trouble.text

"""One running service, and the many ways in which files reach a folder."""

import shutil
import time

import pytest

from benchmarks.rig import Rig, eventually
from faultloc.service.delivery.loopback import MailServer

pytestmark = pytest.mark.xdist_group("intake")


@pytest.fixture(scope="module")
def mail():
    with MailServer() as server:
        yield server


@pytest.fixture(scope="module", params=[None, 0.2], ids=["events", "polled"])
def rig(tmp_path_factory, mail, request):
    watch = {"incomplete_s": 3, "settle_s": 0.1, "poll_s": request.param}
    made = Rig(tmp_path_factory.mktemp("intake"), mail.port, watch=watch, workers={"count": 1})
    made.drop(made.simulate()[0], "before_start")
    with made:
        yield made


def events_named(rig, stem):
    return [event for event in rig.events if any(f"/{stem}." in path for path in event.records)]


def test_files_from_before_the_start_are_taken_and_left_as_they_are(rig):
    record = rig.inbox / "before_start.cfg"
    before = record.stat()

    assert rig.event_of(record).location
    assert (record.stat().st_mtime_ns, record.stat().st_size) == (before.st_mtime_ns, before.st_size)
    assert next(rig.data.glob("archive/*/*/before_start.cfg")).read_bytes() == record.read_bytes()


def test_data_first_and_a_slow_copy(rig):
    [record], target = rig.simulate(), rig.inbox / "slow.CFG"
    data = record.with_suffix(".dat").read_bytes()
    with target.with_suffix(".Dat").open("wb", buffering=0) as file:
        for part in range(3):
            file.write(data[part * len(data) // 3 : (part + 1) * len(data) // 3])
            time.sleep(0.5)
            if part == 1:
                shutil.copy(record, target)

    assert rig.event_of(target).location
    assert len(events_named(rig, "slow")) == 1


def test_temporary_names_and_a_folder_moved_in(rig):
    [renamed], [moved] = rig.simulate(), rig.simulate()
    for suffix in (".cfg", ".dat"):
        shutil.copy(renamed.with_suffix(suffix), rig.inbox / f"renamed{suffix}.part").rename(
            rig.inbox / f"renamed{suffix}"
        )
    staged = rig.drop(moved, "../staged/deep/moved")
    staged.parents[1].rename(rig.inbox / "station")

    assert rig.event_of(rig.inbox / "renamed.cfg").location
    assert rig.event_of(staged).records == (str(rig.inbox / "station/deep/moved.cfg"),)


def test_content_decides_what_is_new(rig):
    [first], [second] = rig.simulate(0.2), rig.simulate(0.8)
    rig.event_of(rig.drop(first, "latest"))
    rig.drop(first, "copy")
    eventually(lambda: [line for line in rig.logged("record already known") if "copy" in line["path"]])
    rig.drop(second, "latest")
    found = eventually(lambda: len(events := events_named(rig, "latest")) == 2 and events)

    assert sorted(event.location.fraction for event in found) == pytest.approx([0.2, 0.8], abs=0.01)
    assert not events_named(rig, "copy")


def test_an_incomplete_record_is_quarantined_with_one_notice_and_taken_when_whole(rig, mail):
    [record], name = rig.simulate(), f"cut_{rig.folder.name}"
    target = rig.inbox / f"{name}.cfg"
    shutil.copy(record, target)
    target.with_suffix(".dat").write_bytes(record.with_suffix(".dat").read_bytes()[:5000])
    [notice] = eventually(lambda: mail.naming(name))
    assert "quarantine" in notice.subject and "declared samples" in notice.text
    assert rig.status.quarantined == 1

    shutil.copy(record.with_suffix(".dat"), target.with_suffix(".dat"))
    assert rig.event_of(target).location
    assert (rig.status.quarantined, list(rig.data.glob("quarantine/*"))) == (0, [])


def test_a_share_that_vanishes_and_returns(rig):
    away = rig.inbox.rename(rig.folder / "away")
    eventually(lambda: any("is missing" in text for text in rig.status.warnings))
    [record] = rig.simulate()
    for suffix in (".cfg", ".dat"):
        shutil.copy(record.with_suffix(suffix), away / f"meanwhile{suffix}")
    count = len(rig.events)
    away.rename(rig.inbox)

    assert rig.event_of(rig.inbox / "meanwhile.cfg").location
    assert len(rig.events) == count + 1


def test_an_unknown_recorder_still_alerts_and_its_name_stays_text(rig, mail):
    [record], name = rig.simulate(fault_type="CG"), f"stranger_{rig.folder.name}"
    record.write_bytes(record.read_bytes().replace(b"WEIR,", b"../<b>X</b>'; DROP TABLE events;--,", 1))
    rig.drop(record, name)
    [alert] = eventually(lambda: mail.naming(name))

    assert "CG fault" in alert.subject and "not located" in alert.subject and "No recorder" in alert.text
    assert "<b>X" not in alert.message.get_body(("html",)).get_content()

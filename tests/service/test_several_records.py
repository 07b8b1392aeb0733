"""Zips and PQDIF files of several records, through the commands and the service."""

import json
import zipfile

import pytest

import faultloc
from benchmarks.rig import QUARRY, WEIR, eventually
from faultloc.records import read_record, record_files
from faultloc.service import upkeep
from faultloc.store import running_time
from records.pqdif import pqdif_files as pq


def zipped(path, records, **extra):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in (file for record in records for file in record_files(record)):
            archive.write(file, file.name)
        for name, content in extra.items():
            archive.writestr(f"{name}.cff", content)
    return path


def monitor_file(records):
    return pq.from_records(map(read_record, records))


def fractions(events):
    return pytest.approx(sorted(event.location.fraction for event in events), abs=0.01)


def archived(rig):
    return sorted(path.name for path in rig.data.glob("archive/*/*/*"))


def test_inspect_locate_and_check_take_each_record_and_name_the_bad_one(rig, run, command):
    records = [*rig.simulate(0.3, recorders=(WEIR, QUARRY)), *rig.simulate(0.7, "BC")]
    path = zipped(rig.folder / "day.zip", records, bad="nonsense")

    shown = run("inspect", "--json", path)
    facts = json.loads(shown.stdout)
    assert [(item["member"], item["fault_type"]) for item in facts["records"]] == [
        (record.name, kind) for record, kind in zip(records, ("AG", "AG", "BC"), strict=True)
    ]
    assert facts["records"][0].items() <= facts.items()
    assert "Record 3 of 3" in run("inspect", path).stdout

    located = command("locate", "--json", path)
    events = json.loads(located.stdout)["events"]
    assert [event["records"] for event in events] == [[str(path)], [str(path)] * 2]
    assert [event["location"]["fraction"] for event in events] == pytest.approx([0.7, 0.3], abs=0.01)
    assert events[0]["observations"][0]["files"] == ["day.zip", records[2].name]
    for result in (shown, located):
        assert result.exit_code and "day.zip (bad.cff)" in result.stderr
    with pytest.raises(faultloc.FaultlocError, match=r"bad\.cff"):
        faultloc.locate(rig.config_path, [path])

    path.rename(rig.inbox / path.name)
    assert command("check").output.count("its channels are in") == 2


def test_one_name_twice_in_a_zip_is_two_records(rig, run):
    with zipfile.ZipFile(rig.folder / "a.zip", "w") as archive, pytest.warns(UserWarning, match="Duplicate"):
        for record in (*rig.simulate(), *rig.simulate(fault_type="BC")):
            for file in record_files(record):
                archive.write(file, f"latest{file.suffix}")
    facts = json.loads(run("inspect", "--json", rig.folder / "a.zip").stdout)
    assert [item["fault_type"] for item in facts["records"]] == ["AG", "BC"]


def test_each_record_is_stored_once_reprocessed_alone_and_kept_while_needed(rig, command):
    first, second, third = (rig.simulate(fraction)[0] for fraction in (0.2, 0.5, 0.8))
    one = zipped(rig.folder / "one.zip", [first, second])
    assert "2 new records, 0 already known, 0 unreadable" in command("import", one).stdout
    two = zipped(rig.folder / "two.zip", [second, third])
    assert "1 new records, 4 already known, 0 unreadable" in command("import", two, one, third).stdout
    assert "0 new records, 1 already known" in command("import", zipped(rig.folder / "old.zip", [first])).stdout
    assert fractions(rig.events) == [0.2, 0.5, 0.8]
    assert "old.zip" not in archived(rig)

    middle = rig.events[1]
    command("reprocess", middle.id)
    assert [event.revision for event in rig.events] == [1, 2, 1]
    command("confirm", middle.id, "--at", 0.5)
    rig.configure(retention_days=30)
    for seconds in (0, 100 * 86_400):
        running_time.advance(rig.database, seconds)
    assert upkeep.apply_retention(rig.config, rig.database) == 2
    assert archived(rig) == ["one.zip"]
    command("reprocess", "--all")
    assert (fractions(rig.events), rig.events[0].revision) == ([0.5], 3)


def test_the_service_follows_a_monitors_file_as_it_grows(rig, mail):
    records = [rig.simulate(fraction)[0] for fraction in (0.2, 0.5, 0.8)]
    path, whole = rig.inbox / "monitor.pqd", monitor_file(records)
    rig.configure(watch={"settle_s": 0.1})
    trend = pq.Channel("RMS", pq.rates((1, 900)), pq.rates((1, 1)), kind=pq.TREND)
    (rig.inbox / "trends.pqd").write_bytes(pq.Writer().file(pq.source([trend]), pq.observation([trend])))
    path.write_bytes(monitor_file(records[:1]))
    with rig:
        eventually(lambda: mail.naming("observation 1") and any("set-up" in sent.subject for sent in mail.mails))
        path.write_bytes(whole[:-1000])
        eventually(lambda: mail.naming("observation 2") and rig.status.incomplete == 1 and not rig.status.backlog)
        path.write_bytes(whole)
        eventually(lambda: mail.naming("observation 3") and not rig.status.incomplete and not rig.status.backlog)
        zipped(rig.inbox / "pair.zip", rig.simulate(0.6), bad="nonsense")
        eventually(lambda: mail.naming("pair.zip") and rig.status.incomplete == 1)

    assert fractions(rig.events) == [0.2, 0.5, 0.6, 0.8]
    assert [len(mail.naming(f"monitor.pqd, observation {number}")) for number in (1, 2, 3)] == [1, 1, 1]
    assert len(mail.mails) == 5
    assert archived(rig) == ["monitor.pqd", "pair.zip"]
    [notice] = rig.database.rows("SELECT text FROM notices")
    assert "no single status channel" in notice["text"]  # the example's `trip`, which a monitor lacks
    assert rig.run("reprocess", "--all").returncode == 0
    assert fractions(event for event in rig.events if event.revision == 2) == [0.2, 0.5, 0.6, 0.8]

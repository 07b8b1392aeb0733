"""A recorder writes every record under one name, and its files come one at a time."""

import shutil
import sqlite3
import zipfile
from contextlib import closing

import pytest

from benchmarks.rig import eventually
from faultloc.records import record_files
from faultloc.store import archive
from faultloc.store.intake_schema import RECORD_NAMES


def put(record, target, *suffixes):
    for suffix in suffixes:
        shutil.copyfile(record.with_suffix(suffix), target.with_suffix(suffix))


def take(rig, target):
    return archive.take(rig.database, archive.stamps_of(record_files(target)))


def test_either_half_waits_for_the_other_even_through_a_restart(rig, mail):
    first, second, third = (rig.simulate(fraction)[0] for fraction in (0.2, 0.5, 0.8))
    rig.start()
    rig.event_of(target := rig.drop(first, "latest"))
    for count, record, early, late in ((1, second, ".cfg", ".dat"), (2, third, ".dat", ".cfg")):
        put(record, target, early)
        eventually(lambda count=count: rig.status.incomplete or len(rig.events) > count)
        assert len(rig.events) == count
        if early == ".cfg":
            rig.kill()
            rig.start()
        put(record, target, late)
        eventually(lambda count=count: len(rig.events) > count)

    assert sorted(event.location.fraction for event in rig.events) == pytest.approx([0.2, 0.5, 0.8], abs=0.01)
    assert eventually(lambda: len(mail.mails) == 3)
    assert (rig.status.incomplete, len(list(rig.data.glob("archive/*/*")))) == (0, 3)


def test_a_half_that_stays_alone_is_quarantined_with_the_cause(rig, command):
    [first], [second] = rig.simulate(0.2), rig.simulate(0.8)
    command("import", target := rig.drop(first, "latest"))
    put(second, target, ".cfg")
    result = command("import", target)

    assert "latest.dat beside it still belongs to an earlier record" in result.stderr
    assert (len(rig.events), rig.status.quarantined) == (1, 1)


def test_a_file_of_an_unreadable_record_can_be_mended_in_place(rig, command):
    target = rig.drop(record := rig.simulate()[0], "latest")
    target.write_text("not a configuration\n" * 20)
    assert take(rig, target)
    put(record, target, ".cfg")
    assert take(rig, target) is None  # until the first has been read
    command("reprocess", "--all")

    assert command("import", target).exit_code == 0
    assert rig.events[0].location


def test_a_copy_with_a_hole_is_completed_and_is_no_other_record(rig, command):
    target = rig.drop(record := rig.simulate()[0], "latest")
    data = record.with_suffix(".dat").read_bytes()
    target.with_suffix(".dat").write_bytes(data[:100] + bytes(4) + data[104:])
    command("import", target)
    put(record, target, ".dat")

    assert command("import", target).exit_code == 0
    assert (len(rig.events), rig.status.quarantined) == (1, 0)


def test_each_record_keeps_its_own_header(rig, command):
    first, second, third = (rig.simulate()[0] for _ in range(3))
    target = rig.drop(first, "latest")

    def headers_after(change):
        change()
        command("import", target)
        return sorted(file.read_text() for file in rig.data.glob("archive/*/*/*.hdr"))

    header = target.with_suffix(".hdr")
    assert headers_after(lambda: header.write_text("one")) == ["one"]
    assert headers_after(lambda: put(second, target, ".cfg", ".dat")) == ["one"]
    assert headers_after(lambda: header.write_text("two")) == ["one", "two"]
    assert headers_after(lambda: header.write_text("three")) == ["one", "two"]
    assert headers_after(lambda: put(third, target, ".cfg", ".dat")) == ["one", "three", "two"]


@pytest.mark.parametrize("suffixes", [(".cfg", ".dat"), (".dat", ".cfg")])
def test_a_whole_memory_that_is_sent_each_night_under_shifted_names_mixes_no_records(rig, command, suffixes):
    memory = []
    for fraction in (0.2, 0.5, 0.8):
        memory.insert(0, rig.simulate(fraction)[0])
        for number, record in enumerate(memory, 1):
            for suffix in suffixes:
                put(record, target := rig.inbox / f"event_{number}.cfg", suffix)
                assert not target.exists() or take(rig, target)
        command("import", rig.inbox)

    assert sorted(event.location.fraction for event in rig.events) == pytest.approx([0.2, 0.5, 0.8], abs=0.01)
    assert [len(event.records) for event in rig.events] == [1, 1, 1]
    assert (rig.status.quarantined, len(list(rig.data.glob("archive/*/*")))) == (0, 3)


def test_a_record_that_first_came_in_a_zip_guards_the_name_of_its_loose_copy(rig, command):
    [first], [second] = rig.simulate(0.2), rig.simulate(0.8)
    with zipfile.ZipFile(rig.inbox / "day.zip", "w") as bundle:
        for file in record_files(first):
            bundle.write(file, file.name)
    command("import", rig.inbox)
    take(rig, target := rig.drop(first, "latest"))
    put(second, target, ".dat")

    assert "latest.cfg beside it still belongs to an earlier record" in command("import", target).stderr


def test_an_upgraded_store_guards_the_first_and_the_second_names_that_it_had_seen(rig, command):
    [first], [second] = rig.simulate(0.2), rig.simulate(0.8)
    targets = [rig.drop(first, name) for name in ("event_1", "event_2")]
    command("import", rig.inbox)
    with closing(sqlite3.connect(rig.data / "faultloc.db")) as connection:
        connection.executescript(f"DROP TABLE record_names; {RECORD_NAMES}")
    assert [archive.known_stamp(rig.database, target) is None for target in targets] == [False, True]
    take(rig, targets[1])  # as the first scan does with a file that has no stamp

    for target in targets:
        put(second, target, ".cfg")
        take(rig, target)
    assert len(list(rig.data.glob("archive/*/*/*.dat"))) == 1

"""A recorder writes every record under one name, and its files come one at a time."""

import shutil

import pytest

from benchmarks.rig import eventually
from faultloc.records import record_files
from faultloc.store import archive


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

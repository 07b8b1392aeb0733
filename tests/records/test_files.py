"""Finding a record's files, archives, cut-off files and limits."""

import os
import struct
import zipfile
from pathlib import Path

import pytest

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import (
    is_record_path,
    limits,
    main_file,
    members,
    read_identity,
    read_record,
    record_files,
    write_comtrade,
)
from records.sel.cev_files import report


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def members_of(cfg, stem):
    return {f"{stem}.CFG": cfg.read_bytes(), f"{stem}.dat": cfg.with_suffix(".dat").read_bytes()}


def test_partners_in_any_case_without_listing_the_folder(spelled, monkeypatch):
    cfg = spelled()
    data = cfg.with_suffix(".dat").rename(cfg.with_suffix(".DaT"))
    cfg = cfg.rename(cfg.with_suffix(".Cfg"))
    with monkeypatch.context() as patch:
        patch.delattr(os, "scandir")
        patch.delattr(os, "listdir")
        assert record_files(cfg) == record_files(data) == (cfg, data)
        assert main_file(data) == main_file(cfg) == cfg
        assert main_file(cfg.with_name("other.dat")) is main_file(cfg.with_name("other.cfg")) is None
    assert read_record(data).source == str(data)
    assert [is_record_path(Path(name)) for name in ("a.ZIC", "a.cff", "a.dat")] == [True, True, False]


@pytest.mark.parametrize(("lost", "given"), [(".dat", ".cfg"), (".cfg", ".dat"), (".cfg", ".cfg")])
def test_a_missing_file_is_incomplete(spelled, lost, given):
    cfg = spelled()
    cfg.with_suffix(lost).unlink()
    with pytest.raises(IncompleteRecordError, match="event"):
        read_record(cfg.with_suffix(given))


@pytest.mark.parametrize("suffix", [".cfg", ".dat", ".zip"])
def test_every_cut_is_incomplete(spelled, suffix):
    cfg = spelled()
    path = zipped(cfg.with_suffix(".zip"), members_of(cfg, "a")) if suffix == ".zip" else cfg.with_suffix(suffix)
    whole = path.read_bytes()
    needed = {".cfg": whole.find(b"ASCII") + 5, ".dat": len(whole) - 1, ".zip": len(whole)}[suffix]
    for length in range(needed):
        path.write_bytes(whole[:length])
        with pytest.raises(IncompleteRecordError):
            read_record(path)


@pytest.mark.parametrize("filler", [b"\x01\x02", b"\0" * 24, b"\x1a" * 100])
def test_short_data_is_never_padded(spelled, filler):
    path = spelled(struct.pack("<IIhHIIhH", 1, 0, 10, 0, 2, 1000, 20, 0) + filler, format="BINARY")
    with pytest.raises(IncompleteRecordError, match="2 of 4"):
        read_record(path)
    record = read_record(path, allow_short=True)
    assert record.analog[0].samples.tolist() == [21, 41]
    assert "2 of 4" in record.warnings[0]


def long_data(data_format, numbered=True):
    """A thousand samples of one analog channel."""
    if data_format == "ASCII":
        return "".join(f"{at},{at * 1000},12345\r\n" for at in range(1, 1001)).encode()
    return b"".join(struct.pack("<IIh", at * numbered, at * 1000, 12345) for at in range(1, 1001))


@pytest.mark.parametrize(("data_format", "numbered"), [("ASCII", True), ("BINARY", True), ("BINARY", False)])
@pytest.mark.parametrize(
    ("zeros", "declared"),
    [((0, None), 1000), ((4096, None), 1000), ((-10, None), 1000), ((512, 4608), 1000), ((4096, None), 0)],
)
def test_space_that_a_copy_has_reserved_is_incomplete(spelled, data_format, numbered, zeros, declared):
    data = bytearray(long_data(data_format, numbered))
    lines = {"counts": "1,1A,0D", "status": None, "format": data_format, "rates": f"1\n1000,{declared}"}
    assert len(read_record(spelled(data, **lines)).times_s) == 1000
    data[slice(*zeros)] = bytes(len(data[slice(*zeros)]))
    with pytest.raises(IncompleteRecordError):
        read_record(spelled(data, **lines))


def test_zeros_in_place_of_the_last_digits_are_incomplete(spelled):
    path = spelled("1,0,10\n2,1,20\n3,2,30\n4,3,4\0\0", counts="1,1A,0D", status=None)
    with pytest.raises(IncompleteRecordError, match="3 of 4"):
        read_record(path)


@pytest.mark.parametrize("suffix", [".cff", ".zip"])
@pytest.mark.parametrize("written", [0, 60, 4096])
def test_a_reserved_single_file_is_incomplete(spelled, suffix, written):
    cfg = spelled(long_data("BINARY"), counts="1,1A,0D", status=None, format="BINARY", rates="1\n1000,1000")
    path = cfg.with_suffix(suffix)
    if suffix == ".cff":
        write_comtrade(read_record(cfg), path)
    else:
        zipped(path, members_of(cfg, "a"))
    path.write_bytes(path.read_bytes()[: min(written, path.stat().st_size - 30)].ljust(500_000, b"\0"))
    with pytest.raises(IncompleteRecordError):
        read_record(path)


@pytest.mark.parametrize(("rates", "samples"), [("1\n1000,3", 3), ("1\n1000,0", 4)])
def test_undeclared_samples_warn(spelled, rates, samples):
    record = read_record(spelled(rates=rates))
    assert (len(record.times_s), len(record.warnings)) == (samples, 1)


def test_data_of_another_record_is_refused(spelled):
    other = b"".join(struct.pack("<IIhhH", number, number * 1000, 7, -9, 0) for number in range(1, 41))
    for path in (lambda: spelled(other, format="BINARY", rates="1\n1000,40"), lambda: spelled("1,0,1,2,0\n" * 4)):
        with pytest.raises(RecordError, match="belong together"):
            read_record(path())


def test_archive_with_folders_a_header_and_a_second_record(spelled, tmp_path):
    cfg = spelled()
    members = members_of(cfg, "../up/a") | members_of(cfg, "z/b") | {"../up/a.hdr": "Notes", "../up/._a.cfg": "?"}
    path = zipped(tmp_path / "event.ZIC", members)
    record = read_record(path)
    assert (record.header, len(record.times_s), read_identity(path)) == ("Notes", 4, ("ALDER", "DFR1"))
    assert "holds 2 records" in record.warnings[0]
    assert not (tmp_path.parent / "up").exists()


def test_an_archive_gives_its_relay_reports_and_passes_over_notes(spelled, tmp_path):
    notes = {"readme.txt": "Sent on Monday."}
    path = zipped(
        tmp_path / "a.zip", notes | {"b.CEV": report(), "c.txt": report(), "d.zip": ""} | members_of(spelled(), "a")
    )
    first, second, nested, last = members(path)
    assert [first.label, second.label, last.label] == ["b.CEV", "c.txt", "a.CFG"]
    assert read_record(path, first).station == read_identity(path, second)[0] != read_record(path, last).station
    with pytest.raises(RecordError, match="Unzip the outer"):
        read_record(path, nested)
    with pytest.raises(RecordError, match="no other record"):
        read_record(zipped(path, notes))


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16"])
def test_cff_with_loose_separators_alone_and_zipped(spelled, codec):
    cfg = spelled()
    text = f"--- file type  CFG ---\n{cfg.read_text()}-- File Type: hdr ---\nNotes\n--- file type: DAT ASCII ---\n"
    path = cfg.with_suffix(".cff")
    path.write_bytes((text + cfg.with_suffix(".dat").read_text()).encode(codec))
    for record in map(read_record, (path, zipped(cfg.with_suffix(".zip"), {"a.cff": path.read_bytes()}))):
        assert (record.station, record.header, record.analog[0].samples[-1]) == ("ALDER", "Notes", 81)


@pytest.mark.parametrize(
    "lines", [{"counts": "900000,900000A,0D"}, {"rates": "1\n1000,9999999999"}, {"rates": "999999\n1000,4"}]
)
def test_declared_sizes_past_the_limits(spelled, lines):
    with pytest.raises(RecordError, match="limit"):
        read_record(spelled(**lines))


@pytest.mark.parametrize(
    ("suffix", "limit"), [(".cfg", limits.TEXT_BYTES), (".dat", limits.DATA_BYTES), (".cev", limits.CEV_BYTES)]
)
def test_files_past_the_limits(spelled, suffix, limit):
    path = spelled().with_suffix(suffix)
    path.touch()
    os.truncate(path, limit + 1)  # sparse
    with pytest.raises(RecordError, match=f"limit of {limit:,}"):
        read_record(path)


@pytest.mark.parametrize("stem", ["../out", "..\\out", "{folder}/out"])
def test_no_member_of_an_archive_reaches_the_disk(spelled, tmp_path, monkeypatch, stem):
    (tmp_path / "inbox").mkdir()
    monkeypatch.chdir(tmp_path / "inbox")
    path = zipped(tmp_path / "inbox/a.zip", members_of(spelled(), stem.format(folder=tmp_path)))
    before = set(tmp_path.rglob("*"))
    assert read_record(path).station == "ALDER"
    assert set(tmp_path.rglob("*")) == before


def test_archives_past_the_limits(spelled, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ARCHIVE_RATIO_FROM_BYTES", 10_000)
    swollen = members_of(spelled(), "a") | {"a.dat": bytes(1_000_000)}
    crowded = dict.fromkeys(map(str, range(limits.ARCHIVE_MEMBERS + 1)), "")
    for content in (swollen, crowded):
        with pytest.raises(RecordError, match="limit"):
            read_record(zipped(tmp_path / "big.zip", content))


@pytest.mark.parametrize("name", ["folder.cfg", "notes.txt", "nul\0.cfg", "x" * 300 + ".cfg"])
def test_paths_that_are_no_records(tmp_path, name):
    (tmp_path / "folder.cfg").mkdir()
    with pytest.raises(RecordError):
        read_record(tmp_path / name)

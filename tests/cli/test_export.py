"""An event's waveforms for a colleague who has no config."""

import csv
import json
import shutil
import zipfile
from dataclasses import replace
from datetime import datetime

import comtrade
import numpy as np
import pytest

from benchmarks.rig import QUARRY, WEIR, Rig
from faultloc.records import read_record, record_files, write_comtrade
from records.pqdif import pqdif_files
from records.sel import cev_files

START_NS, HOUR_NS = 1_773_375_000 * 10**9, 3600 * 10**9


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """The records of both ends, with true clocks and ratios."""
    paths = Rig(tmp_path_factory.mktemp("made")).simulate(recorders=(WEIR, QUARRY), start_ns=START_NS)
    return [read_record(path) for path in paths]


def imported(rig, command, records):
    (folder := rig.folder / "old").mkdir()
    for number, record in enumerate(records):
        write_comtrade(record, folder / f"{number}.cfg")
    command("import", folder)
    [event] = rig.events
    return event


def exported(rig, command, event, *words):
    result = command("export", event.id, "--output", rig.folder / "out", *words)
    assert result.exit_code == 0, result.output
    return sorted(path for path in (rig.folder / "out").iterdir() if path.suffix in (".cfg", ".csv"))


def peaks(record):
    return [float(np.nanmax(np.abs(channel.samples))) for channel in record.analog]


def utc_ns(record):
    return record.start_ns - (record.utc_offset_s or 0) * 10**9


def test_the_config_s_scales_and_polarities_are_applied_and_other_readers_agree(rig, command, run, originals):
    weir, quarry = originals
    factors = [-1 / 240] * 3 + [1] * (len(quarry.analog) - 3)
    secondary = tuple(replace(own, samples=own.samples * k) for own, k in zip(quarry.analog, factors, strict=True))
    terminals = [own.model_dump(mode="json", exclude_defaults=True) for own in rig.config.recorders[QUARRY].terminals]
    terminals[0] |= {"current_scale": 240, "reversed": True}
    rig.configure(recorders={QUARRY: {"terminals": terminals}})
    paths = exported(rig, command, imported(rig, command, [weir, replace(quarry, analog=secondary)]))

    for path, original in zip(paths, originals, strict=True):
        ours, theirs = read_record(path), comtrade.load(str(path), ignore_warnings=True)
        facts = json.loads(run("inspect", "--json", path).stdout)
        assert [own["peak"] for own in facts["analog"]] == pytest.approx(peaks(original), rel=1e-4)
        assert [np.abs(own).max() for own in theirs.analog] == pytest.approx(peaks(original), rel=1e-4)
        assert np.abs(ours.analog[0].samples - original.analog[0].samples).max() < 1e-4 * peaks(original)[0]
        assert [list(own) for own in theirs.status] == [own.states.tolist() for own in original.status]
        assert (ours.start_ns, ours.utc_offset_s) == (utc_ns(original), 0), "a true clock is kept"
    assert "WEIR IA is multiplied by -240" in read_record(paths[1]).header


@pytest.mark.parametrize("ahead_ns", [1_300_000, 712_345_000, -HOUR_NS + 2_000_000])
def test_a_wrong_clock_is_taken_out_to_within_a_degree(rig, command, originals, ahead_ns):
    weir, quarry = originals
    event = imported(rig, command, [weir, replace(quarry, start_ns=quarry.start_ns + ahead_ns)])
    near, far = map(read_record, exported(rig, command, event))

    assert far.start_ns - near.start_ns == pytest.approx(quarry.start_ns - weir.start_ns, abs=46_000)
    assert near.start_ns / 1e9 + event.observations[0].onset_s == pytest.approx(event.time.timestamp(), abs=1e-5)
    assert "moved by" in far.header


def test_without_its_circuit_the_onsets_align_the_records(rig, command, originals):
    weir, quarry = originals
    event = imported(rig, command, [weir, replace(quarry, start_ns=quarry.start_ns + 300_000_000)])
    rig.config.circuits["valley115"].file.write_text("kv: [")
    near, far = map(read_record, exported(rig, command, event))

    assert far.start_ns - near.start_ns == pytest.approx(quarry.start_ns - weir.start_ns, abs=2_000_000)


def test_csv_has_utc_and_no_name_becomes_a_formula_or_a_path(rig, command, originals):
    weir = originals[0]
    samples = weir.analog[0].samples.copy()
    samples[5] = np.nan
    odd = replace(weir.analog[0], name="=cmd|banana", samples=samples)
    record = replace(weir, station="../../x", device="a/b", analog=(odd, *weir.analog[1:]))
    event = imported(rig, command, [record])
    [path] = exported(rig, command, event, "--format", "csv")

    heading, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert path.name == f"{event.id}_1_x-a-b.csv" and heading[:3] == ["time_utc", "time_s", "'=cmd|banana (A)"]
    assert len(heading) == 2 + len(weir.analog) + len(weir.status) and len(rows) == len(weir.times_s)
    assert datetime.fromisoformat(rows[0][0]).timestamp() == pytest.approx(utc_ns(weir) / 1e9, abs=1e-6)
    assert float(rows[0][1]) == pytest.approx(-event.observations[0].onset_s, abs=2e-6)
    assert rows[5][2] == "" and max(abs(float(row[3])) for row in rows) == pytest.approx(peaks(weir)[1], rel=1e-4)
    assert "as the file gives them" in path.with_suffix(".txt").read_text()


def test_records_from_a_zip_a_pqdif_file_and_an_sel_report(rig, command, originals):
    (folder := rig.folder / "old").mkdir()
    write_comtrade(originals[0], rig.folder / "weir.cfg")
    with zipfile.ZipFile(folder / "weir.zip", "w") as archive:
        for file in record_files(rig.folder / "weir.cfg"):
            archive.write(file, file.name)
    (folder / "quarry.pqd").write_bytes(pqdif_files.from_records(originals[1:]))
    (folder / "relay.cev").write_bytes(cev_files.report())
    command("import", folder)

    paths = [exported(rig, command, event) for event in rig.events][-1]
    written, given = (sorted(map(read_record, own), key=peaks) for own in (paths, folder.iterdir()))
    for ours, theirs in zip(written, given, strict=True):
        assert peaks(ours) == pytest.approx(peaks(theirs), rel=1e-4) and ours.filtered == theirs.filtered
        assert [own.name for own in ours.status] == [own.name for own in theirs.status]


def test_nothing_is_overwritten_unasked_and_each_obstacle_is_named(rig, command, originals):
    event, out = imported(rig, command, originals), rig.folder / "out"
    first, second = exported(rig, command, event)
    first.unlink()
    second.with_suffix(".hdr").write_text("my notes")
    (rig.folder / "file").write_text("")
    for words, status, message in [
        ((event.id, "--output", out), 2, "--overwrite"),
        ((event.id, "--output", rig.folder / "file"), 2, "is a file"),
        ((event.id, "--output", rig.folder / "file" / "below"), 1, "Check the path"),
        ((event.id, "--output", rig.inbox / "out"), 2, "is watched"),
        (("1999", "--output", out), 2, "no event 1999"),
        ((event.id, "--output", out, "--format", "pdf"), 2, "'pdf' is not one of"),
    ]:
        result = command("export", *words)
        assert result.exit_code == status and message in result.stderr
    assert not first.exists() and second.with_suffix(".hdr").read_text() == "my notes"
    assert exported(rig, command, event, "--overwrite") == [first, second]

    for left, folder in zip((1, 0), list(rig.data.glob("archive/*/*")), strict=True):
        shutil.rmtree(folder)
        result = command("export", event.id, "--output", out / str(left))
        assert result.exit_code == 1 and "no longer in the archive" in result.stderr
        assert len(list(out.glob(f"{left}/*.cfg"))) == left


def test_an_estimate_has_no_waveforms(rig, command):
    words = ("--line", "weir_quarry", "--from", "weir", "--type", "AG", "--distance", 9, "--time", "2026-03-13 04:10")
    command("estimate", *words, "--store")
    result = command("export", "20260313", "--output", rig.folder / "out")

    assert result.exit_code == 2 and "is an estimate" in result.stderr and not (rig.folder / "out").exists()


def test_it_works_while_the_service_runs(rig, command):
    [record] = rig.simulate()
    with rig:
        [path] = exported(rig, command, rig.event_of(rig.drop(record)))

    assert peaks(read_record(path)) == pytest.approx(peaks(read_record(record)), rel=1e-4)

"""The writer against the reader, both against PyPI's `comtrade`, and damaged copies of what the writer makes."""

import math
import pickle
import tracemalloc
import zipfile
from dataclasses import replace

import comtrade
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from faultloc.errors import RecordError
from faultloc.records import AnalogChannel, Record, StatusChannel, read_record, write_comtrade

FORMATS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]
seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


def sample_record(count=64, analog=3, status=18):
    times_s = np.arange(count) / 1920
    waves = [(900 * np.cos(377 * times_s + shift)).astype(np.float32) for shift in range(analog)]
    return Record(
        "",
        "ALDER",
        "DFR1",
        60.0,
        times_s,
        tuple(AnalogChannel(f"I{at}", "A", wave) for at, wave in enumerate(waves)),
        tuple(StatusChannel(f"S{at}", waves[0] > 40 * at) for at in range(status)),
        start_ns=1_770_000_000_123_456_000,
        trigger_s=0.01,
    )


@st.composite
def records(draw):
    count = draw(st.integers(1, 40))
    steps_ns = st.lists(st.integers(100, 10**7), min_size=count, max_size=count)
    steps = draw(st.sampled_from([np.full(count, 1 / 7680), np.where(np.arange(count) < 20, 1e-3, 0.02), None]))
    times_s = np.cumsum(np.array(draw(steps_ns)) / 1e9 if steps is None else steps)
    names = st.text("ABI 01_Южã线", max_size=8).map(str.strip)
    values = st.lists(st.floats(-1e6, 1e6, width=32) | st.just(math.nan), min_size=count, max_size=count)
    samples = values.map(lambda drawn: np.array(drawn, np.float32))
    skews = st.sampled_from([0.0, 12.5e-6])
    analog = st.builds(AnalogChannel, names, st.sampled_from(["A", "V", "Hz", ""]), samples, skew_s=skews)
    status = st.builds(StatusChannel, names, st.integers(0, 2**40).map(lambda bits: bits >> np.arange(count) & 1 > 0))
    return Record(
        "",
        draw(names),
        draw(names),
        50.0,
        times_s - times_s[0],
        tuple(draw(st.lists(analog, min_size=1, max_size=3))),
        tuple(draw(st.lists(status, max_size=18))),
        start_ns=draw(st.none() | st.integers(0, 4 * 10**18)),
        trigger_s=draw(st.sampled_from([0.0, 1.25e-7])),
        utc_offset_s=draw(st.sampled_from([None, 0, -1800, 20_700])),
        clock_error_s=draw(st.sampled_from([None, 0.0, 1e-6, math.inf])),
        header=draw(st.sampled_from(["", "Две\nстроки"])),
    )


@settings(seeded, max_examples=60)
@given(record=records(), data_format=st.sampled_from(FORMATS), name=st.sampled_from(["a.cfg", "B.CFG", "a.cff"]))
def test_round_trip(tmp_path, record, data_format, name):
    write_comtrade(record, tmp_path / name, data_format=data_format)
    back = pickle.loads(pickle.dumps(read_record(tmp_path / name)))  # as a worker process would hand it over
    for field in ("station", "device", "start_ns", "trigger_s", "utc_offset_s", "clock_error_s", "header"):
        assert getattr(back, field) == getattr(record, field)
    assert_allclose(back.times_s, record.times_s, rtol=0, atol=1e-9)
    for ours, theirs in zip(record.analog, back.analog, strict=True):
        assert (theirs.name, theirs.unit, theirs.skew_s) == (ours.name, ours.unit, pytest.approx(ours.skew_s))
        assert_allclose(theirs.samples, ours.samples, atol=np.nan_to_num(abs(ours.samples)).max() / 60_000)
    for ours, theirs in zip(record.status, back.status, strict=True):
        assert (theirs.name, theirs.states.tolist()) == (ours.name, ours.states.tolist())


@pytest.mark.parametrize("data_format", FORMATS)
@pytest.mark.parametrize("name", ["a.cfg", "a.cff"])
def test_agrees_with_pypi_comtrade(tmp_path, data_format, name):
    write_comtrade(sample_record(), tmp_path / name, data_format=data_format)
    ours, theirs = read_record(tmp_path / name), comtrade.load(str(tmp_path / name))
    assert_allclose([channel.samples for channel in ours.analog], theirs.analog, rtol=1e-6)
    assert_array_equal([channel.states for channel in ours.status], theirs.status)
    assert_allclose(ours.times_s, theirs.time, atol=1e-7)
    assert ours.trigger_s == pytest.approx(theirs.trigger_time)


def test_the_filtered_mark_survives(tmp_path):
    write_comtrade(replace(sample_record(), filtered=True), tmp_path / "a.cfg")
    assert read_record(tmp_path / "a.cfg").filtered


@pytest.mark.parametrize(("name", "data_format"), [("a.txt", "ASCII"), ("a.cfg", "HEX"), ("no/a.cfg", "ASCII")])
def test_the_writer_names_what_is_wrong(tmp_path, name, data_format):
    with pytest.raises(RecordError, match=name):
        write_comtrade(sample_record(), tmp_path / name, data_format=data_format)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("count", "analog", "status"), [(100_000, 4, 600), (1_000_000, 6, 0)])
def test_memory_stays_within_three_times_the_file(tmp_path, count, analog, status):
    write_comtrade(sample_record(count, analog, status), tmp_path / "a.cfg")
    tracemalloc.start()
    try:
        read_record(tmp_path / "a.cfg")
        assert tracemalloc.get_traced_memory()[1] < 3 * (tmp_path / "a.dat").stat().st_size
    finally:
        tracemalloc.stop()


SPLICES = st.binary(max_size=4) | st.sampled_from([b",", b"\n", b"-", b"0", b"1e308", b"nan", b"9" * 30, b"\xff" * 4])


@pytest.mark.filterwarnings("error")
@settings(seeded, max_examples=300)
@given(
    data_format=st.sampled_from(FORMATS),
    suffix=st.sampled_from([".cfg", ".dat", ".cff", ".zip"]),
    uneven=st.booleans(),
    edits=st.lists(st.tuples(st.integers(0, 9_999), st.integers(0, 6), SPLICES), min_size=1, max_size=3),
)
def test_damage_gives_a_sound_record_or_a_record_error(tmp_path, data_format, suffix, uneven, edits):
    record = sample_record(8, 2, 1)
    path = tmp_path / f"a{suffix}"
    written = path.with_suffix(".cfg" if suffix in (".cfg", ".dat") else ".cff")
    write_comtrade(replace(record, times_s=record.times_s ** (1 + uneven)), written, data_format=data_format)
    if suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("a.cff"), written.read_bytes(), zipfile.ZIP_DEFLATED)
    content = bytearray(path.read_bytes())
    for place, removed, inserted in edits:
        start = place % len(content)
        content[start : start + removed] = inserted
    path.write_bytes(content)
    try:
        damaged = read_record(path, allow_short=True)
    except RecordError as error:
        assert str(error).startswith(str(path))
        assert "cannot be understood" not in str(error)
    else:
        assert np.isfinite(damaged.times_s).all() and (np.diff(damaged.times_s) > 0).all()
        assert all(len(channel.samples) == len(damaged.times_s) for channel in damaged.analog)
        assert not any(np.isinf(channel.samples).any() for channel in damaged.analog)

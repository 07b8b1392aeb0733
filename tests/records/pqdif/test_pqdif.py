"""The ways in which the standard lets a monitor store a waveform, and files that are cut, damaged or too large."""

import struct
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import limits, members, read_identity, read_record
from records.pqdif import pqdif_files as pq
from records.pqdif.pqdif_files import Channel, Series, Writer, observation, rates, settings, source

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STEP = 1 / 6400
TIMES = np.arange(256) * STEP


def wave(times):
    return 100 * np.sin(2 * np.pi * 50 * times + 0.3)


def plain(name="IA", **options):
    return Channel(name, rates((256, STEP)), Series(wave(TIMES).astype(np.float32)), **options)


TREND = Channel("RMS", Series(np.arange(4.0) * 900), Series(np.ones(4)), kind=pq.TREND)


def three_events(writer):
    events = [observation([plain()], second) for second in (10.0, 20.0, 30.0)]
    return writer.file(source([plain(), TREND]), events[0], observation([TREND], indices=[1]), *events[1:])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "monitor.PQD").write_bytes(content)
        return tmp_path / "monitor.PQD"

    return save


@pytest.fixture
def read(saved):
    return lambda channels, *between, **options: read_record(
        saved(Writer().file(source(channels), *between, observation(channels, **options)))
    )


def outcomes(path):
    """Each record's second of the day, or the kind of its error."""
    found = []
    for member in members(path, digests=True):
        try:
            found.append(read_record(path, member).start_ns // 10**9 % 86_400)
        except RecordError as error:
            assert path.name in str(error) and "cannot be understood" not in str(error)
            found.append(type(error))
    return found


@pytest.mark.parametrize("writer", [Writer(), Writer(0), Writer(0, zlib.crc32), Writer(0, len), Writer(2, len, True)])
def test_waveforms_are_records_and_trends_are_not(saved, writer):
    path = saved(three_events(writer))
    assert [member.label for member in members(path)] == ["observation 1", "observation 3", "observation 4"]
    assert outcomes(path) == [10, 20, 30]
    record = read_record(path)
    assert (record.station, record.device) == read_identity(path) == ("ALDER", "PQ1")
    assert np.datetime64(record.start_ns, "ns") == np.datetime64("2026-02-03T10:00:00") - np.timedelta64(35_990, "s")
    assert record.warnings == ("The file holds 3 records, and this is the first.",)


def test_a_file_of_trends_has_no_records(saved):
    path = saved(Writer().file(source([TREND]), observation([TREND])))
    assert members(path) == []
    with pytest.raises(RecordError, match="no waveforms"):
        read_record(path)


STAMPS = np.array([(pq.DAY, 36_000 - 0.01 + time) for time in TIMES], pq.TIMESTAMP)


@pytest.mark.parametrize(
    "times",
    [
        Series(TIMES - 0.01),
        Series(STAMPS, unit=1),
        Series(TIMES * 50 - 0.5, unit=3),
        Series(np.arange(256, dtype=np.uint16), pq.SCALED | pq.VALUES, STEP, -0.01),
        Series(np.array([1, 256, 1], np.int32), pq.SCALED | pq.INCREMENT, STEP, -0.01),
        Series(np.array([0, 256, STEP]), pq.INCREMENT, offset=-0.01),
        rates((100, STEP), (156, STEP), offset=-0.01),
    ],
)
def test_every_way_to_give_the_times(read, times):
    counts = Series(np.round((wave(TIMES) - 5) * 200).astype(np.int16), pq.SCALED | pq.VALUES, 0.005, 5.0)
    record = read([Channel("IA", times, counts)], settings(use=0), triggered=36_000.0)
    assert record.times_s == pytest.approx(TIMES, abs=1e-9)
    assert record.analog[0].samples == pytest.approx(wave(TIMES), abs=0.003)
    assert (record.trigger_s, record.frequency_hz, record.warnings) == (pytest.approx(0.01), 50, ())


def test_a_rate_that_changes_and_times_shared_at_second_hand(read):
    first = Channel("IA", rates((128, STEP), (128, 2 * STEP)), plain().samples)
    record = read([first, *(Channel(f"I{at}", Series(shared=(at, 0)), plain().samples) for at in (0, 1))])
    assert np.diff(record.times_s) / STEP == pytest.approx([1] * 128 + [2] * 127)
    assert np.array_equal(record.analog[2].samples, record.analog[0].samples)


@pytest.mark.parametrize("every", [2, 8])
def test_slower_channels_follow_the_fastest(read, every):
    slow = Channel("IB", rates((256 // every, every * STEP)), Series(wave(TIMES[::every])))
    burst = Channel("Impulse", rates((2000, 1e-6), offset=0.01), Series(np.ones(2000)), 1)
    record = read([slow, plain(), burst])
    assert record.times_s == pytest.approx(TIMES)
    assert record.analog[0].samples[:-every] == pytest.approx(wave(TIMES)[:-every], abs=0.15)
    assert np.isfinite(record.analog[2].samples).sum() == 13


def test_a_slow_channel_past_any_real_size_is_missing(read):
    slow = Channel("IB", rates((32, 8 * STEP)), Series(np.resize([1e308, -1e308], 32)))
    assert np.isnan(read([slow, plain()]).analog[0].samples[0])


def test_skew_stretches_and_a_channel_that_stops_early(saved):
    late = Channel("IB", rates((512, STEP), offset=STEP / 4), Series(np.ones(512)))
    parts = [Channel("IA", rates((256, STEP), offset=start), plain().samples) for start in (0.0, 256 * STEP)]
    events = observation([*parts, late, plain()], indices=[0, 0, 1, 2])
    joined, skewed, short = read_record(saved(Writer().file(source([plain(), late, plain("IC")]), events))).analog
    assert joined.samples == pytest.approx(wave(np.arange(512) * STEP), abs=1e-4)
    assert skewed.skew_s == pytest.approx(STEP / 4)
    assert np.isnan(short.samples).tolist() == [False] * 256 + [True] * 256


def test_a_pause_in_one_channel_is_missing_and_not_bridged(read):
    kept = np.r_[0:100, 200:256]
    record = read([plain(), Channel("IB", Series(TIMES[kept]), Series(wave(TIMES[kept])))])
    assert np.flatnonzero(np.isfinite(record.analog[1].samples)).tolist() == kept.tolist()


def test_names_phases_and_status(read):
    delta = [plain(None, quantity=1, phase=phase) for phase in (5, 6, 7)]
    trip = Channel("Trip", Series(np.array([0, 99.5 * STEP])), Series(np.array([0, 1], np.int8)), 17)
    record = read([*delta, plain("Ток"), plain("Ток", phase=2), trip])
    assert [(item.name, item.unit, item.phase) for item in record.analog] == [
        *(("V" + phase, "V", phase) for phase in ("AB", "BC", "CA")),
        *(("Ток I" + phase, "A", phase) for phase in "AB"),
    ]
    assert record.status[0].states.argmax() == 100


def test_the_ratio_in_effect_is_applied_only_when_asked(read):
    old, new = (settings([(ratio, 5.0)], effective=pq.stamp(at)) for ratio, at in ((600.0, 0.0), (1200.0, 40_000.0)))
    assert read([plain()], old, new).analog[0].samples == pytest.approx(120 * wave(TIMES), abs=0.01)
    assert read([plain()], settings([(600.0, 5.0)], use=0)).analog[0].samples == pytest.approx(wave(TIMES), abs=1e-4)
    assert "no ratio" in read([plain()], settings()).warnings[0]


@pytest.mark.parametrize("times", [Series(shared=(1, 0)), Series(TIMES[::-1].copy()), rates((1e12, STEP)), Series()])
def test_a_bad_channel_costs_no_other(read, times):
    record = read([plain(), Channel("Spare", times, plain().samples)])
    assert [item.name for item in record.analog] == ["IA"]
    assert "'Spare' is left out" in record.warnings[0]


@pytest.mark.parametrize("style", [0, 2])
@pytest.mark.parametrize("reserved", [False, True])
def test_a_cut_file_is_incomplete_and_keeps_its_whole_records(saved, style, reserved):
    whole, counts = three_events(Writer(style)), set()
    for length in range(0, len(whole) - 8, 23):
        if not reserved and whole[length:].startswith(whole[:16]) and length:
            continue  # a link to the very end is how some writers finish
        path = saved(whole[:length].ljust(len(whole) if reserved else 0, b"\0"))
        with suppress(IncompleteRecordError):
            found = outcomes(path)
            seconds = [item for item in found if item is not IncompleteRecordError]
            assert seconds == [10, 20][: len(seconds)] and found[-1] is IncompleteRecordError, length
            counts.add(len(seconds))
    assert counts >= {1, 2}


@pytest.mark.parametrize("style", [0, 2])
def test_a_damaged_observation_costs_no_other(saved, style):
    content = bytearray(three_events(Writer(style)))
    content[int(members(saved(content))[1].key.split()[0]) + 200] ^= 0xFF
    assert outcomes(saved(content)) == [10, RecordError, 30]


def test_a_loop_of_blocks_ends(saved):
    content = bytearray(three_events(Writer()))
    first, _, last = (int(member.key.split()[0]) for member in members(saved(content)))
    struct.pack_into("<I", content, last + 40, first)
    assert outcomes(saved(content)) == [10, 20, 30, RecordError]


@pytest.mark.parametrize(("content", "cause"), [(b"Hello" * 20, "not a PQDIF"), (three_events(Writer(1)), "withdrawn")])
def test_what_cannot_be_read_says_why(saved, content, cause):
    with pytest.raises(RecordError, match=cause):
        read_record(saved(content))


@pytest.mark.parametrize(
    ("limit", "value"), [("PQDIF_BLOCKS", 3), ("PQDIF_RECORDS", 2), ("PQDIF_BLOCK_BYTES", 1200), ("PQDIF_VALUES", 300)]
)
def test_limits(saved, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(RecordError, match="limit"):
        read_record(saved(three_events(Writer())))


def test_a_zipped_file_has_the_same_records(saved, tmp_path):
    path = saved(three_events(Writer(0)))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("site/a.pqd", three_events(Writer()))
        archive.writestr("cut.pqd", b"")
    assert outcomes(tmp_path / "a.zip") == [10, 20, 30, IncompleteRecordError]
    zipped, loose = members(tmp_path / "a.zip", digests=True), members(path, digests=True)
    assert [member.digest for member in zipped[:3]] == [member.digest for member in loose]
    assert zipped[1].label == "site/a.pqd, observation 3"


def sound_file():
    """Short series, so that damage falls on the structure, and no checksum to stop it."""
    first = Channel("IA", rates((4, STEP), (4, 4 * STEP)), Series(np.arange(8, dtype=np.int16), 3, 2.0, 1.0))
    channels = [first, Channel(None, Series(shared=(0, 0)), Series(np.ones(8)), 1)]
    channels += [
        Channel("IB", Series(STAMPS[60:90:5], unit=1), Series(np.ones(6))),
        Channel("T", *[Series(TIMES[:2])] * 2, 17),
    ]
    blocks = source(channels), settings([(600.0, 5.0)], effective=pq.stamp(0.0)), observation(channels, triggered=1.0)
    return Writer(0, lambda _: 0).file(*blocks)


SOUND = sound_file()
WORDS = [struct.pack("<I", word) for word in (0, 1, 2, 3, 4, 32, 2**31, 2**32 - 1, 0x7FF00000, 0x7FEFFFFF, 0x7F800000)]
EDITS = st.lists(
    st.tuples(st.integers(0, len(SOUND) // 4 - 1), st.sampled_from(WORDS) | st.binary(max_size=4)), max_size=8
)


def read_whatever(path, edits):
    content = bytearray(SOUND)
    for word, new in edits:
        content[4 * word : 4 * word + len(new)] = new
    path.write_bytes(content)
    try:
        for member in members(path, digests=True):
            record = read_record(path, member)
            assert (np.diff(record.times_s) > 0).all()
            assert {len(item.samples) for item in record.analog} == {len(record.times_s)}
    except RecordError as error:
        assert "cannot be understood" not in str(error)


def test_random_damage_gives_a_record_or_a_clear_error(saved):
    path = saved(SOUND)
    assert len(read_record(path).analog) == 3
    given(EDITS)(lambda edits: read_whatever(path, edits))()

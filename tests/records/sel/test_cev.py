"""SEL compressed event files."""

import json
import math
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import read_identity, read_record
from faultloc.records.relay_figure import relay_figure
from records.sel.cev_files import report, steady_rows

ROOT_2 = math.sqrt(2)


@pytest.fixture
def read(tmp_path):
    def written_and_read(content, **options):
        (tmp_path / "event.CEV").write_bytes(content)
        return read_record(tmp_path / "event.CEV", **options)

    return written_and_read


@pytest.mark.parametrize(
    "saved",
    [
        lambda raw: raw,
        lambda raw: raw.replace(b"\r\n", b"\r"),
        lambda raw: raw.replace(b"\r\n", b"\n").strip(b"\x02\x03") + b"\x1a" * 90,
        lambda raw: b"=>>CEV 1\r\n\r\n" + raw + b"\r\n=>>",
        lambda raw: raw.replace(b"* * 52A", b"* * \r\n52A"),
        lambda raw: raw.decode().encode("utf-16"),
    ],
    ids=["as sent", "bare returns", "padded", "terminal log", "wrapped labels", "utf-16"],
)
def test_a_report(read, saved):
    record = read(saved(report()))
    assert (record.station, record.device) == read_identity(record.source) == ("ALDER SUB", "FEEDER 7")
    assert [(item.name, item.unit) for item in record.analog] == [
        ("IA", "A"),
        ("VA", "V"),
        ("VDC", "V"),
        ("FREQ", "Hz"),
    ]
    assert_allclose([item.samples[0] for item in record.analog], [100 * ROOT_2, 66_400 * ROOT_2, 125, 59.9], rtol=1e-6)
    assert {item.name: item.states.tolist() for item in record.status} == {
        "TRIP": [False] * 4 + [True] * 8,
        "52A": [True] * 12,
    }
    assert_allclose(record.times_s, np.arange(12) / (4 * 59.9))
    trigger_ns = int(datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC).timestamp()) * 10**9 + 80 * 10**6
    assert (record.trigger_s, record.start_ns) == (1 / 59.9, trigger_ns - round(1e9 / 59.9))
    assert (record.frequency_hz, record.filtered, record.warnings) == (60, True, ())
    assert relay_figure(record.header).share == 0.25


def test_the_400_series_names_itself_and_may_give_secondary_values(read):
    identity = {"RID": '"LINE 1, MAIN"', "SID": '"SÃO JOÃO"'}
    record = read(
        report(identity=identity, settings=None, PRIM_VAL='"NO"', CTR_IA=240, LOCATION="$$$$$$"), encoding="cp1252"
    )
    assert (record.station, record.device, relay_figure(record.header)) == ("SÃO JOÃO", "LINE 1, MAIN", None)
    assert record.analog[0].samples[0] == pytest.approx(24_000 * ROOT_2)
    assert ["'VA' is in secondary units" in text for text in record.warnings] == [True]


@pytest.mark.parametrize("written", [7.2, 7200])
def test_a_voltage_with_no_unit_and_missing_values(read, written):
    rows = [(written, -99999, "$$$$", *row[4:]) for row in steady_rows()]
    record = read(report(rows, labels=("VA", "IAX", "IAY")))
    assert_allclose([item.samples[0] for item in record.analog], [7200 * ROOT_2, np.nan, np.nan], rtol=1e-6)


def test_bits_hold_between_the_rows_that_have_them(read):
    rows = [(*row[:-1], row[-1] if at % 4 == 0 else '""') for at, row in enumerate(steady_rows())]
    assert read(report(rows)).status[0].states.tolist() == [False] * 4 + [True] * 8


def test_bits_that_do_not_fit_their_names_are_left_out(read):
    record = read(report(bits="TRIP 52A"))
    assert (record.status, len(record.warnings)) == ((), 1)


@pytest.mark.parametrize(
    ("relay", "per_cycle", "cycles", "filtered"),
    [("SEL-421", 8, 3, True), ("SEL-351", 16, 3, True), ("SEL-351", 16, 4, False), ("SEL-751", 32, 3, False)],
)
def test_filtered_or_raw(read, relay, per_cycle, cycles, filtered):
    content = report(steady_rows(per_cycle * cycles), relay=relay, NUM_OF_CYC=cycles, **{"SAM/CYC_A": per_cycle})
    assert read(content).filtered is filtered


def test_a_row_that_fails_its_checksum_is_missing(read):
    content = report(steady_rows(40), NUM_OF_CYC=10)
    record = read(content.replace(b"\n-100,", b"\n-900,", 1))
    assert np.flatnonzero(np.isnan(record.analog[0].samples)).tolist() == [2]
    assert "checksum" in record.warnings[0]
    assert "checksum" in read(content.replace(b"3,4,2026", b"3,5,2026")).warnings[0]
    with pytest.raises(RecordError, match=r"event\.CEV: 10 of 40 samples fail"):
        read(content.replace(b"\n-100,", b"\n-900,"))
    with pytest.raises(RecordError, match="lost in the transfer"):
        read(content.replace(b"\r\n-100,", b"", 1))


@pytest.mark.parametrize("reserved", [False, True])
def test_every_cut_is_incomplete(read, reserved):
    whole = report()
    settings = whole.index(b'"SETTINGS"')
    for length in range(len(whole) - 3):
        if not settings - 2 <= length <= settings:  # a report may be fetched without its settings
            with pytest.raises(IncompleteRecordError):
                read(whole[:length].ljust(len(whole) * reserved, b"\0"))
    assert "11 of 12" in read(whole[: settings - 9], allow_short=True).warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"FEEDER 1   Date: 03/04/26\n IA IB IC\n 1 2 3\n", "CEV command"), (report(FREQ='""'), "sampling rate")],
    ids=["plain report", "no frequency"],
)
def test_other_reports_are_explained(read, content, message):
    with pytest.raises(RecordError, match=message) as caught:
        read(content)
    assert caught.type is RecordError


def test_a_fault_is_located_from_a_filtered_report(rig, command, run):
    raw = read_record(rig.simulate(0.3, "BG", recorders=["quarry-relay"])[0])
    per_cycle = round(1 / (60 * raw.times_s[1]))
    cosine = np.cos(2 * np.pi * np.arange(per_cycle) / per_cycle) * 2 / per_cycle
    waves = [np.convolve(item.samples, cosine, "valid")[:: per_cycle // 8] / ROOT_2 for item in raw.analog]
    rows = [(*np.round(row, 1), ">" * (at == 40), '"00"') for at, row in enumerate(np.transpose(waves))]
    labels = [f"{item.name.replace('WEIR ', '').replace('MILL ', 'I')}({item.unit})" for item in raw.analog]
    summary = {"FREQ": 60, "SAM/CYC_A": 8, "NUM_OF_CYC": len(rows) // 8}
    path = rig.folder / "C8_1.CEV"
    path.write_bytes(report(rows, labels, "TRIP", **summary))
    terminal = {"line": "weir_quarry", "bus": "quarry", "currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}
    rig.configure(recorders={"sel": {"station": "ALDER SUB", "circuit": "valley115", "terminals": [terminal]}})

    [event] = json.loads(command("locate", "--json", path).stdout)["events"]
    assert (event["location"]["line"], event["location"]["fraction"]) == ("weir_quarry", pytest.approx(0.3, abs=0.01))
    assert json.loads(run("inspect", "--json", path).stdout)["fault_type"] == "BG"

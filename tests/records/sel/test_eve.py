"""SEL text event reports."""

import json
import math
import random
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.pipeline.batch import record_paths
from faultloc.records import limits, read_identity, read_record
from faultloc.records.sel.settings import relay_settings
from records.sel import cev_files
from records.sel.eve_files import CAPTIONS, HEADING, SETTINGS, SUMMARY, report, series_400, steady, unnumbered

ROOT_2 = math.sqrt(2)
TRIGGER_NS = int(datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC).timestamp()) * 10**9 + 80 * 10**6
STAMP = "Date: 3/4/26   Time: 05:06:07.080"
LABELS = "      IA      IB      IC      VA      VB      VC"
HISTORY = "=>HIS\n\nFEEDER 7   Date: 09/09/26  Time: 10:00:00.000\n\n#  DATE  TIME  EVENT\n1 03/04/26 05:06:07 AG T\n\n"


@pytest.fixture
def read(tmp_path):
    def written_and_read(content, name="event.eve", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(tmp_path / name, **options)

    return written_and_read


def assert_steady(record, hertz=59.9, per_cycle=4):
    expected = np.transpose(list(steady(per_cycle, volts=66_400))) * ROOT_2
    assert [item.unit for item in record.analog[:6]] == list("AAAVVV")
    assert_allclose([item.samples for item in record.analog[:6]], expected, rtol=0.005, atol=0.1)
    assert_allclose(record.times_s, np.arange(6 * per_cycle) / (per_cycle * hertz))
    assert record.start_ns + round(record.trigger_s * 1e9) == TRIGGER_NS


@pytest.mark.parametrize("name", ["event.eve", "E4_10007.TXT", "event.CEV"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text,
        lambda text: "\x02" + text.replace("\n", "\r\n") + "\x03",
        lambda text: text.replace("\n", "\r") + "\x1a" * 90,
        lambda text: text.replace("\n", "\n\n"),
        lambda text: f"{HISTORY}=>>EVE 1\n\n{text}\n=>>",
        lambda text: text.encode("utf-16"),
    ],
    ids=["plain", "as sent", "bare returns", "doubled lines", "terminal log", "utf-16"],
)
def test_a_report(read, saved, name):
    record = read(saved(report()), name)
    assert_steady(record)
    assert (record.station, record.device) == read_identity(record.source) == ("ALDER SUB", "FEEDER 7")
    assert [(item.name, item.unit, round(item.samples[0])) for item in record.analog[6:]] == [
        ("Vdc", "V", 125),
        ("Freq", "Hz", 60),
    ]
    assert (record.trigger_s, record.frequency_hz, record.filtered, record.warnings) == (2 / 59.9, 60, True, ())
    settings = relay_settings(record.header)
    assert (settings.location.share, settings.primary_ohms(settings.z1_secondary_ohms)) == (0.25, pytest.approx(10j))


def test_contacts_are_named_downwards(read):
    states = {item.name: item.states.tolist() for item in read(report()).status}
    assert list(states) == ["OUT12", "OUT34", "OUT56", "OUT7A", "IN12", "IN34", "IN56"]
    assert (states["OUT12"], states["OUT56"], states["IN12"]) == ([False] * 8 + [True] * 16, [False] * 24, [True] * 24)


def test_the_400_series(read):
    record = read(series_400())
    assert_steady(record, per_cycle=8)
    assert (record.station, record.device, record.trigger_s) == ("Station A", "Relay 1", 2 / 59.9)
    assert {item.name: int(item.states.sum()) for item in record.status} == {"TRIP": 32, "Z1G": 0, "52AA": 48}
    assert (record.filtered, record.warnings) == (True, ())


def test_the_200_series_has_primary_ohms_and_no_frequency(read):
    captions = f"     Currents (amps)     Voltages (kV)\n{LABELS} ABC TC\n{' ' * 48} GGG PL"
    summary = (
        "Event : 1AG   Location : 5.00 mi   0.50 ohms sec\n\nR1 = 0.00  X1 = 10.00  LL = 20.00\nCTR = 120  PTR = 600"
    )
    record = read(unnumbered(f"ALDER LINE 1   {STAMP}\n\nFID=SEL-221F-R400", captions, summary))
    assert_steady(record, hertz=60)
    assert (record.station, record.trigger_s) == ("ALDER LINE 1", 15 / 240)
    assert [item.name for item in record.status if item.states.all()] == ["CG"]
    assert [("60 Hz" in text, "trigger" in text) for text in record.warnings] == [(True, False), (False, True)]
    settings = relay_settings(record.header)
    assert (settings.z1_secondary_ohms, settings.location.text) == (pytest.approx(2j), "5.00 mi")


def test_volts_that_fill_their_columns(read):
    captions = CAPTIONS.replace("Amps", "A").replace("kV", "V")
    content = report(steady(volts=66_400), captions=captions)
    assert "-33200.0-33200.0" in content
    assert_steady(read(content))


def test_secondary_values_take_the_ratios_of_the_settings(read):
    captions = CAPTIONS.replace("Amps Pri", "Amps Sec").replace("kV Pri", "V Sec ")
    record = read(report(steady(amps=5, volts=67), captions=captions))
    assert_allclose([record.analog[at].samples[0] / ROOT_2 for at in (0, 3)], [600, 40_200], rtol=1e-6)
    assert "'IA' is in secondary units" in " ".join(read(report(captions=captions, settings="")).warnings)


@pytest.mark.parametrize(
    ("command", "per_cycle", "cycles", "filtered"),
    [("", 16, 6, True), ("", 16, 7, False), ("=>EVE 1 R S4\n", 4, 7, False), ("EVE L L3\n", 16, 3, True)],
)
def test_filtered_or_raw(read, command, per_cycle, cycles, filtered):
    assert read(command + report(steady(per_cycle, cycles), per_cycle)).filtered is filtered


@pytest.mark.parametrize(
    ("written", "order", "warns"),
    [("04/03/26", "DMY", False), ("26/03/04", "YMD", False), ("2026/03/04", "", False), ("03/04/2026", "", True)],
)
def test_the_order_of_the_date(read, written, order, warns):
    record = read(report(heading=HEADING.replace("03/04/26", written), settings=SETTINGS.replace("MDY", order)))
    assert_steady(record)
    assert bool(record.warnings) is warns


def test_a_damaged_row_is_missing_and_a_lost_one_refused(read):
    lines = report().split("\n")
    at = lines.index("[2]") + 2
    record = read("\n".join([*lines[:at], lines[at].replace(".", "~", 1), *lines[at + 1 :]]))
    assert np.flatnonzero(np.isnan(record.analog[0].samples)).tolist() == [5]
    assert "damaged" in record.warnings[0]
    for kept in (lines[:at] + lines[at + 1 :], lines[: at - 2] + lines[at + 3 :]):
        with pytest.raises(RecordError, match=r"event\.eve: rows were lost"):
            read("\n".join(kept))


@pytest.mark.parametrize("reserved", [False, True])
@pytest.mark.parametrize("bracketed", [False, True])
def test_every_cut_is_incomplete(read, reserved, bracketed):
    whole = f"\x02{report()}\x03" if bracketed else report()
    for length in range(0, len(whole) - 1, 3):
        # With no ETX to wait for, whole lines from the summary on are a report that was fetched without the rest.
        if bracketed or not (length > whole.index(SUMMARY) and whole[:length].rstrip(" ").endswith("\n")):
            with pytest.raises(IncompleteRecordError):
                read(whole[:length].ljust(len(whole) * reserved, "\0"))
    assert len(read(whole[: whole.index("[5]") - 9], allow_short=True).times_s) == 15


def test_a_report_of_samples_alone_ends_at_the_prompt(read):
    assert_steady(read(report(summary="", settings="=>")))


def test_a_second_report_in_a_log_is_not_passed_over_in_silence(read):
    record = read(f"{report()}=>EVE 2\n{report(heading=HEADING.replace('07.080', '09.000'))}=>")
    assert_steady(record)
    assert "1 more report" in record.warnings[0]


def test_a_report_past_the_limit(read):
    with pytest.raises(RecordError, match="past the limit"):
        read(report() + " " * limits.TEXT_BYTES)


@pytest.mark.parametrize("whole", [report(), series_400()], ids=["300", "400"])
def test_any_damage_gives_a_record_or_a_planned_error(read, whole):
    chance = random.Random(1)
    for _ in range(300):
        text = whole
        for _ in range(chance.randint(1, 4)):
            at, other = chance.randrange(len(text) + 1), chance.randrange(len(whole))
            filler = chance.choice(["", "\n", "9" * 400, "\0", "=>\n", "[1]\n", "é", whole[other : other + 200]])
            text = text[:at] + filler + text[at + chance.choice([0, 1, 9, 900]) :]
        try:
            record = read(text, allow_short=True)
        except RecordError as error:
            unplanned = error.__cause__
        else:
            unplanned = [item for item in record.analog if len(item.samples) != len(record.times_s)]
        assert not unplanned, text


OTHER_TEXTS = {
    "README.txt": "Records of the feeder.\nDate: 03/04/26  Time: 05:06:07\n",
    "HISTORY.TXT": HISTORY,
    "SET_1.TXT": '[INFO]\nFID=SEL-351-R100\n[1]\nCTR,"120"\n',
    "CHISTORY.TXT": '"FID","0143"\n"REC_NUM","MONTH","EVENT"\n1,3,"TRIG"\n',
    "meter.txt": f"{HEADING}\n{LABELS}\nMAG   100   100   100\n",
    "empty.txt": "",
}


def test_only_the_text_files_that_are_reports_count(tmp_path):
    for name, text in (OTHER_TEXTS | {"E4_1.TXT": report(), "C4_1.TXT": cev_files.report().decode()}).items():
        (tmp_path / name).write_text(text)
    found = record_paths([str(tmp_path)])
    assert found == [str(tmp_path / "C4_1.TXT"), str(tmp_path / "E4_1.TXT")]
    assert [read_record(path).station for path in found] == ["ALDER SUB"] * 2
    with pytest.raises(RecordError, match=r"README\.txt: .*SEL event report"):
        read_record(tmp_path / "README.txt")


def quarry_report(rig, per_cycle, filtered):
    """A simulated fault as a relay would print it, and a recorder for it."""
    raw = read_record(rig.simulate(0.3, "BG", recorders=["quarry-relay"])[0])
    fine = round(1 / (60 * raw.times_s[1]))
    taps = np.cos(2 * np.pi * np.arange(fine) / fine) * 2 / fine if filtered else [1]
    waves = {item.name: np.convolve(item.samples, taps, "valid")[:: fine // per_cycle] / ROOT_2 for item in raw.analog}
    named = {name.removeprefix("WEIR "): wave for name, wave in waves.items()}
    values = np.transpose([named[name] / (1000 if name[0] == "V" else 1) for name in LABELS.split()])
    terminal = {"line": "weir_quarry", "bus": "quarry", "currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}
    rig.configure(recorders={"sel": {"station": "ALDER SUB", "circuit": "valley115", "terminals": [terminal]}})
    return report(values, per_cycle, trigger=6 * per_cycle, summary=SUMMARY.replace("59.90", "60.00"))


@pytest.mark.parametrize(("per_cycle", "filtered"), [(4, True), (16, False)])
def test_a_fault_is_located(rig, command, per_cycle, filtered):
    path = rig.folder / "event.eve"
    path.write_text(quarry_report(rig, per_cycle, filtered))

    [event] = json.loads(command("locate", "--json", path).stdout)["events"]
    assert (event["location"]["line"], event["location"]["fraction"]) == ("weir_quarry", pytest.approx(0.3, abs=0.01))
    assert "its header says 5.00" in json.dumps(event)


def test_the_service_takes_a_report_and_passes_over_other_text(rig):
    text = quarry_report(rig, 4, filtered=True)
    with rig:
        for name, other in OTHER_TEXTS.items():
            (rig.inbox / name).write_text(other)
        (rig.inbox / "E4_1.TXT").write_text(text)
        assert rig.event_of(rig.inbox / "E4_1.TXT").location
    kept = {path.name for path in rig.data.rglob("*") if path.suffix.lower() == ".txt"}
    assert kept & {"E4_1.TXT", *OTHER_TEXTS} == {"E4_1.TXT"}

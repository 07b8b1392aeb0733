"""The compressed reports of the SEL-387 and the SEL-551, which differ from the other relays'."""

import json
import math

import numpy as np
import pytest

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import is_record_path, read_record
from records.sel.cev_files import DATE, as_sent, pair, sel_551_report, summed

ROOT_2 = math.sqrt(2)
WINDINGS = ("IAW1", "IBW1", "ICW1", "IAW2", "IBW2", "ICW2")
RATIOS = "RID =XFMR 1\r\nTID =ALDER SUB\r\nW1CT = Y   W2CT = Y\r\nCTR1 = 120   CTR2 = 400   CTRN1 = 80"
START = "2026-03-04 05:06:07.013333"  # four cycles before the trigger


@pytest.fixture
def saved(tmp_path):
    def written(content, name="event.cev"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return written


def earth_fault(per_cycle, cycles=15):
    """Each row's phase currents and its mark. Phase A rises from 100 A to 3,000 A at the trigger."""
    for at in range(per_cycle * cycles):
        amps = np.array([3000 if at >= 4 * per_cycle else 100, 100, 100])
        yield amps * np.cos(2 * np.pi * (at / per_cycle - np.arange(3) / 3)), ">" * (at == 4 * per_cycle)


def sel_387(rows=None, labels=WINDINGS, settings=RATIOS, relay="SEL-387-5", event="TRIP1"):
    """By default, every column holds 1."""
    rows = rows or [(*[1] * len(labels), ">" * (at == 16), '"00"') for at in range(60)]
    date = {f"{label}_": value for label, value in DATE.items()}
    summary = {"FREQ": 60, "SAM/CYC_A": 4, "SAM/CYC_D": 4, "NUM_OF_CYC": 15, "EVENT": f'"{event}"'}
    return as_sent(
        [
            *pair({"FID": f'"FID={relay}-R100"'}),
            *pair(date),
            *pair(summary),
            summed(*(f'"{label}"' for label in (*labels, "TRIG", "TRIP1"))),
            *(summed(*row) for row in rows),
            *([summed('"SETTINGS"'), summed(f'"{settings}"')] if settings else []),
        ]
    )


def sel_551(per_cycle=4, cycles=15):
    rows = earth_fault(per_cycle, cycles)
    return sel_551_report((*amps.round(), *[amps.sum().round()] * 2, mark, '"80"') for amps, mark in rows)


def shown(run, path):
    facts = json.loads(run("inspect", "--json", path).stdout)
    return facts["kind"], facts["fault_type"], facts["start"], facts["analog"][0]["peak"] / ROOT_2


def test_a_387_shows_its_fault_dated_and_in_primary_amperes(saved, run):
    rows = [(*(amps / 120).round(2), mark, '"00"') for amps, mark in earth_fault(4)]
    assert shown(run, saved(sel_387(rows, WINDINGS[:3]))) == ("fault", "AG", START, pytest.approx(3000, rel=1e-3))


@pytest.mark.parametrize(
    ("relay", "labels", "values"),
    [
        ("SEL-387-5", WINDINGS, [120] * 3 + [400] * 3),
        ("SEL-387-6", ("R_HV", "Y_HV", "B_HV", "IA1", "IB1", "IC1"), [120] * 3 + [400] * 3),
        ("SEL-387A", (*WINDINGS, "IN1", "VDC"), [120] * 3 + [400] * 3 + [80, 1 / ROOT_2]),
        ("SEL-387E", (*WINDINGS[:3], "VAWX", "FREQ"), [120] * 3 + [1000, 1 / ROOT_2]),
        ("SEL-787", WINDINGS, [1] * 6),
    ],
    ids=["two windings", "renamed inputs", "neutral input", "voltages", "a relay that gives primary amperes"],
)
def test_each_winding_has_its_own_ratio(saved, relay, labels, values):
    record = read_record(saved(sel_387(labels=labels, relay=relay)))
    assert [item.samples[0] / ROOT_2 for item in record.analog] == pytest.approx(values)
    assert (record.station, record.device, record.analog[0].unit, record.warnings) == ("ALDER SUB", "XFMR 1", "A", ())


@pytest.mark.parametrize(("settings", "count"), [(None, 6), ("CTR1 = 120", 3)])
def test_a_missing_ratio_is_told_with_its_cure(saved, settings, count):
    warnings = read_record(saved(sel_387(settings=settings))).warnings
    assert len(warnings) == count
    assert "'ICW2' is in secondary units" in warnings[-1] and "`current_scale`" in warnings[-1]


def test_cts_in_delta_are_told(saved):
    [warning] = read_record(saved(sel_387(settings=RATIOS.replace("W2CT = Y", "W2CT = D")))).warnings
    assert "winding 2" in warning and "delta" in warning


def test_a_differential_report_is_refused(saved):
    with pytest.raises(RecordError, match=r"event\.cev: .* without DIF"):
        read_record(saved(sel_387(labels=("IOP1", "IRT1", "I1F2", "I1F5"))))


def test_the_summary_of_a_triggered_event_is_not_taken_for_the_labels(saved):
    record = read_record(saved(sel_387(event="TRIG")))
    assert tuple(item.name for item in record.analog) == WINDINGS and "Event: TRIG" in record.header


@pytest.mark.parametrize("name", ["event.cev", "event.txt"])
def test_a_551_shows_its_fault_dated_and_in_primary_amperes(saved, run, name):
    path = saved(sel_551(), name)
    assert is_record_path(path)
    assert shown(run, path) == ("fault", "AG", START, pytest.approx(3000, rel=1e-3))


@pytest.mark.parametrize(("per_cycle", "cycles", "filtered"), [(4, 15, True), (8, 15, True), (16, 16, False)])
def test_a_551s_sampling_rate_follows_from_its_rows(saved, per_cycle, cycles, filtered):
    record = read_record(saved(sel_551(per_cycle, cycles)))
    assert (record.times_s[per_cycle], record.filtered, record.status) == (pytest.approx(1 / 60), filtered, ())
    assert ["60 Hz" in text for text in record.warnings] == [True]


def test_a_551s_report_in_a_log_with_no_control_characters(saved):
    log = b"=>CEV 1\r\n" + sel_551().strip(b"\x02\x03") + b"\r\n=>"
    assert len(read_record(saved(log, "log.txt")).times_s) == 60


def test_part_of_a_long_551_report_does_not_pass_for_a_short_one(saved):
    lines = sel_551(8).splitlines(keepends=True)
    for count in range(1, len(lines)):
        with pytest.raises(IncompleteRecordError):
            read_record(saved(b"".join(lines[:count])), allow_short=True)
    with pytest.raises(RecordError, match="119 samples are not those of a whole report"):
        read_record(saved(b"".join(lines[:20] + lines[21:])))


def test_a_551s_history_is_no_record(saved):
    history = as_sent(pair({"REC_NUM": 1} | DATE | {"EVENT": '"TRIG"', "SHOT": 0, "CURR": 100, "TARGETS": '""'}))
    assert not is_record_path(saved(history, "history.txt"))

"""Knowing each channel by its waveform, whatever the recorder calls it."""

from dataclasses import replace

import numpy as np
import pytest

from faultloc.phases import LINE_TO_LINE
from faultloc.records import AnalogChannel
from faultloc.records.comtrade.writer import write_comtrade
from faultloc.reporting.finding_text import full_text
from faultloc.studies.inspection import inspection
from faultloc.waveforms.guess import guess_layout
from waveforms.events import sines, synthetic
from waveforms.layouts import disguised, flaw, magnitude, source, told


def waves(kind="CG", number=0, line=0):
    """The currents of one line, and the voltages of its bus."""
    samples = np.array([channel.samples for channel in source(number, kind).analog])
    return samples[6 * line : 6 * line + 3], samples[3:6]


def channels(names, unit, samples, fields=("", "", "")):
    rows = zip(names.split(", "), samples, fields, strict=False)
    return [AnalogChannel(name, unit, wave.astype("f4"), field) for name, wave, field in rows]


def record_of(*groups, number=0):
    return replace(source(number, "CG"), analog=tuple(channel for group in groups for channel in group))


def verdict(record):
    layout, found = told(record)
    return found.kind, found.fault_type, [full_text(item) for item in layout.warnings]


AMPS, VOLTS = waves()
CURRENTS, VOLTAGES = channels("IA, IB, IC", "A", AMPS), channels("VA, VB, VC", "V", VOLTS)


@pytest.mark.parametrize("batch", range(4))
def test_no_names_units_or_order_turn_a_fault_into_anything_else(batch):
    cases = map(disguised, range(40 * batch, 40 * batch + 40))
    assert [f"{wrong}: {case.story}" for case in cases if (wrong := flaw(case))] == []


def test_the_load_of_a_healthy_line_is_no_voltage_where_all_channels_have_one_unit():
    (faulted, volts), (healthy, _) = waves("AB", 2), waves("AB", 2, line=1)
    for unit in ("V", "pu", ""):
        sets = channels("1, 2, 3", unit, faulted), channels("4, 5, 6", unit, healthy), channels("7, 8, 9", unit, volts)
        layout = guess_layout(record_of(*sets, number=2))
        assert [(item.currents, item.voltages) for item in layout.maps] == [
            ((0, 1, 2), (6, 7, 8)),
            ((3, 4, 5), (6, 7, 8)),
        ]


def test_a_trip_shows_that_labels_which_put_the_fault_behind_are_wrong():
    amps, volts = waves("AB", 2)
    currents = channels("1, 2, 3", "A", amps, "ACB")
    record = record_of(currents, channels("4, 5, 6", "V", LINE_TO_LINE @ volts, "CBA"), number=2)
    kind, _, warnings = verdict(record)
    assert kind == "fault" and any("their names or phase fields say otherwise" in text for text in warnings)


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_line_that_trips_keeps_its_names_when_all_its_cts_are_reversed(kind):
    amps, volts = waves(kind)
    layout = guess_layout(record_of(channels("IA, IB, IC", "A", -amps), channels("VA, VB, VC", "V", volts)))
    assert ([(item.currents, item.voltages) for item in layout.maps], layout.warnings) == ([((0, 1, 2), (3, 4, 5))], [])


def test_a_residual_current_in_volts_is_no_residual_voltage():
    record = record_of(
        channels("IA, IB, IC", "V", AMPS),
        channels("3I0", "V", [AMPS.sum(axis=0)]),
        channels("Uab, Ubc", "V", LINE_TO_LINE @ VOLTS),
    )
    assert [item.residual_voltage for item in guess_layout(record).maps] == [None]


@pytest.mark.parametrize("line", ["FOREST", "ORANGE", "FARMS", "PRESIDENT", "Cardiff", "MAG", "Rest", "Neutral Bay"])
def test_the_name_of_a_line_does_not_hide_its_currents(line):
    faulted, volts = waves(number=1)
    record = record_of(
        channels("OAK IA, OAK IB, OAK IC", "A", waves(number=1, line=1)[0]),
        channels(f"{line} IA, {line} IB, {line} IC", "A", faulted),
        channels("VA, VB, VC", "V", volts),
        number=1,
    )
    layout, found = told(record)
    assert (found.kind, found.fault_type, layout.maps[found.main_terminal].label) == ("fault", "CG", line)
    assert not layout.warnings


@pytest.mark.parametrize("kind", ["CG", "BC", "ABC"])
@pytest.mark.parametrize(
    "names",
    [
        "UL12, UL23, UL31",
        "VT1:V AB, VT1:V BC, VT1:V CA",
        "Voltage A-B, Voltage B-C, Voltage C-A",
        "V_RY, V_YB, V_BR",
        "U21, U32, U13",
        "U L1-L2, U L2-L3, U L3-L1",
        "Tensión RS, Tensión ST, Tensión TR",
        "Uав, Uвс, Uса",
        "母线AB线电压, 母线BC线电压, 母线CA线电压",
        "Uab, Ubc",
        "U12, U23",
    ],
)
def test_named_voltages_between_phases(names, kind):
    amps, volts = waves(kind)
    record = record_of(channels("IA, IB, IC", "A", amps), channels(names, "V", LINE_TO_LINE @ volts))
    assert verdict(record) == ("fault", kind, [])
    assert guess_layout(record).maps[0].line_voltages == (3, 4, 5)[: len(record.analog) - 3]


@pytest.mark.parametrize("kind", ["CG", "BC", "ABG"])
@pytest.mark.parametrize("count", [2, 3])
def test_unnamed_voltages_between_phases_show_in_a_fault(kind, count):
    amps, volts = waves(kind)
    record = record_of(channels("1, 2, 3", "A", amps), channels("4, 5, 6", "V", (LINE_TO_LINE @ volts)[:count]))
    assert verdict(record) == ("fault", kind, [])
    assert guess_layout(record).maps[0].line_voltages == (3, 4, 5)[:count]


@pytest.mark.parametrize(
    ("names", "samples", "taken"),
    [("VA, VB, VC", LINE_TO_LINE @ VOLTS, "AB, BC, CA"), ("Uab, Ubc, Uca", VOLTS, "A, B, C")],
)
def test_an_earth_fault_outweighs_the_names_of_the_voltages(names, samples, taken):
    kind, fault_type, [warning] = verdict(record_of(CURRENTS, channels(names, "V", samples)))
    assert (kind, fault_type) == ("fault", "CG")
    assert warning.startswith(f"{names}: these are taken as {taken},")


@pytest.mark.parametrize(("names", "used"), [("Uab, Ubc, Uac", (3, 4)), ("Uab, Ucb", ())])
def test_a_voltage_that_is_measured_the_other_way_round_is_not_used(names, used):
    a, b, c = VOLTS
    record = record_of(CURRENTS, channels(names, "V", [a - b, b - c, a - c] if used else [a - b, c - b]))
    [item] = guess_layout(record).maps
    assert (item.voltages, item.line_voltages, verdict(record)[:2]) == ((), used, ("fault", "CG"))


@pytest.mark.parametrize("names", ["Ia, Ic", "IL1, IL3", "I1, I3", "CH1, CH2"])
def test_two_cts_and_their_missing_phase(names):
    amps, volts = waves("BC")
    record = record_of(channels(names, "A", amps[[0, 2]]), channels("Ua, Ub, Uc", "V", volts))
    [guess] = guess_layout(record).guesses
    assert (guess.channels.currents, guess.channels.ct_phases, verdict(record)) == ((0, 1), (0, 2), ("fault", "BC", []))
    assert "Phase B has no CT" in guess.why


@pytest.mark.parametrize(("names", "fields"), [("IC, IA, IB", ("", "", "")), ("X, Q, K", "CAB"), ("X, Q, K", "312")])
def test_phases_that_are_listed_out_of_order(names, fields):
    record = record_of(channels(names, "A", AMPS[[2, 0, 1]], fields), channels("VC, VA, VB", "V", VOLTS[[2, 0, 1]]))
    [item] = guess_layout(record).maps
    assert (item.currents, item.voltages, verdict(record)) == ((1, 2, 0), (4, 5, 3), ("fault", "CG", []))


def test_a_network_that_turns_backward_keeps_its_names():
    record = record_of(channels("IA, IB, IC", "A", AMPS[[0, 2, 1]]), channels("VA, VB, VC", "V", VOLTS[[0, 2, 1]]))
    assert verdict(record) == ("fault", "BG", [])


@pytest.mark.parametrize("order", [[0, 2, 1], [1, 2, 0]])
def test_currents_on_the_wrong_inputs_are_put_right_with_a_warning(order):
    record = record_of(channels("IA, IB, IC", "A", AMPS[order]), channels("VA, VB, VC", "V", VOLTS, "ABC"))
    kind, fault_type, [warning] = verdict(record)
    assert (kind, fault_type) == ("fault", "CG") and "their names or phase fields say otherwise" in warning


@pytest.mark.parametrize("kind", ["AB", "BCG", "ABC"])
@pytest.mark.parametrize("gain", [-1, 0])
@pytest.mark.parametrize("channel", [1, 4])
def test_a_reversed_or_dead_input_keeps_its_name(kind, gain, channel):
    samples = np.vstack(waves(kind, number=2))
    samples[channel] *= gain
    record = record_of(channels("IA, IB, IC", "A", samples[:3]), channels("VA, VB, VC", "V", samples[3:]), number=2)
    assert [(item.currents, item.voltages) for item in guess_layout(record).maps] == [((0, 1, 2), (3, 4, 5))]


def test_a_three_phase_fault_behind_a_series_capacitor_keeps_its_names():
    cycles = np.arange(12 * 64) / 64
    added = sines(3000, cycles, -20) * (cycles > 6)  # A lag of 20 degrees looks like 80 on the next phase.
    record = synthetic(sines(200, cycles) + added, sines(np.where(cycles > 6, 50e3, 80e3), cycles))
    layout = guess_layout(record)
    assert (layout.maps[0].currents, layout.maps[0].voltages, layout.warnings) == ((0, 1, 2), (3, 4, 5), [])


@pytest.mark.parametrize(("unit", "said"), [("", "blank"), ("pu", "pu"), ("V", "V")])
def test_currents_with_a_wrong_unit_are_used_with_a_warning(unit, said, tmp_path):
    write_comtrade(record_of(channels("IA, IB, IC", unit, AMPS), VOLTAGES), tmp_path / "fault.cfg")
    facts = inspection(str(tmp_path / "fault.cfg"), None)
    assert (facts["kind"], facts["fault_type"], facts["channels"][0]["line_to_line"]) == ("fault", "CG", False)
    assert [text.startswith(f"IA, IB, IC: the unit is {said}, but") for text in facts["warnings"]] == [True]


def test_currents_whose_unit_and_names_say_voltage_get_a_warning():
    [warning] = verdict(record_of(channels("UA, UB, UC", "V", AMPS), VOLTAGES))[2]
    assert warning.startswith("UA, UB, UC: these rise as currents do")


def test_magnitudes_angles_and_powers_are_no_line():
    rms = [magnitude(wave, 20) for wave in AMPS]
    angles = np.random.default_rng(0).uniform(-180, 180, AMPS.shape)
    others = channels("Ia, Ib, Ic", "A", rms) + channels("Ia, Ib, Ic", "deg", angles)
    layout, found = told(record_of(others, channels("PA, PB, PC", "MW", AMPS * VOLTS / 1e6), CURRENTS, VOLTAGES))
    assert [(item.currents, item.voltages) for item in layout.maps] == [((9, 10, 11), (12, 13, 14))]
    assert (found.kind, found.precursor, layout.warnings) == ("fault", None, [])


def test_an_input_s_offset_through_a_long_dead_time_does_not_make_it_a_magnitude():
    cycles = np.arange(500 * 16) / 16
    amps = sines(np.select([cycles < 4, cycles < 7], [100, 2000]), cycles) + 300
    assert guess_layout(synthetic(amps, sines(80e3, cycles), 960)).maps[0].currents == (0, 1, 2)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        (channels("OAK IC", "A", AMPS[2:] * 0.7), "no other channels form a set"),
        (channels("TR1 IN", "A", [AMPS.sum(axis=0)]), "it only repeats the sum of IA, IB, IC"),
        (channels("I DIFF A, I DIFF B, I DIFF C", "A", 2 * AMPS), "its name is that of a difference"),
        (channels("OAK IC RMS", "A", [magnitude(3 * AMPS[2], 20)]), "it is a magnitude"),
    ],
)
def test_fault_current_is_never_left_out_without_a_reason(extra, reason):
    record = record_of(CURRENTS, extra, VOLTAGES)
    [warning] = verdict(record)[2]
    assert len(guess_layout(record).maps) == 1
    assert extra[-1].name in warning and f"is left out, since {reason}" in warning


def test_lines_may_be_named_like_pairs_of_phases():
    lines = [channels(", ".join(f"{line} current {phase}" for phase in "ABC"), "A", AMPS) for line in ("AB", "BC")]
    assert [item.currents for item in guess_layout(record_of(*lines, VOLTAGES)).maps] == [(0, 1, 2), (3, 4, 5)]


def test_an_unnamed_residual_is_found_by_its_waveform():
    [item] = guess_layout(record_of(channels("1, 2, 3", "A", AMPS), channels("4", "A", [-AMPS.sum(axis=0)]))).maps
    assert (item.currents, item.residual, item.residual_scale) == ((0, 1, 2), 3, -1)


@pytest.mark.parametrize(
    ("first", "second", "current", "voltage"),
    [
        ("青山Ⅰ回", "青山Ⅱ回", "{}电流I{}", "{}电压U{}"),
        ("东线", "西线", "{}{}相电流", "{}线路侧{}相电压"),
        ("Север", "Юг", "Ток {} ф.{}", "Напряжение {} ф.{}"),
        ("Norte", "Sul", "Corrente {} fase {}", "Tensão {} fase {}"),
        ("Oak", "Elm", "{}Current{}", "{}LineVoltage{}"),
    ],
)
def test_each_line_gets_the_voltages_of_its_own_name(first, second, current, voltage):
    def names(form, line):
        return ", ".join(form.format(line, phase) for phase in "ABC")

    volts = [channels(names(voltage, line), "V", VOLTS) for line in (second, first)]
    amps = [channels(names(current, line), "A", AMPS) for line in (first, second)]
    found = guess_layout(record_of(*volts, *amps)).guesses
    assert [(guess.channels.voltages, guess.voltages_named) for guess in found] == [
        ((3, 4, 5), True),
        ((0, 1, 2), True),
    ]


def test_unnamed_currents_get_the_bus_that_answers_them():
    cycles = source(0, "CG").times_s * 60
    other_amps, other_volts = sines(150, cycles, -10), sines(80e3, cycles)
    amps = channels("1, 2, 3", "A", AMPS) + channels("4, 5, 6", "A", other_amps)
    volts = channels("7, 8, 9", "V", other_volts) + channels("10, 11, 12", "V", VOLTS)
    assert [item.voltages for item in guess_layout(record_of(amps, volts)).maps] == [(9, 10, 11), (6, 7, 8)]


def test_incremental_quantities_are_no_line_and_no_bus():
    amps, volts = (own - np.c_[own[:, :20], own[:, :-20]] for own in (AMPS, VOLTS))
    record = record_of(
        channels("DIZA, DIZB, DIZC", "A", amps), channels("DVA, DVB, DVC", "V", volts), CURRENTS, VOLTAGES
    )
    assert [(item.currents, item.voltages) for item in guess_layout(record).maps] == [((6, 7, 8), (9, 10, 11))]


def test_a_record_with_no_analog_channels_has_no_line_ends():
    assert guess_layout(record_of()).guesses == []

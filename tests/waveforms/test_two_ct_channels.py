"""Two CTs and residual channels: finding them in a record, and checking their wiring."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from faultloc.records import AnalogChannel, Record
from faultloc.reporting.finding_text import full_text
from faultloc.waveforms.fronts.trains import find_fronts
from faultloc.waveforms.guess import guess_layout
from faultloc.waveforms.signals import ChannelMap
from waveforms.events import HEAD, fault, recorded, sines, synthetic
from waveforms.networks import feeders

NOMINAL = [20e3 / 3**0.5]


@cache
def earth_fault(kind="AG", earthing="solid", ohm=1.0):
    return recorded(fault(kind, "tail", ohm=ohm), HEAD, feeders(earthing))


def laid_out(layout, record=None):
    """Each item of the layout is a name, an equals sign and what the channel measures, such as `F1 IN=-in`."""
    record = record or earth_fault()
    waves = dict(zip(("ia", "ib", "ic", "va", "vb", "vc"), (item.samples for item in record.analog), strict=True))
    waves |= {f"{unit}n": sum(waves[unit + phase] for phase in "abc") for unit in "iv"}
    waves |= {f"v{pair}": waves[f"v{pair[0]}"] - waves[f"v{pair[1]}"] for pair in ("ab", "bc", "ca")}
    analog = []
    for item in layout.split(", "):
        name, _, measured = item.partition("=")
        factor, _, key = measured.rpartition("*")
        analog.append(AnalogChannel(name, "A" if key[0] == "i" else "V", float(factor or 1) * waves[key]))
    return replace(record, analog=tuple(analog))


def named(names):
    """Currents with these names. Their waveforms do not matter."""
    return laid_out(", ".join(f"{name}=ia" for name in names.split(", ")))


@pytest.mark.parametrize(
    ("names", "sets"),
    [
        ("F1 IA, F1 IC, F2 IA, F2 IC", [(0, 1), (2, 3)]),
        ("F1 IA, F1 IC, F2 IA, F2 IB, F2 IC, F3 IA, F3 IC", [(0, 1), (2, 3, 4), (5, 6)]),
        ("IA, IC, IA, IB, IC, IA, IC", [(0, 1), (2, 3, 4), (5, 6)]),
        ("01 Ia, 02 Ic, 03 Ia, 04 Ib, 05 Ic, 06 Ia, 07 Ic", [(0, 1), (2, 3, 4), (5, 6)]),
        ("IA1, IA2, IB2, IC1, IC2", [(0, 3), (1, 2, 4)]),
        ("F1 IA, F2 IA, F3 IA, F1 IC, F2 IC, F3 IC", [(0, 3), (1, 4), (2, 5)]),
        ("Bay A IA, Bay A IC, Bay B IA, Bay B IC, Bay C IA, Bay C IC", [(0, 1), (2, 3), (4, 5)]),
        ("West IL1, West IL3, East IL1, East IL3", [(0, 1), (2, 3)]),
        ("Ток фазы А 1СШ, Ток фазы С 1СШ, Ток фазы А 2СШ, Ток фазы С 2СШ", [(0, 1), (2, 3)]),
        ("东线A相电流, 东线C相电流, 西线A相电流, 西线C相电流", [(0, 1), (2, 3)]),
        ("IC, IA, IB", [(1, 2, 0)]),
        ("IA Birch, IB Brich, IC Birch", [(0, 1, 2)]),
        ("I1, I2", []),
    ],
)
def test_no_set_borrows_a_phase_from_another(names, sets):
    assert [item.currents for item in guess_layout(named(names)).maps] == sets


@pytest.mark.parametrize(
    ("names", "phases"), [("IA, IC", (0, 2)), ("Ic, Ia", (0, 2)), ("IB, IC", (1, 2)), ("IR, IB", (0, 2))]
)
def test_the_phases_of_two_cts_are_found(names, phases):
    assert [item.ct_phases for item in guess_layout(named(names)).maps] == [phases]


@pytest.mark.parametrize(
    ("layout", "residuals"),
    [
        ("F1 IA=ia, F1 IC=ic, F2 IA=ia, F2 IC=ic, F2 3I0=in, F1 3I0=in", [5, 4]),
        ("IA1=ia, IC1=ic, IA2=ia, IC2=ic, IE2=in", [None, 4]),
        ("IA=ia, IC=ic, IA=ia, IC=ic, IN=in, IN=in", [4, 5]),
        ("OH IA=ia, OH IC=ic, OH IN=in, UG IA=ia, UG IC=ic, UG IN=in", [2, 5]),
        ("东线A相电流=ia, 东线C相电流=ic, 西线零序电流=in, 东线零序电流=in", [3]),
        ("F1 IA=ia, F1 IC=ic, F1 CBCT=in", [2]),
        ("F1 IA=ia, F1 IC=ic, F2 IN=in", [None]),
        ("F1 IA=ia, F1 IB=ib, F1 IC=ic, TR1 IN=in", [None]),
        ("F1 IA=ia, F1 IC=ic, F2 IA=ia, F2 IC=ic, IN=in", [None, None]),
        ("IA=ia, IB=ib, IC=ic, IN=in", [3]),
        ("IA=ia, IB=ib, IC=ic, IN=0.4*in", [None]),
    ],
)
def test_a_residual_goes_to_its_own_set_alone(layout, residuals):
    assert [item.residual for item in guess_layout(laid_out(layout)).maps] == residuals


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("earthing", ["solid", "resistance", "unearthed"])
@pytest.mark.parametrize("kind", ["AG", "BG", "CG", "AB", "CA", "BCG", "CAG", "ABC"])
def test_two_cts_show_the_residual_s_polarity_only_in_an_earth_fault_on_their_phases(kind, earthing, sign):
    [guess] = guess_layout(laid_out(f"IA=ia, IC=ic, IN={sign}*in", earth_fault(kind, earthing))).guesses
    right = "same" if sign > 0 else "reversed"
    assert guess.residual_polarity in ([right] if kind in ("AG", "CG") else [right, "unknown"])
    assert guess.channels.residual == 2


def test_slow_samples_after_the_waveforms_do_not_hide_the_residual():
    record = laid_out("IA=ia, IB=ib, IC=ic, IN=in")
    times = np.r_[record.times_s, record.times_s[-1] + np.arange(1, 50) / 10]
    analog = tuple(replace(item, samples=np.r_[item.samples, np.full(49, 9e3)]) for item in record.analog)
    assert guess_layout(replace(record, times_s=times, analog=analog)).guesses[0].residual_polarity == "same"


@pytest.mark.parametrize(("second", "voltages"), [("1", (4, 5, 6)), ("0.001", ())])
def test_a_bus_section_takes_only_its_own_voltages(second, voltages):
    layout = ["I Bus-1 A=ia, I Bus-1 C=ic, I Bus-2 A=ia, I Bus-2 C=ic"]
    layout += [f"U BusBar-{n} {p}={gain}*v{p.lower()}" for n, gain in ((2, second), (1, 1)) for p in "ABC"]
    assert [item.voltages for item in guess_layout(laid_out(", ".join(layout))).maps] == [(7, 8, 9), voltages]


@pytest.mark.parametrize(
    ("channel", "ohm", "scale"),
    [
        ("UN=vn", 1, 1),
        ("3U0=0.577*vn", 1, 1.732),
        ("Uen=-0.333*vn", 1, -3),
        ("3U0=vn", 3e4, 1),
        ("U0=0.333*vn", 3e4, 3),
    ],
)
def test_a_residual_voltage_is_scaled_by_a_solid_fault_or_else_by_its_name(channel, ohm, scale):
    [item] = guess_layout(
        laid_out(f"IA=ia, IC=ic, Uab=vab, Ubc=vbc, {channel}", earth_fault("BG", "unearthed", ohm))
    ).maps
    assert (item.line_voltages, item.residual_voltage, item.residual_voltage_scale) == ((2, 3), 4, scale)


def test_voltages_to_earth_are_preferred():
    [item] = guess_layout(laid_out("IA=ia, IC=ic, Uab=vab, Ubc=vbc, Ua=va, Ub=vb, Uc=vc, 3U0=vn")).maps
    assert (item.voltages, item.line_voltages, item.residual_voltage) == ((4, 5, 6), (), None)


TWO_CTS = ChannelMap("head", (0, 1), residual=2, line_voltages=(3, 4), ct_phases=(0, 2), residual_voltage=5)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, None),
        ({"residual": None}, None),
        ({"residual_voltage": None}, None),
        ({"current_scale": (-1, 1, 1)}, "IA: the CT seems reversed. Set `reversed: [a]`"),
        ({"current_scale": (1, 1, -1), "residual": None}, "IC: the CT seems reversed. Set `reversed: [c]`"),
        ({"current_scale": (1, 1, -1), "line_voltages": ()}, "IA or IC: the CT seems reversed"),
        ({"currents": (1, 0)}, "two CT phases seem swapped"),
        ({"voltage_scale": 2}, "the prefault voltage is"),
    ],
    ids=str,
)
def test_the_wiring_of_two_cts_and_two_vts(changes, warning):
    record = laid_out("IA=ia, IC=ic, IN=in, Uab=vab, Ubc=vbc, 3U0=vn")
    found = analyse(record, [replace(TWO_CTS, **changes)], nominal_volts=NOMINAL)
    assert [warning in full_text(item) for item in found.warnings] == ([True] if warning else [])
    assert not found.dead_rows


@pytest.mark.parametrize("displacement", [0.4, 1])
def test_a_standing_earth_fault_is_no_wiring_error_and_no_dead_vt(displacement):
    cycles = np.arange(12 * 64) / 64
    volts = sines(NOMINAL[0], cycles)
    record = synthetic(sines(np.array([[160], [100], [100]]), cycles), volts - displacement * volts[0])
    found = analyse(record, HEAD.maps, nominal_volts=NOMINAL)
    assert not {item.code for item in found.warnings} & {"dead_vt", "vt_ratio", "ct_ratio", "vt_polarity"}


@pytest.mark.parametrize(
    "item",
    [
        ChannelMap("", (0, 1, 2), residual=3),
        ChannelMap("", (0, 2), residual=3, ct_phases=(0, 2)),
        ChannelMap("", line_voltages=(0, 1, 2), residual_voltage=3),
    ],
)
def test_a_wave_front_is_timed_whatever_the_channels(item):
    times = np.arange(4000) / 1e6
    front = np.outer([200, -100, -100, 0], np.clip((times - 2e-3) / 2e-6, 0, 1))
    waves = front + np.random.default_rng(0).normal(0, 0.2, front.shape)
    analog = tuple(AnalogChannel(str(n), "A", wave.astype("f4")) for n, wave in enumerate(waves))
    fronts = find_fronts(Record("waves", "TEST", "TW", 50, times, analog, ()), [item])
    assert fronts.first_s == pytest.approx(2e-3, abs=3e-6)

"""The terminal that `faultloc init --from` drafts, for the many ways in which makers name and list channels."""

from dataclasses import replace

import numpy as np
import pytest

from faultloc.config import load_config
from faultloc.network.yaml.spec import read_spec
from faultloc.records import AnalogChannel, write_comtrade
from waveforms.events import fault, recorded
from waveforms.networks import grid


@pytest.fixture(scope="module")
def record():
    at_60_hz = recorded(fault("CG"))
    return replace(at_60_hz, frequency_hz=50, times_s=1.2 * at_60_hz.times_s)


def waves(record, kv=132):
    """The three currents, and the three voltages as they would be at this level."""
    samples = np.array([channel.samples for channel in record.analog])
    return samples[:3], samples[3:] * np.float32(kv * 1000 / 3**0.5 / abs(grid().bus_volts["west"]))


def channels(names, unit, samples, phases=("", "", "")):
    return [AnalogChannel(name, unit, own, phase) for name, own, phase in zip(names, samples, phases, strict=False)]


def phase_set(pattern, unit, samples):
    return channels([pattern.format(phase) for phase in "ABC"], unit, samples, "ABC")


@pytest.fixture
def draft(record, tmp_path, run):
    def drafted(*analog):
        write_comtrade(replace(record, analog=analog, status=()), tmp_path / "fault.cfg")
        assert run("init", tmp_path / "site", "--from", tmp_path / "fault.cfg").exit_code == 0
        config = load_config(tmp_path / "site/faultloc.yaml")
        return config.recorders["west"].terminals, read_spec(config.circuits["west"].file).kv

    return drafted


@pytest.mark.parametrize("name", ["FOREST", "ORANGE", "FARMS", "PRESIDENT"])
def test_a_line_is_drafted_whatever_words_hide_in_its_name(record, draft, name):
    amps, volts = waves(record)
    [terminal], _ = draft(*phase_set(name + " I{}", "A", amps), *phase_set("BUS V{}", "V", volts))
    assert (terminal.line, terminal.currents[0], terminal.voltages[0]) == (name.lower(), f"{name} IA", "BUS VA")


@pytest.mark.parametrize(
    ("names", "kv"),
    [
        (("UL12", "UL23", "UL31"), 132),
        (("V AB", "V BC", "V CA"), 132),
        (("Voltage A-B", "Voltage B-C", "Voltage C-A"), 132),
        (("V_RY", "V_YB", "V_BR"), 132),
        (("U21", "U32", "U13"), 132),
        (("Uab", "Ubc"), 10),
    ],
)
def test_voltages_between_phases_are_drafted_as_such(record, draft, names, kv):
    amps, volts = waves(record, kv)
    between = channels(names, "V", volts - np.roll(volts, -1, axis=0))
    [terminal], level = draft(*phase_set("Current I{}", "A", amps), *between)
    assert (terminal.line, terminal.line_voltages, terminal.voltages, level) == ("west_line", names, (), kv)


def test_a_phase_with_no_ct_is_null(record, draft):
    amps, volts = waves(record, 10)
    [terminal], _ = draft(*channels(("Ia", "Ic"), "A", amps[::2], "AC"), *phase_set("U{}", "V", volts))
    assert terminal.currents == ("Ia", None, "Ic")


def test_phases_listed_out_of_order_are_drafted_in_order(record, draft):
    amps, volts = waves(record)
    sets = phase_set("I{}", "A", amps), phase_set("V{}", "V", volts)
    [terminal], _ = draft(*(own[index] for own in sets for index in (2, 0, 1)))
    assert (terminal.currents, terminal.voltages) == (("IA", "IB", "IC"), ("VA", "VB", "VC"))


def test_magnitudes_beside_the_waveforms_are_no_second_line(record, draft):
    amps, volts = waves(record)
    rms = [np.float32(np.convolve(own**2, np.ones(64) / 64, "same") ** 0.5) for own in amps]
    sizes = channels(("J1 Ia", "J1 Ib", "J1 Ic"), "A", rms)
    [terminal], _ = draft(*phase_set("J1 -I{}", "A", amps), *phase_set("J2 -V{}", "V", volts), *sizes)
    assert terminal.currents[0] == "J1 -IA"


def test_lines_whose_names_have_no_spaces_get_their_own_voltages(record, draft):
    amps, volts = waves(record)
    terminals, _ = draft(
        *phase_set("白河线电压U{}", "V", volts),
        *phase_set("东山线电压U{}", "V", volts),
        *phase_set("东山线电流I{}", "A", amps),
        *phase_set("白河线电流I{}", "A", -0.4 * amps),
    )
    assert {item.line: item.voltages[0] for item in terminals} == {
        name: f"{name}电压UA" for name in ("东山线", "白河线")
    }

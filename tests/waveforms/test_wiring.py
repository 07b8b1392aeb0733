from dataclasses import replace

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from faultloc.reporting.finding_text import full_text
from waveforms.events import WEST, altered, fault, recorded, sines, synthetic

NOMINAL = [138e3 / 3**0.5]


@pytest.fixture(scope="module")
def record():
    return recorded(fault())


@pytest.mark.parametrize(
    ("mistake", "warning"),
    [
        ({"currents": (0, 2, 1)}, "two CT phases seem swapped"),
        ({"voltages": (4, 3, 5)}, "two VT phases seem swapped"),
        ({"currents": (0, 2, 1), "voltages": (3, 5, 4)}, "Set `rotation: ACB`"),
        ({"acb": True}, "Set `rotation: ABC`"),
        ({"current_scale": (1, -1, 1)}, "IB: the CT seems reversed"),
        ({"current_scale": (1, 1, 2)}, "IC: reads 200%"),
        ({"voltage_scale": 3**0.5}, "the prefault voltage is 17"),
        ({"voltage_scale": 0.001}, "the prefault voltage is 0.1%"),
        ({"voltage_scale": 1e-5}, "the VT fuses"),  # No VT has such a ratio, so no factor is offered.
    ],
    ids=str,
)
def test_a_wrong_map_is_pointed_out(record, mistake, warning):
    (only,) = analyse(record, [replace(WEST.maps[0], **mistake)], nominal_volts=NOMINAL).warnings
    assert warning in full_text(only)


@pytest.mark.parametrize("seed", range(8))
def test_the_noise_of_an_idle_line_does_not_hide_a_wrong_vt_ratio(seed):
    cycles = np.arange(12 * 64) / 64
    idle = synthetic(np.random.default_rng(seed).normal(0, 1, (3, len(cycles))), sines(2 * NOMINAL[0], cycles))
    assert [item.code for item in analyse(idle, WEST.maps, nominal_volts=NOMINAL).warnings] == ["vt_ratio"]


@pytest.mark.parametrize(("gain", "warning"), [(-1, "VB: the VT seems reversed"), (0.58, "VB: reads 58%")])
def test_one_wrong_vt_is_named(record, gain, warning):
    (only,) = analyse(altered(record, [4], lambda wave: gain * wave), WEST.maps, nominal_volts=NOMINAL).warnings
    assert warning in full_text(only)


@pytest.mark.parametrize("gain", [0, 0.02])
@pytest.mark.parametrize("channel", [3, 4])
def test_a_dead_vt_is_left_out(record, channel, gain):
    found = analyse(altered(record, [channel], lambda wave: gain * wave), WEST.maps, nominal_volts=NOMINAL)
    assert (found.kind, found.fault_type, found.dead_rows) == ("fault", "AG", {channel})
    (only,) = found.warnings
    assert "shows no voltage" in full_text(only)


def test_three_dead_vts_leave_the_currents_to_tell_the_fault(record):
    found = analyse(altered(record, [3, 4, 5], lambda wave: 0 * wave), WEST.maps, nominal_volts=NOMINAL)
    assert (found.kind, found.fault_type, found.dead_rows) == ("fault", "AG", {3, 4, 5})

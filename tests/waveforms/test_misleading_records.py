"""Records in which something other than a fault changes the waveforms, or the waveforms give no reference."""

from dataclasses import replace

import numpy as np
import pytest

from faultloc.phases import BALANCED
from waveforms.events import altered, sines, synthetic
from waveforms.layouts import told

CYCLES = np.arange(30 * 64) / 64
LOAD, VOLTS = sines(300, CYCLES, -20), sines(70e3, CYCLES)


def staged(*stages):
    """Each stage is its first cycle, and the phasors of its currents and of its voltages."""
    waves = np.zeros((2, 3, len(CYCLES)))
    for start, *phasors in stages:
        own = (2**0.5 * np.array(phasors)[..., None] * np.exp(2j * np.pi * CYCLES)).real
        waves = np.where(start <= CYCLES, own, waves)
    return synthetic(*waves)


@pytest.mark.parametrize("phase", range(3))
@pytest.mark.parametrize(("second_amps", "shots"), [(0, 1), (900, 2)])
def test_a_change_of_the_load_flow_is_no_second_faulted_phase(phase, second_amps, shots):
    """The line takes in 150 A until its far end opens, and then feeds a tapped load of the same size."""
    own, other = np.eye(3)[phase], np.eye(3)[phase - 1]
    normal, load, lagging = 70e3 * BALANCED, -150 * BALANCED, -1j * BALANCED
    first, second = 900 * own * lagging, (1000 * own + second_amps * other) * lagging - 2 * load
    stages = [(start, load + added, normal - 45j * added) for start, added in ((0, 0), (5, first), (14, second))]
    record = staged(*stages, (24, 0 * load, normal))
    found = told(record)[1]
    assert (found.kind, found.fault_type, len(found.shots)) == ("fault", f"{'ABC'[phase]}G", shots)


@pytest.mark.parametrize(("pattern", "kind"), [((1, 0, 0), "AG"), ((0, 1, -1), "BC")])
def test_a_dead_line_that_is_closed_onto_a_fault_keeps_its_channels(pattern, kind):
    amps = 3000 * np.array(pattern) * (-1j if kind == "AG" else -1)
    volts = 70e3 * BALANCED - 12j * amps
    layout, found = told(staged((0, 0 * amps, 0 * volts), (6, amps, volts), (11, 0 * amps, 0 * volts)))
    assert [(item.currents, item.voltages) for item in layout.maps] == [((0, 1, 2), (3, 4, 5))]
    assert (found.kind, found.fault_type, layout.warnings) == ("fault", kind, [])


@pytest.mark.parametrize("ringing_amps", [6, 12, 25])
def test_the_end_of_a_fault_behind_is_no_new_fault_on_the_opened_line(ringing_amps):
    """The far end opens first. The voltage returns later, and the step makes the unloaded line ring."""
    normal, between = 70e3 * BALANCED, np.array([0, 1, -1])
    sagged = normal + 55e3j * between
    record = staged(
        (0, 300 * BALANCED, normal), (6, 300 * BALANCED + 3500 * between, sagged), (9.5, np.zeros(3), sagged)
    )
    calm = staged((0, np.zeros(3), normal))
    since = np.clip(CYCLES - 13, 0, None)
    ringing = ringing_amps * np.exp(-since / 2) * np.sin(2 * np.pi * since)
    for row in range(6):
        after = calm.analog[row].samples + (between[row] * ringing if row < 3 else 0)
        record = altered(record, [row], lambda wave, after=after: np.where(CYCLES < 13, wave, after))
    found = told(record)[1]
    assert found.kind != "fault"
    assert found.shots[0].current_a > 3000


def test_samples_that_are_held_for_half_a_cycle_are_bad_data():
    held = np.where((CYCLES > 10) & (CYCLES < 10.5), 640, np.arange(len(CYCLES)))
    found = told(altered(synthetic(LOAD, VOLTS), range(6), lambda wave: wave[held]))[1]
    assert (found.kind, [item.code for item in found.warnings]) == ("quiet", ["frozen_samples"])


def test_noise_on_the_channels_of_a_dc_link_is_quiet():
    record = synthetic(*np.random.default_rng(1).normal(0, 1, (2, *LOAD.shape)).round())
    names = "I pole 1", "I return", "I pole 2", "U pole", "U middle", "U line"
    analog = tuple(replace(channel, name=name) for channel, name in zip(record.analog, names, strict=True))
    layout, found = told(replace(record, analog=analog))
    assert (found.kind, layout.warnings) == ("quiet", [])


@pytest.mark.parametrize("degrees", [-11, 11])
def test_a_jump_of_the_angle_beside_a_dead_vt_is_no_sag(degrees):
    turned = CYCLES + degrees / 360 * (CYCLES > 10)
    layout, found = told(synthetic(sines(300, turned), sines(np.array([[70e3], [70e3], [4e3]]), turned)))
    assert (found.kind, layout.maps[0].voltages, layout.warnings) == ("switching", (3, 4, 5), [])

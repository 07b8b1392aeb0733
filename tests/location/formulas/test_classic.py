"""The relay formulas against a network that is solved by hand, in sequence components."""

import numpy as np
import pytest

from faultloc.location.formulas import classic
from faultloc.phases import FROM_SEQUENCE

Z1, Z0 = 2 + 20j, 8 + 60j
SHARE, OHMS = 0.3, 10


def earth_fault(near, far, far_emf=66_000):
    """Both ends' sequence voltages and currents, and the near loop. Sources are given as (Z0, Z1)."""
    line, near, far = np.array([Z0, Z1, Z1]), np.array([*near, near[1]]), np.array([*far, far[1]])
    left, right = near + SHARE * line, far + (1 - SHARE) * line
    load = np.array([0, (66_000 - far_emf) / (left[1] + right[1]), 0])
    fault = (66_000 - left[1] * load[1]) / ((left * right / (left + right)).sum() + 3 * OHMS)
    amps = load + fault * right / (left + right)
    volts = np.array([0, 66_000, 0]) - near * amps
    far_volts = np.array([0, far_emf, 0]) - far * (fault - amps)
    loop = classic.fault_loop(*(FROM_SEQUENCE @ values for values in (volts, amps, load)), "AG", Z1, Z0)
    return loop, (volts, amps, far_volts, fault - amps), (66_000 - near[1] * load[1], load[1])


def test_a_radial_loop_by_hand():
    # 1000 A through 0.3 of 2 + j20 ohm and 4 ohm: 4600 + j6000 V.
    loop = classic.Loop(4600 + 6000j, 1000, 1000, 1000)

    assert classic.reactance(loop, Z1) == pytest.approx(0.3)
    assert classic.takagi(loop, Z1) == pytest.approx(0.3)
    assert classic.absolute_impedance(loop, Z1) == pytest.approx(7.5604 / 20.0998, abs=1e-4)


def test_the_loops_by_hand():
    volts, amps = np.array([10, 20j, -30]), np.array([9, 0, 0j])

    assert classic.fault_loop(volts, amps, 0 * amps, "AG", 1j, 3j) == classic.Loop(10, 9 + 2 * 3, 6, 9)
    assert classic.fault_loop(volts, amps, 0 * amps, "CA", 1j, 3j) == classic.Loop(-40, -9, -9, 9)


def test_takagi_takes_out_the_load_that_misleads_reactance():
    loop, _, _ = earth_fault((0.2 * Z0, 0.4 * Z1), (0.5 * Z0, 0.6 * Z1), 66_000 * np.exp(-0.3j))

    assert classic.takagi(loop, Z1) == pytest.approx(SHARE)
    assert abs(classic.reactance(loop, Z1) - SHARE) > 0.02


def test_sources_of_another_angle_need_the_corrected_forms():
    near, far = (1 + 5j, 0.2 + 9j), (9 + 12j, 6 + 10j)
    loop, ends, _ = earth_fault(near, far, 66_000 * np.exp(-0.2j))

    assert abs(classic.takagi(loop, Z1) - SHARE) > 0.01
    assert classic.modified_takagi(loop, Z1, Z0, near[0], far[0]) == pytest.approx(SHARE, abs=1e-4)
    assert classic.eriksson(loop, Z1, near[1], far[1]) == pytest.approx(SHARE)
    volts, amps, far_volts, far_amps = (values[2] for values in ends)
    late_clock = np.exp(2j)
    assert classic.negative_sequence_two_ended(
        volts, amps, far_volts * late_clock, far_amps * late_clock, Z1
    ) == pytest.approx(SHARE)


def test_novosel_is_exact_with_a_load_at_the_far_end():
    near = (1 + 5j, 0.5 + 9j)
    loop, _, (volts_before, amps_before) = earth_fault(near, (1e9, 200 + 60j), far_emf=0)

    assert classic.novosel(loop, Z1, near[1], volts_before / amps_before) == pytest.approx(SHARE)

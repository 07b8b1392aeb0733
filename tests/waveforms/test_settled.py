"""The sample arithmetic of Ananthan's thesis, section 3.2 and its two worked cases."""

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from faultloc.waveforms.cycles import sliding_dft
from faultloc.waveforms.settled import fault_and_prefault_instants, settled_instant, settling_thresholds
from waveforms.events import WEST, sines, synthetic


@pytest.mark.parametrize(("rate_hz", "percent"), [(960, (1, 3)), (5760, (0.16, 0.5)), (3840, (0.25, 0.75))])
def test_thresholds_scale_with_the_rate(rate_hz, percent):
    assert 100 * np.array(settling_thresholds(rate_hz)) == pytest.approx(percent, abs=0.007)


@pytest.mark.parametrize(("per_cycle", "count", "fault", "prefault"), [(16, 224, 55, 7), (64, 7693, 1908, 1716)])
def test_the_prefault_instant_is_three_cycles_before_the_fault(per_cycle, count, fault, prefault):
    current = np.full(count, 100.0)
    current[fault - 1 :] = 299
    current[fault:] = 301
    assert fault_and_prefault_instants(current, per_cycle) == (fault, prefault)


def test_a_current_that_does_not_treble_has_no_fault_instant():
    assert fault_and_prefault_instants(np.r_[np.full(100, 100.0), np.full(100, 290.0)], 16) is None


def test_the_sliding_dft_gives_rms_values():
    assert np.abs(sliding_dft(sines(100, np.arange(240) / 16), 16)) == pytest.approx(100)


def magnitudes():
    """The first worked case's shape: a fault from sample 55 to 95 whose current stops rising at 67."""
    samples = np.arange(224)
    return np.interp(samples, [52, 67, 92, 98], [100, 2000, 2000, 0]), np.interp(samples, [52, 67], [66e3, 40e3])


def test_the_settled_instant_is_the_first_with_small_steps():
    assert settled_instant(*magnitudes(), slice(55, 96), 16, 960) == (68, True)


@pytest.mark.parametrize(
    ("which", "step", "expected"), [(0, 0.009, 68), (0, 0.011, 73), (1, 0.029, 68), (1, 0.031, 73)]
)
def test_a_step_within_the_next_half_cycle_puts_it_off(which, step, expected):
    values = magnitudes()
    values[which][72:] *= 1 + step
    assert settled_instant(*values, slice(55, 96), 16, 960) == (expected, True)


def test_a_fault_that_never_settles_is_taken_at_its_highest_current():
    current = np.interp(np.arange(224), [52, 80, 96], [100, 2000, 100])
    assert settled_instant(current, magnitudes()[1], slice(55, 96), 16, 960) == (80, False)


@pytest.mark.parametrize("growth", [1.6, 2.0])
def test_a_fault_that_grows_with_no_sudden_step_is_found(growth):
    cycles = np.arange(30 * 64) / 64
    added = 3000 / (1 + growth ** (18 - cycles)) * np.array([[1], [0], [0]])
    amps = (sines(100, cycles, -20) + sines(added, cycles, -50)) * (cycles < 26)
    volts = sines(7200, cycles) - sines(added * (cycles < 26), cycles, 25)
    found = analyse(synthetic(amps, volts), WEST.maps)
    assert (found.kind, found.fault_type, found.outcome) == ("fault", "AG", "open")
    assert found.changes[0].step_amps > 2000
    assert abs(found.changes[0].amps_before[0]) == pytest.approx(100, rel=0.25)


def test_a_fault_that_creeps_up_over_seconds_is_found():
    cycles = np.arange(200 * 32) / 32
    added = np.interp(cycles, [20, 170], [0, 1500]) * np.array([[0], [1], [0]]) * (cycles < 190)
    amps = (sines(100, cycles, -20) + sines(added, cycles, -30)) * (cycles < 190)
    found = analyse(synthetic(amps, sines(7200, cycles) - sines(added, cycles, 45), 1920, noise=0.002), WEST.maps)
    assert (found.kind, found.fault_type, found.outcome) == ("fault", "BG", "open")
    assert found.changes[0].step_amps > 1000

"""The arc fit against a loop that is integrated step by step with a known arc in it."""

import numpy as np
import pytest
from scipy.optimize import nnls

from faultloc.location.samples.arc import non_negative_least_squares
from faultloc.records import write_comtrade
from location.feeders import Site, distances, tapering
from waveforms.events import sines, synthetic

STEPS, ARC_VOLTS, KM = 2048, 600, 3  # steps to a cycle
SOURCE, LINE = (2 * (0.06 + 0.8j) + 0.04 + 0.6j) / 3, KM * (2 * (0.13 + 0.39j) + 0.45 + 1.15j) / 3


def arcing(half_cycles, per_cycle, arc_volts=ARC_VOLTS):
    """A record of an arc from phase A of the tapering feeder to earth, and the arc's energy in kJ."""
    volts = sines(7200, np.arange(14 * STEPS) / STEPS)
    amps, loop, step = np.zeros_like(volts), SOURCE + LINE, 2 * np.pi / STEPS
    now, index = 1e-9, 5 * STEPS
    while half_cycles:
        slope = (volts[0, index] - loop.real * now - arc_volts * np.sign(now)) / loop.imag
        amps[0, index] = now
        volts[0, index] -= SOURCE.real * now + SOURCE.imag * slope
        half_cycles -= now * (now + slope * step) < 0
        now, index = now + slope * step, index + 1
    energy_kj = arc_volts * np.abs(amps).sum() / (60 * STEPS) / 1000
    amps += sines(5, np.arange(14 * STEPS) / STEPS)
    kept = slice(3, None, STEPS // per_cycle)
    return synthetic(amps[:, kept], volts[:, kept], 60.0 * per_cycle), energy_kj


def located(tmp_path, run, record):
    write_comtrade(record, tmp_path / "arc.cfg")
    return Site(tmp_path, run, tapering()).event_of(tmp_path / "arc.cfg")


@pytest.mark.parametrize(("half_cycles", "per_cycle", "within"), [(8, 128, 0.03), (8, 16, 0.15), (1, 128, 0.1)])
def test_a_known_arc_is_measured(tmp_path, run, half_cycles, per_cycle, within):
    record, energy_kj = arcing(half_cycles, per_cycle)
    event = located(tmp_path, run, record)

    assert event.self_clearing == (half_cycles == 1)
    assert distances(event)["Nonlinear arc"] == pytest.approx(KM, rel=within / 3)
    assert (event.arc.voltage_v, event.arc.energy_kj) == pytest.approx((ARC_VOLTS, energy_kj), rel=within)
    assert event.arc.length_m == pytest.approx(1.5 * 0.3048, rel=within)


def test_too_few_samples_give_no_arc(tmp_path, run):
    event = located(tmp_path, run, arcing(8, 8)[0])

    assert event.arc is None
    assert {"Reactance", "Nonlinear arc"} & distances(event).keys() == {"Reactance"}


def test_the_constrained_fit_agrees_with_scipy():
    rng = np.random.default_rng(1)
    for _ in range(50):
        terms, seen = rng.normal(size=(12, 3)), rng.normal(size=12)

        assert non_negative_least_squares(terms, seen) == pytest.approx(nnls(terms, seen)[0])

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from waveforms.events import HEAD, WEST, analysed, fault, sines, synthetic
from waveforms.networks import feeders

CYCLES = np.arange(20 * 64) / 64
SOURCE_OHM = 0.2 + 1.2j


def kind_of(added, load_amps=200, noise=0.0005):
    """The kind of a 12 kV feeder's record in which a current is added to the load."""
    drop = SOURCE_OHM.real * added + SOURCE_OHM.imag * np.gradient(added, 2 * np.pi * CYCLES, axis=1)
    record = synthetic(sines(load_amps, CYCLES, -25) + added, sines(7200, CYCLES) - drop, noise=noise)
    return analyse(record, WEST.maps).kind


def switched(rms, degrees, at, x_over_r):
    since = np.maximum(CYCLES - at, 0)
    offset = sines(rms, np.array([at]), degrees) * np.exp(-2 * np.pi * since / x_over_r)
    return (sines(rms, CYCLES, degrees) - offset) * (at <= CYCLES)


@pytest.mark.parametrize("noise", [0, 0.0005, 0.02])
@pytest.mark.parametrize("load_amps", [0, 200])
def test_a_quiet_record(load_amps, noise):
    assert kind_of(0 * sines(1, CYCLES), load_amps, noise) == "quiet"


def test_harmonics_are_quiet():
    assert kind_of(sines(25, 5 * CYCLES) + sines(15, 7 * CYCLES)) == "quiet"


@pytest.mark.parametrize("at", [6, 6.2])
@pytest.mark.parametrize(
    ("rms", "degrees"), [(60, -25), (400, -25), (-120, -25), (-200, -25), (300, -70), (np.array([[90], [0], [0]]), -20)]
)
def test_load_switching(rms, degrees, at):
    assert kind_of(switched(rms, degrees, at, 0.6)) == "switching"


def test_picking_up_a_dead_feeder():
    assert kind_of(switched(250, -30, 6, 0.6), load_amps=0) == "switching"


def test_a_motor_start_that_ends_within_the_record():
    assert kind_of(switched(250, -70, 4, 3) * np.interp(CYCLES, [12, 16], [1, 0.15])) != "fault"


@pytest.mark.parametrize("at", [6, 6.1, 6.25])
@pytest.mark.parametrize("order", [4.5, 7, 12])
@pytest.mark.parametrize("load_amps", [30, 200])
def test_capacitor_switching(order, at, load_amps):
    since = np.maximum(CYCLES - at, 0)
    ringing = order * sines(80, np.array([at])) * np.sin(2 * np.pi * order * since) * np.exp(-since / 0.4)
    assert kind_of(switched(80, 90, at, 0.3) + ringing, load_amps) == "switching"


@pytest.mark.parametrize("peak", [300, 1200])
@pytest.mark.parametrize("knee", [0, 0.5])
@pytest.mark.parametrize("load_amps", [0, 200])
def test_transformer_inrush(peak, knee, load_amps):
    flux = sines(0.5**0.5, CYCLES, -90) * np.array([[1], [-1], [-1]])
    level = 1 - (1 - knee) * np.exp(-np.maximum(CYCLES - 6, 0) / 15) * np.array([[1], [0.6], [0.4]])
    pulses = np.maximum(flux - level, 0) * np.array([[1], [-1], [-1]]) * (CYCLES > 6)
    assert kind_of(peak / (1 - knee) * pulses, load_amps) == "inrush"


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize("cycles", [0.4, 2, 6])
def test_a_neighbouring_feeders_fault_is_a_sag(kind, cycles):
    clearing = "self" if cycles < 1 else "three_pole"
    found = analysed(fault(kind, "cable", ohm=0.3), HEAD, feeders(), cycles=cycles, clearing=clearing)
    assert found.kind in (("sag", "external_fault", "switching") if cycles < 1 else ("sag",))


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize("cycles", [0.4, 4])
def test_a_fault_behind_the_bus_is_external(kind, cycles):
    clearing = "self" if cycles < 1 else "three_pole"
    assert analysed(fault(kind, "upper", 0.05), cycles=cycles, clearing=clearing).kind == "external_fault"

"""A fault is never dismissed, whatever leads up to it and wherever the record starts; harmless things still are."""

from dataclasses import replace

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from faultloc.kinds import FAULT_TYPES
from faultloc.records import AnalogChannel, StatusChannel
from faultloc.reporting.finding_text import full_text
from faultloc.waveforms.guess import guess_layout
from waveforms.events import WEST, altered, fault, mapped, part, recorded, sines, synthetic

NO_TRIP = mapped(WEST, trip=None).maps
CYCLES = np.arange(20 * 64) / 64
VOLTS, LOAD = sines(7200, CYCLES), sines(150, CYCLES, -20)


def with_precursor(record, rng, start, end):
    """Spikes near the crests, a steady leak, or a step of load."""
    cycles, peak = record.times_s * 60, 0.08 * np.abs(record.analog[0].samples[:8]).max() + 10
    wave, during = np.cos(2 * np.pi * cycles), (cycles >= start) & (cycles < end)
    match rng.integers(3):
        case 0:
            return altered(record, [1], lambda own: own + peak * during * wave**9 * rng.uniform(0, 1, len(own)))
        case 1:
            return altered(record, [2], lambda own: own + peak * during * wave)
    return altered(record, range(3), lambda own: own * np.where(cycles < start, 0.9, 1))


@pytest.mark.parametrize("batch", range(6))
def test_a_fault_is_mailed_over_precursors_starts_rates_and_noise(batch):
    for seed in range(25 * batch, 25 * batch + 25):
        rng = np.random.default_rng(seed)
        kind, cycles = str(rng.choice(FAULT_TYPES)), rng.choice([0.5, 1, 2.5, 5, 12])
        record = recorded(
            fault(kind, fraction=rng.uniform(0.05, 0.95), ohm=rng.uniform(0, 5)),
            replace(WEST, rate_hz=rng.choice([960, 1920, 3840, 7680])),
            cycles=cycles,
            clearing="self" if cycles < 2 else str(rng.choice(["three_pole", "self", "none"])),
            noise=rng.choice([0.0002, 0.001, 0.003]),
            seed=seed,
        )
        if rng.random() < 0.7:
            record = with_precursor(record, rng, rng.uniform(1.5, 5.8), rng.uniform(5.9, 6.5))
        first_cycle = rng.choice([0, rng.uniform(3, 6), rng.uniform(6, 6 + cycles / 3)], p=[0.4, 0.4, 0.2])
        found = analyse(part(record, record.times_s * 60 >= first_cycle), NO_TRIP, nominal_volts=[138e3 / 3**0.5])
        assert found.kind in ("fault", "unknown"), seed
        if first_cycle == 0 and cycles > 2:
            assert (found.kind, found.fault_type) == ("fault", kind), seed
            assert found.trace.onset_s * 60 == pytest.approx(6, abs=0.3), seed


def test_arcing_before_a_fault_is_reported_and_is_no_part_of_its_duration():
    record = recorded(fault("AG"), cycles=4)
    cycles = record.times_s * 60
    arcing = 60 * np.cos(2 * np.pi * cycles) ** 9 * ((cycles > 3.3) & (cycles < 6))
    found, plain = (analyse(item, WEST.maps) for item in (altered(record, [0], lambda own: own + arcing), record))
    assert (found.precursor.channel, plain.precursor) == ("IA", None)
    assert found.precursor.peak_amps == pytest.approx(60, rel=0.5)
    assert found.shots[0].start_s == pytest.approx(plain.shots[0].start_s, abs=0.002)
    assert any("failing" in full_text(item) for item in found.warnings)


def test_a_third_of_a_cycle_with_the_inrush_that_follows_it():
    amps, volts = LOAD.copy(), VOLTS.copy()
    flowing = (CYCLES > 6.1) & (CYCLES < 6.43)
    amps[0] += 2000 * np.sin(np.pi * (CYCLES - 6.1) / 0.33) * flowing
    amps[0] -= 450 * np.exp(6.5 - CYCLES) * np.maximum(np.sin(2 * np.pi * (CYCLES - 6.5)), 0) ** 2 * (CYCLES > 6.5)
    volts[0] *= np.where(flowing, 0.4, 1)
    found = analyse(synthetic(amps, volts), NO_TRIP)
    assert (found.kind, found.fault_type, found.brief) == ("fault", "AG", True)
    assert found.shots[0].end_s - found.shots[0].start_s == pytest.approx(0.0055, abs=0.002)


def test_load_after_a_record_that_starts_in_the_fault_is_no_second_shot():
    heavy, early = sines(700, CYCLES, -15), CYCLES < 2
    between = np.array([[0], [1], [-1]]) * sines(1100, CYCLES, -150)[0] * early
    sag = np.array([[0], [1], [-1]]) * sines(1500, CYCLES, -90)[0] * early
    found = analyse(synthetic(heavy + between, VOLTS - sag), NO_TRIP)
    assert (found.kind, found.fault_type, [shot.cleared for shot in found.shots]) == ("fault", "BC", [True])


def test_a_start_up_ramp_does_not_bias_the_frequency():
    record = recorded(fault(), frequency_offset_hz=0.03)
    ramp = np.minimum(record.times_s * 60 / 1.5, 1)
    delayed = lambda own: ramp * np.interp(record.times_s - (1 - ramp) * 0.002, record.times_s, own)  # noqa: E731
    found = analyse(altered(record, range(6), delayed), NO_TRIP)
    assert (found.kind, found.trace.frequency_hz) == ("fault", pytest.approx(60.03, abs=0.005))


def test_inrush_seen_by_vts_on_the_line_side():
    since = np.maximum(CYCLES - 5, 0)
    flux = sines(0.707, CYCLES, -90) + np.array([[0.9], [-0.3], [-0.7]]) * np.exp(-since / 15)
    amps = 2000 * np.sign(flux) * np.maximum(np.abs(flux) - 1.1, 0) * (since > 0)
    assert analyse(synthetic(amps, VOLTS * (since > 0)), NO_TRIP).kind == "inrush"


@pytest.mark.parametrize("load", [0.2, 1, 4])
@pytest.mark.parametrize("ringing", [4, 7, 12])
def test_a_capacitor_whose_poles_close_in_turn(load, ringing):
    since = np.maximum(CYCLES - np.array([[5.0], [6.3], [5.65]]), 0)
    rings = np.exp(-since / 0.15) * np.sin(2 * np.pi * ringing * since)
    amps = load * LOAD + sines(80, CYCLES, 90) * (since > 0) + 110 * ringing * rings
    volts = VOLTS * (1 + 0.015 * (since > 0)) - 4000 * np.exp(-since / 0.15) * np.cos(2 * np.pi * ringing * since) * (
        since > 0
    )
    assert analyse(synthetic(amps, volts), NO_TRIP).kind == "switching"


@pytest.mark.parametrize("hz", [300, 500, 900])
def test_a_ringing_transient_of_a_few_milliseconds(hz):
    since_s = np.maximum(CYCLES - 6, 0) / 60
    rings = np.exp(-since_s / 0.002) * np.sin(2 * np.pi * hz * since_s) * np.array([[1], [-0.6], [-0.4]])
    assert analyse(synthetic(LOAD + 900 * rings, VOLTS - 3000 * rings), NO_TRIP).kind == "switching"


def test_a_trip_signal_with_nothing_to_explain_it_is_unknown():
    record = replace(synthetic(LOAD, VOLTS), status=(StatusChannel("TRIP", CYCLES > 9),))
    found = analyse(record, WEST.maps)
    assert (found.kind, analyse(record, NO_TRIP).kind) == ("unknown", "quiet")
    assert "TRIP signalled" in full_text(found.trip_signal)


@pytest.mark.parametrize("marked", [True, False])
def test_the_residuals_of_three_feeders_are_not_three_phases(marked):
    base = synthetic(LOAD, VOLTS)
    feeders = [
        AnalogChannel(f"QF{number} {name}", "A", base.analog[index % 3].samples, "ABCN"[index] if marked else "")
        for number in (1, 2, 3)
        for index, name in enumerate(("Ia", "Ib", "Ic", "3Io"))
    ]
    found = guess_layout(replace(base, analog=(*feeders, *base.analog[3:]))).guesses
    assert [guess.channels.label for guess in found] == ["QF1", "QF2", "QF3"]
    assert ("phase fields" if marked else "names that differ") in found[0].why


@pytest.mark.parametrize("degrees", range(0, 360, 45))
def test_the_end_of_a_sag_is_not_a_second_event(degrees):
    """Current that is fed back to a fault behind the recorder cancels the load's, and comes back when it is cleared."""
    sagging, amps, volts = (CYCLES > 6) & (CYCLES < 10), LOAD.copy(), VOLTS.copy()
    amps[0] = np.where(sagging, sines(80, CYCLES, degrees)[0], amps[0])
    volts *= np.where(sagging, np.array([[0.55], [1.06], [1.04]]), 1)
    record = synthetic(amps, volts, 3840.0)
    found = analyse(record, [guess.channels for guess in guess_layout(record).guesses])
    assert (found.kind, found.trace.onset_s * 60, found.precursor) == ("sag", pytest.approx(6, abs=0.3), None)

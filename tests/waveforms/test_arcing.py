"""High-impedance faults are mailed, and the loads that look like them are not."""

from dataclasses import replace

import numpy as np
import pytest

from faultloc.reporting.finding_text import crew_text
from waveforms.arcs import FAULTS, LOADS, draw, mailed, verdict_on, warned
from waveforms.events import WEST, mapped, part, sines, synthetic

CYCLES = np.arange(40 * 64) / 64
SEEDS = range(40)


def feeder(phase=0, amps=20, thresholds=(0.4, 0.5), rise_cycles=0.01, load_amps=100):
    """A 12 kV feeder on which two diodes start to conduct. `amps` is the RMS of their fundamental."""
    volts = sines(0.5**0.5, CYCLES)[phase]
    wave = np.maximum(volts - thresholds[0], 0) + np.minimum(volts + thresholds[1], 0)
    wave *= amps / (2**0.5 * np.mean(wave * volts)) * np.clip((CYCLES - 6) / rise_cycles, 0, 1)
    added = np.outer(np.arange(3) == phase, wave)
    drop = 0.2 * added + 1.2 * np.gradient(added, 2 * np.pi * CYCLES, axis=1)
    return synthetic(sines(load_amps, CYCLES, -25) + added, sines(7200, CYCLES) - drop)


@pytest.mark.parametrize("phase", range(3))
def test_the_crew_is_told_the_phase_and_the_current(phase):
    verdict, letter = verdict_on(feeder(phase)), "ABC"[phase]

    assert (verdict.kind, verdict.fault_type) == ("unknown", f"{letter}G")
    text = crew_text(verdict.doubt[0])
    assert f"on phase {letter}" in text and "about 20 A" in text and "may be on the ground" in text


def test_the_phase_keeps_the_recorders_name_where_the_phases_turn_the_other_way():
    record = feeder(phase=1)
    swapped = replace(record, analog=tuple(record.analog[index] for index in (0, 2, 1, 3, 5, 4)))

    assert verdict_on(swapped, mapped(WEST, acb=True)).doubt[0].values["phase"] == "C"


def test_two_phase_cts_show_it_only_with_a_residual_ct():
    record = feeder(phase=1)
    residual = replace(record.analog[0], name="IN", samples=sum(own.samples for own in record.analog[:3]))
    record = replace(record, analog=(*record.analog, residual))

    assert warned(verdict_on(record, mapped(WEST, currents=(0, 2), ct_phases=(0, 2), residual=6)))
    assert not warned(verdict_on(record, mapped(WEST, currents=(0, 2), ct_phases=(0, 2))))


def test_a_fault_that_builds_up_too_slowly_for_an_onset_is_found():
    assert warned(verdict_on(feeder(amps=6, thresholds=(0.4, 0.4), rise_cycles=25)))


def test_pauses_alone_are_a_rectifier():
    assert verdict_on(feeder(thresholds=(0.7, 0.7))).kind == "switching"


def test_a_resistance_that_builds_up_is_no_arc():
    assert verdict_on(feeder(thresholds=(0, 0), rise_cycles=5)).kind == "switching"


@pytest.mark.parametrize("amps", [150, 600])
def test_an_arcing_current_well_above_the_load_is_an_ordinary_fault(amps):
    assert verdict_on(feeder(amps=amps)).kind == "fault"


@pytest.mark.parametrize("kept", [np.arange(0, len(CYCLES), 8), np.arange(4 * 64, 9 * 64)], ids=["slow", "short"])
def test_a_record_that_cannot_show_the_shape_gives_no_warning(kept):
    assert verdict_on(part(feeder(), kept)).kind == "switching"


@pytest.mark.parametrize("model", FAULTS)
def test_most_simulated_faults_are_mailed(model):
    assert sum(mailed(verdict_on(draw(model, seed).record)) for seed in SEEDS) >= 0.75 * len(SEEDS)


@pytest.mark.parametrize("model", FAULTS)
def test_the_warning_has_the_true_phase(model):
    drawn = [draw(model, seed) for seed in range(10)]
    pairs = [(own.phase + "G", verdict.fault_type) for own in drawn if warned(verdict := verdict_on(own.record))]

    assert len(pairs) >= 5 and all(true == told for true, told in pairs)


@pytest.mark.parametrize("model", LOADS)
def test_simulated_loads_are_seldom_taken_for_an_arc(model):
    assert sum(warned(verdict_on(draw(model, seed).record)) for seed in SEEDS) <= 0.05 * len(SEEDS)

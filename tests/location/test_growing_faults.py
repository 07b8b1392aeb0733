"""Faults whose resistance is still falling when the breakers open, as in a fire or a tree."""

from dataclasses import replace

import numpy as np
import pytest

import faultloc
from faultloc.inference.single_record import analyse
from faultloc.simulation.transient import Fire, Swing, Tripping
from faultloc.waveforms.guess import guess_layout
from faultloc.waveforms.phasors import Window
from simulation.real_lines import Site, short

ENDS = {"sending end": slice(0, 1), "receiving end": slice(1, 2), "both ends": slice(0, 2)}


@pytest.mark.parametrize("flicker", [0, 0.2])
def test_the_interval_holds_from_either_end_and_from_both(tmp_path, flicker):
    rng, misses, held = np.random.default_rng(2), {key: [] for key in ENDS}, dict.fromkeys(ENDS, 0)
    for seed, cycles in enumerate((6, 8, 12, 20) * 2):
        site, fraction = Site(tmp_path, sources=seed < 4, seed=seed), rng.uniform(0.1, 0.9)
        fault_type, trip = ("AG", "BC", "CG")[seed % 3], cycles * rng.uniform(0.7, 1.2)
        options = {"fire": Fire(300, cycles, flicker), "tripping": Tripping(trip, trip + rng.random())}
        paths = site.write(site.records(short(fault_type, fraction, 5), **options))
        for key, part in ENDS.items():
            (event,) = faultloc.locate(site.config, paths[part])
            assert (event.kind, event.fault_type) == ("fault", fault_type)
            misses[key].append(abs(event.location.fraction - fraction))
            held[key] += misses[key][-1] * site.km <= event.location.uncertainty_km
    assert min(held.values()) >= 7
    assert max(misses["both ends"]) < 0.02
    assert np.median(misses["sending end"]) < 0.03 and np.median(misses["receiving end"]) < 0.04


@pytest.mark.parametrize(("fault_type", "fire"), [("AG", Fire(100, 8)), ("AB", Fire(100, 30))])
def test_it_is_measured_in_its_last_cycles_and_is_no_saturated_ct(tmp_path, fault_type, fire):
    trip = 0.7 * fire.cycles
    (event,) = Site(tmp_path).locate(short(fault_type, 0.4, 5), "west", fire=fire, tripping=Tripping(trip, trip))
    (seen,) = event.observations
    start, end = (60 * time_s - 6 for time_s in seen.window_s)  # in cycles from the inception
    assert trip - 3.5 < start < end - 2 < trip - 1.5
    assert not [text for text in (*seen.repairs, *event.warnings) if "saturates" in text or "steady" in text]


@pytest.mark.parametrize("fault_type", ["AG", "AB"])
def test_a_load_that_the_fault_cancels_in_passing_is_neither_a_calm_line_nor_an_open_pole(tmp_path, fault_type):
    site = Site(tmp_path, km=50, load_angle_deg=20)
    paths = site.write(site.records(short(fault_type, 0.6, 5), fire=Fire(1000, 20), tripping=Tripping(20, 20)))
    (alone,), (both,) = faultloc.locate(site.config, paths[1:]), faultloc.locate(site.config, paths)
    assert 60 * alone.observations[0].prefault_s[1] < 6.5
    assert abs(alone.location.fraction - 0.6) * site.km < alone.location.uncertainty_km
    assert both.location.fraction == pytest.approx(0.6, abs=0.015)


@pytest.mark.parametrize("seed", range(4))
def test_the_ends_of_a_flickering_tree_fault_are_paired_on_the_same_cycle(tmp_path, seed):
    """A shift of whole cycles changes the ratio of the two currents, and the voltages then agree at a wrong place."""
    site = Site(tmp_path, km=30, clock_errors_s=(0, 0.1), seed=seed)
    fraction = (0.15, 0.85)[seed % 2]
    (event,) = site.locate(short("CG", fraction, 200), fire=Fire(2500, 25, 0.12), tripping=Tripping(25, 25.7))
    assert event.doubt is None
    assert abs(event.location.fraction - fraction) * site.km < min(2 * event.location.uncertainty_km, 0.04 * site.km)


@pytest.mark.parametrize("seed", range(3))
def test_a_fault_that_strikes_at_once_and_then_flickers_as_it_grows_is_measured_in_its_last_cycles(tmp_path, seed):
    site = Site(tmp_path, seed=seed)
    (event,) = site.locate(short("AG", 0.4, 30), "west", fire=Fire(90, 14, 0.15), tripping=Tripping(14, 14))
    start, end = (60 * time_s - 6 for time_s in event.observations[0].window_s)
    assert 10 < start < end < 14.5
    assert abs(event.location.fraction - 0.4) * site.km < event.location.uncertainty_km


def test_a_swing_on_an_untransposed_line_is_no_growing_fault(tmp_path):
    site = Site(tmp_path, km=30, load_angle_deg=0.5)
    options = {"swing": Swing("west", 35, 90, start_cycles=-17), "prefault_cycles": 20}
    (event,) = site.locate(short("BG", 0.6, 5), "west", **options)
    assert (event.kind, event.fault_type) == ("fault", "BG")


def test_the_start_of_the_growth_is_not_carried_on_like_a_swing(tmp_path):
    site = Site(tmp_path, km=20)
    (record,) = site.records(short("CG", 0.2, 5), "west", fire=Fire(600, 16), tripping=Tripping(16, 16))
    trace = analyse(record, guess_layout(record).maps).trace
    late = replace(trace, prefault=Window(4 / 60, 10 / 60))
    assert late.before_at(20 / 60) is late.before

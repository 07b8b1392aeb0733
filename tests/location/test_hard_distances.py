"""Faults on which a fit can do worse than a relay's formula, or be too sure of itself."""

from dataclasses import replace

import numpy as np
import pytest

import faultloc
from faultloc.inference.single_record import analyse
from faultloc.simulation.transient import CapacitiveVt, Inverter, Swing, Switching, Tripping, Vts
from faultloc.waveforms.guess import guess_layout
from simulation.real_lines import Site, short

EVEN = {"unevenness_percent": 0, "uncertainty": {"line_unevenness_percent": 0}}
EXACT = EVEN | {"transposed": True, "model_error": False}


def miss(event, fraction):
    return abs(event.location.fraction - fraction)


def holds(site, event, fraction):
    start_km, end_km = event.location.interval_km
    return start_km <= fraction * site.km <= end_km


@pytest.mark.parametrize(("fault_type", "fraction", "ohms"), [("AG", 0.55, 6), ("CG", 0.8, 10), ("BG", 0.3, 12)])
def test_a_line_with_only_load_and_an_earthed_transformer_at_its_far_end(tmp_path, fault_type, fraction, ohms):
    site = Site(tmp_path, km=40, kv=138, far_load_kw=70_000, **EXACT)
    (event,) = site.locate(short(fault_type, fraction, ohms), "west")
    assert miss(event, fraction) < 0.015 and holds(site, event, fraction)
    assert event.location.resistance_ohm == pytest.approx(ohms, rel=0.15)


def test_a_three_phase_fault_on_such_a_line_from_both_ends(tmp_path):
    site = Site(tmp_path, km=60, kv=138, far_load_kw=70_000, **EVEN)
    (event,) = site.locate(short("ABC", 0.9, 1), tripping=Tripping(4, 6))
    assert miss(event, 0.9) < 0.02 and event.doubt is None


@pytest.mark.parametrize("fault_type", ["AG", "BC"])
def test_a_line_that_is_fed_from_both_ends_is_not_taken_for_one_with_only_load(tmp_path, fault_type):
    site = Site(tmp_path, km=35, **EXACT)
    (event,) = site.locate(short(fault_type, 0.8, 3), "west")
    assert event.location.resistance_ohm < 6  # With no infeed assumed, it would read more than twice its value.


def with_ct_error(record, name, factor, from_s):
    def spoiled(channel):
        gains = np.where(record.times_s > from_s, factor, 1).astype(np.float32)
        return replace(channel, samples=channel.samples * gains) if channel.name == name else channel

    return replace(record, analog=tuple(map(spoiled, record.analog)))


@pytest.mark.parametrize(("factor", "noted"), [(0.96, False), (0.85, True)])
def test_an_error_of_one_ct_in_the_fault_is_not_explained_by_the_line(tmp_path, factor, noted):
    site = Site(tmp_path, km=30, **EXACT)
    (record,) = site.records(short("AB", 0.8, 0.2), "west")
    (event,) = faultloc.locate(site.config, site.write([with_ct_error(record, "IB", factor, 6 / 60)]))
    assert event.doubt is None and holds(site, event, 0.8)
    assert miss(event, 0.8) < 0.8 * (1 - factor)
    assert ("currents_disagree" in [item.code for item in event.findings]) == noted


@pytest.mark.parametrize("offset_hz", [-1.8, 1.8])
def test_the_reactances_follow_the_frequency(tmp_path, offset_hz):
    site = Site(tmp_path, sources=True, **EXACT)
    (event,) = site.locate(short("ABC", 0.8, 0.5), "west", frequency_offset_hz=offset_hz)
    assert miss(event, 0.8) < 0.008  # The nameplate's reactance would be 2.4 % of the line off.


@pytest.mark.parametrize("degrees", [-30, 30])
def test_the_load_of_a_swing_is_carried_on_to_the_time_of_the_fault(tmp_path, degrees):
    site = Site(tmp_path, km=60, sources=True, **EXACT)
    options = {"swing": Swing("west", degrees, 90, start_cycles=-12), "prefault_cycles": 12}
    (event,) = site.locate(short("CG", 0.8, 8), "west", **options)
    assert event.doubt is None and miss(event, 0.8) < 0.02


@pytest.mark.parametrize(
    "later",
    [
        {"tripping": Tripping(18, 3.5)},
        {
            "tripping": Tripping(4, 4, reclose="lockout", dead_cycles=18),
            "breakers": {("main", "east"): Switching([(-np.inf, 18)])},
        },
    ],
    ids=["the far end trips first", "one end recloses"],
)
def test_a_stage_with_no_infeed_narrows_the_answer(tmp_path, later):
    site = Site(tmp_path, km=25, source_ohm=(2 + 25j, 3 + 9j), **EXACT)
    fault = short("BG", 0.75, 12)
    (alone,), (event,) = site.locate(fault, "west"), site.locate(fault, "west", **later)
    assert miss(event, 0.75) < 0.02 and holds(site, event, 0.75)
    assert not alone.location or event.location.uncertainty_km < 0.5 * alone.location.uncertainty_km
    assert "far end open" in event.location.reasons[0]
    assert not [item for item in event.findings if item.code.startswith("confirmation")]


def test_a_reclose_of_both_ends_is_not_taken_for_a_stage_with_no_infeed(tmp_path):
    site = Site(tmp_path, km=50, **EXACT)
    fault, tripping = short("AG", 0.7, 10), Tripping(4, 4, reclose="lockout", dead_cycles=18)
    (alone,), (event,) = site.locate(fault, "west"), site.locate(fault, "west", tripping=tripping)
    assert event.location.uncertainty_km == pytest.approx(alone.location.uncertainty_km, rel=0.1)
    assert holds(site, event, 0.7)


def test_resistive_faults_seen_from_the_weak_end_get_an_interval_on_the_line_that_holds_or_no_place(tmp_path):
    rng, held, declined = np.random.default_rng(3), [], 0
    for seed in range(16):
        km, angle = rng.uniform(15, 90), rng.uniform(-15, 15)
        site = Site(tmp_path, km=km, source_ohm=(3 + 35j, 1.5 + 9j), load_angle_deg=angle, seed=seed)
        fraction = rng.uniform(0.3, 0.95)
        (event,) = site.locate(short("AG", fraction, rng.uniform(8, 70)), "west", tripping=Tripping(8, 8))
        assert (event.kind, event.line) == ("fault", "main")
        if place := event.location:
            assert 0 <= place.interval_start_km < place.distance_km < place.interval_end_km <= km + 1e-3
            assert place.interval_end_km - place.interval_start_km <= km / 2
            assert miss(event, fraction) * km < 2 * place.uncertainty_km
            held.append(holds(site, event, fraction))
        else:
            assert "distance_unresolved" in [item.code for item in event.findings]
            declined += 1
    assert declined and len(held) >= 6 and sum(held) >= 0.8 * len(held)


def test_a_fit_that_would_pass_the_far_bus_has_a_wide_interval_that_ends_there(tmp_path):
    """The far source is more resistive than most, so its infeed makes the fault read beyond the line."""
    site = Site(tmp_path, km=80, source_ohm=(1 + 30j, 9 + 9j), load_angle_deg=15, **EXACT)
    (event,) = site.locate(short("AG", 0.85, 30), "west")
    assert event.location.interval_end_km == pytest.approx(site.km, rel=1e-3)
    assert event.location.fraction < 0.98 and holds(site, event, 0.85)


@pytest.mark.parametrize("fault_type", ["AB", "BC", "CA"])
def test_a_short_line_that_is_transposed_in_sections_from_both_ends(tmp_path, fault_type):
    """With a weak end, each section's asymmetry moves the place, although the whole line has none."""
    plant = Inverter("east", negative_gain=0)
    site = Site(tmp_path, km=70, in_sections=True, sources=True, inverter=plant, vts=Vts(line_side=True), **EVEN)
    (event,) = site.locate(short(fault_type, 0.55, 0.7), tripping=Tripping(5, 5))
    assert miss(event, 0.55) * site.km < 1.5 * event.location.uncertainty_km


def test_an_end_of_a_live_line_that_carries_almost_nothing_is_not_taken_for_dead(tmp_path):
    site = Site(tmp_path, km=12, source_ohm=(0.5 + 5j, 0.5 + 5j), load_angle_deg=0, **EXACT)
    (record,) = site.records(short("AG", 0.2, 0.5), "west", noise=2e-5)
    found = analyse(record, guess_layout(record).maps)
    assert found.main_change.load_amps < 0.002 * found.main_change.step_amps
    assert not found.was_dead


def test_a_wrong_ct_ratio_that_a_light_load_hides_is_found_in_the_fault(tmp_path):
    site = Site(tmp_path, km=300, kv=500, load_angle_deg=0.3, **EVEN)
    site.config.write_text(site.config.read_text().replace("bus: east", "bus: east\n      current_scale: 1.5"))
    (event,) = site.locate(short("BG", 0.6))
    assert "ct_ratio_possible" in [item.code for item in event.findings] and event.doubt
    assert miss(event, 0.6) < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_capacitive_vts_in_a_transient_do_not_narrow_the_interval_of_two_ends(tmp_path, seed):
    site = Site(tmp_path, km=200, kv=500, in_sections=True, vts=Vts(True, CapacitiveVt()), seed=seed, **EVEN)
    (event,) = site.locate(short("AB", 0.4, 0.7), inception_deg=10, noise=1e-4)
    assert miss(event, 0.4) * site.km < 1.5 * event.location.uncertainty_km


def test_two_ends_are_paired_where_the_weak_one_feeds_much_more_once_the_other_has_opened(tmp_path):
    site = Site(tmp_path, km=36, source_ohm=(1 + 12j, 0.2 + 2j), clock_errors_s=(0, 0.19), **EVEN)
    (event,) = site.locate(short("CG", 0.95, 13), tripping=Tripping(20, 4))
    assert event.doubt is None and miss(event, 0.95) < 0.01


@pytest.mark.parametrize("fault_type", ["ABC", "BG", "CAG"])
def test_a_plant_of_inverters_is_measured_before_its_breaker_opens(tmp_path, fault_type):
    site = Site(tmp_path, km=70, sources=True, inverter=Inverter("east"), vts=Vts(True, CapacitiveVt()), **EVEN)
    (event,) = site.locate(short(fault_type, 0.5, 0.1), "east", tripping=Tripping(4, 4), postfault_cycles=6)
    assert (event.kind, event.fault_type) == ("fault", fault_type)
    assert 60 * event.observations[0].window_s[1] < 6 + 4.6 and miss(event, 0.5) < 0.05


def test_a_fault_at_a_plant_at_full_output_ends_when_the_current_stops(tmp_path):
    """The current hardly rises, and the voltage on the line never comes back."""
    plant = Inverter("east", power_pu=1)
    site = Site(tmp_path, km=70, sources=True, inverter=plant, vts=Vts(True, CapacitiveVt()), **EVEN)
    (event,) = site.locate(short("ABC", 0.5, 0.05), "east", tripping=Tripping(3, 3), postfault_cycles=6)
    assert (event.kind, event.fault_type, event.outcome) == ("fault", "ABC", "open")
    assert event.observations[0].shots[0].duration_ms < 70

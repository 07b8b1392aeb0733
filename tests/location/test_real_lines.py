"""Each trait of a real line, from the transient simulator through the whole of `locate`."""

from datetime import UTC

import numpy as np
import pytest

from faultloc.kinds import FAULT_TYPES
from faultloc.network.topology import Point
from faultloc.reporting.words import Words
from faultloc.simulation.line_geometry import FLAT, TRIANGLE, VERTICAL
from faultloc.simulation.transient import (
    Arc,
    BrokenConductor,
    CapacitiveVt,
    CrossCircuitFault,
    Fire,
    Inverter,
    Tripping,
    Vts,
)
from simulation.real_lines import Site, short

BOTH = ("west", "east")
CVTS = Vts(line_side=True, capacitive=CapacitiveVt())


def assert_found(site, event, fraction, fault_type=None, *, within=0.05, ranks=1):
    assert (event.kind, event.doubt) == ("fault", None)
    place = min([event.location, *event.alternatives][:ranks], key=lambda place: abs(place.fraction - fraction))
    assert abs(place.fraction - fraction) < min(within, 1.5 * place.uncertainty_km / site.km)
    assert fault_type in (None, event.fault_type)
    assert not [text for text in event.warnings if "OpenDSS" in text]


@pytest.mark.parametrize("sources", [False, True])
@pytest.mark.parametrize(("ends", "median"), [("west", 0.025), (BOTH, 0.012)])
def test_the_default_interval_holds_on_untransposed_uneven_lines(tmp_path, sources, ends, median):
    rng, misses, held = np.random.default_rng(1), [], []
    for seed, fault_type in enumerate(FAULT_TYPES):
        (folder := tmp_path / str(seed)).mkdir()
        site = Site(folder, tower=(FLAT, VERTICAL, TRIANGLE)[seed % 3], sources=sources, vts=CVTS, seed=seed)
        fraction = rng.uniform(0.05, 0.95)
        (event,) = site.locate(short(fault_type, fraction, rng.uniform(0, 8)), ends, seed=seed)
        assert (event.kind, event.fault_type, event.doubt) == ("fault", fault_type, None)
        misses.append(abs(event.location.fraction - fraction))
        held.append(misses[-1] * site.km <= event.location.uncertainty_km)
    assert sum(held) >= 8
    assert np.median(misses) < median


@pytest.mark.parametrize("ends", ["west", BOTH])
@pytest.mark.parametrize(
    "options",
    [
        {"arc": Arc(volts=3000, growth_per_cycle=0.3)},
        {"fire": Fire(ohm=80, cycles=6), "tripping": Tripping(9, 10)},
        {"tripping": Tripping(3, 5, single_pole=True, reclose="lockout", dead_cycles=20)},
        {"tripping": Tripping(2.5, 2.5), "inception_deg": 0},
    ],
    ids=["arc that lengthens", "fire", "single-pole reclosing", "fast trip with full offset"],
)
def test_faults_that_do_not_hold_still(tmp_path, ends, options):
    site = Site(tmp_path, vts=CVTS)
    (event,) = site.locate(short("BG", 0.3), ends, **options)
    assert_found(site, event, 0.3, "BG")


@pytest.mark.parametrize("degrees", [30, 90, 210])
def test_an_arcs_reversals_do_not_cut_a_fast_trip_into_scraps(tmp_path, degrees):
    site = Site(tmp_path, km=15, source_ohm=(1 + 9j, 8 + 90j), vts=CVTS, rates_hz=(1200, 1200))
    options = {"arc": Arc(2000, 0.15), "tripping": Tripping(2.5, 2.5), "inception_deg": degrees}
    (event,) = site.locate(short("BC", 0.55, 0.5), "west", **options)
    start_s, end_s = event.observations[0].window_s
    assert 60 * (end_s - start_s) > 1
    assert_found(site, event, 0.55, "BC")


@pytest.mark.parametrize("seed", range(3))
def test_a_short_prefault_gives_the_frequency_and_the_fault_does_not(tmp_path, seed):
    site = Site(tmp_path, source_ohm=(0.4 + 5j, 8 + 90j), vts=CVTS, rates_hz=(1200, 5760), seed=seed)
    (event,) = site.locate(short("ABC", 0.18, 5), prefault_cycles=2, frequency_offset_hz=0.03, noise=0.002)
    assert [seen.frequency_hz for seen in event.observations] == pytest.approx([60.03] * 2, abs=0.03)
    assert_found(site, event, 0.18, "ABC")


@pytest.mark.parametrize(("bank", "fault_type"), [("end", "CAG"), ("middle", "BG")])
def test_a_fault_beyond_a_compensated_line_is_not_put_on_it_for_sure(tmp_path, bank, fault_type):
    site = Site(tmp_path, km=250, kv=500, bank=bank, sources=True, vts=Vts(line_side=True))
    (event,) = site.locate(short(fault_type, 0.5, 1, "beyond"), "west", tripping=None, goes_out_cycles=5)
    assert event.kind == "external_fault" or "outside the circuit" in event.doubt


@pytest.mark.parametrize("seed", range(2))
def test_noise_on_an_idle_line_is_no_fault_on_it(tmp_path, seed):
    site = Site(tmp_path, km=15, load_angle_deg=0, rates_hz=(7680, 1200), model_error=False, seed=seed)
    options = {"tripping": None, "goes_out_cycles": 7, "noise": 0.004, "prefault_cycles": 2}
    (event,) = site.locate(short("CAG", 0.9, 5, "behind"), **options)
    assert event.kind in ("external_fault", "unknown") and event.location is None


def test_two_ends_place_a_fault_that_grows_for_half_a_second(tmp_path):
    site = Site(tmp_path)
    (event,) = site.locate(short("AG", 0.65, 60), fire=Fire(ohm=3000, cycles=30), tripping=Tripping(30, 31))
    assert_found(site, event, 0.65, "AG")
    assert "Two ends, sample by sample" in [opinion.method for opinion in event.opinions]


@pytest.mark.parametrize("fault_type", ["AG", "BC", "ABC"])
def test_the_sum_of_the_currents_decides_with_a_bank_behind_the_vts(tmp_path, fault_type):
    site = Site(tmp_path, km=250, kv=500, bank="behind")
    (event,) = site.locate(short(fault_type, 0.2, 1))
    assert_found(site, event, 0.2, fault_type)
    for line in ("behind", "beyond"):
        (event,) = site.locate(short(fault_type, 0.5, 1, line), tripping=None, goes_out_cycles=5)
        assert (event.kind, event.location) == ("external_fault", None)


def test_a_reversed_ct_does_not_make_a_fault_on_the_line_an_outside_one(tmp_path):
    site = Site(tmp_path, load_angle_deg=0)
    site.config.write_text(site.config.read_text().replace("bus: east", "bus: east\n      reversed: true"))
    (event,) = site.locate(short("AG", 0.5))
    assert event.kind in ("fault", "unknown")
    assert event.doubt


@pytest.mark.parametrize("options", [{}, {"bypass_cycles": 0.5}])
@pytest.mark.parametrize("fraction", [0.25, 0.7])
@pytest.mark.parametrize("bank", ["middle", "end"])
def test_a_declared_bank_conducting_or_bypassed(tmp_path, bank, fraction, options):
    site = Site(tmp_path, km=250, kv=500, bank=bank, sources=True)
    (event,) = site.locate(short("AG", fraction), **options)
    assert_found(site, event, fraction, "AG")
    (event,) = site.locate(short("AG", fraction), "west", **options)
    assert_found(site, event, fraction, "AG", within=0.12, ranks=3)


def test_one_end_gives_both_sides_of_a_bank_and_a_stated_level_corrects_the_far_one(tmp_path):
    misses = []
    for stated in (False, True):
        (folder := tmp_path / str(stated)).mkdir()
        level = {"protective_level_kv": Site(folder, km=250, kv=500, bank="middle").protective_kv} if stated else {}
        site = Site(folder, km=250, kv=500, bank="middle", bank_keys=level)
        (event,) = site.locate(short("BC", 0.6, 1), "west")
        places = [event.location, *event.alternatives]
        assert stated or {place.fraction > 0.5 for place in places} == {True, False}
        misses.append(min(abs(place.fraction - 0.6) for place in places))
    assert misses[1] < min(0.03, misses[0])


@pytest.mark.parametrize(("bank", "fraction"), [("end", 0.4), ("middle", 0.8)])
def test_two_ends_find_a_bank_that_the_circuit_lacks(tmp_path, bank, fraction):
    site = Site(tmp_path, km=250, kv=500, bank=bank, bank_declared=False)
    (event,) = site.locate(short("AG", fraction))
    assert_found(site, event, fraction, "AG", within=0.08, ranks=3)
    assert any("series_capacitors" in text for text in event.warnings)


@pytest.mark.parametrize("ends", ["west", "east", BOTH])
@pytest.mark.parametrize("fault_type", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize("declared", [False, True])
def test_a_plant_of_inverters_with_no_negative_sequence(tmp_path, declared, fault_type, ends):
    keys = {"inverter_mva": 200} if declared else {}
    site = Site(tmp_path, sources=True, inverter=Inverter("east", negative_gain=0), east_source_keys=keys)
    (event,) = site.locate(short(fault_type, 0.6, 0.5), ends, tripping=Tripping(5, 5))
    assert_found(site, event, 0.6, fault_type, within=0.1)
    assert not (declared and any("inverter_mva" in text for text in event.warnings))


@pytest.mark.parametrize("ends", ["west", BOTH])
@pytest.mark.parametrize(("phase", "ground_ohm", "fault_type"), [("A", 5, "AG"), ("B", 5, "ABG"), ("B", None, "AB")])
def test_a_fault_between_two_circuits(tmp_path, phase, ground_ohm, fault_type, ends):
    site = Site(tmp_path, double=True, records_twin=True, sources=True)
    fault = CrossCircuitFault(Point("main", 0.35), "A", "twin", phase, phase_ohm=1, ground_ohm=ground_ohm)
    (event,) = site.locate(fault, ends)
    assert_found(site, event, 0.35, fault_type, ranks=2)
    assert {(item.line, item.phases) for item in event.faulted_circuits} == {("main", "A"), ("twin", phase)}
    assert " on both " in Words(event, UTC).subject


@pytest.mark.parametrize("ends", ["west", BOTH])
@pytest.mark.parametrize(("down", "toward"), [("neither", None), ("from", "west"), ("to", "east")])
def test_a_broken_conductor_is_placed_and_the_mail_warns_of_it(tmp_path, down, toward, ends):
    site = Site(tmp_path)
    fault = BrokenConductor(Point("main", 0.4), "B", down=down, ground_ohm=10, falling_cycles=1)
    (event,) = site.locate(fault, ends, tripping=None, postfault_cycles=12)
    assert_found(site, event, 0.4, within=0.08)
    if (ends, down) == ("west", "from"):  # to that end alone it is any earth fault
        return
    assert event.broken_conductor.phase == "B"
    assert ends == "west" or event.broken_conductor.down_toward == toward
    words = Words(event, UTC)
    assert words.subject.startswith("CONDUCTOR MAY BE DOWN")
    assert "danger to the public" in words.facts[0][1]


def test_records_that_nothing_explains_are_in_doubt_and_not_narrow(tmp_path):
    site = Site(tmp_path)
    site.config.write_text(site.config.read_text().replace("bus: east", "bus: east\n      voltage_scale: 1.6"))
    (event,) = site.locate(short("AG", 0.3))
    assert event.kind in ("fault", "unknown")
    assert event.doubt
    assert event.location is None or event.location.uncertainty_km > 3

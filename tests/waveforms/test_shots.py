from dataclasses import replace

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from waveforms.events import HEAD, WEST, altered, analysed, fault, mapped, part, phasor_error, recorded
from waveforms.networks import feeders


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize(
    ("reclose", "outcome", "count"), [("none", "open", 1), ("success", "reclosed", 1), ("lockout", "locked_out", 2)]
)
def test_trips_and_recloses(kind, reclose, outcome, count):
    found = analysed(fault(kind), reclose=reclose)
    assert found.outcome == outcome
    assert [(shot.fault_type, shot.opened) for shot in found.shots] == [(kind, "ABC")] * count
    for shot, start in zip(found.shots, (6, 30), strict=False):
        assert shot.start_s * 60 == pytest.approx(start, abs=0.3)
        assert 3.9 < shot.end_s * 60 - start < 4.9
        assert shot.current_a == pytest.approx(np.abs(found.changes[0].amps).max(), rel=0.01)
    assert found.shots[0].reclosed_s == (None if reclose == "none" else pytest.approx(30 / 60, abs=0.01))


@pytest.mark.parametrize(
    ("reclose", "outcome", "opened"),
    [("none", "pole_open", ["B"]), ("success", "reclosed", ["B"]), ("lockout", "locked_out", ["B", "ABC"])],
)
def test_single_pole_tripping(reclose, outcome, opened):
    found = analysed(fault("BG"), clearing="single_pole", reclose=reclose)
    assert (found.outcome, [shot.opened for shot in found.shots]) == (outcome, opened)


def test_the_other_poles_may_follow_a_single_pole_trip():
    record = recorded(fault("BG"), clearing="single_pole", postfault_cycles=40)
    found = analyse(altered(record, range(3), lambda wave: wave * (record.times_s < 40 / 60)), WEST.maps)
    assert (found.outcome, found.shots[0].opened) == ("open", "B")


@pytest.mark.parametrize("clearing", ["three_pole", "single_pole"])
@pytest.mark.parametrize(("reclose", "outcome", "count"), [("success", "reclosed", 1), ("lockout", "locked_out", 2)])
@pytest.mark.parametrize(("lead_in", "lead_out"), [(4, 9), (1.6, 6)])
def test_a_recorder_that_slows_down_in_the_dead_time(clearing, reclose, outcome, count, lead_in, lead_out):
    record = recorded(fault(), clearing=clearing, reclose=reclose, dead_cycles=40)
    cycles = record.times_s * 60
    fast = (cycles < 15) | ((cycles > 50 - lead_in) & (cycles < 50 + lead_out))
    found = analyse(part(record, fast | (np.arange(len(cycles)) % 64 == 0)), WEST.maps)
    assert (found.outcome, [shot.fault_type for shot in found.shots]) == (outcome, ["AG"] * count)
    assert found.shots[0].reclosed_s * 60 == pytest.approx(50, abs=0.6)


@pytest.mark.parametrize("cycles", [2, 2.5])
def test_an_offset_and_a_second_phase_are_no_growth(cycles):
    found = analysed(fault("BG"), evolves_to=fault("BCG"), evolves_after_cycles=cycles, cycles=6, inception_deg=60)
    assert (found.fault_type, found.grows) == ("BG", False)


@pytest.mark.parametrize(("first", "second"), [("AG", "ABG"), ("BC", "BCG"), ("CA", "ABC"), ("CG", "ABC")])
def test_an_evolving_fault_is_measured_before_it_spreads(first, second):
    found = analysed(fault(first), evolves_to=fault(second), evolves_after_cycles=2.5, cycles=6)
    assert [shot.fault_type for shot in found.shots] == [first, second]
    assert found.shots[1].start_s * 60 == pytest.approx(8.5, abs=0.3)
    assert (found.fault_type, found.outcome) == (first, "open")
    assert phasor_error(found, fault(first)) < 0.005


@pytest.mark.parametrize("breaker_cycles", [1.5, 3])
def test_breaker_time_runs_from_the_trip_channel_to_the_last_current(breaker_cycles):
    found = analysed(fault(), cycles=5, breaker_cycles=breaker_cycles, inception_deg=90, reclose="lockout")
    assert [breaker_cycles <= shot.breaker_s * 60 <= breaker_cycles + 0.6 for shot in found.shots] == [True, True]


def test_no_trip_channel_gives_no_breaker_time():
    assert analysed(fault(), mapped(WEST, trip=None)).shots[0].breaker_s is None


def test_a_fault_that_outlasts_the_record():
    found = analysed(fault(), clearing="none")
    assert (found.kind, found.outcome, found.shots[0].cleared) == ("fault", "not_cleared", False)


def test_a_fault_beyond_the_line_leaves_it_in_service():
    found = analysed(fault("AG", "spur", 0.2))
    assert (found.kind, found.outcome, found.tripped) == ("fault", "in_service", (False,))


def test_a_fuse_takes_load_away_and_leaves_the_breaker_closed():
    network = feeders()
    network = replace(network, admittances=(*network.admittances, _load_at_middle(network)))
    found = analysed(fault("BC", "tail"), HEAD, network, clearing="fuse", cycles=2)
    assert (found.kind, found.outcome) == ("fault", "in_service")
    assert found.load_kept == pytest.approx(0.5, abs=0.05)


def _load_at_middle(network):
    nodes = np.array([network.node_index["middle", phase] for phase in (1, 2, 3)])
    return replace(network.admittances[0], name="load_middle", nodes=nodes)


@pytest.mark.parametrize("seed", range(4))
def test_a_lightly_loaded_line_opens_all_three_poles(seed):
    found = analysed(fault("AG", "head"), HEAD, feeders(load_kw=700), seed=seed, noise=0.001)
    assert (found.outcome, found.shots[0].opened) == ("open", "ABC")


@pytest.mark.parametrize(
    ("inception_deg", "cycles"), [(135, 0.1), (120, 0.1), (90, 0.1), (30, 0.2), (90, 0.7), (270, 0.2)]
)
@pytest.mark.parametrize("rate_hz", [1600, 12_800])
def test_a_fault_that_clears_itself_within_a_cycle(inception_deg, cycles, rate_hz):
    scenario = {"clearing": "self", "cycles": cycles, "inception_deg": inception_deg}
    found = analysed(fault("BG", "head", ohm=0.2), replace(HEAD, rate_hz=rate_hz), feeders(), **scenario)
    assert (found.kind, found.fault_type, found.brief, found.outcome) == ("fault", "BG", True, "in_service")
    assert found.window.start_s * 50 == pytest.approx(6, abs=0.06)
    assert 0.15 < found.window.length_s * 50 < 1.2

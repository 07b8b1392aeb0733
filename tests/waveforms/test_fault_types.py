from dataclasses import replace

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from faultloc.kinds import FAULT_TYPES
from faultloc.reporting.finding_text import full_text
from faultloc.simulation import Recorder
from faultloc.simulation.recording import off_frequency
from faultloc.waveforms.guess import guess_layout
from waveforms.events import HEAD, WEST, altered, analysed, fault, mapped, part, phasor_error, recorded
from waveforms.networks import feeders, grid


@pytest.mark.parametrize("frequency_hz", [50, 60])
@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_every_type_is_named_and_measured(kind, frequency_hz):
    network = grid(frequency_hz)
    found = analysed(fault(kind), network=network, seed=FAULT_TYPES.index(kind))
    assert (found.kind, found.fault_type, found.outcome, found.warnings) == ("fault", kind, "open", ())
    assert found.trace.onset_s * frequency_hz == pytest.approx(6, abs=0.1)
    assert found.settled
    assert phasor_error(found, fault(kind), network=network) < 0.002


@pytest.mark.parametrize("rate_hz", [240, 480, 500, 960, 1000, 1200, 2000, 4800, 10_000, 50_000])
@pytest.mark.parametrize("kind", ["BG", "CA", "ABG", "ABC"])
def test_any_rate_from_four_samples_a_cycle(kind, rate_hz):
    found = analysed(fault(kind), replace(WEST, rate_hz=rate_hz), seed=rate_hz)
    assert (found.kind, found.fault_type, found.outcome, found.warnings) == ("fault", kind, "open", ())
    assert phasor_error(found, fault(kind)) < (0.01 if rate_hz < 900 else 0.003)


@pytest.mark.parametrize("offset_hz", [-1.5, 0.05, 0.8])
def test_the_frequency_is_measured(offset_hz):
    found = analysed(fault(), frequency_offset_hz=offset_hz)
    assert found.trace.frequency_hz == pytest.approx(60 + offset_hz, abs=0.005)
    assert phasor_error(found, fault(), network=off_frequency(grid(), offset_hz)) < 0.002


def test_a_wrongly_declared_frequency_is_noticed():
    found = analyse(replace(recorded(fault(), network=grid(50)), frequency_hz=60), WEST.maps)
    assert found.fault_type == "AG"
    assert "50 Hz" in full_text(found.warnings[0])


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize(("line", "fraction"), [("main", 0.1), ("main", 0.95), ("upper", 0.5), ("upper", 0.95)])
def test_the_faulted_line_is_picked_among_several(line, fraction, kind):
    recorder = Recorder.plain("WEST", [("main", "west"), ("upper", "west")])
    record = recorded(fault(kind, line, fraction), recorder)
    for maps in (recorder.maps, guess_layout(record).maps):
        found = analyse(record, maps)
        assert (found.kind, found.fault_type, recorder.ends[found.main_terminal][0]) == ("fault", kind, line)
        assert found.tripped == (line == "main", line == "upper")


def test_slow_segments_are_not_taken_for_waveforms():
    record = recorded(fault(), prefault_cycles=40, postfault_cycles=60)
    cycles = record.times_s * 60
    found = analyse(part(record, ((cycles > 35) & (cycles < 48)) | (np.arange(len(cycles)) % 77 == 0)), WEST.maps)
    assert (found.kind, found.fault_type, found.outcome) == ("fault", "AG", "open")
    assert phasor_error(found, fault()) < 0.002


def test_a_record_of_slow_samples_alone_is_unknown():
    found = analysed(fault(), replace(WEST, rate_hz=120))
    assert found.kind == "unknown"
    assert "four samples a cycle" in full_text(found.warnings[0])


@pytest.mark.parametrize("earthing", ["unearthed", "coil", "resistance"])
@pytest.mark.parametrize("clearing", ["three_pole", "none"])
@pytest.mark.parametrize(("kind", "ohm"), [("AG", 5), ("BG", 170), ("CG", 500)])
def test_an_earth_fault_smaller_than_the_load(earthing, clearing, kind, ohm):
    found = analysed(fault(kind, "tail", ohm=ohm), HEAD, feeders(earthing), cycles=10, clearing=clearing)
    assert found.changes[0].step_amps < found.changes[0].load_amps
    assert (found.kind, found.fault_type) == ("fault", kind)
    assert found.outcome == ("open" if clearing == "three_pole" else "not_cleared")


@pytest.mark.parametrize("earthing", ["unearthed", "coil", "resistance"])
def test_a_healthy_feeders_charging_current_is_no_fault_on_it(earthing):
    station = Recorder.plain("STATION", [("cable", "station"), ("head", "station")])
    record = recorded(fault("BG", "tail", ohm=20), station, feeders(earthing), cycles=10)
    assert analyse(record, station.maps[:1]).kind == "external_fault"
    both = analyse(record, station.maps)
    assert (both.kind, both.fault_type, both.main_terminal) == ("fault", "BG", 1)


@pytest.mark.parametrize("earthing", ["unearthed", "coil", "resistance"])
@pytest.mark.parametrize(("line", "kind"), [("head", "fault"), ("cable", "external_fault")])
def test_residual_current_alone_tells_the_faulted_feeder(earthing, line, kind):
    recorder = mapped(Recorder.plain("STATION", [(line, "station")]), currents=(), residual=0)
    found = analysed(fault("CG", "tail", ohm=20), recorder, feeders(earthing), cycles=10)
    assert (found.kind, found.fault_type) == (kind, "CG")


def test_earthed_load_does_not_make_a_phase_fault_an_earth_fault():
    record = recorded(fault("BC", "tail", 0.9, ohm=0), HEAD, feeders(load_kw=20000), cycles=5)
    load = record.analog[4].samples / 28  # a single-phase load on B that follows its voltage
    assert analyse(altered(record, [1], lambda wave: wave + load), HEAD.maps).fault_type == "BC"


@pytest.mark.parametrize("kind", ["AG", "CG"])
@pytest.mark.parametrize(("reclose", "outcome"), [("success", "reclosed"), ("lockout", "locked_out")])
def test_infeed_against_the_load_flow_is_a_fault_though_the_current_falls(kind, reclose, outcome):
    east = Recorder.plain("EAST", [("main", "east")])
    found = analysed(fault(kind, fraction=0.05, ohm=40), east, reclose=reclose)
    assert found.changes[0].rise_amps < 0.1 * found.changes[0].load_amps
    assert (found.kind, found.fault_type, found.outcome) == ("fault", kind, outcome)


@pytest.mark.parametrize("rate_hz", [480, 1920])
def test_a_spike_is_not_taken_for_the_onset(rate_hz):
    record = recorded(fault(), replace(WEST, rate_hz=rate_hz))
    spike = 900 * (np.arange(len(record.times_s)) == round(2.5 * rate_hz / 60))
    found = analyse(altered(record, [1], lambda wave: wave + spike), WEST.maps)
    assert (found.fault_type, found.outcome) == ("AG", "open")
    assert found.trace.onset_s * 60 == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize("kind", ["ABG", "BCG", "CAG"])
def test_a_resistive_earth_leg_is_still_seen(kind):
    assert analysed(fault(kind, ohm=30)).fault_type == kind

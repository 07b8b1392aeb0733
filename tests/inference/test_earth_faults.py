"""Earth faults on unearthed and coil-earthed networks, from the time-domain simulator."""

import math
import re
from dataclasses import replace
from datetime import UTC
from itertools import pairwise

import numpy as np
import pytest
import yaml

import faultloc
from faultloc.network.circuit import load_circuit
from faultloc.records import write_comtrade
from faultloc.reporting.faults import each_fault
from faultloc.reporting.words import Words
from faultloc.simulation.transient import Switching
from simulation.earth_faults import BUS, STANDING, Fault, Substation
from simulation.random_earth_faults import COURSES, FLAWS, feeder_of, judge


def located(case):
    [event] = faultloc.locate(case.config, case.records)
    return event


def codes(event):
    """Without that of a cable, which some of these feeders have."""
    return {finding.code for finding in event.findings} - {"cable"}


def assert_at(location, truth, within_km):
    assert feeder_of(location.line) == truth.feeder
    assert abs(location.distance_km - truth.distance_km) < min(within_km, location.uncertainty_km)
    assert location.uncertainty_km < 3 * within_km


def edit(path, change):
    content = yaml.safe_load(path.read_text())
    change(content)
    path.write_text(yaml.safe_dump(content))


@pytest.mark.parametrize("cts", ["ABC", "ABC+N", "AC+N"])
@pytest.mark.parametrize(
    ("earthing", "detuning", "ohms"),
    [("coil", 0.05, 5), ("coil", 0.2, 3000), ("coil", -0.1, 3000), ("unearthed", 0, 5), ("unearthed", 0, 600)],
)
@pytest.mark.parametrize(("line", "fault_type"), [("north_far", "AG"), ("town", "BG"), ("south_far", "CG")])
def test_a_standing_fault_names_its_feeder_and_phase(tmp_path, earthing, detuning, ohms, cts, line, fault_type):
    station = Substation(tmp_path, earthing, detuning, unbalance=0.02, cts=cts, model_error=True)
    event = located(station.record(Fault(line, 0.5, fault_type, ohms)))

    assert (event.kind, event.fault_type, feeder_of(event.line)) == ("fault", fault_type, feeder_of(line))
    assert event.outcome == "not_cleared"
    assert codes(event) - {"neutral_not_earthed"} == {"earth_fault_standing"}
    [shot] = event.observations[0].shots
    assert shot.duration_ms == pytest.approx(300, abs=20)


@pytest.mark.parametrize("cts", ["ABC", "AC+N", "AC"])
@pytest.mark.parametrize("earthing", ["coil", "unearthed"])
@pytest.mark.parametrize("course", [{}, {"restrike_pu": 0.5}, {"lasts_s": 0.005}])
def test_a_fault_on_a_feeder_with_no_recorder_is_external(tmp_path, earthing, cts, course):
    station = Substation(tmp_path, earthing, feeders=("north", "town"), cts=cts, model_error=True)
    event = located(station.record(Fault("south", 0.5, "CG", 3, **course)))

    assert (event.kind, event.fault_type) == ("external_fault", "CG")


@pytest.mark.parametrize("earthing", ["coil", "unearthed"])
@pytest.mark.parametrize("rate_hz", [1600, 6400])
def test_restrikes_are_one_fault_that_is_still_standing(tmp_path, earthing, rate_hz):
    station = Substation(tmp_path, earthing, rate_hz=rate_hz)
    event = located(station.record(Fault("town_far", 0.5, "BG", 2, restrike_pu=0.5), length_s=1))

    assert (event.kind, event.fault_type, feeder_of(event.line)) == ("fault", "BG", "town")
    assert {"restriking_earth_fault", "earth_fault_standing"} <= codes(event)
    assert not event.self_clearing
    [shot] = event.observations[0].shots
    assert shot.duration_ms == pytest.approx(900, abs=10)


@pytest.mark.parametrize("earthing", ["coil", "unearthed"])
@pytest.mark.parametrize("lasts_s", [0.001, 0.03])
def test_a_transient_fault_ends_when_its_arc_does_and_not_with_the_neutrals_ringing(tmp_path, earthing, lasts_s):
    event = located(Substation(tmp_path, earthing).record(Fault("east", 0.5, "AG", 3, lasts_s=lasts_s)))

    assert (event.kind, event.fault_type, event.line, event.self_clearing) == ("fault", "AG", "east", True)
    assert "earth_fault_standing" not in codes(event)
    assert event.observations[0].shots[0].duration_ms < 1000 * lasts_s + 30


def test_a_feeder_that_is_switched_off_has_no_standing_fault(tmp_path):
    event = located(Substation(tmp_path).record(Fault("east", 0.5), opens_s={"east": 0.3}, length_s=0.5))

    assert (event.line, event.outcome, codes(event)) == ("east", "open", set())
    assert event.observations[0].shots[0].duration_ms == pytest.approx(205, abs=15)


@pytest.mark.parametrize("vts", ["phase", "line+residual"])
@pytest.mark.parametrize("earthing", ["coil", "unearthed"])
def test_a_fault_from_before_the_record_is_no_dead_vt(tmp_path, earthing, vts):
    station = Substation(tmp_path, earthing, cts="AC+N", vts=vts)
    event = located(station.record(Fault("east", 0.5, "CG", 2, at_s=STANDING)))

    assert (event.kind, event.fault_type, event.line, event.location) == ("fault", "CG", "east", None)
    assert codes(event) == {"earth_fault_standing", "neutral_not_earthed"}


@pytest.mark.parametrize(("feeders", "line"), [(("east",), "east"), (("east", "north"), None)])
def test_two_cts_alone_cannot_tell_the_feeder_of_a_fault_on_the_third_phase(tmp_path, feeders, line):
    event = located(Substation(tmp_path, cts="AC", feeders=feeders).record(Fault("east", 0.5, "BG")))

    assert (event.kind, event.fault_type, event.line, event.location) == ("fault", "BG", line, None)
    assert "any feeder of this bus" in event.doubt


def test_a_residual_current_alone_tells_the_feeder(tmp_path):
    case = Substation(tmp_path, cts="ABC+N").record(Fault("south_far", 0.5, "BG", 500))
    edit(case.config, lambda config: [own.pop("currents") for own in config["recorders"]["dfr"]["terminals"]])
    event = located(case)

    assert (event.kind, event.fault_type, feeder_of(event.line)) == ("fault", "BG", "south")


@pytest.mark.parametrize("course", [{}, {"restrike_pu": 0.6}])
@pytest.mark.parametrize("earthing", ["coil", "unearthed"])
def test_the_charge_transient_gives_a_distance(tmp_path, earthing, course):
    station = Substation(tmp_path, earthing, rate_hz=6400, model_error=True, states_earthing=False)
    case = station.record(Fault("east", 0.7, "AG", 3, **course))
    event = located(case)

    [opinion] = [own for own in event.opinions if own.method == "Charge transient"]
    assert opinion.distance_km == pytest.approx(case.faults[0].distance_km, abs=0.8)
    assert_at(event.location, case.faults[0], within_km=0.8)
    assert not event.doubt


@pytest.mark.parametrize("at_s", [0.1, STANDING])
@pytest.mark.parametrize(("states_coil", "states_resistor"), [(True, True), (True, False), (False, False)])
@pytest.mark.parametrize(("line", "cts"), [("north_far", "ABC"), ("town", "AC+N")])
def test_a_switched_resistor_gives_a_distance(tmp_path, line, cts, states_coil, states_resistor, at_s):
    station = Substation(
        tmp_path, cts=cts, model_error=True, states_earthing=states_coil, states_switched_resistor=states_resistor
    )
    case = station.record(Fault(line, 0.6, "BG", 3, at_s=at_s), resistor_s=(0.25, 0.35), length_s=0.5)
    event = located(case)

    assert (event.fault_type, event.other_faults, codes(event)) == ("BG", (), {"earth_fault_standing"})
    assert event.location.method == "model"
    assert_at(event.location, case.faults[0], within_km=0.6)


def test_a_feeder_with_line_data_alone_gets_its_distance(tmp_path):
    case = Substation(tmp_path, feeders=("east",)).record(Fault("east", 0.6, "CG", 3), resistor_s=(0.25, math.inf))

    def bare(circuit):
        del circuit["sources"], circuit["loads"]
        circuit["lines"] = [line for line in circuit["lines"] if line["name"] == "east"]

    edit(case.config.with_name("circuit.yaml"), bare)
    event = located(case)

    assert not event.doubt
    assert_at(event.location, case.faults[0], within_km=0.6)


def test_the_frequency_may_drift_while_a_fault_stands(tmp_path):
    station = Substation(tmp_path, feeders=("east",), rate_hz=2000)
    case = station.record(Fault("east", 0.6, "CG", 3), resistor_s=(2, math.inf), length_s=2.2)
    record = faultloc.read_record(case.records[0])
    # The frequency falls by 0.025 Hz each second, which turns the phasors by 18 degrees.
    times_s = record.times_s - 2.5e-4 * record.times_s**2
    fine = np.arange(8 * len(times_s)) / 8 / station.rate_hz

    def drifted(samples):
        smooth = 8 * np.fft.irfft(np.fft.rfft(samples), len(fine))
        return np.interp(times_s, fine, smooth).astype(np.float32)

    analog = tuple(replace(channel, samples=drifted(channel.samples)) for channel in record.analog)
    write_comtrade(replace(record, analog=analog), case.records[0])
    event = located(case)

    assert (event.other_faults, event.doubt) == ((), None)
    assert_at(event.location, case.faults[0], within_km=0.6)


@pytest.mark.parametrize("recorder_per_feeder", [False, True])
@pytest.mark.parametrize(("earthing", "cts"), [("coil", "ABC"), ("unearthed", "AC+N")])
@pytest.mark.parametrize("at_s", [0.1, STANDING])
def test_both_faults_of_a_cross_country_fault_are_located(tmp_path, earthing, cts, recorder_per_feeder, at_s):
    station = Substation(tmp_path, earthing, cts=cts, recorder_per_feeder=recorder_per_feeder, model_error=True)
    faults = Fault("north_far", 0.5, "BG", 4, at_s=at_s), Fault("town", 0.6, "AG", 2, at_s=0.22)
    case = station.record(*faults, opens_s={"north": 0.36, "town": 0.36}, length_s=0.5)
    event = located(case)

    found = {own.fault_type: own.location for own in (event, *event.other_faults)}
    assert found.keys() == {"AG", "BG"}
    for truth in case.faults:
        assert_at(found[truth.fault_type], truth, within_km=0.6)
    assert codes(event) == {"cross_country_fault"}
    assert [fault.outcome for fault in each_fault(event)] == ["open", "open"]


@pytest.mark.parametrize(("recorded", "ours", "theirs"), [("north", 0, 1), ("town", 1, 0)])
def test_a_cross_country_fault_with_one_feeder_recorded(tmp_path, recorded, ours, theirs):
    faults = Fault("north_far", 0.5, "BG", 4), Fault("town", 0.6, "AG", 2, at_s=0.22)
    case = Substation(tmp_path, feeders=(recorded,)).record(*faults, opens_s={recorded: 0.36}, length_s=0.5)
    event = located(case)

    assert event.fault_type == faults[ours].fault_type
    assert_at(event.location, case.faults[ours], within_km=0.6)
    [other] = event.other_faults
    assert (other.fault_type, other.line, other.location) == (faults[theirs].fault_type, None, None)
    assert codes(event) == {"cross_country_fault", "earth_fault_standing"}  # The other one was never switched off.


@pytest.mark.parametrize(("first", "second"), [("north", "north_far"), ("north_far", "north")])
def test_two_earth_faults_on_one_feeder_are_two_places(tmp_path, first, second):
    faults = Fault(first, 0.4, "CG", 4), Fault(second, 0.7, "AG", 4, at_s=0.22)
    case = Substation(tmp_path, model_error=True).record(*faults, opens_s={"north": 0.36}, length_s=0.5)
    event = located(case)

    [other] = event.other_faults
    assert (event.fault_type, other.fault_type, event.doubt) == ("CG", "AG", None)
    assert_at(event.location, case.faults[0], within_km=0.6)
    assert_at(other.location, case.faults[1], within_km=0.6)


@pytest.mark.parametrize("fault_type", ["ABG", "ABC"])
@pytest.mark.parametrize("earthing", ["coil", "unearthed"])
def test_an_earth_fault_that_becomes_a_short_circuit_is_one_place(tmp_path, earthing, fault_type):
    faults = Fault("town_far", 0.5, "AG", 2), Fault("town_far", 0.5, fault_type, 0.2, at_s=0.25)
    case = Substation(tmp_path, earthing, model_error=True).record(*faults, opens_s={"town": 0.36}, length_s=0.5)
    event = located(case)

    assert (event.fault_type, event.other_faults, codes(event)) == (fault_type, (), {"earth_fault_came_first"})
    assert_at(event.location, case.faults[1], within_km=0.4)


def test_two_cts_alone_leave_a_second_place_open(tmp_path):
    faults = Fault("north", 0.5, "CG", 4), Fault("town_far", 0.5, "BG", 3, at_s=0.22)
    event = located(Substation(tmp_path, cts="AC").record(*faults, opens_s={"north": 0.36}, length_s=0.5))

    assert (event.kind, feeder_of(event.line)) == ("fault", "north")
    assert event.doubt


def test_the_phases_keep_their_names_on_an_acb_system(tmp_path):
    faults = Fault("east", 0.5, "BG", 4), Fault("town", 0.6, "AG", 2, at_s=0.22)
    case = Substation(tmp_path).record(*faults, opens_s={"east": 0.36, "town": 0.36}, length_s=0.5)

    def acb(config):
        config["recorders"]["dfr"]["rotation"] = "ACB"
        for terminal in config["recorders"]["dfr"]["terminals"]:
            terminal.update({key: [terminal[key][n] for n in (0, 2, 1)] for key in ("currents", "voltages")})

    edit(case.config, acb)
    event = located(case)

    assert [(own.fault_type, own.line) for own in (event, *event.other_faults)] == [("CG", "east"), ("AG", "town")]


@pytest.mark.parametrize("earthing", ["coil", "unearthed"])
@pytest.mark.parametrize("closed", [(-math.inf, 6), (6.1, math.inf), (6.35, math.inf)])
def test_a_large_cable_that_is_switched_pole_by_pole_is_no_fault(tmp_path, earthing, closed):
    station = Substation(tmp_path, earthing, unbalance=0.02)
    event = located(station.record(breakers={("town", BUS): Switching([closed], (0, 0.2, 0.4))}))

    assert event.kind not in ("fault", "unknown")


def test_a_network_too_large_for_dense_equations_gives_the_same_distance(tmp_path):
    case = Substation(tmp_path, rate_hz=6400).record(Fault("east", 0.7, "AG", 3, restrike_pu=0.6))
    small = located(case)
    buses = ["town_far_end", *(f"idle{number}" for number in range(60))]
    stub = {"length": 0.01, "z1": [0.001, 0.004], "z0": [0.003, 0.012]}
    idle = [stub | {"name": to, "from": start, "to": to} for start, to in pairwise(buses)]
    edit(case.config.with_name("circuit.yaml"), lambda circuit: circuit["lines"].extend(idle))

    assert not load_circuit("site", case.config.with_name("circuit.yaml")).equations.dense
    assert located(case).location.distance_km == pytest.approx(small.location.distance_km, abs=0.1)


@pytest.mark.parametrize("seed", range(6 * len(COURSES)))
def test_a_random_earth_fault_has_no_flaw(tmp_path, seed):
    course, flaws, _ = judge(seed, tmp_path)

    assert not flaws & {*FLAWS}, course


def test_feeders_with_vts_of_their_own_are_compared_too(tmp_path):
    case = Substation(tmp_path, feeders=("north", "east")).record(Fault("east", 0.5, "BG", 500))
    record = faultloc.read_record(case.records[0])
    copies = tuple(replace(own, name=f"EAST {own.name}", samples=0.99 * own.samples) for own in record.analog[:3])
    write_comtrade(replace(record, analog=record.analog + copies), case.records[0])
    names = [own.name for own in copies]
    edit(case.config, lambda config: config["recorders"]["dfr"]["terminals"][1].update(voltages=names))
    event = located(case)

    assert (event.kind, event.fault_type, event.line) == ("fault", "BG", "east")


def test_each_stage_has_its_own_current(tmp_path):
    case = Substation(tmp_path).record(Fault("east", 0.1, "BG", 1), resistor_s=(0.25, 0.35), length_s=0.6)
    event = located(case)
    shots = event.observations[0].shots

    assert [round(shot.start_ms, -1) for shot in shots] == pytest.approx([0, 150, 250], abs=10)
    assert [shot.current_a for shot in shots] == pytest.approx([3, 290, 3], abs=15)
    assert not any(shot.cleared for shot in shots)
    assert re.match(r"\d A flowed for 1\d\d ms, then \d{3} A for \d+ ms, then \d A for at least", Words(event, UTC).why)


def test_two_faults_past_a_tee_may_be_on_its_two_branches(tmp_path):
    faults = Fault("north_spur", 0.4, "CG", 4), Fault("north_far", 0.5, "BG", 4, at_s=0.22)
    event = located(Substation(tmp_path).record(*faults, opens_s={"north": 0.36}, length_s=0.5))

    assert "different branches" in event.doubt


def test_a_strike_that_leaves_no_displacement_behind_is_still_a_fault(tmp_path):
    assert judge(50438, tmp_path)[:2] == ("transient", set())

"""Waves as real recorders give them: spread by the line, ringing, clipped, and in no known unit."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rig import WEIR
from benchmarks.waves import as_recorded
from faultloc.records import write_comtrade
from location.waves.lines import OVERHEAD, STEP_S, bus_currents, constants, settings
from waveforms.events import START_NS

LINE = {"name": "line", "from": "a", "to": "b"} | constants(100, OVERHEAD, velocity=False)
STATIONS = {"a": 150, "b": 150, "f": 250}


@pytest.fixture
def locate(rig, command):
    def located(*records):
        [event] = json.loads(command("locate", "--json", "--report", rig.folder, *records).stdout)["events"]
        return event

    return located


def written(rig, wave, station, km, start_ns=START_NS, **traits):
    record = replace(as_recorded(wave, STEP_S, km, **traits), station=station, start_ns=start_ns)
    write_comtrade(record, path := rig.folder / f"{station}.cfg")
    return path


def on_the_line(km, length=100):
    runs = [("a", "f", km, OVERHEAD), ("f", "b", length - km, OVERHEAD)]
    return bus_currents(runs, STATIONS, "f", [0, 3], 1.6e-3)


@pytest.mark.parametrize("km", [12, 41, 83])
@pytest.mark.parametrize("traits", [{}, {"clipped_at": 0.4}, {"seconds": 0.04, "rate_hz": 2e6}], ids=str)
def test_two_ends_that_ring_differently(rig, locate, km, traits):
    rig.configure(**settings(rig.folder, [LINE], [("line", "a"), ("line", "b")]))
    near, far = on_the_line(km)
    event = locate(written(rig, near, "a", km, **traits), written(rig, far, "b", 100 - km, ringing_hz=220e3, **traits))

    place = event["location"]
    assert (event["kind"], place["method"], event["doubt"]) == ("fault", "travelling_wave", None)
    assert abs(place["distance_km"] - (km if place["measured_from"] == "a" else 100 - km)) < min(
        0.3, place["uncertainty_km"]
    )
    assert "foot" in (rig.folder / f"{event['id']}.html").read_text()


def test_voltage_channels_are_timed_too(rig, locate):
    config = settings(rig.folder, [LINE], [("line", "a"), ("line", "b")])
    for recorder in config["recorders"].values():
        recorder["terminals"][0]["voltages"] = recorder["terminals"][0].pop("currents")
    rig.configure(**config)
    near, far = on_the_line(30)
    event = locate(written(rig, near, "a", 30), written(rig, -far, "b", 70))
    assert 100 * event["location"]["fraction"] == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("km", [18, 44, 71])
@pytest.mark.parametrize("traits", [{}, {"clipped_at": 0.6}], ids=str)
def test_one_end_through_ringing(rig, locate, km, traits):
    rig.configure(**settings(rig.folder, [LINE], [("line", "a")]))
    place = locate(written(rig, on_the_line(km)[0], "a", km, **traits))["location"]
    assert abs(place["distance_km"] - km) < min(0.6, place["uncertainty_km"])


def test_a_wave_that_ran_the_whole_line_is_no_fault_on_it(rig, locate):
    rig.configure(**settings(rig.folder, [LINE], [("line", "a"), ("line", "b")]))
    near, far = bus_currents([("a", "b", 100, OVERHEAD), ("b", "f", 230, OVERHEAD)], STATIONS, "f", [0, 1], 2.4e-3)
    records = written(rig, near, "a", 330), written(rig, far, "b", 230)
    for event in (locate(*records), locate(records[0])):
        assert (event["kind"] != "fault", event["location"]) == (True, None)
        assert "whole line" in event["doubt"]


def beside_phasors(rig, ends):
    terminals = {bus: [{"line": "weir_quarry", "bus": bus, "currents": [1, 2, 3]}] for bus in ends}
    recorders = {bus: {"station": f"{bus}-tw", "circuit": "valley115", "terminals": terminals[bus]} for bus in ends}
    rig.configure(recorders=recorders)
    return rig.simulate(0.25, "BG", recorders=[WEIR], start_ns=START_NS - 10**8)[0]


def test_a_breaker_s_wave_does_not_place_a_fault_that_launched_none(rig, locate):
    ordinary = beside_phasors(rig, ["weir"])
    late = written(rig, on_the_line(40, 48)[0], "weir-tw", 40, start_ns=START_NS + 70 * 10**6)
    event = locate(ordinary, late)
    assert (event["location"]["method"], event["doubt"]) == ("model", None)
    assert any("after the fault had started" in text for text in event["warnings"])


def test_a_weak_echo_does_not_overrule_good_phasors(rig, locate):
    ordinary, wave = beside_phasors(rig, ["weir"]), np.zeros(6400)
    rng = np.random.default_rng(0)
    wave[800], wave[801:] = 1, rng.normal(0, 0.01, 5599)
    wave[800 + round(2 * 40 / 0.297 * 4)] += 0.1
    event = locate(ordinary, written(rig, np.cumsum(wave), "weir-tw", 40))
    assert (event["location"]["distance_km"], event["doubt"]) == (pytest.approx(12, abs=0.7), None)


def test_poor_phasors_do_not_hide_two_clean_arrivals(rig, locate):
    ordinary = beside_phasors(rig, ["weir", "quarry"])
    terminals = [item.model_dump(mode="json") | {"current_scale": 0.4} for item in rig.config.recorders[WEIR].terminals]
    rig.configure(recorders={WEIR: {"terminals": terminals}})
    near, far = on_the_line(12, 48)
    event = locate(ordinary, written(rig, near, "weir-tw", 12), written(rig, far, "quarry-tw", 36))
    assert (event["location"]["method"], event["location"]["distance_km"]) == (
        "travelling_wave",
        pytest.approx(12, abs=0.3),
    )


def test_inspect_knows_a_long_wave_record_in_no_unit(rig, run):
    path = written(rig, on_the_line(30)[0], "a", 30, seconds=0.11, rate_hz=1e6)
    facts = json.loads(run("inspect", "--json", path).stdout)
    assert (facts["kind"], facts["shots"], facts["channels"][0]["currents"]) == ("unknown", [], ["TWA", "TWB", "TWC"])

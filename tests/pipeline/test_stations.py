"""Stations as they are built: two breakers for a line, voltages in another recorder, and two faults at once."""

import time
from dataclasses import replace

import numpy as np
import pytest
import yaml

import faultloc
from benchmarks.rig import QUARRY, WEIR
from faultloc.config import load_config
from faultloc.errors import ConfigError
from faultloc.records import write_comtrade

END = {"line": "weir_quarry", "bus": "weir"}
AMPS, VOLTS = ["QUARRY IA", "QUARRY IB", "QUARRY IC"], ["VA", "VB", "VC"]
MIDDLE = ["MID IA", "MID IB", "MID IC"]


def set_recorders(rig, **recorders):
    config = yaml.safe_load(rig.config_path.read_text())
    entries = {
        name: {"station": name, "circuit": "valley115", "terminals": [END | own]} for name, own in recorders.items()
    }
    rig.config_path.write_text(yaml.safe_dump(config | {"recorders": entries}))


def saved(rig, record, station, **changes):
    write_comtrade(replace(record, station=station, **changes), path := rig.folder / f"{station}.cfg")
    return path


@pytest.mark.parametrize(("key", "sign"), [("plus_currents", 1), ("minus_currents", -1)])
def test_the_currents_of_two_breakers_are_summed(rig, key, sign):
    record = faultloc.read_record(rig.simulate(0.6, ohms=5)[0])
    by_name = {channel.name: channel for channel in record.analog}
    analog = [by_name[name] for name in VOLTS]
    for phase, (ours, theirs) in enumerate(zip(AMPS, MIDDLE, strict=True)):
        through = (900 * np.cos(377 * record.times_s - 2.1 * phase)).astype(np.float32)
        line = by_name[ours]
        analog.append(replace(line, samples=0.3 * line.samples + through))
        analog.append(replace(line, name=theirs, samples=sign * (0.7 * line.samples - through)))
    set_recorders(rig, ring={"currents": AMPS, key: MIDDLE, "voltages": VOLTS})
    [event] = faultloc.locate(rig.config_path, [saved(rig, record, "ring", analog=tuple(analog))])
    assert (event.location.fraction, event.doubt) == (pytest.approx(0.6, abs=0.003), None)
    assert rig.run("simulate", "--line", "weir_quarry", "--at", 0.3, "--output", rig.folder / "ring").returncode == 0
    [event] = faultloc.locate(rig.config_path, list((rig.folder / "ring").glob("*.cfg")))
    assert event.location.fraction == pytest.approx(0.3, abs=0.003)


def test_voltages_come_from_another_recorder_whose_clock_agrees(rig):
    record = faultloc.read_record(rig.simulate(0.6, ohms=20)[0])
    set_recorders(rig, relay={"currents": AMPS, "voltages_from": "meter"}, meter={"voltages": VOLTS})
    relay = saved(rig, record, "relay", analog=tuple(item for item in record.analog if item.name in AMPS))

    def located(wrong_s):
        """The meter starts later, at half the rate."""
        part = slice(7, None, 2)
        analog = tuple(replace(item, samples=item.samples[part]) for item in record.analog if item.name in VOLTS)
        start_ns = record.start_ns + round((record.times_s[7] + wrong_s) * 1e9)
        times_s = record.times_s[part] - record.times_s[7]
        meter = saved(rig, record, "meter", analog=analog, status=(), times_s=times_s, start_ns=start_ns)
        [event] = faultloc.locate(rig.config_path, [relay, meter])
        return event

    whole, apart, [alone] = located(0), located(0.012), faultloc.locate(rig.config_path, [relay])
    assert whole.location.fraction == pytest.approx(0.6, abs=0.005)
    assert "VA of meter" in {reading.channel for reading in whole.observations[0].readings}
    assert whole.location.uncertainty_km < apart.location.uncertainty_km
    assert any("Synchronise" in text for text in apart.warnings)
    assert any("is not there" in text for text in alone.warnings)


@pytest.mark.parametrize(
    ("lender", "cure"), [("metre", "Did you mean meter"), ("relay", "has no voltages at bus weir")]
)
def test_a_lender_without_voltages_is_refused(rig, lender, cure):
    set_recorders(rig, relay={"currents": AMPS, "voltages_from": lender}, meter={"voltages": VOLTS})
    with pytest.raises(ConfigError, match=cure):
        load_config(rig.config_path)


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("second_type", ["AG", "BC"])
def test_faults_on_two_lines_20_ms_apart_are_two_events_and_one_fault_stays_one(rig, bare, second_type):
    now = time.time_ns()
    first = rig.simulate(0.4, "AG", "weir_quarry", (WEIR,), start_ns=now)
    second = rig.simulate(0.5, second_type, "quarry_mill", (QUARRY,), start_ns=now + 20_000_000)
    single = rig.simulate(0.2, second_type, "quarry_mill", (WEIR, QUARRY))
    if bare:
        file = rig.config.circuits["valley115"].file
        circuit = yaml.safe_load(file.read_text())
        circuit["lines"] = [line for line in circuit["lines"] if "harbour" not in line["name"]]
        file.write_text(yaml.safe_dump({key: circuit[key] for key in circuit.keys() - {"sources", "loads", "mutuals"}}))
        recorders = yaml.safe_load(rig.config_path.read_text())["recorders"]
        own = {WEIR: recorders[WEIR]["terminals"][:1], QUARRY: recorders[QUARRY]["terminals"][1:]}
        rig.configure(recorders={name: {"terminals": terminals} for name, terminals in own.items()})
    events = faultloc.locate(rig.config_path, first + second)
    assert {event.location.line: round(event.location.fraction, 1) for event in events} == {
        "weir_quarry": 0.4,
        "quarry_mill": 0.5,
    }
    assert len(faultloc.locate(rig.config_path, single)) == 1

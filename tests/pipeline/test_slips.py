"""Slips in the set-up of a simulated untransposed line, whose instruments and soil are a little off."""

import shutil

import numpy as np
import pytest
import yaml

import faultloc
from benchmarks.learning import History
from benchmarks.rig import eventually
from faultloc.config import load_config
from faultloc.network.circuit import load_circuit
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.library import Library
from faultloc.pipeline.slips.line_data import line_data_slips
from faultloc.records import write_comtrade
from faultloc.simulation import Recorder, Scenario, perturbed, simulate
from faultloc.studies.check import check

pytestmark = pytest.mark.xdist_group("slips")
Z1, Z0 = [6, 48], [30, 135]


def scaled(factor, *keys):
    sound = {"z1": Z1, "z0": Z0, "b1_us": 340, "b0_us": 220, "length": 100}
    return {key: [factor * x for x in sound[key]] if key[0] == "z" else factor * sound[key] for key in keys}


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    made = History(tmp_path_factory.mktemp("slips"), seed=1)
    made.fault = made.record(7, 0.6, "AG")
    return made


def site_with(past, folder, line=None, terminal=None, recorder=None):
    circuit, config = (yaml.safe_load(path.read_text()) for path in (past.circuit, past.config))
    circuit["lines"][0] = {key: value for key, value in (circuit["lines"][0] | (line or {})).items() if value}
    config["recorders"]["east"]["terminals"][0] |= terminal or {}
    config["recorders"]["east"] |= recorder or {}
    (folder / past.circuit.name).write_text(yaml.safe_dump(circuit))
    (folder / past.config.name).write_text(yaml.safe_dump(config))
    return folder / past.config.name


@pytest.mark.parametrize("number", range(6))
def test_a_sound_set_up_is_not_suspected(past, number):
    [event] = faultloc.locate(past.config, past.record(number))
    assert (event.suspects, event.doubt) == ((), None)


@pytest.mark.parametrize(
    ("line", "code", "cure"),
    [
        (scaled(0.12, "z1", "z0"), "impedance_scale", "secondary ohms"),
        (scaled(0.01, "z1", "z0"), "impedance_scale", "`z1: [6, 48]`"),
        (scaled(1 / 1.609, "length"), "length_unit", "100 km"),
        (scaled(1 / 1.609, "length") | {"b1_us": None, "b0_us": None}, "length_unit", "miles taken for km"),
        ({"z1": Z0, "z0": Z1}, "impedance_form", "`z1: [6, 48]`"),
        ({"z1": [48.37, 82.87], "z0": [138.3, 77.47]}, "impedance_form", "`z1: [6.01, 48]`"),
    ],
)
def test_line_data_are_judged_from_one_end_and_with_no_record(past, tmp_path, line, code, cure):
    config = site_with(past, tmp_path, line)
    [event] = faultloc.locate(config, past.fault[:1])
    assert event.suspects[0].code == code
    assert cure in event.suspects[0].text
    assert event.kind in ("fault", "unknown") and "set-up" in event.doubt
    assert any(cure in caution.text for caution in check(config, []).cautions)


@pytest.mark.parametrize(
    ("line", "terminal", "code", "cure"),
    [
        (scaled(1.4, "z1", "z0", "b1_us", "b0_us", "length"), None, "impedance_scale", "this line's"),
        (None, {"reversed": True}, "ct_polarity", "Remove the terminal's `reversed`"),
        (None, {"reversed": ["b"]}, "ct_polarity", "IB"),
        (None, {"current_scale": 1.67}, "ct_ratio", "`current_scale: "),
        (None, {"voltage_scale": 1.12}, "vt_ratio", "`voltage_scale: "),
        (None, {"currents": ["IA", "IC", "IB"]}, "phase_order", "`currents: [IA, IB, IC]`"),
        (None, {"currents": ["IB", "IC", "IA"]}, "phase_order", "`currents: [IA, IB, IC]`"),
        (None, {"currents": ["IB", "IC", "IA"], "voltages": ["VB", "VC", "VA"]}, "phase_order", "`voltages: "),
    ],
)
def test_two_ends_name_the_slip_that_makes_them_agree(past, tmp_path, line, terminal, code, cure):
    config = site_with(past, tmp_path, line, terminal)
    [event] = faultloc.locate(config, past.fault)
    assert event.suspects[0].code == code
    assert cure in event.suspects[0].text
    assert event.kind in ("fault", "unknown") and "set-up" in event.doubt
    assert any(cure in caution.text for caution in check(config, list(map(str, past.fault))).cautions)


@pytest.mark.parametrize("number", [13, 17])
def test_a_slip_is_named_where_the_earth_current_cancels_a_healthy_phases_load(past, tmp_path, number):
    records, library = past.record(number, 0.7, "AG"), Library(load_config(past.config))
    changes = [analyse_record(library, path).disturbance.main_change for path in records]
    assert any(np.abs(change.amps).min() < change.load_amps / 2 for change in changes)
    assert faultloc.locate(past.config, records)[0].suspects == ()
    [event] = faultloc.locate(site_with(past, tmp_path, scaled(1.35, "z1", "z0", "b1_us", "b0_us", "length")), records)
    assert event.suspects[0].code == "impedance_scale" and "set-up" in event.doubt


@pytest.mark.parametrize("order", ["BCA", "CAB"])
def test_rotated_phases_are_named_where_they_put_the_two_ends_cycles_apart(past, tmp_path, order):
    """On a short line, one end's fault fits the other's load better than it fits a fault on another phase."""
    rotated = {"currents": [f"I{phase}" for phase in order], "voltages": [f"V{phase}" for phase in order]}
    config = site_with(past, tmp_path, scaled(0.35, "z1", "z0", "b1_us", "b0_us", "length"), rotated)
    sources = [
        {"name": bus, "bus": bus, "z1": [x / 10, x], "z0": [x / 10, x]} for bus, x in (("east", 14), ("west", 4))
    ]
    circuit = yaml.safe_load((tmp_path / past.circuit.name).read_text()) | {"sources": sources}
    (tmp_path / "true.yaml").write_text(yaml.safe_dump(circuit))
    network = perturbed(load_circuit("true", tmp_path / "true.yaml").network, np.random.default_rng(1))
    scenario = Scenario(Fault.through(Point("main", 0.7), "AG", 2), 1_772_000_000 * 10**9, cycles=3)
    for record in simulate(network, scenario, [Recorder.plain(bus, [("main", bus)], 1920) for bus in ("west", "east")]):
        write_comtrade(record, tmp_path / f"{record.station}.cfg")
    [event] = faultloc.locate(config, sorted(tmp_path.glob("*.cfg")))
    assert event.suspects[0].code == "phase_order"


def test_two_ends_name_a_vt_that_reads_an_eighth(past, tmp_path):
    [event] = faultloc.locate(site_with(past, tmp_path, terminal={"voltage_scale": 0.125}), past.fault)
    assert event.suspects[0].code == "vt_ratio" and "agrees with west only" in event.suspects[0].text


def test_a_wrong_time_zone_is_named_and_leaves_the_answer_sure(past, tmp_path):
    [event] = faultloc.locate(site_with(past, tmp_path, recorder={"time_zone": "+02:00"}), past.fault)
    assert ([item.code for item in event.suspects], event.doubt) == (["clock"], None)


def test_a_relays_header_gives_the_primary_ohms(past, tmp_path):
    for file in past.fault[0].parent.glob(f"{past.fault[0].stem}.*"):
        record = shutil.copy(file, tmp_path / f"relay{file.suffix}").with_suffix(".cfg")
    settings = "FID=SEL-421-R100\nCTRW = 1600\nPTRY = 2000\n"
    settings += "Z1MAG = 38.70\nZ1ANG = 82.87\nZ0MAG = 110.6\nZ0ANG = 77.47\n"
    record.with_suffix(".hdr").write_text(settings)
    assert faultloc.locate(past.config, [record])[0].suspects == ()
    # With these ratios, secondary ohms are also those of a plausible line.
    [event] = faultloc.locate(site_with(past, tmp_path, scaled(0.8, "z1", "z0")), [record])
    assert "the relay's secondary ohms" in event.suspects[0].text and "`z1: [6, 48]`" in event.suspects[0].text


@pytest.mark.parametrize(
    "line",
    [
        {"z1": [0.3, 1.6], "z0": [1.5, 0.9], "b1_us": 700, "b0_us": 700},  # a cable
        {"z1": [0.3, 1.6], "z0": [1.5, 0.9]},
        {"z1": [0.6, 4.2], "z0": [2.6, 11], "b1_us": 120, "b0_us": 110},  # a cable at one end
        {"z1": [0.6, 4.8], "z0": [3, 13.5], "b1_us": 12, "b0_us": 8},  # net of a reactor
    ],
)
def test_lines_that_are_unusual_but_real_are_not_suspected(tmp_path, line):
    ends = {"name": "main", "from": "a", "to": "b", "length": 10}
    (path := tmp_path / "c.yaml").write_text(
        yaml.safe_dump({"kv": 230, "frequency": 60, "length_unit": "km", "lines": [ends | line]})
    )
    network = load_circuit("c", path).network
    assert line_data_slips(network, network.lines["main"]) == []


def test_a_trip_for_a_fault_behind_is_a_reversed_ct_and_the_administrators_are_told(rig, mail):
    [record] = rig.simulate(0.5, "AG")
    terminals = yaml.safe_load(rig.config_path.read_text())["recorders"]["weir-dfr"]["terminals"]
    rig.configure(recorders={"weir-dfr": {"terminals": [item | {"reversed": True} for item in terminals]}})
    rig.start()
    event = rig.event_of(rig.drop(record))
    assert event.suspects[0].code == "ct_polarity"
    assert eventually(lambda: mail.naming("Remove the terminal's `reversed`"))

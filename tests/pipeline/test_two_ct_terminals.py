"""Terminals with two CTs and residual channels, from the config to the report."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from faultloc.config import load_config
from faultloc.errors import ConfigError
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.calibrated import route_digest
from faultloc.pipeline.events import locate_event
from faultloc.pipeline.library import Library
from faultloc.pipeline.recorders import maps_by_names
from faultloc.pipeline.summed_currents import with_sums
from faultloc.records import read_record, write_comtrade
from faultloc.reporting.charts.chart import PHASE_COLOURS
from faultloc.reporting.charts.dials import dials
from faultloc.reporting.charts.picture import picture
from faultloc.reporting.charts.samples import channel_sets
from faultloc.reporting.data_used import data_used
from faultloc.simulation import Scenario
from faultloc.studies.simulated_records import write_simulated

CIRCUIT = """
kv: 20
frequency: 50
length_unit: km
sources: [{name: supply, bus: sub, z1: [0.15, 1.8], z0: [20, 3]}%s]
lines: [{name: feeder, from: sub, to: town, length: 10, z1: [2, 3.5], z0: [3.5, 15]}]
loads: [{bus: town, kw: 3000, kvar: 800, connection: delta}]
"""
TWO = "currents: [IA, null, IC], residual: IN, voltages: [VA, VB, VC]"
THREE = TWO.replace("null", "IB")
OPEN_DELTA = "currents: [IA, ~, IC], residual: IN, line_voltages: [UAB, UBC], residual_voltage: U0"


@pytest.fixture
def configured(tmp_path):
    def written(near, far=None):
        far_source = ", {name: plant, bus: town, z1: [0.3, 4], z0: [20, 5], angle: -3}" if far else ""
        (tmp_path / "circuit.yaml").write_text(CIRCUIT % far_source)
        text = "circuits: {mv: {file: circuit.yaml}}\nrecorders:\n"
        for bus, keys in (("sub", near), ("town", far))[: 1 + bool(far)]:
            text += f"  {bus}: {{station: {bus}, circuit: mv, terminals: [{{line: feeder, bus: {bus}, {keys}}}]}}\n"
        (tmp_path / "faultloc.yaml").write_text(text)
        return load_config(tmp_path / "faultloc.yaml")

    return written


@pytest.fixture
def simulated(tmp_path):
    def paths(config, kind="AG", hour=0):
        scenario = Scenario(Fault.through(Point("feeder", 0.6), kind, 1), (1_772_000_000 + 3600 * hour) * 10**9)
        network = Library(config).network("mv")
        return write_simulated(config, network, scenario, list(config.recorders), tmp_path / "heap")

    return paths


def located(config, paths):
    library = Library(config)
    [found] = locate_event([analyse_record(library, path) for path in paths], library)
    return found


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("currents: [IA, IC]", "Write null for a phase with no CT"),
        ("currents: [IA, null, null]", "null for more than one phase"),
        ("currents: [IA, null, IA]", "names one channel twice"),
        ("voltages: [VA, null, VC]", "is empty"),
        ("currents: [IA, null, IC], plus_currents: [JA, JB, JC]", "on different phases"),
        ("currents: [IA, null, IC], minus_currents: [null, JB, JC]", "on different phases"),
        ("currents: [IA, null, IC], reversed: b", "that phase has no CT"),
        ("currents: [IA, null, IC], reversed: residual", "names none"),
        ("currents: [IA, null, IC], residual_scale: 2", "names none"),
        ("currents: [IA, null, IC], residual: IC", "as a phase current and as `residual`"),
        ("residual: IN, residual_scale: 2, current_scale: 2", "Keep `residual_scale`"),
        ("residual: IN, residual_voltage: U0", "Add `line_voltages`"),
        ("line_voltages: [UAB, UBC], residual_voltage: UAB", "and as `residual_voltage`"),
        ("line_voltages: [UAB, UBC], residual_voltage_scale: 3", "no channel for it"),
        (f"{OPEN_DELTA}, residual_voltage_scale: 0", "should not be zero"),
    ],
)
def test_a_terminal_that_makes_no_sense_is_refused(configured, keys, problem):
    with pytest.raises(ConfigError, match=rf"faultloc.yaml:3: .*{problem}"):
        configured(keys)


@pytest.mark.parametrize(
    ("keys", "scale"),
    [
        ("residual: IN, current_scale: 40, reversed: true", -40),
        ("residual: IN, residual_scale: 5", 5),
        ("currents: [IA, null, IC], residual: IN, current_scale: 40, reversed: [a, c]", 1),
        ("currents: [IA, null, IC], residual: IN, residual_scale: 5, reversed: residual", -5),
        ("currents: [IA, null, IC], residual: IN, reversed: true", -1),
    ],
)
def test_a_core_balance_ct_has_its_own_scale(configured, keys, scale):
    [item] = maps_by_names(["IA", "IC", "IN"], [], configured(keys).recorders["sub"])
    assert (item.residual, item.residual_scale) == (2, scale)


@pytest.mark.parametrize("kind", ["AG", "BG", "BC"])
@pytest.mark.parametrize(
    "keys", [f"{TWO}, residual_scale: 20, reversed: [c, residual]", f"{OPEN_DELTA}, residual_voltage_scale: -3"]
)
def test_a_simulated_fault_is_located_with_no_suspect(configured, simulated, keys, kind):
    config = configured(keys)
    event = located(config, simulated(config, kind)).event
    assert (event.kind, event.fault_type, event.suspects, event.doubt) == ("fault", kind, (), None)
    assert event.location.distance_km == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize(("keys", "in_doubt"), [(TWO, True), (THREE, False)])
def test_a_reversed_core_balance_ct_is_named(configured, simulated, run, tmp_path, keys, in_doubt):
    paths = simulated(configured(keys))
    event = located(configured(f"{keys}, reversed: residual"), paths).event
    [suspect] = event.suspects
    assert suspect.code == "ct_polarity" and suspect.text.startswith("IN: the CT seems reversed")
    assert bool(event.doubt) == in_doubt
    assert suspect.text in " ".join(run("check", "--config", tmp_path / "faultloc.yaml", *paths).output.split())


def test_a_reversed_phase_ct_is_not_blamed_on_the_core_balance_ct(configured, simulated):
    paths = simulated(configured(TWO))
    event = located(configured(f"{TWO}, reversed: a"), paths).event
    assert [item.text.split(":")[0] for item in event.suspects] == ["IA"]


@pytest.mark.parametrize(("far", "kind"), [(TWO, "BG"), (TWO.replace("residual: IN, ", ""), "AG")])
def test_two_cts_at_one_end_of_two_raise_no_suspect(configured, simulated, far, kind):
    config = configured(THREE, far)
    event = located(config, simulated(config, kind)).event
    assert event.suspects == ()
    assert event.location.fraction == pytest.approx(0.6, abs=0.02)


def test_two_sets_of_two_cts_are_summed(configured, simulated):
    config = configured(f"{TWO}, minus_currents: [JA, null, JC]")
    record, [item] = with_sums(read_record(simulated(config)[0]), config.recorders["sub"])
    assert [record.analog[index].name for index in item.currents] == ["IA - JA", "IC - JC"]


def test_a_residual_voltage_is_lent_with_its_line_voltages(configured, simulated, tmp_path):
    [path] = simulated(configured(f"{OPEN_DELTA}, residual_voltage_scale: 3"))
    write_comtrade(replace(read_record(path), station="relay"), tmp_path / "relay.cfg")
    with (tmp_path / "faultloc.yaml").open("a") as file:
        terminal = "{line: feeder, bus: sub, currents: [IA, null, IC], residual: IN, voltages_from: sub}"
        file.write(f"  relay: {{station: relay, circuit: mv, terminals: [{terminal}]}}\n")
    found = located(load_config(tmp_path / "faultloc.yaml"), [path, tmp_path / "relay.cfg"])
    ours, theirs = (channel_sets(plotted)[-1] for plotted in found.evidence.recordings)
    assert (ours.quantity, theirs.quantity) == ("residual voltage",) * 2
    assert ours.rows == pytest.approx(theirs.rows, abs=5)


def test_a_calibration_depends_on_the_residual_only_where_it_stands_in_for_a_phase(configured):
    def digest(keys):
        config = configured(keys)
        return route_digest(config, "mv", Library(config).network("mv"), ["feeder"])

    assert digest(THREE) == digest(THREE.replace("residual: IN, ", ""))
    assert digest(TWO) != digest(f"{TWO}, residual_scale: 2")


def test_the_plots_give_each_channel_the_colour_of_its_phase(configured, simulated):
    config = configured(f"{OPEN_DELTA}, residual_scale: 20, reversed: c")
    found = located(config, simulated(config, "CG"))
    [plotted], [seen] = found.evidence.recordings, found.event.observations
    a, b, c, neutral = PHASE_COLOURS.values()
    phases, residual, *voltages = channel_sets(plotted)
    assert [item.colours for item in (phases, residual, *voltages)] == [[a, c], [neutral], [a, b], [neutral]]
    assert np.corrcoef(phases.rows[1], residual.rows[0])[0, 1] > 0.9
    currents = dials(seen, plotted)[0]
    assert [(arrow.label, arrow.colour) for arrow in currents.arrows] == [("IA", a), ("IC", c), ("IN", neutral)]
    ratios = {row["Channels"]: row["From the config"] for row in data_used(found.event, found.evidence).ratios}
    assert (ratios["IA, IC"], ratios["IN"]) == ("IC reversed", "times 20")
    pixels = imread(io.BytesIO(picture(found.event, found.evidence, None)))[..., :3]
    drawn = [np.isclose(pixels, to_rgb(colour), atol=0.01).all(axis=2).any() for colour in (a, b, c, neutral)]
    assert drawn == [True, False, True, True]


def test_init_drafts_the_terminal_that_made_the_records(configured, simulated, run, tmp_path):
    config = configured(f"{TWO.replace('IN', 'IE')}, reversed: residual")
    paths = [path for hour, kind in enumerate(("BG", "AG", "BC")) for path in simulated(config, kind, hour)]
    for _ in range(2):  # The second run must recognise the terminal.
        assert run("init", tmp_path / "site", "--from", tmp_path / "heap").exit_code == 0
    [recorder] = yaml.safe_load((tmp_path / "site/faultloc.yaml").read_text())["recorders"].values()
    [terminal] = recorder["terminals"]
    assert [terminal[key] for key in ("currents", "residual", "reversed")] == [["IA", None, "IC"], "IE", ["residual"]]
    events = json.loads(run("locate", "--config", tmp_path / "site/faultloc.yaml", "--json", *paths).stdout)["events"]
    assert [event["fault_type"] for event in events[1:]] == ["AG", "BC"]
    [chosen] = json.loads(run("inspect", "--json", paths[1]).stdout)["channels"]
    assert (chosen["currents"], chosen["ct_phases"], chosen["residual"]) == (["IA", "IC"], "AC", "IE")


def test_init_drafts_a_residual_voltage_and_leaves_out_a_channel_that_a_record_lacks(
    configured, simulated, run, tmp_path
):
    simulated(configured(OPEN_DELTA.replace("residual: IN, ", "") + ", residual_voltage_scale: 3"), "BC")
    simulated(configured(f"{OPEN_DELTA}, residual_voltage_scale: 3"), "BC", hour=1)
    said = run("init", tmp_path / "site", "--from", tmp_path / "heap").output
    [recorder] = load_config(tmp_path / "site/faultloc.yaml").recorders.values()
    [terminal] = recorder.terminals
    assert (terminal.line_voltages, terminal.residual_voltage, terminal.residual) == (("UAB", "UBC"), "U0", None)
    assert terminal.residual_voltage_scale == 3 and "`residual_voltage_scale`" in said


def test_init_gives_each_bus_section_a_bus(configured, simulated, run, tmp_path):
    [path] = simulated(configured("currents: [IA, null, IC], voltages: [VA, VB, VC]"), "CA")
    record = read_record(path)
    analog = [replace(item, name=f"Section {n} {item.name}") for n in (1, 2) for item in record.analog]
    write_comtrade(replace(record, analog=tuple(analog)), path)
    run("init", tmp_path / "site", "--from", tmp_path / "heap")
    [recorder] = load_config(tmp_path / "site/faultloc.yaml").recorders.values()
    drafted = [(item.bus, item.voltages[0]) for item in recorder.terminals]
    assert drafted == [("sub_1", "Section 1 VA"), ("sub_2", "Section 2 VA")]

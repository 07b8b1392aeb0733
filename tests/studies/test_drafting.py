"""`faultloc init --from`, on simulated heaps."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml

from benchmarks.drafting import HeapLine, write_records
from faultloc.config import load_config
from faultloc.network.yaml.spec import read_spec
from faultloc.records import AnalogChannel
from faultloc.waveforms.guess import guess_layout

pytestmark = pytest.mark.xdist_group("drafting")
FIRMWARE = "FID=SEL-421-R117-V0-Z007007-D20060413"


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return HeapLine(tmp_path_factory.mktemp("line"))


@pytest.fixture(scope="module")
def events(line):
    return [line.records(event) for event in range(5)]


@pytest.fixture
def draft(tmp_path, run):
    def drafted():
        done = run("init", tmp_path / "site", "--from", tmp_path / "heap")
        assert done.exit_code == 0, done.output
        return load_config(tmp_path / "site/faultloc.yaml"), done.output

    return drafted


@pytest.fixture
def locate(tmp_path, run):
    return lambda *words: run("locate", "--config", tmp_path / "site/faultloc.yaml", *words).stdout


def lines_of(config):
    return [line for circuit in config.circuits.values() for line in read_spec(circuit.file).lines]


def settings(relay="LINE 1", length=49.71):
    values = {"RID": relay, "SID": "WEST", "CTRW": 200, "PTRY": 2000, "LL": length}
    values |= {"Z1MAG": 3.87, "Z1ANG": 82.87, "Z0MAG": 11.06, "Z0ANG": 77.47}
    return "\n".join([FIRMWARE, *(f'{key},"{value}"' for key, value in values.items())])


def test_a_line_is_paired_across_a_wrong_clock_and_its_faults_are_given_as_shares(line, tmp_path, draft, locate, run):
    other = HeapLine(tmp_path, 1, km=40)
    for event in range(5):
        write_records(line.records(event, east_ahead_s=-1234), tmp_path / "heap", event)
        write_records(other.records(event), tmp_path / "heap", event)
    (tmp_path / "heap/broken.cfg").write_text("not a record")
    config, said = draft()
    long, short = lines_of(config)
    assert [{item.from_bus, item.to_bus} for item in (long, short)] == [{"west0", "east0"}, {"west1", "east1"}]
    assert complex(*long.z1) == pytest.approx(line.z1, rel=0.02)
    assert complex(*long.z0) == pytest.approx(line.z0, rel=0.04)
    assert (long.length_estimated, long.length) == (True, pytest.approx(80, rel=0.05))
    offset_s = config.recorders["east0"].clock_offset_s - config.recorders["west0"].clock_offset_s
    assert offset_s == pytest.approx(-1234, abs=0.1)
    assert {read_spec(circuit.file).kv for circuit in config.circuits.values()} == {230}
    assert all(circuit.uncertainty.line_reactance_percent > 0.7 for circuit in config.circuits.values())
    assert "broken.cfg" in said and said.index("Needed") < said.index("Guessed") < said.index("Known")
    assert run("check", "--config", tmp_path / "site/faultloc.yaml").exit_code == 0

    paths = write_records(line.records(9, 0.3, east_ahead_s=-1234), tmp_path / "new", "fault")
    [event] = json.loads(locate("--json", *paths))["events"]
    share = next(end["distance_km"] for end in event["location"]["ends"] if end["bus"] == "west0") / long.length
    assert (share, event["location"]["length_estimated"]) == (pytest.approx(0.3, abs=0.01), True)
    assert "% of the line from" in locate(*paths)


def test_recorders_of_one_name_are_told_apart_by_their_folders(events, tmp_path, draft):
    for number, records in enumerate(events):
        alike = [replace(record, station="Relay") for record in records]
        write_records(alike, tmp_path / "heap", number, [f"north [1]/{number}", f"south/{number}"])
    config, _ = draft()
    assert {recorder.path for recorder in config.recorders.values()} == {"*/north [[]1]/*", "*/south/*"}
    assert len(lines_of(config)) == 1


def test_a_relay_is_one_recorder_in_any_format_and_firmware_and_gives_its_line(events, tmp_path, draft, locate):
    first = replace(events[0][0], device=FIRMWARE, header=settings())
    renamed = tuple(replace(channel, name=f"{channel.name}W") for channel in first.analog)
    write_records([replace(first, analog=renamed)], tmp_path / "heap", "first")
    write_records(
        [replace(events[3][0], station="WEST", device="LINE 1", header=settings())], tmp_path / "heap", "text"
    )
    config, _ = draft()
    [found], [name] = lines_of(config), config.recorders
    assert (found.length, found.length_estimated, found.z1) == (49.71, False, pytest.approx((4.8, 38.4), rel=0.01))
    assert [read_spec(circuit.file).length_unit for circuit in config.circuits.values()] == ["mi"]

    upgraded = replace(first, analog=renamed, device=FIRMWARE.replace("R117", "R120"))
    paths = [*write_records([upgraded], tmp_path, "upgraded"), *(tmp_path / "heap").glob("*/*.cfg")]
    for path in paths:
        [event] = json.loads(locate("--json", path))["events"]
        assert (event["observations"][0]["recorder"], bool(event["location"])) == (name, True)
    [neighbour] = write_records([replace(upgraded, header=settings("LINE 2"))], tmp_path, "neighbour")
    assert json.loads(locate("--json", neighbour))["events"][0]["location"] is None


def test_spare_and_reactor_channels_get_no_line_and_rotation_and_trip_are_found(events, tmp_path, draft, run):
    record = events[0][0]
    amps, volts = record.analog[:3], record.analog[3:]
    noise = np.random.default_rng(0).normal(0, 0.2, (3, len(record.times_s))).astype(np.float32)
    lagging = [np.interp(record.times_s - 1 / 240, record.times_s, item.samples) / 1500 for item in volts]
    sets = [[item.samples for item in amps], noise, lagging]
    extra = [
        AnalogChannel(f"CT{number} I{phase}", "A", np.float32(samples[index]), phase)
        for number, samples in enumerate(sets)
        for phase, index in zip("ABC", (0, 2, 1), strict=True)
    ]
    turned = [replace(own, samples=volts[index].samples) for own, index in zip(volts, (0, 2, 1), strict=True)]
    [path] = write_records([replace(record, analog=(*turned, *extra))], tmp_path / "heap", "one")
    config, said = draft()
    [recorder] = config.recorders.values()
    assert [(item.currents[0], item.trip) for item in recorder.terminals] == [("CT0 IA", "TRIP")]
    assert recorder.rotation == "ACB" and "a spare input" in said and "a reactor" in said
    assert run("init", tmp_path / "single", "--record", path).exit_code == 0
    single = yaml.safe_load((tmp_path / "single/circuits/lines.yaml").read_text())
    assert (single["kv"], len(single["lines"])) == (230, 1)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["I1", "V1", "I2", "V2"], [3, 9]),
        (["V1", "V2", "I1", "I2"], [0, 3]),
        (["V OAK", "V ELM", "I ELM", "I OAK"], [3, 0]),
    ],
)
def test_currents_get_their_own_voltages(events, names, expected):
    record = events[0][0]
    analog = [
        replace(channel, name=f"{name[0]}{channel.phase}{name[1:]}")
        for name in names
        for channel in (record.analog[:3] if name[0] == "I" else record.analog[3:])
    ]
    assert [item.voltages[0] for item in guess_layout(replace(record, analog=tuple(analog))).maps] == expected


def test_a_line_that_nothing_describes_gives_no_confident_place(events, tmp_path, draft, locate):
    [path] = write_records(events[0][:1], tmp_path / "heap", "one")
    assert "The length, z1 and z0" in draft()[1]
    [event] = json.loads(locate("--json", path))["events"]
    assert (event["fault_type"], event["location"]) == ("AG", None) and "stand-in" in event["doubt"]


def test_a_second_run_adds_the_far_end_and_keeps_every_edit(events, tmp_path, draft):
    for number, records in enumerate(events):
        write_records(records[:1], tmp_path / "heap", number)
    [circuit] = draft()[0].circuits.values()
    path = tmp_path / "site/faultloc.yaml"
    edited = (
        path.read_text().replace("recorders:\n  west0:", "recorders:\n  mine:   # checked on site")
        + "\n# Ours\nretention_days: 90\n"
    )
    path.write_bytes(edited.replace("\n", "\r\n").encode())
    path.chmod(0o600)
    drafted = circuit.file.read_text()
    for number, records in enumerate(events):
        write_records(records[1:], tmp_path / "heap", number)
    write_records(HeapLine(tmp_path, 1).records(0), tmp_path / "heap", 0)
    config, _ = draft()
    ours, theirs = config.recorders["mine"], config.recorders["east0"]
    assert (theirs.circuit, theirs.terminals[0].line) == (ours.circuit, ours.terminals[0].line)
    assert theirs.terminals[0].bus == read_spec(circuit.file).lines[0].to_bus
    assert theirs.awaiting_line_data
    remaining = iter(path.read_bytes().decode().split("\r\n"))
    assert all(text in remaining for text in edited.splitlines())
    assert (len(config.recorders), circuit.file.read_text(), path.stat().st_mode & 0o777) == (4, drafted, 0o600)
    second = path.read_bytes()
    assert "nothing to add" in draft()[1] and path.read_bytes() == second


def test_two_recorders_at_one_end_share_its_line(events, tmp_path, draft):
    for number, (west, east) in enumerate(events):
        write_records([west, replace(west, device="RELAY"), east], tmp_path / "heap", number, ["a", "b", "c"])
    config, _ = draft()
    assert len(lines_of(config)) == 1
    assert sorted(item.terminals[0].bus for item in config.recorders.values()) == ["east0", "west0", "west0"]


def test_names_from_records_stay_text(events, tmp_path, draft):
    station = '../No: "x" #{a}'
    write_records([replace(events[0][0], station=station, device="1e3")], tmp_path / "heap", "one", ["a"])
    config, _ = draft()
    assert [(item.station, item.device) for item in config.recorders.values()] == [(station, "1e3")]
    assert [item.file.parent for item in config.circuits.values()] == [tmp_path / "site/circuits"]


def test_a_missing_or_empty_folder_is_refused_and_nothing_is_written(tmp_path, run):
    (heap := tmp_path / "heap").mkdir()
    assert "holds no record" in run("init", tmp_path / "site", "--from", heap).stderr
    shutil.rmtree(heap)
    assert "does not exist" in run("init", tmp_path / "site", "--from", heap).stderr
    assert not (tmp_path / "site").exists()

"""`faultloc init --from` on what utilities' archives hold: long lines, wave files, one file a line, factory names."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from faultloc.config import load_config
from faultloc.network.circuit import load_circuit
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.records import read_record, write_comtrade
from faultloc.simulation import Recorder, Scenario, simulate
from location.waves.lines import OVERHEAD, bus_currents, recorded
from waveforms.events import part

pytestmark = pytest.mark.xdist_group("drafting_archives")
START_NS, HOUR_NS = 1_740_000_000 * 10**9, 3600 * 10**9
KM = {"birch": 250, "cedar": 120}


def network_in(folder, *, load_degrees=12, capacitor_ohm=0, behind_birch_ohm=40):
    """Compact 500 kV lines from Alder to Birch and to Cedar. The longer has a reactor at each end, inside the CTs."""
    lines = [
        {"name": name, "from": "alder", "to": name, "length": km, "z1": [0.015 * km, 0.26 * km]}
        | {"z0": [0.3 * km, 1.0 * km], "b1_us": 6.3 * km, "b0_us": 3.5 * km}
        for name, km in KM.items()
    ]
    lines[0]["series_capacitors"] = [{"at": 125, "x_ohm": capacitor_ohm}] if capacitor_ohm else []
    sources = [
        {"name": bus, "bus": bus, "z1": [2, x], "z0": [3, x], "angle": angle}
        for bus, x, angle in (("alder", 25, 0), ("birch", behind_birch_ohm, -load_degrees), ("cedar", 30, 5))
    ]
    reactors = [{"bus": bus, "line": "birch", "kvar": 140_000} for bus in ("alder", "birch")]
    top = {"kv": 500, "frequency": 60, "length_unit": "km", "sources": sources, "lines": lines, "reactors": reactors}
    (folder / "true.yaml").write_text(yaml.safe_dump(top))
    return load_circuit("true", folder / "true.yaml").network


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return network_in(tmp_path_factory.mktemp("true"))


def fault(network, line="birch", day=0, fault_type="AG", cycles=4, fraction=0.3):
    """One record for each line end, by its station and the station that it leads to."""
    ends = {("alder", name): (name, "alder") for name in KM} | {(name, "alder"): (name, name) for name in KM}
    scenario = Scenario(
        Fault.through(Point(line, fraction), fault_type, 3),
        START_NS + day * 25 * HOUR_NS + day * 371 * 10**9,
        cycles,
        seed=day,
        frequency_offset_hz=0.01 * day,
    )
    records = simulate(network, scenario, [Recorder.plain(end[1], [end], 1920) for end in ends.values()])
    return dict(zip(ends, records, strict=True))


def named(record, label, late_ns=0, **fields):
    """With channels such as "IA I_BIRCH_500kV", in a station such as SE_ALDER."""
    analog = [
        replace(item, name=f"{item.name} {item.name[0]}_{label}" if label else item.name) for item in record.analog
    ]
    identity = {"station": f"SE_{record.station.upper()}", "device": f"{record.station.upper()}_500kV"}
    return replace(record, analog=tuple(analog), start_ns=record.start_ns + late_ns, **identity | fields)


class Site:
    def __init__(self, folder, run):
        self.heap, self.path, self._run = folder / "heap", folder / "site/faultloc.yaml", run

    def add(self, name, record):
        (path := self.heap / f"{name}.cfg").parent.mkdir(parents=True, exist_ok=True)
        write_comtrade(record, path)
        return path

    def add_waves(self, name, beside, line="birch", fraction=0.3):
        """The wave file that goes with an ordinary record. Its header says 50 Hz, as a factory value."""
        runs = [("alder", "fault", fraction * KM[line], OVERHEAD), ("fault", line, (1 - fraction) * KM[line], OVERHEAD)]
        watched = [0 if "ALDER" in beside.station.upper() else 3]
        [wave] = bus_currents(runs, {"alder": 90, line: 120, "fault": 20}, "fault", watched, 3e-3)
        start_ns = beside.start_ns + round(1e9 * beside.trigger_s)
        self.heap.mkdir(exist_ok=True)
        record = read_record(recorded(wave, self.heap.parent / "wave.cfg", beside.station, start_ns=start_ns))
        analog = tuple(replace(item, name=f"TW{phase}") for item, phase in zip(record.analog, "ABC", strict=True))
        return self.add(name, replace(record, analog=analog, device=beside.device))

    def draft(self):
        done = self._run("init", self.path.parent, "--from", self.heap)
        assert done.exit_code == 0, done.output
        self.config, self.said = load_config(self.path), done.output
        self.circuits = [yaml.safe_load(item.file.read_text()) for item in self.config.circuits.values()]
        self.lines = {line["name"]: line for circuit in self.circuits for line in circuit["lines"]}
        return {
            name: sorted((item.line, item.currents[0]) for item in recorder.terminals)
            for name, recorder in sorted(self.config.recorders.items())
        }

    def events(self, *paths):
        return json.loads(self._run("locate", "--json", "--config", self.path, *paths or [self.heap]).stdout)["events"]


@pytest.fixture
def site(tmp_path, run):
    return Site(tmp_path, run)


@pytest.mark.parametrize("late_ns", [3 * HOUR_NS, 437 * 10**9])
@pytest.mark.parametrize(
    ("load_degrees", "capacitor_ohm", "cycles"), [(0.3, 0, 2), (12, 0, 1.2), (45, 0, 2), (20, 45, 2)]
)
@pytest.mark.parametrize("labels", [("", ""), ("BIR_500kV", "ALDER_500kV")])
def test_a_long_line_with_reactors_is_paired_by_one_short_fault(
    site, tmp_path, labels, load_degrees, capacitor_ohm, cycles, late_ns
):
    records = fault(network_in(tmp_path, load_degrees=load_degrees, capacitor_ohm=capacitor_ohm), cycles=cycles)
    site.add("a", named(records["alder", "birch"], labels[0]))
    site.add("b", named(records["birch", "alder"], labels[1], late_ns))
    assert list(site.draft()) == ["alder", "birch"] and list(site.lines) == ["alder_birch"]
    [event] = site.events()
    assert (event["kind"], event["fault_type"]) == ("fault", "AG")


def test_a_series_capacitor_behind_the_vts_does_not_hide_the_far_end(site, tmp_path):
    records = fault(network_in(tmp_path, behind_birch_ohm=-15), fault_type="BC", fraction=0.5)
    site.add("a", named(records["alder", "birch"], "")), site.add("b", named(records["birch", "alder"], ""))
    site.draft()
    assert list(site.lines) == ["alder_birch"]


def test_names_pair_a_line_whose_far_end_has_no_vts_and_a_clock_in_another_zone(site, network):
    records = fault(network, cycles=2)
    far = named(records["birch", "alder"], "ALD_500kV", 3 * HOUR_NS)
    site.add("a", named(records["alder", "birch"], "BIRCH2_500kV")), site.add("b", replace(far, analog=far.analog[:3]))
    site.draft()
    assert list(site.lines) == ["alder_birch"] and site.config.recorders["alder"].clock_offset_s < -10_799
    assert [len(event["records"]) for event in site.events()] == [2]


def test_reactors_do_not_shorten_the_estimated_length(site, network):
    for day, fault_type in enumerate(("AG", "BG", "CAG")):
        for (station, far), record in fault(network, day=day, fault_type=fault_type).items():
            if "cedar" not in (station, far):
                site.add(f"{station}{day}", named(record, ""))
    site.draft()
    least, most = map(float, site.said.split("alder_birch (")[1].split(" km")[0].split(" to "))
    assert least < KM["birch"] < most < 3 * least
    assert site.lines["alder_birch"]["length"] == pytest.approx(KM["birch"], rel=0.25)


def test_names_pair_ends_that_share_no_fault_and_keep_parallel_circuits_apart(site, network):
    for day, (station, far, number) in enumerate(
        [("alder", "birch", 1), ("alder", "birch", 2), ("birch", "alder", 2), ("birch", "alder", 1)]
    ):
        record = fault(network, day=3 * day, fault_type=("AG", "BG", "CG", "AG")[day])[station, far]
        site.add(day, named(record, f"{far.upper()}_C{number}"))
    alder, birch = site.draft().values()
    assert len(site.lines) == 2 and "from their names alone" in site.said
    assert [(line, name[-2:]) for line, name in alder] == [(line, name[-2:]) for line, name in birch]


def test_two_lines_to_one_station_are_not_one_line(site, network):
    records = fault(network)
    for station in KM:
        site.add(station, named(records[station, "alder"], "ALDER"))
    site.add("alder", named(fault(network, day=5, fault_type="BG")["alder", "birch"], "ELM"))
    site.draft()
    assert len(site.lines) == 3


@pytest.mark.parametrize(("name", "own_vts"), [("REATOR1_500kV", False), ("BAY7_500kV", False), ("BAY7", True)])
def test_a_line_reactor_is_no_line_whichever_vts_are_beside_it(site, network, name, own_vts):
    record = fault(network, fraction=0.1)["alder", "birch"]
    line, times = named(record, "BIRCH_500kV").analog, record.times_s
    volts = [item.samples for item in line[3:]]
    amps = [np.roll(samples, 8) / 1800 for samples in volts]  # a quarter of a cycle late
    # Beyond a transformer the voltage lags by 7 degrees, and sags half as much.
    healthy = [np.resize(samples[:32], len(times)) for samples in volts]
    lower = [np.float32(0.23 * np.interp(times - 3.2e-4, times, a + b)) for a, b in zip(volts, healthy, strict=True)]
    reactor = [replace(item, samples=own) for item, own in zip(named(record, name).analog, amps, strict=False)]
    bus = [replace(item, samples=own) for item, own in zip(named(record, "BUS").analog[3:], lower, strict=True)]
    files = [(*line, *bus, *reactor)] if own_vts else [line, (*bus, *reactor)]
    for number, analog in enumerate(files):  # less the first cycle, which the delays spoil
        site.add(number, part(replace(named(record, ""), analog=analog), times > 1 / 60))
    assert site.draft() == {"alder": [("birch", "IA I_BIRCH_500kV")]}
    assert "Left out as a reactor" in site.said


def test_currents_take_no_voltages_of_another_level(site, network):
    record = named(fault(network)["alder", "birch"], "BIRCH_500kV")
    lower = [replace(item, name=f"V{item.phase} BUS", samples=0.46 * item.samples) for item in record.analog[3:]]
    site.add("one", replace(record, analog=(*record.analog[:3], *lower)))
    site.draft()
    assert site.config.recorders["alder"].terminals[0].voltages == () and site.circuits[0]["kv"] is None


@pytest.mark.parametrize("late_ns", [16 * 10**9, 3 * HOUR_NS, 4000 * HOUR_NS + 437 * 10**9])
@pytest.mark.parametrize("name", ["{station}/r{day}", "{station}_{day:03}"])
def test_two_ends_with_one_factory_name_are_two_recorders(site, network, name, late_ns):
    for day, fault_type in enumerate(("AG", "BC", "CG")):
        records = fault(network, day=day, fault_type=fault_type)
        for station, far, late in (("alder", "birch", 0), ("birch", "alder", -late_ns)):
            record = named(records[station, far], "", late, station="VENDOR", device="DEFAULT PROJECT")
            site.add(name.format(station=station, day=day), record)
    assert list(site.draft()) == ["alder", "birch"] and len(site.lines) == 1
    assert [len(event["records"]) for event in site.events()] == [2, 2, 2]


def test_ends_that_no_path_tells_apart_are_reported(site, network):
    records = fault(network)
    for number, key in enumerate([("alder", "birch"), ("birch", "alder")]):
        site.add(number, named(records[key], "", station="VENDOR", device=""))
    assert list(site.draft()) == ["vendor"] and "A folder for each line end" in site.said


def test_a_load_that_reverses_between_faults_makes_no_second_recorder(site, tmp_path):
    for day, degrees in enumerate((12, -12, 12, -12)):
        record = fault(network_in(tmp_path, load_degrees=degrees), day=day * day)["alder", "birch"]
        site.add(f"day{day}/fault", named(record, ""))
    assert list(site.draft()) == ["alder"]


def test_one_entry_takes_ordinary_and_wave_files_and_the_far_wave_recorder_takes_the_lines_level(site, network):
    records = fault(network, fault_type="BG")
    alder, birch = named(records["alder", "birch"], "BIRCH_500kV"), named(records["birch", "alder"], "")
    site.add("a", alder), site.add_waves("b", alder), site.add_waves("c", birch)
    wave = ("alder_birch", "TWA")
    assert site.draft() == {"alder": [("alder_birch", "IA I_BIRCH_500kV"), wave], "birch": [wave]}
    assert [(item["kv"], item["frequency"]) for item in site.circuits] == [(500, 60)]
    assert [len(event["records"]) for event in site.events()] == [3]


def test_wave_records_alone_are_paired_and_their_level_and_frequency_are_asked_for(site, network, run):
    records = fault(network)
    site.add_waves("a", named(records["alder", "birch"], "")), site.add_waves("b", named(records["birch", "alder"], ""))
    site.draft()
    [circuit] = site.circuits
    assert (circuit["kv"], circuit["frequency"], list(site.lines)) == (None, None, ["alder_birch"])
    assert "The `kv`" in site.said and "The `frequency`" in site.said
    assert [len(event["records"]) for event in site.events()] == [2]

    circuit["lines"][0] |= {"length": KM["birch"], "length_estimated": False, "wave_velocity": OVERHEAD[0]}
    site.config.circuits["alder_birch"].file.write_text(yaml.safe_dump(circuit | {"kv": 500, "frequency": 60}))
    site.path.write_text(site.path.read_text().replace("awaiting_line_data: true", ""))
    assert site.events()[0]["location"]["fraction"] == pytest.approx(0.3, abs=0.003)


def test_three_unnamed_wave_recorders_of_one_instant_are_not_paired_by_chance(site, network):
    record = fault(network)["alder", "birch"]
    for station in ("ALDER_OAK", "ALDER_ELM", "ALDER_FIR"):
        site.add_waves(station, replace(record, station=station))
    site.draft()
    assert len(site.lines) == 3


def test_one_entry_takes_a_file_for_each_line(site, network):
    for day, line in enumerate(KM):
        for (station, far), record in fault(network, line, day).items():
            site.add(f"{station}/{far}/{day}", named(record, f"{far.upper()}_500kV"))
    drafted = site.draft()
    assert drafted["alder"] == [("alder_birch", "IA I_BIRCH_500kV"), ("alder_cedar", "IA I_CEDAR_500kV")]
    assert list(drafted) == ["alder", "birch", "cedar"]
    assert [event["location"]["line"] for event in site.events()] == ["alder_birch", "alder_cedar"]


def test_wave_files_of_two_lines_with_the_same_channels_are_told_apart_by_their_names(site, network):
    for day, line in enumerate(KM):
        record = named(fault(network, line, day)["alder", line], f"{line.upper()}_500kV")
        name = f"25022{day},101500,0,SE_ALDER,LT_{line.upper()}_500kV"
        site.add(name, record), site.add_waves(f"{name}_TW", record, line)
    assert site.draft() == {f"alder_{line}": [(line, f"IA I_{line.upper()}_500kV"), (line, "TWA")] for line in KM}
    assert [{item["recorder"] for item in event["observations"]} for event in site.events()] == [
        {f"alder_{line}"} for line in KM
    ]


def test_a_second_run_keeps_long_names_and_asks_for_the_terminals_that_an_entry_lacks(site, network):
    records = fault(network)
    alder = named(records["alder", "birch"], "BIRCH_500kV")
    site.add("a", alder)
    site.draft()
    site.path.write_text(site.path.read_text().replace("recorders:\n  alder:", "recorders:\n  se_alder_alder_500kv:"))
    site.add("b", named(records["birch", "alder"], "ALDER_500kV")), site.add_waves("c", alder)
    assert site.draft() == {
        "se_alder_alder_500kv": [("birch", "IA I_BIRCH_500kV")],
        "birch": [("birch", "IA I_ALDER_500kV")],
    }
    assert "se_alder_alder_500kv {currents: [TWA, TWB, TWC]}" in site.said

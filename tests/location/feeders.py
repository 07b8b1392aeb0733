"""Feeders for the second opinions, set up in a folder and located through the command."""

import json
from pathlib import Path

import yaml

from faultloc.config import load_config
from faultloc.event import Event
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.library import Library
from faultloc.simulation import Scenario
from faultloc.studies.simulated_records import write_simulated

AMPS, VOLTS = {"currents": ["IA", "IB", "IC"]}, {"voltages": ["VA", "VB", "VC"]}
# The source's Z0: for 1000 A through a resistor, and for a coil 5 % above the network's 150 A of charging current.
EARTHINGS = {"solid": [0.09, 1.8], "resistance": [34.6, 1.8], "unearthed": None, "coil": [7, 220]}
SECTIONS, SECTION_KM = 10, 4


def line(name, start, end, km, z1, z0, b_us=(3.2, 1.4)):
    series = {key: [z.real * km, z.imag * km] for key, z in (("z1", z1), ("z0", z0))}
    return {"name": name, "from": start, "to": end, "length": km, "b1_us": b_us[0] * km, "b0_us": b_us[1] * km} | series


def handbook(earthing, *, generator=False, load=1.0):
    """ABB's example: 20 kV, 20 MVA at 9 %, and 4 MVA spread over the 40 km that its fault resistances imply."""
    overhead = 0.288 + 0.284j, 0.438 + 2.006j
    lines = [line(f"l{n}", f"b{n}", f"b{n + 1}", SECTION_KM, *overhead) for n in range(SECTIONS)]
    # The rest of the network, which brings the earth-fault current of the unearthed case to 150 A.
    lines.append(line("others", "b0", "town", 1, 0.01 + 0.01j, 0.01 + 0.01j, (4274, 4274)))
    sources = [{"name": "supply", "bus": "b0", "z1": [0.09, 1.8], "z0": EARTHINGS[earthing]}]
    sources += [{"name": "generator", "bus": "b5", "z1": [3, 62], "angle": 12}] * generator
    terminal = {"kw": 380 * load, "kvar": 125 * load, "connection": "delta"}
    loads = [{"bus": f"b{n + 1}"} | terminal for n in range(SECTIONS)]
    return {"kv": 20, "frequency": 50, "length_unit": "km", "sources": sources, "lines": lines, "loads": loads}


def tapering():
    """An unloaded 12.47 kV feeder whose conductor changes twice."""
    conductors = (0.13 + 0.39j, 0.45 + 1.15j), (0.6 + 0.5j, 1.1 + 1.6j), (0.22 + 0.22j, 0.54 + 0.15j)
    lines = [line(f"l{n}", f"b{n}", f"b{n + 1}", SECTION_KM, *pair) for n, pair in enumerate(conductors)]
    source = {"name": "supply", "bus": "b0", "z1": [0.06, 0.8], "z0": [0.04, 0.6]}
    return {"kv": 12.47, "frequency": 60, "length_unit": "km", "sources": [source], "lines": lines}


def fault_at(km, kind, ohms=0.0):
    section = min(int(km // SECTION_KM), SECTIONS - 1)
    legs = (0, ohms) if kind.endswith("G") else (ohms, 0)
    return Fault(Point(f"l{section}", km / SECTION_KM - section), kind, *legs)


class Site:
    def __init__(self, folder: Path, run, circuit, channels=AMPS | VOLTS, **settings):
        folder.mkdir(exist_ok=True)
        self.folder, self.run, self.path = folder, run, folder / "faultloc.yaml"
        recorder = {"circuit": "feeder", "terminals": [{"line": "l0", "bus": "b0"} | channels]}
        config = {"circuits": {"feeder": {"file": "feeder.yaml"} | settings}, "recorders": {"head": recorder}}
        (folder / "feeder.yaml").write_text(yaml.safe_dump(circuit))
        self.path.write_text(yaml.safe_dump(config))
        self.config = load_config(self.path)

    def record(self, fault, **scenario) -> Path:
        planned = Scenario(fault, 1_772_000_000 * 10**9, **scenario)
        return write_simulated(self.config, Library(self.config).network("feeder"), planned, ["head"], self.folder)[0]

    def event_of(self, record: Path) -> Event:
        [event] = json.loads(self.run("locate", "--config", self.path, "--json", record).stdout)["events"]
        return Event.model_validate(event)

    def locate(self, fault, **scenario) -> Event:
        return self.event_of(self.record(fault, **scenario))


def distances(event):
    return {opinion.method: opinion.distance_km for opinion in event.opinions}


def notes(event):
    return {opinion.method: opinion.note for opinion in event.opinions}

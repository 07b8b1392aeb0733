"""The same network and the same records, written in another way, must give the same answer."""

import re
from functools import cache
from itertools import pairwise

import pytest
import yaml

import faultloc
from benchmarks.random_events import write_event

# By seed: the situation, and how many ends record it.
EVENTS = {
    0: ("plain_fault", 1),  # on a feeder
    168: ("plain_fault", 2),  # on a bare line
    301: ("broken_conductor", 1),
    357: ("broken_conductor", 2),  # on a double circuit
    160: ("fault_behind", 2),
    23: ("near_end_opens", 2),
}
OTHER_NAMES = {"west": "alder", "east": "willow"}  # in the opposite alphabetical order


def as_drawn(text):
    return text


def with_idle_lines(text):
    """Enough of them to make the matrices sparse."""
    circuit, buses = yaml.safe_load(text), ["east", *(f"idle{number}" for number in range(30))]
    constants = {"length": 0.01, "z1": [0.001, 0.004], "z0": [0.003, 0.012]}
    circuit["lines"] += [{"name": end, "from": start, "to": end, **constants} for start, end in pairwise(buses)]
    return yaml.safe_dump(circuit)


def with_lines_reversed(text):
    circuit = yaml.safe_load(text)
    for line in circuit["lines"]:
        line["from"], line["to"] = line["to"], line["from"]
    return yaml.safe_dump(circuit)


def with_buses_renamed(text):
    return re.sub(r"\b(bus|from|to): (west|east)\b", lambda found: f"{found[1]}: {OTHER_NAMES[found[2]]}", text)


@pytest.fixture(scope="module")
def located(tmp_path_factory):
    root = tmp_path_factory.mktemp("events")

    @cache
    def locate(seed, rewrite=as_drawn, order=1):
        drawn, folder = root / str(seed), tmp_path_factory.mktemp(rewrite.__name__)
        truth, config = write_event(seed, drawn), (drawn / "faultloc.yaml").read_text()
        assert (truth["situation"], len(truth["records"])) == EVENTS[seed], "The draw has changed: choose new seeds."
        (folder / "circuit.yaml").write_text(rewrite((drawn / "circuit.yaml").read_text()))
        (folder / "faultloc.yaml").write_text(rewrite(config) if rewrite is with_buses_renamed else config)
        # The files' names are put in the same order, since the records may be sorted by name.
        for number, name in enumerate(truth["records"][::order]):
            for file in drawn.glob(name.replace(".cfg", ".*")):
                (folder / f"{number}{file.suffix}").write_bytes(file.read_bytes())
        (event,) = faultloc.locate(folder / "faultloc.yaml", sorted(folder.glob("*.cfg")))
        return event

    return locate


def verdict(event):
    broken = event.broken_conductor
    return {
        "kind": event.kind,
        "type": event.fault_type,
        "line": event.location and event.location.line,
        "dangers": [item.code for item in event.findings if item.severity == "danger"],
        "in doubt": bool(event.doubt),
        "suspects": sorted(suspect.code for suspect in event.suspects),
        "broken": broken and (broken.phase, broken.on_ground, side(broken.down_toward)),
    }


def side(bus):
    return OTHER_NAMES.get(bus, bus)


def assert_same(event, expected):
    assert verdict(event) == verdict(expected)
    if expected.location:
        ours, theirs = ({side(end.bus): end.distance_km for end in item.location.ends} for item in (event, expected))
        assert ours == pytest.approx(theirs, abs=max(expected.location.uncertainty_km / 4, sum(theirs.values()) / 1000))


@pytest.mark.parametrize("rewrite", [with_idle_lines, with_lines_reversed, with_buses_renamed])
@pytest.mark.parametrize("seed", EVENTS)
def test_the_way_a_circuit_is_written_changes_no_answer(located, seed, rewrite):
    assert_same(located(seed, rewrite), located(seed))


@pytest.mark.parametrize("seed", [seed for seed, (_, ends) in EVENTS.items() if ends == 2])
def test_the_order_of_the_records_changes_no_answer(located, seed):
    assert_same(located(seed, order=-1), located(seed))


@pytest.mark.parametrize("seed", [seed for seed, (name, _) in EVENTS.items() if name == "broken_conductor"])
def test_a_large_circuit_keeps_the_warning_of_a_broken_conductor(located, seed):
    assert [item.severity for item in located(seed, with_idle_lines).findings][:1] == ["danger"]

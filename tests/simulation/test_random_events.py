from datetime import UTC, datetime

import pytest

from benchmarks.random_events import write_event
from benchmarks.situations import SITUATIONS
from benchmarks.verdicts import judge, report
from faultloc.config import load_config
from faultloc.event import Event
from faultloc.pipeline.library import Library

HARMLESS = {"line": None, "fraction": None, "fault_types": [], "broken_phase": None, "length_km": 100}
FAULT = HARMLESS | {"line": "main", "fraction": 0.4, "fault_types": ["AG"]}
BREAK = FAULT | {"fault_types": [], "broken_phase": "A"}
DOWN = {"phase": "A", "on_ground": False}


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_seed_always_gives_the_same_files_and_a_circuit_that_loads(tmp_path):
    seed = list(SITUATIONS).index("fault_beyond")
    truth, _ = (write_event(seed, tmp_path / name) for name in "ab")
    assert files(tmp_path / "a") == files(tmp_path / "b")
    assert (truth["situation"], truth["line"], truth["records"]) == ("fault_beyond", None, ["west.cfg", "east.cfg"])
    lines = Library(load_config(tmp_path / "a" / "faultloc.yaml")).network("site").lines
    assert {"main"} <= set(lines) <= {"main", "twin"}


def test_an_event_that_is_there_is_not_simulated_again(tmp_path):
    truth = write_event(0, tmp_path)
    (tmp_path / "west.cfg").unlink()
    assert write_event(0, tmp_path) == truth
    assert not (tmp_path / "west.cfg").exists()


def event(kind="fault", fault_type="AG", line="main", km=40, interval_km=1, **more):
    place = {"line": line, "fraction": km / 100, "distance_km": km, "uncertainty_km": interval_km}
    place |= {"resistance_ohm": 1, "method": "model"}
    time = datetime(2026, 1, 1, tzinfo=UTC)
    return Event(id="1", time=time, records=(), kind=kind, fault_type=fault_type, line=line, location=place, **more)


@pytest.mark.parametrize(
    ("truth", "answers", "flaws"),
    [
        (FAULT, [{}], set()),
        (FAULT, [{"kind": "unknown"}], set()),
        (FAULT, [{"kind": "sag"}, {}], set()),
        (FAULT, [{"kind": "external_fault"}], {"missed"}),
        (FAULT, [{"fault_type": "BG"}], {"type"}),
        (FAULT, [{"km": 43}], {"misled"}),
        (FAULT, [{"line": "twin"}], {"misled"}),
        (FAULT, [{"km": 43, "interval_km": 2}], set()),
        (FAULT, [{"km": 40.9, "interval_km": 0.1}], set()),
        (FAULT, [{"km": 43, "doubt": "The fit is poor."}], set()),
        (FAULT, [{"broken_conductor": DOWN}], {"danger"}),
        (FAULT, [{"suspects": [{"code": "ct_ratio", "text": ""}]}], {"suspect"}),
        (BREAK, [{"broken_conductor": DOWN}], set()),
        (BREAK, [{"broken_conductor": DOWN | {"phase": "B"}}], {"type"}),
        (BREAK, [{}], {"unwarned"}),
        (HARMLESS, [{"kind": "switching"}], set()),
        (HARMLESS, [{"kind": "unknown"}], {"mail"}),
        (HARMLESS, [{"kind": "quiet"}, {}], {"alarm"}),
        (FAULT | {"line": "twin"}, [{"line": "twin"}], set()),
        (FAULT | {"line": "twin"}, [{"kind": "external_fault"}], set()),
        (FAULT | {"line": "twin"}, [{}], {"alarm", "misled"}),
    ],
)
def test_each_flaw_is_counted_where_it_applies(truth, answers, flaws):
    assert {flaw for flaw, found in judge(truth, [event(**item) for item in answers]).items() if found} == flaws


def test_the_report_gives_rates_and_the_seeds_to_look_at(capsys):
    report({0: {"missed": False}, len(SITUATIONS): {"missed": True}, 22: {"alarm": False}})
    printed = capsys.readouterr().out
    assert "Missed faults (missed): 1 of 2, 50.0%" in printed
    assert f"missed, plain_fault: {len(SITUATIONS)}\n" in printed

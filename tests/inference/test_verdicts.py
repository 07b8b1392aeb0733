"""What the inference says of single events, and how it weighs a hypothesis that is added to it."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
import yaml

import faultloc
from benchmarks.random_events import write_event
from faultloc.findings import finding
from faultloc.inference.costs import RULED_OUT, at_least, at_most, cost_of
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.words import Words
from faultloc.service.delivery.changes import changed_materially

ADDED = """
from faultloc.inference.costs import at_most
from faultloc.inference.hypothesis import Hypothesis

ADDED = Hypothesis("added", "inrush", lambda signs: at_most(signs.sag, 0.05))
"""
PRINT_KINDS = """
import faultloc

for seed in (34, 60):
    print(faultloc.locate(f"{seed}/faultloc.yaml", [f"{seed}/west.cfg"])[0].kind)
"""


@pytest.fixture(scope="module")
def locate(tmp_path_factory):
    """Locates the random event of a seed. `west` holds settings for the recorder at that end."""
    root = tmp_path_factory.mktemp("events")

    @cache
    def drawn(seed, situation):
        truth = write_event(seed, root / str(seed))
        assert truth["situation"] == situation, "The draw has changed: choose new seeds."
        return truth

    def located(seed, situation, terminal=(), **west):
        truth, folder = drawn(seed, situation), root / str(seed)
        config = yaml.safe_load((folder / "faultloc.yaml").read_text())
        config["recorders"]["west"] |= west
        config["recorders"]["west"]["terminals"][0].update(terminal)
        (folder / "changed.yaml").write_text(yaml.safe_dump(config))
        (event,) = faultloc.locate(folder / "changed.yaml", [folder / name for name in truth["records"]])
        return event, truth

    return located


def codes(event):
    return [item.code for item in event.findings]


def test_a_limit_costs_nothing_until_it_is_passed_and_never_more_than_ruling_out():
    assert at_most(0.5, 1) == at_most(1, 1) == at_least(2, 1) == cost_of(1) == 0
    assert 0 < at_most(1.1, 1) < at_most(2, 1) == at_least(1, 2) < at_most(1e9, 1)
    assert at_most(1e9, 1) == at_least(0, 1) == cost_of(0) == RULED_OUT


@pytest.mark.parametrize(
    ("seed", "situation", "kind", "said"),
    [
        (38, "one_fuse_blows", "quiet", ["vt_fuse"]),
        (210, "frozen_samples", "quiet", ["frozen_samples"]),
        (34, "brief_load_transfer", "switching", []),
    ],
)
def test_a_harmless_event_is_named_and_has_no_place(locate, seed, situation, kind, said):
    event, _ = locate(seed, situation)
    assert (event.kind, event.fault_type, event.location, codes(event)) == (kind, None, None, said)


@pytest.mark.parametrize("seed", [60, 396])
def test_a_dead_line_with_its_vts_on_the_line_is_closed_onto_a_fault(locate, seed):
    event, truth = locate(seed, "closed_onto_fault")
    assert truth["site"]["instruments"]["west"]["vts"]["line_side"]
    assert ([event.fault_type], codes(event)) == (truth["fault_types"], ["closed_onto_fault", "far_end_open"])
    assert abs(event.location.fraction - truth["fraction"]) * truth["length_km"] < event.location.uncertainty_km


def test_a_fault_that_opened_its_breaker_is_mailed_with_no_line_data_and_reversed_cts(locate):
    plain, truth = locate(340, "closed_onto_fault", awaiting_line_data=True)
    assert (plain.kind, [plain.fault_type], plain.location) == ("fault", truth["fault_types"], None)
    reversed_cts, _ = locate(340, "closed_onto_fault", {"currents": ["-IA", "-IB", "-IC"]}, awaiting_line_data=True)
    assert reversed_cts.kind in ("fault", "unknown")


def test_a_broken_conductor_with_unclear_odds_is_stated_as_possible(locate):
    event, _ = locate(301, "broken_conductor")
    words = Words(event, event.time.tzinfo)
    assert event.broken_conductor is None
    assert 0.05 <= event.findings[0].values["chance"] < 0.9
    assert words.subject.startswith("POSSIBLE BROKEN CONDUCTOR: fault on main")
    assert words.facts[0] == ("DANGER", event.findings[0].text)
    assert event.findings[0].text not in words.other_warnings
    assert changed_materially(with_findings(event, doubt=[finding("open_pole_possible")]), event)


def test_a_hypothesis_takes_one_new_file_and_its_line_in_the_list(tmp_path):
    package = shutil.copytree(Path(faultloc.__file__).parent, tmp_path / "faultloc")
    listing = package / "inference" / "hypotheses" / "__init__.py"
    listing.with_name("added.py").write_text(ADDED)
    listed = listing.read_text().replace("    NOTHING: ", "    ADDED: 1000,\n    NOTHING: ")
    listing.write_text(f"from faultloc.inference.hypotheses.added import ADDED\n{listed}")
    for seed in (34, 60):  # a transfer of load, and a fault
        write_event(seed, tmp_path / str(seed))
    done = subprocess.run(
        [sys.executable, "-c", PRINT_KINDS], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == ["inrush", "fault"], done.stderr

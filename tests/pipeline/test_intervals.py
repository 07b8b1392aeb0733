"""A place's interval is a stretch of the network, and every output shows the same stretch."""

import csv
from datetime import UTC, timedelta

import numpy as np
import pytest

from benchmarks.rig import Rig
from faultloc.causes.repeats import PastFault, repeat_spot
from faultloc.event import Event
from faultloc.location.answer import Place
from faultloc.location.measurement import LineEnd
from faultloc.network.geography.towers import on_the_globe
from faultloc.network.topology import Point
from faultloc.pipeline.describe import locations
from faultloc.reporting.charts.diagram import diagram
from faultloc.reporting.charts.mismatch import mismatch_chart
from faultloc.reporting.exports import as_csv
from faultloc.reporting.updates import moved
from faultloc.reporting.words import Words
from network.samples import from_yaml
from reporting.located import located

WEIR, QUARRY = LineEnd("weir_quarry", "weir"), LineEnd("weir_quarry", "quarry")


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """A fault on the example, where weir_quarry is 48 km long and quarry_mill is a spur of 17 km."""
    rig = Rig(tmp_path_factory.mktemp("site"))
    return located(rig, rig.simulate(0.5))


def place_at(found, fraction, half_km, skew_km=0, line="weir_quarry", origin=WEIR):
    place = Place(Point(line, fraction), 1000 * half_km, None, "model", skew_m=1000 * skew_km)
    return locations([place], origin, found.evidence.circuit, found.evidence.towers)[0]


def event_at(found, *where, **options):
    return found.event.model_copy(update={"location": place_at(found, *where, **options)})


@pytest.mark.parametrize(
    ("where", "ends_km", "margin"),
    [
        ((0.5, 2), (22, 26), "±2.0 km"),
        ((0.5, 2, 0.3), (22.3, 26.3), "±2.0 km"),
        ((0.5, 2, 1), (23, 27), "between 23.0 and 27.0 km from weir"),
        ((0.5, 2, 1, "weir_quarry", QUARRY), (21, 25), "between 21.0 and 25.0 km from quarry"),
        ((0.5, 2, 3), (24, 29), "between 24.0 and 29.0 km from weir"),
        ((0.025, 2), (0, 3.2), "between 0.0 and 3.2 km from weir"),
        ((1, 2), (46, 50), "±2.0 km"),
        ((1, 2, 0, "quarry_mill"), (63, 65), "between 63.0 and 65.0 km from weir"),
        ((0, 20, 0, "quarry_mill"), (28, 65), "between 28.0 and 65.0 km from weir"),
    ],
    ids=["even", "nearly", "uneven", "from far end", "holds place", "recorder", "next lines", "last bus", "two lines"],
)
def test_the_ends_and_their_words(found, where, ends_km, margin):
    event = event_at(found, *where)
    place, words, [row] = event.location, Words(event, UTC), csv.DictReader(as_csv([event]))

    assert (place.interval_start_km, place.interval_end_km, place.uncertainty_km) == (*ends_km, where[1])
    assert (float(row["interval_start_km"]), float(row["interval_end_km"])) == ends_km
    assert margin in words.subject and words.sureness == f"{margin}, 90 % sure"
    assert words.patrol(place).startswith("{:.1f} to {:.1f} km from".format(*ends_km))


def test_the_patrol_says_when_it_leaves_the_line(found):
    words = Words(found.event, UTC)
    assert words.patrol(place_at(found, 0.975, 2)).endswith("; this runs 0.8 km past quarry, into the next lines")
    assert "past" not in words.patrol(place_at(found, 0.95, 2))


def test_the_interval_ends_with_the_longest_branch_at_its_own_voltage(tmp_path):
    def line(start, end, km):
        return {"name": start + end, "from": start, "to": end, "length": km, "z1": [1, 4], "z0": [3, 12]}

    circuit = from_yaml(
        tmp_path,
        sources=[{"name": "grid", "bus": "a", "z1": [1, 9], "z0": [2, 6]}],
        lines=[line("a", "b", 10), line("b", "c", 1), line("d", "b", 2), line("low", "far", 30)],
        transformers=[{"name": "t", "from": "b", "to": "low", "kv": [115, 35], "z1": [1, 50], "connection": "YNyn0"}],
    )
    [place] = locations([Place(Point("ab", 0.9), 1_311_000, None, "model")], LineEnd("ab", "a"), circuit, {})
    assert (place.interval_km, place.uncertainty_km) == ((0, 12), 1311)


@pytest.mark.parametrize("origin", [WEIR, QUARRY])
def test_the_towers_the_map_and_the_diagram_follow_an_uneven_interval(found, origin):
    event, network = event_at(found, 0.5, 4, 3, origin=origin), found.evidence.circuit.network
    place, towers = event.location, found.evidence.towers["weir_quarry"]
    ends = [on_the_globe(network, network.lines["weir_quarry"], towers, km / 48) for km in (23, 31)]
    drawing = diagram(event, found.evidence)
    [stroke], [route] = drawing.strokes["interval"], drawing.strokes["route"]

    assert (place.towers.patrol_from, place.towers.patrol_to) == (towers.before(23_000), towers.after(31_000))
    path = np.array(place.patrol_path)[[0, -1] if origin == WEIR else [-1, 0]]
    assert path == pytest.approx(np.array(ends), abs=1e-6)
    drawn_km = 48 * (stroke[[0, -1]] - route[0]).real / (route[-1] - route[0]).real
    assert drawn_km == pytest.approx([23, 31], abs=0.3)


def test_the_diagram_and_the_chart_show_no_stretch_behind_the_recorder(found):
    event = event_at(found, 0.025, 3)
    assert sum(np.ptp(stroke.real) > 0.01 for stroke in diagram(event, found.evidence).strokes["interval"]) == 1
    assert mismatch_chart(event, found.evidence).bands[0].x == 0


def test_a_line_of_estimated_length_gives_the_interval_as_shares(found):
    place = place_at(found, 0.5, 4.8, 2.4, origin=QUARRY).model_copy(update={"length_estimated": True})
    assert Words(found.event, UTC).margin(place) == "between 35.0 and 55.0 % of the line from quarry"


@pytest.mark.parametrize(("km", "inside"), [(21, False), (29, True)])
def test_repeats_and_updates_go_by_the_side_of_the_interval(found, km, inside):
    event = event_at(found, 0.5, 4, 3)
    past = PastFault((event.time - timedelta(days=1)).timestamp(), km / 48, 0)
    assert (repeat_spot(event, [past]) is not None) == inside
    assert moved(event.location, place_at(found, km / 48, 10)) != inside


@pytest.mark.parametrize(
    ("where", "patrol"),
    [((1, 2.7), "45.3 to 48.0"), ((0, 2.7), "0.0 to 2.7"), ((0.5, 2, 0, "quarry_mill"), "54.5 to 58.5")],
)
def test_an_event_that_was_stored_without_the_ends_is_cut_to_its_line(found, where, patrol):
    added = {"location": {"interval_start_km", "interval_end_km", "entry_bus"}}
    stored = Event.model_validate_json(event_at(found, *where).model_dump_json(exclude=added))
    assert dict(Words(stored, UTC).facts)["Patrol"].startswith(f"{patrol} km from weir")

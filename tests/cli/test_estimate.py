"""Faults that left no record. OpenDSS gives the values that a relay would report."""

import json
import threading
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

from benchmarks.estimates import branching_feeder, holds, reported_faults
from benchmarks.rig import QUARRY, WEIR, eventually
from faultloc.event import Listing
from faultloc.location.formulas.epri.protected_lines import protected_lines
from faultloc.location.measurement import LineEnd
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.outages import apply_outages
from faultloc.network.topology import Point
from faultloc.phases import faulted_phases
from faultloc.pipeline.estimated_event import estimated_event
from faultloc.pipeline.library import Library
from faultloc.service import upkeep
from faultloc.service.lightning import StrokeIntake
from faultloc.service.past_events import stored_events
from faultloc.store import faults, records, running_time

TIME, TIME_NS = "2026-03-13 04:10", 1_773_375_000 * 10**9
AT_WEIR = ("--line", "weir_quarry", "--from", "weir", "--type", "AG")
STORED = (*AT_WEIR, "--current-a", 2900, "--time", TIME, "--store")
LATERALS = """
New Circuit.f basekv=12.47 bus1=s r1=0.06 x1=0.8 r0=0.04 x0=0.6
New Linecode.three nphases=3 r1=0.13 x1=0.39 r0=0.45 x0=1.15 units=km
New Linecode.one nphases=1 rmatrix=[0.7] xmatrix=[0.8] units=km
New Line.head bus1=s bus2=tee linecode=three length=2 units=km
New Line.trunk bus1=tee bus2=end linecode=three length=6 units=km
New Line.lateral_a bus1=tee.1 bus2=a.1 phases=1 linecode=one length=4 units=km
New Line.lateral_b bus1=tee.2 bus2=b.2 phases=1 linecode=one length=4 units=km
Set voltagebases=[12.47]
CalcVoltageBases
"""


@pytest.fixture
def estimate(command):
    def event_of(*words):
        result = command("estimate", "--json", *words)
        assert result.exit_code == 0, result.output
        [event] = Listing.model_validate_json(result.stdout).events
        return event

    return event_of


def relay_amps(network, line, bus, point, kind):
    solver = FaultSolver(network)
    solver.solve(Fault(point, kind))
    return np.abs(solver.reading(line, bus)[1][faulted_phases(kind)]).max()


def add_circuit(rig, name, text):
    (path := rig.folder / name).write_text(text if isinstance(text, str) else yaml.safe_dump(text))
    rig.configure(circuits={"other": {"file": str(path)}})
    return Library(rig.config).network("other")


def line(start, end, km):
    return {
        "name": f"{start}_{end}",
        "from": start,
        "to": end,
        "length": km,
        "z1": [km / 10, km / 2],
        "z0": [km / 3, km * 1.5],
    }


def transmission(lines, sources=(), **more):
    fed = [{"name": bus, "bus": bus, "z1": [0.5, 7], "z0": [0.5, 6]} for bus in sources]
    return {"kv": 115, "frequency": 60, "length_unit": "km", "lines": lines, "sources": fed} | more


def doubts(event):
    return [item.values.get("case", item.code) for item in event.findings if item.in_doubt]


@pytest.mark.parametrize(
    ("name", "bus", "kind"),
    [("weir_quarry", "weir", "AG"), ("weir_quarry", "quarry", "BC"), ("weir_harbour_1", "harbour", "CAG")],
)
def test_the_current_is_the_relay_s_own_share(rig, estimate, name, bus, kind):
    amps = relay_amps(rig.network, name, bus, Point(name, 0.37), kind)
    event = estimate("--line", name.upper(), "--from", bus, "--type", kind.lower(), "--current-a", amps)

    place = event.location
    assert (place.line, place.measured_from, event.doubt, event.alternatives) == (name, bus, None, ())
    assert place.fraction == pytest.approx(0.37, abs=0.001)
    start_km, end_km = place.interval_km
    assert place.distance_km - start_km > end_km - place.distance_km > 0, "resistance can only bring the fault nearer"
    assert event.reported.current_a == pytest.approx(amps) and not rig.data.exists()


def test_a_reactance_and_a_distance_in_the_unit_of_the_reports(rig, estimate, command):
    by_ohms = estimate(*AT_WEIR, "--reactance-ohm", 11.3).location
    rig.configure(length_unit="mi")
    by_miles = estimate(*AT_WEIR, "--distance", 10)

    assert by_ohms.fraction == pytest.approx(0.5, abs=0.003) and by_ohms.towers and by_ohms.latitude
    assert by_miles.location.distance_km == pytest.approx(16.09, abs=0.1)
    text = command("estimate", *AT_WEIR, "--distance", 10).stdout
    assert all(words in text for words in ("AG fault on weir_quarry", "10.0 mi from weir", "towers", "has no record"))


def test_the_outages_of_its_time_apply(rig, estimate):
    (path := rig.folder / "out.yaml").write_text("- {line: weir_harbour_2, start: 2026-03-13, end: 2026-03-14}")
    rig.configure(circuits={"valley115": {"outages": str(path)}})
    alone = apply_outages(rig.network, Library(rig.config).entry("valley115").outages)
    amps = relay_amps(alone, "weir_harbour_1", "weir", Point("weir_harbour_1", 0.8), "AG")
    words = ("--line", "weir_harbour_1", "--from", "weir", "--type", "AG", "--current-a", amps)
    then, now = estimate(*words, "--time", TIME), estimate(*words)

    assert then.outages and then.location.fraction == pytest.approx(0.8, abs=0.001)
    assert not now.outages and now.location.fraction < 0.77


def test_both_arms_of_a_tapped_line_are_given_and_no_line_past_a_station(rig, estimate):
    lines = [line("a", "tee", 10), line("tee", "b", 20), line("tee", "c", 25), line("b", "d", 5)]
    network = add_circuit(rig, "tapped.yaml", transmission(lines, "ab"))
    amps = relay_amps(network, "a_tee", "a", Point("tee_c", 0.3), "AG")
    event = estimate("--line", "a_tee", "--from", "a", "--type", "AG", "--current-a", amps)

    places = {place.line: place for place in (event.location, *event.alternatives)}
    assert places.keys() == {"tee_b", "tee_c"}
    assert places["tee_c"].fraction == pytest.approx(0.3, abs=0.002)
    assert places["tee_b"].distance_km > places["tee_c"].distance_km + 1, "the infeed from b shortens the tap's reach"


@pytest.mark.parametrize(("kind", "lines"), [("BG", {"trunk", "lateral_b"}), ("CG", {"trunk"}), ("AB", {"trunk"})])
def test_only_laterals_with_the_faulted_phases_are_given(rig, estimate, kind, lines):
    amps = relay_amps(add_circuit(rig, "f.dss", LATERALS), "head", "s", Point("trunk", 0.4), kind)
    event = estimate("--line", "head", "--from", "s", "--type", kind, "--current-a", amps)

    places = {place.line: place for place in (event.location, *event.alternatives)}
    assert places.keys() == lines and places["trunk"].fraction == pytest.approx(0.4, abs=0.002)
    assert estimate("--line", "lateral_a", "--from", "tee", "--type", kind, "--current-a", amps).location is None


def test_the_intervals_hold_faults_with_resistance_on_a_feeder_that_differs_from_its_model(rig):
    add_circuit(rig, "feeder.yaml", branching_feeder())
    library, time = Library(rig.config), datetime.now(UTC)
    protected = protected_lines(library.entry("other").circuit, LineEnd("t1", "t0"), ())
    held = 0
    for fault, reported in reported_faults(protected, "current_a", (0.5, 1.5), 6):
        event = estimated_event(library, "other", reported, fault.fault_type, time).event
        assert event.location.uncertainty_km < 4
        held += any(holds(place, fault.point, protected) for place in (event.location, *event.alternatives))
    assert held >= 5


@pytest.mark.parametrize(
    ("words", "doubt", "placed"),
    [
        (("--current-a", 14_000), "current_too_large", True),
        (("--current-a", 40_000), "current_too_large", False),
        (("--current-a", 1400), "current_too_small", True),
        (("--current-a", 4.2), "current_too_small", False),
        (("--distance", 50), "past_far_end", True),
        (("--reactance-ohm", 200), "past_far_end", False),
    ],
)
def test_a_value_that_no_fault_on_the_line_gives_is_in_doubt(estimate, words, doubt, placed):
    event = estimate(*AT_WEIR, *words)

    assert (doubts(event), bool(event.location), event.line) == ([doubt], placed, "weir_quarry")


def test_a_bare_line_takes_a_distance_but_no_current(rig, estimate):
    add_circuit(rig, "bare.yaml", transmission([line("a", "b", 40)]))
    words = ("--line", "a_b", "--from", "b", "--type", "BG")
    by_current, by_distance = estimate(*words, "--current-a", 3000), estimate(*words, "--distance", 10)

    assert by_current.location is None and "sources" in by_current.doubt
    assert by_distance.location.fraction == pytest.approx(0.75, abs=0.005)


def test_a_place_in_a_cable_is_a_reason_not_to_reclose(rig, estimate):
    cable = line("joint", "b", 10) | {"b1_us": 800, "b0_us": 800}
    add_circuit(rig, "mixed.yaml", transmission([line("a", "joint", 30), cable], "ab"))
    near, far = (estimate("--line", "a_joint", "--from", "a", "--type", "BC", "--distance", km) for km in (8, 35))

    assert [any(item.code == "cable" for item in event.findings) for event in (near, far)] == [False, True]


def test_an_earth_fault_behind_a_neutral_resistor_has_no_distance(rig, estimate):
    feeder = branching_feeder()
    feeder["sources"][0]["z0"] = [220, 1]
    amps = relay_amps(add_circuit(rig, "feeder.yaml", feeder), "t1", "t0", Point("t2", 0.5), "AG")
    event = estimate("--line", "t1", "--from", "t0", "--type", "AG", "--current-a", amps)

    assert (event.location, doubts(event)) == (None, ["flat"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        *(((*AT_WEIR, "--current-a", value), "should be a number") for value in ("0", "-5", "nan", "inf")),
        (AT_WEIR, "one of --current-a"),
        ((*AT_WEIR, "--current-a", 900, "--distance", 3), "one of --current-a"),
        ((*STORED, "--line", "weir_quary"), "Did you mean weir_quarry"),
        ((*STORED, "--line", "weir_quary", "--circuit", "valley115"), "Did you mean weir_quarry"),
        ((*STORED, "--circuit", "hill"), "no circuit hill"),
        ((*STORED, "--from", "mill"), "Its ends are weir and quarry"),
        ((*STORED, "--type", "XG"), "'XG' is not one of"),
        ((*AT_WEIR, "--current-a", 900, "--store"), "needs the fault's --time"),
        ((*STORED, "--time", "03/04/2026"), "year first"),
        ((*STORED, "--time", "2026-03-13"), "time of day"),
        ((*STORED, "--time", "9999-12-31 23:59"), "in the future"),
        (("--withdraw", "2026"), "no event 2026"),
        ((*STORED, "--withdraw", "2026"), "no other option"),
    ],
)
def test_bad_input_is_named_and_nothing_is_stored(rig, command, words, message):
    result = command("estimate", *words)

    assert result.exit_code == 2 and message in result.stderr and not rig.data.exists()


def test_a_stored_estimate_counts_once_and_a_new_value_corrects_it(rig, command, estimate):
    first, again = estimate(*STORED), command("estimate", *STORED)
    assert "already" in again.stdout and rig.events == [first]
    command("confirm", first.id, "--at", 0.25)
    assert "Stored as" in command("estimate", *STORED, "--current-a", 3500, "--time", "2026-03-13 04:11").stdout

    [event] = rig.events
    assert (event.id, event.revision, event.reported.current_a) == (first.id, 2, 3500)
    assert event.confirmed.error_km == pytest.approx(event.location.distance_km - 12, abs=1e-3)
    assert faults.counts(rig.database) == {("valley115", "weir_quarry"): (1, 0)}
    reports = rig.data / "reports"
    assert "3,500 A" in (reports / f"2026/03/{event.id}-r2.html").read_text()
    assert "SUPERSEDED" in (reports / f"2026/03/{event.id}.html").read_text()
    assert all(f"{event.id}-r2" in page.read_text() for page in (reports / "index.html", *reports.glob("lines/*")))
    assert "weir_quarry" in (reports / "months/2026-03-lines.csv").read_text()
    assert all("weir_quarry" in command("events", "--format", form).stdout for form in ("table", "csv", "kml"))
    assert "count it twice" in command("estimate", *STORED, "--from", "quarry").stderr


def test_a_confirmed_estimate_teaches_nothing_and_outlives_reprocess_retention_and_restore(rig, command, estimate):
    kept = estimate(*STORED)
    estimate(*STORED, "--time", "2026-03-14 09:00", "--current-a", 90_000)
    assert "from weir" in command("confirm", kept.id, "--tower", "20/1").stdout
    assert not stored_events(rig.database)
    [row] = json.loads(command("accuracy", "--json").stdout)["errors"]
    assert (row["method"], row["inside_interval"]) == ("faultloc (fault_current)", 1)
    before = rig.events
    assert command("reprocess", "--all").exit_code == 0 and rig.events == before

    rig.configure(retention_days=30)
    for seconds in (0, 100 * 86_400):
        running_time.advance(rig.database, seconds)
    assert upkeep.apply_retention(rig.config, rig.database) == 1 and faults.total(rig.database) == 2
    assert command("backup", rig.folder / "copy").exit_code == 0
    rig.configure(data_dir="restored")
    assert command("restore", rig.folder / "copy").exit_code == 0
    assert Listing.model_validate_json(command("events", "--json").stdout).events == (before[0],)
    assert (rig.config.data_dir / f"reports/2026/03/{kept.id}.html").exists()


def test_a_withdrawn_estimate_leaves_the_figures(rig, command, estimate):
    event = estimate(*STORED)
    assert command("estimate", "--withdraw", event.id[:15]).exit_code == 0

    assert not rig.events and not faults.total(rig.database) and not list(rig.data.glob("reports/2026/*/*"))
    assert event.id not in (rig.data / "reports/index.html").read_text()
    assert "weir_quarry" not in (rig.data / "reports/months/2026-03-lines.csv").read_text()
    assert "withdrawn" in command("audit").stdout


def test_the_record_that_comes_later_takes_the_place_of_its_estimate(rig, command, estimate):
    own, other = estimate(*STORED), estimate(*STORED, "--line", "weir_harbour_1")
    command("confirm", own.id, "--at", 0.41)
    command("import", *rig.simulate(recorders=(WEIR, QUARRY), start_ns=TIME_NS + 22 * 10**9))

    left, recorded = rig.events
    assert left == other and recorded.records and recorded.confirmed.fraction == 0.41
    assert faults.counts(rig.database)["valley115", "weir_quarry"] == (1, 0)
    assert recorded.id in (rig.data / f"reports/2026/03/{own.id}.html").read_text()
    assert recorded.id in command("estimate", *STORED).stderr
    assert "no estimate" in command("estimate", "--withdraw", recorded.id).stderr


def test_a_stroke_at_its_time_and_place_leaves_it_alone(rig, estimate):
    place = estimate(*STORED).location
    (path := rig.folder / "strokes.csv").write_text(
        f"time,latitude,longitude\n2026-03-13T04:10:00.000Z,{place.latitude},{place.longitude}\n"
    )
    rig.configure(lightning={"files": [str(path)]})
    intake = StrokeIntake(rig.config, rig.database, threading.Event())
    intake.look()
    intake.look()

    assert list(rig.data.glob("strokes/[0-9]*")) and not records.backlog(rig.database)


def test_a_running_service_publishes_it_and_mails_nothing(rig, command, estimate):
    with rig:
        event, index = estimate(*STORED), rig.data / "reports/index.html"
        eventually(lambda: index.exists() and event.id in index.read_text())
        assert not rig.database.rows("SELECT 1 FROM alerts UNION SELECT 1 FROM outbox WHERE purpose != 'notice'")


def test_a_fault_of_an_earlier_date_is_placed_on_the_circuit_of_that_date(rig, estimate):
    (old := rig.folder / "old.yaml").write_text(yaml.safe_dump(transmission([line("a", "b", 40) | {"z1": [4, 16]}])))
    add_circuit(rig, "new.yaml", transmission([line("a", "b", 40)]))
    rig.configure(circuits={"other": {"earlier": [{"until": "2026-05-01", "file": str(old)}]}})
    words = ("--line", "a_b", "--from", "a", "--type", "BC", "--reactance-ohm", 8)

    assert estimate(*words, "--time", TIME).location.distance_km == pytest.approx(20, abs=0.1)
    assert estimate(*words).location.distance_km == pytest.approx(16, abs=0.1)

"""The reasons not to reclose and the verdict on the protection, from simulated records to the words of the mail."""

import math
from dataclasses import replace
from datetime import UTC

import pytest
import yaml

import faultloc
from benchmarks.random_events import write_event
from faultloc.config import load_config
from faultloc.findings import NO_RECLOSE_CODES, REVIEW_CODES
from faultloc.network.cables import cables
from faultloc.network.circuit import load_circuit
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.events import locate_event
from faultloc.pipeline.library import Library
from faultloc.records import write_comtrade
from faultloc.reporting.crew_words import CrewWords
from faultloc.reporting.report import render_report
from faultloc.reporting.words import Words
from faultloc.service.delivery.changes import changed_materially
from faultloc.simulation import Recorder
from faultloc.simulation.transient import Fire, Switching, TransientScenario, Tripping, Vts, simulate_transient

WEST, EAST, TWIN = ("main", "west"), ("main", "east"), ("twin", "west")
CODES = {*NO_RECLOSE_CODES, *REVIEW_CODES, "source_mismatch"}


def overhead(km, **keys):
    return {"length": km, "z1": [0.05 * km, 0.4 * km], "z0": [0.25 * km, 1.2 * km], "b1_us": 3 * km} | keys


def cable(km, **keys):
    return {"length": km, "z1": [0.03 * km, 0.15 * km], "z0": [0.2 * km, 0.1 * km], "b1_us": 65 * km} | keys


def line(name="main", start="west", end="east", **keys):
    return {"name": name, "from": start, "to": end} | (keys or overhead(60))


def circuit(*lines, kv=230, west=1.0):
    sources = [
        {"name": "west", "bus": "west", "z1": [west, 12 * west], "z0": [west, 10 * west], "angle": 8},
        {"name": "east", "bus": "east", "z1": [2, 20], "z0": [2, 24]},
    ]
    return {"kv": kv, "frequency": 50, "length_unit": "km", "sources": sources, "lines": list(lines or [line()])}


HYBRID = circuit(line(sections=[overhead(20, name="Hill"), cable(10, name="<River>"), overhead(30)]))


@pytest.fixture
def trip(tmp_path):
    """Simulates a fault on the true circuit, and locates it on the given one."""

    def located(fraction, *, given=None, true=None, ends=((WEST,),), on="main", kind="AG", ohms=1, keys=(), **plan):
        given = given or circuit()
        for name, content in (("given", given), ("true", true or given)):
            (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(content))
        recorders = [Recorder.plain(own[0][1], own, 1600) for own in ends]
        scenario = TransientScenario(Fault.through(Point(on, fraction), kind, ohms), 1_780_000_000 * 10**9, **plan)
        records = simulate_transient(load_circuit("true", tmp_path / "true.yaml").network, scenario, recorders)
        entries = {}
        for recorder, record in zip(recorders, records, strict=True):
            write_comtrade(record, tmp_path / f"{recorder.station}.cfg")
            terminals = [
                {
                    "line": name,
                    "bus": bus,
                    "currents": [f"{number + 1}" for number in channels.currents],
                    "voltages": [f"{number + 1}" for number in channels.voltages],
                    "trip": record.status[channels.trip].name,
                }
                | dict(keys)
                for (name, bus), channels in zip(recorder.ends, recorder.maps, strict=True)
            ]
            entries[recorder.station] = {"circuit": "c", "station": recorder.station, "terminals": terminals}
        config = {"circuits": {"c": {"file": "given.yaml"}}, "recorders": entries}
        (tmp_path / "faultloc.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        library = Library(load_config(tmp_path / "faultloc.yaml"))
        [found] = locate_event([analyse_record(library, tmp_path / f"{name}.cfg") for name in entries], library)
        return found

    return located


def said(found):
    return {item.code: item.values for item in found.event.findings if item.code in CODES}


def words(found):
    return CrewWords.of(Words(found.event, UTC))


def stuck(late, **plan):
    """A trip signal after 2 cycles. The poles at west open after 4, but for those that are late."""
    breakers = {WEST: Switching([(-math.inf, 4)], late)}
    return {"tripping": Tripping(3.9 + max(late), 4, breaker_cycles=2 + max(late)), "breakers": breakers} | plan


def test_an_ordinary_trip_has_no_finding_and_is_never_called_safe(trip):
    found = trip(0.4, ends=((WEST,), (EAST,)))
    assert said(found) == {}
    assert not words(found).not_to_reclose
    assert "reclos" not in " ".join(text for _, text in words(found).facts)


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ({"sections": [overhead(20), cable(10), overhead(20)]}, [(0.4, 0.6, None)]),
        ({"sections": [overhead(20), cable(10, cable=False), overhead(20)]}, []),
        ({"sections": [overhead(20, cable=True, name="a"), cable(30, name="b")]}, [(0, 0.4, "a"), (0.4, 1, "b")]),
        ({"cable": True, "sections": [overhead(20), overhead(30, cable=False)]}, [(0, 0.4, None)]),
        (cable(50), [(0, 1, None)]),
        (overhead(50, cable=True), [(0, 1, None)]),
        (overhead(300, b1_us=1800), []),
    ],
)
def test_a_section_is_cable_if_it_says_so_or_else_by_its_charging(tmp_path, keys, wanted):
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(circuit(line(**keys))))
    network = load_circuit("c", tmp_path / "c.yaml").network
    assert [
        (round(own.start, 6), round(own.end, 6), own.name) for own in cables(network, network.lines["main"])
    ] == wanted


def test_a_reduced_circuit_keeps_its_sections(tmp_path, run):
    (tmp_path / "c.yaml").write_text(
        yaml.safe_dump(circuit(line(sections=[overhead(9, cable=True, name="A"), overhead(1)])))
    )
    assert run("reduce", tmp_path / "c.yaml", "--keep", "west,east", "--output", tmp_path / "c.dss").exit_code == 0
    network = load_circuit("c", tmp_path / "c.dss").network
    assert [(own.name, own.end) for own in cables(network, network.lines["main"])] == [("A", pytest.approx(0.9))]


def test_a_fault_in_a_cable_says_so_in_the_subject_and_in_one_line(trip):
    found = trip(25 / 60, given=HYBRID, ends=((WEST,), (EAST,)))
    assert said(found)["cable"]["chance"] > 0.9
    assert words(found).subject.startswith("AG fault on main; IN CABLE; ")
    assert words(found).facts[0] == ("Reasons not to reclose", found.event.findings[0].text)
    assert ("Section", "<River>") in words(found).facts
    assert not words(found).other_warnings
    html = render_report(found.event, found.evidence, UTC).html
    assert "&lt;River&gt;" in html and "<River>" not in html


def test_the_chance_of_a_cable_falls_with_the_distance_from_it(trip):
    at_the_joint, clear_of_it = (trip(km / 60, given=HYBRID, kind="BC") for km in (19.9, 10))
    assert 0.1 < said(at_the_joint)["cable"]["chance"] < 0.9
    assert "; CABLE POSSIBLE (" in words(at_the_joint).subject
    assert said(clear_of_it) == {}


@pytest.mark.parametrize("ends", [[("hill", "west")], [("hill", "west"), ("moor", "east")]], ids=len)
def test_a_trip_speaks_for_every_section_up_to_the_next_station(trip, ends):
    parts = line("hill", "west", "j1", **overhead(15)), line("main", "j1", "j2", **cable(7))
    given = circuit(*parts, line("moor", "j2", "east", **overhead(15)), kv=132)
    event = trip(0.12, given=given, kind="BC", ends=[(end,) for end in ends]).event
    assert event.location.line == "main"
    assert not any(place.reasons for place in (event.location, *event.alternatives))


def test_a_fault_with_no_place_has_the_cable_s_share_of_the_line_as_its_chance(trip):
    given = circuit(line(sections=[overhead(6), cable(2)]), kv=20) | {"loads": [{"bus": "east", "kw": 900}]}
    given["sources"] = [{"name": "west", "bus": "west", "z1": [0.1, 2]}]
    found = trip(0.2, given=given, ohms=500, tripping=None)
    assert (found.event.line, found.event.location) == ("main", None)
    assert said(found)["cable"] == {"chance": pytest.approx(0.25), "section": "main", "located": False}


def test_a_new_reason_not_to_reclose_is_worth_an_update(trip):
    event = trip(25 / 60, given=HYBRID).event
    without = event.model_copy(update={"findings": ()})
    assert changed_materially(without, event)
    assert not changed_materially(event, event)


def test_a_fault_at_the_station_is_a_reason_not_to_reclose(trip):
    found = trip(0.999, ends=((WEST,), (EAST,)))
    assert said(found) == {"at_station": {"bus": "east"}}
    assert "in the station at east" in words(found).not_to_reclose


def test_only_a_reclose_that_failed_is_a_reason(trip):
    failed = trip(0.5, tripping=Tripping(reclose="lockout", dead_cycles=15))
    assert said(failed) == {"failed_reclose": {"line": "main", "bus": "west"}}
    assert words(failed).not_to_reclose.startswith("A reclose has already failed")
    held = trip(25 / 60, given=HYBRID, tripping=Tripping(reclose="success", dead_cycles=15))
    assert (held.event.outcome, set(said(held)), words(held).not_to_reclose) == ("reclosed", {"cable"}, "")


@pytest.mark.parametrize(
    ("km", "line_side", "found"), [(60, False, True), (0.5, True, True), (0.5, False, False)], ids=str
)
def test_closing_onto_a_fault_is_claimed_only_where_a_live_line_would_have_shown(trip, km, line_side, found):
    breakers = {WEST: Switching([(0, math.inf)]), EAST: Switching([])}
    plan = {"breakers": breakers, "vts": {"west": Vts(line_side=line_side)}, "noise": 0.0001}
    event = trip(0.5, given=circuit(line(**overhead(km))), **plan)
    assert (event.event.kind, "closed_onto_fault" in said(event)) == ("fault", found)


def test_a_reclose_that_held_at_one_end_has_not_failed_at_the_other(tmp_path):
    """At a weak end, the offset of the returning load is as large as the fault's current, and the record ends in it."""
    truth = write_event(6280, tmp_path)
    [event] = faultloc.locate(tmp_path / "faultloc.yaml", [tmp_path / name for name in truth["records"]])
    assert truth["situation"] == "successful_single_pole_reclose"
    assert [own.outcome for own in event.observations] == ["reclosed", "unknown"]
    assert "failed_reclose" not in {item.code for item in event.findings}


def test_a_record_that_ends_in_the_second_fault_shows_a_failed_reclose(trip):
    found = trip(0.5, tripping=Tripping(reclose="lockout", dead_cycles=15), postfault_cycles=-1)
    assert (found.event.outcome, set(said(found))) == ("not_cleared", {"failed_reclose"})


@pytest.mark.parametrize(
    ("fraction", "cycles", "changes", "limit_ms"),
    [
        (0.02, 20, {}, 150),
        (0.02, 8, {}, 150),
        (0.02, 8, {"given": circuit(kv=110)}, None),
        (0.9, 20, {}, None),
        (0.9, 38, {}, 700),
        (0.3, 20, {"ohms": 60}, None),
        (0.3, 22, {"fire": Fire(2000, 20)}, None),
        (0.02, 20, {"keys": {"max_clearing_ms": 500}}, None),
        (0.9, 6, {"keys": {"max_clearing_ms": 100}}, 100),
    ],
)
def test_the_limit_of_the_clearing_time_follows_the_voltage_the_place_and_the_terminal(
    trip, fraction, cycles, changes, limit_ms
):
    found = trip(fraction, tripping=Tripping(cycles, 4), **changes)
    assert found.event.kind == "fault"
    assert set(said(found)) == ({"slow_clearing"} if limit_ms else set())
    if limit_ms:
        values = said(found)["slow_clearing"]
        assert (values["bus"], values["limit_ms"]) == ("west", limit_ms)
        assert values["duration_ms"] == pytest.approx(20 * cycles + 5, abs=12)


def test_zone_1_reaches_over_the_joints_of_a_line_but_not_past_a_station(trip):
    parts = line("near", "west", "joint", **overhead(5)), line("main", "joint", "east")
    plan = {"ends": ((("near", "west"),),), "tripping": None, "goes_out_cycles": 20}
    assert set(said(trip(0.2, given=circuit(*parts), **plan))) == {"slow_clearing"}
    assert said(trip(0.2, given=circuit(*parts) | {"loads": [{"bus": "joint", "kw": 9000}]}, **plan)) == {}


@pytest.mark.parametrize(
    ("plan", "shown_by", "phases"),
    [
        (stuck((9, 0, 0)), "trip_signal", ["A"]),
        (stuck((9, 9, 9), kind="BC"), "trip_signal", ["B", "C"]),
        (stuck((9, 0, 0), keys={"trip": None}), "other_poles", ["A"]),
        (stuck((9, 0, 0), keys={"trip": None}, vts={"west": Vts(line_side=True)}), "other_poles", ["A"]),
        (stuck((0, 9, 0), postfault_cycles=-1), "other_poles", ["B"]),
    ],
)
def test_a_pole_that_does_not_open_is_named(trip, plan, shown_by, phases):
    found = trip(0.85, noise=0.0001, **plan)
    values = said(found)["breaker_failure"]
    assert (values["case"], values["phases"], values["bus"]) == (shown_by, phases, "west")
    assert "A breaker has failed to open." in words(found).not_to_reclose
    assert {shot.fault_type for shot in found.event.observations[0].shots} == {plan.get("kind", "AG")}


@pytest.mark.parametrize("keys", [{}, {"trip": None}])
@pytest.mark.parametrize("tripping", [Tripping(18, 3), Tripping(single_pole=True, reclose="success")])
def test_an_open_far_end_and_a_single_pole_trip_are_no_breaker_failure(trip, tripping, keys):
    assert said(trip(0.9, tripping=tripping, keys=keys, noise=0.0001)) == {}


def test_a_healthy_line_that_trips_beside_the_faulted_one_is_named(trip):
    plan = {"given": circuit(line(), line("twin")), "ends": ((WEST, TWIN),)}
    opens = {"breakers": {TWIN: Switching([(-math.inf, 4)])}}
    assert said(trip(0.5, **plan, **opens)) == {}  # Its current is gone, but the other end may have opened.
    found = trip(0.5, **plan, **opens, keys={"trip": "MAIN TRIP"})
    assert (found.event.kind, found.event.line) == ("fault", "main")
    assert said(found)["tripped_for_outside_fault"].items() >= {"line": "twin", "faulted_line": "main"}.items()


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("scale", [1.6, 1 / 1.6])
def test_a_wrong_source_is_measured_and_the_unfitted_current_shows_it(trip, kind, scale):
    found = trip(0.1, true=circuit(west=scale), kind=kind, ends=((WEST,), (EAST,)))
    values = said(found)["source_mismatch"]
    assert (values["bus"], values["circuit_z1"]) == ("west", pytest.approx([1, 12], abs=0.05))
    assert values["measured_z1"][1] == pytest.approx(12 * scale, rel=0.02)
    assert bool(values.get("measured_z0")) == (kind == "AG")
    amps = max(found.event.observations[0].readings, key=lambda own: own.measured.magnitude * (own.unit == "A"))
    assert amps.simulated.magnitude == pytest.approx(amps.measured.magnitude, rel=0.02)
    assert amps.unfitted.magnitude / amps.measured.magnitude == pytest.approx(scale**0.8, rel=0.1)
    assert "Not fitted" in render_report(found.event, found.evidence, UTC).html


def test_a_source_is_checked_though_the_circuit_makes_it_too_strong_to_sag(trip):
    found = trip(0.7, given=circuit(west=0.1), true=circuit(west=0.3))
    assert said(found)["source_mismatch"]["measured_z1"][1] == pytest.approx(3.6, rel=0.05)


def test_a_source_within_its_uncertainty_is_not_named_and_a_bare_line_has_none(trip):
    near = trip(0.3, true=circuit(west=1.25))
    assert said(near) == {}
    right = trip(0.3).event.observations[0].readings[0]
    assert right.unfitted.magnitude == pytest.approx(right.measured.magnitude, rel=0.01)
    assert right.unfitted.angle_degrees == pytest.approx(right.measured.angle_degrees, abs=1)
    bare = trip(0.3, given=circuit() | {"sources": []}, true=circuit(west=3))
    assert (said(bare), bare.event.observations[0].readings[0].unfitted) == ({}, None)


def test_each_relay_is_named_beside_its_own_distance(trip, tmp_path):
    found = trip(0.25, ends=((WEST,), (EAST,)))
    library, headers = Library(load_config(tmp_path / "faultloc.yaml")), ("Location: 14.8 km", "Location: 45.6 km")
    records = [
        replace(item, record=replace(item.record, header=header))
        for item, header in zip(found.analysed_records, headers, strict=True)
    ]
    [found] = locate_event(records, library)
    assert ("Relays say", "west: 14.80 km from west; east: 45.60 km from east") in words(found).facts
    assert "relay" not in words(found).other_opinions

import json

import pytest

from benchmarks.rig import WEIR
from faultloc.location.waves import formulas as wave_formulas
from faultloc.pipeline import wave_recordings
from location.waves.lines import CABLE, OVERHEAD, bus_currents, constants, recorded, settings
from waveforms.events import START_NS

LINE = {"name": "line", "from": "a", "to": "b"}
ENDS = [("line", "a"), ("line", "b")]
STATIONS = {"a": 150, "b": 150, "f": 250}


def test_the_published_times_give_the_published_distances():
    assert wave_formulas.distance_m(59_223_906_323, 59_224_552_026, 0.99225) == pytest.approx(96_040, abs=5)
    assert wave_formulas.distance_m(57_472_077_325, 57_472_152_205, 0.99225) == pytest.approx(11_130, abs=10)
    first, fault, far = 36_832_684_635, 36_833_097_963, 36_833_064_209
    assert wave_formulas.distance_m(first, fault, 0.98811) == pytest.approx(61_220, abs=5)
    assert wave_formulas.line_length_m(first, fault, far, 0.98811) == pytest.approx(117_440, abs=5)
    assert wave_formulas.share_of_line(first, fault, far) == pytest.approx(61.22 / 117.44, abs=1e-4)


@pytest.fixture
def locate(rig, command):
    def located(*records):
        [event] = json.loads(command("locate", "--json", "--report", rig.folder, *records).stdout)["events"]
        return event

    return located


def plain(rig, km, *, velocity=True, **terminal):
    """Both ends' waves for a fault on 100 km of line, with 9 km behind the near end that the circuit lacks."""
    rig.configure(**settings(rig.folder, [LINE | constants(100, OVERHEAD, velocity=velocity)], ENDS, **terminal))
    runs = [("a", "f", km, OVERHEAD), ("f", "b", 100 - km, OVERHEAD), ("a", "behind", 9, OVERHEAD)]
    return bus_currents(runs, STATIONS, "f", [0, 3], 1.6e-3)


@pytest.mark.parametrize("recorder", [{}, {"rate_hz": 10e6}, {"rate_hz": 500e3}, {"limit": 150}], ids=str)
def test_two_ends(rig, locate, recorder):
    near, far = plain(rig, 23.4)
    event = locate(recorded(near, rig.folder / "a.cfg", "a", **recorder), recorded(far, rig.folder / "b.cfg", "b"))

    assert (event["kind"], event["location"]["method"], event["doubt"]) == ("fault", "travelling_wave", None)
    assert event["location"]["fraction"] * 100 == pytest.approx(23.4, abs=0.15 if recorder else 0.05)
    report = (rig.folder / f"{event['id']}.html").read_text()
    assert ("a, clipped" in report) == ("limit" in recorder)
    assert all(text in report for text in ("Lattice diagram", "First waves", "Echoes"))


def test_nanoseconds_reach_the_result(rig, locate):
    near, far = plain(rig, 40)
    first = recorded(near, rig.folder / "a.cfg", "a")
    events = [locate(first, recorded(far, rig.folder / "b.cfg", "b", late_ns=late)) for late in (0, 101)]
    nanoseconds = [int(next(o for o in e["observations"] if o["bus"] == "b")["wave_arrival"][20:29]) for e in events]

    assert nanoseconds[1] - nanoseconds[0] == 101
    assert events[0]["location"]["distance_km"] - events[1]["location"]["distance_km"] == pytest.approx(
        0.015, abs=0.001
    )


@pytest.mark.parametrize(
    ("clock", "said"),
    [({"late_ns": 10**6}, "clock is wrong"), ({"clock_error_s": 1e-3, "utc_offset_s": 0}, "not locked")],
)
def test_a_bad_clock_falls_back_on_reflections(rig, locate, clock, said):
    near, far = plain(rig, 71.2)
    event = locate(recorded(near, rig.folder / "a.cfg", "a"), recorded(far, rig.folder / "b.cfg", "b", **clock))

    assert any(said in text for text in event["warnings"])
    assert event["location"]["fraction"] * 100 == pytest.approx(71.2, abs=0.1)


def test_waves_that_pass_through_are_an_outside_fault(rig, locate):
    rig.configure(**settings(rig.folder, [LINE | constants(100, OVERHEAD)], ENDS))
    near, far = bus_currents([("a", "b", 100, OVERHEAD), ("b", "f", 30, OVERHEAD)], STATIONS, "f", [0, 1], 1.6e-3)
    event = locate(recorded(near, rig.folder / "a.cfg", "a"), recorded(far, rig.folder / "b.cfg", "b"))

    assert (event["kind"], event["location"]) == ("external_fault", None)


def test_each_section_has_its_own_velocity(rig, locate):
    line = LINE | {"sections": [constants(60, OVERHEAD), constants(12, CABLE)]}
    rig.configure(**settings(rig.folder, [line], ENDS))
    runs = [("a", "joint", 60, OVERHEAD), ("joint", "f", 5, CABLE), ("f", "b", 7, CABLE)]
    near, far = bus_currents(runs, STATIONS | {"f": 25}, "f", [0, 5], 1.6e-3)
    event = locate(recorded(near, rig.folder / "a.cfg", "a"), recorded(far, rig.folder / "b.cfg", "b"))

    assert event["location"]["fraction"] * 72 == pytest.approx(65, abs=0.05)


def test_a_derived_velocity_widens_the_interval(rig, locate):
    given, derived = (
        locate(recorded(plain(rig, 63, velocity=flag)[0], rig.folder / "a.cfg", "a")) for flag in (True, False)
    )

    assert [e["location"]["distance_km"] for e in (given, derived)] == pytest.approx([63, 63], abs=0.15)
    assert derived["location"]["uncertainty_km"] > 1.5 * given["location"]["uncertainty_km"]
    assert any("wave_velocity" in text for text in derived["warnings"])


def energisation(rig, km=100):
    runs = [("a", "b", km, OVERHEAD), ("a", "behind", 9, OVERHEAD)]
    return recorded(bus_currents(runs, {"a": 150}, "a", [0], 1.6e-3)[0], rig.folder / "closing.cfg", "a")


def test_the_reference_discounts_the_echo_of_a_line_behind(rig, locate):
    near = recorded(plain(rig, 80, wave_reference=str(energisation(rig)))[0], rig.folder / "a.cfg", "a")
    event = locate(near)

    assert event["location"]["distance_km"] == pytest.approx(80, abs=0.1)
    assert not event["alternatives"]
    assert "Only reflections" in event["doubt"]
    assert locate(rig.folder / "closing.cfg")["location"] is None


def test_a_third_end_finds_a_fault_up_a_tap(rig, locate):
    lines = [
        {"name": bus, "from": bus, "to": "tee"} | constants(km, OVERHEAD)
        for bus, km in zip("abc", (40, 55, 20), strict=True)
    ]
    rig.configure(**settings(rig.folder, lines, [(bus, bus) for bus in "abc"]))
    runs = [("a", "tee", 40, OVERHEAD), ("b", "tee", 55, OVERHEAD), ("c", "f", 7, OVERHEAD), ("f", "tee", 13, OVERHEAD)]
    waves = bus_currents(runs, STATIONS | {"c": 150}, "f", [0, 2, 4], 1.6e-3)
    records = [recorded(wave, rig.folder / f"{bus}.cfg", bus) for bus, wave in zip("abc", waves, strict=True)]

    for given in (records, records[:2]):
        place = locate(*given)["location"]
        assert (place["line"], place["fraction"] * 20) == ("c", pytest.approx(7, abs=0.1))


@pytest.mark.parametrize(("wave_km", "agreed"), [(12.0, True), (30.0, False)])
def test_waves_join_the_ordinary_record_and_say_if_they_disagree(rig, locate, wave_km, agreed):
    terminal = {"line": "weir_quarry", "bus": "weir", "currents": [1, 2, 3]}
    rig.configure(recorders={"fast": {"station": "fast", "circuit": "valley115", "terminals": [terminal]}})
    [ordinary] = rig.simulate(0.25, "BG", recorders=[WEIR], start_ns=START_NS - 10**8)
    runs = [("a", "f", wave_km, OVERHEAD), ("f", "b", 48 - wave_km, OVERHEAD)]
    event = locate(ordinary, recorded(bus_currents(runs, STATIONS, "f", [0], 1.2e-3)[0], rig.folder / "a.cfg", "fast"))

    assert (event["fault_type"], len(event["records"])) == ("BG", 2)
    assert ("disagree" in (event["doubt"] or "")) != agreed
    places = {place["method"]: place["distance_km"] for place in (event["location"], *event["alternatives"])}
    assert places["travelling_wave"] == pytest.approx(wave_km, rel=0.01)
    assert agreed or places["model"] == pytest.approx(12, abs=0.1)


def test_length_and_velocity_from_an_energisation_and_from_a_fault(rig, command):
    fault = recorded(plain(rig, 35)[0], rig.folder / "a.cfg", "a")
    longer = json.loads(command("measure-line", "--json", energisation(rig, 101)).stdout)
    faulted = json.loads(command("measure-line", "--json", "--fault", fault).stdout)

    assert (longer["length_km"], longer["velocity"]) == pytest.approx((101, 0.99 / 1.01), rel=1e-3)
    assert (faulted["length_km"], faulted["fault_share"]) == pytest.approx((100, 0.35), rel=2e-3)
    assert "no echo of an open end" in command("measure-line", energisation(rig, 70)).stderr


def test_a_reference_is_read_once_and_again_when_it_changes(rig, locate, monkeypatch):
    reference, read, real = energisation(rig), [], wave_recordings.read_record
    monkeypatch.setattr(wave_recordings, "read_record", lambda path, **keys: read.append(path) or real(path, **keys))
    near = recorded(plain(rig, 80, wave_reference=str(reference))[0], rig.folder / "a.cfg", "a")

    assert locate(near) == locate(near)
    assert read == [reference]
    reference.with_suffix(".dat").write_bytes(b"")
    assert any("`wave_reference` of" in text for text in locate(near)["warnings"])
    energisation(rig)
    assert not any("`wave_reference` of" in text for text in locate(near)["warnings"])

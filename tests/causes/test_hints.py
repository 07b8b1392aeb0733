import time

import pytest

import faultloc
from faultloc.network.topology import Point
from faultloc.records import write_comtrade
from faultloc.simulation.transient import Arc, BrokenConductor, Fire, Tripping
from faultloc.studies.accuracy.hint_scores import causes_in
from location import feeders
from location.samples.test_arc import arcing
from simulation.real_lines import Site, short
from waveforms.events import altered

DAY_NS = 86_400 * 10**9


def causes(event):
    return [hint.cause for hint in event.cause_hints]


@pytest.mark.parametrize("fault_type", ["AG", "BC"])
def test_a_high_resistance_that_falls_hints_at_fire(tmp_path, fault_type):
    [event] = Site(tmp_path).locate(short(fault_type), fire=Fire(300, 8), tripping=Tripping(9, 9))
    assert causes(event) == ["vegetation_or_fire"]


@pytest.mark.parametrize(
    "options", [{"tripping": Tripping(14, 5)}, {"arc": Arc(4000, 0.2), "tripping": Tripping(8, 8)}]
)
def test_a_steady_resistance_does_not_though_the_far_breaker_opens_first(tmp_path, options):
    [event] = Site(tmp_path).locate(short("AG", 0.85, 25), **options)
    assert (event.location is not None, causes(event)) == (True, [])


@pytest.mark.parametrize(("degrees", "amps", "wanted"), [(85, 60, ["contamination"]), (85, 0, []), (25, 60, [])])
def test_a_start_at_the_peak_after_faint_arcing_hints_at_contamination(tmp_path, degrees, amps, wanted):
    site = Site(tmp_path)
    [record] = site.records(short(), "west", inception_deg=degrees)
    names, cycles = [channel.name for channel in record.analog], record.times_s * 60
    current, voltage = (next(n for n, name in enumerate(names) if name.endswith(end)) for end in ("IA", "VA"))
    volts = record.analog[voltage].samples
    faint = amps * (volts / volts[:64].max()) ** 9 * ((cycles > 3.3) & (cycles < 6))
    [event] = faultloc.locate(site.config, site.write([altered(record, [current], lambda own: own + faint)]))
    assert (causes(event), bool(event.observations[0].precursor)) == (wanted, bool(amps))


def test_a_broken_conductor_is_hinted(tmp_path):
    [event] = Site(tmp_path).locate(BrokenConductor(Point("main", 0.4), "B", down="from"))
    assert causes(event) == ["broken_conductor"]


@pytest.mark.parametrize(
    ("velocity", "half_cycles", "volts", "wanted"),
    [(0.55, 8, 180, ["cable"]), (0.55, 8, 900, ["splice"]), (0.55, 1, 180, ["splice"]), (0.98, 8, 900, [])],
)
def test_the_arc_in_a_cable_tells_a_splice_from_the_insulation(tmp_path, run, velocity, half_cycles, volts, wanted):
    circuit = feeders.tapering()
    circuit["lines"] = [line | {"wave_velocity": velocity} for line in circuit["lines"]]
    write_comtrade(arcing(half_cycles, 128, volts)[0], tmp_path / "arc.cfg")
    assert causes(feeders.Site(tmp_path, run, circuit).event_of(tmp_path / "arc.cfg")) == wanted


def test_a_spot_that_has_faulted_before_is_hinted_by_locate_and_by_the_service(rig):
    now = time.time_ns()
    plan = [(0.3, now - 9 * DAY_NS), (0.7, now - 5 * DAY_NS), (0.7, now - 5 * DAY_NS + 6 * 10**11), (0.3, now)]
    records = [rig.simulate(fraction, start_ns=start_ns)[0] for fraction, start_ns in plan]
    assert list(map(causes, faultloc.locate(rig.config_path, records))) == [[], [], [], ["repeat_spot"]]
    assert rig.run("import", records[0]).returncode == 0
    rig.run("confirm", rig.events[0].id, "--at", 0.3, "--cause", "stork's nest")
    assert rig.run("import", records[-1]).returncode == 0
    assert "Crews found: stork's nest" in rig.events[-1].cause_hints[0].evidence


def test_crews_words_are_understood():
    typed = {"Fallen TREE": "vegetation_or_fire", "cable joint": "splice", "salt fog, no lightning": "contamination"}
    assert {text: causes_in(text) for text in typed} == {text: {cause} for text, cause in typed.items()}
    assert causes_in("street works, misfire") == set()

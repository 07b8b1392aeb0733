import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from faultloc.errors import CircuitError
from faultloc.network.circuit import load_circuit
from faultloc.network.opendss.fault_solver import FaultSolver
from faultloc.network.topology import Point
from faultloc.phases import TO_SEQUENCE
from faultloc.simulation import Recorder
from faultloc.simulation.breakers import readings_with_open_poles
from faultloc.simulation.transient import (
    Arc,
    Bank,
    BrokenConductor,
    CapacitiveVt,
    CrossCircuitFault,
    Fire,
    Inrush,
    Inverter,
    LostInput,
    SaturatingCts,
    Shunt,
    Swing,
    Switching,
    TransientScenario,
    Tripping,
    Vts,
    simulate_transient,
)
from simulation.real_lines import START_NS, Site, short

SAMPLES = 128  # in a cycle
ONSET = 2
RATED_AMPS, RATED_VOLTS = 200e6 / 3**0.5 / 230e3, 230e3 / 3**0.5
ENDS = [("main", "west"), ("main", "east")]
POINT = Point("main", 0.3)
OPENS, CLOSES, OPEN = Switching([(-math.inf, 0)]), Switching([(0, math.inf)]), Switching([])


def network(**options):
    return Site(Path("unused"), model_error=False, **options).network


def recorded(net, fault, ends=ENDS, **options):
    usual = {"prefault_cycles": ONSET, "tripping": None, "noise": 0, "inception_deg": 90}
    recorders = [Recorder.plain(bus, [(line, bus)], 60 * SAMPLES) for line, bus in ends]
    return simulate_transient(net, TransientScenario(fault, START_NS, **usual | options), recorders)


def waves(net, fault, ends=ENDS, **options):
    """Amps and volts, each by end, phase and time."""
    samples = np.array([[item.samples for item in record.analog] for record in recorded(net, fault, ends, **options)])
    return samples[:, :3].astype(float), samples[:, 3:].astype(float)


def during(samples, start, cycles=1):
    return samples[..., round((ONSET + start) * SAMPLES) : round((ONSET + start + cycles) * SAMPLES)]


def phasors(samples, start):
    return during(samples, start) @ np.exp(-2j * np.pi * np.arange(SAMPLES) / SAMPLES) * 2**0.5 / SAMPLES


def assert_as_opendss(net, fault, ends=ENDS, settled=25):
    amps, volts = waves(net, fault, ends, postfault_cycles=settled + 1)
    solver, turn = FaultSolver(net), None
    for what, start, error in ((None, -2, 2e-4), (fault, settled, 2e-3)):
        solver.solve(what)
        expected = np.array([solver.reading(*end) for end in ends])
        turn = turn or np.exp(1j * np.angle(phasors(volts, start)[0, 0] / expected[0, 0, 0]))
        for ours, theirs in ((volts, expected[:, 0]), (amps, expected[:, 1])):
            assert phasors(ours, start) == pytest.approx(theirs * turn, abs=error * np.abs(theirs).max())


@pytest.mark.parametrize(
    ("kind", "options"),
    [("AG", {}), ("BC", {"double": True}), ("CAG", {"bank": "middle"}), ("ABC", {"bank": "behind"})],
)
def test_steady_states_are_those_of_opendss(kind, options):
    assert_as_opendss(network(**options), short(kind, 0.7, 5))


def test_so_are_those_with_transformers_loads_and_shunts(tmp_path):
    (tmp_path / "circuit.yaml").write_text("""
kv: 115
frequency: 60
length_unit: km
lines: [{name: main, from: west, to: east, length: 40, z1: [4, 19], z0: [14, 60]}]
sources: [{name: grid, bus: west, z1: [1, 9], z0: [1, 12]}, {name: mill, bus: low, z1: [0.1, 1.5]}]
transformers: [{name: t, from: east, to: low, kv: [115, 13.8], z1: [3, 40], connection: YNd1}]
loads: [{bus: low, kw: 9000, kvar: 3000, connection: delta}, {bus: east, kw: 20000}]
capacitors: [{bus: east, kvar: 5000}]
reactors: [{bus: west, kvar: 3000, line: main}]
""")
    assert_as_opendss(load_circuit("mixed", tmp_path / "circuit.yaml").network, short("BG", 0.6, 5))


def test_a_fault_at_the_voltages_zero_has_the_full_offset():
    zero, crest = (during(waves(network(), short(ohms=0), inception_deg=at)[0][:, 0].sum(0), 0) for at in (0, 90))
    assert np.abs(zero).max() > 1.5 * np.abs(crest).max()


def test_poles_open_at_current_zeros_and_at_each_ends_own_time():
    amps, _ = waves(network(), short("ABC"), tripping=Tripping(3, 5))
    for end, delay in zip(amps, (3, 5), strict=True):
        stops = [np.flatnonzero(np.abs(phase) > 20)[-1] / SAMPLES - ONSET for phase in end]
        assert delay - 0.02 < min(stops) < max(stops) - 0.1 < delay + 0.6
        after = during(end, 1, 9)
        assert np.abs(np.diff(after)).max() < 1.5 * np.abs(after).max() * 2 * np.pi / SAMPLES


def test_the_trip_command_comes_before_each_ends_opening():
    records = recorded(network(), short(), tripping=Tripping(4, 6))
    assert [np.argmax(item.status[0].states) / SAMPLES - ONSET for item in records] == pytest.approx([2, 4], abs=0.01)


def test_one_pole_opens_and_recloses():
    net, tripping = network(), Tripping(single_pole=True, reclose="success")
    amps, volts = waves(net, short(), tripping=tripping, vts={"west": Vts(line_side=True)}, postfault_cycles=10)
    expected = np.abs(readings_with_open_poles(net, ENDS, [0], ENDS))
    assert np.abs(phasors(amps, 22)) == pytest.approx(expected[:, 1], abs=3)
    west, east = np.abs(phasors(volts, 22)[:, 0]) / RATED_VOLTS
    assert 0.05 < west < 0.25 < 0.95 < east  # the other phases hold the dead one up through their capacitance
    assert phasors(amps, 33) == pytest.approx(phasors(amps, -2), abs=3)


def test_reclosing_onto_the_fault_opens_all_poles():
    amps, _ = waves(network(), short(), tripping=Tripping(single_pole=True, reclose="lockout", dead_cycles=8))
    assert abs(phasors(amps, 14)[0, 0]) == pytest.approx(abs(phasors(amps, 2)[0, 0]), rel=0.05)
    assert np.abs(during(amps, 18)).max() < 0.1


def test_a_fault_may_go_out_by_itself():
    amps, _ = waves(network(), short(), goes_out_cycles=0.3, postfault_cycles=8)
    assert np.abs(during(amps, 0)).max() > 2000
    assert phasors(amps, 7) == pytest.approx(phasors(amps, -2), abs=5)


def test_an_arc_is_a_square_wave_that_grows():
    amps, volts = waves(network(), short(fraction=0, ohms=0), arc=Arc(3000, 0.5))
    for start in (1, 4):
        current, age = during(amps[:, 0].sum(0), start), start + np.arange(SAMPLES) / SAMPLES
        burning = np.abs(current) > 0.5 * np.abs(current).max()
        expected = np.sign(current) * 3000 * (1 + 0.5 * age)
        assert during(volts[0, 0], start)[burning] == pytest.approx(expected[burning], rel=0.02)


def test_a_fires_resistance_falls():
    amps, volts = waves(network(), short(fraction=0, ohms=5), fire=Fire(400, 20), postfault_cycles=16)
    for start in (2, 14):
        ohms = phasors(volts[0, 0], start) / phasors(amps[:, 0].sum(0), start)
        assert ohms.real == pytest.approx(5 + 400 * 0.01 ** ((start + 0.5) / 20), rel=0.05)


def subsidence(vt, inception_deg=0):
    """The largest secondary voltage in each cycle after the primary has collapsed, per unit."""
    fault, options = short("ABC", 0, 0), {"inception_deg": inception_deg}
    ideal, real = (
        waves(network(), fault, vts={"west": Vts(capacitive=item)}, **options)[1][0, 0] for item in (None, vt)
    )
    assert np.abs(phasors(real, -2) / phasors(ideal, -2) - 1) < 0.002
    return np.array([np.abs(during(real, start + 0.25)).max() for start in range(4)]) / RATED_VOLTS / 2**0.5


def test_a_capacitive_vt_is_right_in_the_steady_state_and_slow_to_follow_a_collapse():
    usual = subsidence(CapacitiveVt())
    assert 0.1 < usual[0] < 0.4
    assert usual[3] < usual[2] < usual[1] < 0.1  # a protection class allows a tenth after one cycle
    assert subsidence(CapacitiveVt(capacitance_nf=30, burden_va=300))[0] > usual[0]
    assert subsidence(CapacitiveVt(ferroresonance_filter="passive"))[0] < 0.6 * usual[0]


def across_bank(**bank):
    """Current and voltage of the bank behind west, for a fault just in front of it."""
    net, ends = network(bank="behind"), [("behind", "west")]
    nodes = next(span for span in net.spans if span.kind == "series_capacitor").from_nodes
    line = net.lines["behind"]
    # With the line ended short of the bank, a recorder there reads the bank's far side.
    stub = replace(line, name="stub", to_bus=net.bus_of(nodes[0]), segments=line.segments[:-1])
    net = replace(net, lines={**net.lines, "stub": stub})
    amps, volts = waves(net, short("AG", 0.05), [*ends, ("stub", stub.to_bus)], bank=Bank(**bank), postfault_cycles=8)
    return amps[0], volts[0] - volts[1]


def test_a_varistor_holds_the_bank_to_its_protective_level():
    free, held = (np.abs(during(across_bank(protective_kv=kv)[1][0], 0, 7)).max() for kv in (np.inf, 60))
    assert free > 150_000
    assert held == pytest.approx(60_000, rel=0.05)


def test_only_the_phase_whose_varistor_conducts_is_bypassed():
    amps, volts = across_bank(protective_kv=60, bypass_cycles=2)
    assert np.abs(during(volts[0], 1)).max() > 55_000
    assert np.abs(phasors(volts, 7) / phasors(amps, 7)) == pytest.approx([0, 19.2, 19.2], abs=0.6)


def test_a_bank_may_be_bypassed_all_along():
    assert np.abs(across_bank(bypassed=True)[1]).max() < 10


def at_plant(kind, **settings):
    """Sequence amps and volts per unit, before and during the fault, and the phase currents."""
    plant = Inverter("east", **settings)
    amps, volts = waves(network(inverter=plant), short(kind, 0.3, 5), inverters=(plant,), postfault_cycles=12)
    scaled = np.array([amps[1] / RATED_AMPS, volts[1] / RATED_VOLTS])
    return phasors(scaled, -2) @ TO_SEQUENCE.T, phasors(scaled, 11) @ TO_SEQUENCE.T, scaled[0]


def test_an_inverter_goes_from_active_power_to_limited_reactive_current_with_a_lag():
    before, (amps, volts), samples = at_plant("ABC")
    assert (before[1, 1] * before[0, 1].conjugate()).real == pytest.approx(0.8, abs=0.01)
    assert abs(amps[1]) == pytest.approx(1.15, abs=0.02)
    assert np.angle(volts[1] / amps[1], deg=True) > 65
    assert np.abs(during(samples, 1, 10)).max() < 1.2 * 2**0.5
    assert abs((TO_SEQUENCE @ phasors(samples, 0))[1]) < 1


@pytest.mark.parametrize(("gain", "low", "high"), [(0, 0, 0.02), (2, 0.4, 0.7)])
def test_an_inverter_gives_negative_sequence_only_when_told_to(gain, low, high):
    _, (amps, volts), samples = at_plant("BC", negative_gain=gain)
    assert abs(volts[2]) > 0.25
    assert low < abs(amps[2]) < high
    assert np.abs(phasors(samples, 11)).max() < 1.18
    assert np.angle(-volts[2] / amps[2], deg=True) == pytest.approx(90 if gain else -80, abs=10)


def test_an_inverters_transformer_feeds_an_earth_fault():
    _, (amps, volts), _ = at_plant("AG")
    assert -volts[0] / amps[0] == pytest.approx(0.004 + 0.12j, rel=0.01)


@pytest.mark.parametrize("ground_ohm", [None, 5])
def test_a_fault_between_circuits_leaves_one_and_enters_the_other(ground_ohm):
    ends = [*ENDS, ("twin", "west"), ("twin", "east")]
    amps, _ = waves(network(double=True), CrossCircuitFault(POINT, "A", "twin", "B", 1, ground_ohm), ends)
    lost = phasors(amps, 4).reshape(2, 2, 3).sum(axis=1)
    assert (np.abs(lost) > 2000).tolist() == [[True, False, False], [False, True, False]]
    assert np.abs(lost)[[0, 0, 1, 1], [1, 2, 0, 2]].max() < 100
    assert abs(lost.sum()) < 100 if ground_ohm is None else abs(lost.sum()) > 1500


def test_a_broken_conductor_draws_only_the_charging_of_each_stub():
    amps, volts = waves(network(), BrokenConductor(POINT, "B"), postfault_cycles=12)
    siemens = (phasors(amps, 11) / phasors(volts, 11))[:, 1]
    assert siemens == pytest.approx(3.4e-6j * np.array([30, 70]), rel=0.08)


@pytest.mark.parametrize(("down", "fed"), [("from", [True, False]), ("to", [False, True]), ("both", [True, True])])
def test_the_side_on_the_ground_draws_current_once_it_has_fallen(down, fed):
    amps, _ = waves(network(), BrokenConductor(POINT, "B", down, 200, falling_cycles=3), postfault_cycles=7)
    assert np.abs(phasors(amps, 2)[:, 1]).max() < 50
    assert np.abs(phasors(amps, 6)[:, 1]) == pytest.approx(np.where(fed, RATED_VOLTS / 215, 0), abs=70)


def test_a_fault_may_take_a_second_phase_later():
    amps, _ = waves(network(), short("ABG"), joins_cycles={"A": 3})
    assert [(np.abs(phasors(amps, at).sum(0)) > 1000).tolist() for at in (1, 4)] == [[0, 1, 0], [1, 1, 0]]


def test_with_no_fault_nothing_changes_and_nothing_trips():
    amps, _ = waves(network(), None)
    assert during(amps, 4) == pytest.approx(during(amps, -2), abs=0.01)
    assert not any(item.status[0].states.any() for item in recorded(network(), None, tripping=Tripping()))


def test_a_breaker_that_opens_leaves_the_charging_current_at_the_other_end():
    amps, _ = waves(network(), None, breakers={ENDS[1]: OPENS}, postfault_cycles=12)
    expected = np.abs(readings_with_open_poles(network(), ENDS[1:], [0, 1, 2], ENDS))
    assert np.abs(phasors(amps, 11)) == pytest.approx(expected[:, 1], abs=0.5)


def test_poles_close_each_at_its_own_time():
    late = replace(CLOSES, scatter_cycles=(0.4, 0, 0.2))
    amps, _ = waves(network(), None, breakers={ENDS[0]: late, ENDS[1]: OPEN})
    assert np.argmax(np.abs(amps[0]) > 1, axis=1) / SAMPLES - ONSET == pytest.approx([0.4, 0, 0.2], abs=0.02)


def test_a_dead_line_that_is_closed_onto_a_fault_trips_at_that_end_alone():
    options = {"breakers": {ENDS[0]: CLOSES, ENDS[1]: OPEN}, "tripping": Tripping(), "vts": {"west": Vts(True)}}
    amps, volts = waves(network(), short(), **options)
    assert np.abs(during(volts[0], -2, 1.9)).max() < 1
    assert abs(phasors(amps, 2)[0, 0]) > 2000
    assert np.abs(during(amps, 5, 3)).max() < 0.1
    assert [item.status[0].states.any() for item in recorded(network(), short(), **options)] == [True, False]


def switched_out(net, vts):
    """The voltages at west, per unit of their crest, as the last breaker opens."""
    options = {"breakers": {ENDS[0]: OPENS, ENDS[1]: OPEN}, "vts": {"west": vts}, "postfault_cycles": 21}
    return waves(net, None, **options)[1][0] / RATED_VOLTS / 2**0.5


def test_wound_vts_drain_the_charge_that_a_line_traps():
    kept, drained = (switched_out(network(), Vts(True, winding_ohm=ohms)) for ohms in (None, 30_000))
    assert np.abs(during(kept, 12)).min() > 0.7
    assert np.abs(during(drained, 12)).max() < 0.05


def test_a_line_with_reactors_rings_at_the_root_of_their_share_of_its_charging(tmp_path):
    (tmp_path / "circuit.yaml").write_text("""
kv: 230
frequency: 60
length_unit: km
lines: [{name: main, from: west, to: east, length: 200, z1: [10, 96], z0: [60, 270], b1_us: 680}]
sources: [{name: west, bus: west, z1: [1, 18], z0: [1, 18]}, {name: east, bus: east, z1: [1, 18], z0: [1, 18]}]
reactors: [{bus: west, kvar: 11500, line: main}, {bus: east, kvar: 11500, line: main}]  # 64 % of the charging
""")
    volts = during(switched_out(load_circuit("long", tmp_path / "circuit.yaml").network, Vts(True)), 1, 20)
    assert np.abs(np.fft.rfft(volts[0] - volts[1])).argmax() / 20 == pytest.approx(0.64**0.5, abs=0.03)


@pytest.mark.parametrize("earthed", [True, False])
@pytest.mark.parametrize("kva", [40_000 + 15_000j, -30_000j])
def test_a_shunt_draws_its_power_while_it_is_switched_in(kva, earthed):
    shunt, ends = Shunt("east", kva, Switching([(0, 12)]), earthed), [ENDS[1], ("beyond", "east")]
    amps, volts = waves(network(), None, ends, shunts=(shunt,), postfault_cycles=16)
    before, on, after = (-(phasors(volts[0], at) * phasors(amps.sum(0), at).conj()).sum() / 1000 for at in (-2, 10, 15))
    assert on == pytest.approx(kva * np.mean(np.abs(phasors(volts[0], 10)) ** 2) / RATED_VOLTS**2, rel=0.02)
    assert abs(before) + abs(after) < 10


@pytest.mark.parametrize("delta", [False, True])
def test_inrush_is_one_sided_and_dies_away_slowly(delta):
    unit, ends = Inrush("east", 100, (0.6, 0, -0.6), delta=delta), [ENDS[1], ("beyond", "east")]
    amps = -waves(network(), None, ends, inrush=unit, inception_deg=0, postfault_cycles=12)[0].sum(0)
    first, late = during(amps[0], 0), during(amps[0], 11)
    assert np.abs(during(amps, -2, 1.9)).max() < 0.1
    assert 0.1 * first.max() < late.max() < 0.8 * first.max()
    spectrum = np.abs(np.fft.rfft(during(amps[0], 3)))
    assert spectrum[2] > 0.2 * spectrum[1]
    if delta:
        assert np.abs(amps.sum(0)).max() < 0.1
    else:  # the flux reaches 2.6, which is 1.4 beyond the knee, through 0.3 per unit and the grid's 0.05
        assert first.max() == pytest.approx(1.4 / 0.35 * 2**0.5 * RATED_AMPS / 2, rel=0.1)
        assert late.min() > -0.05 * late.max()


def test_a_swing_moves_the_power_with_the_angle():
    amps, volts = waves(network(), None, swing=Swing("west", 12, 42), postfault_cycles=32)
    watts = [(phasors(volts[0], at) * phasors(amps[0], at).conj()).sum().real for at in (-2, 10, 31)]
    assert np.divide(watts[1:], watts[0]) == pytest.approx([2, 0], abs=0.06)  # the load's own angle is 12 degrees


def test_a_ct_saturates_on_the_offset_and_not_under_load():
    options, cts = {"inception_deg": 0, "postfault_cycles": 12}, {"west": SaturatingCts(1, 0.5)}
    true, read = (waves(network(), short(fraction=0.05, ohms=0), cts=item, **options)[0] for item in ({}, cts))
    assert during(read, -2, 2) == pytest.approx(during(true, -2, 2), abs=1)
    assert read[1] == pytest.approx(true[1])
    early, late = (phasors(read, at)[0, 0] / phasors(true, at)[0, 0] for at in (1, 11))
    assert abs(early) < 0.8
    assert np.angle(early, deg=True) > 10
    assert abs(late - 1) < 0.05


def test_a_lost_input_changes_its_own_channel_alone():
    lost = (LostInput("west", "voltage", "B", 0, backfeed=0.5), LostInput("east", "current", "C", -math.inf))
    true, read = (np.array(waves(network(), None, lost_inputs=item)) for item in ((), lost))
    expected = np.ones((2, 2, 3))
    expected[0, 1, 2] = 0
    assert phasors(read, -2) / phasors(true, -2) == pytest.approx(expected, abs=0.01)
    expected[1, 0, 1] = -0.25
    assert phasors(read, 2) / phasors(true, 2) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        (short(line="mian"), {}, "no line mian"),
        (short(fraction=1.2), {}, "off line main"),
        (CrossCircuitFault(POINT, "A", "behind", "B"), {}, "on the tower"),
        (short(), {"inverters": (Inverter("north"),)}, "no source north"),
        (short(), {"inverters": (Inverter("west"), Inverter("east"))}, "no grid"),
        (short(), {"inverters": (Inverter("east", mva=5000),)}, "too weak"),
        (None, {"shunts": (Shunt("north", 1000, CLOSES),)}, "no three-phase bus north"),
        (short(), {"ends": [("main", "north")]}, "does not end at north"),
    ],
)
def test_what_cannot_be_simulated_is_refused(fault, options, message):
    with pytest.raises(CircuitError, match=message):
        recorded(network(), fault, **options)

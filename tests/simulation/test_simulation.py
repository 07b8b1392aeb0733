from dataclasses import replace

import numpy as np
import pytest

from faultloc.errors import CircuitError
from faultloc.network.opendss.fault_solver import FaultSolver
from faultloc.records import read_record, write_comtrade
from faultloc.simulation import Recorder, Scenario, perturbed, simulate
from faultloc.simulation.breakers import readings_with_open_poles, tripping_ends
from faultloc.waveforms.signals import ChannelMap
from waveforms.events import START_NS, WEST, fault, recorded
from waveforms.networks import feeders, grid

FAST = replace(WEST, rate_hz=60_000)


def waves(record):
    return np.array([channel.samples for channel in record.analog], dtype=float)


def cycle(record, start):
    return waves(record)[:, (record.times_s * 60 >= start - 1e-9) & (record.times_s * 60 < start + 1 - 1e-9)]


def rms(samples):
    return np.sqrt((samples**2).mean(axis=1))


@pytest.mark.parametrize(("what", "start"), [(None, 1), (fault("BCG"), 20)])
def test_steady_states_are_those_of_opendss(what, start):
    record = recorded(fault("BCG"), cycles=20, noise=0)
    solver = FaultSolver(grid())
    solver.solve(what)
    volts, amps = solver.reading("main", "west")
    assert rms(cycle(record, start)) == pytest.approx(np.abs(np.r_[amps, volts]), rel=1e-4)


def test_the_equations_for_open_poles_agree_with_opendss_when_none_is_open():
    ends = [("main", "west"), ("main", "east"), ("spur", "mill")]
    solver = FaultSolver(grid())
    solver.solve(None)
    expected = np.array([solver.reading(*end) for end in ends])
    assert readings_with_open_poles(grid(), ends, [], ends) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("inception_deg", [0, 50, 90])
def test_currents_never_jump(kind, inception_deg):
    amps = waves(recorded(fault(kind), FAST, noise=0, inception_deg=inception_deg, reclose="lockout"))[:3]
    assert np.abs(np.diff(amps)).max() < 2 * np.abs(amps).max() * 2 * np.pi / 1000
    assert not amps[:, -1000:].any()


def test_the_offset_decays_with_the_loops_x_over_r():
    record = recorded(fault("AG", "head", 0.5, ohm=0), _head(), feeders(load_kw=1), noise=0, inception_deg=0)
    first, second = waves(record)[0, 6000:8000].reshape(2, -1).mean(axis=1)
    loop = 2 * (0.15 + 1.8j + 2 * (0.2 + 0.35j)) + 0.1 + 1.6j + 2 * (0.35 + 1.5j)
    assert 2 * np.pi / np.log(first / second) == pytest.approx(loop.imag / loop.real, rel=0.02)


def test_the_bus_voltage_obeys_the_faulted_lines_equation():
    record = recorded(fault("AG", "head", 0.5, ohm=0), _head(), feeders(load_kw=1), noise=0, inception_deg=0)
    amps, volts = waves(record)[[0, 3], 6010:7000]
    z = 2 * (2 * (0.2 + 0.35j) + 0.35 + 1.5j) / 3
    drop = z.real * amps + z.imag * np.gradient(amps, 2 * np.pi / 1000)
    assert np.abs(volts - drop).max() < 0.01 * np.abs(volts).max()


def _head():
    return Recorder.plain("STATION", [("head", "station")], rate_hz=50_000)


def test_a_recorder_elsewhere_sees_the_flow_move_and_no_trip():
    record = recorded(fault(), Recorder.plain("WEST", [("upper", "west")]))
    assert rms(cycle(record, 13))[0] > 1.2 * rms(cycle(record, 1))[0]
    assert not record.status[0].states.any()


def test_the_nearest_monitored_end_upstream_clears_a_feeder():
    monitored = [("cable", "station"), ("head", "middle"), ("head", "station")]
    assert tripping_ends(feeders(), "tail", monitored)[2:] == (("head", "station"),)
    assert tripping_ends(grid(), "spur", [("main", "west")]) == (("spur", "east"), ("spur", "mill"))


def test_channels_are_laid_out_as_the_map_says():
    item = ChannelMap("main", (5, 4, 3), 0, line_voltages=(1, 2), current_scale=(2, -1, 1), voltage_scale=10, acb=True)
    recorder = Recorder("WEST", "RELAY", WEST.ends, (replace(item, residual_scale=2),), tuple("abcdefg"))
    ia, ib, ic, va, vb, vc = waves(recorded(fault(), noise=0))
    expected = [(ia + ib + ic) / 2, (va - vc) / 10, (vc - vb) / 10, ib, -ic, ia / 2, 0 * ia]
    assert waves(recorded(fault(), recorder, noise=0)) == pytest.approx(np.array(expected), abs=0.01)


def test_recorders_share_the_event_but_not_their_clocks_or_rates():
    east = Recorder.plain("EAST", [("main", "east")], rate_hz=1000, clock_error_s=-0.8)
    first, second = simulate(grid(), Scenario(fault(), START_NS), [WEST, east])
    assert (first.start_ns, second.start_ns) == (START_NS, START_NS - 800_000_000)
    assert first.trigger_s == second.trigger_s == 0.1
    assert second.times_s[1] == 0.001


def test_the_seed_decides_the_record():
    first, again, other = (waves(recorded(fault(), seed=seed, ct_error=0.01)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_record_survives_comtrade(tmp_path):
    record = recorded(fault(), reclose="success")
    write_comtrade(record, tmp_path / "event.cfg")
    back = read_record(tmp_path / "event.cfg")
    assert (back.station, back.start_ns) == ("WEST", START_NS)
    assert np.array_equal(back.status[0].states, record.status[0].states)
    assert waves(back) == pytest.approx(waves(record), abs=5)


def test_a_network_with_no_sources_is_refused():
    with pytest.raises(CircuitError, match="no sources"):
        recorded(fault(), network=replace(grid(), sources=()))


def test_a_perturbed_network_is_off_within_the_stated_bounds():
    model = grid()
    z1, z0 = model.sequence_impedances(model.lines["main"])
    errors = []
    for seed in range(40):
        real = perturbed(model, np.random.default_rng(seed))
        real_z1, real_z0 = real.sequence_impedances(real.lines["main"])
        ours, modelled = ((n.sources[0].z[0, 0], n.admittances[0].y[0, 0]) for n in (real, model))
        ratios = [real_z1.real / z1.real, real_z1.imag / z1.imag, real_z0 / z0, *np.divide(ours, modelled)]
        errors.append(np.abs(ratios) - 1)
    share = np.abs(errors).max(axis=0) / [0.1, 0.012, 0.08, 0.2, 0.4]
    assert ((share > 0.6) & (share <= 1)).all()

"""The simulator's earth faults against the textbook formulas for unearthed and coil-earthed networks."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.optimize import least_squares

import faultloc
from faultloc.errors import CircuitError
from faultloc.network.circuit import load_circuit
from faultloc.network.opendss import fault_solver
from faultloc.network.topology import Point
from faultloc.simulation import Recorder
from faultloc.simulation.transient import Neutral, TransientScenario, simulate_transient
from faultloc.simulation.transient.linear import EDDY_SHARE
from simulation.earth_faults import BUS, LINES, OVERHEAD, STANDING, Conductor, Fault, Line, Substation

UNUSED = Path("unused")
OMEGA = 2 * np.pi * 50
PHASE_VOLTS = 20_000 / 3**0.5
CREST = 2**0.5 * PHASE_VOLTS
# The formulas know no series impedance, so nearly all of the capacitance is at the bus, and there is no load.
LUMPED = (Line("wire", 10), Line("cable", 1, Conductor(0.01 + 0.001j, 0.01 + 0.001j, 5000, 5000, section_km=1)))
B0 = OMEGA * (5000 + 10 * 4.5) * 1e-9
CHARGING_A = 3 * B0 * PHASE_VOLTS
# Near resonance even the number of pi sections shows, so these have the one section of the written circuit.
AS_WRITTEN = tuple(replace(line, conductor=replace(line.conductor, section_km=line.km)) for line in LINES)


def lumped(**options):
    return Substation(UNUSED, lines=LUMPED, source_z0=0.01 + 0.1j, **options)


def between(waves, start_s, stop_s):
    return (waves.times_s > start_s - 1e-9) & (waves.times_s < stop_s - 1e-9)


def phasor(waves, samples, start_s):
    cycle = between(waves, start_s, start_s + 0.02)
    return 2**0.5 * np.mean(samples[..., cycle] * np.exp(-1j * OMEGA * waves.times_s[cycle]), axis=-1)


def residual(waves, feeder, start_s):
    return phasor(waves, waves.amps[feeder].sum(axis=0), start_s)


def neutral(waves, start_s):
    return phasor(waves, waves.volts.mean(axis=0), start_s)


def ringing(waves, samples, start_s, stop_s, guess_hz):
    """The frequency and the rate of decay of a damped sine that lies on a steady one."""

    span = between(waves, start_s, stop_s)

    def misfit(hz_and_decay):
        rates = [2j * np.pi * hz_and_decay[0] - hz_and_decay[1], 1j * OMEGA]
        basis = np.exp(np.outer(waves.times_s[span] - start_s, rates)).view(float)
        return basis @ np.linalg.lstsq(basis, samples[span], rcond=None)[0] - samples[span]

    return least_squares(misfit, [1.02 * guess_hz, 10]).x


def test_unearthed_a_healthy_feeder_shows_its_own_charging_and_the_faulted_one_that_of_the_others():
    station = Substation(UNUSED, earthing="unearthed", leakage=0)
    waves = station.waves(Fault("north", 0.1, ohms=1))
    volts = neutral(waves, 0.36)
    assert abs(volts) == pytest.approx(PHASE_VOLTS, rel=0.02)
    nanofarads = {"south": 3 * 280 + 12 * 4.5, "east": 16 * 4.5, "town": 14 * 280}
    for feeder, own in (nanofarads | {"north": -sum(nanofarads.values())}).items():
        assert residual(waves, feeder, 0.36) == pytest.approx(3j * OMEGA * own * 1e-9 * volts, rel=0.01)
    assert station.charging_a("town") == pytest.approx(3 * OMEGA * 14 * 280e-9 * PHASE_VOLTS)


@pytest.mark.parametrize("detuning", [-0.1, 0, 0.15])
def test_a_coil_leaves_the_current_of_its_detuning_and_of_the_losses(detuning):
    waves = lumped(detuning=detuning).waves(Fault("wire", 0.01, ohms=100, at_s=STANDING))
    fault_amps = phasor(waves, waves.volts[0], 0) / 100
    damping = 0.01 + 0.02 * (1 + detuning)
    assert -fault_amps / neutral(waves, 0) == pytest.approx(3 * B0 * (damping - 1j * detuning), rel=0.01)


@pytest.mark.parametrize("ohms", [500, 5000])
def test_through_a_high_resistance_the_neutral_of_a_tuned_coil_rises_slowly(ohms):
    waves = lumped(detuning=0).waves(Fault("wire", ohms=ohms), length_s=0.8)
    siemens = 1 / ohms + 0.03 * 3 * B0
    final, time_constant = PHASE_VOLTS / ohms / siemens, 2 * 3 * B0 / OMEGA / siemens
    for start_s in (0.14, 0.76):
        expected = final * (1 - math.exp(-(start_s + 0.01 - 0.1) / time_constant))
        assert abs(neutral(waves, start_s)) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("detuning", [-0.15, 0.2])
def test_after_the_arc_goes_out_the_neutral_rings_down_and_the_phase_beats(detuning):
    waves = lumped(detuning=detuning).waves(Fault("wire", lasts_s=0.03), length_s=0.6)
    natural_hz = 50 * math.sqrt(1 + detuning)
    hz, decay = ringing(waves, waves.volts.mean(axis=0), 0.2, 0.6, natural_hz)
    assert hz == pytest.approx(natural_hz, rel=0.001)
    assert decay == pytest.approx(OMEGA * 0.03 / 2, rel=0.02)
    starts = np.arange(0.14, 0.4, 0.005)
    recovered = np.abs([phasor(waves, waves.volts[0], start) for start in starts])
    half_beat_s = 0.5 / abs(natural_hz - 50)
    assert starts[recovered.argmax()] + 0.01 == pytest.approx(0.13 + half_beat_s, abs=0.02)
    assert recovered.max() / PHASE_VOLTS == pytest.approx(1 + math.exp(-decay * half_beat_s), rel=0.03)


@pytest.mark.parametrize(("km", "rate_hz"), [(3, 10_000), (10, 4000), (10, 1600)])
def test_the_charge_transient_rings_with_the_inductance_of_the_earth_loop(km, rate_hz):
    station = lumped(earthing="unearthed", rate_hz=rate_hz, source_z1=0.05 + 0.5j)
    waves = station.waves(Fault("wire", km / 10, ohms=1))
    loop = 2 * station.source_z1 + km * (2 * OVERHEAD.z1 + OVERHEAD.z0) + 3 * 1
    expected_hz = 50 / math.sqrt(loop.imag * B0)
    hz, decay = ringing(waves, waves.amps["cable"].sum(axis=0), 0.103, 0.13, expected_hz)
    assert hz == pytest.approx(expected_hz, rel=0.025)
    eddy_ohms = 2 * EDDY_SHARE * station.source_z1.real * (hz / 50) ** 2
    assert decay == pytest.approx(OMEGA * (loop.real + eddy_ohms) / loop.imag / 2, rel=0.1)


@pytest.mark.parametrize("fault_type", ["AG", "BG", "CG"])
def test_a_fault_at_the_voltages_zero_has_little_charge_transient(fault_type):
    zero, crest = (lumped().waves(Fault("wire", 0.5, fault_type), inception_deg=at).amps["cable"] for at in (0, 90))
    assert np.abs(crest.sum(axis=0)).max() > 2.5 * np.abs(zero.sum(axis=0)).max()


@pytest.mark.parametrize("earthing", ["unearthed", "coil", "resistor"])
@pytest.mark.parametrize("ohms", [1, 5000])
def test_steady_states_are_those_of_opendss_for_the_written_circuit(tmp_path, earthing, ohms):
    station = Substation(tmp_path, earthing=earthing, leakage=0, lines=AS_WRITTEN)
    assert_as_opendss(station, station.waves(Fault("south_far", 0.4, "BG", ohms, at_s=STANDING)), ohms, 0)


def test_a_resistor_beside_the_coil_counts_only_while_it_is_switched_in(tmp_path):
    without, stated = (Substation(tmp_path, leakage=0, states_switched_resistor=flag) for flag in (False, True))
    waves = without.waves(Fault("south_far", 0.4, "BG", 30, at_s=STANDING), resistor_s=(0.1, 0.3), length_s=0.9)
    for station, start_s in ((without, 0.06), (stated, 0.26), (without, 0.86)):
        assert_as_opendss(station, waves, 30, start_s)


def assert_as_opendss(station, waves, ohms, start_s):
    solver = fault_solver.FaultSolver(load_circuit("site", station.config.with_name("circuit.yaml")).network)
    solver.solve(fault_solver.Fault.through(Point("south_far", 0.4), "BG", ohms))
    ours = phasor(waves, waves.volts, start_s)
    for feeder, samples in waves.amps.items():
        volts, amps = solver.reading(feeder, BUS)
        turn = np.exp(1j * np.angle(ours[0] / volts[0]))
        assert ours == pytest.approx(volts * turn, abs=0.002 * PHASE_VOLTS)
        assert phasor(waves, samples, start_s) == pytest.approx(amps * turn, abs=0.2)


def strikes_s(waves):
    """The times at which a pulse of current begins in the overhead line."""
    burning = waves.times_s[np.abs(waves.amps["wire"].sum(axis=0)) > 2 * CHARGING_A]
    return burning[np.diff(burning, prepend=0) > 0.005]


def test_an_arc_restrikes_when_its_phase_has_recovered_and_sooner_with_a_weaker_gap():
    counts = []
    for share in (0.7, 0.9):
        fault = Fault("wire", ohms=20, restrike_pu=share, lasts_s=0.7)
        waves = lumped(rate_hz=10_000).waves(fault, length_s=1.1)
        times = strikes_s(waves)
        assert times[0] == pytest.approx(0.1, abs=0.001)
        assert times[-1] < 0.801
        for at_s in times[1:]:
            before = waves.volts[0, between(waves, at_s - 0.02, at_s)]
            assert np.abs(before).max() == pytest.approx(share * CREST, rel=0.03)
        counts.append(len(times))
    assert counts[0] > counts[1] > 2


def test_unearthed_the_neutral_keeps_its_charge_and_the_arc_restrikes_in_each_half_cycle():
    once, again = (
        lumped(earthing="unearthed", leakage=0).waves(Fault("wire", ohms=20, restrike_pu=share)) for share in (5, 0.9)
    )
    trapped = once.volts.mean(axis=0)[between(once, 0.12, 0.4)]
    assert trapped == pytest.approx(trapped[0], rel=0.01)
    assert abs(trapped[0]) > CREST
    assert np.diff(strikes_s(again))[5:] == pytest.approx(0.01, abs=0.001)


def test_a_strike_may_burn_for_a_stated_time():
    waves = lumped().waves(Fault("wire", 0.01, ohms=1, restrike_pu=5, burn_s=0.1))
    assert abs(phasor(waves, waves.volts[0], 0.18)) < 0.01 * PHASE_VOLTS
    assert abs(phasor(waves, waves.volts[0], 0.36)) > 0.5 * PHASE_VOLTS


@pytest.mark.parametrize("second_line", ["two", "one"])
def test_a_cross_country_fault_draws_the_line_voltage_through_both_earth_loops(second_line):
    station = Substation(UNUSED, lines=(Line("one", 10), Line("two", 10)))
    faults = Fault("one", 0.8, "AG", 3, at_s=STANDING), Fault(second_line, 0.3, "BG", 4)
    waves = station.waves(*faults, opens_s={second_line: 0.3})
    own = (2 * OVERHEAD.z1 + OVERHEAD.z0) / 3
    lines = (8 + 3) * own if second_line == "two" else 2 * 3 * OVERHEAD.z1 + (8 - 3) * own
    out, back = phasor(waves, waves.amps["one"][0], 0.26), phasor(waves, waves.amps[second_line][1], 0.26)
    assert abs(out) == pytest.approx(20_000 / abs(2 * station.source_z1 + lines + 3 + 4), rel=0.005)
    assert back == pytest.approx(-out, rel=0.005)
    assert np.abs(waves.amps[second_line][:, between(waves, 0.33, 0.4)]).max() < 0.1
    if second_line == "two":  # the first fault still stands
        assert abs(neutral(waves, 0.38)) == pytest.approx(PHASE_VOLTS, rel=0.02)


def test_an_earth_fault_turns_into_a_short_circuit_at_its_place():
    station = lumped()
    waves = station.waves(Fault("wire", 0.6, "BG", 200), Fault("wire", 0.6, "BC", 1, at_s=0.2))
    assert np.abs(phasor(waves, waves.amps["wire"], 0.18)).max() < 10
    amps = 20_000 / abs(2 * (station.source_z1 + 6 * OVERHEAD.z1) + 1)
    assert np.abs(phasor(waves, waves.amps["wire"], 0.36)) == pytest.approx([0, amps, amps], abs=0.01 * amps)


def test_a_record_may_start_after_the_fault():
    late, whole = (lumped().waves(Fault("wire", restrike_pu=0.6, at_s=at_s)).volts for at_s in (-0.05, 0.05))
    assert late[:, :1000] == pytest.approx(whole[:, 400:1400], abs=0.02 * CREST)  # the strikes may differ by a step


@pytest.mark.parametrize("earthing", ["unearthed", "coil"])
def test_unequal_capacitances_displace_the_neutral(earthing):
    waves = Substation(UNUSED, earthing=earthing, unbalance=0.03).waves(length_s=0.1)
    assert abs(neutral(waves, 0)) == pytest.approx(0.03 * PHASE_VOLTS, rel=0.05)
    assert neutral(waves, 0.08) == pytest.approx(neutral(waves, 0), rel=0.001)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, ["VA", "VB", "VC", "EAST IA", "EAST IB", "EAST IC"]),
        ({"cts": "AC"}, ["VA", "VB", "VC", "EAST IA", "EAST IC"]),
        ({"cts": "AC+N", "vts": "line+residual"}, ["VAB", "VBC", "VN", "EAST IA", "EAST IC", "EAST IN"]),
    ],
)
def test_the_records_hold_the_channels_that_the_config_names(tmp_path, options, names):
    station = Substation(tmp_path, feeders=("east", "town"), recorder_per_feeder=True, model_error=True, **options)
    case = station.record(Fault("north_spur", 0.4))
    assert (case.faults[0].feeder, case.faults[0].distance_km, len(case.records)) == ("north", 14, 2)
    [terminal] = yaml.safe_load(case.config.read_text())["recorders"]["east"]["terminals"]
    channels = {item.name: item.samples for item in faultloc.read_record(case.records[0]).analog}
    assert list(channels) == names
    assert all(repr(name) in str(terminal) for name in names)
    (va, vb, vc), (ia, ib, ic) = case.waves.volts, case.waves.amps["east"]
    true = {"VA": va, "VB": vb, "VC": vc, "VAB": va - vb, "VBC": vb - vc, "VN": va + vb + vc}
    true |= {"EAST IA": ia, "EAST IB": ib, "EAST IC": ic, "EAST IN": ia + ib + ic}
    for name, samples in channels.items():
        assert 1e-4 < abs(phasor(case.waves, samples, 0.3) / phasor(case.waves, true[name], 0.3) - 1) < 0.02


def test_a_neutral_must_name_a_source():
    scenario = TransientScenario(None, 0, neutrals=(Neutral("gird", 200j),))
    with pytest.raises(CircuitError, match=r"no source gird\. Did you mean grid"):
        simulate_transient(lumped().network, scenario, [Recorder.plain("S", [("wire", BUS)])])

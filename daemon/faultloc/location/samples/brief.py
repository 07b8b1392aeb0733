"""Locates a fault of a cycle or less: at the right place, the voltage that is left is an arc's square wave."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.findings import Finding, finding
from faultloc.location.answer import Answer, distinct
from faultloc.location.measurement import Measurement, Recording, measure
from faultloc.location.profile import Profile
from faultloc.location.response.bus_monitor import other_load
from faultloc.location.response.estimator import Estimator, State
from faultloc.location.response.load_flow import fit_prefault
from faultloc.location.response.ranking import weighed
from faultloc.location.response.sites import FaultLegs, legs_of
from faultloc.location.response.surroundings import idle_spurs, with_surroundings
from faultloc.location.response.sweep import Sweep
from faultloc.location.samples.pieces import Pieces
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.waveforms.half_waves import HalfWaves, half_waves

ARC_OHM = 0.03  # a fault that puts itself out is an arc, with next to no resistance in series
# What is left of the voltage, as an RMS share of the normal one.
LEAST_LEFT = 0.001  # loads and charging are taken at the power frequency alone, and no arc is quite square
POOR_FIT = 0.03
EARTH_SHARE = 0.6  # of a phase-to-earth loop's impedance, which Z0 makes
EARTH_ANGLE_SHARE = 0.25  # The angle of Z0 is this many times as uncertain, in radians, as its size.
MAX_OVERSHOOT_SIGMAS = 3  # Errors of the data do not put a fault further past the end of its line.

# A point behind the recorder moves no current through it and would need an infinite one. This term keeps it finite.
FAULT_CURRENT_RIDGE = 1e-8


@dataclass(frozen=True, eq=False)
class BriefFit:
    waves: HalfWaves
    arc_volts: float
    profile: Profile


@dataclass(frozen=True, eq=False)
class Loops:
    """By point, fault loop and weighted mean."""

    volts: Complexes  # at the point
    amps: Complexes  # into the fault
    drop: Complexes  # of the voltage, from where it is known to the point


def locate_brief(
    circuit: Circuit, recording: Recording, uncertainty: ModelUncertainty
) -> tuple[Answer, BriefFit | None]:
    fault_type, waves = recording.disturbance.fault_type, half_waves(recording.disturbance)
    if waves is None or fault_type is None:
        return _unlocated(finding("too_brief_for_record"))
    if circuit.network.bare and not recording.change.has_volts:
        return _unlocated(finding("sources_needed"))
    circuit = with_surroundings(circuit, (recording,)) if circuit.network.bare else circuit
    measurement, legs = measure([recording], idle_spurs(circuit, [recording])), legs_of(fault_type)
    net = np.eye(len(measurement.channels)) - other_load(measurement, circuit)
    state = load_flow(circuit, replace(measurement, before=net @ measurement.before), uncertainty)
    sweep = Sweep(state, legs)
    if sweep.empty:
        return _unlocated(finding("no_line_with_phases", case="samples", fault_type=fault_type))
    weights, normal = waves.weights(), circuit.network.bus_volts[recording.main_end.bus]
    measured = net @ waves.samples[[channel.row for channel in measurement.channels]] @ weights
    loops = fault_loops(state, sweep, legs, measured, np.exp(2j * np.pi * waves.frequency_hz * waves.times), weights)
    square = (legs.basis.T @ np.sign(waves.added_amps[legs.phases]) @ weights.real).ravel()
    volts = loops.volts.real.reshape(len(sweep.fractions), -1)
    pieces = Pieces(sweep, volts, square, model_errors(loops, recording, legs, uncertainty))
    full_scale = normal * np.sqrt(sum(part.stop - part.start for part in waves.parts) / weights.shape[1])
    fitted, noise = pieces.fit_with_noise(LEAST_LEFT * full_scale)
    best = int(np.argmin(fitted.costs))
    places = [pieces.place(fitted, index) for index in pieces.minima(fitted)]
    doubt: tuple[Finding, ...] = ()
    if noise > POOR_FIT * full_scale:
        doubt = (finding("poor_arc_fit"),)
    elif fitted.overshoot[best] > MAX_OVERSHOOT_SIGMAS:
        doubt = (finding("past_line_end"),)
    answer = Answer(distinct(weighed(places, recording, circuit, state.solved.state), circuit.topology), doubt)
    return answer, BriefFit(waves, float(fitted.arc_volts[best]), pieces.profile(fitted))


def _unlocated(cause: Finding) -> tuple[Answer, None]:
    return Answer(doubt=(cause,)), None


def even(uncertainty: ModelUncertainty) -> ModelUncertainty:
    return uncertainty.model_copy(update={"line_unevenness_percent": 0, "line_asymmetry_percent": 0})


def load_flow(circuit: Circuit, measurement: Measurement, uncertainty: ModelUncertainty) -> State:
    # The fit of the load flow must not lean on phasors that a brief fault does not have.
    steady = replace(measurement, during=measurement.before, during_errors=measurement.before_errors)
    state = fit_prefault(Estimator(circuit, steady, even(uncertainty)))
    # A large network's impedances are worked out for its nominal load alone.
    return state if circuit.equations.dense else replace(state, solved=state.estimator.equations.factorise())


def fault_loops(
    state: State, sweep: Sweep, legs: FaultLegs, measured: Complexes, clock: Complexes, weights: Complexes
) -> Loops:
    """Explains the channels by a current into the fault and one into the bus, which cancels errors in the source."""
    is_voltage = state.estimator.is_voltage
    known = is_voltage if is_voltage.any() else ~is_voltage
    turn = np.exp(1j * np.angle(np.vdot(state.unfaulted[known], state.estimator.before[known])))
    base = (2**0.5 * turn * clock).real @ weights
    added = measured - state.unfaulted[:, None] * base
    pushed = state.solved.solve(state.reading[is_voltage].T) if is_voltage.any() else state.solved.state[:, None] * 0
    by_bus, by_fault = state.reading @ pushed, sweep.transfer @ legs.basis
    to_bus = np.linalg.pinv(by_bus[is_voltage], rtol=1e-9)
    bus_amps, bus_by_fault = to_bus @ added[is_voltage], to_bus @ by_fault[:, is_voltage]
    net = (by_fault - by_bus @ bus_by_fault)[:, ~is_voltage]
    adjoint = net.conj().transpose(0, 2, 1)
    amps = np.linalg.solve(
        adjoint @ net + FAULT_CURRENT_RIDGE * np.eye(net.shape[2]), adjoint @ (added - by_bus @ bus_amps)[~is_voltage]
    )
    from_bus = legs.basis.T @ sweep.volts(pushed)
    drop = (legs.basis.T @ sweep.thevenin @ legs.basis + from_bus @ bus_by_fault) @ amps
    open_volts = legs.basis.T @ sweep.volts(state.solved.state[:, None]) * base + from_bus @ bus_amps
    return Loops(open_volts - drop, amps, drop)


def model_errors(loops: Loops, recording: Recording, legs: FaultLegs, model: ModelUncertainty) -> Floats:
    """By point and mean, what one standard deviation of each error does to the voltage at the point."""
    amps, drop = (values.reshape(len(values), -1) for values in (loops.amps, loops.drop))
    ohms = (amps.conj() * drop).sum(axis=1, keepdims=True) / ((np.abs(amps) ** 2).sum(axis=1, keepdims=True) + 1e-30)
    resistive = ohms.real * amps.real
    ratio, angle = np.hypot(recording.main_end.instruments.of(True), recording.main_end.instruments.of(False))
    earth = EARTH_SHARE * model.line_z0_percent / 100 if legs.basis.shape[1] == len(legs.phases) else 0.0
    # Without voltages, the drop includes the source's, and only the load's angle tells the voltage's.
    source = 0 if recording.change.has_volts else model.source_impedance_percent / 100
    columns = (
        resistive * model.line_resistance_percent / 100,
        (drop.real - resistive) * model.line_reactance_percent / 100,
        drop.real * np.linalg.norm([ratio, earth, source]),
        drop.imag * np.linalg.norm([angle, EARTH_ANGLE_SHARE * earth, source]),
        amps.real * ARC_OHM,
    )
    return np.stack(columns, axis=-1)

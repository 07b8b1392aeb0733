"""Locates an earth fault by the transient in which it charges the network's capacitance to earth.

That transient has hundreds of amperes at some hundred hertz, where the standing fault may have five. The fit is that
of a brief fault. But the feeder's inductance and capacitance now act together, so the waves are split into bands, and
each band goes through the feeder as it is at that frequency.
"""

import math
from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.location.answer import INTERVAL_SIGMAS, Answer, Place, distinct
from faultloc.location.measurement import LineEnd, Recording, measure
from faultloc.location.response.earthing import other_feeders
from faultloc.location.response.estimator import Estimator, State
from faultloc.location.response.sites import legs_of
from faultloc.location.response.surroundings import with_surroundings
from faultloc.location.response.sweep import Sweep
from faultloc.location.samples.brief import Loops, even, fault_loops, load_flow, model_errors
from faultloc.location.samples.pieces import Pieces
from faultloc.network.circuit import Circuit
from faultloc.network.travel import SLOWEST_OVERHEAD, sections
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.waveforms.strikes import strikes_of

HARMONICS = 1, 6, 11, 16  # The feeder is solved at these. Between them it is taken as linear in the frequency's square.
FAULT_OHM = 300  # Through more than this, even a small network charges with no transient.
LOAD_ERROR = 0.5  # Of the load's admittance. Motors pass little of a transient, and capacitors much.
LEAST_LEFT, MOST_LEFT = 0.002, 0.05  # What the fit leaves of the voltage, as an RMS share of the normal one.
# The error of the loop's inductance. At some hundred hertz, the return current runs nearer to the line than the data
# say. Under an overhead line it rises toward the surface, and in a cable it leaves the earth for the sheath.
OVERHEAD_INDUCTANCE_ERROR, CABLE_INDUCTANCE_ERROR = 0.08, 0.2


def locate_charge_transient(circuit: Circuit, recording: Recording, uncertainty: ModelUncertainty) -> Answer:
    found = recording.disturbance
    assert found.earth_fault and found.fault_type
    if not (strikes := strikes_of(found.earth_fault, recording.change.terminal)):
        return Answer()
    circuit = with_surroundings(circuit, (recording,)) if circuit.network.bare else circuit
    measurement = measure([recording], set(recording.ends) - {recording.main_end})
    state, legs = load_flow(circuit, measurement, uncertainty), legs_of(found.fault_type)
    barred, rows = other_feeders(circuit, recording), [channel.row for channel in measurement.channels]
    if (sweep := Sweep(state, legs, barred)).empty:
        return Answer()
    bands = strikes.weights(HARMONICS)
    whole = sum(band.real + 1j * band.imag * harmonic for band, harmonic in zip(bands, HARMONICS, strict=True))
    loops = fault_loops(state, sweep, legs, strikes.prefault[rows] @ whole, strikes.clock, whole)
    for harmonic, band in zip(HARMONICS, bands, strict=True):
        tuned = _at_harmonic(state, harmonic, uncertainty)
        own = fault_loops(tuned, Sweep(tuned, legs, barred), legs, strikes.added[rows] @ band, 0 * strikes.clock, band)
        loops = Loops(loops.volts + own.volts, loops.amps + own.amps, loops.drop + own.drop)
    change = recording.change
    by_phase = change.terminal.voltage.waves(strikes.added) @ sum(bands)
    load_amps = (by_phase[legs.phases[0]] - by_phase.mean(axis=0)) * change.load_amps / change.normal_volts
    errors = [model_errors(loops, recording, legs, uncertainty), _resistance_errors(loops, recording, load_amps)]
    volts = loops.volts.real.reshape(len(sweep.fractions), -1)
    pieces = Pieces(sweep, volts, strikes.polarity @ whole.real, np.concatenate(errors, axis=-1))
    full_scale = circuit.network.bus_volts[recording.main_end.bus] * strikes.gain
    fitted, noise = pieces.fit_with_noise(LEAST_LEFT * full_scale)
    if noise > MOST_LEFT * full_scale:
        return Answer()
    places = [_widened(pieces.place(fitted, index), circuit, recording.main_end) for index in pieces.minima(fitted)]
    return Answer(distinct(places, circuit.topology), independent=True)


def _at_harmonic(state: State, harmonic: int, uncertainty: ModelUncertainty) -> State:
    """Return the fitted network at a multiple of the power frequency. Loads then pass only their active current."""

    def scaled(values: Complexes, factor: int) -> Complexes:
        return values.real + 1j * factor * values.imag

    circuit, network = state.estimator.circuit, state.estimator.circuit.network
    factors = {"load": 0, "capacitor": harmonic, "fixed": 1}
    shunts = tuple(replace(own, y=scaled(own.y, factors[own.kind])) for own in network.admittances)
    spans = tuple(replace(own, z=scaled(own.z, harmonic), y=scaled(own.y, harmonic)) for own in network.spans)
    tuned = circuit.altered(replace(network, spans=spans, admittances=shunts))
    estimator = Estimator(tuned, state.estimator.measurement, even(uncertainty))
    fitted = dict(zip(state.estimator.priors.names, state.parameters, strict=True)) if circuit.equations.dense else {}
    return estimator.state(np.array([fitted.get(name, 0.0) for name in estimator.priors.names]))


def _resistance_errors(loops: Loops, recording: Recording, load_amps: Complexes) -> Floats:
    """As `model_errors`, for a fault with resistance. An error in its current makes some of that look like inductance.

    `load_amps` is what the feeder's load would draw from the transient if it were a plain resistance.
    """
    volts, amps = (values.reshape(len(values), -1) for values in (loops.volts, loops.amps.real))
    ohms = ((volts.real * amps).sum(axis=1) / ((amps**2).sum(axis=1) + 1e-30))[:, None]
    _, angle = np.hypot(recording.main_end.instruments.of(True), recording.main_end.instruments.of(False))
    by_load = LOAD_ERROR * ohms * load_amps
    # An error of angle is mostly a delay, so it grows with the frequency.
    return np.stack([amps * FAULT_OHM, volts.imag * angle * HARMONICS[1], by_load.real, by_load.imag], axis=-1)


def _widened(place: Place, circuit: Circuit, end: LineEnd) -> Place:
    """Add the error that comes from line data which are for the power frequency."""
    error_m = 0.0
    for leg in circuit.topology.route(end.line, end.bus, place.point):
        cable = any(own.velocity < SLOWEST_OVERHEAD for own in sections(circuit.network, leg.line))
        passed_m = (leg.distance_m(place.point) if leg.line.name == place.point.line else leg.end_m) - leg.start_m
        error_m += passed_m * (CABLE_INDUCTANCE_ERROR if cable else OVERHEAD_INDUCTANCE_ERROR)
    half_width_m = math.hypot(place.half_width_m, INTERVAL_SIGMAS * error_m)
    return replace(place, half_width_m=half_width_m, method="charge_transient")

"""Locates an earth fault by the transient in which it charges the network's capacitance to earth.

That transient has hundreds of amperes at some hundred hertz, where the standing fault may have five. As for a brief
fault, the voltage that is left at the right place is that of a resistance and an arc. But the feeder's inductance and
capacitance now act together. So the waves are split into bands, and each goes through the feeder at its own frequency.
"""

import math
from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.location.answer import INTERVAL_SIGMAS, Answer, Place, distinct
from faultloc.location.measurement import LineEnd, Recording, measure
from faultloc.location.response.earthing import other_feeders
from faultloc.location.response.estimator import Estimator, State
from faultloc.location.response.ranking import weighed
from faultloc.location.response.sites import legs_of
from faultloc.location.response.surroundings import with_surroundings
from faultloc.location.response.sweep import Sweep
from faultloc.location.samples.brief import Loops, even, fault_loops, load_flow, model_errors
from faultloc.location.samples.pieces import Pieces
from faultloc.network.circuit import Circuit
from faultloc.network.model import sequence_pair
from faultloc.network.travel import SLOWEST_OVERHEAD, sections
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.waveforms.fault_type import earthed_phase
from faultloc.waveforms.strikes import Strikes, strikes_of

HARMONICS = 1, 6, 11, 16  # The feeder is solved at these. Between them it is taken as linear in the frequency's square.
LEAST_LEFT, MOST_LEFT = 0.002, 0.05  # What the fit leaves of the voltage, as an RMS share of the normal one.

# Each of these is one standard deviation.
FAULT_OHM = 300  # Through more than this, even a small network charges with no transient.
LOAD_ERROR = 0.5  # Of the load's admittance. Motors pass little of a transient, and capacitors much.
DISCHARGE_ERROR = 1.0  # Of the inductance that a discharge mimics. The model holds it, but near a cable's resonance.
FAST_RINGING_ERROR = 0.5  # Of the voltage in the highest octave.
# Of the loop's inductance. At some hundred hertz, the return current runs nearer to the line than the data say.
# Under an overhead line it rises toward the surface, and in a cable it leaves the earth for the sheath.
OVERHEAD_INDUCTANCE_ERROR, CABLE_INDUCTANCE_ERROR = 0.08, 0.2


def locate_charge_transient(circuit: Circuit, recording: Recording, uncertainty: ModelUncertainty) -> Answer:
    """Return no place where the strikes are too short or too slowly sampled, or fit nowhere."""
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
    [whole] = strikes.weights([1])
    loops = fault_loops(state, sweep, legs, strikes.prefault[rows] @ whole, strikes.clock, whole)
    for harmonic, band in zip(HARMONICS, strikes.weights(HARMONICS), strict=True):
        tuned = _at_harmonic(state, harmonic, uncertainty)
        own = fault_loops(tuned, Sweep(tuned, legs, barred), legs, strikes.added[rows] @ band, 0 * strikes.clock, band)
        loops = Loops(loops.volts + own.volts, loops.amps + own.amps, loops.drop + own.drop)
    errors = model_errors(loops, recording, legs, uncertainty), _transient_errors(loops, strikes, recording)
    volts = loops.volts.real.reshape(len(sweep.fractions), -1)
    pieces = Pieces(sweep, volts, strikes.polarity @ whole.real, np.concatenate(errors, axis=-1))
    full_scale = circuit.network.bus_volts[recording.main_end.bus] * strikes.gain
    fitted, noise = pieces.fit_with_noise(LEAST_LEFT * full_scale)
    if noise > MOST_LEFT * full_scale:
        return Answer()
    ohms, places = np.maximum(_resistances(loops), 0), []
    for index in pieces.minima(fitted):
        place = replace(pieces.place(fitted, index), ohms=float(ohms[pieces.first_point(index)]))
        places.append(_widened(place, circuit, recording.main_end, barred))
    return Answer(distinct(weighed(places, recording, circuit, state.solved.state), circuit.topology), independent=True)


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


def _resistances(loops: Loops) -> Floats:
    """Return the fault's resistance, if it were at each point."""
    volts, amps = (values.real.reshape(len(values), -1) for values in (loops.volts, loops.amps))
    return np.asarray((volts * amps).sum(axis=1) / ((amps**2).sum(axis=1) + 1e-30))


def _transient_errors(loops: Loops, strikes: Strikes, recording: Recording) -> Floats:
    """As `model_errors`, for a fault with resistance. An error in its current makes that look like inductance."""
    change, phase = recording.change, earthed_phase(recording.change)
    volts, amps = (values.reshape(len(values), -1) for values in (loops.volts, loops.amps.real))
    bus_volts = change.terminal.voltage.waves(strikes.added)
    load_amps = (bus_volts[phase] - bus_volts.mean(axis=0)) * change.load_amps / change.normal_volts
    by_load = LOAD_ERROR * _resistances(loops)[:, None] * (load_amps @ sum(strikes.weights(HARMONICS)))
    # A short weight lets some of the faster ringing through, for which neither the model nor the samples are good.
    fastest = strikes.weights((strikes.top_harmonic / 2, strikes.top_harmonic))[-1]
    ringing = FAST_RINGING_ERROR * bus_volts[phase] @ fastest
    # An instrument's error of angle is mostly a delay, so it grows with the frequency.
    _, angle = np.hypot(recording.main_end.instruments.of(True), recording.main_end.instruments.of(False))
    columns = (
        amps * FAULT_OHM,
        volts.imag * HARMONICS[1] * angle,
        by_load.real,
        by_load.imag,
        ringing.real,
        ringing.imag,
    )
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _widened(place: Place, circuit: Circuit, end: LineEnd, barred: frozenset[str]) -> Place:
    """Add two errors that the fit cannot see.

    The line data are for the power frequency. And a resistance R, through which the feeder's own capacitance C
    discharges, looks much like an inductance of -R²C.
    """
    network, by_frequency_m = circuit.network, 0.0
    for leg in circuit.topology.route(end.line, end.bus, place.point):
        cable = any(own.velocity < SLOWEST_OVERHEAD for own in sections(network, leg.line))
        passed_m = (leg.distance_m(place.point) if leg.line.name == place.point.line else leg.end_m) - leg.start_m
        by_frequency_m += passed_m * (CABLE_INDUCTANCE_ERROR if cable else OVERHEAD_INDUCTANCE_ERROR)
    feeder = (line for line in network.lines.values() if line.name not in barred)
    siemens = sum(sequence_pair(y)[1].imag for line in feeder for _, y in network.sections(line))
    line = network.lines[place.point.line]
    z1, z0 = network.sequence_impedances(line)
    by_discharge_m = DISCHARGE_ERROR * (place.ohms or 0) ** 2 * siemens * line.length_m / (abs((2 * z1 + z0).imag) / 3)
    half_width_m = math.hypot(place.half_width_m, INTERVAL_SIGMAS * math.hypot(by_frequency_m, by_discharge_m))
    return replace(place, half_width_m=half_width_m, method="charge_transient")

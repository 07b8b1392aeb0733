"""A short circuit on a line of the circuit. Its waveforms are those of the faults outside the circuit too."""

import math

from faultloc.inference.case import Case
from faultloc.inference.costs import RULED_OUT, at_least, at_most, cost_of, never, seldom
from faultloc.inference.hypothesis import Fault, Fitted, Hypothesis
from faultloc.inference.signs import INDUCTIVE_DEGREES, Signs
from faultloc.location.phasors.shunt_fault import ShuntFaultFits
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import DEEP_SAG, MAX_FAULT_LEVEL_A, SAG

# The chance of each trait, among faults.
WRONG_DIRECTION = 0.002  # A reversed CT, a series capacitor or an inverter can turn the direction round.
OUTLASTS_RECORD = 0.15
THREE_PHASE = 0.2
SHALLOW_THREE_PHASE = 0.05  # It is far away, on a weak line from a strong bus.
LOWERS_CURRENT_ON_TRANSMISSION, LOWERS_CURRENT_ON_FEEDER = 0.03, 0.003  # It draws against the load flow.
CANCELS_LOAD = 0.05  # Of those that lower the current.
ODD_ANGLE = 0.01  # A swing or an inverter turns the current that the fault seems to add.
IDEAL_SOURCE = 0.005  # The voltage does not move, since a series capacitor cancels the source or a test set feeds it.
SATURATES_WITHOUT_SAG = 0.01  # Its CT saturates, and gives pulses like inrush, although the voltage holds up.

# Currents are shares of the load.
MIN_STEP = 0.2  # No protection responds to less.
MIN_RISE = 0.1  # Less is what a sag does to the load.
MIN_PULSE_RISE = 0.5  # Poles that close in turn add less to the load's crest.
MIN_CLEARED_STEP = 0.5  # A feeder's relays and fuses respond to no less.
MIN_STANDING_STEP = 1.0  # A lasting step that is smaller, on a feeder whose voltage holds up, is single-phase load.
MAX_SWITCHED_STEP = 4  # A larger unbalanced current is a fault at any angle, as it is through a series capacitor.
MAX_LOAD_PICKED_UP = 0.1  # Of a fleeting fault's current. A fault can take load away, but brings none.
MIN_LOBE_CYCLES = 0.2  # An arc that strikes at the voltage's crest burns for a quarter cycle.
MIN_CLEARING_CYCLES = 1.5  # No relay and breaker are faster.
MIN_SUDDEN_SHARE = 0.5  # A three-phase fault strikes at once, and only a swing grows on all phases.
MAX_SECOND_HARMONIC = 0.1  # Of the fundamental. An arc and an offset make less.
ABSORBING_DEGREES = -30, 120  # A fault absorbs active and reactive power. The load angle may add 30 degrees each way.
WRONG_DATA_TAILS = 4  # Student's degrees of freedom for a line whose impedance is understated.


def short_circuit(signs: Signs) -> float:
    """Return the cost of a record through which a fault's current flows, in either direction."""
    shape, change = signs.shape, signs.change
    if change.neutral_shifted:  # The current is far below the load, and may flow for hours.
        return never(not shape.alternates)
    cost = never(not shape.alternates) + seldom(not shape.cut_off, OUTLASTS_RECORD)
    cost += at_least(shape.widest_lobe_cycles, MIN_LOBE_CYCLES) + _draws_current(signs) + _moves_voltage(signs)
    if not (signs.sag > DEEP_SAG and shape.cut_off):
        cost += min(at_most(shape.second_harmonic, MAX_SECOND_HARMONIC), cost_of(SATURATES_WITHOUT_SAG))
    return cost + (_three_phase(signs) if change.balanced else 0.0)


def _draws_current(signs: Signs) -> float:
    shape, change, shallow = signs.shape, signs.change, signs.sag < SAG
    on_feeder = MIN_CLEARED_STEP if shape.cut_off else MIN_STANDING_STEP
    cost = at_least(signs.step, on_feeder if shallow and not (signs.on_transmission or signs.found.brief) else MIN_STEP)
    if signs.fleeting and not signs.found.opened:
        picked_up = shape.after.rise_amps / shape.peak_amps if shape.after and shallow else 0.0
        return cost + at_least(signs.rise, MIN_PULSE_RISE) + at_most(picked_up, MAX_LOAD_PICKED_UP)
    against_load = cost_of(LOWERS_CURRENT_ON_TRANSMISSION if signs.on_transmission else LOWERS_CURRENT_ON_FEEDER)
    against_load += seldom(change.lost_a_phase, CANCELS_LOAD) + at_least(shape.idle_after_cycles, MIN_CLEARING_CYCLES)
    return cost + min(at_least(signs.rise, MIN_RISE), against_load)


def _moves_voltage(signs: Signs) -> float:
    """A current that moves no voltage comes from a transfer of load, or from a failing channel."""
    if not signs.found.voltage_before_known:
        return 0.0
    return min(at_most(signs.change.fault_level_a, MAX_FAULT_LEVEL_A), cost_of(IDEAL_SOURCE))


def _three_phase(signs: Signs) -> float:
    # It has little resistance, so its current lags like the line's, whichever way it passes the recorder.
    lag = signs.change.lag_degrees
    odd_angle = lag is not None and not INDUCTIVE_DEGREES[0] < lag % 180 < INDUCTIVE_DEGREES[1]
    shallow = at_least(signs.rise, MIN_STANDING_STEP) + seldom(odd_angle, ODD_ANGLE)
    if signs.found.voltage_before_known:
        shallow += cost_of(SHALLOW_THREE_PHASE)
    sudden = at_least(signs.shape.sudden_share, MIN_SUDDEN_SHARE)
    return cost_of(THREE_PHASE) + sudden + min(at_least(signs.sag, DEEP_SAG), shallow)


def voltage_sag(signs: Signs) -> float:
    """Return the cost of a record's voltages, under a fault that is anywhere."""
    lasting = seldom(not signs.shape.cut_off and not signs.change.neutral_shifted, OUTLASTS_RECORD)
    return never(not signs.shape.alternates) + at_least(signs.sag, SAG) + lasting


def fault_ahead(signs: Signs) -> float:
    if not signs.change.has_amps:
        return voltage_sag(signs)
    lag, shallow = (
        signs.change.lag_degrees,
        signs.change.dip < DEEP_SAG and signs.step < MAX_SWITCHED_STEP and not signs.fleeting,
    )
    odd_angle = shallow and lag is not None and not ABSORBING_DEGREES[0] < lag < ABSORBING_DEGREES[1]
    direction = seldom(signs.shape.forward is False, WRONG_DIRECTION) or seldom(odd_angle, ODD_ANGLE)
    return short_circuit(signs) + direction


def fault_behind(signs: Signs) -> float:
    """With no voltages there is no direction, and a fault's current is taken to flow away from the bus."""
    if not signs.change.has_amps:
        return RULED_OUT
    any_feeder = signs.change.neutral_shifted and signs.change.has_volts and signs.shape.forward is None
    return short_circuit(signs) + seldom(signs.shape.forward is not False and not any_feeder, WRONG_DIRECTION)


def launches_waves(found: Disturbance) -> float:
    """Return the cost of a record with no change at the power frequency. A wave recorder shows a fault only so."""
    return never(not found.fronts)


def _on_the_circuit(fits: ShuntFaultFits) -> Fitted | None:
    """A fault on a line whose impedance is understated looks like one beyond its end, hence the heavy tail."""
    if not (best := fits.best):
        return None
    excess = max(best.cost_on_lines - fits.cost_outside, 0.0)
    cost = best.cost_on_lines - excess + WRONG_DATA_TAILS * math.log1p(excess / WRONG_DATA_TAILS)
    return Fitted(cost, best, Fault.of_type(best.model.fault_type) if fits.has_type else ())


def _may_be_on_one_line(case: Case) -> bool:
    """A voltage monitor needs a circuit to tell a fault ahead from any other."""
    found = [own.disturbance for own in case.recordings]
    if any(own.is_cross_country for own in found):
        return False
    return bool(case.circuit) or any(own.fronts or (own.changes and own.main_change.has_amps) for own in found)


LINE_FAULT = Hypothesis(
    "line_fault",
    "fault",
    fault_ahead,
    steady=launches_waves,
    applies=_may_be_on_one_line,
    opening_chance=1,
    explains_trip=True,
    current_sum="fault",
    model=_on_the_circuit,
)
FAULT_ON_CIRCUIT_BEHIND = Hypothesis(
    "fault_on_circuit_behind",
    "fault",
    fault_behind,
    applies=lambda case: case.circuit is not None and len(case.circuit.network.lines) > 1,
    model=_on_the_circuit,
    needs_model=True,
)

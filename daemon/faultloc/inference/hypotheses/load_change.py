"""Load is switched or transferred, or the power swings. The voltages stay near normal, and stay balanced."""

from faultloc.inference.costs import RULED_OUT, at_least, at_most, cost_of, never, seldom
from faultloc.inference.hypotheses.line_fault import MAX_SECOND_HARMONIC
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs
from faultloc.waveforms.fault_type import Change

MAX_VOLTAGE_FALL = 0.07  # Of the normal voltage. Planning rules allow 3 to 5 %, and a little more for a rare event.
MAX_VOLTAGE_STEP = 0.12  # Of the normal voltage, with the jump of its angle. This is about seven degrees.
MAX_STEP_A = 2000  # Few lines are loaded with more.
MAX_GRADUAL_SHARE = 0.25  # Of a swing's whole change, in one cycle. Machines swing at 2 Hz at most.

# Currents are shares of the load.
MAX_UNBALANCED_STEP_ON_TRANSMISSION = 0.05  # This much comes from the line's own asymmetry and from noise.
MAX_SINGLE_PHASE_STEP = 0.7  # One lateral of a feeder carries less.
MAX_TEMPORARY_RISE = 1.5  # Two supplies that are in parallel for a moment circulate no more.
MAX_SMALL_PULSE = 0.25  # Poles that close in turn add this much to the load's crest.
MAX_MOTOR_RISE = 4  # A motor seldom draws more than this on a line that has other load.
MIN_STEADY_SHARE = 0.3  # Of the first peak. The offset of a load that is switched on leaves at least this.

# The chance of each trait, among changes of load.
SINGLE_PHASE = 0.1
TEMPORARY = 0.1
LARGE_MOTOR = 0.03
PASSES_THROUGH_ZERO = 0.3  # Among swings. A current that reverses looks for a moment as if the breaker were open.


def _load_change(signs: Signs) -> float:
    shape, change = signs.shape, signs.change
    cost = at_most(signs.sag, MAX_VOLTAGE_FALL) + at_most(shape.second_harmonic, MAX_SECOND_HARMONIC)
    cost += at_most(change.dip, MAX_VOLTAGE_STEP) + at_most(change.step_amps, MAX_STEP_A)
    lasting = _unbalance(signs, change)
    if shape.cut_off:
        lasting += cost_of(TEMPORARY) + at_most(signs.rise, MAX_TEMPORARY_RISE)
        lasting += seldom(change.surely_unbalanced, SINGLE_PHASE)
    elif signs.inductive:
        lasting += min(at_most(signs.rise, MAX_MOTOR_RISE), cost_of(LARGE_MOTOR))
    return cost + min(lasting, _only_its_transient(signs))


def _unbalance(signs: Signs, change: Change) -> float:
    if change.neutral_shifted:
        return RULED_OUT
    if not (change.has_amps and change.surely_unbalanced):
        return seldom(signs.shape.arcing, SINGLE_PHASE)  # It is in one phase, though too small to move the voltages.
    step = signs.step * change.step_amps / (signs.change.step_amps + 1e-9)
    if signs.on_transmission:
        return at_most(step, MAX_UNBALANCED_STEP_ON_TRANSMISSION)
    return cost_of(SINGLE_PHASE) + at_most(step, MAX_SINGLE_PHASE_STEP) + never(change.lost_a_phase)


def _only_its_transient(signs: Signs) -> float:
    """Return the cost if what was measured is the moment of switching, and the new load is what follows it."""
    if not signs.fleeting or (signs.change.lost_a_phase and not signs.found.brief):
        return RULED_OUT
    small, after = at_most(signs.rise, MAX_SMALL_PULSE), signs.shape.after
    if not after:
        return small
    steady_share = after.rise_amps / max(signs.shape.peak_amps - signs.change.load_amps, 1e-9)
    return min(small, at_least(steady_share, MIN_STEADY_SHARE)) + _unbalance(signs, after)


def _swing(signs: Signs) -> float:
    return at_most(signs.shape.sudden_share, MAX_GRADUAL_SHARE) + _unbalance(signs, signs.change)


LOAD_CHANGE = Hypothesis("load_change", "switching", _load_change)
POWER_SWING = Hypothesis("power_swing", "switching", _swing, opening_chance=PASSES_THROUGH_ZERO)

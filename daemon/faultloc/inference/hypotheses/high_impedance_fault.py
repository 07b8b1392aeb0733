"""A conductor of an earthed feeder touches the ground or a tree, and draws too little current for any relay.

Rectifiers draw a current with the same pauses. Three traits tell the two apart, and each has a chance under both.
"""

from faultloc.findings import Finding, finding
from faultloc.inference.case import Case
from faultloc.inference.costs import RULED_OUT, at_most, cost_of, never
from faultloc.inference.hypotheses.line_fault import MIN_CLEARED_STEP
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs
from faultloc.waveforms.arcing import Arcing
from faultloc.waveforms.fault_type import SAG

MAX_CURRENT_A = 100  # Staged faults draw up to about 75 A, on reinforced concrete. More is an ordinary earth fault.
MIN_ASYMMETRY = 0.02  # Of the fundamental. The half waves then differ by about a tenth, and a bridge's by far less.
MAX_FIRST_SHARE = 0.8  # Of the usual current. A load that is switched on draws all of it at once, or more.
MIN_FLICKER = 0.03  # A steady load follows the voltage, which moves by less than 1 % from cycle to cycle.

# The chance of each trait among high-impedance faults, and among single-phase loads whose current has pauses.
UNEQUAL_HALF_WAVES = 0.7, 0.03  # Half-wave rectifiers are allowed only in small appliances.
BUILDS_UP = 0.6, 0.05  # A charger or a soft starter ramps up too.
FLICKERS = 0.7, 0.05  # So does a welder.
HAS_PAUSES = 0.2  # The chance that a single-phase load is mostly rectifiers, or that an arc limits a short circuit.


def _traits(arcing: Arcing, *, of_load: bool) -> float:
    traits = (
        (arcing.asymmetry > MIN_ASYMMETRY, UNEQUAL_HALF_WAVES),
        (arcing.first_share < MAX_FIRST_SHARE, BUILDS_UP),
        (arcing.flicker > MIN_FLICKER, FLICKERS),
    )
    return sum(cost_of(chances[of_load] if seen else 1 - chances[of_load]) for seen, chances in traits)


def arcing_cost(hypothesis: Hypothesis, signs: Signs) -> float:
    """Return the cost of a current with an arc's pauses. Unless there is a fault ahead, a load must draw it."""
    if not (arcing := signs.shape.arcing):
        return 0.0
    as_arc, as_load = _traits(arcing, of_load=False), _traits(arcing, of_load=True)
    if hypothesis is HIGH_IMPEDANCE_FAULT:
        return as_arc
    return cost_of(HAS_PAUSES) + (min(as_arc, as_load) if hypothesis.kind in ("fault", "unknown") else as_load)


def _high_impedance_fault(signs: Signs) -> float:
    if not (arcing := signs.shape.arcing):
        return RULED_OUT
    small = at_most(max(arcing.amps, signs.change.step_amps), MAX_CURRENT_A) + at_most(signs.sag, SAG)
    return never(signs.change.neutral_shifted) + small + at_most(signs.step, MIN_CLEARED_STEP)


def _phase_and_current(case: Case) -> Finding | None:
    for found in (own.disturbance for own in case.recordings):
        if found.trace and found.shape and (arcing := found.shape.arcing):
            phase = ("ACB" if found.trace.signals.acb else "ABC")[arcing.phase]
            terminal = found.main_change.terminal.label
            return finding("possible_high_impedance_fault", phase=phase, terminal=terminal, current_a=arcing.amps)
    return None


# Its current is too small to give a distance, so it has no model, and an engineer decides on the patrol.
HIGH_IMPEDANCE_FAULT = Hypothesis(
    "high_impedance_fault", "unknown", _high_impedance_fault, current_sum="any", finding=_phase_and_current
)

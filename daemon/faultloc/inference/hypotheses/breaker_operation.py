"""A breaker opens a healthy line at either end, or closes onto a dead one."""

from faultloc.inference.costs import at_most, cost_of, never, seldom
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import DEEP_SAG

MAX_POLE_SCATTER_CYCLES = 1.5  # All three poles have found a current zero by then, and a filter has let it through.
MAX_PEAK_RISE = 0.3  # Of the load. The last pole to open takes a little of the others' current.
TRIGGERS_WAVE_RECORDER = 0.2  # The chance of that. Wave recorders are set above most switching surges.
FEEDS_REACTORS = 0.03  # The chance that a line is energised with more reactors than its charging.
UNBALANCED_LOAD = 0.1  # The chance that a feeder is energised with its load mostly on one phase.
MIN_CURRENT = 1.0  # Of the noise that stands for the load on a dead line.


def _opening(signs: Signs) -> float:
    scatter = at_most(signs.shape.idle_after_cycles, MAX_POLE_SCATTER_CYCLES)
    return scatter + at_most(signs.peak_rise, MAX_PEAK_RISE)


def _surge(found: Disturbance) -> float:
    return never(not found.fronts) + cost_of(TRIGGERS_WAVE_RECORDER)


def _energising(signs: Signs) -> float:
    cost = never(not signs.found.was_dead) + at_most(signs.sag, DEEP_SAG) + never(signs.found.earth_fault)
    if signs.step < MIN_CURRENT:  # The far end has closed, and this breaker is still open.
        return cost
    unbalanced = seldom(signs.change.surely_unbalanced, 0 if signs.on_transmission else UNBALANCED_LOAD)
    return (
        cost + unbalanced + seldom(signs.inductive, FEEDS_REACTORS) + never(signs.shape.cut_off and not signs.fleeting)
    )


BREAKER_OPERATION = Hypothesis("breaker_operation", "switching", _opening, steady=_surge, opening_chance=1)
ENERGISING = Hypothesis("energising", "switching", _energising)

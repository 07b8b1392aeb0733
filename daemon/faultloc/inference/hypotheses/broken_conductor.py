"""One phase is open: a conductor has broken, or a breaker's pole has failed to close.

The side of a break that hangs free draws only its own charging current, which measures its length.
"""

import math

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.inference.case import Case
from faultloc.inference.costs import RULED_OUT, at_least, at_most, cost_of, never, seldom
from faultloc.inference.hypotheses.line_fault import IDEAL_SOURCE, fault_ahead
from faultloc.inference.hypothesis import Fault, Fitted, Hypothesis, has_circuit
from faultloc.inference.signs import FLEETING_CYCLES, Signs
from faultloc.location.phasors.open_phase import fit_open_phase
from faultloc.location.phasors.search import point_of
from faultloc.location.phasors.shunt_fault import ShuntFaultFits
from faultloc.waveforms.fault_type import DEEP_SAG, MAX_FAULT_LEVEL_A

MIN_CARRIED_ON = 0.5  # Of their load. The other two phases keep more, since both ends are still closed.
MAX_TAKEN_OVER = 0.3  # Of the load. The other two phases rise by less, unless there is a fault to earth.
MIN_TRIP_CYCLES = 8  # Protection waits at least this long on an open phase, and clears a fault sooner.
KEEPS_CHARGING = 0.1  # The chance that the load is so light that the charging current of an open phase matches it.
ENDS_BY_ITSELF = 0.01  # The chance that the phase carries its load again within the record.
BOTH_SIDES_DOWN = 0.3  # The chance that both ends of a broken conductor lie on the ground.
STARTS_GRADUALLY = 0.001  # The chance of a slow start. A conductor parts at once, and a tree's current grows.


def _open_phase(signs: Signs) -> float:
    shape, change = signs.shape, signs.change
    if not (change.lost_a_phase or (signs.on_transmission and change.load_amps and not change.balanced)):
        return RULED_OUT
    carried_on = float(np.median(np.abs(change.amps))) / change.load_amps
    cost = 0.0 if change.lost_a_phase else cost_of(KEEPS_CHARGING)
    cost += (
        at_most(signs.sag, DEEP_SAG) + at_least(carried_on, MIN_CARRIED_ON) + at_least(shape.cycles, FLEETING_CYCLES)
    )
    cost += min(at_most(signs.change.fault_level_a, MAX_FAULT_LEVEL_A), cost_of(IDEAL_SOURCE))
    return cost + at_least(shape.idle_after_cycles, MIN_TRIP_CYCLES) + seldom(signs.recovered, ENDS_BY_ITSELF)


def _broken(signs: Signs) -> float:
    """One that lies on the ground on the recorder's side looks like any earth fault."""
    on_the_ground = fault_ahead(signs) + never(signs.change.balanced or signs.found.brief)
    return min(_open_phase(signs), on_the_ground) + seldom(signs.found.grows, STARTS_GRADUALLY)


def _open_pole(signs: Signs) -> float:
    return _open_phase(signs) + at_most(signs.rise, MAX_TAKEN_OVER) + seldom(signs.found.grows, STARTS_GRADUALLY)


def _fit_break(fits: ShuntFaultFits) -> Fitted | None:
    if not (best := min(fit_open_phase(fits), key=lambda found: found.cost, default=None)):
        return _both_sides_down(fits)
    broken = best.model.broken
    assert broken
    grounded = broken.down_toward is not None
    return Fitted(best.cost, best, (Fault((broken.phase,) * grounded, grounded, broken=broken),))


def _both_sides_down(fits: ShuntFaultFits) -> Fitted | None:
    """There is no model of that, so the ordinary fault's fit stands in. No short circuit takes both ends' load away."""
    changes = [own.change for own in fits.recordings if own.main_end.line == fits.line.name]
    if not (fits.best and len(changes) > 1 and all(change.lost_a_phase for change in changes)):
        return None
    phase = int(np.argmin(np.abs(changes[0].amps)))
    return Fitted(fits.best.cost + cost_of(BOTH_SIDES_DOWN), fits.best, (Fault((phase,), grounded=True),))


def _fit_open_pole(fits: ShuntFaultFits) -> Fitted | None:
    """It is a gap at either end of the line. Its place is known, so it does not pay for a free one as a break does."""
    poles = []
    for found in fit_open_phase(fits):
        if found.model.broken and found.model.broken.down_toward is None:
            fraction, error = point_of(found.fits[0]).fraction, found.fits[0].position_error
            off_the_end = (min(fraction, 1 - fraction) / error) ** 2
            cost = found.cost + off_the_end + 2 * math.log(min(error, 1))
            poles.append(Fitted(cost, found, (Fault((), grounded=False),)))
    return min(poles, key=lambda pole: pole.cost, default=None)


def _phase_that_is_open(case: Case) -> Finding | None:
    changes = (own.change for own in case.recordings if own.disturbance.changes)
    return next((finding("open_phase", terminal=own.terminal.label) for own in changes if own.lost_a_phase), None)


BROKEN_CONDUCTOR = Hypothesis(
    "broken_conductor",
    "fault",
    _broken,
    applies=has_circuit,
    opening_chance=1,
    explains_trip=True,
    current_sum="any",
    model=_fit_break,
    needs_model=True,
    endangers_public=True,
)
OPEN_POLE = Hypothesis(
    "open_pole",
    "unknown",
    _open_pole,
    opening_chance=1,
    explains_trip=True,
    model=_fit_open_pole,
    finding=_phase_that_is_open,
    rival_code="open_pole_possible",
)

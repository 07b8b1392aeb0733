"""A fault that is not on the circuit. Its current passes the recorder, or the recorder sees only its sag."""

import math
from dataclasses import replace

from faultloc.findings import Finding, finding
from faultloc.inference.case import Case
from faultloc.inference.costs import RULED_OUT, at_least, at_most, cost_of, never, seldom
from faultloc.inference.hypotheses.line_fault import MIN_RISE, fault_ahead, fault_behind, launches_waves, voltage_sag
from faultloc.inference.hypothesis import Fault, Fitted, Hypothesis
from faultloc.inference.signs import Signs
from faultloc.location.phasors.shunt_fault import ShuntFaultFits
from faultloc.waveforms.earth_fault import END_CYCLES
from faultloc.waveforms.fault_type import MIN_LIVE_SHARE

MIN_PASSING_STEP = 0.5  # Of the load. Motors and the load's own response to a sag give less.
MIN_LOAD_RESPONSE = 0.1  # Of the sag. Every load changes its current by at least this much.
IDLE_LINE = 0.05  # The chance that a line has no load to respond.
EARTH_FAULT_PAST_CIRCUIT = 0.01  # The chance of that. No transformer on the feeder passes the zero sequence.
UNDERVOLTAGE_OPENING = 0.005  # The chance that a sag makes a breaker open.


def _passing(signs: Signs) -> float:
    """Return the cost of a record that shows a current large enough to be a fault's own."""
    if signs.change.neutral_shifted:
        return 0.0
    return at_least(signs.rise, MIN_RISE) + at_least(signs.step, MIN_PASSING_STEP)


def _behind(signs: Signs) -> float:
    return fault_behind(signs) + _passing(signs)


def _beyond(signs: Signs) -> float:
    if not signs.change.has_amps:
        return RULED_OUT
    return fault_ahead(signs) + _passing(signs) + seldom(signs.found.earth_fault, EARTH_FAULT_PAST_CIRCUIT)


def _earth_fault_behind(signs: Signs) -> float:
    """Where the neutral is not solidly earthed, the fault may stand until the whole bus is switched off.

    If it ends just as the monitored breaker opens, and the bus stays live, it was not behind that breaker.
    """
    shape = signs.shape
    bus_live = shape.after and abs(shape.after.volts).max() > MIN_LIVE_SHARE * shape.after.normal_volts
    ended_earlier = shape.cycles + END_CYCLES < shape.idle_after_cycles < math.inf
    cleared_here = signs.found.opened and bus_live and not ended_earlier
    return fault_behind(signs) + never(not signs.change.neutral_shifted or cleared_here)


def _sag(signs: Signs) -> float:
    change = signs.change
    if not change.has_amps:
        return voltage_sag(signs)
    no_fault_current = min(at_most(signs.rise, MIN_RISE), at_most(signs.step, MIN_PASSING_STEP))
    response = min(at_least(signs.step, MIN_LOAD_RESPONSE * signs.sag), cost_of(IDLE_LINE))
    # With the neutral displaced, every feeder passes its charging current to the fault.
    return voltage_sag(signs) + no_fault_current + response + never(change.neutral_shifted)


def _outside_the_circuit(fits: ShuntFaultFits) -> Fitted | None:
    if not (best := fits.best) or math.isinf(fits.cost_outside):
        return None
    return Fitted(fits.cost_outside, best, Fault.of_type(best.model.fault_type) if fits.has_type else ())


def _breaker_that_opened(case: Case) -> Finding | None:
    # The current stops at both ends of a line when either opens. A trip signal shows which of them did.
    for recording in sorted(case.recordings, key=lambda own: not own.disturbance.trip_signal):
        if (found := recording.disturbance).opened:
            end = recording.main_end if recording.ends else None
            line = end.line if end else found.main_change.terminal.label
            return finding("tripped_for_outside_fault", case="outside", line=line, bus=end.bus if end else None)
    return None


FAULT_BEHIND = Hypothesis(
    "fault_behind",
    "external_fault",
    _behind,
    steady=launches_waves,
    opening_chance=0,
    model=_outside_the_circuit,
    rival_code="outside_fits_too",
)
# With no fit, every fault ahead of the recorder counts as a fault on the line.
FAULT_BEYOND = replace(
    FAULT_BEHIND, name="fault_beyond", waveforms=_beyond, applies=lambda case: bool(case.circuit) and not case.grid
)
EARTH_FAULT_BEHIND = replace(
    FAULT_BEHIND, name="earth_fault_behind", waveforms=_earth_fault_behind, steady=lambda _: RULED_OUT, opening_chance=1
)
SAG = Hypothesis(
    "sag", "sag", _sag, opening_chance=UNDERVOLTAGE_OPENING, model=_outside_the_circuit, rival_code="outside_fits_too"
)
TRIP_FOR_OUTSIDE_FAULT = Hypothesis(
    "trip_for_outside_fault",
    "unknown",
    lambda signs: min(_behind(signs), _beyond(signs)),
    applies=lambda case: any(own.disturbance.opened or own.disturbance.trip_signal for own in case.recordings),
    opening_chance=1,
    explains_trip=True,
    model=_outside_the_circuit,
    finding=_breaker_that_opened,
    rival_code="outside_fits_too",
)

"""The loop models of ABB's Distribution Automation Handbook, section 8.15. Distances are in metres.

Each finds the place at which the voltage that the line leaves is in phase with the current in the fault.
"""

import numpy as np

from faultloc.arrays import Complexes
from faultloc.kinds import FaultType
from faultloc.location.formulas.classic import loop_value
from faultloc.location.formulas.feeder import Taps
from faultloc.location.route import Trials
from faultloc.phases import TO_SEQUENCE, faulted_phases
from faultloc.waveforms.fault_type import Change


def basic_loop(trials: Trials, change: Change, kind: FaultType) -> float | None:
    """Equations 1 and 6: the measured current, load and all, flows through the line and the fault."""
    amps, line = loop_value(change.amps, kind), trials.loop(to_earth=len(faulted_phases(kind)) == 1)
    return _resistive(trials, loop_value(change.volts, kind) - line * amps, amps)


def advanced_loop(trials: Trials, change: Change, kind: FaultType, bypassing_amps: complex) -> float | None:
    """Equation 4, with `bypassing_amps` for the load reduction factor times the prefault current."""
    left = loop_value(change.volts, kind) - trials.z1 * (loop_value(change.amps, kind) - bypassing_amps)
    return _resistive(trials, left, loop_value(change.added_amps, kind))


def bypassing_amps(taps: Taps, change: Change, kind: FaultType, distance_m: float) -> complex:
    """What the taps on the way take from the line during a short circuit, averaged over the impedance up to it."""
    route, whole = taps.route, taps.route.impedances(distance_m)[0]
    step_volts = loop_value(change.added_volts, kind) - route.z1 * loop_value(change.added_amps, kind)
    siemens = taps.negative / taps.voltage_left(route.distances_m, zero=False)
    taken = taps.load * loop_value(change.volts_before, kind) + siemens * step_volts
    passed = route.distances_m < distance_m
    return complex(taken[passed] @ (1 - route.z1[passed] / whole))


def load_compensation(trials: Trials, change: Change, kind: FaultType) -> float | None:
    """Equation 9: the residual current flows through the earth and the fault, the phase current through the line."""
    residual = complex(change.added_amps.sum())
    drop = trials.z1 * loop_value(change.amps, kind) + (trials.z0 - trials.z1) / 3 * residual
    return _resistive(trials, loop_value(change.volts, kind) - drop, residual)


def advanced_load_compensation(taps: Taps, change: Change, kind: FaultType) -> float | None:
    """Equations 11 to 13: the phasors are brought to what a feeder without load would show.

    The current factor restores the negative sequence that the taps divert. The voltage factors take off the drop that
    all but the fault current makes, with one mean share of that current for the whole feeder.
    """
    trials, residual = taps.route.trials, complex(change.added_amps.sum())
    fault = earth_fault_amps(taps, change, kind, zero=False)
    rotating = loop_value(change.amps, kind) - residual / 3
    carried = abs(taps.route.impedances(equivalent_load_distance(taps, taps.route.length_m))[0] / taps.route.z1[-1])
    # The feeder's own charging current enters evenly, so the line carries half of it on average.
    factors = carried * trials.z1 * (rotating - 2 * fault / 3) + trials.z0 * (residual - fault) / 6
    return _resistive(trials, loop_value(change.volts, kind) - factors - trials.loop(to_earth=True) * fault, fault)


def load_modelling(taps: Taps, change: Change, kind: FaultType, tap_m: float) -> float | None:
    """Equations 15 and 16: all load is one tap, beyond which the line carries only the fault current."""
    trials = taps.route.trials
    fault = earth_fault_amps(taps, change, kind, zero=True)
    to_tap = np.where(trials.distances_m < tap_m, trials.z1, taps.route.impedances(tap_m)[0])
    drop = to_tap * loop_value(change.amps, kind) + (trials.z1 - to_tap) * fault
    earth = (trials.z0 - trials.z1) / 3 * change.added_amps.sum()
    return _resistive(trials, loop_value(change.volts, kind) - drop - earth, fault)


def equivalent_load_distance(taps: Taps, distance_m: float) -> float:
    """Equation 14: where one tap of the whole load would make the voltage drop that there is at `distance_m`."""
    route = taps.route
    whole = route.impedances(min(distance_m, route.length_m))[0]
    passed = np.where(route.distances_m < distance_m, route.z1 / whole, 1)
    share = _mean(passed, taps.load)
    if not 0 <= share <= 1:  # generators outweigh the load, so weigh the taps by their size alone
        share = _mean(passed, np.abs(taps.load) + 0j)
    return float(np.interp(share * abs(whole), np.abs(route.z1), route.distances_m))


def earth_fault_amps(taps: Taps, change: Change, kind: FaultType, *, zero: bool) -> Complexes:
    """The current in a fault at each trial place, from the zero or the negative sequence at the recorder."""
    sequence = np.roll(TO_SEQUENCE[0 if zero else 2], faulted_phases(kind)[0])
    drawn = (taps.zero if zero else taps.negative).sum() * (sequence @ change.added_volts)
    return np.asarray(
        3 * (sequence @ change.added_amps - drawn) / taps.voltage_left(taps.route.trials.distances_m, zero=zero)
    )


def _mean(shares: Complexes, drawn: Complexes) -> float:
    return float((drawn @ shares / drawn.sum()).real) if drawn.sum() else 0.5


def _resistive(trials: Trials, volts_left: Complexes, fault_amps: Complexes | complex) -> float | None:
    return trials.crossing((volts_left * np.conj(fault_amps)).imag)

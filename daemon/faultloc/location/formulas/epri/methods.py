"""The phasor methods of EPRI's report on distribution fault location, chapter 2. Distances are in metres."""

import numpy as np

from faultloc.arrays import Complexes
from faultloc.kinds import FaultType
from faultloc.location.formulas.classic import loop_value
from faultloc.location.route import Trials
from faultloc.phases import faulted_phases


def fault_amps(
    volts: Complexes, amps: Complexes, volts_before: Complexes, amps_before: Complexes, fault_type: FaultType
) -> complex:
    """The residual current for an earth fault; for the others, the loop's current less a load of constant impedance."""
    if len(faulted_phases(fault_type)) == 1:
        return complex(amps.sum())
    normal = loop_value(volts_before, fault_type)
    sag = loop_value(volts, fault_type) / normal if normal else 1  # without voltages the load is taken as unchanged
    return loop_value(amps, fault_type) - sag * loop_value(amps_before, fault_type)


def absolute_impedance(trials: Trials, ohms: complex, *, to_earth: bool) -> float | None:
    return trials.crossing(np.abs(trials.loop(to_earth=to_earth)) * np.sign(trials.distances_m) - abs(ohms))


def reactance(trials: Trials, ohms: complex, *, to_earth: bool) -> float | None:
    return trials.crossing(trials.loop(to_earth=to_earth).imag - ohms.imag)


def current_profile(
    trials: Trials, source: complex, normal_volts: float, amps: float, *, to_earth: bool
) -> float | None:
    """Where a bolted fault draws this current."""
    return trials.crossing(np.abs(source + trials.loop(to_earth=to_earth)) * amps - normal_volts)


def voltage_sag(trials: Trials, source: complex, share_left: float, *, to_earth: bool) -> float | None:
    """Where a bolted fault leaves this share of the voltage."""
    line = trials.loop(to_earth=to_earth)
    return trials.crossing(np.abs(line) * np.sign(trials.distances_m) - share_left * np.abs(source + line))

"""ABB's methods as second opinions, with no distance where the fault current is too small to give one."""

import cmath
from collections.abc import Callable, Iterator

import numpy as np

from faultloc.location.estimate import Estimate, estimate
from faultloc.location.formulas.abb import loops as abb
from faultloc.location.formulas.case import FeederCase
from faultloc.location.formulas.classic import loop_value
from faultloc.location.formulas.feeder import Taps, taps_along
from faultloc.location.formulas.opinions import shows_loop
from faultloc.location.route import loop_impedance

ANGLE_ERROR = np.radians(1)  # between a protection CT and a VT
LOAD_ERROR = 1 / 8  # of the load's drop over the whole feeder: what one tap misses of a load that is spread evenly
USABLE = 0.25  # of the feeder: an error this large either way leaves half of it to patrol
TOO_SMALL = "the fault current is too small for its drop along the line to stand out"


def abb_opinions(case: FeederCase) -> Iterator[Estimate]:
    change, kind = case.recording.change, case.fault_type
    # All of these take the measured load to flow into this feeder.
    if not shows_loop(change, kind) or case.recording.main_end.bus_monitor:
        return
    load, taps = loop_value(change.amps_before, kind), None
    if case.head and (normal := loop_value(change.volts_before, kind)):
        taps = taps_along(case.circuit, case.head, case.route, kind, load / normal)
    if abs(loop_value(change.added_amps, kind)) > abs(load):
        yield estimate("Basic loop", lambda: abb.basic_loop(case.route.trials, change, kind), "ignores the load")
    else:
        yield Estimate("Basic loop", None, "the load is larger than the fault current")
    if case.to_earth:
        yield from _earth_fault(case, taps)
    elif taps:
        yield _advanced_loop(case, taps)


def _advanced_loop(case: FeederCase, taps: Taps) -> Estimate:
    change, kind, trials = case.recording.change, case.fault_type, case.route.trials
    rough_m = abb.advanced_loop(trials, change, kind, 0)
    bypassing = abb.bypassing_amps(taps, change, kind, rough_m) if rough_m and rough_m > 0 else 0j
    load = loop_value(change.amps_before, kind)
    note = f"load reduction factor {(bypassing / load).real:.2f}, derived from the circuit" if load else ""
    return estimate("Advanced loop", lambda: abb.advanced_loop(trials, change, kind, bypassing), note)


def _earth_fault(case: FeederCase, taps: Taps | None) -> Iterator[Estimate]:
    change, kind, route = case.recording.change, case.fault_type, case.route
    fault = residual = complex(change.added_amps.sum())
    if taps:
        fault = complex(abb.earth_fault_amps(taps, change, kind, zero=True)[0])
    # An error of angle turns part of the phase's voltage into what looks like a drop across the line's reactance.
    drop = abs(fault) * loop_impedance(route.z1[-1], route.z0[-1], to_earth=True).imag
    volts = abs(loop_value(change.volts, kind))
    load_drop = abs(route.z1[-1] * loop_value(change.amps_before, kind))

    def resolves(radians: float) -> bool:
        return bool(np.hypot(radians * volts, LOAD_ERROR * load_drop) < USABLE * drop)

    def judged(method: str, formula: Callable[[], float | None], note: str = "") -> Estimate:
        return estimate(method, formula, note) if resolves(ANGLE_ERROR) else Estimate(method, None, TOO_SMALL)

    if resolves(ANGLE_ERROR) and not resolves(abs(cmath.phase(residual * fault.conjugate()))):
        yield Estimate("Load compensation", None, "the residual current is out of phase with the fault current")
    else:
        yield judged("Load compensation", lambda: abb.load_compensation(route.trials, change, kind))
    if taps:
        note = "compensation factors derived from the circuit, as the handbook withholds them"
        yield judged("Advanced load compensation", lambda: abb.advanced_load_compensation(taps, change, kind), note)
        tap_m = _load_tap_m(case, taps)
        note = f"equivalent load distance {tap_m / route.length_m:.2f} of the feeder, derived from the circuit"
        yield judged("Load modelling", lambda: abb.load_modelling(taps, change, kind, tap_m), note)


def _load_tap_m(case: FeederCase, taps: Taps) -> float:
    """The handbook's tap suits the feeder's end and gives a rough place; this one suits that place."""
    for_end_m = abb.equivalent_load_distance(taps, case.route.length_m)
    rough_m = abb.load_modelling(taps, case.recording.change, case.fault_type, for_end_m)
    return abb.equivalent_load_distance(taps, rough_m) if rough_m and rough_m > 0 else for_end_m

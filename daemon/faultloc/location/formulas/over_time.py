"""The second opinions again at each instant of a fault, which shows whether they hold still."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.kinds import FaultType
from faultloc.location.estimate import Estimate, estimate
from faultloc.location.formulas.abb import loops as abb
from faultloc.location.formulas.case import FeederCase, feeder_case
from faultloc.location.formulas.classic import loop_value
from faultloc.location.formulas.epri import methods as epri
from faultloc.location.formulas.epri.opinions import with_k_factor
from faultloc.location.formulas.opinions import whole_line_opinions
from faultloc.location.measurement import Recording
from faultloc.location.response.stations import FEEDER_VOLTS
from faultloc.location.route import Route, Trials, loop_impedance, route_along
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg
from faultloc.phases import faulted_phases
from faultloc.waveforms.fault_type import Change, shows_voltage
from faultloc.waveforms.sliding import SlidingPhasors, sliding_phasors

MAX_INSTANTS, INSTANTS_PER_CYCLE = 12, 4  # a one-cycle filter cannot move much within a quarter of a cycle
MAX_CYCLES = 30
_Formulas = dict[str, Callable[[], float | None]]

# Fewer instants than this cannot show whether a distance is steady.
MIN_INSTANTS = 3
# Phasors are averaged this far to each side of an instant, which cancels a ripple at twice the power frequency.
AVERAGING_REACH_CYCLES = 0.25


@dataclass(frozen=True, eq=False)
class DistancesOverTime:
    times_s: Floats  # the middle of each filter window, from the onset
    distances_m: dict[str, Floats]  # by method; NaN where it finds no solution


def distances_over_time(
    circuit: Circuit,
    recordings: Sequence[Recording],
    legs: Sequence[Leg],
    fault_type: FaultType,
    methods: Collection[str],
    k_factor: float = 1,
) -> DistancesOverTime | None:
    """For those of `methods` that need only an instant's phasors. The first recording is at the start of the legs."""
    first, route = recordings[0], route_along(circuit.network, legs)
    trace, shots, window = first.disturbance.trace, first.disturbance.shots, first.disturbance.window
    if not (route and trace and shots and window):
        return None
    lasting_s = max(min(shots[0].end_s, trace.onset_s + MAX_CYCLES * trace.period_s), window.end_s) - trace.onset_s
    followed = [(item, phasors) for item in recordings if (phasors := _follow(item, lasting_s))]
    if not followed or followed[0][0] is not first:
        return None
    span_s = followed[0][1].span_s
    count = min(math.ceil((lasting_s - span_s) / trace.period_s * INSTANTS_PER_CYCLE) + 1, MAX_INSTANTS)
    if count < MIN_INSTANTS:
        return None
    on_feeder = circuit.network.bus_volts[first.main_end.bus] < FEEDER_VOLTS
    case = feeder_case(circuit, first, legs, fault_type) if on_feeder else None
    ends_s, distances = np.linspace(span_s, lasting_s, count), dict[str, Floats]()
    for index, end_s in enumerate(ends_s.tolist()):
        now = [_at(item, phasors, end_s) for item, phasors in followed if end_s < phasors.ends_s[-1] + span_s / 2]
        if not now or now[0].ends is not first.ends:
            break
        for found in _estimates(circuit, now, route, case, fault_type, k_factor):
            if found.method in methods and found.distance_m is not None:
                distances.setdefault(found.method, np.full(count, np.nan))[index] = found.distance_m
    return DistancesOverTime(ends_s - span_s / 2, distances) if distances else None


def _follow(recording: Recording, lasting_s: float) -> SlidingPhasors | None:
    trace = recording.disturbance.trace
    return sliding_phasors(trace, trace.onset_s + lasting_s) if trace else None


def _at(recording: Recording, phasors: SlidingPhasors, end_s: float) -> Recording:
    """Averaged over half a cycle where the fault allows, which cancels the ripple that a ringing line leaves."""
    apart_s = np.abs(phasors.ends_s - end_s)
    reach_s = min(phasors.period_s * AVERAGING_REACH_CYCLES, end_s - phasors.span_s, phasors.ends_s[-1] - end_s)
    during: Complexes = phasors.values[:, apart_s <= max(reach_s, apart_s.min())].mean(axis=1)
    changes = tuple(
        replace(change, amps=change.terminal.current.phases(during), volts=change.terminal.voltage.phases(during))
        for change in recording.disturbance.changes
    )
    return replace(recording, disturbance=replace(recording.disturbance, changes=changes))


def _estimates(
    circuit: Circuit,
    recordings: Sequence[Recording],
    route: Route,
    case: FeederCase | None,
    kind: FaultType,
    k_factor: float,
) -> Iterator[Estimate]:
    change = recordings[0].change
    if case is None:
        yield from (estimate(*named) for named in _by_loop(route.trials, change, kind).items())
    else:
        yield from (with_k_factor(estimate(*named), k_factor) for named in _by_epri(case, change).items())
        yield estimate("Basic loop", partial(abb.basic_loop, case.route.trials, change, kind))
        yield estimate("Load compensation", partial(abb.load_compensation, case.route.trials, change, kind))
    yield from whole_line_opinions(circuit, recordings, route, kind)


def _by_loop(trials: Trials, change: Change, kind: FaultType) -> _Formulas:
    """The classic formulas at every trial place at once, which is many times quicker than walking the route."""
    volts, amps = loop_value(change.volts, kind), np.full(len(trials.z1), loop_value(change.amps, kind))
    if len(faulted_phases(kind)) == 1:
        own_z1, own_z0 = (np.where(trials.z1 == 0, z[0], z) for z in (trials.z1, trials.z0))
        amps = amps + (own_z0 / own_z1 - 1) * change.amps.mean()
    drop, added = trials.z1 * amps, loop_value(change.added_amps - change.added_amps.mean(), kind)
    return {
        "Absolute impedance": lambda: trials.crossing(np.abs(drop) * np.sign(trials.distances_m) - abs(volts)),
        "Reactance": lambda: trials.crossing(((volts - drop) * amps.conj()).imag),
        "Takagi": lambda: trials.crossing(((volts - drop) * added.conjugate()).imag),
    }


def _by_epri(case: FeederCase, change: Change) -> _Formulas:
    kind, trials, to_earth, head = case.fault_type, case.route.trials, case.to_earth, case.head
    if head and change.has_volts and not shows_voltage(change.terminal, kind):
        change = replace(change, volts=change.volts - head.source_z0 * change.amps.mean())
    volts, normal_volts = loop_value(change.volts, kind), abs(loop_value(change.volts_before, kind))
    amps = epri.fault_amps(change.volts, change.amps, change.volts_before, change.amps_before, kind)
    formulas: _Formulas = {
        "Absolute impedance": lambda: epri.absolute_impedance(trials, volts / amps, to_earth=to_earth),
        "Reactance": lambda: epri.reactance(trials, volts / amps, to_earth=to_earth),
        "Takagi": _by_loop(trials, change, kind)["Takagi"],
    }
    if head:
        source = loop_impedance(head.source_z1, head.source_z0, to_earth=to_earth)
        nominal = case.circuit.network.bus_volts[case.recording.main_end.bus] * (1 if to_earth else 3**0.5)
        drive = normal_volts or nominal
        formulas["Fault current profile"] = lambda: epri.current_profile(
            trials, source, drive, abs(amps), to_earth=to_earth
        )
        formulas["Voltage sag"] = lambda: epri.voltage_sag(trials, source, abs(volts) / normal_volts, to_earth=to_earth)
    return formulas

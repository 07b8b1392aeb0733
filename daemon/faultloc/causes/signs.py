"""Signs of a cause in the waveforms of one line end."""

from itertools import pairwise

import numpy as np

from faultloc.event import CauseHint, Event
from faultloc.location.route import Route
from faultloc.network.cables import cables
from faultloc.network.model import Network
from faultloc.phases import faulted_phases
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.phasors import Window, continuation

HIGH_OHM = 30  # an arc in air and a tower's footing together have less
FALLING_STEPS = 3  # a far breaker that opens lowers the apparent resistance too, but within two
FALL_PER_STEP, WHOLE_FALL = 0.95, 0.5
MOST_WINDOWS = 10
NEAR_PEAK = 0.9  # of the crest, which is within 26 degrees of it
USUAL_UNDERGROUND_ARC_V = 300  # the median in EPRI's chapter 5; cables tend to lie below it and splices above


def falling_resistance(found: Disturbance, route: Route, distance_m: float) -> CauseHint | None:
    """Wood chars, and smoke grows hotter, as the current flows."""
    trace, change = found.trace, found.changes[found.main_terminal]
    terminal = change.terminal
    if not (trace and trace.before and found.shots and found.fault_type and terminal.current.by_phase):
        return None
    if len(terminal.voltage.rows) < 3 or not terminal.current.measures_sum:
        return None
    start_s, end_s = trace.onset_s, found.shots[0].end_s
    count = min(int((end_s - start_s) / trace.period_s), MOST_WINDOWS)
    if count <= FALLING_STEPS:
        return None
    phases, (z1, z0) = faulted_phases(found.shots[0].fault_type or found.fault_type), route.impedances(distance_m)
    loop = np.array([1.0, -1, 0])[: len(phases)]
    ohms = []
    for first_s in np.linspace(start_s, end_s - trace.period_s, count):
        now = Change.at(terminal, trace.before.values, trace.during(Window(first_s, first_s + trace.period_s)).values)
        volts = loop @ (now.volts - z1 * now.amps - (z0 - z1) * now.amps.mean())[phases]
        amps = now.added_amps.sum() if len(phases) == 1 else loop @ now.added_amps[phases] / 2
        ohms.append((volts / amps).real if amps else 0.0)
        if len(ohms) == count - FALLING_STEPS and max(ohms) < HIGH_OHM:  # too late for a fall to begin
            return None
    falls = [0 < later < FALL_PER_STEP * earlier for earlier, later in pairwise(ohms)]
    for first in range(len(falls)):
        last = first + [*falls[first:], False].index(False)
        if last - first >= FALLING_STEPS and ohms[first] >= HIGH_OHM and ohms[last] <= WHOLE_FALL * ohms[first]:
            milliseconds = 1000 * (last - first) * (end_s - trace.period_s - start_s) / (count - 1)
            fall = f"from {ohms[first]:,.0f} to {ohms[last]:,.0f} ohms in {milliseconds:,.0f} ms"
            return CauseHint(
                cause="vegetation_or_fire", evidence=f"The apparent fault resistance fell steadily {fall}."
            )
    return None


def flashover_after_arcing(found: Disturbance) -> CauseHint | None:
    """Dry bands on a dirty insulator arc faintly, and the whole string goes when the voltage is highest."""
    trace, sign, change = found.trace, found.precursor, found.changes[found.main_terminal]
    if not (trace and sign and found.shots and found.shots[0].fault_type in ("AG", "BG", "CG")):
        return None
    volts = change.volts_before[faulted_phases(found.shots[0].fault_type)]
    if not volts[0]:
        return None
    share = abs(continuation(np.array([trace.onset_s]), volts, trace.frequency_hz).item()) / abs(2**0.5 * volts[0])
    if share < NEAR_PEAK:
        return None
    faint = f"{sign.peak_amps:,.0f} A of faint arcing that began {1000 * (trace.onset_s - sign.start_s):,.0f} ms before"
    return CauseHint(cause="contamination", evidence=f"It struck at {share:.0%} of the peak voltage, after {faint}.")


def in_a_cable(event: Event, network: Network) -> CauseHint | None:
    place, arc = event.location, event.arc
    if place is None:
        return None
    if not any(part.start <= place.fraction <= part.end for part in cables(network, network.lines[place.line])):
        return None
    if event.self_clearing:
        volts = f" Its arc had {arc.voltage_v:,.0f} V." if arc else ""
        return CauseHint(cause="splice", evidence=f"It lies in cable and cleared itself, as wet splices do.{volts}")
    if arc is None:
        return None
    high = arc.voltage_v > USUAL_UNDERGROUND_ARC_V
    usual = f"{'above' if high else 'below'} the usual {USUAL_UNDERGROUND_ARC_V} V"
    evidence = f"It lies in cable, and its arc had {arc.voltage_v:,.0f} V, {usual} underground."
    return CauseHint(cause="splice" if high else "cable", evidence=evidence)

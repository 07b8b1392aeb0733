"""Where a line's two ends disagree, tries the usual slips and names those that would make them agree."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from faultloc.findings import Finding, Value, finding
from faultloc.inference.hypotheses.line_fault import MIN_SUDDEN_SHARE
from faultloc.location.measurement import Recording
from faultloc.network.model import Line, Network
from faultloc.phases import faulted_phases
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.slips.balance import Balance, EndPhasors
from faultloc.pipeline.slips.line_data import ohms
from faultloc.pipeline.slips.one_end import is_set_reversed
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import Change, fault_type

# Costs are sums of squared standard deviations.
CLEAR_GAIN = 6.6  # one more unknown gains this by chance once in a hundred times
EXPLAINED = 15.0  # a sound set-up leaves well under this
AS_LIKELY = 4.0
# Less than these is what instruments and nameplates do anyway, and what calibration is for.
LEAST_SLIP = {"amps": 1.15, "volts": 1.08, "line": 1.2}
LIVE = 0.7  # Of the highest phase's voltage. A lower phase is open or faulted.

# A line is dead if its voltage is below this share of the nominal one. A low limit admits wrong VT ratios.
MIN_LIVE_NOMINAL_SHARE = 0.1
# At most this many slips are reported for one pair of ends.
MAX_SUSPECTS = 3
# Correcting a slip must make the cost at least this many times smaller.
MIN_COST_REDUCTION_RATIO = 3
# A slip that makes the cost this many times smaller is reported even if what is left is not fully explained.
DECISIVE_COST_REDUCTION_RATIO = 20
# The two ends' voltages have a correlation near 1 if they turn the same way, and near 0 if they do not.
MIN_VOLTS_CORRELATION_RATIO = 0.5


@dataclass(frozen=True, eq=False)
class _End:
    analysed: AnalysedRecord
    terminal: int
    phasors: EndPhasors


def by_both_ends(
    records: Sequence[AnalysedRecord], fitted: Sequence[Recording] | None, network: Network
) -> Iterator[Finding]:
    """`fitted` are the recordings that the locator used. With None, the load alone is judged."""
    by_line: dict[str, dict[str, _End]] = {}
    recorded_ends = Counter(end.line for end in {end for analysed in records for end in analysed.ends})
    for analysed in records:
        for terminal, end in enumerate(analysed.ends):
            if end.bus_monitor or recorded_ends[end.line] < 2:
                continue
            if phasors := _phasors(analysed, terminal, fitted, network.bus_volts[end.bus]):
                by_line.setdefault(end.line, {}).setdefault(end.bus, _End(analysed, terminal, phasors))
    for name, ends in by_line.items():
        line = network.lines[name]
        if len(line.phases) == 3 and not network.banks(line):
            for near, far in combinations(ends.values(), 2):
                yield from _explanations(network, line, near, far)


def _phasors(
    analysed: AnalysedRecord, index: int, fitted: Sequence[Recording] | None, volts: float
) -> EndPhasors | None:
    found = analysed.disturbance
    if not (trace := found.trace) or not trace.before or found.dead_rows:
        return None
    if found.was_dead or _in_a_swing(found):
        return None  # An open breaker parts the ends, and in a swing their loads are not of the same moment.
    terminal = trace.signals.terminals[index]
    if not (terminal.current.by_phase and terminal.voltage.by_phase):
        return None
    states = [trace.before.values]
    # Each end's own window serves only where the fault held still.
    own = _as_fitted(analysed, fitted or ())
    steady = fitted is not None and found.settled and own.fault_type and not own.brief
    steady = steady and terminal.current.measures_sum  # Two CTs alone give the third phase only under load.
    if steady and own.trace and own.trace.before and own.window and not _lost_faulted_phase(own.changes[index]):
        states = [own.trace.before.values, own.trace.during(own.window).values]
    phasors = EndPhasors(
        *(np.array([probe.phases(state) for state in states]) for probe in (terminal.voltage, terminal.current))
    )
    sizes = np.abs(phasors.volts[0])
    return phasors if sizes.max() > MIN_LIVE_NOMINAL_SHARE * volts and sizes.min() > LIVE * sizes.max() else None


def _in_a_swing(found: Disturbance) -> bool:
    """A record that starts in a swing has no load before it to compare. The swing is then its slow disturbance."""
    return found.swinging or bool(found.shape and not found.shots and found.shape.sudden_share < MIN_SUDDEN_SHARE)


def _as_fitted(analysed: AnalysedRecord, fitted: Sequence[Recording]) -> Disturbance:
    """Return the disturbance with the window that both ends share, if that lies in this end's fault.

    The ends are aligned by their voltages, so swapped phases can put the shared window before the fault.
    """
    found = analysed.disturbance
    shared = next((item.disturbance for item in fitted if item.recorder == analysed.title), found)
    calm = found.trace.prefault if found.trace else None  # A weak end may date the onset much later than its end.
    return shared if shared.window and calm and shared.window.start_s >= calm.end_s else found


def _lost_faulted_phase(change: Change) -> bool:
    """Whether a conductor or a pole is open. An earth fault's return current may cancel a healthy phase's load too."""
    if not (change.lost_a_phase and (kind := fault_type(change))):
        return False
    return int(np.argmin(np.abs(change.amps))) in faulted_phases(kind)


def _explanations(network: Network, line: Line, near: _End, far: _End) -> Iterator[Finding]:
    rows = min(len(near.phasors.volts), len(far.phasors.volts))
    near, far = (
        replace(end, phasors=EndPhasors(end.phasors.volts[:rows], end.phasors.amps[:rows])) for end in (near, far)
    )
    balance = Balance(network, line)
    given = balance.agreement(near.phasors, far.phasors).cost
    if given < CLEAR_GAIN:
        return
    trials = [*_of_end(balance, near, far), *_of_end(balance, far, near)]
    if rows > 1:  # the load's small drop is mostly an angle, which the clocks hide
        trials += _of_line(balance, network, line, near, far)
    trials.sort(key=lambda trial: trial[0])
    for cost, suspect in trials[:MAX_SUSPECTS]:
        if cost < min(
            given - CLEAR_GAIN,
            given / MIN_COST_REDUCTION_RATIO,
            max(EXPLAINED, given / DECISIVE_COST_REDUCTION_RATIO),
            trials[0][0] + AS_LIKELY,
        ):
            yield suspect


def _of_end(balance: Balance, end: _End, other: _End) -> Iterator[tuple[float, Finding]]:
    assert end.analysed.recorder
    settings, own = end.analysed.recorder.terminals[end.terminal], end.phasors

    def suspect(code: str, case: str, **values: Value) -> Finding:
        line = end.analysed.ends[end.terminal].line
        return finding(code, case=case, recorder=end.analysed.title, line=line, other=other.analysed.title, **values)

    cost = balance.agreement(own.scaled("amps", -1), other.phasors).cost
    yield cost, suspect("ct_polarity", "two_ends", set_reversed=is_set_reversed(end.analysed, end.terminal))

    acb = end.analysed.maps[end.terminal].acb
    for order in list(permutations(range(3)))[1:]:
        # The phasors are in ABC order, and the config's lists in the system's.
        listed = [(0, 2, 1)[order[place]] for place in (0, 2, 1)] if acb else order
        for keys in (("currents",), ("voltages",), ("currents", "voltages")):
            tried = EndPhasors(
                own.volts[:, order] if "voltages" in keys else own.volts,
                own.amps[:, order] if "currents" in keys else own.amps,
            )
            unseen = len(keys) > 1 and len(own.volts) == 1  # under load alone, a turn of all is one of the clock
            if all(getattr(settings, key) for key in keys) and not unseen and _turn_alike(tried, other.phasors):
                lists = {key: [getattr(settings, key)[n] or "null" for n in listed] for key in keys}
                cost = balance.agreement(tried, other.phasors).cost
                yield cost, suspect("phase_order", "_and_".join(keys), **lists)

    for free, code, key in (("amps", "ct_ratio", "current_scale"), ("volts", "vt_ratio", "voltage_scale")):
        found = balance.agreement(own, other.phasors, "amps" if free == "amps" else "volts")
        if abs(math.log(found.factor)) > math.log(LEAST_SLIP[free]):
            scale = getattr(settings, key) * found.factor
            yield found.cost, suspect(code, "two_ends", factor=found.factor, scale=scale)


def _turn_alike(ours: EndPhasors, theirs: EndPhasors) -> bool:
    """Spares the fit of an order that the voltages rule out."""
    return bool(
        abs(np.vdot(ours.volts[0], theirs.volts[0]))
        > MIN_VOLTS_CORRELATION_RATIO * np.abs(ours.volts[0]) @ np.abs(theirs.volts[0])
    )


def _of_line(balance: Balance, network: Network, line: Line, near: _End, far: _End) -> Iterator[tuple[float, Finding]]:
    found = balance.agreement(near.phasors, far.phasors, "line")
    if abs(math.log(found.factor)) > math.log(LEAST_SLIP["line"]):
        z1 = network.sequence_impedances(line)[0] * found.factor
        values: dict[str, Value] = {"factor": found.factor, "z1": ohms(z1), "may_be_compensated": found.factor < 1}
        yield found.cost, finding("impedance_scale", case="two_ends", line=line.name, **values)

"""Tells a fault on a line from one outside it by the sum of its ends' currents, as differential protection does."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Floats
from faultloc.kinds import FaultType
from faultloc.location.samples.two_ends.pairing import Pair
from faultloc.location.samples.two_ends.walk import PER_CYCLE, slope
from faultloc.phases import AERIAL, fault_type_of
from faultloc.waveforms.phasors import Window

# Of the currents that the disturbance adds at both ends. A fault on the line gives about 1, and CTs' errors a few
# hundredths. Between the two, the sum decides nothing.
INTERNAL, EXTERNAL = 0.3, 0.1
CT_ERROR = 0.03  # of the load
NOISE = 0.001  # of the fault's current, for which the inputs are scaled: on an idle line it is most of the sum
FAULTED_PHASE, GROUNDED = 0.2, 0.08  # of the largest phase's current into the fault
ESTABLISHED = 0.25  # of its largest current
ONE_LINE = 0.3  # of the drop along a healthy line: wrong data and instruments leave less between its ends' voltages
MAX_OPPOSED_CORRELATION = -0.3  # Saturation turns a current by up to 70 degrees.
MIN_PASSING_RATIO = 0.75  # The fit to a saturated CT's sound samples is no further off than this.
CAPACITIVE_VT_ERROR = 0.2  # Of the voltage's change. A close fault leaves this much of a transient in its first cycles.
VT_ERROR = 0.02  # Of the voltage's change. Two VTs and a capacitive VT's transient differ by this much.
MEETING_DROP, MEETING_VOLTS = 0.1, 0.015  # At a fault, the ends agree to these shares of the drop and of the voltage.
# Shares of the charging current.
CHARGING_UNBALANCE = 0.15  # An untransposed line's phases differ by this much.
CHARGING_ERROR, CHARGING_ERROR_IN_DIP = 0.05, 0.2  # The second is for a full dip, whose transients the model lacks.
MIN_OPERATING_ERRORS = 2  # A sum must be this many times its error to show a fault.
MIN_RESTRAINT_ERRORS = 4  # A current must be this many times the sum's error to show that it passes through.
ABOVE_EITHER_END = 1.1  # A sum that exceeds both ends' currents by this factor is beyond the CTs' errors.
MIN_RISE_OVER_STANDING = 1.5  # Where the records start in the fault, it must still grow by this factor.
MAX_TAPPED_LOAD = 0.2  # Of the load. A larger tap would be in the circuit.


@dataclass(frozen=True, eq=False)
class Differential:
    internal: bool | None  # None where the sum does not tell
    amps: Floats  # by phase and time, into the fault
    calm_before: bool  # the records begin before the fault, and agree on the load
    beyond_charging: bool  # no reactor or tapped load that is switched could draw as much
    spell: Window  # on the near record's clock
    times: Floats

    def fault_type(self, window: Window) -> FaultType:
        amps = slope(self.amps)[:, (self.times >= window.start_s) & (self.times <= window.end_s)]
        sizes = np.linalg.norm(amps, axis=1)
        phases = set(np.flatnonzero(sizes >= FAULTED_PHASE * sizes.max()).tolist())
        return fault_type_of(phases, bool(np.linalg.norm(amps.sum(axis=0)) > GROUNDED * sizes.max()))


def differential(pair: Pair) -> Differential:
    near, far, joint = pair.near, pair.far, round(pair.meeting()[0])
    total, load = near.amps[joint] + far.amps[joint], max(_first(near.amps[0]).max(), _first(far.amps[-1]).max())
    normal = _first(near.volts[0]).max()
    charging, standing = pair.slices.b1 * normal, _first(total)
    even = np.ptp(standing) < CT_ERROR * load + CHARGING_UNBALANCE * charging
    # Reactors on the line may take all of its charging. A larger balanced sum is a reversed CT, a wrong ratio or a tap.
    calm = bool(even and standing.max() < INTERNAL * load + charging)
    ends = [_added(waves) if calm else waves for waves in (near.amps[0], far.amps[-1])]
    amps = _added(total) if calm else total
    size, restraint = _cycle_rms(amps), _cycle_rms(ends[0]) + _cycle_rms(ends[1])
    dip = _cycle_rms(_added(near.volts[joint])).max(axis=0) / normal
    errors = (
        CT_ERROR * load
        + charging * (CHARGING_ERROR + CHARGING_ERROR_IN_DIP * dip)
        + (dip * standing.max() if calm else charging)
    )
    errors += NOISE * restraint.max()
    good = sliding_window_view(near.good & far.good, PER_CYCLE).all(axis=1)
    # A saturated CT can only take current away, so a sum above either end's current is no error of its.
    good |= (size > ABOVE_EITHER_END * np.maximum(*map(_cycle_rms, ends))).any(axis=0)
    operates = size.max(axis=0) > np.maximum(INTERNAL * restraint.max(axis=0), MIN_OPERATING_ERRORS * errors)
    established = np.flatnonzero(size.max(axis=0) >= ESTABLISHED * size.max())
    middle = established[[0, -1]] + PER_CYCLE // 2
    flowing = np.flatnonzero(np.abs(amps).max(axis=0) > ESTABLISHED * size.max())
    start = max(flowing[0] if len(flowing) else 0, established[0])
    spell = Window(float(near.times[start]), float(near.times[max(middle[1], flowing[-1] if len(flowing) else 0)]))
    # An open breaker leaves its end's voltage free, so that the time base may be wrong. A fault's voltages then differ.
    closed = calm and not any(end.recording.disturbance.was_dead for end in pair.ends)
    grows = calm or (not even and size.max() > MIN_RISE_OVER_STANDING * standing.max())
    internal = None
    if calm and (_passes_through(pair, size, restraint, errors) or _saturates_in_passing(pair, *ends)):
        internal = False
    elif (operates & good).any() and grows and (closed or _voltages_meet(pair)):
        internal = True
    return Differential(internal, amps, calm, bool(size.max() > charging + MAX_TAPPED_LOAD * load), spell, near.times)


def _passes_through(pair: Pair, size: Floats, restraint: Floats, errors: Floats) -> bool:
    # A saturated CT spoils later cycles, but a core takes a part of the first to saturate.
    if (
        size.max(axis=0) > EXTERNAL * restraint.max() + errors
    ).any() or restraint.max() < MIN_RESTRAINT_ERRORS * errors.min():
        return False
    # A reversed CT makes a fault on the line look like this too. The voltages tell, unless a varistor is between them.
    apart = _rms(_added(pair.apart_volts[len(pair.slices.z) // 2]))
    drop = abs(pair.slices.z1) * _rms(AERIAL @ _added(pair.near.amps[0]))
    return pair.slices.compensated or apart < ONE_LINE * drop + VT_ERROR * _rms(AERIAL @ _added(pair.near.volts[0]))


def _saturates_in_passing(pair: Pair, near_amps: Floats, far_amps: Floats) -> bool:
    """Whether the added current goes in at one end and out at the other, and only a saturated CT makes a sum.

    Each end's own phasors come from its unsaturated samples, so they are then of one size. A reversed CT gives such
    currents too, but neither end's current then carries its voltage to the voltage that the other end measures.
    """
    correlation = (near_amps * far_amps).sum() / (np.linalg.norm(near_amps) * np.linalg.norm(far_amps) + 1e-30)
    changes = [end.recording.disturbance.changes for end in pair.ends]
    if correlation > MAX_OPPOSED_CORRELATION or not all(changes):
        return False
    smaller, larger = sorted(own[end.terminal].step_amps for own, end in zip(changes, pair.ends, strict=True))
    transient = CAPACITIVE_VT_ERROR * _rms(AERIAL @ _added(pair.near.volts[0]))
    drop = abs(pair.slices.z1) * max(_rms(AERIAL @ amps) for amps in (near_amps, far_amps))
    miss = min(_rms(_added(pair.apart_volts[bus])) for bus in (0, -1))
    return smaller > MIN_PASSING_RATIO * larger and (pair.slices.compensated or miss < ONE_LINE * drop + transient)


def _voltages_meet(pair: Pair) -> bool:
    drop = abs(pair.slices.z1) * _rms(AERIAL @ (pair.near.amps[0] + pair.far.amps[-1]))
    return pair.meeting()[1] < MEETING_DROP * drop + MEETING_VOLTS * _rms(AERIAL @ pair.near.volts[0])


def _added(waves: Floats) -> Floats:
    """Less the first cycle, repeated."""
    return np.asarray(waves - waves[..., np.arange(waves.shape[-1]) % PER_CYCLE])


def _cycle_rms(waves: Floats) -> Floats:
    """Of the alternating part, over the cycle that starts at each sample."""
    return np.asarray(sliding_window_view(waves, PER_CYCLE, axis=-1).std(axis=-1))


def _first(waves: Floats) -> Floats:
    return np.asarray(waves[:, :PER_CYCLE].std(axis=1))


def _rms(waves: Floats) -> float:
    return float(np.sqrt((waves**2).mean()))

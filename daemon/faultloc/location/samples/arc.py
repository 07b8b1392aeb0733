"""EPRI's nonlinear arc (chapter 5): v = R i + L di/dt + V sign(i), fitted sample by sample."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Flags, Floats
from faultloc.kinds import FaultType
from faultloc.phases import faulted_phases
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import shows_voltage
from faultloc.waveforms.phasors import continuation

VOLTS_PER_M = 400 / 0.3048  # in open air
FEWEST_PER_CYCLE = 15  # below 16 samples a cycle, less what tracking the frequency loses, a square wave is a sine
SMOOTHING_CYCLES = 1 / 8  # passes the 3rd and 5th harmonics, which mark the arc, and damps ringing above them
FEWEST_EQUATIONS = 6  # two for each unknown
CONDUCTING = 0.05  # of the peak: below this, the ends of a pulse may be load or noise, with no arc burning
FAINTEST_ARC = 0.01  # of the normal peak voltage: the supply's own harmonics are as large

# An arc's voltage must exceed this many of its standard errors, so that noise is not reported as an arc.
MIN_ARC_SIGMAS = 3


@dataclass(frozen=True)
class ArcFit:
    ohms: float
    henries: float
    arc_volts: float  # of the one arc between two phases, or else of each phase's arc
    energy_j: float
    arcing: bool  # whether the arc's voltage stands out from the fit's errors

    @property
    def length_m(self) -> float:
        return self.arc_volts / VOLTS_PER_M


def fit_arc(found: Disturbance, fault_type: FaultType) -> ArcFit | None:
    """None where the channels or the samples do not suffice. The energy is that of the shot that is fitted."""
    trace, window, change = found.trace, found.window, found.changes[found.main_terminal]
    terminal, phases = change.terminal, faulted_phases(fault_type)
    has_amps = terminal.current.by_phase or (len(phases) == 1 and terminal.current.rows)
    if not (trace and window and has_amps and shows_voltage(terminal, fault_type)):
        return None
    signals = trace.signals
    amps = _fault_amps(found, phases)
    part = signals.between(window.start_s, window.end_s + 1e-9)
    if part.stop - part.start < FEWEST_EQUATIONS:
        return None
    if found.brief:
        size = np.abs(amps[:, part]).max(axis=0)
        burning = part.start + np.flatnonzero(size >= CONDUCTING * size.max())
        part = slice(burning[0], burning[-1] + 1)
    times = signals.times[part]
    if len(times) < FEWEST_EQUATIONS or trace.period_s * (len(times) - 1) < FEWEST_PER_CYCLE * np.ptp(times):
        return None
    loop = np.array([1.0, -1, 0])[: len(phases)]
    volts = loop @ terminal.voltage.waves(signals.samples[:, part])[phases]
    # One arc between two phases is half in each of them.
    share = 0.5 if fault_type in ("AB", "BC", "CA") else 1.0
    good = np.asarray(trace.good[terminal.current.rows + terminal.voltage.rows, part].all(axis=0))
    sign = share * loop @ _mean_sign(amps[:, part])
    equations = _equations(times, volts, loop @ amps[:, part], sign, good, trace.frequency_hz)
    if len(equations) < FEWEST_EQUATIONS:
        return None
    terms, seen = equations[:, :3], equations[:, 3]
    ohms, reactance, arc_volts = solution = non_negative_least_squares(terms, seen)
    error = np.std(seen - terms @ solution) * np.sqrt(np.linalg.pinv(terms.T @ terms)[2, 2])
    arcing = arc_volts > max(MIN_ARC_SIGMAS * error, FAINTEST_ARC * 2**0.5 * change.normal_volts)
    spans = (signals.between(own.start_s, own.end_s) for own in found.shots if own.end_s > window.start_s)
    shot = next(spans, part)
    charge = np.abs(amps[:, shot]).sum(axis=0)[:-1] @ np.diff(signals.times[shot])
    henries = reactance / (2 * np.pi * trace.frequency_hz)
    return ArcFit(float(ohms), float(henries), float(arc_volts), float(share * arc_volts * charge), bool(arcing))


def non_negative_least_squares(terms: Floats, seen: Floats) -> Floats:
    """Exact for a few unknowns: the best fit is the free fit of some of them, with the others at zero.

    SciPy's nnls would add the import of scipy.optimize to every command's and worker's start.
    """
    count, gram, moment = terms.shape[1], terms.T @ terms, terms.T @ seen
    best, best_gain = np.zeros(count), 0.0
    for free in (list(chosen) for size in range(count, 0, -1) for chosen in combinations(range(count), size)):
        values = np.linalg.lstsq(gram[free][:, free], moment[free], rcond=None)[0]
        if values.min() >= 0 and (gain := float(values @ moment[free])) > best_gain:
            best, best_gain = np.zeros(count), gain
            best[free] = values
            if len(free) == count:
                break
    return best


def _fault_amps(found: Disturbance, phases: list[int]) -> Floats:
    """The current into the fault from each faulted phase, over the whole record."""
    assert found.trace
    signals, change = found.trace.signals, found.changes[found.main_terminal]
    load = change.amps_before
    if len(phases) > 1 and not found.brief:
        load = load * np.divide(
            change.volts, change.volts_before, out=np.ones(3, complex), where=change.volts_before != 0
        )
    amps = change.terminal.current.waves(signals.samples) - continuation(signals.times, load, found.trace.frequency_hz)
    return amps[phases] if len(phases) > 1 else amps.sum(axis=0, keepdims=True)


def _mean_sign(amps: Floats) -> Floats:
    """Over each step between samples, which places a current zero within its step."""
    rise = np.diff(amps)
    return np.divide(np.diff(np.abs(amps)), rise, out=np.sign(amps[:, 1:]), where=rise != 0)


def _equations(times: Floats, volts: Floats, amps: Floats, sign: Floats, good: Flags, frequency_hz: float) -> Floats:
    """Rows of current, its slope for each radian, its sign and the voltage, in the middle of each step.

    All four are smoothed alike, so that the slope loses its noise and the equation still holds.
    """
    half_step = np.pi * frequency_hz * np.diff(times)
    # The sine and cosine make the differences and means exact at the power frequency.
    middle_amps, middle_volts = ((wave[1:] + wave[:-1]) / (2 * np.cos(half_step)) for wave in (amps, volts))
    rows = np.array([middle_amps, np.diff(amps) / (2 * np.sin(half_step)), sign, middle_volts])
    width = int(np.clip(SMOOTHING_CYCLES * np.pi / half_step.mean(), 1, max(len(half_step) // 2, 1)))
    kernel = np.hanning(width + 2)[1:-1]
    smoothed = sliding_window_view(rows, width, axis=1) @ kernel / kernel.sum()
    return np.asarray(smoothed.T[sliding_window_view(good, width + 1).all(axis=1)])

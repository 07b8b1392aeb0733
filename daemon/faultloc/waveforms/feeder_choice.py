"""Tells the feeder that has an earth fault from the healthy ones, by the zero-sequence energy.

A healthy feeder is passive. It takes energy from the neutral's voltage, so the integral of u0 * i0 stays positive.
The fault supplies that energy to all the rest of the network, so on its own feeder the integral is negative. This holds
for any earthing and any waveform.
"""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.waveforms.fault_type import ANGLE_ERROR, RESIDUAL_CT_ERROR_SHARE, Change
from faultloc.waveforms.neutral import Displacement
from faultloc.waveforms.phasors import Window, continuation
from faultloc.waveforms.signals import Terminal
from faultloc.waveforms.trace import Trace

ENERGY_CYCLES = 5  # The neutral has reached its voltage by then, and later on only the errors of angle grow.
LOAD_WANDER_SHARE = 0.01  # Of the load. Within those cycles, a phase's current changes by this much with no fault.
MAX_LOAD_RESPONSE = 2  # To a transient, a load has up to this many times its usual admittance.
NOISE_SIGMAS = 3  # Noise seldom has more than this many times its usual share in step with the neutral's voltage.
NOISE_CYCLES = 1 / 8  # Noise and harmonics keep their sign for at most this long.


@dataclass(frozen=True)
class Direction:
    forward: bool | None  # None where the currents cannot tell
    joules: float = 0.0


def direction(
    trace: Trace, found: Displacement, phase: int, change: Change, span: Window, *, steady: bool
) -> Direction:
    """`span` is the fault's first stage, and `change` holds its phasors. They count only if it is `steady`."""
    terminal = change.terminal
    whole = terminal.current.measures_sum
    if not (whole or (found.has_start and terminal.current.sees([phase]))):
        return Direction(None)
    assert trace.before
    signals = trace.signals
    length_s = min(span.length_s, ENERGY_CYCLES * trace.period_s)
    # With no start in the record, the middle of the stage is furthest from any transient.
    start_s = span.start_s + (0 if found.has_start else (span.length_s - length_s) / 2)
    part = signals.between(start_s, start_s + length_s)
    part = slice(part.start, max(part.stop, part.start + 2))
    added = signals.samples[:, part] - continuation(signals.times[part], trace.before.values, trace.frequency_hz)
    weights = _fault_current_weights(terminal, phase, added)
    volts, amps = found.voltage.waves(added).mean(axis=0), weights @ added
    if not found.has_start:
        return _in_steady_state(volts, amps, trace, change)
    energy, volts_squared, amps_squared = (np.cumsum(own) for own in (volts * amps, volts**2, amps**2))
    load_share = RESIDUAL_CT_ERROR_SHARE if whole else LOAD_WANDER_SHARE
    count = np.arange(1, len(volts) + 1)
    noise_amps = NOISE_SIGMAS * np.linalg.norm(weights * trace.before.scatter)
    # Noise partly cancels over a longer time, and an error that comes with the load does not.
    stray = np.minimum(count, NOISE_CYCLES * trace.period_s / signals.step_s) * noise_amps**2
    stray += count * (load_share * change.load_amps) ** 2
    if not whole:  # A healthy feeder's load and charging answer the transient in each phase.
        other_amps = terminal.current.waves(added)[phase] - amps
        load_siemens = change.load_amps / np.abs(found.voltage.phases(trace.before.values)).max()
        load_amps = MAX_LOAD_RESPONSE * load_siemens * (found.voltage.waves(added)[phase] - volts)
        stray += np.cumsum(other_amps**2 + load_amps**2)
    margins = energy / np.sqrt(volts_squared * (np.sin(ANGLE_ERROR) ** 2 * amps_squared + stray) + 1e-30)
    # The energy is read at the voltage's crests. There it has its sign even if the samples have missed the first pulse.
    size = np.pad(np.abs(volts), 1)
    crests = np.flatnonzero((size[1:-1] >= np.maximum(size[:-2], size[2:])) & (size[1:-1] >= size.max() / 2))
    crests = crests[crests < len(volts) - 1] if len(crests) > 1 else crests
    lowest, highest = (crests[pick(margins[crests])] for pick in (np.argmin, np.argmax))
    if margins[lowest] < -1 or (margins[lowest] > 0 and margins[highest] > 1):
        forward = bool(margins[lowest] < -1)
        return Direction(forward, float(energy[lowest if forward else highest]) * signals.step_s)
    if whole and steady:
        return Direction(change.forward)
    return Direction(False if found.strikes else None)  # No faulted feeder could hide the current of a strike.


def _fault_current_weights(terminal: Terminal, phase: int, added: Floats) -> Floats:
    """Return the weights of the rows that give the residual current, or what stands in for it with two CTs."""
    weights, probe = np.zeros(len(added)), terminal.current
    by_phase = probe.waves(np.eye(len(added)))
    if not probe.measures_sum:
        # The feeder's own charging current is the same in both phases, so their difference is the fault's current.
        return np.asarray(by_phase[phase] - by_phase[probe.others_than(phase)[0]])
    summed = by_phase.sum(axis=0)
    if terminal.core_balance is None:
        return np.asarray(summed)
    weights[terminal.core_balance] = 1
    # A core-balance CT is more exact than a sum of three CTs, but no load shows if it is reversed or shorted.
    own, others = weights @ added, summed @ added
    return weights if own @ others > np.linalg.norm(own) * np.linalg.norm(others) / 2 else np.asarray(summed)


def _in_steady_state(volts: Floats, amps: Floats, trace: Trace, change: Change) -> Direction:
    """With no start in the record, the stored energy is not known. Then only the active and reactive power tell."""
    whole = round(trace.period_s / trace.signals.step_s)
    volts, amps = (own[: max(len(own) // whole, 1) * whole] for own in (volts, amps))
    volts_rms, watts = float(np.sqrt(np.mean(volts**2))), float(np.mean(volts * amps))
    slope = np.gradient(volts)
    active, leading = watts / volts_rms, float(np.mean(slope * amps) / np.sqrt(np.mean(slope**2)))
    core_balance = change.terminal.core_balance is not None
    error = np.sin(ANGLE_ERROR) * abs(leading) + (not core_balance) * LOAD_WANDER_SHARE * change.load_amps
    joules = watts * len(volts) * trace.signals.step_s
    if min(active, leading) < -error:  # It supplies the losses, or the charging current of an unearthed network.
        return Direction(True, -abs(joules))
    # With a coil, a faulted cable may differ from a healthy one by less than the instruments' errors.
    return Direction(False if leading > error and active > 0 else None, joules)


def without_zero_sequence(trace: Trace) -> Complexes:
    """Return the matrix that turns the phasors of a standing earth fault into those of the healthy network."""
    count = len(trace.signals.names)
    matrix = np.eye(count, dtype=complex)
    for terminal in trace.signals.terminals:
        for probe in (terminal.current, terminal.voltage):
            zero = probe.waves(np.eye(count)).mean(axis=0)
            matrix[probe.rows] = np.eye(count)[probe.rows] - np.outer(probe.weights.sum(axis=1), zero)
        if terminal.core_balance is not None:
            matrix[terminal.core_balance] = 0
    return matrix

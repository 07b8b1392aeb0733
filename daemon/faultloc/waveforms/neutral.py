"""Finds an earth fault by the displacement of a neutral that is unearthed, or earthed through a coil or a resistor.

Such a fault may draw less current than the load. So the voltages alone say when it is there, and on which phase.
"""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.phases import LINE_TO_LINE, TO_SEQUENCE
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.fault_type import IDLE_SHARE, MIN_LIVE_SHARE, NEUTRAL_SHIFT, SAG
from faultloc.waveforms.signals import Probe, Terminal, bridged, runs

# Voltages are shares of the normal voltage to earth.
MIN_STANDING_SHIFT = 0.3  # With no healthy cycle to compare with. A tuned coil may displace a healthy neutral by 0.15.
MIN_LASTING_SHIFT = 0.2  # With no strike. A coil that is retuned may move a healthy neutral by less.
MIN_START_SHIFT = 0.01  # The displacement is traced back to this, which is above the drift of a healthy neutral.
MIN_VOLTAGE = 0.7  # An earth fault leaves the voltages between phases as they are, so a lower bus has another cause.
MIN_STRIKE = 0.15  # Of the crest. Harmonics of a few percent move the neutral by less.
MIN_STRUCK_SHIFT = 0.5  # Of the crest, just after a strike. Poles that close in turn move the neutral by less.
MIN_STRIKING_VOLTAGE = 0.2  # Of the crest. A phase with less is still earthed, so something else has switched.
MIN_Z0_TO_Z2 = 20  # With less, an earth fault draws a short circuit's current, and is measured as one.
MAX_STEADY_DECAY = 0.03  # In one cycle. With the arc out, even 1 % of damping takes more from the neutral's voltage.
MIN_LASTING_CYCLES = 1.5  # A displacement with no strike must last this long. Poles that open in turn are faster.
OPENING_CYCLES = 4  # The phases' voltages are compared over this time, in which a restriking fault strikes again.
MAX_EARTHED_SHARE = 0.7  # Of the next phase's voltage. Even a restriking fault holds its own phase below this.
STRIKE_PARTS_PER_CYCLE = 16  # The network's capacitance charges in about this part of a cycle.
MAX_QUIET_PAIR_SHARE = 0.4  # Of the most disturbed pair. A strike leaves the voltage between the other phases quiet.


@dataclass(frozen=True, eq=False)
class Displacement:
    """The arrays have an entry for the cycle that starts at each sample of the grid."""

    voltage: Probe
    start_s: float
    has_start: bool  # false where the fault is already there when the record begins
    displaced: Flags  # by the fault, or by the free oscillation that follows it
    driven: Flags  # the displacement does not decay, so the fault is there
    sagged: Flags  # the voltage between phases is down, as in a short circuit
    strikes: tuple[tuple[float, float], ...]  # the start and the end of each burst of charge transients
    phase: int | None  # None where the fault starts slowly, so that only the phasors can tell
    turns: Complexes  # how far the voltages between phases have turned since the first cycle
    size: float
    terminals: tuple[int, ...] = ()  # those on the bus section that has the fault, or whose voltages cannot tell


def displacement(terminals: tuple[Terminal, ...], grid: CycleGrid) -> Displacement | None:
    """Return the earth fault on the bus section whose neutral moves furthest, if there is one."""
    probes = {
        tuple(own.voltage.rows): own.voltage for own in terminals if own.voltage.by_phase and own.voltage.measures_sum
    }
    found = {rows: _on_bus(probe, terminals, grid) for rows, probe in probes.items()}
    if not (largest := max(filter(None, found.values()), key=lambda own: own.size, default=None)):
        return None
    # Each feeder may have VTs of its own. Another section's neutral moves a little too, by stray capacitance.
    elsewhere = {rows for rows, own in found.items() if not own or own.size < largest.size / 2}
    on_bus = (index for index, own in enumerate(terminals) if tuple(own.voltage.rows) not in elsewhere)
    return replace(largest, terminals=tuple(on_bus))


def _on_bus(voltage: Probe, terminals: tuple[Terminal, ...], grid: CycleGrid) -> Displacement | None:
    cycle = grid.per_cycle
    zero, *rotating = TO_SEQUENCE @ voltage.phases(grid.phasors)
    positive, negative = sorted(rotating, key=lambda own: -abs(own[0]))  # whichever way the phases turn
    normal = float(abs(positive[0]))
    if len(zero) <= 2 * cycle or normal <= MIN_VOLTAGE * np.abs(positive).max():
        return None
    turns, waves = np.exp(1j * np.angle(positive / positive[0])), voltage.waves(grid.samples) / normal
    has_start = bool(abs(zero[0]) < MIN_STANDING_SHIFT * normal)
    shift, unbalance = (np.abs(own - has_start * own[0] * turns) / normal for own in (zero, negative))
    # An arc that goes out leaves a direct voltage on an unearthed network.
    trapped = np.convolve(waves.mean(axis=0), np.full(cycle, 1 / cycle), "valid")
    moved = np.hypot(shift, trapped - has_start * trapped[0])
    displaced = (moved > NEUTRAL_SHIFT) & (np.abs(positive) > MIN_LIVE_SHARE * normal)
    keeps_shape = (moved > MIN_Z0_TO_Z2 * unbalance) & (np.abs(positive) > MIN_VOLTAGE * normal)
    sagged = np.abs(positive) < (1 - SAG) * normal
    # A short circuit that is cleared leaves the neutral displaced for a while, so the network must be healthy before.
    # The cycles in which a fault starts hold its transient, so the first whole cycles of the fault are judged.
    healthy = ~sagged & (unbalance < SAG / 2)
    spans = (own for own in runs(displaced) if healthy[max(own[0] - cycle, 0)])
    starts = (
        start for start, stop in spans if keeps_shape[min(start + cycle, (start + stop) // 2) : stop][:cycle].any()
    )
    if (first := next(starts, None)) is None:
        return None
    displaced[:first] = False
    calm = np.flatnonzero(moved[:first] < MIN_START_SHIFT) if has_start else [-cycle]
    start = int(calm[-1] if len(calm) else 0) + cycle
    driven = _not_decaying(shift * displaced, cycle)
    phase, strikes = _strikes(waves / 2**0.5, displaced, cycle, has_start=has_start)
    if strikes:  # The sliding phasor still rises through the first cycles of a displacement that is already decaying.
        driven[: strikes[0][0] + 3 * cycle // 2] &= not has_start
    # A feeder that is switched shakes the neutral with its first pole, and changes the tuning of a coil.
    switched = any(_is_switched(own, grid, start) for own in terminals)
    least = MIN_STANDING_SHIFT if switched else MIN_LASTING_SHIFT
    lasts = np.count_nonzero(driven & (shift > least)) >= MIN_LASTING_CYCLES * cycle
    # Far out on a long line, a strike may be too slow to stand out. It still moves the neutral a long way.
    struck = len(strikes) > switched or (has_start and not switched and moved[displaced].max() > MIN_STRUCK_SHIFT)
    if not (lasts or struck):
        return None
    return Displacement(
        voltage,
        float(grid.times[start]) - has_start * grid.period_s / cycle,
        has_start,
        displaced,
        driven,
        sagged,
        tuple((float(grid.times[a]), float(grid.times[b - 1])) for a, b in strikes),
        phase if strikes or not has_start else None,
        turns,
        float(moved[displaced].max()),
    )


def _is_switched(terminal: Terminal, grid: CycleGrid, start: int) -> bool:
    around = np.clip([start - 2 * grid.per_cycle, start + grid.per_cycle], 0, grid.phasors.shape[1] - 1)
    amps = np.abs(terminal.current.phases(grid.phasors[:, around]))
    return bool(terminal.current.by_phase and amps.max(axis=0).min() < IDLE_SHARE * amps.min(axis=0).max())


def _not_decaying(shift: Floats, cycle: int) -> Flags:
    # A free oscillation is off the power frequency, which makes its sliding phasor ripple twice in each cycle.
    smooth = np.convolve(shift, np.full(cycle // 2, 2 / cycle))[: len(shift)]
    earlier, later = smooth[:-cycle], smooth[cycle:]
    steady = (earlier > NEUTRAL_SHIFT) & (later > (1 - MAX_STEADY_DECAY) * earlier) & (shift[cycle:] > 0)
    return np.concatenate([np.zeros(cycle, bool), steady])


def _lag(cycle: int) -> int:
    return max(round(cycle / STRIKE_PARTS_PER_CYCLE), 1)


def _sudden_part(waves: Floats, cycle: int) -> Floats:
    """Return what the last few samples do not predict, if they are a sine of the power frequency plus a constant."""
    lag = _lag(cycle)
    gain = 1 + 2 * np.cos(2 * np.pi * lag / cycle)
    last = [waves[:, (3 - back) * lag : waves.shape[1] - back * lag] for back in range(4)]
    return np.pad(last[0] - gain * last[1] + gain * last[2] - last[3], ((0, 0), (3 * lag, 0)))


def _strikes(waves: Floats, displaced: Flags, cycle: int, *, has_start: bool) -> tuple[int, list[tuple[int, int]]]:
    """Return the earthed phase, and the bursts of samples in which its voltage collapses. The crest is 1."""
    sudden, neutral = _sudden_part(waves, cycle), np.abs(waves.mean(axis=0))
    lag, first = _lag(cycle), int(np.argmax(displaced))
    bursts = [
        (start, stop)
        for start, stop in bridged(runs(np.abs(sudden.mean(axis=0)) > MIN_STRIKE), cycle // 4)
        if displaced[min(start, len(displaced)) - 1]
        and neutral[start : start + cycle // 4 + 1].max() > MIN_STRUCK_SHIFT
    ]
    sizes = np.linalg.norm(waves[:, first : first + OPENING_CYCLES * cycle], axis=1)
    phase, clearly = int(np.argmin(sizes)), sizes.min() < MAX_EARTHED_SHARE * np.median(sizes)
    # An arc that goes out at once leaves all three phases with the same direct voltage, so only its strike tells.
    if bursts and (bursts[0][0] < first + 2 * cycle if has_start else not clearly):
        phase = _struck_phase(waves, sudden, bursts[0], cycle)
    recovered = np.abs(waves[phase]) > MIN_STRIKING_VOLTAGE
    return phase, [(start, stop) for start, stop in bursts if recovered[max(start - 2 * lag, 0) : start].any()]


def _struck_phase(waves: Floats, sudden: Floats, strike: tuple[int, int], cycle: int) -> int:
    """The charging current flows in the earthed phase alone, and disturbs its voltage against both other phases."""
    pairs = np.linalg.norm(LINE_TO_LINE @ sudden[:, strike[0] : strike[1]], axis=1)
    if pairs.min() < MAX_QUIET_PAIR_SHARE * pairs.max():
        return (int(np.argmin(pairs)) + 2) % 3
    return int(np.argmin(np.linalg.norm(waves[:, strike[0] + 1 : strike[0] + cycle // 4 + 1], axis=1)))

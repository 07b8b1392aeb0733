"""Finds the recorders that face each other along a line, and puts their samples on one time base."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, combinations
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from faultloc.arrays import Floats
from faultloc.location.measurement import LineEnd, Recording
from faultloc.location.samples.two_ends.walk import PER_CYCLE, SMOOTHING_CYCLES, Slices, Walked, sliced, slope, walk
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg, Point
from faultloc.phases import AERIAL
from faultloc.waveforms.trace import Trace

BEFORE_CYCLES, AFTER_CYCLES = 3, 12  # around the onsets
OPENING_CYCLES = 3  # A pole is seen to be open only from the cycles that follow.
SLOW_CYCLES = 90  # two ends may first notice a fault that grows this far apart
INTERRUPTED = 0.1  # of the cycle before: less than this flows through an open pole, a CT's tail included
SAME_LINE = 0.15  # of the voltage: the ends of one live line agree better, whatever its data and ratios
CLEARLY_BETTER = 0.5
_BLUR = round(SMOOTHING_CYCLES * PER_CYCLE / 2)  # samples by which the low-pass spreads a step

# A route to the far end aims at this point, just inside its line, if the recorder is at the line's first bus.
NEAR_FROM_BUS_FRACTION = 0.01
# It aims at this point if the recorder is at the line's second bus.
NEAR_TO_BUS_FRACTION = 0.99
# The breakers at the two ends are taken to clear within this time of each other, which gives hints for the shift.
MAX_CLEARING_GAP_CYCLES = 3
# Another shift must keep this share of the first one's samples, since one that leaves out the fault explains nothing.
MIN_OVERLAP_SHARE = 0.5
# A prefault of over this length shows that an end was calm before its onset.
MIN_CALM_CYCLES = 2
# Onsets that are closer than this, once the records are aligned, count as the same instant.
SAME_INSTANT_CYCLES = 0.125
# The ends must share this many cycles with closed poles, since the first one only aligns them and gives the load.
MIN_PAIR_CYCLES = 2
# A current below this share of the largest one is noise.
MIN_FLOWING_SHARE = 0.003
# A pole that carries over this share of the largest current may be a faulted one.
MIN_FAULTED_POLE_SHARE = 0.5
# A current below this many times that of the first cycle is still load.
MAX_LOAD_CHANGE_RATIO = 1.2
# A current that grows to this many times its earlier size marks a fault's start, and not a pole that opens.
MIN_FAULT_START_RATIO = 2


@dataclass(frozen=True, eq=False)
class End:
    recording: Recording
    terminal: int

    @property
    def line_end(self) -> LineEnd:
        return self.recording.ends[self.terminal]

    @property
    def trace(self) -> Trace:
        assert self.recording.disturbance.trace
        return self.recording.disturbance.trace

    @property
    def grows(self) -> bool:
        return self.recording.disturbance.grows

    @property
    def calm_s(self) -> float:
        """A time well before the fault. One that grows flows for long before it is noticed."""
        usual_s = self.trace.onset_s - BEFORE_CYCLES * self.trace.period_s
        return min(usual_s, self.trace.prefault.start_s) if self.grows and self.trace.prefault else usual_s

    @property
    def measured_s(self) -> float:
        """A time after the part of the fault that matters. Of one that grows, that is its last cycles."""
        usual_s, window = self.trace.onset_s + AFTER_CYCLES * self.trace.period_s, self.recording.disturbance.window
        return max(usual_s, window.end_s + OPENING_CYCLES * self.trace.period_s) if self.grows and window else usual_s


@dataclass(frozen=True, eq=False)
class Pair:
    """Both ends at the near record's times, from before the fault until the first pole opens."""

    ends: tuple[End, End]
    slices: Slices
    near: Walked
    far: Walked
    shift_s: float  # what the far record's time is ahead of the near one's
    frequency_hz: float

    @cached_property
    def apart_volts(self) -> Floats:
        """By joint, aerial mode and time. At the fault, both ends must find the same voltage."""
        return np.asarray(AERIAL @ (self.near.volts - self.far.volts))

    def meeting(self) -> tuple[float, float]:
        """The joint, with its fraction, at which the voltages agree best, and the RMS of what is left there."""
        start, step = self.apart_volts[:-1], np.diff(self.apart_volts, axis=0)
        along = np.clip(-(start * step).sum(axis=(1, 2)) / ((step**2).sum(axis=(1, 2)) + 1e-9), 0, 1)
        left = ((start + along[:, None, None] * step) ** 2).mean(axis=(1, 2))
        best = int(np.argmin(left))
        return best + float(along[best]), math.sqrt(left[best])


def pairs(circuit: Circuit, recordings: Sequence[Recording]) -> Iterator[Pair]:
    """The recorders' clocks are only a hint."""
    every = (End(recording, index) for recording in recordings for index in range(len(recording.ends)))
    ends = list(filter(_sees_all_phases, every))
    taken: set[LineEnd] = set()
    for near, far in combinations(ends, 2):
        if near.recording is far.recording or {near.line_end, far.line_end} & taken:
            continue
        legs = _plain_route(circuit, near.line_end, far.line_end)
        if legs and (pair := _aligned(near, far, sliced(circuit.network, legs))):
            taken |= {near.line_end, far.line_end}
            yield pair


def _sees_all_phases(end: End) -> bool:
    found = end.recording.disturbance
    terminal = end.trace.signals.terminals[end.terminal]
    # A phase that is worked out from a residual is too rough: a core-balance CT saturates in a short circuit.
    measured = terminal.voltage.one_for_each_phase and terminal.current.one_for_each_phase
    return measured and not found.dead_rows and not end.line_end.bus_monitor


def _plain_route(circuit: Circuit, near: LineEnd, far: LineEnd) -> list[Leg]:
    """Empty unless the two face each other over three-phase lines from which nothing is tapped."""
    network, last = circuit.network, circuit.network.lines[far.line]
    if near.line != far.line and len(circuit.topology.edges[network.lines[near.line].other_end(near.bus)]) != 2:
        return []
    fraction = NEAR_FROM_BUS_FRACTION if far.bus == last.from_bus else NEAR_TO_BUS_FRACTION
    legs = circuit.topology.route(near.line, near.bus, Point(last.name, fraction))
    if not legs or legs[0].line.name != near.line or legs[-1].entry_bus == far.bus or not legs[-1].end_m:
        return []
    inner = {leg.entry_bus for leg in legs[1:]}
    shunts = chain(network.source_buses, (network.bus_of(item.nodes[0]) for item in network.admittances))
    tapped = inner and (any(len(circuit.topology.edges[bus]) != 2 for bus in inner) or inner & set(shunts))
    return [] if tapped or any(len(leg.line.phases) != 3 for leg in legs) else legs


def _aligned(near: End, far: End, slices: Slices) -> Pair | None:
    """The voltages give the shift within a cycle. The onsets give the cycle, unless another fits clearly better."""
    frequency_hz, period_s = near.trace.frequency_hz, near.trace.period_s
    by_onsets, hints = (
        far.trace.onset_s - near.trace.onset_s,
        [(near.recording.start_ns - far.recording.start_ns) / 1e9],
    )
    if near.trace.prefault and far.trace.prefault:  # A weak end may date the fault from when the other end opened.
        hints.append(far.trace.prefault.end_s - near.trace.prefault.end_s)
    cleared = [[shot.end_s for shot in end.recording.disturbance.shots if shot.cleared] for end in (near, far)]
    if all(cleared):
        hints += [
            cleared[1][0] - cleared[0][0] + cycles * period_s
            for cycles in range(-MAX_CLEARING_GAP_CYCLES, MAX_CLEARING_GAP_CYCLES + 1)
        ]
    hints = [by_onsets, by_onsets - period_s, by_onsets + period_s, *hints]
    hints = [hint for hint in hints if abs(hint - by_onsets) < SLOW_CYCLES * period_s]
    reach_s = max(abs(hint - by_onsets) for hint in hints) + period_s
    walked = []
    for end in (near, far):
        terminal, span_s = end.trace.signals.terminals[end.terminal], (end.calm_s - reach_s, end.measured_s + reach_s)
        walked.append(walk(end.trace, terminal, slices, span_s, frequency_hz, backward=end is far))
    if not (walked[0] and walked[1]):
        return None
    at_shift, grows = partial(_at_shift, (near, far), slices, walked[0], walked[1]), near.grows or far.grows
    tried: list[Pair] = []
    for hint in hints:
        new = all(abs(hint - pair.shift_s) > period_s / 2 for pair in tried)
        if new and (pair := at_shift(hint)):
            tried.append(pair)
            if len(tried) == 1 and struck_together(pair):
                return pair
    if not tried:
        return None
    fewest = len(tried[0].near.times) * MIN_OVERLAP_SHARE
    best = min((pair for pair in tried if len(pair.near.times) >= fewest), key=_out_of_step if grows else _unexplained)
    if not grows:
        return best if _unexplained(best) < CLEARLY_BETTER * _unexplained(tried[0]) else tried[0]
    # Each end notices a fault that grows at a time of its own. The growth itself shows the right cycle.
    for step_s in (-period_s, period_s):
        while (pair := at_shift(best.shift_s + step_s)) and len(pair.near.times) >= fewest:
            if _out_of_step(pair) >= _out_of_step(best):
                break
            best = pair
    return best


def struck_together(pair: Pair) -> bool:
    """Whether each end was calm for two cycles and then changed at the same instant."""
    near, far = (end.trace for end in pair.ends)
    calm = all(trace.prefault and trace.prefault.length_s > MIN_CALM_CYCLES * trace.period_s for trace in (near, far))
    sharp = not any(end.grows for end in pair.ends)
    return calm and sharp and abs(far.onset_s - near.onset_s - pair.shift_s) < near.period_s * SAME_INSTANT_CYCLES


def _unexplained(pair: Pair) -> float:
    """Against the drop that the changing part of the currents makes along the line."""
    amps = np.hstack([AERIAL @ pair.near.amps[0], AERIAL @ pair.far.amps[-1]]).reshape(2, 2, -1)
    added = amps - amps[..., np.arange(amps.shape[-1]) % PER_CYCLE]
    return pair.meeting()[1] / (float(np.sqrt((added**2).mean())) + 1e-9)


def _out_of_step(pair: Pair) -> float:
    """Return a measure of how wrong the shift is, for a fault that grows.

    Each end feeds a fixed share of it, so the two currents are in proportion. The voltages alone are a weak test,
    since a wrong shift mostly changes the ratio of the currents, which only moves the place where the voltages agree.
    """
    closed = slice(0, -PER_CYCLE // 2)  # The last half cycle may hold the first pole's interruption.
    pair = replace(pair, near=pair.near.part(closed), far=pair.far.part(closed))
    near, far = pair.near.amps[0], pair.far.amps[-1]
    radians = 2 * np.pi * np.arange(near.shape[1]) / PER_CYCLE
    load = np.array([np.cos(radians), np.sin(radians), np.ones_like(radians)]).T
    near, far = (amps - (load @ np.linalg.lstsq(load, amps.T)[0]).T for amps in (near, far))
    ours, theirs = (np.linalg.svd(amps, full_matrices=False)[2][0] for amps in (near, far))
    fed = np.array([theirs, slope(theirs)]).T
    return float(np.linalg.norm(ours - fed @ np.linalg.lstsq(fed, ours)[0])) * _unexplained(pair)


def _at_shift(ends: tuple[End, End], slices: Slices, near: Walked, far: Walked, shift_s: float) -> Pair | None:
    frequency_hz, middle = ends[0].trace.frequency_hz, len(slices.z) // 2
    for locked in (False, True):
        start_s = max(min(ends[0].calm_s, ends[1].calm_s - shift_s), far.times[0] - shift_s)
        end_s = min(max(ends[0].measured_s, ends[1].measured_s - shift_s), far.times[-1] - shift_s)
        ours = near.part(slice(*np.searchsorted(near.times, (start_s, end_s))))
        if len(ours.times) < MIN_PAIR_CYCLES * PER_CYCLE:
            return None
        theirs = far.at(ours.times[: None if locked else PER_CYCLE] + shift_s, frequency_hz)
        turning = [np.array([1, 1j]) @ AERIAL @ end.volts[middle, :, :PER_CYCLE] for end in (ours, theirs)]
        if not locked:
            shift_s += float(np.angle(np.vdot(turning[1], turning[0]))) / (2 * np.pi * frequency_hz)
    if np.linalg.norm(turning[0] - turning[1]) >= SAME_LINE * np.linalg.norm(turning[0]):
        return None
    closed = slice(0, _closed_until(np.array([ours.amps[0], theirs.amps[-1]])))
    if closed.stop < MIN_PAIR_CYCLES * PER_CYCLE:
        return None
    return Pair(ends, slices, ours.part(closed), theirs.part(closed), shift_s, frequency_hz)


def _closed_until(amps: Floats) -> int:
    """Return when the first pole opens, since a VT on the bus then no longer shows the line.

    The currents are by end, phase and time.
    """

    def ahead(values: NDArray[Any], samples: int) -> NDArray[Any]:
        return sliding_window_view(np.pad(values, ((0, 0), (0, 0), (0, samples)), "edge"), PER_CYCLE, axis=-1)

    swing = np.ptp(ahead(amps, PER_CYCLE // 2), axis=-1)  # of the cycle that starts there
    earlier, later = swing[..., : -PER_CYCLE - _BLUR], swing[..., PER_CYCLE + _BLUR :]
    flowed = earlier > MIN_FLOWING_SHARE * swing.max(axis=(1, 2), keepdims=True)
    # A fault that starts may cancel a healthy phase's load, or take all load from an end that has no source.
    cycle_before = np.pad(earlier.max(axis=1), ((0, 0), (PER_CYCLE, 0)), "edge")[:, :-PER_CYCLE]
    rises = later.max(axis=1) > MIN_FAULT_START_RATIO * cycle_before
    # The other end's current also rises when this end opens, but then not from the level of the load.
    begun = rises | (rises & (cycle_before < MAX_LOAD_CHANGE_RATIO * cycle_before[:, :1])).any(axis=0)
    # An open pole stays open. A fault that grows cancels a load that flows in, but only in passing.
    stops = (ahead(later, PER_CYCLE - 1).max(axis=-1) < INTERRUPTED * earlier) & flowed
    # No breaker opens one healthy pole alone. An inverter's controls can take that phase's current to zero.
    several = ahead(stops, PER_CYCLE - 1).any(axis=-1).sum(axis=1, keepdims=True) > 1
    stops &= several | (earlier > MIN_FAULTED_POLE_SHARE * earlier.max(axis=1, keepdims=True))
    stopped = np.flatnonzero((stops.any(axis=1) & ~begun).any(axis=0))
    return int(stopped[0]) + PER_CYCLE if len(stopped) else amps.shape[-1]

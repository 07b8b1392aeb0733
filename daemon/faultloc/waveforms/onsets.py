"""The instants at which something starts in a record, and how severe each one is."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.phases import AERIAL
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.signals import Signals, runs

NOISE_MULTIPLE = 6  # no Gaussian noise reaches this in a record
SMALLEST_CHANGE = 0.03  # of the normal amplitude; load and frequency wander by less from one cycle to the next
ESCALATION = 4.0  # what is this many times smaller than a later part of the record only leads up to it
RISE_CYCLES = 0.4  # a fully offset current takes less than this to pass a quarter of its peak
EARLY_CYCLES = 2.2  # before this, a record has too little past to compare one cycle with another
SHORTEST_PREFAULT_CYCLES = 0.25

# An early onset that is this close to one found after a steady spell is the same onset.
SAME_ONSET_CYCLES = 0.25
# An early onset shows again a cycle later in the change from cycle to cycle. What starts within this time is that echo.
ECHO_CYCLES = 1.1
# An onset's size is taken over this time, which includes the first peak of an offset current.
ONSET_SIZE_CYCLES = 2
# An onset is lopsided if one channel changes by this many times as much as another.
MIN_LOPSIDED_RATIO = 3
# A current counts as rising if its peak grows by over this share of the largest change.
MIN_PEAK_RISE_SHARE = 0.3
# A lead-up stays below this share of the level that marks the escalation. If it comes nearer, the growth is gradual.
MAX_LEAD_UP_LEVEL_SHARE = 0.6
# A steep rise is traced back while the change is this many times the lead-up's largest.
LEAD_UP_MARGIN_RATIO = 1.3
# It is traced back no further than to this share of its peak, even if the lead-up is nearly zero.
MIN_RISE_FOOT_SHARE = 0.01
# The first of this many parts of a cycle predicts the rest. It is half as long as the shortest prefault.
HEAD_PARTS_PER_CYCLE = 8
# Currents show an early onset if they miss the prediction by this share of their first size. Load may be uneven.
MIN_EARLY_AMPS_MISS_SHARE = 0.5
# Voltages are better balanced than currents, so this smaller share is enough for them.
MIN_EARLY_VOLTS_MISS_SHARE = 0.15
# This share of the record's peak is added to those limits, since the first samples may be only noise.
EARLY_MISS_FLOOR_SHARE = 0.05
# A miss that changes by less than this share of itself from cycle to cycle is steady, as that of unbalanced load is.
MAX_REPEATING_MISS_SHARE = 0.3
# An early onset has surely begun when the miss reaches this share of its largest value.
CLEAR_MISS_SHARE = 0.2
# From there, it is traced back while the miss is above this share of its largest value.
MIN_MISS_FOOT_SHARE = 0.04
# The miss must also be this many times that of the first samples, which shows their noise and unbalance.
MISS_NOISE_MARGIN_RATIO = 2
# An onset later than this is left to the comparison of one cycle with the next.
LATEST_EARLY_ONSET_CYCLES = 1.6
# The RMS of Gaussian noise is about this many times the median of its absolute value.
NOISE_RMS_TO_MEDIAN_RATIO = 1.5
# A phase's noise at the start is raised to its usual level, but to at most this many times the mean of the phases.
MAX_PHASE_NOISE_RATIO = 2
# The normal amplitude is at least this share of the record's peak, so that an idle channel is not too sensitive.
MIN_NORMAL_AMPLITUDE_SHARE = 0.1
# The noise of a typical cycle is trusted up to this share of the normal amplitude. More may be the disturbance itself.
MAX_USUAL_NOISE_SHARE = 0.005
# Noise that only the first cycle shows is trusted up to this share of the normal amplitude, as it may be a fault.
MAX_OPENING_NOISE_SHARE = 0.01
# In a slower record, a real change may show in only one sample, so it cannot be told from a spike.
MIN_SPIKE_TEST_SAMPLES_PER_CYCLE = 8
# A clear change is traced back to its start while it is above this share of the limit for noise.
FAINT_NOISE_LIMIT_SHARE = 0.7
# That faint start must also be above this share of the normal amplitude, in a record with almost no noise.
MIN_FAINT_CHANGE_SHARE = 0.005


@dataclass(frozen=True)
class Onset:
    time_s: float
    calm_until_s: float  # earlier than the time where something faint led up to it
    size: float = 0.0  # the largest change of current until the next onset; of voltage where there are no currents
    row: int = 0  # that shows it
    lopsided: bool = False  # another channel of its kind hardly changes
    rises: bool = True


def onsets(signals: Signals, grid: CycleGrid) -> list[Onset]:
    """In order of time: each change after a steady spell, and each steep rise within one."""
    rows = np.flatnonzero(signals.is_current if signals.is_current.any() else ~signals.is_current)
    cycle, starts = grid.per_cycle, _after_steady_spells(signals, grid)
    change = np.abs(grid.samples[rows] - np.hstack([grid.samples[rows, :cycle], grid.samples[rows, :-cycle]]))
    if (early := _early_onset(signals, grid)) and all(
        abs(early - start_s) > grid.period_s * SAME_ONSET_CYCLES for start_s in starts
    ):
        starts = [early, *(start_s for start_s in starts if start_s > early + ECHO_CYCLES * grid.period_s)]
    instants = []
    for start_s, end_s in zip(starts, [*starts[1:], float(grid.times[-1])], strict=False):
        instants.append((start_s, start_s))
        first = grid.index(start_s)
        if (steep := _escalation(change[:, first : grid.index(end_s)].max(axis=0), cycle)) is not None:
            instants.append((float(grid.times[first + steep]) - 0.5 * grid.period_s / cycle, start_s))
    found = []
    for (time_s, calm_s), (next_s, _) in zip(instants, [*instants[1:], (np.inf, 0.0)], strict=False):
        first, last = grid.index(time_s), grid.index(min(next_s, time_s + ONSET_SIZE_CYCLES * grid.period_s))
        sizes = change[:, first : max(last - 1, first + 1)].max(axis=1)
        lopsided = bool(sizes.min() < sizes.max() / MIN_LOPSIDED_RATIO)
        peaks = (
            np.abs(grid.samples[rows, a:b]).max(axis=1, initial=0)
            for a, b in ((max(first - cycle, 0), first), (first, last))
        )
        before, after = peaks
        # A breaker that opens on load changes the current more than a faint fault did, but raises none.
        rises = (after - before).max() > MIN_PEAK_RISE_SHARE * sizes.max() or not signals.is_current.any()
        if rises or time_s == calm_s:
            size, row = float(sizes.max()), int(rows[np.argmax(sizes)])
            found.append(Onset(time_s, calm_s, size=size, row=row, lopsided=lopsided, rises=bool(rises)))
    return found


def _escalation(change: Floats, cycle: int) -> int | None:
    """Where the largest part of a disturbance begins, if only a far smaller one came before it."""
    if len(change) < cycle // 2:
        return None
    steep = int(np.argmax(change >= change.max() / ESCALATION))
    lead_up = change[: max(steep - round(RISE_CYCLES * cycle), 0)]
    if len(lead_up) < 2 or lead_up.max() > MAX_LEAD_UP_LEVEL_SHARE * change.max() / ESCALATION:
        return None
    while steep > len(lead_up) and change[steep - 1] > max(
        LEAD_UP_MARGIN_RATIO * lead_up.max(), MIN_RISE_FOOT_SHARE * change.max()
    ):
        steep -= 1
    return steep


def _early_onset(signals: Signals, grid: CycleGrid) -> float | None:
    """Three healthy phases turn evenly, so their first few samples tell what should follow."""
    cycle, found = grid.per_cycle, []
    count, head = round(EARLY_CYCLES * cycle), max(cycle // HEAD_PARTS_PER_CYCLE, 1)
    turn = np.exp(2j * np.pi * np.arange(count) / cycle)
    for terminal in signals.terminals if len(grid.times) >= count + cycle else ():
        for probe, least in (
            (terminal.current, MIN_EARLY_AMPS_MISS_SHARE),
            (terminal.voltage, MIN_EARLY_VOLTS_MISS_SHARE),
        ):
            between_phases = len(probe.rows) == 3 and not probe.measures_sum
            if not (probe.one_for_each_phase or between_phases):
                continue
            waves = grid.samples[probe.rows, :count]
            vector = np.array([1, 1j]) @ AERIAL @ waves
            misses = [np.abs(vector - way * np.mean((vector / way)[:head])) for way in (turn, turn.conj())]
            miss = min(misses, key=lambda values: values[: 2 * head].sum()) + np.abs(waves.mean(axis=0))
            repeats = np.abs(waves[:, cycle:] - waves[:, :-cycle]).max() < MAX_REPEATING_MISS_SHARE * miss.max()
            if (
                not repeats
                and miss.max()
                > least * np.abs(vector[:head]).mean() + EARLY_MISS_FLOOR_SHARE * np.abs(grid.samples[probe.rows]).max()
            ):
                start = int(np.argmax(miss > CLEAR_MISS_SHARE * miss.max()))
                while start > 0 and miss[start - 1] > max(
                    MIN_MISS_FOOT_SHARE * miss.max(), MISS_NOISE_MARGIN_RATIO * miss[: 2 * head].max()
                ):
                    start -= 1
                found.append(start)
    if not found or min(found) < SHORTEST_PREFAULT_CYCLES * cycle or min(found) > LATEST_EARLY_ONSET_CYCLES * cycle:
        return None
    return float(grid.times[min(found)]) - 0.5 * grid.period_s / cycle


def _after_steady_spells(signals: Signals, grid: CycleGrid) -> list[float]:
    """The instants at which the waveforms start to differ from the cycle before, after a steady spell."""
    cycle = grid.per_cycle
    change = np.abs(grid.samples[:, cycle:] - grid.samples[:, :-cycle])
    if change.shape[1] < 2:
        return []
    whole = change[:, : change.shape[1] // cycle * cycle].reshape(len(change), -1, cycle)
    # The calmest cycle may be one of a dead line, so the first one counts too, unless a fault starts in it.
    first = NOISE_RMS_TO_MEDIAN_RATIO * np.median(change[:, : max(cycle // 2, 2)], axis=1)
    calm = np.sqrt(np.median((whole**2).mean(axis=2), axis=1)) if whole.size else first
    normal = np.zeros(len(change))
    for terminal in signals.terminals:
        for rows, kind in ((terminal.current.rows, signals.is_current), (terminal.voltage.rows, ~signals.is_current)):
            if rows:
                early = np.abs(grid.samples[rows, :cycle]).max()
                # A few samples may be calm by luck, but hardly on all of one instrument's phases.
                first[rows] = np.maximum(
                    first[rows], np.minimum(calm[rows], MAX_PHASE_NOISE_RATIO * first[rows].mean())
                )
                normal[rows] = max(early, MIN_NORMAL_AMPLITUDE_SHARE * np.abs(grid.samples[kind]).max(), 1e-9)
    noise = np.minimum(
        np.maximum(first, np.minimum(calm, MAX_USUAL_NOISE_SHARE * normal)),
        np.maximum(calm, MAX_OPENING_NOISE_SHARE * normal),
    )
    clear = (change > np.maximum(NOISE_MULTIPLE * noise, SMALLEST_CHANGE * normal)[:, None]).any(axis=0)
    nearby = np.convolve(clear, np.ones(cycle // 2 + 1), "full")[cycle // 4 :][: len(clear)]
    # One sample alone is a spike, where there are enough to tell.
    clear &= nearby > (cycle >= MIN_SPIKE_TEST_SAMPLES_PER_CYCLE)
    faint = (
        change > np.maximum(FAINT_NOISE_LIMIT_SHARE * NOISE_MULTIPLE * noise, MIN_FAINT_CHANGE_SHARE * normal)[:, None]
    ).any(axis=0)
    found, last_stop = [], -2 * cycle
    for start, stop in runs(clear):
        if start - last_stop > cycle:
            earliest = max(start - cycle // 2, 0)
            while start > earliest and faint[start - 1]:
                start -= 1
            found.append(float(grid.times[start + cycle] - 0.5 * grid.period_s / cycle))
        last_stop = stop
    return found

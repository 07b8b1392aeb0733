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
    if (early := _early_onset(signals, grid)) and all(abs(early - start_s) > grid.period_s / 4 for start_s in starts):
        # Its echo, a cycle later, is no onset.
        starts = [early, *(start_s for start_s in starts if start_s > early + 1.1 * grid.period_s)]
    instants = []
    for start_s, end_s in zip(starts, [*starts[1:], float(grid.times[-1])], strict=False):
        instants.append((start_s, start_s))
        first = grid.index(start_s)
        if (steep := _escalation(change[:, first : grid.index(end_s)].max(axis=0), cycle)) is not None:
            instants.append((float(grid.times[first + steep]) - 0.5 * grid.period_s / cycle, start_s))
    found = []
    for (time_s, calm_s), (next_s, _) in zip(instants, [*instants[1:], (np.inf, 0.0)], strict=False):
        first, last = grid.index(time_s), grid.index(min(next_s, time_s + 2 * grid.period_s))
        sizes = change[:, first : max(last - 1, first + 1)].max(axis=1)
        lopsided = bool(sizes.min() < sizes.max() / 3)
        peaks = (
            np.abs(grid.samples[rows, a:b]).max(axis=1, initial=0)
            for a, b in ((max(first - cycle, 0), first), (first, last))
        )
        before, after = peaks
        # A breaker that opens on load changes the current more than a faint fault did, but raises none.
        rises = (after - before).max() > 0.3 * sizes.max() or not signals.is_current.any()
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
    if len(lead_up) < 2 or lead_up.max() > 0.6 * change.max() / ESCALATION:
        return None
    while steep > len(lead_up) and change[steep - 1] > max(1.3 * lead_up.max(), 0.01 * change.max()):
        steep -= 1
    return steep


def _early_onset(signals: Signals, grid: CycleGrid) -> float | None:
    """Three healthy phases turn evenly, so their first few samples tell what should follow."""
    cycle, found = grid.per_cycle, []
    count, head = round(EARLY_CYCLES * cycle), max(cycle // 8, 1)
    turn = np.exp(2j * np.pi * np.arange(count) / cycle)
    for terminal in signals.terminals if len(grid.times) >= count + cycle else ():
        for probe, least in ((terminal.current, 0.5), (terminal.voltage, 0.15)):
            if len(probe.rows) != 3:
                continue
            waves = grid.samples[probe.rows, :count]
            vector = np.array([1, 1j]) @ AERIAL @ waves
            misses = [np.abs(vector - way * np.mean((vector / way)[:head])) for way in (turn, turn.conj())]
            miss = min(misses, key=lambda values: values[: 2 * head].sum()) + np.abs(waves.mean(axis=0))
            repeats = np.abs(waves[:, cycle:] - waves[:, :-cycle]).max() < 0.3 * miss.max()  # as unbalanced load does
            if (
                not repeats
                and miss.max() > least * np.abs(vector[:head]).mean() + 0.05 * np.abs(grid.samples[probe.rows]).max()
            ):
                start = int(np.argmax(miss > 0.2 * miss.max()))
                while start > 0 and miss[start - 1] > max(0.04 * miss.max(), 2 * miss[: 2 * head].max()):
                    start -= 1
                found.append(start)
    if not found or min(found) < SHORTEST_PREFAULT_CYCLES * cycle or min(found) > 1.6 * cycle:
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
    first = 1.5 * np.median(change[:, : max(cycle // 2, 2)], axis=1)
    calm = np.sqrt(np.median((whole**2).mean(axis=2), axis=1)) if whole.size else first
    normal = np.zeros(len(change))
    for terminal in signals.terminals:
        for rows, kind in ((terminal.current.rows, signals.is_current), (terminal.voltage.rows, ~signals.is_current)):
            if rows:
                early = np.abs(grid.samples[rows, :cycle]).max()
                # A few samples may be calm by luck, but hardly on all of one instrument's phases.
                first[rows] = np.maximum(first[rows], np.minimum(calm[rows], 2 * first[rows].mean()))
                normal[rows] = max(early, 0.1 * np.abs(grid.samples[kind]).max(), 1e-9)
    noise = np.minimum(np.maximum(first, np.minimum(calm, 0.005 * normal)), np.maximum(calm, 0.01 * normal))
    clear = (change > np.maximum(NOISE_MULTIPLE * noise, SMALLEST_CHANGE * normal)[:, None]).any(axis=0)
    nearby = np.convolve(clear, np.ones(cycle // 2 + 1), "full")[cycle // 4 :][: len(clear)]
    clear &= nearby > (cycle >= 8)  # one sample alone is a spike, where there are enough to tell
    faint = (change > np.maximum(0.7 * NOISE_MULTIPLE * noise, 0.005 * normal)[:, None]).any(axis=0)
    found, last_stop = [], -2 * cycle
    for start, stop in runs(clear):
        if start - last_stop > cycle:
            earliest = max(start - cycle // 2, 0)
            while start > earliest and faint[start - 1]:
                start -= 1
            found.append(float(grid.times[start + cycle] - 0.5 * grid.period_s / cycle))
        last_stop = stop
    return found

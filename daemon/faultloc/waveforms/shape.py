"""Measures the course of a disturbance in time, which its phasors do not show."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.waveforms.arcing import Arcing, measure_arcing
from faultloc.waveforms.cycles import CycleGrid, sliding_dft
from faultloc.waveforms.fault_type import IDLE_SHARE, Change
from faultloc.waveforms.phasors import PhasorFit, Window
from faultloc.waveforms.signals import runs, strongest
from faultloc.waveforms.trace import Trace

EXAMINED_CYCLES = 4  # Inrush and ringing show best at their start.
MIN_SAMPLES_PER_CYCLE = 8  # Fewer do not show a half wave's width or the second harmonic.
NARROWEST_CYCLES = 0.14  # The width of a fault's shortest half wave. Switched capacitors ring several times faster.
BRIEF_CYCLES = 1.4  # No breaker clears faster, and no steady phasor fits in less.
LOBE_SHARE = 0.15  # A half wave is measured where it is above this share of the peak.
RECOVERY_SHARE = 0.3  # Of a brief fault's peak. The transformers that its sag starved draw less as it ends.
MAX_BRIEF_LOBES = 3  # A fault of BRIEF_CYCLES has no more half waves.
MIN_PULSE_OF_LOAD = 0.5  # A smaller pulse may be the load's own switching.
LOST_LOAD_MARGIN = 1.2  # Times the load, which a fuse or a breaker may take away with the fault.
MIN_CALM_CYCLES = 0.6  # No further half wave in this time shows that a pulse has ended.
ZERO_SHARE = 0.03  # A pulse has ended when it is below this share of its peak.
MIN_SINE_SHARE = 0.1  # Of the peak. Even a fully offset current has a third of its peak in the RMS of the sine.
MIN_INRUSH_CYCLES = 2.5  # Less does not show that the pulses repeat.
MAX_OTHER_SIDE = 0.55  # Of the peak. Inrush flows mostly one way.
MIN_LAST_PULSE = 0.2  # Of the peak. Inrush decays over many cycles, and an offset within a few.
HARMONIC_PERCENTILE = 20  # Inrush has its harmonic all the time, and a fault only as it starts or ends.
MIN_FADE_CYCLES = 4  # A motor needs longer to start. In less time, an offset's decay looks the same.
FADED_SHARE = 2 / 3  # Of the rise. A fault near a generator keeps more than this until it is cut off.
MIN_CURRENT_OVER_NOISE = 7  # Times the RMS of the noise. Noise alone moves a phasor by a tenth of this.
AFTER_CYCLES = 0.5, 2.0  # The state that follows a disturbance is measured between these times after its end.


@dataclass(frozen=True, eq=False)
class Shape:
    cycles: float  # how long it lasts
    cut_off: bool  # it ends at once within the record, and does not die away
    forward: bool | None  # as `Change.forward`, and for a brief pulse too
    alternates: bool  # a channel has a wave of the power frequency in it
    peak_amps: float  # the highest sample, as the RMS of a sine with that crest
    least_amps: float  # a smaller current cannot be told from noise
    widest_lobe_cycles: float  # of the current that it adds, or of the voltage where there are no currents
    second_harmonic: float  # as a share of the fundamental; 0 unless the added current comes in one-sided pulses
    sudden_share: float  # the largest change of size within one cycle, as a share of the whole change
    idle_after_cycles: float  # how soon all three phases have lost their load; infinite if they do not
    after: Change | None  # from the state before it to the state after it
    arcing: Arcing | None  # a current to earth with an arc's pauses, at the same terminal


def measure_shape(
    trace: Trace,
    grid: CycleGrid,
    change: Change,
    spell: Window,
    before: Complexes,
    added: Floats,
    fit: PhasorFit | None,
) -> Shape:
    """`added` is what each row differs by from its prefault sine, from the onset on. A brief pulse has no `fit`."""
    terminal, cycle, period_s = change.terminal, grid.per_cycle, grid.period_s
    first, last = grid.index(spell.start_s), grid.index(spell.end_s)
    probe = terminal.current if change.has_amps else terminal.voltage
    noise = trace.before.scatter[terminal.current.rows] if trace.before else np.zeros(0)
    after = Window(*(spell.end_s + cycles * period_s for cycles in AFTER_CYCLES))
    # The sliding phasors start one cycle before the onset, so that the first ones are of the state before it.
    phasors = grid.phasors[:, min(max(first - cycle, 0), grid.phasors.shape[1] - 1) :]
    track = probe.phases(phasors)
    idle = np.flatnonzero(np.abs(track).max(axis=0) < IDLE_SHARE * change.load_amps)
    return Shape(
        cycles=spell.length_s / period_s,
        cut_off=spell.end_s < grid.times[-1] and not _fades_out(grid, change, spell),
        forward=change.forward,
        alternates=fit is None or _alternates(fit, terminal.current.rows + terminal.voltage.rows),
        peak_amps=float(np.abs(terminal.current.waves(grid.samples[:, first : last + 1])).max()) / 2**0.5,
        least_amps=MIN_CURRENT_OVER_NOISE * float(noise.max(initial=0)),
        widest_lobe_cycles=_widest_lobe(strongest(probe.waves(added)[:, : last - first + 1])) / cycle,
        second_harmonic=_second_harmonic(terminal.current.waves(added), cycle),
        sudden_share=_sudden_share(np.abs(track[:, : last - first + cycle + 1]), cycle),
        idle_after_cycles=max(float(idle[0]) / cycle - 1, 0.0) if len(idle) else np.inf,
        after=Change.at(terminal, before, trace.during(after).values) if after.end_s <= grid.times[-1] else None,
        arcing=measure_arcing(grid, terminal),
    )


def _fades_out(grid: CycleGrid, change: Change, spell: Window) -> bool:
    """Whether a balanced current dies away, as a motor's does when it gets up to speed."""
    last = np.abs(change.terminal.current.phases(grid.cycle_from(spell.end_s - BRIEF_CYCLES * grid.period_s))).max()
    lasted = spell.length_s > MIN_FADE_CYCLES * grid.period_s
    return bool(lasted and change.balanced and last - change.load_amps < FADED_SHARE * change.rise_amps)


def _alternates(fit: PhasorFit, rows: list[int]) -> bool:
    sizes = np.abs(fit.values[rows])
    return bool(((sizes > MIN_SINE_SHARE * np.abs(fit.fitted[rows]).max(axis=1)) & (sizes > fit.scatter[rows])).any())


def _widest_lobe(wave: Floats) -> int:
    lobes = (run for sign in (1, -1) for run in runs(sign * wave > LOBE_SHARE * np.abs(wave).max()))
    return max((stop - start for start, stop in lobes), default=0)


def _second_harmonic(added: Floats, per_cycle: int) -> float:
    wave = strongest(added)[per_cycle // 2 :]
    if per_cycle < MIN_SAMPLES_PER_CYCLE or len(wave) < MIN_INRUSH_CYCLES * per_cycle:
        return 0.0
    peak = np.abs(wave).max()
    if (
        min(wave.max(), -wave.min()) >= MAX_OTHER_SIDE * peak
        or np.abs(wave[-per_cycle:]).max() <= MIN_LAST_PULSE * peak
    ):
        return 0.0
    slope = np.diff(wave)  # This takes the decaying offset out of the harmonics.
    first, second = (np.abs(sliding_dft(slope, per_cycle, order)) / order for order in (1, 2))
    return float(np.percentile(second / (first + 1e-30), HARMONIC_PERCENTILE))


def _sudden_share(track: Floats, per_cycle: int) -> float:
    if track.shape[1] <= per_cycle:
        return 1.0
    steps = np.abs(track[:, per_cycle:] - track[:, :-per_cycle])
    return float(steps.max() / (np.abs(track - track[:, :1]).max() + 1e-30))


def brief_pulse(grid: CycleGrid, added: Floats, onset_s: float, load_peak: float) -> Window | None:
    """Return the span of a current that flows for a few half waves and stops, from the current added to the load."""
    cycle = grid.per_cycle
    wave = strongest(added[:, : (EXAMINED_CYCLES - 1) * cycle])
    peak = float(np.abs(wave).max())
    flowing = np.abs(wave) > max(LOBE_SHARE * peak, min(LOST_LOAD_MARGIN * load_peak, peak / 2))
    lobes = [(start, stop) for sign in (1, -1) for start, stop in runs(flowing & (sign * wave > 0))]
    lobes = [(start, stop) for start, stop in lobes if np.abs(wave[start:stop]).max() > RECOVERY_SHARE * peak]
    if peak < MIN_PULSE_OF_LOAD * load_peak or not 0 < len(lobes) <= MAX_BRIEF_LOBES or cycle < MIN_SAMPLES_PER_CYCLE:
        return None
    start, stop = min(lobes)[0], max(lobes)[1]
    wide = max(b - a for a, b in lobes) >= NARROWEST_CYCLES * cycle
    if not wide or stop > BRIEF_CYCLES * cycle or len(wave) < stop + MIN_CALM_CYCLES * cycle:
        return None
    while stop < len(wave) - 1 and wave[stop] * wave[stop - 1] > 0 and abs(wave[stop]) < abs(wave[stop - 1]):
        stop += 1
        if abs(wave[stop - 1]) < ZERO_SHARE * peak:
            break
    return Window(onset_s, onset_s + max(stop, start + 1) * grid.period_s / cycle)

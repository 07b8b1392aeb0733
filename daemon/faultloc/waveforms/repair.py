"""Finds the samples that a clipped input or a saturated CT has spoiled, so that the fit can leave them out."""

import numpy as np

from faultloc.arrays import Flags, Floats, Indices
from faultloc.waveforms.phasors import Window, fit_phasors
from faultloc.waveforms.signals import Signals

DISTORTION = 0.012  # RMS share of the peak; an arc's harmonics in the current stay below this
CLEANER = 4.0  # how much better the good part must fit for saturation to be the explanation
LOST = 0.1  # of the peak: the error at which a protection core counts as saturated
INCEPTION_CYCLES = 0.5  # a line rings and an arc takes hold for this long; a saturated core shows after it as well
_FLUX_SHARES = (0.08, 0.15, 0.25, 0.35, 0.5)

# Samples within this share of the extreme value count as flat. That is a few steps of a 16-bit input at full scale.
FLAT_TOP_TOLERANCE_RATIO = 2e-4
# A flat top below this share of the channel's peak is no input limit, but more likely the zero side of an offset wave.
MIN_CLIPPING_LEVEL_RATIO = 0.2
# A sine's crest may have two equal samples, so it takes this many to show clipping.
MIN_FLAT_SAMPLES = 3
# A clipped sine is at one limit for under half of the time. A channel that is flat for over this share is dead or
# stuck.
MAX_FLAT_RATIO = 0.6
# The rise over the last two samples before a clipped top exceeds this many quantisation steps, since coarse steps
# flatten a true crest too.
MIN_APPROACH_QUANTA = 6
# That rise also exceeds this share of the top, since a finely sampled sine reaches its crest in small steps.
MIN_APPROACH_RATIO = 0.01
# Only currents of over this share of the largest are tested for saturation, which leaves out the healthy phases.
MIN_STRESSED_CURRENT_RATIO = 0.5
# The test for saturation starts this long after the onset, so that no prefault sample enters its fit.
ONSET_MARGIN_CYCLES = 0.05
# The test needs this many samples of the fault, so that enough are left when the saturated ones are taken out.
MIN_SATURATION_TEST_SAMPLES = 16
# A slower record does not resolve the part of each cycle in which the core is saturated.
MIN_SATURATION_TEST_SAMPLES_PER_CYCLE = 12
# The fit has up to this many unknowns, so fewer samples would fit well whatever their shape.
MIN_UNSATURATED_SAMPLES = 12
# At least this share of the samples must be kept too, since a small part of any wave looks like a sine.
MIN_UNSATURATED_RATIO = 0.25
# Saturation only takes current away. An error the other way of over this share of the loss has another cause.
MAX_REVERSE_LOSS_RATIO = 0.3


def clipped_samples(signals: Signals) -> Flags:
    """Samples on a flat top or bottom that is wider than a sine's own crest."""
    clipped = np.zeros_like(signals.present)
    for row, wave in enumerate(signals.samples):
        for signed in (wave, -wave):
            top = signed.max()
            flat = signed >= top - FLAT_TOP_TOLERANCE_RATIO * abs(top)
            shoulders = np.flatnonzero(flat[1:-2] & flat[2:-1] & ~flat[:-3])
            if (
                top <= MIN_CLIPPING_LEVEL_RATIO * np.abs(wave).max()
                or flat.sum() < MIN_FLAT_SAMPLES
                or flat.mean() > MAX_FLAT_RATIO
                or not len(shoulders)
            ):
                continue
            # A sine eases into its crest; a clipped one runs into the limit and stops dead for three samples.
            steps = np.diff(np.unique(wave))
            grain = float(steps.min()) if len(steps) else top
            approach = top - signed[np.maximum(shoulders - 1, 0)]
            if (flat[shoulders + 3] & (approach > max(MIN_APPROACH_QUANTA * grain, MIN_APPROACH_RATIO * top))).any():
                clipped[row] |= flat
    return clipped


def stressed_rows(signals: Signals, spell: Window) -> Indices:
    """The currents that are large enough in a fault to saturate a core."""
    peaks = np.abs(signals.samples[:, signals.between(spell.start_s, spell.end_s)]).max(axis=1, initial=0)
    peaks *= signals.is_current
    return np.flatnonzero(peaks > MIN_STRESSED_CURRENT_RATIO * peaks.max())


def saturated_samples(signals: Signals, good: Flags, rows: Indices, fault: Window, frequency_hz: float) -> Flags:
    """A core saturates when its flux, the integral of the secondary current, is near its extreme."""
    saturated = np.zeros_like(good)
    part = signals.between(fault.start_s + ONSET_MARGIN_CYCLES / frequency_hz, fault.end_s)
    times = signals.times[part]
    if (
        len(times) < MIN_SATURATION_TEST_SAMPLES
        or not len(rows)
        or signals.step_s * frequency_hz > 1 / MIN_SATURATION_TEST_SAMPLES_PER_CYCLE
    ):
        return saturated
    established = times > fault.start_s + INCEPTION_CYCLES / frequency_hz
    whole = fit_phasors(times, signals.samples[rows, part], good[rows, part], frequency_hz, np.ones(len(rows)))
    for row, fitted in zip(rows, whole.fitted, strict=True):
        wave = signals.samples[row, part]
        distortion = _rms(wave - fitted, good[row, part])
        if distortion < DISTORTION * np.abs(wave).max():
            continue
        flux = _flux_level(times, wave)
        masks = _flux_masks(flux)
        kept = ~masks & good[row, part]
        trial = fit_phasors(times, np.tile(wave, (len(kept), 1)), kept, frequency_hz, np.ones(len(kept)))
        left = np.array([_rms(wave - fit, keep) for fit, keep in zip(trial.fitted, kept, strict=True)])
        fewest = max(MIN_UNSATURATED_SAMPLES, MIN_UNSATURATED_RATIO * len(wave))
        usable = (kept.sum(axis=1) >= fewest) & (left * CLEANER < distortion)
        # A saturated core takes current from the secondary in the direction of its flux, and a good deal of it.
        lost = np.where(masks, (trial.fitted - wave) * np.sign(flux - 0.5), 0)
        usable &= (lost * established).max(axis=1) > LOST * np.abs(wave).max()
        usable &= lost.min(axis=1) > -MAX_REVERSE_LOSS_RATIO * lost.max(axis=1)
        if usable.any():
            saturated[row, part] = masks[np.argmin(np.where(usable, trial.errors, np.inf))]
    return saturated


def _flux_level(times: Floats, wave: Floats) -> Floats:
    flux = np.cumsum(np.r_[0, (wave[1:] + wave[:-1]) * np.diff(times)])
    return np.asarray((flux - flux.min()) / (np.ptp(flux) + 1e-30))


def _flux_masks(level: Floats) -> Flags:
    masks = [level > 1 - share for share in _FLUX_SHARES] + [level < share for share in _FLUX_SHARES]
    return np.array(masks + [np.abs(level - 0.5) > 0.5 - share for share in _FLUX_SHARES[:-1]])


def _rms(values: Floats, where: Flags) -> float:
    return float(np.sqrt(np.mean(values[where] ** 2))) if where.any() else np.inf

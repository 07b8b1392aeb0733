"""Phasors by least squares over a stretch of samples, with the decaying offset fitted beside them."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Flags, Floats

# Time constants in cycles. Mixed, they follow the offset of any loop from a cable's to a generator's.
OFFSET_CYCLES = np.array([0.15, 0.4, 1.0, 2.5, 8.0, np.inf])
VOLTAGE_OFFSET = 0.2  # as a share of the amplitude; a current's offset may be as large as the current
HARMONIC = 0.03

# These harmonics are fitted, since they are the largest that arcs and the supply produce.
HARMONIC_ORDERS = (3, 5)
# A harmonic is fitted only below this share of the sampling rate, which keeps a margin to the Nyquist frequency.
MAX_HARMONIC_TO_SAMPLING_RATIO = 0.4
# The fundamental's prior is this many times the channel's peak, so that it does not bias the phasor.
FUNDAMENTAL_PRIOR_RATIO = 100
# The weights are a sine to this power. A higher one rejects more of what lies at the window's ends, but less noise.
PHASOR_TAPER_EXPONENT = 1.5
# The decaying offsets are much alike and held by their priors, so the fit uses up at most this many degrees of freedom.
MAX_EFFECTIVE_UNKNOWNS = 6
# At least this share of the samples counts as degrees of freedom, which keeps the scatter of a short window finite.
MIN_FREEDOM_RATIO = 0.2
# The first pass takes the noise as this share of the peak, to weigh the samples against the priors.
INITIAL_NOISE_RATIO = 0.002
# The second pass uses the noise that the first one measured.
NOISE_ITERATIONS = 2
# The noise is at least this share of the peak, about that of a 16-bit input, so that no phasor counts as exact.
MIN_NOISE_RATIO = 1e-5
# The frequency's taper is a sine to this power. It is mild, since the window's ends show best how a phasor turns.
FREQUENCY_TAPER_EXPONENT = 0.5
# The phasors' turning is fitted as a straight line, and a second pass removes what that approximation leaves.
FREQUENCY_ITERATIONS = 2


@dataclass(frozen=True)
class Window:
    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def shifted(self, by_s: float) -> "Window":
        return Window(self.start_s + by_s, self.end_s + by_s)


@dataclass(frozen=True, eq=False)
class PhasorFit:
    """RMS phasors against a cosine that peaks at time zero."""

    values: Complexes
    errors: Floats  # the standard error of the real and of the imaginary part
    scatter: Floats  # RMS of what the fit leaves of the good samples
    fitted: Floats


def fit_phasors(
    times: Floats, samples: Floats, good: Flags, frequency_hz: float, offset: Floats | None = None
) -> PhasorFit:
    """`offset` is each row's likely decaying offset as a share of its peak; without it only a constant is fitted."""
    cycles = (times - times[0]) * frequency_hz
    angle = 2 * np.pi * frequency_hz * times
    per_cycle = (len(times) - 1) / cycles[-1]
    harmonics = [order for order in HARMONIC_ORDERS if order < MAX_HARMONIC_TO_SAMPLING_RATIO * per_cycle]
    decays = OFFSET_CYCLES if offset is not None else OFFSET_CYCLES[-1:]
    waves = [wave(order * angle) for order in (1, *harmonics) for wave in (np.cos, np.sin)]
    basis = np.vstack([waves, np.exp(-cycles / decays[:, None])])
    peak = np.abs(samples).max(axis=1) + 1e-9
    likely = np.ones((len(samples), len(basis)))
    likely[:, :2] = FUNDAMENTAL_PRIOR_RATIO
    likely[:, 2 : len(waves)] = HARMONIC
    if offset is not None:
        likely[:, len(waves) :] = offset[:, None]
    # The taper keeps ringing and whatever follows the window out of the fundamental.
    taper = np.sin(np.pi * (np.arange(len(times)) + 1) / (len(times) + 1)) ** PHASOR_TAPER_EXPONENT
    weights = good * taper
    weighted = basis * weights[:, None, :]
    gram, moment = weighted @ basis.T, (weighted @ samples[:, :, None])
    count = np.maximum(good.sum(axis=1), 1)
    freedom = np.maximum(1 - min(len(basis), MAX_EFFECTIVE_UNKNOWNS) / count, MIN_FREEDOM_RATIO)
    scatter = INITIAL_NOISE_RATIO * peak
    for _ in range(NOISE_ITERATIONS):
        ridge = (scatter / peak)[:, None] ** 2 / likely**2 + 1e-12
        inverse = np.linalg.inv(gram + ridge[:, :, None] * np.eye(len(basis)))
        solution = (inverse @ moment)[:, :, 0]
        fitted = solution @ basis
        left = (weights * (samples - fitted) ** 2).sum(axis=1) / (weights.sum(axis=1) + 1e-12)
        scatter = np.maximum(np.sqrt(left / freedom), MIN_NOISE_RATIO * peak)
    errors = scatter * np.sqrt((inverse[:, 0, 0] + inverse[:, 1, 1]) / 4)
    return PhasorFit((solution[:, 0] - 1j * solution[:, 1]) / 2**0.5, errors, scatter, fitted)


def refine_frequency(times: Floats, samples: Floats, frequency_hz: float) -> tuple[float, float]:
    """The frequency of steady waveforms and its standard error, from how their phasors turn."""
    elapsed = times - times.mean()
    taper = np.sin(np.pi * (np.arange(len(times)) + 1) / (len(times) + 1)) ** FREQUENCY_TAPER_EXPONENT
    error_hz = np.inf
    for _ in range(FREQUENCY_ITERATIONS):
        cosine, sine = np.cos(2 * np.pi * frequency_hz * times), np.sin(2 * np.pi * frequency_hz * times)
        basis = np.array([cosine, sine, elapsed * cosine, elapsed * sine, np.ones_like(times)]) * taper
        inverse = np.linalg.pinv(basis @ basis.T)
        solution = inverse @ basis @ (samples * taper).T
        phasor, drift = solution[0] - 1j * solution[1], solution[2] - 1j * solution[3]
        power = float((np.abs(phasor) ** 2).sum()) + 1e-30
        frequency_hz += float((drift * phasor.conj()).imag.sum()) / power / (2 * np.pi)
        scatter = float(np.std(samples * taper - solution.T @ basis))
        error_hz = scatter * float(np.sqrt(inverse[2, 2] / power)) / (2 * np.pi)
    return frequency_hz, error_hz


def continuation(times: Floats, phasors: Complexes, frequency_hz: float) -> Floats:
    """The sines that the phasors stand for."""
    return np.asarray((2**0.5 * phasors[:, None] * np.exp(2j * np.pi * frequency_hz * times)).real)

"""The fronts of travelling waves in a megahertz record: Clarke modes, the differentiator-smoother and arrival times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Floats
from faultloc.records import Record
from faultloc.waveforms.cycles import fundamental_share
from faultloc.waveforms.fronts.echoes import Echoes, find_echoes
from faultloc.waveforms.fronts.foot import Foot, find_foot
from faultloc.waveforms.fronts.smoother import differentiated
from faultloc.waveforms.signals import ChannelMap, Signals, gather, runs

SLOWEST_STEP_S = 2.3e-6  # about 500 kHz; a slower record cannot time a front to a few spans
FINEST_STEP_S = 0.4e-6  # CTs and their cables pass nothing faster
# Half the smoother's window: the short one parts close reflections, the long one averages a CT cable's ringing.
SMOOTHING_S = (3e-6, 6e-6, 10e-6)
BEFORE_S, AFTER_S = 200e-6, 7e-3  # a round trip on a line of 1000 km
FIRST = 0.25  # of the largest front; what comes before and is smaller is corona or a nearby lightning stroke
NOISE_MULTIPLE = 10
RINGING = 0.25  # of the first pulse
# Alpha referred to each phase, then beta between each pair. Neither holds the slow ground mode.
_MODES = np.vstack([(3 * np.eye(3) - 1) / 3, (np.eye(3) - np.roll(np.eye(3), 1, axis=1)) / 3**0.5])
MODE_NAMES = ("alpha A", "alpha B", "alpha C", "beta AB", "beta BC", "beta CA")

# Ringing is sought from this many smoothing times after the first pulse's top, when the pulse itself has ended.
RINGING_START_SMOOTHINGS = 1.5
# Ringing is sought up to this many smoothing times. A longer search would take more echoes for ringing.
RINGING_END_SMOOTHINGS = 4
# The shape of a first pulse that rings is taken over this many smoothing times to each side, to include the ringing.
RINGING_PULSE_REACH_SMOOTHINGS = 3
# A pulse that does not ring reaches one smoothing time to each side, and this adds a margin for its rise time.
CALM_PULSE_REACH_SMOOTHINGS = 1.2
# A top further than this many smoothing times from the expected delay is taken to belong to another pulse.
MAX_PEAK_OFFSET_SMOOTHINGS = 0.5
# A pulse is two smoothing times wide, so one that follows sooner than this overlaps the first.
MIN_ECHO_DELAY_SMOOTHINGS = 2
# The mode is chosen from samples up to this many of the shortest smoothing times after the front, before most echoes.
MODE_WINDOW_SMOOTHINGS = 2
# The baseline is the median over this many smoothing times to each side, of which one pulse fills too little to move
# it.
BASELINE_REACH_SMOOTHINGS = 6
# The first pulse is the earliest that reaches this share of the largest near the front, since a close echo may be
# larger.
MIN_FIRST_PULSE_RATIO = 0.4
# The first pulse's width is measured above this share of its height, which leaves out the noise and its tail.
PULSE_EDGE_RATIO = 0.1
# The smoother averages at least this many samples to each side, since one alone would smooth nothing.
MIN_SMOOTHING_SAMPLES = 2
# The parabola is fitted over this many smoothing times to each side. More averages more noise, but takes in the flanks.
PARABOLA_REACH_SMOOTHINGS = 0.6
# A shorter run of fast samples cannot hold a front with the calm before it. At 1 MHz this is 0.2 ms.
MIN_FAST_STEPS = 200
# A very fast record is averaged down first, and must then still have this many samples, for the same reason.
MIN_AVERAGED_SAMPLES = 100
# An unfiltered channel has most of its power at the power frequency. This lower share allows for a fault's transients.
MIN_POWER_FREQUENCY_RATIO = 0.3
# The front lies within this many of the longest smoothing times from its rough time. Noise is measured before that
# span, and clipping is sought in its second half.
FRONT_REACH_SMOOTHINGS = 2
# Fewer samples than this before the front give no usable measure of the noise.
MIN_CALM_SAMPLES = 10
# The noise is measured over at most this many samples, so that it is the noise just before the front.
MAX_CALM_SAMPLES = 2000
# A front is clipped if this many samples equal the channel's peak. Fewer may be equal by quantisation alone.
MIN_CLIPPED_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class Train:
    """One mode through the differentiator-smoother, as a share of its first pulse and against the time since it."""

    delays_s: Floats
    values: Floats
    smoothing_s: float
    arrival_s: float  # of the first pulse, from the record's first sample
    height: float  # the first pulse's height, with its sign
    rise_s: float  # how much wider the first pulse is than a perfect step's

    @property
    def rings(self) -> bool:
        end_s = RINGING_END_SMOOTHINGS * self.smoothing_s
        after = (self.delays_s > RINGING_START_SMOOTHINGS * self.smoothing_s) & (self.delays_s < end_s)
        return bool(np.abs(self.values[after]).max(initial=0) > RINGING)

    def at(self, delays_s: Floats) -> Floats:
        return np.asarray(np.interp(delays_s, self.delays_s, self.values, left=0, right=0))

    def correlated(self, values: Floats) -> Floats:
        """With the first pulse, scaled to unit energy. A reflection rings as that does: the ringing is the CT's."""
        step_s = float(self.delays_s[1] - self.delays_s[0])
        reach = int(
            (RINGING_PULSE_REACH_SMOOTHINGS if self.rings else CALM_PULSE_REACH_SMOOTHINGS) * self.smoothing_s / step_s
        )
        shape = self.at(np.arange(-reach, reach + 1) * step_s)
        return np.asarray(np.correlate(values, shape, "same") / np.linalg.norm(shape))

    def matched(self) -> "Train":
        """With each pulse that rings gathered into one."""
        values = self.correlated(self.values)
        return replace(self, values=values / np.interp(0, self.delays_s, values)) if self.rings else self

    def peak_near(self, delay_s: float, sign: float) -> float | None:
        """The delay of the pulse of that sign whose top is within half the smoothing of the given one."""
        near = np.flatnonzero(np.abs(self.delays_s - delay_s) <= self.smoothing_s)
        if len(near) < 3 or not 0 < (top := int(np.argmax(sign * self.values[near]))) < len(near) - 1:
            return None
        found = parabola_top(self.delays_s, sign * self.values, near[top], self.smoothing_s)
        close = abs(found - delay_s) <= self.smoothing_s * MAX_PEAK_OFFSET_SMOOTHINGS
        return found if close and sign * self.values[near[top]] > 0 else None

    def peaks(self, least: float) -> list[tuple[float, float]]:
        """The delay and height of each later pulse that is at least this share of the first."""
        size, reach = np.abs(self.values), max(round(self.smoothing_s / (self.delays_s[1] - self.delays_s[0])), 1)
        tops = size == sliding_window_view(np.pad(size, reach, constant_values=np.inf), 2 * reach + 1).max(axis=1)
        later = self.delays_s > MIN_ECHO_DELAY_SMOOTHINGS * self.smoothing_s
        return [
            (parabola_top(self.delays_s, size, index, self.smoothing_s), float(self.values[index]))
            for index in np.flatnonzero(tops & (size >= least) & later).tolist()
        ]


@dataclass(frozen=True, eq=False)
class Fronts:
    """The three phases of the line end with the largest wave, around its first front. Their scale may be unknown."""

    times: Floats
    waves: Floats
    main_terminal: int
    first_s: float  # roughly
    clipped: bool
    unit: str = "A"  # as the record spells it
    is_current: bool = True

    @property
    def step_s(self) -> float:
        return float(self.times[-1] - self.times[0]) / (len(self.times) - 1)

    @cached_property
    def foot(self) -> Foot:
        return find_foot(self.times, self.waves, self.first_s)

    @cached_property
    def echoes(self) -> Echoes:
        return find_echoes(self.times, self.waves, self.foot.time_s)

    def mode(self) -> int:
        """The one with the largest first front. A wave recorder's phases may be in any order."""
        early = self.waves[:, self.times < self.first_s + MODE_WINDOW_SMOOTHINGS * SMOOTHING_S[0]]
        return int(np.argmax(np.abs(differentiated(_MODES @ early, self._samples(SMOOTHING_S[0]))).max(axis=1)))

    def train(self, mode: int, smoothing_s: float = SMOOTHING_S[0]) -> Train:
        half = self._samples(smoothing_s)
        pulses, smoothing_s = differentiated(_MODES[mode] @ self.waves, half), half * self.step_s
        # The power-frequency current and the decay of the recorder's high-pass filter shift the baseline.
        padded = np.pad(pulses, BASELINE_REACH_SMOOTHINGS * half, "edge")
        pulses -= np.median(sliding_window_view(padded, 2 * BASELINE_REACH_SMOOTHINGS * half + 1)[:, ::2], axis=1)
        near_front = np.abs(self.times - self.first_s - SMOOTHING_S[1]) < SMOOTHING_S[2] + smoothing_s
        size = np.where(near_front, np.abs(pulses), 0)
        top = int(np.argmax(size >= MIN_FIRST_PULSE_RATIO * size.max()))
        while top < len(size) - 1 and size[top + 1] > size[top]:
            top += 1
        values = pulses / (pulses[top] or 1.0)
        arrival_s = parabola_top(self.times, values, top, smoothing_s)
        start, stop = next((run for run in runs(values > PULSE_EDGE_RATIO) if run[0] <= top < run[1]), (top, top + 1))
        # The width is the area over the height; a perfect step gives half a sample more than the smoothing.
        width_s = float(values[start:stop].sum()) * self.step_s
        rise_s = float(np.sqrt(max(width_s**2 - (smoothing_s + self.step_s / 2) ** 2, 0)))
        return Train(
            delays_s=self.times - arrival_s,
            values=values,
            smoothing_s=smoothing_s,
            arrival_s=arrival_s,
            height=float(pulses[top]),
            rise_s=rise_s,
        )

    def calm_train(self, mode: int) -> Train:
        """With the least smoothing at which the first pulse does not ring."""
        for smoothing_s in SMOOTHING_S:
            train = self.train(mode, smoothing_s)
            if not train.rings:
                break
        return train

    def _samples(self, seconds: float) -> int:
        return max(round(seconds / self.step_s), MIN_SMOOTHING_SAMPLES)


def parabola_top(times: Floats, values: Floats, index: int, smoothing_s: float) -> float:
    """The top of the least-squares parabola through the samples around a peak."""
    step_s = float(times[1] - times[0])
    reach = min(max(round(PARABOLA_REACH_SMOOTHINGS * smoothing_s / step_s), 1), index, len(times) - 1 - index)
    if not reach:
        return float(times[index])
    square, linear, _ = np.polyfit(np.arange(-reach, reach + 1), values[index - reach : index + reach + 1], 2)
    return float(times[index] + step_s * (np.clip(-linear / (2 * square), -reach, reach) if square < 0 else 0))


def fast_stretch(record: Record) -> slice | None:
    """The longest run of samples that is fast enough for travelling waves."""
    start, stop = max(runs(np.diff(record.times_s) < SLOWEST_STEP_S), key=lambda run: run[1] - run[0], default=(0, 0))
    return slice(start, stop + 1) if stop - start >= MIN_FAST_STEPS else None


def find_fronts(record: Record, maps: Sequence[ChannelMap]) -> Fronts | None:
    """None for an ordinary record, and for a fast one in which no front stands out from the noise."""
    if not (stretch := fast_stretch(record)):
        return None
    # A residual channel passes a front at another speed than the phases' channels do, so it is left out.
    phases = list(enumerate(replace(item, residual=None, residual_voltage=None) for item in maps))
    currents = [(index, replace(item, voltages=(), line_voltages=())) for index, item in phases if item.currents]
    voltages = [(n, replace(item, currents=())) for n, item in phases if len(item.voltages or item.line_voltages) == 3]
    # Currents show the direction, and a CT passes a front better than a capacitive VT. Two CTs come last, since they
    # cannot remove the slower ground mode.
    usable = [(index, item) for index, item in currents if len(item.currents) == 3] or voltages or currents
    found = [_fronts(record, item, index, stretch) for index, item in usable]
    return max(filter(None, found), key=lambda pair: pair[0], default=(0, None))[1]


def has_power_frequency(signals: Signals, frequency_hz: float) -> bool:
    """A wave recorder's high-pass filter leaves none, however long its record."""
    return fundamental_share(signals.times, signals.samples, frequency_hz) > MIN_POWER_FREQUENCY_RATIO


def _fronts(record: Record, item: ChannelMap, main_terminal: int, stretch: slice) -> tuple[float, Fronts] | None:
    signals, channels = gather(record, [item], stretch, None), item.currents or item.voltages or item.line_voltages
    probe = signals.terminals[0].current if item.currents else signals.terminals[0].voltage
    block = max(int(FINEST_STEP_S / signals.step_s), 1)
    count = len(signals.times) // block * block
    skew_s = float(np.mean([record.analog[channel].skew_s for channel in channels]))
    times = signals.times[:count].reshape(-1, block).mean(axis=1) + skew_s
    amps = probe.waves(signals.samples[:, :count].reshape(len(channels), -1, block).mean(axis=2))
    if len(times) < MIN_AVERAGED_SAMPLES:
        return None
    pulses = differentiated(
        amps - amps.mean(axis=0), max(round(SMOOTHING_S[0] / (times[1] - times[0])), MIN_SMOOTHING_SAMPLES)
    )
    size = np.linalg.norm(pulses, axis=0)
    first = int(np.argmax(size >= FIRST * size.max()))
    calm = size[: np.searchsorted(times, times[first] - FRONT_REACH_SMOOTHINGS * SMOOTHING_S[2])]
    if len(calm) < MIN_CALM_SAMPLES or size.max() <= NOISE_MULTIPLE * np.median(calm[-MAX_CALM_SAMPLES:]):
        return None
    kept = slice(*np.searchsorted(times, (times[first] - BEFORE_S, times[first] + AFTER_S)))
    front = np.abs(
        signals.samples[:, signals.between(times[first], times[first] + FRONT_REACH_SMOOTHINGS * SMOOTHING_S[2])]
    )
    peaks = np.abs(signals.samples).max(axis=1, keepdims=True)
    clipped = ((front == peaks) & (peaks > FIRST * peaks.max())).sum(axis=1).max() >= MIN_CLIPPED_SAMPLES
    return float(size.max()), Fronts(
        times=times[kept],
        waves=amps[:, kept],
        main_terminal=main_terminal,
        first_s=float(times[first]),
        clipped=bool(clipped),
        unit=record.analog[channels[0]].unit,
        is_current=bool(item.currents),
    )

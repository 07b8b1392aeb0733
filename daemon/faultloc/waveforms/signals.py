"""The currents and voltages of a record's monitored line ends, as one matrix of waveforms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.phases import LINE_TO_LINE
from faultloc.records import Record

MIN_SAMPLES_PER_CYCLE = 3.9  # four, less what a rate that tracks the frequency may lose
MAX_SAMPLES_PER_CYCLE = 300  # faster records are averaged down for phasor work

# A disturbance is found by comparing with the cycle before, so a stretch must be clearly longer than one cycle.
MIN_STRETCH_CYCLES = 1.5
MAX_STRETCHES = 8  # This limits the work on a record whose rate changes often.
# A smaller skew between channels is under 0.05 degree at 60 Hz, and is not worth resampling.
MAX_IGNORED_SKEW_S = 2e-6

_Input = tuple[int, float, Floats]  # a channel, its scale, and how much of phases A, B and C it measures
SUM = np.ones((1, 3))  # the weights of a channel that measures a residual current or voltage


@dataclass(frozen=True)
class ChannelMap:
    """Which analog channels, counted from 0, belong to one line end."""

    label: str
    currents: tuple[int, ...] = ()
    residual: int | None = None
    voltages: tuple[int, ...] = ()
    line_voltages: tuple[int, ...] = ()
    trip: int | None = None  # a status channel
    current_scale: tuple[float, float, float] = (1, 1, 1)  # negative for a reversed CT
    voltage_scale: float = 1
    acb: bool = False
    ct_phases: tuple[int, ...] = (0, 1, 2)  # the phase of each of `currents`
    residual_scale: float = 1
    residual_voltage: int | None = None  # of a broken-delta winding
    residual_voltage_scale: float = 1  # makes it the sum of the three voltages to earth
    vt_phases: tuple[int, ...] = (0, 1, 2)  # the phase of each of `voltages`, or the first of each of `line_voltages`


@dataclass(frozen=True, eq=False)
class Probe:
    """Rows of the signal matrix, and how much of phases A, B and C each one measures."""

    rows: list[int]
    weights: Floats

    @cached_property
    def _unmix(self) -> Floats:
        if not self.rows:
            return np.zeros((3, 0))
        # Where the channels do not give the sum of the phases, it is taken as zero.
        known = self.weights if self.measures_sum else np.vstack([self.weights, SUM])
        return np.linalg.pinv(known)[:, : len(self.rows)]

    @cached_property
    def measures_sum(self) -> bool:
        """Whether the channels give the zero sequence. Two CTs do not, and VTs between phases do not."""
        return bool(self.rows) and bool(np.allclose(SUM @ np.linalg.pinv(self.weights) @ self.weights, SUM))

    @property
    def one_for_each_phase(self) -> bool:
        """Whether each of the three phases has a channel of its own, and there is no other channel."""
        return len(self.rows) == 3 and np.count_nonzero(self.weights) == 3

    @property
    def lacks_a_phase(self) -> bool:
        """Whether one phase passes through no channel. Its value is then right only with no zero sequence."""
        return not self.sees([0, 1, 2])

    @property
    def by_phase(self) -> bool:
        return len(self.rows) >= 2

    def sees(self, phases: Sequence[int]) -> bool:
        """Whether each of these phases passes through one of the channels."""
        return bool(self.weights[:, phases].any(axis=0).all())

    def others_than(self, phase: int) -> list[int]:
        """Return the other phases that pass through one of the channels."""
        return [other for other in range(3) if other != phase and self.sees([other])]

    def phases(self, values: Complexes) -> Complexes:
        """Phase values, as far as the channels give them; zeros where there are no channels."""
        return self._unmix @ values[self.rows]

    def waves(self, samples: Floats) -> Floats:
        return self._unmix @ samples[self.rows]


@dataclass(frozen=True, eq=False)
class Terminal:
    """One monitored line end."""

    label: str
    current: Probe
    voltage: Probe
    trip: int | None = None
    core_balance: int | None = None  # the row of a CT around all three phases


@dataclass(frozen=True, eq=False)
class Signals:
    times: Floats
    samples: Floats  # a row for each channel, with gaps bridged
    present: Flags  # false where the record has no value
    names: tuple[str, ...]
    is_current: Flags
    terminals: tuple[Terminal, ...]
    acb: bool = False

    @cached_property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.times)))

    def between(self, start_s: float, end_s: float) -> slice:
        first, last = np.searchsorted(self.times, (start_s, end_s))
        return slice(int(first), int(last))


def waveform_stretches(record: Record, frequency_hz: float) -> list[slice]:
    """The runs of samples that are fast enough to be waveforms and last a cycle and a half or more."""
    fast = np.diff(record.times_s) <= 1 / (MIN_SAMPLES_PER_CYCLE * frequency_hz)
    found = [slice(first, last + 1) for first, last in runs(fast)]
    return [
        s for s in found if (record.times_s[s.stop - 1] - record.times_s[s.start]) * frequency_hz >= MIN_STRETCH_CYCLES
    ]


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def bridged(spans: list[tuple[int, int]], gap: int) -> list[tuple[int, int]]:
    """Join the runs that are less than `gap` apart."""
    joined: list[tuple[int, int]] = []
    for start, stop in spans:
        if joined and start - joined[-1][1] < gap:
            joined[-1] = joined[-1][0], stop
        else:
            joined.append((start, stop))
    return joined


def strongest(waves: Floats) -> Floats:
    """The row with the highest peak."""
    return np.asarray(waves[int(np.argmax(np.abs(waves).max(axis=1)))])


def gather(record: Record, maps: Sequence[ChannelMap], stretch: slice, frequency_hz: float | None) -> Signals:
    """With no frequency the samples keep their full rate and their skew."""
    rows: dict[tuple[int, float, bool], int] = {}

    def probe(inputs: Sequence[_Input], item: ChannelMap, amps: bool) -> Probe:
        taken = [rows.setdefault((channel, scale, amps), len(rows)) for channel, scale, _ in inputs]
        weights = np.array([own for _, _, own in inputs]).reshape(-1, 3)
        return Probe(taken, weights[:, [0, 2, 1] if item.acb else [0, 1, 2]])

    terminals = []
    for item in maps:
        phases = zip(item.currents, item.ct_phases, strict=False)
        currents = [(channel, item.current_scale[phase], np.eye(3)[phase]) for channel, phase in phases]
        residual = [] if item.residual is None else [(item.residual, item.residual_scale, SUM[0])]
        # A core-balance CT saturates in a short circuit, so it stands in for a phase only where that has no CT.
        current = probe(currents if len(currents) == 3 else currents + residual, item, amps=True)
        voltage = probe(_voltage_inputs(item), item, amps=False)
        core_balance = next(iter(probe(residual, item, amps=True).rows), None)
        terminals.append(Terminal(item.label, current, voltage, item.trip, core_balance))

    times = record.times_s[stretch]
    block = 1
    if frequency_hz:
        block = max(1, int(np.ceil(1 / (np.median(np.diff(times)) * frequency_hz * MAX_SAMPLES_PER_CYCLE))))
    times = _averaged(times, block)
    samples = np.array([_averaged(record.analog[c].samples[stretch], block) * scale for c, scale, _ in rows])
    present = np.isfinite(samples)
    for row, (channel, _, _) in enumerate(rows):
        if not present[row].all():
            known = present[row]
            samples[row] = np.interp(times, times[known], samples[row, known]) if known.any() else 0
        if frequency_hz and abs(skew_s := record.analog[channel].skew_s) > MAX_IGNORED_SKEW_S:
            samples[row] = resample(times + skew_s, samples[row], times, frequency_hz)
    names = tuple(record.analog[channel].name for channel, _, _ in rows)
    is_current = np.array([amps for _, _, amps in rows])
    return Signals(
        times=times,
        samples=samples,
        present=present,
        names=names,
        is_current=is_current,
        terminals=tuple(terminals),
        acb=any(item.acb for item in maps),
    )


def _voltage_inputs(item: ChannelMap) -> list[_Input]:
    weights = np.eye(3) if item.voltages else LINE_TO_LINE
    phases = zip(item.voltages or item.line_voltages, item.vt_phases, strict=False)
    inputs = [(channel, item.voltage_scale, weights[phase]) for channel, phase in phases]
    if item.residual_voltage is None or not item.line_voltages:
        return inputs
    return [*inputs, (item.residual_voltage, item.residual_voltage_scale, SUM[0])]


def _averaged(values: np.ndarray, block: int) -> Floats:
    whole = values[: len(values) // block * block]
    return np.asarray(whole.reshape(-1, block).mean(axis=1, dtype=np.float64) if block > 1 else whole, dtype=float)


def resample(times: Floats, samples: Floats, wanted: Floats, frequency_hz: float) -> Floats:
    """Interpolation along a sine of the power frequency, which stays exact down to four samples a cycle."""
    after = np.clip(np.searchsorted(times, wanted), 1, len(times) - 1)
    turn = 2 * np.pi * frequency_hz
    early, late = np.sin(turn * (times[after] - wanted)), np.sin(turn * (wanted - times[after - 1]))
    whole = np.maximum(np.sin(turn * (times[after] - times[after - 1])), 1e-12)
    return np.asarray((samples[..., after - 1] * early + samples[..., after] * late) / whole)

"""What recorders store of a simulated event."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import CircuitError
from faultloc.network.model import Network, Span
from faultloc.records import AnalogChannel, Record, StatusChannel
from faultloc.simulation.scenario import End, Recorder, Scenario
from faultloc.simulation.timeline import AMPS, VOLTS, Timeline
from faultloc.waveforms.mapped_channels import RESIDUAL, mapped_channels
from faultloc.waveforms.signals import ChannelMap

RADIANS_PER_RATIO_ERROR = np.radians(0.5) / 0.01
NOISE_FLOOR = 1.0  # amperes or volts: the range by which a dead channel's noise is scaled


class Waveforms(Protocol):
    """An event's primary quantities. Time runs in cycles from the records' first sample."""

    ends: list[End]
    inception: float
    length: float

    def waves(self, cycles: Floats) -> Floats: ...
    def trips_at(self, end: End) -> list[tuple[float, float]]: ...


class Conditions(Protocol):
    """What any scenario says about its recording."""

    @property
    def start_ns(self) -> int: ...
    @property
    def frequency_offset_hz(self) -> float: ...
    @property
    def noise(self) -> float: ...
    @property
    def ct_error(self) -> float: ...
    @property
    def vt_error(self) -> float: ...


def simulate(network: Network, scenario: Scenario, recorders: Sequence[Recorder]) -> list[Record]:
    """One record for each recorder. The same scenario always gives the same records."""
    require_sources(network)
    rng = np.random.default_rng(scenario.seed)
    timeline = Timeline(
        off_frequency(network, scenario.frequency_offset_hz),
        scenario,
        [end for recorder in recorders for end in recorder.ends],
        rng,
    )
    return [record_of(network, scenario, timeline, recorder, rng) for recorder in recorders]


def require_sources(network: Network) -> None:
    if not network.sources:
        raise CircuitError(f"Circuit {network.name} has no sources to feed a simulated fault. Add `sources` to it.")


def off_frequency(network: Network, offset_hz: float) -> Network:
    """Return the network with the reactances that its lines have at that frequency."""
    ratio = 1 + offset_hz / network.frequency_hz

    def scaled(span: Span) -> Span:
        reactance = span.z.imag / ratio if span.kind == "series_capacitor" else span.z.imag * ratio
        z, y = np.array([span.z.real + 1j * reactance, span.y.real + 1j * span.y.imag * ratio], complex)
        return replace(span, z=z, y=y)

    return replace(network, spans=tuple(map(scaled, network.spans))) if offset_hz else network


def record_of(
    network: Network, scenario: Conditions, timeline: Waveforms, recorder: Recorder, rng: np.random.Generator
) -> Record:
    frequency_hz = network.frequency_hz + scenario.frequency_offset_hz
    times = np.arange(int(timeline.length / frequency_hz * recorder.rate_hz) + 1) / recorder.rate_hz
    cycles = times * frequency_hz
    waves = timeline.waves(cycles)
    analog: dict[int, AnalogChannel] = {}
    trips = np.zeros((len(recorder.status_names), len(times)), bool)
    for end, item in zip(recorder.ends, recorder.maps, strict=True):
        own = waves[timeline.ends.index(end)]
        peaks = dict(zip("VA", np.maximum(np.abs(own).max(axis=(1, 2)), NOISE_FLOOR), strict=True))
        for index, unit, phase, wave, scale in _channels(item, own):
            spread = scenario.ct_error if unit == "A" else scenario.vt_error
            measured = _with_instrument_error(wave, cycles, spread, rng)
            measured += rng.normal(0, scenario.noise * peaks[unit], len(times))
            samples = (measured / scale).astype(np.float32)
            analog.setdefault(index, AnalogChannel(recorder.analog_names[index], unit, samples, phase, item.label))
        if item.trip is not None:
            for start, stop in timeline.trips_at(end):
                trips[item.trip] |= (cycles >= start) & (cycles < stop)
    for index, name in enumerate(recorder.analog_names):
        if index not in analog:
            analog[index] = AnalogChannel(name, "", rng.normal(0, scenario.noise, len(times)).astype(np.float32))
    return Record(
        source=f"{recorder.station} {recorder.device} (simulated)",
        station=recorder.station,
        device=recorder.device,
        frequency_hz=network.frequency_hz,
        times_s=times,
        analog=tuple(analog[index] for index in sorted(analog)),
        status=tuple(StatusChannel(name, states) for name, states in zip(recorder.status_names, trips, strict=True)),
        start_ns=scenario.start_ns + round(recorder.clock_error_s * 1e9),
        trigger_s=timeline.inception / frequency_hz,
        header="Simulated by faultloc. No such fault took place.",
    )


def _channels(item: ChannelMap, waves: Floats) -> Iterator[tuple[int, str, str, Floats, float]]:
    """Each mapped channel's index, unit, phase and wave, and the scale that its reader will apply."""
    for channel in mapped_channels(item):
        own = dict(zip("ACB" if item.acb else "ABC", waves[AMPS if channel.unit == "A" else VOLTS], strict=True))
        own[RESIDUAL] = own["A"] + own["B"] + own["C"]
        own |= {pair: own[pair[0]] - own[pair[1]] for pair in ("AB", "BC", "CA")}
        yield channel.index, channel.unit, channel.phase, own[channel.phase], channel.scale


def _with_instrument_error(wave: Floats, cycles: Floats, spread: float, rng: np.random.Generator) -> Floats:
    ratio, angle = rng.normal(0, spread, 2) * (1, RADIANS_PER_RATIO_ERROR)
    # A small lead adds the wave's slope; the sine undoes what a coarse sampling rate takes off that slope.
    slope = np.gradient(wave) / np.sin(2 * np.pi * (cycles[1] - cycles[0]))
    return np.asarray((1 + ratio) * wave + angle * slope)

"""What a recorder does to its samples: its converter's steps and noise, a late start, and bad data."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from faultloc.records import Record, StatusChannel


@dataclass(frozen=True)
class BadSamples:
    """A stretch of samples is held, zeroed, thrown off, copied from just before, or left out."""

    kind: Literal["frozen", "dropout", "spike", "repeated", "skipped"]
    start_s: float  # from the trigger
    duration_s: float = 0  # it is at least one sample
    channels: tuple[int, ...] = (0, 1, 2, 3, 4, 5)
    spike_size: float = 3  # in multiples of the channel's crest before it


def digitised(record: Record, steps: dict[str, float], noise_steps: float, rng: np.random.Generator) -> Record:
    """With the converter's step for each unit. Its noise does not depend on the signal, so a dead line has it too."""
    analog = []
    for channel in record.analog:
        step = steps[channel.unit]
        counts = np.rint(channel.samples / step + rng.normal(0, noise_steps, len(channel.samples)))
        analog.append(replace(channel, samples=(counts * step).astype(np.float32)))
    return replace(record, analog=tuple(analog))


def started_at(record: Record, start_s: float) -> Record:
    """Without the samples before this time from the trigger."""
    first = _index(record, start_s)
    lost_s = float(record.times_s[first])
    return replace(
        record,
        times_s=record.times_s[first:] - lost_s,
        analog=tuple(replace(channel, samples=channel.samples[first:]) for channel in record.analog),
        status=tuple(StatusChannel(channel.name, channel.states[first:]) for channel in record.status),
        start_ns=record.start_ns and record.start_ns + round(lost_s * 1e9),
        trigger_s=max((record.trigger_s or 0) - lost_s, 0),
    )


def with_bad_samples(record: Record, bad: BadSamples) -> Record:
    """The times stay even, so a repeated or skipped block shifts all that follows it. The record loses its end."""
    first = _index(record, bad.start_s)
    count = min(max(_index(record, bad.start_s + bad.duration_s) - first, 1), first)
    stretch, analog = slice(first, first + count), list(record.analog)
    kept = len(record.times_s) - (count if bad.kind == "skipped" else 0)
    for index in bad.channels:
        samples = analog[index].samples.copy()
        match bad.kind:
            case "frozen":
                samples[stretch] = samples[first - 1]
            case "dropout":
                samples[stretch] = 0
            case "spike":
                samples[stretch] += bad.spike_size * np.abs(samples[:first]).max()
            case "repeated":
                samples = np.r_[samples[:first], samples[first - count :]]
            case "skipped":
                samples = np.delete(samples, stretch)
        analog[index] = replace(analog[index], samples=samples)
    return replace(
        record,
        times_s=record.times_s[:kept],
        analog=tuple(replace(channel, samples=channel.samples[:kept]) for channel in analog),
        status=tuple(StatusChannel(channel.name, channel.states[:kept]) for channel in record.status),
    )


def _index(record: Record, from_trigger_s: float) -> int:
    return int(np.searchsorted(record.times_s, (record.trigger_s or 0) + from_trigger_s))

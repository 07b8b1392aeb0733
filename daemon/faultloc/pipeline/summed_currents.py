"""Line ends that are fed through two breakers, as in breaker-and-a-half and ring buses."""

from dataclasses import replace

import numpy as np

from faultloc.config import RecorderConfig
from faultloc.pipeline.recorders import channel_maps
from faultloc.records import AnalogChannel, Record
from faultloc.waveforms.signals import ChannelMap


def with_sums(record: Record, recorder: RecorderConfig) -> tuple[Record, list[ChannelMap]]:
    """The record with a further channel for each sum of CTs, and its terminals' maps."""
    maps, analog = channel_maps(record, recorder), list(record.analog)
    for index, terminal in enumerate(recorder.terminals):
        for sign, wanted in ((1, terminal.plus_currents), (-1, terminal.minus_currents)):
            if wanted:
                second = recorder.with_terminals([terminal.model_copy(update={"currents": wanted})])
                pairs = zip(maps[index].currents, channel_maps(record, second)[0].currents, strict=True)
                analog += [_sum(record, analog[ours], analog[theirs], sign) for ours, theirs in pairs]
                maps[index] = replace(
                    maps[index], currents=tuple(range(len(analog) - len(terminal.ct_phases), len(analog)))
                )
    return replace(record, analog=tuple(analog)), maps


def _sum(record: Record, first: AnalogChannel, second: AnalogChannel, sign: int) -> AnalogChannel:
    samples = second.samples
    if second.skew_s != first.skew_s:
        samples = np.interp(record.times_s + first.skew_s, record.times_s + second.skew_s, samples).astype(np.float32)
    total = first.samples + samples if sign > 0 else first.samples - samples
    return replace(first, name=f"{first.name} {'+' if sign > 0 else '-'} {second.name}", samples=total)

"""Waveforms that need no script: a preview of the fault, and records that hold no power-frequency wave."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.event import Observation
from faultloc.reporting.charts.chart import Chart, padded
from faultloc.reporting.charts.samples import ChannelSet, channel_sets, focus_ms
from faultloc.reporting.evidence import PlottedRecord
from faultloc.waveforms.trace import Trace

PREVIEW_CYCLES, PREVIEW_LEAD_CYCLES, PER_CYCLE = 9, 1.5, 16
UNITS = 600, 140


@dataclass(frozen=True)
class Still:
    title: str
    charts: list[Chart]
    is_preview: bool


def preview(plotted: PlottedRecord, trace: Trace, seen: Observation, title: str) -> Still:
    times_s, zero_s = plotted.record.times_s, seen.onset_s or 0.0
    first_s = max(float(times_s[0]), zero_s - PREVIEW_LEAD_CYCLES * trace.period_s)
    last_s = zero_s + focus_ms(seen, (0, 1000 * (float(times_s[-1]) - zero_s)))[1] / 1000
    count = int(np.clip((last_s - first_s) / trace.period_s, 0.2, PREVIEW_CYCLES) * PER_CYCLE)
    grid_s = first_s + np.arange(count) * trace.period_s / PER_CYCLE
    sets = channel_sets(plotted, grid_s, trace.frequency_hz)
    return Still(title, [_chart(item, 1000 * (grid_s - zero_s)) for item in sets], is_preview=True)


def whole_record(plotted: PlottedRecord, seen: Observation, title: str) -> Still:
    times_ms = 1000 * (plotted.record.times_s - (seen.onset_s or 0.0))
    return Still(title, [_chart(item, times_ms) for item in channel_sets(plotted)], is_preview=False)


def _chart(channels: ChannelSet, times_ms: Floats) -> Chart:
    low, high = padded(channels.rows)
    scale, prefix = (1000, "k") if max(high, -low) > 1000 else (1, "")
    chart = Chart(
        "ms from the start of the disturbance",
        f"{channels.quantity.capitalize()}, {prefix}{channels.recorded_unit or channels.unit}",
        (float(times_ms[0]), float(times_ms[-1])),
        (low / scale, high / scale),
        height_px=UNITS[1],
        units=UNITS,
    )
    for name, colour, row in zip(channels.names, channels.colours, channels.rows, strict=True):
        chart.curve(name, colour, times_ms, row / scale)
    return chart

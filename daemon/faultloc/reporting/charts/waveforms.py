"""A record's waveforms, status channels and phasors as charts."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faultloc.event import Observation, Reading
from faultloc.records import Record
from faultloc.reporting.charts.chart import PHASE_COLOURS, Chart, padded
from faultloc.reporting.evidence import PlottedRecord
from faultloc.waveforms.signals import runs

MAX_STATUS_ROWS = 14
PREFAULT_COLOUR, WINDOW_COLOUR = "#bae6fd", "#fde68a"


@dataclass(frozen=True)
class Arrow:
    label: str
    colour: str
    before: complex
    during: complex  # in a circle of radius 100, with the imaginary part downward as in SVG


@dataclass(frozen=True)
class RecordCharts:
    waves: list[Chart]
    status: list[Chart]
    focus: tuple[float, float]  # the first view, in milliseconds from the onset
    phasors: list[tuple[str, list[Arrow]]]


def record_charts(recording: PlottedRecord, seen: Observation) -> RecordCharts:
    record, zero_s = recording.record, seen.onset_s or 0.0
    times_ms = (record.times_s - zero_s) * 1000
    span = float(times_ms[0]), float(times_ms[-1])
    waves, phasors = [], []
    for channels, title, unit in zip(
        (recording.currents, recording.voltages), ("Current", "Voltage"), "AV", strict=True
    ):
        if not channels:
            continue
        samples = [record.analog[index].samples for index in channels]
        low, high = padded(*samples)
        scale, prefix = (1000, "k") if max(high, -low) > 3000 else (1, "")
        chart = Chart("ms", f"{title}, {prefix}{unit}", span, (low / scale, high / scale))
        for index, colour, values in zip(channels, PHASE_COLOURS, samples, strict=False):
            chart.curve(record.analog[index].name, colour, times_ms, values / scale)
        windows = (("prefault", PREFAULT_COLOUR, seen.prefault_s), ("fault window", WINDOW_COLOUR, seen.window_s))
        for label, colour, window in windows:
            if window:
                chart.band(label, colour, (window[0] - zero_s) * 1000, (window[1] - zero_s) * 1000)
        if seen.settled_s is not None and seen.settled:
            chart.band("settled", "#0f172a", (seen.settled_s - zero_s) * 1000, (seen.settled_s - zero_s) * 1000)
        waves.append(chart)
        by_name = {reading.channel: reading for reading in seen.readings}
        if readings := [by_name[name] for index in channels if (name := record.analog[index].name) in by_name]:
            phasors.append((f"{title}s", _arrows(readings)))
    end_ms = seen.shots[0].start_ms + seen.shots[0].duration_ms if seen.shots else span[1]
    focus = max(span[0], -80.0), min(span[1], end_ms + 80)
    return RecordCharts(waves, _status_rows(record, times_ms, span), focus if seen.shots else span, phasors)


def _status_rows(record: Record, times_ms: np.ndarray, span: tuple[float, float]) -> list[Chart]:
    """The channels that change, in the order in which they do."""
    changing = []
    for channel in record.status:
        states = channel.states
        if states.any() and not states.all():
            changing.append((int(np.argmax(states != states[0])), channel.name, runs(states)[:200]))
    rows = []
    for _, name, spells in sorted(changing)[:MAX_STATUS_ROWS]:
        rows.append(Chart("ms", name, span, (0, 1)))
        for start, stop in spells:
            rows[-1].band("", "#64748b", float(times_ms[start]), float(times_ms[min(stop, len(times_ms) - 1)]))
    return rows


def _arrows(readings: Sequence[Reading]) -> list[Arrow]:
    pairs = [
        [cmath.rect(p.magnitude, -math.radians(p.angle_degrees)) if p else 0j for p in (item.prefault, item.measured)]
        for item in readings
    ]
    scale = 100 / (max(abs(value) for pair in pairs for value in pair) or 1)
    return [
        Arrow(item.channel, colour, before * scale, during * scale)
        for item, colour, (before, during) in zip(readings, PHASE_COLOURS, pairs, strict=False)
    ]

"""The one picture in an alert mail: where the fault is, and its currents."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from faultloc.event import Event
from faultloc.reporting.charts.chart import PHASE_COLOURS
from faultloc.reporting.charts.diagram import WIDTH, Diagram
from faultloc.reporting.charts.samples import first_clearing_ms
from faultloc.reporting.evidence import Evidence

WAVES_HEIGHT, DPI = 250, 100
_STROKES = {"line": ("#a8b3c2", 2.5), "route": ("#1e293b", 4), "rival": ("#fcd34d", 14), "interval": ("#f87171", 16)}
_MARKS = {"bus": ("o", 8, "#475569"), "recorder": ("s", 15, "#1d4ed8")}
_MARKS |= {"alternative": ("o", 13, "#b45309"), "fault": ("o", 15, "#b91c1c"), "lightning": ("*", 20, "#7e22ce")}


def picture(event: Event, evidence: Evidence, drawing: Diagram | None) -> bytes:
    top = drawing.height if drawing else 0
    figure = Figure((WIDTH / DPI, (top + WAVES_HEIGHT) / DPI), DPI)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    axes.set(xlim=(0, WIDTH), ylim=(top + WAVES_HEIGHT, 0))
    if drawing:
        _draw_circuit(axes, drawing)
    _draw_waves(axes, event, evidence, top)
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the text beside the picture has every name in full
        FigureCanvasAgg(figure).print_png(data, pil_kwargs={"compress_level": 3})  # type: ignore[no-untyped-call]
    return data.getvalue()


def _draw_circuit(axes: Axes, drawing: Diagram) -> None:
    for kind, (colour, width) in _STROKES.items():
        strokes = [np.column_stack([points.real, points.imag]) for points in drawing.strokes.get(kind, ())]
        thin = kind == "line" and len(strokes) > 200
        axes.add_collection(LineCollection(strokes, colors=colour, linewidths=1 if thin else width, capstyle="round"))
    for mark in drawing.marks:
        shape, size, colour = _MARKS[mark.kind]
        axes.plot(mark.at.real, mark.at.imag, shape, markersize=size, color=colour, markeredgecolor="white")
        if mark.label and (mark.kind != "bus" or len(drawing.marks) < 12):
            offset = 42 if mark.kind in ("bus", "recorder") else -20
            axes.text(
                mark.at.real,
                mark.at.imag + offset,
                mark.label[:24],
                size=18,
                ha="center",
                color=colour,
                parse_math=False,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85},
            )


def _draw_waves(axes: Axes, event: Event, evidence: Evidence, top: int) -> None:
    recording, seen = evidence.recordings[0], event.observations[0]
    record, channels = recording.record, recording.channels
    channels = [item for item in channels if item.unit == channels[0].unit]
    onset_s, lasting_s = seen.onset_s or 0.0, first_clearing_ms(seen) / 1000 if seen.shots else 0.1
    first, last = np.searchsorted(record.times_s, (onset_s - 0.05, onset_s + lasting_s + 0.05))
    part = slice(first, last, 1 + (last - first) // 4000)
    times = record.times_s[part]
    waves = [np.nan_to_num(record.analog[item.index].samples[part]) * item.scale for item in channels]
    if len(times) < 2 or not waves:
        return
    peak, span_s = float(np.abs(waves).max()) or 1.0, float(times[-1] - times[0])
    for number, (wave, item) in enumerate(zip(waves, channels, strict=True)):
        colour = PHASE_COLOURS[item.phase[0]]
        axes.text(WIDTH - 45 * (len(channels) - number), top + 30, item.phase, size=18, color=colour)
        axes.plot(20 + (times - times[0]) / span_s * (WIDTH - 40), top + 140 - wave / peak * 95, color=colour, lw=2)
    size = f"{peak / 1000:,.1f} k" if peak > 1000 else f"{peak:,.0f} "
    unit = channels[0].unit
    caption = f"{'Currents' if unit == 'A' else 'Voltages'}: peak {size}{unit}, {span_s * 1000:.0f} ms shown"
    axes.text(20, top + 30, caption, size=18, color="#475569")

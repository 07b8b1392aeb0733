"""Anang and Kim's two plots of a brief fault."""

import numpy as np

from faultloc.location.samples.zero_crossings import Crossings
from faultloc.reporting.charts.chart import OTHER_COLOURS, Chart, padded
from faultloc.reporting.charts.figures import Figure


def crossing_figure(found: Crossings) -> Figure:
    volts, amps, slope = found.volts / 1000, found.amps / 1000, found.amps_per_s / 1e6
    plots = (
        ("current's slope, kA/ms", slope, "Current, kA", amps, found.crest, "AB"),
        ("fault current, kA", amps, "Current's slope, kA/ms", slope, -1, "CD"),
    )
    charts = []
    for x_label, x, label, other, at, letters in plots:
        chart = Chart(x_label, "", padded(x), padded(volts, other), 240)
        chart.curve("", "#94a3b8", np.zeros(2), np.array(chart.y_range), dashed=True)
        for title, colour, y, letter in zip(
            ("Voltage, kV", label), OTHER_COLOURS, (volts, other), letters, strict=False
        ):
            chart.curve(title, colour, x[::9], y[::9])
            chart.pin(letter, 0, float(y[at]))
        charts.append(chart)
    caption = (
        f"Where the current stands still, only resistance is left: A / B = {found.ohms:.3f} Ω. Where it is zero, only "
        f"inductance is: C / D = {1000 * found.henries:.3f} mH. The fitted arc voltage is taken out first."
    )
    return Figure("Resistance and inductance at the zero crossings", caption, charts, side_by_side=True)

"""The filtered travelling waves with their arrivals, and the lattice diagram."""

import numpy as np

from faultloc.location.waves.locator import WaveArrivals
from faultloc.network.travel import Course
from faultloc.reporting.charts.chart import OTHER_COLOURS, Chart, padded
from faultloc.reporting.charts.figures import Figure
from faultloc.units import METRES

SHOWN_S = 2e-3  # where no location says how much matters


def wave_figures(found: WaveArrivals, unit: str) -> list[Figure]:
    last_us = 1e6 * (2.3 * found.course.seconds if found.course else SHOWN_S)
    charts = []
    for marked, colour in zip(found.trains, OTHER_COLOURS, strict=False):
        times, amps = marked.train.delays_s * 1e6, marked.train.values * marked.train.amps
        span, (low, high) = (-0.04 * last_us, last_us), padded(amps)
        margin = 0.12 * (high - low)
        chart = Chart("µs after this recorder's first wave", "A", span, (low - margin, high + margin))
        chart.curve(f"{marked.recorder}, {marked.mode}", colour, times[times < last_us], amps[times < last_us])
        for label, delay_s in marked.marks:
            chart.pin(label, delay_s * 1e6, float(np.interp(delay_s * 1e6, times, amps)))
        charts.append(chart)
    caption = "The aerial mode through the differentiator-smoother. Marks are where the location puts each wave."
    figures = [Figure("Travelling waves", caption, charts, zoomable=True)]
    if found.course:
        caption = "The waves from the fault as they run between the line's ends."
        figures.append(Figure("Lattice diagram", caption, [_lattice(found.course, found.fault_s, unit)]))
    return figures


def _lattice(course: Course, fault_s: float, unit: str) -> Chart:
    whole_s, length = course.seconds, course.length_m / METRES[unit]
    near, far = course.legs[0].entry_bus, course.legs[-1].line.other_end(course.legs[-1].entry_bus)
    end_s = 1.08 * max(3 * fault_s, 2 * whole_s - fault_s)
    chart = Chart("µs after the fault", f"{unit} from {near}", (0, 1e6 * end_s), (-0.12 * length, 1.12 * length), 240)
    levels = [*(leg.start_m for leg in course.legs), course.length_m, course.metres_at(fault_s)]
    for metres in levels:
        chart.curve("", "#94a3b8", np.array(chart.x_range), np.full(2, metres / METRES[unit]), dashed=True)
    rays = (
        (f"between {near} and the fault", [fault_s, 0, fault_s, 0]),
        (f"by way of {far}", [fault_s, whole_s, 0]),
    )
    for (label, turns), colour in zip(rays, OTHER_COLOURS, strict=False):
        # Many points, since a ray bends where the velocity changes.
        path = np.interp(np.linspace(0, len(turns) - 1, 60 * (len(turns) - 1) + 1), range(len(turns)), turns)
        times_us = 1e6 * np.r_[0, np.cumsum(np.abs(np.diff(path)))]
        chart.curve(label, colour, times_us, np.array([course.metres_at(at) for at in path]) / METRES[unit])
    for label, at_s in (("first", fault_s), ("fault", 3 * fault_s), ("far end", 2 * whole_s - fault_s)):
        chart.pin(label, 1e6 * at_s, 0.0)
    return chart

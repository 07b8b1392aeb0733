"""The first travelling waves, their echoes, and the lattice diagram."""

import numpy as np

from faultloc.location.waves.locator import WaveArrivals
from faultloc.location.waves.recording import Marked
from faultloc.network.travel import Course
from faultloc.phases import AERIAL
from faultloc.reporting.charts.chart import OTHER_COLOURS, Chart, padded
from faultloc.reporting.charts.figures import Figure
from faultloc.units import METRES

FRONT_US = (-20.0, 50.0)
SHOWN_S = 2e-3  # where no location says how much matters


def wave_figures(found: WaveArrivals, unit: str) -> list[Figure]:
    last_us = 1e6 * (2.3 * found.course.seconds if found.course else SHOWN_S)
    drawn = list(zip(found.trains, OTHER_COLOURS, strict=False))
    figures = [
        Figure(
            "First waves",
            "The aerial mode as it was recorded. The mark is the foot of the front, by which it is timed.",
            [_front(marked, colour) for marked, colour in drawn],
            zoomable=True,
        ),
        Figure(
            "Echoes",
            "What follows the first wave, with its ringing undone. Marks are where the location puts each echo.",
            [_echoes(marked, colour, last_us) for marked, colour in drawn],
            zoomable=True,
        ),
    ]
    if found.course:
        caption = "The waves from the fault as they run between the line's ends."
        figures.append(Figure("Lattice diagram", caption, [_lattice(found.course, found.fault_s, unit)]))
    return figures


def _front(marked: Marked, colour: str) -> Chart:
    fronts, foot = marked.fronts, marked.fronts.foot
    times = (fronts.times - foot.time_s) * 1e6
    shown = (times > FRONT_US[0]) & (times < FRONT_US[1])
    wave = foot.direction @ (AERIAL @ fronts.waves[:, shown] - foot.baseline[:, None])
    chart = Chart("µs after this recorder's first wave", fronts.unit, FRONT_US, padded(wave))
    chart.curve(marked.recorder + (", clipped" if fronts.clipped else ""), colour, times[shown], wave)
    chart.pin("foot", 0.0, float(np.interp(0, times[shown], wave)))
    return chart


def _echoes(marked: Marked, colour: str, last_us: float) -> Chart:
    times, heights = marked.fronts.echoes.delays_s * 1e6, marked.fronts.echoes.heights
    low, high = padded(heights[min(int(np.searchsorted(times, 15)), len(times) - 1) :])
    margin = 0.12 * (high - low)
    chart = Chart("µs after this recorder's first wave", "share of it", (0, last_us), (low - margin, high + margin))
    chart.curve(marked.recorder, colour, times[times < last_us], np.clip(heights[times < last_us], low, high))
    for label, delay_s in marked.marks:
        chart.pin(label, delay_s * 1e6, float(np.clip(np.interp(delay_s * 1e6, times, heights), low, high)))
    return chart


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

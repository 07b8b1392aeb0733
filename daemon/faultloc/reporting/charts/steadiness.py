"""Each formula's distance against time, beside the location."""

import numpy as np

from faultloc.event import Event
from faultloc.location.formulas.over_time import distances_over_time
from faultloc.location.measurement import LineEnd
from faultloc.network.topology import Point
from faultloc.reporting.charts.chart import COARSE, OTHER_COLOURS, Chart
from faultloc.reporting.charts.figures import Figure
from faultloc.reporting.charts.samples import WINDOW_COLOUR
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.finding_text import bus
from faultloc.units import METRES

TITLE = "Distance against time"
SOLID = 4  # further curves are dashed, as their colours are harder to tell apart
LEAST_SHOWN = 0.05  # of the route, either side: a finer scale would make a steady answer look restless


def steadiness_figure(event: Event, evidence: Evidence) -> Figure | None:
    place, circuit, kind = event.location, evidence.circuit, evidence.fault_type
    on_line = [item for item in event.opinions if item.distance_km is not None and not item.off_line]
    methods = list(dict.fromkeys(item.method for item in on_line))
    if not (place and circuit and kind and methods and evidence.fitted):
        return None
    first, origin = evidence.fitted[0], evidence.ends[0]
    legs = circuit.topology.route(origin.line, origin.bus, Point(place.line, place.fraction))
    if first.main_end != origin or not legs or legs[0].line.name != origin.line:
        return None
    found = distances_over_time(circuit, evidence.fitted, legs, kind, methods, evidence.k_factor)
    if found is None:
        return Figure(TITLE, "Not drawn: the formulas need a fault of a cycle and a half, with its phasors.", [])
    unit_m, times_ms = METRES[event.length_unit], 1000 * found.times_s
    start, end = (1000 * km / unit_m for km in place.interval_km)
    middle, half = (start + end) / 2, (end - start) / 2
    curves = {method: distances / unit_m for method, distances in found.distances_m.items()}
    # As the breakers open, the formulas run wild. That must not set the scale.
    usual = [value for curve in curves.values() for value in np.sort(curve[np.isfinite(curve)])[_middle_half(curve)]]
    length = legs[-1].end_m / unit_m
    least = max(LEAST_SHOWN * length, 1.5 * half)
    low, high = max(min(middle - least, *usual), -0.25 * length), min(max(middle + least, *usual), 2 * length + least)
    margin = 0.12 * (high - low)
    chart = Chart(
        "ms from the start of the disturbance, at the middle of each cycle",
        f"{event.length_unit} from {bus(origin.bus)}",
        (0, float(times_ms[-1] + times_ms[0])),
        (low - margin, high + margin),
        height_px=260,
        units=COARSE,
    )
    for (method, curve), colour in zip(curves.items(), (*OTHER_COLOURS, "#0f172a", "#ea580c"), strict=False):
        two_ends = "two ends" in method
        chart.curve(method, colour, times_ms, curve, thick=two_ends, dashed=len(chart.curves) >= SOLID and not two_ends)
    chart.level("the location's interval", "#fca5a5", start, end)
    measured = (seen for seen in event.observations if seen.window_s)
    seen = next((seen for seen in measured if LineEnd(seen.line or "", seen.bus or "") in first.ends), None)
    if seen and seen.window_s:
        start_ms, end_ms = (1000 * (time_s - (seen.onset_s or 0)) for time_s in seen.window_s)
        chart.band("fault window", WINDOW_COLOUR, start_ms, end_ms)
    caption = (
        "The second opinions on a sliding cycle, with the DC offset filtered out. Flat curves mean steady phasors; "
        "they bend when a breaker opens or the arc changes. A flat curve can still be wrong, as with wrong line data. "
        "The location is not their average."
    )
    if others := [method for method in methods if method not in curves]:
        caption += f" Worked out only once, and so not drawn: {'; '.join(others)}."
    if off_line := dict.fromkeys(item.method for item in event.opinions if item.off_line):
        caption += f" These read off the line, and are not drawn: {'; '.join(off_line)}."
    return Figure(TITLE, caption, [chart])


def _middle_half(curve: np.ndarray) -> slice:
    count = int(np.isfinite(curve).sum())
    return slice(count // 4, count - count // 4)

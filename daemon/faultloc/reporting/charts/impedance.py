"""The impedance that each line end saw, on the R-X plane with the line and the distance zones drawn in."""

from collections.abc import Sequence

import numpy as np

from faultloc.arrays import Complexes
from faultloc.event import Event
from faultloc.kinds import FaultType
from faultloc.location.formulas.opinions import loop_of, shows_loop
from faultloc.location.route import Route, route_along
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg, Point
from faultloc.phases import faulted_phases
from faultloc.records.distance_zone import DistanceZone
from faultloc.reporting.charts.chart import COARSE, Chart
from faultloc.reporting.charts.figures import Figure
from faultloc.reporting.charts.zones import draw_zones, other_k0s, outline, zones_caption
from faultloc.reporting.evidence import Evidence, PlottedRecord
from faultloc.reporting.finding_text import bus
from faultloc.waveforms.fault_type import relabelled
from faultloc.waveforms.sliding import sliding_phasors

TITLE = "Impedance on the R-X plane"
MAX_ENDS, MAX_POINTS = 4, 120
FARTHEST = 6  # line impedances; with a point beyond this on the page, the line would be a dot


def impedance_figure(event: Event, evidence: Evidence) -> Figure | None:
    circuit, kind = evidence.circuit, evidence.fault_type
    if not circuit or not kind or event.kind not in ("fault", "external_fault", "unknown"):
        return None
    to_earth = len(faulted_phases(kind)) == 1
    zones = {end: [zone for zone in own.zones if zone.earth == to_earth] for end, own in evidence.zones.items()}
    charts: dict[tuple[str, str], Chart] = {}
    for plotted in evidence.recordings:
        if not plotted.end or (end := (plotted.end.line, plotted.end.bus)) in charts or len(charts) == MAX_ENDS:
            continue
        if chart := _plane(event, circuit, plotted, kind, zones.get(end, [])):
            charts[end] = chart
    if not charts:
        return Figure(
            TITLE, "Not drawn: it takes the faulted phases' currents and voltages, for more than a cycle.", []
        )
    caption = (
        "The faulted loop in primary ohms, from load into the fault, on a sliding cycle. The ring is its steady "
        "value. Fault resistance moves it to the right of the line, and infeed and load tilt that step."
    )
    if to_earth:
        caption += " The earth loop is compensated with the line's own k0."
    if sources := [(end[1], evidence.zones[end].relay) for end in charts if zones.get(end)]:
        dashed = any(curve.dashed for chart in charts.values() for curve in chart.curves)
        caption += " " + zones_caption(sources, with_other_k0=dashed)
    return Figure(TITLE, caption, list(charts.values()), side_by_side=True)


def _plane(
    event: Event, circuit: Circuit, plotted: PlottedRecord, kind: FaultType, zones: Sequence[DistanceZone]
) -> Chart | None:
    found, end = plotted.disturbance, plotted.end
    if not (end and found.trace and found.window and found.changes) or found.brief:
        return None
    change = found.changes[found.main_terminal]
    route, fault_m = _route(event, circuit, end.line, end.bus)
    phasors = sliding_phasors(found.trace, found.window.end_s)
    if not (route and phasors and shows_loop(change, kind)):
        return None
    z1, z0 = route.impedances(fault_m or route.length_m)
    if not z1 or not (loop := loop_of(change, kind, z1, z0)).amps:
        return None
    values = phasors.values[:, :: 1 + phasors.values.shape[1] // MAX_POINTS]
    volts, amps = change.terminal.voltage.phases(values), change.terminal.current.phases(values)
    first, *others = faulted_phases(kind)
    line_k0 = (z0 / z1 - 1) / 3

    def locus(k0: complex) -> Complexes:
        with np.errstate(all="ignore"):
            if others:
                return np.asarray((volts[first] - volts[others[0]]) / (amps[first] - amps[others[0]]))
            return np.asarray(volts[first] / (amps[first] + k0 * amps.sum(axis=0)))

    measured, reach = loop.volts / loop.amps, float(np.abs(route.z1).max())
    on_page = abs(measured) < FARTHEST * reach
    # A zone that is too wide for the page may still show the end of its reach.
    borders = (*map(outline, zones), *(np.array([zone.far_end_ohm]) for zone in zones))
    framed = [points for points in borders if np.abs(points).max() < FARTHEST * reach]
    shown = np.concatenate([route.z1, [measured] if on_page else [], *framed])
    centre = complex(shown.real.min() + shown.real.max(), shown.imag.min() + shown.imag.max()) / 2
    half = (0.57 if framed else 0.7) * max(float(np.ptp(shown.real)), float(np.ptp(shown.imag)))
    name = relabelled(kind, found.trace.signals.acb) or kind
    chart = Chart(
        "R, Ω" if on_page else f"R, Ω. The measured {measured.real:,.0f} {measured.imag:+,.0f}j Ω is off the page.",
        f"From {bus(end.bus)}: X, Ω",
        (centre.real - half, centre.real + half),
        (centre.imag - half, centre.imag + half),
        units=(COARSE[0], COARSE[0]),
        square=True,
    )
    chart.curve("", "#94a3b8", np.array([0, 0, np.nan, *chart.x_range]), np.array([*chart.y_range, np.nan, 0, 0]))
    draw_zones(chart, zones)
    chart.curve("line", "#1e293b", route.z1.real, route.z1.imag, thick=True)
    own = _drawn_in(locus(line_k0), centre, 3 * half)
    chart.curve(f"{name[:2] if others else name} loop", "#1d4ed8", own.real, own.imag)
    for label, colour, k0 in other_k0s(zones, line_k0):
        relays = _drawn_in(locus(k0), centre, 3 * half)
        chart.curve(label, colour, relays.real, relays.imag, dashed=True)
    last = route.legs[-1]
    chart.pin(last.line.other_end(last.entry_bus), route.z1[-1].real, route.z1[-1].imag, "bus")
    if fault_m is not None:
        at = route.impedances(fault_m)[0]
        chart.pin("location", at.real, at.imag, "place")
    if on_page:
        chart.pin(
            f"{measured.real:.3g} {'−' if measured.imag < 0 else '+'} j{abs(measured.imag):.3g}",
            measured.real,
            measured.imag,
            "measured",
        )
    return chart


def _drawn_in(locus: Complexes, centre: complex, radius: float) -> Complexes:
    """Move far points toward the centre. The chart clips each axis alone, which would bend the locus."""
    return np.where(np.abs(locus - centre) < radius, locus, centre + radius * np.exp(1j * np.angle(locus - centre)))


def _route(event: Event, circuit: Circuit, line: str, start: str) -> tuple[Route | None, float | None]:
    """Through the location, with the distance to it; or the end's own line, where the location is not ahead of it."""
    if line not in circuit.network.lines:
        return None, None
    if place := event.location:
        point = Point(place.line, place.fraction)
        legs = circuit.topology.route(line, start, point)
        if legs and legs[0].line.name == line and (route := route_along(circuit.network, legs)):
            return route, legs[-1].distance_m(point)
    return route_along(circuit.network, [Leg(circuit.network.lines[line], start, 0.0)]), None

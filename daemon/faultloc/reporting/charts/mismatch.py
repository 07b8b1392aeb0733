"""How the match between simulated and measured worsens away from the location."""

import math

import numpy as np

from faultloc.event import Event
from faultloc.network.topology import Point
from faultloc.reporting.charts.chart import COARSE, OTHER_COLOURS, Chart
from faultloc.reporting.evidence import Evidence
from faultloc.units import METRES

HIGHEST = 25.0  # standard deviations; anything worse is simply no match


def mismatch_chart(event: Event, evidence: Evidence) -> Chart | None:
    profile, circuit = evidence.profile, evidence.circuit
    if not profile or not circuit or not event.location:
        return None
    origin, unit_m = evidence.ends[0], METRES[event.length_unit]
    numbers = {line.name: number for number, line in enumerate(profile.lines)}
    routes: dict[str, list[tuple[float, float]]] = {}
    for place in (event.location, *event.alternatives[:3]):
        pairs = []
        for leg in circuit.topology.route(origin.line, origin.bus, Point(place.line, place.fraction)):
            on_line = profile.line_of == numbers.get(leg.line.name, -1)
            points = zip(profile.fractions[on_line].tolist(), profile.costs[on_line].tolist(), strict=True)
            pairs += [(leg.distance_m(Point(leg.line.name, fraction)), cost) for fraction, cost in points]
        routes.setdefault(place.line, pairs)
    least, own, at_m = float(profile.costs.min()), routes[event.location.line], event.location.distance_km * 1000
    if event.location.method == "model" and (between := _cost_between(own, at_m)) is not None:
        # The final fit frees more than the profile does. Its own cost would draw a needle that is not there.
        own.append((at_m, max(between, min(evidence.best_cost, least))))
        least = min(least, own[-1][1])
    curves = []
    for line, pairs in routes.items():
        if len(pairs) > 1:
            distances, costs = np.array(sorted(pairs)).T
            curves.append((f"towards {line}", distances / unit_m, np.sqrt(np.maximum(costs - least, 0))))
    if not curves:
        return None
    span = 0.0, max(float(distances[-1]) for _, distances, _ in curves)
    top = min(max(float(values.max()) for _, _, values in curves) * 1.05, HIGHEST)
    chart = Chart(
        f"{event.length_unit} from {origin.bus}", "Mismatch, standard deviations", span, (0, max(top, 3)), units=COARSE
    )
    for (label, distances, values), colour in reversed(list(zip(curves, OTHER_COLOURS, strict=False))):
        chart.curve(label, colour, distances, values)
    chart.band("90 % interval", "#fecaca", *(1000 * km / unit_m for km in event.location.interval_km))
    return chart


def _cost_between(pairs: list[tuple[float, float]], at_m: float) -> float | None:
    """On the parabola through the three nearest points of the profile."""
    by_metre = {round(distance_m): cost for distance_m, cost in pairs if math.isfinite(cost)}
    nearest = sorted(by_metre, key=lambda distance_m: abs(distance_m - at_m))[:3]
    if len(nearest) < 3:
        return None
    return sum(
        by_metre[own] * math.prod((at_m - other) / (own - other) for other in nearest if other != own)
        for own in nearest
    )

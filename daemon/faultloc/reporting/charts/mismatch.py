"""How the match between simulated and measured worsens away from the location."""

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
    least = min(evidence.best_cost, float(profile.costs.min()))
    curves = []
    for place in (event.location, *event.alternatives[:3]):
        pairs = []
        for leg in circuit.topology.route(origin.line, origin.bus, Point(place.line, place.fraction)):
            on_line = profile.line_of == numbers.get(leg.line.name, -1)
            points = zip(profile.fractions[on_line].tolist(), profile.costs[on_line].tolist(), strict=True)
            pairs += [(leg.distance_m(Point(leg.line.name, fraction)), cost) for fraction, cost in points]
        if place is event.location and place.method == "model":
            pairs.append((place.distance_km * 1000, least))
        if len(pairs) > 1:
            distances, costs = np.array(sorted(pairs)).T
            curves.append((f"towards {place.line}", distances / unit_m, np.sqrt(np.maximum(costs - least, 0))))
    if not curves:
        return None
    span = 0.0, max(float(distances[-1]) for _, distances, _ in curves)
    top = min(max(float(values.max()) for _, _, values in curves) * 1.05, HIGHEST)
    chart = Chart(
        f"{event.length_unit} from {origin.bus}", "Mismatch, standard deviations", span, (0, max(top, 3)), units=COARSE
    )
    for (label, distances, values), colour in reversed(list(zip(curves, OTHER_COLOURS, strict=False))):
        chart.curve(label, colour, distances, values)
    middle, half = event.location.distance_km * 1000 / unit_m, event.location.uncertainty_km * 1000 / unit_m
    chart.band("90 % interval", "#fecaca", middle - half, middle + half)
    return chart

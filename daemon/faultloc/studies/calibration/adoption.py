"""Which newly learnt routes replace those in use."""

from faultloc.network.calibration import Calibration, Route
from faultloc.studies.calibration.history import Learning, named


def better_routes(learning: Learning, in_use: Calibration | None) -> list[Route]:
    earlier = {(route.circuit, route.lines): route for route in in_use.routes} if in_use else {}
    better = []
    for route in learning.calibration.routes:
        old = earlier.get((route.circuit, route.lines))
        # One that was learnt on other line data is not applied, so the nameplate is what must be beaten.
        if learning.predicts_better(route, old if old and old.data == route.data else None):
            better.append(route)
    return better


def with_routes(in_use: Calibration | None, routes: list[Route]) -> Calibration:
    taken = {(route.circuit, line) for route in routes for line in route.lines}
    kept = [
        route
        for route in (in_use.routes if in_use else ())
        if taken.isdisjoint((route.circuit, line) for line in route.lines)
    ]
    return named(sorted([*kept, *routes], key=lambda route: (route.circuit, route.lines)))

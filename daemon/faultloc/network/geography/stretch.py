"""A stretch of a route, as a path on the globe."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from faultloc.network.geography.towers import TowerTable, route_on_the_globe
from faultloc.network.model import Network
from faultloc.network.topology import Leg, Topology

MOST_CORNERS = 100


def stretch_path(
    route: Sequence[Leg],
    low_m: float,
    high_m: float,
    network: Network,
    topology: Topology,
    towers: Mapping[str, TowerTable],
) -> list[tuple[float, float]]:
    """Latitudes and longitudes, from the recorder's side. Past the route's end it goes on until the line forks."""
    corners: list[tuple[float, float]] = []
    for leg in (*route, *_onward(route[-1], high_m, topology)):
        inside = leg.line.faultable and leg.line.length_m and leg.end_m >= low_m and leg.start_m <= high_m
        if inside and (found := route_on_the_globe(network, leg.line, towers.get(leg.line.name))):
            along, longitudes, latitudes = found
            first, last = leg.point(low_m).fraction, leg.point(high_m).fraction
            between = along[(along > min(first, last)) & (along < max(first, last))]
            fractions = [first, *(between if first <= last else between[::-1]), last]
            corners += zip(np.interp(fractions, along, latitudes), np.interp(fractions, along, longitudes), strict=True)
    corners = list(dict.fromkeys(corners))
    kept = np.linspace(0, len(corners) - 1, min(len(corners), MOST_CORNERS)).round().astype(int)
    return [corners[index] for index in kept]


def _onward(leg: Leg, until_m: float, topology: Topology) -> Iterator[Leg]:
    passed = {leg.line.name}
    while leg.end_m < until_m:
        bus = leg.line.other_end(leg.entry_bus)
        ways = [line for _, line in topology.edges[bus] if line and line.name not in passed]
        if len(ways) != 1:
            return
        passed.add(ways[0].name)
        leg = Leg(ways[0], bus, leg.end_m)
        yield leg

"""Places a circuit's buses on a page when it has no coordinates."""

from functools import lru_cache

import numpy as np

from faultloc.network.topology import Topology

MAX_MESH_BUSES = 30


def schematic(topology: Topology, origin: str, needed: set[str]) -> dict[str, complex]:
    """A feeder is drawn as a tree to scale along its length, and a mesh by the distances between its buses."""
    reached = topology.spread({origin: 0.0})
    pairs = {frozenset((bus, other)) for bus in reached for other, _ in topology.edges[bus]}
    if len(pairs) < 1.1 * len(reached) and (len(pairs) < len(reached) or len(reached) > MAX_MESH_BUSES):
        children: dict[str | None, list[str]] = {}
        for bus, (_, previous, _) in reached.items():
            children.setdefault(previous, []).append(bus)
        return _tree(origin, children, {bus: far for bus, (far, _, _) in reached.items()})
    return _mesh(topology, list(dict.fromkeys([*list(reached)[:MAX_MESH_BUSES], *sorted(needed & reached.keys())])))


def _tree(origin: str, children: dict[str | None, list[str]], distances: dict[str, float]) -> dict[str, complex]:
    farthest = dict(distances)
    for bus in reversed(distances):
        farthest[bus] = max((farthest[child] for child in children.get(bus, ())), default=farthest[bus])
    rows: dict[str, int] = {}
    taken_from: dict[int, float] = {}  # branches are laid from the far end back, so a row can be shared
    waiting = [(origin, 0.0, 0)]
    while waiting:
        bus, start, parent_row = waiting.pop()
        ways = (
            [parent_row] if bus == origin else [parent_row + step * side for step in range(1, 500) for side in (1, -1)]
        )
        free = (row for row in ways if row * parent_row >= 0 and taken_from.get(row, np.inf) > 1.05 * farthest[bus])
        row = next(free, ways[-1])
        taken_from[row] = start
        while True:
            rows[bus] = row
            onward = sorted(children.get(bus, ()), key=lambda child: farthest[child])
            waiting += [(child, distances[bus], row) for child in onward[:-1]]
            if not onward:
                break
            bus = onward[-1]
    pitch = min(0.11, 0.5 / (max(rows.values()) - min(rows.values()) + 1)) * (farthest[origin] or 1.0)
    return {bus: complex(distances[bus], row * pitch) for bus, row in rows.items()}


def _mesh(topology: Topology, buses: list[str]) -> dict[str, complex]:
    """Roots of the lengths keep short lines visible."""
    index = {bus: number for number, bus in enumerate(buses)}
    usual = float(np.median([line.length_m for line in topology.lines.values() if line.length_m] or [1.0]))
    apart = np.full((len(buses), len(buses)), 50.0) * (1 - np.eye(len(buses)))
    for bus in buses:
        for other, line in topology.edges[bus]:
            if other in index and other != bus:
                apart[index[bus], index[other]] = max(((line.length_m if line else 0) / usual) ** 0.5, 0.4)
    return dict(zip(buses, _placed(tuple(map(tuple, apart.tolist()))), strict=True))


@lru_cache(maxsize=64)  # a storm draws the same few circuits again and again
def _placed(distances: tuple[tuple[float, ...], ...]) -> tuple[complex, ...]:
    """Stress majorisation, from a start by classical scaling."""
    apart, count = np.array(distances), len(distances)
    for via in range(count):
        apart = np.minimum(apart, apart[:, via, None] + apart[via])
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ apart**2 @ centring / 2)
    points = (vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))) @ np.array([1j, 1]) + 0.01j * np.arange(count)
    weights = (1 - np.eye(count)) / (apart + np.eye(count)) ** 2
    for _ in range(60):
        away = points[:, None] - points
        points = (points + (weights * (points + apart * away / (np.abs(away) + 1e-9))).sum(1) / weights.sum(1)) / 2
    points = points - points.mean()
    points = points * np.exp(-0.5j * np.angle((points**2).sum()))  # the long axis across the page
    return tuple((-points if points[0].real > 0 else points).tolist())

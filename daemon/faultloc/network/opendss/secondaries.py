"""Folds each service transformer and the wiring behind it into one load, which more than halves a feeder."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from faultloc.arrays import Complexes
from faultloc.network.model import GROUND, Admittance, Network


def fold_secondaries(network: Network, below_volts: float) -> Network:
    low = np.array([network.bus_volts[bus] <= below_volts for bus, _ in network.nodes])
    for nodes in (
        *(end for source in network.sources for end in (source.nodes, source.return_nodes)),
        *(end for span in network.spans for end in (span.from_nodes, span.to_nodes)),
    ):
        low[nodes[nodes != GROUND]] = False
    if not low.any():
        return network
    behind = [item.nodes[low[item.nodes]] for item in network.admittances]
    pairs = np.array([(nodes[0], node) for nodes in behind for node in nodes], np.intp).reshape(-1, 2).T
    graph = coo_array((np.ones(pairs.shape[1]), (pairs[0], pairs[1])), shape=(len(low), len(low)))
    labels = connected_components(graph, directed=False)[1]
    groups: dict[int, list[Admittance]] = defaultdict(list)
    kept = []
    for item, nodes in zip(network.admittances, behind, strict=True):
        if len(nodes):
            groups[int(labels[nodes[0]])].append(item)
        else:
            kept.append(item)
    for items in groups.values():
        nodes = np.unique(np.concatenate([item.nodes for item in items]))
        y: Complexes = np.eye(len(nodes)) * (1e-12 + 0j)
        for item in items:
            rows = np.searchsorted(nodes, item.nodes)
            np.add.at(y, np.ix_(rows, rows), item.y)
        inner, outer = np.flatnonzero(low[nodes]), np.flatnonzero(~low[nodes])
        if len(outer):
            through = np.linalg.solve(y[np.ix_(inner, inner)], y[np.ix_(inner, outer)])
            seen = y[np.ix_(outer, outer)] - y[np.ix_(outer, inner)] @ through
            loads = [item for item in items if item.kind == "load"]
            steady = all(item.constant_impedance for item in loads)
            # What also joins two buses is part of the network, however much load hangs on it.
            single = len({network.bus_of(node) for node in nodes[outer]}) == 1
            kept.append(Admittance(items[0].name, nodes[outer], seen, "load" if loads and single else "fixed", steady))
    number = np.append(np.cumsum(~low) - 1, GROUND)
    nodes_left = tuple(node for node, folded in zip(network.nodes, low, strict=True) if not folded)
    buses = {bus for bus, _ in nodes_left}
    return replace(
        network,
        nodes=nodes_left,
        bus_volts={bus: volts for bus, volts in network.bus_volts.items() if bus in buses},
        spans=tuple(replace(s, from_nodes=number[s.from_nodes], to_nodes=number[s.to_nodes]) for s in network.spans),
        sources=tuple(replace(s, nodes=number[s.nodes], return_nodes=number[s.return_nodes]) for s in network.sources),
        admittances=tuple(replace(item, nodes=number[item.nodes]) for item in kept),
        links=tuple(link for link in network.links if buses.issuperset(link)),
    )

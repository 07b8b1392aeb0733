"""Sources and admittance matrices of any shape as stock OpenDSS elements."""

from itertools import combinations

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.network.model import GROUND, Admittance, Source
from faultloc.network.nodal import norton
from faultloc.network.opendss.names import Buses, Names, pair, triangle
from faultloc.phases import BALANCED, phase_matrix, sequence_values

ROUNDING = 1e-12  # of a matrix's largest entry
MAX_CONDITION = 1e6  # OpenDSS inverts an impedance matrix back, which costs this factor in precision
_GYRATOR = 1j * 3**0.5  # as Y1, with its negative as Y2, this gives 1 from B to A and -1 from A to B


class MatrixWriter:
    """Each method adds commands, and returns the elements that they define, as `class.name`."""

    def __init__(self, buses: Buses, commands: list[str]) -> None:
        self._buses, self._commands = buses, commands
        self._names = {kind: Names() for kind in ("Vsource", "Reactor", "Load")}
        self._stem = ""
        self._parts: list[str] = []

    def source(self, source: Source) -> list[str]:
        self._stem, self._parts = source.name, []
        if self._balanced(source):
            self._vsource(source.nodes, source.return_nodes, source.emf[0] * 3**0.5, sequence_values(source.z))
            return self._parts
        # One Vsource for each conductor drives the same short-circuit currents; what couples them is passive.
        y = np.linalg.inv(source.z)
        own = np.diag(y)
        for row, emf in enumerate(y @ source.emf / own):
            self._vsource(source.nodes[[row]], source.return_nodes[[row]], emf, np.full(3, 1 / own[row]))
        nodes, whole, _ = norton(source)
        coupling = y - np.diag(own)
        live = nodes != GROUND
        coupling = np.block([[coupling, -coupling], [-coupling, coupling]])[np.ix_(live, live)]
        self._matrix(nodes[live], coupling, ROUNDING * np.abs(whole).max(), as_load=False)
        return self._parts

    def admittance(self, item: Admittance) -> list[str]:
        self._stem, self._parts = item.name.removeprefix("load_").removeprefix("reactor_"), []
        as_load = item.kind == "load" and len(self._buses.of(item.nodes)) == 1
        self._matrix(item.nodes, item.y, ROUNDING * np.abs(item.y).max(initial=0), as_load=as_load)
        return self._parts

    def _new(self, kind: str, properties: str) -> None:
        name = self._names[kind].fresh(self._stem)
        # Every circuit comes with a Vsource of this name.
        verb, tail = ("Edit", " enabled=yes") if (kind, name) == ("Vsource", "source") else ("New", "")
        self._commands.append(f"{verb} {kind}.{name} {properties}{tail}")
        self._parts.append(f"{kind.lower()}.{name}")

    def _balanced(self, source: Source) -> bool:
        if len(source.z) != 3 or len(self._buses.of(source.nodes)) != 1 or (source.return_nodes != GROUND).any():
            return False
        sequences = sequence_values(source.z)
        return bool(
            np.abs(source.z - phase_matrix(*sequences)).max() <= 1e-8 * np.abs(sequences).min()
            and np.abs(source.emf - source.emf[0] * BALANCED).max() <= 1e-8 * abs(source.emf[0])
        )

    def _vsource(self, nodes: Indices, returns: Indices, volts: complex, sequences: Complexes) -> None:
        z0, z1, z2 = (pair(value) for value in sequences)
        size = f"basekv={abs(volts) / 1000:.15g} pu=1" if volts else "basekv=1 pu=0"
        self._new(
            "Vsource",
            f"phases={len(nodes)} {self._ends(nodes.tolist(), returns.tolist())} {size} "
            f"angle={np.degrees(np.angle(volts)):.15g} Z1={z1} Z0={z0} Z2={z2}",
        )

    def _ends(self, first: list[int], second: list[int]) -> str:
        beside = max(*first, *second)
        return f"bus1={self._buses.terminal(first, beside)} bus2={self._buses.terminal(second, beside)}"

    def _matrix(self, listed: Indices, given: Complexes, floor: float, *, as_load: bool) -> None:
        """Each element that is written is taken off the matrix, until nothing is left."""
        unique, places = np.unique(listed, return_inverse=True)
        y = np.zeros((len(unique), len(unique)), complex)
        np.add.at(y, np.ix_(places, places), given)
        nodes: list[int] = unique.tolist()
        for i, j in zip(*np.nonzero(np.triu(np.abs(y - y.T) > 100 * floor)), strict=True):
            y[np.ix_([i, j], [i, j])] -= self._gyrator(nodes[i], nodes[j], (y[i, j] - y[j, i]) / 2)
        y = (y + y.T) / 2
        rows_of: dict[str, list[int]] = {}
        for row, node in enumerate(nodes):
            rows_of.setdefault(self._buses.network.bus_of(node), []).append(row)
        for first, second in combinations(rows_of.values(), 2):
            block = -y[np.ix_(first, second)]
            block[np.abs(block) <= floor] = 0
            self._between([nodes[row] for row in first], [nodes[row] for row in second], block, floor)
            whole = _invertible(block, floor)
            y[np.ix_(first, first)] -= block if whole else np.diag(block.sum(axis=1))
            y[np.ix_(second, second)] -= block if whole else np.diag(block.sum(axis=0))
        for rows in rows_of.values():
            self._shunt([nodes[row] for row in rows], y[np.ix_(rows, rows)], floor, as_load=as_load)

    def _gyrator(self, first: int, second: int, siemens: complex) -> Complexes:
        """The one non-reciprocal passive element is a Reactor with Z2 unlike Z1. Returns its matrix on two nodes."""
        # The second node enters by the far terminal, since it may be on another bus; that reverses its sign.
        y1 = complex(siemens * _GYRATOR)
        ends = self._ends([first, GROUND, GROUND], [GROUND, second, GROUND])
        self._new("Reactor", f"phases=3 {ends} Z1={pair(1 / y1)} Z2={pair(-1 / y1)} Z0={pair(1 / y1)}")
        return np.asarray(phase_matrix(y1, y1, -y1)[:2, :2] * np.array([[1, -1], [-1, 1]]))

    def _between(self, first: list[int], second: list[int], y: Complexes, floor: float) -> None:
        if _invertible(y, floor):
            self._reactor(first, second, y)
            return
        for i, j in zip(*np.nonzero(y), strict=True):
            self._reactor([first[i]], [second[j]], y[np.ix_([i], [j])])

    def _shunt(self, nodes: list[int], y: Complexes, floor: float, *, as_load: bool) -> None:
        if not as_load and _invertible(y, floor):
            self._reactor(nodes, [GROUND] * len(nodes), y)
            return
        to_earth = [(node, GROUND, total) for node, total in zip(nodes, y.sum(axis=1), strict=True)]
        between = [(nodes[i], nodes[j], -y[i, j]) for i, j in combinations(range(len(nodes)), 2)]
        for connection, branches in (("wye", to_earth), ("delta", between)):
            live = [branch for branch in branches if abs(branch[2]) > floor]
            if as_load and len(live) == len(nodes) == 3 and all(abs(b[2] - live[0][2]) <= floor for b in live):
                self._load(nodes, 3, connection, live[0][2] * (1 if connection == "wye" else 3))
                continue
            for start, end, siemens in live:
                if as_load:
                    self._load([start] if end == GROUND else [start, end], 1, connection, siemens)
                else:
                    self._reactor([start], [end], np.array([[siemens]]))

    def _reactor(self, first: list[int], second: list[int], y: Complexes) -> None:
        z = np.linalg.inv(y)
        ohms = f"Z={pair(z[0, 0])}" if len(z) == 1 else f"rmatrix={triangle(z.real)} xmatrix={triangle(z.imag)}"
        self._new("Reactor", f"phases={len(z)} {self._ends(first, second)} {ohms}")

    def _load(self, nodes: list[int], phases: int, connection: str, siemens: complex) -> None:
        network = self._buses.network
        kv = max(network.bus_volts[network.bus_of(nodes[0])], 1.0) / 1000 * (3**0.5 if len(nodes) > 1 else 1)
        kva = siemens.conjugate() * kv**2 * 1000
        self._new(
            "Load",
            f"phases={phases} bus1={self._buses.terminal(nodes)} conn={connection} model=2 "
            f"kv={kv:.15g} kw={kva.real:.15g} kvar={kva.imag:.15g}",
        )


def _invertible(y: Complexes, floor: float) -> bool:
    """Whether one Reactor with a symmetric impedance matrix can stand for the block."""
    if y.shape[0] != y.shape[1] or np.abs(y - y.T).max() > floor:
        return False
    least = max(np.abs(y).max() / MAX_CONDITION, floor)
    # OpenDSS inverts without exchanging rows, so no corner of the matrix may be singular either.
    return all(np.linalg.svd(y[first:, first:], compute_uv=False)[-1] > least for first in range(len(y)))

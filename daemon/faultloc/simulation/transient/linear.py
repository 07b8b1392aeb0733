"""A network's linear elements as differential equations: static @ x + dynamic @ x' = drive.

The unknowns are node voltages and branch currents. Time is in radians, so reactances stand for inductances.
"""

import numpy as np
from scipy.linalg import orth

from faultloc.arrays import Complexes, Floats, Indices
from faultloc.errors import CircuitError
from faultloc.network.model import GROUND, Admittance, Network, Source, Span, sequence_pair

LEAK_SIEMENS = 1e-8  # keeps the voltage of a node between open switches defined
# The share of a source's losses that lies across its inductance, as eddy currents do. It damps the lines' ringing.
EDDY_SHARE = 0.3


class LinearPart:
    def __init__(self, network: Network) -> None:
        self._name = network.name
        self.size = len(network.nodes)
        self._static: list[tuple[Indices, Indices, Floats]] = []
        self._dynamic: list[tuple[Indices, Indices, Floats]] = []
        self._drives: list[tuple[str, Indices, Complexes]] = []
        self._leak(np.arange(self.size))

    def new_node(self) -> int:
        node = self._unknowns(1)
        self._leak(node)
        return int(node[0])

    def add_span(self, span: Span) -> None:
        nodes, across = np.r_[span.from_nodes, span.to_nodes], _across(len(span.z))
        if span.kind == "series_capacitor":
            self._dynamic.append((nodes, nodes, across @ np.linalg.inv(span.z).imag @ across.T))
            return
        self._add_branch(span.name, nodes, across, span.z)
        for side in (span.from_nodes, span.to_nodes):
            self._add_capacitance(side, span.y / 2)

    def add_source(self, source: Source) -> None:
        z1, z0 = sequence_pair(source.z)
        eddy = EDDY_SHARE * min((z.real / z.imag for z in (z1, z0) if z.imag > z.real), default=0)
        nodes, across = np.r_[source.nodes, source.return_nodes], _across(len(source.z))
        rows = self._add_branch(source.name, nodes, across, source.z * (1 + 1j * eddy))
        self._dynamic.append((rows, nodes, eddy * across.T))
        self._drives.append((source.name, rows, source.emf * (1 + 1j * eddy)))

    def add_admittance(self, item: Admittance) -> None:
        if np.trace(item.y).imag >= 0:
            self._add_capacitance(item.nodes, item.y)
            return
        modes = orth(np.hstack([item.y.real, item.y.imag]), rcond=1e-10)  # a delta has no zero sequence
        self._add_branch(item.name, item.nodes, modes, np.linalg.inv(modes.T @ item.y @ modes))

    def add_damped_capacitor(self, nodes: Indices, modes: Floats, siemens: float, ohms: float) -> None:
        rows, same = self._unknowns(modes.shape[1]), np.eye(modes.shape[1])
        self._static += [(nodes, rows, modes), (rows, rows, -same)]
        self._dynamic += [(rows, nodes, siemens * modes.T), (rows, rows, -siemens * ohms * same)]

    def matrices(self) -> tuple[Floats, Floats, Complexes]:
        """Static, dynamic, and the drive as RMS phasors."""
        return self._summed(self._static), self._summed(self._dynamic), self.drive()

    def drive(self, source: str | None = None) -> Complexes:
        """Of the source of this name, or of all."""
        drive = np.zeros(self.size, complex)
        for name, rows, volts in self._drives:
            if source in (None, name):
                drive[rows] = volts
        return drive

    def incidence(self, pairs: list[tuple[int, int]]) -> Floats:
        """A column for each pair of nodes, which gives the voltage from the first to the second."""
        matrix = np.zeros((self.size + 1, len(pairs)))
        for column, pair in enumerate(pairs):
            matrix[pair, column] = 1, -1
        return matrix[:GROUND]

    def _unknowns(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)

    def _leak(self, nodes: Indices) -> None:
        self._static.append((nodes, nodes, LEAK_SIEMENS * np.eye(len(nodes))))

    def _add_capacitance(self, nodes: Indices, y: Complexes) -> None:
        self._static.append((nodes, nodes, y.real))
        self._dynamic.append((nodes, nodes, y.imag))

    def _add_branch(self, name: str, nodes: Indices, across: Floats, z: Complexes) -> Indices:
        rounding = 1e-9 * np.abs(z).max()
        least = min(np.linalg.eigvalsh(part).min() for part in (z.real, z.imag))
        if least < -rounding or np.abs(z - z.T).max() > rounding:
            raise CircuitError(
                f"Circuit {self._name}: {name} is not made of resistance and inductance, so it has no transient model. "
                "Give it positive R and X, a z2 equal to its z1, and no phase shifter."
            )
        rows = self._unknowns(len(z))
        self._static += [(nodes, rows, across), (rows, nodes, across.T), (rows, rows, -z.real)]
        self._dynamic.append((rows, rows, -z.imag))
        return rows

    def _summed(self, blocks: list[tuple[Indices, Indices, Floats]]) -> Floats:
        matrix = np.zeros((self.size + 1, self.size + 1))
        for rows, columns, block in blocks:
            np.add.at(matrix, np.ix_(rows, columns), block)
        return matrix[:GROUND, :GROUND]


def _across(count: int) -> Floats:
    return np.vstack([np.eye(count), -np.eye(count)])

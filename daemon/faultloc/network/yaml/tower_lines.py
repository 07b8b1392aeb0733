"""The matrices of lines that are given by their towers, with each phase where its transpositions put it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Complexes
from faultloc.network.opendss.line_constants import line_constants
from faultloc.network.yaml.spec import CircuitSpec, LineSpec, SectionSpec
from faultloc.network.yaml.tower_wires import wires_of
from faultloc.units import METRES


@dataclass(frozen=True)
class Stretch:
    """A line around a fraction of its length."""

    line: LineSpec
    fraction: float

    @cached_property
    def part(self) -> SectionSpec:
        return self.line.part_at(self.fraction)

    def positions(self) -> list[int]:
        """Where phases A, B and C hang, among the three positions of their circuit."""
        phasing = self.line.phasing
        for item in sorted(self.line.transpositions, key=lambda item: item.at):
            if item.at < self.fraction * self.line.total_length:
                phasing = item.phasing or phasing[-1] + phasing[:-1]
        return [phasing.index(phase) for phase in "abc"]


class TowerLines:
    def __init__(self, spec: CircuitSpec) -> None:
        self._spec = spec
        self._known: dict[tuple[str, float], tuple[Complexes, Complexes]] = {}

    def per_length(self, stretches: Sequence[Stretch]) -> tuple[Complexes, Complexes]:
        """Ohms and siemens of one `length_unit`, between the phases of the lines on one tower."""
        z, y = self._of_tower(stretches[0])
        rows = [
            position + (3 if len(z) > 3 and stretch.line.second_circuit_of else 0)
            for stretch in stretches
            for position in stretch.positions()
        ]
        z, y = z[np.ix_(rows, rows)], y[np.ix_(rows, rows)]
        for index, stretch in enumerate(stretches):
            if stretch.line.fully_transposed:
                z, y = _transposed(z, index), _transposed(y, index)
        return z, y

    def sharing(self, stretches: Sequence[Stretch]) -> list[list[int]]:
        """For each tower that these lines hang on here, the indices of its lines."""
        towers: dict[tuple[str, str], list[int]] = {}
        for index, stretch in enumerate(stretches):
            if name := stretch.part.tower_type:
                first = stretch.line.second_circuit_of if len(self._spec.tower_types[name].circuits) > 1 else None
                towers.setdefault((name, first or stretch.line.name), []).append(index)
        return list(towers.values())

    def _of_tower(self, stretch: Stretch) -> tuple[Complexes, Complexes]:
        spec, part = self._spec, stretch.part
        assert part.tower_type
        key = part.tower_type, spec.soil_under(stretch.line, part)
        if key not in self._known:
            wires = wires_of(spec.tower_types[part.tower_type], spec.conductors)
            z, y = line_constants(wires, spec.frequency, key[1])
            self._known[key] = z * METRES[spec.length_unit], y * METRES[spec.length_unit]
        return self._known[key]


def _transposed(matrix: Complexes, circuit: int) -> Complexes:
    """The mean over the three turns of one circuit's phases."""
    orders = np.tile(np.arange(len(matrix)), (3, 1))
    orders[:, 3 * circuit : 3 * circuit + 3] = 3 * circuit + np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1]])
    return np.asarray(np.mean([matrix[np.ix_(order, order)] for order in orders], axis=0))

"""How a network answers a fault current at points along all its lines, in arrays."""

from collections.abc import Collection
from weakref import WeakKeyDictionary

import numpy as np

from faultloc.arrays import Complexes
from faultloc.location.response.estimator import State
from faultloc.location.response.sites import FaultLegs
from faultloc.network.equations import Equations, Solved
from faultloc.network.model import Segment

POINTS_PER_SPAN, MAX_POINTS = 21, 6000

# However large the network is, each span is tried at its two ends and in its middle.
MIN_POINTS_PER_SPAN = 3
# The bus impedance matrix is solved for this many columns at a time, which limits the memory on a large network.
MAX_NODES_PER_SOLVE = 128


class _Spans:
    """Every stretch of line that can take a fault, in arrays. Missing phases repeat another and are never used."""

    def __init__(self, equations: Equations) -> None:
        network = equations.network
        self.lines = [line for line in network.lines.values() if line.faultable]
        self.stretches: list[tuple[int, Segment]] = [
            (index, segment)
            for index, line in enumerate(self.lines)
            for segment in line.segments
            if segment.start != segment.end
        ]
        nodes, series = [], []
        for index, segment in self.stretches:
            span, phases = network.spans[segment.span], self.lines[index].phases
            rows = segment.conductors[[phases.index(phase) if phase in phases else 0 for phase in range(3)]]
            nodes.append([span.from_nodes[rows], span.to_nodes[rows]])
            series.append(span.z[rows][:, rows])
        self.nodes = np.array(nodes, dtype=np.intp).reshape(-1, 2, 3)
        self.series = np.array(series).reshape(-1, 3, 3)
        self.has_phase = np.array([[p in self.lines[i].phases for p in range(3)] for i, _ in self.stretches])
        self.bounds = np.array([(segment.start, segment.end) for _, segment in self.stretches])
        self.line_of = np.array([index for index, _ in self.stretches], dtype=np.intp)
        # A large network's own impedances are worked out once; the fit makes up for the parameters they miss.
        self.nominal = None if equations.dense else self.impedances(equations.factorise())

    def impedances(self, solved: Solved) -> Complexes:
        """The bus impedance matrix between the six end nodes of each stretch."""
        ends = self.nodes.reshape(-1, 6)
        blocks = np.zeros((len(ends), 6, 6), complex)
        wanted = np.unique(ends)
        for chunk in np.array_split(wanted, len(wanted) // MAX_NODES_PER_SOLVE + 1):
            columns = solved.solve(solved.unit_injections(chunk))
            stretch, end = np.nonzero((ends >= chunk[0]) & (ends <= chunk[-1]))
            blocks[stretch, :, end] = columns[ends[stretch], np.searchsorted(chunk, ends[stretch, end])[:, None]]
        return blocks


_PREPARED: WeakKeyDictionary[Equations, _Spans] = WeakKeyDictionary()


def prepare(equations: Equations) -> _Spans:
    if equations not in _PREPARED:
        _PREPARED[equations] = _Spans(equations)
    return _PREPARED[equations]


class Sweep:
    """The points of every stretch that has the faulted phases. Its arrays have a row for each point."""

    def __init__(self, state: State, legs: FaultLegs, barred: Collection[str] = ()) -> None:
        estimator, spans = state.estimator, prepare(state.estimator.circuit.equations)
        count = len(legs.phases)
        kept = np.flatnonzero(spans.has_phase.reshape(-1, 3)[:, legs.phases].all(axis=1))
        if barred:
            kept = kept[[spans.lines[line].name not in barred for line in spans.line_of[kept]]]
        self.lines, self.empty = spans.lines, not len(kept)
        if self.empty:
            return
        picks = np.r_[legs.phases, np.add(legs.phases, 3)]
        self._nodes = spans.nodes.reshape(-1, 6)[kept][:, picks]
        blocks = spans.impedances(state.solved) if spans.nominal is None else spans.nominal
        impedance = blocks[kept][:, picks][:, :, picks].reshape(-1, 2, count, 2, count)
        series = spans.series[kept][:, legs.phases][:, :, legs.phases]
        at_ends = -state.response[:, self._nodes].transpose(1, 0, 2).reshape(len(kept), -1, 2, count)
        for row, (line, segment) in enumerate(spans.stretches[index] for index in kept):
            if segment.span in estimator.readout.direct:
                phases = [spans.lines[line].phases.index(phase) for phase in legs.phases]
                at_ends[row] += estimator.readout.feedthrough(segment.span, segment.conductors[phases])
        self.per_stretch = int(np.clip(MAX_POINTS // len(kept), MIN_POINTS_PER_SPAN, POINTS_PER_SPAN))
        steps, bounds = np.linspace(0, 1, self.per_stretch), spans.bounds[kept]
        along = np.where((bounds[:, 0] > bounds[:, 1])[:, None], steps[::-1], steps)
        self._share = share = np.stack([1 - along, along], axis=-1)
        self.fractions = (share @ bounds[:, :, None]).ravel()
        self.line_of = np.repeat(spans.line_of[kept], len(steps))
        thevenin = np.einsum("sxa,saibj,sxb->sxij", share, impedance, share, optimize=True)
        thevenin += (along * (1 - along))[:, :, None, None] * series[:, None]
        self.thevenin = thevenin.reshape(-1, count, count)
        transfer = np.einsum("sxa,smai->sxmi", share, at_ends, optimize=True)
        self.transfer = transfer.reshape(len(self.fractions), -1, count)  # to each channel, from one ampere

    def volts(self, solutions: Complexes) -> Complexes:
        """By point, faulted phase and column, from columns of the network's unknowns."""
        ends = solutions[self._nodes].reshape(len(self._nodes), 2, -1)
        return np.asarray((self._share @ ends).reshape(len(self.fractions), -1, solutions.shape[1]))

"""A network as linear equations whose unknowns are node voltages and the currents in spans and sources.

With the currents among the unknowns, every impedance enters the matrix linearly. Each entry belongs to a term: a part
of an element, such as a line's earth return, that the fit may scale as a whole. Term 0 is never scaled.
A variation is one more term, for something that the model lacks: its scale is 0 where the others' is 1.
"""

import contextlib
import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg.lapack import zgetrf, zgetrs
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from faultloc.arrays import Complexes, Indices
from faultloc.errors import CircuitError
from faultloc.network.model import GROUND, Admittance, Network, Source, Span
from faultloc.network.stamps import DENSE_UNKNOWNS, Parts, StampList, Stamps
from faultloc.phases import phase_matrix

SEPARATE_ELEMENTS = 40  # up to this many lines or loads each get terms of their own
CURRENT_SOURCE_OHM = 1e7  # a voltage behind this is a current
LEAK_SIEMENS = 1e-11  # keeps the voltage of an unearthed or dead part defined
# The share of a one- or two-phase line's common-mode impedance that lies in the earth return.
_EARTH_SHARE = {1: 0.6, 2: 0.8}
_SEQUENCES = {"source_z0": phase_matrix(1, 0), "source_z1": phase_matrix(0, 1, 0), "source_z2": phase_matrix(0, 0, 1)}

Quantity = (
    Literal["fixed", "emf", "source_z0", "source_z1", "source_z2", "z0", "z0m", "r", "x", "b1", "b0"]
    | Literal["series_capacitor", "capacitor", "load"]
)


class Term(NamedTuple):
    quantity: Quantity
    owner: str = ""  # empty where the elements of a large network share the term
    phase: int | None = None


@dataclass(frozen=True, eq=False)
class Variation:
    series: dict[int, Complexes] = field(default_factory=dict)  # by span, what is added to its impedance
    shunt: dict[int, Complexes] = field(default_factory=dict)
    injection: tuple[Indices, Complexes] | None = None  # nodes, and the amperes that flow into them


class Equations:
    """The matrix has one more column than rows: the source voltages, to be multiplied by 1."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.variations: tuple[Variation, ...] = ()
        self._stacks: dict[int, tuple[Indices, Complexes]] = {}
        self.terms: dict[Term, int] = {Term("fixed"): 0}
        counts = [len(span.z) for span in network.spans] + [len(source.z) for source in network.sources]
        firsts = (len(network.nodes) + np.cumsum([0, *counts])).tolist()
        self.size: int = firsts[-1]
        currents = [np.arange(first, first + count) for first, count in zip(firsts, counts, strict=False)]
        self.span_currents = currents[: len(network.spans)]
        self.series_parts: list[list[tuple[int, Complexes]]] = []
        self.shunt_parts: list[list[tuple[int, Complexes]]] = []
        self.source_parts: list[list[tuple[int, Complexes]]] = []
        self.admittance_parts: list[list[tuple[int, Complexes]]] = []
        self._stamps = StampList()
        owners: dict[int, list[tuple[str, Indices]]] = {}
        for line in network.lines.values():
            for segment in line.segments:
                name = line.name if len(network.lines) <= SEPARATE_ELEMENTS or line.charging_assumed else ""
                owners.setdefault(segment.span, []).append((name, segment.conductors))
        for index, span in enumerate(network.spans):
            self._add_span(span, currents[index], owners.get(index, []))
        for source, rows in zip(network.sources, currents[len(network.spans) :], strict=True):
            self._add_source(source, rows)
        loads = sum(item.kind == "load" for item in network.admittances)
        for item in network.admittances:
            self._add_admittance(item, separate=loads <= SEPARATE_ELEMENTS)
        stamps = self._stamps.done((self.size, self.size + 1, len(self.terms)))
        del self._stamps
        nodes = np.arange(len(network.nodes))
        leaks = Stamps(nodes, nodes, np.full(len(nodes), LEAK_SIEMENS, complex), np.zeros_like(nodes), stamps.shape)
        self.stamps = stamps.joined(leaks)

    @property
    def term_count(self) -> int:
        return len(self.terms) + len(self.variations)

    def varied(self, variations: Sequence[Variation]) -> "Equations":
        """A copy with these variations, which take the places after the terms."""
        if not variations:
            return self
        varied, stamps = copy.copy(self), StampList()
        for stale in ("_pattern", "_parts"):
            vars(varied).pop(stale, None)
        varied.variations, varied._stacks = (*self.variations, *variations), {}
        varied.series_parts, varied.shunt_parts = list(self.series_parts), list(self.shunt_parts)
        for term, item in enumerate(variations, self.term_count):
            for span, z in item.series.items():
                varied.series_parts[span] = [*varied.series_parts[span], (term, z)]
                stamps.add(self.span_currents[span], self.span_currents[span], -z, term)
            for span, y in item.shunt.items():
                varied.shunt_parts[span] = [*varied.shunt_parts[span], (term, y)]
                for nodes in (self.network.spans[span].from_nodes, self.network.spans[span].to_nodes):
                    stamps.add(nodes, nodes, y / 2, term)
            if item.injection:
                stamps.add(item.injection[0], np.array([self.size]), -item.injection[1][:, None], term)
        varied.stamps = self.stamps.joined(stamps.done((self.size, self.size + 1, varied.term_count)))
        return varied

    def series_stack(self, span: int) -> tuple[Indices, Complexes]:
        """The terms of a span's impedance, and their matrices."""
        if span not in self._stacks:
            terms, matrices = zip(*self.series_parts[span], strict=True)
            self._stacks[span] = np.array(terms), np.array(matrices, complex)
        return self._stacks[span]

    def _term(self, quantity: Quantity, owner: str = "", phase: int | None = None) -> int:
        return self.terms.setdefault(Term(quantity, owner, phase), len(self.terms))

    def _add_branch(self, start: Indices, end: Indices, rows: Indices, parts: list[tuple[int, Complexes]]) -> None:
        for nodes, sign in ((start, 1), (end, -1)):
            self._stamps.add(nodes, rows, sign * np.eye(len(rows)))
            self._stamps.add(rows, nodes, sign * np.eye(len(rows)))
        for term, z in parts:
            self._stamps.add(rows, rows, -z, term)

    def _add_span(self, span: Span, rows: Indices, owners: list[tuple[str, Indices]]) -> None:
        series: list[tuple[int, Complexes]] = []
        shunt: list[tuple[int, Complexes]] = []
        for name, conductors in owners if span.kind == "line" else []:
            own = np.zeros(len(rows))
            own[conductors] = 1
            mask, common = np.outer(own, own), np.outer(own, own) / max(len(conductors), 1)
            earth = common @ span.z @ common * _EARTH_SHARE.get(len(conductors), 1)
            rest, to_earth = span.z * mask - earth, common @ span.y @ common
            series += [(self._term("z0", name), earth), (self._term("r", name), rest.real + 0j)]
            series.append((self._term("x", name), 1j * rest.imag))
            shunt += [(self._term("b0", name), to_earth), (self._term("b1", name), span.y * mask - to_earth)]
        if len(owners) > 1 or len(rows) != sum(len(conductors) for _, conductors in owners) or not series:
            quantity: Quantity = "series_capacitor" if span.kind == "series_capacitor" else "z0m" if series else "fixed"
            term = self._term(quantity, "" if quantity == "fixed" or owners[0][0] == "" else span.name.split("~")[0])
            series.append((term, span.z - sum(z for _, z in series)))
            shunt.append((0, span.y - sum(y for _, y in shunt)))
        self.series_parts.append(series)
        self.shunt_parts.append(shunt)
        self._add_branch(span.from_nodes, span.to_nodes, rows, series)
        for term, y in shunt:
            for nodes in (span.from_nodes, span.to_nodes):
                self._stamps.add(nodes, nodes, y / 2, term)

    def _add_source(self, source: Source, rows: Indices) -> None:
        parts = [(self._term("source_z1", source.name), source.z)]
        if len(rows) == 3:
            parts = [(self._term(q, source.name), part @ source.z) for q, part in _SEQUENCES.items()]  # type: ignore[arg-type]
        self.source_parts.append(parts)
        self._add_branch(source.nodes, source.return_nodes, rows, parts)
        self._stamps.add(rows, np.array([self.size]), -source.emf[:, None], self._term("emf", source.name))

    def _add_admittance(self, item: Admittance, *, separate: bool) -> None:
        if item.kind == "load":
            parts = self._load_parts(item, item.name if separate else "")
        else:
            parts = [(self._term("capacitor", item.name) if item.kind == "capacitor" else 0, item.y)]
        self.admittance_parts.append(parts)
        for term, y in parts:
            self._stamps.add(item.nodes, item.nodes, y, term)

    def _load_parts(self, item: Admittance, owner: str) -> list[tuple[int, Complexes]]:
        # What flows to earth may differ from phase to phase; what flows between phases is scaled as one.
        to_earth = item.y.sum(axis=1) * (np.abs(item.y.sum(axis=1)) > 1e-3 * np.abs(item.y).max())
        parts = [(self._term("load", owner), item.y - np.diag(to_earth))]
        for row, node in enumerate(item.nodes):
            if to_earth[row]:
                own = np.zeros_like(item.y)
                own[row, row] = to_earth[row]
                number = self.network.nodes[node][1]
                parts.append((self._term("load", owner, number - 1 if number <= 3 else None), own))
        return parts

    def scaled(self, scales: Complexes) -> Network:
        """The network whose own equations are these with the terms scaled."""
        network = self.network
        series, shunts, behind, admittances = (parts.totals(scales) for parts in self._parts)
        return replace(
            network,
            spans=tuple(replace(span, z=z, y=y) for span, z, y in zip(network.spans, series, shunts, strict=True)),
            sources=(
                *(
                    replace(source, z=z, emf=source.emf * scales[self.terms[Term("emf", source.name)]])
                    for source, z in zip(network.sources, behind, strict=True)
                ),
                *self._current_sources(scales),
            ),
            admittances=tuple(replace(item, y=y) for item, y in zip(network.admittances, admittances, strict=True)),
        )

    @cached_property
    def _parts(self) -> list[Parts]:
        return list(map(Parts, (self.series_parts, self.shunt_parts, self.source_parts, self.admittance_parts)))

    def _current_sources(self, scales: Complexes) -> list[Source]:
        injected: dict[tuple[int, ...], Complexes] = {}
        for item, scale in zip(self.variations, scales[len(self.terms) :], strict=True):
            if item.injection and scale:
                nodes = tuple(item.injection[0].tolist())
                injected[nodes] = injected.get(nodes, 0) + scale * item.injection[1]
        z = 1j * CURRENT_SOURCE_OHM * np.eye(3)
        return [
            Source(f"injection{nodes[0]}", np.array(nodes), np.full(3, GROUND), z, z @ amps, assumed=True)
            for nodes, amps in injected.items()
        ]

    @property
    def dense(self) -> bool:
        return self.size <= DENSE_UNKNOWNS

    @cached_property
    def _pattern(self) -> tuple[csr_array, Indices, Indices]:
        """The matrix from term scales to the stored entries, and those entries' places in column order."""
        stamps = self.stamps
        places, entry = np.unique(stamps.columns * self.size + stamps.rows, return_inverse=True)
        weights = csr_array((stamps.values, (entry, stamps.terms)), shape=(len(places), self.term_count))
        return weights, places % self.size, np.searchsorted(places, self.size * np.arange(self.size + 2))

    def factorise(self, scales: Complexes | None = None) -> "Solved":
        scales = np.r_[np.ones(len(self.terms), complex), np.zeros(len(self.variations))] if scales is None else scales
        with contextlib.suppress(np.linalg.LinAlgError, RuntimeError):
            if self.dense:
                matrix = self.stamps.dense(scales)
                solve = _dense_solver(matrix[:, :-1])
                return Solved(scales, solve(-matrix[:, -1]), solve, partial(solve, transposed=True))
            weights, rows, starts = self._pattern
            whole = csc_array((np.asarray(weights @ scales), rows, starts), shape=(self.size, self.size + 1))
            factors = splu(whole[:, :-1], relax=1, panel_size=1)
            state = factors.solve(-whole[:, -1:].toarray()[:, 0])
            return Solved(scales, state, factors.solve, lambda right: factors.solve(right, "T"))  # type: ignore[call-overload]
        cure = "Look for a loop of zero impedance or a part with no source."
        raise CircuitError(f"Circuit {self.network.name}: its equations have no solution. {cure}")


def _dense_solver(matrix: Complexes) -> Callable[..., Complexes]:
    """LAPACK directly: SciPy's own checks take longer than the work on so small a matrix."""
    factors, pivots, singular = zgetrf(matrix)
    if singular:
        raise np.linalg.LinAlgError

    def solve(right: Complexes, *, transposed: bool = False) -> Complexes:
        return np.asarray(zgetrs(factors, pivots.copy(), right, trans=int(transposed))[0])  # it renumbers the pivots

    return solve


@dataclass(frozen=True, eq=False)
class Solved:
    """The equations factorised for one set of term scales."""

    scales: Complexes
    state: Complexes  # the unknowns with no fault
    solve: Callable[[Complexes], Complexes]
    solve_transposed: Callable[[Complexes], Complexes]

    def unit_injections(self, nodes: Indices) -> Complexes:
        right = np.zeros((len(self.state), len(nodes)), complex)
        right[nodes, np.arange(len(nodes))] = 1
        return right

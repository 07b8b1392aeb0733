"""Matrices whose entries belong to terms, so that each term can be scaled as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from faultloc.arrays import Complexes, Indices
from faultloc.network.model import GROUND

DENSE_UNKNOWNS = 160


@dataclass(frozen=True, eq=False)
class Stamps:
    """A sparse matrix as entries, each of which belongs to a term."""

    rows: Indices
    columns: Indices
    values: Complexes
    terms: Indices
    shape: tuple[int, int, int]  # rows, columns, terms

    def joined(self, other: "Stamps") -> "Stamps":
        return Stamps(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.terms, other.terms]),
            other.shape,
        )

    def dense(self, scales: Complexes) -> Complexes:
        total = _summed(self._places, self.values * scales[self.terms], self.shape[0] * self.shape[1])
        return total.reshape(self.shape[:2])

    def by_term(self, vector: Complexes) -> Complexes:
        """The product with a vector, with a column for each term's share of it."""
        total = _summed(self._term_places, self.values * vector[self.columns], self.shape[0] * self.shape[2])
        return total.reshape(self.shape[::2])

    def between(self, left: Complexes, vector: Complexes) -> Complexes:
        """`left` times `by_term`. A large matrix leaves out term 0, which is never scaled."""
        if self.shape[0] <= DENSE_UNKNOWNS:
            return left @ self.by_term(vector)
        shares, rows, starts = self._by_term_and_row
        pushed = csr_array((shares @ vector, rows, starts), shape=(self.shape[2], self.shape[0]))
        return np.asarray(pushed @ left.T).T

    @cached_property
    def _places(self) -> Indices:
        return self.rows * self.shape[1] + self.columns

    @cached_property
    def _term_places(self) -> Indices:
        return self.rows * self.shape[2] + self.terms

    @cached_property
    def _by_term_and_row(self) -> tuple[csr_array, Indices, Indices]:
        """The matrix from a vector to each term's share of each row, and those shares' places in order of term."""
        scaled, (height, width, terms) = self.terms > 0, self.shape
        places, entry = np.unique((self.terms * height + self.rows)[scaled], return_inverse=True)
        shares = csr_array((self.values[scaled], (entry, self.columns[scaled])), shape=(len(places), width))
        return shares, places % height, np.searchsorted(places, height * np.arange(terms + 1))


def _summed(places: Indices, values: Complexes, size: int) -> Complexes:
    total = np.zeros(size, complex)
    np.add.at(total, places, values)
    return total


class StampList:
    def __init__(self) -> None:
        self._blocks: list[tuple[list[int], list[int], Complexes, int]] = []

    def add(self, rows: Indices, columns: Indices, block: np.ndarray, term: int = 0) -> None:
        self._blocks.append((rows.tolist(), columns.tolist(), block, term))

    def done(self, shape: tuple[int, int, int]) -> Stamps:
        rows = np.array([r for rs, cs, _, _ in self._blocks for r in rs for _ in cs], dtype=np.intp)
        columns = np.array([c for rs, cs, _, _ in self._blocks for _ in rs for c in cs], dtype=np.intp)
        values = np.concatenate([block.ravel() for _, _, block, _ in self._blocks]).astype(complex)
        terms = np.repeat([term for *_, term in self._blocks], [block.size for _, _, block, _ in self._blocks])
        kept = (rows != GROUND) & (columns != GROUND) & (values != 0)
        return Stamps(rows[kept], columns[kept], values[kept], terms[kept], shape)


class Parts:
    """The square matrices of many elements, each of which is a sum over terms."""

    def __init__(self, elements: Sequence[Sequence[tuple[int, Complexes]]]) -> None:
        self._widths = [len(parts[0][1]) for parts in elements]
        counts, sizes = np.array([len(parts) for parts in elements], np.intp), np.array(self._widths, np.intp) ** 2
        self._starts: list[int] = [0, *np.cumsum(sizes).tolist()]
        each = np.repeat(sizes, counts)
        self._values = np.concatenate([np.zeros(0), *(matrix.ravel() for parts in elements for _, matrix in parts)])
        self._terms = np.repeat(np.array([term for parts in elements for term, _ in parts], np.intp), each)
        shifts = np.repeat(np.cumsum(sizes) - sizes, counts) - (np.cumsum(each) - each)
        self._places = np.arange(len(self._values)) + np.repeat(shifts, each)

    def totals(self, scales: Complexes) -> list[Complexes]:
        flat = _summed(self._places, self._values * scales[self._terms], self._starts[-1])
        bounds = zip(self._starts, self._widths, strict=False)
        return [flat[start : start + width**2].reshape(width, width) for start, width in bounds]

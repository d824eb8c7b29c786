"""Columns of labels as whole numbers, with their sums by level and their cross-tabulations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints

FEW_COLUMNS = 9  # too few to repay transposing
_DENSE_CELLS = 2**21


class Codes(NamedTuple):
    """Each row's level, numbered from 0, and how many levels there are."""

    codes: Ints
    size: int

    def sums(self, columns: Floats, weights: Floats | None = None) -> Floats:
        """Sum the weighted rows of (n, k) within each level, to (size, k)."""
        if not columns.flags.c_contiguous and columns.shape[1] <= FEW_COLUMNS:
            codes = Codes(self.codes.astype(np.intp, copy=False), self.size)
            totals = [codes.totals(x if weights is None else x * weights) for x in columns.T]
            return np.array(totals).reshape(-1, self.size).T
        # For whole rows, it is quickest to multiply by the sparse matrix of the levels' dummies.
        entries = np.ones(len(self.codes)) if weights is None else weights
        starts = np.arange(len(entries) + 1, dtype=np.promote_types(self.codes.dtype, np.int32))
        dummies = sparse.csc_array((entries, self.codes, starts), (self.size, len(entries)))
        return dummies @ np.ascontiguousarray(columns)

    def sums_of_products(self, u: Floats, v: Floats, weights: Floats | None) -> Floats:
        """Sum u ⊗ v within each level, from (n, a) and (n, b) to (size, ab), without forming it."""
        u = np.ascontiguousarray(u)
        factors = np.ascontiguousarray(v.T if weights is None else v.T * weights)
        return np.stack([self.sums(u, own) for own in factors], axis=2).reshape(self.size, -1)

    def dummies(self, factors: Floats | None, out: Floats | None = None) -> Floats:
        """Give the levels' dummies (n, size), with each row multiplied by any ``factors``."""
        marks = (self.codes == np.arange(self.size, dtype=np.int32)[:, None]).T
        return np.multiply(marks, 1.0 if factors is None else factors[:, None], out=out)

    def totals(self, weights: Floats | None) -> Floats:
        """Sum the weights within each level, to (size,)."""
        return np.bincount(self.codes, weights, self.size).astype(float, copy=False)

    def cells(self, other: Codes) -> Codes:
        """Number the pairs of levels."""
        codes = np.multiply(self.codes, other.size, dtype=np.intp)
        codes += other.codes
        return Codes(codes, self.size * other.size)

    def crosstab(self, other: Codes, weights: Floats | None) -> Floats:
        """Sum the weights within each pair of levels, to (size, other.size)."""
        return self.cells(other).totals(weights).reshape(self.size, other.size)

    def take(self, rows: Ints | slice) -> Codes:
        """Keep some rows."""
        return Codes(self.codes[rows], self.size)

    def sorting(self) -> tuple[Ints, list[tuple[int, slice]]]:
        """Give the order that sorts the rows, and each level that occurs with its place in it."""
        order = np.argsort(self.codes.astype(np.min_scalar_type(self.size)), kind="stable")
        sizes = np.bincount(self.codes, minlength=self.size)
        stops = sizes.cumsum()
        levels = np.flatnonzero(sizes).tolist()
        return order, [(x, slice(stops[x] - sizes[x], stops[x])) for x in levels]

    def members(self) -> Iterator[tuple[int, Ints]]:
        """Yield each level that occurs, with the positions of its rows."""
        order, spans = self.sorting()
        for level, span in spans:
            yield level, order[span]


@dataclass(frozen=True)
class Crossing:
    """The cross-tabulation of two factors. Blocks' cells are collected, and summed in batches."""

    shape: tuple[int, int]
    parts: tuple[tuple[Ints, Floats], ...]

    @classmethod
    def of(cls, first: Codes, second: Codes, weights: Floats) -> Crossing:
        """Cross the factors of one block."""
        return cls((first.size, second.size), ((first.cells(second).codes, weights),))

    def __add__(self, other: Crossing) -> Crossing:
        both = Crossing(self.shape, self.parts + other.parts)
        first, *piled = (len(cells) for cells, _ in both.parts)
        room = min(max(_DENSE_CELLS, first), 2 * self.shape[0] * self.shape[1])
        return both if sum(piled) < room else both.compact()

    def compact(self) -> Crossing:
        """Add up the weights, so that each cell stands once."""
        table = sparse.coo_array(self.table())
        cells = table.row.astype(np.int64) * self.shape[1] + table.col
        return Crossing(self.shape, ((cells, table.data),))

    def table(self) -> Floats | sparse.csr_array:
        """Give the sum in each cell; as a sparse array if there are many."""
        if (size := self.shape[0] * self.shape[1]) > _DENSE_CELLS:
            return self.sparse_table()
        cells, weights = map(np.concatenate, zip(*self.parts, strict=True))
        return np.bincount(cells, weights, size).reshape(self.shape)

    def sparse_table(self) -> sparse.csr_array:
        """Give the sum in each cell that has rows."""
        cells, weights = map(np.concatenate, zip(*self.parts, strict=True))
        return sparse.csr_array((weights, np.divmod(cells, self.shape[1])), self.shape)

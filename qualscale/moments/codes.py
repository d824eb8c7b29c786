"""A column of labels as whole numbers, and sums within its levels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints


class Codes(NamedTuple):
    """Each row's level, numbered from 0, and how many levels there are."""

    codes: Ints
    size: int

    def sums(self, columns: Floats, weights: Floats | None = None) -> Floats:
        """Sum weighted rows within each level."""
        if not columns.flags.c_contiguous and columns.shape[1] < 10:  # too few to repay transposing
            weighted = columns if weights is None else columns * weights[:, None]
            codes = Codes(self.codes.astype(np.intp, copy=False), self.size)
            totals = np.array([codes.totals(column) for column in weighted.T])
            return totals.reshape(-1, self.size).T
        entries = np.ones(len(self.codes)) if weights is None else weights
        starts = np.arange(len(entries) + 1, dtype=np.int32)
        return sparse.csc_array((entries, self.codes, starts), (self.size, len(entries))) @ columns

    def totals(self, weights: Floats | None) -> Floats:
        """Sum the weights within each level."""
        return np.bincount(self.codes, weights, self.size).astype(float, copy=False)

    def cells(self, other: Codes) -> Codes:
        """Number the pairs of levels."""
        codes = np.multiply(self.codes, other.size, dtype=np.intp)
        codes += other.codes
        return Codes(codes, self.size * other.size)

    def crosstab(self, other: Codes, weights: Floats | None) -> Floats:
        """Sum the weights within each pair of levels."""
        return self.cells(other).totals(weights).reshape(self.size, other.size)

    def take(self, rows: Ints | slice) -> Codes:
        """Keep some rows."""
        return Codes(self.codes[rows], self.size)

    def members(self) -> Iterator[tuple[int, Ints]]:
        """Yield each level that occurs, with the positions of its rows."""
        order = np.argsort(self.codes.astype(np.min_scalar_type(self.size)), kind="stable")
        sizes = np.bincount(self.codes, minlength=self.size)
        stops = sizes.cumsum()
        for level in np.flatnonzero(sizes).tolist():
            yield level, order[stops[level] - sizes[level] : stops[level]]

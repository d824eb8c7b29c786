"""Each cluster's cross-products of a wide design, without the dummies that it does not have."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from .codes import Codes
from .design_rows import DesignRows, weighted_gram


@dataclass(frozen=True)
class LevelGrams:
    """The cross-products within each of L levels, of the parts of ``DesignRows`` and a constant.

    The parts are q numbers, and then m indicators, of which the constant is the last.
    """

    numbers: Floats  # (L, q, q)
    indicators: sparse.csr_array  # (L m, q + m): their products with all the parts
    coding: sparse.csr_array  # (k + 1, q + m): from the parts to (X, 1)

    @classmethod
    def of(cls, rows: DesignRows, by: Codes, weights: Floats) -> LevelGrams:
        """Sum one block."""
        count, width = rows.numbers.shape
        numbers = np.zeros((by.size, width, width))
        for level, own in by.members():
            numbers[level] = weighted_gram(rows.numbers[own], weights[own])

        factors = [*rows.factors, Codes(np.zeros(count, int), 1)]
        *starts, size = np.cumsum([0, *(factor.size for factor in factors)])
        codes = np.column_stack([factor.codes for factor in factors]) + starts
        cells = codes + size * by.codes[:, None].astype(int)
        bounds = np.arange(count + 1) * len(factors)
        dummies = sparse.csr_array((np.ones(codes.size), codes.ravel(), bounds), (count, size))
        entries = weights.repeat(len(factors)), cells.ravel(), bounds
        by_cell = sparse.csc_array(entries, (by.size * size, count))
        parts = sparse.hstack([sparse.csr_array(rows.numbers), dummies], "csr")

        coding = sparse.identity(width) if rows.coding is None else sparse.coo_array(rows.coding)
        coding = sparse.csr_array(sparse.block_diag([coding, sparse.identity(1)]))
        return cls(numbers, by_cell.tocsr() @ parts, coding)

    def __add__(self, other: LevelGrams) -> LevelGrams:
        numbers, indicators = self.numbers + other.numbers, self.indicators + other.indicators
        return replace(self, numbers=numbers, indicators=indicators)

    def __iter__(self) -> Iterator[tuple[int, Ints, Floats]]:
        """Yield each level that has rows, the parts that occur in it, and their cross-products."""
        width = self.numbers.shape[1]
        size = self.coding.shape[1] - width
        for level, numbers in enumerate(self.numbers):
            own = self.indicators[level * size : (level + 1) * size]
            present = np.flatnonzero(np.diff(own.indptr))
            if not len(present):
                continue
            parts = np.append(np.arange(width), width + present)
            lower = own[present][:, parts].toarray()
            yield level, parts, np.block([[numbers, lower[:, :width].T], [lower]])

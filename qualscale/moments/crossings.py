"""The cross-tabulation of two factors, which may have far more cells than a block has rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints

_DENSE_CELLS = 2**21


@dataclass(frozen=True)
class Crossing:
    """Cells and their weights, which are added up only once they have piled up."""

    shape: tuple[int, int]
    parts: tuple[tuple[Ints, Floats], ...]

    def __add__(self, other: Crossing) -> Crossing:
        both = Crossing(self.shape, self.parts + other.parts)
        sizes = [len(cells) for cells, _ in both.parts]
        if sum(sizes) < sizes[0] + min(
            max(_DENSE_CELLS, sizes[0]), 2 * self.shape[0] * self.shape[1]
        ):
            return both
        table = sparse.coo_array(both.table())
        return Crossing(
            self.shape, ((table.row.astype(np.int64) * self.shape[1] + table.col, table.data),)
        )

    def table(self) -> Floats | sparse.csr_array:
        """Give the sum in each cell; as a sparse array if there are many."""
        cells, weights = map(np.concatenate, zip(*self.parts, strict=True))
        if (size := self.shape[0] * self.shape[1]) <= _DENSE_CELLS:
            return np.bincount(cells, weights, size).reshape(self.shape)
        return sparse.csr_array((weights, np.divmod(cells, self.shape[1])), self.shape)

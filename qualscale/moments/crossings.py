"""The cross-tabulation of two factors, which may have far more cells than a block has rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from .codes import Codes

_DENSE_CELLS = 2**21


@dataclass(frozen=True)
class Crossing:
    """Cells and their weights, which are added up only once they have piled up."""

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
        cells, weights = map(np.concatenate, zip(*self.parts, strict=True))
        if (size := self.shape[0] * self.shape[1]) <= _DENSE_CELLS:
            return np.bincount(cells, weights, size).reshape(self.shape)
        return sparse.csr_array((weights, np.divmod(cells, self.shape[1])), self.shape)

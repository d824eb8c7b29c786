"""The meat of a sandwich: outer products of influences, by row or by cluster."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .blocks import Block
from .errors import DataError
from .sample import Sample

# A row's influence is (x e, rest): the design's row times a residual e, then any other
# columns. With e None there is no first part.
Influence = Callable[[Block], tuple[Any, np.ndarray]]


class Meat(NamedTuple):
    """The outer products and the sum of the influences, over independent units."""

    outer: np.ndarray
    total: np.ndarray
    units: float


def meat(sample: Sample, influence: Influence, width: int, purpose: str) -> Meat:
    """Make one pass over the blocks; ``width`` is that of the influence's own columns."""
    if sample.clustered:
        measure = partial(_by_cluster, influence)
        return sample.total(measure, purpose=purpose, width=width, finish=_cluster_meat)
    outer, total = sample.total(partial(_by_row, influence), purpose=purpose, width=width)
    return Meat(outer, total, sample.census.nobs)


def _by_row(influence: Influence, block: Block) -> tuple[np.ndarray, np.ndarray]:
    residuals, rest = influence(block)
    # Repeated rows are independent units, so a count enters once and a survey weight twice.
    squares = block.row_weights**2 / block.row_counts
    weighted = rest if block.weights is None else rest * squares[:, None]
    outer, total = rest.T @ weighted, block.row_weights @ rest
    if residuals is None:
        return outer, total
    sums = block.cross(np.column_stack([weighted, block.row_weights]) * residuals[:, None])
    mixed = sums[:, :-1]
    outer = np.block([[block.gram(squares * residuals**2), mixed], [mixed.T, outer]])
    return outer, np.append(sums[:, -1], total)


@dataclass(frozen=True)
class _ClusterSums:
    """Sums by cluster label. Parts are combined only once they have piled up."""

    parts: tuple[pd.DataFrame, ...]

    def __add__(self, other: _ClusterSums) -> _ClusterSums:
        both = _ClusterSums(self.parts + other.parts)
        if sum(map(len, both.parts)) < 2 * len(both.parts[0]) + 50_000:
            return both
        return _ClusterSums((both.combined(),))

    def combined(self) -> pd.DataFrame:
        return pd.concat(self.parts).groupby(level=0, sort=False).sum()


def _by_cluster(influence: Influence, block: Block) -> tuple[_ClusterSums]:
    residuals, rest = influence(block)
    codes, labels = pd.factorize(block.clusters)
    sums = sparse.csr_array((block.row_weights, (codes, np.arange(len(block))))) @ rest
    if residuals is not None:
        first = block.sums(codes, len(labels), block.row_weights * residuals)
        sums = np.hstack([first, sums])
    return (_ClusterSums((pd.DataFrame(sums, pd.Index(labels, tupleize_cols=False)),)),)


def _cluster_meat(totals: tuple[Any, ...]) -> Meat:
    sums = totals[0].combined().to_numpy()
    check_clusters(len(sums))
    return Meat(sums.T @ sums, sums.sum(axis=0), len(sums))


def check_clusters(count: int) -> None:
    """Refuse a single cluster."""
    if count < 2:
        raise DataError("All the rows are in one cluster. Clustered errors need many.")

"""Absorbed effects, projected out of the moments by their sums and cross-tabulations alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import aslinearoperator, cg

from ..arrays import Floats, Ints
from ..errors import DataError
from ..saving.values import saved
from .blocks import Block, DemeanedBlock, Sums

_DIRECT_UP_TO = 1000

Crosstab: TypeAlias = "Floats | sparse.csr_array"


@saved("effects")
@dataclass(frozen=True)
class Effects:
    """The regression of X and of the groups' dummies on the absorbed factors."""

    coefficients: tuple[Floats, ...]  # for each factor, its levels by the columns of (X, D)
    components: Ints  # for each pair of factors, the connected sets of their levels

    @classmethod
    def of(cls, sums: Sums) -> Effects:
        """Solve the normal equations."""
        size = len(sums.by_effect)
        crossed = dict(
            zip(combinations(range(size), 2), (x.table() for x in sums.crossed), strict=True)
        )
        components = np.zeros((size, size), int)
        for (i, j), table in list(crossed.items()):
            crossed[j, i] = table.T
            components[i, j] = components[j, i] = _components(table)
        weights = [x[:, -len(sums.counts) :].sum(axis=1) for x in sums.by_effect]
        return cls(_solve(sums.by_effect, weights, crossed), components)

    def parameters(self, factors: Sequence[int]) -> int:
        """Count the parameters of some factors, with the constant.

        Each connected set of levels that a factor forms with an earlier one repeats one.
        That is exact for two factors; for more, the count may be a little too high.
        """
        levels = sum(len(self.coefficients[i]) for i in factors)
        repeats = (self.components[i, list(factors[:n])].max() for n, i in enumerate(factors) if n)
        return int(levels - sum(repeats)) or 1

    def fitted(self, block: Block, combination: Floats) -> Floats:
        """Give the effects' part of a combination of (X, D). An unseen level gives NaN."""
        parts = zip(block.absorbed, self.coefficients, strict=True)
        return np.sum(
            [np.append(values @ combination, np.nan)[codes] for (codes, _), values in parts], axis=0
        )

    def removed(self, block: Block, offset: Floats, shares: Floats) -> Block:
        """Take the effects out of a block, and put the overall means back."""
        first, *others = self.coefficients
        parts = [first - np.append(offset, shares), *others]
        numbers, dummies = block.dense().copy("C"), block.dummies(np.ones(len(block))).copy("C")
        for (codes, _), values in zip(block.absorbed, parts, strict=True):
            numbers -= values[:, : len(offset)].take(codes, axis=0)
            dummies -= values[:, len(offset) :].take(codes, axis=0)
        return DemeanedBlock.of(block, numbers, dummies)


def _components(table: Crosstab) -> int:
    if sparse.issparse(table):
        graph = sparse.bmat([[None, table], [table.T, None]])
    else:
        side = np.asarray(table if table.shape[0] > table.shape[1] else table.T)
        graph = side.T @ side != 0
    return int(csgraph.connected_components(graph, directed=False, return_labels=False))


def _solve(
    sums: Sequence[Floats], weights: Sequence[Floats], crossed: dict[tuple[int, int], Crosstab]
) -> tuple[Floats, ...]:
    """Eliminate the largest factor, whose block is diagonal, and solve for the others."""
    first, *rest = sorted(range(len(sums)), key=lambda i: -len(sums[i]))
    inverse = 1 / np.where(weights[first], weights[first], np.inf)[:, None]
    means = sums[first] * inverse
    if not rest:
        return (means,)
    links = [crossed[first, j] for j in rest]
    link = (
        sparse.hstack(list(map(sparse.csr_array, links)), "csr")
        if any(map(sparse.issparse, links))
        else np.hstack(links)
    )
    among = sparse.bmat(
        [
            [sparse.coo_array(sparse.diags(weights[i]) if i == j else crossed[i, j]) for j in rest]
            for i in rest
        ],
        "csr",
    )
    own = np.vstack([sums[j] for j in rest])
    solved = _reduced_solve(among, link, inverse, own - link.T @ means, linalg.norm(own, axis=0))
    parts = np.split(solved, np.cumsum([len(sums[j]) for j in rest[:-1]]))
    found = {first: means - (link @ solved) * inverse, **dict(zip(rest, parts, strict=True))}
    return tuple(found[i] for i in range(len(sums)))


def _reduced_solve(
    among: sparse.csr_array, link: Crosstab, inverse: Floats, right: Floats, sizes: Floats
) -> Floats:
    """Solve the singular but consistent system (A - C' diag(1/n) C) x = b."""
    diagonal = np.where(among.diagonal() > 0, among.diagonal(), 1)
    averaged = link * inverse
    if len(right) <= _DIRECT_UP_TO:
        reduced = among - link.T @ averaged
        roots = np.sqrt(diagonal)[:, None]
        matrix = np.asarray(reduced.toarray() if sparse.issparse(reduced) else reduced)
        values, vectors = np.linalg.eigh(matrix / roots / roots.T)
        real = np.abs(values) > 1e-11
        return vectors[:, real] / values[real] @ (vectors[:, real].T @ (right / roots)) / roots
    link, averaged = sparse.csr_array(link), sparse.csr_array(averaged)
    if (np.diff(link.indptr).astype(float) ** 2).sum() < 20 * link.nnz:
        reduced = sparse.csr_array(among - link.T @ averaged)
    else:
        reduced = aslinearoperator(among) - aslinearoperator(link.T) @ aslinearoperator(averaged)
    own = diagonal - np.ravel(link.multiply(averaged).sum(axis=0))
    jacobi = sparse.diags(1 / np.where(own > 1e-9 * diagonal, own, diagonal))
    columns = []
    for column, size in zip(right.T, sizes, strict=True):
        solution, failed = cg(reduced, column, rtol=1e-11, atol=1e-13 * size, M=jacobi)
        if failed:
            raise DataError(
                "The absorbed effects are too weakly connected to be solved for. Keep the "
                "largest connected set of their levels, or absorb fewer."
            )
        columns.append(solution)
    return np.column_stack(columns)

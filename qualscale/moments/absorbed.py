"""Absorbed fixed effects, projected out of the moments without another pass over the rows.

With F the dummies of all their levels, the within transformation of Z = (X, D) subtracts F a, where
F'F a = F'Z. Here X are the regressors and D the dummies of the response's levels. F'Z holds sums by
level and F'F cross-tabulations, and one pass collects both. The factor with most levels has a
diagonal block, so it is eliminated first. The other equations are solved by their eigenvectors if
they are few, and else by conjugate gradients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import aslinearoperator, cg

from ..arrays import Floats, Ints, Mask
from ..errors import DataError
from ..saving.values import saved
from .blocks import Block, DemeanedBlock, Sums
from .codes import Codes

_DIRECT_UP_TO = 1000
_NULL = 1e-11  # a smaller eigenvalue of the scaled normal equations is a zero

Crosstab: TypeAlias = "Floats | sparse.csr_array"
Crossed: TypeAlias = "dict[tuple[int, int], Crosstab]"


@saved("effects")
@dataclass(frozen=True)
class Effects:
    """The regression of X and of the groups' dummies on the absorbed factors."""

    coefficients: tuple[Floats, ...]  # for each factor, its levels by the columns of (X, D)
    components: Ints  # for each pair of factors, the connected sets of their levels
    rank: int | None = None  # of all the levels' dummies, where ``counted`` could find it
    # Random values of the levels that sum to 0 in every row, and so could be added to any solution.
    slack: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, sums: Sums) -> Effects:
        """Solve the normal equations."""
        weights, crossed = _tables(sums)
        components = np.zeros((len(weights), len(weights)), int)
        for i, j in combinations(range(len(weights)), 2):
            components[i, j] = components[j, i] = _components(crossed[i, j])
        return cls(_solve(sums.by_effect, weights, crossed), components)

    def counted(self, sums: Sums) -> Effects:
        """Add the dummies' rank and null space, which a fit needs and its replicates do not."""
        size = len(self.coefficients)
        if size < 3 and self.components.max() <= 1:
            return self
        weights, crossed = _tables(sums)
        effects = replace(self, rank=_rank(weights, crossed) if size > 2 else None)
        if effects.parameters(range(size)) == sum(map(len, weights)) - (size - 1):
            return effects  # only the constant can move between the factors, which no row notices
        return replace(effects, slack=_slack(weights, crossed))

    def parameters(self, factors: Sequence[int]) -> int:
        """Count the parameters of some factors, with the constant.

        Each connected set of levels that two factors form repeats one parameter. That is exact
        for two factors. For more, unless their rank is known, the factors are joined by the
        pairs that repeat most, which may leave the count a little too high.
        """
        if self.rank is not None and len(factors) == len(self.coefficients):
            return self.rank
        if not len(factors):
            return 1
        levels = sum(len(self.coefficients[i]) for i in factors)
        pairs = self.components[np.ix_(factors, factors)]
        repeats = -csgraph.minimum_spanning_tree(-pairs).sum() if len(factors) > 2 else pairs.max()
        return int(levels - repeats)

    def unlinked(self, block: Block) -> Mask:
        """Mark the rows whose levels are all known, but whose sum of effects is not identified."""
        total = np.zeros(len(block))
        for (codes, _), values in zip(block.absorbed, self.slack, strict=False):
            total += np.append(values, np.nan)[codes]
        return np.abs(total) > 1e-5

    def fitted(self, block: Block, combination: Floats) -> Floats:
        """Give the effects' fit (n,) to (X, D) @ combination. An unseen level gives NaN."""
        parts = zip(block.absorbed, self.coefficients, strict=True)
        return np.sum(
            [np.append(values @ combination, np.nan)[codes] for (codes, _), values in parts], axis=0
        )

    def removed(self, block: Block, offset: Floats, shares: Floats) -> Block:
        """Take the effects out of a block, and put the overall means back."""
        first, *others = self.coefficients
        shifts = (np.append(offset, shares) - first).take(block.absorbed[0].codes, axis=0)
        for effect, values in zip(block.absorbed[1:], others, strict=True):
            shifts -= values.take(effect.codes, axis=0)
        both = np.asfortranarray(shifts)
        numbers, dummies = both[:, : len(offset)], both[:, len(offset) :]
        numbers += block.dense()
        dummies += block.groups.dummies(None)
        return DemeanedBlock.of(block, numbers, dummies)


def _tables(sums: Sums) -> tuple[list[Floats], Crossed]:
    """Give the weight of each factor's levels, and that of the cells of each pair of factors."""
    weights = [x[:, -len(sums.counts) :].sum(axis=1) for x in sums.by_effect]
    crossed = {}
    for (i, j), crossing in zip(combinations(range(len(weights)), 2), sums.crossed, strict=True):
        crossed[i, j] = crossing.table()
        crossed[j, i] = crossed[i, j].T
    return weights, crossed


def _components(table: Crosstab) -> int:
    """Count the connected sets of the levels of two factors."""
    if sparse.issparse(table):
        graph = sparse.bmat([[None, table], [table.T, None]])
    else:
        side = np.asarray(table if table.shape[0] > table.shape[1] else table.T)
        graph = side.T @ side != 0
    return int(csgraph.connected_components(graph, directed=False, return_labels=False))


class _Reduced(NamedTuple):
    """The normal equations A - C' diag(1/n) C, left once the largest factor is eliminated."""

    among: sparse.csr_array  # A, the cross-products of the other factors' dummies
    link: Crosstab  # C, those of the largest factor's with them
    inverse: Floats  # 1/n, for its levels

    @classmethod
    def of(cls, weights: Sequence[Floats], crossed: Crossed) -> _Reduced:
        first, *rest = _largest_first(weights)
        links = [crossed[first, j] for j in rest]
        if any(map(sparse.issparse, links)):
            link = sparse.hstack(list(map(sparse.csr_array, links)), "csr")
        else:
            link = np.hstack(links)
        blocks = [
            [sparse.coo_array(sparse.diags(weights[i]) if i == j else crossed[i, j]) for j in rest]
            for i in rest
        ]
        return cls(sparse.bmat(blocks, "csr"), link, _reciprocals(weights[first]))

    @property
    def diagonal(self) -> Floats:
        return np.where(self.among.diagonal() > 0, self.among.diagonal(), 1)

    def scaled(self) -> Floats:
        """Form the dense matrix of the equations, with every dummy scaled to length 1."""
        reduced = self.among - self.link.T @ (self.link * self.inverse)
        matrix = np.asarray(reduced.toarray() if sparse.issparse(reduced) else reduced)
        roots = np.sqrt(self.diagonal)
        return matrix / roots / roots[:, None]


def _largest_first(weights: Sequence[Floats]) -> list[int]:
    return sorted(range(len(weights)), key=lambda i: -len(weights[i]))


def _reciprocals(weights: Floats) -> Floats:
    return 1 / np.where(weights, weights, np.inf)[:, None]


def _rank(weights: Sequence[Floats], crossed: Crossed) -> int | None:
    """Find the rank of all the dummies, if the equations are few enough to be solved directly."""
    largest = max(map(len, weights))
    if sum(map(len, weights)) - largest > _DIRECT_UP_TO:
        return None
    values = np.linalg.eigvalsh(_Reduced.of(weights, crossed).scaled())
    return largest + int(np.count_nonzero(values > _NULL))


def _slack(weights: Sequence[Floats], crossed: Crossed) -> tuple[Floats, ...]:
    """Draw a random vector from the null space of the dummies, as a value for each level."""
    rng = np.random.default_rng(0)
    drawn = [rng.normal(size=(len(own), 1)) for own in weights]
    sums = [own[:, None] * values for own, values in zip(weights, drawn, strict=True)]
    for (i, j), table in crossed.items():
        sums[i] += table @ drawn[j]
    solved = _solve(sums, weights, crossed)
    return tuple((a - b).ravel() for a, b in zip(drawn, solved, strict=True))


def _solve(
    sums: Sequence[Floats], weights: Sequence[Floats], crossed: Crossed
) -> tuple[Floats, ...]:
    """Eliminate the largest factor, whose block is diagonal, and solve for the others."""
    first, *rest = _largest_first(weights)
    means = sums[first] * _reciprocals(weights[first])
    if not rest:
        return (means,)
    system = _Reduced.of(weights, crossed)
    own = np.vstack([sums[j] for j in rest])
    solved = _reduced_solve(system, own - system.link.T @ means, linalg.norm(own, axis=0))
    parts = np.split(solved, np.cumsum([len(sums[j]) for j in rest[:-1]]))
    by_factor = dict(zip(rest, parts, strict=True))
    by_factor[first] = means - (system.link @ solved) * system.inverse
    return tuple(by_factor[i] for i in range(len(sums)))


def _least_solution(matrix: Floats, right: Floats) -> Floats:
    """Apply the pseudo-inverse, to each connected set of equations by itself."""
    count, sets = csgraph.connected_components(matrix != 0, directed=False)
    solved = np.zeros_like(right)
    for _, own in Codes(sets, count).members():
        values, vectors = np.linalg.eigh(matrix[np.ix_(own, own)])
        real = np.abs(values) > _NULL
        solved[own] = vectors[:, real] / values[real] @ (vectors[:, real].T @ right[own])
    return solved


def _reduced_solve(system: _Reduced, right: Floats, sizes: Floats) -> Floats:
    """Solve the reduced equations, which are singular but consistent."""
    among, link, inverse = system
    diagonal = system.diagonal
    if len(right) <= _DIRECT_UP_TO:
        roots = np.sqrt(diagonal)[:, None]
        return _least_solution(system.scaled(), right / roots) / roots
    averaged = sparse.csr_array(link * inverse)
    link = sparse.csr_array(link)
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

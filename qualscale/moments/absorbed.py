"""Absorbed fixed effects, projected out of the moments without another pass over the rows.

With F the dummies of all their levels, the within transformation of Z = (X, D) subtracts F a, where
F'F a = F'Z. Here X are the regressors and D the dummies of the response's levels. F'Z holds sums by
level and F'F cross-tabulations, so one pass collects all that ``normal_equations.py`` needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Floats, Ints, Mask
from ..saving.values import saved
from .blocks import Block, DemeanedBlock, Sums
from .normal_equations import Crosstab, NormalEquations


@saved("effects")
@dataclass(frozen=True)
class Effects:
    """The regression of X and of the groups' dummies on the absorbed factors."""

    coefficients: tuple[Floats, ...]  # for each factor, its levels by the columns of (X, D)
    components: Ints  # for each pair of factors, the connected sets of their levels
    rank: int | None = None  # of all the levels' dummies, of three or more factors, if it is known
    # Random values of the levels that sum to 0 in every row, and so could be added to any solution.
    slack: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, sums: Sums) -> Effects:
        """Solve the normal equations."""
        equations, size = NormalEquations.of(sums), len(sums.by_effect)
        components = np.zeros((size, size), int)
        for i, j in combinations(range(size), 2):
            components[i, j] = components[j, i] = _components(equations.crossed[i, j])
        coefficients, rank = equations.solve()
        return cls(coefficients, components, rank if size > 2 else None)

    def with_slack(self, sums: Sums) -> Effects:
        """Draw from the dummies' null space, which a fit needs and its replicates do not."""
        size = len(self.coefficients)
        if self.parameters(range(size)) == sum(map(len, self.coefficients)) - (size - 1):
            return self  # only the constant can move between the factors, which no row notices
        equations, rng = NormalEquations.of(sums), np.random.default_rng(0)
        drawn = [rng.normal(size=(len(own), 1)) for own in equations.weights]
        totals = [own[:, None] * x for own, x in zip(equations.weights, drawn, strict=True)]
        for (i, j), table in equations.crossed.items():
            totals[i] += table @ drawn[j]
        solved, _ = equations._replace(sums=totals).solve()
        slack = tuple((a - b).ravel() for a, b in zip(drawn, solved, strict=True))
        return replace(self, slack=slack)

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


def _components(table: Crosstab) -> int:
    """Count the connected sets of the levels of two factors."""
    if sparse.issparse(table):
        links, size = sparse.csr_array(table), sum(table.shape)
        starts = np.pad(links.indptr, (0, table.shape[1]), "edge")
        graph = sparse.csr_array((links.data, links.indices + table.shape[0], starts), (size, size))
    else:
        side = np.asarray(table if table.shape[0] > table.shape[1] else table.T)
        graph = side.T @ side != 0
    return int(csgraph.connected_components(graph, directed=False, return_labels=False))

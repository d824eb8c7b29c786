"""The moments without some rows, from the sums of all rows and of those, for the jackknife.

The sums are subtracted, and absorbed effects must then be projected out anew. If no other row
shares a level with those left out, as when every effect is nested in the clusters, the other levels
keep their coefficients and there is nothing to solve.

Otherwise the largest effect is eliminated from the whole, once, which leaves the equations S a = r
of ``normal_equations.py``. The rows left out change both sides a little, so conjugate gradients
start from the whole's solution a. With g the residual of a in the changed equations, the other
effects explain

    r'S⁺r = a'(r + g) + g'S⁺g.

The whole's Cholesky factor is so good a preconditioner that the last term takes about four steps.
If it would be too large, the diagonal serves.

Z is (X, D), as in ``absorbed.py``.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from ..arrays import Floats, Ints
from .absorbed import Effects
from .blocks import Sums
from .codes import Codes
from .matrices import pivoted_cholesky
from .normal_equations import (
    NULL,
    Crosstab,
    NormalEquations,
    Product,
    Reduced,
    conjugate_gradients,
    reciprocals,
)
from .scatter import Scatter

_ROUNDING = 1e-11  # a smaller share of a weight is what subtraction leaves of an empty level
_UNEXPLAINED = 1e-20  # the squared residual at which to stop, over a column's sum of squares
_DENSE_UP_TO = 2000
_FEW_LEVELS = 50  # up to here, sparse tables cost more in calls than they save in arithmetic

_Cells: TypeAlias = tuple[Ints, Ints, Floats]  # their rows, columns and weights


class Remainders:
    """The sums of all rows, with their ``scatter``, from which any part can be taken."""

    def __init__(self, whole: Sums, scatter: Scatter) -> None:
        self.whole, self.scatter = whole, scatter
        if whole.by_effect:
            self._by_level = np.vstack(whole.by_effect)
            self._coefficients = np.vstack((scatter.effects or Effects.of(whole)).coefficients)
            self._explained = self._by_level.T @ self._coefficients

    def counts(self, part: Sums | None) -> Floats:
        """Give the weight that each group has left."""
        counts = self.whole.counts - (part.counts if part else 0)
        return np.where(counts > _ROUNDING * self.whole.counts, counts, 0)

    def without(self, part: Sums) -> Scatter:
        """Give the moments of the other rows, which lack the coefficients of any effects."""
        whole, origin = self.whole, self.scatter.origin
        by_group, products = whole.by_group - part.by_group, whole.products - part.products
        rest = Sums(self.counts(part), by_group, products)
        if not whole.by_effect:
            return Scatter.from_sums(origin, rest)
        touched, before, after = _levels_changed(self._by_level, np.vstack(part.by_effect), rest)
        if after.any():
            explained = self._solver.explained_without(part)
        else:
            explained = self._explained - before.T @ self._coefficients[touched]
        return Scatter.of_residuals(origin, rest, rest.all_products() - explained)

    @cached_property
    def _solver(self) -> _Solver:
        return _Solver(self.whole, self._coefficients)


def _weights(by_level: Floats, sums: Sums) -> Floats:
    """Give each level's weight, from its sums of the groups' dummies."""
    return by_level[:, -len(sums.counts) :] @ np.ones(len(sums.counts))


def _levels_changed(whole: Floats, part: Floats, sums: Sums) -> tuple[Ints, Floats, Floats]:
    """Give the levels that lose rows, with their sums of Z before and after."""
    touched = np.flatnonzero(_weights(part, sums))
    before = whole[touched]
    after = before - part[touched]
    after[_weights(after, sums) <= _ROUNDING * _weights(before, sums)] = 0
    return touched, before, after


class _Solver:
    """The reduced equations of all rows, from whose solution those of a remainder start."""

    def __init__(self, whole: Sums, coefficients: Floats) -> None:
        equations = NormalEquations.of(whole)
        self.system, self.largest = equations.reduced(), equations.largest
        if len(self.system.of_others) > _FEW_LEVELS:
            self.system = replace(self.system, link=sparse.csr_array(self.system.link))
        sizes = np.array(list(map(len, whole.by_effect)))
        is_other = np.arange(len(sizes)) != self.largest
        self.starts = np.cumsum([0, *(sizes * is_other)])  # of each other effect's equations
        self.solution = coefficients[is_other.repeat(sizes)]
        self.image = self.system.times(self.solution)
        self.floors = _UNEXPLAINED * whole.all_products().diagonal()

    def explained_without(self, part: Sums) -> Floats:
        """Give Z'PZ over the other rows, for the projection P on all the effects."""
        change = self._change(part)
        fitted = self.system.fitted - change.fitted
        if not len(self.solution):
            return fitted
        right = self.system.right - change.right
        gap = right - self.image + change.times(self.solution)
        solve = self._by_cholesky if len(gap) <= _DENSE_UP_TO else self._by_diagonal
        scaled, times = solve(gap, change)
        solved, residual = conjugate_gradients(times, scaled, self.floors)
        # With the residual, the error is of the second order in that of the solution.
        return fitted + self.solution.T @ (right + gap) + solved.T @ (scaled + residual)

    def _change(self, part: Sums) -> Reduced:
        """Give what the equations lose with some rows.

        A level of the largest effect enters twice: as it was, and negatively as it is left.
        """
        own = list(part.by_effect)
        changed, sums, after = _levels_changed(self.system.of_largest, own.pop(self.largest), part)
        of_others = np.vstack([after[:0], *own])
        link, inverse = self.system.link[changed], self.system.inverse[changed]
        if len(kept := np.flatnonzero(after.any(axis=1))):
            left = link[kept] - self._link(part)[changed[kept]]
            link = (sparse.vstack if sparse.issparse(link) else np.vstack)([link, left])
            sums = np.vstack([sums, after[kept]])
            inverse = np.vstack([inverse, -reciprocals(_weights(after[kept], part))])
        return Reduced(self._among(part, of_others), link, inverse, sums, of_others)

    def _among(self, part: Sums, of_others: Floats) -> Crosstab:
        """Give the weight that each two levels of the other effects share in some rows."""
        levels = np.arange(len(of_others))
        cells: list[_Cells] = [(levels, levels, _weights(of_others, part))]
        for (i, here), (j, there), weights in _cells(part):
            if self.largest not in (i, j):
                here, there = here + self.starts[i], there + self.starts[j]
                cells += [(here, there, weights), (there, here, weights)]
        return self._table(cells, len(levels))

    def _link(self, part: Sums) -> Crosstab:
        """Give the weight that each level of the largest effect shares with each other level."""
        cells: list[_Cells] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for first, second, weights in _cells(part):
            for (i, here), (j, there) in ((first, second), (second, first)):
                if i == self.largest:
                    cells.append((here, there + self.starts[j], weights))
        return self._table(cells, self.system.link.shape[0])

    def _table(self, cells: list[_Cells], height: int) -> Crosstab:
        """Add up the weights by their rows and columns, in the form that the whole's link has."""
        rows, columns, weights = map(np.concatenate, zip(*cells, strict=True))
        shape = height, self.system.link.shape[1]
        if sparse.issparse(self.system.link):
            return sparse.csr_array((weights, (rows, columns)), shape)
        return Codes(rows, height).crosstab(Codes(columns, shape[1]), weights)

    @cached_property
    def _whitener(self) -> Floats:
        """A matrix W (m, rank) for which W'SW = I."""
        root, order = pivoted_cholesky(self.system.dense(), self.system.weights, NULL)
        rank = len(root)
        whitener = np.zeros((len(order), rank))
        if rank:
            whitener[order[:rank]] = linalg.lapack.dtrtri(root[:, :rank])[0]
        return whitener

    def _by_cholesky(self, gap: Floats, change: Reduced) -> tuple[Floats, Product]:
        """Give W'g, and the product with W'(S - Δ)W, which needs only the levels in Δ."""
        is_changed = (change.among.diagonal() != 0) | (change.link.sum(axis=0) != 0)
        whitener, values = self._whitener[is_changed], np.zeros_like(gap)

        def times(u: Floats) -> Floats:
            values[is_changed] = whitener @ u
            return u - whitener.T @ change.times(values)[is_changed]

        return self._whitener.T @ gap, times

    def _by_diagonal(self, gap: Floats, change: Reduced) -> tuple[Floats, Product]:
        """Give the same for the diagonal W that scales S - Δ."""
        scale, times = (self.system - change).by_diagonal(self.system.weights)
        return scale * gap, times


def _cells(sums: Sums) -> Iterator[tuple[tuple[int, Ints], tuple[int, Ints], Floats]]:
    """Yield the cells of each pair of effects: each effect with its levels, and the weights."""
    pairs = combinations(range(len(sums.by_effect)), 2)
    for (i, j), crossing in zip(pairs, sums.crossed, strict=True):
        for cells, weights in crossing.parts:
            here, there = np.divmod(cells, crossing.shape[1])
            yield (i, here), (j, there), weights

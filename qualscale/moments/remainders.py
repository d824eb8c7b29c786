"""The moments without some rows, from the sums of all rows and of those, for the jackknife.

The sums are subtracted, and absorbed effects must then be projected out anew. If no other row
shares a level with those left out, as when every effect is nested in the clusters, the other levels
keep their coefficients and there is nothing to solve.

Otherwise the largest effect is eliminated from the whole, once, which leaves the equations S a = r
of ``normal_equations.py``. The rows left out change both sides a little, so conjugate gradients
start from the whole's solution a. With g the residual of a in the changed equations, the other
effects explain

    r'S⁺r = a'(r + g) + g'S⁺g.

The whole's inverse is so good a preconditioner that the last term takes about four steps, and
involves only the levels that lose rows. If the inverse would be too large, the diagonal serves.

Z is (X, D), as in ``absorbed.py``.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, TypeAlias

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
    Iteration,
    NormalEquations,
    Reduced,
    as_array,
    conjugate_gradients,
    reciprocals,
)
from .scatter import Scatter

_ROUNDING = 1e-11  # a smaller share of a weight is what subtraction leaves of an empty level
_UNEXPLAINED = 1e-18  # the squared residual at which to stop, over a column's sum of squares
_DENSE_UP_TO = 2000
_FEW_LEVELS = 50  # up to here, sparse tables cost more in calls than they save in arithmetic

_Cells: TypeAlias = tuple[Ints, Ints, Floats]  # their rows, columns and weights


class Remainders:
    """The sums of all rows, with their ``scatter``, from which any part can be taken."""

    def __init__(self, whole: Sums, scatter: Scatter) -> None:
        self.whole, self.scatter = whole, scatter
        if whole.by_effect:
            self._coefficients = (scatter.effects or Effects.of(whole)).coefficients
            self._explained = np.vstack(whole.by_effect).T @ np.vstack(self._coefficients)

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
        losses = [_Loss.of(*x, part) for x in zip(whole.by_effect, part.by_effect, strict=True)]
        if any(loss.after.any() for loss in losses):
            explained = self._solver.explained_without(part, losses)
        else:
            each = zip(losses, self._coefficients, strict=True)
            explained = self._explained - sum(x.before.T @ own[x.levels] for x, own in each)
        return Scatter.of_residuals(origin, rest, rest.all_products() - explained)

    @cached_property
    def _solver(self) -> _Solver:
        return _Solver(self.whole, np.vstack(self._coefficients))


def _weights(by_level: Floats, sums: Sums) -> Floats:
    """Give each level's weight, from its sums of the groups' dummies."""
    return by_level[:, -len(sums.counts) :] @ np.ones(len(sums.counts))


class _Loss(NamedTuple):
    """The levels of one effect that lose rows, with their sums of Z before and after."""

    levels: Ints
    before: Floats
    after: Floats

    @classmethod
    def of(cls, whole: Floats, own: Floats, part: Sums) -> _Loss:
        levels = np.flatnonzero(_weights(own, part) != 0)
        before = whole.take(levels, axis=0)
        after = before - own.take(levels, axis=0)
        after[_weights(after, part) <= _ROUNDING * _weights(before, part)] = 0
        return cls(levels, before, after)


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
        self.inverse = _inverse(self.system) if 0 < len(self.solution) <= _DENSE_UP_TO else None
        self.floors = _UNEXPLAINED * whole.all_products().diagonal()
        if self.inverse is None:
            self.floors /= 100  # under the diagonal, a small residual can hide a larger error
        else:
            self.solution = self.inverse @ self.system.right
        self.image = self.system.times(self.solution)

    def explained_without(self, part: Sums, losses: Sequence[_Loss]) -> Floats:
        """Give Z'PZ over the other rows, for the projection P on all the effects."""
        change = self._change(part, losses[self.largest])
        fitted = self.system.fitted - change.fitted
        if not len(self.solution):
            return fitted
        right = self.system.right - change.right
        gap = right - self.image + change.times(self.solution)
        levels: Ints | slice = slice(None)
        if self.inverse is None:
            iteration = (self.system - change).by_diagonal(self.system.weights)
        else:
            levels, iteration = _by_inverse(self.inverse, change)
        solved, residual = conjugate_gradients(iteration, gap[levels], self.floors)
        # With the residual, the error is of the second order in that of the solution.
        return fitted + self.solution.T @ (right + gap) + solved.T @ (gap[levels] + residual)

    def _change(self, part: Sums, loss: _Loss) -> Reduced:
        """Give what the equations lose with some rows.

        A level of the largest effect enters twice: as it was, and negatively as it is left.
        """
        changed, sums, after = loss
        others = (own for i, own in enumerate(part.by_effect) if i != self.largest)
        of_others = np.vstack([after[:0], *others])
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
        table = self._table(cells, self.system.link.shape[0])
        return table if isinstance(table, np.ndarray) else table.tocsr()

    def _table(self, cells: list[_Cells], height: int) -> Crosstab:
        """Add up the weights by their rows and columns, in the form that the whole's link has."""
        rows, columns, weights = map(np.concatenate, zip(*cells, strict=True))
        shape = height, self.system.link.shape[1]
        if sparse.issparse(self.system.link):
            return sparse.coo_array((weights, (rows, columns)), shape)
        return Codes(rows, height).crosstab(Codes(columns, shape[1]), weights)


def _inverse(system: Reduced) -> Floats:
    """Give a generalised inverse of S, with zeros for the levels that others make redundant."""
    root, order = pivoted_cholesky(as_array(system.matrix()), system.weights, NULL)
    rank, inverse = len(root), np.zeros((len(order), len(order)))
    if rank:
        upper = linalg.lapack.dpotri(root[:, :rank])[0]
        inverse[np.ix_(order[:rank], order[:rank])] = upper + np.triu(upper, 1).T
    return inverse


def _by_inverse(inverse: Floats, change: Reduced) -> tuple[Ints | slice, Iteration]:
    """Iterate on S - Δ, within the levels that Δ has. S itself only undoes the preconditioner."""
    levels = np.flatnonzero(change.among.diagonal() + change.link.T @ np.ones(len(change.inverse)))
    if len(levels) > len(inverse) / 2:  # picking them out would cost more than it saves
        return slice(None), Iteration(inverse.__matmul__, lambda p, q: q - change.times(p))
    everywhere = np.zeros_like(change.right)

    def times(p: Floats, q: Floats) -> Floats:
        everywhere[levels] = p
        return q - change.times(everywhere)[levels]

    return levels, Iteration(inverse[np.ix_(levels, levels)].__matmul__, times)


def _cells(sums: Sums) -> Iterator[tuple[tuple[int, Ints], tuple[int, Ints], Floats]]:
    """Yield the cells of each pair of effects: each effect with its levels, and the weights."""
    pairs = combinations(range(len(sums.by_effect)), 2)
    for (i, j), crossing in zip(pairs, sums.crossed, strict=True):
        for cells, weights in crossing.parts:
            here, there = np.divmod(cells, crossing.shape[1])
            yield (i, here), (j, there), weights

"""The normal equations F'F a = F'Z of absorbed effects, whose levels have the dummies F.

F'Z holds sums by level and F'F cross-tabulations. The factor with most levels has a diagonal block,
so it is eliminated first. The equations of the others are singular but consistent. They are solved
by their eigenvectors if they are few, and else by conjugate gradients.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Floats
from ..errors import DataError
from .blocks import Sums
from .codes import Codes

_DIRECT_UP_TO = 1000
_COMMON = 0.1  # the share of the eliminated levels that such a level meets
_MOST_FILL = 8  # S is formed if that takes at most so many products for each cell of C
NULL = 1e-11  # a smaller eigenvalue of the scaled equations is a zero

Crosstab: TypeAlias = "Floats | sparse.csr_array"


class Iteration(NamedTuple):
    """What conjugate gradients need of some equations: an approximate inverse M, and S itself."""

    precondition: Callable[[Floats], Floats]
    times: Callable[[Floats, Floats], Floats]  # gives S p from p and q, where p = M q


class NormalEquations(NamedTuple):
    """F'F and F'Z, factor by factor."""

    weights: Sequence[Floats]  # of each factor's levels
    crossed: dict[tuple[int, int], Crosstab]  # the weight of the cells of each pair of factors
    sums: Sequence[Floats]  # each factor's levels by the columns of Z

    @classmethod
    def of(cls, sums: Sums) -> NormalEquations:
        """Tabulate the sums of a pass."""
        weights = [x[:, -len(sums.counts) :].sum(axis=1) for x in sums.by_effect]
        crossed = {}
        pairs = combinations(range(len(weights)), 2)
        for (i, j), crossing in zip(pairs, sums.crossed, strict=True):
            crossed[i, j] = crossing.table()
            crossed[j, i] = crossed[i, j].T
        return cls(weights, crossed, sums.by_effect)

    @property
    def largest(self) -> int:
        """The factor with most levels."""
        return int(np.argmax(list(map(len, self.weights))))

    @property
    def others(self) -> list[int]:
        """The other factors."""
        return [i for i in range(len(self.weights)) if i != self.largest]

    def reduced(self) -> Reduced:
        """Eliminate the largest factor."""
        weights, crossed, sums = self
        first, rest = self.largest, self.others
        inverse = reciprocals(weights[first])
        if not rest:
            nothing, link = sparse.csr_array((0, 0)), np.zeros((len(inverse), 0))
            return Reduced(nothing, link, inverse, sums[first], sums[first][:0])
        links = [crossed[first, j] for j in rest]
        if any(map(sparse.issparse, links)):
            link = sparse.hstack(list(map(sparse.csr_array, links)), "csr")
        else:
            link = np.hstack(links)
        blocks = [
            [sparse.coo_array(sparse.diags(weights[i]) if i == j else crossed[i, j]) for j in rest]
            for i in rest
        ]
        among = sparse.csr_array(sparse.bmat(blocks))
        return Reduced(among, link, inverse, sums[first], np.vstack([sums[j] for j in rest]))

    def solve(self) -> tuple[tuple[Floats, ...], int | None]:
        """Give each factor's coefficients, and the rank of F if a direct solution shows it."""
        if len(self.weights) == 1:  # a resampling repeats this, so it is worth a short way
            return (self.sums[0] * reciprocals(self.weights[0]),), None
        system = self.reduced()
        rank = None
        if len(system.right) <= _DIRECT_UP_TO:
            solved, rank = _least_solution(system)
            rank += len(system.inverse)
        else:
            solved = _iterated_solution(system)
        parts = np.split(solved, np.cumsum([len(self.sums[j]) for j in self.others]))[:-1]
        parts.insert(self.largest, (system.of_largest - system.link @ solved) * system.inverse)
        return tuple(parts), rank


@dataclass(frozen=True)
class Reduced:
    """The m equations S a = r that are left once a factor of L levels is eliminated.

    S = A - C' diag(1/n) C, and r holds the other factors' sums of Z, less what that factor fits.
    """

    among: Crosstab  # A (m, m), the cross-products of the other factors' dummies
    link: Crosstab  # C (L, m), those of the eliminated factor's with them
    inverse: Floats  # 1/n (L, 1), for the weights n of its levels
    of_largest: Floats  # (L, k), its sums of Z
    of_others: Floats  # (m, k)

    @cached_property
    def _back(self) -> Crosstab:
        return self.link.T

    @cached_property
    def right(self) -> Floats:
        """The right-hand side r."""
        return self.of_others - self._back @ (self.of_largest * self.inverse)

    @cached_property
    def fitted(self) -> Floats:
        """The cross-products (k, k) of what the eliminated factor alone fits of Z."""
        return self.of_largest.T @ (self.of_largest * self.inverse)

    @cached_property
    def weights(self) -> Floats:
        """The weight of each of the m levels, or 1 if it has none."""
        return np.where(self.among.diagonal() > 0, self.among.diagonal(), 1)

    def matrix(self) -> Crosstab:
        """Form S. If C is sparse but for some common levels, such as years, those go densely."""
        link, is_common = self.link, np.zeros(0, bool)
        if not isinstance(link, np.ndarray):
            is_common = np.bincount(link.indices, minlength=link.shape[1]) > _COMMON * link.shape[0]
        if not is_common.any():
            return self.among - self._back @ (link * self.inverse)
        rare, fitted = link[:, ~is_common], np.empty(self.among.shape)
        fitted[np.ix_(~is_common, ~is_common)] = as_array(rare.T @ (rare * self.inverse))
        fitted[:, is_common] = self._back @ (as_array(link[:, is_common]) * self.inverse)
        fitted[is_common] = fitted[:, is_common].T
        return self.among - fitted

    def times(self, a: Floats) -> Floats:
        """Compute S a, without forming S."""
        return self.among @ a - self._back @ ((self.link @ a) * self.inverse)

    def by_diagonal(self, weights: Floats) -> Iteration:
        """Precondition by the diagonal of S, or by a level's ``weights`` if it has next to none."""
        system = replace(self, link=(link := sparse.csr_array(self.link)))
        diagonal = self.among.diagonal() - (link**2).T @ self.inverse[:, 0]
        inverse = 1 / np.where(diagonal > 1e-9 * weights, diagonal, weights)[:, None]
        times = system.times
        if (np.diff(link.indptr).astype(float) ** 2).sum() < _MOST_FILL * link.nnz:
            times = sparse.csr_array(self.among - link.T @ (link * self.inverse)).dot
        return Iteration(inverse.__mul__, lambda p, _: times(p))

    def __sub__(self, other: Reduced) -> Reduced:
        """Take away other equations, whose eliminated levels join these with the opposite sign."""
        stack = sparse.vstack if sparse.issparse(self.link) else np.vstack
        return Reduced(
            self.among - other.among,
            stack([self.link, other.link]),
            np.vstack([self.inverse, -other.inverse]),
            np.vstack([self.of_largest, other.of_largest]),
            self.of_others - other.of_others,
        )


def as_array(table: Crosstab) -> Floats:
    """Write out a table that may be sparse."""
    return np.asarray(table) if isinstance(table, np.ndarray) else table.toarray()


def reciprocals(weights: Floats) -> Floats:
    """Give 1/n as a column, with 0 for a level that has no weight."""
    return 1 / np.where(weights, weights, np.inf)[:, None]


def _least_solution(system: Reduced) -> tuple[Floats, int]:
    """Apply the pseudo-inverse, to each connected set of equations by itself, and give the rank."""
    roots = np.sqrt(system.weights)[:, None]
    matrix, right = system.matrix(), system.right / roots
    count, sets = csgraph.connected_components(sparse.csr_array(matrix != 0), directed=False)
    matrix = as_array(matrix)
    solved, rank = np.zeros_like(right), 0
    for _, own in Codes(sets, count).members():
        values, vectors = np.linalg.eigh(matrix[np.ix_(own, own)] / roots[own] / roots[own].T)
        real = np.abs(values) > NULL
        solved[own] = vectors[:, real] / values[real] @ (vectors[:, real].T @ right[own])
        rank += int(real.sum())
    return solved / roots, rank


def _iterated_solution(system: Reduced) -> Floats:
    iteration, right = system.by_diagonal(system.weights), system.right
    rounding = 1e-26 * (system.of_others**2 / system.weights[:, None]).sum(axis=0)
    floors = np.maximum(1e-22 * _dots(right, iteration.precondition(right)), rounding)
    return conjugate_gradients(iteration, right, floors)[0]


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->j", a, b)


def conjugate_gradients(
    iteration: Iteration, right: Floats, floors: Floats
) -> tuple[Floats, Floats]:
    """Solve for all the columns of ``right`` (m, k) together, which SciPy's ``cg`` cannot.

    A column is left alone once e'M e is down to its floor, for its residual e. The residuals are
    returned with the solution.
    """
    solution, residual = np.zeros_like(right), right.copy()
    p, q = iteration.precondition(right), right
    squares = _dots(p, q)
    for _ in range(10 * len(right) + 100):
        is_open = squares > floors
        if not is_open.any():
            return solution, residual
        image = iteration.times(p, q)
        steps = squares / np.where(is_open, _dots(p, image), np.inf)
        solution += p * steps
        residual -= image * steps
        guess = iteration.precondition(residual)
        before, squares = squares, _dots(guess, residual)
        kept = squares / np.where(is_open, before, np.inf)
        p, q = guess + p * kept, residual + q * kept
    raise DataError(
        "The absorbed effects are too weakly connected to be solved for. Keep the largest "
        "connected set of their levels, or absorb fewer."
    )

"""The moments without some rows, from the sums of all rows and of those, for the jackknife.

The sums are subtracted. Absorbed effects must then be projected out anew, in one of three ways:

* If no other row shares a level with those left out, as when every effect is nested in the
  clusters, the other levels keep their coefficients and there is nothing to solve.
* Otherwise the largest effect is eliminated from the whole, once. Only the levels that lose rows
  change what that leaves, and one Cholesky factorisation then takes out the other effects.
* If those have too many levels for a dense matrix, all are solved for as in a fit.

The levels of all the effects are numbered in one sequence. Z is (X, D), as in ``absorbed.py``.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
from scipy import linalg, sparse

from ..arrays import Floats, Ints
from .absorbed import Effects
from .blocks import Sums
from .codes import Crossing
from .design_rows import weighted_gram
from .matrices import pivoted_cholesky
from .scatter import Scatter

_ROUNDING = 1e-11  # a smaller share of a weight is what subtraction leaves of an empty level
_DENSE_UP_TO = 2000
_DENSE_CELLS = 200_000


class Remainders:
    """The sums of all rows, with their ``scatter``, from which any part can be taken."""

    def __init__(self, whole: Sums, scatter: Scatter) -> None:
        self.whole, self.scatter = whole, scatter
        if whole.by_effect:
            sizes = list(map(len, whole.by_effect))
            self._starts = np.cumsum([0, *sizes])
            self._largest = largest = int(np.argmax(sizes))
            self._others = np.flatnonzero(np.repeat(np.arange(len(sizes)) != largest, sizes))
            bounds = self._others.searchsorted(self._starts)
            self._places = [slice(*ends) for ends in pairwise(bounds)]  # among those others
            self._by_level = np.vstack(whole.by_effect)
            self._coefficients = np.vstack((scatter.effects or Effects.of(whole)).coefficients)
            self._explained = self._by_level.T @ self._coefficients

    def counts(self, part: Sums) -> Floats:
        """Give the weight that each group has left."""
        counts = self.whole.counts - part.counts
        return np.where(counts > _ROUNDING * self.whole.counts, counts, 0)

    def without(self, part: Sums) -> Scatter:
        """Give the moments of the other rows, which may lack the coefficients of the effects."""
        whole, origin = self.whole, self.scatter.origin
        by_group, products = whole.by_group - part.by_group, whole.products - part.products
        rest = Sums(self.counts(part), by_group, products)
        if not whole.by_effect:
            return Scatter.from_sums(origin, rest)
        own = np.vstack(part.by_effect)
        touched = np.flatnonzero(self._weights(own))
        before = self._by_level[touched]
        after = before - own[touched]
        after[self._weights(after) <= _ROUNDING * self._weights(before)] = 0
        if not after.any():
            explained: Floats = self._explained - before.T @ self._coefficients[touched]
        elif len(self._others) <= _DENSE_UP_TO:
            explained = self._explained_without(part, touched, after)
        else:
            return Scatter.from_sums(origin, self._with_effects(rest, part, touched, after))
        return Scatter.of_residuals(origin, rest, rest.all_products() - explained)

    def _weights(self, by_level: Floats) -> Floats:
        """Give each level's weight, from its sums of the groups' dummies."""
        return by_level[:, -len(self.whole.counts) :] @ np.ones(len(self.whole.counts))

    @cached_property
    def _compact(self) -> list[Crossing]:
        return [table.compact() for table in self.whole.crossed]

    def _with_effects(self, rest: Sums, part: Sums, touched: Ints, after: Floats) -> Sums:
        """Add the sums by level and the cross-tabulations of the other rows."""
        by_level = self._by_level.copy()
        by_level[touched] = after
        crossed = tuple(
            Crossing(x.shape, x.parts + tuple((cells, -weights) for cells, weights in own.parts))
            for x, own in zip(self._compact, part.crossed, strict=True)
        )
        by_effect = tuple(np.split(by_level, self._starts[1:-1]))
        return rest._replace(by_effect=by_effect, crossed=crossed)

    def _crossings(self, sums: Sums) -> Iterator[tuple[int, int, Crossing]]:
        """Yield each cross-tabulation, after the numbers of its two effects."""
        pairs = combinations(range(len(sums.by_effect)), 2)
        return ((i, j, table) for (i, j), table in zip(pairs, sums.crossed, strict=True))

    def _among(self, sums: Sums) -> Floats:
        """Give the weight that each two levels of different smaller effects share."""
        among = np.zeros((len(self._others), len(self._others)))
        for i, j, crossing in self._crossings(sums):
            if self._largest not in (i, j):
                here, there = self._places[i], self._places[j]
                among[here, there] = crossing.table()
                among[there, here] = among[here, there].T
        return among

    def _link(self, sums: Sums) -> sparse.csr_array:
        """Give the weight that each level of the largest effect shares with each other level."""
        tables = [sparse.csr_array((len(sums.by_effect[self._largest]), 0))]
        for i, j, crossing in self._crossings(sums):
            if self._largest in (i, j):
                table = crossing.sparse_table()
                tables.append(table if i == self._largest else table.T.tocsr())
        return sparse.hstack(tables, "csr")

    def _fit_by_largest(self, link: sparse.csr_array, sums: Floats) -> Floats:
        """Give the cross-products of what some of its levels fit of the other dummies and of Z."""
        weights = self._weights(sums)
        inverse = 1 / np.where(weights, weights, np.inf)
        if np.prod(link.shape) <= _DENSE_CELLS:
            return weighted_gram(np.hstack([link.toarray(), sums]), inverse)
        means = sums * inverse[:, None]
        among, mixed = link.T @ (sparse.diags(inverse) @ link), link.T @ means
        return np.block([[among.toarray(), mixed], [mixed.T, sums.T @ means]])

    @cached_property
    def _eliminated(self) -> tuple[Floats, sparse.csr_array, Floats]:
        """The two tables of all rows, and what the largest effect fits of them."""
        link, sums = self._link(self.whole), self.whole.by_effect[self._largest]
        return self._among(self.whole), link, self._fit_by_largest(link, sums)

    def _explained_without(self, part: Sums, touched: Ints, after: Floats) -> Floats:
        """Give Z'PZ over the other rows, for the projection P on all the effects.

        ``after`` holds what the ``touched`` levels have left of their sums.
        """
        among, link, fitted = self._eliminated
        is_other = np.isin(touched, self._others)
        changed = touched[~is_other] - self._starts[self._largest]
        link, before = link[changed], self._by_level[touched[~is_other]]
        lost = self._fit_by_largest(link, before)
        fitted = np.subtract(fitted, lost, out=lost)
        if after[~is_other].any():
            fitted += self._fit_by_largest(link - self._link(part)[changed], after[~is_other])

        size, sums = len(self._others), self._by_level[self._others]
        if not size:
            return fitted
        squares = self._weights(sums)
        sums[self._others.searchsorted(touched[is_other])] = after[is_other]
        system = self._among(part)
        np.subtract(among, system, out=system)
        system -= fitted[:size, :size]
        system[np.diag_indices(size)] += self._weights(sums)
        root, order = pivoted_cholesky(system, squares, _ROUNDING)
        if not len(kept := order[: len(root)]):  # the largest effect spans the others
            return fitted[size:, size:]
        right = sums[kept] - fitted[kept, size:]
        half = linalg.solve_triangular(root[:, : len(root)], right, "T", check_finite=False)
        return fitted[size:, size:] + half.T @ half

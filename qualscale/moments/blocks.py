"""A block of design rows, and the few products that any method takes of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import Floats, Ints
from .crossings import Crossing
from .products import inner, weighted_gram


class Codes(NamedTuple):
    """Each row's level, numbered from 0, and how many levels there are."""

    codes: Ints
    size: int

    def sums(self, columns: Floats, weights: Floats | None = None) -> Floats:
        """Sum weighted rows within each level."""
        if not columns.flags.c_contiguous and columns.shape[1] < 10:  # too few to repay transposing
            weighted = columns if weights is None else columns * weights[:, None]
            codes = Codes(self.codes.astype(np.intp, copy=False), self.size)
            return (
                np.array([codes.totals(column) for column in weighted.T]).reshape(-1, self.size).T
            )
        entries = np.ones(len(self.codes)) if weights is None else weights
        starts = np.arange(len(entries) + 1, dtype=np.int32)
        return sparse.csc_array((entries, self.codes, starts), (self.size, len(entries))) @ columns

    def totals(self, weights: Floats | None) -> Floats:
        """Sum the weights within each level."""
        return np.bincount(self.codes, weights, self.size).astype(float, copy=False)

    def cells(self, other: Codes) -> Codes:
        """Number the pairs of levels."""
        codes = np.multiply(self.codes, other.size, dtype=np.intp)
        codes += other.codes
        return Codes(codes, self.size * other.size)

    def crosstab(self, other: Codes, weights: Floats | None) -> Floats:
        """Sum the weights within each pair of levels."""
        return self.cells(other).totals(weights).reshape(self.size, other.size)


class Sums(NamedTuple):
    """What adds over blocks to give the moments.

    With absorbed effects, ``by_effect`` has each one's sums of X and of the groups' dummies
    by level, and ``crossed`` the cross-tabulation of each pair of them.
    """

    counts: Floats
    by_group: Floats
    products: Floats
    by_effect: tuple[Floats, ...] = ()
    crossed: tuple[Crossing, ...] = ()


def added(left: Any, right: Any) -> Any:
    """Add two totals: numbers, arrays, or tuples of them."""
    if not isinstance(left, tuple):
        return None if left is None else left + right
    parts = map(added, left, right)
    return tuple(parts) if type(left) is tuple else type(left)(*parts)


@dataclass(frozen=True)
class Block:
    """Rows X of the design, less ``origin``, with their groups and weights.

    A factor's main effect is kept as one code per row and tabulated, so its dummies are
    never formed. ``coding`` maps the columns of ``numbers``, followed by one indicator per
    level of ``factors``, to the design's columns; without factors it is None.
    """

    origin: Floats
    numbers: Floats
    factors: tuple[Codes, ...] = ()
    coding: Floats | sparse.csr_array | None = None
    response: Codes | None = None
    counts: Floats | None = None  # how many units each row stands for
    weights: Floats | None = None  # counts times survey weights
    index: pd.Index = None
    clusters: tuple[Codes, ...] = ()
    replicates: Floats | None = None  # a column of weights for each replicate
    absorbed: tuple[Codes, ...] = ()
    demeaned: Floats | None = None  # the groups' dummies, once the effects are taken out
    altered: tuple[Block, ...] = ()  # the same rows, with a column of the data set otherwise

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def groups(self) -> Codes:
        """The level of the response in each row; all are in one group if there is none."""
        return self.response or Codes(np.zeros(len(self), np.int32), 1)

    @cached_property
    def row_counts(self) -> Floats:
        """The counts, as ones if there are none."""
        return np.ones(len(self)) if self.counts is None else self.counts

    @property
    def row_weights(self) -> Floats:
        """The weights, as ones if there are none."""
        return self.row_counts if self.weights is None else self.weights

    @property
    def unit_weights(self) -> Floats:
        """The weight of each one of the units that a row stands for."""
        return self.row_weights / np.maximum(self.row_counts, 1)

    @cached_property
    def _by_row(self) -> Floats:
        return np.ascontiguousarray(self.numbers)

    def _places(self) -> list[tuple[Codes, slice]]:
        stops = list(accumulate((x.size for x in self.factors), initial=self.numbers.shape[1]))[1:]
        return [
            (x, slice(stop - x.size, stop)) for x, stop in zip(self.factors, stops, strict=True)
        ]

    def _to_design(self, parts: Floats) -> Floats:
        """Combine the rows of ``parts``, one per number and level, into design rows."""
        return parts if self.coding is None else self.coding @ parts

    def dot(self, coefficients: Floats) -> Floats:
        """Compute X b."""
        if self.coding is None:
            return self.numbers @ coefficients
        parts = self.coding.T @ coefficients
        product = self.numbers @ parts[: self.numbers.shape[1]]
        for factor, place in self._places():
            product += parts[place].take(factor.codes, axis=0)
        return product

    def dense(self) -> Floats:
        """Form X itself."""
        return self.numbers if self.coding is None else self.dot(np.eye(len(self.origin)))

    def score(self, scores: Floats) -> Floats:
        """Compute D a, for the dummies D of the groups."""
        if self.demeaned is None:
            return scores.take(self.groups.codes, axis=0)
        return self.demeaned @ scores

    def dummies(self, factors: Floats) -> Floats:
        """Compute diag(f) D."""
        if self.demeaned is not None:
            return self.demeaned * factors[:, None]
        return (
            (self.groups.codes == np.arange(self.groups.size, dtype=np.int32)[:, None]) * factors
        ).T

    def quadratic(self, matrix: Floats, centre: Floats) -> Floats:
        """Compute (x - c)'A (x - c) for each row, and a symmetric A."""
        full = matrix if self.coding is None else self.coding.T @ (self.coding.T @ matrix).T
        numeric, places = slice(self.numbers.shape[1]), self._places()
        linear = -2 * (
            matrix @ centre if self.coding is None else self.coding.T @ (matrix @ centre)
        )
        half, found = (
            self._by_row @ full[numeric, numeric],
            np.full(len(self), centre @ matrix @ centre),
        )
        shift = linear[numeric]
        for factor, place in places:
            half += (2 * full[place, numeric] + shift).take(factor.codes, axis=0)
            found += (full[place, place].diagonal() + linear[place]).take(factor.codes)
            shift = 0 * shift
        if not places:
            half += shift
        for (a, here), (b, there) in combinations(places, 2):
            found += 2 * full[here, there][a.codes, b.codes]
        return found + np.einsum("ij,ij->i", half, self._by_row)

    def cross(self, columns: Floats) -> Floats:
        """Compute X'A, for a vector or a matrix A."""
        parts = [x.sums(columns) if columns.ndim > 1 else x.totals(columns) for x in self.factors]
        return self._to_design(np.concatenate([inner(self.numbers, columns), *parts]))

    def sums(self, by: Codes, weights: Floats | None, known: Floats | None = None) -> Floats:
        """Sum the weighted rows of X within each level. The numbers' sums may be ``known``."""
        numeric = by.sums(self._by_row, weights) if known is None else known
        if not self.factors:
            return numeric
        tabulated = [factor.crosstab(by, weights) for factor in self.factors]
        return self._to_design(np.vstack([numeric.T, *tabulated])).T

    def gram(self, weights: Floats | None, known: Floats | None = None) -> Floats:
        """Compute X' diag(w) X. The numbers' sums by the first factor may be ``known``."""
        with np.errstate(over="ignore", invalid="ignore"):  # Scatter.spreads names the column
            products = weighted_gram(self.numbers, weights)
        if not self.factors:
            return products
        numeric, places = slice(len(products)), self._places()
        gram = np.zeros((places[-1][1].stop,) * 2)
        gram[numeric, numeric] = products
        for i, (factor, place) in enumerate(places):
            sums = known if i == 0 and known is not None else factor.sums(self._by_row, weights)
            gram[place, numeric], gram[numeric, place] = sums, sums.T
            np.fill_diagonal(gram[place, place], factor.totals(weights))
        for (a, here), (b, there) in combinations(places, 2):
            gram[here, there] = a.crosstab(b, weights)
            gram[there, here] = gram[here, there].T
        return self._to_design(self._to_design(gram).T)

    def _cell_sums(self, weights: Floats | None) -> Floats | None:
        """Sum the numbers by the first factor and the groups in one sweep, if the cells are few."""
        if not self.factors or (first := self.factors[0]).size * self.groups.size >= len(self):
            return None
        sums = first.cells(self.groups).sums(self._by_row, weights)
        return sums.reshape(first.size, self.groups.size, -1)

    def by_group(self, weights: Floats | None) -> tuple[Floats, Floats]:
        """Compute X'w and X' diag(w) X within each group."""
        groups, cells = self.groups, self._cell_sums(weights)
        grams = np.zeros((groups.size, len(self.origin), len(self.origin)))
        for level in range(groups.size):
            if len(rows := np.flatnonzero(groups.codes == level)):
                factors = tuple(Codes(codes.take(rows), size) for codes, size in self.factors)
                own = Block(self.origin, self._by_row.take(rows, axis=0), factors, self.coding)
                grams[level] = own.gram(
                    None if weights is None else weights[rows],
                    None if cells is None else cells[:, level],
                )
        return self.sums(groups, weights, None if cells is None else cells.sum(0)), grams

    def moment_sums(self) -> Sums:
        """Sum all that the moments need."""
        groups, weights = self.response, self.weights
        if groups is None:
            each = self.row_weights
            return Sums(each.sum(keepdims=True), self.cross(each)[None], self.gram(weights))
        cells = self._cell_sums(weights)
        by_group, by_level = (None, None) if cells is None else (cells.sum(0), cells.sum(1))
        return Sums(
            groups.totals(weights),
            self.sums(groups, weights, by_group),
            self.gram(weights, by_level),
            tuple(
                np.hstack([self.sums(effect, weights), effect.crosstab(groups, weights)])
                for effect in self.absorbed
            ),
            tuple(
                Crossing((a.size, b.size), ((a.cells(b).codes, self.row_weights),))
                for a, b in combinations(self.absorbed, 2)
            ),
        )

    def recounted(self, counts: Floats) -> Block:
        """Let each row stand for another number of units, with the same survey weight."""
        weights = counts
        if self.weights is not self.counts:
            weights = self.unit_weights * counts
            weights *= counts.sum() / (weights.sum() or 1)
        return self._reusing(counts=counts, weights=weights)

    def reweighted(self, weights: Floats) -> Block:
        """Give the rows other survey weights."""
        return self._reusing(counts=self.counts, weights=weights)

    def _reusing(self, counts: Floats | None, weights: Floats) -> Block:
        block = replace(self, counts=counts, weights=weights)
        vars(block)["_by_row"] = self._by_row  # replicates share the transposed copy
        return block

    def with_columns(self, origin: Floats, numbers: Floats) -> Block:
        """Put other columns in the place of X."""
        return replace(self, origin=origin, numbers=numbers, factors=(), coding=None)

    @classmethod
    def join(cls, blocks: Sequence[Block]) -> Block:
        """Put blocks end to end."""
        first = blocks[0]

        def joined(name: str) -> Any:
            return _end_to_end([getattr(block, name) for block in blocks])

        names = ["factors", "response", "counts", "clusters", "replicates", "absorbed", "demeaned"]
        fields = {name: joined(name) for name in [*names, "altered"]}
        return replace(
            first,
            numbers=joined("_by_row"),
            weights=fields["counts"] if first.weights is first.counts else joined("weights"),
            index=None
            if first.index is None
            else first.index.append([x.index for x in blocks[1:]]),
            **fields,
        )


def _end_to_end(parts: Sequence[Any]) -> object:
    if isinstance(parts[0], Block):
        return Block.join(parts)
    if isinstance(parts[0], Codes):
        return Codes(np.concatenate([part.codes for part in parts]), parts[0].size)
    if isinstance(parts[0], tuple):
        return tuple(map(_end_to_end, zip(*parts, strict=True)))
    return None if parts[0] is None else np.concatenate(parts)

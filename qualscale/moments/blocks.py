"""A block: rows of a design, with what weights and groups them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from .codes import Codes, Crossing
from .design_rows import DesignRows

_BATCH_CELLS = 200_000
_WRITTEN_CELLS = 50_000_000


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

    def all_products(self) -> Floats:
        """Give the cross-products of (X, D), for the dummies D of the groups."""
        return np.block([[self.products, self.by_group.T], [self.by_group, np.diag(self.counts)]])


def added(left: Any, right: Any) -> Any:
    """Add two totals: numbers, arrays, or tuples of them. None is an empty total."""
    if left is None or right is None:
        return right if left is None else left
    if not isinstance(left, tuple):
        return left + right
    parts = map(added, left, right)
    return tuple(parts) if type(left) is tuple else type(left)(*parts)


@dataclass(frozen=True)
class Block(DesignRows):
    """Rows X of the design, with their labels, weights and groups."""

    index: pd.Index = None
    response: Codes | None = None
    counts: Floats | None = None  # how many units each row stands for
    weights: Floats | None = None  # counts times survey weights
    replicates: Floats | None = None  # a column of weights for each replicate
    clusters: tuple[Codes, ...] = ()
    absorbed: tuple[Codes, ...] = ()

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

    @property
    def members(self) -> Sequence[Block]:
        """The rows that each of several fits uses, as it sees them. A plain block serves one."""
        return [self]

    def place(self, member: int) -> Ints | slice:
        """Say where the rows of one of the ``members`` lie here."""
        return slice(None)

    def ratio(self, member: int) -> Floats:
        """Give each row's weight in one of the ``members``, over its weight here."""
        return np.ones(len(self))

    def score(self, scores: Floats) -> Floats:
        """Compute D a, for the dummies D of the groups."""
        return scores.take(self.groups.codes, axis=0)

    def dummies(self, factors: Floats, out: Floats | None = None) -> Floats:
        """Compute diag(f) D."""
        return self.groups.dummies(factors, out)

    def moment_sums(self) -> Sums:
        """Sum all that the moments need."""
        groups, weights = self.groups, self.weights
        if self.response is None and not self.absorbed:
            each = self.row_weights
            return Sums(each.sum(keepdims=True), self.cross(each)[None], self.gram(weights))
        by_group, products = self.sums_and_gram(groups, weights)
        by_effect = tuple(
            np.hstack([self.sums(effect, weights), effect.crosstab(groups, weights)])
            for effect in self.absorbed
        )
        crossed = tuple(
            Crossing.of(first, second, self.row_weights)
            for first, second in combinations(self.absorbed, 2)
        )
        return Sums(groups.totals(weights), by_group, products, by_effect, crossed)

    def moment_sums_by(self, by: Codes) -> Iterator[tuple[int, Sums]]:
        """Yield each level that occurs, with the sums of its own rows.

        Small levels are summed in batches, since one at a time they cost more in calls than in
        arithmetic.
        """
        levels, members = zip(*by.members(), strict=True)
        width = len(self.origin) + self.groups.size
        count = _BATCH_CELLS // (width * (width + len(self) // len(levels)))
        if self.absorbed or count < 2:
            sums = (self.take(rows).moment_sums() for rows in members)
        else:
            batches = (members[i : i + count] for i in range(0, len(members), count))
            sums = (x for batch in batches for x in self._batch_sums(batch))
        return zip(levels, sums, strict=True)

    def _batch_sums(self, members: Sequence[Ints]) -> Iterator[Sums]:
        """Sum each of several sets of rows, without absorbed effects."""
        count = len(members)
        batch = self.take(np.concatenate(members))
        sets = Codes(np.repeat(np.arange(count), list(map(len, members))), count)
        cells = sets.cells(batch.groups)
        counts = cells.totals(batch.weights).reshape(count, -1)
        by_group = batch.sums(cells, batch.weights).reshape(*counts.shape, -1)
        _, products = batch.sums_and_grams(sets, batch.weights)
        return map(Sums, counts, by_group, products)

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
        vars(block)["_transposed"] = self._by_row  # replicates share the transposed copy
        return block

    def with_columns(self, origin: Floats, numbers: Floats) -> Block:
        """Put other columns in the place of X."""
        return replace(self, origin=origin, numbers=numbers, factors=(), coding=None)

    def for_refits(self) -> Block:
        """Write out the dummies of many small factors, whose pairs are slow to tabulate."""
        factors, levels = len(self.factors), sum(factor.size for factor in self.factors)
        if factors < 3 or levels > 6 * factors or len(self) * levels > _WRITTEN_CELLS:
            return self
        return self.with_columns(self.origin, np.asfortranarray(self.dense()))

    def _by_row_fields(self) -> dict[str, Any]:
        """Give the fields that hold something for each row."""
        names = [field.name for field in fields(self) if field.name not in ("origin", "coding")]
        return {name: getattr(self, name) for name in names} | {"numbers": self._by_row}

    def _with_rows(self, by_row: dict[str, Any]) -> Block:
        if self.weights is self.counts:  # which is how a block shows that it has no survey weights
            by_row["weights"] = by_row["counts"]
        return replace(self, **by_row)

    def take(self, rows: Ints) -> Block:
        """Keep some rows."""
        return self._with_rows({name: _take(x, rows) for name, x in self._by_row_fields().items()})

    def followed_by(self, others: Sequence[Block]) -> Block:
        """Put blocks end to end."""
        each = [block._by_row_fields() for block in (self, *others)]
        return self._with_rows({name: _join([x[name] for x in each]) for name in each[0]})


@dataclass(frozen=True, kw_only=True)
class DemeanedBlock(Block):
    """A block with the absorbed effects taken out, of both X and the groups' dummies."""

    demeaned_dummies: Floats

    @classmethod
    def of(cls, block: Block, numbers: Floats, dummies: Floats) -> DemeanedBlock:
        """Put the demeaned X and D in the place of a block's own."""
        plain = block.with_columns(block.origin, numbers)
        values = {field.name: getattr(plain, field.name) for field in fields(Block)}
        return cls(**values, demeaned_dummies=dummies)

    def score(self, scores: Floats) -> Floats:
        """Compute D a."""
        return self.demeaned_dummies @ scores

    def dummies(self, factors: Floats, out: Floats | None = None) -> Floats:
        """Compute diag(f) D."""
        return np.multiply(self.demeaned_dummies, factors[:, None], out=out)


@dataclass(frozen=True, kw_only=True)
class JointBlock(Block):
    """Rows that several fits use. It has their weights and clusters, but no columns of its own.

    A view has the rows that its fit uses, or if there are none, any one row with the ratio 0.
    """

    views: tuple[Block, ...]
    places: tuple[Ints, ...]  # of each view's rows
    ratios: tuple[Floats, ...]

    @property
    def members(self) -> Sequence[Block]:
        """The views, with this block's clusters and its weights, however those were resampled."""
        return [self._member(i) for i in range(len(self.views))]

    def _member(self, member: int) -> Block:
        place = self.place(member)
        names = ("counts", "weights", "replicates", "clusters")
        shared = {name: _take(getattr(self, name), place) for name in names}
        if self.weights is self.counts:
            shared["weights"] = shared["counts"]
        rows, ratio = replace(self.views[member], **shared), self.ratios[member][place]
        if (ratio == 1).all():
            return rows
        return replace(
            rows,
            counts=rows.row_counts * (ratio > 0),
            weights=rows.row_weights * ratio,
            replicates=None if rows.replicates is None else rows.replicates * ratio[:, None],
        )

    def place(self, member: int) -> Ints | slice:
        """Say where the rows of one of the ``members`` lie here."""
        return slice(None) if len(self.places[member]) == len(self) else self.places[member]

    def ratio(self, member: int) -> Floats:
        """Give each row's weight in one of the ``members``, over its weight here."""
        return self.ratios[member]

    def recounted(self, counts: Floats) -> Block:
        """Let each row stand for another number of units, and keep each fit's mean weight at 1."""
        block = super().recounted(counts)
        ratios = (x * (counts @ (x > 0)) / (block.row_weights @ x or 1) for x in self.ratios)
        return replace(self, counts=counts, weights=block.weights, ratios=tuple(ratios))

    def followed_by(self, others: Sequence[Block]) -> Block:
        """Put blocks end to end, with their places counted from the start of this one."""
        starts = np.cumsum([len(block) for block in (self, *others)])
        moved = [
            replace(block, places=tuple(x + start for x in block.places))
            for block, start in zip(others, starts, strict=False)
            if isinstance(block, JointBlock)
        ]
        return super().followed_by(moved)


def _take(field: Any, rows: Ints | slice) -> Any:
    if isinstance(field, Codes):
        return field.take(rows)
    if isinstance(field, tuple):
        return tuple(_take(part, rows) for part in field)
    if isinstance(field, np.ndarray) and field.flags.c_contiguous and not isinstance(rows, slice):
        return field.take(rows, axis=0)  # several times quicker than indexing
    return None if field is None else field[rows]


def _join(parts: Sequence[Any]) -> object:
    first = parts[0]
    if isinstance(first, Codes):
        return Codes(np.concatenate([part.codes for part in parts]), first.size)
    if isinstance(first, Block):
        return first.followed_by(parts[1:])
    if isinstance(first, tuple):
        return tuple(map(_join, zip(*parts, strict=True)))
    if isinstance(first, pd.Index):
        return first.append(list(parts[1:]))
    return None if first is None else np.concatenate(parts)

"""Counts, means and centred cross-products: all that any solver needs of the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ..arrays import Floats, Label
from ..errors import DataError, listing
from ..saving.values import saved
from .absorbed import Effects
from .blocks import Block, Sums


@saved("scatter")
@dataclass(frozen=True)
class Scatter:
    """Each group's size and mean, and the pooled within cross-products W.

    A mean is kept as ``origin + offset``, with the origin near the data, so that a
    column at 1e9 loses no digits.

    With absorbed effects, the same fields describe the regression of the demeaned X on the
    demeaned dummies D, and ``metric`` = D'D + n n'/Σn takes the place of diag(n).
    """

    counts: Floats  # (G,)
    origin: Floats  # (k,)
    offsets: Floats  # (G, k)
    within: Floats  # (k, k)
    metric: Floats | None = None  # (G, G)
    effects: Effects | None = None

    @classmethod
    def from_sums(cls, origin: Floats, sums: Sums) -> Scatter:
        """Centre sums and cross-products that were taken about ``origin``."""
        if sums.by_effect:
            effects = Effects.of(sums)
            left = sums.all_products()
            for own, coefficients in zip(sums.by_effect, effects.coefficients, strict=True):
                left -= own.T @ coefficients
            return replace(cls.of_residuals(origin, sums, left), effects=effects)
        offsets = sums.by_group / np.where(sums.counts != 0, sums.counts, 1)[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            within = sums.products - offsets.T @ sums.by_group
            return cls(sums.counts, origin, offsets, (within + within.T) / 2)

    @classmethod
    def of(cls, block: Block) -> Scatter:
        """Give the moments of one block."""
        return cls.from_sums(block.origin, block.moment_sums())

    @classmethod
    def of_residuals(cls, origin: Floats, sums: Sums, left: Floats) -> Scatter:
        """Regress X on D, from the cross-products of (X, D) that absorbed effects have ``left``."""
        counts, k = sums.counts, len(origin)
        left = (left + left.T) / 2
        metric = left[k:, k:] + np.outer(counts, counts) / counts.sum()
        deviations = np.linalg.lstsq(metric, left[k:, :k], rcond=1e-13)[0]
        within = left[:k, :k] - deviations.T @ left[k:, :k]
        offsets = deviations + sums.by_group.sum(axis=0) / counts.sum()
        return cls(counts, origin, offsets, (within + within.T) / 2, metric)

    def demeaned(self, block: Block) -> Block:
        """Take the absorbed effects out of a block."""
        if self.effects is None:
            return block
        return self.effects.removed(block, self.offset, self.counts / self.nobs)

    def __add__(self, other: Scatter) -> Scatter:
        """Merge by the pairwise update of Chan, Golub and LeVeque."""
        counts = self.counts + other.counts
        share = other.counts / np.where(counts > 0, counts, 1)
        gap = (other.origin - self.origin) + other.offsets - self.offsets
        within = self.within + other.within + (gap.T * (self.counts * share)) @ gap
        return Scatter(counts, self.origin, self.offsets + gap * share[:, None], within)

    @cached_property
    def nobs(self) -> float:
        """The total weight of the rows."""
        return float(self.counts.sum())

    @cached_property
    def offset(self) -> Floats:
        """The overall mean, less the origin."""
        return self.counts @ self.offsets / self.nobs

    @cached_property
    def deviations(self) -> Floats:
        """M: the group means, less the overall mean."""
        return self.offsets - self.offset

    @cached_property
    def total(self) -> Floats:
        """T = W + M' diag(n) M."""
        if self.metric is not None:
            return self.within + self.deviations.T @ self.metric @ self.deviations
        return self.within + (self.deviations.T * self.counts) @ self.deviations

    def spreads(self, names: Sequence[Label]) -> Floats:
        """Give each column's standard deviation (divisor n), and refuse a constant."""
        finite = np.isfinite(self.within.diagonal())
        if not finite.all():
            huge = listing(compress(names, ~finite))
            raise DataError(f"The squares of {huge} overflow. Use larger units.")
        spreads = np.sqrt(np.maximum(self.total.diagonal(), 0) / self.nobs)
        # Below this, a spread is what rounding leaves of a constant.
        constant = spreads <= 4e-16 * np.abs(self.origin) + 1e-7 * np.abs(self.offset)
        if constant.any():
            raise constant_error(list(compress(names, constant)))
        return spreads


def constant_error(names: Sequence[Label]) -> DataError:
    """Word the error for columns that do not vary."""
    verb, pronoun = ("is", "it") if len(names) == 1 else ("are", "them")
    return DataError(f"{listing(names)} {verb} constant in the rows used. Leave {pronoun} out.")

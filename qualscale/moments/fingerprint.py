"""A few sums by which a later pass tells that it has read the rows of the first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..saving.values import saved
from .blocks import Block, Sums


@saved("fingerprint")
@dataclass(frozen=True)
class Fingerprint:
    """(X'v, Σv), for v = w (1 + group + X c). It follows from the moments, at no cost."""

    probe: Floats  # c
    expected: Floats
    slack: Floats  # far above rounding, and far below any real change

    @classmethod
    def of(cls, sums: Sums) -> Fingerprint:
        """Take the fingerprint of the first pass."""
        nobs, marks = sums.counts.sum(), np.arange(1, len(sums.counts) + 1)
        with np.errstate(all="ignore"):  # a column that overflows is refused by name
            sizes = np.sqrt(sums.products.diagonal() / nobs)
            probe = np.sin(np.arange(1, len(sizes) + 1)) / np.where(sizes > 0, sizes, 1)
            total = marks @ sums.counts + sums.by_group.sum(axis=0) @ probe
            expected = np.append(marks @ sums.by_group + sums.products @ probe, total)
        return cls(probe, expected, 1e-10 * nobs * (len(marks) + len(sizes)) * np.append(sizes, 1))

    def measure(self, block: Block) -> Floats:
        """Give a block's part of the fingerprint."""
        v = block.dot(self.probe) + (block.groups.codes + 1)
        if np.isnan(v.sum()) and np.isnan(block.numbers).any():  # the gaps of a pairwise fit
            return self.measure(block.with_columns(block.origin, np.nan_to_num(block.numbers)))
        if block.weights is not None:
            v *= block.weights
        return np.append(block.cross(v), v.sum())

    def matches(self, found: Floats) -> bool:
        """Tell whether the parts of another pass add up to the same."""
        return bool((np.abs(found - self.expected) <= self.slack).all())

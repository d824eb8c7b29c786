"""Two checksums of the rows, by which a later pass detects that the data have changed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..saving.values import saved
from .blocks import Block, Sums


@saved("fingerprint")
@dataclass(frozen=True)
class Fingerprint:
    """Σ w v and Σ w v², for v = 1 + group + X c. They follow from the moments, at no cost."""

    probe: Floats  # c (k,)
    expected: Floats

    @classmethod
    def of(cls, sums: Sums) -> Fingerprint:
        """Take the fingerprint of the first pass."""
        marks = np.arange(1, len(sums.counts) + 1)
        with np.errstate(all="ignore"):  # a column that overflows is refused by name
            sizes = np.sqrt(sums.products.diagonal() / sums.counts.sum())
            probe = np.sin(np.arange(1, len(sizes) + 1)) / np.where(sizes > 0, sizes, 1)
            by_group = sums.by_group @ probe
            squares = marks**2 @ sums.counts + 2 * marks @ by_group + probe @ sums.products @ probe
        return cls(probe, np.array([marks @ sums.counts + by_group.sum(), squares]))

    def measure(self, block: Block) -> Floats:
        """Give a block's Σ w v and Σ w v², to be added up over a later pass."""
        v = block.dot(self.probe)
        v += block.groups.codes + 1
        weighted = v if block.weights is None else v * block.weights
        found = np.array([weighted.sum(), np.einsum("i,i", weighted, v)])
        if np.isnan(found[0]) and np.isnan(block.numbers).any():  # the gaps of a pairwise fit
            return self.measure(block.with_columns(block.origin, np.nan_to_num(block.numbers)))
        return found

    def matches(self, found: Floats) -> bool:
        """Tell whether a later pass found the same two sums as the first, but for rounding."""
        return bool((np.abs(found - self.expected) <= 1e-11 * self.expected[1]).all())

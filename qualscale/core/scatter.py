"""Counts, means and centred cross-products: all that any solver needs of the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from .errors import DataError, listing
from .saving import saved


@saved("scatter")
@dataclass(frozen=True)
class Scatter:
    """Each group's size and mean, and the pooled within cross-products W.

    A mean is kept as ``origin + offset``, with the origin near the data, so that a
    column at 1e9 loses no digits.
    """

    counts: np.ndarray
    origin: np.ndarray
    offsets: np.ndarray
    within: np.ndarray

    @classmethod
    def from_sums(
        cls, origin: np.ndarray, counts: np.ndarray, sums: np.ndarray, products: np.ndarray
    ) -> Scatter:
        """Centre group sums and cross-products that were taken about ``origin``."""
        offsets = sums / np.where(counts > 0, counts, 1)[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            within = products - offsets.T @ sums
            return cls(counts, origin, offsets, (within + within.T) / 2)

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
    def offset(self) -> np.ndarray:
        """The overall mean, less the origin."""
        return self.counts @ self.offsets / self.nobs

    @cached_property
    def deviations(self) -> np.ndarray:
        """M: the group means, less the overall mean."""
        return self.offsets - self.offset

    @cached_property
    def total(self) -> np.ndarray:
        """T = W + M' diag(n) M."""
        return self.within + (self.deviations.T * self.counts) @ self.deviations

    def spreads(self, names: Sequence[Any]) -> np.ndarray:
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


def constant_error(names: Sequence[Any]) -> DataError:
    """Word the error for columns that do not vary."""
    verb, pronoun = ("is", "it") if len(names) == 1 else ("are", "them")
    return DataError(f"{listing(names)} {verb} constant in the rows used. Leave {pronoun} out.")

"""A block of design rows, and the few products that any method takes of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from .scatter import Scatter


@dataclass(frozen=True)
class Layout:
    """How a block's parts make up the design.

    A factor's main effect is kept as one code per row and tabulated, so its dummies are
    never formed. ``coding`` maps the numeric columns, followed by one indicator per
    level, to the design's columns; without such factors it is None.
    """

    origin: np.ndarray
    sizes: tuple[int, ...] = ()
    coding: Any = None


def _indicators(codes: np.ndarray, size: int, weights: np.ndarray | None) -> Any:
    entries = np.ones(len(codes)) if weights is None else weights
    starts = np.arange(len(codes) + 1, dtype=np.int32)
    return sparse.csc_array((entries, codes, starts), shape=(size, len(codes)))


def _crosstab(a: np.ndarray, rows: int, b: np.ndarray, columns: int, weights: Any) -> Any:
    cells = a.astype(np.intp) * columns + b
    return np.bincount(cells, weights, rows * columns).reshape(rows, columns)


@dataclass(frozen=True)
class Block:
    """Rows X of the design, less ``layout.origin``, with their groups and weights."""

    layout: Layout
    numbers: np.ndarray
    codes: tuple[np.ndarray, ...] = ()
    groups: Any = None
    ngroups: int = 1
    counts: np.ndarray | None = None  # how many units each row stands for
    weights: np.ndarray | None = None  # counts times survey weights
    clusters: Any = None
    index: Any = None

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def row_counts(self) -> np.ndarray:
        """The counts, as ones if there are none."""
        return np.ones(len(self)) if self.counts is None else self.counts

    @property
    def row_weights(self) -> np.ndarray:
        """The weights, as ones if there are none."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @cached_property
    def _by_row(self) -> np.ndarray:
        return np.ascontiguousarray(self.numbers)

    def _factors(self) -> list[tuple[np.ndarray, int, slice]]:
        factors, start = [], self.numbers.shape[1]
        for codes, size in zip(self.codes, self.layout.sizes, strict=True):
            factors.append((codes, size, slice(start, start + size)))
            start += size
        return factors

    def _to_design(self, parts: np.ndarray) -> np.ndarray:
        """Combine the rows of ``parts``, one per number and level, into design rows."""
        return parts if self.layout.coding is None else self.layout.coding @ parts

    def dot(self, coefficients: np.ndarray) -> np.ndarray:
        """Compute X b."""
        if self.layout.coding is None:
            return self.numbers @ coefficients
        parts = self.layout.coding.T @ coefficients
        product = self.numbers @ parts[: self.numbers.shape[1]]
        for codes, _, place in self._factors():
            product += parts[place].take(codes, axis=0)
        return product

    def dense(self) -> np.ndarray:
        """Form X itself."""
        if self.layout.coding is None:
            return self.numbers
        return self.dot(np.eye(len(self.layout.origin)))

    def cross(self, columns: np.ndarray) -> np.ndarray:
        """Compute X'A."""
        parts = [_indicators(c, size, None) @ columns for c, size, _ in self._factors()]
        return self._to_design(np.vstack([self.numbers.T @ columns, *parts]))

    def sums(self, groups: np.ndarray, size: int, weights: np.ndarray | None) -> np.ndarray:
        """Sum the weighted rows of X within each of ``size`` groups."""
        parts = [(_indicators(groups, size, weights) @ self._by_row).T]
        parts += [_crosstab(c, n, groups, size, weights) for c, n, _ in self._factors()]
        return self._to_design(np.vstack(parts)).T

    def gram(self, weights: np.ndarray | None) -> np.ndarray:
        """Compute X' diag(w) X."""
        x = self.numbers if weights is None else self.numbers * np.sqrt(weights)[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            if not self.codes:
                return x.T @ x
            numeric, factors = slice(x.shape[1]), self._factors()
            gram = np.zeros((factors[-1][2].stop,) * 2)
            gram[numeric, numeric] = x.T @ x
        for codes, size, place in factors:
            gram[place, numeric] = _indicators(codes, size, weights) @ self._by_row
            gram[numeric, place] = gram[place, numeric].T
            np.fill_diagonal(gram[place, place], np.bincount(codes, weights, size))
        for (a, rows, here), (b, columns, there) in combinations(factors, 2):
            gram[here, there] = _crosstab(a, rows, b, columns, weights)
            gram[there, here] = gram[here, there].T
        return self._to_design(self._to_design(gram).T)

    def moment_sums(self) -> tuple[np.ndarray, ...]:
        """Give the group sizes, group sums and cross-products, which add over blocks."""
        if self.groups is None:
            counts = np.array([self.row_weights.sum()])
            sums = self.cross(self.row_weights[:, None]).T
        else:
            counts = np.bincount(self.groups, self.weights, self.ngroups).astype(float)
            sums = self.sums(self.groups, self.ngroups, self.weights)
        return counts, sums, self.gram(self.weights)

    def scatter(self) -> Scatter:
        """Give the centred moments of these rows."""
        return Scatter.from_sums(self.layout.origin, *self.moment_sums())

    def total(self, measure: Callable[[Block], Any]) -> Any:
        """Stand in for a whole sample, whose ``total`` adds a measure over blocks."""
        return measure(self)

    def recounted(self, counts: np.ndarray) -> Block:
        """Let each row stand for another number of units, with the same survey weight."""
        weights = counts
        if self.weights is not self.counts:
            weights = self.row_weights * counts / np.maximum(self.row_counts, 1)
            weights *= counts.sum() / (weights.sum() or 1)
        return replace(self, counts=counts, weights=weights)

    @classmethod
    def join(cls, blocks: Sequence[Block]) -> Block:
        """Put blocks end to end."""
        first = blocks[0]

        def joined(name: str) -> Any:
            parts = [getattr(block, name) for block in blocks]
            return None if parts[0] is None else np.concatenate(parts)

        counts = joined("counts")
        return cls(
            first.layout,
            np.concatenate([block._by_row for block in blocks]),
            tuple(map(np.concatenate, zip(*(block.codes for block in blocks), strict=True))),
            joined("groups"),
            first.ngroups,
            counts,
            counts if first.weights is first.counts else joined("weights"),
            joined("clusters"),
            first.index.append([block.index for block in blocks[1:]]),
        )

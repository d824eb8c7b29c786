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
        if not self.codes:
            return self.numbers.T @ columns
        parts = [_indicators(c, size, None) @ columns for c, size, _ in self._factors()]
        return self._to_design(np.vstack([self.numbers.T @ columns, *parts]))

    def _number_sums(self, codes: np.ndarray, size: int, weights: Any) -> np.ndarray:
        return _indicators(codes, size, weights) @ self._by_row

    def sums(self, groups: np.ndarray, size: int, weights: Any, known: Any = None) -> np.ndarray:
        """Sum the weighted rows of X within each group. The numbers' sums may be ``known``."""
        parts = [(self._number_sums(groups, size, weights) if known is None else known).T]
        parts += [_crosstab(c, n, groups, size, weights) for c, n, _ in self._factors()]
        return self._to_design(np.vstack(parts)).T

    def gram(self, weights: Any, known: Any = None) -> np.ndarray:
        """Compute X' diag(w) X. The numbers' sums by the first factor may be ``known``."""
        x = self.numbers if weights is None else self.numbers * np.sqrt(weights)[:, None]
        with np.errstate(over="ignore", invalid="ignore"):  # Scatter.spreads names the column
            products = x.T @ x
        if not self.codes:
            return products
        numeric, factors = slice(len(products)), self._factors()
        gram = np.zeros((factors[-1][2].stop,) * 2)
        gram[numeric, numeric] = products
        for i, (codes, size, place) in enumerate(factors):
            at_hand = i == 0 and known is not None
            sums = known if at_hand else self._number_sums(codes, size, weights)
            gram[place, numeric], gram[numeric, place] = sums, sums.T
            np.fill_diagonal(gram[place, place], np.bincount(codes, weights, size))
        for (a, rows, here), (b, columns, there) in combinations(factors, 2):
            gram[here, there] = _crosstab(a, rows, b, columns, weights)
            gram[there, here] = gram[here, there].T
        return self._to_design(self._to_design(gram).T)

    def moment_sums(self) -> tuple[np.ndarray, ...]:
        """Give the group sizes, group sums and cross-products, which add over blocks."""
        groups, size, weights = self.groups, self.ngroups, self.weights
        if groups is None and weights is None and not self.codes:
            sums = np.einsum("ij->j", self.numbers)
            return np.array([float(len(self))]), sums[None], self.gram(None)
        if groups is None:
            each = self.row_weights
            return each.sum(keepdims=True), self.cross(each[:, None]).T, self.gram(weights)
        by_group = by_level = None
        if self.codes and (levels := self.layout.sizes[0]) * size < len(self):
            # One sweep over the cells of a factor and the groups gives both margins.
            cells = self._number_sums(self.codes[0] * size + groups, levels * size, weights)
            cells = cells.reshape(levels, size, self.numbers.shape[1])
            by_group, by_level = cells.sum(axis=0), cells.sum(axis=1)
        counts = np.bincount(groups, weights, size).astype(float)
        return counts, self.sums(groups, size, weights, by_group), self.gram(weights, by_level)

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

"""Rows of a design matrix, and the few products that any method takes of them.

In the shapes, X is (n, k), weights are (n,), and ``by`` has L levels.
"""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from .codes import FEW_COLUMNS, Codes

# OpenBLAS has far quicker kernels for products of fewer than a million multiplications.
_PANEL_CELLS = 500_000
_LEAST_PANEL = 256
_FEW_LEVELS = 16  # up to here, indicators in one large product cost less than their tabulation


def inner(a: Floats, b: Floats) -> Floats:
    """Compute A'B for (n, a) and (n, b), as a sum over panels of rows if both are narrow.

    It uses np.dot, because ``@`` holds Python's lock whenever its result is small.
    """
    panel = _PANEL_CELLS // max(1, a[:1].size * b[:1].size)
    if b.ndim == 1 or not _LEAST_PANEL <= panel < len(a):
        return np.dot(a.T, b)
    count = len(a) // panel
    whole = count * panel
    left, right = (x[:whole].reshape(count, panel, -1) for x in (a, b))
    return (left.swapaxes(1, 2) @ right).sum(axis=0) + a[whole:].T @ b[whole:]


def weighted_gram(x: Floats, weights: Floats | None) -> Floats:
    """Compute X' diag(w) X, (k, k), for X (n, k)."""
    if weights is not None and weights.min(initial=0) < 0:
        return inner(x * weights[:, None], x)
    rooted = x if weights is None else x * np.sqrt(weights)[:, None]
    return np.dot(rooted.T, rooted)  # the symmetric product, at half the cost


def row_products(u: Floats, v: Floats) -> Floats:
    """Give each row's u ⊗ v, from (n, a) and (n, b) to (n, ab), with v varying fastest."""
    left, right = np.ascontiguousarray(u.T), np.ascontiguousarray(v.T)  # long inner loops are quick
    return (left[:, None, :] * right[None, :, :]).reshape(-1, len(u)).T


class Scratch(threading.local):
    """Memory that the blocks of one pass use in turn. Each thread has its own.

    A fresh array of several megabytes costs more than the arithmetic on it wherever the C library
    returns freed memory to the system at once, as it does in Dask's workers.
    """

    def __init__(self) -> None:
        self._arrays: dict[str, Floats] = {}

    def array(self, use: str, shape: tuple[int, ...]) -> Floats:
        """Give an empty array, which the next one for the same use will overwrite."""
        size = math.prod(shape)
        if use not in self._arrays or len(self._arrays[use]) < size:
            self._arrays.pop(use, None)  # first, so that the two are never held together
            self._arrays[use] = np.empty(size)
        return self._arrays[use][:size].reshape(shape)


@dataclass(frozen=True)
class DesignRows:
    """Rows X of the design, less ``origin``.

    A factor's main effect is kept as one code per row and tabulated, so that many levels
    cost no more than few. The *parts* of a row are its ``numbers``, followed by one indicator
    for each level of ``factors``. ``coding`` maps the parts to the design's columns; without
    factors the two are the same, and it is None.
    """

    origin: Floats
    numbers: Floats
    factors: tuple[Codes, ...] = ()
    coding: Floats | sparse.csr_array | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def _by_row(self) -> Floats:
        """The numbers in C order, copied once."""
        # Before Python 3.12, cached_property would make all threads take turns at this copy.
        if "_transposed" not in vars(self):
            by_row = self.numbers
            if not by_row.flags.c_contiguous:
                by_row = self._empty("by row", self.numbers.shape)
                by_row[...] = self.numbers
            vars(self)["_transposed"] = by_row
        return vars(self)["_transposed"]

    def borrow(self, scratch: Scratch) -> None:
        """Make temporary arrays in ``scratch``. Rows that are derived from these do not."""
        vars(self)["_scratch"] = scratch

    def _empty(self, use: str, shape: tuple[int, ...]) -> Floats:
        scratch: Scratch | None = vars(self).get("_scratch")
        return np.empty(shape) if scratch is None else scratch.array(use, shape)

    @property
    def _numeric(self) -> slice:
        """Where the numbers lie among the parts."""
        return slice(self.numbers.shape[1])

    def _places(self) -> list[tuple[Codes, slice]]:
        """Give each factor, and where its levels lie among the parts."""
        places = []
        start = self.numbers.shape[1]
        for factor in self.factors:
            places.append((factor, slice(start, start + factor.size)))
            start += factor.size
        return places

    def _to_design(self, by_part: Floats) -> Floats:
        """Turn sums by part into sums by column."""
        return by_part if self.coding is None else self.coding @ by_part

    def _to_parts(self, by_column: Floats) -> Floats:
        """Turn coefficients of the columns into coefficients of the parts."""
        return by_column if self.coding is None else self.coding.T @ by_column

    def dot(self, coefficients: Floats) -> Floats:
        """Compute X b, for b (k,) or (k, m)."""
        by_part = self._to_parts(coefficients)
        product = self.numbers @ by_part[self._numeric]
        for factor, place in self._places():
            product += by_part[place].take(factor.codes, axis=0)
        return product

    def dense(self) -> Floats:
        """Form X itself, (n, k)."""
        return self.numbers if self.coding is None else self.dot(np.eye(len(self.origin)))

    def quadratic(self, matrix: Floats, centre: Floats) -> Floats:
        """Compute (x - c)'A (x - c) = x'(A x - 2 A c) + c'A c by row, for a symmetric A (k, k).

        A factor's indicators only pick out rows and cells of A.
        """
        by_part = self._to_parts(self._to_parts(matrix).T)
        linear = -2 * self._to_parts(matrix @ centre)
        numeric = self._numeric
        places = self._places()

        times_numbers, picked = self._empty("work", (2, *self.numbers.shape))
        np.matmul(self._by_row, by_part[numeric, numeric], out=times_numbers)
        if not places:
            times_numbers += linear
        for factor, place in places:  # each carries a share of -2Ac, which spares a sweep
            table = 2 * by_part[place, numeric] + linear[numeric] / len(places)
            times_numbers += _take_rows(table, factor.codes, picked)
        total = np.einsum("ij,ij->i", times_numbers, self._by_row)

        for factor, place in places:
            total += (by_part[place, place].diagonal() + linear[place]).take(factor.codes)
        for (first, here), (second, there) in combinations(places, 2):
            total += 2 * by_part[here, there][first.codes, second.codes]
        return total + centre @ matrix @ centre

    def cross(self, columns: Floats) -> Floats:
        """Compute X'A, for A (n,) or (n, m)."""
        by_part = [inner(self.numbers, columns)]
        for factor in self.factors:
            by_part.append(factor.sums(columns) if columns.ndim > 1 else factor.totals(columns))
        return self._to_design(np.concatenate(by_part))

    def _number_sums(self, by: Codes, weights: Floats | None) -> Floats:
        """Sum the numbers within each level, from their transposed copy if that pays."""
        is_narrow = self.numbers.shape[1] <= FEW_COLUMNS and "_transposed" not in vars(self)
        return by.sums(self.numbers if is_narrow else self._by_row, weights)

    def sums(self, by: Codes, weights: Floats | None, number_sums: Floats | None = None) -> Floats:
        """Sum the weighted rows of X within each level, to (L, k).

        ``number_sums`` are those of the numbers, if the caller has them already.
        """
        if number_sums is None:
            number_sums = self._number_sums(by, weights)
        if not self.factors:
            return number_sums
        tabulated = [factor.crosstab(by, weights) for factor in self.factors]
        return self._to_design(np.vstack([number_sums.T, *tabulated])).T

    def gram(self, weights: Floats | None, level_sums: Floats | None = None) -> Floats:
        """Compute X' diag(w) X, (k, k).

        ``level_sums`` are the numbers' sums by the first factor, if the caller has them already.
        """
        with np.errstate(over="ignore", invalid="ignore"):  # Scatter.spreads names the column
            products = weighted_gram(self.numbers, weights)
        return self._with_factors(products[None], None, weights, level_sums)[0]

    def _with_factors(
        self, products: Floats, by: Codes | None, weights: Floats | None, sums: Floats | None
    ) -> Floats:
        """Add the factors to the numbers' cross-products, of each level of ``by`` or of all rows.

        ``sums`` are those of the numbers by ``by`` and the first factor, or None.
        """
        if not self.factors:
            return products
        count = len(products)
        numeric = self._numeric
        places = self._places()
        size = places[-1][1].stop
        grams = np.zeros((count, size, size))
        grams[:, numeric, numeric] = products
        for i, (factor, place) in enumerate(places):
            cells = factor if by is None else by.cells(factor)
            if i > 0 or sums is None:
                sums = self._number_sums(cells, weights)
            grams[:, place, numeric] = sums.reshape(count, factor.size, numeric.stop)
            grams[:, numeric, place] = grams[:, place, numeric].swapaxes(1, 2)
            diagonal = np.arange(place.start, place.stop)
            grams[:, diagonal, diagonal] = cells.totals(weights).reshape(count, -1)
            for other, there in places[:i]:
                table = cells.crosstab(other, weights).reshape(count, factor.size, other.size)
                grams[:, place, there] = table
                grams[:, there, place] = table.swapaxes(1, 2)
        if self.coding is None:
            return grams
        if isinstance(self.coding, np.ndarray):
            return self.coding @ grams @ self.coding.T
        return np.array([self.coding @ (self.coding @ square).T for square in grams])

    def gram_beside(self, residuals: Floats, others: Floats, weights: Floats | None) -> Floats:
        """Compute Z' diag(w) Z for w ≥ 0, where Z = (diag(e) X, A) is (n, k + m)."""
        levels = sum(factor.size for factor in self.factors)
        if levels > _FEW_LEVELS:
            weighted = residuals if weights is None else residuals * weights
            own = self.gram(weighted * residuals)
            mixed = self.cross(others * weighted[:, None])
            return np.block([[own, mixed], [mixed.T, weighted_gram(others, weights)]])

        parts = self.numbers.shape[1] + levels
        z = self._empty("work", (parts + others.shape[1], len(self))).T
        np.multiply(self.numbers, residuals[:, None], out=z[:, self._numeric])
        for factor, place in self._places():
            factor.dummies(residuals, out=z[:, place])
        z[:, parts:] = others
        if weights is not None:
            z *= np.sqrt(weights)[:, None]
        gram = weighted_gram(z, None)
        if self.coding is None:
            return gram
        top = self._to_design(gram[:parts])
        own, mixed = self._to_design(top[:, :parts].T), top[:, parts:]
        return np.block([[own, mixed], [mixed.T, gram[parts:, parts:]]])

    def _cell_sums(self, by: Codes, weights: Floats | None) -> Floats | None:
        """Sum the numbers by the first factor and ``by`` in one sweep, if the cells are few."""
        if not self.factors or self.factors[0].size * by.size >= len(self):
            return None
        first = self.factors[0]
        sums = by.cells(first).sums(self._by_row, weights)
        return sums.reshape(by.size, first.size, -1)

    def sums_and_gram(self, by: Codes, weights: Floats | None) -> tuple[Floats, Floats]:
        """Compute X'w within each level (L, k), and X' diag(w) X over all the rows (k, k)."""
        cells = self._cell_sums(by, weights)
        if cells is None:
            return self.sums(by, weights), self.gram(weights)
        return self.sums(by, weights, cells.sum(axis=1)), self.gram(weights, cells.sum(axis=0))

    def sums_and_grams(self, by: Codes, weights: Floats | None) -> tuple[Floats, Floats]:
        """Compute both X'w (L, k) and X' diag(w) X (L, k, k) within each level."""
        width = self.numbers.shape[1]
        order, spans = by.sorting()
        in_order = _take_rows(self._by_row, order, self._empty("work", self.numbers.shape))
        products = np.zeros((by.size, width, width))
        for level, span in spans:
            level_weights = None if weights is None else weights[order[span]]
            products[level] = weighted_gram(in_order[span], level_weights)
        cells = self._cell_sums(by, weights)
        sums = self.sums(by, weights, None if cells is None else cells.sum(axis=1))
        return sums, self._with_factors(products, by, weights, cells)


def _take_rows(matrix: Floats, rows: Ints, out: Floats) -> Floats:
    return matrix.take(rows, axis=0, out=out, mode="wrap")  # the default mode makes a copy first

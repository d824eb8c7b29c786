"""The design: a frozen recipe that turns any table of rows into blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .blocks import Layout
from .diagnosis import check_text
from .errors import DataError, listing, show
from .formula.factors import Factor
from .labels import label_index
from .saving import saved
from .tables import Table

_BLOCK_CELLS = 2**18


@saved("variable")
@dataclass(frozen=True)
class Variable:
    """A factor with what the data taught us: its levels, or a value near its centre."""

    factor: Factor
    levels: Any = None
    origin: Any = None
    portable: bool = True  # False: a row's value depends on the other rows

    def values(self, table: Table) -> np.ndarray:
        """Give each row's numbers or level code. A gap is NaN or -1."""
        rows, present = table.complete(self.factor.columns)
        if present is None:
            return self._values(rows)
        shape = () if self.levels or len(self.origin) == 1 else self.origin.shape
        values = np.full((len(table), *shape), -1 if self.levels else np.nan)
        if len(rows):
            values[present] = self._values(rows)
        return values

    def _values(self, table: Table) -> np.ndarray:
        column, name = self.factor.evaluate(table), self.factor.name
        if self.levels is not None:
            return column.as_labels().recode(self.levels, name)
        if column.kind not in ("number", "boolean"):
            labels = column.tally()
            if column.kind == "plain":
                check_text(name, labels)
            raise DataError(f"{show(name)} must hold numbers, but holds {listing(labels, 3)}.")
        return column.values


@saved("piece")
@dataclass(frozen=True)
class Piece:
    """All products of the columns of some variables; levels enter by their contrasts."""

    variables: tuple[int, ...]
    contrasts: tuple[Any, ...]

    def width(self, variables: Sequence[Variable]) -> int:
        """Count the columns."""
        return math.prod(
            len(variables[i].origin) if contrast is None else contrast.shape[1]
            for i, contrast in zip(self.variables, self.contrasts, strict=True)
        )

    def columns(self, values: Sequence[np.ndarray], rows: slice) -> np.ndarray:
        """Compute the columns, with the first variable's varying fastest, as in patsy."""
        product = None
        for i, contrast in zip(self.variables, self.contrasts, strict=True):
            part = values[i][rows]
            if contrast is not None:
                part = np.where(part[:, None] < 0, np.nan, contrast[part])
            part = part.reshape(len(part), -1)
            if product is not None:
                part = np.multiply(part[:, :, None], product[:, None, :], dtype=float)
            product = part.reshape(len(part), -1)
        return np.asarray(product)


@saved("term")
@dataclass(frozen=True)
class Term:
    """One term of the formula, and the names of its columns."""

    name: Any
    names: tuple[Any, ...]
    pieces: tuple[Piece, ...]


@saved("response")
@dataclass(frozen=True)
class Response:
    """The column of labels that puts the rows in groups."""

    variable: Variable
    ordered: bool = False  # the order of the levels was declared
    dtype: Any = None  # an empty CategoricalIndex, if the labels came as a Categorical

    @property
    def name(self) -> str:
        """The left side of the formula."""
        return self.variable.factor.name

    @property
    def levels(self) -> pd.Index:
        """The levels, in order."""
        return label_index(self.variable.levels, self.name)

    def labels(self, codes: np.ndarray) -> Any:
        """Turn codes back into labels of the kind that came in; -1 is missing."""
        levels = self.levels
        if self.dtype is not None:
            levels = pd.Categorical(levels, dtype=self.dtype.dtype)
            return levels.take(codes, allow_fill=True)
        if (codes < 0).any() and levels.dtype.kind in "iub":
            levels = levels.astype("boolean" if levels.dtype.kind == "b" else "Int64")
        return levels.array.take(codes, allow_fill=True)


@saved("design")
@dataclass(frozen=True)
class Design:
    """The columns of X, without the constant."""

    variables: tuple[Variable, ...]
    terms: tuple[Term, ...]
    tabulate: bool = True  # False: blocks hold every column, so that gaps can be NaN

    @classmethod
    def of_numbers(cls, names: Sequence[Any], origin: np.ndarray) -> Design:
        """Make the design of plain numeric columns."""
        factors = [Factor.of_column(name) for name in names]
        return cls(
            tuple(Variable(f, origin=origin[i : i + 1]) for i, f in enumerate(factors)),
            tuple(Term(x, (x,), (Piece((i,), (None,)),)) for i, x in enumerate(names)),
        )

    @cached_property
    def names(self) -> list[Any]:
        """The names of the columns."""
        return [name for term in self.terms for name in term.names]

    @cached_property
    def slices(self) -> dict[Any, slice]:
        """The columns of each term."""
        stops = np.cumsum([len(term.names) for term in self.terms]).tolist()
        pairs = zip(self.terms, stops, strict=True)
        return {term.name: slice(stop - len(term.names), stop) for term, stop in pairs}

    @property
    def columns(self) -> tuple[Any, ...]:
        """The columns of the data that the design reads."""
        return tuple(dict.fromkeys(x for v in self.variables for x in v.factor.columns))

    @cached_property
    def _pieces(self) -> tuple[list[tuple[Piece, slice]], list[tuple[Piece, slice]]]:
        """The pieces to compute and those to tabulate, each with its columns."""
        computed: list[tuple[Piece, slice]] = []
        tabulated: list[tuple[Piece, slice]] = []
        start = 0
        for piece in (piece for term in self.terms for piece in term.pieces):
            main_effect = len(piece.contrasts) == 1 and piece.contrasts[0] is not None
            place = slice(start, start + piece.width(self.variables))
            (tabulated if main_effect and self.tabulate else computed).append((piece, place))
            start = place.stop
        return computed, tabulated

    @cached_property
    def layout(self) -> Layout:
        """The origin of each column, and the coding of the tabulated ones."""
        computed, tabulated = self._pieces
        origin = np.zeros(len(self.names))
        centres = [np.atleast_2d(variable.origin) for variable in self.variables]
        for piece, place in computed:
            if all(contrast is None for contrast in piece.contrasts):
                origin[place] = piece.columns(centres, slice(None))[0]
        if not tabulated:
            return Layout(origin)
        places = [np.arange(place.start, place.stop) for _, place in computed + tabulated]
        numeric = sum(map(len, places[: len(computed)]))
        contrasts = [piece.contrasts[0] for piece, _ in tabulated]
        parts = [sparse.identity(numeric), *(sparse.coo_array(c.T) for c in contrasts)]
        coding = sparse.csr_array(sparse.block_diag(parts))[np.concatenate(places).argsort()]
        return Layout(origin, tuple(len(contrast) for contrast in contrasts), coding)

    def blocks(
        self, table: Table, extra_width: int
    ) -> Iterator[tuple[slice, np.ndarray, tuple[np.ndarray, ...]]]:
        """Yield a slice of rows, its numbers and its codes, sized to stay in cache."""
        computed, tabulated = self._pieces
        origin = self.layout.origin
        values = [variable.values(table) for variable in self.variables]
        # Most pieces are one numeric column, which goes straight into the block.
        plain, products, width = [], [], 0
        for piece, place in computed:
            first, width = width, width + place.stop - place.start
            if width - first == 1 and piece.contrasts[0] is None and len(piece.variables) == 1:
                plain.append((values[piece.variables[0]], origin[place.start], first))
            else:
                products.append((piece, origin[place], slice(first, width)))
        # Each block adds a square of cross-products, which must not outweigh its rows.
        size = max(_BLOCK_CELLS // (width + extra_width + 1), 1024)
        if not extra_width:
            size = max(size, len(origin) ** 2 // (width + 1))
        for start in range(0, len(table), size):
            rows = slice(start, min(start + size, len(table)))
            numbers = np.empty((rows.stop - start, width), order="F")
            for column, centre, j in plain:
                np.subtract(column[rows], centre, out=numbers[:, j], dtype=float)
            for piece, centre, target in products:
                np.subtract(piece.columns(values, rows), centre, out=numbers[:, target])
            yield rows, numbers, tuple(values[p.variables[0]][rows] for p, _ in tabulated)

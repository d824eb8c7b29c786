"""The design: a frozen recipe that turns any rows into blocks of the design matrix.

A ``Variable`` is a factor with its levels. A ``Term``, such as x:C(g), has the columns of one or
more ``Product``s of variables, and the ``Design`` lists the terms. The dummies of a categorical
main effect are never formed: a block keeps its level codes, and tabulates them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import Floats, Ints, Label, Mask
from ..errors import DataError, listing, show
from ..moments.blocks import Block, Codes
from ..moments.design_rows import Scratch
from ..rows.diagnosis import check_text
from ..rows.labels import is_number, label_index, level_text
from ..rows.reader import Rows
from ..rows.threads import is_on_partition
from ..saving.values import saved
from .formula.factors import Direction, Factor

_BLOCK_CELLS = 450_000
# Dask's workers get fresh pages from the system, at great cost, for any array of 128 kB or more.
_ROWS_UNDER_DASK = 16_000
_DENSE_CODING = 64
_FACTORS_PER_DUMMY = 12

# What the order of a response's levels rests on: the user's word; numbers, a file's codes or
# a Categorical's list; or nothing but the alphabet.
Order: TypeAlias = Literal["declared", "codes", "alphabet"]


def steps(size: int) -> Floats:
    """Give the contrast matrix (size, size - 1) of the steps 1{x ≥ k}, for ``size`` levels."""
    return np.tri(size, size - 1, -1)


@saved("variable")
@dataclass(frozen=True)
class Variable:
    """A factor with its levels or, if it is numeric, a value near its centre."""

    factor: Factor
    levels: tuple[Label, ...] = ()
    origin: Floats = field(default_factory=partial(np.zeros, 1))
    portable: bool = True  # False: a row's value depends on the other rows
    counts: tuple[int, ...] = ()  # the rows at each level, if known
    monotone: Direction | None = None
    reference: Label = None  # the level that the formula compares the others with, if it names one
    prefix: str = ""  # within i(), what stands before the :: in the names of the columns

    @property
    def reference_code(self) -> int:
        """The position of the reference level, which by default is the first."""
        return 0 if self.reference is None else self.levels.index(self.reference)

    def indicator_name(self, code: int) -> str:
        """Name a level's column within ``i()``, as fixest does."""
        return f"{self.prefix}::{level_text(self.levels[code])}"

    def values(self, rows: Rows) -> np.ndarray:
        """Give the numbers, (n,) or (n, width), or level codes (n,). Missing is NaN or -1."""
        complete, present = rows.complete(self.factor.columns)
        if present is None:
            return self._values(complete)
        shape = () if len(self.origin) == 1 else self.origin.shape
        values = np.full((len(rows), *shape), -1 if self.levels else np.nan)
        if len(complete):
            values[present] = self._values(complete)
        return values

    def _values(self, rows: Rows) -> np.ndarray:
        name = self.factor.name
        column = self.factor.evaluate(rows)
        if self.levels:
            return column.as_labels().recode(self.levels, name)
        if column.kind in ("number", "boolean"):
            return column.values
        labels = column.tally()
        if all(map(is_number, labels)):
            return np.asarray(column.labels.take(column.values), float)
        if column.kind == "plain":
            check_text(name, labels)
        raise DataError(f"{show(name)} must hold numbers, but holds {listing(labels, 3)}.")


@saved("product")
@dataclass(frozen=True)
class Product:
    """All products of the columns of some variables; levels enter by their contrasts."""

    variables: tuple[int, ...]
    contrasts: tuple[Floats | None, ...]
    kept: Ints | None = None  # the columns that remain, if some were dropped

    def _widths(self, variables: Sequence[Variable]) -> list[int]:
        return [
            len(variables[i].origin) if contrast is None else contrast.shape[1]
            for i, contrast in zip(self.variables, self.contrasts, strict=True)
        ]

    def width(self, variables: Sequence[Variable]) -> int:
        """Count the columns."""
        return math.prod(self._widths(variables)) if self.kept is None else len(self.kept)

    def level_codes(self, variables: Sequence[Variable]) -> dict[int, Ints]:
        """Give the level that each column is for, by the variables that enter as dummies."""
        columns = np.arange(self.width(variables)) if self.kept is None else self.kept
        positions = np.unravel_index(columns, self._widths(variables), order="F")
        return {
            i: contrast.argmax(axis=0)[own]
            for i, contrast, own in zip(self.variables, self.contrasts, positions, strict=True)
            if contrast is not None and (np.count_nonzero(contrast, axis=0) == 1).all()
        }

    def only(self, chosen: Mask) -> Product:
        """Keep some of the columns."""
        if chosen.all():
            return self
        contrast, *others = self.contrasts
        if contrast is not None and not others:
            return replace(self, contrasts=(contrast[:, chosen],))
        return replace(
            self, kept=np.flatnonzero(chosen) if self.kept is None else self.kept[chosen]
        )

    def columns(self, values: Sequence[np.ndarray], rows: slice) -> np.ndarray:
        """Compute the columns (n, width), the first variable's varying fastest as in patsy."""
        product = None
        for i, contrast in zip(self.variables, self.contrasts, strict=True):
            part = values[i][rows]
            if contrast is not None:
                part = np.where(part[:, None] < 0, np.nan, contrast[part])
            part = part.reshape(len(part), -1)
            if product is not None:
                part = np.multiply(part[:, :, None], product[:, None, :], dtype=float)
            product = part.reshape(len(part), -1)
        return np.asarray(product) if self.kept is None else np.asarray(product)[:, self.kept]


@saved("term")
@dataclass(frozen=True)
class Term:
    """One term of the formula, and the names of its columns."""

    name: Label
    names: tuple[Label, ...]
    products: tuple[Product, ...]

    def only(self, chosen: Mask, variables: Sequence[Variable]) -> Term:
        """Keep some of the columns."""
        stops = np.cumsum([product.width(variables) for product in self.products])
        parts = zip(self.products, np.split(chosen, stops[:-1]), strict=True)
        products = tuple(product.only(own) for product, own in parts if own.any())
        return Term(self.name, tuple(compress(self.names, chosen)), products)


class LevelPath(NamedTuple):
    """The coefficients of an ``i()`` term along its levels, as an event study draws them."""

    term: str
    variable: str
    levels: tuple[Label, ...]
    columns: tuple[str | None, ...]  # None for the reference level, whose coefficient is 0
    by: str  # what multiplies the levels' dummies, if anything does


@saved("response")
@dataclass(frozen=True)
class Response:
    """The column of labels that puts the rows in groups."""

    variable: Variable
    order: Order = "codes"
    dtype: pd.CategoricalIndex | None = None  # empty, if the labels came as a Categorical
    free: tuple[int, ...] = ()  # the levels outside the order
    unused: tuple[Label, ...] = ()  # listed or seen, but in no usable row

    @property
    def ranked(self) -> Ints:
        """The levels within the order."""
        return np.delete(np.arange(len(self.variable.levels)), list(self.free))

    def codes(self, rows: Rows) -> Codes:
        """Give each row's level."""
        return Codes(self.variable.values(rows), len(self.variable.levels))

    @property
    def name(self) -> str:
        """The left side of the formula."""
        return self.variable.factor.name

    @property
    def levels(self) -> pd.Index:
        """The levels, in order."""
        return label_index(self.variable.levels, self.name)

    def labels(self, codes: Ints) -> pd.api.extensions.ExtensionArray:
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
    dropped: tuple[Term, ...] = ()  # the columns of the formula that absorbed effects replace
    notes: tuple[str, ...] = ()  # how the formula was read, where a user may expect otherwise
    empty: tuple[Label, ...] = ()  # those of the dropped columns that are 0 in every row

    @classmethod
    def of_numbers(cls, names: Sequence[Label], origin: Floats) -> Design:
        """Make the design of plain numeric columns."""
        factors = [Factor.of_column(name) for name in names]
        return cls(
            tuple(Variable(f, origin=origin[i : i + 1]) for i, f in enumerate(factors)),
            tuple(Term(x, (x,), (Product((i,), (None,)),)) for i, x in enumerate(names)),
        )

    @cached_property
    def names(self) -> list[Label]:
        """The names of the columns."""
        return [name for term in self.terms for name in term.names]

    @cached_property
    def slices(self) -> dict[Label, slice]:
        """The columns of each term."""
        stops = np.cumsum([len(term.names) for term in self.terms]).tolist()
        pairs = zip(self.terms, stops, strict=True)
        return {term.name: slice(stop - len(term.names), stop) for term, stop in pairs}

    def main_effect(self, term: Term) -> Variable | None:
        """Give the term's variable, if it has only one."""
        members = {i for product in term.products for i in product.variables}
        return self.variables[members.pop()] if len(members) == 1 else None

    @property
    def columns(self) -> tuple[Label, ...]:
        """The columns of the data that the design reads."""
        return tuple(dict.fromkeys(x for v in self.variables for x in v.factor.columns))

    @property
    def dropped_columns(self) -> tuple[Label, ...]:
        """The columns of the data that the dropped columns of the design read."""
        members = [i for term in self.dropped for x in term.products for i in x.variables]
        return tuple(dict.fromkeys(x for i in members for x in self.variables[i].factor.columns))

    def only(self, kept: Mask) -> Design:
        """Drop the columns that are not ``kept``."""
        terms, dropped = [], []
        for term in self.terms:
            own = kept[self.slices[term.name]]
            if own.any():
                terms.append(term.only(own, self.variables))
            if not own.all():
                dropped.append(term.only(~own, self.variables))
        return replace(self, terms=tuple(terms), dropped=(*self.dropped, *dropped))

    def of_terms(self, names: Sequence[Label]) -> Design:
        """Keep some terms, in this order, and only the variables that they read."""
        by_name = {term.name: term for term in self.terms}
        terms = [by_name[name] for name in names if name in by_name]
        dropped = [term for term in self.dropped if term.name in names]
        used = sorted({i for term in terms + dropped for x in term.products for i in x.variables})

        def renumbered(term: Term) -> Term:
            products = (
                replace(x, variables=tuple(map(used.index, x.variables))) for x in term.products
            )
            return replace(term, products=tuple(products))

        return replace(
            self,
            variables=tuple(self.variables[i] for i in used),
            terms=tuple(map(renumbered, terms)),
            dropped=tuple(map(renumbered, dropped)),
        )

    @property
    def level_paths(self) -> list[LevelPath]:
        """The paths of the ``i()`` terms: one for each, or for each category that multiplies it."""
        return [path for term in self.terms for path in self._level_paths(term)]

    def _level_paths(self, term: Term) -> Iterator[LevelPath]:
        members = [i for i in term.products[-1].variables if self.variables[i].prefix]
        if not members:
            return
        variable = self.variables[members[-1]]  # the products of i() list their variables backwards
        codes = np.concatenate([x.level_codes(self.variables)[members[-1]] for x in term.products])
        paths: dict[str, dict[int, str | None]] = {}
        for name, code in zip(map(str, term.names), codes.tolist(), strict=True):
            by = f":{name}:".replace(f":{variable.indicator_name(code)}:", ":", 1)[1:-1]
            paths.setdefault(by, {variable.reference_code: None})[code] = name
        for by, columns in paths.items():
            order = sorted(columns)
            levels = tuple(variable.levels[code] for code in order)
            names = tuple(columns[code] for code in order)
            yield LevelPath(str(term.name), variable.prefix, levels, names, by)

    @cached_property
    def _products(self) -> tuple[list[tuple[Product, slice]], list[tuple[Product, slice]]]:
        """The products to compute and those to tabulate, each with its columns."""
        computed: list[tuple[Product, slice]] = []
        tabulated: list[tuple[Product, slice]] = []
        start = 0
        # Each pair of tabulated factors takes a sweep, so many small ones are quicker as dummies.
        narrowest = sum(bool(variable.levels) for variable in self.variables) // _FACTORS_PER_DUMMY
        for product in (product for term in self.terms for product in term.products):
            main_effect = len(product.contrasts) == 1 and product.contrasts[0] is not None
            place = slice(start, start + product.width(self.variables))
            is_tabulated = main_effect and self.tabulate and place.stop - start > narrowest
            (tabulated if is_tabulated else computed).append((product, place))
            start = place.stop
        return computed, tabulated

    @cached_property
    def origin(self) -> Floats:
        """A value near the centre of each numeric column, and 0 for any other."""
        origin = np.zeros(len(self.names))
        centres = [variable.origin[None] for variable in self.variables]
        for product, place in self._products[0]:
            if all(contrast is None for contrast in product.contrasts):
                origin[place] = product.columns(centres, slice(None))[0]
        return origin

    @cached_property
    def _coding(self) -> Floats | sparse.csr_array | None:
        """The matrix from a block's numbers and level dummies to the design's columns."""
        computed, tabulated = self._products
        if not tabulated:
            return None
        places = [np.arange(place.start, place.stop) for _, place in computed + tabulated]
        numeric = sum(map(len, places[: len(computed)]))
        contrasts = (sparse.coo_array(np.asarray(x.contrasts[0]).T) for x, _ in tabulated)
        coding = sparse.csr_array(sparse.block_diag([sparse.identity(numeric), *contrasts]))
        coding = coding[np.concatenate(places).argsort()]
        return coding.toarray() if coding.shape[1] <= _DENSE_CODING else coding

    @property
    def computed_columns(self) -> int:
        """How many columns a block holds as numbers, and not as the codes of a factor."""
        return sum(place.stop - place.start for _, place in self._products[0])

    def block_rows(self, extra_width: int, cells: int) -> int:
        """Choose how many rows a block has, for a job that makes ``extra_width`` more columns.

        A block should stay in cache. But each one also makes a total, of ``cells`` numbers or a
        square of cross-products, and that must not outweigh its rows.
        """
        width = self.computed_columns + extra_width + 1
        size = _BLOCK_CELLS // width
        if is_on_partition():
            size = min(size, _ROWS_UNDER_DASK)
        if extra_width <= len(self.names) // 4:
            cells = max(cells, len(self.names) ** 2)
        return max(size, cells // width, min(1024, 8 * _BLOCK_CELLS // (extra_width + 1) + 1))

    def blocks(
        self, rows: Rows, size: int, scratch: Scratch | None = None
    ) -> Iterator[tuple[slice, Block]]:
        """Yield parts of ``size`` rows with their columns.

        With ``scratch``, each block overwrites the one before, which spares fresh memory.
        """
        computed, tabulated = self._products
        values = [variable.values(rows) for variable in self.variables]
        # Most products are one numeric column, which goes straight into the block.
        plain = []
        others = []
        width = 0
        for product, place in computed:
            first = width
            width += place.stop - place.start
            i, *interacted = product.variables
            if product.contrasts[0] is None and not interacted and values[i].ndim == 1:
                plain.append((values[i], self.origin[place.start], first))
            else:
                others.append((product, self.origin[place], slice(first, width)))
        factors = [product.variables[0] for product, _ in tabulated]
        for start in range(0, len(rows), size):
            part = slice(start, min(start + size, len(rows)))
            shape = (width, part.stop - start)
            numbers = (np.empty(shape) if scratch is None else scratch.array("numbers", shape)).T
            for column, centre, j in plain:
                np.subtract(column[part], centre, out=numbers[:, j], dtype=float)
            for product, centres, target in others:
                np.subtract(product.columns(values, part), centres, out=numbers[:, target])
            codes = tuple(Codes(values[i][part], len(self.variables[i].levels)) for i in factors)
            yield part, Block(self.origin, numbers, codes, self._coding)


def block_of(design: Design, rows: Rows) -> Block:
    """Compute a design for some rows, as one block."""
    ((_, block),) = design.blocks(rows, len(rows))
    return block

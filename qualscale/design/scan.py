"""The first pass: what each factor holds, and how many rows can be used.

The columns of a design depend on the levels in the whole of the data, so these must be known
before any cross-product is taken. Each slice of rows gives a ``Scan``, and scans add up.
"""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Label
from ..errors import DataError, listing, show, warn
from ..rows.columns import Column, Kind
from ..rows.diagnosis import check_text, numbers_as_text
from ..rows.labels import is_number, merge_orders, sort_labels, tidy
from ..rows.reader import Reader, RowCount, Rows
from ..rows.sources import Chunk, Source, fold
from .formula.factors import Factor, are_safe_in_threads
from .formula.parsing import MOST_COLUMNS, Formula, too_wide
from .groupings import CellCounts

MOST_LEVELS = 1000
_MOST_EXTREMES = 1000
_NO_EXTREMES = np.zeros((0, 2))


@dataclass(frozen=True)
class Contents:
    """What one factor holds: numbers near ``origin``, or the labels in ``tally``."""

    factor: Factor
    kind: Kind
    is_response: bool = False
    needs_others: bool = False  # a row's value changed when other rows were left out
    categories: dict[Label, tuple[Label, ...]] = field(default_factory=dict)
    unmatched: frozenset[Label] = frozenset()
    origin: Floats = field(default_factory=partial(np.zeros, 1))
    extremes: Floats = field(default_factory=partial(np.zeros, (0, 2)))  # values, and weights
    tally: Counter[Label] = field(default_factory=Counter)
    orders: tuple[tuple[Label, ...], ...] = ()
    contrast: object = None

    @classmethod
    def of(cls, factor: Factor, rows: Rows, is_response: bool = False) -> Contents | None:
        """Summarise a factor on one slice of rows, or give None if none of them has a value."""
        rows, _ = rows.complete(factor.columns)
        if not len(rows):
            return None
        if len(rows) > 100 and "_t0" in factor.namespace:  # a spline's width shows on a few rows
            width = 0
            with suppress(DataError):  # the term may need all the rows, which will tell
                width = factor.evaluate(rows[:2]).values[0].size
            if width > MOST_COLUMNS:
                raise too_wide(repr(factor.name))
        column = factor.evaluate(rows)
        contents = cls(
            factor,
            column.kind,
            is_response=is_response,
            needs_others=factor.depends_on_other_rows(column, rows),
            categories=factor.positional_categories(column, rows),
            unmatched=factor.unmatched_labels(rows),
        )
        if column.kind == "number" and not is_response:
            origin, extremes = _centre_and_extremes(column, rows)
            return replace(contents, origin=origin, extremes=extremes)
        if column.values.ndim > 1:
            raise DataError(f"The response {factor.name!r} must be one column.")
        column = column.as_labels()
        orders = (tuple(column.labels.tolist()),) if column.is_categorical else ()
        tally = Counter(column.tally(rows.counts))
        return replace(
            contents, kind=column.kind, tally=tally, orders=orders, contrast=column.contrast
        )

    def __post_init__(self) -> None:
        """Stop the pass as soon as there are too many labels."""
        if self.is_response and len(self.tally) > MOST_LEVELS:
            raise DataError(
                f"The response {self.factor.name!r} has more than {MOST_LEVELS:,} levels. "
                "Group its values first, with pd.cut or pd.qcut if they are continuous."
            )
        if len(self.tally) > MOST_COLUMNS + 1:
            if self.kind == "plain":
                check_text(self.factor.name, self.tally)
            raise too_wide(repr(self.factor.name))

    def __add__(self, other: Contents) -> Contents:
        if (self.kind == "number") != (other.kind == "number"):
            labels = self.tally + other.tally
            raise numbers_as_text(self.factor.name, sorted(labels, key=is_number))
        if self.kind == "number" and self.factor.row_by_row and not len(other.extremes):
            return self
        return replace(
            self,
            kind=other.kind if self.kind in ("plain", "boolean") else self.kind,
            needs_others=(
                self.needs_others or other.needs_others or self.categories != other.categories
            ),
            unmatched=self.unmatched | other.unmatched,
            extremes=_farthest(np.vstack([self.extremes, other.extremes]), self.origin[0]),
            tally=self.tally + other.tally,
            orders=tuple(dict.fromkeys(self.orders + other.orders)),
        )

    @property
    def portable(self) -> bool:
        """Whether the factor means the same on any other rows."""
        return not (self.needs_others or self.factor.spans_rows)

    def declared_order(self) -> list[Label] | None:
        """Give a Categorical's categories, used or not, merged over the partitions."""
        if not self.orders:
            return None
        order = merge_orders(self.orders)
        if order is None and self.kind == "ordered":
            raise DataError(
                f"The chunks disagree on the order of the levels of {show(self.factor.name)}. "
                "Give them all one CategoricalDtype."
            )
        order = order or []
        return order + sort_labels(self.tally.keys() - set(order))


def _centre_and_extremes(column: Column, rows: Rows) -> tuple[Floats, Floats]:
    """Give a value near each column's centre (k,), and the outliers with their weights (m, 2).

    The centre is the midpoint of a sample's quartiles, which is exact for a constant.
    """
    values = column.values
    sample = np.sort(values[:: len(values) // 64 + 1], axis=0).astype(float)
    quarter = len(sample) // 4
    tail = len(sample) // 20
    centre = np.atleast_1d(sample[quarter] / 2 + sample[-1 - quarter] / 2)
    if values.ndim > 1:
        return centre, _NO_EXTREMES
    reach = 4 * (sample[-1 - tail] / 2 - sample[tail] / 2)
    low, high = centre[0] - reach, centre[0] + reach
    least, greatest = column.span or (values.min(), values.max())
    if low <= least and greatest <= high:
        return centre, _NO_EXTREMES
    far = np.flatnonzero((values > high) | (values < low))
    weights = np.prod([x[far] for x in (rows.counts, rows.weights) if x is not None], axis=0)
    return centre, _farthest(np.column_stack([values[far], weights * np.ones(len(far))]), centre[0])


def _farthest(extremes: Floats, centre: float) -> Floats:
    if len(extremes) <= _MOST_EXTREMES:
        return extremes
    distances = np.abs(extremes[:, 0] - centre)
    return extremes[distances.argpartition(-_MOST_EXTREMES)[-_MOST_EXTREMES:]]


class Scan(NamedTuple):
    """What the first pass found. Until it ends, a factor that has shown no value is None."""

    count: RowCount  # type: ignore[assignment]
    response: Any
    contents: list[Any]
    cells: list[Any]  # the CellCounts of each absorbed effect
    lost: frozenset[Label]  # the response's labels in the dropped rows

    def everything(self) -> Iterator[Contents]:
        """Give the contents of the response, if there is one, and of each factor."""
        return filter(None, [self.response, *self.contents])


def scan(source: Source, reader: Reader, formula: Formula) -> Scan:
    """Count the rows, and look at the response and each factor."""
    measure = partial(scan_chunk, reader, formula)
    return finished(formula, source.reduce(reader.names, measure, merge_scans, lambda x: x))


def finished(formula: Formula, found: Scan | None) -> Scan:
    """Refuse a scan that found nothing to fit."""
    if found is None or not found.count.rows:
        cause = found and found.count.describe()
        raise DataError(f"No rows are left. {cause or 'The data, subset or weights select none.'}")
    for factor, contents in zip(formula.factors, found.contents, strict=True):
        if contents is None:
            raise DataError(f"{factor.name!r} is missing in every row. Leave it out.")
    # A worker sends back copies, and a factor is known by its identity.
    own = [replace(x, factor=f) for x, f in zip(found.contents, formula.factors, strict=True)]
    response = found.response and replace(found.response, factor=formula.response)
    return found._replace(response=response, contents=own)


def scan_chunk(reader: Reader, formula: Formula, chunk: Chunk) -> Scan | None:
    """Scan one chunk."""
    in_threads = are_safe_in_threads(formula.every_factor)
    return reader.total(chunk, partial(scan_rows, formula), merge_scans, in_threads=in_threads)


def scan_rows(formula: Formula, rows: Rows) -> Scan:
    """Scan one slice."""
    response = formula.response
    lost: frozenset[Label] = frozenset()
    if response and not response.code and rows.dropped:
        labelled, _ = rows.dropped.complete(response.columns)
        lost = frozenset(labelled.columns[response.label].as_labels().tally())
    return Scan(
        RowCount.of(rows),
        response and Contents.of(response, rows, is_response=True),
        [Contents.of(factor, rows) for factor in formula.factors],
        [CellCounts.of(term, rows) if len(rows) else None for term in formula.absorbed],
        lost,
    )


def merge_scans(left: Scan, right: Scan) -> Scan:
    """Join the scans of two sets of rows."""
    add = partial(fold, merge=operator.add)
    return Scan(
        left.count + right.count,
        add((left.response, right.response)),
        list(map(add, zip(left.contents, right.contents, strict=True))),
        list(map(add, zip(left.cells, right.cells, strict=True))),
        left.lost | right.lost,
    )


def warn_of_unmatched(found: Scan) -> None:
    """Warn of a term that names a label in its tidy form, which some rows lack."""
    if missed := [contents for contents in found.everything() if contents.unmatched]:
        name = missed[0].factor.name
        label = min(missed[0].unmatched, key=str)
        warn(
            f"The term {name!r} names {tidy(label)!r}, and so misses the rows that spell it "
            f"{label!r}: an expression sees labels as they are. Use .str.strip()."
        )


def warn_of_fillings(found: Scan) -> None:
    """Warn of a term that would fill, mark or pass over missing values, which never reach it."""
    for contents in found.everything():
        factor = contents.factor
        if incomplete := [name for name in factor.could_lack() if found.count.gaps.get(name)]:
            warn(
                f"The term {factor.name!r} never sees a missing value, since the rows that lack "
                f"{listing(incomplete)} are dropped first. To keep them, compute the term as a "
                "column of the data before the fit."
            )
            return

"""The first pass: what each factor holds, and how many rows can be used."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .diagnosis import check_text, numbers_as_text
from .errors import DataError, show
from .formula.factors import Factor
from .labels import is_number, merge_orders, sort_labels
from .saving import saved
from .sources import Chunk, Source, fold
from .tables import Reader, Table

MOST_LEVELS = 1000
MOST_COLUMNS = 10_000


@saved("census")
@dataclass(frozen=True)
class Census:
    """An account of the rows."""

    nobs: float  # the units that the usable rows stand for
    rows: int = 0
    dropped: int = 0
    gaps: dict[Any, int] = field(default_factory=dict)
    weight: float = 0.0  # the sum of the survey weights over the units
    weight_norm: float = 0.0  # the root of the sum of their squares

    @classmethod
    def of(cls, table: Table) -> Census:
        """Count one table."""
        nobs = float(len(table) if table.counts is None else table.counts.sum())
        weight, norm = nobs, math.sqrt(nobs)
        if table.weights is not None and len(table):
            counts = 1 if table.counts is None else table.counts
            weight = float((table.weights * counts).sum())
            norm = weight * math.sqrt((counts * (table.weights / weight) ** 2).sum())
        return cls(nobs, len(table), len(table.dropped or ()), table.gaps, weight, norm)

    def __add__(self, other: Census) -> Census:
        return Census(
            self.nobs + other.nobs,
            self.rows + other.rows,
            self.dropped + other.dropped,
            dict(Counter(self.gaps) + Counter(other.gaps)),
            self.weight + other.weight,
            math.hypot(self.weight_norm, other.weight_norm),
        )

    @property
    def effective(self) -> float:
        """Kish's effective sample size."""
        return (self.weight / self.weight_norm) ** 2 if self.weight_norm else self.nobs

    def describe(self) -> str:
        """Say how many rows were dropped, and for gaps in which columns."""
        worst = Counter(self.gaps).most_common()
        columns = ", ".join(f"{name} ({count:,})" for name, count in worst[:8])
        rest = f" and {len(worst) - 8:,} more columns" if len(worst) > 8 else ""
        rows = "1 row was" if self.dropped == 1 else f"{self.dropped:,} rows were"
        return f"{rows} dropped for missing values" + (f" in {columns}{rest}." if worst else ".")


@dataclass(frozen=True)
class Profile:
    """What one factor holds: numbers near ``origin``, or the labels in ``tally``."""

    factor: Factor
    kind: str
    is_response: bool
    origin: Any = None
    tally: Counter = field(default_factory=Counter)
    orders: tuple[tuple[Any, ...], ...] = ()
    contrast: Any = None
    portable: bool = True

    @classmethod
    def of(cls, factor: Factor, table: Table, is_response: bool) -> Profile | None:
        """Profile a factor on one table."""
        table, _ = table.complete(factor.columns)
        if not len(table):
            return None
        column = factor.evaluate(table)
        portable = not factor.depends_on_other_rows(column, table)
        if column.kind == "number" and not is_response:
            return cls(factor, "number", False, _centre(column.values), portable=portable)
        if column.values.ndim > 1:
            raise DataError(f"The response {factor.name!r} must be one column.")
        column = column.as_labels()
        listed = column.kind in ("categorical", "ordered")
        orders = (tuple(column.labels.tolist()),) if listed else ()
        tally = Counter(column.tally())
        return cls(factor, column.kind, is_response, None, tally, orders, column.contrast, portable)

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

    def __add__(self, other: Profile) -> Profile:
        if (self.kind == "number") != (other.kind == "number"):
            labels = self.tally + other.tally
            raise numbers_as_text(self.factor.name, sorted(labels, key=is_number))
        return Profile(
            self.factor,
            other.kind if self.kind in ("plain", "boolean") else self.kind,
            self.is_response,
            self.origin,
            self.tally + other.tally,
            tuple(dict.fromkeys(self.orders + other.orders)),
            self.contrast,
            self.portable and other.portable,
        )

    def declared_order(self) -> list[Any] | None:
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


def too_wide(cause: str) -> DataError:
    """Word the error for a design of too many columns."""
    return DataError(
        f"With {cause}, the design has more than {MOST_COLUMNS:,} columns. Leave out any ID "
        "that is used as a category, merge levels, or use fewer terms."
    )


def _centre(values: np.ndarray) -> np.ndarray:
    """Find a value near the centre: exact for a constant, and unmoved by outliers."""
    sample = np.sort(values[:: len(values) // 64 + 1], axis=0).astype(float)
    quarter = len(sample) // 4
    return np.atleast_1d(sample[quarter] / 2 + sample[-1 - quarter] / 2)


class Survey(NamedTuple):
    """What the first pass found."""

    census: Census
    response: Any
    profiles: list[Any]
    lost: frozenset[Any]  # the response's labels in the dropped rows


def survey(
    source: Source, reader: Reader, response: Factor | None, factors: Sequence[Factor]
) -> Survey:
    """Count the rows, and profile the response and each factor."""
    measure = partial(_survey_chunk, reader, response, factors)
    found = source.reduce(measure, _merge, lambda total: total)
    census = found.census if found else Census(0)
    if not census.rows:
        cause = "The data, subset or weights select none."
        raise DataError(f"No rows are left. {census.describe() if census.dropped else cause}")
    for factor, profile in zip(factors, found.profiles, strict=True):
        if profile is None:
            raise DataError(f"{factor.name!r} is missing in every row. Leave it out.")
    # A worker sends back copies, and a factor is known by its identity.
    profiles = [replace(p, factor=f) for p, f in zip(found.profiles, factors, strict=True)]
    return found._replace(profiles=profiles)


def _survey_chunk(
    reader: Reader, response: Factor | None, factors: Sequence[Factor], chunk: Chunk
) -> Survey | None:
    def measure(table: Table) -> Survey:
        first = response and Profile.of(response, table, is_response=True)
        rest = [Profile.of(factor, table, is_response=False) for factor in factors]
        return Survey(Census.of(table), first, rest, _lost_labels(response, table))

    return fold(map(measure, reader.tables(chunk)), _merge)


def _lost_labels(response: Factor | None, table: Table) -> frozenset[Any]:
    if response is None or response.code or not table.dropped:
        return frozenset()
    rows, _ = table.dropped.complete(response.columns)
    return frozenset(rows.columns[response.label].as_labels().tally())


def _merge(left: Survey, right: Survey) -> Survey:
    pairs = zip(left.profiles, right.profiles, strict=True)
    return Survey(
        left.census + right.census,
        fold((left.response, right.response), operator.add),
        [fold(pair, operator.add) for pair in pairs],
        left.lost | right.lost,
    )

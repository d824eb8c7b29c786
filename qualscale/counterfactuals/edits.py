"""The changes whose effects are averaged.

Each is a weighted sum of a function's values at edited copies of a row. That one form serves for
the design's row and for any probability.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Ints, Label
from ..rows.columns import Column
from ..rows.reader import Rows

RELATIVE_STEP = 1e-5


class Point(NamedTuple):
    """Edited rows, and what multiplies a function's value at each."""

    rows: Rows
    factors: Floats


class Change(Protocol):
    """A way to compare a row with edited copies of itself."""

    @property
    def column(self) -> Label:
        """The column of the data that is edited."""

    def points(self, rows: Rows) -> list[Point]:
        """Give the terms of the sum."""


def with_numbers(rows: Rows, name: Label, values: Floats | Ints) -> Rows:
    """Put other numbers in a column."""
    return replace(rows, columns=rows.columns | {name: Column(values)})


def set_to(rows: Rows, name: Label, example: Column) -> Rows:
    """Give all rows the value of a one-row ``example``."""
    return replace(rows, columns=rows.columns | {name: example[np.zeros(len(rows), int)]})


def _difference(after: Rows, before: Rows) -> list[Point]:
    ones = np.ones(len(after))
    return [Point(after, ones), Point(before, -ones)]


@dataclass(frozen=True)
class Unchanged:
    """The rows as they are, whose average is a prediction and not an effect."""

    column: Label = None

    def points(self, rows: Rows) -> list[Point]:
        """Give the rows themselves."""
        return [Point(rows, np.ones(len(rows)))]


@dataclass(frozen=True)
class Switch:
    """From the reference level to another."""

    column: Label
    level: Column
    reference: Column

    def points(self, rows: Rows) -> list[Point]:
        """Give the rows at the level, less the rows at the reference."""
        at_level = set_to(rows, self.column, self.level)
        return _difference(at_level, set_to(rows, self.column, self.reference))


@dataclass(frozen=True)
class Increase:
    """Adding an amount to a number."""

    column: Label
    amount: float

    def points(self, rows: Rows) -> list[Point]:
        """Give the increased rows, less the rows."""
        values = rows.columns[self.column].values
        stays_whole = values.dtype.kind in "iu" and float(self.amount).is_integer()
        if stays_whole:
            increased = values.astype(np.int64) + int(self.amount)
        else:
            increased = values.astype(float) + self.amount
        return _difference(with_numbers(rows, self.column, increased), rows)


@dataclass(frozen=True)
class Derivative:
    """The derivative by a number. Steps stay in its range, beyond which a spline is undefined."""

    column: Label
    low: float
    high: float
    least_step: float

    def points(self, rows: Rows) -> list[Point]:
        """Give twice the slope over one step less that over two, which is exact for a square.

        The step shrinks toward zero and the ends of the range, where a logarithm bends most.
        """
        x = rows.columns[self.column].values.astype(float)
        room = np.minimum(np.abs(x), np.minimum(x - self.low, self.high - x))
        step = np.maximum(RELATIVE_STEP * room, self.least_step)
        step = np.maximum(step, 1024 * np.spacing(np.abs(x)))
        points = []
        for steps, factor in ((1, 2.0), (2, -1.0)):
            above = np.minimum(x + steps * step, self.high)
            below = np.maximum(x - steps * step, self.low)
            per_unit = factor / (above - below)
            points.append(Point(with_numbers(rows, self.column, above), per_unit))
            points.append(Point(with_numbers(rows, self.column, below), -per_unit))
        return points

"""The changes whose effects are averaged: to another level, by an amount, or a derivative.

Each is a weighted sum of a function's values at edited copies of a row, such as
f(x + 1) - f(x). That one form serves for the design's row and for any probability.

A formula is any Python code, so whether a term has a derivative is found by trial. An interval is
halved again and again, toward the half in which the term changes more. The slope over it settles
if there is a derivative, and keeps growing at a jump, or at a vertical tangent such as a square
root's at zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Ints, Label
from ..design.terms import Variable
from ..errors import DataError
from ..rows.columns import Column
from ..rows.reader import Rows

RELATIVE_STEP = 1e-5
_HALVINGS = 250
_GROWTH = 1.03  # of the slope in one halving; x ** 0.9 has 1.07 at zero, and a jump 2
_STREAK = 8  # halvings in a row
_ROUNDING = 1e-10
_WIDE_TRIALS = 200
_SETTLED = 1e-7


class Point(NamedTuple):
    """Edited rows, and the factors (n,) that multiply a function's value at each."""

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
        ones = np.ones(len(rows))
        at_reference = set_to(rows, self.column, self.reference)
        return [Point(set_to(rows, self.column, self.level), ones), Point(at_reference, -ones)]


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
        ones = np.ones(len(rows))
        return [Point(with_numbers(rows, self.column, increased), ones), Point(rows, -ones)]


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


def _curve(variable: Variable, name: Label, rows: Rows, x: Floats) -> Floats:
    """Compute a variable (m, width) at m values of one column, the others coming from real rows."""
    cycled = rows[np.arange(len(x)) % len(rows)]
    values = variable.values(with_numbers(cycled, name, x))
    return np.asarray(values, float).reshape(len(x), -1)


def _distance(a: Floats, b: Floats) -> Floats:
    return np.abs(a - b).max(axis=1)


def _is_steep(variable: Variable, name: Label, rows: Rows, left: Floats, right: Floats) -> bool:
    """Tell whether the slope grows without bound somewhere within one of these intervals."""
    at_left, at_right = (_curve(variable, name, rows, x) for x in (left, right))
    noise = _ROUNDING * np.abs([at_left, at_right]).max()
    streaks = np.zeros(len(left), int)
    for _ in range(_HALVINGS):
        rise = _distance(at_left, at_right)
        is_wide = right - left > _ROUNDING * np.maximum(np.abs(left), np.abs(right))
        is_open = is_wide & (rise > noise)
        if not is_open.any():
            break
        middle = (left + right) / 2
        at_middle = _curve(variable, name, rows, middle)
        lower, upper = _distance(at_left, at_middle), _distance(at_middle, at_right)
        grew = 2 * np.maximum(lower, upper) > _GROWTH * rise
        streaks = np.where(is_open, (streaks + 1) * grew, streaks)
        go_down = is_open & (lower >= upper)
        go_up = is_open & ~go_down
        right = np.where(go_down, middle, right)
        left = np.where(go_up, middle, left)
        at_right = np.where(go_down[:, None], at_middle, at_right)
        at_left = np.where(go_up[:, None], at_middle, at_left)
    return bool((streaks >= _STREAK).any())


def _is_smooth(variable: Variable, name: Label, rows: Rows, values: Floats) -> bool:
    """Tell whether a variable has a derivative by a column, all along its sorted ``values``."""
    left = np.append(values[:-1], np.full(_WIDE_TRIALS, values[0]))
    right = np.append(values[1:], np.full(_WIDE_TRIALS, values[-1]))
    try:
        return not _is_steep(variable, name, rows, left, right)
    except DataError:
        if len(variable.factor.columns) == 1:  # such as a mapping, which knows only its own keys
            return False
    # A term like log(x - z) is not defined for every pair of values, so stay near the real ones.
    own = rows.columns[name].values.astype(float)
    try:
        return not _is_steep(variable, name, rows, own, own + RELATIVE_STEP * np.ptp(values))
    except DataError:
        return False


def _least_step(variable: Variable, name: Label, rows: Rows, values: Floats) -> float:
    """Find a step so small that the slope has settled at the ends of the range and near zero."""
    x = np.array([values[0], values[np.abs(values[:-1]).argmin()], values[-1]])
    inward = np.array([1, 1, -1])
    step = RELATIVE_STEP * np.ptp(values)
    try:
        start = _curve(variable, name, rows, x)
        for _ in range(300):
            whole = _curve(variable, name, rows, x + inward * step) - start
            half = _curve(variable, name, rows, x + inward * step / 2) - start
            noise = _ROUNDING * np.abs(start).max(axis=1) + _SETTLED * np.abs(whole).max(axis=1)
            is_flat = np.abs(whole).max(axis=1) <= _ROUNDING * np.abs(start).max()
            if (is_flat | (_distance(whole, 2 * half) <= noise)).all():
                break
            step /= 10
    except DataError:
        pass  # the term has no value for these pairs of columns, so the first step must serve
    return float(step)


def plan_derivative(
    variables: Sequence[Variable], name: Label, rows: Rows, values: Floats
) -> Derivative | Variable:
    """Plan the derivative by a column with these sorted ``values``, or give a term without one."""
    values = values.astype(float)
    least = RELATIVE_STEP * float(np.ptp(values))
    for variable in variables:
        if variable.levels:
            return variable
        if variable.factor.code:
            if not _is_smooth(variable, name, rows, values):
                return variable
            least = min(least, _least_step(variable, name, rows, values))
    return Derivative(name, values[0], values[-1], least)

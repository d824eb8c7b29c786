"""The same rows with one column of the data set otherwise, as marginal effects need them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Label
from ..errors import DataError, listing, show, warn
from ..moments.blocks import Block
from ..rows.columns import Column, Kind
from ..rows.labels import label_index, sort_labels
from ..rows.reader import Rows
from .intake import check_portable
from .sample import Sample, over_rows
from .terms import Design

_MOST_VALUES = 50  # for a number that a term treats as categories


@dataclass(frozen=True)
class _Values:
    """What a column holds: its range, and its distinct values unless there are too many numbers."""

    kind: Kind
    labels: tuple[Label, ...] | None
    low: float = np.inf
    high: float = -np.inf

    @classmethod
    def of(cls, column: Column) -> _Values:
        if column.kind != "number":
            return cls(column.kind, tuple(column.tally()))
        distinct = np.unique(column.values)
        labels = tuple(distinct.tolist()) if len(distinct) <= _MOST_VALUES else None
        return cls("number", labels, float(distinct[0]), float(distinct[-1]))

    def __add__(self, other: _Values) -> _Values:
        known = self.labels is not None and other.labels is not None
        labels = tuple(dict.fromkeys((self.labels or ()) + (other.labels or ())))
        few = known and (self.kind != "number" or len(labels) <= _MOST_VALUES)
        return _Values(
            self.kind, labels if few else None, min(self.low, other.low), max(self.high, other.high)
        )


class Change(NamedTuple):
    """An effect: a column's derivative, or the difference of a level from the first."""

    name: Label
    after: Callable[[Rows], Rows]
    before: Callable[[Rows], Rows]
    is_derivative: bool


def _with(rows: Rows, name: Label, column: Column) -> Rows:
    return replace(rows, columns=rows.columns | {name: column})


def _nudged(name: Label, values: _Values, sign: int, rows: Rows) -> Rows:
    """Move a number a little, but not beyond its range, where a spline is undefined."""
    x, span = rows.columns[name].values.astype(float), values.high - values.low
    step = np.clip(1e-5 * np.abs(x), 1e-7 * span, 1e-5 * span) if values.low >= 0 else 1e-5 * span
    return _with(rows, name, Column(np.clip(x + sign * step, values.low, values.high)))


def _fixed(name: Label, level: Label, rows: Rows) -> Rows:
    column = rows.columns[name]
    if column.kind == "number":
        return _with(rows, name, Column(np.full(len(rows), level)))
    labels = column.labels if level in column.labels else label_index([*column.labels, level])
    return _with(rows, name, Column(np.full(len(rows), labels.get_loc(level)), column.kind, labels))


def _measure(names: Sequence[Label], rows: Rows) -> tuple[_Values, ...]:
    return tuple(_Values.of(rows.columns[name]) for name in names)


def changes(sample: Sample, names: Sequence[Label], asked: bool) -> list[Change]:
    """Plan the effects of some columns. One that has none is refused if it was ``asked`` for."""
    variables = sample.design.variables
    check_portable(variables, "once that column is changed")
    source, reader = sample.require_rows("get_margeff()"), sample.reader.for_estimates()
    found, jumps = [], []
    for name, values in zip(
        names, over_rows(source, reader, partial(_measure, names)) or (), strict=True
    ):
        levelled = [v.levels for v in variables if v.levels and name in v.factor.columns]
        if values.kind == "number" and not levelled:
            found.append(
                Change(
                    name,
                    partial(_nudged, name, values, 1),
                    partial(_nudged, name, values, -1),
                    True,
                )
            )
        elif values.labels is None:
            jumps.append(name)
        else:
            own = [levels for levels in levelled if set(levels) == set(values.labels)]
            first, *others = own[0] if own else sort_labels(values.labels)
            before = partial(_fixed, name, first)
            found += [
                Change(f"{name}[T.{x}]", partial(_fixed, name, x), before, False) for x in others
            ]
    if jumps:
        cause = (
            f"A term cuts {listing(jumps)} into categories, so it has no derivative. Make those a "
            "column of the data."
        )
        if asked or not found:
            raise DataError(cause)
        warn(f"There is no effect of {show(jumps[0])}. {cause}")
    return found


def _gap(change: Change, rows: Rows) -> Floats:
    if not change.is_derivative:
        return np.ones(len(rows))
    return (
        change.after(rows).columns[change.name].values
        - change.before(rows).columns[change.name].values
    )


def contrasts(
    design: Design, planned: Sequence[Change], rows: Rows
) -> list[tuple[Block, Block, Floats]]:
    """Give the rows after and before each change, and what divides their difference."""

    def block_of(changed: Rows) -> Block:
        ((_, block),) = design.blocks(changed, 0, len(changed))
        return block

    return [(block_of(x.after(rows)), block_of(x.before(rows)), _gap(x, rows)) for x in planned]

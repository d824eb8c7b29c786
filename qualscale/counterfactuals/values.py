"""What a column of the data holds, in enough detail to change it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Floats, Label
from ..errors import DataError, show
from ..passes.sample import Sample, over_rows
from ..rows.columns import Column
from ..rows.labels import (
    is_alphabetical,
    is_number,
    position,
    sort_labels,
    sort_numerals,
    sort_periods,
)
from ..rows.reader import Rows

_MOST_NUMBERS = 1000
_MOST_LABELS = 10_000


def _thinned(ordered: np.ndarray) -> np.ndarray:
    """Keep both ends, and evenly spaced ranks between them."""
    return np.unique(ordered[np.linspace(0, len(ordered) - 1, _MOST_NUMBERS).astype(int)])


@dataclass(frozen=True)
class Numbers:
    """The distinct values of a numeric column; or, if there are too many, a spread of them."""

    values: Floats
    are_all: bool

    @classmethod
    def of(cls, values: np.ndarray) -> Numbers:
        """Take the values of one slice."""
        distinct = np.unique(values)
        if len(distinct) <= _MOST_NUMBERS:
            return cls(distinct, True)
        return cls(_thinned(np.sort(values)), False)  # by rank, which keeps any common value

    def __add__(self, other: Numbers) -> Numbers:
        both = np.union1d(self.values, other.values)
        are_all = self.are_all and other.are_all and len(both) <= _MOST_NUMBERS
        return Numbers(both if len(both) <= 4 * _MOST_NUMBERS else _thinned(both), are_all)

    @property
    def labels(self) -> list[Label] | None:
        """The values in order, if they are all known."""
        return self.values.tolist() if self.are_all else None

    def example(self, name: Label, value: object) -> Column:
        """Give one row that holds a value."""
        if not is_number(value) or not np.isfinite(number := float(value)):  # type: ignore[arg-type]
            raise DataError(f"{show(name)} holds numbers, so it cannot be set to {show(value)}.")
        is_whole = self.values.dtype.kind in "iu" and number.is_integer()
        return Column(np.array([int(number) if is_whole else number]))


@dataclass(frozen=True)
class Labels:
    """The labels of any other column, each with one row that holds it."""

    examples: dict[Label, Column]
    are_all: bool

    @classmethod
    def of(cls, column: Column) -> Labels:
        """Take the labels of one slice."""
        codes, firsts = np.unique(column.values, return_index=True)
        labels = column.labels[codes[:_MOST_LABELS]].tolist()
        examples = {label: column[np.array([i])] for label, i in zip(labels, firsts, strict=False)}
        return cls(examples, len(codes) <= _MOST_LABELS)

    def __add__(self, other: Labels) -> Labels:
        if not (self.are_all and other.are_all):
            return Labels(self.examples, False)
        both = other.examples | self.examples
        return Labels(both, len(both) <= _MOST_LABELS)

    @property
    def are_dates(self) -> bool:
        """Whether these are dates or times."""
        first = next(iter(self.examples), None)
        return hasattr(first, "year") or isinstance(first, pd.Timedelta)

    @property
    def labels(self) -> list[Label] | None:
        """The labels in order, if they are all known."""
        if not self.are_all:
            return None
        present = sort_numerals(self.examples)
        first = next(iter(self.examples.values()), None)
        if first is None or not first.is_categorical:
            return sort_periods(present) if is_alphabetical(present) else present
        listed = [label for label in first.labels.tolist() if label in self.examples]
        return listed + sort_labels(set(present) - set(listed))

    def example(self, name: Label, value: object) -> Column:
        """Give one row that holds a label."""
        labels = self.labels or list(self.examples)
        return self.examples[labels[position(value, labels, f"The value for {show(name)}")]]


Values: TypeAlias = Numbers | Labels


def _of_slice(names: Sequence[Label], rows: Rows) -> tuple[Values | None, ...]:
    found: list[Values | None] = []
    for name in names:
        column = rows.complete([name])[0].columns[name]
        if not len(column):
            found.append(None)
        elif column.kind == "number":
            found.append(Numbers.of(column.values))
        else:
            found.append(Labels.of(column))
    return tuple(found)


def values_of(sample: Sample, names: Sequence[Label], purpose: str) -> dict[Label, Values]:
    """Collect the distinct values that some columns take in the rows of a fit, in one pass."""
    if not names:
        return {}
    source = sample.require_rows(purpose)
    found = over_rows(source, sample.reader.for_estimates(), partial(_of_slice, names)) or ()
    by_name = dict(zip(names, found, strict=True))
    if empty := [name for name in names if by_name[name] is None]:
        raise DataError(f"{show(empty[0])} is missing in every row of the fit.")
    return {name: values for name, values in by_name.items() if values is not None}

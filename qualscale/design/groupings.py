"""Labels of which there may be millions: absorbed effects, clusters and sampling units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Label, Mask
from ..errors import DataError, warn
from ..moments.blocks import Codes
from ..rows.columns import Column
from ..rows.diagnosis import check_types
from ..rows.labels import label_index, sort_labels
from ..rows.reader import Rows
from ..saving.values import saved
from .formula.factors import Factor


def _labelled(factor: Factor, rows: Rows) -> Column:
    column = factor.evaluate(rows)
    if column.values.ndim > 1:
        raise DataError(
            f"{factor.name!r} must be one column, since its values define groups of observations."
        )
    return column


def _is_compact(values: np.ndarray) -> bool:
    """Tell whether these are whole numbers so close together that they can index an array."""
    return (
        values.dtype.kind == "i"
        and len(values) > 0
        and int(values.max()) - int(values.min()) < 4 * len(values)
    )


def _coded(column: Column) -> Column:
    if column.kind != "number" or not _is_compact(column.values):
        return column.as_labels()
    first, last = int(column.values.min()), int(column.values.max())
    return Column(
        np.subtract(column.values, first, dtype=np.intp),
        "plain",
        pd.Index(np.arange(first, last + 1)),
    )


@dataclass(frozen=True)
class CellCounts:
    """The number of rows in each combination of some factors' labels.

    Adding up tables by label is slow, so the slices' tables are only collected until they are many.
    """

    parts: tuple[pd.Series, ...]

    @classmethod
    def of(cls, factors: Sequence[Factor], rows: Rows) -> CellCounts:
        """Count one slice."""
        columns = [_coded(_labelled(factor, rows)) for factor in factors]
        cells = columns[0].values
        for column in columns[1:]:
            cells = pd.factorize(cells.astype(np.int64) * len(column.labels) + column.values)[0]
        counts = np.bincount(cells, rows.counts)
        present = np.flatnonzero(counts)
        if len(columns) == 1:
            return cls((pd.Series(counts[present], columns[0].labels[present]),))
        firsts = np.empty(len(counts), np.intp)
        firsts[cells] = np.arange(len(cells))
        index = pd.MultiIndex([x.labels for x in columns], [x.values[firsts] for x in columns])
        return cls((pd.Series(counts, index),))

    def __add__(self, other: CellCounts) -> CellCounts:
        both = CellCounts(self.parts + other.parts)
        if sum(map(len, both.parts)) < 2 * len(both.parts[0]) + 200_000:
            return both
        return CellCounts((both.combined,))

    @cached_property
    def combined(self) -> pd.Series:
        """The count of each cell."""
        if len(self.parts) == 1:
            return self.parts[0]
        joined = pd.concat(self.parts)
        return joined.groupby(level=list(range(joined.index.nlevels)), sort=False).sum()


@saved("grouping")
@dataclass(frozen=True, eq=False)
class Grouping:
    """The cells of one or more factors, and the labels of those that occur."""

    factors: tuple[Factor, ...]
    labels: pd.Index  # a MultiIndex for several factors

    @classmethod
    def of(cls, factors: Sequence[Factor], labels: pd.Index) -> Grouping:
        """Put the cells in order, refusing labels that come in two types."""
        for i, factor in enumerate(factors):
            levels = labels.levels[i] if len(factors) > 1 else labels
            if levels.dtype == object:
                check_types(factor.name, levels)
            elif levels.dtype.kind == "f":
                _warn_of_rounding(factor.name, levels.to_numpy())
        try:
            labels = labels.sort_values()
        except TypeError:
            labels = labels if len(factors) > 1 else label_index(sort_labels(labels))
        return cls(tuple(factors), labels.set_names([factor.name for factor in factors]))

    @property
    def name(self) -> str:
        """The term, as the formula has it."""
        return ":".join(factor.name for factor in self.factors)

    def codes(self, rows: Rows) -> Codes:
        """Give each row's cell, or -1 for one that is not among ours."""
        columns = [_labelled(factor, rows) for factor in self.factors]
        if len(columns) == 1:
            return Codes(_places(columns[0], self.labels), len(self.labels))
        levels = self.labels.levels
        places = list(map(_places, columns, levels))
        cells = pd.MultiIndex(levels, places, verify_integrity=False)
        return Codes(self.labels.get_indexer(cells), len(self.labels))


class SharedCells(Grouping):
    """The cells that hold several rows. Each row that is alone in its cell gets one last code."""

    def codes(self, rows: Rows) -> Codes:
        """Give each row's cell."""
        codes, size = super().codes(rows)
        return Codes(np.where(codes < 0, size, codes), size + 1)


def _warn_of_rounding(name: str, ids: Floats) -> None:
    """Warn of floats so large that their type cannot hold every whole number."""
    if (np.spacing(np.abs(ids[np.isfinite(ids)])) > 1).any():
        warn(
            f"The ids in {name!r} are stored as {ids.dtype}, which rounds numbers so large. "
            "Different ids may therefore have become one. Read them as integers or text: with "
            "qs.read_data, or with dtype_backend='numpy_nullable' in pandas or Dask."
        )


def _places(column: Column, labels: pd.Index) -> Ints:
    """Give the position among ``labels`` of each row's value, or -1."""
    if column.kind == "number" and not _is_compact(column.values):
        return labels.get_indexer(column.values)
    column = _coded(column)
    return labels.get_indexer(column.labels).take(column.values)


def within_groupings(groupings: Sequence[Grouping], rows: Rows) -> Mask:
    """Mark the rows that lie in a known cell of every grouping."""
    return np.logical_and.reduce([grouping.codes(rows).codes >= 0 for grouping in groupings])


def joint_cells(groupings: Sequence[Grouping], rows: Rows) -> CellCounts:
    """Count the rows by their codes in all the groupings together."""
    columns: dict[Label, Column] = {i: Column(x.codes(rows).codes) for i, x in enumerate(groupings)}
    coded = Rows(columns, rows.index, rows.counts)
    return CellCounts.of([Factor.of_column(i) for i in columns], coded)


def without_singletons(groupings: Sequence[Grouping], cells: pd.Series) -> tuple[Grouping, ...]:
    """Drop the levels with one row, and then those that this leaves with one, and so on."""
    codes = np.array([cells.index.get_level_values(i) for i in range(len(groupings))])
    counts = cells.to_numpy()
    while len(counts):
        kept = np.logical_and.reduce([np.bincount(level, counts)[level] > 1 for level in codes])
        if kept.all():
            break
        codes = codes[:, kept]
        counts = counts[kept]
    pairs = zip(groupings, map(np.bincount, codes), strict=True)
    return tuple(Grouping(x.factors, x.labels[np.flatnonzero(own)]) for x, own in pairs)

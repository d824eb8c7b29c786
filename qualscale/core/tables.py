"""From raw chunks to tables of clean, usable rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .columns import Column, read
from .diagnosis import check_text
from .errors import DataError, listing, show
from .progress import progress
from .saving import saved
from .sources import Chunk

_TABLE_CELLS = 2**21
_TABLE_ROWS = range(4096, 2**17)


@dataclass(frozen=True)
class Table:
    """The usable rows of a slice of the data, and an account of the others."""

    columns: dict[Any, Column]
    index: pd.Index
    counts: np.ndarray | None = None  # frequency weights
    weights: np.ndarray | None = None  # survey weights
    kept: np.ndarray | None = None  # a mask over the slice; None if all rows are usable
    dropped: Table | None = None  # the rows that were left out for their gaps
    gaps: dict[Any, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: Any) -> Table:
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            index=self.index[rows],
            counts=None if self.counts is None else self.counts[rows],
            weights=None if self.weights is None else self.weights[rows],
        )

    @property
    def mask(self) -> np.ndarray:
        """Which rows of the slice are in this table."""
        return np.ones(len(self), bool) if self.kept is None else self.kept

    def complete(self, names: tuple[Any, ...]) -> tuple[Table, np.ndarray | None]:
        """Keep the rows with a value in each named column, and give their mask."""
        gaps = [g for x in names if (g := self.columns[x].gaps) is not None]
        if not gaps:
            return self, None
        present = ~np.logical_or.reduce(gaps)
        return replace(self, columns={x: self.columns[x] for x in names})[present], present


@saved("reader")
@dataclass(frozen=True)
class Reader:
    """Which columns to read, what they are for, and which rows to leave out."""

    variables: tuple[Any, ...]
    missing: str = "drop"
    counts: Any = None
    weights: Any = None
    clusters: Any = None
    whole: bool = False  # a term must see all the rows of a chunk together

    @property
    def names(self) -> list[Any]:
        """Every column that is read."""
        return list(dict.fromkeys([*self.variables, *self._roles]))

    @property
    def weighting(self) -> str:
        """The kinds of weight, in words."""
        kinds = {"frequency": self.counts, "survey": self.weights}
        return ", ".join(kind for kind, name in kinds.items() if name is not None) or "none"

    @property
    def _roles(self) -> list[Any]:
        return [x for x in (self.counts, self.weights, self.clusters) if x is not None]

    def tables(self, chunk: Chunk) -> Iterator[Table]:
        """Read a chunk in slices small enough that a copy of one costs little."""
        size = _TABLE_CELLS // max(1, len(self.variables))
        size = min(max(size, _TABLE_ROWS.start), _TABLE_ROWS.stop)
        if self.whole or len(chunk) <= size:
            yield self._table(chunk)
            return
        for start in progress(range(0, len(chunk), size), "Rows"):
            yield self._table(chunk[start : start + size])

    def _table(self, chunk: Chunk) -> Table:
        columns = {name: read(chunk.columns[name], name) for name in self.names}
        gaps = {x: g for x in self.variables if (g := columns[x].gaps) is not None}
        table = Table(columns, chunk.index)
        if not gaps and not self._roles:
            return table
        usable = self._usable(gaps, len(chunk))
        counted = np.ones(len(chunk), bool)
        counts = weights = None
        if self.counts is not None:
            counts = _weights(table, self.counts, usable, whole=True)
            counted &= counts != 0
        if self.weights is not None:
            weights = _weights(table, self.weights, usable, whole=False)
            counted &= weights != 0
        kept = usable & counted
        found = {x: n for x, g in gaps.items() if (n := int(np.count_nonzero(g & counted)))}
        if self.missing == "raise" and found:
            first = min(found, key=lambda name: (gaps[name] & counted).argmax())
            remedy = f"There are gaps in {listing(found)}. Fill them, or use missing='drop'."
            _refuse(table, first, gaps[first] & counted, "a missing value", remedy)
        if self.clusters is not None and (absent := columns[self.clusters].gaps) is not None:
            _refuse(table, self.clusters, absent & kept, "a missing cluster", _FILL_THEM)
        dropped = None if usable.all() else table[np.flatnonzero(counted & ~usable)]
        table = Table(columns, chunk.index, counts, weights, None, dropped, found)
        return table if kept.all() else replace(table[kept], kept=kept)

    def _usable(self, gaps: dict[Any, np.ndarray], size: int) -> np.ndarray:
        if self.missing != "pairwise" and gaps:
            return ~np.logical_or.reduce(list(gaps.values()))
        if gaps and len(gaps) == len(self.variables):
            return ~np.logical_and.reduce(list(gaps.values()))
        return np.ones(size, bool)


_FILL_THEM = "Correct it, or leave the row out."


def _refuse(table: Table, name: Any, rows: np.ndarray, fault: str, remedy: str) -> None:
    if rows.any():
        row = show(table.index[rows.argmax()])
        raise DataError(f"{show(name)} has {fault} in row {row}. {remedy}")


def _weights(table: Table, name: Any, usable: np.ndarray, whole: bool) -> np.ndarray:
    column = table.columns[name]
    if column.gaps is not None:
        _refuse(table, name, column.gaps & usable, "a missing weight", _FILL_THEM)
    if column.kind not in ("number", "boolean") and usable.any():
        if column.kind == "plain":
            check_text(name, column.labels)
        raise DataError(f"The weights {show(name)} must be numbers, not labels.")
    values = column.values.astype(float)
    if column.gaps is not None:
        values[column.gaps] = np.nan
    _refuse(table, name, usable & (values < 0), "a negative weight", _FILL_THEM)
    _refuse(table, name, usable & np.isinf(values), "an infinite weight", _FILL_THEM)
    if whole:
        remedy = "freq_weights are counts; give survey weights as sample_weights."
        _refuse(table, name, usable & (values != values.round()), "a fraction", remedy)
    return values

"""What any source of rows offers, and the source that is a frame in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Label, Mask
from ..errors import DataError, listing, show
from ..saving.values import saved
from .columns import Column, Selector, Values, read, storage
from .frames import (
    Subset,
    Vector,
    check_columns,
    evaluated,
    index_levels,
    is_expression,
    subset_mask,
    to_pandas,
    vector,
)

T = TypeVar("T")
R = TypeVar("R")


@saved("chunk")
@dataclass(frozen=True)
class Chunk:
    """Some columns of a frame as bare arrays, which slice far faster than pandas."""

    columns: dict[Label, Values]
    index: pd.Index

    @classmethod
    def of(cls, frame: pd.DataFrame, names: Sequence[Label]) -> Chunk:
        """Take views of the named columns, or levels of the index."""
        levels = index_levels(frame.index, frame.columns)
        check_columns([name for name in names if name not in levels], frame.columns)
        columns: dict[Label, Values] = {
            name: storage(frame.index.get_level_values(name) if name in levels else frame[name])
            for name in names
        }
        for name in frame.attrs.get("coded", ()):  # as read_data marks them
            if name in columns and (column := read(columns[name], name)).kind == "categorical":
                columns[name] = replace(column, kind="coded")
        return cls(columns, frame.index)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: Selector) -> Chunk:
        return Chunk({k: v[rows] for k, v in self.columns.items()}, self.index[rows])

    def only(self, names: Sequence[Label]) -> Chunk:
        """Keep the named columns."""
        return Chunk({name: self.columns[name] for name in names}, self.index)


class Source(Protocol):
    """Rows that can be read again and again, a chunk at a time."""

    @property
    def names(self) -> list[Label]:
        """All that can be selected: the columns, and the named levels of the index."""

    @property
    def columns(self) -> list[Label]:
        """The columns alone."""

    def select(self, names: Sequence[Label]) -> Source:
        """Check that these columns exist, and hold on to them."""

    def attach(self, name: str, values: Vector) -> Source:
        """Add a column that is not in the data."""

    def own_name(self, values: object) -> Label:
        """Give the name of the data's column that these values are, or None."""

    def restrict(self, subset: Subset) -> Source:
        """Keep some rows only."""

    def head(self, names: Sequence[Label]) -> Chunk:
        """Give the first rows."""

    def reduce(
        self,
        names: Sequence[Label],
        measure: Callable[[Chunk], T | None],
        merge: Callable[[T, T], T],
        finish: Callable[[T | None], R],
    ) -> R:
        """Measure each chunk of some columns, merge the measures in order, and finish."""

    def collect(
        self, names: Sequence[Label], compute: Callable[[Chunk], pd.Series | pd.DataFrame]
    ) -> pd.Series | pd.DataFrame:
        """Join a pandas object computed from each chunk."""


def variable_labels(source: Source, names: Iterable[Label]) -> tuple[tuple[Label, str], ...]:
    """Pair these columns with the labels that they have in a Stata, SPSS or SAS file."""
    labels = getattr(getattr(source, "frame", None), "attrs", {}).get("labels")
    if not isinstance(labels, dict):
        return ()
    return tuple((name, str(labels[name])) for name in names if labels.get(name))


def fold(items: Iterable[T | None], merge: Callable[[T, T], T]) -> T | None:
    """Merge the items that are not None."""
    total = None
    for item in items:
        if item is not None:
            total = item if total is None else merge(total, item)
    return total


@saved("frame")
@dataclass(frozen=True)
class FrameSource:
    """A snapshot of a frame: later changes to the user's own do not reach it."""

    chunk: Chunk
    frame: pd.DataFrame | None = None
    mask: Mask | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> FrameSource:
        """Hold a shallow copy, which makes pandas 3 copy before any write."""
        frame = frame.copy(deep=False)
        frame.attrs = {x: frame.attrs[x] for x in ("coded", "apart", "labels") if x in frame.attrs}
        if isinstance(frame.columns, pd.MultiIndex):
            frame.columns = frame.columns.to_flat_index()
        return cls(Chunk({}, frame.index), frame)

    @property
    def names(self) -> list[Label]:
        columns = self.columns
        return [*columns, *index_levels(self.chunk.index, columns)]

    @property
    def columns(self) -> list[Label]:
        own = pd.Index([]) if self.frame is None else self.frame.columns
        known = self.chunk.index.names
        return [*own, *(x for x in self.chunk.columns if x not in own and x not in known)]

    def select(self, names: Sequence[Label]) -> FrameSource:
        wanted = [name for name in dict.fromkeys(names) if name not in self.chunk.columns]
        if not wanted:
            return self
        frame = self.frame
        if frame is None:
            if unknown := [name for name in wanted if name not in self.names]:
                raise DataError(
                    f"The saved observations have no column {show(unknown[0])}. Saving or pickling "
                    f"keeps only the columns that the fit used, which are {listing(self.names)}. "
                    "To use another, build the model again from the data."
                )
            frame = pd.DataFrame(index=self.chunk.index)
        elif int(pd.__version__.split(".")[0]) < 3 and pd.options.mode.copy_on_write is not True:
            levels = index_levels(frame.index, frame.columns)
            columns = [name for name in wanted if name not in levels]
            check_columns(columns, frame.columns)
            frame = frame[columns].copy()
        return self._with(Chunk.of(frame, wanted).columns)

    def attach(self, name: str, values: Vector) -> FrameSource:
        if is_expression(values) and self.frame is not None:
            values = evaluated(values, self.frame, name)
        return self._with({name: vector(values, self.chunk.index, name)})

    def derive(self, name: Label, column: Column) -> FrameSource:
        """Add a column that was computed on the rows of the subset."""
        if self.mask is not None:  # the other rows are never read, so any value serves there
            column = column[np.maximum(self.mask.cumsum() - 1, 0)]
        return self._with({name: column})

    def _with(self, columns: dict[Label, Values]) -> FrameSource:
        return replace(self, chunk=Chunk(self.chunk.columns | columns, self.chunk.index))

    def own_name(self, values: object) -> Label:
        series = None if is_expression(values) else to_pandas(values)
        if self.frame is None or not isinstance(series, pd.Series):
            return None
        return series.name if series.equals(self.frame.get(series.name)) else None

    def restrict(self, subset: Subset) -> FrameSource:
        return replace(self, mask=subset_mask(self.frame, subset))

    @property
    def size(self) -> int:
        """The number of rows in the subset."""
        return len(self.chunk) if self.mask is None else int(np.count_nonzero(self.mask))

    def first(self, count: int) -> FrameSource:
        """Keep the first rows of the subset."""
        stop = count if self.mask is None else np.flatnonzero(self.mask)[:count].max(initial=0) + 1
        mask = np.zeros(len(self.chunk), bool)
        mask[:stop] = True if self.mask is None else self.mask[:stop]
        return replace(self, mask=mask)

    def known_complete(self, names: Sequence[Label]) -> FrameSource:
        """Mark columns as free of missing values, so that later passes need not look for any."""
        ready: dict[Label, Values] = {}
        for name, values in self.chunk.only(names).columns.items():
            if isinstance(values, pd.Categorical):
                ready[name] = read(values, name)
            elif isinstance(values, np.ndarray) and values.dtype.kind == "f":
                ready[name] = Column(values)
        return self._with(ready)

    def rows(self, names: Sequence[Label]) -> Chunk:
        """Give the rows of the subset."""
        chunk = self.select(names).chunk.only(names)
        return chunk if self.mask is None else chunk[np.flatnonzero(self.mask)]

    head = rows

    def reduce(
        self,
        names: Sequence[Label],
        measure: Callable[[Chunk], T | None],
        merge: Callable[[T, T], T],
        finish: Callable[[T | None], R],
    ) -> R:
        return finish(measure(self.rows(names)))

    def collect(
        self, names: Sequence[Label], compute: Callable[[Chunk], pd.Series | pd.DataFrame]
    ) -> pd.Series | pd.DataFrame:
        return compute(self.rows(names))

"""What any source of rows offers, and the source that is a frame in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from .columns import Column, read, storage
from .diagnosis import unknown_column
from .frames import check_columns, subset_mask, vector
from .saving import saved

T = TypeVar("T")


@saved("chunk")
@dataclass(frozen=True)
class Chunk:
    """Some columns of a frame as bare arrays, which slice far faster than pandas."""

    columns: dict[Any, Any]
    index: pd.Index

    @classmethod
    def of(cls, frame: pd.DataFrame, names: Sequence[Any]) -> Chunk:
        """Take views of the named columns."""
        check_columns(names, frame.columns)
        return cls({name: storage(frame[name]) for name in names}, frame.index)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: Any) -> Chunk:
        return Chunk({k: v[rows] for k, v in self.columns.items()}, self.index[rows])


class Source(Protocol):
    """Rows that can be read again and again, a chunk at a time."""

    @property
    def names(self) -> list[Any]:
        """All the columns that can be selected."""

    def select(self, names: Sequence[Any]) -> Source:
        """Add columns to those that each chunk carries."""

    def attach(self, name: str, values: Any) -> Source:
        """Add a column that is not in the data."""

    def restrict(self, subset: Any) -> Source:
        """Keep some rows only."""

    def reduce(
        self,
        measure: Callable[[Chunk], T | None],
        merge: Callable[[T, T], T],
        finish: Callable[[T | None], Any],
    ) -> Any:
        """Measure each chunk, merge the measures in order, and finish the total."""

    def collect(self, compute: Callable[[Chunk], Any]) -> Any:
        """Join a pandas object computed from each chunk."""


def fold(items: Iterable[T | None], merge: Callable[[T, T], T]) -> T | None:
    """Merge the items that are not None."""
    total = None
    for item in items:
        if item is not None:
            total = item if total is None else merge(total, item)
    return total


def _copies_on_write() -> bool:
    major = int(pd.__version__.split(".")[0])
    return major >= 3 or pd.options.mode.copy_on_write is True


@saved("frame")
@dataclass(frozen=True)
class FrameSource:
    """A snapshot of a frame: later changes to the user's own do not reach it."""

    chunk: Chunk
    frame: pd.DataFrame | None = None
    mask: np.ndarray | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> FrameSource:
        """Hold a shallow copy, which makes pandas 3 copy before any write."""
        frame = frame.copy(deep=False)
        if isinstance(frame.columns, pd.MultiIndex):
            frame.columns = frame.columns.to_flat_index()
        return cls(Chunk({}, frame.index), frame)

    @property
    def names(self) -> list[Any]:
        own = pd.Index([]) if self.frame is None else self.frame.columns
        return [*own, *(name for name in self.chunk.columns if name not in own)]

    def select(self, names: Sequence[Any]) -> FrameSource:
        wanted = [name for name in names if name not in self.chunk.columns]
        if not wanted:
            return self
        if self.frame is None:
            raise unknown_column(wanted[0], self.names)
        columns = Chunk.of(self.frame, wanted).columns
        if not _copies_on_write():
            columns = {name: values.copy() for name, values in columns.items()}
        return self._with(columns)

    def attach(self, name: str, values: Any) -> FrameSource:
        return self._with({name: vector(values, self.chunk.index, name)})

    def _with(self, columns: dict[Any, Any]) -> FrameSource:
        return replace(self, chunk=Chunk(self.chunk.columns | columns, self.chunk.index))

    def restrict(self, subset: Any) -> FrameSource:
        return replace(self, mask=subset_mask(self.frame, subset))

    def known_complete(self) -> FrameSource:
        """Spare later passes the search for gaps, now that a first has found none."""
        ready = {}
        for name, values in self.chunk.columns.items():
            if isinstance(values, pd.Categorical):
                ready[name] = read(values, name)
            elif isinstance(values, np.ndarray) and values.dtype.kind == "f":
                ready[name] = Column(values)
        return self._with(ready)

    def rows(self) -> Chunk:
        """Give the rows of the subset."""
        return self.chunk if self.mask is None else self.chunk[self.mask]

    def reduce(self, measure: Callable, merge: Callable, finish: Callable) -> Any:
        return finish(measure(self.rows()))

    def collect(self, compute: Callable[[Chunk], Any]) -> Any:
        return compute(self.rows())

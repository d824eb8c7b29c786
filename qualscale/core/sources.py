"""Where rows come from: a frame in memory, or a function that yields frames."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from .columns import Column, read, storage
from .diagnosis import unknown_column
from .errors import DataError, listing, show
from .progress import progress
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


def check_columns(names: Iterable[Any], columns: pd.Index) -> None:
    """Refuse a name that is not that of exactly one column."""
    repeated = () if columns.is_unique else set(columns[columns.duplicated()])
    for name in names:
        if name not in columns:
            raise unknown_column(name, list(columns))
        if name in repeated:
            raise DataError(f"The data have several columns named {show(name)}. Rename them.")


def to_frame(data: Any) -> pd.DataFrame:
    """Convert any table in memory to pandas."""
    if type(data).__module__.startswith("polars"):
        data = (data.collect() if hasattr(data, "collect") else data).to_pandas()
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        try:
            return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data.copy())
        except ValueError as error:
            raise DataError(f"The columns do not form a table: {error}.") from None
    if isinstance(data, Iterator):
        raise DataError(
            "An iterator can be read only once, and a fit makes several passes. Pass a "
            "function that returns it, such as lambda: pd.read_csv(path, chunksize=100_000)."
        )
    raise DataError(
        "data must be a pandas, polars or Dask frame, a dict of columns, or a function "
        f"that yields frames, not a {type(data).__name__}."
    )


def vector(values: Any, index: pd.Index, name: str) -> Any:
    """Copy values that come one to a row, checking that they line up with the rows."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, np.ndarray) and values.shape[1:] == (1,):
        values = values[:, 0]
    if type(values).__module__.startswith("polars"):
        values = values.to_pandas().array
    if getattr(values, "ndim", 1) != 1 or not pd.api.types.is_list_like(values):
        raise DataError(f"{name} must be one column, with a value for each row.")
    series = pd.Series(values, copy=True)
    if len(series) != len(index):
        raise DataError(
            f"{name} has length {len(series):,}, but the data have {len(index):,} rows."
        )
    if isinstance(values, pd.Series) and not values.index.equals(index):
        raise DataError(
            f"{name} is not aligned with the data: its index differs. Reindex it, or pass "
            "its .to_numpy() to match by position."
        )
    return storage(series)


def subset_mask(frame: pd.DataFrame, subset: Any) -> np.ndarray:
    """Read ``subset``: a mask, row labels, a query string or a function of the frame."""
    if isinstance(subset, str):
        try:
            subset = frame[subset] if subset in frame else frame.eval(subset)
        except Exception as error:
            raise DataError(f"subset {subset!r} cannot be evaluated: {error}.") from None
    elif callable(subset):
        subset = subset(frame)
    if isinstance(subset, slice):
        subset = frame.loc[subset].index.unique()
    if not pd.api.types.is_list_like(subset):
        raise DataError("subset must be a boolean mask, row labels, a query or a function.")
    if pd.api.types.infer_dtype(subset) == "boolean":
        mask = pd.array(vector(subset, frame.index, "subset"), dtype="boolean")
        return mask.to_numpy(bool, na_value=False)
    labels = pd.Index(list(subset))
    unknown = labels[~labels.isin(frame.index)]
    if len(unknown):
        raise DataError(f"subset names rows that the data lack: {listing(unknown)}.")
    if labels.has_duplicates and frame.index.is_unique:
        raise DataError(
            "subset repeats row labels. Give a mask as booleans, and counts as freq_weights."
        )
    return frame.index.isin(labels)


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
        return list(self.chunk.columns if self.frame is None else self.frame.columns)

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


@dataclass(frozen=True)
class Partitioned:
    """What sources share when their rows never sit in memory together."""

    data: Any
    names: list[Any]
    selected: tuple[Any, ...] = ()

    def select(self, names: Sequence[Any]) -> Any:
        check_columns(names, pd.Index(self.names))
        return replace(self, selected=tuple(dict.fromkeys([*self.selected, *names])))

    def attach(self, name: str, values: Any) -> Any:
        raise DataError(f"With Dask or chunks, {name} must be the name of a column.")

    @staticmethod
    def _filter(subset: Any) -> Callable[[pd.DataFrame], pd.DataFrame]:
        if not (isinstance(subset, str) or callable(subset)):
            raise DataError("With Dask or chunks, subset must be a query or a function of a frame.")
        return lambda frame: frame[subset_mask(frame, subset)]


class ChunkSource(Partitioned):
    """A function that returns an iterator of frames, called once per pass."""

    @classmethod
    def of(cls, chunks: Callable[[], Iterable[Any]]) -> ChunkSource:
        """Look at the first chunk for the names of the columns."""
        frames = chunks()
        if isinstance(frames, pd.DataFrame) or not isinstance(frames, Iterable):
            raise DataError("The data function must return an iterator of frames.")
        for frame in frames:
            names = list(to_frame(frame).columns)
            if iter(frames) is frames and chunks() is frames:
                raise DataError("The data function must return a new iterator on each call.")
            return cls(chunks, names)
        raise DataError("The data function yielded no chunks, so there are no rows.")

    def restrict(self, subset: Any) -> ChunkSource:
        keep, chunks = self._filter(subset), self.data
        return replace(self, data=lambda: (keep(to_frame(frame)) for frame in chunks()))

    def _chunks(self) -> Iterator[Chunk]:
        for frame in progress(self.data(), "Chunks"):
            yield Chunk.of(to_frame(frame), self.selected)

    def reduce(self, measure: Callable, merge: Callable, finish: Callable) -> Any:
        return finish(fold(map(measure, self._chunks()), merge))

    def collect(self, compute: Callable[[Chunk], Any]) -> Any:
        parts = [compute(chunk) for chunk in self._chunks()]
        return pd.concat([part for part in parts if len(part)] or parts)

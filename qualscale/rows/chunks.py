"""Rows that never sit in memory together, and a function that yields them as frames."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Label
from ..errors import DataError
from ..progress import progress
from .frames import (
    Frame,
    Subset,
    Vector,
    check_columns,
    index_levels,
    is_expression,
    subset_mask,
    to_frame,
)
from .sources import Chunk, R, T, fold

P = TypeVar("P", bound="Partitioned")

# The methods of pandas, NumPy and SciPy whose value in one row comes from other rows.
ACROSS_ROWS = {
    *("groupby", "rolling", "expanding", "ewm", "resample"),
    *("cumsum", "cumprod", "cummax", "cummin", "nancumsum", "nancumprod", "accumulate"),
    *("shift", "roll", "diff", "ediff1d", "gradient", "pct_change"),
    *("ffill", "bfill", "interpolate", "rank", "rankdata", "qcut", "duplicated", "value_counts"),
}


def trial_parts(values: np.ndarray) -> list[slice]:
    """Choose subsets of rows on which to compute again, to detect dependence on the other rows."""
    middle = len(values) // 2
    first = values.reshape(len(values), -1)[:, 0]
    singles = dict.fromkeys([0, len(values) - 1, int(first.argmin()), int(first.argmax())])
    return [slice(middle, middle + 1000), *(slice(row, row + 1) for row in singles)]


def kept_chunk(subset: Subset, names: Sequence[Label], frame: pd.DataFrame) -> Chunk:
    """Take a frame's rows in the subset, which must not depend on where the data were cut."""
    if subset is None:
        return Chunk.of(frame, names)
    mask = subset_mask(frame, subset) if len(frame) else np.zeros(0, bool)
    trials = trial_parts(mask) if len(frame) > 1 else []
    is_query = isinstance(subset, str) and subset not in frame
    methods = re.findall(r"\.(\w+)\(", str(subset)) if is_query else []
    differs = ((subset_mask(frame.iloc[rows], subset) != mask[rows]).any() for rows in trials)
    if ACROSS_ROWS.intersection(methods) or any(differs):
        raise DataError(
            "subset depends on the other rows, as a mean or a lag does, so it would mean "
            "something else in each chunk. Compute that number or column first."
        )
    return Chunk.of(frame, names)[mask]


@dataclass(frozen=True)
class Partitioned:
    """What sources share when their rows never sit in memory together."""

    data: Any
    names: list[Label]
    subset: Subset = None
    levels: Sequence[Label] = ()  # the names that are levels of the index

    @property
    def columns(self) -> list[Label]:
        return [name for name in self.names if name not in self.levels]

    def select(self: P, names: Sequence[Label]) -> P:
        check_columns(names, pd.Index(self.names))
        return self

    def attach(self: P, name: str, values: Vector) -> P:
        raise DataError(f"With Dask or chunks, {name} must be the name of a column.")

    def own_name(self, values: object) -> Label:
        return None

    def restrict(self: P, subset: Subset) -> P:
        if not (isinstance(subset, str) or callable(subset) or is_expression(subset)):
            raise DataError("With Dask or chunks, subset must be a query or a function of a frame.")
        return replace(self, subset=subset)

    def _needed(self, names: Sequence[Label]) -> list[Label]:
        """Add the columns that the subset reads: all of them, if it is a function."""
        needed = [name for name in names if name not in self.levels]
        if self.subset is None:
            return needed
        if not isinstance(self.subset, str):
            return self.columns
        query = self.subset
        used = [x for x in self.columns if re.search(rf"(?<!\w){re.escape(str(x))}(?!\w)", query)]
        return list(dict.fromkeys([*needed, *used]))


class ChunkSource(Partitioned):
    """A function that returns an iterator of frames, called once per pass."""

    @classmethod
    def of(cls, chunks: Callable[[], Iterable[Frame]]) -> ChunkSource:
        """Look at the first chunk for the names of the columns."""
        frames = chunks()
        if isinstance(frames, pd.DataFrame) or not isinstance(frames, Iterable):
            raise DataError("The data function must return an iterator of frames.")
        for frame in frames:
            first = to_frame(frame)
            if iter(frames) is frames and chunks() is frames:
                raise DataError("The data function must return a new iterator on each call.")
            levels = index_levels(first.index, first.columns)
            return cls(chunks, [*first.columns, *levels], levels=levels)
        raise DataError("The data function yielded no chunks, so there are no rows.")

    def _chunks(self, names: Sequence[Label]) -> Iterator[Chunk]:
        for frame in progress(self.data(), "Chunks"):
            yield kept_chunk(self.subset, names, to_frame(frame))

    def head(self, names: Sequence[Label]) -> Chunk:
        return next(filter(len, self._chunks(names)), None) or next(self._chunks(names))

    def reduce(
        self,
        names: Sequence[Label],
        measure: Callable[[Chunk], T | None],
        merge: Callable[[T, T], T],
        finish: Callable[[T | None], R],
    ) -> R:
        return finish(fold(map(measure, self._chunks(names)), merge))

    def collect(
        self, names: Sequence[Label], compute: Callable[[Chunk], pd.Series | pd.DataFrame]
    ) -> pd.Series | pd.DataFrame:
        parts = [compute(chunk) for chunk in self._chunks(names)]
        return pd.concat([part for part in parts if len(part)] or parts)

"""Rows that never sit in memory together, and a function that yields them as frames."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .errors import DataError
from .frames import check_columns, subset_mask, to_frame
from .progress import progress
from .sources import Chunk, fold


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

"""Dask frames as a source. Dask schedules the work, and only totals come back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..arrays import Label
from ..errors import require
from ..progress import DELAY_SECONDS, progress, watched
from .chunks import Partitioned, kept_chunk
from .frames import Subset, Vector, index_levels
from .sources import Chunk, R, T, fold
from .threads import dask_task

if TYPE_CHECKING:
    from dask.delayed import Delayed

_FAN_IN = 8


def is_dask(data: object) -> bool:
    """Recognise a Dask collection without importing Dask."""
    return hasattr(type(data), "__dask_graph__")


def _on_chunk(
    function: Callable[[Chunk], T], subset: Subset, names: Sequence[Label], frame: pd.DataFrame
) -> T:
    with dask_task():
        return function(kept_chunk(subset, names, frame))


def _merge_all(merge: Callable[[T, T], T], *parts: T | None) -> T | None:
    return fold(parts, merge)


class DaskSource(Partitioned):
    """A Dask frame, reduced in a tree on whatever scheduler is active."""

    @classmethod
    def of(cls, data: Any) -> DaskSource:
        """Hold a copy of the graph, which later assignments to the user's frame do not reach."""
        levels = index_levels(data._meta.index, data.columns)
        return cls(data.copy(), [*data.columns, *levels], levels=levels)

    def attach(self, name: str, values: Vector) -> DaskSource:
        if not is_dask(values):
            return super().attach(name, values)
        return replace(self, data=self.data.assign(**{name: values}), names=[*self.names, name])

    def own_name(self, values: Any) -> Label:
        named = is_dask(values) and getattr(values, "name", None) in self.names
        return values.name if named and values._name == self.data[values.name]._name else None

    def restrict(self, subset: Subset) -> DaskSource:
        if not is_dask(subset):
            return super().restrict(subset)
        return replace(self.attach("<subset>", subset), subset="<subset>")

    def _partitions(self, names: Sequence[Label]) -> list[Delayed]:
        # Untuned, Dask does not join small files, which fails if one is empty and categorical.
        with require("dask", "dask").config.set({"optimization.tune.active": False}):
            return self.data[self._needed(names)].to_delayed()

    def head(self, names: Sequence[Label]) -> Chunk:
        for partition in self._partitions(names):
            if len(chunk := kept_chunk(self.subset, names, partition.compute())):
                break
        return chunk

    def on_first(self, names: Sequence[Label], measure: Callable[[Chunk], T]) -> T:
        """Measure the first partition where it lies."""
        return self._reader(names, measure)(self._partitions(names)[0]).compute()

    def on_ends(self, names: Sequence[Label], measure: Callable[[Chunk], T]) -> tuple[T, T]:
        """Measure the first and the last partition where they lie."""
        first, *others = self._partitions(names)
        tasks = map(self._reader(names, measure), [first, *others[-1:]])
        found = require("dask", "dask").compute(*tasks)
        return found[0], found[-1]

    def _reader(self, names: Sequence[Label], measure: Callable[[Chunk], object]) -> Delayed:
        delayed = require("dask", "dask").delayed
        return delayed(partial(_on_chunk, measure, self.subset, names), name="qualscale-read")

    def reduce(
        self,
        names: Sequence[Label],
        measure: Callable[[Chunk], T | None],
        merge: Callable[[T, T], T],
        finish: Callable[[T | None], R],
    ) -> R:
        delayed = require("dask", "dask").delayed
        join = delayed(partial(_merge_all, merge), name="qualscale-merge")
        leaves = level = list(map(self._reader(names, measure), self._partitions(names)))
        while len(level) > 1:
            level = [join(*level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
        root = delayed(finish)(level[0])
        return _compute_watched(root, leaves) if watched() else root.compute()

    def collect(
        self, names: Sequence[Label], compute: Callable[[Chunk], pd.Series | pd.DataFrame]
    ) -> pd.Series | pd.DataFrame:
        data = self.data[self._needed(names)]
        apply = partial(_on_chunk, compute, self.subset, names)
        return data.map_partitions(apply, meta=apply(data._meta), enforce_metadata=False)


def _compute_watched(root: Delayed, leaves: list[Delayed]) -> Any:
    """Compute a total, with a progress bar over its partitions."""
    try:
        from distributed import as_completed, get_client

        client = get_client()
    except (ImportError, ValueError):
        from tqdm import tqdm
        from tqdm.dask import TqdmCallback

        with TqdmCallback(tqdm_class=tqdm, delay=DELAY_SECONDS, leave=False):
            return root.compute()
    total, *parts = client.compute([root, *leaves])
    for _ in progress(as_completed(parts), "Partitions", len(parts)):
        pass
    return total.result()

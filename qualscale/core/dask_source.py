"""Dask frames as a source. Dask schedules the work, and only totals come back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from .chunk_source import Partitioned
from .errors import require
from .progress import DELAY_SECONDS, progress, watched
from .sources import Chunk, fold

_FAN_IN = 8


def is_dask(data: Any) -> bool:
    """Recognise a Dask collection without importing Dask."""
    return hasattr(type(data), "__dask_graph__")


def _on_chunk(function: Callable[[Chunk], Any], names: Any, frame: pd.DataFrame) -> Any:
    return function(Chunk.of(frame, names))


def _merge_all(merge: Callable, *parts: Any) -> Any:
    return fold(parts, merge)


class DaskSource(Partitioned):
    """A Dask frame, reduced in a tree on whatever scheduler is active."""

    def attach(self, name: str, values: Any) -> DaskSource:
        if not is_dask(values):
            return super().attach(name, values)
        data = self.data.assign(**{name: values})
        return replace(self, data=data, names=[*self.names, name]).select([name])

    def restrict(self, subset: Any) -> DaskSource:
        if is_dask(subset):
            return replace(self, data=self.data[subset])
        kept = self.data.map_partitions(self._filter(subset), meta=self.data._meta)
        return replace(self, data=kept)

    def reduce(self, measure: Callable, merge: Callable, finish: Callable) -> Any:
        dask = require("dask", "dask")
        delayed = dask.delayed
        # Untuned, Dask does not join small files, which fails if one is empty and categorical.
        with dask.config.set({"optimization.tune.active": False}):
            partitions = self.data[list(self.selected)].to_delayed()
        read = delayed(partial(_on_chunk, measure, self.selected), name="qualscale-read")
        join = delayed(partial(_merge_all, merge), name="qualscale-merge")
        leaves = level = list(map(read, partitions))
        while len(level) > 1:
            level = [join(*level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
        root = delayed(finish)(level[0])
        return _compute_watched(root, leaves) if watched() else root.compute()

    def collect(self, compute: Callable[[Chunk], Any]) -> Any:
        data = self.data[list(self.selected)]
        apply = partial(_on_chunk, compute, self.selected)
        return data.map_partitions(apply, meta=apply(data._meta), enforce_metadata=False)


def _compute_watched(root: Any, leaves: list[Any]) -> Any:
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

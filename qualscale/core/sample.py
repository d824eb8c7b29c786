"""A sample: rows together with their design, ready for any number of passes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .blocks import Block
from .columns import read
from .design import Design, Response
from .errors import DataError, NoRowsError
from .saving import saved
from .scatter import Scatter
from .sources import Chunk, FrameSource, Source, fold
from .survey import Census
from .tables import Reader, Table


def _add_tuples(left: tuple[Any, ...], right: tuple[Any, ...]) -> tuple[Any, ...]:
    """Add two tuples, item by item."""
    return tuple(a + b for a, b in zip(left, right, strict=True))


@saved("sample")
@dataclass(frozen=True)
class Sample:
    """The rows of a fit, or new rows seen through a fit's design.

    ``source`` is None when the rows are gone, and ``census`` is None for new rows.
    """

    design: Design
    response: Response | None
    reader: Reader
    census: Any
    source: Source | None = None

    @property
    def in_memory(self) -> bool:
        """Whether all the rows are at hand together."""
        return isinstance(self.source, FrameSource)

    @property
    def weighted(self) -> bool:
        """Whether there are survey weights."""
        return self.reader.weights is not None

    @property
    def clustered(self) -> bool:
        """Whether the rows come in clusters."""
        return self.reader.clusters is not None

    def require_rows(self, purpose: str) -> Source:
        """Give the source, or say that ``purpose`` needs one."""
        if self.source is None:
            raise NoRowsError(
                f"{purpose} needs the rows, and only their moments are at hand: the model "
                "was built from moments or a matrix, or its data were removed. Fit on the data."
            )
        return self.source

    def require_memory(self, purpose: str) -> FrameSource:
        """Give the source, or say that ``purpose`` needs all the rows at once."""
        source = self.require_rows(purpose)
        if not isinstance(source, FrameSource):
            raise NoRowsError(
                f"{purpose} needs all the rows at once, which Dask frames and chunks do not "
                "give. Fit on a pandas frame of the data, or of a sample of them."
            )
        return source

    def _blocks(self, table: Table, width: int) -> Iterator[Block]:
        if not len(table):
            return
        groups, ngroups, clusters = None, 1, None
        if self.response is not None:
            groups = self.response.variable.values(table)
            ngroups = len(self.response.variable.levels)
        if self.clustered:
            column = table.columns[self.reader.clusters]
            clusters = column.values
            if column.kind != "number":
                clusters = column.labels.to_numpy()[clusters]
        weights = None
        if table.weights is not None:
            weights = table.weights * (1 if table.counts is None else table.counts)
            weights *= self.census.nobs / self.census.weight if self.census else 1
        for rows, numbers, codes in self.design.blocks(table, width):
            counts = _cut(table.counts, rows)
            yield Block(
                self.design.layout,
                numbers,
                codes,
                _cut(groups, rows),
                ngroups,
                counts,
                counts if weights is None else weights[rows],
                _cut(clusters, rows),
                table.index[rows],
            )

    def _chunk_blocks(self, chunk: Chunk, width: int) -> Iterator[Block]:
        for table in self.reader.tables(chunk):
            yield from self._blocks(table, width)

    def _chunk_total(self, measure: Callable, width: int, chunk: Chunk) -> Any:
        blocks = self._chunk_blocks(chunk, width)
        return fold(((len(block), *measure(block)) for block in blocks), _add_tuples)

    def total(
        self,
        measure: Callable[[Block], tuple[Any, ...]],
        *,
        purpose: str = "This",
        width: int = 0,
        finish: Callable[[tuple[Any, ...]], Any] = tuple,
    ) -> Any:
        """Add up a measure over all blocks, in one pass.

        ``width`` is how many columns of its own the measure makes for each row.
        """
        source = self.require_rows(purpose)
        # Workers get the design alone, not the graph of the data.
        on_chunk = partial(self.without_rows()._chunk_total, measure, width)
        return source.reduce(on_chunk, _add_tuples, partial(_checked, self.census, finish))

    def scatter(self) -> Scatter:
        """Reduce the rows to their moments."""
        return Scatter.from_sums(self.design.layout.origin, *self.total(Block.moment_sums))

    def per_row(
        self,
        compute: Callable[[Block], np.ndarray],
        label: Callable[[np.ndarray, pd.Index], Any],
        *,
        purpose: str,
        columns: int | None = None,
    ) -> Any:
        """Compute a number, or ``columns`` numbers, for each row; lazily under Dask.

        The fit's own dropped rows are left out. New rows with gaps give NaN.
        """
        source = self.require_rows(purpose)
        return source.collect(partial(self.without_rows()._chunk_rows, compute, label, columns))

    def _chunk_rows(
        self, compute: Callable, label: Callable, columns: int | None, chunk: Chunk
    ) -> Any:
        values = np.full((len(chunk), columns) if columns else len(chunk), np.nan)
        used, start = np.zeros(len(chunk), bool), 0
        for table in self.reader.tables(chunk):
            kept = table.mask
            used[start : start + len(kept)] = kept
            places, start = start + np.flatnonzero(kept), start + len(kept)
            for block in self._blocks(table, columns or 1):
                values[places[: len(block)]] = compute(block)
                places = places[len(block) :]
        if self.census is None or used.all():
            return label(values, chunk.index)
        return label(values[used], chunk.index[used])

    def gather(self, purpose: str) -> Block:
        """Hold all the rows as one block, for work that must revisit them many times."""
        return Block.join(list(self._chunk_blocks(self.require_memory(purpose).rows(), 0)))

    def last_row(self) -> Block | None:
        """Give the last row of a frame in memory, if the fit uses it."""
        source = self.source
        if not isinstance(source, FrameSource) or source.mask is not None or self.reader.whole:
            return None
        return next(self._chunk_blocks(source.chunk[-1:], 0), None)

    def used(self) -> np.ndarray:
        """Mark the rows of the frame that the fit uses."""
        source = self.require_memory("This")
        tables = self.reader.tables(source.rows())
        kept = [table.mask for table in tables]
        used = np.ones(len(source.chunk), bool) if source.mask is None else source.mask.copy()
        used[used] = np.concatenate(kept)
        return used

    def without_rows(self) -> Sample:
        """Keep all but the rows."""
        return replace(self, source=None)

    def to_save(self) -> Sample:
        """Keep the used rows of the used columns, if they are in memory."""
        if not isinstance(self.source, FrameSource):
            return self.without_rows()
        used = self.used()
        rows = self.source.chunk if used.all() else self.source.chunk[used]
        columns = {name: read(rows.columns[name], name) for name in self.reader.names}
        return replace(self, source=FrameSource(Chunk(columns, rows.index)))


def _cut(values: Any, rows: slice) -> Any:
    return None if values is None else values[rows]


def _checked(census: Census | None, finish: Callable, total: tuple[Any, ...] | None) -> Any:
    rows = total[0] if total else 0
    if census is not None and rows != census.rows:
        raise DataError(
            f"The data gave {census.rows:,} usable rows on the first pass and {rows:,} now. "
            "They must be the same on every pass."
        )
    if total is None:
        raise DataError("No rows are left: the data are empty, or each row has a gap.")
    return finish(total[1:])

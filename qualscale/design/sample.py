"""A sample: rows together with their design, ready for any number of passes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Floats, Mask
from ..errors import DataError, NoRowsError
from ..moments.blocks import Block, Codes, added
from ..moments.fingerprint import Fingerprint
from ..moments.scatter import Scatter
from ..rows.columns import read
from ..rows.partitions import DaskSource
from ..rows.reader import Reader, RowCount, Rows, checked_numbers
from ..rows.sources import Chunk, FrameSource, Source, fold
from ..saving.values import saved
from .formula.factors import Factor
from .groupings import CellCounts, Grouping
from .terms import Design, Response

R = TypeVar("R")
T = TypeVar("T")


def _unchanged(total: Any) -> Any:
    return total


@dataclass(frozen=True)
class Job(Generic[R]):
    """A measure to add up over the blocks, and what to make of its total."""

    measure: Callable[[Block], object]
    finish: Callable[[Any], R] = _unchanged
    width: int = 0  # how many columns of its own the measure makes for each row
    clustered: bool = False  # whether it needs the clusters or replicate weights

    def then(self, step: Callable[[R], T]) -> Job[T]:
        """Add a step to the finish."""
        return Job(self.measure, partial(_chained, self.finish, step), self.width, self.clustered)


def _chained(first: Callable[[object], R], second: Callable[[R], T], total: object) -> T:
    return second(first(total))


@saved("sample")
@dataclass(frozen=True)
class Sample:
    """The rows of a fit, or new rows seen through a fit's design.

    ``source`` is None when the rows are gone, and ``count`` is empty for new rows.
    """

    design: Design
    response: Response | None
    reader: Reader
    count: RowCount
    source: Source | None = None
    absorbed: tuple[Grouping, ...] = ()
    fingerprint: Fingerprint | None = None
    nested: bool = False  # the second column of clusters is numbered within the first
    within: Scatter | None = None  # take its effects out of each block
    twins: Callable[[Rows, slice], tuple[Block, ...]] | None = (
        None  # gives each block's ``altered``
    )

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
        """Whether the rows come in clusters, or in a survey's strata or PSUs."""
        return bool(self.reader.clusters)

    @cached_property
    def clusters(self) -> tuple[Grouping, ...]:
        """The clusters, some perhaps empty. Two crossed ways are followed by their cells."""
        factors = [Factor.of_column(name) for name in self.reader.clusters]
        if not factors:
            return ()
        own = [
            x for x in self.absorbed if [f.label for f in x.factors] == [f.label for f in factors]
        ]
        if own and len(factors) == 1:
            return (own[0],)
        ways = [[x] for x in factors] if len(factors) > 1 and not self.nested else []
        ways.append(factors)
        reader = Reader(self.reader.clusters)
        found = count_cells(self.require_rows("Clustering"), reader, ways)
        return tuple(Grouping.of(way, x.index) for way, x in zip(ways, found, strict=True))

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

    def demeaned(self, scatter: Scatter) -> Sample:
        """See the rows with the absorbed effects taken out."""
        return replace(self, within=scatter) if self.absorbed else self

    def for_pass(self, clustered: bool = False) -> Pass:
        """Give what a worker needs to make blocks, which is not the graph of the data."""
        clusters = self.clusters if clustered else ()
        reader = self.reader if clustered else self.reader.for_estimates()
        # A block's sums by level must not outweigh its rows.
        least = max((len(x.labels) for x in (*clusters, *self.absorbed)), default=0)
        bare = replace(self, source=None, reader=replace(reader, least_slice=least))
        return Pass(bare, clusters)

    def run(self, *jobs: Job[Any], purpose: str) -> list[Any]:
        """Do several jobs in one pass over the rows."""
        source = self.require_rows(purpose)
        walk = self.for_pass(any(job.clustered for job in jobs))
        names = walk.sample.reader.names
        return source.reduce(names, partial(walk.total, jobs), added, partial(walk.finish, jobs))

    def total(self, job: Job[R], purpose: str) -> R:
        """Do one job."""
        return self.run(job, purpose=purpose)[0]

    def per_row(
        self,
        compute: Callable[[Block], np.ndarray],
        label: Callable[[Floats, pd.Index], R],
        *,
        purpose: str,
        columns: int | None = None,
    ) -> R:
        """Compute a number, or ``columns`` numbers, for each row; lazily under Dask.

        The fit's own dropped rows are left out. New rows with gaps give NaN.
        """
        source, walk = self.require_rows(purpose), self.for_pass()
        seen: list[tuple[int, Floats]] | None = None if isinstance(source, DaskSource) else []
        values = partial(walk.values, compute, label, columns, seen)
        found = source.collect(walk.sample.reader.names, values)
        if seen is not None and self.count.rows:
            walk.check(*fold(seen, added) or (0, np.zeros(0)))
        return found

    def array(self, compute: Callable[[Block], np.ndarray], purpose: str) -> Floats:
        """Compute a number for each row of a frame in memory."""
        self.require_memory(purpose)
        return self.per_row(compute, lambda values, index: values, purpose=purpose)

    def gather(self, purpose: str, clustered: bool = False) -> Block:
        """Hold all the rows as one block, for work that must revisit them many times."""
        source = self.require_memory(purpose)
        walk = self.for_pass(clustered)
        rows = Block.join(list(walk.blocks(source.rows(walk.sample.reader.names), 0)))
        walk.check(*walk.marks(rows))
        return walk.demeaned(rows)

    def last_row(self) -> Block | None:
        """Give the last row of a frame in memory, if the fit uses it."""
        source = self.source
        if not isinstance(source, FrameSource) or source.mask is not None or self.reader.whole:
            return None
        return next(self.for_pass().blocks(source.chunk[-1:], 0), None)

    def used(self) -> Mask:
        """Mark the rows of the frame that the fit uses."""
        source, reader = self.require_memory("This"), self.reader.for_estimates()
        used = np.ones(len(source.chunk), bool) if source.mask is None else source.mask.copy()
        used[used] = np.concatenate(
            [rows.mask for rows in reader.slices(source.rows(reader.names))]
        )
        return used

    def without_rows(self) -> Sample:
        """Keep all but the rows."""
        return replace(self, source=None)

    def to_save(self, incomplete: bool) -> Sample:
        """Keep the used columns, if in memory: their used rows, or ``incomplete`` ones too."""
        if not isinstance(self.source, FrameSource):
            return self.without_rows()
        source = self.source if incomplete else replace(self.source, mask=self.used())
        rows = source.rows(self.reader.names)
        columns = {name: read(values, name) for name, values in rows.columns.items()}
        return replace(self, source=FrameSource(Chunk(dict(columns.items()), rows.index)))


@dataclass(frozen=True)
class Pass:
    """One walk over a sample's chunks, on whichever worker holds them."""

    sample: Sample
    clusters: tuple[Grouping, ...]

    def _slice_blocks(self, rows: Rows, width: int) -> Iterator[Block]:
        if not len(rows):
            return
        sample, reader = self.sample, self.sample.reader
        groups = () if sample.response is None else (sample.response.codes(rows),)
        codes = {x: x.codes(rows) for x in {*self.clusters, *sample.absorbed}}
        clusters, absorbed = (
            tuple(codes[x] for x in own) for own in (self.clusters, sample.absorbed)
        )
        if sample.count.rows and any(x.codes.min() < 0 for x in (*clusters, *absorbed)):
            raise _changed("new labels")
        weights = replicates = None
        if rows.weights is not None:
            unit = sample.count.nobs / sample.count.weight if sample.count.rows else 1
            weights = rows.weights * (unit if rows.counts is None else unit * rows.counts)
        if reader.replicates:
            every = np.ones(len(rows), bool)
            replicates = np.array([checked_numbers(rows, x, every) for x in reader.replicates]).T
            replicates *= unit
        for part, block in sample.design.blocks(rows, width, reader.least_slice):
            counts = None if rows.counts is None else rows.counts[part]
            yield replace(
                block,
                response=next(iter(_cut(groups, part)), None),
                counts=counts,
                weights=counts if weights is None else weights[part],
                index=rows.index[part],
                clusters=_cut(clusters, part),
                replicates=None if replicates is None else replicates[part],
                absorbed=_cut(absorbed, part),
                altered=sample.twins(rows, part) if sample.twins else (),
            )

    def blocks(self, chunk: Chunk, width: int) -> Iterator[Block]:
        """Turn a chunk's usable rows into blocks."""
        for rows in self.sample.reader.slices(chunk):
            yield from self._slice_blocks(rows, width)

    def demeaned(self, block: Block) -> Block:
        """Take the absorbed effects out, if the sample asks for that."""
        return block if self.sample.within is None else self.sample.within.demeaned(block)

    def marks(self, block: Block) -> tuple[int, Floats]:
        """Give what ``check`` needs of a block."""
        fingerprint = self.sample.fingerprint
        return len(block), np.zeros(0) if fingerprint is None else fingerprint.measure(block)

    def check(self, rows: int, marks: Floats) -> None:
        """Refuse rows that are not those of the first pass."""
        count, fingerprint = self.sample.count, self.sample.fingerprint
        if count.rows and rows != count.rows:
            raise _changed(f"{rows:,} usable rows, not {count.rows:,}")
        if not rows:
            raise DataError("No rows are left: the data are empty, or each row has a gap.")
        if fingerprint is not None and not fingerprint.matches(marks):
            raise _changed("other values")

    def total(self, jobs: Sequence[Job[Any]], chunk: Chunk) -> tuple[Any, ...] | None:
        """Add up the jobs' measures over a chunk."""

        def measure(block: Block) -> tuple[Any, ...]:
            seen = self.demeaned(block)
            return self.marks(block), *(job.measure(seen) for job in jobs)

        return fold(map(measure, self.blocks(chunk, max(job.width for job in jobs))), added)

    def finish(self, jobs: Sequence[Job[Any]], total: tuple[Any, ...] | None) -> list[Any]:
        """Check the total of all chunks, and finish each job."""
        marks, *totals = total or [(0, np.zeros(0))]
        self.check(*marks)
        return [job.finish(own) for job, own in zip(jobs, totals, strict=True)]

    def values(
        self,
        compute: Callable[[Block], np.ndarray],
        label: Callable[[Floats, pd.Index], R],
        columns: int | None,
        seen: list[tuple[int, Floats]] | None,
        chunk: Chunk,
    ) -> R:
        """Compute and label the values of a chunk's rows, and add its marks to ``seen``."""
        values = np.full((len(chunk), columns) if columns else len(chunk), np.nan)
        used, start = np.zeros(len(chunk), bool), 0
        for rows in self.sample.reader.slices(chunk):
            kept = rows.mask
            used[start : start + len(kept)] = kept
            places, start = start + np.flatnonzero(kept), start + len(kept)
            for block in self._slice_blocks(rows, columns or 1):
                values[places[: len(block)]] = compute(self.demeaned(block))
                places = places[len(block) :]
                if seen is not None:
                    seen.append(self.marks(block))
        if not self.sample.count.rows or used.all():
            return label(values, chunk.index)
        return label(values[used], chunk.index[used])


def _cut(coded: tuple[Codes, ...], rows: slice) -> tuple[Codes, ...]:
    return tuple(Codes(codes[rows], size) for codes, size in coded)


def _changed(found: str) -> DataError:
    return DataError(
        f"The data now give {found}, unlike the first pass. They, and any function in the "
        "formula, must be the same on every pass. Build the model again."
    )


def over_rows(source: Source, reader: Reader, measure: Callable[[Rows], R]) -> R | None:
    """Add up a measure of the usable rows, in a pass that needs no design."""
    return source.reduce(reader.names, partial(_over_chunk, reader, measure), added, _unchanged)


def _over_chunk(reader: Reader, measure: Callable[[Rows], R], chunk: Chunk) -> R | None:
    return fold(map(measure, filter(len, reader.slices(chunk))), added)


def count_cells(source: Source, reader: Reader, ways: list[list[Factor]]) -> list[pd.Series]:
    """Count the rows in the cells of each set of factors."""
    found = over_rows(source, reader, partial(_cell_counts, ways))
    if found is None:
        raise DataError(f"{', '.join(map(repr, reader.variables))} is missing in every row.")
    return [cells.combined for cells in found]


def _cell_counts(ways: list[list[Factor]], rows: Rows) -> tuple[CellCounts, ...]:
    return tuple(CellCounts.of(way, rows) for way in ways)

"""A pass over the rows: the jobs that share it, and the walk that does them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..design.formula.factors import are_safe_in_threads
from ..design.groupings import Grouping
from ..moments.blocks import Block, added
from ..moments.design_rows import Scratch
from ..rows.reader import Rows, replicate_columns
from ..rows.sources import Chunk, fold

if TYPE_CHECKING:
    from .sample import Sample

R = TypeVar("R")
T = TypeVar("T")


def unchanged(total: T) -> T:
    """Finish a job whose total is its result."""
    return total


@dataclass(frozen=True)
class Job(Generic[R]):
    """A measure to add up over the blocks, and what to make of its total.

    The measure is called with a block. If it ``reads_columns``, it is called with the same rows
    as the data hold them, and then the block. It must not keep the block, whose memory is reused.
    """

    measure: Callable[..., object]
    finish: Callable[[Any], R] = unchanged
    width: int = 0  # how many columns of its own the measure makes for each row
    clustered: bool = False  # whether it needs the clusters or replicate weights
    reads_columns: bool = False
    cells: int = 0  # the size of its total, if that could outweigh a block's rows

    def then(self, step: Callable[[R], T]) -> Job[T]:
        """Add a step to the finish."""
        job: Job[Any] = self  # the step changes the type of the result
        return replace(job, finish=partial(_chained, self.finish, step))


def _chained(first: Callable[[object], R], second: Callable[[R], T], total: object) -> T:
    return second(first(total))


class Checksum(NamedTuple):
    """The count of some rows and a hash of their values, by which a pass detects changed data."""

    rows: int = 0
    fingerprint: Floats = np.zeros(0)


@dataclass(frozen=True)
class Pass:
    """One walk over a sample's chunks, on whichever worker holds them."""

    sample: Sample
    clusters: tuple[Grouping, ...]

    def _weights(self, rows: Rows) -> Floats | None:
        """Give each row's count times its survey weight, or None if there are no such weights."""
        if rows.weights is None:
            return None
        weights = rows.weights * self.sample.weight_unit
        return weights if rows.counts is None else weights * rows.counts

    def _replicates(self, rows: Rows) -> Floats | None:
        """Give the full replicate weights, each on whatever scale the data have it."""
        reader = self.sample.reader
        weights = self._weights(rows) if reader.replicates else None
        if weights is None:
            return None
        replicates = replicate_columns(rows, reader.replicates, weights > 0)
        if not reader.combined:
            replicates *= weights[:, None]
        return replicates

    def parts(
        self, rows: Rows, width: int, scratch: Scratch | None = None, cells: int = 0
    ) -> Iterator[tuple[slice, Block]]:
        """Cut usable rows into blocks, and say which rows each one holds."""
        size = max(self.sample.block_rows(width, cells), 4 * self.sample.reader.least_slice)
        return self.cut(rows, size, scratch) if len(rows) else iter(())

    def cut(
        self, rows: Rows, size: int, scratch: Scratch | None = None
    ) -> Iterator[tuple[slice, Block]]:
        """Cut usable rows into blocks of a given size."""
        sample = self.sample
        response = None if sample.response is None else sample.response.codes(rows)
        codes = {grouping: grouping.codes(rows) for grouping in {*self.clusters, *sample.absorbed}}
        sample.check_labels(codes.values())
        weights = self._weights(rows)
        replicates = self._replicates(rows)
        for part, block in sample.design.blocks(rows, size, scratch):
            counts = None if rows.counts is None else rows.counts[part]
            whole = replace(
                block,
                index=rows.index[part],
                response=None if response is None else response.take(part),
                counts=counts,
                weights=counts if weights is None else weights[part],
                replicates=None if replicates is None else replicates[part],
                clusters=tuple(codes[way].take(part) for way in self.clusters),
                absorbed=tuple(codes[effect].take(part) for effect in sample.absorbed),
            )
            yield part, sample.completed(rows, part, whole)

    def blocks(self, chunk: Chunk) -> Iterator[Block]:
        """Turn a chunk's usable rows into blocks."""
        for rows in self.sample.reader.slices(chunk):
            for _, block in self.parts(rows, 0):
                yield block

    def demeaned(self, block: Block) -> Block:
        """Take the absorbed effects out, if the sample asks for that."""
        return block if self.sample.within is None else self.sample.within.demeaned(block)

    def total(self, jobs: Sequence[Job[Any]], chunk: Chunk) -> tuple[Any, ...] | None:
        """Add up the checksum, and then each job's measure, over a chunk."""
        of_slice = partial(self.slice_total, jobs, Scratch())
        in_threads = are_safe_in_threads(self.sample.factors)
        return self.sample.reader.total(chunk, of_slice, added, in_threads=in_threads)

    def slice_total(
        self, jobs: Sequence[Job[Any]], scratch: Scratch, rows: Rows
    ) -> tuple[Any, ...] | None:
        """Do the same over one slice."""
        return fold(self._measures(jobs, rows, scratch), added)

    def _measures(
        self, jobs: Sequence[Job[Any]], rows: Rows, scratch: Scratch
    ) -> Iterator[tuple[Any, ...]]:
        width, cells = max(job.width for job in jobs), max(job.cells for job in jobs)
        for part, block in self.parts(rows, width, scratch, cells):
            seen = self.demeaned(block)
            seen.borrow(scratch)
            measures = [
                job.measure(rows[part], seen) if job.reads_columns else job.measure(seen)
                for job in jobs
            ]
            yield self.sample.checksum(block), *measures

    def finish(self, jobs: Sequence[Job[Any]], total: tuple[Any, ...] | None) -> list[Any]:
        """Check the total of all chunks, and finish each job."""
        checksum, *totals = total or [Checksum()]
        self.sample.check_unchanged(checksum)
        return [job.finish(own) for job, own in zip(jobs, totals, strict=True)]

    def values(
        self,
        compute: Callable[[Block], np.ndarray],
        label: Callable[[Floats, pd.Index], R],
        columns: int | None,
        seen: list[Checksum] | None,
        chunk: Chunk,
    ) -> R:
        """Compute and label the values of a chunk's rows, and add its checksums to ``seen``."""
        values = np.full((len(chunk), columns) if columns else len(chunk), np.nan, order="F")
        used = np.zeros(len(chunk), bool)
        start = 0
        for rows in self.sample.reader.slices(chunk):
            usable = rows.mask
            whole = slice(start, start := start + len(usable))
            used[whole] = usable
            own, places = values[whole], None if rows.kept is None else np.flatnonzero(usable)
            for part, block in self.parts(rows, columns or 1):
                own[part if places is None else places[part]] = compute(self.demeaned(block))
                if seen is not None:
                    seen.append(self.sample.checksum(block))
        if self.sample.lists_unusable_rows or used.all():
            return label(values, chunk.index)
        return label(values[used], chunk.index[used])

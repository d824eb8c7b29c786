"""A sample: rows together with their design, ready for any number of passes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Floats, Label, Mask
from ..design.formula.factors import Factor
from ..design.groupings import CellCounts, Grouping, SharedCells
from ..design.terms import Design, Response
from ..errors import DataError, NoRowsError
from ..moments.blocks import Block, added
from ..moments.codes import Codes
from ..moments.fingerprint import Fingerprint
from ..moments.scatter import Scatter
from ..rows.columns import read
from ..rows.partitions import DaskSource
from ..rows.reader import Reader, RowCount, Rows
from ..rows.sources import Chunk, FrameSource, Source, fold
from ..saving.values import saved
from .jobs import Checksum, Job, Pass, unchanged

R = TypeVar("R")


@saved("sample")
@dataclass(frozen=True)
class Sample:
    """The rows of a fit, which every pass must find as the first one did.

    ``source`` is None when the rows are gone.
    """

    lists_unusable_rows: ClassVar[bool] = False

    design: Design
    response: Response | None
    reader: Reader
    count: RowCount
    source: Source | None = None
    absorbed: tuple[Grouping, ...] = ()
    fingerprint: Fingerprint | None = None
    nested: bool = False  # the second column of clusters is numbered within the first
    # If set, the clusters are the cells of these factors, and the reader's are their columns.
    cluster_term: tuple[Factor, ...] = ()
    within: Scatter | None = None  # take its effects out of each block
    # Gives each block other columns than the design's, from the rows as the data hold them.
    computed: Callable[[Rows], Floats] | None = None
    labels: tuple[tuple[Label, str], ...] = ()  # each column with the label that its file gave it

    @property
    def members(self) -> Sequence[Sample]:
        """The samples of the fits that share these rows. A plain sample serves one fit."""
        return [self]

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

    @property
    def factors(self) -> list[Factor]:
        """Every column or expression that a pass computes."""
        response = [self.response.variable] if self.response else []
        variables = [variable.factor for variable in (*response, *self.design.variables)]
        return variables + [factor for effect in self.absorbed for factor in effect.factors]

    @property
    def coefficient_names(self) -> list[Label]:
        """The intercept, unless absorbed effects take its place, and then the slopes."""
        return list(self.design.names) if self.absorbed else ["Intercept", *self.design.names]

    @property
    def coefficient_slices(self) -> dict[Label, slice]:
        """Where each term lies among those coefficients."""
        if self.absorbed:
            return dict(self.design.slices)
        places = {x: slice(s.start + 1, s.stop + 1) for x, s in self.design.slices.items()}
        return {"Intercept": slice(0, 1), **places}

    @property
    def weight_unit(self) -> float:
        """The factor that gives the survey weights a mean of 1."""
        return self.count.nobs / self.count.weight

    @property
    def cluster_names(self) -> tuple[Label, ...]:
        """The name of each way of clustering."""
        if self.clustered and self.cluster_term:
            return (":".join(factor.name for factor in self.cluster_term),)
        return self.reader.clusters

    @cached_property
    def clusters(self) -> tuple[Grouping, ...]:
        """The clusters, some perhaps empty. Two crossed ways are followed by their shared cells."""
        if not self.clustered:
            return ()
        factors = list(self.cluster_term or map(Factor.of_column, self.reader.clusters))
        own = [
            x for x in self.absorbed if [f.label for f in x.factors] == [f.label for f in factors]
        ]
        is_one_way = len(self.cluster_names) == 1
        if own and is_one_way:
            return (own[0],)
        ways = [] if is_one_way or self.nested else [[x] for x in factors]
        ways.append(factors)
        reader = Reader(self.reader.clusters, whole=self.reader.whole)
        found = count_cells(self.require_rows("Clustering"), reader, ways)
        groupings = [Grouping.of(way, x.index) for way, x in zip(ways[:2], found, strict=False)]
        if len(ways) > 1:  # a panel has as many cells as rows, which are too many to sum by
            groupings.append(SharedCells(tuple(factors), found[2].index[found[2] > 1]))
        return tuple(groupings)

    def require_rows(self, purpose: str) -> Source:
        """Give the source, or say that ``purpose`` needs one."""
        if self.source is None:
            raise NoRowsError(
                f"{purpose} needs the rows of the data, and these results have only their means "
                "and covariances: the model was built from moments or a matrix, or its data were "
                "removed. Fit the model on the data again."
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

    def check_labels(self, groupings: Iterable[Codes]) -> None:
        """Refuse clusters, or levels of an effect, that the first pass did not see."""
        if any(grouping.codes.min() < 0 for grouping in groupings):
            raise _changed("new labels")

    def block_rows(self, width: int, cells: int) -> int:
        """Choose how many rows a block has, for a job of this ``width`` and these ``cells``."""
        return self.design.block_rows(width, cells)

    def completed(self, rows: Rows, part: slice, block: Block) -> Block:
        """Finish the block that the design made of a ``part`` of some rows."""
        if self.computed is None:
            return block
        columns = self.computed(rows[part])
        plain = replace(block, response=None, absorbed=())
        return plain.with_columns(np.zeros(columns.shape[1]), columns)

    def with_deviations(
        self, computed: Callable[[Rows], Floats], width: int
    ) -> tuple[Sample, Scatter]:
        """See the same rows with ``width`` other columns, whose means are 0, and those means."""
        zeros = np.zeros(width)
        scatter = Scatter(np.array([self.count.nobs]), zeros, zeros[None], np.zeros((width, width)))
        return replace(self, computed=computed, fingerprint=None, within=None), scatter

    def checksum(self, block: Block) -> Checksum:
        """Count a block's rows and hash its values, so that a pass can detect changed data."""
        # The first pass skipped the rows that only the replicates weight.
        rows = len(block) if block.weights is None else int(np.count_nonzero(block.weights))
        return Checksum(
            rows, np.zeros(0) if self.fingerprint is None else self.fingerprint.measure(block)
        )

    def check_unchanged(self, checksum: Checksum) -> None:
        """Refuse rows that are not those of the first pass."""
        if checksum.rows != self.count.rows:
            raise _changed(f"{checksum.rows:,} usable rows, not {self.count.rows:,}")
        if self.fingerprint is not None and not self.fingerprint.matches(checksum.fingerprint):
            raise _changed("other values")

    def demeaned(self, scatter: Scatter) -> Sample:
        """See the rows with the absorbed effects taken out."""
        return replace(self, within=scatter) if self.absorbed else self

    def for_pass(self, clustered: bool = False) -> Pass:
        """Give what a worker needs to make blocks, which is not the graph of the data."""
        clusters = self.clusters if clustered else ()
        reader = self.reader if clustered else self.reader.for_estimates()
        # A block's sums by level must not outweigh its rows.
        least = max((len(x.labels) for x in (*clusters, *self.absorbed)), default=0)
        bare = replace(self.without_rows(), reader=replace(reader, least_slice=least))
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
        source = self.require_rows(purpose)
        walk = self.for_pass()
        is_checked = not (self.lists_unusable_rows or isinstance(source, DaskSource))
        seen: list[Checksum] | None = [] if is_checked else None
        values = partial(walk.values, compute, label, columns, seen)
        found = source.collect(walk.sample.reader.names, values)
        if seen is not None:
            self.check_unchanged(fold(seen, added) or Checksum())
        return found

    def array(self, compute: Callable[[Block], np.ndarray], purpose: str) -> Floats:
        """Compute a number for each row of a frame in memory."""
        self.require_memory(purpose)
        return self.per_row(compute, lambda values, index: values, purpose=purpose)

    def gather(self, purpose: str, clustered: bool = False) -> Block:
        """Hold all the rows as one block, for work that must revisit them many times."""
        source = self.require_memory(purpose)
        walk = self.for_pass(clustered)
        first, *others = walk.blocks(source.rows(walk.sample.reader.names))
        rows = first.followed_by(others)
        self.check_unchanged(self.checksum(rows))
        return walk.demeaned(rows)

    def slices(self, purpose: str) -> list[Rows]:
        """Give the same rows as ``gather``, in pieces, as the data hold them."""
        reader = self.reader.for_estimates()
        chunk = self.require_memory(purpose).rows(reader.names)
        return [rows for rows in reader.slices(chunk) if len(rows)]

    def first_rows(self, purpose: str, most: int = 200) -> Rows:
        """Give the first few usable rows, as the data hold them."""
        source = self.require_rows(purpose)
        reader = self.reader.for_estimates()
        if isinstance(source, FrameSource) and self.count.rows == source.size:
            source = source.first(most)
        first = next(filter(len, reader.slices(source.head(reader.names))), None)
        if first is None:  # the first chunk has none
            first = source.reduce(
                reader.names, partial(_first_of, reader, most), _former, unchanged
            )
        assert first is not None
        return first[:most]

    def last_row(self) -> Block | None:
        """Give the last row of a frame in memory, if the fit uses it."""
        source = self.source
        if not isinstance(source, FrameSource) or source.mask is not None or self.reader.whole:
            return None
        return next(self.for_pass().blocks(source.chunk[-1:]), None)

    def used(self, by_replicates: bool = False) -> Mask:
        """Mark the rows of the frame that the fit uses, or that it or a replicate does."""
        source = self.require_memory("This")
        reader = self.reader if by_replicates else self.reader.for_estimates()
        used = np.ones(len(source.chunk), bool) if source.mask is None else source.mask.copy()
        if self.count.rows != source.size:
            slices = reader.slices(source.rows(reader.names))
            used[used] = np.concatenate([rows.mask for rows in slices])
        return used

    def without_rows(self) -> Sample:
        """Keep all but the rows."""
        return replace(self, source=None)

    def to_save(self, incomplete: bool) -> Sample:
        """Keep the used columns, if in memory: their used rows, or ``incomplete`` ones too."""
        if not isinstance(self.source, FrameSource):
            return self.without_rows()
        source = self.source
        if not incomplete:
            source = replace(source, mask=self.used(by_replicates=True))
        rows = source.rows(self.reader.names)
        columns = {name: read(values, name) for name, values in rows.columns.items()}
        return replace(self, source=FrameSource(Chunk(dict(columns.items()), rows.index)))


class NewRows(Sample):
    """Rows other than a fit's own, seen through its design. No first pass has counted them."""

    lists_unusable_rows = True  # so that a prediction has a row for each row given

    @classmethod
    def of(
        cls, fitted: Sample, source: Source | None, reader: Reader, response: Response | None = None
    ) -> NewRows:
        """See some rows as a fit saw its own."""
        return cls(fitted.design, response, reader, RowCount(0), source, fitted.absorbed)

    @property
    def weight_unit(self) -> float:
        """Survey weights stay as they are."""
        return 1.0

    def check_labels(self, groupings: Iterable[Codes]) -> None:
        """Allow new levels of an effect, whose predictions are missing."""

    def check_unchanged(self, checksum: Checksum) -> None:
        """Refuse only data without a usable row."""
        if not checksum.rows:
            raise DataError("No rows are left: the data are empty, or each has a missing value.")


def _first_of(reader: Reader, most: int, chunk: Chunk) -> Rows | None:
    return next((rows[:most] for rows in reader.slices(chunk) if len(rows)), None)


def _former(first: Rows, second: Rows) -> Rows:
    return first


def _changed(found: str) -> DataError:
    return DataError(
        f"The data have changed since the model was built: they now give {found}, unlike the "
        "first pass over them. The data, and any function in the formula, must be the same on "
        "every pass. Build the model again."
    )


def over_rows(source: Source, reader: Reader, measure: Callable[[Rows], R]) -> R | None:
    """Add up a measure of the usable rows, in a pass that needs no design."""
    return source.reduce(reader.names, partial(_over_chunk, reader, measure), added, unchanged)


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

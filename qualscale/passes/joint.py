"""The rows of several fits as one sample, on which their estimators can be stacked.

The fits may differ in their formula, their subset and their missing values. The joint sample has
every row that any of them uses, and its blocks show each fit its own columns. Frames in memory are
matched by their index. Dask frames and chunks cannot be, so the fits must then read one source.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial, reduce
from itertools import pairwise

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Label, Mask
from ..design.formula.factors import Factor
from ..design.terms import Design
from ..errors import DataError, show
from ..moments.blocks import Block, JointBlock
from ..rows.chunks import Partitioned
from ..rows.columns import Values, read, storage
from ..rows.frames import Subset, subset_mask, to_frame
from ..rows.partitions import DaskSource
from ..rows.reader import Reader, Rows
from ..rows.sources import Chunk, FrameSource, Source
from .intake import open_source
from .jobs import Checksum, Pass
from .sample import Sample


class UnmatchedError(DataError):
    """The rows of two fits cannot be matched with each other."""


def _key(member: int, name: Label = None) -> str:
    """Name a member's column among the joint ones, or the column that marks its rows."""
    return f"<{member}>" if name is None else f"<{member}> {name!r}"


@dataclass(frozen=True)
class JointSample(Sample):
    """The rows that any of several samples uses, with the clusters and the survey of the last."""

    samples: tuple[Sample, ...] = ()
    fillers: tuple[Block, ...] = ()  # a row of each, to stand in where a block has none of its own

    @property
    def members(self) -> Sequence[Sample]:
        """The samples."""
        return self.samples

    @property
    def factors(self) -> list[Factor]:
        """Every column or expression that a pass computes."""
        return [factor for sample in self.samples for factor in sample.factors]

    def without_rows(self) -> JointSample:
        """Keep all but the rows."""
        return replace(self, source=None, samples=tuple(x.without_rows() for x in self.samples))

    def block_rows(self, width: int, cells: int) -> int:
        """Suit the widest design, unless some term must see all the rows together."""
        if self.reader.whole:
            return sys.maxsize
        return min(sample.block_rows(width, cells) for sample in self.samples)

    def completed(self, rows: Rows, part: slice, block: Block) -> Block:
        """Add each sample's view of the rows."""
        rows = rows[part]
        views, places, ratios = zip(
            *(self._view(i, rows) for i in range(len(self.samples))), strict=True
        )
        own = {field.name: getattr(block, field.name) for field in fields(Block)}
        joint = JointBlock(**own, views=views, places=places, ratios=ratios)
        self._check_answers(joint)
        return joint

    @cached_property
    def _same_levels(self) -> list[tuple[int, int, Ints]]:
        """Pair the samples that have a response, with where the second has the first's levels."""
        answered = [
            (i, x.response) for i, x in enumerate(self.samples) if x.response and not x.computed
        ]
        return [(i, j, b.levels.get_indexer(a.levels)) for (i, a), (j, b) in pairwise(answered)]

    def _check_answers(self, block: JointBlock) -> None:
        """Refuse rows that share a label but not their answer, since they are other respondents."""
        for i, j, levels in self._same_levels:
            first, second = np.zeros((2, len(block)), int)
            first[block.place(i)] = levels.take(block.views[i].groups.codes)
            second[block.place(j)] = block.views[j].groups.codes
            differs = (first != second) & (block.ratios[i] > 0) & (block.ratios[j] > 0)
            if differs.any():
                raise UnmatchedError(
                    f"Their answers differ in row {show(block.index[differs.argmax()])}."
                )

    def _view(self, member: int, rows: Rows) -> tuple[Block, Ints, Floats]:
        """Give one sample's block of some joint rows, with its places and ratios."""
        sample = self.samples[member]
        is_used = rows.columns[_key(member)].values.astype(bool)
        places, ratios = np.flatnonzero(is_used), is_used.astype(float)
        if not len(places):
            return self.fillers[member], np.zeros(1, int), ratios
        names = sample.reader.for_estimates().names
        own = Rows({x: rows.columns[_key(member, x)] for x in names}, rows.index)
        used = own if len(places) == len(own) else own[places]
        if self.weighted:
            ratios *= sample.weight_unit / self.weight_unit
        elif sample.weighted:
            ratios[places] = used.columns[sample.reader.weights].values * sample.weight_unit
        return _plain_block(sample, used), places, ratios

    def checksum(self, block: Block) -> Checksum:
        """Put the samples' checksums end to end."""
        each = list(map(Sample.checksum, self.samples, block.members))
        return Checksum(0, np.concatenate([[x.rows, *x.fingerprint] for x in each]))

    def check_unchanged(self, checksum: Checksum) -> None:
        """Refuse rows that are not those of each sample's first pass."""
        numbers = checksum.fingerprint
        for sample in self.samples:
            own, numbers = np.split(numbers, [1 if sample.fingerprint is None else 3])
            sample.check_unchanged(Checksum(int(own[:1].sum()), own[1:]))


def _plain_block(sample: Sample, rows: Rows) -> Block:
    """Compute a sample's columns for some rows, without weights or clusters."""
    bare = replace(sample, reader=sample.reader.for_estimates())
    ((_, block),) = Pass(bare, ()).cut(replace(rows, counts=None, weights=None), len(rows))
    return block


def joint_sample(*samples: Sample) -> JointSample:
    """Match the rows of some samples. Raise ``UnmatchedError`` if that cannot be done."""
    last = samples[-1]
    if len({sample.reader.counts is None for sample in samples}) > 1:
        raise UnmatchedError("Only one of the fits has freq_weights.")
    own = [
        _key(i, x)
        for i, sample in enumerate(samples)
        for x in (None, *sample.reader.for_estimates().names)
    ]
    weights = last.reader.weights if last.nested else None  # only a survey's serve all the fits
    reader = replace(
        last.reader,
        variables=(),
        weights=weights,
        unchecked=tuple(own),
        keep=None,
        whole=any(sample.reader.whole for sample in samples),
    )
    shared = [name for name in reader.names if name not in own]
    sources = [sample.require_rows("Matching the observations of two fits") for sample in samples]
    if all(isinstance(source, FrameSource) for source in sources):
        source: Source = _matched_frames(samples, shared)
    else:
        source = _marked_partitions(samples, sources, shared)
    fillers = tuple(_plain_block(x, x.first_rows("A fit", most=1)) for x in samples)
    return JointSample(
        Design((), ()),
        None,
        reader,
        last.count,
        source,
        nested=last.nested,
        cluster_term=last.cluster_term,
        samples=samples,
        fillers=fillers,
    )


def _matched_frames(samples: Sequence[Sample], shared: Iterable[Label]) -> FrameSource:
    """Line up frames by their index, and keep the rows that some sample uses."""
    sources = [sample.require_memory("Matching") for sample in samples]
    masks = [sample.used(by_replicates=True) for sample in samples]
    indexes = [source.chunk.index for source in sources]
    if all(index.equals(indexes[0]) for index in indexes):
        kept = np.flatnonzero(np.any(masks, axis=0))
        index, places = indexes[0][kept], [kept] * len(samples)
    elif all(index.is_unique for index in indexes):
        index = reduce(
            partial(pd.Index.union, sort=False), (x[m] for x, m in zip(indexes, masks, strict=True))
        )
        places = [own.get_indexer(index) for own in indexes]
    else:
        raise UnmatchedError("The fits are to different frames, whose row labels repeat.")
    columns: dict[Label, Values] = {}
    for i, (sample, source, mask, own) in enumerate(
        zip(samples, sources, masks, places, strict=True)
    ):
        columns[_key(i)] = mask[own] & (own >= 0)
        names = sample.reader.for_estimates().names
        chunk = source.select(names).chunk.only(names)
        if not chunk.index.equals(index):
            chunk = chunk[np.maximum(own, 0)]
        columns |= {_key(i, name): values for name, values in chunk.columns.items()}
    columns |= {name: shared_column(name, sources[::-1], places[::-1]) for name in shared}
    for name in samples[-1].reader.clusters:
        if (gaps := read(columns[name], name).gaps) is not None:
            raise DataError(
                f"The standard errors are clustered by {show(name)}, which is missing in row "
                f"{show(index[gaps.argmax()])}. The index or the first fit uses that row, so it "
                f"needs a cluster too. Build that model with subset=data[{show(name)}].notna()."
            )
    return FrameSource(Chunk(columns, index))


def shared_column(name: Label, sources: Sequence[FrameSource], places: Sequence[Ints]) -> Values:
    """Take a column's values at some places, from the first frame that has each row."""
    pieces = []
    for source, own in zip(sources, places, strict=True):
        if name in source.names:
            values = source.select([name]).chunk.columns[name]
            if own.min() >= 0:
                return values[own]
            column = read(values, name)[own[own >= 0]]
            piece = pd.Series(
                column.values
                if column.kind in ("number", "boolean")
                else column.labels.take(column.values),
                np.flatnonzero(own >= 0),
            )
            pieces.append(piece if column.gaps is None else piece[~column.gaps])
    whole = pd.concat(pieces) if pieces else pd.Series([], dtype=float)
    whole = whole[~whole.index.duplicated()].reindex(range(len(places[0])))
    if whole.isna().any():
        raise UnmatchedError(f"Some rows of one fit have no value of {show(name)}.")
    return storage(whole)


def _marked_partitions(
    samples: Sequence[Sample], sources: Sequence[Source], shared: list[Label]
) -> Source:
    """Make a source whose every chunk has the joint rows and columns."""
    parts = [source for source in sources if isinstance(source, Partitioned)]
    identities = {x.data._name if isinstance(x, DaskSource) else id(x.data) for x in parts}
    if len(parts) < len(sources) or len(identities) > 1:
        raise UnmatchedError(
            "With Dask or chunks, both fits must be given the same data, and any subset as a query."
        )
    join = partial(_joined, [x.reader for x in samples], [x.subset for x in parts], shared)
    data = parts[0].data
    if isinstance(parts[0], DaskSource):
        names = [*shared, *(x for sample in samples for x in sample.reader.names)]
        data = data[list(dict.fromkeys(x for part in parts for x in part._needed(names)))]
        return open_source(data.map_partitions(join, meta=join(data._meta), enforce_metadata=False))
    return open_source(lambda: (join(to_frame(frame)) for frame in data()))


def _joined(
    readers: Sequence[Reader], subsets: Sequence[Subset], shared: list[Label], frame: pd.DataFrame
) -> pd.DataFrame:
    def column(name: Label) -> object:
        return (frame[name] if name in frame else frame.index.get_level_values(name)).array

    columns = {name: column(name) for name in shared}
    masks = []
    for i, (reader, subset) in enumerate(zip(readers, subsets, strict=True)):
        is_used: Mask = np.ones(len(frame), bool)
        if len(frame):
            is_used = is_used if subset is None else subset_mask(frame, subset).copy()
            slices = reader.slices(Chunk.of(frame, reader.names)[is_used])
            is_used[is_used] = np.concatenate([rows.mask for rows in slices])
        masks.append(is_used)
        columns |= {_key(i): is_used} | {
            _key(i, x): column(x) for x in reader.for_estimates().names
        }
    return pd.DataFrame(columns, frame.index.set_names([None] * frame.index.nlevels))[
        np.any(masks, axis=0)
    ]

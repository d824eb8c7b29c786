"""The clusters of a sample: naming them, counting them, and what varies between or within them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Mask
from ..design.groupings import Grouping
from ..design.terms import block_of
from ..errors import DataError
from ..moments.blocks import Block
from ..passes.intake import with_column
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..rows.frames import vector
from ..rows.sources import FrameSource, variable_labels

_SHORT_PANEL = 20  # rows for each unit
_FEW_CLUSTERS = 100  # up to here, cluster= corrects for each cluster's pull on the fit
MOST_CLUSTER_CELLS = 250_000_000
_BASE = 2048  # a cluster's code is summed as two digits, so that the sums are exact


def nested_effects(sample: Sample) -> Mask:
    """Mark the effects whose every level lies within one cluster, of either way."""
    names = set(sample.cluster_names)
    nested = np.array([any(f.label in names for f in x.factors) for x in sample.absorbed])
    fewest = 0 if nested.all() else count_clusters(sample)
    if all(nested | np.array([len(x.labels) < fewest for x in sample.absorbed])):
        return nested
    job: Job[tuple[tuple[Floats, ...], ...]] = Job(_digit_sums, clustered=True)
    return np.array([any(map(_constant, sums)) for sums in sample.total(job, "Clustering")])


def _digit_sums(block: Block) -> tuple[tuple[Floats, ...], ...]:
    ways = []
    for way in block.clusters[:2]:
        digits = np.column_stack(np.divmod(way.codes, _BASE)).astype(float)
        ways.append(np.column_stack([np.ones(len(block)), digits, digits**2]))
    return tuple(tuple(map(effect.sums, ways)) for effect in block.absorbed)


def _constant(sums: Floats) -> bool:
    rows, digits, squares = sums[:, :1], sums[:, 1:3], sums[:, 3:]
    return bool((squares - digits / rows * digits < 0.25).all())


def _ones(columns: Ints, ways: int, block: Block) -> tuple[Floats, ...]:
    """Count each cluster's rows, and then its ones in each column."""
    counts = []
    for way in block.clusters[:ways]:
        rows = way.totals(None)
        ones = block.sums(way, None)[:, columns] + np.outer(rows, block.origin[columns])
        counts.append(np.column_stack([rows, ones]))
    return tuple(counts)


def clusters_with(sample: Sample) -> tuple[Floats, Floats]:
    """Count the clusters in which each column is ever 1, and those in which it is ever 0.

    With two ways of clusters, the lesser count stands. Any column but a dummy gets infinity.
    """
    with_one = np.full(len(sample.design.names), np.inf)
    with_zero = with_one.copy()
    first = block_of(sample.design, sample.first_rows("Clustering"))
    is_binary = np.abs(np.abs(first.dense() + first.origin - 0.5) - 0.5) < 1e-9
    columns = np.flatnonzero(is_binary.all(axis=0))
    ways = min(2, len(sample.clusters))
    cells = sum(len(way.labels) for way in sample.clusters[:ways]) * len(with_one)
    if not len(columns) or cells > MOST_CLUSTER_CELLS:
        return with_one, with_zero
    job: Job[tuple[Floats, ...]] = Job(partial(_ones, columns, ways), clustered=True)
    for counts in sample.total(job, "Clustering"):
        rows, ones = counts[:, :1], counts[:, 1:]
        with_one[columns] = np.minimum(with_one[columns], (np.abs(ones) > 1e-3).sum(axis=0))
        with_zero[columns] = np.minimum(
            with_zero[columns], (np.abs(rows - ones) > 1e-3).sum(axis=0)
        )
    return with_one, with_zero


def count_clusters(sample: Sample) -> int:
    """Count the clusters that hold rows, in the way of clustering that has fewest."""
    may_be_empty = sample.count.dropped or sample.count.singletons or sample.reader.weighting
    if not may_be_empty or sample.clusters[0] in sample.absorbed:
        return min(len(way.labels) for way in sample.clusters[:2])
    job: Job[tuple[Floats, ...]] = Job(
        lambda block: tuple(way.totals(None) for way in block.clusters[:2]), clustered=True
    )
    return min(int(np.count_nonzero(sizes)) for sizes in sample.total(job, "Clustering"))


def has_few_clusters(sample: Sample) -> bool:
    """Tell whether the rows are in one way of clusters, of which there are few."""
    if len(sample.cluster_names) != 1:
        return False
    return (
        len(sample.clusters[0].labels) <= _FEW_CLUSTERS or count_clusters(sample) <= _FEW_CLUSTERS
    )


def is_column(effect: Grouping) -> bool:
    """Tell whether an effect is one plain column, which ``cluster=`` can name."""
    return len(effect.factors) == 1 and not effect.factors[0].code


def short_panel_units(sample: Sample) -> Grouping | None:
    """Give the absorbed effect whose levels have so few rows that only clustered errors hold."""
    if not sample.absorbed:
        return None
    widest = max(sample.absorbed, key=lambda effect: len(effect.labels))
    return widest if sample.count.nobs < _SHORT_PANEL * len(widest.labels) else None


def with_clusters(sample: Sample, ways: list[Any]) -> Sample:
    """Add clusters, given by name, for each row of the data or used, or as an absorbed effect."""
    source, names = sample.require_rows("Clustering"), []
    if isinstance(effect := ways[0], Grouping):
        columns = tuple(dict.fromkeys(name for x in effect.factors for name in x.columns))
        return replace(
            sample,
            source=source.select(columns),
            reader=replace(sample.reader, clusters=columns),
            cluster_term=() if is_column(effect) else effect.factors,
        )
    for groups, option in zip(ways, ["groups", "second groups"], strict=False):
        if isinstance(source, FrameSource) and pd.api.types.is_list_like(groups):
            index = source.chunk.index
            if len(groups) == sample.count.rows != len(index):
                used = sample.used()
                values = pd.array(vector(groups, index[used], option))
                groups = values.take(np.where(used, used.cumsum() - 1, -1), allow_fill=True)
        source, name = with_column(source, groups, option)
        names.append(name)
    reader = replace(sample.reader, clusters=tuple(dict.fromkeys(names)))
    labels = sample.labels + variable_labels(source, names)
    return replace(sample, source=source, reader=reader, labels=labels, cluster_term=())


def check_clusters(count: int) -> None:
    """Refuse a single cluster."""
    if count < 2:
        raise DataError(
            "All the rows are in one cluster. Clustered standard errors need many clusters."
        )

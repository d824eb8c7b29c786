"""Dummies that are 1, or 0, in so few clusters that clustered errors cannot be trusted."""

from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..counterfactuals.averages import block_of
from ..moments.blocks import Block
from ..passes.jobs import Job
from ..passes.sample import Sample
from .sandwich import MOST_CLUSTER_CELLS


def _dummy_columns(sample: Sample) -> Ints:
    """Find the columns that hold only 0 and 1 in the first rows."""
    first = block_of(sample.design, sample.first_rows("Clustering"))
    x = first.dense() + first.origin
    return np.flatnonzero((np.abs(np.abs(x - 0.5) - 0.5) < 1e-9).all(axis=0))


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
    columns = _dummy_columns(sample)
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

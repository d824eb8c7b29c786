"""The jackknife of a statistic of the moments: refits without each cluster, or row, in turn."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import DataError, show
from ..moments import resampled
from ..moments.blocks import Block, Sums, added
from ..moments.products import weighted_gram
from ..moments.scatter import Scatter
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..progress import progress
from .clusters import MOST_CLUSTER_CELLS, check_clusters
from .covariance import Covariance

_STREAMED_UP_TO = 100  # more clusters leave too few of each one's rows in a block


class Unit(NamedTuple):
    """What the jackknife leaves out at one time."""

    name: str
    sums: Sums
    repeats: float = 1.0  # a row with a count stands for that many units


class SumsByCluster(dict[int, Sums]):
    """The sums of each cluster that has rows."""

    def __add__(self, other: "SumsByCluster") -> "SumsByCluster":
        both = SumsByCluster(self)
        for cluster, sums in other.items():
            both[cluster] = added(both[cluster], sums) if cluster in both else sums
        return both


def jackknife(
    sample: Sample, scatter: Scatter, statistic: Callable[[Scatter], Floats]
) -> Covariance:
    """Give (C - 1)/C Σ (θ_c - θ)(θ_c - θ)', where θ_c is the statistic without unit c.

    Absorbed effects are projected out anew each time.
    """
    whole, units = _by_cluster(sample) if sample.clustered else _by_row(sample)
    whole = whole._replace(crossed=tuple(crossing.compact() for crossing in whole.crossed))
    estimate = statistic(scatter)
    deviations = []
    repeats = []
    for unit in progress(units, "Jackknife"):
        sums = resampled.without(whole, unit.sums)
        if not sums.counts.any():
            check_clusters(1)
        remainder = Scatter.from_sums(scatter.origin, sums)
        if resampled.has_lost_a_column(remainder, scatter):
            remainder = resampled.with_ridge(remainder, scatter)
        try:
            deviations.append(statistic(remainder) - estimate)
        except (DataError, np.linalg.LinAlgError) as error:
            raise _failure(sample, unit, sums, error) from None
        repeats.append(unit.repeats)
    size = sum(repeats)
    squares = weighted_gram(np.array(deviations), np.array(repeats))
    return Covariance(squares * (size - 1) / size, size)


def _failure(sample: Sample, unit: Unit, remaining: Sums, error: Exception) -> DataError:
    if remaining.counts.all() or sample.response is None:
        return DataError(f"The jackknife finds no estimate without {unit.name}. {error}")
    level = show(sample.response.levels[remaining.counts.argmin()])
    return DataError(
        f"The level {level} of {sample.response.name!r} occurs only in {unit.name}, so the "
        "jackknife cannot leave that out. Merge the level with a neighbour, or fit with "
        "cov_type='cluster'."
    )


def _by_row(sample: Sample) -> tuple[Sums, Iterator[Unit]]:
    rows = sample.gather("The jackknife without clusters")

    def unit(position: int) -> Unit:
        row = rows.take(np.array([position]))
        one = row.reweighted(row.unit_weights)
        return Unit(f"row {show(row.index[0])}", one.moment_sums(), row.row_counts[0])

    return rows.moment_sums(), map(unit, range(len(rows)))


def _by_cluster(sample: Sample) -> tuple[Sums, Iterator[Unit]]:
    labels = sample.clusters[0].labels
    columns = len(sample.design.names) + len(sample.response.levels if sample.response else ())
    levels = sum(len(effect.labels) for effect in sample.absorbed)
    cells = len(labels) * columns * (columns + levels)

    def unit(cluster: int, sums: Sums) -> Unit:
        return Unit(f"the cluster {show(labels[cluster])}", sums)

    is_light = len(labels) <= _STREAMED_UP_TO and cells <= MOST_CLUSTER_CELLS / 100
    if is_light or (not sample.in_memory and cells <= MOST_CLUSTER_CELLS):
        job: Job[SumsByCluster] = Job(_block_by_cluster, clustered=True)
        by_cluster = sample.total(job, "The jackknife")
        return reduce(added, by_cluster.values()), (unit(*x) for x in sorted(by_cluster.items()))
    rows = sample.gather("The jackknife of so many clusters", clustered=True)
    return rows.moment_sums(), (unit(*x) for x in rows.moment_sums_by(rows.clusters[0]))


def _block_by_cluster(block: Block) -> SumsByCluster:
    return SumsByCluster(block.moment_sums_by(block.clusters[0]))

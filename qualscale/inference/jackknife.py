"""The jackknife: refits without each cluster, or each row, in turn.

With C units and θ_c the estimate without unit c, the covariance is (C - 1)/C Σ (θ_c - θ)(θ_c - θ)'.
The centre θ is the estimate, or the mean of the θ_c if the estimator asks for that.

Moments are sums, so those without a unit are the whole's less the unit's own, and absorbed effects
are projected out of them anew. That needs no rows in memory, unless the estimator itself does.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DataError, show
from ..moments.blocks import Block, Sums, added
from ..moments.codes import Codes
from ..moments.design_rows import weighted_gram
from ..moments.remainders import Remainders
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..progress import progress
from ..rows.threads import sharing_cores
from .clusters import MOST_CLUSTER_CELLS, check_clusters
from .estimators import Estimator

_STREAMED_UP_TO = 100  # more clusters leave too few of each one's rows in a block

PartSums: TypeAlias = tuple[Sums | None, ...]  # of each part of an estimator, if it has such rows


class _Spread(NamedTuple):
    """The number of units, and their sums of d and of d d', for the deviations d = θ_c - θ."""

    units: float
    total: Floats
    squares: Floats

    @classmethod
    def of(cls, deviations: Iterable[Floats], repeats: Floats | None = None) -> _Spread:
        """Sum some deviations. A row with a count stands for that many ``repeats``."""
        with sharing_cores():  # BLAS's threads only slow down so many small factorisations
            d = np.array(list(deviations))
        repeats = np.ones(len(d)) if repeats is None else repeats
        return cls(float(repeats.sum()), repeats @ d, weighted_gram(d, repeats))


class _SumsByCluster(dict[int, PartSums]):
    """The sums of each cluster that has rows."""

    def __add__(self, other: _SumsByCluster) -> _SumsByCluster:
        return _SumsByCluster(self | {x: added(self.get(x), sums) for x, sums in other.items()})


def jackknife(estimator: Estimator, sample: Sample) -> tuple[Floats, float]:
    """Give the covariance of θ, and the number of units."""
    if estimator.needs_rows:
        units, total, squares = _of_rows(estimator, sample)
    elif sample.clustered:
        whole, clusters = _sums_by_cluster(sample)
        labels = sample.clusters[0].labels
        named = ((f"the cluster {show(labels[x])}", sums) for x, sums in clusters)
        units, total, squares = _Spread.of(_deviations(estimator, sample, whole, named))
    else:
        whole = sample.total(Job(_sums), "The jackknife")
        job: Job[_Spread] = Job(partial(_without_each_row, estimator, sample.without_rows(), whole))
        units, total, squares = sample.total(job, "The jackknife")
    if estimator.centres_jackknife:
        squares = squares - np.outer(total, total) / units
    return squares * (units - 1) / units, units


def _sums(block: Block) -> tuple[Sums, ...]:
    return tuple(member.moment_sums() for member in block.members)


def _sums_by(block: Block, units: Codes) -> Iterator[tuple[int, PartSums]]:
    """Yield each unit that occurs, in order, with its sums."""
    members = block.members

    def of_member(i: int) -> Iterator[tuple[int, int, Sums]]:
        for unit, sums in members[i].moment_sums_by(units.take(block.place(i))):
            yield unit, i, sums

    for unit, found in groupby(heapq.merge(*map(of_member, range(len(members)))), itemgetter(0)):
        by_member = {i: sums for _, i, sums in found}
        yield unit, tuple(map(by_member.get, range(len(members))))


def _block_by_cluster(block: Block) -> _SumsByCluster:
    return _SumsByCluster(_sums_by(block, block.clusters[0]))


def _cells(sample: Sample) -> int:
    """Count the numbers in the sums of all the clusters."""
    cells = 0
    for own in sample.members:
        columns = len(own.design.names) + len(own.response.levels if own.response else ())
        cells += columns * (columns + sum(len(effect.labels) for effect in own.absorbed))
    return cells * len(sample.clusters[0].labels)


def can_leave_out_clusters(sample: Sample) -> bool:
    """Tell whether the rows are in memory, or else the sums of all the clusters would fit there."""
    return sample.in_memory or _cells(sample) <= MOST_CLUSTER_CELLS


def _sums_by_cluster(sample: Sample) -> tuple[Sequence[Sums], Iterable[tuple[int, PartSums]]]:
    """Give the sums of all rows, and of each cluster: from a pass if they fit in memory at once."""
    count = len(sample.clusters[0].labels)
    is_light = count <= _STREAMED_UP_TO and _cells(sample) <= MOST_CLUSTER_CELLS / 100
    if is_light or (not sample.in_memory and can_leave_out_clusters(sample)):
        job: Job[_SumsByCluster] = Job(_block_by_cluster, clustered=True)
        by_cluster = sample.total(job, "The jackknife")
        check_clusters(len(by_cluster))
        whole: Any = reduce(added, by_cluster.values())
        return whole, sorted(by_cluster.items())
    rows = sample.gather("The jackknife of so many clusters", clustered=True)
    check_clusters(len(np.unique(rows.clusters[0].codes)))
    return _sums(rows), _sums_by(rows, rows.clusters[0])


def _without_each_row(
    estimator: Estimator, sample: Sample, whole: Sequence[Sums], block: Block
) -> _Spread:
    one_each = block.reweighted(block.unit_weights)
    rows = _sums_by(one_each, Codes(np.arange(len(block)), len(block)))
    named = (
        (f"row {show(label)}", sums) for label, (_, sums) in zip(block.index, rows, strict=True)
    )
    return _Spread.of(_deviations(estimator, sample, whole, named), block.row_counts)


def _deviations(
    estimator: Estimator,
    sample: Sample,
    whole: Sequence[Sums],
    units: Iterable[tuple[str, PartSums]],
) -> Iterator[Floats]:
    """Yield θ_c - θ for each unit, which comes with its name for an error message."""
    parts = estimator.parts
    estimate = estimator.solve_parts([part.scatter for part in parts])
    remainders = [Remainders(x, part.scatter) for x, part in zip(whole, parts, strict=True)]
    for name, sums in progress(units, "Jackknife"):
        remaining = list(map(Remainders.counts, remainders, sums))
        try:
            if not all(counts.any() for counts in remaining):
                raise DataError("One of the fits has no other rows.")
            each = zip(parts, remainders, sums, strict=True)
            scatters = [
                part.repaired(rest.without(own)) if own and own.counts.any() else part.scatter
                for part, rest, own in each
            ]
            yield estimator.solve_parts(scatters) - estimate
        except (DataError, np.linalg.LinAlgError) as error:
            raise _lost_level(sample, name, remaining) or _failure(name, error) from None


def _of_rows(estimator: Estimator, sample: Sample) -> _Spread:
    """Refit the rows themselves, with each unit's count lowered in turn."""
    rows = sample.gather("The jackknife of this fit", clustered=True)
    estimate = estimator.refit(rows)
    codes: Ints = rows.clusters[0].codes if rows.clusters else np.arange(len(rows))
    units = np.unique(codes)
    check_clusters(len(units))
    deviations = []
    for unit in progress(units, "Jackknife"):
        left_out = (codes == unit) * (rows.row_counts if rows.clusters else 1)
        try:
            deviations.append(
                estimator.refit(rows.recounted(rows.row_counts - left_out)) - estimate
            )
        except DataError as error:
            if rows.clusters:
                raise _failure(
                    f"the cluster {show(sample.clusters[0].labels[unit])}", error
                ) from None
            raise _failure(f"row {show(rows.index[unit])}", error) from None
    return _Spread.of(deviations, None if rows.clusters else rows.row_counts)


def _failure(unit: str, error: Exception) -> DataError:
    return DataError(f"The jackknife finds no estimate without {unit}. {error}")


def _lost_level(sample: Sample, unit: str, remaining: Sequence[Floats]) -> DataError | None:
    """Word the error for a level of the response that only one unit has, if there is one."""
    for own, counts in zip(sample.members, remaining, strict=True):
        if own.response is not None and counts.any() and not counts.all():
            return DataError(
                f"The level {show(own.response.levels[counts.argmin()])} of "
                f"{own.response.name!r} occurs only in {unit}, so the jackknife cannot leave that "
                "out. Merge the level with a neighbour, or fit with cov_type='cluster'."
            )
    return None

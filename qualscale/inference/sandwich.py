"""The meat of a sandwich: the variance of a sum of influences ψ, over independent units.

The units are rows, clusters in one or two ways, a survey's strata and PSUs, or its replicates.
So that wide influences need not be formed, a block of n rows gives ψ as one of three pairs:

    (None, A)   ψ is a row of A, which is n by ``width``
    (e, A)      ψ is the design's row x times a residual e, followed by a row of A
    (U, V)      ψ is u ⊗ v for a row of each; ``width`` is then the pair of their widths
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DataError
from ..moments.blocks import Block
from ..moments.codes import Codes
from ..moments.design_rows import row_products, weighted_gram
from ..passes.jobs import Job
from ..passes.sample import Sample
from .clusters import MOST_CLUSTER_CELLS, check_clusters
from .survey import Sampling

Influences: TypeAlias = tuple[Floats | None, Floats]
Width: TypeAlias = int | tuple[int, int]


class Meat(NamedTuple):
    """The variance of a sum of influences ψ, with no factor for small samples but a survey's."""

    outer: Floats
    total: Floats  # Σψ, unless ψ starts with x e
    units: float  # the rows or clusters; a survey's degrees of freedom plus 1
    fourth: float = 0.0  # Σ‖ψ‖⁴ over the units, unless ψ starts with x e
    centred: bool = False  # about a survey's strata or estimate, and not about zero
    positive: Floats | None = None  # with two-way clusters, the two one-way meats added

    @property
    def about_mean(self) -> Floats:
        """The variance with the units' sums centred, as a jackknife or a survey has them."""
        if self.centred:
            return self.outer
        centred = self.outer - np.outer(self.total, self.total) / self.units
        return centred * self.units / (self.units - 1)


def meat_job(
    sample: Sample,
    sampling: Sampling | None,
    influence: Callable[..., Influences],
    width: Width,
    reads_columns: bool = False,
) -> Job[Meat]:
    """Plan the pass for a meat. ``influence`` is called as the measure of a ``Job`` is."""
    job = _summing(sample, sampling, int(np.prod(width)))
    add_up = job.measure
    if isinstance(width, tuple) and add_up is _by_cluster:
        add_up, job = _products_by_cluster, replace(job, width=sum(width))
    elif isinstance(width, tuple):
        add_up = partial(_of_products, add_up)
    return replace(job, measure=partial(_measure, add_up, influence), reads_columns=reads_columns)


def _measure(
    add_up: Callable[..., object], influence: Callable[..., Influences], *rows: object
) -> object:
    return add_up(influence(*rows), rows[-1])


def _of_products(
    add_up: Callable[..., object], sides: tuple[Floats, Floats], block: Block
) -> object:
    return add_up((None, row_products(*sides)), block)


def _summing(sample: Sample, sampling: Sampling | None, width: int) -> Job[Meat]:
    """Choose the units that are independent. The measure takes the influences, and their block."""
    if sampling is None and not sample.clustered:
        return Job(partial(_by_row, None), partial(_of_rows, sample.count.nobs), width)
    if sampling is not None and sampling.replicated:
        return Job(_by_replicate, partial(_of_replicates, sampling), width, clustered=True)
    if sum(len(way.labels) for way in sample.clusters) * width > MOST_CLUSTER_CELLS:
        raise DataError(
            "With this many clusters and parameters, the clustered covariance would take too much "
            "memory. Use fewer terms, or absorb fixed effects after a bar."
        )
    if len(sample.clusters) > 1:
        return Job(_by_two_ways, _of_two_ways, width, clustered=True)
    if sampling is None:
        return Job(_by_cluster, _of_clusters, width, clustered=True)
    strata = sampling.strata_of(sample)
    if sampling.survey.psu is not None:
        return Job(_by_cluster, partial(_of_psus, sampling, strata), width, clustered=True)
    measure = partial(_by_stratum, sampling.factors[strata])
    return Job(measure, partial(_of_strata, sampling, strata), width, clustered=True)


def _by_row(
    factors: Floats | None, influences: Influences, block: Block
) -> tuple[Floats, Floats, float]:
    residuals, rest = influences
    # Repeated rows are independent units, so a count enters once and a survey weight twice.
    squares = None if block.weights is None else block.weights * block.unit_weights
    if factors is not None:
        squares = factors * block.row_weights**2
    if residuals is None:
        lengths = np.einsum("ij,ij->i", rest, rest) * block.unit_weights**2
        return weighted_gram(rest, squares), block.row_weights @ rest, block.row_counts @ lengths**2
    return block.gram_beside(residuals, rest, squares), np.zeros(0), 0.0


def _of_rows(nobs: float, sums: tuple[Floats, Floats, float]) -> Meat:
    return Meat(sums[0], sums[1], nobs, sums[2])


def _sums_by(way: Codes, influences: Influences, block: Block) -> Floats:
    """Give each unit's number of rows, and then its sum of influences."""
    residuals, rest = influences
    columns = [way.totals(None)]
    if residuals is not None:
        columns.append(block.sums(way, block.row_weights * residuals))
    return np.column_stack([*columns, way.sums(rest, block.weights)])


def _by_cluster(influences: Influences, block: Block) -> Floats:
    return _sums_by(block.clusters[0], influences, block)


def _products_by_cluster(sides: tuple[Floats, Floats], block: Block) -> Floats:
    way = block.clusters[0]
    return np.column_stack([way.totals(None), way.sums_of_products(*sides, block.weights)])


def _of_clusters(by_cluster: Floats) -> Meat:
    sums = by_cluster[by_cluster[:, 0] > 0, 1:]
    check_clusters(len(sums))
    return Meat(sums.T @ sums, sums.sum(axis=0), len(sums), _fourth(sums))


def _fourth(sums: Floats) -> float:
    return float((np.einsum("ij,ij->i", sums, sums) ** 2).sum())


def _by_two_ways(influences: Influences, block: Block) -> tuple[object, ...]:
    """Sum by each way and by their shared cells. A row alone in its cell needs no such sum."""
    cells = block.clusters[2]
    influences = influences[0], np.ascontiguousarray(influences[1])  # once, and not for each way
    is_alone = 1.0 * (cells.codes == cells.size - 1)
    outer = _by_row(is_alone, influences, block)[0]
    fourth = _fourth(influences[1] * (is_alone * block.row_weights)[:, None])
    return *(_sums_by(way, influences, block) for way in block.clusters), outer, fourth


def _of_two_ways(totals: tuple[Floats, Floats, Floats, Floats, float]) -> Meat:
    """Give V_a + V_b - V_ab."""
    a, b = map(_of_clusters, totals[:2])
    shared, of_lone_rows, fourth = totals[2][:-1, 1:], *totals[3:]
    both = a.outer + b.outer
    outer = both - shared.T @ shared - of_lone_rows
    fourth = a.fourth + b.fourth - _fourth(shared) - fourth
    return Meat(outer, a.total, min(a.units, b.units), fourth, positive=both)


def _between_strata(sampling: Sampling, strata: Ints, sums: Floats) -> Floats:
    """Give what centring takes from the outer products. A lonely PSU stays as it is."""
    sizes = sampling.sizes
    totals = Codes(strata, len(sizes)).sums(sums)
    return weighted_gram(totals, sampling.factors / sizes * (sizes > 1))


def _of_psus(sampling: Sampling, strata: Ints, by_psu: Floats) -> Meat:
    sums = by_psu[:, 1:]
    outer = weighted_gram(sums, sampling.factors[strata]) - _between_strata(sampling, strata, sums)
    return Meat(outer, sums.sum(axis=0), sampling.df + 1, centred=True)


def _by_stratum(factors: Floats, influences: Influences, block: Block) -> tuple[Floats, Floats]:
    strata = block.clusters[0] if block.clusters else Codes(np.zeros(len(block), np.int32), 1)
    outer = _by_row(factors[strata.codes], influences, block)[0]
    return outer, _sums_by(strata, influences, block)[:, 1:]


def _of_strata(sampling: Sampling, strata: Ints, sums: tuple[Floats, Floats]) -> Meat:
    outer = sums[0] - _between_strata(sampling, strata, sums[1])
    return Meat(outer, sums[1].sum(axis=0), sampling.df + 1, centred=True)


def _by_replicate(influences: Influences, block: Block) -> tuple[Floats, Floats]:
    """Sum the weights and the influences, under the main weights and then each replicate."""
    weights = np.column_stack([block.row_weights, np.asarray(block.replicates)])
    residuals, rest = influences
    sums = weights.T @ rest
    if residuals is not None:
        sums = np.hstack([block.cross(weights * residuals[:, None]).T, sums])
    return weights.sum(axis=0), sums


def _of_replicates(sampling: Sampling, totals: tuple[Floats, Floats]) -> Meat:
    weights, sums = totals
    replicated = sums[1:] * sampling.rescalings(weights[0], weights[1:])[:, None]
    outer = weighted_gram(replicated - sums[0], sampling.factors)
    return Meat(outer, sums[0], sampling.df + 1, centred=True)

"""The meat of a sandwich: outer products of influences, over the units that are independent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DataError
from ..moments.blocks import Block
from ..moments.codes import Codes
from ..moments.products import row_products, weighted_gram
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..rows.reader import Rows
from .clusters import MOST_CLUSTER_CELLS, check_clusters
from .survey import Sampling

# A row's influence is (x e, rest): the design's row times a residual e, then any other
# columns. With e None there is no first part.
Influences: TypeAlias = tuple[Floats | None, Floats]
Influence: TypeAlias = Callable[[Block], Influences]
Sides: TypeAlias = Callable[[Block], tuple[Floats, Floats]]  # u and v, of an influence u ⊗ v


class Meat(NamedTuple):
    """The variance of a sum of influences ψ, with no factor for small samples but a survey's."""

    outer: Floats
    total: Floats  # Σψ, if there is no first part
    units: float  # the rows or clusters; a survey's degrees of freedom plus 1
    fourth: float = 0.0  # Σ‖ψ‖⁴ over the units, if there is no first part
    centred: bool = False  # about a survey's strata or estimate, and not about zero
    positive: Floats | None = None  # with two-way clusters, the two one-way meats added

    @property
    def about_mean(self) -> Floats:
        """The variance with the units' sums centred, as a jackknife or a survey has them."""
        if self.centred:
            return self.outer
        centred = self.outer - np.outer(self.total, self.total) / self.units
        return centred * self.units / (self.units - 1)

    def around(self, bread: Floats) -> Floats:
        """Give the sandwich A V A'."""
        matrix = bread @ self.outer @ bread.T
        return (matrix + matrix.T) / 2

    def scales(self, bread: Floats) -> Floats:
        """Give a size for each quantity of a two-way sandwich, which is never negative."""
        positive = self.outer if self.positive is None else self.positive
        return np.sqrt(np.einsum("ij,ij->i", bread @ positive, bread).clip(0))

    def is_indefinite(self, bread: Floats) -> bool:
        """Tell whether two-way clusters leave this sandwich a negative eigenvalue."""
        if self.positive is None:
            return False
        units = np.outer(self.scales(bread), self.scales(bread))
        scaled = self.around(bread) / np.where(units > 0, units, 1)
        return bool(np.linalg.eigvalsh(scaled)[0] < -1e-10)


def meat_job(
    sample: Sample, sampling: Sampling | None, influence: Influence, width: int
) -> Job[Meat]:
    """Plan the pass for a meat; ``width`` is that of the influence's own columns."""
    summing = _summing(sample, sampling, width)
    return replace(summing, measure=partial(_of_block, summing.measure, influence))


def meat_job_on_columns(
    sample: Sample,
    sampling: Sampling | None,
    influence: Callable[[Rows, Block], Influences],
    width: int,
) -> Job[Meat]:
    """Do the same for an influence that also reads the columns of the data."""
    summing = _summing(sample, sampling, width)
    measure = partial(_of_columns, summing.measure, influence)
    return replace(summing, measure=measure, reads_columns=True)


def meat_job_of_products(
    sample: Sample, sampling: Sampling | None, sides: Sides, widths: tuple[int, int]
) -> Job[Meat]:
    """Do the same for the influence u ⊗ v, which clusters can sum without forming it."""
    summing = _summing(sample, sampling, widths[0] * widths[1])
    if summing.measure is _by_cluster:
        return replace(summing, measure=partial(_products_by_cluster, sides), width=sum(widths))
    influence = partial(product_influence, sides)
    return replace(summing, measure=partial(_of_block, summing.measure, influence))


def product_influence(sides: Sides, block: Block) -> tuple[None, Floats]:
    """Form the influence u ⊗ v."""
    return None, row_products(*sides(block))


def _of_block(
    add_up: Callable[[Influences, Block], object], influence: Influence, block: Block
) -> object:
    return add_up(influence(block), block)


def _of_columns(
    add_up: Callable[[Influences, Block], object],
    influence: Callable[[Rows, Block], Influences],
    rows: Rows,
    block: Block,
) -> object:
    return add_up(influence(rows, block), block)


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


def _sums_by(ways: Sequence[Codes], influences: Influences, block: Block) -> tuple[Floats, ...]:
    """Give each unit's number of rows, and then its sum of influences."""
    residuals, rest = influences
    by_way = []
    for way in ways:
        columns = [way.totals(None)]
        if residuals is not None:
            columns.append(block.sums(way, block.row_weights * residuals))
        columns.append(way.sums(rest, block.weights))
        by_way.append(np.column_stack(columns))
    return tuple(by_way)


def _by_cluster(influences: Influences, block: Block) -> tuple[Floats, ...]:
    return _sums_by(block.clusters, influences, block)


def _products_by_cluster(sides: Sides, block: Block) -> tuple[Floats, ...]:
    u, v = sides(block)
    return tuple(
        np.column_stack([way.totals(None), way.sums_of_products(u, v, block.weights)])
        for way in block.clusters
    )


def _of_clusters(ways: tuple[Floats, ...]) -> Meat:
    """Give one way's outer products, or V_a + V_b - V_ab."""
    sums = [way[way[:, 0] > 0, 1:] for way in ways]
    units = min(map(len, sums))
    check_clusters(units)
    outers = [x.T @ x for x in sums]
    fourths = [float((np.einsum("ij,ij->i", x, x) ** 2).sum()) for x in sums]
    if len(sums) == 1:
        return Meat(outers[0], sums[0].sum(axis=0), units, fourths[0])
    both = outers[0] + outers[1]
    fourth = fourths[0] + fourths[1] - fourths[2]
    return Meat(both - outers[2], sums[0].sum(axis=0), units, fourth, positive=both)


def _between_strata(sampling: Sampling, strata: Ints, sums: Floats) -> Floats:
    """Give what centring takes from the outer products. A lonely PSU stays as it is."""
    sizes = sampling.sizes
    totals = Codes(strata, len(sizes)).sums(sums)
    return weighted_gram(totals, sampling.factors / sizes * (sizes > 1))


def _of_psus(sampling: Sampling, strata: Ints, ways: tuple[Floats, ...]) -> Meat:
    sums = ways[0][:, 1:]
    outer = weighted_gram(sums, sampling.factors[strata]) - _between_strata(sampling, strata, sums)
    return Meat(outer, sums.sum(axis=0), sampling.df + 1, centred=True)


def _by_stratum(factors: Floats, influences: Influences, block: Block) -> tuple[Floats, Floats]:
    strata = block.clusters[0] if block.clusters else Codes(np.zeros(len(block), np.int32), 1)
    outer = _by_row(factors[strata.codes], influences, block)[0]
    return outer, _sums_by([strata], influences, block)[0][:, 1:]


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

"""The jackknife: the weights without each row, or each cluster, in turn."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...arrays import Floats
from ...errors import DataError, show
from ...inference.clusters import check_clusters
from ...inference.covariance import Covariance
from ...moments.blocks import Block
from ...moments.products import weighted_gram
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...progress import progress
from ..fit import Fit


def jackknife(
    fit: Fit, of_rows: Callable[[Block], Floats], of_moments: Callable[[Scatter], Floats]
) -> Covariance:
    """Give (N - 1)/N Σ (θ_i - mean)². Where moments suffice, each θ_i is a downdate of them."""
    centre = fit.fitted.estimates(fit.indicators)
    if fit.sample.clustered or not fit.options.needs_moments_only:
        rows = fit.sample.gather("The jackknife of this fit", clustered=True)
        values, counts = zip(*_refits(rows, of_rows), strict=True)
        units, total, products = _sums(np.array(values) - centre, np.array(counts))
    else:
        job: Job[tuple[float, Floats, Floats]] = Job(
            partial(_downdates, fit.scatter, of_moments, centre)
        )
        units, total, products = fit.sample.total(job, "The jackknife")
    return Covariance((products - np.outer(total, total) / units) * (units - 1) / units, units)


def _sums(deviations: Floats, counts: Floats) -> tuple[float, Floats, Floats]:
    return float(counts.sum()), counts @ deviations, weighted_gram(deviations, counts)


def _failure(unit: str, error: DataError) -> DataError:
    return DataError(f"The jackknife cannot compute the index without {unit}. {error}")


def _refits(rows: Block, statistic: Callable[[Block], Floats]) -> Iterator[tuple[Floats, float]]:
    codes = rows.clusters[0].codes if rows.clusters else np.arange(len(rows))
    units, firsts = np.unique(codes, return_index=True)
    check_clusters(len(units))
    for unit, first in zip(progress(units, "Jackknife"), firsts, strict=True):
        counts = (
            rows.row_counts * (codes != unit)
            if rows.clusters
            else rows.row_counts - (codes == unit)
        )
        try:
            yield statistic(rows.recounted(counts)), 1 if rows.clusters else rows.row_counts[first]
        except DataError as error:
            row = f"row {show(rows.index[first])}"
            raise _failure(f"the cluster of {row}" if rows.clusters else row, error) from None


def _downdates(
    scatter: Scatter, statistic: Callable[[Scatter], Floats], centre: Floats, block: Block
) -> tuple[float, Floats, Floats]:
    values = []
    for name, x, weight in zip(
        block.index, block.dense() - scatter.offset, block.unit_weights, strict=True
    ):
        moved = weight / (scatter.nobs - weight)
        within = scatter.within - moved * scatter.nobs * np.outer(x, x)
        # What the row alone made vary is left as rounding, which must count as zero.
        varies = within.diagonal() > 1e-12 * scatter.within.diagonal()
        within *= np.outer(varies, varies)
        offsets = scatter.offsets - moved * x
        without = Scatter(scatter.counts - weight, scatter.origin, offsets, within)
        try:
            values.append(statistic(without))
        except DataError as error:
            raise _failure(f"row {show(name)}", error) from None
    return _sums(np.array(values) - centre, block.row_counts)

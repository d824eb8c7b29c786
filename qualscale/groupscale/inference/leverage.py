"""HC3 and CR3: the meat with each unit's residuals taken from a fit without that unit."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...arrays import Floats
from ...errors import DataError
from ...inference.clusters import MOST_CLUSTER_CELLS, check_clusters
from ...inference.sandwich import Meat, meat_job
from ...moments.blocks import Block
from ...passes.jobs import Job
from ..fit import Fit
from ..maths.geometry import Projection
from .equations import Influence

_EXACT = 1e-9  # a unit whose leverage is this near to 1 is fitted exactly


def corrected_job(fit: Fit, influence: Influence) -> Job[Meat]:
    """Plan the pass for the leverage-corrected meat."""
    if not fit.sample.clustered:
        spread = np.sqrt(fit.ssr / fit.df_resid)
        return meat_job(fit.sample, None, partial(_by_row, influence, spread), influence.width)
    cells = len(fit.sample.clusters[0].labels) * (fit.columns + 1) ** 2
    if cells > MOST_CLUSTER_CELLS:
        raise DataError(
            "CR3 needs a matrix for each cluster, and with this many clusters and regressors they "
            "would take too much memory. Use cov_type='cluster'."
        )
    measure = partial(_by_cluster, influence)
    return Job(measure, partial(_of_clusters, influence), fit.columns, clustered=True, cells=cells)


def inflated(values: Floats, shares: Floats, otherwise: float = 0.0) -> Floats:
    """Divide by 1 less a leverage, unless the unit is fitted exactly."""
    return np.where(shares < 1 - _EXACT, values / np.maximum(1 - shares, _EXACT), otherwise)


def of_rows(projection: Projection, block: Block) -> Floats:
    """Give the leverage of each unit that a row stands for."""
    scatter = projection.scatter
    distances = block.quadratic(projection.inverse, scatter.offset)
    return block.unit_weights * (1 / scatter.nobs + distances)


def _by_row(influence: Influence, spread: float, block: Block) -> tuple[Floats, Floats]:
    projection = influence.projection
    residuals, rest = influence(block)
    # A row that is fitted exactly says nothing of its own error, so it gets the typical one.
    residuals = inflated(residuals, of_rows(projection, block), spread)
    rest[:, 0] = residuals
    if place := influence.places.get("groups"):
        shares = block.unit_weights / projection.scatter.counts[block.groups.codes]
        rest[:, place] = inflated(rest[:, place], shares[:, None])
    return residuals, rest


class _ClusterSums(NamedTuple):
    """Each cluster's sums."""

    x_residual: Floats
    rest: Floats  # the other columns of the influence
    x: Floats
    grams: Floats
    counts: Floats  # by level of the response


def _by_cluster(influence: Influence, block: Block) -> _ClusterSums:
    residuals, rest = influence(block)
    clusters = block.clusters[0]
    return _ClusterSums(
        block.sums(clusters, block.row_weights * residuals),
        clusters.sums(rest, block.weights),
        *block.sums_and_grams(clusters, block.weights),
        clusters.crosstab(block.groups, block.weights),
    )


def _of_clusters(influence: Influence, totals: _ClusterSums) -> Meat:
    """Use U'(I - H)⁻¹e = (I - U'U)⁻¹U'e, for a cluster's whitened rows U, with the constant."""
    present = totals.counts.sum(axis=1) > 0
    x_residual, rest, x, grams, counts = (sums[present] for sums in totals)
    check_clusters(len(counts))
    scatter = influence.projection.scatter
    whitener = influence.projection.whitener

    # (x, 1) @ to_u gives u, whose last column is the constant.
    to_u = linalg.block_diag(whitener, 1 / np.sqrt(scatter.nobs))
    to_u[-1, :-1] = -scatter.offset @ whitener
    sizes = counts.sum(axis=1)[:, None, None]
    products = to_u.T @ np.block([[grams, x[:, :, None]], [x[:, None, :], sizes]]) @ to_u
    u_residual = np.column_stack([x_residual, rest[:, 0]]) @ to_u

    leverages, vectors = np.linalg.eigh(products)
    turned = inflated(np.einsum("cij,ci->cj", vectors, u_residual), leverages)
    u_residual = np.einsum("cij,cj->ci", vectors, turned)

    rest[:, 0] = u_residual[:, -1] * np.sqrt(scatter.nobs)
    if place := influence.places.get("groups"):
        rest[:, place] = inflated(rest[:, place], counts / scatter.counts)
    centred = u_residual[:, :-1] @ (scatter.total @ whitener).T
    sums = np.hstack([centred + np.outer(rest[:, 0], scatter.offset), rest])
    return Meat(sums.T @ sums, sums.sum(axis=0), len(sums))

"""HC3 and CR3: the meat with each unit's residuals taken from a fit without that unit."""

from functools import partial

import numpy as np

from ...arrays import Floats
from ...design.sample import Job
from ...errors import DataError
from ...inference.sandwich import MOST_CLUSTER_CELLS, Meat, check_clusters, meat_job
from ...moments.blocks import Block
from ..fit import Fit
from .influence import Influence

_EXACT = 1e-9  # a unit whose leverage is this near to 1 is fitted exactly


def corrected_job(fit: Fit, influence: Influence) -> Job[Meat]:
    """Plan the pass for the leverage-corrected meat."""
    if not fit.sample.clustered:
        spread = np.sqrt(fit.ssr / fit.df_resid)
        return meat_job(fit.sample, None, partial(_by_row, influence, spread), influence.width)
    width = (fit.columns + 1) ** 2
    if len(fit.sample.clusters[0].labels) * width > MOST_CLUSTER_CELLS:
        raise DataError(
            "CR3 holds a square of the columns for each cluster, and these are too many."
        )
    return Job(partial(_by_cluster, influence), partial(_of_clusters, influence), width, True)


def _inflated(values: Floats, shares: Floats, otherwise: float = 0.0) -> Floats:
    return np.where(shares < 1 - _EXACT, values / np.maximum(1 - shares, _EXACT), otherwise)


def _by_row(influence: Influence, spread: float, block: Block) -> tuple[Floats, Floats]:
    projection, (residuals, rest) = influence.projection, influence(block)
    scatter, weights = projection.scatter, block.unit_weights
    leverage = weights * (1 / scatter.nobs + block.quadratic(projection.inverse, scatter.offset))
    # A row that is fitted exactly says nothing of its own error, so it gets the typical one.
    rest[:, 0] = residuals = _inflated(residuals, leverage, spread)
    if place := influence.places.get("groups"):
        shares = weights / scatter.counts[block.groups.codes]
        rest[:, place] = _inflated(rest[:, place], shares[:, None])
    return residuals, rest


def _by_cluster(influence: Influence, block: Block) -> tuple[Floats, ...]:
    projection, (residuals, rest) = influence.projection, influence(block)
    root, clusters = np.sqrt(projection.scatter.nobs), block.clusters[0]
    u = np.column_stack(
        [projection.apply(block, projection.whitener), np.full(len(block), 1 / root)]
    )
    columns = (u * residuals[:, None], (u[:, :, None] * u[:, None, :]).reshape(len(u), -1), rest)
    sums = (clusters.sums(x, block.weights) for x in columns)
    return *sums, clusters.crosstab(block.groups, block.weights)


def _of_clusters(influence: Influence, totals: tuple[Floats, ...]) -> Meat:
    """Use U'(I - H)⁻¹e = (I - U'U)⁻¹U'e, for a cluster's whitened rows U."""
    present = totals[-1].sum(axis=1) > 0
    scores, products, rest, counts = (x[present] for x in totals)
    check_clusters(len(scores))
    projection, size = influence.projection, scores.shape[1]
    scatter = projection.scatter
    values, vectors = np.linalg.eigh(products.reshape(-1, size, size))
    turned = _inflated(np.einsum("cij,ci->cj", vectors, scores), values)
    scores = np.einsum("cij,cj->ci", vectors, turned)
    rest[:, 0] = scores[:, -1] * np.sqrt(scatter.nobs)
    if place := influence.places.get("groups"):
        rest[:, place] = _inflated(rest[:, place], counts / scatter.counts)
    first = scores[:, :-1] @ (scatter.total @ projection.whitener).T + np.outer(
        rest[:, 0], scatter.offset
    )
    sums = np.hstack([first, rest])
    return Meat(sums.T @ sums, sums.sum(axis=0), len(sums))

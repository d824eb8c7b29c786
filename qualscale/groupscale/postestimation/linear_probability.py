"""The linear rule: the regression of each level's dummy on the regressors.

Its slopes B give the effects c'B on the probabilities, for any average change c in the design's
row. They assume nothing of how the fitted values are distributed. With one dummy regressor they are
the differences in the cross-table.
"""

from functools import partial

import numpy as np

from ...arrays import Floats
from ...errors import DataError
from ...inference.cov_types import CovSpec
from ...inference.covariance import Covariance
from ...inference.resampling import resampled_moments
from ...inference.sandwich import meat_job_of_products
from ...moments.blocks import Block
from ...moments.scatter import Scatter
from ..fit import Fit
from ..inference import joint, leverage
from ..inference.relation import MOST_RESTRICTIONS
from ..maths.geometry import Projection


def probabilities(fit: Fit, rows: Floats) -> tuple[Floats, Floats]:
    """Give each level's estimate for each row (constant, x less the origin), and their covariance.

    The constant is 1 for a prediction, and 0 for an effect.
    """
    size = len(fit.scores)
    values = _combined(rows, fit.projection.scatter, fit.restricted.slopes(np.eye(size)))
    if len(rows) <= rows.shape[1]:
        return values, _covariance(fit, rows)
    combining = np.kron(rows, np.eye(size))  # the coefficients are fewer than their combinations
    return values, combining @ _covariance(fit, np.eye(rows.shape[1])) @ combining.T


def _centred(rows: Floats, scatter: Scatter) -> Floats:
    return rows[:, 1:] - np.outer(rows[:, 0], scatter.offset)


def _combined(rows: Floats, scatter: Scatter, slopes: Floats) -> Floats:
    shares = scatter.counts / scatter.nobs
    return (np.outer(rows[:, 0], shares) + _centred(rows, scatter) @ slopes).ravel()


def _refitted(rows: Floats, lengths: Floats, scatter: Scatter) -> Floats:
    """Regress the dummies anew. Unlike the scores, that can be done when a level has no rows."""
    metric = np.diag(scatter.counts) if scatter.metric is None else scatter.metric
    products = scatter.deviations.T @ metric / lengths[:, None]
    correlations = scatter.total / np.outer(lengths, lengths)
    if np.linalg.eigvalsh(correlations)[0] < 1e-14:
        raise DataError("The regressors are collinear.")
    return _combined(rows, scatter, np.linalg.solve(correlations, products) / lengths[:, None])


def _pulls_and_residuals(
    projection: Projection, rows: Floats, corrects_leverage: bool, block: Block
) -> tuple[Floats, Floats]:
    """Give a row's pull on each estimate, and its residuals for all levels but the last."""
    scatter = projection.scatter
    size = len(scatter.counts)
    dummies = np.eye(size, size - 1) - projection.geometry.shares[:-1]
    residuals: Floats = block.score(dummies) - projection.apply(block, projection.slopes(dummies))
    if corrects_leverage:
        residuals = leverage.inflated(residuals, leverage.of_rows(projection, block)[:, None])
    pulls = projection.apply(block, projection.inverse @ _centred(rows, scatter).T)
    pulls += rows[:, 0] / scatter.nobs
    return pulls, residuals


def cov_spec_of(fit: Fit) -> CovSpec:
    """Give the kind of errors that this rule uses: the fit's, with the jackknife for CR3."""
    is_cr3 = fit.cov_spec.kind.corrects_leverage and fit.sample.clustered
    return fit.cov_spec.as_jackknife() if is_cr3 else fit.cov_spec


def _covariance(fit: Fit, rows: Floats) -> Floats:
    cov_spec = cov_spec_of(fit)
    size = len(fit.scores)
    if cov_spec.resampled:
        statistic = partial(_refitted, rows, fit.projection.lengths)
        return resampled_moments(fit.sample, cov_spec, fit.projection.scatter, statistic).matrix
    if len(rows) * (size - 1) > MOST_RESTRICTIONS:
        raise DataError(
            f"That would be {len(rows) * size:,} effects, with too large a covariance matrix. Name "
            "the columns that matter in variables=."
        )
    sides = partial(_pulls_and_residuals, fit.projection, rows, cov_spec.kind.corrects_leverage)
    job = meat_job_of_products(fit.sample, cov_spec.sampling, sides, (len(rows), size - 1))
    meat = fit.within.total(job, "The standard error of a probability")
    factor = 1.0 if cov_spec.kind.corrects_leverage else joint.small_sample_factor(fit, meat.units)
    with_last = np.vstack([np.eye(size - 1), -np.ones(size - 1)])  # the probabilities sum to 1
    return Covariance.of(meat, np.kron(np.eye(len(rows)), with_last), factor, [slice(None)]).matrix

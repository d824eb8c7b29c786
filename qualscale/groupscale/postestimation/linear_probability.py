"""The linear rule: the regression of each level's dummy on the regressors.

Its slopes B give the effects c'B on the probabilities, for any average change c in the design's
row. They assume nothing of how the fitted values are distributed. With one dummy regressor they are
the differences in the cross-table.
"""

import numpy as np

from ...arrays import Floats
from ...errors import DataError
from ...inference.cov_types import CovSpec
from ...inference.covariance import Step, covariance, of_steps
from ...inference.estimators import Estimator
from ...moments.blocks import Block
from ...moments.resampled import with_ridge
from ...moments.scatter import Scatter
from ..fit import Fit
from ..inference.equations import inflated, leverages
from ..inference.relation import MOST_RESTRICTIONS
from ..maths.geometry import Projection


def probabilities(fit: Fit, rows: Floats, sampling: Step | None) -> tuple[Floats, Floats]:
    """Give each level's estimate for each row (constant, x less the origin), and their covariance.

    The constant is 1 for a prediction, and 0 for an effect. No score is used.
    """
    size = len(fit.scores)
    values = _combined(rows, fit.projection.scatter, fit.restricted.slopes(np.eye(size)))
    spec = cov_spec_of(fit)
    if not spec.resampled and min(rows.shape) * (size - 1) > MOST_RESTRICTIONS:
        raise DataError(
            f"That would be {min(rows.shape) * size:,} effects, with too large a covariance "
            "matrix. Name the columns that matter in variables=."
        )
    estimated = rows
    combining: Floats = np.eye(values.size)
    if len(rows) > rows.shape[1]:  # the coefficients are fewer than their combinations
        estimated, combining = np.eye(rows.shape[1]), np.kron(rows, np.eye(size))
    equations = LinearProbabilities(fit.projection, estimated)
    if sampling is not None:
        return values, of_steps([Step(equations, fit.sample, combining), sampling], spec).matrix
    return values, combining @ covariance(equations, fit.sample, spec).matrix @ combining.T


def _centred(rows: Floats, scatter: Scatter) -> Floats:
    return rows[:, 1:] - np.outer(rows[:, 0], scatter.offset)


def _combined(rows: Floats, scatter: Scatter, slopes: Floats) -> Floats:
    shares = scatter.counts / scatter.nobs
    return (np.outer(rows[:, 0], shares) + _centred(rows, scatter) @ slopes).ravel()


def cov_spec_of(fit: Fit) -> CovSpec:
    """Give the kind of errors that this rule uses: the fit's, with the jackknife for CR3."""
    is_cr3 = fit.cov_spec.kind.corrects_leverage and fit.sample.clustered
    return fit.cov_spec.as_jackknife() if is_cr3 else fit.cov_spec


class LinearProbabilities(Estimator):
    """θ has each level's estimate for each of some ``rows``, which are q by 1 + k."""

    def __init__(self, projection: Projection, rows: Floats) -> None:
        self._projection, self._rows = projection, rows
        self.scatter = projection.scatter
        self.slopes = len(projection.lengths)
        self._levels = len(self.scatter.counts)
        self.width = len(rows), self._levels - 1
        self.parameters = {"probabilities": slice(0, len(rows) * self._levels)}

    def solve(self, scatter: Scatter) -> Floats:
        """Regress the dummies. Unlike the scores, that can be done when a level has no rows."""
        lengths = self._projection.lengths[:, None]
        metric = np.diag(scatter.counts) if scatter.metric is None else scatter.metric
        correlations = scatter.total / lengths / lengths.T
        if np.linalg.eigvalsh(correlations)[0] < 1e-14:
            raise DataError("The regressors are collinear.")
        slopes = np.linalg.solve(correlations, scatter.deviations.T @ metric / lengths) / lengths
        return _combined(self._rows, scatter, slopes)

    def repaired(self, remainder: Scatter) -> Scatter:
        """Let a slope be 0 if the remaining rows cannot determine it."""
        return with_ridge(remainder, self.scatter)

    def influence(self, block: Block) -> tuple[Floats, Floats]:
        """Give a row's pull on each estimate, and its residuals for all levels but the last."""
        projection, rows = self._projection, self._rows
        dummies = np.eye(self._levels, self._levels - 1) - projection.geometry.shares[:-1]
        residuals: Floats = block.score(dummies) - projection.apply(
            block, projection.slopes(dummies)
        )
        pulls = projection.apply(block, projection.inverse @ _centred(rows, self.scatter).T)
        return pulls + rows[:, 0] / self.scatter.nobs, residuals

    def corrected_influence(self, block: Block) -> tuple[Floats, Floats]:
        """Divide each residual by 1 less its leverage, as HC3 does."""
        pulls, residuals = self.influence(block)
        return pulls, inflated(residuals, leverages(self._projection, block)[:, None])

    def bread(self) -> Floats:
        """Add the last level, whose probability is 1 less the others'."""
        with_last = np.vstack([np.eye(self._levels - 1), -np.ones(self._levels - 1)])
        return np.kron(np.eye(len(self._rows)), with_last)

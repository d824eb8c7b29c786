"""Fitted values, residuals, absorbed effects, and predictions with their errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ...arrays import Floats, Label
from ...errors import UnavailableError, warn
from ...inference.cache import cached
from ...inference.estimates import quantile
from ...moments.blocks import Block
from ...passes.jobs import Job
from ...passes.sample import Sample
from ...rows.frames import ByRow, FrameByRow
from ..fit import Fit
from ..inference import joint
from ..maths.geometry import Projection
from . import bayes


def fitted(fit: Fit, rows: Sample) -> ByRow:
    """Give the fitted value of each row."""
    return rows.per_row(
        partial(fitted_block, fit.restricted, fit.scores), pd.Series, purpose="A fitted value"
    )


def fitted_block(projection: Projection, scores: Floats, block: Block) -> Floats:
    """Give a block's fitted values, and warn of levels that the fit has no effect for."""
    if any(effect.codes.min() < 0 for effect in block.absorbed):
        warn(
            "Some rows have a level of an absorbed effect that the fit has not seen, so their "
            "predictions are missing."
        )
    effects = projection.scatter.effects
    if effects is not None and effects.slack and effects.unlinked(block).any():
        warn(
            "Some rows combine levels of the absorbed effects that no rows of the fit link, so "
            "their predictions are arbitrary."
        )
    return projection.fitted(scores, block)


def _residuals(projection: Projection, scores: Floats, block: Block) -> Floats:
    return block.score(scores) - projection.fitted(scores, block)


def residuals(fit: Fit) -> ByRow:
    """Give each row's score less its fitted value."""
    return fit.sample.per_row(
        partial(_residuals, fit.restricted, fit.scores), pd.Series, purpose="A residual"
    )


def fixed_effects(fit: Fit) -> dict[str, pd.Series]:
    """Give each absorbed effect by level. Any but the first is 0 at its first level."""
    scatter, slopes = fit.projection.scatter, fit.slopes
    if scatter.effects is None:
        return {}
    values = [x @ np.append(-slopes, fit.scores) for x in scatter.effects.coefficients]
    shifts = [x[0] for x in values[1:]]
    shifts.insert(0, scatter.origin @ slopes - sum(shifts))
    return {
        effect.name: pd.Series(own - shift, effect.labels, name=effect.name)
        for effect, own, shift in zip(fit.sample.absorbed, values, shifts, strict=True)
    }


def _group_squares(
    projection: Projection, scores: Floats, means: Floats, block: Block
) -> tuple[Floats, Floats]:
    squares = (projection.fitted(scores, block) - block.score(means)) ** 2
    return block.groups.totals(squares * block.row_weights), block.groups.totals(block.counts)


def _mean_fitted(fit: Fit) -> Floats:
    geometry = fit.restricted.geometry
    unexplained = geometry.centred(fit.scores) - geometry.step(fit.scores)
    return fit.scores - geometry.weighed(unexplained) / geometry.counts


@cached("group_squares")
def _squares_by_level(fit: Fit) -> tuple[Floats, Floats]:
    measure = partial(_group_squares, fit.restricted, fit.scores, _mean_fitted(fit))
    return fit.sample.total(Job(measure), "group_stats")


def group_stats(fit: Fit) -> pd.DataFrame:
    """Describe the fitted values of each level."""
    geometry = fit.restricted.geometry
    squares, units = _squares_by_level(fit)
    variances = squares / geometry.counts * units / np.where(units > 1, units - 1, np.nan)
    columns = {
        "size": geometry.counts,
        "score": fit.scores,
        "mean_fitted": _mean_fitted(fit),
        "resid_variance": variances,
    }
    return pd.DataFrame(columns, fit.response.levels)


@dataclass(frozen=True, repr=False, eq=False)
class Prediction:
    """Predictions with their errors, as ``get_prediction`` gives them."""

    _values: FrameByRow  # the means in the first half of the columns, and then their errors
    _levels: pd.Index | None  # for probabilities
    df: float
    """The degrees of freedom of the intervals."""

    def _half(self, second: bool) -> ByRow | FrameByRow:
        if self._levels is None:
            return self._values[int(second)].rename(None)
        size = len(self._levels)
        start = size if second else 0
        half = self._values.iloc[:, start : start + size]
        return half.rename(columns=dict(enumerate(self._levels, start)))

    @property
    def predicted_mean(self) -> ByRow | FrameByRow:
        """The fitted values, or a column of probabilities for each level."""
        return self._half(False)

    @property
    def se_mean(self) -> ByRow | FrameByRow:
        """Their standard errors."""
        return self._half(True)

    def conf_int(self, alpha: float = 0.05) -> FrameByRow:
        """Give confidence intervals for the predictions.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            The limits of ``summary_frame``, in the columns 0 and 1.
        """
        limits: dict[Label, Label] = {"mean_ci_lower": 0, "mean_ci_upper": 1}
        return self.summary_frame(alpha)[list(limits)].rename(columns=limits)

    def summary_frame(self, alpha: float = 0.05) -> FrameByRow:
        """List the predictions with their standard errors and confidence intervals.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            The columns ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.
            Probabilities have a row for each observation and answer, and intervals that stay
            within 0 and 1.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> woman = res.get_prediction({"educ": 12, "exper": 10})
        >>> woman.summary_frame().iloc[0].round(2).tolist()
        [0.4, 0.03, 0.35, 0.46]
        """
        frame = partial(_with_limits, self._levels, quantile(self.df, alpha))
        if isinstance(self._values, pd.DataFrame):
            return frame(self._values)
        return self._values.map_partitions(
            frame, meta=frame(self._values._meta), clear_divisions=True
        )

    def __repr__(self) -> str:
        return (
            f"<Prediction of {'scores' if self._levels is None else 'probabilities'}: see "
            "summary_frame()>"
        )


def _with_limits(levels: pd.Index | None, multiple: float, values: pd.DataFrame) -> pd.DataFrame:
    mean, error = (half.ravel() for half in np.hsplit(values.to_numpy(), 2))
    index, limits = values.index, mean + np.outer([-multiple, multiple], error)
    if levels is not None:
        rows = index.repeat(len(levels))
        parts = [rows.get_level_values(i) for i in range(rows.nlevels)]
        index = pd.MultiIndex.from_arrays(
            [*parts, levels[np.tile(range(len(levels)), len(values))]]
        )
        margin = np.outer([-multiple, multiple], error / np.maximum(mean * (1 - mean), 1e-300))
        limits = special.expit(special.logit(mean) + margin)
    return pd.DataFrame(
        {"mean": mean, "mean_se": error, "mean_ci_lower": limits[0], "mean_ci_upper": limits[1]},
        index,
    )


def _with_errors(projection: Projection, scores: Floats, cov: Floats, block: Block) -> Floats:
    variance = cov[0, 0] + 2 * block.dot(cov[0, 1:])
    variance += block.quadratic(cov[1:, 1:], np.zeros(len(block.origin)))
    return np.column_stack([projection.fitted(scores, block), np.sqrt(variance.clip(0))])


def with_errors(fit: Fit, rows: Sample, which: str) -> Prediction:
    """Predict the score or the probabilities, with errors by the delta method."""
    if fit.sample.absorbed:
        raise UnavailableError(
            "Absorbed effects have no standard errors, so predictions that include them have "
            "none. Use predict() for the predictions alone."
        )
    levels = None
    compute = partial(_with_errors, fit.restricted, fit.scores, joint.at_origin(fit))
    if which == "prob":
        levels = fit.response.levels
        compute = bayes.predictor(fit)
    width = 2 if levels is None else 2 * len(levels)
    values = rows.per_row(compute, pd.DataFrame, purpose="get_prediction()", columns=width)
    return Prediction(values, levels, joint.degrees_of_freedom(fit))

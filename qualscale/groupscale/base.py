"""The estimates of a GroupScale fit, with their labels and errors."""

from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Block
from ..core.covariance import Covariance, ErrorChoice
from ..core.design import Response
from ..core.labels import label_index
from ..core.new_rows import new_rows
from ..core.results import SampleResults
from ..core.sample import Sample
from ..report.contrasts import ExportedTests
from . import covariance
from .estimate import Estimate
from .geometry import Projection


def _fitted(projection: Projection, scores: np.ndarray, block: Block) -> np.ndarray:
    mean = projection.geometry.shares @ scores
    return mean + projection.apply(block, projection.slopes(scores))


def _residuals(projection: Projection, scores: np.ndarray, block: Block) -> np.ndarray:
    return scores[block.groups] - _fitted(projection, scores, block)


def _group_squares(projection: Projection, scores: np.ndarray, block: Block) -> tuple:
    """Sum each group's squared deviations of the fitted value, and count its units."""
    fitted = projection.apply(block, projection.slopes(scores))
    squares = (fitted - projection.geometry.step(scores)[block.groups]) ** 2
    count = partial(np.bincount, block.groups, minlength=len(scores))
    return count(squares * block.row_weights), count(block.row_counts)


class ScoredResults(ExportedTests, SampleResults):
    """The scores, and the regression on them.

    What takes a pass over the rows is computed when first asked for and then kept, so
    that it outlives ``remove_data``.
    """

    use_t = True

    def __init__(
        self,
        model: Any,
        estimate: Estimate,
        errors: ErrorChoice,
        joint: Covariance | None = None,
        group_squares: Any = None,
        sandwich_test: Any = None,
    ) -> None:
        self.model, self._estimate, self._errors = model, estimate, errors
        self._known_joint, self._known_squares = joint, group_squares
        self._sandwich_test = sandwich_test
        self._sample: Sample = model._sample
        self._response: Response = model._sample.response
        self._projection: Projection = model._projection

    def _fields(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "estimate": self._estimate,
            "errors": self._errors,
            "joint": self._known_joint,
            "group_squares": self._known_squares,
            "sandwich_test": self._sandwich_test,
        }

    def _by_level(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._response.levels, name=name, copy=True)

    def _rows(self, data: Any) -> Sample:
        """Give the fit's own rows, or new ones through its design."""
        if data is None:
            return self._sample
        return new_rows(self._sample, data, self.model._array_columns)

    @property
    def scores(self) -> pd.Series:
        """The score of each level."""
        return self._by_level(self._estimate.scores, "score")

    @cached_property
    def params(self) -> pd.Series:
        """The coefficients of the regression on the scores, ``Intercept`` first."""
        coefficients = self._projection.coefficients(self._estimate.scores)
        return pd.Series(coefficients, label_index(self.model.exog_names))

    @property
    def _terms(self) -> dict[Any, slice]:
        slices = self._sample.design.slices
        shifted = {name: slice(s.start + 1, s.stop + 1) for name, s in slices.items()}
        return {"Intercept": slice(0, 1), **shifted}

    @property
    def df_model(self) -> float:
        """The number of regressors, without the constant."""
        return float(len(self._sample.design.names))

    @property
    def df_resid(self) -> float:
        """The rows less the coefficients."""
        return self.nobs - self.df_model - 1

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of tests and intervals: with clusters, their number less 1."""
        return self._joint.units - 1 if self._sample.clustered else self.df_resid

    @property
    def rsquared(self) -> float:
        """R² of the regression on the scores, which for the eigen solution is λ."""
        return self._projection.geometry.rsquared(self._estimate.scores)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        geometry = self._projection.geometry
        total = geometry.counts @ geometry.centred(self._estimate.scores) ** 2
        return float(total * (1 - self.rsquared))

    @property
    def scale(self) -> float:
        """The residual variance."""
        return self.ssr / self.df_resid

    @property
    def eigenvalues(self) -> pd.Series:
        """λ for each dimension, largest first."""
        values = self._projection.geometry.spectrum[0][: int(self.df_model)]
        index = pd.RangeIndex(1, len(values) + 1, name="dimension")
        return pd.Series(values, index, name="eigenvalue", copy=True)

    @property
    def canonical_correlations(self) -> pd.Series:
        """√λ for each dimension."""
        return (self.eigenvalues**0.5).rename("correlation")

    @property
    def explained(self) -> pd.Series:
        """Each dimension's share of Σθ, where θ = λ / (1 - λ)."""
        theta = self.eigenvalues / (1 - self.eigenvalues)
        return (theta / theta.sum()).rename("explained")

    @property
    def history(self) -> pd.DataFrame:
        """The scores at each step, the start first. A direct method has one row."""
        steps = self._estimate.history
        steps = self._estimate.scores[None] if steps is None else steps
        index = pd.RangeIndex(len(steps), name="step")
        return pd.DataFrame(steps, index, self._response.levels, copy=True)

    @property
    def converged(self) -> bool:
        """False if the iteration stopped at ``maxiter``."""
        return self._estimate.converged

    @property
    def cutpoints(self) -> pd.Series:
        """The midpoints between neighbouring scores, in rising order."""
        values, pools = np.unique(self._estimate.scores, return_inverse=True)
        levels = self._response.levels
        names = [", ".join(map(str, levels[pools == i])) for i in range(len(values))]
        index = [f"{below} | {above}" for below, above in pairwise(names)]
        return pd.Series((values[:-1] + values[1:]) / 2, index, name="cutpoint")

    @property
    def cov_type(self) -> str:
        """The kind of ``bse``."""
        return self._errors.kind

    @property
    def _joint(self) -> Covariance:
        if self._known_joint is None:
            fit = self._sample, self._projection, self._estimate
            self._known_joint = covariance.joint(*fit, self._errors)
        return self._known_joint

    @cached_property
    def cov_params_default(self) -> np.ndarray:
        """The covariance of ``params``, as an array."""
        if self.cov_type == "nonrobust":
            return covariance.classical(self._projection, self.scale)
        return self._joint.matrix[: len(self.params), : len(self.params)]

    @property
    def _cov_scores(self) -> np.ndarray:
        return self._joint.matrix[len(self.params) : -1, len(self.params) : -1]

    @property
    def scores_bse(self) -> pd.Series:
        """The scores' errors, from the sandwich or the bootstrap. An anchor's is 0."""
        return self._by_level(self._joint.errors[len(self.params) : -1], "std err")

    def scores_conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals for the scores at the level 1 - alpha, in the columns 0 and 1."""
        return self._interval(self.scores, self.scores_bse, alpha)

    @property
    def rsquared_bse(self) -> float:
        """The error of R², from the sandwich or the bootstrap."""
        return float(self._joint.errors[-1])

    def _fitted(self, rows: Sample) -> Any:
        compute = partial(_fitted, self._projection, self._estimate.scores)
        return rows.per_row(compute, pd.Series, purpose="A fitted value")

    @cached_property
    def fittedvalues(self) -> Any:
        """The fitted value of each row used."""
        return self._fitted(self._sample)

    @cached_property
    def resid(self) -> Any:
        """Each row's score less its fitted value."""
        compute = partial(_residuals, self._projection, self._estimate.scores)
        return self._sample.per_row(compute, pd.Series, purpose="A residual")

    @property
    def group_stats(self) -> pd.DataFrame:
        """Each level's ``size``, ``score``, ``mean_fitted`` and ``resid_variance``."""
        geometry, scores = self._projection.geometry, self._estimate.scores
        if self._known_squares is None:
            measure = partial(_group_squares, self._projection, scores)
            self._known_squares = self._sample.total(measure, purpose="group_stats")
        squares, units = self._known_squares
        correction = units / np.where(units > 1, units - 1, np.nan)
        columns = {
            "size": geometry.counts,
            "score": scores,
            "mean_fitted": geometry.hat @ scores,
            "resid_variance": squares / geometry.counts * correction,
        }
        return pd.DataFrame(columns, self._response.levels)

"""The results of GroupScale with instruments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...base.estimate_table import with_scores
from ...base.model import Model
from ...errors import DataError, UnavailableError, warn
from ...inference.cache import Cache
from ...inference.cov_types import HC3, CovRequest
from ...moments.blocks import Block
from ...moments.scatter import Scatter
from ...passes.new_rows import new_rows
from ...regression import instruments
from ...regression.fit import covariance
from ...regression.results import RegressionResults
from ...report.column import ModelColumn
from ...report.document import Table
from ...report.exports import HypothesisTest, ReportFrame
from ...report.names import Labels
from ...rows.frames import ByRow, Data
from ...saving.values import saved
from ...syntax_hints import Absent, with_syntax_hints
from .. import summary
from ..inference import estimates
from ..postestimation import averaging, bounds, contrasts
from ..postestimation.averaging import Amounts, At, By, Regressors, Which
from ..postestimation.margins import MarginalEffects
from ..results import GroupScaleResults
from .fit import InstrumentedFit, InstrumentedLinear

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .model import InstrumentedScale


@saved("instrumented-results", model="_bare_model", kept="_fit.cache")
class InstrumentedResults(RegressionResults):
    """The scores of the answers, and two-stage least squares on them.

    ``params``, ``bse``, ``pvalues``, ``conf_int``, ``t_test`` and ``wald_test`` work as in
    statsmodels. Whatever concerns the scale alone, such as ``test_spacing``, or has no meaning
    with instruments, such as classification, belongs to ``reduced_form``.
    """

    model: InstrumentedScale
    reduced_form: GroupScaleResults
    """The regression of the answers on the instruments and the controls, which gave the scores."""

    compare_coefficients = Absent("A test of the change between two fits is not offered here.")
    """Absent with instruments."""

    _fit: InstrumentedFit
    _why_raised = "that regressor or its instruments helped to choose the scores"
    _title = "Group Scaling Results with Instruments"

    def __init__(
        self, model: InstrumentedScale, reduced_form: GroupScaleResults, kept: Cache | None = None
    ) -> None:
        self.model, self.reduced_form = model._after(reduced_form), reduced_form
        self._fit = InstrumentedFit.of(reduced_form._fit, model._equation, kept)
        self._estimated = "the scores" if self._fit.outcome.block else ""

    @classmethod
    def _of(cls, **fields: Any) -> InstrumentedResults:
        return cls(**fields)

    @classmethod
    def _fitted(
        cls, model: InstrumentedScale, reduced_form: GroupScaleResults, cov_type: str
    ) -> InstrumentedResults:
        if cov_type == HC3.name:
            raise DataError("HC3 is not defined with instruments. Leave out cov_type.")
        results = cls(model, reduced_form)
        covariance(results._fit)  # standard errors that cannot be had should stop the fit itself
        if doubt := instruments.weakness(results._fit):
            warn(doubt)
        return results

    def __getattr__(self, name: str) -> object:
        if name.startswith("_") or name not in vars(GroupScaleResults):
            return object.__getattribute__(self, name)
        raise UnavailableError(
            f"Results with instruments have no {name}. Their reduced_form, which regresses the "
            f"answers on the instruments and the controls, may serve: res.reduced_form.{name}."
        )

    @property
    def _bare_model(self) -> InstrumentedScale:
        """The model without its rows, which are saved once, with the reduced form."""
        return self._with_model(self.model._with_sample(self._fit.sample.without_rows())).model

    def _with_model(self, model: Model) -> InstrumentedResults:
        reduced = self.reduced_form
        rows = replace(reduced.model._sample, source=model._sample.source)
        reduced = reduced._with_model(reduced.model._with_sample(rows))
        return InstrumentedResults(self.model, reduced, self._fit.cache.copy())

    def _with_errors(self, request: CovRequest) -> InstrumentedResults:
        return self._fitted(self.model, self.reduced_form._with_errors(request), request.cov_type)

    def _precompute(self) -> None:
        self.reduced_form._precompute()
        super()._precompute()

    def _own_doubts(self) -> Sequence[str]:
        return self.reduced_form.doubts

    def _own_facts(self) -> dict[str, float | str]:
        within = "within " if self._fit.sample.absorbed else ""
        return {f"Reduced form's {within}R-squared": self.rsquared}

    def _own_notes(self) -> list[str]:
        reduced = self._fit.reduced
        source = "another fit's" if reduced.lender else "those of the reduced form"
        first = [] if reduced.scorer.estimate.is_known else [f"The scores are {source}."]
        return [*first, *summary.scale_notes(reduced)]

    def _own_tables(self, alpha: float, response: str) -> list[Table]:
        return [summary.scores_of(self._fit.reduced, alpha, response)]

    def _column(self) -> ModelColumn:
        reduced = self._fit.reduced
        column = super()._column()
        column = with_scores(column, estimates.scores(reduced), estimates.fixed_scores(reduced))
        return replace(column, borrows_scores=reduced.lender is not None)

    @property
    def scores(self) -> pd.Series:
        """The score of each level."""
        return self.reduced_form.scores

    @property
    def scores_bse(self) -> pd.Series:
        """The scores' standard errors. An anchor's is 0."""
        return self.reduced_form.scores_bse

    @property
    def rsquared(self) -> float:
        """The reduced form's R². That of two-stage least squares has no meaning."""
        return self.reduced_form.rsquared

    def scores_conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals for the scores.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            A row for each answer, with the lower and upper limits in the columns 0 and 1.
        """
        return self.reduced_form.scores_conf_int(alpha)

    def plot_scores(
        self, ax: Axes | None = None, *, alpha: float = 0.05, labels: Labels = None
    ) -> Axes:
        """Draw the scores with their confidence intervals.

        Parameters
        ----------
        ax, alpha, labels
            As in ``GroupScaleResults.plot_scores``.

        Returns
        -------
        matplotlib Axes
        """
        return self.reduced_form.plot_scores(ax, alpha=alpha, labels=labels)

    @with_syntax_hints
    def predict(self, exog: Data | None = None) -> ByRow:
        """Give the score that the equation predicts from the regressors themselves.

        Parameters
        ----------
        exog : frame, optional
            New observations, which need no instruments. By default, those of the fit.

        Returns
        -------
        Series
        """
        fit = self._fit
        own, scatter = fit.estimator(fit.outcome), fit.equation.scatter
        slopes = own.solve(scatter)[-own.slopes :]
        rows = new_rows(fit.of_regressors, exog)
        fitted = partial(_fitted_values, slopes, scatter, own.residuals[:, 0])
        return rows.per_row(fitted, partial(pd.Series, name="score"), purpose="A prediction")

    @with_syntax_hints
    def get_margeff(
        self,
        which: Which = "score",
        variables: Sequence[Label] | str | None = None,
        *,
        at: At = None,
        by: By = None,
        change: Amounts = None,
        regressors: Regressors = None,
    ) -> MarginalEffects:
        """Give the average effect of each column of the data, through every term that uses it.

        Parameters
        ----------
        which : {"score", "prob"}
            The effect on the score, or on the probability of each answer. The second is two-stage
            least squares for each answer's dummy, and needs no scale.
        variables, at, by, change, regressors
            As in ``GroupScaleResults.get_margeff``.

        Returns
        -------
        MarginalEffects
        """
        return averaging.marginal_effects(
            self._linear, which, variables, "linear", at, by, change, regressors
        )

    @property
    def _linear(self) -> InstrumentedLinear:
        return InstrumentedLinear(self._fit.reduced, self._fit.of_regressors, self._fit)

    def coding_bounds(self, alpha: float = 0.05) -> ReportFrame:
        """Ask whether each slope keeps its sign under every increasing coding of the answers.

        Parameters
        ----------
        alpha : float
            The significance level of the verdict.

        Returns
        -------
        DataFrame
            As from ``GroupScaleResults.coding_bounds``, with two-stage least squares at each cut.
        """
        return bounds.coding_bounds(self._fit.reduced, alpha, self._fit.on_scores_of)

    def test_effect(self, term: Label) -> HypothesisTest:
        """Test whether a term moves an ordered response, on even codes and on these scores.

        Parameters
        ----------
        term : str
            A term of the equation, or one coefficient.

        Returns
        -------
        HypothesisTest
            Its p-value is twice the smaller of the two.
        """
        fit = self._fit
        return contrasts.effect(fit.reduced, term, fit.equation.of_regressors, fit.on_scores_of)

    def ratio(
        self, numerators: Label | Sequence[Label], denominator: Label, alpha: float = 0.05
    ) -> ReportFrame:
        """Measure coefficients in units of another.

        Parameters
        ----------
        numerators, denominator, alpha
            As in ``GroupScaleResults.ratio``.

        Returns
        -------
        DataFrame
            The ratios, with Fieller's intervals and their bounds over codings.
        """
        cuts = bounds.slopes_by_cut(self._linear)
        return bounds.ratios(self._estimates, cuts, numerators, denominator, alpha, self.doubts)


def _fitted_values(slopes: Floats, scatter: Scatter, residual: Floats, block: Block) -> Floats:
    """Add the mean of the ``residual`` combination of all the columns, within any effects."""
    if scatter.effects is not None:
        return block.dot(slopes) + scatter.effects.fitted(block, residual)
    return block.dot(slopes) + np.append(scatter.offset, scatter.counts / scatter.nobs) @ residual

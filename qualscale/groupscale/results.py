"""The results of GroupScale."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ..arrays import Label, Seed
from ..base.estimate_table import Description, with_scores
from ..base.model import ANCHORS
from ..base.results import Results
from ..errors import DataError, check_choice, warn
from ..inference.cache import Cache
from ..inference.cov_types import CovRequest, CovSpec, fixed_seed
from ..inference.estimates import Estimates
from ..passes.new_rows import new_rows
from ..passes.sample import Sample
from ..report.column import ModelColumn
from ..report.exports import HypothesisTest, ReportFrame, Summary
from ..report.names import Labels
from ..rows.frames import ByRow, Data, FrameByRow
from ..saving.values import saved
from ..syntax_hints import Absent, ForeignArgumentError, with_syntax_hints
from . import diagnostics, summary
from .fit import Fit
from .groups import comparing
from .groups.results import GroupComparison
from .inference import conditional, estimates, hypotheses, joint, rsquared
from .maths.estimate import Estimate
from .maths.rules import RuleName
from .options import SOURCE, Scores
from .postestimation import (
    averaging,
    bounds,
    classification,
    comparison,
    contrasts,
    figures,
    ols,
    prediction,
    terms,
)
from .postestimation.averaging import Amounts, At, By, EffectRule, Linear, Regressors, Which
from .postestimation.canonical import Canonical
from .postestimation.classification import ClassificationTable, Priors
from .postestimation.margins import MarginalEffects, Margins
from .postestimation.prediction import Prediction
from .postestimation.validation import Folds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.regression.linear_model import RegressionResultsWrapper

    from .model import GroupScale


_NO_F_TEST = (
    "OLS's F test rejects far too often when the scores are estimated. Use test_overall(), which "
    "tests the same hypothesis."
)


@saved(
    "groupscale-results",
    estimate="_fit.estimate",
    errors="_fit.cov_spec",
    kept="_fit.cache",
    lender="_fit.lender",
    independent="_fit.independent",
)
class GroupScaleResults(Results):
    """The scores of the levels, and the regression on them.

    ``params``, ``bse``, ``tvalues``, ``pvalues``, ``conf_int``, ``cov_params``, ``t_test``
    and ``wald_test`` work as in statsmodels. OLS's F test and likelihood do not hold for
    estimated scores, and are absent; ``test_overall`` takes the F test's place.

    Examples
    --------
    >>> labor = qs.datasets.load_labor()
    >>> formula = "status ~ educ + exper + nwifeinc + age + kidslt6"
    >>> res = qs.GroupScale.from_formula(formula, labor).fit()
    >>> res.scores.round(3).to_dict()
    {'not working': 0.0, 'part-time': 0.651, 'full-time': 1.0}
    >>> res.eigenvalues.round(3).tolist()
    [0.277, 0.027]
    """

    model: GroupScale
    use_t = True
    """Tests and intervals always use the t distribution."""

    fvalue = Absent(_NO_F_TEST)
    """Absent; use ``test_overall``."""
    f_pvalue = Absent(_NO_F_TEST)
    """Absent; use ``test_overall``."""

    def __init__(self, model: GroupScale, fit: Fit) -> None:
        self.model = model
        self._fit = fit

    @classmethod
    def _of(
        cls,
        model: GroupScale,
        estimate: Estimate,
        errors: CovSpec,
        kept: Cache,
        lender: Fit | None,
        independent: bool,
    ) -> GroupScaleResults:
        return cls(
            model,
            Fit(model._sample, model._projection, estimate, errors, kept, lender, independent),
        )

    def __repr__(self) -> str:
        return f"<GroupScaleResults: {self.model._describe()}, R-squared {self.rsquared:.3f}>"

    # What the shared base asks for

    def _with_model(self, model: GroupScale) -> GroupScaleResults:
        fit = self._fit
        lender = fit.lender
        if lender is not None and model._sample.source is None:
            lender = replace(lender, sample=lender.sample.without_rows(), cache=lender.cache.copy())
        return type(self)(
            model, replace(fit, sample=model._sample, cache=fit.cache.copy(), lender=lender)
        )

    def _as_lender(self, independent: bool) -> tuple[Fit, bool]:
        """Give the fit that estimated these scores, and whether it is one of other respondents."""
        return self._fit.scorer, independent or self._fit.independent

    def _precompute(self) -> None:
        for statistic in (
            joint.covariance,
            joint.bias,
            joint.degrees_of_freedom,
            estimates.scores,
            conditional.of_slopes,
            prediction.group_stats,
            hypotheses.no_relation,
            hypotheses.keep_spacing,
            classification.keep_logit,
            diagnostics.doubts,
            summary.robust_column,
        ):
            with suppress(DataError):
                statistic(self._fit)

    @property
    def _terms(self) -> dict[Label, slice]:
        return self._fit.sample.coefficient_slices

    @cached_property
    def _estimates(self) -> Estimates:  # type: ignore[override]
        return estimates.coefficients(self._fit)

    @cached_property
    def _about(self) -> Description:  # type: ignore[override]
        return summary.describe(self._fit)

    @property
    def _scores(self) -> Estimates:
        joint.covariance(self._fit)  # it says why, if there is none
        return estimates.scores(self._fit)

    def _with_errors(self, request: CovRequest) -> GroupScaleResults:
        return self.model._results(
            self._fit.estimate, request, self._fit.lender, self._fit.independent
        )

    def _column(self) -> ModelColumn:
        fit = self._fit
        column = with_scores(super()._column(), estimates.scores(fit), estimates.fixed_scores(fit))
        return replace(column, borrows_scores=fit.lender is not None)

    def _rows(self, data: Data | None) -> Sample:
        effects = self._fit.projection.scatter.effects
        # Files of format 2 lack what tells the rows that the fit links from the others.
        is_unknown = effects is not None and effects.components.max() > 1 and not effects.slack
        if data is not None and is_unknown:
            warn(
                "The absorbed levels are not all connected, so the prediction for a new pair of "
                "them is arbitrary unless the fit's rows link the two."
            )
        return new_rows(self._fit.sample, data, self.model._array_columns)

    # Estimates

    @property
    def scores(self) -> pd.Series:
        """The score of each level. To fit another model on them, give it ``scores=res``."""
        scores = self._fit.by_level(self._fit.scores, "score")
        if source := diagnostics.source_of_scores(self._fit):
            scores.attrs[SOURCE] = source
        return scores

    @property
    def params(self) -> pd.Series:
        """The coefficients on these scores; ``Intercept`` first, unless effects absorb it."""
        params, scale = super().params, self._fit.estimate.scale
        params.attrs[ANCHORS] = [scale.low, scale.high]
        return params

    @property
    def fixed_effects(self) -> dict[str, pd.Series]:
        """Each absorbed effect, by level. Any but the first is 0 at its first level.

        A crossed effect, ``state^year``, is under the name ``"state:year"``.
        """
        return prediction.fixed_effects(self._fit)

    @property
    def category_effects(self) -> pd.Series:
        """The effect of each level of a categorical or monotone regressor, 0 at its reference."""
        return terms.category_effects(self._fit)

    @property
    def df_model(self) -> float:
        """The number of regressors, without the constant."""
        return float(self._fit.columns)

    @property
    def df_resid(self) -> float:
        """The rows less the coefficients and any absorbed parameters."""
        return self._fit.df_resid

    @property
    def rsquared(self) -> float:
        """R² on the scores, which for the eigen solution is λ; within any absorbed effects."""
        return self._fit.rsquared

    @property
    def rsquared_adj(self) -> float:
        """R² without the bias of fitting the slopes and the scores."""
        return rsquared.adjusted(self._fit)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        _refuse_anova(self._fit)
        return self._fit.ssr

    @property
    def scale(self) -> float:
        """The residual variance."""
        return self._fit.ssr / self.df_resid

    @property
    def eigenvalues(self) -> pd.Series:
        """λ for each dimension, largest first."""
        values = self._fit.projection.geometry.spectrum[0][: self._fit.columns]
        return pd.Series(
            values,
            pd.RangeIndex(1, len(values) + 1, name="dimension"),
            name="eigenvalue",
            copy=True,
        )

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
        steps = self._fit.estimate.history
        steps = self._fit.scores[None] if steps is None else steps
        return pd.DataFrame(
            steps, pd.RangeIndex(len(steps), name="step"), self.model.levels, copy=True
        )

    @property
    def converged(self) -> bool:
        """False if the iteration stopped at ``maxiter``."""
        return self._fit.estimate.converged

    @property
    def cutpoints(self) -> pd.Series:
        """The midpoints between neighbouring scores, in rising order."""
        values, pools = np.unique(self._fit.scores, return_inverse=True)
        names = [", ".join(map(str, self.model.levels[pools == i])) for i in range(len(values))]
        index = [f"{below} | {above}" for below, above in pairwise(names)]
        return pd.Series((values[:-1] + values[1:]) / 2, index, name="cutpoint")

    # Errors

    @property
    def cov_type(self) -> str:
        """The kind of ``bse``."""
        return self._fit.cov_spec.kind.name

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of tests and intervals: a survey's, or the clusters less 1."""
        return joint.degrees_of_freedom(self._fit)

    @property
    def doubts(self) -> list[str]:
        """What may make this fit mislead, in sentences. Summaries and tables print them too."""
        return diagnostics.doubts(self._fit)

    def cov_scores(self) -> pd.DataFrame:
        """Give the covariance matrix of the estimated scores.

        Returns
        -------
        DataFrame
            A row and a column for each answer. Those of an anchor are 0.

        See Also
        --------
        scores_conf_int : Confidence intervals for the scores.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.cov_scores().loc["part-time"].round(4).tolist()
        [0.0, 0.006, 0.0]
        """
        levels = self.model.levels
        return pd.DataFrame(self._scores.covariance, levels, levels, copy=True)

    @property
    def scores_bse(self) -> pd.Series:
        """The scores' errors, which are never the classical ones. An anchor's is 0."""
        return self._scores.bse

    def scores_conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals for the scores.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            A row for each answer, with the lower and upper limits in the columns 0 and 1. An answer
            with fewer than 30 observations gets a wider interval than ``scores_bse`` suggests.

        See Also
        --------
        plot_scores : Draw these intervals.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.scores_conf_int().loc["part-time"].round(2).tolist()
        [0.43, 0.73]
        """
        return self._scores.conf_int(alpha)

    @property
    def rsquared_bse(self) -> float:
        """The error of R², of the same kind as the scores'."""
        return float(joint.covariance(self._fit).bse[-1])

    def rsquared_conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Give a confidence interval for the population's R², around ``rsquared_adj``.

        Parameters
        ----------
        alpha : float
            The interval is at the level 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and upper limits.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> np.round(res.rsquared_conf_int(), 2).tolist()
        [0.15, 0.25]
        """
        return rsquared.interval(self._fit, alpha)

    # Tests

    def test_overall(self) -> ReportFrame:
        """Test that the regressors are unrelated to the response, in place of OLS's F test.

        Returns
        -------
        DataFrame
            The rows ``Wilks``, ``Pillai`` and ``Hotelling-Lawley``, unless survey weights or
            clusters rule them out, and ``Sandwich`` with any ``cov_type`` but "nonrobust".
            The columns are ``value``, ``F``, ``df_num``, ``df_denom`` and ``pvalue``.

        See Also
        --------
        test_terms : The same question for each term.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> bool(res.test_overall().loc["Sandwich", "pvalue"] < 0.05)
        True
        """
        return hypotheses.overall(self._fit)

    def test_dimensions(self) -> ReportFrame:
        """Test whether one scale is enough, or the answers differ in further ways.

        The test is Wilks' with classical standard errors, and a robust test with any other.

        Returns
        -------
        DataFrame
            Row j tests that the eigenvalues from the j-th on are all zero, so row 2 asks whether
            one scale is enough. The columns are those of ``test_overall``.

        See Also
        --------
        canonical : The further dimensions.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> round(float(res.test_dimensions().loc[2, "pvalue"]), 4)
        0.0002
        """
        return hypotheses.dimensions(self._fit)

    def test_terms(self) -> ReportFrame:
        """Test whether each term is related to the answers in any way, given the other terms.

        This does not use the scores, so it also finds a term that only spreads the answers. The
        test is the partial Wilks' with classical standard errors, and a robust test with any
        other.

        Returns
        -------
        DataFrame
            A row for each term, with the columns of ``test_overall``.

        See Also
        --------
        wald_test_terms : Test each term's coefficients on the estimated scale.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.test_terms()["pvalue"].lt(0.05).to_dict()
        {'educ': True, 'exper': True, 'age': True}
        """
        return hypotheses.terms(self._fit)

    def test_equal_scores(self, a: Label, b: Label) -> HypothesisTest:
        """Test that two answers have one score, so that they may be merged on this scale.

        Parameters
        ----------
        a, b : levels of the response
            Either may be an anchor. The result does not depend on the anchors.

        Returns
        -------
        HypothesisTest
            Prints as a short table, and has ``statistic`` and ``pvalue``.

        See Also
        --------
        test_scores : Test a whole coding.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.test_equal_scores("part-time", "full-time").pvalue < 0.05
        True
        """
        return hypotheses.equal_scores(self._fit, a, b)

    def test_spacing(self) -> HypothesisTest:
        """Test that the scores are evenly spaced, so that OLS on the codes 0, 1, 2, … would do.

        Returns
        -------
        HypothesisTest
            Prints as a short table, and has ``statistic`` and ``pvalue``.

        See Also
        --------
        test_scores : Test any other coding.
        test_order : Test only that the scores rise.

        Examples
        --------
        >>> chile = qs.datasets.load_chile()
        >>> res = qs.GroupScale.from_formula("vote ~ statusquo + education", chile).fit()
        >>> res.test_spacing().pvalue < 0.05
        True
        """
        return hypotheses.spacing(self._fit)

    def test_scores(self, scores: Scores | Sequence[float]) -> HypothesisTest:
        """Test that a coding would do, whatever its origin and unit.

        Parameters
        ----------
        scores : mapping of levels to numbers, or a number for each level
            The coding. A free level that the mapping leaves out may have any score.

        Returns
        -------
        HypothesisTest
            Prints as a short table, and has ``statistic`` and ``pvalue``.

        See Also
        --------
        test_spacing : The test of an even coding.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.test_scores({"not working": 0, "part-time": 1, "full-time": 1}).pvalue < 0.05
        True
        """
        return hypotheses.given_scores(self._fit, scores)

    def test_order(self) -> HypothesisTest:
        """Test that the scores rise in the order of the answers.

        Returns
        -------
        HypothesisTest
            Its ``pvalue`` is 1 if the estimated scores are already in that order.

        See Also
        --------
        GroupScale.fit : Its ``monotone=True`` imposes the order.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.test_order().pvalue
        1.0
        """
        return hypotheses.order(self._fit)

    def test_effect(self, term: Label) -> HypothesisTest:
        """Test whether a term moves an ordered response, without betting on one coding.

        OLS on even codes has more power if the term shifts every answer, and estimated scores have
        more if it acts on a few. This test has nearly the power of the better one. Its p-value is
        twice the smaller of theirs.

        Parameters
        ----------
        term : str
            A column, all of whose terms are tested together, or one term or coefficient.

        Returns
        -------
        HypothesisTest
            Prints both p-values, and has their combination as ``pvalue``.

        See Also
        --------
        test_terms : Test whether a term is related to the answers in any way.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> model.fit(cov_type="robust").test_effect("educ").pvalue < 0.05
        True
        """
        return contrasts.effect(self._fit, term, self._fit.sample.design)

    def compare_coefficients(
        self, other: GroupScaleResults, *, alpha: float = 0.05, independent: bool = False
    ) -> ReportFrame:
        """Test whether each coefficient changed between this fit and another on the same scale.

        Parameters
        ----------
        other : GroupScaleResults
            One fit must have taken the other's scores with ``scores=``, or both a third's, or both
            the same given scores.
        alpha : float
            The intervals are at the level 1 - alpha.
        independent : bool
            True if two fits on given scores are of different respondents, in different frames.

        Returns
        -------
        DataFrame
            A row for each coefficient that both fits have. ``difference`` is this fit's less the
            other's, with its ``std_error``, ``pvalue``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> long = qs.GroupScale.from_formula("status ~ educ + exper", labor).fit(cov_type="robust")
        >>> short = qs.GroupScale.from_formula("status ~ educ", labor).fit(scores=long)
        >>> round(float(short.compare_coefficients(long).loc["educ", "difference"]), 4)
        0.0046
        """
        if not isinstance(other, GroupScaleResults):
            raise DataError(
                f"other must be the results of GroupScale, not a {type(other).__name__}."
            )
        return contrasts.differences(self._fit, other._fit, alpha, independent)

    def ratio(
        self, numerators: Label | Sequence[Label], denominator: Label, alpha: float = 0.05
    ) -> ReportFrame:
        """Measure coefficients in units of another, such as the income that would make up for them.

        Parameters
        ----------
        numerators : str or list of str
            The coefficients to divide, as ``params`` names them.
        denominator : str
            The coefficient to divide by.
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            A row for each numerator, with the ``ratio`` and its ``std_error``. ``conf_low`` and
            ``conf_high`` are Fieller's interval, which is infinite if the denominator is not
            significant. ``lower`` and ``upper`` bound the ratio over all increasing codings of the
            answers; they are infinite if the coding can change the denominator's sign.

        See Also
        --------
        coding_bounds : Whether each sign depends on the coding.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> model.fit(cov_type="robust").ratio("educ", "exper").round(2).iloc[0].tolist()
        [1.08, 0.38, 0.38, 1.88, 0.24, 1.77]
        """
        cuts = bounds.slopes_by_cut(Linear.of(self._fit))
        return bounds.ratios(self._estimates, cuts, numerators, denominator, alpha, self.doubts)

    def compare_groups(self, by: Label | list[Label]) -> GroupComparison:
        """Ask whether one coding of the answers serves all groups, such as women and men.

        Each group gets its own scores, slopes and absorbed effects, with the anchors of this fit.
        The test is robust, and follows this fit's weights, clusters or survey design. Scores also
        depend on how the regressors are distributed, so a difference does not prove that the
        groups understand the answers differently.

        Parameters
        ----------
        by : name of a column, or a list of them
            The column of the data that defines the groups. It need not be in the formula.
            Every group must have every level of the response.

        Returns
        -------
        GroupComparison
            Prints as a table, and has ``scores`` and ``scores_bse`` (levels by groups),
            ``common_scores``, ``pvalue`` and ``plot()``.

        See Also
        --------
        get_margeff : With ``by=``, compares the groups' effects on one coding.
        test_scores : Tests a coding of your own.

        Examples
        --------
        >>> res = qs.GroupScale.from_formula("status ~ exper + age", qs.datasets.load_labor()).fit()
        >>> groups = res.compare_groups("city")
        >>> groups.scores.shape, groups.pvalue < 0.05
        ((3, 2), False)
        """
        return comparing.compare_groups(self._fit, by)

    # Predictions

    @cached_property
    def fittedvalues(self) -> ByRow:
        """The fitted value of each row used."""
        return prediction.fitted(self._fit, self._fit.sample)

    @cached_property
    def resid(self) -> ByRow:
        """Each row's score less its fitted value."""
        return prediction.residuals(self._fit)

    @property
    def group_stats(self) -> pd.DataFrame:
        """Each level's ``size``, ``score``, ``mean_fitted`` and ``resid_variance``."""
        return prediction.group_stats(self._fit)

    @with_syntax_hints
    def predict(
        self,
        exog: Data | None = None,
        *,
        which: Literal["score", "class", "prob"] = "score",
        rule: RuleName = "midpoint",
        priors: Priors = None,
    ) -> ByRow | FrameByRow:
        """Predict for new rows, or for the rows of the fit.

        Parameters
        ----------
        exog : frame, optional
            Each row gives one row of output, missing where the row has a gap or a new level
            of an absorbed effect.
        which : {"score", "class", "prob"}
            The fitted value, the predicted level, or a probability for each level.
        rule : {"midpoint", "logit", "bayes", "lda"}
            How a fitted value becomes a level or probabilities. "midpoint" takes the level with
            the nearest score, and gives the probabilities of "bayes". For probabilities that
            match the observed shares, use "logit", a multinomial logit on the fitted value.
        priors : "equal" or mapping, optional
            The levels' probabilities before the regressors are seen, for any rule but
            "midpoint". By default, their shares of the sample.

        Returns
        -------
        Series, or a DataFrame of probabilities; lazy if the rows are a Dask frame.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper", labor).fit()
        >>> res.predict({"educ": [8, 16], "exper": [0, 25]}, which="class").tolist()
        ['not working', 'full-time']
        """
        check_choice("which", which, ("score", "class", "prob"))
        fit, rows = self._fit, self._rows(exog)
        if which == "class":
            return classification.classes(fit, rows, classification.classifier(fit, rule, priors))
        if which == "prob":
            chosen = classification.classifier(fit, "bayes" if rule == "midpoint" else rule, priors)
            return classification.probabilities(fit, rows, chosen)
        if rule != "midpoint" or priors is not None:
            raise DataError("rule and priors need which='class' or which='prob'.")
        return prediction.fitted(fit, rows)

    def get_prediction(
        self, exog: Data | None = None, *, which: Literal["score", "prob"] = "score"
    ) -> Prediction:
        """Predict for each observation, with standard errors and confidence intervals.

        Parameters
        ----------
        exog : frame or mapping of columns to values, optional
            New observations; by default, those of the fit.
        which : {"score", "prob"}
            The fitted score, or the probability of each answer under the "bayes" rule.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` lists the predictions and their intervals.

        See Also
        --------
        predict : The predictions alone, under any rule.
        get_margins : Average predictions.

        Examples
        --------
        >>> res = qs.GroupScale.from_formula("status ~ exper", qs.datasets.load_labor()).fit()
        >>> list(res.get_prediction({"exper": 10}).summary_frame())
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        check_choice("which", which, ("score", "prob"))
        return prediction.with_errors(self._fit, self._rows(exog), which)

    def classification_table(
        self,
        *,
        rule: RuleName = "midpoint",
        priors: Priors = None,
        cv: Folds = None,
        data: Data | None = None,
        seed: Seed = 0,
    ) -> ClassificationTable:
        """Count the observations by their actual and their predicted answer.

        Parameters
        ----------
        rule, priors
            As in ``predict``.
        cv : "loo" or int, optional
            Leave out one row at a time, or use this many stratified folds. The scores are
            estimated anew each time; the priors stay those of the whole sample.
        data : frame, optional
            A test set, weighted if it has the fit's weight columns.
        seed : int
            Deals the rows into folds.

        Returns
        -------
        ClassificationTable
            Prints as a table, and has ``counts``, ``accuracy``, ``baseline`` and ``recall``.

        See Also
        --------
        compare : The accuracy of rival models.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> round(res.classification_table(rule="logit", cv=10).accuracy, 2)
        0.53
        """
        return classification.tabulate(self._fit, rule, priors, cv, data, seed)

    def compare(self, *others: object, cv: Folds = None, seed: Seed = 0) -> ReportFrame:
        """Set this model beside four rivals, to show what a single scale costs.

        The rivals are OLS on 0, 1, 2, …, discriminant analysis, and statsmodels' ordered and
        multinomial logits. This model has two rows, for the "bayes" and the "logit" rule.

        Parameters
        ----------
        *others
            Not taken. To set several fits side by side, use ``qs.table``.
        cv : "loo" or int, optional
            Cross-validate, as in ``classification_table``. "loo" refits each logit for every row.
        seed : int
            Deals the rows into folds.

        Returns
        -------
        DataFrame
            ``parameters``, ``accuracy`` and ``log_loss`` for each model, and a ``note``
            that says why if a rival gave no result.

        See Also
        --------
        classification_table : This model's hits and misses, by answer.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.compare().loc[["GroupScale", "Ordered logit"], "accuracy"].round(2).tolist()
        [0.54, 0.53]
        """
        if others:
            raise ForeignArgumentError(
                "compare() sets this model beside ordered logit and other rivals, and takes no "
                "other fit. To show fits side by side, use qs.table([short, long]). To test the "
                "terms that one adds, use test_terms() or wald_test() on the longer one."
            )
        return comparison.compare(self._fit, cv, fixed_seed(seed))

    # Reading the fit

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        xname: Sequence[str] | Mapping[str, str] | None = None,
        yname: str | None = None,
    ) -> Summary:
        """Report the scores, the coefficients, the test of no relation, and any doubts.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.
        title : str, optional
            The heading of the report.
        xname : list or mapping, optional
            New names for all the coefficients, or for some.
        yname : str, optional
            A new name for the response.

        Returns
        -------
        Summary
            It prints as text, and ``save`` writes it for Word, Excel, LaTeX or the web.

        See Also
        --------
        qualscale.table : Set several fits side by side.
        tidy : The same estimates in one frame.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> "Schooling" in res.summary(xname={"educ": "Schooling"}).as_latex()
        True
        """
        return summary.summarize(self._fit, alpha, title or "Group Scaling Results", xname, yname)

    @with_syntax_hints
    def get_margeff(
        self,
        which: Which = "score",
        variables: Sequence[Label] | str | None = None,
        *,
        rule: EffectRule = "linear",
        at: At = None,
        by: By = None,
        change: Amounts = None,
        regressors: Regressors = None,
    ) -> MarginalEffects:
        """Give the average effect of each column of the data, through every term that uses it.

        A number's effect is its derivative. A category's is the difference of each level from
        the reference level.

        Parameters
        ----------
        which : {"score", "prob"}
            The effect on the fitted score, or on the probability of each answer.
        variables : names of columns, optional
            By default, all that the formula uses.
        rule : {"linear", "bayes"}
            Where the probabilities come from. "linear" regresses each answer's dummy on the
            regressors, and its standard errors are always robust. "bayes" is biased unless the
            fitted values are normal within each answer.
        at : mapping of columns to values, optional
            Give all observations each of these values in turn, as in ``{"age": [30, 60]}``.
        by : name of a column, or a list of them, optional
            Average within these groups.
        change : number, or mapping of columns to numbers, optional
            Give the effect of adding this amount to a number, in place of its derivative.
        regressors : {"fixed", "sampled"}, optional
            Whether the standard errors take the regressors as fixed, or allow for their sampling,
            as Stata's ``vce(unconditional)`` does. The default is "sampled" with ``by`` or the
            bayes rule, and otherwise "fixed". Groups can be compared only under "sampled".

        Returns
        -------
        MarginalEffects
            Prints as a table, and has ``margeff``, ``margeff_se``, ``summary_frame()`` and
            ``difference()``, which compares two of the effects.

        See Also
        --------
        get_margins : Average predictions.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> formula = "status ~ educ + exper + nwifeinc + age + kidslt6"
        >>> res = qs.GroupScale.from_formula(formula, labor).fit(cov_type="robust")
        >>> res.get_margeff("prob", "kidslt6").margeff["kidslt6"].round(2).to_dict()
        {'not working': 0.28, 'part-time': -0.12, 'full-time': -0.16}
        """
        return averaging.marginal_effects(
            Linear.of(self._fit), which, variables, rule, at, by, change, regressors
        )

    @with_syntax_hints
    def get_margins(
        self,
        which: Which = "score",
        *,
        rule: EffectRule = "linear",
        at: At = None,
        by: By = None,
        regressors: Regressors = None,
    ) -> Margins:
        """Give the average prediction, at chosen values of some columns or within groups.

        Parameters
        ----------
        which : {"score", "prob"}
            The fitted score, or the probability of each answer.
        rule, at, by, regressors
            As in ``get_margeff``.

        Returns
        -------
        Margins
            Prints as a table, and has ``summary_frame()`` and ``difference()``.

        See Also
        --------
        plot_margins : Draws these along one column.
        get_prediction : A prediction for each row.

        Examples
        --------
        >>> res = qs.GroupScale.from_formula("status ~ exper + age", qs.datasets.load_labor()).fit()
        >>> res.get_margins(at={"age": [35, 55]}).summary_frame()["margin"].round(2).to_dict()
        {35: 0.5, 55: 0.29}
        """
        return averaging.margins(Linear.of(self._fit), which, rule, at, by, regressors)

    def coding_bounds(self, alpha: float = 0.05) -> ReportFrame:
        """Ask whether each slope keeps its sign under every increasing coding of the answers.

        Parameters
        ----------
        alpha : float
            The significance level of the verdict.

        Returns
        -------
        DataFrame
            A row for each slope. ``verdict`` is "holds" if the slope has one sign, significantly,
            under every coding; "reverses" if codings give it both signs significantly; and
            otherwise "undetermined". The other columns describe the sample, for codings from 0
            to 1: the slope under ``even`` steps, its ``lower`` and ``upper`` bounds, whether its
            sign is ``reversible``, the ``departure`` from even steps that this takes (from 0 to
            1), and the largest ``pvalue`` of any coding.

        See Also
        --------
        plot_coding : Draws one slope at each cut of the response.

        Examples
        --------
        >>> res = qs.GroupScale.from_formula("status ~ exper + age", qs.datasets.load_labor()).fit()
        >>> res.coding_bounds()["verdict"].tolist()
        ['holds', 'holds']
        """
        return bounds.coding_bounds(self._fit, alpha)

    def importance(self) -> ReportFrame:
        """Measure how much each term contributes to the fit.

        Returns
        -------
        DataFrame
            A row for each term. ``beta`` is its standardised coefficient, and ``pratt`` its share
            of R².

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.importance()["pratt"].round(2).to_dict()
        {'educ': 0.07, 'exper': 0.88, 'age': 0.05}
        """
        return terms.importance(self._fit)

    def canonical(self) -> Canonical:
        """Give all the dimensions on which the answers differ, as discriminant analysis does.

        Returns
        -------
        Canonical
            It has ``coef``, ``structure`` and ``centroids``, with a column for each dimension.

        See Also
        --------
        test_dimensions : Test how many dimensions there are.
        plot_canonical : Draw the first two.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.canonical().centroids.shape
        (3, 2)
        """
        return Canonical(
            self._fit, partial(new_rows, self._fit.sample, array_columns=self.model._array_columns)
        )

    def to_ols(self) -> RegressionResultsWrapper:
        """Refit as statsmodels' OLS, for diagnostics such as influence and residual tests.

        Returns
        -------
        statsmodels' regression results
            They take the scores as known, so their F test and p-values do not hold for estimated
            scores. Rows are repeated for ``freq_weights``, survey weights give WLS, and the kind
            of robust standard errors carries over.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> int(res.to_ols().get_influence().cooks_distance[0].argmax())
        597
        """
        return ols.to_ols(self._fit)

    # Plots, each on ``ax`` or new axes, which it returns

    def plot_scores(
        self, ax: Axes | None = None, *, alpha: float = 0.05, labels: Labels = None
    ) -> Axes:
        """Draw the scores with their confidence intervals; sorted, if the answers have no order.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        alpha : float
            The intervals are at the level 1 - alpha.
        labels : mapping, optional
            The words to show for the names of variables and levels.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        qualscale.coefplot : Draw the coefficients.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> ax = res.plot_scores(labels={"status": "Employment"})
        """
        return figures.with_caveats(self._fit, figures.scores(self._fit, alpha, ax, labels), labels)

    def plot_groups(self, ax: Axes | None = None, *, labels: Labels = None) -> Axes:
        """Draw the fitted values of those who gave each answer, with the cutpoints between them.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        labels : mapping, optional
            The words to show for the names of variables and levels.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        classification_table : Count who falls on the wrong side of a cutpoint.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> ax = res.plot_groups()
        """
        return figures.with_caveats(
            self._fit, figures.groups(self._fit, self.cutpoints, ax, labels), labels
        )

    def plot_canonical(self, ax: Axes | None = None, *, labels: Labels = None) -> Axes:
        """Draw the observations and the answers' centroids on the first two dimensions.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        labels : mapping, optional
            The words to show for the names of variables and levels.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        canonical : The numbers behind the figure.

        Examples
        --------
        >>> chile = qs.datasets.load_chile()
        >>> res = qs.GroupScale.from_formula("vote ~ statusquo + education", chile).fit()
        >>> ax = res.plot_canonical()
        """
        return figures.canonical(self._fit, self.canonical(), self.explained, ax, labels)

    def plot_coding(
        self, name: Label, ax: Axes | None = None, *, alpha: float = 0.05, labels: Labels = None
    ) -> Axes:
        """Draw one slope at each cut of the response; any increasing coding averages these.

        Parameters
        ----------
        name : str
            The coefficient, as ``params`` names it.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        alpha : float
            The intervals are at the level 1 - alpha.
        labels : mapping, optional
            The words to show for the names of variables and levels.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        coding_bounds : The bounds and a verdict for every slope.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> ax = res.plot_coding("educ")
        """
        return figures.coding(self._fit, name, alpha, ax, labels)

    def plot_effects(
        self,
        ax: Axes | None = None,
        *,
        term: Label = None,
        alpha: float = 0.05,
        labels: Labels = None,
    ) -> Axes:
        """Draw the effect of each level of the categorical and monotone regressors.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        term : str, optional
            The one regressor to draw; by default, all of them.
        alpha : float
            The intervals are at the level 1 - alpha.
        labels : mapping, optional
            The words to show for the names of variables and levels.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        category_effects : The numbers behind the figure.

        Examples
        --------
        >>> chile = qs.datasets.load_chile()
        >>> res = qs.GroupScale.from_formula("vote ~ statusquo + education", chile).fit()
        >>> ax = res.plot_effects(term="education")
        """
        return figures.with_caveats(
            self._fit, figures.effects(self._fit, term, alpha, ax, labels), labels
        )

    def plot_margins(
        self,
        variable: Label,
        by: By = None,
        which: Which = "score",
        *,
        rule: EffectRule = "linear",
        at: At = None,
        regressors: Regressors = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
        labels: Labels = None,
    ) -> Axes:
        """Draw the average prediction along one column of the data, with its intervals.

        The intervals share the uncertainty of the scores, so two may overlap although their
        difference is significant. Test that with ``get_margins(...).difference``.

        Parameters
        ----------
        variable : name of a column
            A number gives lines over its range, and a category a point for each level.
        by, which, rule, regressors
            As in ``get_margins``. Each group, and each answer, gets its own line.
        at : mapping of columns to values, optional
            The values of ``variable`` to draw; or values of other columns, with a line for each.
        alpha : float
            The intervals are at the level 1 - alpha.
        ax : matplotlib axes, optional
            Where to draw; by default, on a new figure.
        labels : mapping, optional
            The words to show for the names of variables and levels.

        Returns
        -------
        matplotlib axes

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ exper * city + age", labor).fit()
        >>> res.plot_margins("exper", by="city").get_xlabel()
        'exper'
        """
        ax = figures.margins(
            self._fit, variable, which, rule, at, by, regressors, alpha, ax, labels
        )
        return figures.with_caveats(self._fit, ax, labels) if which == "score" else ax


def _refuse_anova(fit: Fit) -> None:
    """Stop statsmodels' ``anova_lm``, which would make OLS's F test from ``ssr`` unasked."""
    caller = sys._getframe(2)
    from_codes = caller.f_code.co_name == "anova1_lm_single"  # it regresses the levels' codes
    if caller.f_globals.get("__name__") == "statsmodels.stats.anova" and (
        from_codes or not fit.scorer.estimate.is_known
    ):
        raise DataError(
            "anova_lm would give OLS's F test, which does not hold for estimated scores. Use "
            "test_terms() or wald_test_terms()."
        )

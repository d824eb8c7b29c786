"""The results that all kinds of index share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeVar

import pandas as pd

from ..arrays import Label, Seed
from ..base.estimate_table import Description
from ..base.results import Results
from ..design.formula.parsing import Environment, caller_namespace
from ..errors import DataError, UnavailableError, check_count
from ..inference.cache import Cache
from ..inference.cov_types import CovOptions, CovRequest, CovSpec, Groups
from ..inference.estimates import Estimates
from ..passes.new_rows import new_rows
from ..report.column import ModelColumn
from ..report.exports import HypothesisTest, ReportFrame, Summary
from ..report.names import Labels
from ..rows.frames import ByRow, Data, FrameByRow, Subset, Vector
from ..syntax_hints import with_syntax_hints
from . import diagnostics, summary
from .fit import Fit
from .inference import equations, hypotheses
from .inference.hypotheses import Contrast
from .maths.fitting import FittedWeights, IndexOptions
from .postestimation import figures, missing, ranking
from .postestimation.figures import ParallelScale
from .postestimation.missing import Fill
from .postestimation.reliability import Reliability
from .regression.fit import CovName, Problem
from .regression.results import IndexRegressionResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .model import IndexModel

R = TypeVar("R", bound="IndexResults")

# The attributes that hold the fields of saved results.
FIELDS = {
    "recipe": "_fit.options",
    "weighting": "_fit.fitted",
    "errors": "_fit.cov_spec",
    "kept": "_fit.cache",
}


class IndexResults(Results):
    """Weights, scores and ranks. The errors are computed when first asked for."""

    model: IndexModel
    _title: str
    _quantity = "Weight"
    _is_tested = False

    def __init__(self, model: IndexModel, fit: Fit) -> None:
        self.model = model
        self._fit = fit

    @classmethod
    def _of(
        cls: type[R],
        model: IndexModel,
        recipe: IndexOptions,
        weighting: FittedWeights,
        errors: CovSpec,
        kept: Cache,
    ) -> R:
        sample = model._sample
        if sample.source is None:
            weighting = replace(weighting, distances=None)
        elif recipe.robust and recipe.standardize == "all" and weighting.spreads is None:
            # Format 1 did not save them.
            weighting = weighting.with_spreads(sample.gather("Screening"), model._indicators)
        return cls(model, model._as_fit(recipe, weighting, errors, kept))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.model._describe()}, {len(self._fit.names)} indicators>"
        )

    # What the shared base asks for

    def _with_model(self: R, model: IndexModel) -> R:
        fit = self._fit
        return self._of(model, fit.options, fit.fitted, fit.cov_spec, fit.cache.copy())

    def _with_errors(self: R, request: CovRequest) -> R:
        return self.model._results(type(self), self._fit.options, request, self._fit.fitted)

    def _precompute(self) -> None:
        for statistic in (equations.derived, missing.complete_units, diagnostics.doubts):
            with suppress(DataError):
                statistic(self._fit)

    @property
    def _terms(self) -> dict[Label, slice]:
        return self._fit.indicators.slices

    @cached_property
    def _estimates(self) -> Estimates:  # type: ignore[override]
        fit = self._fit
        return Estimates(
            pd.Series(fit.weights, fit.columns),
            equations.covariance(fit).matrix,
            self.df_resid_inference,
            use_t=self.use_t,
            hotelling=fit.cov_spec.kind.for_few_units,
        )

    @cached_property
    def _about(self) -> Description:  # type: ignore[override]
        return summary.describe(self._fit, self._name)

    @property
    def _name(self) -> str:
        return self.model._name

    def _column(self) -> ModelColumn:
        return self._column_of(summary.weights(self._fit)[0])

    def _own_facts(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    # Weights

    @property
    def params(self) -> pd.Series:
        """The same as ``weights``."""
        return self.weights

    @property
    def weights(self) -> pd.Series:
        """The weights per standard deviation; an ordinal indicator has one for each step."""
        return pd.Series(self._fit.weights, self._fit.columns, name="weight", copy=True)

    @property
    def raw_weights(self) -> pd.Series:
        """The weights per original unit, of the negated column where it is reversed.

        Like ``weights``, they are not rescaled by ``normalize``.
        """
        return pd.Series(self._fit.fitted.raw_weights, self._fit.columns, name="raw weight")

    @property
    def raw_weights_bse(self) -> pd.Series:
        """The errors of ``raw_weights``, which allow for the estimated standard deviations."""
        return pd.Series(equations.derived(self._fit)[0].bse, self._fit.columns, name="std err")

    @property
    def corr(self) -> pd.DataFrame:
        """The correlation matrix R that gave the weights, after any reversing and shrinkage."""
        return pd.DataFrame(
            self._fit.fitted.solved, self._fit.columns, self._fit.columns, copy=True
        )

    @property
    def score_variance(self) -> float:
        """The variance of the index, over the rows that gave the weights."""
        return self._fit.score_variance

    @property
    def correlations(self) -> pd.Series:
        """Each indicator's correlation with the index, after reversing and quantifying."""
        return pd.Series(self._fit.index_correlations, self._fit.names, name="correlation")

    @property
    def cov_type(self) -> str:
        """The kind of ``bse``: "bootstrap" also where the delta method does not apply."""
        return self._fit.cov_spec.kind.name

    @property
    def use_t(self) -> bool:
        """Whether tests use the t distribution: with clusters, a survey or the jackknife."""
        return equations.uses_t(self._fit)

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of that t, or infinity for the normal."""
        return equations.degrees_of_freedom(self._fit)

    def test_equal_weights(self) -> HypothesisTest:
        """Test that all the indicators have one weight, so that a sum of z-scores would do.

        Returns
        -------
        HypothesisTest
            Prints as a short table, and has ``statistic`` and ``pvalue``.

        See Also
        --------
        t_test : Compare two weights.

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> round(index.test_equal_weights().pvalue, 2)
        0.45
        """
        return hypotheses.equal_weights(self._fit)

    def reliability(self) -> Reliability:
        """Measure how well the indicators agree, as the items of a questionnaire's scale should.

        Returns
        -------
        Reliability
            Cronbach's ``alpha`` and ``standardized_alpha``, as R's psych gives them. Its ``items``
            have each item's correlation with the sum of the rest, and the alpha without it.

        Examples
        --------
        >>> round(qs.OGI(qs.datasets.load_cost_of_living()).fit().reliability().alpha, 2)
        0.33
        """
        return Reliability._of(self._fit)

    # Scores

    @cached_property
    def scores(self) -> ByRow:
        """The index of each row used; lazy under Dask."""
        return self._fit.scores_of(self._fit.units)

    @cached_property
    def contributions(self) -> FrameByRow:
        """Each indicator's part of the score, in a column of its own."""
        return self._fit.parts(self._fit.fitted.scoring, "A contribution")

    @property
    def pillar_scores(self) -> FrameByRow:
        """Each pillar's part of the score, in a column of its own.

        Under ``missing="pairwise"``, a unit has a score for each pillar whose indicators it has.
        """
        if not self._fit.indicators.pillars:
            raise UnavailableError(
                "This index has no pillars. Give the model pillars={name: indicators}."
            )
        return self._fit.pillar_scores()

    def predict(self, data: Data | None = None, *, fill: Fill = False) -> ByRow:
        """Score new units on the fitted scale.

        Parameters
        ----------
        data : frame or mapping of indicators to values, optional
            The units; by default, the model's own.
        fill : bool or "available"
            How to score a unit with missing values. True predicts them from the indicators that
            it has, which is best for the unit but pulls it towards the mean. "available" scales up
            the weights of those indicators, and is the one to use when groups are compared.

        Returns
        -------
        Series
            Each unit's score; lazy if the data are a Dask frame.

        Examples
        --------
        >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> res.predict({"food": 125, "apparel": 125, "entertainment": 125}).round(2).item()
        1.2
        """
        missing.check_fill(fill)
        if data is not None and not self.model._has_means:
            raise UnavailableError(
                "Scores need the indicators' means. Give them to from_cov as means=."
            )
        rows = new_rows(self._fit.units, data, self.model._array_columns)
        return missing.filled_scores(self._fit, rows, fill) if fill else self._fit.scores_of(rows)

    @property
    def robust_distances(self) -> pd.Series:
        """Each row's distance from the bulk of the data, in a robust fit."""
        if not self._fit.options.robust:
            raise UnavailableError("Distances come from screening. Fit with robust='mve' or 'mcd'.")
        return pd.Series(
            self._fit.fitted.distances, summary.screened(self._fit), name="distance", copy=True
        )

    @property
    def outliers(self) -> pd.Index:
        """The labels of the rows that a robust fit flagged, and left out of the weights."""
        return summary.outliers(self._fit) if self._fit.options.robust else pd.Index([])

    @with_syntax_hints
    def regress(
        self,
        formula: str,
        *,
        subset: Subset = None,
        fill: Literal[False, "available"] = False,
        cov_type: CovName = "robust",
        cov_kwds: CovOptions | None = None,
        cluster: Groups = None,
        eval_env: Environment = 0,
    ) -> IndexRegressionResults:
        """Regress the index on other columns of the model's frame, such as a treatment.

        The coefficients are in standard deviations of the index in the reference group. Their
        standard errors allow for the estimated means, standard deviations and weights, and follow
        any weights or survey of the model.

        Parameters
        ----------
        formula : str
            The regressors after a ``~``, with any fixed effects and instruments, as in
            ``"~ x | stratum | took_part ~ invited"``.
        subset : mask, row labels, query or function, optional
            Regress within a subgroup, such as ``"female == 1"``. The index and its unit stay the
            same, so the effects in different subgroups can be compared.
        fill : False or "available"
            Leave out the units that lack an indicator, or score them as ``predict`` does.
        cov_type : {"robust", "jackknife", "HC0", "HC1", "cluster", "bootstrap"}
            "robust" takes the jackknife with up to 2,000 observations or clusters, unless hundreds
            of dummies would make that slow.
        cov_kwds, cluster
            As in ``fit``. By default the clusters are those that ``fit`` was given.
        eval_env : int or patsy.EvalEnvironment
            How many calls above this one the formula's own functions are defined.

        Returns
        -------
        IndexRegressionResults
            It has ``params``, ``summary()``, and the slopes of each indicator as ``components``.

        Examples
        --------
        >>> trial = qs.datasets.load_gums()
        >>> signs = ["inflammation", "bleeding", "plaque"]
        >>> model = qs.OGI.from_formula(
        ...     "~ inflammation + bleeding + plaque", trial, reverse=signs, reference="treat == 0"
        ... )
        >>> round(float(model.fit().regress("~ treat | clinic").params["treat"]), 2)
        0.93
        """
        problem = Problem.of(self._fit, formula, caller_namespace(eval_env, 2), fill, subset)
        fit = problem.fitted(CovRequest(cov_type, cov_kwds, cluster))
        return IndexRegressionResults(fit, self, formula)

    # Ranks

    @property
    def ranks(self) -> pd.Series:
        """Each unit's rank: 1 is the highest, and ties share the best rank."""
        return ranking.ranks(self._fit)

    def ranking(
        self,
        by: Label = None,
        fill: Fill = False,
        quantiles: int | None = None,
        *,
        reps: int = 1000,
        seed: Seed = 0,
        alpha: float = 0.05,
    ) -> ReportFrame:
        """Give the table that gets published, with the best unit first.

        Parameters
        ----------
        by : name of an index level, optional
            Rank within its values, such as the years of a panel.
        fill : bool or "available"
            Score the units with missing values too, as ``predict`` does. A note names any unit
            that has no value at all.
        quantiles : int, optional
            Add each unit's weighted ``quantile``, from 1 for the lowest scores.
        reps, seed, alpha
            As in ``rank_intervals``. With ``reps=0`` there are no intervals.

        Returns
        -------
        DataFrame
            ``rank``, ``score``, the ``lower`` and ``upper`` rank, and any pillars; with
            ``fill``, the share of indicators ``observed`` and the ``fill_error`` of the score.
            If a unit has no indicator of some pillar, ``filled_pillars`` names that pillar.
            Each interval holds for its own unit singly, and not for all units at once.

        See Also
        --------
        plot_ranks : Draw the ranking.
        sensitivity : How far the ranks depend on each indicator.

        Examples
        --------
        >>> qs.OGI(qs.datasets.load_cost_of_living()).fit().ranking(reps=100).index[0]
        'Boston'
        """
        return ranking.ranking(self._fit, by, fill, quantiles, reps, seed, alpha)

    def rank_intervals(
        self, *, reps: int = 1000, seed: Seed = 0, alpha: float = 0.05
    ) -> ReportFrame:
        """Show how far each unit's rank depends on the sampling error of the weights.

        The same units are ranked under resampled weights, so errors in measuring the units are
        not counted. Each interval holds for its own unit singly, and not for all units at once.

        Parameters
        ----------
        reps : int
            The number of bootstrap samples.
        seed : int
            Makes the samples repeatable.
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            Each unit's ``rank``, and its ``lower`` and ``upper`` rank.

        See Also
        --------
        ranking : The same with the scores, as a table to publish.

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> index.rank_intervals(reps=200).loc["Boston"].tolist()
        [1, 1, 2]
        """
        return ranking.rank_intervals(self._fit, reps, seed, alpha)

    def sensitivity(self) -> ReportFrame:
        """Refit without each indicator in turn, and measure how far the ranks move.

        Returns
        -------
        DataFrame
            By indicator left out: ``mean_shift`` and ``max_shift`` in rank, and the
            ``rank_correlation`` with the full index.

        See Also
        --------
        rank_intervals : How far the ranks depend on sampling error.

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> index.sensitivity()["max_shift"].to_dict()
        {'food': 5.0, 'apparel': 7.0, 'entertainment': 4.0}
        """
        return ranking.sensitivity(self._fit)

    def test_difference(self, a: Label, b: Label, *, method: Contrast = "index") -> HypothesisTest:
        """Test whether two units differ by more than two random units do.

        Parameters
        ----------
        a, b : row labels
            The two units.
        method : {"index", "anova"}
            "index" divides the difference of the scores by √2 times their standard deviation.
            "anova" compares the units' mean z-scores, with the spread within units as the
            yardstick. Neither allows for errors of measurement.

        Returns
        -------
        HypothesisTest
            It has the difference as ``effect``, and its ``statistic`` and ``pvalue``.

        See Also
        --------
        pairwise : The same for all pairs.

        Examples
        --------
        >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> round(res.test_difference("Boston", "Washington").statistic, 2)
        0.74
        """
        return hypotheses.difference(self._fit, a, b, method)

    def pairwise(self, *, method: Contrast = "index", correction: str = "holm") -> ReportFrame:
        """Apply ``test_difference`` to every pair of at most 2,000 units.

        Parameters
        ----------
        method : {"index", "anova"}
            As in ``test_difference``.
        correction : str
            How to adjust the p-values for the number of pairs: any method of statsmodels'
            ``multipletests``.

        Returns
        -------
        DataFrame
            By pair: ``effect``, ``statistic``, ``pvalue`` and ``pvalue_adjusted``.

        Examples
        --------
        >>> index = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> len(index.pairwise())
        105
        """
        return hypotheses.pairwise(self._fit, method, correction)

    # The summary and the plots

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        xname: Sequence[str] | Mapping[str, str] | None = None,
        yname: str | None = None,
    ) -> Summary:
        """Report the weights with their standard errors, and the top and bottom units.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.
        title : str, optional
            The heading of the report.
        xname : list or mapping, optional
            New names for all the indicators, or for some.
        yname : str, optional
            A name for the index.

        Returns
        -------
        Summary
            It prints as text, and ``save`` writes it for Word, Excel, LaTeX or the web.

        See Also
        --------
        ranking : All the units, in order.

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> "Cost of living" in index.summary(yname="Cost of living").as_text()
        True
        """
        facts = [*([("Index", yname)] if yname else []), *self._own_facts()]
        return Summary(summary.summarize(self._fit, facts, alpha, title or self._title, xname))

    def plot_weights(
        self, ax: Axes | None = None, *, alpha: float = 0.05, labels: Labels = None
    ) -> Axes:
        """Draw each indicator's weight with its confidence interval.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        alpha : float
            The intervals are at the level 1 - alpha.
        labels : mapping, optional
            The words to show for the indicators.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> ax = index.plot_weights(labels={"apparel": "Clothing"})
        """
        return figures.weights(self._fit, alpha, ax, labels)

    def plot_ranks(
        self,
        ax: Axes | None = None,
        *,
        top: int = 50,
        by: Label = None,
        fill: Fill = False,
        reps: int = 1000,
        seed: Seed = 0,
        alpha: float = 0.05,
        labels: Labels = None,
    ) -> Axes:
        """Draw the best units' ranks, with intervals that hold for each unit singly.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        top : int
            How many units to draw; with ``by``, in each group.
        by, fill, reps, seed, alpha
            As in ``ranking``. A unit with a filled value is marked.
        labels : mapping, optional
            The words to show for the units and for the levels of the index.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> ax = index.plot_ranks(top=10, reps=200)
        """
        check_count("top", top, 1)
        check_count("reps", reps, 2)
        table = ranking.ranking(self._fit, by, fill, None, reps, seed, alpha, with_pillars=False)
        return figures.ranks(table, by, top, alpha, ax, labels)

    def plot_parallel(
        self, ax: Axes | None = None, *, scale: ParallelScale = "index", labels: Labels = None
    ) -> Axes:
        """Draw each unit as a line across the indicators, as in Sei's Figure 6.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        scale : {"index", "raw", "standardized", "textile"}
            Show each indicator's contribution to the index, its own values, its z-scores, or
            those weighted by the first principal component.
        labels : mapping, optional
            The words to show for the names of indicators and units.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> ax = index.plot_parallel(scale="standardized")
        """
        return figures.parallel(self._fit, scale, ax, labels)

    def plot_against(self, other: Vector, ax: Axes | None = None, *, labels: Labels = None) -> Axes:
        """Draw the index against another score of the same units, naming those that differ most.

        Parameters
        ----------
        other : Series or array
            The other score, such as an official index.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        labels : mapping, optional
            The words to show for the units and the two scores.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> cities = qs.datasets.load_cost_of_living()
        >>> ax = qs.OGI(cities).fit().plot_against(cities["food"])
        """
        return figures.against(self._fit, self._name, other, ax, labels)

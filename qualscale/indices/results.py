"""The results that both kinds of index share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Floats, Label, Seed
from ..base.linear import Estimates
from ..base.results import Results
from ..design.new_rows import new_rows
from ..errors import DataError, UnavailableError, check_count, check_flag
from ..inference.choosing import Request
from ..inference.covariance import ErrorChoice
from ..inference.kept import Kept
from ..report.column import ModelColumn
from ..report.exports import HypothesisTest, ReportFrame, Summary
from ..report.names import Labels
from ..rows.frames import ByRow, Data, FrameByRow, Vector
from .fit import Fit
from .inference import errors, hypotheses
from .inference.hypotheses import Contrast
from .maths.recipe import Recipe, Weighting
from .readings import doubts, figures, gaps, ranking, summary
from .readings.figures import ParallelScale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .model import IndexModel

R = TypeVar("R", bound="IndexResults")

# The attributes that hold the fields of saved results.
FIELDS = {name: f"_fit.{name}" for name in ("recipe", "weighting", "errors", "kept")}


class IndexResults(Results):
    """Weights, scores and ranks. The errors are computed when first asked for."""

    model: IndexModel
    _title: str

    def __init__(
        self,
        model: IndexModel,
        recipe: Recipe,
        weighting: Weighting,
        errors: ErrorChoice,
        kept: Kept,
    ) -> None:
        sample = model._sample
        indicators = model._indicators
        if sample.source is None:
            weighting = replace(weighting, distances=None)
        elif (
            recipe.robust and recipe.standardize == "all" and weighting.spreads is None
        ):  # of format 1
            weighting = weighting.with_spreads(sample.gather("Screening"), indicators)
        self.model = model
        self._fit = Fit(
            sample, model._scatter, indicators, recipe, weighting, errors, kept, model._from_matrix
        )

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.model._describe()}, {len(self._fit.names)} indicators>"
        )

    # What the shared base asks for

    def _with_model(self: R, model: IndexModel) -> R:
        fit = self._fit
        return type(self)(model, fit.recipe, fit.weighting, fit.errors, fit.kept.copy())

    def _with_errors(self: R, request: Request) -> R:
        return self.model._with_errors(self, request)

    def _settle(self) -> None:
        for statistic in (errors.derived, gaps.complete_units):
            with suppress(DataError):
                statistic(self._fit)

    @property
    def _cov(self) -> Floats:
        return errors.covariance(self._fit).matrix

    @property
    def _terms(self) -> dict[Label, slice]:
        return self._fit.indicators.slices

    def _estimates(self) -> Estimates:
        weights = self._fit.weights
        return Estimates(
            weights,
            self._cov,
            self.df_resid_inference,
            self.use_t,
            self._fit.errors.kind.for_few_units,
            lambda: np.eye(len(weights)),
        )

    def _column(self) -> ModelColumn:
        return summary.column(self._fit, self.model._name)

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
        """The weights per original unit, of the negated column where it is reversed."""
        return pd.Series(self._fit.weighting.raw_weights, self._fit.columns, name="raw weight")

    @property
    def raw_weights_bse(self) -> pd.Series:
        """The errors of ``raw_weights``, which allow for the estimated standard deviations."""
        return pd.Series(errors.derived(self._fit)[0].errors, self._fit.columns, name="std err")

    @property
    def corr(self) -> pd.DataFrame:
        """The correlation matrix R that gave the weights, after any reversing and shrinkage."""
        return pd.DataFrame(
            self._fit.weighting.solved, self._fit.columns, self._fit.columns, copy=True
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
        return self._fit.errors.kind.name

    @property
    def use_t(self) -> bool:
        """Whether tests use the t distribution: with clusters, a survey or the jackknife."""
        return errors.uses_t(self._fit)

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of that t, or infinity for the normal."""
        return errors.degrees_of_freedom(self._fit)

    @property
    def doubts(self) -> list[str]:
        """What may make this fit mislead, in sentences. Summaries and tables print them too."""
        return doubts.doubts(self._fit)

    def test_equal_weights(self) -> HypothesisTest:
        """Test that all the indicators have one weight, so that a sum of z-scores would do."""
        return hypotheses.equal_weights(self._fit)

    # Scores

    @cached_property
    def scores(self) -> ByRow:
        """The index of each row used; lazy under Dask."""
        return self._fit.scores_of(self._fit.sample)

    @cached_property
    def contributions(self) -> FrameByRow:
        """Each indicator's part of the score, in a column of its own."""
        return self._fit.parts(self._fit.weights, "A contribution")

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

    def predict(self, data: Data | None = None, *, fill: bool = False) -> ByRow:
        """Score new rows on the fitted scale, or the model's own.

        A row with a missing value gets a missing score. With ``fill``, it gets the linear
        prediction of its score from the indicators that it has, under the fit's correlations.

        Examples
        --------
        >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> res.predict({"food": 125, "apparel": 125, "entertainment": 125}).round(2).item()
        1.2
        """
        check_flag("fill", fill)
        if data is not None and not self.model._has_means:
            raise UnavailableError(
                "Scores need the indicators' means. Give them to from_cov as means=."
            )
        rows = new_rows(self._fit.sample, data, self.model._array_columns)
        return gaps.filled_scores(self._fit, rows) if fill else self._fit.scores_of(rows)

    @property
    def robust_distances(self) -> pd.Series:
        """Each row's distance from the bulk of the data, in a robust fit."""
        if not self._fit.recipe.robust:
            raise UnavailableError("Distances come from screening. Fit with robust='mve' or 'mcd'.")
        return pd.Series(
            self._fit.weighting.distances, self._fit.scores.index, name="distance", copy=True
        )

    @property
    def outliers(self) -> pd.Index:
        """The labels of the rows that a robust fit flagged, and left out of the weights."""
        return summary.outliers(self._fit) if self._fit.recipe.robust else pd.Index([])

    # Ranks

    @property
    def ranks(self) -> pd.Series:
        """Each unit's rank: 1 is the highest, and ties share the best rank."""
        return ranking.ranks(self._fit)

    def ranking(
        self,
        by: Label = None,
        fill: bool = False,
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
        fill : bool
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

        Examples
        --------
        >>> qs.OGI(qs.datasets.load_cost_of_living()).fit().ranking(reps=100).index[0]
        'Boston'
        """
        return ranking.ranking(self._fit, by, fill, quantiles, reps, seed, alpha)

    def rank_intervals(
        self, *, reps: int = 1000, seed: Seed = 0, alpha: float = 0.05
    ) -> ReportFrame:
        """Rank the same units under resampled weights.

        The intervals show how far a ranking hangs on the weights, and nothing else: not
        errors in measuring the units. Each holds for its own unit singly, and not for all units
        at once.

        Returns
        -------
        DataFrame
            ``rank``, and the ``lower`` and ``upper`` ranks of a 1 - alpha interval.
        """
        return ranking.rank_intervals(self._fit, reps, seed, alpha)

    def sensitivity(self) -> ReportFrame:
        """Refit without each indicator in turn, and measure how far the ranks move.

        Returns
        -------
        DataFrame
            By indicator left out: ``mean_shift`` and ``max_shift`` in rank, and the
            ``rank_correlation`` with the full index.
        """
        return ranking.sensitivity(self._fit)

    def test_difference(self, a: Label, b: Label, *, method: Contrast = "index") -> HypothesisTest:
        """Test whether two units differ by more than two random units do.

        Parameters
        ----------
        a, b : row labels
        method : {"index", "anova"}
            z = (y_a - y_b) / √(2 w'R w), or the contrast of the rows' mean z-scores with
            the deviation √(2 MSW / K). Neither speaks of errors of measurement.

        Examples
        --------
        >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> round(res.test_difference("Boston", "Washington").statistic, 2)
        0.74
        """
        return hypotheses.difference(self._fit, a, b, method)

    def pairwise(self, *, method: Contrast = "index", correction: str = "holm") -> ReportFrame:
        """Apply ``test_difference`` to every pair of at most 2,000 units.

        ``correction`` is any method of statsmodels' ``multipletests``.

        Returns
        -------
        DataFrame
            By pair: ``effect``, ``statistic``, ``pvalue`` and ``pvalue_adjusted``.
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
        """Report the weights with their errors, and the top and bottom units.

        Intervals are at the level 1 - alpha. ``xname`` renames the indicators, all by a list or
        some by a mapping, and ``yname`` names the index.
        """
        facts = [*([("Index", yname)] if yname else []), *self._own_facts()]
        return Summary(summary.summarize(self._fit, facts, alpha, title or self._title, xname))

    def plot_weights(
        self, ax: Axes | None = None, *, alpha: float = 0.05, labels: Labels = None
    ) -> Axes:
        """Draw each indicator's weight with its interval, at the level 1 - alpha.

        Like every plot, it draws on ``ax`` or on new axes and returns them, and ``labels`` maps
        the names of indicators, units or levels to the words to show.
        """
        return figures.weights(self._fit, alpha, ax, labels)

    def plot_ranks(
        self,
        ax: Axes | None = None,
        *,
        top: int = 50,
        by: Label = None,
        fill: bool = False,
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
        """
        check_count("top", top, 1)
        check_count("reps", reps, 2)
        table = ranking.ranking(self._fit, by, fill, None, reps, seed, alpha, with_pillars=False)
        return figures.ranks(table, by, top, alpha, ax, labels)

    def plot_parallel(
        self, ax: Axes | None = None, *, scale: ParallelScale = "index", labels: Labels = None
    ) -> Axes:
        """Draw each unit as a line across the indicators (Sei's Figure 6).

        ``scale`` is "raw", "standardized", "textile" (weighted by the first principal
        component) or "index" (the contributions). ``labels`` renames indicators and units.
        """
        return figures.parallel(self._fit, scale, ax, labels)

    def plot_against(self, other: Vector, ax: Axes | None = None, *, labels: Labels = None) -> Axes:
        """Draw the index against another score of the same units, naming those that differ most.

        ``labels`` renames the units and the two scores.
        """
        return figures.against(self._fit, self.model._name, other, ax, labels)

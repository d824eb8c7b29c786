"""The objective general index (Sei 2015): the model and its results."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Seed
from ..base.model import accepting_start_params
from ..design.formula.parsing import Environment
from ..errors import DataError, check_choice, check_count
from ..inference.cov_types import CovOptions, CovRequest, Groups, fixed_seed
from ..inference.survey import Survey, open_rows
from ..report.names import Labels
from ..rows.frames import Data, FrameByRow, Subset, Weights, as_frame
from ..rows.reader import Missing
from ..saving.values import saved
from ..syntax_hints import with_syntax_hints
from . import model, results
from .maths.biunit_solver import SOLVERS, Solver
from .maths.fitting import IndexOptions, Normalize, Quantify, Shrinkage
from .maths.quantification import default_bins
from .maths.screening import Screening
from .model import CovName, IndexModel, Means
from .postestimation import components, figures
from .postestimation.components import ResidualComponents
from .results import IndexResults
from .roles import Importance, Pillars, Reverse, Roles

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@saved("ogi", **model.FIELDS)
class OGI(IndexModel):
    """An index with positive weights that correlates positively with every indicator.

    For covariances S and importances ν, the weights solve w_i (S w)_i = ν_i.

    Parameters
    ----------
    frame : frame, array, Dask frame, or function that yields frames
        A row for each unit. Ordered Categoricals and booleans are ordinal indicators.
    reverse : names, or a mapping of names to booleans or ±1, optional
        The indicators where less is better. Their weights refer to the negated column.
    importance : mapping of names to positive numbers, optional
        An indicator's share of the index's variance, 1 by default; or with pillars, a pillar's.
    pillars : mapping of names to lists of indicators, optional
        Groups of indicators. Each has its importance split equally among its members, or in
        the proportions of a mapping such as ``{"a": 3, "b": 1}``.
    freq_weights, sample_weights : array or column name, optional
        Counts, with the effect of repeating the rows; and survey weights.
    survey : Survey, optional
        A sample design, whose columns are among the frame's. All inference then follows it.
    missing : {"drop", "raise", "pairwise"}
        "pairwise" keeps incomplete rows for the covariances; their scores are missing.
    subset : mask, row labels, query string or function of the frame, optional
    reference : mask, row labels, query string or function of the frame, optional
        The rows that give the means, standard deviations and weights, such as the control group
        of a trial. All the rows still get a score.

    Examples
    --------
    >>> res = qs.OGI(qs.datasets.load_judges()).fit()
    >>> res.weights[["CONT", "INTG"]].round(3).tolist()
    [1.021, 0.342]
    """

    _name = "OGI"

    @with_syntax_hints
    def __init__(
        self,
        frame: Data,
        *,
        reverse: Reverse = (),
        importance: Importance = None,
        pillars: Pillars = None,
        freq_weights: Weights = None,
        sample_weights: Weights = None,
        survey: Survey | None = None,
        missing: Missing = "drop",
        subset: Subset = None,
        reference: Subset = None,
    ) -> None:
        intake = open_rows(as_frame(frame), subset, missing, freq_weights, sample_weights, survey)
        self._read_frame(
            intake, Roles(reverse, importance, pillars, reference, weigh_pillars=True), survey
        )

    @classmethod
    @with_syntax_hints
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        subset: Subset = None,
        reference: Subset = None,
        reverse: Reverse = (),
        importance: Importance = None,
        pillars: Pillars = None,
        freq_weights: Weights = None,
        sample_weights: Weights = None,
        survey: Survey | None = None,
        missing: Missing = "drop",
        eval_env: Environment = 0,
    ) -> OGI:
        """Take the indicators from a formula, such as ``"~ . - id"``.

        Parameters
        ----------
        formula : str
            The indicators, after a ``~``. ``C(x)`` makes a numeric column ordinal. The formula is
            Python code, so it must come from someone you trust.
        data : frame, Dask frame, or function that yields frames
            A row for each unit. The frame's index names the units.
        subset, reference, reverse, importance, pillars
            As in the class itself.
        freq_weights, sample_weights, survey, missing
            Likewise.
        eval_env : int or patsy.EvalEnvironment
            How many calls above this one the formula's own functions are defined.

        Returns
        -------
        OGI
            The model, to be estimated with ``fit``.

        Examples
        --------
        >>> cities = qs.datasets.load_cost_of_living()
        >>> qs.OGI.from_formula("~ food + apparel", cities).fit().ranks.idxmin()
        'New York'
        """
        intake = open_rows(data, subset, missing, freq_weights, sample_weights, survey)
        return cls._of_formula(
            formula,
            intake,
            Roles(reverse, importance, pillars, reference, weigh_pillars=True),
            survey,
            eval_env,
        )

    @classmethod
    def from_cov(
        cls,
        matrix: ArrayLike,
        nobs: int | None = None,
        *,
        reverse: Reverse = (),
        importance: Importance = None,
        pillars: Pillars = None,
        means: Means = None,
    ) -> OGI:
        """Build the model from a covariance or correlation matrix, such as a published one.

        Parameters
        ----------
        matrix : DataFrame or array
            The covariances or correlations of the indicators.
        nobs : int, optional
            The number of units. With it there are standard errors, which assume normal data.
        reverse, importance, pillars
            As in the class itself.
        means : Series, mapping or array, optional
            The indicators' means, which ``predict`` needs.

        Returns
        -------
        OGI
            The model, to be estimated with ``fit``.

        Examples
        --------
        >>> correlations = qs.datasets.load_cost_of_living().corr()
        >>> qs.OGI.from_cov(correlations, nobs=15).fit().weights.round(2).tolist()
        [0.76, 0.89, 0.9]
        """
        return cls._of_matrix(
            matrix, nobs, means, Roles(reverse, importance, pillars, weigh_pillars=True)
        )

    @accepting_start_params
    @with_syntax_hints
    def fit(
        self,
        *,
        quantify: Quantify = "simultaneous",
        bins: int | None = None,
        shrinkage: Shrinkage = None,
        solver: Solver = "newton",
        robust: Screening | None = None,
        normalize: Normalize = None,
        cov_type: CovName = "asymptotic",
        cov_kwds: CovOptions | None = None,
        cluster: Groups = None,
        seed: Seed = 0,
    ) -> OGIResults:
        """Compute the weights.

        Parameters
        ----------
        quantify : {"simultaneous", "two-stage", "functional", "normal-scores"}
            The first two score ordinal levels, all at once or one indicator at a time.
            The last two also replace each number by an increasing function of it.
        bins : int, optional
            The bins of each number in functional OGI; by default n^0.4, at most 100.
        shrinkage : number in [0, 1] or "ledoit-wolf", optional
            How far to shrink the correlations toward zero.
        solver : {"newton", "coordinate"}
        robust : {"mve", "mcd"}, optional
            Flag outlying rows, and take the means and covariances from the others.
        normalize : "standard", optional
            Give the scores variance 1, in the reference group if there is one. The ``weights``
            stay as they are.
        cov_type : {"asymptotic", "robust", "jackknife", "cluster", "bootstrap"}
            "robust" chooses the kind that suits these data: the jackknife below 100 rows,
            or if the tails are heavy.
            The delta method serves simultaneous fits on complete rows, without shrinkage
            or screening. Any other takes its errors from the bootstrap.
        cov_kwds : dict, optional
            ``reps`` and ``seed`` for the bootstrap; and ``groups``, statsmodels' name for the
            clusters.
        cluster : column name, array, or a list of two, optional
            Allow for dependence within these groups. Unless ``cov_type`` names a kind, up to
            100 clusters get "jackknife", and more get "cluster".
        seed : int
            For the screening's random subsets, and by default for the bootstrap.

        Returns
        -------
        OGIResults
            Its ``summary()`` prints the whole fit; ``weights`` and ``scores`` are the estimates.

        See Also
        --------
        qualscale.compare_indices : Set OGI beside other ways of weighting.

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit(cov_type="robust")
        >>> index.cov_type, index.weights.round(2).tolist()
        ('jackknife', [0.76, 0.89, 0.9])
        """
        check_choice("quantify", quantify, get_args(Quantify))
        check_choice("solver", solver, SOLVERS)
        if quantify == "functional":
            bins = default_bins(self._sample.count.nobs) if bins is None else bins
            check_count("bins", bins, 2)
        elif bins is not None:
            raise DataError("bins would do nothing without quantify='functional'.")
        options = IndexOptions(
            "ogi",
            False,
            robust,
            "clean",
            quantify,
            bins,
            _checked_shrinkage(shrinkage),
            solver,
            fixed_seed(seed),
            normalize,
        )
        return self._results(OGIResults, options, CovRequest(cov_type, cov_kwds, cluster))


def _checked_shrinkage(value: Shrinkage) -> Shrinkage:
    if value is None or (isinstance(value, str) and value == "ledoit-wolf"):
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise DataError(f"shrinkage must be a number from 0 to 1 or 'ledoit-wolf', not {value!r}.")


@saved("ogi-results", **results.FIELDS)
class OGIResults(IndexResults):
    """The weights, scores and ranks of the objective general index.

    Examples
    --------
    >>> res = qs.OGI.from_formula("~ geometry", qs.datasets.load_exam()).fit()
    >>> res.category_scores["geometry"].round(3).tolist()
    [-3.412, -1.506, -0.495, 0.236, 1.398]
    """

    _title = "Objective General Index Results"

    def _own_facts(self) -> list[tuple[str, str]]:
        options = self._fit.options
        bins = f", {options.bins} bins" if options.bins else ""
        return [("Quantification", options.quantify + bins)]

    @property
    def shrinkage(self) -> float:
        """How far the correlations were shrunk toward zero."""
        return self._fit.fitted.shrinkage

    @property
    def indicator_weights(self) -> pd.Series:
        """One weight for each indicator, per standard deviation of its quantified values."""
        fit = self._fit
        return pd.Series(
            fit.fitted.indicator_weights(fit.indicators), fit.names, name="weight", copy=True
        )

    @property
    def biunit(self) -> pd.DataFrame:
        """diag(w) S diag(w), whose rows sum to the importances; by indicator if two-stage."""
        fit = self._fit
        matrix = self._fit.fitted.solved
        if fit.options.quantify == "two-stage":
            return pd.DataFrame(
                fit.indicators.add_up_matrix(matrix, fit.weights), fit.names, fit.names
            )
        return pd.DataFrame(matrix * np.outer(fit.weights, fit.weights), fit.columns, fit.columns)

    @property
    def category_scores(self) -> pd.Series:
        """What each level of each ordinal indicator adds to the index.

        In a functional or normal-scores fit, a number is listed at up to 99 of its values.
        """
        return components.category_scores(self._fit)

    def residual_pca(self) -> ResidualComponents:
        """Find what else the indicators measure, apart from the index.

        Returns
        -------
        ResidualComponents
            The principal components of what the index leaves of the contributions. They are
            uncorrelated with the index, and have ``loadings``, ``scores`` and ``explained``.

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> index.residual_pca().explained.round(2).tolist()
        [0.68, 0.32]
        """
        return components.residual_pca(self._fit)

    def dual(self) -> FrameByRow:
        """Give Sei's dual data X S⁻¹, whose weights are ν/w and whose index is the same.

        Reversed indicators enter negated. Shrunk and two-stage fits have no dual.

        Returns
        -------
        DataFrame
            A row for each unit. Each column is, up to a factor, the part of one indicator that
            the others leave unexplained.

        Examples
        --------
        >>> index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
        >>> index.dual().shape
        (15, 3)
        """
        return components.dual(self._fit)

    def plot_quantification(self, ax: Axes | None = None, *, labels: Labels = None) -> Axes:
        """Draw the scores of the ordinal indicators' levels, or the fitted curves.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        labels : mapping, optional
            The words to show for the indicators and their levels.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        category_scores : The numbers behind the figure.

        Examples
        --------
        >>> ax = qs.OGI(qs.datasets.load_exam()).fit().plot_quantification()
        """
        return figures.quantification(self._fit, ax, labels)

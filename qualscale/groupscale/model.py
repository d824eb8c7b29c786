"""The GroupScale model: from data to moments, and from options to results."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Label
from ..base.model import ANCHORS, FIELDS, Model, ModelNames, accepting_start_params
from ..base.moments import Moments, as_sample
from ..design.formula.parsing import Environment, Formula, caller_namespace
from ..design.specs import RegressionSpec, check_size
from ..design.terms import Response
from ..errors import DataError, check_choice, listing, warn
from ..inference.cache import Cache
from ..inference.cov_types import CovOptions, CovRequest, Groups
from ..inference.estimates import pvalues
from ..inference.survey import Survey, open_rows, surveyed
from ..moments.scatter import Scatter
from ..passes.diagnostics import second_header, warn_of_columns, warn_of_extremes
from ..passes.intake import Intake, joined_source
from ..regression.absorption import without_absorbed
from ..regression.equation import Equation
from ..rows.frames import Data, Frame, Subset, Vector, Weights
from ..saving.values import saved
from ..syntax_hints import with_syntax_hints
from . import checks, options
from .diagnostics import warn_of_fit
from .fit import Fit
from .inference import borrowing, joint
from .instrumented.model import InstrumentedScale, reduced_formula
from .instrumented.results import InstrumentedResults
from .maths.estimate import Estimate
from .maths.geometry import Projection
from .options import Anchors, CovName, Method, Normalize, Pair, Scores
from .results import GroupScaleResults

_CLEAR = 0.001  # below this, a raised p-value changes no conclusion


@saved("groupscale", **FIELDS)
class GroupScale(Model):
    """Regression on a categorical response, whose answers are scored along with it.

    Each answer, or *level*, gets the number that makes the regression fit best (Rubinfeld 1982).
    Most users build the model with ``from_formula``; this constructor takes arrays.

    Parameters
    ----------
    endog : array or Series of labels
        Each observation's answer.
    exog : array or DataFrame
        The regressors. A constant is added, unless one is there.
    levels, free_levels, freq_weights, sample_weights, survey, missing, subset
        As in ``from_formula``.

    See Also
    --------
    GroupScale.from_formula : Build the model from a formula and a frame.
    GroupScale.fit : Estimate it.

    Examples
    --------
    >>> labor = qs.datasets.load_labor()
    >>> res = qs.GroupScale(labor["status"], labor[["educ", "exper", "kidslt6"]]).fit()
    >>> list(res.params.index)
    ['Intercept', 'educ', 'exper', 'kidslt6']
    """

    k_constant = 1
    """There is always a constant, though absorbed effects may stand in for it."""

    @with_syntax_hints
    def __init__(
        self,
        endog: Vector,
        exog: Frame,
        *,
        levels: Sequence[Label] | None = None,
        free_levels: Sequence[Label] | None = None,
        freq_weights: Weights = None,
        sample_weights: Weights = None,
        survey: Survey | None = None,
        missing: Literal["drop", "raise"] = "drop",
        subset: Subset = None,
    ) -> None:
        source, response = joined_source(endog, exog)
        intake = open_rows(source, subset, missing, freq_weights, sample_weights, survey)
        columns = [name for name in intake.other_columns() if name not in response.columns]
        constant = intake.constant_column(columns)
        self._read(
            intake,
            Formula.of_columns([x for x in columns if x != constant], response),
            levels,
            free_levels,
            survey,
        )
        self._array_columns = tuple(columns)

    @classmethod
    @with_syntax_hints
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        subset: Subset = None,
        levels: Sequence[Label] | None = None,
        free_levels: Sequence[Label] | None = None,
        freq_weights: Weights = None,
        sample_weights: Weights = None,
        survey: Survey | None = None,
        missing: Literal["drop", "raise"] = "drop",
        eval_env: Environment = 0,
    ) -> GroupScale | InstrumentedScale:
        """Build the model from a formula, such as ``"status ~ educ + C(region)"``.

        Parameters
        ----------
        formula : str
            As in statsmodels, R or fixest: ``C(x)`` or ``factor(x)`` for categories, ``log(x)``,
            ``I(x^2)``, ``poly(x, 2)``, ``i(year, treated, ref=2004)`` for an event study, and
            fixed effects after a ``|``. Instruments come last, as in ``y ~ x | state | d ~ z``.
            A ``.`` stands for all other columns, backticks quote odd names, and ``monotone(x)`` is
            an ordered regressor. It is Python code, so it must come from someone you trust.
        data : frame, dict of columns, Dask frame, or function that yields frames
            The observations.
        subset : mask, row labels, query string or function of the frame, optional
            The observations to use, such as ``"age >= 40"``.
        levels : list, optional
            The answers in order. By default a Categorical's order, or that of the numbers that
            they begin with, or else the alphabet's.
        free_levels : list, optional
            Answers outside the order, such as "don't know". They are scored, but never anchor
            the scale or set its direction, and tests of the order pass over them.
        freq_weights : array or column name, optional
            Counts, with the effect of repeating the rows.
        sample_weights : array or column name, optional
            Survey weights. They make all standard errors and tests robust.
        survey : Survey, optional
            A sample design, whose columns are among the data's. All inference then follows it.
        missing : {"drop", "raise"}
            Whether an observation with a missing value is dropped, or raises an error.
        eval_env : int or patsy.EvalEnvironment
            How many calls above this one the formula's own functions are defined.

        Returns
        -------
        GroupScale
            The model, to be estimated with ``fit``. With instruments it is an InstrumentedScale.

        Examples
        --------
        >>> voters = qs.datasets.load_voters()  # reconstructed counts
        >>> model = qs.GroupScale.from_formula("vote ~ .", voters, freq_weights="count")
        >>> model.fit().scores.round(3).tolist()
        [0.0, 0.096, 1.0]
        """
        intake = open_rows(data, subset, missing, freq_weights, sample_weights, survey)
        hint = "For a difference of columns, write I(a - b)."
        intake, parsed = intake.parse(formula, caller_namespace(eval_env, 2), hint)
        if parsed.response is None:
            raise DataError(f"The formula {formula!r} has no response. Write 'y ~ x1 + x2'.")
        model = cls.__new__(cls)
        equation = model._read(intake, parsed, levels, free_levels, survey)
        if equation is not None:
            model.formula = reduced_formula(model._sample)
            return InstrumentedScale(model, equation, formula)
        model.formula = formula
        return model

    @classmethod
    def from_moments(cls, moments: Moments) -> GroupScale:
        """Build the model from counts, means and cross-products, without the observations.

        Parameters
        ----------
        moments : Moments
            Each answer's count and means, and the pooled cross-products.

        Returns
        -------
        GroupScale
            The model. Whatever needs the observations, such as robust standard errors, raises
            an error that says so.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> moments = qs.Moments.from_arrays(labor[["educ", "exper"]], labor["status"])
        >>> qs.GroupScale.from_moments(moments).fit().scores.round(2).tolist()
        [0.0, 0.53, 1.0]
        """
        if not isinstance(moments, Moments):
            raise DataError(f"from_moments takes Moments, not a {type(moments).__name__}.")
        sample, scatter = as_sample(moments)
        model = cls._of(sample=sample, scatter=scatter, array_columns=sample.design.names)
        check_size(model._response, sample.count, dict.fromkeys(sample.design.names, 1))
        model._check()
        return model

    def _read(
        self,
        intake: Intake,
        parsed: Formula,
        levels: object,
        free_levels: object,
        survey: Survey | None,
    ) -> Equation | None:
        """Read the rows. With instruments, become the reduced form, and give the equation."""
        check_choice("missing", intake.missing, ("drop", "raise"))
        sample, found, sums = intake.read(RegressionSpec(parsed, levels, free_levels))
        warn_of_columns(found, levels_given=levels is not None)
        sample, sums, scatter = without_absorbed(sample, sums)
        sample, sampling = surveyed(intake, sample, survey)
        design, equation = sample.design, None
        pooled = Scatter.from_sums(design.origin, sums._replace(by_effect=()))
        if parsed.instruments:
            equation = Equation.of(sample, scatter, parsed)
            sample, scatter = equation.reduced_form(sample, sums)
        self._hold(sample, scatter, sampling)
        checks.check_within(sample, self._response, scatter)
        try:
            self._check()
        except DataError as error:
            cause = checks.empty_cell(sample, str(error)) or error
            raise DataError(f"{second_header(sample)} {cause}".lstrip()) from None
        warn_of_extremes(found, design, pooled)
        return equation

    def _check(self) -> None:
        checks.check_relation(self._projection, self._response, self._sample.design.names)
        checks.warn_of_levels(self._response, self._scatter.counts)

    @property
    def _response(self) -> Response:
        assert self._sample.response is not None
        return self._sample.response

    @cached_property
    def _projection(self) -> Projection:
        return Projection.of(self._scatter, self._sample.design.names)

    @cached_property
    def data(self) -> ModelNames:
        """The names, where statsmodels looks for them."""
        names = self._sample.coefficient_names
        return ModelNames(self._response.name, names, self._sample.design)

    @property
    def nobs(self) -> float:
        """The number of rows used, with each counted as often as ``freq_weights`` says."""
        return self._sample.count.nobs

    @property
    def levels(self) -> pd.Index:
        """The levels of the response, in order."""
        return self._response.levels

    @property
    def endog(self) -> Ints:
        """The position among ``levels`` of each row used. The fit does not keep this."""
        return self._sample.gather("endog").groups.codes

    @property
    def exog(self) -> Floats:
        """The design matrix, with any constant. The fit itself never forms this."""
        rows = self._sample.gather("exog")
        regressors = rows.dense() + rows.origin
        return regressors if rows.absorbed else np.column_stack([np.ones(len(rows)), regressors])

    @accepting_start_params
    @with_syntax_hints
    def fit(
        self,
        *,
        method: Method = "eigen",
        anchors: Anchors = None,
        normalize: Normalize = "anchors",
        start: Pair | Scores | None = None,
        scores: Scores | GroupScaleResults | InstrumentedResults | None = None,
        independent: bool = False,
        monotone: bool = False,
        cov_type: CovName = "nonrobust",
        cov_kwds: CovOptions | None = None,
        cluster: Groups = None,
        maxiter: int | None = None,
        tol: float | None = None,
    ) -> GroupScaleResults:
        """Estimate the scores and the coefficients.

        Parameters
        ----------
        method : {"eigen", "oqdv", "iterative"}
            The eigenproblem, one least-squares step, or least squares repeated.
        anchors : "ends" or (level at 0, level at 1), optional
            The two answers whose scores are fixed. For a rating, use "ends": the first and the
            last answer of the order. By default they are the answers with the lowest and the
            highest score, which need not be the first and the last.
        normalize : {"anchors", "standard"}
            "standard" gives mean 0 and variance 1; anchors then set only the direction.
        start : (level at 0, level at 1) or mapping of levels to scores, optional
            Where OQDV or the iteration begins. By default the first and last level.
        scores : results of another fit, or a mapping of levels to scores, optional
            Take these scores, and estimate none. With results, the standard errors allow for
            that fit's estimate of the scores. They are then always robust, and follow its
            clusters unless others are given. A mapping is taken as known.
        independent : bool
            True if the results in ``scores`` come from other respondents. Otherwise the two
            fits' observations are matched by the frame's index.
        monotone : bool
            Keep the scores in the order of the levels, pooling neighbours if need be.
        cov_type : str
            The kind of standard errors. Use "robust" for a paper: it chooses the kind that
            suits these data, which the results' ``cov_type`` then names. The default,
            "nonrobust", is Rubinfeld's, and takes the scores as known; it becomes "HC1" with
            ``sample_weights``, and "survey" with a ``survey``. The other kinds are "HC0", "HC1",
            "HC3", "cluster", "CR3", "jackknife" and "bootstrap".
        cov_kwds : dict, optional
            ``reps`` and ``seed`` for the bootstrap; and ``groups``, statsmodels' name for the
            clusters.
        cluster : column name, array, or a list of two, optional
            Allow for dependence within these groups, such as schools or states. Unless
            ``cov_type`` names a kind, up to 100 clusters get "CR3", or "jackknife" with absorbed
            effects, and more get "cluster".
        maxiter, tol : optional
            Limits of the iteration: 1,000 steps, and a change of 1e-10 standard deviations.

        Returns
        -------
        GroupScaleResults
            Its ``summary()`` prints the whole fit; ``scores`` and ``params`` are the estimates.

        See Also
        --------
        qualscale.table : Set several fits side by side.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> model.fit(cov_type="robust").scores.round(2).to_dict()
        {'not working': 0.0, 'part-time': 0.53, 'full-time': 1.0}
        """
        response = self._response
        projection = self._projection
        lender = None
        if isinstance(scores, InstrumentedResults):
            scores = scores.reduced_form
        if isinstance(scores, GroupScaleResults):
            lender, independent = scores._as_lender(independent)
            scores = borrowing.scores_for(lender, response)
        options.check_borrowing(lender is not None, independent, anchors, normalize)
        anchors = options.pair_of(response, anchors)
        score_rule = options.choose_score_rule(
            response, method, start, scores, monotone, maxiter, tol
        )
        score_rule = options.with_monotone_terms(score_rule, self._sample.design, response, anchors)
        given = score_rule.scores if score_rule.method == "given" else None
        checks.check_movers(self._sample, response, self._scatter, given)
        solution = score_rule.solve(projection.geometry, projection)
        scale = options.choose_scale(
            response, anchors, normalize, solution.scores, scores is not None
        )
        estimate = Estimate.of(score_rule, scale, solution, projection.geometry)
        return self._results(estimate, CovRequest(cov_type, cov_kwds, cluster), lender, independent)

    def _fit_after(self, earlier: pd.Series | None, **options: Any) -> GroupScaleResults:
        """Make one of the fits of statsmodels' MICE, with the anchors of the fit before it."""
        if earlier is not None and options.get("anchors") is None and options.get("scores") is None:
            anchors = getattr(earlier, "attrs", {}).get(ANCHORS)
            if anchors is None:
                raise DataError(
                    "GroupScale needs no start_params. To begin the iteration at some scores, "
                    "use method='iterative' with start=."
                )
            options["anchors"] = list(self.levels[anchors])
        results = self.fit(**options)
        reported = results.pvalues
        is_raised = reported > pvalues(results.tvalues, results.df_resid_inference)
        if len(flattered := reported.index[is_raised & (reported > _CLEAR)]):
            warn(
                "MICE's p-values come from t statistics, which overstate the evidence for "
                f"{listing(flattered)}, because the scores were chosen to fit it. For valid ones, "
                "call qs.pool on the results_list of the MICE object."
            )
        return results

    def _results(
        self,
        estimate: Estimate,
        request: CovRequest,
        lender: Fit | None = None,
        independent: bool = False,
    ) -> GroupScaleResults:
        """Give an estimate its standard errors."""
        sample = self._sample
        if lender is not None:
            sample, request = borrowing.following(
                lender, sample, self._sampling, request, independent
            )
            lender = None if lender.estimate.is_known else lender
        sample, cov_spec = joint.choose(sample, self._sampling, estimate, request, lender)
        fit = Fit(
            sample,
            self._projection,
            estimate,
            cov_spec,
            Cache(),
            lender,
            independent and bool(lender),
        )
        joint.of_coefficients(fit)  # standard errors that cannot be had should stop the fit itself
        warn_of_fit(fit)
        return GroupScaleResults(self._with_sample(sample), fit)

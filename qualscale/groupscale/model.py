"""The GroupScale model: from data to moments, and from options to results."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.bridge import ModelNames, SampleModel
from ..core.covariance import choose_errors
from ..core.errors import DataError, check_choice
from ..core.formula.parsing import Formula, caller_namespace
from ..core.intake import Request, grouped_request, open_source
from ..core.learning import least_widths, regression_design, response_of, variable_of
from ..core.moments import Moments, as_sample
from ..core.saving import saved
from . import checks
from .estimate import Estimate
from .geometry import Projection
from .options import choose_estimator, choose_scale
from .results import GroupScaleResults

_COV_TYPES = ("nonrobust", "HC0", "HC1", "cluster", "bootstrap")


@saved("groupscale")
class GroupScale(SampleModel):
    """Regression on a categorical response, whose scores are estimated with it.

    The scores a and coefficients b minimise |D a - X b|², where D holds the dummies of
    the levels, for a fixed spread of the scores (Rubinfeld 1982).

    Parameters
    ----------
    endog : array or Series of labels
    exog : array or DataFrame
        The regressors. A constant is added, unless one is there.
    levels : list, optional
        The levels in order. By default a Categorical's order, or else sorted.
    freq_weights : array or column name, optional
        Counts, with the effect of repeating the rows.
    sample_weights : array or column name, optional
        Survey weights. They make all errors and tests sandwich-based.
    missing : {"drop", "raise"}
    subset : mask, row labels, query string or function of the frame, optional

    Examples
    --------
    >>> labor = qs.datasets.load_labor()
    >>> res = qs.GroupScale(labor["status"], labor[["educ", "exper", "kidslt6"]]).fit()
    >>> list(res.params.index)
    ['Intercept', 'educ', 'exper', 'kidslt6']
    """

    k_constant = 1

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        levels: Any = None,
        freq_weights: Any = None,
        sample_weights: Any = None,
        missing: str = "drop",
        subset: Any = None,
    ) -> None:
        request, response = grouped_request(
            endog,
            exog,
            missing=missing,
            subset=subset,
            freq_weights=freq_weights,
            sample_weights=sample_weights,
        )
        columns = [name for name in request.other_columns() if name != response.label]
        constant = request.constant_column(columns)
        formula = Formula.of_columns([x for x in columns if x != constant], response)
        self._read(request, formula, levels, array_columns=columns)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        subset: Any = None,
        levels: Any = None,
        freq_weights: Any = None,
        sample_weights: Any = None,
        missing: str = "drop",
        eval_env: int = 0,
    ) -> GroupScale:
        """Build the model from a formula, such as ``"status ~ educ + C(region)"``.

        Parameters
        ----------
        formula : str
            patsy's language, with ``.`` for all other columns and backticks for odd names.
            It is Python code, so it must come from someone you trust.
        data : frame, dict of columns, Dask frame, or function that yields frames
        eval_env : int
            How many calls above this one the formula's own functions are defined.

        The other arguments are those of the class.

        Examples
        --------
        >>> voters = qs.datasets.load_voters()  # reconstructed counts
        >>> model = qs.GroupScale.from_formula("vote ~ .", voters, freq_weights="count")
        >>> model.fit().scores.round(3).tolist()
        [0.0, 0.096, 1.0]
        """
        request = Request(open_source(data), missing, subset, freq_weights, sample_weights)
        hint = "For a difference of columns, write I(a - b)."
        request, parsed = request.from_formula(formula, caller_namespace(eval_env + 1), hint)
        if parsed.response is None:
            raise DataError(f"The formula {formula!r} has no response. Write 'y ~ x1 + x2'.")
        model = cls.__new__(cls)
        model._read(request, parsed, levels, formula=formula)
        return model

    @classmethod
    def from_moments(cls, moments: Moments) -> GroupScale:
        """Build the model from ``Moments``. What needs the rows will say so."""
        if not isinstance(moments, Moments):
            raise DataError(f"from_moments takes Moments, not a {type(moments).__name__}.")
        sample, scatter = as_sample(moments)
        model = cls._from_fields(sample=sample, scatter=scatter, array_columns=sample.design.names)
        checks.check_size(model._response, sample.census, dict.fromkeys(sample.design.names, 1))
        model._check([])
        return model

    def _read(self, request: Request, parsed: Formula, levels: Any, **origin: Any) -> None:
        check_choice("missing", request.missing, ("drop", "raise"))
        intake = request.take_in(parsed)
        found = intake.survey
        response, unused = response_of(found, levels)
        variables = [variable_of(profile) for profile in found.profiles]
        checks.check_size(response, found.census, least_widths(parsed, variables))
        sample = intake.sample(regression_design(parsed, variables, found.profiles), response)
        self._hold(sample, sample.scatter(), **origin)
        self._check(unused, found.response.tally if sample.weighted else None)

    def _check(self, unused: list[Any], tally: Any = None) -> None:
        response = self._response
        checks.check_relation(self._projection, response, self._sample.design.names)
        tally = tally or dict(zip(response.variable.levels, self._scatter.counts, strict=True))
        checks.warn_of_levels(response, tally, unused)

    @property
    def _response(self) -> Any:
        return self._sample.response

    @cached_property
    def _projection(self) -> Projection:
        return Projection.of(self._scatter, self._sample.design.names)

    @cached_property
    def data(self) -> ModelNames:
        """The names, where statsmodels looks for them."""
        return ModelNames(self, self._response.name, ["Intercept", *self._sample.design.names])

    @property
    def levels(self) -> pd.Index:
        """The levels of the response, in order."""
        return self._response.levels

    @property
    def endog(self) -> np.ndarray:
        """The position among ``levels`` of each row used. The fit does not keep this."""
        return self._sample.gather("endog").groups

    @property
    def exog(self) -> np.ndarray:
        """The design matrix, with its constant. The fit itself never forms this."""
        rows = self._sample.gather("exog")
        return np.column_stack([np.ones(len(rows)), rows.dense() + rows.layout.origin])

    def fit(
        self,
        *,
        method: str = "eigen",
        anchors: Any = None,
        normalize: str = "anchors",
        start: Any = None,
        scores: Any = None,
        monotone: bool = False,
        cov_type: str = "nonrobust",
        cov_kwds: Any = None,
        maxiter: int | None = None,
        tol: float | None = None,
    ) -> GroupScaleResults:
        """Estimate the scores and the coefficients.

        Parameters
        ----------
        method : {"eigen", "oqdv", "iterative"}
            The eigenproblem, one least-squares step, or least squares repeated.
        anchors : (level at 0, level at 1), optional
            By default the lowest and highest, with the last level not below the first.
        normalize : {"anchors", "standard"}
            "standard" gives mean 0 and variance 1; anchors then set only the direction.
        start : (level at 0, level at 1) or mapping of levels to scores, optional
            Where OQDV or the iteration begins. By default the first and last level.
        scores : mapping of levels to scores, optional
            Take these scores, and estimate none.
        monotone : bool
            Keep the scores in the order of the levels, pooling neighbours if need be.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster", "bootstrap"}
            "nonrobust" takes the scores as known, and with survey weights becomes "HC1".
        cov_kwds : dict, optional
            ``groups`` for clusters; ``reps``, ``seed`` and ``groups`` for the bootstrap.
        maxiter, tol : optional
            Limits of the iteration: 1,000 steps, and a change of 1e-10 standard deviations.

        Returns
        -------
        GroupScaleResults
        """
        levels, geometry = self._response.variable.levels, self._projection.geometry
        limits = {"maxiter": maxiter, "tol": tol}
        estimator = choose_estimator(levels, method, start, scores, monotone, limits)
        sample, errors = choose_errors(self._sample, cov_type, cov_kwds, _COV_TYPES)
        if sample.weighted and errors.kind == "nonrobust":
            errors = replace(errors, kind="HC1")
        solution = estimator.solve(geometry)
        scale = choose_scale(levels, anchors, normalize, solution.scores, scores is not None)
        estimate = Estimate.of(estimator, scale, solution, geometry)
        results = GroupScaleResults(self._with_sample(sample), estimate, errors)
        results.bse  # noqa: B018 - errors that cannot be had should stop the fit itself
        checks.warn_of_doubts(results, anchored=anchors is not None and normalize == "anchors")
        return results

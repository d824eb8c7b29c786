"""The results of ``regress``."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Label
from ...base.estimate_table import Description
from ...base.model import Model
from ...errors import DataError, NoRowsError
from ...inference.cache import Cache
from ...inference.cov_types import CovRequest, CovSpec
from ...inference.diagnostics import rare_categories, short_panel, thin_dummies
from ...inference.estimates import Estimates
from ...passes.joint import UnmatchedError
from ...passes.sample import Sample
from ...regression.equation import Equation
from ...regression.fit import clusters, coefficients, covariance
from ...regression.results import RegressionModel, RegressionResults
from ...report.column import ModelColumn
from ...saving.values import saved
from ...syntax_hints import Absent
from .. import diagnostics
from .components import EXTREMES, Components, components, marked
from .fit import IndexRegression, has_formula

if TYPE_CHECKING:
    from ..results import IndexResults

_BY_OLS = (
    "OLS on the scores of an index with normalize='standard' gives it, since only the standard "
    "errors differ."
)


@saved(
    "index-regression",
    sample="_saved_sample",
    equation="_fit.equation",
    errors="_fit.cov_spec",
    kept="_fit.cache",
    formula="model.formula",
)
class IndexRegressionResults(RegressionResults):
    """The effects on an index, in its standard deviations.

    ``params``, ``bse``, ``pvalues``, ``conf_int``, ``t_test`` and ``wald_test`` work as in
    statsmodels.
    """

    index: IndexResults
    """The results of the index that is the outcome."""

    predict = Absent("For each unit's score, use the index's own predict().")
    """Absent; use that of the index."""
    get_margeff = Absent("For a combination of coefficients, use t_test('treat + 2 * treat:x').")
    """Absent; use ``t_test``."""
    resid = Absent(_BY_OLS)
    """Absent; OLS on the index's scores has the same residuals."""
    fittedvalues = Absent(_BY_OLS)
    """Absent, like ``resid``."""
    fixed_effects = Absent(_BY_OLS)
    """Absent, like ``resid``."""
    rsquared_adj = Absent(_BY_OLS)
    """Absent, like ``resid``."""

    _fit: IndexRegression
    _why_raised = "a few extreme values can inflate a t statistic. It comes from robust OLS"
    _title = "Regression on an Index"
    _estimated = "the means, standard deviations and weights of the index"

    def __init__(self, fit: IndexRegression, index: IndexResults, formula: str) -> None:
        self.model = RegressionModel(fit.sample, fit.equation, formula, index._name)
        self._fit, self.index = fit, index

    @classmethod
    def _of(
        cls,
        sample: Sample,
        equation: Equation,
        errors: CovSpec,
        kept: Cache,
        index: IndexResults,
        formula: str,
    ) -> IndexRegressionResults:
        return cls(IndexRegression(sample, equation, errors, kept, index._fit), index, formula)

    @property
    def _saved_sample(self) -> Sample:
        return self._fit.sample.to_save(incomplete=False)

    def _with_model(self, model: Model) -> IndexRegressionResults:
        fit, index = self._fit, self.index
        if model._sample.source is None:
            fit, index = replace(fit, problem=None), index._without_rows()
        fit = replace(fit, sample=model._sample, cache=fit.cache.copy(), index=index._fit)
        return IndexRegressionResults(fit, index, str(model.formula))

    def _with_errors(self, request: CovRequest) -> IndexRegressionResults:
        fit = self._fit
        parts = fit.sample, fit.cov_spec.sampling, fit.equation, fit.index, fit.problem
        try:
            other = IndexRegression.with_errors(*parts, request)
        except (NoRowsError, UnmatchedError):
            raise NoRowsError(
                "Other standard errors need the rows of the index and of the regression, matched "
                "by their labels. These were removed, or were saved under labels that repeat. Call "
                "regress() again on the data."
            ) from None
        return IndexRegressionResults(other, self.index, str(self.model.formula))

    def _precompute(self) -> None:
        super()._precompute()
        self._own_doubts()
        with suppress(DataError):
            components(self._fit, Description())

    def _column(self) -> ModelColumn:
        column = super()._column()
        errors = column.estimates["error"]
        estimates = column.estimates.assign(error=errors.where(errors > 0))  # a defined intercept
        return replace(column, estimates=estimates, why_raised=EXTREMES)

    def _own_doubts(self) -> Sequence[str]:
        fit = self._fit
        few = fit.cov_spec.few_clusters(fit.sample, clusters(fit)) if fit.sample.clustered else ""
        thin = thin_dummies(fit, self.df_resid_inference, fit.equation.exogenous)
        rare = rare_categories(fit, fit.equation.scatter, fit.equation.exogenous)
        return [
            fit.unlike_the_filled(),
            *diagnostics.of_index(fit.index),
            rare,
            thin,
            few,
            covariance(fit).many_failures(),
            short_panel(fit),
        ]

    def _own_facts(self) -> dict[str, float | str]:
        fit = self._fit
        name = "Within R-squared" if fit.sample.absorbed else "R-squared"
        return {
            **({} if fit.equation.endogenous else {name: self.rsquared}),
            "Indicators": str(len(fit.index.names)),
            "Incomplete units": "included" if fit.is_filled else "",
        }

    @cached_property
    def _estimates(self) -> Estimates:  # type: ignore[override]
        """An intercept that is the reference group's mean is 0 by definition, and has no error."""
        found = coefficients(self._fit)
        is_defined = (found.values.abs() < 1e-10) & (found.bse < 0.1 / np.sqrt(self.nobs))
        is_free = ~(is_defined.to_numpy() & (found.values.index == "Intercept"))
        matrix = found.covariance * np.outer(is_free, is_free)
        return replace(found, values=found.values.where(is_free, 0.0), covariance=matrix)

    @property
    def _terms(self) -> dict[Label, slice]:
        return {name: x for name, x in super()._terms.items() if self.bse.iloc[x].any()}

    @property
    def rsquared(self) -> float:
        """The share of the index's variance that the regressors explain, within any effects."""
        own = self._fit.estimator(self._fit.outcome)
        left, whole = (x.T @ own.products @ x for x in (own.residuals, own.coding[1:]))
        return 1 - (left / whole).item()

    def _own_notes(self) -> list[str]:
        index = self._fit.index
        group = "the reference group" if index.everyone else "all the observations"
        names = marked(map(str, index.names), index.indicators.directions < 0)
        notes = [
            f"The index is made of {', '.join(names)}. The coefficients are in its standard "
            f"deviations in {group}."
        ]
        if self._fit.cov_spec.kind.refits == "bootstrap" and not has_formula(index):
            notes.append("The weights of this index have no formula for their standard errors.")
        if self.bse.get("Intercept") == 0:
            notes.append(f"The intercept is the mean in {group}, which is 0 by definition.")
        if self._fit.is_filled:
            notes.append("A unit that lacks some indicators is scored from those that it has.")
        return notes

    @property
    def components(self) -> Components:
        """The slopes of each standardised indicator: a row for each, and a column for each term.

        With ``fill="available"``, an indicator's regression uses the units that have it.
        """
        return components(self._fit, self._about)

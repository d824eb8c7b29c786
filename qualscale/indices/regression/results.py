"""The results of ``regress``."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...arrays import Floats, Label, Mask
from ...base.estimate_table import Description
from ...base.model import Model
from ...errors import DataError, NoRowsError, check_names
from ...inference.cache import Cache, cached
from ...inference.cov_types import CovRequest, CovSpec
from ...inference.diagnostics import rare_categories, short_panel, thin_dummies
from ...inference.estimates import RAISED, Estimates, pvalues
from ...passes.joint import UnmatchedError
from ...passes.sample import Sample
from ...regression.equation import Equation
from ...regression.fit import clusters, coefficients
from ...regression.results import RegressionModel, RegressionResults
from ...report.column import ModelColumn, labels_of
from ...report.document import Document
from ...report.drawing import axes, plots
from ...report.exports import ReportFrame
from ...report.names import Labeller, Labels
from ...rows.labels import label_index
from ...saving.values import saved
from ...syntax_hints import Absent
from .. import diagnostics
from .fit import IndexRegression

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..results import IndexResults

EXTREMES = "A few extreme values can inflate a t statistic."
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
            _components(self._fit)
            _floors_of_components(self._fit)

    def _column(self) -> ModelColumn:
        return replace(super()._column(), why_raised=EXTREMES)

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
        covariance = found.covariance * np.outer(is_free, is_free)
        return replace(found, values=found.values.where(is_free, 0.0), covariance=covariance)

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
        names = _marked(map(str, index.names), index.indicators.directions < 0)
        notes = [
            f"The index is made of {', '.join(names)}. The coefficients are in its standard "
            f"deviations in {group}."
        ]
        if self._fit.cov_spec.kind.refits == "bootstrap" and not index.options.has_formula:
            notes.append("The weights of this index have no formula for their standard errors.")
        if self._fit.is_filled:
            notes.append("A unit that lacks some indicators is scored from those that it has.")
        return notes

    @property
    def components(self) -> Components:
        """The slopes of each standardised indicator: a row for each, and a column for each term.

        With ``fill="available"``, an indicator's regression uses the units that have it.
        """
        values, errors, df = _components(self._fit)
        terms = label_index(self._fit.equation.of_regressors.names)
        frame = Components(values, self._fit.index.names, terms, copy=True)
        frame._errors = errors, df, self._about
        frame._floors = _floors_of_components(self._fit)
        frame._reversed = self._fit.index.indicators.directions < 0
        return frame


def _marked(names: Iterable[str], is_reversed: Mask) -> list[str]:
    return [x + " (reversed)" * bool(mark) for x, mark in zip(names, is_reversed, strict=True)]


def _by_indicator(fit: IndexRegression) -> list[tuple[IndexRegression, Mask]]:
    """Give the regressions of the indicators, each with those that it serves."""
    count = len(fit.index.names)
    if not fit.is_filled:
        return [(fit, np.ones(count, bool))]
    if fit.problem is None:
        raise NoRowsError("The components need the model's frame. Call regress() again.")
    return [(fit.problem.of_indicator(fit, i), np.arange(count) == i) for i in range(count)]


def _by_term(fit: IndexRegression, parts: Sequence[tuple[IndexRegression, Floats]]) -> Floats:
    """Join a figure for each slope of those regressions, to indicators by terms."""
    frames = []
    for own, figures in parts:
        names = label_index(own.equation.of_regressors.names)
        frames.append(pd.DataFrame(figures.reshape(len(names), -1), names))
    terms = label_index(fit.equation.of_regressors.names)
    return pd.concat(frames, axis=1).reindex(terms).to_numpy().T


@cached("components")
def _components(fit: IndexRegression) -> tuple[Floats, Floats, Floats]:
    """Give the slopes and their errors, indicators by terms, and each indicator's df."""
    values, errors, df = [], [], []
    for own, chosen in _by_indicator(fit):
        estimator = own.slopes(own.outcomes(chosen))
        values.append((own, estimator.solve(estimator.scatter)))
        errors.append((own, own.covariance(estimator).bse))
        df += [own.degrees_of_freedom(estimator.slopes)] * chosen.sum()
    return _by_term(fit, values), _by_term(fit, errors), np.array(df)


@cached("floors_of_components")
def _floors_of_components(fit: IndexRegression) -> Floats:
    """Give the least p-value of each of those slopes, as the index's own have."""
    values, _, df = _components(fit)
    is_heavy = fit.index.indicators.add_up(1.0 * diagnostics.has_heavy_tails(fit.index)) > 0
    if not is_heavy.any():
        return np.zeros(values.shape)
    each = [(x, x.as_known(x.outcomes(chosen)).diagonal()) for x, chosen in _by_indicator(fit)]
    return pvalues(values / np.sqrt(_by_term(fit, each)), df[:, None]) * is_heavy[:, None]


class Components(ReportFrame):
    """The slopes of each standardised indicator, which print with their standard errors.

    It is a DataFrame of indicators by terms. ``qs.table`` gives each indicator a column.
    """

    _metadata = ["_errors", "_floors", "_reversed"]  # noqa: RUF012 - pandas' own way to keep an attribute
    _errors: tuple[Floats, Floats, Description]
    _floors: Floats  # of the p-values
    _reversed: Mask

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors."""
        return pd.DataFrame(self._errors[0], self.index, self.columns, copy=True)

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-values, which do not allow for the number of indicators."""
        return pd.DataFrame({x: self._of_term(x).frame()["pvalue"] for x in self.columns})

    def _of_term(self, term: Label) -> Estimates:
        floors = self._floors[:, self.columns.get_loc(term)]
        variances = np.diag(self.bse[term] ** 2)
        return Estimates(self[term].rename(None), variances, self._errors[1], floors)

    def __repr__(self) -> str:
        return self.as_text()

    def _document(self) -> Document:
        names = _marked(map(str, self.index), self._reversed)
        tables = [self._of_term(term).table(0.05, str(term)) for term in self.columns]
        tables = [replace(table, frame=table.frame.set_axis(names)) for table in tables]
        notes = ["Each indicator is in its own standard deviations, and negated if it is reversed."]
        if any(table.texts for table in tables):
            notes.append(f"{EXTREMES} A p-value marked {RAISED} is that of robust OLS.")
        return Document("Effects on Each Indicator", (), tables, notes)

    def _columns(self, labeller: Labeller) -> list[tuple[str, ModelColumn]]:
        """Give a table of models a column for each indicator."""
        errors, df, about = self._errors
        labeller = Labeller(labeller.labels, labels_of(about.facts))
        facts = {"Units": "std. dev."}
        columns = []
        for i, name in enumerate(_marked(map(labeller.column, self.index), self._reversed)):
            own = Estimates(
                self.iloc[i].rename(None), np.diag(errors[i] ** 2), df[i], self._floors[i]
            )
            column = ModelColumn(
                name,
                own.frame(),
                facts,
                conf_int=own.conf_int,
                factors=about.factors,
                why_raised=EXTREMES,
            )
            columns.append(("", column))
        return columns

    def plot(
        self,
        term: Label = None,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        labels: Labels = None,
    ) -> Axes:
        """Draw one term's effect on each indicator, with confidence intervals.

        Parameters
        ----------
        term : str, optional
            A column of this frame; by default, the first.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        alpha : float
            The intervals are at the level 1 - alpha.
        labels : mapping, optional
            The words to show for the indicators and the term.

        Returns
        -------
        matplotlib Axes
        """
        term = self.columns[0] if term is None else term
        check_names([term], list(self.columns), "plot", "term")
        own, labeller = self._of_term(term), Labeller(labels)
        axis = axes.with_interval(f"Effect of {labeller(term)}, in standard deviations", alpha)
        values = own.values.set_axis(_marked(labeller.rows(self.index), self._reversed))
        ax = plots.intervals(values, own.conf_int(alpha), axis, "", ax)
        ax.axvline(0, color="black", linewidth=0.8, zorder=0)
        return ax

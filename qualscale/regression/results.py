"""What the results of GroupScale with instruments share with those of a regression on an index."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import pandas as pd

from ..arrays import Label
from ..base.estimate_table import Description, factor_levels, renamed, sample_facts, table_facts
from ..base.model import Model, ModelNames
from ..base.results import Results
from ..design.omissions import lost_terms, omitted_columns
from ..errors import DataError, UnavailableError, check_fraction, listing
from ..inference.estimates import RAISED, Estimates
from ..passes.sample import Sample
from ..report.column import ModelColumn
from ..report.document import Document, Table, count, numbered, pvalue, three_decimals
from ..report.exports import HypothesisTest, ReportFrame, Summary, statistics_table
from ..saving.values import reduced
from . import instruments
from .equation import Equation
from .fit import Regression, coefficients, covariance


class RegressionModel(Model):
    """An equation, with its rows."""

    k_constant = 1
    """There is always a constant, though absorbed effects may stand in for it."""

    def __init__(self, rows: Sample, equation: Equation, formula: str, response: str) -> None:
        self._hold(equation.on(rows), equation.scatter, formula=formula)
        self._equation, self._response = equation, response

    @cached_property
    def data(self) -> ModelNames:
        """The names, where statsmodels looks for them."""
        design = self._equation.of_regressors
        names = replace(self._sample, design=design).coefficient_names
        return ModelNames(self._response, names, design)

    @property
    def nobs(self) -> float:
        """The number of rows used, with each counted as often as ``freq_weights`` says."""
        return self._sample.count.nobs


class RegressionResults(Results):
    """The coefficients of a linear regression, with or without instruments."""

    model: RegressionModel
    use_t = True
    """Tests and intervals always use the t distribution."""

    _fit: Regression
    _title: str
    _estimated: str  # what the standard errors allow for, if anything was estimated
    _why_raised: str  # what makes a p-value larger than the t test's

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.model._describe()}>"

    def __reduce__(self) -> tuple[object, ...]:
        self._precompute()  # a saved fit has only its own rows, which may match no other fit's
        return reduced(self)

    def _precompute(self) -> None:
        fit = self._fit
        for statistic in (coefficients, instruments.weakness, instruments.overidentification):
            with suppress(DataError):
                statistic(fit)
        if len(fit.equation.columns(fit.equation.endogenous)) == 1:
            with suppress(DataError):
                instruments.covariance_of_both_stages(fit)

    @cached_property
    def _estimates(self) -> Estimates:  # type: ignore[override]
        return coefficients(self._fit)

    @property
    def _terms(self) -> dict[Label, slice]:
        return self._fit.of_regressors.coefficient_slices

    def _own_doubts(self) -> Sequence[str]:
        raise NotImplementedError

    def _own_facts(self) -> dict[str, float | str]:
        raise NotImplementedError

    def _own_notes(self) -> list[str]:
        raise NotImplementedError

    def _own_tables(self, alpha: float, response: str) -> list[Table]:
        return []

    @cached_property
    def _about(self) -> Description:  # type: ignore[override]
        fit, equation = self._fit, self._fit.equation
        facts = table_facts(fit.sample, fit.cov_spec, self.df_resid_inference + 1)
        facts = facts | self._own_facts() | instruments.facts(fit)
        doubts = list(filter(None, [instruments.weakness(fit), *self._own_doubts()]))
        levels = factor_levels(equation.of_regressors)
        return Description(self.model._response, facts, levels, doubts)

    def _column(self) -> ModelColumn:
        lost = lost_terms(self._fit.equation.of_regressors)
        return replace(super()._column(), doubts=list(filter(None, [lost, *self.doubts])))

    @property
    def cov_type(self) -> str:
        """The kind of standard errors."""
        return self._fit.cov_spec.kind.name

    @property
    def df_model(self) -> float:
        """The number of regressors, without the constant."""
        return float(len(self._fit.equation.regressors))

    @property
    def df_resid(self) -> float:
        """The rows less the coefficients and any absorbed parameters."""
        return self._fit.df_resid(len(self._fit.equation.regressors))

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of tests and intervals, which clusters or a survey lower."""
        return self._fit.degrees_of_freedom(len(self._fit.equation.regressors))

    @property
    def first_stage(self) -> ReportFrame:
        """How well the instruments predict each endogenous regressor, given the controls.

        ``F`` and ``pvalue`` test them jointly, with this fit's kind of standard errors.
        ``partial_rsquared`` is the share that they explain of what the controls leave.
        """
        return instruments.first_stage(self._fit)

    def test_overid(self) -> HypothesisTest:
        """Test that all the instruments give the same coefficients, if there are some to spare.

        Returns
        -------
        HypothesisTest
            Hansen's J, or Sargan's test if the standard errors are classical.
        """
        return instruments.overidentification(self._fit)

    def anderson_rubin(self, term: Label = None, alpha: float = 0.05) -> tuple[float, float]:
        """Give a confidence interval that holds even if the instruments are weak.

        Parameters
        ----------
        term : str, optional
            The endogenous regressor. There must be only one.
        alpha : float
            The interval is at the level 1 - alpha.

        Returns
        -------
        (low, high)
            The ends are infinite if the data cannot bound the coefficient, and a warning then names
            any gap. They are NaN, with a warning, if no value suits all the instruments.
        """
        return instruments.anderson_rubin(self._fit, term, alpha)

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        xname: Sequence[str] | Mapping[str, str] | None = None,
        yname: str | None = None,
    ) -> Summary:
        """Report the coefficients, any first stage, and any doubts.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.
        title : str, optional
        xname : list or mapping, optional
            New names for all the coefficients, or for some.
        yname : str, optional
            A new name for the outcome.

        Returns
        -------
        Summary
            It prints as text, and ``save`` writes it for Word, Excel, LaTeX or the web.
        """
        check_fraction("alpha", alpha)
        fit, response = self._fit, self.model._response if yname is None else yname
        table = self._estimates.table(alpha, "Coefficients")
        tables = [
            *self._own_tables(alpha, response),
            replace(table, frame=renamed(table.frame, xname)),
        ]
        if fit.equation.endogenous:
            tables.append(statistics_table(pd.DataFrame(self.first_stage), "First stage"))
        rows = fit.sample.count
        facts = [
            ("Dep. Variable", response),
            ("Method", "2SLS" if fit.equation.endogenous else "OLS"),
            ("No. Observations", count(rows.nobs)),
            ("Dropped rows", count(rows.dropped + rows.singletons)),
            *sample_facts(fit.sample, fit.cov_spec),
            *(
                (x, three_decimals(y))
                for x, y in self._own_facts().items()
                if not isinstance(y, str)
            ),
            ("Covariance Type", self.cov_type),
        ]
        notes = [
            *self.doubts,
            *self._own_notes(),
            *_notes(fit, self._estimated, self._why_raised),
            rows.describe(),
        ]
        return Summary(Document(title or self._title, facts, tables, numbered(notes)))


def _notes(fit: Regression, estimated: str, why_raised: str) -> list[str]:
    """Say what the instruments and the standard errors are, and what was left out."""
    equation, kind, notes = fit.equation, fit.cov_spec.kind, []
    if coefficients(fit).frame()["raised"].any():
        notes.append(
            f"A p-value marked {RAISED} is larger than the t test's, because {why_raised}."
        )
    if equation.endogenous:
        notes.append(
            f"{listing(equation.endogenous)} is instrumented by {listing(equation.instruments)}."
        )
        with suppress(UnavailableError):
            agreement = pvalue(instruments.overidentification(fit).pvalue)
            notes[-1] += f" The test that the instruments agree has the p-value {agreement}."
    allowance = ""
    if estimated:
        allowance = f", and {'do not ' * kind.is_classical}allow for estimating {estimated}"
    sentences = [f"The standard errors are from {kind.source}{allowance}."]
    sentences += covariance(fit).notes(fit.sample, fit.degrees_of_freedom(len(equation.regressors)))
    notes.append(" ".join(sentences))
    return [*notes, *omitted_columns(equation.of_regressors), *equation.design.notes]

"""The effects on each indicator of an index, and the frame that prints and draws them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...arrays import Floats, Label, Mask
from ...base.estimate_table import Description
from ...errors import check_names
from ...inference.cache import cached
from ...inference.estimates import RAISED, Estimates, pvalues
from ...report.column import ModelColumn, labels_of
from ...report.document import Document
from ...report.drawing import axes, plots
from ...report.exports import ReportFrame
from ...report.names import Labeller, Labels
from ...rows.labels import label_index
from .. import diagnostics
from .fit import IndexRegression

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EXTREMES = "A few extreme values can inflate a t statistic."


def components(fit: IndexRegression, about: Description) -> Components:
    """Regress each standardised indicator, as the fit regresses the index."""
    values, errors, df = _components(fit)
    terms = label_index(fit.equation.of_regressors.names)
    frame = Components(values, fit.index.names, terms, copy=True)
    frame._errors, frame._floors = (errors, df, about), _floors_of_components(fit)
    frame._reversed, frame._sizes = fit.index.indicators.directions < 0, _sizes(fit)
    return frame


def marked(names: Iterable[str], is_reversed: Mask) -> list[str]:
    """Say which of the indicators are reversed."""
    return [x + " (reversed)" * bool(mark) for x, mark in zip(names, is_reversed, strict=True)]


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
    for own, chosen in fit.by_indicator:
        estimator = own.slopes(own.outcomes(chosen))
        values.append((own, estimator.solve(estimator.scatter)))
        errors.append((own, own.covariance(estimator).bse))
        df += [own.degrees_of_freedom(estimator.slopes)] * chosen.sum()
    return _by_term(fit, values), _by_term(fit, errors), np.array(df)


@cached("sizes_of_components")
def _sizes(fit: IndexRegression) -> Floats:
    """Count the observations in each indicator's regression."""
    return np.concatenate([np.full(chosen.sum(), x.nobs) for x, chosen in fit.by_indicator])


@cached("floors_of_components")
def _floors_of_components(fit: IndexRegression) -> Floats:
    """Give the least p-value of each of those slopes, as the index's own have."""
    values, _, df = _components(fit)
    is_heavy = fit.index.indicators.add_up(1.0 * diagnostics.has_heavy_tails(fit.index)) > 0
    if not is_heavy.any():
        return np.zeros(values.shape)
    each = [(x, x.as_known(x.outcomes(chosen)).diagonal()) for x, chosen in fit.by_indicator]
    return pvalues(values / np.sqrt(_by_term(fit, each)), df[:, None]) * is_heavy[:, None]


class Components(ReportFrame):
    """The slopes of each standardised indicator, which print with their standard errors.

    It is a DataFrame of indicators by terms. ``qs.table`` gives each indicator a column.
    """

    _metadata = ["_errors", "_floors", "_reversed", "_sizes"]  # noqa: RUF012 - as pandas asks
    _errors: tuple[Floats, Floats, Description]
    _floors: Floats  # of the p-values
    _reversed: Mask
    _sizes: Floats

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
        names = marked(map(str, self.index), self._reversed)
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
        columns = []
        for i, name in enumerate(marked(map(labeller.term, self.index), self._reversed)):
            own = Estimates(
                self.iloc[i].rename(None), np.diag(errors[i] ** 2), df[i], self._floors[i]
            )
            column = ModelColumn(
                name,
                own.frame(),
                {
                    "N": self._sizes[i],
                    "Standard errors": about.facts["Standard errors"],
                    "Units": "std. dev.",
                },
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
        own, labeller = self._of_term(term), Labeller(labels, labels_of(self._errors[2].facts))
        axis = axes.with_interval(f"Effect of {labeller.term(term)}, in standard deviations", alpha)
        values = own.values.set_axis(marked(map(labeller.term, self.index), self._reversed))
        ax = plots.intervals(values, own.conf_int(alpha), axis, "", ax)
        ax.axvline(0, color="black", linewidth=0.8, zorder=0)
        return ax

"""The results of ``pool``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arrays import Label
from ..base.fit_statistics import renamed
from ..base.syntax_hints import Absent
from ..errors import UnavailableError
from ..report.column import ModelColumn
from ..report.document import Document, Table, count, numbered, percent, pvalue, three_decimals
from ..report.drawing import axes, plots
from ..report.exports import Summary, estimates_table
from ..report.names import Labeller, Labels
from ..report.tidy import tidy
from .rubin import Pooled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARK = "†"
_NO_CONTRASTS = (
    "Only single coefficients are tested after pooling. Write the model so that your contrast is "
    "one of them, as with relevel() or an interaction."
)
_ONE_FIT = (
    "Only the estimates are pooled. Call it on each fit, and give all the fits the same anchors= "
    "so that their results are on one scale."
)


@dataclass(frozen=True)
class Description:
    """What pooled results say of the fits that they come from."""

    response: str
    imputations: int
    nobs: float
    cov_type: str
    facts: Mapping[str, float | str]
    factors: Mapping[str, Sequence[Label]]
    doubts: Sequence[str]
    notes: Sequence[str] = ()


@dataclass(frozen=True, repr=False, eq=False)
class PooledResults:
    """The estimates of several imputations, combined by Rubin's rules.

    They print as their summary, and go into ``qs.table`` and ``qs.coefplot``.
    """

    _params: Pooled
    _about: Description

    t_test = Absent(_NO_CONTRASTS)
    """Absent; write the model so that the contrast is a coefficient."""
    wald_test = Absent(_NO_CONTRASTS)
    """Absent, like ``t_test``."""
    save = Absent("Write the report with summary().save(path), or keep the results with pickle.")
    """Absent; use ``summary().save`` or ``pickle``."""

    @property
    def params(self) -> pd.Series:
        """The mean of the fits' coefficients on one scale, or of an index's weights."""
        return self._params.values.copy()

    @property
    def bse(self) -> pd.Series:
        """Their standard errors, which include the variance between the imputations."""
        return self._params.errors

    @property
    def tvalues(self) -> pd.Series:
        """``params`` over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of the hypotheses that each parameter is zero.

        As in a single fit, a p-value is larger than the t test's where the regressor largely
        determines the scores.
        """
        return self._params.pvalues

    @property
    def df(self) -> pd.Series:
        """The degrees of freedom of each parameter's t test, by Barnard and Rubin's rule."""
        return self._params.labelled(self._params.df, "df")

    @property
    def missing_information(self) -> pd.Series:
        """The fraction of the information about each parameter that the missing values cost."""
        return self._params.labelled(self._params.missing_information, "missing information")

    @property
    def nobs(self) -> float:
        """The number of observations in a fit; their mean, if the fits differ."""
        return self._about.nobs

    @property
    def imputations(self) -> int:
        """The number of fits."""
        return self._about.imputations

    @property
    def cov_type(self) -> str:
        """The kind of the fits' standard errors."""
        return self._about.cov_type

    @property
    def doubts(self) -> list[str]:
        """What may make these results mislead, including every doubt about any of the fits."""
        return list(self._about.doubts)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals for ``params``.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            The lower and upper limits, in the columns 0 and 1. An interval reaches zero whenever
            the p-value is at least alpha.
        """
        return self._params.conf_int(alpha)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of ``params``, within and between the imputations together.

        Returns
        -------
        DataFrame
            Its rows and columns have the labels of ``params``.
        """
        index = self._params.values.index
        return pd.DataFrame(self._params.covariance, index, index, copy=True)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """List all the pooled estimates in one frame, for a table or a figure of your own.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            It has the columns of a single fit's ``tidy``.
        """
        return tidy(self, alpha)

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        xname: Sequence[str] | Mapping[str, str] | None = None,
        yname: str | None = None,
    ) -> Summary:
        """Report the pooled estimates, the information that is missing, and any doubts.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.
        title : str, optional
        xname : list or mapping, optional
            New names for all the coefficients or indicators, or for some.
        yname : str, optional
            A new name for the response or the index.

        Returns
        -------
        Summary
            It prints as text, and ``save`` writes it for Word, Excel, LaTeX or the web.
        """
        about = self._about
        name = about.response if yname is None else yname
        facts = [*self._facts(name), ("Imputations", count(about.imputations))]
        facts.append(("No. Observations", count(about.nobs) if about.nobs else "unknown"))
        facts += [
            (key, fact) for key, fact in about.facts.items() if fact and isinstance(fact, str)
        ]
        notes = numbered([*self._notes(), *about.notes, *about.doubts])
        tables = self._tables(alpha, xname, name)
        return Summary(Document(title or "Pooled Results", facts, tables, notes))

    def _notes(self) -> list[str]:
        notes = [
            "The fits are combined by Rubin's rules. The column fmi is the fraction of missing "
            "information."
        ]
        largest = self.missing_information.drop("Intercept", errors="ignore").max()
        if self.imputations < 100 * largest / 2:
            notes.append(
                f"With an fmi of {largest:.0%}, more imputations would make the results steadier. "
                "A common rule is one for each percentage point."
            )
        return notes

    def _facts(self, name: str) -> list[tuple[str, str]]:
        raise NotImplementedError

    def _tables(
        self, alpha: float, xname: Sequence[str] | Mapping[str, str] | None, name: str
    ) -> list[Table]:
        raise NotImplementedError

    def _column(self) -> ModelColumn:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _table(columns: Mapping[str, pd.Series], pooled: Pooled, alpha: float, title: str) -> Table:
    table = estimates_table(columns, pooled.conf_int(alpha), alpha, title)
    frame = table.frame.assign(fmi=pooled.missing_information)
    return replace(table, frame=frame, formats={**table.formats, "fmi": percent})


def _with_names(table: Table, xname: Sequence[str] | Mapping[str, str] | None) -> Table:
    return replace(table, frame=renamed(table.frame, xname))


def _draw(
    pooled: Pooled, what: str, of: str, alpha: float, ax: Axes | None, labels: Labels
) -> Axes:
    labeller = Labeller(labels)
    values = pooled.values.set_axis(labeller.rows(pooled.values.index))
    axis = axes.with_interval(labeller(what), alpha)
    return plots.intervals(values, pooled.conf_int(alpha), axis, labeller(of), ax)


@dataclass(frozen=True, repr=False, eq=False)
class PooledScale(PooledResults):
    """The pooled coefficients and scores of GroupScale."""

    _scores: Pooled
    _fixed: Sequence[int]  # the levels whose scores were not estimated
    rsquared: float
    """The fits' R², averaged on the scale of Fisher's z."""

    get_margeff = Absent(_ONE_FIT)
    get_margins = Absent(_ONE_FIT)
    predict = Absent(_ONE_FIT)
    compare_groups = Absent(_ONE_FIT)

    @property
    def scores(self) -> pd.Series:
        """The mean score of each level."""
        return self._scores.values.rename("score")

    @property
    def scores_bse(self) -> pd.Series:
        """The standard errors of the scores. An anchor's is 0."""
        return self._scores.errors.rename("std err")

    def scores_conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals for the pooled scores.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            A row for each answer, with the lower and upper limits in the columns 0 and 1.
        """
        return self._scores.conf_int(alpha)

    def plot_scores(
        self, ax: Axes | None = None, *, alpha: float = 0.05, labels: Labels = None
    ) -> Axes:
        """Draw the pooled scores with their confidence intervals.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        alpha : float
            The intervals are at the level 1 - alpha.
        labels : mapping, optional
            The words to show for the response and its levels.

        Returns
        -------
        matplotlib Axes
        """
        return _draw(self._scores, "Score", self._about.response, alpha, ax, labels)

    @property
    def _rsquared_name(self) -> str:
        return "Within R-squared" if self._about.facts["Absorbed effects"] else "R-squared"

    def _facts(self, name: str) -> list[tuple[str, str]]:
        return [("Dep. Variable", name), (self._rsquared_name, three_decimals(self.rsquared))]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._params.is_raised.any():
            notes.append(
                f"A p-value marked {_MARK} is larger than the t test's, because that regressor "
                "helped to choose the scores on which it is tested."
            )
        return notes

    def _tables(
        self, alpha: float, xname: Sequence[str] | Mapping[str, str] | None, name: str
    ) -> list[Table]:
        columns = {"score": self.scores, "std err": self.scores_bse}
        scores = _table(columns, self._scores, alpha, "Scores")
        words = ["fixed", "", "", ""]
        fixed = {(row, i): word for row in self._fixed for i, word in enumerate(words, start=1)}
        scores = replace(scores, frame=scores.frame.rename_axis(name), texts=fixed)

        pvalues = self.pvalues
        columns = {"coef": self.params, "std err": self.bse, "t": self.tvalues, "P>|t|": pvalues}
        coefficients = _table(columns, self._params, alpha, "Coefficients")
        raised = np.flatnonzero(self._params.is_raised).tolist()
        marked = {(row, 3): _MARK + pvalue(pvalues.iloc[row]) for row in raised}
        return [scores, _with_names(replace(coefficients, texts=marked), xname)]

    def _column(self) -> ModelColumn:
        about = self._about
        marks = np.where(np.isin(range(len(self.scores)), self._fixed), "fixed", "")
        return ModelColumn(
            about.response,
            self._params.frame().assign(pvalue=self.pvalues, raised=self._params.is_raised),
            {**about.facts, self._rsquared_name: self.rsquared},
            self._scores.frame().assign(mark=marks),
            doubts=about.doubts,
            conf_int=self.conf_int,
            scores_conf_int=self.scores_conf_int,
            factors=about.factors,
        )


@dataclass(frozen=True, repr=False, eq=False)
class PooledIndex(PooledResults):
    """The pooled weights of LScale or OGI."""

    _by_indicator: Pooled
    _units: pd.Series | None

    scores_bse = Absent(
        "An index's scores belong to the units, and have no standard errors. Those of its weights "
        "are in bse."
    )

    @property
    def weights(self) -> pd.Series:
        """The same as ``params``."""
        return self.params.rename("weight")

    @property
    def scores(self) -> pd.Series:
        """Each unit's index, averaged over the imputations."""
        if self._units is None:
            raise UnavailableError(
                "The units' scores can be averaged only if every fit has its data in memory, with "
                "the same row labels. For stacked imputations, make the unit's id the index first, "
                "as in data.set_index('.id')."
            )
        return self._units.copy()

    def plot_weights(
        self, ax: Axes | None = None, *, alpha: float = 0.05, labels: Labels = None
    ) -> Axes:
        """Draw the pooled weights with their confidence intervals.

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
        """
        return _draw(self._by_indicator, "Weight", "Indicator", alpha, ax, labels)

    def _facts(self, name: str) -> list[tuple[str, str]]:
        return [("Index", name)]

    def _tables(
        self, alpha: float, xname: Sequence[str] | Mapping[str, str] | None, name: str
    ) -> list[Table]:
        weights = self._by_indicator
        columns = {"weight": weights.values, "std err": weights.errors}
        table = _table(columns, weights, alpha, "Weights, per standard deviation")
        return [_with_names(table, xname)]

    def _column(self) -> ModelColumn:
        about = self._about
        return ModelColumn(
            about.response,
            self._by_indicator.frame(),
            about.facts,
            doubts=about.doubts,
            conf_int=self._by_indicator.conf_int,
            factors=about.factors,
            quantity="Weight",
        )

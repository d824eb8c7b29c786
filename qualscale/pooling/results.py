"""The results of ``pool``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from ..base import estimate_table
from ..base.estimate_table import EstimateTable, renamed, scores_table, with_scores
from ..errors import UnavailableError
from ..groupscale.instrumented.results import InstrumentedResults
from ..groupscale.options import SOURCE
from ..groupscale.results import GroupScaleResults
from ..indices.lscale import LScaleResults
from ..indices.ogi import OGIResults
from ..indices.regression.components import EXTREMES
from ..indices.regression.results import IndexRegressionResults
from ..inference.estimates import RAISED
from ..report.column import ModelColumn, labels_of
from ..report.document import Document, Table, count, numbered, percent, three_decimals
from ..report.drawing import axes, plots
from ..report.exports import Summary, estimates_table
from ..report.names import Labeller, Labels
from ..syntax_hints import Absent
from .rubin import Pooled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_CONTRASTS = (
    "Only single coefficients are tested after pooling. Write the model so that your contrast is "
    "one of them, as with relevel() or an interaction."
)


@dataclass(frozen=True, kw_only=True)
class Description(estimate_table.Description):
    """What pooled results say of the fits that they come from."""

    imputations: int
    nobs: float
    cov_type: str
    source: str = ""  # of the scores, as ``ScoreRule.source`` has it


@dataclass(frozen=True, repr=False, eq=False)
class PooledResults(EstimateTable):
    """The estimates of several imputations, combined by Rubin's rules.

    They print as their summary, and go into ``qs.table`` and ``qs.coefplot``. The standard errors
    include the variance between the imputations, and the doubts are those about any of the fits.
    """

    _params: Pooled
    _about: Description

    _of_one: ClassVar[Sequence[type]]  # the results of one fit, which have more methods
    _advice: ClassVar[str] = ""

    t_test = Absent(_NO_CONTRASTS)
    """Absent; write the model so that the contrast is a coefficient."""
    wald_test = Absent(_NO_CONTRASTS)
    """Absent, like ``t_test``."""
    f_test = Absent(_NO_CONTRASTS)
    """Absent, like ``t_test``."""

    if not TYPE_CHECKING:  # or any misspelt attribute would pass the type checker

        def __getattr__(self, name: str) -> object:
            is_theirs = not name.startswith("_") and any(name in dir(kind) for kind in self._of_one)
            if not is_theirs or name in dir(type(self)):
                return object.__getattribute__(self, name)  # which raises its own error again
            raise UnavailableError(
                f"{type(self).__name__} has no {name}. Only the estimates are pooled, so take it "
                f"from each fit. {self._advice}".rstrip()
            )

    @property
    def _estimates(self) -> Pooled:  # type: ignore[override]
        return self._params

    @property
    def df(self) -> pd.Series:
        """The degrees of freedom of each parameter's t test, by Barnard and Rubin's rule."""
        return pd.Series(self._params.df, self.params.index, name="df", copy=True)

    @property
    def missing_information(self) -> pd.Series:
        """The fraction of the information about each parameter that the missing values cost."""
        return pd.Series(
            self._params.missing_information,
            self.params.index,
            name="missing information",
            copy=True,
        )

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

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _with_fmi(
    table: Table, pooled: Pooled, xname: Sequence[str] | Mapping[str, str] | None = None
) -> Table:
    frame = renamed(table.frame.assign(fmi=pooled.missing_information), xname)
    return replace(table, frame=frame, formats={**table.formats, "fmi": percent})


def _draw(
    pooled: Pooled, what: str, of: str, alpha: float, ax: Axes | None, labeller: Labeller
) -> Axes:
    values = pooled.values.set_axis(labeller.rows(pooled.values.index))
    axis = axes.with_interval(labeller(what), alpha)
    return plots.intervals(values, pooled.conf_int(alpha), axis, labeller.response(of), ax)


@dataclass(frozen=True, repr=False, eq=False)
class PooledScale(PooledResults):
    """The pooled coefficients and scores of GroupScale."""

    _scores: Pooled
    _fixed: Sequence[int]  # the levels whose scores were not estimated
    rsquared: float
    """The fits' R², averaged on the scale of Fisher's z."""

    _of_one = (GroupScaleResults, InstrumentedResults)
    _advice = "Give all the fits the same anchors=, so that their results are on one scale."

    @property
    def scores(self) -> pd.Series:
        """The mean score of each level."""
        scores = self._scores.values.rename("score")
        if self._about.source:
            scores.attrs[SOURCE] = self._about.source
        return scores

    @property
    def scores_bse(self) -> pd.Series:
        """The standard errors of the scores. An anchor's is 0."""
        return self._scores.bse.rename("std err")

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
        labeller = Labeller(labels, labels_of(self._about.facts))
        return _draw(self._scores, "Score", self._about.response, alpha, ax, labeller)

    @property
    def _rsquared_name(self) -> str:
        facts = self._about.facts
        name = "within R-squared" if facts["Absorbed effects"] else "R-squared"
        return f"Reduced form's {name}" if "Instruments" in facts else name[0].upper() + name[1:]

    def _facts(self, name: str) -> list[tuple[str, str]]:
        return [("Dep. Variable", name), (self._rsquared_name, three_decimals(self.rsquared))]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._params.frame()["raised"].any():
            notes.append(
                f"A p-value marked {RAISED} is larger than the t test's, because that regressor "
                "helped to choose the scores on which it is tested."
            )
        return notes

    def _tables(
        self, alpha: float, xname: Sequence[str] | Mapping[str, str] | None, name: str
    ) -> list[Table]:
        scores = _with_fmi(scores_table(self._scores, self._fixed, alpha, name), self._scores)
        scores = replace(scores, texts={**scores.texts, **{(row, 4): "" for row in self._fixed}})
        return [scores, _with_fmi(self._params.table(alpha, "Coefficients"), self._params, xname)]

    def _column(self) -> ModelColumn:
        column = with_scores(super()._column(), self._scores, self._fixed)
        return replace(column, facts={**column.facts, self._rsquared_name: self.rsquared})


@dataclass(frozen=True, repr=False, eq=False)
class PooledIndex(PooledResults):
    """The pooled weights of an index."""

    _by_indicator: Pooled
    _units: pd.Series | None

    _quantity = "Weight"
    _is_tested = False
    _of_one = (LScaleResults, OGIResults)
    _advice = (
        "To rank the units' mean scores, use scores.rank(ascending=False). For a treatment's "
        "effect, call regress() on each fit, and pool those results."
    )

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
        return _draw(self._by_indicator, "Weight", "Indicator", alpha, ax, Labeller(labels))

    def _facts(self, name: str) -> list[tuple[str, str]]:
        return [("Index", name)]

    def _tables(
        self, alpha: float, xname: Sequence[str] | Mapping[str, str] | None, name: str
    ) -> list[Table]:
        weights = self._by_indicator
        columns = {"weight": weights.values, "std err": weights.bse}
        table = estimates_table(
            columns, weights.conf_int(alpha), alpha, "Weights, per standard deviation"
        )
        return [_with_fmi(table, weights, xname)]

    def _column(self) -> ModelColumn:
        return self._column_of(self._by_indicator)


@dataclass(frozen=True, repr=False, eq=False)
class PooledRegression(PooledResults):
    """The pooled effects on an index, in its standard deviations."""

    _of_one = (IndexRegressionResults,)

    def _column(self) -> ModelColumn:
        return replace(super()._column(), why_raised=EXTREMES)

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._params.frame()["raised"].any():
            notes.append(f"{EXTREMES} A p-value marked {RAISED} is that of robust OLS.")
        return notes

    def _facts(self, name: str) -> list[tuple[str, str]]:
        fit = [(key, x) for key, x in self._about.facts.items() if key.endswith("R-squared")]
        return [("Dep. Variable", name), *((key, three_decimals(float(x))) for key, x in fit)]

    def _tables(
        self, alpha: float, xname: Sequence[str] | Mapping[str, str] | None, name: str
    ) -> list[Table]:
        return [_with_fmi(self._params.table(alpha, "Coefficients"), self._params, xname)]

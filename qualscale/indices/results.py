"""The summary and plots that both kinds of index results have."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.columns import read
from ..core.errors import DataError, check_choice, check_count, check_fraction, listing
from ..core.frames import vector
from ..report import plots
from ..report.exports import Summary, estimates_table, statistics_table
from ..report.table import Document, Table, count, number
from .base import contributions_of
from .correlation import first_component
from .ranking import RankedResults

_ENDS = 5
_SCALES = {
    "raw": "Value",
    "standardized": "Standardized value",
    "textile": "Textile-weighted value",
    "index": "Contribution to the index",
}


class IndexResults(RankedResults):
    """Weights, scores and ranks, ready to print and to plot."""

    _title: str

    def _own_facts(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def summary(self, *, alpha: float = 0.05, title: str | None = None) -> Summary:
        """Report the weights with their errors, and the top and bottom units.

        The summary prints, renders in a notebook, and has ``as_text``, ``as_html``,
        ``as_latex`` and ``as_csv``. Its intervals are at the level 1 - alpha.
        """
        check_fraction("alpha", alpha)
        columns, interval = {"weight": self.weights}, None
        try:
            columns["std err"], interval = self.bse, self.conf_int(alpha)
            notes = [self._error_note()]
        except DataError as error:
            notes = [f"There are no errors. {error}"]
        weights = estimates_table(columns, interval, alpha, "Weights, per standard deviation")
        frame = weights.frame.assign(**{"per unit": self.raw_weights.to_numpy()})
        frame["corr."] = self.correlations.to_numpy()[self._indicators.owners]
        tables = [replace(weights, frame=frame)]
        if self._sample.in_memory:
            tables.append(self._ends())
        numbered = [f"[{i}] {note}" for i, note in enumerate(notes + self._notes(), start=1)]
        return Summary(Document(title or self._title, self._facts(), tables, numbered))

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("No. Observations", count(self.nobs) if self.nobs else "unknown"),
            ("Dropped rows", count(self._sample.census.dropped)),
            ("Indicators", count(len(self._names))),
            ("Weights", self._sample.reader.weighting),
            ("Index variance", number(self.score_variance)),
            *self._own_facts(),
            ("Screening", (self._recipe.robust or "").upper() or "none"),
            ("Covariance Type", self.cov_type),
        ]

    def _ends(self) -> Table:
        units = pd.DataFrame({"rank": self._rank_values, "score": self.scores.to_numpy()})
        units = units.dropna().sort_values("rank", kind="stable")
        title = "Units"
        if len(units) > 2 * _ENDS:
            units = units.iloc[np.r_[:_ENDS, -_ENDS:0]]
            title = "Top and bottom units"
        return statistics_table(units.set_axis(self.scores.index[units.index]), title)

    def _error_note(self) -> str:
        source = "the delta method, and assume no distribution"
        if self.cov_type == "bootstrap":
            source = "the bootstrap, which repeats every step of the fit"
        elif self.model._from_matrix:
            source = "the delta method, and assume normal data"
        about = self._covariance.notes(self._sample.clustered)
        return " ".join([f"The errors are from {source}.", *about])

    def _notes(self) -> list[str]:
        indicators, fit, census = self._indicators, self._fit, self._sample.census
        notes = ["corr. is the indicator's correlation with the index."]
        if len(reverse := self._names[indicators.directions < 0]):
            notes.append(f"Reversed, since less is better: {', '.join(map(str, reverse))}.")
        if (indicators.importance != 1).any():
            pairs = zip(indicators.names, indicators.importance, strict=True)
            given = ", ".join(f"{name} {value:g}" for name, value in pairs if value != 1)
            notes.append(f"Importance other than 1: {given}.")
        if fit.standardize.curves is not None:
            notes.append("A number's weight refers to its transformed values.")
        if fit.shrinkage:
            notes.append(f"The correlations were shrunk toward zero by {fit.shrinkage:.3f}.")
        if self._recipe.robust:
            known = fit.flagged and self._sample.in_memory
            names = f" ({listing(self.outliers, 8)})" if known else ""
            notes.append(f"Rows flagged, and left out of the weights: {fit.flagged:,.0f}{names}.")
        if self._recipe.pairwise:
            mended = " Their matrix was repaired to be positive semi-definite." * fit.repaired
            notes.append(f"Covariances are pairwise, and a row with a gap has no score.{mended}")
        return notes + [census.describe()] * bool(census.dropped)

    def plot_weights(self, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Draw the weights with their intervals, on ``ax`` or a new one, and return it."""
        label, limits = "Weight per standard deviation", None
        if self._settled("_covariance") is not None:
            limits = self.conf_int(alpha)
            label += f", with its {100 * (1 - alpha):g}% interval"
        return plots.intervals(self.weights, limits, label, "Indicator", ax)

    def plot_ranks(
        self,
        ax: Any = None,
        *,
        top: int = 50,
        reps: int = 1000,
        seed: Any = 0,
        alpha: float = 0.05,
    ) -> Any:
        """Draw the ``top`` units' ranks with ``rank_intervals``, and return the axes."""
        check_count("top", top, 1)
        table = self.rank_intervals(reps=reps, seed=seed, alpha=alpha).dropna().astype(float)
        table = table.sort_values("rank", kind="stable").iloc[:top]
        label = f"Rank, with its {100 * (1 - alpha):g}% interval"
        unit = table.index.name or "Unit"
        ax = plots.intervals(table["rank"], table[["lower", "upper"]], label, unit, ax)
        ax.locator_params(axis="x", integer=True)
        return ax

    def plot_parallel(self, ax: Any = None, *, scale: str = "index") -> Any:
        """Draw each unit as a line across the indicators (Sei's Figure 6).

        ``scale`` is "raw", "standardized", "textile" (weighted by the first principal
        component) or "index" (the contributions). Returns the axes.
        """
        check_choice("scale", scale, _SCALES)
        self._sample.require_memory("plot_parallel()")
        indicators, weights = self._indicators, self._within_weights
        if scale == "textile":
            matrix = indicators.add_up_matrix(self._fit.correlations, weights)
            weights = weights * first_component(matrix)[indicators.owners]
        fit = self._fit if scale == "index" else replace(self._fit, weights=weights)

        def raw(block: Any) -> np.ndarray:
            return indicators.add_up(block.dense() + block.layout.origin)

        compute = raw if scale == "raw" else partial(contributions_of, fit, indicators)
        values = self._per_row(compute, self._names, "plot_parallel()")
        return plots.parallel(values, self.scores, _SCALES[scale], ax)

    def plot_against(self, other: Any, ax: Any = None) -> Any:
        """Draw the index against another score of the same units, and return the axes."""
        self._sample.require_memory("plot_against()")
        scores, name = self.scores, getattr(other, "name", None) or "Other score"
        if isinstance(other, pd.Series) and other.index.is_unique:
            other = other.reindex(scores.index)
        column = read(vector(other, scores.index, "other"), name)
        gaps = False if column.gaps is None else column.gaps
        values = np.where(gaps, np.nan, column.values)
        pairs = pd.DataFrame({"x": values, "y": scores.to_numpy()}).dropna()
        if column.kind != "number" or len(pairs) < 2:
            raise DataError("other must hold numbers for the units of the index, by their labels.")
        return plots.against(pairs, name, self.model._name, pairs["x"].corr(pairs["y"]), ax)

"""The results of ``compare_groups``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...inference.estimates import Estimates
from ...report.column import ModelColumn, labels_of
from ...report.document import (
    Document,
    Table,
    common_format,
    count,
    label,
    numbered,
    pvalue,
    three_decimals,
)
from ...report.drawing import axes, plots
from ...report.exports import HypothesisTest, Printable, statistics_table
from ...report.names import Labeller, Labels
from ..inference.estimates import for_rare_answers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class GroupComparison(Printable):
    """Each group's scores, and the test that one coding serves all the groups.

    It prints as a table, and ``qs.table`` gives it a column for each group.
    """

    scores: pd.DataFrame
    """The scores, with a row for each level and a column for each group."""
    scores_bse: pd.DataFrame
    """Their standard errors. An anchor's is 0."""
    common_scores: pd.Series
    """The one coding that fits best when each group has its own slopes."""
    nobs: pd.Series
    """The number of observations in each group."""
    rsquared: pd.DataFrame
    """Each group's R² on its ``own scores`` and on the ``common scores``."""
    test: HypothesisTest
    """The test that one coding serves all the groups, with its degrees of freedom."""
    doubts: list[str]
    """What may make this comparison mislead, in sentences."""
    _anchors: tuple[int, int]
    _df: Floats  # of each group's intervals
    _facts: dict[str, float | str]
    _notes: Sequence[str]
    _counts: Floats | None = None  # the effective number of each answer, by group

    @property
    def statistic(self) -> float:
        """The F statistic of the test."""
        return self.test.statistic

    @property
    def pvalue(self) -> float:
        """The p-value of the hypothesis that one coding serves all the groups."""
        return self.test.pvalue

    def summary(self) -> GroupComparison:
        """Give this comparison, which prints as a table; statsmodels' users expect this name.

        Returns
        -------
        The same object.
        """
        return self

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """List the scores with their confidence intervals.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            A row for each group and level, and the columns ``score``, ``std err``, ``lower`` and
            ``upper``.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.compare_groups("city").summary_frame()["score"].round(2).tolist()
        [0.0, 0.49, 1.0, 0.0, 0.62, 1.0]
        """
        frames = []
        for i in range(len(self.nobs)):
            limits = self._limits(i, alpha)
            columns = {
                "score": self.scores.iloc[:, i],
                "std err": self.scores_bse.iloc[:, i],
                "lower": limits[0],
                "upper": limits[1],
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, keys=self.nobs.index, names=self.nobs.index.names)

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05, labels: Labels = None) -> Axes:
        """Draw each group's scores with their confidence intervals. The anchors are hollow.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure.
        alpha : float
            The intervals are at the level 1 - alpha.
        labels : mapping, optional
            The words to show for the response, its levels, the groups and their column.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> ax = res.compare_groups("city").plot(labels={"city": "Lives in a city"})
        """
        labeller = Labeller(labels, labels_of(self._facts))
        levels, groups = self.scores.shape
        points = self.summary_frame(alpha).reset_index(drop=True)
        points["value"] = points["score"]
        points["series"] = np.arange(groups).repeat(levels)
        points["row"] = np.tile(np.arange(levels), groups)
        points["is_fixed"] = points["row"].isin(self._anchors)
        axis = axes.with_interval(labeller("Score"), alpha)
        rows = labeller.rows(self.scores.index)
        ax = plots.dodged(points, rows, self._names(labeller), axis, ax)
        heading = (
            f"{labeller.column(self.scores.index.name)}: one coding for all groups has {self._p}"
        )
        axes.heading(ax, heading)
        return ax

    @property
    def _p(self) -> str:
        return "p < 0.001" if self.pvalue < 0.001 else f"p = {pvalue(self.pvalue)}"

    def _names(self, labeller: Labeller) -> list[str]:
        """Name the groups, with their column where a value such as 0 or "yes" would say little."""
        groups = self.nobs.index.to_frame(index=False).astype(object)
        words = []
        for column, values in groups.items():
            speaks = all(x in labeller.labels or _is_telling(x) for x in values)
            start = "" if speaks else f"{labeller.column(column)} = "
            words.append([start + labeller(value) for value in values])
        return list(map(", ".join, zip(*words, strict=True)))

    def _limits(self, group: int, alpha: float) -> pd.DataFrame:
        variances = np.diag(self.scores_bse.iloc[:, group] ** 2)
        scores = Estimates(self.scores.iloc[:, group], variances, self._df[group])
        return (
            scores if self._counts is None else for_rare_answers(scores, self._counts[group])
        ).conf_int(alpha)

    def _columns(self, labeller: Labeller) -> list[tuple[str, ModelColumn]]:
        """Give a table of models a head and a column for each group."""
        marks = np.where(np.isin(range(len(self.scores)), self._anchors), "fixed", "")
        rsquared = "Within R-squared" if self._facts["Absorbed effects"] else "R-squared"
        columns = []
        for i, name in enumerate(self._names(labeller)):
            scores = {"value": self.scores.iloc[:, i], "error": self.scores_bse.iloc[:, i]}
            facts: dict[str, float | str] = {
                "N": self.nobs.iloc[i],
                rsquared: self.rsquared["own scores"].iloc[i],
                "Equal scores, p-value": pvalue(self.pvalue),
            }
            facts |= {x: round(self._df[i]) + 1 for x in self._facts if x.startswith("Clusters")}
            column = ModelColumn(
                str(self.scores.index.name),
                pd.DataFrame({"value": [], "error": []}),
                self._facts | facts,
                pd.DataFrame(scores).assign(mark=marks),
                doubts=self.doubts,
                scores_conf_int=partial(self._limits, i),
                quantity="Score",
            )
            columns.append((name, column))
        return columns

    def _document(self) -> Document:
        names = self._names(Labeller(None))
        by = " and ".join(map(label, self.nobs.index.names))
        facts = [("Dep. Variable", str(self.scores.index.name)), ("Groups", by)]
        facts.append(("No. Observations", count(self.nobs.sum())))
        facts += [(name, str(fact)) for name, fact in self._facts.items() if fact and name != "N"]
        fits = self.rsquared.add_prefix("R-squared, ").set_axis(names)
        fits.insert(0, "nobs", self.nobs.to_numpy())
        fit_table = statistics_table(fits, "What one coding costs")
        formats = {**fit_table.formats, **dict.fromkeys(fits.columns[1:], three_decimals)}
        test = self.test._document()
        tables = [
            self._scores_table(names),
            replace(fit_table, formats=formats),
            replace(test.tables[0], title=test.title),
        ]
        return Document("Scores by Group", facts, tables, numbered([*self._notes, *self.doubts]))

    def _scores_table(self, names: Sequence[str]) -> Table:
        """Set each group's scores beside their standard errors, and the common scores last."""
        columns = {}
        heads: dict[Label, str] = {}
        for i, name in enumerate(names):
            columns[f"{name}: score"] = self.scores.iloc[:, i]
            columns[f"{name}: std err"] = self.scores_bse.iloc[:, i]
            heads |= {f"{name}: score": name, f"{name}: std err": "se"}
        frame = pd.DataFrame(columns | {"common": self.common_scores})
        write = common_format(self.scores_bse.to_numpy().ravel().tolist(), decimals=3)
        fixed = {(row, 2 * i + 1): "fixed" for row in self._anchors for i in range(len(names))}
        return Table(frame, "Scores", dict.fromkeys(frame, write), heads, fixed)


def _is_telling(value: object) -> bool:
    return isinstance(value, str) and value.lower() not in ("yes", "no") and not value.isdigit()

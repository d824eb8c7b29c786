"""Ranks, how far they hang on the weights, and tests between units."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..core.blocks import Block, Layout
from ..core.errors import (
    DataError,
    check_choice,
    check_count,
    check_fraction,
    listing,
    show,
    warn,
)
from ..core.labels import label_index
from ..core.progress import progress
from ..core.resampling import bootstrap
from ..report.exports import HypothesisTest, ReportFrame
from .base import WeightedResults, contributions_of

MOST_PAIRWISE_UNITS = 2000
_MOST_REPLICATED_RANKS = 100_000_000
_CAVEAT = "The test asks whether two units differ by more than two random units do."


def rank(scores: np.ndarray, counts: np.ndarray | None) -> np.ndarray:
    """Give 1 plus the units that score higher. Scores equal but for rounding are tied."""
    order = np.argsort(-scores)[: np.count_nonzero(~np.isnan(scores))]
    ordered = scores[order]
    ranks = np.full(len(scores), np.nan)
    if len(order):
        sizes = np.ones(len(order)) if counts is None else counts[order]
        slack = 1e-13 * (np.abs(ordered[1:]) + np.abs(ordered).mean())
        first_of_tie = np.append(True, -np.diff(ordered) > slack)
        ranks[order] = np.maximum.accumulate((sizes.cumsum() - sizes + 1) * first_of_tie)
    return ranks


def _whole(values: np.ndarray) -> Any:
    return pd.array(values, "Int64") if np.isnan(values).any() else values.astype(np.int64)


class RankedResults(WeightedResults):
    """What compares the units with each other, and so needs them all in memory."""

    @cached_property
    def _counts(self) -> np.ndarray | None:
        if self._sample.reader.counts is None:
            return None
        return self._sample.per_row(
            lambda block: block.row_counts, lambda values, index: values, purpose="A rank"
        )

    @cached_property
    def _rank_values(self) -> np.ndarray:
        self._sample.require_memory("A rank")
        return rank(self._scores_of(self._sample).to_numpy(), self._counts)

    @property
    def ranks(self) -> pd.Series:
        """Each unit's rank: 1 is the highest, and ties share the best rank."""
        return pd.Series(_whole(self._rank_values), self.scores.index, name="rank")

    def rank_intervals(self, *, reps: int = 1000, seed: Any = 0, alpha: float = 0.05) -> Any:
        """Rank the same units under resampled weights.

        The intervals show how far a ranking hangs on the weights, and nothing else: not
        errors in measuring the units.

        Returns
        -------
        DataFrame
            ``rank``, and the ``lower`` and ``upper`` ranks of a 1 - alpha interval.
        """
        check_count("reps", reps, 2)
        check_fraction("alpha", alpha)
        ranks = self._rank_values
        if reps * len(ranks) > _MOST_REPLICATED_RANKS:
            raise DataError(
                f"{reps:,} replicates of {len(ranks):,} ranks exceed the limit of "
                f"{_MOST_REPLICATED_RANKS:,} in all. Ask for fewer reps."
            )
        rows = self._sample.gather("rank_intervals()")

        def replicate(resampled: Block) -> np.ndarray:
            return rank(self._recipe.refit(resampled, self._indicators).scores(rows), rows.counts)

        values = bootstrap(rows, replicate, reps, seed).values
        values.sort(axis=0)
        tail = int(alpha / 2 * (len(values) - 1))
        columns = {
            "rank": ranks,
            "lower": np.minimum(values[tail], ranks),
            "upper": np.maximum(values[-1 - tail], ranks),
        }
        frame = pd.DataFrame({name: _whole(x) for name, x in columns.items()}, rows.index)
        return ReportFrame.of(frame, f"Ranks, with {100 * (1 - alpha):g}% bootstrap intervals")

    def sensitivity(self) -> ReportFrame:
        """Refit without each indicator in turn, and measure how far the ranks move.

        Returns
        -------
        DataFrame
            By indicator left out: ``mean_shift`` and ``max_shift`` in rank, and the
            ``rank_correlation`` with the full index.
        """
        indicators = self._indicators
        if len(indicators.names) < 2:
            raise DataError("With a single indicator, there is none to leave out.")
        rows = self._sample.gather("sensitivity()")
        x, ranked = rows.dense(), ~np.isnan(self._rank_values)
        full, counts = self._rank_values[ranked], rows.row_counts[ranked]
        columns = ["mean_shift", "max_shift", "rank_correlation"]
        table = np.full((len(indicators.names), 3), np.nan)
        for i in progress(range(len(table)), "Refits"):
            keep = indicators.owners != i
            fewer = replace(
                rows, layout=Layout(rows.layout.origin[keep]), numbers=x[:, keep], codes=()
            )
            try:
                scores = self._recipe.refit(fewer, indicators.without(i)).scores(fewer)
            except DataError as error:
                warn(f"There is no index without {show(indicators.names[i])}. {error}")
                continue
            ranks = rank(scores[ranked], counts)
            shifts, moments = np.abs(ranks - full), np.cov(ranks, full, aweights=counts)
            agreement = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
            table[i] = np.average(shifts, weights=counts), shifts.max(), agreement
        frame = pd.DataFrame(table, self._names.rename("left out"), columns)
        return ReportFrame.of(frame, "Change in rank when an indicator is left out")

    def _contrast(self, method: str) -> tuple[np.ndarray, float, float]:
        """Give the units' values, the deviation of a difference, and its degrees of freedom."""
        check_choice("method", method, ("index", "anova"))
        self._sample.require_memory("A test between units")
        if method == "index":
            return self.scores.to_numpy(), np.sqrt(2 * self.score_variance), np.inf
        fit, size = replace(self._fit, weights=self._within_weights), len(self._names)
        between = fit.weights @ fit.correlations @ fit.weights / size
        if size - between < 1e-10:
            raise DataError("The ANOVA contrast needs two or more indicators that differ.")
        mean_square_within = (size - between) / (size - 1)
        compute = partial(contributions_of, fit, self._indicators)
        means = self._per_row(compute, self._names, "The contrast").to_numpy().mean(axis=1)
        df = (self.nobs - fit.flagged) * (size - 1)
        return means, np.sqrt(2 * mean_square_within / size), df

    def _unit(self, label: Any) -> int:
        index = self.scores.index
        found = np.arange(len(index))[index.get_loc(label)] if label in index else []
        places = np.atleast_1d(found)
        if len(places) > 1:
            raise DataError(
                f"The label {show(label)} is repeated, in {len(places):,} rows. Give the "
                "units unique labels, for example with reset_index."
            )
        if not len(places):
            raise DataError(f"No row used has the label {show(label)}. They are {listing(index)}.")
        if np.isnan(self.scores.iloc[places[0]]):
            raise DataError(f"The row {show(label)} has a gap, so it has no score.")
        return int(places[0])

    def test_difference(self, a: Any, b: Any, *, method: str = "index") -> HypothesisTest:
        """Test whether two units differ by more than two random units do.

        Parameters
        ----------
        a, b : row labels
        method : {"index", "anova"}
            z = (y_a - y_b) / √(2 w'R w), or the contrast of the rows' mean z-scores with
            the deviation √(2 MSW / K). Neither speaks of errors of measurement.

        Examples
        --------
        >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> round(res.test_difference("Boston", "Washington").statistic, 2)
        0.74
        """
        values, deviation, df = self._contrast(method)
        i, j = self._unit(a), self._unit(b)
        if i == j:
            raise DataError(f"The label {show(a)} is repeated. Name two different units.")
        effect = float(values[i] - values[j])
        statistic = effect / float(deviation)
        return HypothesisTest(
            f"{show(a)} and {show(b)} do not differ",
            "z" if method == "index" else "t",
            statistic,
            float(2 * stats.t.sf(abs(statistic), df)),
            df_denom=None if method == "index" else df,
            effect=effect,
            std_error=float(deviation),
            note=_CAVEAT if method == "index" else "",
        )

    def pairwise(self, *, method: str = "index", correction: str = "holm") -> ReportFrame:
        """Apply ``test_difference`` to every pair of at most 2,000 units.

        ``correction`` is any method of statsmodels' ``multipletests``.

        Returns
        -------
        DataFrame
            By pair: ``effect``, ``statistic``, ``pvalue`` and ``pvalue_adjusted``.
        """
        from statsmodels.stats.multitest import multipletests

        if self._sample.census.rows > MOST_PAIRWISE_UNITS:
            raise DataError(
                f"pairwise() takes at most {MOST_PAIRWISE_UNITS:,} units, not "
                f"{self._sample.census.rows:,}. Use test_difference for the pairs that matter."
            )
        values, deviation, df = self._contrast(method)
        scored = np.flatnonzero(~np.isnan(values))
        first, second = (scored[side] for side in np.triu_indices(len(scored), 1))
        effects = values[first] - values[second]
        family = stats.norm() if method == "index" else stats.t(df)
        pvalues = 2 * family.sf(np.abs(effects / deviation))
        try:
            with np.errstate(divide="ignore"):
                adjusted = multipletests(pvalues, method=correction)[1]
        except (ValueError, AttributeError, ZeroDivisionError):
            raise DataError(
                "pairwise() needs two scored units, and a correction such as 'holm', "
                f"'bonferroni' or 'fdr_bh'. There are {len(scored)}, and {correction!r}."
            ) from None
        codes, labels = pd.factorize(label_index(self.scores.index))
        index = pd.MultiIndex([labels, labels], [codes[first], codes[second]], names=["a", "b"])
        table = np.column_stack([effects, effects / deviation, pvalues, adjusted])
        frame = pd.DataFrame(table, index, ["effect", "statistic", "pvalue", "pvalue_adjusted"])
        return ReportFrame.of(frame, f"All pairs of units, with the {correction} correction")

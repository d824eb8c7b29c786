"""Tests of the weights, and between units."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...errors import DataError, check_choice, listing, show
from ...inference import ftests
from ...inference.estimates import pvalues
from ...report.exports import HypothesisTest, ReportFrame
from ...rows.labels import label_index
from ..fit import Fit
from . import equations

Contrast: TypeAlias = Literal["index", "anova"]

MOST_PAIRWISE_UNITS = 2000
_CAVEAT = "The test asks whether two units differ by more than two random units do."


def _check_testable(fit: Fit, size: int) -> None:
    """Refuse weights whose differences, by the fit's structure, no sample could change."""
    correlations = fit.indicators.add_up_matrix(fit.fitted.correlations, fit.within_weights)
    covariance = equations.covariance(fit)
    duplicated = (correlations > 1 - 1e-10).sum() > len(correlations)
    too_few = (covariance.reps and covariance.reps - covariance.failed < size) or fit.nobs <= size
    if (
        size <= max(2, fit.options.weighting.fixed_up_to)
        or duplicated
        or too_few
        or fit.options.shrinkage == 1
    ):
        raise DataError(
            "Some differences of the weights have no sampling error, so there is nothing to test. "
            "That is so with fixed weights, with two indicators, with duplicated ones, with "
            "shrinkage=1, and with fewer rows or replicates than indicators."
        )


def equal_weights(fit: Fit) -> HypothesisTest:
    """Test that all the indicators have one weight.

    The weights of two indicators are equal by construction. If they are ordinal, the test is of
    the weights of their steps.
    """
    if len(fit.names) > 2:
        _check_testable(fit, len(fit.names))
        hypothesis = "all weights are equal"
        weights, found = equations.by_indicator(fit)
    else:
        _check_testable(fit, len(fit.weights))
        hypothesis = "all the steps between the indicators' levels have equal weights"
        weights = fit.weights
        found = equations.covariance(fit)
    contrasts = np.diff(np.eye(len(weights)), axis=0)
    variance = contrasts @ found.matrix @ contrasts.T
    df = equations.degrees_of_freedom(fit)
    test = ftests.wald(contrasts @ weights, variance, df, contrasts @ contrasts.T)
    if equations.uses_t(fit):
        return HypothesisTest(hypothesis, "F", test.F, test.pvalue, test.df_num, test.df_denom)
    return HypothesisTest(hypothesis, "chi2", test.value, test.pvalue, test.df_num)


def _contrast(fit: Fit, method: Contrast) -> tuple[Floats, float, float]:
    """Give the units' values, the deviation of a difference, and its degrees of freedom."""
    check_choice("method", method, ("index", "anova"))
    fit.sample.require_memory("A test between units")
    if method == "index":
        return fit.scores.to_numpy(), np.sqrt(2 * fit.score_variance), np.inf
    matrix = fit.indicators.add_up_matrix(fit.fitted.covariances, fit.within_weights)
    size = len(matrix)
    within = matrix.trace() - matrix.sum() / len(matrix)
    if within < 1e-10 * matrix.trace():
        raise DataError("The ANOVA contrast needs two or more indicators that differ.")
    means = fit.parts(fit.within_weights, "The contrast").to_numpy().mean(axis=1)
    return (
        means,
        np.sqrt(2 * within / (size - 1) / size),
        (fit.nobs - fit.fitted.flagged) * (size - 1),
    )


def _unit(scores: pd.Series, label: Label) -> int:
    index = scores.index
    places = np.atleast_1d(np.arange(len(index))[index.get_loc(label)] if label in index else [])
    if len(places) > 1:
        raise DataError(
            f"The label {show(label)} is repeated, in {len(places):,} rows. Give the "
            "units unique labels, for example with reset_index."
        )
    if not len(places):
        raise DataError(
            f"No row used has the label {show(label)}. The labels are {listing(index)}."
        )
    if np.isnan(scores.iloc[places[0]]):
        raise DataError(f"The row {show(label)} has a missing value, so it has no score.")
    return int(places[0])


def difference(fit: Fit, a: Label, b: Label, method: Contrast) -> HypothesisTest:
    """Test two units."""
    values, deviation, df = _contrast(fit, method)
    i = _unit(fit.scores, a)
    j = _unit(fit.scores, b)
    if i == j:
        raise DataError(f"The label {show(a)} is repeated. Name two different units.")
    effect = float(values[i] - values[j])
    return HypothesisTest(
        f"{show(a)} and {show(b)} do not differ",
        "z" if method == "index" else "t",
        effect / float(deviation),
        float(pvalues(effect / deviation, df)),
        df_denom=None if method == "index" else df,
        effect=effect,
        std_error=float(deviation),
        note=_CAVEAT if method == "index" else "",
    )


def pairwise(fit: Fit, method: Contrast, correction: str) -> ReportFrame:
    """Test every pair of units."""
    from statsmodels.stats.multitest import multipletests

    if fit.units.count.rows > MOST_PAIRWISE_UNITS:
        raise DataError(
            f"pairwise() takes at most {MOST_PAIRWISE_UNITS:,} units, not "
            f"{fit.units.count.rows:,}. Use test_difference for the pairs that matter."
        )
    values, deviation, df = _contrast(fit, method)
    scored = np.flatnonzero(~np.isnan(values))
    first, second = (scored[side] for side in np.triu_indices(len(scored), 1))
    effects = values[first] - values[second]
    found = pvalues(effects / deviation, df)
    try:
        with np.errstate(divide="ignore"):
            adjusted = multipletests(found, method=correction)[1]
    except (ValueError, AttributeError, ZeroDivisionError):
        raise DataError(
            "pairwise() needs two scored units, and a correction such as 'holm', "
            f"'bonferroni' or 'fdr_bh'. There are {len(scored)}, and {correction!r}."
        ) from None
    codes, labels = pd.factorize(label_index(fit.scores.index))
    index = pd.MultiIndex([labels, labels], [codes[first], codes[second]], names=["a", "b"])
    table = np.column_stack([effects, effects / deviation, found, adjusted])
    frame = pd.DataFrame(table, index, ["effect", "statistic", "pvalue", "pvalue_adjusted"])
    return ReportFrame.of(frame, f"All pairs of units, with the {correction} correction")

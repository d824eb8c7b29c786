"""Warnings about indicators and weights that can be had, but were probably meant otherwise."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import compress

import numpy as np

from ..arrays import Floats, Label, Mask
from ..design.scan import Scan
from ..design.terms import Design
from ..errors import DataError, Doubt, NoRowsError, listing, show, warn
from ..inference import cov_types
from ..inference.cache import cached
from ..moments.blocks import Block
from ..moments.scatter import Scatter
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..rows.diagnosis import missing_codes, non_answers
from ..rows.labels import is_alphabetical, is_number
from .fit import Fit
from .inference import equations
from .maths.correlation import first_component
from .maths.fitting import Standardizer

_AGAINST = -0.3  # a loading
_ONE_SIDED = 1.645  # standard errors
_SEVERAL = 3  # standard deviations
HEAVY = 9  # the kurtosis of an exponential distribution
_FEW_EXTREMES = 1 / 8  # a kurtosis of n/8 means that about 8 observations hold the variance
_ROWS_FOR_DELTA = 100
_CODES_FROM = 2000  # rows


def warn_of_rows(sample: Sample, scatter: Scatter) -> None:
    """Warn of non-answers among the grades, and of a total at the foot of a spreadsheet."""
    if doubt := _of_non_answers(_non_answers(sample)):
        warn(doubt)
    last = sample.last_row()
    if last is None or sample.count.rows < 5:
        return
    totals = (scatter.origin + scatter.offset) * sample.count.rows
    values = last.dense()[0] + scatter.origin
    if values.all() and (np.abs(2 * values - totals) < 1e-4 * np.abs(totals)).all():
        warn(
            f"The last row, {show(last.index[0])}, is the sum of the others. Drop it if it is a "
            "total."
        )


def _non_answers(sample: Sample) -> list[str]:
    """Name each indicator's labels such as "Don't know", and its codes such as 98."""
    rows = sample.first_rows("A check of the codes", _CODES_FROM) if sample.in_memory else None
    named = []
    for variable in sample.design.variables:
        found: Sequence[Label] = non_answers(variable.levels)
        if variable.levels and all(map(is_number, variable.levels)):
            found = missing_codes(np.array(variable.levels, float))
        elif rows and not variable.levels and not variable.factor.code:
            values = variable.values(rows)
            found = missing_codes(values[~np.isnan(values)])
        if found:
            named.append(f"{listing(found)} in {show(variable.factor.name)}")
    return named


def _of_non_answers(named: Sequence[str]) -> str:
    if not named:
        return ""
    return Doubt(
        "An indicator has a value that looks like a missing answer, and it was scored as an "
        f"answer: {'; '.join(named[:8])}.",
        "Make it a missing value, with read_data's na_values=, the column's .mask(), or its "
        ".cat.remove_categories().",
    )


@cached("non_answers")
def _non_answers_of(fit: Fit) -> list[str]:
    return _non_answers(fit.units)


def warn_of_alphabet(found: Scan, design: Design) -> None:
    """Warn of labels whose codes follow the alphabet, as three grades may well do by chance."""
    pairs = zip(found.contents, design.variables, strict=True)
    if names := [
        x.factor.name
        for contents, x in pairs
        if contents.kind == "coded" and len(x.levels) > 3 and is_alphabetical(x.levels)
    ]:
        warn(
            f"The labels of {listing(names)} were scored in the order of their codes, which is "
            "that of the alphabet. If they only name categories, leave the column out. To confirm "
            "the order, use the column's .cat.as_ordered()."
        )


def _against_the_rest(correlations: Floats, nobs: float) -> Mask:
    """Mark the indicators whose loading on the first component is significantly below -0.3.

    The component is turned so that most loadings are positive. The standard errors are those of
    normal theory, and are large if a second component is nearly as strong.
    """
    values, vectors = np.linalg.eigh(correlations)
    first, others = values[-1], values[:-1].clip(0)
    loadings = first_component(correlations) * np.sqrt(first)
    if (loadings < _AGAINST).sum() > (loadings > -_AGAINST).sum():
        loadings = -loadings
    gaps = np.maximum(first - others, 1e-12)
    variances = vectors[:, :-1] ** 2 @ (first**2 * others / gaps**2) / (nobs or np.inf)
    is_against = loadings + _ONE_SIDED * np.sqrt(variances) < _AGAINST
    # In a few rows, any correlation can arise by chance.
    with_rest = correlations[:, loadings > 0].sum(axis=1) / np.sqrt(
        correlations[np.ix_(loadings > 0, loadings > 0)].sum()
    )
    return is_against & (with_rest < -np.tanh(3 / np.sqrt(max((nobs or np.inf) - 3, 1))))


def _repair(fit: Fit) -> str:
    if not fit.fitted.repaired:
        return ""
    return Doubt(
        "The pairwise correlations were not positive semi-definite, and were repaired "
        "by raising their negative eigenvalues.",
        "Compare with missing='drop'.",
    )


def _heavy_screening(fit: Fit) -> str:
    flagged = fit.fitted.flagged
    if flagged <= fit.nobs / 5 + 1e-9:
        return ""
    return Doubt(
        f"Screening flags {flagged:,.0f} of {fit.nobs:,.0f} rows, over a fifth. "
        "That is more likely skewness, or few rows for the indicators, than gross errors.",
        "Consider logs, normal scores, or no screening.",
    )


def _contrary(fit: Fit) -> Mask:
    correlations = fit.indicators.add_up_matrix(fit.fitted.correlations, fit.within_weights)
    if correlations.min() >= 0 or min(dict(fit.options.given).values(), default=0) < 0:
        return np.zeros(len(correlations), bool)
    return _against_the_rest(correlations, fit.sample.count.effective if fit.nobs else 0)


def _reversing(fit: Fit, suspects: Mask) -> str:
    """Write the option that turns some indicators round, and keeps the others as they are."""
    is_reversed = fit.indicators.directions < 0
    return f"reverse={list(compress(fit.indicators.names, suspects ^ is_reversed))}"


def _directions(fit: Fit) -> str:
    """Name the indicators that run against the rest."""
    names, contrary = fit.indicators.names, _contrary(fit)
    if contrary.any():
        is_reversed = fit.indicators.directions < 0
        named = [
            f"{'the reversed ' * int(is_reversed[i])}{show(names[i])}"
            for i in np.flatnonzero(contrary)
        ]
        subject = ", ".join(named)
        return Doubt(
            f"{subject[0].upper()}{subject[1:]} {'run' if named[1:] else 'runs'} against the other "
            "indicators.",
            "If the direction is wrong, as for an item that is worded the other way, give the "
            f"model {_reversing(fit, contrary)}.",
        )
    return ""


def _negative_weights(fit: Fit) -> str:
    """Name the indicators whose weight is negative, unless they are named as contrary."""
    names = fit.indicators.names
    is_negative = (fit.indicators.add_up(1.0 * (fit.weights < -1e-12)) > 0) & ~_contrary(fit)
    if not is_negative.any():
        return ""
    return Doubt(
        f"The index has a negative weight on {listing(compress(names, is_negative))}, so doing "
        "better there lowers it.",
        fit.options.weighting.if_negative.format(reverse=_reversing(fit, is_negative)),
    )


def _rare_dummies(fit: Fit) -> str:
    """Name the yes-or-no indicators and the steps that are worth several standard deviations."""
    means, units = fit.scatter.origin + fit.scatter.offset, fit.fitted.standardize.units
    is_dummy = np.isclose(units**2, means * (1 - means), rtol=1e-6, atol=0)
    worth = np.abs(fit.fitted.raw_weights) / fit.fitted.deviation
    named = [
        f"{show(fit.columns[j])} ({worth[j]:.1f})"
        for j in np.flatnonzero(is_dummy & (worth > _SEVERAL))
    ]
    if not named:
        return ""
    return Doubt(
        "A rare yes or no is worth several standard deviations of the index, and decides the rank "
        f"of those who give it: {', '.join(named[:8])}.",
        "Merge it with a related indicator, or leave it out.",
    )


def _fourth_powers(standardize: Standardizer, block: Block) -> Floats:
    powers, weights = standardize(block), block.row_weights
    for _ in range(2):
        np.square(powers, out=powers)
    if not np.isnan(sums := weights @ powers).any():
        return np.append(sums, np.full(len(sums), weights.sum()))
    return weights @ np.hstack([np.nan_to_num(powers), ~np.isnan(powers)])


def kurtosis(sample: Sample, standardize: Standardizer) -> Floats:
    """Give each column's fourth moment, which is 3 for normal data."""
    job: Job[Floats] = Job(partial(_fourth_powers, standardize))
    sums = sample.total(job, "A check of the tails")
    return np.divide(*np.split(sums, 2))


@cached("kurtosis")
def _kurtosis(fit: Fit) -> Floats:
    return kurtosis(fit.sample, fit.fitted.standardize)


def has_heavy_tails(fit: Fit) -> Mask:
    """Mark the numbers whose standard deviation rests on a few extreme values."""
    is_numeric = np.array([not levels for levels in fit.indicators.levels])[fit.indicators.owners]
    if not (fit.options.robust or fit.from_matrix):
        with suppress(NoRowsError):
            least = max(HEAVY, _FEW_EXTREMES * fit.sample.count.effective)
            return is_numeric & (_kurtosis(fit) > least)
    return np.zeros(len(is_numeric), bool)


def heavy_tails(fit: Fit) -> str:
    """Name those numbers."""
    if not (is_heavy := has_heavy_tails(fit)).any():
        return ""
    greatest = _kurtosis(fit)[is_heavy].max()
    return Doubt(
        f"The spread of {listing(fit.columns[is_heavy])} rests on a few extreme values (the "
        f"kurtosis reaches {greatest:.0f}), so the intervals may be too short.",
        "Take logarithms or winsorise.",
    )


def grave(fit: Fit) -> list[str]:
    """Give the doubts about the index itself, whatever its standard errors."""
    return [
        doubt
        for check in (_repair, _heavy_screening, _directions, _negative_weights, _rare_dummies)
        if (doubt := check(fit))
    ]


def warn_of_fit(fit: Fit) -> None:
    """Warn of repairs, heavy screening, and indicators that may need reversing."""
    for doubt in grave(fit):
        warn(doubt)


def has_few_rows(sample: Sample, columns: int) -> bool:
    """Tell whether there are too few rows for the delta method."""
    return sample.count.effective < max(_ROWS_FOR_DELTA, 5 * columns)


def _of_errors(fit: Fit) -> list[str]:
    """Give the doubts about the weights' standard errors, if they have any."""
    try:
        covariance = equations.covariance(fit)
    except DataError:
        return []
    few = fit.cov_spec.few_clusters(fit.sample, covariance.units)
    if fit.cov_spec.kind is cov_types.DELTA and has_few_rows(fit.sample, len(fit.weights)):
        remedy = "" if fit.from_matrix else "Fit with cov_type='jackknife'."
        few = Doubt(
            "There are too few rows for the delta method, whose intervals are too short.", remedy
        )
    return [few, covariance.many_failures(), _lone_grades(fit) if covariance.matrix.any() else ""]


def _lone_grades(fit: Fit) -> str:
    """Name the lowest or highest grades that one unit gives, which no jackknife can leave out."""
    named = []
    for variable in fit.sample.design.variables:
        seen = [x for x in zip(variable.levels, variable.counts, strict=False) if x[1]]
        ends = [level for level, count in (*seen[:1], *seen[-1:]) if count == 1]
        if ends:
            named.append(f"{listing(ends)} in {show(variable.factor.name)}")
    if not named:
        return ""
    return Doubt(
        "Only one observation gives a grade at the end of its scale, so the standard error of "
        f"that indicator's weight is unreliable: {'; '.join(named[:8])}.",
        "Merge the grade with its neighbour, or leave the indicator out if it has no other.",
    )


def few_complete_rows(fit: Fit) -> str:
    """Say so if missing values leave under half of the rows."""
    count = fit.sample.count
    if fit.options.pairwise or count.dropped <= count.rows:
        return ""
    return Doubt(
        f"Missing values leave only {count.rows:,} of {count.rows + count.dropped:,} rows.",
        'Give the model missing="pairwise" to use the others too.',
    )


def of_index(fit: Fit) -> list[str]:
    """Give the doubts that a regression on the index shares."""
    return [
        _of_non_answers(_non_answers_of(fit)),
        *grave(fit),
        few_complete_rows(fit),
        heavy_tails(fit),
    ]


def doubts(fit: Fit) -> list[str]:
    """Say what may make this fit mislead."""
    return [doubt for doubt in (*of_index(fit), *_of_errors(fit)) if doubt]

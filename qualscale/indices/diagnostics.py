"""Warnings about indicators and weights that can be had, but were probably meant otherwise."""

from itertools import compress

import numpy as np

from ..arrays import Floats, Mask
from ..errors import DataError, listing, show, warn
from ..inference import cov_types
from ..moments.scatter import Scatter
from ..passes.sample import Sample
from ..rows.diagnosis import non_answers
from .fit import Fit
from .inference import equations
from .maths.correlation import first_component
from .maths.indicators import Indicators

_STRONGLY_AGAINST = -0.5
_ROWS_FOR_DELTA = 100


def warn_of_rows(sample: Sample, scatter: Scatter, indicators: Indicators) -> None:
    """Warn of non-answers among the grades, and of a total at the foot of a spreadsheet."""
    pairs = zip(indicators.names, indicators.levels, strict=True)
    if odd := [
        f"{listing(found)} in {show(name)}"
        for name, levels in pairs
        if (found := non_answers(levels))
    ]:
        warn(
            "An ordinal indicator has a level that looks like a missing answer, and it was scored "
            f"as part of the order: {'; '.join(odd[:8])}. Make it a missing value, with the "
            "column's .cat.remove_categories()."
        )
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


def _against_the_rest(correlations: Floats, nobs: float) -> Mask:
    """Mark the smaller side of the first component, where it runs strongly against the larger."""
    side = first_component(correlations) < 0
    side = ~side if side.sum() > len(side) / 2 else side
    rest = correlations[:, ~side].sum(axis=1) / np.sqrt(
        max(correlations[np.ix_(~side, ~side)].sum(), 1e-12)
    )
    clear = np.tanh(3 / np.sqrt(max(nobs - 3, 1))) if nobs else 0
    return side & (rest < min(_STRONGLY_AGAINST, -clear))


def _repair(fit: Fit) -> str:
    if not fit.fitted.repaired:
        return ""
    return (
        "The pairwise correlations were not positive semi-definite, and were repaired "
        "by raising their negative eigenvalues. Compare with missing='drop'."
    )


def _heavy_screening(fit: Fit) -> str:
    flagged = fit.fitted.flagged
    if flagged <= fit.nobs / 5 + 1e-9:
        return ""
    return (
        f"Screening flags {flagged:,.0f} of {fit.nobs:,.0f} rows, over a fifth. "
        "That is more likely skewness, or few rows for the indicators, than gross errors. "
        "Consider logs, normal scores, or no screening."
    )


def _about_directions(fit: Fit, suspects: Mask, fault: str) -> str:
    """Name the indicators with a fault, and advise each the direction that it does not have."""
    is_reversed = fit.indicators.directions < 0
    sentences = []
    if plain := list(compress(fit.indicators.names, suspects & ~is_reversed)):
        advice = "If less of it is better, name it in reverse=."
        sentences += [fault.format(names=listing(plain)), advice]
    if turned := list(compress(fit.indicators.names, suspects & is_reversed)):
        advice = "If more of it is better, it should not be reversed."
        sentences += [fault.format(names=f"the reversed {listing(turned)}"), advice]
    return " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences)


def _negative_weights(fit: Fit) -> str:
    fault = "The weight of {names} is negative, so more of it lowers the index."
    return _about_directions(fit, fit.indicators.add_up(1.0 * (fit.weights < -1e-12)) > 0, fault)


def _contrary_indicators(fit: Fit) -> str:
    if not fit.options.weighting.is_positive:
        return ""
    correlations = fit.indicators.add_up_matrix(fit.fitted.correlations, fit.within_weights)
    if correlations.min() >= _STRONGLY_AGAINST / 2:
        return ""
    fault = "{names} runs strongly against the other indicators, and OGI rewards more of each."
    return _about_directions(fit, _against_the_rest(correlations, fit.nobs), fault)


def _grave(fit: Fit) -> list[str]:
    checks = (_repair, _heavy_screening, _negative_weights, _contrary_indicators)
    return [doubt for check in checks if (doubt := check(fit))]


def warn_of_fit(fit: Fit) -> None:
    """Warn of repairs, heavy screening, and indicators that may need reversing."""
    for doubt in _grave(fit):
        warn(doubt)


def has_few_rows(sample: Sample, columns: int) -> bool:
    """Tell whether there are too few rows for the delta method."""
    return sample.count.effective < max(_ROWS_FOR_DELTA, 5 * columns)


def _few_units(fit: Fit) -> str:
    try:
        covariance = equations.covariance(fit)
    except DataError:
        return ""  # there are no standard errors to doubt
    if fit.cov_spec.kind is cov_types.DELTA and has_few_rows(fit.sample, len(fit.weights)):
        remedy = "" if fit.from_matrix else " Fit with cov_type='jackknife'."
        return (
            f"There are too few rows for the delta method, whose intervals are too short.{remedy}"
        )
    return fit.cov_spec.few_clusters(fit.sample, covariance.units)


def _few_complete_rows(fit: Fit) -> str:
    count = fit.sample.count
    if fit.options.pairwise or count.dropped <= count.rows:
        return ""
    return (
        f"Missing values leave only {count.rows:,} of {count.rows + count.dropped:,} rows. Give "
        'the model missing="pairwise" to use the others too.'
    )


def doubts(fit: Fit) -> list[str]:
    """Say what may make this fit mislead."""
    return [doubt for doubt in (*_grave(fit), _few_complete_rows(fit), _few_units(fit)) if doubt]

"""Warnings about indicators and weights that can be had, but were probably meant otherwise."""

from itertools import compress

import numpy as np

from ...arrays import Floats, Mask
from ...design.sample import Sample
from ...errors import listing, show, warn
from ...moments.scatter import Scatter
from ...rows.diagnosis import non_answers
from ..fit import Fit
from ..maths.correlation import first_component
from ..maths.indicators import Indicators

_STRONGLY_AGAINST = -0.5


def warn_of_rows(sample: Sample, scatter: Scatter, indicators: Indicators) -> None:
    """Warn of non-answers among the grades, and of a total at the foot of a spreadsheet."""
    pairs = zip(indicators.names, indicators.levels, strict=True)
    if odd := [
        f"{listing(found)} in {show(name)}"
        for name, levels in pairs
        if (found := non_answers(levels))
    ]:
        warn(
            "An ordinal indicator has a grade that is no answer, and is scored in its place in "
            f"the order: {'; '.join(odd[:8])}. Make it a gap, with .cat.remove_categories."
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


def warn_of_fit(fit: Fit) -> None:
    """Warn of repairs, heavy screening, and indicators that may need reversing."""
    weighting = fit.weighting
    if weighting.repaired:
        warn(
            "The pairwise correlations were not positive semi-definite, and were repaired "
            "by raising their negative eigenvalues. Compare with missing='drop'."
        )
    if weighting.flagged > fit.nobs / 5 + 1e-9:
        warn(
            f"Screening flags {weighting.flagged:,.0f} of {fit.nobs:,.0f} rows, over a fifth. "
            "That is more likely skewness, or few rows for the indicators, than gross errors. "
            "Consider logs, normal scores, or no screening."
        )
    if fit.recipe.method == "lscale":
        if len(negative := fit.columns[fit.weights < -1e-12]):
            warn(
                f"The weight of {listing(negative)} is negative, so more of it lowers the index. "
                "If less of it is better, name it in reverse=."
            )
        return
    correlations = fit.indicators.add_up_matrix(weighting.correlations, fit.within_weights)
    if (
        correlations.min() < _STRONGLY_AGAINST / 2
        and (against := _against_the_rest(correlations, fit.nobs)).any()
    ):
        warn(
            f"{listing(compress(fit.indicators.names, against))} runs strongly against the other "
            "indicators, and OGI rewards more of each. Where less is better, name it in reverse=."
        )

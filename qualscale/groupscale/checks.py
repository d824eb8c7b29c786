"""Data that give no scale are refused; a doubtful scale gets a warning."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
from scipy import special

from ..core.design import Response
from ..core.errors import DataError, listing, show, warn
from ..core.matrices import nearest_dependence
from ..core.survey import Census
from . import manova
from .geometry import ILL_CONDITIONED, Projection
from .hypotheses import Hypotheses
from .monotone import is_monotone
from .solvers import NO_RELATION

_LEVEL = 0.05
_QUICK_RESTRICTIONS = 200


def check_size(response: Response, census: Census, widths: dict[Any, int]) -> None:
    """Refuse a single level, and fewer rows than parameters."""
    levels, columns = response.variable.levels, sum(widths.values())
    dropped = f" {census.describe()}" if census.dropped else ""
    if len(levels) < 2:
        raise DataError(
            f"The response {response.name!r} has only one level, {listing(levels)}, in "
            f"{census.nobs:,.0f} rows. A scale needs two or more.{dropped}"
        )
    if census.nobs < columns + len(levels):
        widest = max(widths, key=lambda name: widths[name])
        culprit = f" The term {show(widest)} alone has {widths[widest]:,}." * (widths[widest] > 1)
        raise DataError(
            f"There are fewer rows than parameters: {census.nobs:,.0f} rows for {len(levels)} "
            f"levels and {columns:,} columns.{culprit} Use fewer terms.{dropped}"
        )


def check_relation(projection: Projection, response: Response, names: Sequence[Any]) -> None:
    """Refuse a largest eigenvalue of 0 or 1, and warn of lost accuracy."""
    values, vectors = projection.geometry.spectrum
    if values[0] < NO_RELATION:
        raise DataError(
            f"There is no relation at all (R-squared is 0): every level of {response.name!r} "
            "has the same means of the regressors, so no scale exists. Use other regressors."
        )
    if values[0] > 1 - 1e-10:
        parts = np.abs(projection.slopes(vectors[:, values > 1 - 1e-10])).max(axis=1)
        culprits = list(compress(names, parts * projection.lengths > 1e-4))
        raise DataError(
            f"The levels of {response.name!r} are separated perfectly by {listing(culprits)}, "
            "with no variation within them. Leave out whatever was derived from the response."
        )
    if projection.conditioning < ILL_CONDITIONED:
        involved = nearest_dependence(projection.scatter.total, names)[1]
        digits = int(np.log10(projection.conditioning / np.finfo(float).eps))
        warn(
            f"The regressors {listing(involved)} are "
            f"nearly collinear (condition number {projection.conditioning**-0.5:.0e}), so the "
            f"results may have lost accuracy beyond {digits} digits. Centre them, or drop one."
        )


def warn_of_levels(response: Response, tally: dict[Any, int], unused: Sequence[Any]) -> None:
    """Warn of levels with no row, or with one."""
    if unused:
        warn(f"No usable row of {response.name!r} has {listing(unused)}, so it is dropped.")
    if lone := [level for level, units in tally.items() if units == 1]:
        warn(
            f"The level {listing(lone)} of {response.name!r} has a single row, so its score "
            "and that score's error mean little. Consider merging it with a neighbour."
        )


def warn_of_doubts(results: Hypotheses, anchored: bool) -> None:
    """Warn if the solver fell short, or the scores are ill determined or out of order."""
    estimate = results._estimate
    if estimate.estimator.method == "given" or len(estimate.scores) == 2:
        return
    first = results.eigenvalues.iloc[0]
    if not estimate.converged:
        warn(
            f"The iteration did not converge in maxiter={estimate.estimator.maxiter} steps, "
            "and the scores are those of the last. Raise maxiter, or use method='eigen'."
        )
    elif estimate.history is not None and results.rsquared < first * (1 - 1e-6):
        warn(
            f"The iteration stopped at R-squared {results.rsquared:.4g}, short of the largest "
            f"eigenvalue {first:.4g}: the start had no part along its eigenvector. Use "
            "another start, or method='eigen'."
        )
    if doubt := _weakness(results, anchored):
        warn(f"The scale is weakly identified, and its errors are unreliable: {doubt}")
    if results._response.ordered and not is_monotone(estimate.scores):
        found = results.scores.sort_values().index
        warn(
            f"The scores break the declared order of {results._response.name!r}: they rise as "
            f"{listing(found)}. Fit with monotone=True to keep the order."
        )


def _no_relation(results: Hypotheses) -> float:
    """Give the overall p-value; Wilks' stands in for a sandwich test that is too large."""
    restrictions = results.df_model * (len(results.scores) - 1)
    if restrictions <= _QUICK_RESTRICTIONS:
        with suppress(DataError):
            return next(iter(results._overall().values())).pvalue
    size = max(results._sample.census.effective, results.df_model + len(results.scores))
    return manova.wilks(results._projection, size).pvalue


def _weakness(results: Hypotheses, anchored: bool) -> str:
    pvalue = _no_relation(results)
    if pvalue > _LEVEL:
        return (
            f"the test of no relation has p = {pvalue:.2f}. It takes more rows or stronger "
            "regressors; or give the scores with scores=."
        )
    estimate, geometry = results._estimate, results._projection.geometry
    if estimate.pools is not None:
        geometry = geometry.pooled(estimate.pools)
    values, size = geometry.spectrum[0][:2], results._sample.census.effective
    # Were two eigenvalues equal, this statistic of their Fisher z would be chi-squared(2).
    gap = np.ptp(np.arctanh(np.sqrt(values)))
    if len(values) == 2 and special.chdtrc(2, size * gap**2 / 2) > _LEVEL:
        return (
            f"the second eigenvalue ({values[1]:.3g}) is near the first ({values[0]:.3g}), so "
            "another scale fits about as well. See canonical() and test_dimensions()."
        )
    if anchored and _anchor_distance(results) < 2:
        return "the anchors' scores are hard to tell apart. Anchor two levels further apart."
    return ""


def _anchor_distance(results: Hypotheses) -> float:
    """Give roughly the t statistic of the anchors' difference in mean fitted value."""
    estimate, geometry = results._estimate, results._projection.geometry
    pair = [estimate.scale.low, estimate.scale.high]
    sizes = geometry.shares[pair] * results._sample.census.effective
    gap, rsquared = np.ptp(geometry.standardized(estimate.scores)[pair]), results.rsquared
    return float(gap * np.sqrt(rsquared / (1 - rsquared) / (1 / sizes).sum()))

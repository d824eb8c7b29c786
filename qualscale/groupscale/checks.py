"""Data that give no scale are refused, before any option is looked at."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..arrays import Floats, Label
from ..design.sample import Sample
from ..design.terms import Response
from ..errors import DataError, listing, show, warn
from ..moments.matrices import nearest_dependence
from ..moments.scatter import Scatter
from ..rows.reader import RowCount
from .maths.geometry import ILL_CONDITIONED, Projection
from .maths.solvers import NO_RELATION

_ABSORBED = 1e-10  # a smaller share of a sum of squares is what rounding leaves of it


def check_size(response: Response, count: RowCount, widths: dict[Label, int]) -> None:
    """Refuse a single level, and fewer rows than parameters."""
    levels, columns = response.variable.levels, sum(widths.values())
    dropped = f" {count.describe()}" if count.dropped else ""
    if len(levels) < 2:
        raise DataError(
            f"The response {response.name!r} has only one level, {listing(levels)}, in "
            f"{count.nobs:,.0f} rows. A scale needs two or more.{dropped}"
        )
    if count.nobs < columns + len(levels):
        widest = max(widths, key=lambda name: widths[name])
        culprit = ""
        if widths[widest] > 1:
            culprit = f" The term {show(widest)} alone has {widths[widest]:,}."
        raise DataError(
            f"There are fewer rows than parameters: {count.nobs:,.0f} rows for {len(levels)} "
            f"levels and {columns:,} columns.{culprit} Use fewer terms.{dropped}"
        )


def check_within(sample: Sample, response: Response, scatter: Scatter, squares: Floats) -> None:
    """Name the regressors and levels that the absorbed effects leave no variation in."""
    if scatter.effects is None or scatter.metric is None:
        return
    effects, levels = listing(x.name for x in sample.absorbed), response.levels
    if (gone := scatter.total.diagonal() <= _ABSORBED * squares).any():
        raise DataError(
            f"The regressor {listing(compress(sample.design.names, gone))} has no variation left "
            f"within {effects}, whose effects absorb it. Leave it out."
        )
    roots = np.sqrt(scatter.counts)
    values, vectors = np.linalg.eigh(scatter.metric / roots / roots[:, None])
    if values[0] <= _ABSORBED:
        alone = (
            scatter.metric.diagonal() / scatter.counts - scatter.counts / scatter.nobs <= _ABSORBED
        )
        side = vectors[:, 0] * np.sign(vectors[np.abs(vectors[:, 0]).argmax(), 0]) > 1e-6
        raise DataError(
            f"The level {listing(levels[alone if alone.any() else side])} of {response.name!r} "
            f"has no variation left within {effects}: no unit moves between it and the other "
            "levels, so it has no score. Leave out its rows, or merge it with another level."
        )
    absorbed = scatter.effects.parameters(range(len(sample.absorbed)))
    if sample.count.nobs < absorbed + len(squares) + len(levels):
        raise DataError(f"With the effects of {effects}, there are fewer rows than parameters.")


def check_relation(projection: Projection, response: Response, names: Sequence[Label]) -> None:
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


def warn_of_levels(response: Response, counts: Floats) -> None:
    """Warn of levels with no row, or with one."""
    if response.unused:
        warn(
            f"No usable row of {response.name!r} has {listing(response.unused)}, so it is dropped."
        )
    if len(lone := response.levels[np.array(response.variable.counts or counts) == 1]):
        warn(
            f"The level {listing(lone)} of {response.name!r} has a single row, so its score "
            "and that score's error mean little. Consider merging it with a neighbour."
        )

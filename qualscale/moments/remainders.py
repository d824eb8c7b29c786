"""The moments of the rows that remain when some are left out."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .blocks import Sums
from .crossings import Crossing
from .scatter import Scatter

_ROUNDING = 1e-11  # a smaller share of a weight is what subtraction leaves of an empty level
_RIDGE = 1e-8


def without(whole: Sums, part: Sums) -> Sums:
    """Take the sums of some rows from those of all."""
    counts = whole.counts - part.counts
    counts[counts <= _ROUNDING * whole.counts] = 0
    by_effect = tuple(
        _by_level(len(counts), all_rows, some)
        for all_rows, some in zip(whole.by_effect, part.by_effect, strict=True)
    )
    crossed = tuple(map(_crossing, whole.crossed, part.crossed))
    by_group = whole.by_group - part.by_group
    return Sums(counts, by_group, whole.products - part.products, by_effect, crossed)


def _by_level(groups: int, whole: Floats, part: Floats) -> Floats:
    """Subtract an effect's sums, whose last columns hold the weights of the groups."""
    rest = whole - part
    emptied = rest[:, -groups:].sum(axis=1) <= _ROUNDING * whole[:, -groups:].sum(axis=1)
    rest[emptied] = 0
    return rest


def _crossing(whole: Crossing, part: Crossing) -> Crossing:
    negated = tuple((cells, -weights) for cells, weights in part.parts)
    return Crossing(whole.shape, whole.parts + negated)


def with_ridge(remainder: Scatter, whole: Scatter) -> Scatter:
    """Let the slopes that the remaining rows cannot determine be 0, as a generalised inverse does.

    The ridge is far too small to move any other slope.
    """
    return replace(remainder, within=remainder.within + _RIDGE * np.diag(whole.total.diagonal()))


def has_lost_a_column(remainder: Scatter, whole: Scatter) -> bool:
    """Tell whether some combination of the columns varied only in the rows left out."""
    lengths = np.sqrt(whole.total.diagonal())
    scale = np.outer(lengths, lengths)
    margin = _RIDGE * whole.total / scale + 1e-14 * np.eye(len(lengths))
    try:
        np.linalg.cholesky(remainder.total / scale - margin)
    except np.linalg.LinAlgError:
        return True
    return False

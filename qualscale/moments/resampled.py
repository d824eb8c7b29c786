"""The moments of a resample, from sums alone: under replicate weights, or with a ridge."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .blocks import Block, Sums
from .codes import Crossing
from .scatter import Scatter

_RIDGE = 1e-8
_WIDEST = 100  # with more columns, tabulating each replicate's factors is faster
_NEGLIGIBLE = 1e-8  # of a group's weight


def with_ridge(remainder: Scatter, whole: Scatter) -> Scatter:
    """Let the slopes that the remaining rows cannot determine be 0, as a generalised inverse does.

    The ridge is added only if some combination of the columns varied in the rows left out alone,
    and is far too small to move any other slope.
    """
    lengths = np.sqrt(whole.total.diagonal())
    scale = np.outer(lengths, lengths)
    margin = _RIDGE * whole.total / scale + 1e-14 * np.eye(len(lengths))
    try:
        np.linalg.cholesky(remainder.total / scale - margin)
    except np.linalg.LinAlgError:
        return replace(remainder, within=remainder.within + _RIDGE * np.diag(lengths**2))
    return remainder


def replicate_sums(block: Block) -> tuple[Sums, ...]:
    """Give ``moment_sums`` for each column of ``block.replicates``."""
    weights: Floats = np.asarray(block.replicates)
    size = len(block.origin)
    groups = block.groups.size
    if block.absorbed or size + groups > _WIDEST:
        return tuple(block.reweighted(column).moment_sums() for column in weights.T)
    x = np.ascontiguousarray(block.dense().T)
    upper = np.triu_indices(size)
    # The products of all pairs of columns are formed once, and weighted in one matrix product.
    pairs = np.empty((len(upper[0]), len(block)))
    for i, start in enumerate(upper[0].searchsorted(range(size))):
        np.multiply(x[i:], x[i], out=pairs[start : start + size - i])
    products = np.empty((weights.shape[1], size, size))
    products[:, upper[0], upper[1]] = products[:, upper[1], upper[0]] = (pairs @ weights).T
    members = [block.groups.codes == group for group in range(groups)]
    by_group = np.stack([(x[:, rows] @ weights[rows]).T for rows in members], axis=1)
    return tuple(map(Sums, block.groups.sums(weights).T, by_group, products))


def replicate_scatter(sums: Sums, factor: float, main: Scatter) -> Scatter:
    """Give the moments under a replicate's weights, multiplied by a factor."""
    counts = sums.counts * factor
    by_group = sums.by_group * factor
    if not sums.by_effect:
        # Positive and negative weights may cancel in a group, whose sums then have no mean to
        # stand for them. A negligible total gives them one; being negative, it yields no score.
        least = _NEGLIGIBLE * main.counts
        has_cancelled = (np.abs(counts) < least) & by_group.any(axis=1)
        counts[has_cancelled] = -least[has_cancelled]
    by_effect = tuple(effect * factor for effect in sums.by_effect)
    crossed = tuple(_scaled(crossing, factor) for crossing in sums.crossed)
    scaled = Sums(counts, by_group, sums.products * factor, by_effect, crossed)
    return Scatter.from_sums(main.origin, scaled)


def _scaled(crossing: Crossing, factor: float) -> Crossing:
    parts = tuple((cells, weights * factor) for cells, weights in crossing.parts)
    return Crossing(crossing.shape, parts)

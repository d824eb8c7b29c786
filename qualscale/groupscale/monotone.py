"""The non-decreasing scores with the largest R².

The optimum is the ordinary solution for some pooling of neighbouring levels, so the
search is over poolings. A pooling numbers each level's pool: 0, 0, 1, 2, 2, …
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.optimize import isotonic_regression

from .geometry import Geometry
from .solvers import eigen_scores

EXACT_UP_TO = 12
_STEPS = 500
_MOST_STARTS = 40


def is_monotone(scores: np.ndarray) -> bool:
    """Tell whether the scores never fall, or never rise."""
    steps, slack = np.diff(scores), 1e-10 * np.ptp(scores)
    return bool((steps >= -slack).all() or (steps <= slack).all())


def pooled_scores(geometry: Geometry, pools: np.ndarray) -> np.ndarray:
    """Give the eigen scores of a pooling, level by level."""
    return eigen_scores(geometry.pooled(pools))[pools]


def best_pools(geometry: Geometry) -> np.ndarray:
    """Find the best pooling: exactly up to 12 levels, and from many starts above."""
    size = len(geometry.counts)
    if is_monotone(eigen_scores(geometry)):
        return np.arange(size)
    search = _all_poolings(size) if size <= EXACT_UP_TO else _likely_poolings(geometry)
    best, best_rsquared = np.arange(size), -1.0
    for pools in search:
        values, vectors = geometry.pooled(pools).spectrum
        if values[0] > best_rsquared and is_monotone(vectors[:, 0]):
            best, best_rsquared = pools, values[0]
    return best


def _all_poolings(size: int) -> Iterator[np.ndarray]:
    for cuts in product((0, 1), repeat=size - 1):
        if any(cuts):
            yield np.cumsum((0, *cuts))


def _likely_poolings(geometry: Geometry) -> Iterator[np.ndarray]:
    """Yield each single cut, and where alternating least squares ends from many starts."""
    places = np.arange(len(geometry.counts))
    cuts = [(places >= place).astype(int) for place in places[1:]]
    yield from cuts
    cuts.sort(key=geometry.rsquared, reverse=True)
    leading = geometry.spectrum[1].T[:3]
    for start in (places, *leading, *-leading, *cuts[:_MOST_STARTS]):
        scores = _alternate(geometry, start.astype(float))
        if scores is not None:
            yield np.cumsum(np.append(0, np.diff(scores) > 1e-9))


def _alternate(geometry: Geometry, scores: np.ndarray) -> np.ndarray | None:
    """Alternate least squares with isotonic regression, which never lowers R²."""
    for _ in range(_STEPS):
        fitted = isotonic_regression(geometry.step(scores), weights=geometry.counts).x
        if np.ptp(fitted) < 1e-14:
            return None
        previous, scores = scores, geometry.standardized(fitted)
        if np.abs(scores - previous).max() < 1e-10:
            break
    return scores

"""Rubinfeld's three estimators of the scores."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import DataError
from .geometry import Geometry

# An R² below this is rounding error.
NO_RELATION = 1e-15


def eigen_scores(geometry: Geometry) -> Floats:
    """Give the scores of the largest eigenvalue of (A - λI) b = 0, equation 4."""
    return geometry.spectrum[1][..., 0]


def oqdv_coding(geometry: Geometry, zero: int, one: int) -> Floats:
    """Solve equation 7 for the left side D a, with two scores held at 0 and 1.

    The residuals are orthogonal to the dummy of any other level, so that level's score
    equals its own mean fitted value.
    """
    size = len(geometry.counts)
    free, coding = np.delete(np.arange(size), [zero, one]), np.eye(size)[one]
    system = residual_products(geometry)
    coding[free] = np.linalg.solve(system[np.ix_(free, free)], -system[free, one])
    return coding


def residual_products(geometry: Geometry) -> Floats:
    """Give the cross-products of what the regressors leave of the groups' dummies."""
    return geometry.omega - geometry.omega @ geometry.hat


def next_scores(geometry: Geometry, scores: Floats) -> Floats:
    """Regress the scores on X and return M b, standardised."""
    if geometry.rsquared(scores) < NO_RELATION:
        raise DataError(
            "The starting scores are uncorrelated with all the regressors, so the iteration "
            "cannot begin. Choose another start, or method='eigen'."
        )
    return geometry.standardized(geometry.step(scores))


def oqdv_scores(geometry: Geometry, zero: int, one: int) -> Floats:
    """Give M b for the b of equation 7; these are not the dummies' coefficients."""
    return next_scores(geometry, oqdv_coding(geometry, zero, one))


class Iteration(NamedTuple):
    """The standardised scores of each step, the start first."""

    history: Floats
    converged: bool


def iterate(geometry: Geometry, start: Floats, maxiter: int, tol: float) -> Iteration:
    """Run iterated least squares, which is the power method on A (footnote 11)."""
    history = [geometry.standardized(start)]
    for _ in range(maxiter):
        history.append(next_scores(geometry, history[-1]))
        if np.abs(history[-1] - history[-2]).max() < tol:
            return Iteration(np.array(history), True)
    return Iteration(np.array(history), False)

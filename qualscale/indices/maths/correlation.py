"""Correlation matrices: repaired, shrunk, and their leading axis."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...moments.blocks import Block

_LEAST_EIGENVALUE = 1e-6


def repaired(correlations: Floats) -> Floats | None:
    """Raise negative eigenvalues to just above zero, or give None if there are none."""
    if np.linalg.eigvalsh(correlations)[0] > -1e-12:
        return None
    from statsmodels.stats.correlation_tools import corr_clipped

    return corr_clipped(correlations, _LEAST_EIGENVALUE)


def noise(
    standardize: Callable[[Block], Floats], correlations: Floats, block: Block
) -> tuple[float, float]:
    """Sum the squared distances |z z' - R|², and the weights."""
    z = standardize(block)
    distances = (z**2).sum(axis=1) ** 2 - 2 * ((z @ correlations) * z).sum(axis=1)
    squares = block.row_weights * block.unit_weights
    return squares @ (distances + (correlations**2).sum()), block.row_weights.sum()


def ledoit_wolf(distances: float, nobs: float, correlations: Floats) -> float:
    """Give Ledoit and Wolf's (2004) intensity for shrinking R toward the identity."""
    signal = (correlations**2).sum() - len(correlations)
    return float(np.clip(distances / nobs**2 / signal, 0, 1)) if signal > 1e-12 else 0.0


def shrunk(correlations: Floats, intensity: float) -> Floats:
    """Give (1 - s) R + s I."""
    if not intensity:
        return correlations
    return (1 - intensity) * correlations + intensity * np.eye(len(correlations))


def first_component(correlations: Floats) -> Floats:
    """Give the leading eigenvector, turned so that its sum is not negative."""
    vector = np.linalg.eigh(correlations)[1][:, -1]
    return vector * np.sign(round(vector.sum(), 12) or vector[np.abs(vector) > 1e-9][0])

"""Correlation matrices: from rows with gaps, repaired, shrunk, and their leading axis."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.blocks import Block
from ..core.errors import DataError, show
from ..core.scatter import Scatter

_LEAST_EIGENVALUE = 1e-6


def _pair_sums(block: Block) -> tuple[np.ndarray, ...]:
    present = ~np.isnan(block.numbers)
    x, weights = np.where(present, block.numbers, 0), block.row_weights[:, None]
    units = (present * block.row_counts[:, None]).T @ present
    return (
        units,
        (present * weights).T @ present,
        (x * weights).T @ present,
        (x * weights).T @ x,
    )


def pairwise_scatter(rows: Any, origin: np.ndarray, names: Sequence[Any]) -> Scatter:
    """Take each covariance from the rows that have both values, about those rows' means."""
    units, weights, sums, products = rows.total(_pair_sums)
    if units.min() < 2:
        i, j = np.unravel_index(units.argmin(), units.shape)
        raise DataError(
            f"{show(names[i])} and {show(names[j])} have values together in fewer than two "
            "rows, so they have no covariance. Leave one of them out."
        )
    means = sums / weights
    covariances = products / weights - means * means.T
    return Scatter(np.ones(1), origin, means.diagonal()[None], (covariances + covariances.T) / 2)


def repaired(correlations: np.ndarray) -> np.ndarray | None:
    """Raise negative eigenvalues to just above zero, or give None if there are none."""
    if np.linalg.eigvalsh(correlations)[0] > -1e-12:
        return None
    from statsmodels.stats.correlation_tools import corr_clipped

    return corr_clipped(correlations, _LEAST_EIGENVALUE)


def _noise(standardize: Any, correlations: np.ndarray, block: Block) -> tuple[float, float]:
    """Sum the squared distances |z z' - R|², and the weights."""
    z = standardize(block)
    distances = (z**2).sum(axis=1) ** 2 - 2 * ((z @ correlations) * z).sum(axis=1)
    squares = block.row_weights**2 / np.maximum(block.row_counts, 1)
    return squares @ (distances + (correlations**2).sum()), block.row_weights.sum()


def ledoit_wolf(rows: Any, standardize: Any, correlations: np.ndarray) -> float:
    """Give Ledoit and Wolf's (2004) intensity for shrinking R toward the identity."""
    noise, nobs = rows.total(partial(_noise, standardize, correlations))
    signal = (correlations**2).sum() - len(correlations)
    return float(np.clip(noise / nobs**2 / signal, 0, 1)) if signal > 1e-12 else 0.0


def shrunk(correlations: np.ndarray, intensity: float) -> np.ndarray:
    """Give (1 - s) R + s I."""
    if not intensity:
        return correlations
    return (1 - intensity) * correlations + intensity * np.eye(len(correlations))


def first_component(correlations: np.ndarray) -> np.ndarray:
    """Give the leading eigenvector, turned so that its sum is not negative."""
    vector = np.linalg.eigh(correlations)[1][:, -1]
    return vector * np.sign(round(vector.sum(), 12) or vector[np.abs(vector) > 1e-9][0])

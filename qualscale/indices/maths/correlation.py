"""Correlation matrices: from rows with gaps, repaired, shrunk, and their leading axis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Label
from ...errors import DataError, show
from ...moments.blocks import Block, Sums
from ...moments.scatter import Scatter

_LEAST_EIGENVALUE = 1e-6


class PairSums(NamedTuple):
    """The sums over the rows that have both values of each pair of columns."""

    units: Floats
    weights: Floats
    sums: Floats
    products: Floats


def pair_sums(block: Block) -> PairSums:
    """Sum a block, whose gaps are NaN."""
    present = ~np.isnan(block.numbers)
    x = np.where(present, block.numbers, 0)
    weights = block.row_weights[:, None]
    units = (present * (block.row_counts[:, None] * (weights != 0))).T @ present
    return PairSums(
        units, (present * weights).T @ present, (x * weights).T @ present, (x * weights).T @ x
    )


def filled_and_pair_sums(block: Block) -> tuple[Sums, PairSums]:
    """Give the sums with each gap as zero, which identify the rows, and those by pair."""
    return block.with_columns(block.origin, np.nan_to_num(block.numbers)).moment_sums(), pair_sums(
        block
    )


def pairwise_scatter(totals: PairSums, origin: Floats, names: Sequence[Label]) -> Scatter:
    """Take each covariance from the rows that have both values, about those rows' means."""
    units, weights, sums, products = totals
    if units.min() < 2:
        i, j = divmod(int(units.argmin()), len(units))
        raise DataError(
            f"{show(names[i])} and {show(names[j])} have values together in fewer than two "
            "rows, so they have no covariance. Leave one of them out."
        )
    means = sums / weights
    covariances = products / weights - means * means.T
    return Scatter(np.ones(1), origin, means.diagonal()[None], (covariances + covariances.T) / 2)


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

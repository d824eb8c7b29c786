"""The moments of rows with missing values, each from the rows that have its pair of columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Label
from ..errors import DataError, show
from .blocks import Block, Sums
from .scatter import Scatter


class PairSums(NamedTuple):
    """Sums (k, k) over the rows that have values in both of the columns i and j."""

    units: Floats  # the number of observations
    weights: Floats  # Σ w
    sums: Floats  # Σ w x_i
    products: Floats  # Σ w x_i x_j


def pair_sums(block: Block) -> PairSums:
    """Sum a block whose missing values are NaN."""
    present = ~np.isnan(block.numbers)
    x = np.where(present, block.numbers, 0)
    weights = block.row_weights[:, None]
    units = (present * (block.row_counts[:, None] * (weights != 0))).T @ present
    return PairSums(
        units, (present * weights).T @ present, (x * weights).T @ present, (x * weights).T @ x
    )


def filled_and_pair_sums(block: Block) -> tuple[Sums, PairSums]:
    """Sum a block twice: with missing values as zero, for the fingerprint, and by pair."""
    filled = block.with_columns(block.origin, np.nan_to_num(block.numbers))
    return filled.moment_sums(), pair_sums(block)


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

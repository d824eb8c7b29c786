"""The moments of rows with missing values, each from the rows that have its pair of columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Label
from ..errors import DataError, show
from .blocks import Block, Sums
from .scatter import Scatter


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

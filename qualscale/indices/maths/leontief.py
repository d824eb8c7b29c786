"""The L-scaling weights (Blankmeyer 1996)."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Label
from ...errors import DataError, listing


def leontief(correlations: Floats) -> Floats:
    """Give I - R/K, the matrix of the criterion in equation 7."""
    return np.eye(len(correlations)) - correlations / len(correlations)


def lscale_weights(correlations: Floats, names: Sequence[Label]) -> Floats:
    """Give w = c (I - R/K)⁻¹ e, which sums to 1 (equations 9 and 10)."""
    if len(correlations) == 1:
        return np.ones(1)
    if np.abs(correlations).min() > 1 - 1e-10:
        raise DataError(
            f"The indicators {listing(names)} are all perfectly correlated, so their matrix "
            "has rank one and the weights are not unique. Any one of them is the index."
        )
    matrix = leontief(correlations)
    solved = np.linalg.solve(matrix, np.ones(len(matrix)))
    if not np.abs(matrix @ solved - 1).max() < 1e-8 + 1e-14 * np.abs(solved).sum():
        raise DataError(f"The weights of {listing(names)} cannot be computed accurately.")
    return solved / solved.sum()

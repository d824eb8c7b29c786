"""The one coding that fits several groups best, when each has its own slopes.

It minimises Σ n log(1 - R²) over the groups, which is the likelihood's choice if the regressors
are normal within each answer.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from ...arrays import Floats
from ..maths.geometry import Geometry


def common_scores(geometries: Sequence[Geometry], sizes: Floats) -> Floats:
    """Give the best scores for groups of these sizes, on no particular scale."""
    shares = sizes / sizes.sum()
    basis = geometries[int(sizes.argmax())].spectrum[1]
    totals, explained = np.array([_forms(x, basis) for x in geometries]).swapaxes(0, 1)
    residuals = totals - explained

    def loss(point: Floats) -> tuple[float, Floats]:
        residual_pull = residuals @ point
        total_pull = totals @ point
        residual = residual_pull @ point
        total = total_pull @ point
        gradients = 2 * (residual_pull / residual[:, None] - total_pull / total[:, None])
        return float(shares @ np.log(residual / total)), shares @ gradients

    # There may be a local minimum near each group's own scores, so the best of these is the start.
    pairs = list(zip(explained, totals, strict=True))
    pairs.append((np.tensordot(shares, explained, 1), np.tensordot(shares, totals, 1)))
    starts = [linalg.eigh(*pair)[1][:, -1] for pair in pairs]
    start = min(starts, key=lambda point: loss(point)[0])
    best = optimize.minimize(loss, start / np.linalg.norm(start), jac=True, tol=1e-9)
    return basis @ best.x


def _forms(geometry: Geometry, basis: Floats) -> tuple[Floats, Floats]:
    """Give the covariances of some codings and of their fitted values."""
    centred = geometry.centred(basis.T)
    weighed = geometry.weighed(centred)
    size = geometry.counts.sum()
    return weighed @ centred.T / size, weighed @ geometry.products @ weighed.T / size


def sensitivity(geometry: Geometry, common: Floats, tested: Floats) -> Floats:
    """Give the derivative of a group's sums Σ z f by each of the common scores.

    ``tested`` holds the scorings z, and f is the fitted value of the common scores, scaled so that
    a'Ω a = 1.
    """
    scores = geometry.centred(common)
    squares = geometry.squares(common)
    across = np.eye(len(common)) - geometry.shares
    across -= np.outer(scores, geometry.weighed(scores)) / squares
    balance = geometry.weighed(geometry.products) - geometry.rsquared(common) * np.eye(len(common))
    return geometry.weighed(tested.T) @ balance @ across / np.sqrt(squares)

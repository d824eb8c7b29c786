"""The one coding that fits several groups best, when each has its own slopes.

It minimises Σ n log(1 - R²) over the groups, which is the likelihood's choice if the regressors
are normal within each answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...arrays import Floats
from ..maths.geometry import Geometry

_MOST_STEPS = 500
_SETTLED = 1e-9


@dataclass(frozen=True)
class _Problem:
    """Each group's covariances of some codings, in all and after its regression."""

    shares: Floats
    totals: Floats
    residuals: Floats

    def loss(self, point: Floats) -> float:
        unexplained = (self.residuals @ point @ point) / (self.totals @ point @ point)
        return float(self.shares @ np.log(unexplained))

    def improved(self, point: Floats) -> Floats:
        """Step toward the eigenvector that would be best if the groups' variances stayed put."""
        totals = self.totals / (self.totals @ point @ point)[:, None, None]
        residuals = self.residuals / (self.residuals @ point @ point)[:, None, None]
        target = np.linalg.eigh(np.tensordot(self.shares, totals - residuals, 1))[1][:, -1]
        step = np.copysign(1, target @ point) * target - point
        loss = self.loss(point)
        while np.abs(step).max() > _SETTLED and self.loss(point + step) >= loss:
            step /= 2
        return (point + step) / np.linalg.norm(point + step)


def common_scores(geometries: Sequence[Geometry], sizes: Floats) -> Floats:
    """Give the best scores for groups of these sizes, on no particular scale."""
    basis = geometries[int(sizes.argmax())].spectrum[1]
    totals, explained = np.array([_forms(x, basis) for x in geometries]).swapaxes(0, 1)
    problem = _Problem(sizes / sizes.sum(), totals, totals - explained)

    # There may be a local minimum near each group's own scores, so the best of these is the start.
    starts = [linalg.eigh(*pair)[1][:, -1] for pair in zip(explained, totals, strict=True)]
    point = min(starts, key=problem.loss)
    point = point / np.linalg.norm(point)
    for _ in range(_MOST_STEPS):
        previous = point
        point = problem.improved(point)
        if np.abs(point - previous).max() <= 2 * _SETTLED:
            break
    return basis @ point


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

"""A way to estimate the scores, a way to fix their scale, and the estimate they give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import DataError
from ..core.progress import progress
from ..core.saving import saved
from .geometry import Geometry
from .monotone import best_pools, pooled_scores
from .solvers import eigen_scores, iterate, oqdv_scores

# Two standardised scores closer than this are equal.
TIED = 1e-9


class Solution(NamedTuple):
    """Scores on no particular scale, and how the solver came to them."""

    scores: np.ndarray
    history: Any = None
    converged: bool = True
    pools: Any = None


@saved("estimator")
@dataclass(frozen=True)
class Estimator:
    """A ``method``: "eigen", "oqdv", "iterative", "monotone" or "given"."""

    method: str
    pair: Any = None  # the levels that OQDV holds at 0 and 1
    scores: Any = None  # the given scores, or the start of the iteration
    maxiter: int = 1000
    tol: float = 1e-10

    def solve(self, geometry: Geometry, pools: np.ndarray | None = None) -> Solution:
        """Estimate the scores. A monotone fit searches for ``pools`` unless it has them."""
        if self.method == "eigen":
            return Solution(eigen_scores(geometry))
        if self.method == "monotone":
            pools = best_pools(geometry) if pools is None else pools
            return Solution(pooled_scores(geometry, pools), pools=pools)
        start = self.scores if self.pair is None else oqdv_scores(geometry, *self.pair)
        if self.method != "iterative":
            return Solution(start)
        history, converged = iterate(geometry, start, self.maxiter, self.tol)
        return Solution(history[-1], history, converged)

    def solve_each(self, stack: Geometry) -> np.ndarray:
        """Estimate the scores for each of a stack of geometries."""
        if self.method == "eigen":
            return eigen_scores(stack)
        geometries = progress(
            map(Geometry, stack.counts, stack.products), "Refits", len(stack.counts)
        )
        return np.array([self.solve(geometry).scores for geometry in geometries])


@saved("scale")
@dataclass(frozen=True)
class Scale:
    """A ``kind`` of scale, "anchors", "standard" or "given", that rises from low to high."""

    kind: str
    low: int
    high: int

    @classmethod
    def spanning(cls, kind: str, scores: np.ndarray) -> Scale:
        """Anchor at the extremes, turned so that the last level is not below the first."""
        rise = (scores - scores[0]) / np.ptp(scores)
        clear = [x for x in (rise[-1], *rise) if abs(x) > TIED]
        turned = np.round(rise * np.sign(clear[0]), 12)
        return cls(kind, int(turned.argmin()), len(turned) - 1 - int(turned[::-1].argmax()))

    def fits(self, scores: np.ndarray) -> bool:
        """Tell whether the anchors' scores differ."""
        return bool(abs(scores[self.high] - scores[self.low]) > TIED * np.ptp(scores))

    def apply(self, scores: np.ndarray, geometry: Geometry) -> np.ndarray:
        """Put scores on this scale."""
        if self.kind == "given":
            return scores
        if not self.fits(scores):
            raise DataError("The anchors have equal scores.")
        span = scores[self.high] - scores[self.low]
        if self.kind == "standard":
            return geometry.standardized(scores / span)
        return (scores - scores[self.low]) / span + 0.0  # the sum turns -0.0 into 0.0


@saved("estimate")
@dataclass(frozen=True)
class Estimate:
    """The scores on their final scale, with all that is needed to repeat the fit."""

    estimator: Estimator
    scale: Scale
    scores: np.ndarray
    history: Any = None
    converged: bool = True
    pools: Any = None

    @classmethod
    def of(
        cls, estimator: Estimator, scale: Scale, solution: Solution, geometry: Geometry
    ) -> Estimate:
        """Put a solution and its history on a scale."""
        history = None
        if solution.history is not None:
            history = np.array([_rescaled(row, scale, geometry) for row in solution.history])
        scores = scale.apply(solution.scores, geometry)
        return cls(estimator, scale, scores, history, solution.converged, solution.pools)

    def repeated(self, geometry: Geometry) -> np.ndarray:
        """Estimate the scores anew, with the same anchors and the same pooling."""
        return self.scale.apply(self.estimator.solve(geometry, self.pools).scores, geometry)

    @property
    def free_scores(self) -> int:
        """How many scores were estimated, beyond the two that fix the scale."""
        if self.estimator.method == "given":
            return 0
        return len(self.scores) - 2 if self.pools is None else int(self.pools.max()) - 1


def _rescaled(scores: np.ndarray, scale: Scale, geometry: Geometry) -> np.ndarray:
    """Scale one step of an iteration, which may tie the anchors that the end parts."""
    usable = scale if scale.fits(scores) else Scale.spanning(scale.kind, scores)
    return usable.apply(scores, geometry)

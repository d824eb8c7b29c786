"""The rules that estimate the scores, the scale that fixes their origin and unit, and the result.

Rubinfeld has three estimators. The *eigen* solution has the largest R². *OQDV* holds two scores at
0 and 1 and takes one least-squares step. *Iteration* repeats that step, and converges to the first.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import DataError
from ...progress import progress
from ...saving.values import saved
from .geometry import NO_RELATION, Geometry, Projection
from .monotone import MonotoneTerm, Problem

# Two scores closer than this share of their range are equal.
TIED = 1e-9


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


class Solution(NamedTuple):
    """Scores on no particular scale, and how the solver came to them."""

    scores: Floats
    history: Floats | None = None
    converged: bool = True
    pools: Ints | None = None
    flat: Ints | None = None


@saved("estimator")
@dataclass(frozen=True)
class ScoreRule:
    """The checked options that say how to estimate."""

    method: Literal["eigen", "oqdv", "iterative", "monotone", "given"]
    # The levels that OQDV holds at 0 and 1; with monotone regressors, those that orient the scale.
    pair: tuple[int, int] | None = None
    scores: Floats | None = None  # the given scores, or the start of the iteration
    maxiter: int = 1000
    tol: float = 1e-10
    free: tuple[int, ...] = ()  # the levels outside the order
    regressors: tuple[MonotoneTerm, ...] = ()
    source: str = ""  # of given scores that another fit estimated: "estimated", or "weak" if poorly

    def solve(self, geometry: Geometry, projection: Projection | None = None) -> Solution:
        """Estimate the scores. Monotone regressors need the ``projection`` too."""
        if self.method == "monotone" or self.regressors:
            return self._in_order(geometry, projection if self.regressors else None)
        if self.method == "eigen":
            return Solution(eigen_scores(geometry))
        start = self.start(geometry)
        if self.method != "iterative":
            return Solution(start)
        history, converged = iterate(geometry, start, self.maxiter, self.tol)
        return Solution(history[-1], history, converged)

    def start(self, geometry: Geometry) -> Floats:
        """Give the user's scores, or else OQDV's."""
        return np.asarray(self.scores) if self.pair is None else oqdv_scores(geometry, *self.pair)

    def _in_order(self, geometry: Geometry, projection: Projection | None) -> Solution:
        ranked = np.delete(np.arange(len(geometry.counts)), list(self.free))
        chain = ranked if self.method == "monotone" else ranked[:0]
        ends = self.pair or (ranked[0], ranked[-1])
        best = Problem(geometry, chain, ends, self.regressors, projection, self.scores).solve()
        return Solution(
            best.scores if self.scores is None else self.scores,
            pools=best.pools if len(chain) else None,
            flat=best.flat if self.regressors else None,
        )

    def solve_each(self, stack: Geometry) -> Floats:
        """Estimate the scores for each of a stack of geometries."""
        if self.method == "eigen":
            return eigen_scores(stack)
        each = progress(map(Geometry, stack.counts, stack.products), "Refits", len(stack.counts))
        return np.array([self.solve(geometry).scores for geometry in each])


@saved("scale")
@dataclass(frozen=True)
class Scale:
    """The origin and unit of the scores, which rise from level ``low`` to level ``high``."""

    kind: Literal["anchors", "standard", "given"]
    low: int
    high: int
    chosen: bool = False  # by the data, and not by the user
    # If the anchors stand for pools of levels: two rows, which give each pool's mean score.
    averages: Floats | None = field(default=None, compare=False)

    def ends(self, scores: Floats) -> Floats:
        """Give the scores, or the rows of a matrix, that the scale sets to 0 and to 1."""
        return scores[[self.low, self.high]] if self.averages is None else self.averages @ scores

    @classmethod
    def spanning(
        cls, kind: Literal["anchors", "standard", "given"], scores: Floats, free: tuple[int, ...]
    ) -> Scale:
        """Anchor at the order's extremes, with its last level not below its first."""
        ranked = np.delete(np.arange(len(scores)), list(free))
        rise = (scores[ranked] - scores[ranked[0]]) / np.ptp(scores)
        clear = [x for x in (rise[-1], *rise) if abs(x) > TIED]
        if not clear:
            raise DataError(
                "All the levels other than the free_levels have one score, so none can be the 0 "
                "and the 1 of the scale."
            )
        turned = rise * np.sign(clear[0])
        low = ranked[turned < turned.min() + TIED][0]
        high = ranked[turned > turned.max() - TIED][-1]
        return cls(kind, int(low), int(high), chosen=True)

    def fits(self, scores: Floats) -> bool:
        """Tell whether the anchors' scores differ."""
        return bool(np.ptp(self.ends(scores)) > TIED * np.ptp(scores))

    def apply(self, scores: Floats, geometry: Geometry) -> Floats:
        """Put scores on this scale."""
        if self.kind == "given":
            return scores
        if not self.fits(scores):
            raise DataError("The anchors have equal scores.")
        zero, one = self.ends(scores)
        span = one - zero
        if self.kind == "standard":
            return geometry.standardized(scores / span)
        return (scores - zero) / span + 0.0  # the sum turns -0.0 into 0.0

    def loosely(self, scores: Floats) -> Scale:
        """Give this scale, or the nearest kind if these scores tie its anchors."""
        if self.kind == "given" or self.fits(scores):
            return self
        return Scale.spanning(self.kind, scores, ())


@saved("estimate", estimator="score_rule")
@dataclass(frozen=True)
class Estimate:
    """The scores on their final scale, with all that is needed to repeat the fit."""

    score_rule: ScoreRule
    scale: Scale
    scores: Floats
    history: Floats | None = None
    converged: bool = True
    pools: Ints | None = None
    flat: Ints | None = None  # the steps of monotone regressors that were pooled

    @classmethod
    def of(
        cls, score_rule: ScoreRule, scale: Scale, solution: Solution, geometry: Geometry
    ) -> Estimate:
        """Put a solution and its history on a scale."""
        history = solution.history
        if history is not None:
            history = np.array([scale.loosely(row).apply(row, geometry) for row in history])
        scores = scale.apply(solution.scores, geometry)
        return cls(
            score_rule, scale, scores, history, solution.converged, solution.pools, solution.flat
        )

    def repeated(self, projection: Projection) -> Estimate:
        """Estimate anew on other moments, with the same anchors."""
        geometry = projection.geometry
        solution = self.score_rule.solve(geometry, projection)._replace(history=None)
        return Estimate.of(self.score_rule, self.scale, solution, geometry)

    def restrict(self, projection: Projection) -> Projection:
        """Give the projection that yields this estimate's coefficients."""
        return projection if self.flat is None else projection.without(self.flat)

    def unconstrained(self, geometry: Geometry) -> Estimate:
        """Give the estimate without any order imposed, whose errors serve for this one."""
        if self.pools is None and self.flat is None:
            return self
        if self.score_rule.method == "given":
            return replace(
                self, score_rule=ScoreRule("given", scores=self.score_rule.scores), flat=None
            )
        return self.as_eigen(geometry)

    def as_eigen(self, geometry: Geometry) -> Estimate:
        """Give the eigen solution, on this scale if it can be."""
        scores = eigen_scores(geometry)
        scale = replace(self.scale, kind="standard") if self.scale.kind == "given" else self.scale
        if self.pools is not None:  # which of two tied levels is the anchor must not matter
            members = (self.pools == self.pools[[scale.low, scale.high], None]) * geometry.counts
            scale = replace(scale, averages=members / members.sum(axis=1, keepdims=True))
        return Estimate.of(ScoreRule("eigen"), scale.loosely(scores), Solution(scores), geometry)

    @property
    def free_scores(self) -> int:
        """How many scores were estimated, beyond the two that fix the scale."""
        if self.score_rule.method == "given":
            return 0
        return len(self.scores) - 2 if self.pools is None else int(self.pools.max()) - 1

    @property
    def is_known(self) -> bool:
        """Whether the data had no say in the scores."""
        return self.score_rule.method == "given" or len(self.scores) == 2

    @property
    def is_stepwise(self) -> bool:
        """Whether the scores come from a few regressions, and are no eigenvector."""
        return self.score_rule.method == "oqdv" or not self.converged

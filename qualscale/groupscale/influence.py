"""How one row moves the coefficients, the scores and R²: the sandwich's analytic parts.

The stacked estimating equations are solved here in closed form. All rests on one
quantity, ``shift(a)``: the change in each group's mean fitted value, for fixed scores a,
when a row of group g, with fitted value f and residual e, gains weight:

    shift_j = [j = g] (f - mean fitted value of g) / n_g + (h_j + 1/n) e
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .estimate import Estimate
from .geometry import Geometry, Projection
from .solvers import oqdv_coding

Shift = Callable[[np.ndarray], np.ndarray]


def _eigen_drift(geometry: Geometry, scores: np.ndarray, shift: Shift) -> np.ndarray:
    """Perturb an eigenvector: it moves along each other one by 1 / (λ - λ_j)."""
    values, vectors = geometry.spectrum
    own = np.abs((geometry.counts * scores) @ vectors).argmax()
    gaps = np.delete(values[own] - values, own)
    others = np.delete(vectors, own, axis=1)
    gaps[gaps == 0] = np.finfo(float).eps
    return shift(scores) @ ((others * geometry.counts[:, None] / gaps) @ others.T)


def _step_drift(geometry: Geometry, scores: np.ndarray, drift: Any, shift: Shift) -> Any:
    """Carry a drift through one regression, to the standardised M b."""
    spread = np.sqrt(geometry.shares @ geometry.step(scores) ** 2)
    return (shift(scores) + drift @ geometry.hat.T) / spread


def _oqdv_drift(geometry: Geometry, pair: tuple[int, int], shift: Shift) -> np.ndarray:
    coding = oqdv_coding(geometry, *pair)
    free = np.delete(np.arange(len(coding)), pair)
    response = np.zeros_like(geometry.hat)
    cells = np.ix_(free, free)
    response[cells] = np.linalg.inv(np.eye(len(free)) - geometry.hat[cells])
    return _step_drift(geometry, coding, shift(coding) @ response.T, shift)


@dataclass(frozen=True)
class Influence:
    """Each row's influence, as (x e, e, on the scores, on R²), in the pooled levels."""

    projection: Projection
    estimate: Estimate

    @cached_property
    def _pools(self) -> np.ndarray:
        pools = self.estimate.pools
        return np.arange(len(self.estimate.scores)) if pools is None else pools

    @cached_property
    def _geometry(self) -> Geometry:
        return self.projection.geometry.pooled(self._pools)

    @cached_property
    def _directions(self) -> np.ndarray:
        return self.projection.directions @ self.projection.geometry.averaging(self._pools)

    @cached_property
    def _scores(self) -> np.ndarray:
        return self.estimate.scores[np.unique(self._pools, return_index=True)[1]]

    def __call__(self, block: Any) -> tuple[np.ndarray, np.ndarray]:
        """Give a block's residuals, and the other columns of its influence."""
        geometry, scores = self._geometry, self._scores
        groups, rows = self._pools[block.groups], np.arange(len(block))
        coordinates = self.projection.apply(block, self._directions)

        def regress(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            fitted = coordinates @ (geometry.counts * geometry.centred(a))
            return fitted, geometry.centred(a)[groups] - fitted

        def shift(a: np.ndarray) -> np.ndarray:
            fitted, residuals = regress(a)
            change = (coordinates + 1 / geometry.counts.sum()) * residuals[:, None]
            change[rows, groups] += (fitted - geometry.step(a)[groups]) / geometry.counts[groups]
            return change

        on_scores = self._on_scale(self._drift(shift, len(block)), groups)
        centred, rsquared = geometry.centred(scores), geometry.rsquared(scores)
        residuals = regress(scores)[1]
        gradient = 2 * geometry.counts * (geometry.step(scores) - rsquared * centred)
        on_rsquared = (1 - rsquared) * centred[groups] ** 2 - residuals**2 + on_scores @ gradient
        on_rsquared /= geometry.counts @ centred**2
        return residuals, np.column_stack([residuals, on_scores, on_rsquared])

    def _drift(self, shift: Shift, size: int) -> np.ndarray:
        """Move the scores, up to a change of origin and unit."""
        geometry, scores, estimator = self._geometry, self._scores, self.estimate.estimator
        still = np.zeros((size, len(scores)))
        if estimator.method == "given":
            return still
        if estimator.method != "oqdv" and self.estimate.converged:
            return _eigen_drift(geometry, scores, shift)
        drift, current = still, estimator.scores
        if estimator.pair is not None:
            drift = _oqdv_drift(geometry, estimator.pair, shift)
            current = geometry.step(oqdv_coding(geometry, *estimator.pair))
        current = geometry.standardized(current)
        for _ in range(estimator.maxiter if estimator.method == "iterative" else 0):
            drift = _step_drift(geometry, current, drift, shift)
            current = geometry.standardized(geometry.step(current))
        return drift * (geometry.shares @ (current * scores))

    def _on_scale(self, drift: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Take out the change of origin and unit that the scale does not allow."""
        scale, scores, geometry = self.estimate.scale, self._scores, self._geometry
        if scale.kind == "given":
            return drift
        if scale.kind == "anchors":
            origin = drift[:, self._pools[scale.low]]
            unit = drift[:, self._pools[scale.high]] - origin
        else:
            own, nobs = scores[groups], geometry.counts.sum()
            origin = drift @ geometry.shares + own / nobs
            unit = drift @ (geometry.shares * scores) + (own**2 - 1) / (2 * nobs)
        return drift - origin[:, None] - unit[:, None] * scores

    def bread(self) -> np.ndarray:
        """Map the influence to (intercept, slopes, each level's score, R²)."""
        projection, geometry = self.projection, self._geometry
        scatter, inverse = projection.scatter, projection.inverse
        k, size = self._directions.shape
        identity = np.eye(k + size + 2)[k:]
        on_scores = identity[1:-1]
        through_scores = self._directions * geometry.counts
        slopes = np.column_stack([inverse, -inverse @ scatter.offset, through_scores, np.zeros(k)])
        mean = identity[0] / scatter.nobs + geometry.shares @ on_scores
        intercept = mean - (scatter.origin + scatter.offset) @ slopes
        return np.vstack([intercept, slopes, on_scores[self._pools], identity[-1]])

"""How one row moves the coefficients, the scores and R²: the sandwich's analytic parts.

The stacked estimating equations are solved here in closed form. All rests on one quantity,
``shift``: the change in each group's mean fitted value, for fixed scores, when a row gains weight.
With its dummies d, its residual e, and g its fitted value less its group's mean of that,

    shift = Ω⁻¹ d g + (h + 1/n) e

This is linear in x e, e and d g. So a pass sums only the products of those, and the G x G algebra
is done once, in the bread.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...moments.blocks import Block
from ..maths.estimate import Estimate
from ..maths.geometry import Geometry, Projection
from ..maths.solvers import oqdv_coding, residual_products


class Regression(NamedTuple):
    """Each row's part in the regression of some scores, centred."""

    y: Floats
    residuals: Floats
    deviations: Floats  # g

    @classmethod
    def of(cls, projection: Projection, scores: Floats, block: Block) -> Regression:
        """Regress a block."""
        geometry = projection.geometry
        y = block.score(geometry.centred(scores))
        fitted = projection.apply(block, projection.slopes(scores))
        return cls(y, y - fitted, fitted - block.score(geometry.step(scores)))


def _along_other_eigenvectors(geometry: Geometry, scores: Floats) -> Floats:
    """Map a shift to the drift of an eigenvector, which moves along each other by 1/(λ - λ_j)."""
    values, vectors = geometry.spectrum
    own = np.abs(geometry.weighed(scores) @ vectors).argmax()
    gaps, others = np.delete(values[own] - values, own), np.delete(vectors, own, axis=1)
    gaps[gaps == 0] = np.finfo(float).eps
    return others / gaps @ geometry.weighed(others.T)


@dataclass(frozen=True)
class Influence:
    """A row's influence, as x e and then the columns that ``places`` names."""

    projection: Projection
    estimate: Estimate  # with no order imposed

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each part lies among the columns after x e."""
        estimate, size = self.estimate, len(self.estimate.scores)
        widths = {
            "residual": 1,
            "rsquared": 1,
            "groups": 0 if estimate.is_known else size,
            "moments": 2 * (estimate.scale.kind == "standard"),
            "drift": size * (estimate.is_stepwise and not estimate.is_known),
        }
        stops = np.cumsum(list(widths.values())).tolist()
        return {
            x: slice(stop - widths[x], stop)
            for x, stop in zip(widths, stops, strict=True)
            if widths[x]
        }

    @cached_property
    def _rsquared(self) -> float:
        return self.projection.geometry.rsquared(self.estimate.scores)

    @property
    def width(self) -> int:
        """The number of columns after x e."""
        return max(place.stop for place in self.places.values())

    def __call__(self, block: Block) -> tuple[Floats, Floats]:
        """Give a block's residuals, and the other columns of its influence."""
        scores, places = self.estimate.scores, self.places
        y, residuals, deviations = Regression.of(self.projection, scores, block)
        rest = np.empty((len(block), self.width), order="F")
        rest[:, 0] = residuals
        np.subtract((1 - self._rsquared) * y**2, residuals**2, out=rest[:, 1])
        if "groups" in places:
            block.dummies(deviations, out=rest[:, places["groups"]])
        if "moments" in places:
            rest[:, places["moments"]] = np.column_stack(
                [scores[block.groups.codes], (y**2 - 1) / 2]
            )
        if "drift" in places:
            rest[:, places["drift"]] = self._stepwise_drift(block)
        return residuals, rest

    def _stepwise_drift(self, block: Block) -> Floats:
        """Carry each row's shift through every regression of OQDV or an unfinished iteration."""
        projection, score_rule = self.projection, self.estimate.score_rule
        geometry, inverse = projection.geometry, np.linalg.inv(projection.geometry.omega)
        reach = projection.coordinates(block) + 1 / geometry.counts.sum()
        steps = score_rule.maxiter if score_rule.method == "iterative" else 0
        current, drift = np.asarray(score_rule.scores), np.zeros_like(reach)
        if score_rule.pair is not None:
            current, steps = oqdv_coding(geometry, *score_rule.pair), steps + 1
            free = np.delete(np.arange(len(current)), score_rule.pair)
            e = Regression.of(projection, current, block).residuals
            pull = (geometry.weighed(reach) * e[:, None] - block.dummies(e))[:, free]
            drift[:, free] = pull @ np.linalg.inv(residual_products(geometry)[np.ix_(free, free)])
        for _ in range(steps):
            _, e, g = Regression.of(projection, current, block)
            spread = np.sqrt(geometry.squares(geometry.step(current)) / geometry.counts.sum())
            drift = (
                block.dummies(g) @ inverse + reach * e[:, None] + drift @ geometry.hat.T
            ) / spread
            current = geometry.step(current) / spread
        return drift * (geometry.weighed(current) @ self.estimate.scores / geometry.counts.sum())

    def bread(self) -> Floats:
        """Map the influence to (the fitted value at the origin, slopes, each level's score, R²)."""
        projection = self.projection
        scatter, geometry = projection.scatter, projection.geometry
        scores = self.estimate.scores
        k = len(projection.lengths)
        pickers = np.eye(self.width, k + self.width, k)
        parts: dict[str, Floats] = {name: pickers[place] for name, place in self.places.items()}
        # This picks out (x - mean) e.
        centred = np.eye(k, k + self.width) - np.outer(scatter.offset, parts["residual"])
        on_scores = self._on_scale(self._drift(parts, centred), parts)
        slopes = projection.inverse @ centred + geometry.weighed(projection.directions) @ on_scores
        mean = parts["residual"] / scatter.nobs + geometry.shares @ on_scores
        at_origin = mean - scatter.offset @ slopes
        gradient = geometry.step(scores) - geometry.rsquared(scores) * geometry.centred(scores)
        rsquared = parts["rsquared"] + 2 * geometry.weighed(gradient) @ on_scores
        return np.vstack([at_origin, slopes, on_scores, rsquared / geometry.squares(scores)])

    def _drift(self, parts: dict[str, Floats], centred: Floats) -> Floats:
        """Move the scores, up to a change of origin and unit."""
        geometry, scores = self.projection.geometry, self.estimate.scores
        if "drift" in parts:
            return parts["drift"]
        if "groups" not in parts:
            return np.zeros((len(scores), centred.shape[1]))
        shift = (
            np.linalg.solve(geometry.omega, parts["groups"])
            + self.projection.directions.T @ centred
        )
        return _along_other_eigenvectors(geometry, scores) @ shift

    def _on_scale(self, drift: Floats, parts: dict[str, Floats]) -> Floats:
        """Take out the change of origin and unit that the scale does not allow."""
        scale, scores = self.estimate.scale, self.estimate.scores
        geometry = self.projection.geometry
        if scale.kind == "standard":
            moved = (
                np.vstack([geometry.counts, geometry.weighed(scores)]) @ drift + parts["moments"]
            )
            origin, unit = moved / geometry.counts.sum()
            return drift - origin - np.outer(scores, unit)
        drift = drift - drift[scale.low]
        return drift - np.outer(scores, drift[scale.high])

"""GroupScale's estimating equations: how one row moves the coefficients, the scores and R².

They are solved here in closed form. All rests on one quantity, ``shift``: the change in each
group's mean fitted value, for fixed scores, when a row gains weight. With its dummies d, its
residual e, and g its fitted value less its group's mean of that,

    shift = Ω⁻¹ d g + (h + 1/n) e

This is linear in x e, e and d g. So a pass sums only the products of those, and the G x G algebra
is done once, in the bread.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ...arrays import Floats, Label
from ...design.terms import Design, Response
from ...errors import DataError, listing
from ...inference.estimators import Estimator
from ...moments.blocks import Block
from ...moments.level_grams import LevelGrams
from ...moments.matrices import pivoted_cholesky
from ...moments.resampled import with_ridge
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...progress import progress
from ...regression.absorption import absorbed_scores
from ..maths.estimate import Estimate, oqdv_coding, residual_products
from ..maths.geometry import Geometry, Projection

_EXACT = 1e-9  # a unit whose leverage is this near to 1 is fitted exactly
_ROUNDING = 1e-15
_NARROW = 100  # up to this many regressors, CR3 solves for all clusters at once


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


class ScaleEquations(Estimator):
    """θ is the intercept, the k slopes, the G scores, R², and the fitted value at the origin.

    Far from zero, the intercept's variance has lost the digits that a prediction needs, and that of
    the last parameter has not. The influence is x e, and then the columns that ``places`` names.
    """

    def __init__(
        self, projection: Projection, estimate: Estimate, names: Sequence[Label], response: Response
    ) -> None:
        self.projection, self.estimate = projection, estimate
        self._names, self._response = names, response
        self.scatter = projection.scatter
        self.slopes = k = len(projection.lengths)
        stop = k + 1 + len(estimate.scores)
        self.parameters = {
            "coefficients": slice(int(self.scatter.effects is not None), k + 1),
            "slopes": slice(1, k + 1),
            "scores": slice(k + 1, stop),
            "rsquared": slice(stop, stop + 1),
        }
        self.width: int = max(place.stop for place in self.places.values())

    def solve(self, scatter: Scatter) -> Floats:
        """Estimate θ on other moments, with the same rule for the scores and the same anchors."""
        if self.estimate.score_rule.method != "given":
            _check_levels(self._response, scatter)
        projection = Projection.of_any_levels(scatter, self._names)
        estimate = self.estimate.repeated(projection)
        projection = estimate.restrict(projection)
        geometry, scores = projection.geometry, estimate.scores
        slopes = projection.slopes(scores)
        at_origin = geometry.shares @ scores - scatter.offset @ slopes
        # A replicate may leave given scores no variation, and so nothing to explain.
        varies = geometry.squares(scores) > 1e-12 * scatter.nobs * np.ptp(scores) ** 2
        rsquared = geometry.rsquared(scores) if varies else 0.0
        return np.r_[at_origin - scatter.origin @ slopes, slopes, scores, rsquared, at_origin]

    def repaired(self, remainder: Scatter) -> Scatter:
        """Let a slope be 0 if the remaining rows cannot determine it."""
        return with_ridge(remainder, self.scatter)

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

    def influence(self, block: Block) -> tuple[Floats, Floats]:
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
        """Map the influence to θ."""
        k = self.slopes
        pickers = np.eye(self.width, k + self.width, k)
        parts: dict[str, Floats] = {name: pickers[place] for name, place in self.places.items()}
        # This picks out (x - mean) e.
        centred = np.eye(k, k + self.width) - np.outer(self.scatter.offset, parts["residual"])
        on_scores = self._on_scale(self._drift(parts, centred), parts)
        mean = parts["residual"] / self.scatter.nobs
        inverse = self.projection.inverse
        slopes = np.hstack([inverse, inverse @ centred[:, k:]])  # the first k are the identity
        return self._with_scores(on_scores, slopes, mean, parts["rsquared"])

    def _with_scores(
        self,
        on_scores: Floats,
        slopes: Floats | float = 0.0,
        mean: Floats | float = 0.0,
        explained: Floats | float = 0.0,
    ) -> Floats:
        """Give the changes in θ from those in the scores, and those under fixed scores."""
        scatter, geometry, scores = self.scatter, self.projection.geometry, self.estimate.scores
        on_slopes = slopes + geometry.weighed(self.projection.directions) @ on_scores
        at_origin = mean + geometry.shares @ on_scores - scatter.offset @ on_slopes
        gradient = geometry.step(scores) - self._rsquared * geometry.centred(scores)
        rsquared = (explained + 2 * geometry.weighed(gradient) @ on_scores) / geometry.squares(
            scores
        )
        return np.vstack(
            [at_origin - scatter.origin @ on_slopes, on_slopes, on_scores, rsquared, at_origin]
        )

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
        zero, one = scale.ends(drift)
        return drift - zero - np.outer(scores, one - zero)

    def corrected_influence(self, block: Block) -> tuple[Floats, Floats]:
        """Divide each residual by 1 less its leverage, as HC3 does."""
        geometry = self.projection.geometry
        residuals, rest = self.influence(block)
        # A row that is fitted exactly says nothing of its own error, so it gets the typical one.
        unexplained = geometry.squares(self.estimate.scores) * (1 - self._rsquared)
        typical = np.sqrt(unexplained / (self.scatter.nobs - self.slopes - 1))
        rest[:, 0] = residuals = inflated(residuals, leverages(self.projection, block), typical)
        if place := self.places.get("groups"):
            shares = block.unit_weights / self.scatter.counts[block.groups.codes]
            rest[:, place] = inflated(rest[:, place], shares[:, None])
        return residuals, rest

    def corrected_cluster_sums(self, clusters: int) -> Job[Floats]:
        """Plan CR3, which needs each cluster's cross-products."""
        cells = clusters * (self.slopes + 1) ** 2
        return Job(self._by_cluster, self._corrected, self.slopes, clustered=True, cells=cells)

    def _by_cluster(self, block: Block) -> _ClusterSums:
        residuals, rest = self.influence(block)
        clusters = block.clusters[0]
        return _ClusterSums(
            block.sums(clusters, block.row_weights * residuals),
            clusters.sums(rest, block.weights),
            block.sums_and_grams(clusters, block.weights)
            if self.slopes <= _NARROW
            else LevelGrams.of(block, clusters, block.row_weights),
            clusters.crosstab(block.groups, block.weights),
        )

    def _corrected(self, totals: _ClusterSums) -> Floats:
        """Give each cluster's sums of the influence, with (I - H)⁻¹e for its residuals e."""
        x_residual, rest, grams, counts = totals
        sums = np.column_stack([x_residual, rest[:, 0]])
        if isinstance(grams, LevelGrams):
            sums = self._corrected_wide(sums, grams)
        else:
            sums = self._corrected_narrow(sums, *grams, counts.sum(axis=1))
        if place := self.places.get("groups"):
            rest[:, place] = inflated(rest[:, place], counts / self.scatter.counts)
        return np.hstack([sums, rest[:, 1:]])

    def _corrected_narrow(self, sums: Floats, x: Floats, grams: Floats, sizes: Floats) -> Floats:
        """Use U'(I - H)⁻¹e = (I - U'U)⁻¹U'e, for a cluster's whitened rows U, with the constant."""
        scatter, whitener = self.scatter, self.projection.whitener
        # (x, 1) @ to_u gives u, whose last column is the constant.
        to_u = linalg.block_diag(whitener, 1 / np.sqrt(scatter.nobs))
        to_u[-1, :-1] = -scatter.offset @ whitener
        grams = np.block([[grams, x[:, :, None]], [x[:, None, :], sizes[:, None, None]]])
        values, vectors = np.linalg.eigh(to_u.T @ grams @ to_u)
        turned = inflated(np.einsum("cij,ci->cj", vectors, sums @ to_u), values)
        u_residual = np.einsum("cij,cj->ci", vectors, turned)
        residual = u_residual[:, -1:] * np.sqrt(scatter.nobs)
        centred = u_residual[:, :-1] @ (scatter.total @ whitener).T
        return np.hstack([centred + residual * scatter.offset, residual])

    def _corrected_wide(self, sums: Floats, grams: LevelGrams) -> Floats:
        """Use (I - H)⁻¹e = e + (I - H)⁻¹H e, on as few rows as have a cluster's cross-products.

        Those are the rows of a root R, which has a column only for the parts that the cluster has.
        """
        inverse, offset, coding = self.projection.inverse, self.scatter.offset, grams.coding
        edge = -inverse @ offset
        corner = 1 / self.scatter.nobs - offset @ edge
        to_parts = coding.T @ np.block([[inverse, edge[:, None]], [edge, corner]])
        pulls, kernel = sums @ to_parts.T, coding.T @ to_parts.T
        added = np.zeros_like(pulls)
        for cluster, parts, gram in progress(grams, "Clusters", len(sums)):
            root, order = pivoted_cholesky(gram, gram.diagonal(), _ROUNDING)
            parts = parts[order]
            hat = root @ kernel[np.ix_(parts, parts)] @ root.T
            added[cluster, parts] = _inflated_by_matrix(root @ pulls[cluster, parts], hat) @ root
        return sums + added @ coding.T


class BorrowedEquations(ScaleEquations):
    """The same on scores that another fit estimated, for its own ``levels``."""

    takes = "scores"

    def __init__(
        self,
        projection: Projection,
        estimate: Estimate,
        names: Sequence[Label],
        response: Response,
        levels: pd.Index,
    ) -> None:
        super().__init__(projection, estimate, names, response)
        self.picks = np.eye(len(levels))[levels.get_indexer(response.levels)]  # ours from theirs

    def given(self, values: Floats) -> BorrowedEquations:
        """Take other scores for the lender's levels."""
        other = copy.copy(self)
        other.estimate = replace(
            self.estimate, score_rule=replace(self.estimate.score_rule, scores=self.picks @ values)
        )
        return other

    def derivative(self) -> Floats:
        """Differentiate θ by the lender's scores."""
        return self._with_scores(self.picks)


def inflated(values: Floats, shares: Floats, otherwise: float = 0.0) -> Floats:
    """Divide by 1 less a leverage, unless the unit is fitted exactly."""
    return np.where(shares < 1 - _EXACT, values / np.maximum(1 - shares, _EXACT), otherwise)


def _inflated_by_matrix(values: Floats, hat: Floats) -> Floats:
    """Give (I - H)⁻¹v, but -v in any direction that is fitted exactly, which cancels it in e."""
    identity = np.eye(len(hat))
    try:
        np.linalg.cholesky((1 - _EXACT) * identity - hat)
    except np.linalg.LinAlgError:
        shares, vectors = np.linalg.eigh(hat)
        return vectors @ (inflated(np.ones(len(hat)), shares, -1) * (values @ vectors))
    return np.linalg.solve(identity - hat, values)


def cr3_cells(design: Design, clusters: int) -> int:
    """Count the numbers that CR3 must hold. The dummies of a wide design take little room."""
    columns = len(design.names)
    dense = columns if columns <= _NARROW else design.computed_columns
    return clusters * (dense**2 + columns)


def leverages(projection: Projection, block: Block) -> Floats:
    """Give the leverage of each unit that a row stands for."""
    scatter = projection.scatter
    distances = block.quadratic(projection.inverse, scatter.offset)
    return block.unit_weights * (1 / scatter.nobs + distances)


class _ClusterSums(NamedTuple):
    """Each cluster's sums."""

    x_residual: Floats
    rest: Floats  # the other columns of the influence
    grams: tuple[Floats, Floats] | LevelGrams  # of a narrow design, the sums of x and of x x'
    counts: Floats  # by level of the response


def _check_levels(response: Response, scatter: Scatter) -> None:
    """Name a level whose score a replicate cannot estimate."""
    if (scatter.counts < 0).any():
        faulty = scatter.counts < 0
        fault = "has weights that add up to 0 or less"
    elif not scatter.counts.all():
        faulty = scatter.counts == 0
        fault = "does not occur"
    else:
        stuck = absorbed_scores(scatter)
        if not stuck.size:
            return
        distances = (stuck**2).sum(axis=1)
        faulty = distances == distances.max()
        fault = "has no variation left within the absorbed effects"
    raise DataError(
        f"The level {listing(response.levels[faulty])} of {response.name!r} {fault}, "
        "so it has no score. Merge it with a neighbour, or give the scores with scores=."
    )

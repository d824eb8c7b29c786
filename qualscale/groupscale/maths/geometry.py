"""The regressors, reduced to what they say about the G groups.

With the centred group means M and the total cross-products T, the scores depend on the data only
through Ω = diag(n) and the G x G matrix Q = M T⁻¹ M'. A row x enters only through its coordinates
h = M T⁻¹ (x - mean). Absorbed effects change nothing but Ω, which is then ``Scatter.metric``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...arrays import Floats, Ints, Label
from ...errors import DataError, listing
from ...moments.blocks import Block
from ...moments.matrices import nearest_dependence
from ...moments.scatter import Scatter

# Bounds on the ratio of the least to the greatest eigenvalue of the correlations.
_COLLINEAR = 5e-14
_COLLINEAR_WITHIN = 1e-10  # taking out absorbed effects costs digits
ILL_CONDITIONED = 1e-9
NO_RELATION = 1e-15  # a smaller R² is rounding error


@dataclass(frozen=True)
class Geometry:
    """The group sizes and Q. Leading axes, if any, hold a stack of geometries."""

    counts: Floats
    products: Floats
    metric: Floats | None = None

    @cached_property
    def shares(self) -> Floats:
        """Each group's share of the rows."""
        return self.counts / self.counts.sum(axis=-1, keepdims=True)

    @cached_property
    def omega(self) -> Floats:
        """Ω, the cross-products of the groups' dummies."""
        return np.diag(self.counts) if self.metric is None else self.metric

    def weighed(self, scores: Floats) -> Floats:
        """Multiply the last axis by Ω."""
        return scores * self.counts if self.metric is None else scores @ self.metric

    def centred(self, scores: Floats) -> Floats:
        """Subtract the mean of the scores over the rows."""
        return scores - (self.shares * scores).sum(axis=-1, keepdims=True)

    def squares(self, scores: Floats) -> float:
        """Give the sum of squares of the centred scores over the rows."""
        centred = self.centred(scores)
        return float(self.weighed(centred) @ centred)

    def standardized(self, scores: Floats) -> Floats:
        """Give the scores mean 0 and variance 1 over the rows."""
        return self.centred(scores) / np.sqrt(self.squares(scores) / self.counts.sum())

    def step(self, scores: Floats) -> Floats:
        """Regress the scores on X, and return a = M b (equations 2 and 3)."""
        return (self.products @ self.weighed(self.centred(scores))[..., None])[..., 0]

    @cached_property
    def hat(self) -> Floats:
        """The matrix that takes scores to each group's mean fitted value."""
        return self.weighed(self.products) + self.shares

    def rsquared(self, scores: Floats) -> float:
        """Give R² of the regression of these scores on X."""
        explained = self.weighed(self.centred(scores)) @ self.step(scores)
        return float(explained / self.squares(scores))

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """The G - 1 eigenvalues λ of equation 4, largest first, and their scores.

        This is the symmetric form L'Q L, for Ω = L L'. Each column a of scores has
        Σ n a = 0 and a'Ω a = 1.
        """
        if self.metric is None:
            roots = np.sqrt(self.counts)
            matrix = self.products * roots[..., :, None] * roots[..., None, :]
            unit = np.sqrt(self.shares)
        else:
            half = np.linalg.cholesky(self.metric)
            matrix = half.T @ self.products @ half
            unit = half.sum(axis=0) / self.counts.sum() ** 0.5
        # Constant scores are an eigenvector too. Move theirs from 0 to -1, and drop it.
        values, vectors = np.linalg.eigh(matrix - unit[..., :, None] * unit[..., None, :])
        vectors = vectors[..., :0:-1]
        if self.metric is None:
            scores = vectors / roots[..., None]
        else:
            scores = np.linalg.solve(half.T, vectors)
        return np.clip(values[..., :0:-1], 0, 1), scores

    def within(self, codings: Floats) -> Geometry:
        """Allow only scores that combine the columns of ``codings``, whose rows sum to 1."""
        crossed = self.weighed(codings.T)
        metric = crossed @ codings
        average = np.linalg.solve(metric, crossed)
        return Geometry(self.counts @ codings, average @ self.products @ average.T, metric)

    def pooled(self, pools: Ints) -> Geometry:
        """Merge the groups that share a pool, of those numbered 0, 1, …"""
        return self.within(np.eye(pools.max() + 1)[pools])


@dataclass(frozen=True)
class Projection:
    """The moments, factorised once for all that follows."""

    scatter: Scatter
    lengths: Floats  # √ diag T
    cholesky: Floats  # of the correlations
    directions: Floats  # T⁻¹ M'
    geometry: Geometry
    conditioning: float

    @classmethod
    def of(cls, scatter: Scatter, names: Sequence[Label]) -> Projection:
        """Factorise the moments of rows that hold every level, as estimated scores need."""
        if scatter.counts.min() <= 0:
            raise DataError("A level has no rows.")
        return cls.of_any_levels(scatter, names)

    @classmethod
    def of_any_levels(cls, scatter: Scatter, names: Sequence[Label]) -> Projection:
        """Factorise T on columns scaled to unit length, refusing collinear ones.

        If a level has no weight, or a negative one, there is no spectrum. Given scores can still
        be regressed on X.
        """
        lengths = scatter.spreads(names) * np.sqrt(scatter.nobs)
        correlations = scatter.total / lengths / lengths[:, None]
        cholesky, failed = linalg.lapack.dpotrf(correlations, lower=True)
        norm = np.abs(correlations).sum(axis=0).max()
        conditioning = 0 if failed else linalg.lapack.dpocon(cholesky, norm, uplo="L")[0]
        if conditioning < ILL_CONDITIONED:
            conditioning, involved = nearest_dependence(scatter.total, names)
            if failed or conditioning < (
                _COLLINEAR if scatter.metric is None else _COLLINEAR_WITHIN
            ):
                raise DataError(
                    f"The regressors {listing(involved)} are collinear: one is a linear "
                    "combination of the others. Leave one out, or merge rare levels."
                )
        means = (scatter.deviations / lengths).T
        solved = linalg.lapack.dpotrs(cholesky, means, lower=True)[0]
        products = means.T @ solved
        geometry = Geometry(scatter.counts, (products + products.T) / 2, scatter.metric)
        return cls(scatter, lengths, cholesky, solved / lengths[:, None], geometry, conditioning)

    @cached_property
    def whitener(self) -> Floats:
        """A matrix S with S'T S = I, so that u = S'(x - mean) has uncorrelated columns."""
        # LAPACK's dtrtri would wake SciPy's threads, which then contend with NumPy's.
        return (np.linalg.inv(self.cholesky) / self.lengths).T

    @cached_property
    def inverse(self) -> Floats:
        """T⁻¹."""
        return self.whitener @ self.whitener.T

    def slopes(self, scores: Floats) -> Floats:
        """Give b = T⁻¹ X'D a, for one vector of scores or a column of each."""
        centred = scores - self.geometry.shares @ scores
        return self.geometry.weighed(self.directions) @ centred

    def without(self, columns: Ints) -> Projection:
        """Hold some coefficients at zero. ``inverse`` stays that of all the columns."""
        if not len(columns):
            return self
        held = self.directions[columns]
        solved = np.linalg.solve(self.inverse[np.ix_(columns, columns)], held)
        directions = self.directions - self.inverse[:, columns] @ solved
        directions[columns] = 0
        geometry = replace(self.geometry, products=self.geometry.products - held.T @ solved)
        return replace(self, directions=directions, geometry=geometry)

    def coefficients(self, scores: Floats) -> Floats:
        """Give the intercept and slopes of the regression on these scores."""
        scatter = self.scatter
        slopes = self.slopes(scores)
        mean = self.geometry.shares @ scores
        return np.append(mean - scatter.offset @ slopes - scatter.origin @ slopes, slopes)

    def apply(self, block: Block, coefficients: Floats) -> Floats:
        """Compute (x - mean)'b for each row of a block."""
        return block.dot(coefficients) - self.scatter.offset @ coefficients

    def coordinates(self, block: Block) -> Floats:
        """Compute h for each row of a block."""
        return self.apply(block, self.directions)

    def fitted(self, scores: Floats, block: Block) -> Floats:
        """Compute each row's fitted value, with its absorbed effects."""
        slopes = self.slopes(scores)
        effects = self.scatter.effects
        if effects is None:
            return self.geometry.shares @ scores + self.apply(block, slopes)
        return block.dot(slopes) + effects.fitted(block, np.append(-slopes, scores))

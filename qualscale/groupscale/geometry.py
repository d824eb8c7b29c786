"""The regressors, reduced to what they say about the G groups.

With the centred group means M and the total cross-products T, the scores depend on the
data only through the group sizes and the G x G matrix Q = M T⁻¹ M'. A row x enters only
through its coordinates h = M T⁻¹ (x - mean).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..core.errors import DataError, listing
from ..core.matrices import nearest_dependence
from ..core.scatter import Scatter

# Bounds on the ratio of the least to the greatest eigenvalue of the correlations.
_COLLINEAR = 5e-14
ILL_CONDITIONED = 1e-9


@dataclass(frozen=True)
class Geometry:
    """The group sizes and Q. Leading axes, if any, hold a stack of geometries."""

    counts: np.ndarray
    products: np.ndarray

    @cached_property
    def shares(self) -> np.ndarray:
        """Each group's share of the rows."""
        return self.counts / self.counts.sum(axis=-1, keepdims=True)

    def centred(self, scores: np.ndarray) -> np.ndarray:
        """Subtract the mean of the scores over the rows."""
        return scores - (self.shares * scores).sum(axis=-1, keepdims=True)

    def standardized(self, scores: np.ndarray) -> np.ndarray:
        """Give the scores mean 0 and variance 1 over the rows."""
        centred = self.centred(scores)
        return centred / np.sqrt(self.shares @ centred**2)

    def step(self, scores: np.ndarray) -> np.ndarray:
        """Regress the scores on X, and return a = M b (equations 2 and 3)."""
        return (self.products @ (self.counts * self.centred(scores))[..., None])[..., 0]

    @cached_property
    def hat(self) -> np.ndarray:
        """The matrix that takes scores to each group's mean fitted value."""
        return self.products * self.counts + self.shares

    def rsquared(self, scores: np.ndarray) -> float:
        """Give R² of the regression of these scores on X."""
        centred = self.centred(scores)
        return float((self.counts * centred) @ self.step(scores) / (self.counts @ centred**2))

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The G - 1 eigenvalues λ of equation 4, largest first, and their scores.

        This is the symmetric form diag(√n) Q diag(√n). Each column of scores has
        Σ n a = 0 and Σ n a² = 1.
        """
        roots, unit = np.sqrt(self.counts), np.sqrt(self.shares)
        matrix = self.products * roots[..., :, None] * roots[..., None, :]
        # Constant scores are an eigenvector too. Move theirs from 0 to -1, and drop it.
        values, vectors = np.linalg.eigh(matrix - unit[..., :, None] * unit[..., None, :])
        return np.clip(values[..., :0:-1], 0, 1), vectors[..., :0:-1] / roots[..., None]

    def averaging(self, pools: np.ndarray) -> np.ndarray:
        """Give the matrix that averages groups into pools numbered 0, 1, …"""
        members = (pools[:, None] == np.arange(pools.max() + 1)) * self.counts[:, None]
        return members / members.sum(axis=0)

    def pooled(self, pools: np.ndarray) -> Geometry:
        """Merge the groups that share a pool."""
        average = self.averaging(pools)
        return Geometry(np.bincount(pools, self.counts), average.T @ self.products @ average)


@dataclass(frozen=True)
class Projection:
    """The moments, factorised once for all that follows."""

    scatter: Scatter
    lengths: np.ndarray  # √ diag T
    cholesky: np.ndarray  # of the correlations
    directions: np.ndarray  # T⁻¹ M'
    geometry: Geometry
    conditioning: float

    @classmethod
    def of(cls, scatter: Scatter, names: Sequence[Any]) -> Projection:
        """Factorise T on columns scaled to unit length, refusing collinear ones."""
        if not scatter.counts.all():
            raise DataError("A level has no rows.")
        lengths = scatter.spreads(names) * np.sqrt(scatter.nobs)
        correlations = scatter.total / lengths / lengths[:, None]
        cholesky, failed = linalg.lapack.dpotrf(correlations, lower=True)
        norm = np.abs(correlations).sum(axis=0).max()
        conditioning = 0 if failed else linalg.lapack.dpocon(cholesky, norm, uplo="L")[0]
        if conditioning < ILL_CONDITIONED:
            conditioning, involved = nearest_dependence(scatter.total, names)
            if failed or conditioning < _COLLINEAR:
                raise DataError(
                    f"The regressors {listing(involved)} are collinear: one is a linear "
                    "combination of the others. Leave one out, or merge rare levels."
                )
        means = (scatter.deviations / lengths).T
        solved = linalg.lapack.dpotrs(cholesky, means, lower=True)[0]
        products = means.T @ solved
        geometry = Geometry(scatter.counts, (products + products.T) / 2)
        return cls(scatter, lengths, cholesky, solved / lengths[:, None], geometry, conditioning)

    @cached_property
    def inverse(self) -> np.ndarray:
        """T⁻¹."""
        # LAPACK's dpotri would wake SciPy's threads, which then contend with NumPy's.
        half = np.linalg.inv(self.cholesky) / self.lengths
        return half.T @ half

    def slopes(self, scores: np.ndarray) -> np.ndarray:
        """Give b = T⁻¹ X'D a, for one vector of scores or a column of each."""
        centred = scores - self.geometry.shares @ scores
        return self.directions * self.geometry.counts @ centred

    def coefficients(self, scores: np.ndarray) -> np.ndarray:
        """Give the intercept and slopes of the regression on these scores."""
        slopes, scatter = self.slopes(scores), self.scatter
        mean = self.geometry.shares @ scores
        return np.append(mean - scatter.offset @ slopes - scatter.origin @ slopes, slopes)

    def apply(self, block: Any, coefficients: np.ndarray) -> np.ndarray:
        """Compute (x - mean)'b for each row of a block."""
        return block.dot(coefficients) - self.scatter.offset @ coefficients

    def coordinates(self, block: Any) -> np.ndarray:
        """Compute h for each row of a block."""
        return self.apply(block, self.directions)

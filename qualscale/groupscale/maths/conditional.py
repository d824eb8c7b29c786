"""A test of slopes that allows for their part in choosing the scores.

The scores make the regressors look as important as they can. If the tested regressors largely
determine them, a t or Wald statistic is therefore too large. This test asks instead how often
regressors without any effect would raise the largest eigenvalue to the λ that the fit found.

With T the cross-products of the centred dummies D, B₀ the part of them that the other regressors
explain, and c = D'x̃ for the tested regressor's residual x̃ of length 1, the eigenvalue exceeds λ
just when c'(λT - B₀)⁻¹c exceeds 1. That is a weighted sum of χ² variables. All of it is written
here in the fit's eigenvectors, where T = I and B₀ + c c' is diagonal.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Floats
from .geometry import Projection

# The scale stands without a regressor if the lesser weights add up to no more than this.
STANDS = 0.05


class Restriction(NamedTuple):
    """The hypothesis that q combinations of the slopes are zero."""

    sides: Floats  # k x q: takes a centred row to x̃, whose columns are orthonormal
    products: Floats  # q x (G - 1): c, for each of those columns


@dataclass(frozen=True)
class Spectrum:
    """All that the test needs of a fit's moments."""

    eigenvalues: Floats
    slopes: Floats  # of each eigenvector's scores
    inverse: Floats  # of the regressors' cross-products
    df_resid: float

    @classmethod
    def of(cls, projection: Projection, df_resid: float) -> Spectrum:
        """Take the dimensions of a projection."""
        eigenvalues, scores = projection.geometry.spectrum
        return cls(eigenvalues, projection.slopes(scores), projection.inverse, df_resid)

    @property
    def gaps(self) -> Floats:
        """How far each eigenvalue lies below the first."""
        return self.eigenvalues[0] - self.eigenvalues

    def restriction(self, rows: Floats) -> Restriction:
        """Turn the hypothesis R b = 0 into orthonormal columns x̃."""
        used = np.flatnonzero(rows.any(axis=0))
        rows = rows[rows.any(axis=1)][:, used]
        variance = rows @ self.inverse[np.ix_(used, used)] @ rows.T
        units = np.sqrt(variance.diagonal())
        values, vectors = np.linalg.eigh(variance / np.outer(units, units))
        distinct = values > 1e-11 * values[-1]
        whitened = (vectors[:, distinct] / np.sqrt(values[distinct])).T / units @ rows
        return Restriction(self.inverse[:, used] @ whitened.T, whitened @ self.slopes[used])

    def classical_variance(self, restriction: Restriction) -> Floats:
        """Give (T - B₀)/df, the variance of c for one column of x̃, if all rows have one spread."""
        c = restriction.products
        return (np.diag(1 - self.eigenvalues) + c.T @ c) / (self.df_resid + len(c))

    def pvalue(self, restriction: Restriction, variance: Floats) -> float:
        """Give the conditional p-value, or 0 if the scale stands without these regressors.

        ``variance`` is that of all of c, or that of each of its rows if they are independent.
        Several regressors are tested by the sum of their quadratic forms.
        """
        c = restriction.products
        count, size = c.shape
        room, directions = np.linalg.eigh(np.diag(self.gaps) + c.T @ c)  # λT - B₀
        whitener = directions / np.sqrt(np.maximum(room, 1e-13 * self.eigenvalues[0]))
        statistic = float(((c @ whitener) ** 2).sum())

        copies = len(variance) // size
        whitener = np.kron(np.eye(copies), whitener)
        weights = np.linalg.eigvalsh(whitener.T @ variance @ whitener)[::-1].clip(0)
        weights = weights.repeat(count // copies)
        if weights[count:].sum() <= STANDS * count:
            return 0.0
        return weighted_chi2_tail(weights, statistic)


def weighted_chi2_tail(weights: Floats, bound: float) -> float:
    """Give P(Σ w χ²₁ > bound), from the χ² that has the same three moments (Imhof 1961)."""
    first, second, third = (float((weights**power).sum()) for power in (1, 2, 3))
    df = second**3 / third**2
    return float(special.chdtrc(df, max(0.0, df + (bound - first) * np.sqrt(df / second))))

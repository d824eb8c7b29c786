"""The linear prediction of missing indicators from those observed in the same row."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats

_INTENSITIES = np.geomspace(1e-6, 0.999, 60)


@dataclass(frozen=True)
class Filler:
    """The inverse of the correlations, shrunk as far as prediction gains by it."""

    precision: Floats

    @classmethod
    def of(cls, correlations: Floats, nobs: float) -> Filler:
        """Choose the shrinkage by generalised cross-validation of each column on the others."""
        values, vectors = np.linalg.eigh(correlations)
        values = values.clip(0)
        s = _INTENSITIES[:, None]
        size = len(values)
        inverses = 1 / ((1 - s) * values + s)
        diagonals = inverses @ vectors.T**2
        errors = (values * inverses**2) @ vectors.T**2 / diagonals**2
        used = ((1 - s) * values * inverses).sum(axis=1) * (size - 1) / size + 1
        expected = errors.mean(axis=1) / np.maximum(1 - used / (nobs or np.inf), 1e-9) ** 2
        # Pairwise correlations have false zeros among their eigenvalues, so a floor is needed.
        ridge = values.clip(max=1).mean() * size / (nobs or np.inf)
        best = np.where(ridge / (1 + ridge) <= _INTENSITIES, expected, np.inf).argmin()
        # Rescaled, so that the variances that it implies are those expected out of sample.
        return cls(
            vectors * inverses[best] @ vectors.T * (1 / diagonals[best]).mean() / expected[best]
        )

    def __call__(self, z: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Fill the gaps of standardised rows, and give the error that this leaves in Z w."""
        gaps = np.isnan(z)
        filled = np.nan_to_num(z)
        errors = np.zeros(len(z))
        rows = np.flatnonzero(gaps.any(axis=1))
        patterns, which, counts = np.unique(
            gaps[rows], axis=0, return_inverse=True, return_counts=True
        )
        groups = np.split(rows[which.ravel().argsort(kind="stable")], counts.cumsum())
        for missing, own in zip(patterns, groups, strict=False):
            spread = np.linalg.inv(self.precision[np.ix_(missing, missing)])
            filled[np.ix_(own, missing)] = -filled[own] @ self.precision[:, missing] @ spread
            errors[own] = np.sqrt(weights[missing] @ spread @ weights[missing])
        return filled, errors

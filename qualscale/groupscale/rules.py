"""The three classification rules, as evidence for each level: the largest wins."""

from dataclasses import dataclass

import numpy as np

from .geometry import Geometry


def midpoint(geometry: Geometry, scores: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Prefer the score nearest the fitted value; among equal scores, the larger group."""
    centred = geometry.centred(scores)
    fitted = (coordinates * (geometry.counts * centred)).sum(axis=-1, keepdims=True)
    span = np.ptp(centred, axis=-1, keepdims=True)
    return 1e-12 * geometry.shares - np.abs(fitted - centred) / span


def bayes(
    geometry: Geometry, scores: np.ndarray, coordinates: np.ndarray, df: np.ndarray
) -> np.ndarray:
    """Give the log normal density of the fitted value about each group's mean of it."""
    centred, means = geometry.centred(scores), geometry.step(scores)
    fitted = (coordinates * (geometry.counts * centred)).sum(axis=-1, keepdims=True)
    within = (geometry.counts * means * (centred - means)).sum(axis=-1, keepdims=True)
    return (fitted * means - means**2 / 2) * df / np.maximum(within, np.finfo(float).tiny)


def lda(geometry: Geometry, coordinates: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Add up ``bayes`` over all dimensions: multiple discriminant analysis, equation A1."""
    values, vectors = geometry.spectrum
    precision = vectors / (1 - values)[..., None, :]
    slopes = (precision @ vectors.swapaxes(-1, -2)) * geometry.counts[..., None, :]
    constants = (precision * vectors * values[..., None, :]).sum(axis=-1) / 2
    return (np.einsum("...gj,...j->...g", slopes, coordinates, optimize=True) - constants) * df


@dataclass(frozen=True)
class Rule:
    """A rule by name, with its priors."""

    name: str
    priors: np.ndarray

    def evidence(
        self, geometry: Geometry, scores: np.ndarray, coordinates: np.ndarray, nobs: float
    ) -> np.ndarray:
        """Weigh the levels for each row, under a fit to ``nobs`` units."""
        if self.name == "midpoint":
            return midpoint(geometry, scores, coordinates)
        # The divisor n - G of the within variance, in the units of the weights.
        df = geometry.counts.sum(axis=-1, keepdims=True) * (1 - len(self.priors) / nobs)
        with np.errstate(divide="ignore"):
            log_priors = np.log(self.priors)
        if self.name == "bayes":
            return bayes(geometry, scores, coordinates, df) + log_priors
        return lda(geometry, coordinates, df) + log_priors

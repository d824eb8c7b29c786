"""The classification rules, as evidence for each level: the largest wins."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ...arrays import Floats
from .geometry import Geometry

RuleName: TypeAlias = Literal["midpoint", "bayes", "lda", "logit"]


def _fitted(geometry: Geometry, scores: Floats, coordinates: Floats) -> Floats:
    return (coordinates * geometry.weighed(geometry.centred(scores))).sum(axis=-1, keepdims=True)


def standardized(geometry: Geometry, scores: Floats, coordinates: Floats) -> Floats:
    """Give a column of the fitted values, with mean 0 and variance 1 in the rows of the fit."""
    variance = geometry.rsquared(scores) * geometry.squares(scores) / geometry.counts.sum()
    return _fitted(geometry, scores, coordinates) / np.sqrt(variance)


def midpoint(geometry: Geometry, scores: Floats, fitted: Floats) -> Floats:
    """Prefer the score nearest the centred fitted value; among equal scores, the larger group."""
    centred = geometry.centred(scores)
    span = np.ptp(centred, axis=-1, keepdims=True)
    return 1e-12 * geometry.shares - np.abs(fitted - centred) / span


def bayes(geometry: Geometry, scores: Floats, coordinates: Floats, df: Floats) -> Floats:
    """Give the log normal density of the fitted value about each group's mean of it."""
    centred, means = geometry.centred(scores), geometry.step(scores)
    fitted = _fitted(geometry, scores, coordinates)
    within = (geometry.counts * means * (centred - means)).sum(axis=-1, keepdims=True)
    return (fitted * means - means**2 / 2) * df / np.maximum(within, np.finfo(float).tiny)


def lda(geometry: Geometry, coordinates: Floats, df: Floats) -> Floats:
    """Add up ``bayes`` over all dimensions: multiple discriminant analysis, equation A1."""
    values, vectors = geometry.spectrum
    precision = vectors / (1 - values)[..., None, :]
    slopes = (precision @ vectors.swapaxes(-1, -2)) * geometry.counts[..., None, :]
    constants = (precision * vectors * values[..., None, :]).sum(axis=-1) / 2
    return (np.einsum("...gj,...j->...g", slopes, coordinates, optimize=True) - constants) * df


@dataclass(frozen=True)
class Rule:
    """A rule by name, with its priors."""

    name: RuleName
    priors: Floats
    logit: Floats | None = None  # each level's intercept and slope, for that rule

    def evidence(
        self, geometry: Geometry, scores: Floats, coordinates: Floats, nobs: float
    ) -> Floats:
        """Weigh the levels for each row, under a fit to ``nobs`` units."""
        if self.name == "midpoint":
            return midpoint(geometry, scores, _fitted(geometry, scores, coordinates))
        with np.errstate(divide="ignore"):
            log_priors = np.log(self.priors)
        if self.logit is not None:
            intercepts = self.logit[0] + log_priors - np.log(geometry.shares)
            return intercepts + standardized(geometry, scores, coordinates) * self.logit[1]
        # The divisor n - G of the within variance, in the units of the weights.
        df = geometry.counts.sum(axis=-1, keepdims=True) * (1 - len(self.priors) / nobs)
        if self.name == "bayes":
            return bayes(geometry, scores, coordinates, df) + log_priors
        return lda(geometry, coordinates, df) + log_priors

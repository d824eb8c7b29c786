"""The classification rules. Each gives evidence for every level, and the largest wins.

"midpoint" takes the score nearest to the fitted value. "bayes" takes the fitted values as normal
within each level, and "lda" does so in all dimensions. "logit" is a multinomial logit of the level
on the fitted value. For it, one pass gathers the rows into thousands of narrow cells of the fitted
value, and the logit is fitted to the cells' means. That moves a probability by about 1e-7, and
needs no row in memory.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ...arrays import Floats, Ints
from ...moments.codes import Codes
from .geometry import Geometry

RuleName: TypeAlias = Literal["midpoint", "bayes", "lda", "logit"]
_CELLS = 2**14
_MOST_CELLS = 2**20  # over all the levels
_REACH = 8.0  # of the inverse sinh, which covers 1,490 standard deviations
_STEPS = 100
_HALVINGS = 40
_SETTLED = 1e-13  # a gain in the mean log likelihood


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


def cell_sums(standardized: Floats, groups: Codes, weights: Floats) -> Floats:
    """Give the weight of each cell in each level, and the weighted sum of its fitted values."""
    size = min(_CELLS, _MOST_CELLS // groups.size)
    places = (np.arcsinh(standardized) / _REACH + 1) * size / 2
    cells = Codes(places.clip(0, size - 1).astype(np.intp), size)
    return np.array(
        [groups.crosstab(cells, weights), groups.crosstab(cells, weights * standardized)]
    )


def of_cells(sums: Floats) -> Floats:
    """Fit the logit to the sums of ``cell_sums``."""
    levels, cells = np.nonzero(sums[0])
    weights = sums[0][levels, cells]
    return logit(sums[1][levels, cells] / weights, levels, weights)


def _log_chances(x: Floats, coefficients: Floats) -> Floats:
    """Give a row of log probabilities for each level."""
    evidence = coefficients.T @ x
    evidence -= evidence.max(axis=0)
    return evidence - np.log(np.exp(evidence).sum(axis=0))


def logit(standardized: Floats, levels: Ints, weights: Floats) -> Floats:
    """Give each level's intercept and slope, as two rows, by Newton's method.

    Where a level never occurs at some fitted values, its probability there tends to zero, and the
    iteration stops once the likelihood no longer rises.
    """
    x = np.array([np.ones(len(weights)), standardized])
    weights = weights / weights.sum()
    observed = np.array([np.bincount(levels, weights * own) for own in x], float)
    actual = levels, np.arange(len(levels))

    coefficients = np.array([np.log(observed[0]), np.zeros(len(observed[0]))])
    log_chances = _log_chances(x, coefficients)
    likelihood = weights @ log_chances[actual]
    for _ in range(_STEPS):
        step = _newton_step(x, weights, observed, np.exp(log_chances))
        for _ in range(_HALVINGS):
            log_chances = _log_chances(x, coefficients + step)
            gain = weights @ log_chances[actual] - likelihood
            if gain > -_SETTLED:
                break
            step /= 2
        coefficients = coefficients + step
        likelihood += gain
        if gain < _SETTLED:
            break
    return coefficients


def _newton_step(x: Floats, weights: Floats, observed: Floats, chances: Floats) -> Floats:
    """Hold the first level's coefficients, since only differences matter."""
    chances = chances[1:]
    gradient = observed[:, 1:] - (x * weights) @ chances.T

    def curvature(i: int, j: int) -> Floats:
        weighted = chances * (weights * x[i] * x[j])
        return np.diag(weighted.sum(axis=1)) - weighted @ chances.T

    mixed = curvature(0, 1)
    hessian = np.block([[curvature(0, 0), mixed], [mixed, curvature(1, 1)]])
    step: Floats = np.linalg.lstsq(hessian, gradient.ravel(), rcond=1e-14)[0]
    return np.insert(step.reshape(2, -1), 0, 0, axis=1)

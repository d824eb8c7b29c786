"""The logit rule: a multinomial logit of the level on the fitted value.

One pass gathers the rows into thousands of narrow cells of the fitted value, and the logit is
fitted to the cells' means. That moves a probability by about 1e-7, and needs no row in memory.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...moments.codes import Codes

_CELLS = 2**14
_MOST_CELLS = 2**20  # over all the levels
_REACH = 8.0  # of the inverse sinh, which covers 1,490 standard deviations
_STEPS = 100
_HALVINGS = 40
_SETTLED = 1e-13  # a gain in the mean log likelihood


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

"""The covariance of an index's weights."""

from functools import partial

import numpy as np

from ..core.blocks import Block
from ..core.covariance import Covariance, ErrorChoice
from ..core.errors import NoRowsError
from ..core.resampling import bootstrap
from ..core.sample import Sample
from ..core.sandwich import meat
from .indicators import Indicators
from .leontief import leontief
from .recipe import Fit, Recipe


def _bread(recipe: Recipe, fit: Fit, indicators: Indicators) -> np.ndarray:
    """Give the derivative of the weights w with respect to R w, at fixed w."""
    R, w = fit.correlations, fit.weights
    if recipe.method == "lscale":
        return (np.eye(len(w)) - w[:, None]) @ np.linalg.inv(leontief(R)) / len(w)
    return -np.linalg.inv(R + np.diag(indicators.nu / w**2))


def _variance_part(fit: Fit) -> np.ndarray:
    """Give H in a row's influence on R w, which is u = z (z'w) - H z²."""
    R, w = fit.correlations, fit.weights
    return (np.diag(R @ w) + R * w) / 2


def _influence(fit: Fit, H: np.ndarray, bread: np.ndarray, block: Block) -> tuple:
    z = fit.standardize(block)
    return None, (z * (z @ fit.weights)[:, None] - z**2 @ H.T) @ bread.T


def delta_method(sample: Sample, recipe: Recipe, fit: Fit, indicators: Indicators) -> Covariance:
    """Sum the outer products of the rows' influences, which assumes no distribution."""
    influence = partial(_influence, fit, _variance_part(fit), _bread(recipe, fit, indicators))
    outer, _, units = meat(sample, influence, len(fit.weights), "A standard error")
    factor = units / (units - 1) if sample.clustered else 1
    return Covariance(factor * outer / sample.census.nobs**2, units)


def normal_theory(nobs: float, recipe: Recipe, fit: Fit, indicators: Indicators) -> Covariance:
    """Take the variance of the same influence under normality, from R alone."""
    if not nobs:
        raise NoRowsError("Standard errors need the number of rows. Give from_cov its nobs.")
    R, H, bread = fit.correlations, _variance_part(fit), _bread(recipe, fit, indicators)
    r = R @ fit.weights
    mixed = 2 * (R * r) @ H.T
    variance = R * (fit.weights @ r) + np.outer(r, r) - mixed - mixed.T + 2 * H @ R**2 @ H.T
    return Covariance(bread @ variance @ bread.T / nobs, nobs)


def resampled(
    sample: Sample, recipe: Recipe, indicators: Indicators, errors: ErrorChoice
) -> Covariance:
    """Repeat every step of the fit on resampled rows."""
    rows = sample.gather("The bootstrap, which gives this fit's errors,")
    replicates = bootstrap(
        rows,
        lambda block: recipe.refit(block, indicators).weights,
        errors.reps,
        errors.seed,
    )
    return Covariance.of(replicates)

"""The covariance of an index's weights, and of the raw and indicator weights derived from them."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...errors import UnavailableError
from ...inference.cache import cached
from ...inference.covariance import Covariance
from ...inference.resampling import resampled, resampled_moments
from ...inference.sandwich import meat_job
from ...moments.blocks import Block
from ...moments.scatter import Scatter
from ..fit import Fit
from ..maths.fitting import FittedWeights, IndexOptions
from ..maths.indicators import Indicators
from ..maths.leontief import leontief
from .jackknife import jackknife


@cached("covariance")
def covariance(fit: Fit) -> Covariance:
    """Give the covariance of the weights."""
    # Refits give both at once, and removing the rows has kept both.
    if _is_refitted(fit) or fit.sample.source is None:
        return _with_derived(fit)[0]
    return _compute(fit, with_derived=False)[0]


@cached("derived")
def _with_derived(fit: Fit) -> tuple[Covariance, Covariance]:
    return _compute(fit, with_derived=True)


def derived(fit: Fit) -> tuple[Covariance, Covariance]:
    """Give the covariances of the raw weights, and of one weight for each indicator."""
    both = _with_derived(fit)[1]
    size = len(fit.weights)
    return both.part(slice(size)), both.part(slice(size, None))


def by_indicator(fit: Fit) -> tuple[Floats, Covariance]:
    """Give one weight for each indicator, and their covariance."""
    if len(fit.weights) == len(fit.indicators.names):
        return fit.weights, covariance(fit)
    return fit.fitted.indicator_weights(fit.indicators), derived(fit)[1]


def uses_t(fit: Fit) -> bool:
    """Tell whether tests use the t distribution, and not the normal."""
    return fit.sample.clustered or fit.cov_spec.kind.for_few_units


def degrees_of_freedom(fit: Fit) -> float:
    """Give those of tests and intervals."""
    if fit.cov_spec.sampling is not None:
        return fit.cov_spec.sampling.df
    return float(covariance(fit).units - 1) if uses_t(fit) else np.inf


def _is_refitted(fit: Fit) -> bool:
    return fit.cov_spec.resampled or not fit.options.has_formula


def _compute(fit: Fit, with_derived: bool) -> tuple[Covariance, Covariance]:
    """Give the covariance of the weights, and that of what derives from them."""
    if _is_refitted(fit):
        whole = _refitted(fit)
    elif fit.from_matrix:
        whole = _normal_theory(fit, with_derived)
    else:
        whole = _delta_method(fit, with_derived)
    size = len(fit.weights)
    of_weights = whole.part(slice(size))
    if _are_fixed(fit):
        of_weights = replace(of_weights, matrix=np.zeros((size, size)))
    return of_weights, whole.part(slice(size, None))


def _are_fixed(fit: Fit) -> bool:
    """Tell whether no sample could change the weights, as with L-scaling's two halves."""
    return len(fit.weights) <= (2 if fit.options.method == "lscale" else 1) or (
        fit.options.shrinkage == 1 and fit.options.quantify != "two-stage"
    )


def _bread(fit: Fit, with_derived: bool) -> Floats:
    """Map the columns of ``_influence`` to the weights, and what derives from them."""
    R = fit.fitted.correlations
    w = fit.weights
    indicators = fit.indicators
    bread: Floats
    if fit.options.method == "lscale":
        bread = (np.eye(len(w)) - w[:, None]) @ np.linalg.inv(leontief(R)) / len(w)
    else:
        bread = -np.linalg.inv(R + np.diag(indicators.nu / w**2))
    if not with_derived:
        return bread
    size = len(w)
    count = len(indicators.names)
    weights = np.hstack([bread, np.zeros((size, size + count))])
    relative = weights - w[:, None] / 2 * np.eye(
        size, 2 * size + count, size
    )  # of the raw weights, in deviations
    own = R * (indicators.owners == indicators.owners[:, None]) @ w
    squares = 2 * indicators.add_up(relative.T * own).T + np.eye(count, 2 * size + count, 2 * size)
    spreads = fit.fitted.indicator_weights(indicators)
    return np.vstack(
        [
            weights,
            relative / np.abs(fit.fitted.standardize.units)[:, None],
            squares / 2 / spreads[:, None],
        ]
    )


def _variance_part(fitted: FittedWeights) -> Floats:
    """Give H in a row's influence on R w, which is u = z (z'w) - H z²."""
    R = fitted.correlations
    w = fitted.weights
    return (np.diag(R @ w) + R * w) / 2


def _influence(
    fitted: FittedWeights, indicators: Indicators | None, block: Block
) -> tuple[None, Floats]:
    """Give u; with ``indicators``, also the change in the variance of each column and part."""
    z = fitted.standardize(block)
    w = fitted.weights
    u = z * (z @ w)[:, None] - z**2 @ _variance_part(fitted).T
    if indicators is None:
        return None, u
    return None, np.hstack(
        [u, z**2 - 1, indicators.add_up(z * w) ** 2 - fitted.indicator_weights(indicators) ** 2]
    )


def _delta_method(fit: Fit, with_derived: bool) -> Covariance:
    """Sum the outer products of the rows' influences, which assumes no distribution."""
    bread = _bread(fit, with_derived)
    size = len(fit.weights)
    influence = partial(_influence, fit.fitted, fit.indicators if with_derived else None)
    meat = fit.sample.total(
        meat_job(fit.sample, fit.cov_spec.sampling, influence, bread.shape[1]), "A standard error"
    )
    factor = meat.units / (meat.units - 1) if fit.cov_spec.kind.counts_parameters else 1
    parts = [slice(size), slice(size, 2 * size), slice(2 * size, None)]
    return Covariance.of(meat, bread / fit.nobs, factor, parts)


def _normal_theory(fit: Fit, with_derived: bool) -> Covariance:
    """Take the variance of the same influence under normality, from R alone."""
    if not fit.nobs:
        raise UnavailableError(
            "Standard errors need the number of rows. Give it to from_cov as nobs=."
        )
    R = fit.fitted.correlations
    w = fit.weights
    H = _variance_part(fit.fitted)
    r = R @ w
    size = len(w)
    moments = np.block(
        [[R * (w @ r) + np.outer(r, r), 2 * R * r], [2 * R * r[:, None], 2 * R**2]]
    )  # of z (z'w) and z²
    mix = np.hstack([np.eye(size), -H])
    if with_derived:
        squares = np.eye(size, 2 * size, size)
        mix = np.vstack([mix, squares, squares * w[:, None] ** 2])
    bread = _bread(fit, with_derived) @ mix
    return Covariance(bread @ moments @ bread.T / fit.nobs, fit.nobs)


def _of_rows(options: IndexOptions, indicators: Indicators, rows: Block) -> Floats:
    return options.refit(rows, indicators, quick=True).estimates(indicators)


def _of_moments(options: IndexOptions, indicators: Indicators, scatter: Scatter) -> Floats:
    return options.of_moments(scatter, indicators).estimates(indicators)


def _refitted(fit: Fit) -> Covariance:
    """Repeat every step of the fit, on rows left out, resampled or reweighted."""
    of_rows, of_moments = (partial(f, fit.options, fit.indicators) for f in (_of_rows, _of_moments))
    if fit.cov_spec.kind.refits == "jackknife":
        return jackknife(fit, of_rows, of_moments)
    if fit.options.needs_moments_only:
        return resampled_moments(fit.sample, fit.cov_spec, fit.scatter, of_moments)
    return resampled(fit.sample, fit.cov_spec, of_rows)

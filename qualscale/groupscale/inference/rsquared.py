"""R² without the bias of fitted scores and slopes, and its interval."""

import numpy as np

from ...arrays import Floats
from ...inference.estimates import quantile
from ..fit import Fit
from . import joint


def adjusted(fit: Fit) -> float:
    """Give the adjusted R²."""
    return float(_debiased(fit, np.array(fit.rsquared)))


def _debiased(fit: Fit, rsquared: Floats) -> Floats:
    """Solve for the R² of which a sample like this would show ``rsquared``."""
    if fit.estimate.is_known:
        return 1 - (1 - rsquared) * (fit.df_resid + fit.columns) / fit.df_resid
    b1, b2 = joint.bias(fit)
    estimate = fit.estimate
    b2 *= estimate.free_scores / (len(fit.scores) - 2)
    if estimate.flat is not None and fit.columns > 1:
        b1 *= 1 - len(estimate.flat) / (fit.columns - 1)
    a, b = (1 - b1) * (1 - b2), rsquared - b1 - b2 + 2 * b1 * b2
    root = np.sqrt(np.maximum(0, np.maximum(b, 0) ** 2 - 4 * a * b1 * b2))
    return np.maximum(0, (b + root) / (2 * a))


def interval(fit: Fit, alpha: float) -> tuple[float, float]:
    """Take an interval for Fisher's z of the correlation, and remove the bias from each end."""
    r = np.sqrt(max(fit.rsquared, 1e-300))
    error = joint.covariance(fit).bse[-1] / (2 * r * (1 - r**2))
    margin = quantile(joint.degrees_of_freedom(fit), alpha) * error
    ends = np.tanh(np.maximum(0, np.arctanh(r) + np.array([-margin, margin]))) ** 2
    lower, upper = np.maximum(_debiased(fit, ends), 0).tolist()
    return lower, upper

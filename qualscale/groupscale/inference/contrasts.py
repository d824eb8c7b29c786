"""Combinations of the slopes, with standard errors, p-values and intervals that agree."""

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...inference.intervals import interval, pvalues, reaching_zero
from ..fit import Fit
from . import conditional, joint


def covariance(fit: Fit, rows: Floats) -> Floats:
    """Give the covariance of R b."""
    slopes = slice(-fit.columns, None)
    return rows @ joint.of_coefficients(fit)[slopes, slopes] @ rows.T


def frame(fit: Fit, rows: Floats, alpha: float = 0.05) -> pd.DataFrame:
    """Give ``value``, ``error``, ``pvalue``, ``lower`` and ``upper`` for each row of R b."""
    values = pd.Series(rows @ fit.slopes)
    errors = pd.Series(np.sqrt(covariance(fit, rows).diagonal().clip(0)))
    df = joint.degrees_of_freedom(fit)
    least = conditional.least_pvalues(fit, list(rows[:, None, :]))
    limits = reaching_zero(interval(values, errors, df, alpha), least, alpha)
    columns = {
        "value": values,
        "error": errors,
        "pvalue": np.maximum(pvalues(values / errors, df), least),
        "lower": limits[0],
        "upper": limits[1],
    }
    return pd.DataFrame(columns)

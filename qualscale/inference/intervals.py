"""Intervals and p-values from Student's t, which is normal with infinite degrees of freedom."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats
from ..errors import check_fraction


def quantile(df: float, alpha: float) -> float:
    """Give the multiple of an error that makes an interval at the level 1 - alpha."""
    check_fraction("alpha", alpha)
    return -float(special.stdtrit(df, alpha / 2) if np.isfinite(df) else special.ndtri(alpha / 2))


def pvalues(tvalues: ArrayLike, df: float) -> Floats:
    """Give two-sided p-values."""
    below = -np.abs(np.asarray(tvalues, float))
    return 2 * (special.stdtr(df, below) if np.isfinite(df) else special.ndtr(below))


def interval(values: pd.Series, errors: pd.Series, df: float, alpha: float) -> pd.DataFrame:
    """Give the limits, in the columns 0 and 1."""
    margin = quantile(df, alpha) * errors.to_numpy()
    return pd.DataFrame({0: values - margin, 1: values + margin})


def reaching_zero(limits: pd.DataFrame, pvalues: ArrayLike, alpha: float) -> pd.DataFrame:
    """Extend to zero each interval whose p-value does not reject zero."""
    extended = limits.copy()
    undecided = np.asarray(pvalues) >= alpha
    extended.loc[undecided & (limits[0] > 0), 0] = 0.0
    extended.loc[undecided & (limits[1] < 0), 1] = 0.0
    return extended

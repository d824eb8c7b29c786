"""Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..inference.estimates import Estimates

# Student's t with this many degrees of freedom is the normal distribution, to within rounding.
_AS_NORMAL = 1e15
_ROUNDING = 1e-13


def between_variance(estimates: Floats) -> Floats:
    """Give (1 + 1/m) B, the variance that m imputations add to the mean of their estimates."""
    count = len(estimates)
    deviations = estimates - estimates.mean(axis=0)
    is_fixed = np.ptp(estimates, axis=0) <= _ROUNDING * np.abs(estimates).max(axis=0)
    deviations[:, is_fixed] = 0
    return (1 + 1 / count) * deviations.T @ deviations / (count - 1)


@dataclass(frozen=True, kw_only=True)
class Pooled(Estimates):
    """Some quantities, combined over the imputations."""

    missing_information: Floats

    @classmethod
    def of(
        cls, index: pd.Index, estimates: Floats, covariances: Sequence[Floats], df_complete: float
    ) -> Pooled:
        """Combine a row of estimates and a covariance from each imputation."""
        between = between_variance(estimates)
        total = np.mean(covariances, axis=0) + between
        variances = total.diagonal()
        share = between.diagonal() / np.where(variances == 0, 1, variances)  # λ

        complete = min(df_complete, _AS_NORMAL)
        observed = (complete + 1) / (complete + 3) * complete * (1 - share)
        df = observed / (1 + observed * share**2 / (len(estimates) - 1))
        missing = np.where(variances == 0, 0, share + (1 - share) * 2 / (df + 3))
        values = estimates[0] + (estimates - estimates[0]).mean(axis=0)
        return cls(pd.Series(values, index), total, df, missing_information=missing)

"""Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import Floats
from ..errors import check_fraction
from ..inference.intervals import reaching_zero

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


@dataclass(frozen=True)
class Pooled:
    """Some quantities, combined over the imputations."""

    values: pd.Series
    covariance: Floats
    df: Floats
    missing_information: Floats
    least_pvalues: Floats | float = 0.0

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
        return cls(pd.Series(values, index), total, df, missing)

    def labelled(self, values: Floats, name: str | None = None) -> pd.Series:
        """Label a number for each quantity."""
        return pd.Series(values, self.values.index, name=name, copy=True)

    @property
    def errors(self) -> pd.Series:
        """The standard errors."""
        return self.labelled(np.sqrt(self.covariance.diagonal().clip(0)))

    @property
    def _pvalues_of_t(self) -> Floats:
        return 2 * special.stdtr(self.df, -np.abs((self.values / self.errors).to_numpy()))

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of the hypotheses that each quantity is zero."""
        return self.labelled(np.maximum(self._pvalues_of_t, self.least_pvalues))

    @property
    def is_raised(self) -> pd.Series:
        """Whether each p-value is larger than the t test's."""
        return pd.Series(self.least_pvalues > self._pvalues_of_t, self.values.index)

    def conf_int(self, alpha: float) -> pd.DataFrame:
        """Give intervals that agree with the p-values, in the columns 0 and 1."""
        check_fraction("alpha", alpha)
        margin = -special.stdtrit(self.df, alpha / 2) * self.errors
        limits = pd.DataFrame({0: self.values - margin, 1: self.values + margin})
        return reaching_zero(limits, np.broadcast_to(self.least_pvalues, len(limits)), alpha)

    def frame(self) -> pd.DataFrame:
        """Give the ``value`` and ``error`` of each quantity."""
        return pd.DataFrame({"value": self.values, "error": self.errors})

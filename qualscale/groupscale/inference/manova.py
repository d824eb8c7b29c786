"""The classical multivariate tests, which need the moments alone."""

import numpy as np

from ...arrays import Floats
from ...inference.ftests import FTest, f_test
from ..absorption import absorbed_scores
from ..maths.geometry import Projection


def _rao(log_wilks: float, p: int, q: int, m: float) -> FTest:
    """Apply Rao's F to Wilks' Λ of p variables and q hypothesis degrees of freedom."""
    s = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p**2 + q**2 > 5 else 1.0
    df_denom = m * s - p * q / 2 + 1
    f = max(0.0, np.expm1(-log_wilks / s)) * df_denom / (p * q)
    return f_test(np.exp(log_wilks), f, p * q, df_denom)


def _log_wilks(eigenvalues: Floats) -> float:
    return float(np.log1p(-eigenvalues).sum())


def _dummies(projection: Projection) -> int:
    """Count the independent dummies of the levels. One that no unit leaves is absorbed."""
    return len(projection.geometry.counts) - 1 - absorbed_scores(projection.scatter).shape[1]


def wilks(projection: Projection, nobs: float, first: int = 0) -> FTest:
    """Test that the eigenvalues from the ``first`` on are all zero."""
    k = len(projection.lengths)
    q = _dummies(projection)
    if first >= q:
        return FTest(np.nan, np.nan, np.nan, np.nan, np.nan)
    log_wilks = _log_wilks(projection.geometry.spectrum[0][first:])
    return _rao(log_wilks, k - first, q - first, nobs - (k + q + 3) / 2)


def overall(projection: Projection, nobs: float) -> dict[str, FTest]:
    """Test that the groups have equal means, in three ways."""
    values = projection.geometry.spectrum[0]
    k = len(projection.lengths)
    q = _dummies(projection)
    s = min(k, q)
    spare = nobs - q - 1 - k

    pillai = values.sum()
    df_pillai = s * (spare + s)
    f_pillai = pillai / (s - pillai) * df_pillai / (k * q)

    hotelling = (values / (1 - values)).sum()
    df_hotelling = s * (spare - 1) + 2
    f_hotelling = hotelling / s * df_hotelling / (k * q)
    return {
        "Wilks": wilks(projection, nobs),
        "Pillai": f_test(pillai, f_pillai, k * q, df_pillai),
        "Hotelling-Lawley": f_test(hotelling, f_hotelling, k * q, df_hotelling),
    }


def partial_wilks(projection: Projection, nobs: float, term: slice) -> FTest:
    """Test a term by Λ of the full model over Λ of the model without it."""
    columns = np.arange(term.start, term.stop)
    full = projection.geometry
    reduced = projection.without(columns).geometry
    log_wilks = _log_wilks(full.spectrum[0]) - _log_wilks(reduced.spectrum[0])
    p = _dummies(projection)
    q = len(columns)
    return _rao(log_wilks, p, q, nobs - len(projection.lengths) - 1 - (p - q + 1) / 2)

"""Tests that several quantities are all zero, from their estimated variance."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..arrays import Floats
from .sandwich import Meat


class FTest(NamedTuple):
    """A statistic and its F approximation."""

    value: float
    F: float
    df_num: float
    df_denom: float
    pvalue: float


def f_test(value: float, f: float, df_num: float, df_denom: float) -> FTest:
    """Add the p-value. With infinite ``df_denom``, F is χ² over its degrees of freedom."""
    finite = np.isfinite(df_denom)
    pvalue = special.fdtrc(df_num, df_denom, f) if finite else special.chdtrc(df_num, f * df_num)
    return FTest(float(value), float(f), df_num, df_denom, float(pvalue))


def quadratic_form(effect: Floats, variance: Floats) -> tuple[float, int]:
    """Give e'V⁻e and the rank of V, judged in a way that no unit affects."""
    units = np.sqrt(np.where(variance.diagonal() > 0, variance.diagonal(), 1))
    values, vectors = np.linalg.eigh(variance / units / units[:, None])
    real = values > 1e-11 * values[-1]
    return float(((effect / units @ vectors[:, real]) ** 2 / values[real]).sum()), int(real.sum())


def hotelling(wald: float, size: int, df: float) -> FTest:
    """Refer a Wald statistic, whose variance has ``df`` degrees of freedom, to Hotelling's F."""
    spare = df - size + 1
    return f_test(wald, wald / size * (spare / df if np.isfinite(df) else 1), size, spare)


def rao_scott(squares: float, trace: float, norm: float, size: int, df: float = np.inf) -> FTest:
    """Match two moments of Q = ‖Σψ‖², with t₁ = tr V and t₂ = tr V², so that V is never inverted.

    ν Q/t₁ is χ²(ν) with ν = t₁²/t₂, which lies between 1 and the number of restrictions.
    """
    nu = float(np.clip(trace**2 / norm, 1, size)) if norm > 0 else float(size)
    ratio = squares / trace if trace > 0 else np.inf
    return f_test(nu * ratio, ratio, nu, nu * df)


def _centred_rao_scott(squares: float, variance: Floats, df: float) -> FTest:
    """Take the bias out of t₂ as for a Wishart matrix, which is independent of Q."""
    trace, norm = variance.trace(), (variance**2).sum()
    if df > 1:
        norm = (
            (norm - trace**2 / df)
            * df**2
            / ((df - 1) * (df + 2))
            / (1 - 2 / (df * len(variance) + 2))
        )
    return rao_scott(squares, trace, norm, len(variance), df)


def zero_mean(meat: Meat) -> FTest:
    """Test that whitened influences have mean zero, however many there are."""
    squares = float(meat.total @ meat.total)
    if meat.centred:
        return _centred_rao_scott(squares, meat.outer, meat.units - 1)
    norm = (meat.outer**2).sum() - meat.fourth
    return rao_scott(squares, meat.outer.trace(), norm, len(meat.total))


def wald(effect: Floats, variance: Floats, df: float, working: Floats) -> FTest:
    """Make Hotelling's test, or Rao and Scott's if there are more restrictions than ``df``.

    The latter weighs the restrictions by the ``working`` variance, which has full rank.
    """
    if len(effect) <= df:
        statistic, rank = quadratic_form(effect, variance)
        return hotelling(statistic, rank or len(effect), df)
    units = np.sqrt(working.diagonal())
    whiten = linalg.pinvh(linalg.sqrtm(working / units / units[:, None]).real) / units
    return _centred_rao_scott(((whiten @ effect) ** 2).sum(), whiten @ variance @ whiten.T, df)

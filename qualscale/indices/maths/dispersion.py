"""Robust measures of spread, each consistent for a normal standard deviation."""

import numpy as np
from statsmodels.robust.scale import mad, qn_scale

from ...arrays import Floats

# statsmodels' Qn counts pairs in 32 bits.
_MOST_FOR_QN = 40_000


def sn_scale(values: Floats) -> float:
    """Give Sn = 1.1926 lomed_i himed_j |x_i - x_j| (Rousseeuw and Croux 1993).

    A value's h nearest neighbours are a run of the sorted values, so its high median
    distance is the reach of the run that is best centred on it.
    """
    x = np.sort(values)
    h = len(values) // 2 + 1
    starts = x[: len(x) - h + 1]
    ends = x[h - 1 :]
    best = (starts + ends).searchsorted(2 * x)
    runs = np.clip([best - 1, best], 0, len(starts) - 1)
    reach = np.maximum(x - starts[runs], ends[runs] - x).min(axis=0)
    return float(1.1926 * np.sort(reach)[(len(x) - 1) // 2])


def spreads(values: Floats) -> dict[str, float]:
    """Give the standard deviation (divisor n), MAD, Qn and Sn."""
    thinned = values
    if len(values) > _MOST_FOR_QN:
        thinned = np.quantile(values, (np.arange(_MOST_FOR_QN) + 0.5) / _MOST_FOR_QN)
    found = {"SD": values.std(), "MAD": mad(values), "Qn": qn_scale(thinned)}
    return {name: float(value) for name, value in found.items()} | {"Sn": sn_scale(values)}

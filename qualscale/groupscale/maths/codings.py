"""How uneven a coding must be to reverse a slope (Kaiser and Lepinteur 2025).

An increasing coding from 0 to 1 has steps δ, and a slope under it is Σ δ_g c_g, where c_g is that
slope in the regression of 1{level > g}.
"""

import numpy as np
from scipy import optimize

from ...arrays import Floats


def _onto_simplex(point: Floats) -> Floats:
    descending = np.sort(point)[::-1]
    return np.maximum(point - ((descending.cumsum() - 1) / np.arange(1, len(point) + 1)).max(), 0)


def departure(slopes: Floats) -> float:
    """Give the least distance from even steps to steps with slope 0, over that to a single step."""
    if not slopes.min() < 0 < slopes.max():
        return np.nan
    even = np.full(len(slopes), 1 / len(slopes))
    c = slopes / np.ptp(slopes) * (1 if slopes.mean() > 0 else -1)

    def slope(multiplier: float) -> float:
        return float(c @ _onto_simplex(even - multiplier * c))

    reach = 1.0
    while slope(reach) > 0:
        reach *= 2
    multiplier = optimize.brentq(slope, -1, reach, xtol=1e-14)
    steps = _onto_simplex(even - multiplier * c)
    return float(np.linalg.norm(steps - even) / np.sqrt(1 - even[0]))

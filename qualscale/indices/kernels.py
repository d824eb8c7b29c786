"""The objective weights of a continuum of indicators (Sei 2015, appendix A.4)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats
from ..errors import DataError, as_floats
from .biunit_form import biunit

Kernel = Callable[[Floats, Floats], Floats]


def matern(smoothness: float, *, alpha: float = 1.0, variance: float = 1.0) -> Kernel:
    """Make the Matérn kernel φ (α d)^ν K_ν(α d) / (2^(ν - 1) Γ(ν)) of the distance d.

    Parameters
    ----------
    smoothness, alpha, variance : float
        The positive ν, α and φ.

    Returns
    -------
    function
        A kernel for ``kernel_weights``.

    Examples
    --------
    >>> kernel = qs.indices.matern(0.5)
    >>> kernel(np.array([0.0, 1.0]), np.array([0.0])).round(2).tolist()
    [1.0, 0.37]
    """
    if as_floats([smoothness, alpha, variance], "The Matérn parameters").min() <= 0:
        raise DataError("smoothness, alpha and variance must all be positive.")

    def kernel(s: Floats, t: Floats) -> Floats:
        gaps = np.asarray(s, float) - t
        d = alpha * (np.linalg.norm(gaps, axis=-1) if gaps.ndim == 3 else np.abs(gaps))
        apart = np.where(d > 0, d, 1)
        log_factor = smoothness * np.log(apart / 2) - special.gammaln(smoothness)
        shape = 2 * np.exp(log_factor) * special.kv(smoothness, apart)
        return variance * np.where(d > 0, shape, 1)

    return kernel


def kernel_weights(
    kernel: Kernel, grid: ArrayLike, *, measure: ArrayLike | None = None
) -> pd.Series:
    """Solve w(s) ∫ S(s, t) w(t) μ(dt) = 1, equation 15, on a grid.

    Parameters
    ----------
    kernel : function
        The covariance S(s, t) of two arrays of points that broadcast together.
    grid : array
        Points on a line, or a row of coordinates for each point.
    measure : array, optional
        The mass μ of each point; by default equal, with a total of 1.

    Returns
    -------
    Series
        The weight function, by point.

    Examples
    --------
    >>> from qualscale.indices import kernel_weights, matern
    >>> weights = kernel_weights(matern(0.5), (np.arange(100) + 0.5) / 100)
    >>> weights.iloc[[0, 50]].round(3).tolist()
    [1.342, 1.095]
    """
    points = as_floats(grid, "grid")
    if points.ndim not in (1, 2) or not len(points):
        raise DataError("grid must list points on a line, or a row for each point.")
    size = len(points)
    masses = np.full(size, 1 / size) if measure is None else as_floats(measure, "measure")
    if masses.shape != (size,) or masses.min() <= 0:
        raise DataError(f"measure must give a positive mass to each of the {size} points.")
    weights = biunit(kernel(points[:, None], points[None]), masses).weights / masses
    index = points if points.ndim == 1 else pd.MultiIndex.from_arrays(points.T)
    return pd.Series(weights, index, name="weight")

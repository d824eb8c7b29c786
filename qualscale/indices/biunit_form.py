"""The bi-unit canonical form of a covariance matrix, or of a kernel (Sei 2015, appendix A.4)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats
from ..errors import DataError, as_floats, check_choice, warn
from ..moments.matrices import check_semidefinite, symmetric
from ..moments.scatter import constant_error
from .maths.biunit_solver import ACCURATE, SOLVERS, Solver, solve
from .roles import Importance, importances

Kernel = Callable[[Floats, Floats], Floats]


class Biunit:
    """The solution of diag(w) S diag(w) 1 = ν.

    Attributes
    ----------
    weights : Series, or an array if S was one
    iterations : int
    """

    def __init__(self, S: Floats, weights: Floats, iterations: int, names: pd.Index | None) -> None:
        self._S = S.copy()
        self._weights = weights.copy()
        self._names = names
        self.weights = weights if names is None else pd.Series(weights, names)
        self.iterations = iterations

    @cached_property
    def matrix(self) -> pd.DataFrame | Floats:
        """diag(w) S diag(w); an array if S was one."""
        scaled = self._S * self._weights * self._weights[:, None]
        names = self._names
        return scaled if names is None else pd.DataFrame(scaled, names, names, copy=False)

    def __repr__(self) -> str:
        return f"<Bi-unit form of {len(self.weights)} indicators, in {self.iterations} steps>"


def biunit(S: ArrayLike, importance: Importance = None, *, solver: Solver = "newton") -> Biunit:
    """Find the positive weights with w_i (S w)_i = ν_i (Sei 2015, Theorem 3).

    Parameters
    ----------
    S : DataFrame or array
        A covariance matrix. It may be singular, if no non-negative combination of the
        indicators is constant.
    importance : mapping or array, optional
        The positive ν, 1 by default.
    solver : {"newton", "coordinate"}

    Returns
    -------
    Biunit
        Has ``weights``, ``matrix`` and ``iterations``.

    Examples
    --------
    >>> S = [[1, -7 / 12, -7 / 12], [-7 / 12, 1, 0], [-7 / 12, 0, 1]]
    >>> qs.biunit(S).matrix.round(6).tolist()
    [[8.0, -3.5, -3.5], [-3.5, 4.5, 0.0], [-3.5, 0.0, 4.5]]
    """
    check_choice("solver", solver, SOLVERS)
    matrix = covariance_matrix(S, "S")
    labels = S.columns if isinstance(S, pd.DataFrame) else None
    names = range(len(matrix)) if labels is None else list(labels)
    if not matrix.diagonal().all():
        raise constant_error(list(compress(names, matrix.diagonal() == 0)))
    found = solve(matrix, importances(importance, names), names, solver)
    warn_of_solver(found.error, found.rescued)
    return Biunit(matrix, found.weights, found.iterations, labels)


def covariance_matrix(matrix: ArrayLike, what: str) -> Floats:
    """Read a matrix that must be symmetric and positive semi-definite."""
    values = symmetric(matrix, what)
    check_semidefinite(values, what)
    return values


def warn_of_solver(error: float, rescued: bool) -> None:
    """Warn if coordinate descent stalled, or rounding limits the accuracy."""
    if rescued:
        warn("Coordinate descent did not converge, so Newton's method gave the weights.")
    if error > ACCURATE:
        warn(
            "A positive combination of the indicators is nearly constant, so the weights are "
            f"large and meet their equation only to {error:.0e}. Check reverse=, or use "
            "shrinkage=."
        )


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

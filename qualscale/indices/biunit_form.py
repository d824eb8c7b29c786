"""The bi-unit canonical form of a covariance matrix."""

from __future__ import annotations

from functools import cached_property
from itertools import compress

import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import check_choice, warn
from ..moments.matrices import check_semidefinite, symmetric
from ..moments.scatter import constant_error
from .maths.biunit_solver import ACCURATE, SOLVERS, Solver, solve
from .roles import Importance, importances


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

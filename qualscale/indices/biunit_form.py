"""The bi-unit canonical form of a covariance matrix."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DataError, as_floats, check_choice, listing, warn
from ..core.matrices import check_semidefinite, symmetric
from ..core.scatter import constant_error
from .biunit_solver import ACCURATE, SOLVERS, solve


class Biunit:
    """The solution of diag(w) S diag(w) 1 = ν.

    Attributes
    ----------
    weights : Series, or an array if S was one
    matrix : DataFrame, or an array if S was one
        diag(w) S diag(w).
    iterations : int
    """

    def __init__(self, S: np.ndarray, weights: np.ndarray, iterations: int, names: Any) -> None:
        scaled = S * weights
        scaled *= weights[:, None]
        self.weights = weights if names is None else pd.Series(weights, names)
        self.matrix = scaled if names is None else pd.DataFrame(scaled, names, names, copy=False)
        self.iterations = iterations

    def __repr__(self) -> str:
        return f"<Bi-unit form of {len(self.weights)} indicators, in {self.iterations} steps>"


def biunit(S: Any, importance: Any = None, *, solver: str = "newton") -> Biunit:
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


def covariance_matrix(matrix: Any, what: str) -> np.ndarray:
    """Read a matrix that must be symmetric and positive semi-definite."""
    values = symmetric(matrix, what)
    check_semidefinite(values, what)
    return values


def importances(importance: Any, names: Sequence[Any]) -> np.ndarray:
    """Read ``importance``: a mapping of some names, or a value for each."""
    if importance is None:
        return np.ones(len(names))
    if isinstance(importance, Mapping | pd.Series):
        given = dict(importance.items())
        check_names(given, names, "importance")
        importance = [given.get(name, 1) for name in names]
    values = as_floats(importance, "importance")
    if values.shape != (len(names),):
        raise DataError(f"importance must map names to numbers, or list {len(names)} numbers.")
    if values.min() <= 0:
        raise DataError(
            f"importance must be positive, and that of {names[int(values.argmin())]!r} is "
            f"{values.min():g}. Leave the indicator out, or name it in reverse=."
        )
    return values.copy()


def check_names(given: Any, names: Sequence[Any], option: str) -> None:
    """Refuse an option that names something other than an indicator."""
    if unknown := [name for name in given if name not in names]:
        raise DataError(
            f"{option} names {listing(unknown)}, which is not an indicator. "
            f"The indicators are {listing(names, 30)}."
        )


def warn_of_solver(error: float, rescued: bool) -> None:
    """Warn if coordinate descent stalled, or rounding limits the accuracy."""
    if rescued:
        warn("Coordinate descent did not converge, so Newton's method gave the weights.")
    if error > ACCURATE:
        warn(
            "A positive combination of the indicators is nearly constant, so the weights are "
            f"large and meet their equation only to {error:.0e}. Check reverse=, or shrink."
        )

"""R's ``poly``: orthogonal polynomials, whose basis is learned once and then kept."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ...arrays import Floats
from ...errors import DataError, check_count

MOST_DEGREES = 25


def poly(
    x: ArrayLike, degree: int = 1, *, raw: bool = False, basis: dict[str, Floats] | None = None
) -> Floats:
    """Give the polynomials of degrees 1 to ``degree``: the powers, or those of a ``basis``."""
    values = np.asarray(x, float)
    if raw or basis is None:
        check_degree(degree)
        return values[:, None] ** np.arange(1, degree + 1)
    centres, norms = basis["centres"], basis["norms"]
    columns = [np.zeros(len(values)), np.full(len(values), 1 / norms[0])]
    for k in range(degree):
        columns.append(
            ((values - centres[k]) * columns[-1] - norms[k] * columns[-2]) / norms[k + 1]
        )
    return np.column_stack(columns[2:])


def check_degree(degree: int) -> None:
    """Refuse a degree that is not a small whole number."""
    if np.ndim(degree):
        raise DataError("poly() takes one variable. For two, write poly(x, 2) * poly(z, 2).")
    check_count("The degree of poly()", degree, 1)
    if degree > MOST_DEGREES:
        raise DataError(f"poly() takes degrees up to {MOST_DEGREES}. Use a spline, bs(x, df=...).")


@dataclass(frozen=True)
class Support:
    """A few weighted points with the same moments as the data, as far as a basis needs them.

    They are the nodes of Gauss's quadrature rule, so the parts of the data can be added without
    holding their rows, and without the rounding that sums of high powers suffer.
    """

    points: Floats
    weights: Floats
    degree: int

    @classmethod
    def of(cls, values: Floats, weights: Floats | None, degree: int) -> Support:
        """Condense some weighted values."""
        points, places = np.unique(values, return_inverse=True)
        support = cls(points, np.bincount(places, weights, len(points)).astype(float), degree)
        if len(points) <= degree + 1:
            return support
        centres, norms = support._recurrence()
        nodes, vectors = linalg.eigh_tridiagonal(centres - centres[0], norms[1:])
        return cls(nodes + centres[0], (norms[0] * vectors[0]) ** 2, degree)

    def __add__(self, other: Support) -> Support:
        points = np.append(self.points, other.points)
        return Support.of(points, np.append(self.weights, other.weights), self.degree)

    def _recurrence(self) -> tuple[Floats, Floats]:
        """Find a and b in b[k+1] p[k+1] = (x - a[k]) p[k] - b[k] p[k-1], for orthonormal p."""
        mean = np.average(self.points, weights=self.weights)
        x = self.points - mean
        column = np.sqrt(self.weights)
        centres, norms, columns = [], [], []
        for _ in range(self.degree + 1):
            norms.append(linalg.norm(column))
            columns.append(column / norms[-1])
            centres.append(mean + columns[-1] ** 2 @ x)
            column = x * columns[-1]
            for earlier in reversed(columns):
                column -= (earlier @ column) * earlier
        return np.array(centres), np.array(norms)

    def basis(self, term: str) -> dict[str, Floats]:
        """Give what ``poly`` needs to compute the same columns on any rows."""
        if len(self.points) <= self.degree:
            raise DataError(
                f"The term {term!r} needs more than {self.degree} distinct values, and has "
                f"{len(self.points)}. Lower the degree."
            )
        centres, norms = self._recurrence()
        return {"centres": centres, "norms": norms}

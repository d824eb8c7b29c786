"""Checks and factorisations of covariance and cross-product matrices."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import linalg

from ..arrays import Floats, Ints, Label
from ..errors import DataError, as_floats, listing

# The most negative eigenvalue that rounding explains, on the correlation scale.
_ROUNDING = 1e-8


def symmetric(matrix: object, what: str) -> Floats:
    """Read a square, symmetric matrix. A frame's rows are put in its columns' order."""
    if hasattr(matrix, "reindex") and hasattr(matrix, "columns") and hasattr(matrix, "index"):
        rows, columns = matrix.index, matrix.columns
        if columns.has_duplicates:
            raise DataError(f"{what} repeats the names {listing(columns[columns.duplicated()])}.")
        if len(rows) == len(columns) and set(rows) == set(columns):
            matrix = matrix.reindex(columns)
    # A NaN is never symmetric, and an infinite value fails ``check_semidefinite``.
    ready = isinstance(matrix, np.ndarray) and matrix.dtype == float
    values = np.atleast_2d(
        np.asarray(matrix) if ready and not np.ma.isMaskedArray(matrix) else as_floats(matrix, what)
    )
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise DataError(f"{what} must be a square matrix, but has the shape {values.shape}.")
    if linalg.issymmetric(values):
        return values
    spreads = np.sqrt(np.abs(as_floats(values, what).diagonal()))
    excess = np.abs(values - values.T) - 1e-8 * np.outer(spreads, spreads)
    if excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise DataError(
            f"{what} is not symmetric: row {i + 1}, column {j + 1} holds {values[i, j]:g}, "
            f"and its mirror image {values[j, i]:g}. Give both triangles."
        )
    return (values + values.T) / 2


def _has_cholesky(matrix: Floats) -> bool:
    """Try to factorise; a large matrix in single precision, which takes half the time."""
    with np.errstate(over="ignore"):
        copy = matrix.T.astype(np.float32 if len(matrix) > 200 else float, order="F")
    potrf = linalg.get_lapack_funcs("potrf", [copy])
    factor, failed = potrf(copy, lower=True, clean=False, overwrite_a=True)
    return not failed and bool(np.isfinite(factor.diagonal()).all())


def pivoted_cholesky(matrix: Floats, squares: Floats, null: float) -> tuple[Floats, Ints]:
    """Give an upper triangular R (rank, m) and an order of the columns in which R'R is the matrix.

    A column adds nothing to the rank if others leave it less than ``null`` of its ``squares``.
    The matrix is overwritten, since fresh memory would cost as much as the arithmetic.
    """
    lengths = np.sqrt(np.where(squares > 0, squares, 1))
    matrix /= lengths
    matrix /= lengths[:, None]
    factor, pivots, rank, _ = linalg.lapack.dpstrf(matrix.T, null, lower=True, overwrite_a=True)
    rank *= factor[0, 0] ** 2 > null  # LAPACK accepts any positive first pivot
    root, order = factor.T[:rank], pivots - 1
    root *= lengths[order]
    np.putmask(root, np.tri(rank, len(order), -1, bool), 0)
    return root, order


def check_semidefinite(matrix: Floats, what: str) -> None:
    """Refuse a symmetric matrix that no data could have given."""
    if _has_cholesky(matrix):
        return
    spreads = np.sqrt(np.abs(as_floats(matrix, what).diagonal()))
    spreads[spreads == 0] = 1
    least = np.linalg.eigvalsh(matrix / np.outer(spreads, spreads))[0]
    if least < -_ROUNDING:
        raise DataError(
            f"{what} is not positive semi-definite: as correlations, it has the eigenvalue "
            f"{least:.3g}. Look for a typing error, or repair it with statsmodels' cov_nearest."
        )


def nearest_dependence(matrix: Floats, names: Sequence[Label]) -> tuple[float, list[Label]]:
    """Give the correlations' least eigenvalue over their greatest, and the columns behind it."""
    lengths = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(matrix / lengths / lengths[:, None])
    weakest = values <= max(values[0], 1e-13 * values[-1])
    involved = np.abs(vectors[:, weakest]).max(axis=1) > 1e-4
    return values[0] / values[-1], list(compress(names, involved))


def check_independent(matrix: Floats, names: Sequence[Label], consequence: str) -> None:
    """Refuse a singular matrix, naming the collinear columns."""
    ratio, involved = nearest_dependence(matrix, names)
    if ratio < 1e-12:
        raise DataError(f"{listing(involved)} are collinear, so {consequence}. Leave one out.")

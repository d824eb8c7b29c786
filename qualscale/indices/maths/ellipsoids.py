"""The search for the half of the rows whose ellipsoid has the least volume or determinant."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask

_ALL_SUBSETS_UP_TO = 50_000
_BATCH_CELLS = 2**20
_FLAT = 1e-11  # the least variance of an ellipsoid that has a volume, over its greatest
_FINALISTS = 10


class Ellipsoid(NamedTuple):
    """A centre and a covariance matrix, or a stack of each."""

    centre: Floats
    shape: Floats

    @classmethod
    def of(cls, points: Floats) -> "Ellipsoid":
        """Take the mean and covariance of some points, or of each set in a stack."""
        centre = points.mean(axis=-2)
        deviations = points - centre[..., None, :]
        return cls(centre, deviations.swapaxes(-1, -2) @ deviations / (points.shape[-2] - 1))

    @property
    def is_solid(self) -> Mask:
        """Whether it has a volume."""
        axes = np.linalg.eigvalsh(self.shape)
        return axes[..., 0] > _FLAT * axes[..., -1]

    def squared(self, x: Floats) -> Floats:
        """Give the squared distance of each row."""
        deviations = x - self.centre[..., None, :]
        return np.einsum("...ij,...ij->...i", deviations @ np.linalg.inv(self.shape), deviations)

    def scaled(self, factor: float) -> "Ellipsoid":
        """Multiply the covariances."""
        return Ellipsoid(self.centre, self.shape * factor)


def half(n: int, k: int) -> int:
    """Give h = ⌊(n + K + 1) / 2⌋, the rows that an ellipsoid must hold."""
    return (n + k + 1) // 2


def can_try_all(n: int, k: int) -> bool:
    """Tell whether every subset of K + 1 rows can be tried."""
    return math.comb(n, k + 1) <= _ALL_SUBSETS_UP_TO


@lru_cache(maxsize=4)
def _all_subsets(n: int, size: int) -> Ints:
    return np.array(list(combinations(range(n), size)))


def _simplices(rows: Floats, draws: int | None, rng: np.random.Generator) -> list[Floats]:
    """Give batches of K + 1 distinct rows: all such sets, or some ``draws``."""
    distinct = np.unique(rows, axis=0)
    k = rows.shape[1]
    if len(distinct) <= k:
        return []
    if draws is None or math.comb(len(distinct), k + 1) <= draws:
        subsets = _all_subsets(len(distinct), k + 1)
    else:
        subsets = rng.random((draws, len(distinct)), np.float32).argpartition(k, axis=1)[:, : k + 1]
    batches = min(len(subsets), len(subsets) * rows.size // _BATCH_CELLS + 1)
    return [distinct[batch] for batch in np.array_split(subsets, batches)]


def _from_simplices(rows: Floats, simplices: Floats) -> tuple[Floats, Floats, Floats]:
    """Keep the solid simplices, and give their log determinants and the rows' squared distances.

    In barycentric coordinates c, that distance is Σc² - 1/(K + 1), which needs no covariances.
    """
    corners = np.concatenate([simplices, np.ones((*simplices.shape[:2], 1))], axis=2)
    logs = np.linalg.slogdet(corners)[1]
    finite = np.isfinite(logs)
    inverses = np.linalg.inv(corners[finite])
    solid = np.abs(inverses).max(axis=(1, 2), initial=0) < _FLAT**-0.5
    coordinates = np.column_stack([rows, np.ones(len(rows))]) @ inverses[solid]
    squared = np.einsum("sij,sij->si", coordinates, coordinates) - 1 / corners.shape[1]
    return simplices[finite][solid], 2 * logs[finite][solid], squared


def _log_volumes(logs: Floats, squared: Floats, k: int) -> Floats:
    """Inflate each ellipsoid, whose log determinant is given, until it holds h rows."""
    h = half(squared.shape[1], k)
    return logs + k * np.log(np.maximum(np.partition(squared, h - 1, axis=1)[:, h - 1], 1e-300))


def least_simplex(rows: Floats, draws: int | None, rng: np.random.Generator) -> Ellipsoid | None:
    """Find the simplex whose inflated ellipsoid is least (Rousseeuw and Leroy 1987)."""
    best = None
    least = np.inf
    for batch in _simplices(rows, draws, rng):
        simplices, logs, squared = _from_simplices(rows, batch)
        volumes = _log_volumes(logs, squared, rows.shape[1])
        if volumes.min(initial=np.inf) < least:
            best = Ellipsoid.of(simplices[volumes.argmin()])
            least = volumes.min()
    return best


def _concentrate(
    rows: Floats, squared: Floats, steps: int, keep: int, by_volume: bool = False
) -> Ellipsoid:
    """Refit each candidate to its h nearest rows, which never raises its determinant."""
    h = half(*rows.shape)
    last = np.zeros(0)
    for _ in range(steps):
        found = Ellipsoid.of(rows[np.sort(squared.argpartition(h - 1, axis=1)[:, :h], axis=1)])
        solid = found.is_solid
        found = Ellipsoid(found.centre[solid], found.shape[solid])
        logs = np.linalg.slogdet(found.shape)[1]
        squared = found.squared(rows)
        if np.array_equal(logs, last):
            break
        last = logs
    best = (_log_volumes(logs, squared, rows.shape[1]) if by_volume else logs).argsort(
        kind="stable"
    )[:keep]
    return Ellipsoid(found.centre[best], found.shape[best])


def concentrated(
    rows: Floats, everyone: Floats, draws: int, rng: np.random.Generator, by_volume: bool
) -> Ellipsoid | None:
    """Run FAST-MCD (Rousseeuw and Van Driessen 1999) on ``rows``, and finish on ``everyone``.

    Of the ellipsoids that it settles on, keep that of least determinant, or least volume.
    """
    starts = (_from_simplices(rows, batch)[2] for batch in _simplices(rows, draws, rng))
    finalists = [
        _concentrate(rows, squared, 2, _FINALISTS + draws // 50).squared(rows) for squared in starts
    ]
    if not finalists:
        return None
    best = _concentrate(rows, np.vstack(finalists), 100, 1, by_volume)
    if len(everyone) > len(rows):
        best = _concentrate(everyone, best.squared(everyone), 100, 1)
    return Ellipsoid(best.centre[0], best.shape[0]) if len(best.centre) else None

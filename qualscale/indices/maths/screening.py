"""Robust distances, by the minimum volume ellipsoid (MVE) or covariance determinant (MCD).

Both search for the half of the rows whose ellipsoid is smallest, and measure all rows against it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, compress
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ...arrays import Floats, Ints, Label, Mask
from ...errors import DataError, listing
from ...moments.matrices import check_independent

_ALL_SUBSETS_UP_TO = 50_000
_BATCH_CELLS = 2**20
_FLAT = 1e-11  # the least variance of an ellipsoid that has a volume, over its greatest
_FINALISTS = 10
Screening: TypeAlias = Literal["mve", "mcd"]

# The subsets that a search draws.
_DRAWS_AMONG_FEW = 2500
_DRAWS_AMONG_MANY = 500
_DRAWS_IN_A_REPLICATE = 25
_FEW_ROWS = 100
_SEARCH_ROWS = 2000  # among more rows, the search looks at a sample of this many
_MOST_CELLS = 500_000_000

# Pison, Van Aelst and Willems (2002) found the MCD's variances too small by a share a/n^b, before
# and after reweighting. They give (log a, b) for one and two columns; for more, that share is c/K^d
# at n = 2K² and at n = 3K², with these (c, d).
_FEW_COLUMNS = [
    [(0.26202421, 0.60475668), (0.67329262, 0.69136586)],
    [(1.11098143, 1.51828903), (3.11101713, 1.91401057)],
]
_MORE_COLUMNS = [
    [(1.42764572, 1.26263337), (1.06141116, 1.28907991)],
    [(1.02842573, 1.67659883), (0.26800273, 1.35968563)],
]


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


def cutoff(size: int) -> float:
    """Give the distance beyond which a row is flagged: √χ²(.975)."""
    return math.sqrt(special.chdtri(size, 0.025))


def robust_distances(
    x: Floats, counts: Floats, names: Sequence[Label], method: Screening, seed: int, quick: bool
) -> Floats:
    """Measure each row's distance from the bulk, in which it stands ``counts`` times."""
    if counts.sum() * x.shape[1] > _MOST_CELLS:
        raise DataError(
            "freq_weights repeat the rows too often for robust screening. Leave out robust=."
        )
    # Sorted rows make the random subsets independent of the order of the data.
    order = np.lexsort(x.T[::-1])
    bulk = np.repeat(x[order], counts[order].astype(int), axis=0)
    n, k = bulk.shape
    if n <= k + 1:
        raise DataError(f"Robust screening of {k} indicators needs over {k + 1} rows, not {n}.")
    median = np.median(bulk, axis=0)
    spread = np.median(np.abs(bulk - median), axis=0)
    if not spread.all():
        raise DataError(
            f"Over half the values of {listing(compress(names, spread == 0))} "
            "are tied, so all the others would be outliers. Leave it out, or drop robust=."
        )
    bulk = (bulk - median) / spread
    x = (x - median) / spread
    # Clipped, so that one gross error cannot make the columns look collinear.
    covariances = np.atleast_2d(np.cov(np.clip(bulk, -1e3, 1e3).T))
    check_independent(
        covariances, names, "robust screening cannot measure how far a row lies from the rest"
    )
    rng = np.random.default_rng(seed)
    draws = _DRAWS_AMONG_MANY if n > _FEW_ROWS else _DRAWS_AMONG_FEW
    if quick:
        draws = _DRAWS_IN_A_REPLICATE
    rows = bulk if n <= _SEARCH_ROWS else rng.choice(bulk, _SEARCH_ROWS, replace=False)
    found = _mve(rows, bulk, draws, rng, quick) if method == "mve" else _mcd(rows, bulk, draws, rng)
    if found is None:
        raise DataError(
            f"The indicators {listing(names)} are collinear in most rows, so robust screening "
            "cannot measure how far a row lies from the rest. Leave one out, or drop robust=."
        )
    return np.sqrt(np.maximum(found.squared(x), 0))


def _consistency(k: int, share: float) -> float:
    """Give the factor that restores a normal covariance from its central ``share``."""
    return 1.0 if share >= 1 else share / special.chdtr(k + 2, special.chdtri(k, 1 - share))


def _small_sample(n: int, k: int, reweighted: bool) -> float:
    if k <= 2:
        log_a, b = _FEW_COLUMNS[reweighted][k - 1]
        return 1 / max(1 - math.exp(log_a) / n**b, 0.1)
    at_two, at_three = (c / k**d for c, d in _MORE_COLUMNS[reweighted])
    power = math.log(at_two / at_three) / math.log(1.5)
    return 1 / max(1 - at_two * (2 * k**2 / n) ** power, 0.1)


def _reweighted(bulk: Floats, found: Ellipsoid) -> Ellipsoid | None:
    """Refit to the rows that are not flagged."""
    n, k = bulk.shape
    kept = bulk[found.squared(bulk) < cutoff(bulk.shape[1]) ** 2]
    if len(kept) <= k or not (refit := Ellipsoid.of(kept)).is_solid:
        return None
    return refit.scaled(
        _consistency(k, len(kept) / n) * (_small_sample(n, k, True) if len(kept) < n else 1)
    )


def _mcd(rows: Floats, bulk: Floats, draws: int, rng: np.random.Generator) -> Ellipsoid | None:
    """Give the reweighted MCD, with the corrections that R's robustbase makes."""
    n, k = bulk.shape
    found = concentrated(rows, bulk, draws, rng, by_volume=False)
    return found and _reweighted(
        bulk, found.scaled(_consistency(k, half(n, k) / n) * _small_sample(n, k, False))
    )


def _mve(
    rows: Floats, bulk: Floats, draws: int, rng: np.random.Generator, quick: bool
) -> Ellipsoid | None:
    """Give Blankmeyer's ellipsoid, if every subset can be tried.

    The best of a mere sample of subsets hangs on the seed. So then the subsets are concentrated
    first, and the result is reweighted, as R's MASS does.
    """
    n, k = bulk.shape
    exact = can_try_all(*bulk.shape)
    if exact:
        found = least_simplex(rows, 20 * draws if quick else None, rng)
    else:
        found = concentrated(rows, bulk, draws, rng, by_volume=True)
    if found is None:
        return None
    radius = np.partition(found.squared(bulk), half(n, k) - 1)[half(n, k) - 1]
    found = found.scaled(radius / special.chdtri(k, 0.5) * (1 + 15 / (n - k)) ** 2)
    return found if exact else _reweighted(bulk, found)

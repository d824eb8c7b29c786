"""Robust distances, by the minimum volume ellipsoid or covariance determinant."""

import math
import warnings
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, compress
from typing import Any

import numpy as np
from scipy import special

from ..core.errors import DataError, listing, require
from ..core.matrices import check_independent
from ..core.resampling import generator

_ALL_SUBSETS_UP_TO = 50_000
_DRAWS = 3000
_SEARCH_ROWS = 5000  # among more rows, the search looks at a sample of this many
_MOST_CELLS = 500_000_000
_BATCH_CELLS = 2**19


def cutoff(size: int) -> float:
    """Give the distance beyond which a row is flagged: √χ²(.975)."""
    return math.sqrt(special.chdtri(size, 0.025))


def robust_distances(
    x: np.ndarray, counts: np.ndarray, names: Sequence[Any], method: str, seed: Any
) -> np.ndarray:
    """Measure each row's distance from the bulk, in which it stands ``counts`` times."""
    if counts.sum() * x.shape[1] > _MOST_CELLS:
        raise DataError("freq_weights repeat the rows too often for robust screening.")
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
    bulk, x = (bulk - median) / spread, (x - median) / spread
    # Clipped, so that one gross error cannot make the columns look collinear.
    covariances = np.atleast_2d(np.cov(np.clip(bulk, -1e3, 1e3).T))
    check_independent(covariances, names, "no ellipsoid has any volume")
    return _mve(bulk, x, names, seed) if method == "mve" else _mcd(bulk, x, names, seed)


def _flat(names: Sequence[Any]) -> DataError:
    return DataError(
        f"The indicators {listing(names)} are collinear in most rows, so no ellipsoid has "
        "any volume. Leave one out, or drop robust=."
    )


def _squared(x: np.ndarray, centres: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """Give the squared distances of all rows, for one ellipsoid or a stack of them."""
    deviations = x - centres[..., None, :]
    return np.einsum("...ij,...ij->...i", deviations @ precisions, deviations)


@lru_cache(maxsize=4)
def _all_subsets(n: int, size: int) -> np.ndarray:
    return np.array(list(combinations(range(n), size)))


def _subsets(n: int, size: int, rng: np.random.Generator) -> np.ndarray:
    if math.comb(n, size) <= _ALL_SUBSETS_UP_TO:
        return _all_subsets(n, size)
    return rng.random((_DRAWS, n), np.float32).argpartition(size - 1, axis=1)[:, :size]


def _mve(bulk: np.ndarray, x: np.ndarray, names: Sequence[Any], seed: Any) -> np.ndarray:
    """Follow Rousseeuw and Leroy (1987, chapter 7)."""
    rng, (n, k) = generator(seed), bulk.shape
    rows = bulk if n <= _SEARCH_ROWS else rng.choice(bulk, _SEARCH_ROWS, replace=False)
    subsets = _subsets(len(rows), k + 1, rng)
    batches = np.array_split(
        subsets, min(len(subsets), len(subsets) * rows.size // _BATCH_CELLS + 1)
    )
    volume, centre, precision = min((_smallest(rows, b) for b in batches), key=lambda e: e[0])
    if not np.isfinite(volume):
        raise _flat(names)
    radius = _covering(_squared(bulk, centre, precision), k)
    squared = _squared(x, centre, precision) * special.chdtri(k, 0.5) / radius
    return np.sqrt(np.maximum(squared, 0)) / (1 + 15 / (n - k))


def _covering(squared: np.ndarray, k: int) -> np.ndarray:
    """Give the squared radius that holds h = ⌊(n + K + 1) / 2⌋ rows."""
    h = (squared.shape[-1] + k + 1) // 2
    return np.partition(squared, h - 1, axis=-1)[..., h - 1]


def _smallest(rows: np.ndarray, subsets: np.ndarray) -> tuple[float, Any, Any]:
    """Inflate each subset's ellipsoid to hold h rows, and keep the least log volume."""
    k, points = rows.shape[1], rows[subsets]
    centres = points.mean(axis=1)
    deviations = points - centres[:, None]
    shapes = deviations.swapaxes(1, 2) @ deviations
    axes = np.linalg.eigvalsh(shapes)
    solid = axes[:, 0] > 1e-11 * axes[:, -1]
    if not solid.any():
        return np.inf, None, None
    centres, precisions = centres[solid], np.linalg.inv(shapes[solid])
    radii = _covering(_squared(rows, centres, precisions), k)
    volumes = np.log(axes[solid]).sum(axis=1) + k * np.log(np.maximum(radii, 1e-300))
    best = volumes.argmin()
    return volumes[best], centres[best], precisions[best]


def _mcd(bulk: np.ndarray, x: np.ndarray, names: Sequence[Any], seed: Any) -> np.ndarray:
    estimator = require("sklearn.covariance", "robust").MinCovDet
    state = int(generator(seed).integers(2**31))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they concern a flat fit, which is refused below
        try:
            fit = estimator(random_state=state).fit(bulk)
        except ValueError:
            raise _flat(names) from None
    if np.linalg.cond(fit.covariance_) > 1e12:
        raise _flat(names)
    return np.sqrt(fit.mahalanobis(x))

"""The bootstrap and cross-validation, both done by recounting the rows of one block."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .blocks import Block
from .errors import DataError, warn
from .progress import progress
from .sandwich import check_clusters


class Replicates(NamedTuple):
    """A statistic in each replicate that gave one."""

    values: np.ndarray
    failed: int
    units: float


def fixed_seed(seed: Any) -> int:
    """Turn anything that NumPy takes as a seed into a number that can be reused and saved."""
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number, at least 0, not {seed!r}.") from None
    return int(seed if isinstance(seed, int | np.integer) else rng.integers(2**63))


def generator(seed: Any) -> np.random.Generator:
    """Make a private random generator."""
    return np.random.default_rng(fixed_seed(seed))


def bootstrap(
    block: Block, statistic: Callable[[Block], np.ndarray], reps: int, seed: Any
) -> Replicates:
    """Compute a statistic on resamples of the rows, or of the clusters if there are any.

    A replicate whose statistic raises ``DataError`` is counted, and reported.
    """
    draw, units = _resampler(block, generator(seed))
    values = []
    causes: Counter[str] = Counter()
    for _ in progress(range(reps), "Bootstrap"):
        try:
            values.append(statistic(block.recounted(draw())))
        except DataError as error:
            causes[str(error)] += 1
    if causes:
        cause = causes.most_common(1)[0][0].split(". ")[0].rstrip(".")
        report = f"{causes.total():,} of {reps:,} bootstrap replicates failed"
        if len(values) < 2:
            raise DataError(f"{report}, most often so: {cause}.")
        warn(f"{report}, and the results rest on the others. The commonest cause: {cause}.")
    return Replicates(np.array(values), causes.total(), units)


def _resampler(block: Block, rng: np.random.Generator) -> tuple[Callable[[], np.ndarray], float]:
    def times_drawn(size: int) -> np.ndarray:
        return np.bincount(rng.integers(size, size=size), minlength=size).astype(float)

    counts = block.row_counts
    if block.clusters is not None:
        codes, labels = pd.factorize(block.clusters)
        check_clusters(len(labels))
        return lambda: counts * times_drawn(len(labels))[codes], len(labels)
    if block.counts is None:
        return lambda: times_drawn(len(block)), len(block)
    units = int(counts.sum())
    return lambda: rng.multinomial(units, counts / units).astype(float), units


def stratified_folds(block: Block, folds: int, seed: Any) -> Iterator[np.ndarray]:
    """Yield how many units of each row a fold holds out, with each group split evenly."""
    rng = generator(seed)
    left = block.row_counts.astype(np.int64)
    if folds > left.sum() or left.sum() >= 1e9:
        raise DataError(f"cv cannot split {left.sum():,} rows into {folds:,} folds.")
    members = [np.flatnonzero(block.groups == g) for g in range(block.ngroups)]
    # Dealing the units out in turn, group after group, evens the folds' sizes too.
    bounds = np.cumsum([0, *(left[rows].sum() for rows in members)])
    for fold in progress(range(folds), "Folds"):
        held = np.zeros_like(left)
        sizes = np.diff((bounds + fold) // folds)
        for rows, size in zip(members, sizes, strict=True):
            held[rows] = rng.multivariate_hypergeometric(left[rows], size)
        left -= held
        yield held.astype(float)

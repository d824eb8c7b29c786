"""Refits on reweighted rows: the bootstrap, a survey's replicate weights, and folds.

One pass sums the moments under all the replicate weights, so those also work on chunks and Dask.
The bootstrap and the folds need the rows in memory.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Floats, Seed
from ..errors import DataError, listing, show, warn
from ..moments.blocks import Block, Sums
from ..moments.design_rows import weighted_gram
from ..moments.resampled import replicate_scatter, replicate_sums
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..progress import progress
from .clusters import check_clusters
from .cov_types import fixed_seed
from .estimators import Estimator
from .survey import Sampling

Statistic: TypeAlias = Callable[[Block], Floats]

_LOST = 1e-12  # a smaller share of a sum of squares is what rounding leaves of it


class Replicates(NamedTuple):
    """A statistic in each bootstrap replicate that gave one."""

    values: Floats
    failed: int
    units: float


def generator(seed: Seed) -> np.random.Generator:
    """Make a private random generator."""
    return np.random.default_rng(fixed_seed(seed))


def bootstrap(
    sample: Sample,
    sampling: Sampling | None,
    rows: Block,
    statistic: Statistic,
    reps: int,
    seed: Seed,
) -> Replicates:
    """Compute a statistic on resamples of the rows, the clusters, or each stratum's PSUs.

    A replicate whose statistic raises ``DataError`` is counted, and reported.
    """
    rng, rows = generator(seed), rows.for_refits()
    if sampling is None:
        draw, units = _resampler(rows, rng)
    else:
        draw, units = _rao_wu(sample, sampling, rows, rng)
    values = []
    causes: Counter[str] = Counter()
    for _ in progress(range(reps), "Bootstrap"):
        try:
            drawn = draw()
            if not all(member.row_weights.any() for member in drawn.members):
                raise DataError("The replicate has none of the rows that a fit uses.")
            values.append(statistic(drawn))
        except DataError as error:
            causes[str(error)] += 1
    if causes:
        cause = causes.most_common(1)[0][0].split(". ")[0].rstrip(".")
        report = f"{causes.total():,} of {reps:,} bootstrap replicates failed"
        if len(values) < 2:
            raise DataError(f"{report}, most often so: {cause}.")
        warn(f"{report}, and the results rest on the others. The commonest cause: {cause}.")
    return Replicates(np.array(values), causes.total(), units)


def _resampler(rows: Block, rng: np.random.Generator) -> tuple[Callable[[], Block], float]:
    def times_drawn(size: int) -> Floats:
        return np.bincount(rng.integers(size, size=size), minlength=size).astype(float)

    counts = rows.row_counts
    if len(rows.clusters) > 1:
        raise DataError(
            "This needs the bootstrap, as any pairwise, shrunk, screened or two-stage index does, "
            "and the bootstrap cannot resample two-way clusters. Cluster by one column."
        )
    if rows.clusters:
        codes, labels = pd.factorize(rows.clusters[0].codes)
        check_clusters(len(labels))
        return lambda: rows.recounted(counts * times_drawn(len(labels))[codes]), len(labels)
    if rows.counts is None:
        return lambda: rows.recounted(times_drawn(len(rows))), len(rows)
    units = int(counts.sum())
    return lambda: rows.recounted(rng.multinomial(units, counts / units).astype(float)), units


def _rao_wu(
    sample: Sample, sampling: Sampling, rows: Block, rng: np.random.Generator
) -> tuple[Callable[[], Block], float]:
    """Draw n - 1 of each stratum's n PSUs, and rescale the weights (Rao, Wu and Yue 1992)."""
    cells = rows.clusters[0].codes if rows.clusters else np.zeros(len(rows), int)
    strata = sampling.strata_of(sample)[cells]
    psus = np.arange(len(rows)) if sampling.survey.psu is None else cells
    sizes = sampling.sizes.astype(int)
    starts = sizes.cumsum() - sizes
    places = starts[strata] + pd.Series(psus).groupby(strata).rank("dense").to_numpy(int) - 1
    drawn_from = np.repeat(np.arange(len(sizes)), sizes - 1)
    share = np.sqrt(sampling.corrections)[strata]
    lonely = sizes == 1
    expansion = np.repeat(sizes / np.maximum(sizes - 1, 1), sizes)

    def draw() -> Block:
        picks = starts[drawn_from] + rng.integers(sizes[drawn_from])
        times = np.bincount(picks, minlength=sizes.sum()) * expansion
        times[starts[lonely]] = 2 * rng.integers(2, size=lonely.sum())
        return rows.reweighted(rows.row_weights * (1 - share + share * times[places]))

    return draw, sampling.df + 1


def replicate(estimator: Estimator, sample: Sample, sampling: Sampling) -> tuple[Floats, float]:
    """Give scale · Σ rscales (θ_r - θ)(θ_r - θ)' over the replicates r, and the design's df plus 1.

    R leaves out the replicates that fail, and keeps the scale. Half of the balanced replicates can
    fail together, which would halve every variance, so here a failure is an error.
    """
    refits = _replicates_of_rows if estimator.needs_rows else _replicates_of_moments
    estimate, refit = refits(estimator, sample, sampling)
    deviations = np.zeros((len(sampling.factors), len(estimate)))
    causes = {}
    for r in progress(np.flatnonzero(sampling.factors).tolist(), "Replicates"):
        name = sampling.survey.replicates[r]
        try:
            with np.errstate(invalid="ignore", divide="ignore"):
                deviations[r] = refit(r) - estimate
        except np.linalg.LinAlgError:
            deviations[r] = np.nan
        except DataError as error:
            causes[name] = str(error)
        if not np.isfinite(deviations[r]).all():  # which negative weights can cause
            causes[name] = (
                "A variance is 0 or negative. Use a larger subset, or merge rare categories."
            )
    if causes:
        first, *others = causes
        also = f" (nor do {listing(others, 3)})" if others else ""
        raise DataError(
            f"The variance needs an estimate from every replicate, but the replicate {show(first)} "
            f"gives none{also}. In the rows that it weights: {causes[first]}"
        )
    return weighted_gram(deviations, sampling.factors), sampling.df + 1


def _replicates_of_rows(
    estimator: Estimator, sample: Sample, sampling: Sampling
) -> tuple[Floats, Callable[[int], Floats]]:
    """Give θ, and the function that refits the rows under one replicate's weights."""
    rows = sample.gather("Resampling, which gives this fit's standard errors,", clustered=True)
    weights = np.asarray(rows.replicates)
    weights = weights * sampling.rescalings(rows.row_weights.sum(), weights.sum(axis=0))
    return estimator.refit(rows), lambda r: estimator.refit(rows.reweighted(weights[:, r]))


def _replicates_of_moments(
    estimator: Estimator, sample: Sample, sampling: Sampling
) -> tuple[Floats, Callable[[int], Floats]]:
    """Give θ, and the function that solves on one replicate's moments. One pass sums them all."""
    job: Job[tuple[tuple[Sums, ...], ...]] = Job(
        partial(_each_member, replicate_sums), width=100, clustered=True
    )
    sums = sample.total(job, "A replicate")
    mains = [part.scatter for part in estimator.parts]
    rescalings = [
        sampling.rescalings(main.nobs, np.array([x.counts.sum() for x in own]))
        for main, own in zip(mains, sums, strict=True)
    ]

    def refit(r: int) -> Floats:
        scatters = [replicate_scatter(sums[i][r], rescalings[i][r], x) for i, x in enumerate(mains)]
        for own, scatter, main in zip(sample.members, scatters, mains, strict=True):
            is_lost = scatter.total.diagonal() <= _LOST * main.total.diagonal()
            if is_lost.any() and own.computed is None:
                raise DataError(
                    f"{listing(compress(own.design.names, is_lost))} does not vary. Merge a rare "
                    "category with another, or leave the term out."
                )
        return estimator.solve_parts(scatters)

    return estimator.solve_parts(mains), refit


def _each_member(measure: Callable[[Block], object], block: Block) -> tuple[object, ...]:
    return tuple(map(measure, block.members))


def stratified_folds(block: Block, folds: int, seed: Seed) -> Iterator[Floats]:
    """Yield how many units of each row a fold holds out, with each group split evenly."""
    rng = generator(seed)
    left = block.row_counts.astype(np.int64)
    if folds > left.sum() or left.sum() >= 1e9:
        raise DataError(f"cv cannot split {left.sum():,} rows into {folds:,} folds.")
    members = [np.flatnonzero(block.groups.codes == group) for group in range(block.groups.size)]
    # Dealing the units out in turn, group after group, evens the folds' sizes too.
    bounds = np.cumsum([0, *(left[rows].sum() for rows in members)])
    for fold in progress(range(folds), "Folds"):
        held = np.zeros_like(left)
        sizes = np.diff((bounds + fold) // folds)
        for rows, size in zip(members, sizes, strict=True):
            held[rows] = rng.multivariate_hypergeometric(left[rows], size)
        left -= held
        yield held.astype(float)

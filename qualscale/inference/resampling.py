"""The bootstrap, replicate weights and folds, all done by reweighting the rows of one block."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Floats, Seed
from ..errors import DataError, listing, show, warn
from ..moments.blocks import Block, Sums
from ..moments.products import weighted_gram
from ..moments.resampled import replicate_scatter, replicate_sums
from ..moments.scatter import Scatter
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..progress import progress
from .clusters import check_clusters
from .cov_types import CovSpec, fixed_seed
from .covariance import Covariance
from .jackknife import jackknife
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
    rng = generator(seed)
    if sampling is None:
        draw, units = _resampler(rows, rng)
    else:
        draw, units = _rao_wu(sample, sampling, rows, rng)
    values = []
    causes: Counter[str] = Counter()
    for _ in progress(range(reps), "Bootstrap"):
        try:
            values.append(statistic(draw()))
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
        raise DataError("This needs the bootstrap, which cannot resample two-way clusters.")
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


def _of_replicates(
    sampling: Sampling, estimate: Floats, refit: Callable[[int], Floats]
) -> Covariance:
    """Give scale · Σ rscales (θ_r - θ)(θ_r - θ)', where ``refit`` gives θ_r for each r.

    R leaves out the replicates that fail, and keeps the scale. Half of the balanced replicates can
    fail together, which would halve every variance, so here a failure is an error.
    """
    factors = sampling.factors
    deviations = np.zeros((len(factors), len(estimate)))
    causes = {}
    for r in progress(np.flatnonzero(factors).tolist(), "Replicates"):
        try:
            deviations[r] = _finite(refit, r) - estimate
        except DataError as error:
            causes[sampling.survey.replicates[r]] = error
    if causes:
        first, *others = causes
        also = f" (nor do {listing(others, 3)})" if others else ""
        raise DataError(
            f"The variance needs an estimate from every replicate, but the replicate {show(first)} "
            f"gives none{also}. In the rows that it weights: {causes[first]}"
        )
    return Covariance(weighted_gram(deviations, factors), sampling.df + 1)


def _finite(refit: Callable[[int], Floats], replicate: int) -> Floats:
    """Refit, and name what negative weights can do to a variance."""
    try:
        with np.errstate(invalid="ignore", divide="ignore"):
            values = refit(replicate)
        if np.isfinite(values).all():
            return values
    except np.linalg.LinAlgError:
        pass
    raise DataError("A variance is 0 or negative. Use a larger subset, or merge rare categories.")


def _replicated_rows(sampling: Sampling, rows: Block, statistic: Statistic) -> Covariance:
    weights = np.asarray(rows.replicates)
    rescalings = sampling.rescalings(rows.row_weights.sum(), weights.sum(axis=0))

    def refit(r: int) -> Floats:
        return statistic(rows.reweighted(weights[:, r] * rescalings[r]))

    return _of_replicates(sampling, statistic(rows), refit)


def _replicated_moments(
    sample: Sample, sampling: Sampling, scatter: Scatter, statistic: Callable[[Scatter], Floats]
) -> Covariance:
    job: Job[tuple[Sums, ...]] = Job(replicate_sums, width=100, clustered=True)
    sums = sample.total(job, "A replicate")
    rescalings = sampling.rescalings(scatter.nobs, np.array([x.counts.sum() for x in sums]))

    def refit(r: int) -> Floats:
        replicate = replicate_scatter(sums[r], rescalings[r], scatter)
        _check_variation(sample, replicate, scatter)
        return statistic(replicate)

    return _of_replicates(sampling, statistic(scatter), refit)


def _check_variation(sample: Sample, replicate: Scatter, main: Scatter) -> None:
    """Name the columns, such as rare dummies, whose variation a replicate leaves out."""
    is_lost = replicate.total.diagonal() <= _LOST * main.total.diagonal()
    if is_lost.any():
        raise DataError(
            f"{listing(compress(sample.design.names, is_lost))} does not vary. Merge a rare "
            "category with another, or leave the term out."
        )


def resampled(sample: Sample, cov_spec: CovSpec, statistic: Statistic) -> Covariance:
    """Give a statistic's covariance under the replicate weights, or else the bootstrap."""
    rows = sample.gather("Resampling, which gives this fit's standard errors,", clustered=True)
    if cov_spec.sampling is not None and cov_spec.replicated:
        return _replicated_rows(cov_spec.sampling, rows, statistic)
    drawn, failed, units = bootstrap(
        sample, cov_spec.sampling, rows, statistic, cov_spec.reps, cov_spec.seed
    )
    matrix = np.atleast_2d(np.cov(drawn - drawn[0], rowvar=False))
    return Covariance(matrix, units, len(drawn) + failed, failed)


def resampled_moments(
    sample: Sample, cov_spec: CovSpec, scatter: Scatter, statistic: Callable[[Scatter], Floats]
) -> Covariance:
    """Do the same for a statistic of the moments, whose replicates all take one pass."""
    if cov_spec.kind.refits == "jackknife":
        return jackknife(sample, scatter, statistic)
    if cov_spec.sampling is not None and cov_spec.replicated:
        return _replicated_moments(sample, cov_spec.sampling, scatter, statistic)
    return resampled(sample, cov_spec, lambda rows: statistic(Scatter.of(rows)))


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

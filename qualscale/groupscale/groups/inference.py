"""The one coding that fits several groups best, its test, and the errors of each group's scores.

The common scores minimise Σ n log(1 - R²) over the groups, each with its own slopes. That is the
likelihood's choice if the regressors are normal within each answer.

The test is made at the common scores. Each group gives the sums that would test them as a given
coding. These are stacked, so that a cluster or a stratum may span groups, and the combinations that
the common scores were fitted to are left out.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...arrays import Floats
from ...errors import DataError
from ...inference.clusters import nested_effects
from ...inference.ftests import FTest
from ...inference.sandwich import Meat, meat_job
from ...moments.blocks import Block
from ...passes.jobs import Job
from ...passes.sample import Sample
from ...rows.reader import Rows
from ..fit import Fit
from ..inference.equations import ScaleEquations
from ..inference.relation import MOST_RESTRICTIONS
from ..inference.score_tests import NullCoding, directions, score_test, span_of
from ..maths.estimate import Estimate
from ..maths.geometry import Geometry
from .splitting import PURPOSE, Group, Split

_MOST_STEPS = 500
_SETTLED = 1e-9
_MOST_NOISE_COLUMNS = 2000


@dataclass(frozen=True)
class _Problem:
    """Each group's covariances of some codings, in all and after its regression."""

    shares: Floats
    totals: Floats
    residuals: Floats

    def loss(self, point: Floats) -> float:
        unexplained = (self.residuals @ point @ point) / (self.totals @ point @ point)
        return float(self.shares @ np.log(unexplained))

    def improved(self, point: Floats) -> Floats:
        """Step toward the eigenvector that would be best if the groups' variances stayed put."""
        totals = self.totals / (self.totals @ point @ point)[:, None, None]
        residuals = self.residuals / (self.residuals @ point @ point)[:, None, None]
        target = np.linalg.eigh(np.tensordot(self.shares, totals - residuals, 1))[1][:, -1]
        step = np.copysign(1, target @ point) * target - point
        loss = self.loss(point)
        while np.abs(step).max() > _SETTLED and self.loss(point + step) >= loss:
            step /= 2
        return (point + step) / np.linalg.norm(point + step)


def common_scores(geometries: Sequence[Geometry], sizes: Floats) -> Floats:
    """Give the best scores for groups of these sizes, on no particular scale."""
    basis = geometries[int(sizes.argmax())].spectrum[1]
    totals, explained = np.array([_forms(x, basis) for x in geometries]).swapaxes(0, 1)
    problem = _Problem(sizes / sizes.sum(), totals, totals - explained)

    # There may be a local minimum near each group's own scores, so the best of these is the start.
    starts = [linalg.eigh(*pair)[1][:, -1] for pair in zip(explained, totals, strict=True)]
    point = min(starts, key=problem.loss)
    point = point / np.linalg.norm(point)
    for _ in range(_MOST_STEPS):
        previous = point
        point = problem.improved(point)
        if np.abs(point - previous).max() <= 2 * _SETTLED:
            break
    return basis @ point


def _forms(geometry: Geometry, basis: Floats) -> tuple[Floats, Floats]:
    """Give the covariances of some codings and of their fitted values."""
    centred = geometry.centred(basis.T)
    weighed = geometry.weighed(centred)
    size = geometry.counts.sum()
    return weighed @ centred.T / size, weighed @ geometry.products @ weighed.T / size


def sensitivity(geometry: Geometry, common: Floats, tested: Floats) -> Floats:
    """Give the derivative of a group's sums Σ z f by each of the common scores.

    ``tested`` holds the scorings z, and f is the fitted value of the common scores, scaled so that
    a'Ω a = 1.
    """
    scores = geometry.centred(common)
    squares = geometry.squares(common)
    across = np.eye(len(common)) - geometry.shares
    across -= np.outer(scores, geometry.weighed(scores)) / squares
    balance = geometry.weighed(geometry.products) - geometry.rsquared(common) * np.eye(len(common))
    return geometry.weighed(tested.T) @ balance @ across / np.sqrt(squares)


class Inference(NamedTuple):
    """The test, and the standard errors of the scores, with a column for each group."""

    test: FTest
    errors: Floats


@dataclass(frozen=True)
class _ByGroup:
    """An influence with columns of its own for each group, which are 0 in the other rows."""

    split: Split
    influences: Sequence[Callable[[Block], tuple[None, Floats]]]
    widths: Sequence[int]

    @property
    def places(self) -> list[slice]:
        stops = np.cumsum(self.widths).tolist()
        return [slice(stop - width, stop) for stop, width in zip(stops, self.widths, strict=True)]

    def __call__(self, rows: Rows, block: Block) -> tuple[None, Floats]:
        stacked = np.zeros((len(block), sum(self.widths)))
        places = self.places
        for i, members, seen in self.split.parts(rows, block):
            stacked[members, places[i]] = self.influences[i](seen)[1]
        return None, stacked

    def job(self, fit: Fit, sample: Sample) -> Job[Meat]:
        return meat_job(sample, fit.cov_spec.sampling, self, sum(self.widths), reads_columns=True)

    def traces(self, meat: Meat) -> Floats:
        return np.array([meat.outer[place, place].trace() for place in self.places])


def infer(
    fit: Fit, sample: Sample, split: Split, estimates: Sequence[Estimate], common: Floats
) -> Inference:
    """Make the test and the standard errors, in one pass over the rows."""
    groups = split.groups
    if (restrictions := (len(groups) - 1) * (len(common) - 2)) > MOST_RESTRICTIONS / 2:
        raise DataError(
            f"Comparing {len(groups)} groups on {len(common)} levels would test {restrictions:,} "
            f"restrictions, and the limit is {MOST_RESTRICTIONS // 2:,}. Merge groups or levels."
        )
    nulls = [_null_coding(group, common) for group in groups]
    on_sums = _ByGroup(split, [null.influence for null in nulls], [null.width for null in nulls])
    influences = []
    for group, estimate in zip(groups, estimates, strict=True):
        unconstrained = estimate.unconstrained(group.projection.geometry)
        equations = ScaleEquations(group.projection, unconstrained, (), fit.response)
        influences.append(
            partial(_on_scores, equations, equations.bread()[equations.parameters["scores"]])
        )
    on_scores = _ByGroup(split, influences, [len(common)] * len(groups))
    of_sums, noises, of_scores = sample.run(
        on_sums.job(fit, sample),
        _noise_job(fit, sample, split, nulls),
        on_scores.job(fit, sample),
        purpose=PURPOSE,
    )
    if fit.cov_spec.sampling is None:
        of_sums = of_sums._replace(units=split.units)
    variances = of_scores.outer.diagonal().clip(0).reshape(len(groups), -1).T
    test = _test(_restored(fit, groups, of_sums), groups, nulls, noises, common)
    return Inference(test, np.sqrt(variances * _small_sample_factors(fit, groups)))


def _null_coding(group: Group, common: Floats) -> NullCoding:
    geometry = group.projection.geometry
    _, tested, rival = directions(geometry, span_of(common))
    scores = geometry.centred(common) / np.sqrt(geometry.squares(common))
    return NullCoding(group.projection, scores, tested, rival)


def _test(
    meat: Meat,
    groups: Sequence[Group],
    nulls: Sequence[NullCoding],
    noises: Floats,
    common: Floats,
) -> FTest:
    geometries = [group.projection.geometry for group in groups]
    tested = [null.tested for null in nulls]
    moved = np.vstack(list(map(sensitivity, geometries, [common] * len(groups), tested)))
    size = nulls[0].size
    # Only these combinations of the sums stay where they are when the common scores move.
    contrasts = linalg.svd(moved)[0][:, size:].T
    mix = contrasts @ linalg.block_diag(*map(NullCoding.mix, nulls, noises))

    rsquared = np.array([geometry.spectrum[0][0] for geometry in geometries])
    variances = rsquared * (1 - rsquared) / [group.effective for group in groups]
    test = score_test(meat, mix, contrasts * variances.repeat(size) @ contrasts.T)

    of_leads = meat.outer.diagonal().reshape(len(groups), -1)[:, -1]
    beaten = [
        null.beaten(variance, min(meat.units, group.clusters or group.nobs) - 1)
        for group, null, variance in zip(groups, nulls, of_leads, strict=True)
    ]
    return test._replace(pvalue=min(test.pvalue, len(groups) * min(beaten)))


def _restored(fit: Fit, groups: Sequence[Group], meat: Meat) -> Meat:
    """Give back to independent rows the variance that absorbing the effects took."""
    if fit.sample.clustered or not fit.sample.absorbed:
        return meat
    sizes = np.array([group.nobs - group.singletons for group in groups])
    roots = np.sqrt(sizes / (sizes - [group.constants for group in groups]))
    roots = roots.repeat(len(meat.outer) // len(groups))
    return meat._replace(outer=meat.outer * np.outer(roots, roots))


def _noise_job(fit: Fit, sample: Sample, split: Split, nulls: Sequence[NullCoding]) -> Job[Floats]:
    """Plan each group's noise over the units; over the rows, if there is too much to hold."""
    widths = [null.noise_width or _MOST_NOISE_COLUMNS for null in nulls]
    if (sample.clustered or fit.cov_spec.sampling) and sum(widths) <= _MOST_NOISE_COLUMNS:
        stacked = _ByGroup(split, [null.noise_influence for null in nulls], widths)
        return stacked.job(fit, sample).then(stacked.traces)
    return Job(partial(_row_noises, split, nulls), reads_columns=True)


def _row_noises(split: Split, nulls: Sequence[NullCoding], rows: Rows, block: Block) -> Floats:
    noises = np.zeros(len(nulls))
    for i, _, seen in split.parts(rows, block):
        noises[i] = nulls[i].row_noise(seen)
    return noises


def _on_scores(equations: ScaleEquations, bread: Floats, block: Block) -> tuple[None, Floats]:
    return None, equations.mapped(block, bread)


def _small_sample_factors(fit: Fit, groups: Sequence[Group]) -> Floats:
    """Give the factor κ that a fit to each group alone would have."""
    if not fit.cov_spec.kind.counts_parameters:
        return np.ones(len(groups))
    is_free = np.zeros(len(fit.sample.absorbed), bool)
    if fit.sample.absorbed and fit.sample.clustered:
        is_free = nested_effects(fit.sample)
    factors = []
    for group in groups:
        nobs = group.nobs - group.singletons
        units = group.clusters or nobs
        df = group.df_resid + (group.effect_levels[is_free] - 1).sum()
        factors.append(units / (units - 1) * (nobs - 1) / df)
    return np.array(factors)

"""From an estimator, its sample and a kind of standard errors to the covariance of its θ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import Doubt, warn
from ..passes.jobs import Job
from ..passes.joint import joint_sample
from ..passes.sample import Sample
from ..saving.values import saved
from . import resampling
from .clusters import check_clusters, nested_effects
from .cov_types import CovSpec
from .estimators import Estimator, Stacked
from .jackknife import jackknife
from .sandwich import Meat, meat_job

_MOST_FAILED = 0.05


@saved("covariance")
@dataclass(frozen=True)
class Covariance:
    """A covariance matrix, with the number of rows or clusters that it rests on."""

    matrix: Floats
    units: float
    reps: int = 0
    failed: int = 0
    repaired: bool = False  # whether negative eigenvalues of a two-way covariance were set to 0

    @property
    def bse(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.maximum(self.matrix.diagonal(), 0))

    def part(self, place: slice) -> Covariance:
        """Keep some of the quantities."""
        return replace(self, matrix=self.matrix[place, place].copy())

    def many_failures(self) -> str:
        """Say so if the bootstrap lost so many replicates that the rest are a select few."""
        if self.failed <= _MOST_FAILED * self.reps:
            return ""
        return Doubt(
            f"{self.failed:,} of the {self.reps:,} bootstrap samples gave no estimate, so the "
            "standard errors may be too small.",
            "The usual cause is a rare category. Merge it with another.",
        )

    def notes(self, sample: Sample, df: float) -> list[str]:
        """Say, for a summary, what the errors rest on, for tests with ``df`` degrees of freedom."""
        notes = []
        if self.reps:
            failed = f", of which {self.failed:,} failed" if self.failed else ""
            notes.append(f"The bootstrap drew {self.reps:,} replicates{failed}.")
        if sample.clustered and not sample.nested:
            ways = (
                ", counted in the dimension that has fewer" if len(sample.cluster_names) > 1 else ""
            )
            notes.append(f"The observations are in {df + 1:,.0f} clusters{ways}.")
        return notes


def covariance(estimator: Estimator, sample: Sample, spec: CovSpec) -> Covariance:
    """Give the covariance of θ, by resampling or by a sandwich, as ``spec`` asks."""
    if spec.kind.refits == "jackknife":
        return Covariance(*jackknife(estimator, sample))
    if spec.sampling is not None and spec.replicated:
        return Covariance(*resampling.replicate(estimator, sample, spec.sampling))
    if spec.resampled or not estimator.has_influence:
        return bootstrapped(estimator.refit, sample, spec)
    return sandwich(estimator, sample, spec)


def bootstrapped(statistic: resampling.Statistic, sample: Sample, spec: CovSpec) -> Covariance:
    """Give the covariance of any function of the rows over bootstrap samples."""
    rows = sample.gather("Resampling, which gives this fit's standard errors,", clustered=True)
    drawn, failed, units = resampling.bootstrap(
        sample, spec.sampling, rows, statistic, spec.reps, spec.seed
    )
    matrix = np.atleast_2d(np.cov(drawn - drawn[0], rowvar=False))
    return Covariance(matrix, units, len(drawn) + failed, failed)


def sandwich(
    estimator: Estimator, sample: Sample, spec: CovSpec, meat: Meat | None = None
) -> Covariance:
    """Give κ A V A', for the bread A and the meat V. Pass the ``meat`` if a shared pass gave it."""
    if meat is None:
        rows = sample if isinstance(estimator, Stacked) else sample.demeaned(estimator.scatter)
        meat = rows.total(sandwich_job(estimator, sample, spec), "A robust standard error")
    breads = estimator.breads() if isinstance(estimator, Stacked) else [estimator.bread()]
    if not spec.kind.corrects_leverage:
        each = zip(breads, estimator.parts, sample.members, strict=True)
        breads = [
            x * small_sample_factor(part, own, spec, meat.units) ** 0.5 for x, part, own in each
        ]
    bread = np.hstack(breads)
    matrix = bread @ meat.outer @ bread.T
    matrix = (matrix + matrix.T) / 2
    if meat.positive is None:
        return Covariance(matrix, meat.units)
    scales = np.sqrt(np.einsum("ij,ij->i", bread @ meat.positive, bread).clip(0))
    repaired = sum(_clip(matrix[x, x], scales[x]) for x in estimator.parameters.values()) > 0
    if repaired:
        warn(
            "The two-way covariance had negative eigenvalues, which were set to zero. That happens "
            "with few clusters; compare with one-way clustered standard errors."
        )
    return Covariance(matrix, meat.units, repaired=repaired)


def sandwich_job(estimator: Estimator, sample: Sample, spec: CovSpec) -> Job[Meat]:
    """Plan the pass for an estimator's meat."""
    if not spec.kind.corrects_leverage:
        return meat_job(sample, spec.sampling, estimator.influence, estimator.width)
    if not sample.clustered:
        return meat_job(sample, None, estimator.corrected_influence, estimator.width)
    return estimator.corrected_cluster_sums(len(sample.clusters[0].labels)).then(_of_cluster_sums)


def _of_cluster_sums(sums: Floats) -> Meat:
    units = int(sums.any(axis=1).sum())
    check_clusters(units)
    return Meat(sums.T @ sums, sums.sum(axis=0), units)


def small_sample_factor(estimator: Estimator, sample: Sample, spec: CovSpec, units: float) -> float:
    """Give κ. As in fixest, effects that are nested in the clusters cost no degrees of freedom."""
    if not spec.kind.counts_parameters:
        return 1.0
    nobs, constants, effects = sample.count.nobs, 1, estimator.scatter.effects
    if effects is not None:
        is_nested = (
            nested_effects(sample) if sample.clustered else np.zeros(len(sample.absorbed), bool)
        )
        constants = effects.parameters(np.flatnonzero(~is_nested).tolist())
    return units / (units - 1) * (nobs - 1) / (nobs - estimator.slopes - constants)


def _clip(matrix: Floats, scales: Floats) -> bool:
    """Set negative eigenvalues to zero in place, on a scale that no unit affects."""
    if not matrix.size:
        return False
    units = np.outer(scales, scales)
    values, vectors = np.linalg.eigh(matrix / np.where(units > 0, units, 1))
    if values[0] > -1e-10:
        return False
    matrix[:] = (vectors * values.clip(0)) @ vectors.T * units
    return True


class Step(NamedTuple):
    """One step of an estimate that takes several."""

    estimator: Estimator
    sample: Sample
    weights: Floats | None = None  # as in ``Stacked``
    known: Floats | None = None  # the covariance of its leading parameters, if it is independent


def of_steps(steps: Sequence[Step], spec: CovSpec, by_sandwich: bool = False) -> Covariance:
    """Give the covariance of the last step's θ, or of the weighted sum of all the steps'.

    The steps are stacked on their matched rows, under the clusters or the survey of the last.
    An independent step adds its own variance instead.
    """
    weights = [step.weights for step in steps] if any(x.weights is not None for x in steps) else []
    whole = Stacked(*(step.estimator for step in steps), weights=weights)
    added: Floats | float = 0.0
    for step, jacobian in zip(steps, whole.jacobians, strict=True):
        if step.known is not None:
            leading = jacobian[:, : len(step.known)]
            added = added + leading @ step.known @ leading.T
    matched = [step for step in steps if step.known is None]
    if not matched:
        return Covariance(np.asarray(added), np.inf)
    if len(matched) < len(steps):
        weights = [step.weights for step in matched] if weights else []
        whole = Stacked(*(step.estimator for step in matched), weights=weights)
    if weights:  # two-way clusters must leave the sum a valid covariance too
        whole.parameters = {"sum": slice(len(whole.jacobians[0]))}
    sample = joint_sample(*(step.sample for step in matched))
    found = (sandwich if by_sandwich else covariance)(whole, sample, spec)
    return replace(found, matrix=found.matrix + added)

"""The choice of standard errors, and the covariance that results from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Seed
from ..errors import DataError, show, warn
from ..passes.sample import Sample
from ..saving.values import saved
from .kinds import BY_NAME, JACKKNIFE, CovType
from .sandwich import Meat
from .survey import Sampling

_CLUSTERS = 30
_CLUSTERS_IF_CORRECTED = 10


@saved("errors", kind="kind.name")
@dataclass(frozen=True)
class CovSpec:
    """``cov_type`` with its checked ``cov_kwds``, or a survey."""

    kind: CovType
    reps: int = 1000
    seed: int = 0
    sampling: Sampling | None = None

    @classmethod
    def _of(cls, kind: str, reps: int, seed: int, sampling: Sampling | None) -> CovSpec:
        return cls(BY_NAME[kind], reps, seed, sampling)

    @property
    def resampled(self) -> bool:
        """Whether refits give the errors, and not a formula."""
        return self.kind.refits is not None or self.replicated

    def as_jackknife(self) -> CovSpec:
        """Give the jackknife, which serves wherever CR3 has no formula."""
        return replace(self, kind=JACKKNIFE)

    def describe(self, sample: Sample) -> str:
        """Name the kind of errors for a table, with any clusters."""
        if self.sampling is not None or not sample.clustered:
            return self.kind.label
        return f"{self.kind.label}: {', '.join(map(str, sample.reader.clusters))}"

    def few_clusters(self, sample: Sample, covariance: Covariance) -> str:
        """Say so if there are too few clusters for this kind of errors."""
        enough = _CLUSTERS_IF_CORRECTED if self.kind.for_few_units else _CLUSTERS
        if self.sampling is not None or not sample.clustered or covariance.units >= enough:
            return ""
        remedy = ""
        if not self.kind.for_few_units and len(sample.reader.clusters) == 1:
            remedy = (
                f" Fit with cluster={show(sample.reader.clusters[0])} and no cov_type, which "
                "corrects for that."
            )
        return (
            f"There are only {covariance.units:.0f} clusters. With so few, the standard errors "
            f"are unreliable.{remedy}"
        )

    @property
    def replicated(self) -> bool:
        """Whether a survey's replicate weights give the errors."""
        return self.sampling is not None and self.sampling.replicated


def fixed_seed(seed: Seed) -> int:
    """Turn anything that NumPy takes as a seed into a number that can be reused and saved."""
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number, at least 0, not {seed!r}.") from None
    return int(seed if isinstance(seed, int | np.integer) else rng.integers(2**63))


@saved("covariance")
@dataclass(frozen=True)
class Covariance:
    """A covariance matrix, with the number of rows or clusters that it rests on."""

    matrix: Floats
    units: float
    reps: int = 0
    failed: int = 0

    @classmethod
    def of(cls, meat: Meat, bread: Floats, factor: float, parts: Sequence[slice]) -> Covariance:
        """Close a sandwich. With two-way clusters, each of its ``parts`` is kept semi-definite."""
        matrix = factor * meat.around(bread)
        if meat.positive is not None:
            scales = meat.scales(bread)
            if sum(_clip(matrix[part, part], scales[part]) for part in parts):
                warn(
                    "The two-way covariance had negative eigenvalues, which were set to zero. "
                    "That happens with few clusters; compare with one-way clustered standard "
                    "errors."
                )
        return cls(matrix, meat.units)

    @property
    def bse(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.maximum(self.matrix.diagonal(), 0))

    def part(self, place: slice) -> Covariance:
        """Keep some of the quantities."""
        return replace(self, matrix=self.matrix[place, place].copy())

    def notes(self, sample: Sample) -> list[str]:
        """Say, for a summary, what the errors rest on."""
        notes = []
        if self.reps:
            failed = f", of which {self.failed:,} failed" if self.failed else ""
            notes.append(f"The bootstrap drew {self.reps:,} replicates{failed}.")
        if sample.clustered and not sample.nested:
            ways = (
                ", counted in the dimension that has fewer"
                if len(sample.reader.clusters) > 1
                else ""
            )
            notes.append(f"The observations are in {self.units:,.0f} clusters{ways}.")
        return notes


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

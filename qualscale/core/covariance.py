"""The choice of standard errors, and the covariance that results from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .errors import DataError, check_choice, check_count, listing
from .intake import with_clusters
from .resampling import Replicates, fixed_seed
from .sample import Sample
from .saving import saved

_KEYWORDS = {"cluster": {"groups"}, "bootstrap": {"reps", "seed", "groups"}}
_FEW_CLUSTERS = 30


@saved("errors")
@dataclass(frozen=True)
class ErrorChoice:
    """``cov_type`` with its checked ``cov_kwds``."""

    kind: str
    reps: int = 1000
    seed: int = 0


def choose_errors(
    sample: Sample, cov_type: str, cov_kwds: Any, kinds: Sequence[str], seed: Any = 0
) -> tuple[Sample, ErrorChoice]:
    """Check the two options, and give the sample any clusters that they name."""
    check_choice("cov_type", cov_type, kinds)
    if not isinstance(cov_kwds, Mapping | None):
        raise DataError("cov_kwds must be a dict, such as {'groups': 'school'}.")
    options = dict(cov_kwds or {})
    allowed = _KEYWORDS.get(cov_type, set())
    if extra := options.keys() - allowed:
        takes = f"only {listing(sorted(allowed))}" if allowed else "none"
        raise DataError(
            f"cov_kwds has {listing(sorted(extra))}, but cov_type={cov_type!r} takes {takes}."
        )
    if options.get("groups") is not None:
        sample = with_clusters(sample, options["groups"])
    elif cov_type == "cluster":
        raise DataError("cov_type='cluster' needs cov_kwds={'groups': column or array}.")
    elif sample.clustered:  # the model of an earlier, clustered fit
        sample = replace(sample, reader=replace(sample.reader, clusters=None))
    reps = options.get("reps", 1000)
    check_count("reps", reps, 2)
    return sample, ErrorChoice(cov_type, reps, fixed_seed(options.get("seed", seed)))


@saved("covariance")
@dataclass(frozen=True)
class Covariance:
    """A covariance matrix, with the number of rows or clusters that it rests on."""

    matrix: np.ndarray
    units: float
    reps: int = 0
    failed: int = 0

    @classmethod
    def of(cls, replicates: Replicates) -> Covariance:
        """Take the covariance of bootstrap replicates."""
        values, failed, units = replicates
        matrix = np.atleast_2d(np.cov(values - values[0], rowvar=False))
        return cls(matrix, units, len(values) + failed, failed)

    @property
    def errors(self) -> np.ndarray:
        """The standard errors."""
        return np.sqrt(np.maximum(self.matrix.diagonal(), 0))

    def notes(self, clustered: bool) -> list[str]:
        """Say, for a summary, what the errors rest on."""
        notes = []
        if self.reps:
            failed = f", of which {self.failed:,} failed" if self.failed else ""
            notes.append(f"The bootstrap drew {self.reps:,} replicates{failed}.")
        if clustered:
            few = " So few make the errors unreliable." if self.units < _FEW_CLUSTERS else ""
            notes.append(f"The rows are in {self.units:,.0f} clusters.{few}")
        return notes

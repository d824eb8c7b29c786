"""The choice of standard errors, and the covariance that results from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..errors import warn
from ..passes.sample import Sample
from ..saving.values import saved
from .sandwich import Meat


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

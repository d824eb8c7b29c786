"""What a survey's design contributes to a variance, once the data have been counted."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...errors import DataError, listing
from ...passes.sample import Sample
from ...saving.values import saved
from .declaration import Survey

_METHOD_NAMES = {"fay": "Fay", "bootstrap": "bootstrap"}


@saved("sampling")
@dataclass(frozen=True)
class Sampling:
    """A survey with its strata counted, before any row is dropped."""

    survey: Survey
    strata: pd.Index  # a single 0 if there are none
    sizes: Floats  # the PSUs of each stratum
    fractions: Floats
    df: float = 0.0  # in the domain
    inflation: float = 1.0  # by which the other strata stand in for lonely ones

    @property
    def replicated(self) -> bool:
        """Whether replicate weights give the errors."""
        return bool(self.survey.replicates)

    @property
    def corrections(self) -> Floats:
        """What multiplies each stratum's variance under sampling with replacement."""
        corrections = (1 - self.fractions) * self.inflation
        if self.survey.lonely in ("certainty", "average"):
            corrections[self.sizes == 1] = 0
        return corrections

    @property
    def factors(self) -> Floats:
        """What multiplies the squares: (1 - f) n/(n - 1) by stratum, or the replicates' scales."""
        survey = self.survey
        if not self.replicated:
            return self.corrections * self.sizes / np.maximum(self.sizes - 1, 1)
        scale = survey.scale or _default_scale(survey)
        return np.full(len(survey.replicates), scale) * np.array(survey.rscales or 1)

    def rescalings(self, total: float, replicate_totals: Floats) -> Floats:
        """Give what multiplies each replicate so that it has the main weights' ``total``.

        That frees every result from the scale of any one set of weights.
        """
        is_empty = replicate_totals <= 0
        names = list(compress(self.survey.replicates, is_empty & (self.factors > 0)))
        if names:
            raise DataError(
                f"The replicate weights {listing(names, 3)} add up to 0 or less in the rows used, "
                "so they give no estimate. These rows lie in too few sampling units for a "
                "standard error. Use a larger subset."
            )
        return total / np.where(is_empty, np.inf, replicate_totals)

    def strata_of(self, sample: Sample) -> Ints:
        """Give the stratum of each of a sample's clusters, or a single 0 if it has none."""
        if not sample.clustered:
            return np.zeros(1, int)
        labels = sample.clusters[0].labels
        if self.survey.strata is None:
            return np.zeros(len(labels), int)
        return self.strata.get_indexer(labels.get_level_values(0))

    def describe(self) -> str:
        """Say in a few words what the design is."""
        survey = self.survey
        if self.replicated:
            if survey.method is None:
                return f"{len(survey.replicates)} replicates"
            method = _METHOD_NAMES.get(survey.method, survey.method.upper())
            return f"{len(survey.replicates)} {method} replicates"
        parts = []
        if survey.strata is not None:
            parts.append(f"{len(self.strata):,} strata")
        if survey.psu is not None:
            parts.append(f"{self.sizes.sum():,.0f} PSUs")
        if survey.fpc is not None:
            parts.append("fpc")
        return ", ".join(parts) or "weights only"


def _default_scale(survey: Survey) -> float:
    size = len(survey.replicates)
    scales: dict[str | None, float] = {
        "brr": 1 / size,
        "fay": 1 / (size * (1 - (survey.rho or 0)) ** 2),
        "jk1": (size - 1) / size,
        "jkn": 1,
        "sdr": 4 / size,
        "bootstrap": 1 / (size - 1),
    }
    return scales[survey.method]

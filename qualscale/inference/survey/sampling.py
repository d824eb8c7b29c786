"""A survey's design as the data show it, and what it contributes to a variance.

The strata and their PSUs are counted in all the rows, before any is dropped, so that a subset is a
domain of the whole design. The degrees of freedom then follow from the rows used, as in R.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, Label, Mask
from ...design.formula.factors import Factor
from ...design.groupings import CellCounts, Grouping
from ...errors import DataError, listing, show
from ...passes.intake import Intake, open_source
from ...passes.jobs import Job
from ...passes.sample import Sample, over_rows
from ...rows.columns import Column
from ...rows.frames import Data, Subset, Weights
from ...rows.reader import Missing, Reader, Rows, checked_numbers, checked_weights, refuse_rows
from ...rows.sources import FrameSource, Source
from ...saving.values import saved
from .declaration import Survey, columns_of, resolved
from .replicate_weights import checked_replicates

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


def count_strata(source: Source, survey: Survey) -> Sampling:
    """Find each stratum's number of PSUs and its sampling fraction."""
    names = [name for name in (survey.strata, survey.psu, survey.fpc) if name is not None]
    reader = Reader((), unchecked=(survey.weights, *names))
    cells = over_rows(source, reader, partial(_design_cells, survey))
    if cells is None:
        raise DataError("The data have no rows.")
    counts = cells.combined
    labels = counts.index.to_frame(index=False).set_axis(["stratum", "psu", "fpc"], axis=1)
    for name, role in ((survey.strata, "stratum"), (survey.psu, "psu")):
        Grouping.of([Factor.of_column(name)], pd.Index(labels[role].unique()))  # checks the types
    labels["units"] = counts.to_numpy() if survey.psu is None else 1
    strata = labels.groupby("stratum", sort=False).agg(
        size=("units", "sum"), least_fpc=("fpc", "min"), fpc=("fpc", "max")
    )
    sizes = strata["size"].to_numpy(float)
    fpc = strata["fpc"].to_numpy(float)

    def refuse(faulty: Mask, fault: str) -> None:
        if faulty.any():
            where = f"stratum {listing(strata.index[faulty])}" if survey.strata else "the sample"
            raise DataError(f"In {where}, {fault}")

    refuse(strata["least_fpc"].to_numpy() != fpc, f"{show(survey.fpc)} varies. Give it one value.")
    refuse((fpc > 1) & (fpc < sizes), f"{show(survey.fpc)} is below the number of PSUs sampled.")
    fractions = np.where(fpc > 1, sizes / np.maximum(fpc, 1), fpc)
    if survey.lonely == "raise":
        refuse(
            _is_lonely(sizes, fractions),
            "there is a lonely PSU, whose variance cannot be estimated. If you have dropped rows, "
            "pass them all and give subset=. Otherwise merge the stratum with another, or give the "
            "Survey lonely='center', 'average' or 'certainty'.",
        )
    return Sampling(survey, strata.index, sizes, fractions)


def _is_lonely(sizes: Floats, fractions: Floats) -> Mask:
    return (sizes == 1) & (fractions < 1)


def _design_cells(survey: Survey, rows: Rows) -> CellCounts:
    """Count the rows by stratum, PSU and fpc, each of which is 0 if the design has none."""
    every = np.ones(len(rows), bool)
    unweighted = rows.columns[survey.weights].gaps  # only the rows of the domain need a weight
    checked_weights(rows, survey.weights, every if unweighted is None else ~unweighted)
    if survey.fpc is not None:
        population = checked_numbers(rows, survey.fpc, every, "correction")
        refuse_rows(rows, survey.fpc, population < 0, "a negative value")
    columns: dict[Label, Column] = {}
    for position, name in enumerate((survey.strata, survey.psu, survey.fpc)):
        column = Column(np.zeros(len(rows))) if name is None else rows.columns[name]
        if column.gaps is not None:
            remedy = (
                "Every row needs its stratum and PSU, even if the model leaves it out. Drop any "
                "rows that were not sampled."
            )
            refuse_rows(rows, name, column.gaps, "a missing value", remedy)
        columns[position] = column
    return CellCounts.of([Factor.of_column(x) for x in columns], Rows(columns, rows.index))


def in_domain(sampling: Sampling, sample: Sample) -> Sampling:
    """Settle what depends on the PSUs and strata that hold rows of the domain, as R does."""
    strata = sampling.strata_of(sample)
    if sample.clustered:
        job: Job[Floats] = Job(lambda block: block.clusters[0].totals(None), clustered=True)
        strata = strata[sample.total(job, "A survey") > 0]
    units = sample.count.rows if sampling.survey.psu is None else len(strata)
    present = np.unique(strata)
    if units <= len(present):
        raise DataError(
            "The rows used leave the survey no degrees of freedom: no stratum has two PSUs among "
            "them. Use a larger domain."
        )
    sampling = replace(sampling, df=float(units - len(present)))
    if sampling.survey.lonely != "average":
        return sampling
    lonely = _is_lonely(sampling.sizes, sampling.fractions)[present].sum()
    return replace(sampling, inflation=float(len(present) / (len(present) - lonely)))


def open_rows(
    data: Data | FrameSource,
    subset: Subset,
    missing: Missing,
    freq_weights: Weights,
    sample_weights: Weights,
    survey: Survey | None,
) -> Intake:
    """Gather a model's options about its rows, with the weights of a survey if there is one."""
    source = data if isinstance(data, FrameSource) else open_source(data)
    if survey is None:
        return Intake(source, missing, subset, freq_weights, sample_weights)
    if not isinstance(survey, Survey):
        raise DataError(f"survey must be a qs.Survey, not a {type(survey).__name__}.")
    if freq_weights is not None or sample_weights is not None:
        raise DataError("A survey has its own weights. Leave out freq_weights and sample_weights.")
    reserved = columns_of(resolved(survey, source.columns))
    return Intake(source, missing, subset, None, survey.weights, reserved)


def surveyed(
    intake: Intake, sample: Sample, survey: Survey | None
) -> tuple[Sample, Sampling | None]:
    """Count a survey's strata in all the rows, and its degrees of freedom in those used."""
    if survey is None:
        return sample, None
    survey = resolved(survey, intake.reserved)
    sampling = count_strata(intake.source, survey)
    reader = replace(
        sample.reader,
        clusters=tuple(name for name in (survey.strata, survey.psu) if name is not None),
        replicates=tuple(survey.replicates),
        combined=survey.combined,
    )
    sample = replace(sample, reader=reader, nested=True)
    if sampling.replicated:
        sampling = replace(sampling, df=checked_replicates(sample))
    else:
        sampling = in_domain(sampling, sample)
    if survey.df is not None:
        sampling = replace(sampling, df=float(survey.df))
    return sample, sampling

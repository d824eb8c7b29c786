"""The strata and PSUs of a survey, counted in all the rows and then in the domain."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...arrays import Floats, Label, Mask
from ...design.formula.factors import Factor
from ...design.groupings import CellCounts, Grouping
from ...errors import DataError, listing, show
from ...passes.jobs import Job
from ...passes.sample import Sample, over_rows
from ...rows.columns import Column
from ...rows.reader import Reader, Rows, checked_numbers, checked_weights, refuse_rows
from ...rows.sources import Source
from .declaration import Survey
from .sampling import Sampling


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

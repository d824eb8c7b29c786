"""Sample surveys: the design that the user declares, and what the data say of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Label, Mask
from ..design.formula.factors import Factor
from ..design.groupings import CellCounts, Grouping
from ..design.intake import Intake, is_name, open_source
from ..design.sample import Job, Sample, over_rows
from ..errors import DataError, as_floats, check_choice, listing, show
from ..moments.blocks import Block
from ..moments.products import weighted_gram
from ..rows.frames import Data, Subset, Weights
from ..rows.labels import as_list
from ..rows.reader import Missing, Reader, Rows, checked_numbers, checked_weights, refuse_rows
from ..rows.sources import FrameSource, Source
from ..saving.values import saved

_METHODS = ("brr", "fay", "jk1", "jkn", "sdr", "bootstrap")


@saved("survey")
@dataclass(frozen=True, kw_only=True, repr=False)
class Survey:
    """The design of a sample survey, by the names of its columns.

    Pass it to any model as ``survey=``. All errors, intervals and tests then follow it, and
    ``subset`` and gaps make a domain of the whole design.

    Parameters
    ----------
    weights : str
        The sampling weights.
    strata, psu : str, optional
        The strata, and the primary sampling units, whose labels may repeat across strata.
        Without ``psu``, each row is a unit.
    fpc : str, optional
        Each stratum's number of PSUs in the population, or its sampling fraction if at most 1.
    lonely : {"raise", "center"}
        What to do with a stratum of one PSU: refuse it, or centre it at the overall mean.
    replicates : list of str, optional
        Replicate weights, each a full weight. They take the place of strata and PSUs.
    method : {"brr", "fay", "jk1", "jkn", "sdr", "bootstrap"}, optional
        How the replicates were made, which sets the default ``scale``.
    rho : float, optional
        Fay's coefficient.
    scale, rscales : float and list of floats, optional
        The variance is scale · Σ rscales (θ_r - θ)². "jkn" needs ``rscales``.

    Examples
    --------
    >>> survey = qs.Survey(weights="weight", strata="stratum", psu="psu")
    >>> health = qs.datasets.load_health()
    >>> res = qs.GroupScale.from_formula("health ~ income", health, survey=survey).fit()
    >>> res.df_resid_inference
    17.0
    """

    weights: Label
    strata: Label = None
    psu: Label = None
    fpc: Label = None
    lonely: Literal["raise", "center"] = "raise"
    replicates: Sequence[Label] = ()
    method: Literal["brr", "fay", "jk1", "jkn", "sdr", "bootstrap"] | None = None
    rho: float | None = None
    scale: float | None = None
    rscales: Sequence[float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "replicates", tuple(as_list(self.replicates)))
        if self.rscales is not None:
            rscales = np.ravel(as_floats(self.rscales, "rscales")).tolist()
            object.__setattr__(self, "rscales", tuple(rscales))
        if self.weights is None or not all(map(is_name, _columns(self))):
            raise DataError("The fields of Survey are names of columns, and weights is required.")
        check_choice("lonely", self.lonely, ("raise", "center"))
        if self.replicates:
            _check_replicates(self)
        elif (self.method, self.rho, self.scale, self.rscales) != (None,) * 4:
            raise DataError("method, rho, scale and rscales describe replicates=, which is absent.")

    def __repr__(self) -> str:
        given = {x: v for x, v in vars(self).items() if v is not None and v not in ("raise", ())}
        return f"Survey({', '.join(f'{name}={value!r}' for name, value in given.items())})"


def _columns(survey: Survey) -> tuple[Label, ...]:
    named = (survey.weights, survey.strata, survey.psu, survey.fpc, *survey.replicates)
    return tuple(name for name in named if name is not None)


def _check_replicates(survey: Survey) -> None:
    size = len(survey.replicates)
    if (survey.strata, survey.psu, survey.fpc, survey.lonely) != (None, None, None, "raise"):
        raise DataError("Replicates already allow for strata, psu and fpc. Give one or the other.")
    if size < 2 or len({survey.weights, *survey.replicates}) <= size:
        raise DataError("replicates must list two or more different columns, other than weights.")
    if survey.method is not None or survey.scale is None:
        check_choice("method", survey.method, _METHODS)
    if (survey.method == "fay") != (survey.rho is not None):
        raise DataError("method='fay' needs rho, and no other method takes it.")
    if not 0 <= as_floats(survey.rho or 0, "rho") < 1:
        raise DataError(f"rho must be at least 0 and below 1, not {survey.rho}.")
    if survey.scale is not None and as_floats(survey.scale, "scale") <= 0:
        raise DataError(f"scale must be positive, not {survey.scale}.")
    if survey.method == "jkn" and survey.rscales is None:
        raise DataError("method='jkn' needs rscales: (n - 1)/n, for a stratum of n PSUs.")
    if survey.rscales is not None and (
        len(survey.rscales) not in (1, size) or min(survey.rscales) < 0
    ):
        raise DataError(f"rscales must hold a number, at least 0, for each of {size} replicates.")


def _replicate_factors(survey: Survey) -> Floats:
    size = len(survey.replicates)
    scales: dict[str | None, float] = {
        "brr": 1 / size,
        "fay": 1 / (size * (1 - (survey.rho or 0)) ** 2),
        "jk1": (size - 1) / size,
        "jkn": 1,
        "sdr": 4 / size,
        "bootstrap": 1 / (size - 1),
    }
    return np.ones(size) * (survey.scale or scales[survey.method]) * np.array(survey.rscales or 1)


@saved("sampling")
@dataclass(frozen=True)
class Sampling:
    """A survey with its strata counted, before any row is dropped."""

    survey: Survey
    strata: pd.Index  # a single 0 if there are none
    sizes: Floats  # the PSUs of each stratum
    fractions: Floats
    df: float = 0.0  # in the domain

    @property
    def replicated(self) -> bool:
        """Whether replicate weights give the errors."""
        return bool(self.survey.replicates)

    @property
    def factors(self) -> Floats:
        """What multiplies the squares: (1 - f) n/(n - 1) by stratum, or the replicates' scales."""
        if self.replicated:
            return _replicate_factors(self.survey)
        return (1 - self.fractions) * self.sizes / np.maximum(self.sizes - 1, 1)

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
            method = {None: "", "fay": "Fay ", "bootstrap": "bootstrap "}.get(survey.method)
            method = f"{str(survey.method).upper()} " if method is None else method
            return f"{len(survey.replicates)} {method}replicates"
        parts = [f"{len(self.strata):,} strata"] * (survey.strata is not None)
        parts += [f"{self.sizes.sum():,.0f} PSUs"] * (survey.psu is not None)
        return ", ".join(parts + ["fpc"] * (survey.fpc is not None)) or "weights only"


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
    return Intake(source, missing, subset, None, survey.weights, _columns(survey))


def surveyed(
    intake: Intake, sample: Sample, survey: Survey | None
) -> tuple[Sample, Sampling | None]:
    """Count a survey's strata in all the rows, and its degrees of freedom in those used."""
    if survey is None:
        return sample, None
    sampling = _count_strata(intake.source, survey)
    clusters = tuple(name for name in (survey.strata, survey.psu) if name is not None)
    reader = replace(sample.reader, clusters=clusters, replicates=tuple(survey.replicates))
    sample = replace(sample, reader=reader, nested=True)
    df = _replicate_df(sample) if sampling.replicated else _strata_df(sample, sampling)
    if df < 1:
        raise DataError(
            "The rows used leave the survey no degrees of freedom: no stratum has two PSUs among "
            "them. Use a larger domain."
        )
    return sample, replace(sampling, df=float(df))


def _count_strata(source: Source, survey: Survey) -> Sampling:
    names = [name for name in (survey.strata, survey.psu, survey.fpc) if name is not None]
    reader = Reader((), unchecked=(survey.weights, *names))
    cells = over_rows(source, reader, partial(_design_cells, survey))
    if cells is None:
        raise DataError("The data have no rows.")
    counts = cells.combined
    labels = counts.index.to_frame(index=False).set_axis(["stratum", "psu", "fpc"], axis=1)
    for name, role in ((survey.strata, "stratum"), (survey.psu, "psu")):
        Grouping.of([Factor.of_column(name)], pd.Index(labels[role].unique()))  # checks the types
    strata = labels.assign(units=counts.to_numpy() if survey.psu is None else 1)
    found = strata.groupby("stratum", sort=False).agg(
        size=("units", "sum"), low=("fpc", "min"), high=("fpc", "max")
    )
    sizes, fpc = found["size"].to_numpy(float), found["high"].to_numpy(float)

    def refuse(faulty: Mask, fault: str) -> None:
        if faulty.any():
            where = f"stratum {listing(found.index[faulty])}" if survey.strata else "the sample"
            raise DataError(f"In {where}, {fault}")

    refuse(found["low"].to_numpy() != fpc, f"{show(survey.fpc)} varies. Give it one value.")
    refuse((fpc > 1) & (fpc < sizes), f"{show(survey.fpc)} is below the number of PSUs sampled.")
    fractions = np.where(fpc > 1, sizes / np.maximum(fpc, 1), fpc)
    if survey.lonely == "raise":
        refuse(
            (sizes == 1) & (fractions < 1),
            "there is a lonely PSU, whose variance cannot be estimated. Merge the stratum with "
            "another, or use lonely='center'. To fit a domain, pass all the rows and subset=.",
        )
    return Sampling(survey, found.index, sizes, fractions)


def _design_cells(survey: Survey, rows: Rows) -> CellCounts:
    """Count the rows by stratum, PSU and fpc, each of which is 0 if the design has none."""
    every = np.ones(len(rows), bool)
    blank = replace(
        rows.columns[survey.weights], values=0 * checked_weights(rows, survey.weights, every)
    )
    if survey.fpc is not None:
        population = checked_numbers(rows, survey.fpc, every, "correction")
        refuse_rows(rows, survey.fpc, population < 0, "a negative value")
    names = (survey.strata, survey.psu, survey.fpc)
    for name in names:
        if name is not None and (gaps := rows.columns[name].gaps) is not None:
            refuse_rows(
                rows, name, gaps, "a missing value", "Every row needs its place in the design."
            )
    columns = {i: blank if name is None else rows.columns[name] for i, name in enumerate(names)}
    own = Rows(dict(columns.items()), rows.index)
    return CellCounts.of([Factor.of_column(i) for i in columns], own)


def _strata_df(sample: Sample, sampling: Sampling) -> int:
    """Count the PSUs less the strata, among those that hold rows of the domain."""
    if not sample.clustered:
        return sample.count.rows - 1
    job: Job[Floats] = Job(lambda block: block.clusters[0].totals(None), clustered=True)
    held = sample.total(job, "A survey") > 0
    units = sample.count.rows if sampling.survey.psu is None else int(held.sum())
    return units - len(np.unique(sampling.strata_of(sample)[held]))


def _replicate_products(block: Block) -> tuple[Floats, Floats]:
    weights = np.asarray(block.replicates)
    return weighted_gram(weights, None), weights.sum(axis=0)


def _replicate_df(sample: Sample) -> int:
    """Give the rank of the replicate weights less 1, as R's survey does."""
    job: Job[tuple[Floats, Floats]] = Job(_replicate_products, clustered=True)
    products, totals = sample.total(job, "A survey")
    if not 0.2 < totals.mean() / sample.count.nobs < 5:
        raise DataError(
            "The replicate weights are on another scale than the weights. If they are factors, "
            "multiply each by the weights."
        )
    values = np.linalg.eigvalsh(products)
    return int((values > 1e-10 * values[-1]).sum()) - 1

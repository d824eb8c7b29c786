"""The kinds of standard errors, and how ``cov_type``, ``cov_kwds`` and ``cluster`` choose one.

A ``CovType`` lists all that sets one kind apart, so no other code compares its name. A ``CovSpec``
is the kind that a fit uses, with its checked options or its survey.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from ..arrays import Label, Seed
from ..errors import DataError, Doubt, check_choice, check_count, listing, show
from ..passes.sample import Sample
from ..rows.frames import Vector, to_frame
from ..rows.labels import is_number
from ..saving.values import saved
from .clusters import with_clusters
from .survey import Sampling

_CLUSTERS = 30
_CLUSTERS_IF_CORRECTED = 10
Refits: TypeAlias = Literal["bootstrap", "jackknife"]
Groups: TypeAlias = "Label | Vector | Sequence[Label | Vector]"

ROBUST = "robust"


@dataclass(frozen=True)
class CovType:
    """One value of ``cov_type``."""

    name: str
    source: str  # completes the sentence "The standard errors are from …"
    is_classical: bool = False  # they assume one variance for all rows
    options: tuple[str, ...] = ()  # the keys of cov_kwds
    needs_groups: bool = False
    most_ways: int = 1  # how many columns of clusters it takes
    refits: Refits | None = None  # what repeats the fit, if no formula gives the errors
    corrects_leverage: bool = False
    counts_parameters: bool = True  # whether the variance has a factor for degrees of freedom
    for_few_units: bool = False  # tests then allow for the noise in the variance itself
    in_statsmodels: str | None = None  # the nearest cov_type of its OLS

    @property
    def label(self) -> str:
        """The name in a printed table."""
        return "classical" if self.is_classical else self.name


CLASSICAL = CovType(
    "nonrobust", "the classical formula", is_classical=True, in_statsmodels="nonrobust"
)
HC0 = CovType(
    "HC0",
    "the heteroskedasticity-robust HC0 estimator",
    counts_parameters=False,
    in_statsmodels="HC0",
)
HC1 = CovType("HC1", "the heteroskedasticity-robust HC1 estimator", in_statsmodels="HC1")
HC3 = CovType(
    "HC3",
    "the heteroskedasticity-robust HC3 estimator",
    corrects_leverage=True,
    for_few_units=True,
    in_statsmodels="HC3",
)
DELTA = CovType("asymptotic", "the delta method", counts_parameters=False)
CLUSTER = CovType(
    "cluster",
    "the cluster-robust estimator",
    options=("groups",),
    needs_groups=True,
    most_ways=2,
    in_statsmodels="cluster",
)
CR3 = CovType(
    "CR3",
    "the cluster-robust CR3 estimator",
    options=("groups",),
    needs_groups=True,
    corrects_leverage=True,
    for_few_units=True,
)
JACKKNIFE = CovType(
    "jackknife", "the jackknife", options=("groups",), refits="jackknife", for_few_units=True
)
BOOTSTRAP = CovType(
    "bootstrap",
    "the bootstrap",
    options=("groups", "reps", "seed"),
    refits="bootstrap",
    in_statsmodels="HC1",
)
SURVEY = CovType("survey", "the survey design", counts_parameters=False, for_few_units=True)

BY_NAME = {
    kind.name: kind
    for kind in (CLASSICAL, HC0, HC1, HC3, DELTA, CLUSTER, CR3, JACKKNIFE, BOOTSTRAP, SURVEY)
}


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

    def uncorrected(self) -> CovSpec:
        """Give the plain sandwich over the same rows, clusters or survey."""
        is_plain = not (self.kind.corrects_leverage or self.kind.refits)
        return self if is_plain else replace(self, kind=HC1)

    def describe(self, sample: Sample) -> str:
        """Name the kind of errors for a table, with any clusters."""
        if self.sampling is not None or not sample.clustered:
            return self.kind.label
        return f"{self.kind.label}: {', '.join(map(str, sample.cluster_names))}"

    def few_clusters(self, sample: Sample, count: float) -> str:
        """Say so if there are too few clusters for this kind of errors."""
        enough = _CLUSTERS_IF_CORRECTED if self.kind.for_few_units else _CLUSTERS
        if self.sampling is not None or not sample.clustered or count >= enough:
            return ""
        remedy = ""
        if not self.kind.for_few_units and len(sample.cluster_names) == 1:
            remedy = (
                f"Fit with cluster={show(sample.cluster_names[0])} and no cov_type, which "
                "corrects for that."
            )
        return Doubt(
            f"There are only {count:.0f} clusters. With so few, the standard errors are "
            "unreliable.",
            remedy,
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


class CovOptions(TypedDict, total=False):
    """The keys of ``cov_kwds``."""

    groups: Groups
    reps: int
    seed: Seed


@dataclass(frozen=True)
class CovRequest:
    """The options of ``fit`` that concern the standard errors, as the user gave them."""

    cov_type: str
    cov_kwds: CovOptions | None = None
    cluster: Groups = None

    @property
    def has_clusters(self) -> bool:
        """Whether it names the clusters."""
        return self.cluster is not None or "groups" in (self.cov_kwds or ())

    @property
    def can_inherit_clusters(self) -> bool:
        """Whether it names none, but its kind could use those of an earlier fit."""
        kind = BY_NAME.get(self.cov_type)
        return not self.has_clusters and (kind is None or "groups" in kind.options)

    def without_jackknife(self, chosen: CovSpec, plain: CovType) -> CovRequest | None:
        """Ask for a sandwich, if we chose the jackknife and some indicator varies in one unit."""
        if chosen.kind is not JACKKNIFE or self.cov_type != ROBUST:
            return None
        return replace(self, cov_type=(CLUSTER if self.has_clusters else plain).name)


@dataclass(frozen=True)
class CovOffer:
    """The kinds that a method has, with its default first, and its advice for some data."""

    kinds: Sequence[CovType]
    recommend: Callable[[Sample], tuple[Sample, CovType]]


def choose_cov_spec(
    sample: Sample, sampling: Sampling | None, request: CovRequest, offer: CovOffer, seed: Seed = 0
) -> tuple[Sample, CovSpec]:
    """Check the options, and give the sample any clusters that they name."""
    default = offer.kinds[0].name
    if sampling is not None:
        _check_survey(request, default)
        return sample, CovSpec(SURVEY, seed=fixed_seed(seed), sampling=sampling)
    if request.cov_type == SURVEY.name:
        raise DataError(
            "cov_type='survey' needs a model that was built with survey=qs.Survey(...)."
        )
    check_choice("cov_type", request.cov_type, [ROBUST, *(kind.name for kind in offer.kinds)])

    only_clusters = request.cov_type == default and request.cluster is not None
    is_our_choice = request.cov_type == ROBUST or only_clusters
    kind = CLUSTER if is_our_choice else BY_NAME[request.cov_type]
    options = _checked_options(request, kind)
    if options.get("groups") is not None:
        sample = with_clusters(sample, _ways(options["groups"], kind))
    elif kind.needs_groups and not is_our_choice:
        raise DataError(
            f"cov_type={kind.name!r} needs the clusters. Give cluster='school', with the name of "
            "your column, or cov_kwds={'groups': column or array}."
        )
    elif sample.clustered:  # the model of an earlier, clustered fit
        sample = replace(sample, reader=sample.reader.for_estimates())
    if is_our_choice:
        sample, kind = offer.recommend(sample)
    reps = options.get("reps", 1000)
    check_count("reps", reps, 2)
    return sample, CovSpec(kind, reps, fixed_seed(options.get("seed", seed)))


def _check_survey(request: CovRequest, default: str) -> None:
    if (
        request.cov_type not in (default, ROBUST, SURVEY.name)
        or request.cov_kwds
        or request.cluster is not None
    ):
        raise DataError(
            "A survey's design sets the standard errors, clusters included. Leave out cov_type, "
            "cov_kwds and cluster, and name the clusters as the Survey's psu."
        )


def _checked_options(request: CovRequest, kind: CovType) -> CovOptions:
    """Give ``cov_kwds``, with ``cluster`` as its groups."""
    if not isinstance(request.cov_kwds, Mapping | None):
        raise DataError("cov_kwds must be a dict, such as {'groups': 'school'}.")
    options: CovOptions = request.cov_kwds or {}
    if extra := options.keys() - set(kind.options):
        takes = f"only {listing(sorted(kind.options))}" if kind.options else "none"
        raise DataError(
            f"cov_kwds has {listing(sorted(extra))}, but cov_type={request.cov_type!r} takes "
            f"{takes}."
        )
    if request.cluster is None:
        return options
    if "groups" not in kind.options:
        raise DataError(
            f"cov_type={kind.name!r} takes the observations as independent, so it cannot use "
            "cluster=. Leave out cov_type, and cluster= chooses clustered standard errors."
        )
    if options.get("groups") is not None:
        raise DataError("Name the clusters once: in cluster=, or as the groups of cov_kwds.")
    return {**options, "groups": request.cluster}


def _ways(groups: Any, kind: CovType) -> list[Any]:
    """Split ``groups`` into one or two columns, each a name or values."""
    ways = [groups]
    if isinstance(groups, pd.DataFrame):
        ways = [column for _, column in groups.items()]
    elif hasattr(groups, "columns") and hasattr(groups, "to_pandas"):  # of polars or Arrow
        ways = [column.array for _, column in to_frame(groups).items()]
    elif getattr(groups, "ndim", 1) == 2:
        ways = [column.to_numpy() for _, column in pd.DataFrame(groups).items()]
    elif isinstance(groups, set | frozenset):
        ways = sorted(groups, key=str) or [[]]
    elif isinstance(groups, list | tuple) and 0 < len(groups) <= 3:
        ways = ways if any(map(is_number, groups)) else list(groups)
    if len(ways) > kind.most_ways:
        raise DataError(
            f"The clusters have {len(ways)} columns. cov_type='cluster' takes one or two, and any "
            "other kind only one."
        )
    return ways

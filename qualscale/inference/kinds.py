"""The kinds of standard errors, each with all that sets it apart from the others."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Refits: TypeAlias = Literal["bootstrap", "jackknife"]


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

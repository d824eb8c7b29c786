"""Doubts about a regression's standard errors: rare categories, thin dummies and short panels."""

from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..errors import Doubt, NoRowsError, listing, show
from ..moments.scatter import Scatter
from ..passes.sample import Sample
from ..report.names import variable_of
from .cache import HasCache, cached
from .clusters import clusters_with, is_column, short_panel_units
from .cov_types import CovSpec

RARE, VERY_RARE = 10, 6  # a category has fewer rows than this
THIN, VERY_THIN = 8, 4  # a dummy is 1, or 0, in fewer clusters than this
_THIN_IF_CORRECTED = 5
_MOST_NAMED = 6


class _Fit(HasCache, Protocol):
    @property
    def sample(self) -> Sample: ...
    @property
    def cov_spec(self) -> CovSpec: ...


def _category_sizes(sample: Sample, scatter: Scatter, columns: Ints) -> dict[str, float]:
    """Count the rows of each category, and of the rarer value of each other column of 0 and 1."""
    design = sample.design
    sizes: dict[str, float] = {}
    for variable in design.variables:
        for level, count in zip(variable.levels, variable.counts, strict=False):
            sizes[f"{show(level)} in {show(variable_of(variable.factor.name))}"] = count
    means = scatter.origin + scatter.offset
    variances = scatter.total.diagonal() / scatter.nobs
    is_dummy = np.isclose(variances, means * (1 - means), rtol=1e-8, atol=0)
    is_dummy &= np.isin(np.arange(len(means)), columns)
    for term in design.terms:
        main = design.main_effect(term)
        if main is not None and main.counts:
            continue
        for j, name in enumerate(term.names, design.slices[term.name].start):
            if is_dummy[j]:
                sizes[show(name)] = max(1, round(min(means[j], 1 - means[j]) * sample.count.nobs))
    return sizes


def rare_categories(fit: _Fit, scatter: Scatter, columns: Ints, limit: int = RARE) -> str:
    """Name the categories, and the dummies among some ``columns``, that are too rare."""
    if fit.cov_spec.kind.is_classical or fit.sample.count.nobs < 4 * limit:
        return ""
    every = _category_sizes(fit.sample, scatter, columns)
    rare = {name: f"{size:.0f}" for name, size in every.items() if size < limit}
    if not rare:
        return ""
    return Doubt(
        f"Categories with fewer than {limit} observations are too rare for robust standard errors, "
        f"which may be too small: {listing(rare, _MOST_NAMED, str)}.",
        f"Merge them (n = {listing(rare.values(), _MOST_NAMED, str)}) with others.",
    )


@cached("thin_dummies")
def _clusters_with(fit: _Fit) -> tuple[Floats, Floats]:
    return clusters_with(fit.sample)


def thin_dummies(fit: _Fit, df: float, columns: Ints, limit: int = THIN) -> str:
    """Name the thin dummies among some ``columns``, for tests with ``df`` degrees of freedom."""
    sample, spec = fit.sample, fit.cov_spec
    if not sample.clustered or (spec.sampling is not None and spec.sampling.survey.psu is None):
        return ""
    try:
        with_one, with_zero = _clusters_with(fit)
    except NoRowsError:
        return ""
    if spec.kind.for_few_units:
        limit = min(limit, _THIN_IF_CORRECTED)
    fewest, names = np.minimum(with_one, with_zero), sample.design.names
    # A dummy that is on in half of the clusters or more is no worse off than the whole fit.
    thin = [
        f"{show(names[j])} equals {int(with_one[j] <= with_zero[j])} in only {fewest[j]:.0f}"
        for j in columns[fewest[columns] < min(limit, (df + 1) / 2)]
    ]
    if not thin:
        return ""
    has_remedy = not spec.kind.for_few_units and len(sample.cluster_names) == 1
    return Doubt(
        "A dummy rests on too few clusters, so its standard error and p-value may be too small: "
        f"{listing(thin, _MOST_NAMED, str)} of the clusters.",
        "The standard errors of cov_type='jackknife' are safer." if has_remedy else "",
    )


def short_panel(fit: _Fit) -> str:
    """Say so if a short panel is not clustered."""
    units = short_panel_units(fit.sample)
    if units is None or fit.sample.clustered or fit.cov_spec.sampling is not None:
        return ""
    option = f"cluster={show(units.factors[0].label)}" if is_column(units) else "cov_type='robust'"
    return Doubt("In a short panel only clustered standard errors hold.", f"Fit with {option}.")

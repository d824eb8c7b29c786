"""What may make the standard errors of a fit too small."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Label
from ...errors import NoRowsError, show
from ...inference.cache import cached
from ...inference.thin_dummies import clusters_with
from ..fit import Fit
from . import choice, joint

RARE, VERY_RARE = 10, 6  # a category has fewer rows than this
THIN, VERY_THIN = 8, 4  # a dummy is on in fewer clusters than this
_THIN_IF_CORRECTED = 5
_NUISANCE_COLUMNS = 5  # a term with more dummies is taken for fixed effects
_MOST_NAMED = 6


def _first_few(items: list[str]) -> str:
    rest = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def _category_sizes(fit: Fit) -> dict[Label, float]:
    """Count the rows of each category, and of the rarer value of each other column of 0 and 1."""
    design = fit.sample.design
    scatter = fit.projection.scatter
    sizes: dict[Label, float] = {}
    for variable in design.variables:
        for level, count in zip(variable.levels, variable.counts, strict=False):
            sizes[f"{variable.factor.name} = {level}"] = count
    means = scatter.origin + scatter.offset
    variances = scatter.total.diagonal() / scatter.nobs
    is_dummy = np.isclose(variances, means * (1 - means), rtol=1e-8, atol=0)
    for term in design.terms:
        main = design.main_effect(term)
        if main is not None and main.counts:
            continue
        for j, name in enumerate(term.names, design.slices[term.name].start):
            if is_dummy[j]:
                sizes[name] = max(1, round(min(means[j], 1 - means[j]) * fit.nobs))
    return sizes


def rare_categories(fit: Fit, limit: int = RARE) -> str:
    """Name the categories that have too few rows for a sandwich."""
    if fit.cov_spec.kind.is_classical or fit.nobs < 4 * limit:
        return ""
    rare = [f"{name} ({size:.0f})" for name, size in _category_sizes(fit).items() if size < limit]
    if not rare:
        return ""
    return (
        "Some categories are too rare for robust standard errors, which will be too small. These "
        f"have only a few observations: {_first_few(rare)}. Merge them with others."
    )


class _Thin(NamedTuple):
    column: int
    value: int
    clusters: float


@cached("thin_dummies")
def _clusters_with(fit: Fit) -> tuple[Floats, Floats]:
    return clusters_with(fit.sample)


def _thin(fit: Fit, limit: int) -> list[_Thin]:
    sampling = fit.cov_spec.sampling
    if not fit.sample.clustered or (sampling is not None and sampling.survey.psu is None):
        return []
    try:
        with_one, with_zero = _clusters_with(fit)
    except NoRowsError:
        return []
    if fit.cov_spec.kind.for_few_units:
        limit = min(limit, _THIN_IF_CORRECTED)
    # A dummy that is on in half of the clusters or more is no worse off than the whole fit.
    half = (joint.degrees_of_freedom(fit) + 1) / 2
    fewest = np.minimum(with_one, with_zero)
    return [
        _Thin(j, int(with_one[j] <= with_zero[j]), fewest[j])
        for j in np.flatnonzero(fewest < min(limit, half)).tolist()
    ]


def _thin_sentence(fit: Fit, thin: list[_Thin]) -> str:
    if not thin:
        return ""
    names = fit.sample.design.names
    counts = [f"{names[x.column]} equals {x.value} in only {x.clusters:.0f}" for x in thin]
    remedy = ""
    if not fit.cov_spec.kind.for_few_units and len(fit.sample.reader.clusters) == 1:
        remedy = " The standard errors of cov_type='jackknife' are safer."
    return (
        "A dummy rests on too few clusters, so its standard error and p-value may be too small: "
        f"{_first_few(counts)} of the clusters.{remedy}"
    )


def thin_dummies(fit: Fit) -> str:
    """Name the dummies that are 1, or 0, in only a few clusters."""
    return _thin_sentence(fit, _thin(fit, THIN))


def very_thin_dummies(fit: Fit) -> str:
    """Name the worst of those, unless they are a set of fixed effects."""
    sizes = [len(term.names) for term in fit.sample.design.terms]
    term_size = np.repeat(sizes, sizes)
    thin = [x for x in _thin(fit, VERY_THIN) if term_size[x.column] <= _NUISANCE_COLUMNS]
    return _thin_sentence(fit, thin)


def few_clusters(fit: Fit) -> str:
    """Say so if there are too few clusters in all."""
    if not fit.sample.clustered:
        return ""
    return fit.cov_spec.few_clusters(fit.sample, joint.covariance(fit))


def short_panel(fit: Fit) -> str:
    """Say so if a short panel is not clustered."""
    units = choice.short_panel_units(fit.sample)
    if units is None or fit.sample.clustered or fit.cov_spec.sampling is not None:
        return ""
    return (
        "In a short panel only clustered standard errors hold. Fit with "
        f"cluster={show(units.factors[0].columns[0])}."
    )

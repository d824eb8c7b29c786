"""The doubt about a dummy that few clusters have, for which no clustered error is reliable."""

from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..errors import Doubt, NoRowsError, listing, show
from ..passes.sample import Sample
from .cache import HasCache, cached
from .clusters import clusters_with
from .cov_types import CovSpec

THIN, VERY_THIN = 8, 4  # a dummy is 1, or 0, in fewer clusters than this
_THIN_IF_CORRECTED = 5


class _Fit(HasCache, Protocol):
    @property
    def sample(self) -> Sample: ...
    @property
    def cov_spec(self) -> CovSpec: ...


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
        f"{listing(thin, 6, str)} of the clusters.",
        "The standard errors of cov_type='jackknife' are safer." if has_remedy else "",
    )

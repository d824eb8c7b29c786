"""A fit's coefficients and scores, each with their covariance and the floors of their p-values."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import NoRowsError
from ...inference.cache import cached
from ...inference.estimates import Estimates, on_slopes
from ...passes.jobs import Job
from ...rows.labels import label_index
from ..fit import Fit
from ..maths.estimate import Scale
from . import conditional, joint

E = TypeVar("E", bound=Estimates)
Regress: TypeAlias = Callable[[Fit], Estimates]  # gives coefficients on the scores of a fit

_RARE_ANSWER = 30  # an effective count


def coefficients(fit: Fit) -> Estimates:
    """Give the intercept, unless effects absorb it, and the slopes."""
    own = fit.coefficient_slice
    return Estimates(
        pd.Series(fit.restricted.coefficients(fit.scores)[own], label_index(fit.names)),
        joint.of_coefficients(fit),
        joint.degrees_of_freedom(fit),
        floor=partial(on_slopes, partial(conditional.least_pvalues, fit), fit.columns),
        hotelling=fit.cov_spec.kind.for_few_units,
        working=lambda: joint.classical(fit)[own, own],
    )


def of_slopes(fit: Fit, rows: Floats, index: pd.Index, name: str | None = None) -> Estimates:
    """Give the combinations of the slopes that ``rows``, which is q by k, holds."""
    return coefficients(fit).combined(
        np.pad(rows, [(0, 0), (len(fit.names) - fit.columns, 0)]), index, name
    )


def scores(fit: Fit) -> Estimates:
    """Give the scores. Their covariance is NaN if the rows that it needs are not at hand."""
    values = fit.by_level(fit.scores, "score")
    found = Estimates(values, joint.of_scores(fit), joint.degrees_of_freedom(fit.scorer))
    return for_rare_answers(found, effective_counts(fit))


def fixed_scores(fit: Fit, scale: Scale | None = None) -> list[int]:
    """List the levels whose scores were not estimated: the anchors, or all if they were given."""
    scorer = fit.scorer
    scale, levels = scale or scorer.estimate.scale, scorer.response.levels
    if scale.kind == "standard":
        return []
    is_given = scorer.estimate.score_rule.method == "given"
    fixed = levels if is_given else levels[[scale.low, scale.high]]
    return np.flatnonzero(fit.response.levels.isin(fixed)).tolist()


@cached("level_sizes")
def _effective_counts(fit: Fit) -> Floats:
    job: Job[Floats] = Job(
        lambda block: block.groups.totals(block.row_weights * block.unit_weights)
    )
    return fit.projection.geometry.counts**2 / fit.sample.total(job, "The interval of a score")


def effective_counts(fit: Fit) -> Floats:
    """Give Kish's effective number of observations behind each score."""
    if fit.lender is not None:
        return effective_counts(fit.lender)[
            fit.lender.response.levels.get_indexer(fit.response.levels)
        ]
    if fit.sample.weighted:
        with suppress(NoRowsError):
            return _effective_counts(fit)
    return fit.level_counts * fit.sample.count.effective / fit.nobs


def for_rare_answers(scores: E, counts: Floats) -> E:
    """Widen the interval of a score that rests on few observations, as for the mean of those."""
    m = np.where(counts < _RARE_ANSWER, counts.clip(2), np.inf)
    return replace(scores, df=np.minimum(scores.df, m - 1), widening=np.sqrt(1 + 1 / (m - 1)))

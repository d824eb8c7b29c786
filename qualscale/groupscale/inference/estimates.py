"""A fit's coefficients and scores, each with their covariance and the floors of their p-values."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...inference.estimates import Estimates
from ...rows.labels import label_index
from ..fit import Fit
from . import conditional, joint


def coefficients(fit: Fit) -> Estimates:
    """Give the intercept, unless effects absorb it, and the slopes."""
    own = fit.coefficient_slice
    return Estimates(
        pd.Series(fit.restricted.coefficients(fit.scores)[own], label_index(fit.names)),
        joint.of_coefficients(fit),
        joint.degrees_of_freedom(fit),
        floor=partial(_floors, fit),
        hotelling=fit.cov_spec.kind.for_few_units,
        working=lambda: joint.classical(fit)[own, own],
    )


def _floors(fit: Fit, hypotheses: Sequence[Floats]) -> Floats:
    """Give the floor of each hypothesis on the coefficients. One on the intercept has none."""
    first = len(fit.names) - fit.columns
    on_slopes = [i for i, rows in enumerate(hypotheses) if not rows[:, :first].any()]
    least = np.zeros(len(hypotheses))
    least[on_slopes] = conditional.least_pvalues(fit, [hypotheses[i][:, first:] for i in on_slopes])
    return least


def of_slopes(fit: Fit, rows: Floats, index: pd.Index, name: str | None = None) -> Estimates:
    """Give the combinations of the slopes that ``rows``, which is q by k, holds."""
    return coefficients(fit).combined(
        np.pad(rows, [(0, 0), (len(fit.names) - fit.columns, 0)]), index, name
    )


def scores(fit: Fit) -> Estimates:
    """Give the scores. Their covariance is NaN if the rows that it needs are not at hand."""
    covariance, own = joint.if_possible(fit), fit.score_slice
    unknown = np.full((len(fit.scores),) * 2, np.nan)
    matrix = unknown if covariance is None else covariance.matrix[own, own]
    return Estimates(fit.by_level(fit.scores, "score"), matrix, joint.degrees_of_freedom(fit))


def fixed_scores(fit: Fit) -> list[int]:
    """List the levels whose scores were not estimated: the anchors, or all if they were given."""
    scale = fit.estimate.scale
    if scale.kind == "standard":
        return []
    is_given = fit.estimate.score_rule.method == "given"
    return list(range(len(fit.scores))) if is_given else [scale.low, scale.high]

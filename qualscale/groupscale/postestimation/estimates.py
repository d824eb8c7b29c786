"""The coefficients and the scores with their standard errors, as summaries and tables show them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...inference import cov_types
from ...inference.cache import Cache, cached
from ...inference.cov_types import ROBUST, CovRequest
from ...inference.intervals import interval, pvalues, reaching_zero
from ..fit import Fit
from ..inference import conditional, joint


def score_frame(fit: Fit) -> pd.DataFrame:
    """Give each score's ``value`` and ``error``, and a ``mark`` if it was not estimated."""
    scale = fit.estimate.scale
    marks = np.full(len(fit.scores), "", object)
    if scale.kind == "anchors":
        marks[[scale.low, scale.high]] = "fixed"
    if fit.estimate.score_rule.method == "given" and scale.kind != "standard":
        marks[:] = "fixed"
    covariance = joint.if_possible(fit)
    errors = covariance.bse[fit.score_slice] if covariance else np.nan
    return pd.DataFrame({"value": fit.scores, "error": errors, "mark": marks}, fit.response.levels)


def least_pvalues(fit: Fit, hypotheses: Sequence[Floats]) -> Floats:
    """Give the floor of each hypothesis on the coefficients. One on the intercept has none."""
    first = len(fit.names) - fit.columns
    on_slopes = [i for i, rows in enumerate(hypotheses) if not rows[:, :first].any()]
    least = np.zeros(len(hypotheses))
    least[on_slopes] = conditional.least_pvalues(fit, [hypotheses[i][:, first:] for i in on_slopes])
    return least


def least_of_coefficients(fit: Fit) -> Floats:
    """Give the floor of each coefficient's p-value."""
    return np.append(0.0, conditional.of_slopes(fit))[fit.coefficient_slice]


def coefficient_frame(fit: Fit) -> pd.DataFrame:
    """Give the coefficients' ``value``, ``error`` and ``pvalue``, and if it was ``raised``."""
    values = fit.restricted.coefficients(fit.scores)[fit.coefficient_slice]
    errors = np.sqrt(joint.of_coefficients(fit).diagonal().clip(0))
    frame = pd.DataFrame(
        {"value": values, "error": errors}, pd.Index(fit.names, tupleize_cols=False)
    )
    of_t = pvalues(frame["value"] / frame["error"], joint.degrees_of_freedom(fit))
    least = least_of_coefficients(fit)
    return frame.assign(pvalue=np.maximum(of_t, least), raised=least > of_t)


def conf_int(fit: Fit, alpha: float) -> pd.DataFrame:
    """Give the coefficients' intervals."""
    frame = coefficient_frame(fit)
    limits = interval(frame["value"], frame["error"], joint.degrees_of_freedom(fit), alpha)
    return reaching_zero(limits, least_of_coefficients(fit), alpha)


@cached("robust")
def robust_errors(fit: Fit) -> tuple[str, Floats]:
    """Give the kind and the values of the errors that ``cov_type="robust"`` would give."""
    sample, cov_spec = joint.choose(fit.sample, None, fit.estimate, CovRequest(ROBUST))
    if cov_spec.kind is cov_types.HC1:  # which a classical fit has already, for its scores
        covariance = joint.covariance(fit)
    else:
        covariance = joint.covariance(replace(fit, sample=sample, cov_spec=cov_spec, cache=Cache()))
    return cov_spec.describe(sample), covariance.bse[fit.coefficient_slice]

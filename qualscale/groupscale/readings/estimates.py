"""The coefficients and the scores with their standard errors, as summaries and tables show them."""

import numpy as np
import pandas as pd

from ...inference.intervals import pvalues
from ..fit import Fit
from ..inference import joint


def score_frame(fit: Fit) -> pd.DataFrame:
    """Give each score's ``value`` and ``error``, and a ``mark`` if it was not estimated."""
    scale = fit.estimate.scale
    marks = np.full(len(fit.scores), "", object)
    if scale.kind == "anchors":
        marks[[scale.low, scale.high]] = "fixed"
    if fit.estimate.estimator.method == "given" and scale.kind != "standard":
        marks[:] = "fixed"
    covariance = joint.if_possible(fit)
    errors = covariance.errors[fit.score_slice] if covariance else np.nan
    return pd.DataFrame({"value": fit.scores, "error": errors, "mark": marks}, fit.response.levels)


def coefficient_frame(fit: Fit) -> pd.DataFrame:
    """Give each coefficient's ``value``, ``error`` and ``pvalue``."""
    values = fit.restricted.coefficients(fit.scores)[fit.coefficient_slice]
    frame = pd.DataFrame(
        {"value": values, "error": np.sqrt(joint.of_coefficients(fit).diagonal().clip(0))}
    )
    frame["pvalue"] = pvalues(frame["value"] / frame["error"], joint.degrees_of_freedom(fit))
    return frame.set_axis(pd.Index(fit.names, tupleize_cols=False))

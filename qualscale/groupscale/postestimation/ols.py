"""The same regression as statsmodels' own, with the scores taken as known."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, WLS, RegressionResultsWrapper

from ...errors import DataError
from ..fit import Fit

_MOST_REPEATED_CELLS = 500_000_000


def to_ols(fit: Fit) -> RegressionResultsWrapper:
    """Fit OLS or WLS on the rows, each repeated as often as it counts."""
    fit.refuse_absorbed(
        "to_ols()",
        "Write the effects before the bar, with C(), and fit with scores= set to these scores.",
    )
    fit.refuse_monotone_regressors("OLS", "Fit with C() in place of monotone().")
    kind = fit.cov_spec.kind
    if kind.in_statsmodels is None:
        raise DataError(
            f"statsmodels has no {kind.name} standard errors. To get them with the scores taken "
            "as known, fit with scores=. For OLS diagnostics, fit with sample_weights or "
            "cov_type='cluster'."
        )
    rows = fit.sample.gather("to_ols()", clustered=True)
    if rows.counts is not None and fit.nobs * len(fit.names) > _MOST_REPEATED_CELLS:
        raise DataError(
            f"to_ols() would repeat the rows {fit.nobs:,.0f} times in all, which would take too "
            "much memory. For the coefficients with the scores taken as known, fit with scores=."
        )
    copies = np.repeat(np.arange(len(rows)), rows.row_counts.astype(int))
    index = rows.index[copies]
    y = pd.Series(rows.score(fit.scores)[copies], index, name=fit.response.name)
    x = pd.DataFrame(
        np.column_stack([np.ones(len(rows)), rows.dense() + rows.origin])[copies], index, fit.names
    )
    model = WLS(y, x, rows.unit_weights[copies]) if fit.sample.weighted else OLS(y, x)
    if rows.clusters:
        groups = np.column_stack([pd.factorize(way.codes)[0][copies] for way in rows.clusters[:2]])
        return model.fit(cov_type="cluster", cov_kwds={"groups": groups.squeeze()}, use_t=True)
    return model.fit(cov_type=kind.in_statsmodels, use_t=True)

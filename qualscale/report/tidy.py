"""All of a model's estimates in one long frame, for further work."""

from typing import Protocol

import numpy as np
import pandas as pd

from ..errors import check_fraction
from .column import ModelColumn, with_limits
from .document import label


class Fitted(Protocol):
    """Our results, whether of one fit or pooled."""

    @property
    def params(self) -> pd.Series:
        """The estimates."""

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""

    @property
    def pvalues(self) -> pd.Series:
        """Their p-values."""

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give their intervals."""

    def _column(self) -> ModelColumn: ...


def tidy(results: Fitted, alpha: float) -> pd.DataFrame:
    """List the coefficients and then the scores, or the weights of an index.

    A score has no statistic or p-value, since zero is no hypothesis for it.
    """
    check_fraction("alpha", alpha)
    column = results._column()
    weights_or_slopes = pd.DataFrame({"value": results.params, "error": results.bse})
    component = "coefficient" if "pvalue" in column.estimates else "weight"
    frame = _component(component, with_limits(weights_or_slopes, results.conf_int, alpha))
    frame["statistic"] = (results.params / results.bse).to_numpy()
    frame["p_value"] = results.pvalues.to_numpy()
    if column.scores.empty:
        return frame
    scores = _component("score", with_limits(column.scores, column.scores_conf_int, alpha))
    return pd.concat([frame, scores], ignore_index=True)


def _component(name: str, estimates: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "component": name,
        "term": list(map(label, estimates.index)),
        "estimate": estimates["value"].to_numpy(),
        "std_error": estimates["error"].to_numpy(),
        "statistic": np.nan,
        "p_value": np.nan,
        "conf_low": estimates["lower"].to_numpy(),
        "conf_high": estimates["upper"].to_numpy(),
    }
    return pd.DataFrame(columns)

"""What each level of an ordinal indicator, or value of a bent number, adds to the index."""

import numpy as np
import pandas as pd

from ...arrays import Label
from ...design.terms import steps
from ...rows.labels import label_index, pair_index
from ..fit import Fit

_CURVE_POINTS = 99


def quantified(fit: Fit) -> dict[Label, pd.DataFrame]:
    """Give each level's or value's contribution, and the share of units below it."""
    standardize = fit.fitted.standardize
    indicators = fit.indicators
    found = {}
    raw = fit.weights / standardize.units
    origin = fit.sample.design.origin
    for (name, own), levels in zip(indicators.slices.items(), indicators.levels, strict=True):
        means = standardize.means[own]
        curve = standardize.curves and standardize.curves[own.start]
        if levels:
            values = steps(len(levels))
            index = label_index(levels)
            shares = 1 - (np.append(1, means) + np.append(means, 0)) / 2
        elif curve:
            places = np.unique(np.linspace(0, len(curve.x) - 1, _CURVE_POINTS).round().astype(int))
            values = curve.y[places, None]
            shares = curve.shares[places]
            index = pd.Index(curve.x[places] + origin[own.start])
        else:
            continue
        found[name] = pd.DataFrame({"share": shares, "score": (values - means) @ raw[own]}, index)
    return found


def category_scores(fit: Fit) -> pd.Series:
    """List those contributions by indicator and level."""
    found = quantified(fit)
    index = pair_index(
        [(name, level) for name, x in found.items() for level in x.index], ["indicator", "level"]
    )
    return pd.Series(
        [score for x in found.values() for score in x["score"]], index, float, name="score"
    )

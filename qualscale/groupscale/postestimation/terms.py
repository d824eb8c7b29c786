"""What each term contributes: the effects of its levels, and its importance."""

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...report.exports import ReportFrame
from ...rows.labels import label_index, pair_index
from ..fit import Fit


def level_contrasts(fit: Fit) -> tuple[pd.MultiIndex, Floats]:
    """Give the rows that turn the slopes into each level's effect, less the reference level's."""
    design, pairs, rows = fit.sample.design, [], []
    for term in design.terms:
        variable, contrast = design.main_effect(term), term.products[0].contrasts[0]
        if variable is not None and contrast is not None:
            own = np.zeros((len(contrast), fit.columns))
            # Where no level is the reference, as under Sum, the first one serves.
            zero = 0 if (~contrast.any(axis=1)).any() else contrast[0]
            own[:, design.slices[term.name]] = contrast - zero
            pairs += [(term.name, level) for level in variable.levels]
            rows += list(own)
    return pair_index(pairs, ["term", "level"]), np.reshape(rows, (len(pairs), fit.columns))


def category_effects(fit: Fit) -> pd.Series:
    """Give those effects."""
    index, rows = level_contrasts(fit)
    return pd.Series(rows @ fit.slopes + 0.0, index, name="effect")


def importance(fit: Fit) -> ReportFrame:
    """Give each term's standardised coefficient, and Pratt's share of R²."""
    total, slopes, places = fit.projection.scatter.total, fit.slopes, fit.sample.design.slices
    squares, parts = fit.projection.geometry.squares(fit.scores), slopes * (total @ slopes)
    columns = {
        "beta": [np.sqrt(slopes[x] @ total[x, x] @ slopes[x] / squares) for x in places.values()],
        "pratt": [parts[x].sum() / parts.sum() for x in places.values()],
    }
    note = (
        "Beta is the standard deviation of a term's contribution, divided by that of the scores. "
        "Pratt's shares of R-squared sum to 1."
    )
    return ReportFrame.of(
        pd.DataFrame(columns, label_index(places, "term")), "Importance of the terms", [note]
    )

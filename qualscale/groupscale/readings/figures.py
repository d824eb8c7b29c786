"""What each plot of a GroupScale fit draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, Label
from ...errors import DataError, check_names
from ...inference.intervals import interval
from ...report import plots
from ..fit import Fit
from ..inference import joint
from . import bounds, prediction, terms
from .canonical import Canonical

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOX = [0.05, 0.25, 0.5, 0.75, 0.95]


def _limits(fit: Fit, values: pd.Series, errors: Floats, alpha: float) -> pd.DataFrame:
    return interval(values, pd.Series(errors), joint.degrees_of_freedom(fit), alpha)


def scores(fit: Fit, alpha: float, ax: Axes | None) -> Axes:
    """Draw the scores: in the levels' order, or sorted if they have none."""
    values, label, limits = fit.by_level(fit.scores, "score"), "Score", None
    order = fit.scores.argsort(kind="stable") if fit.response.order == "alphabet" else slice(None)
    if (found := joint.if_possible(fit)) is not None:
        label, limits = (
            plots.with_interval(label, alpha),
            _limits(fit, values, found.errors[fit.score_slice], alpha).iloc[order],
        )
    return plots.intervals(values.iloc[order], limits, label, fit.response.name, ax)


def _codes(fit: Fit, purpose: str) -> Ints:
    return fit.sample.array(lambda block: block.groups.codes, purpose).astype(int)


def groups(fit: Fit, cutpoints: pd.Series, ax: Axes | None) -> Axes:
    """Draw weighted quantiles of each level's fitted values."""
    codes, weights = (
        _codes(fit, "plot_groups()"),
        fit.sample.array(lambda x: x.row_weights, "plot_groups()"),
    )
    fitted, boxes = prediction.fitted(fit, fit.sample).to_numpy(), []
    for group in range(len(fit.scores)):
        values, own = fitted[codes == group], weights[codes == group]
        order = values.argsort()
        boxes.append(values[order[(own[order].cumsum() / own.sum()).searchsorted(_BOX)]])
    quantiles = pd.DataFrame(boxes, fit.response.levels)
    return plots.groups(
        quantiles, fit.by_level(fit.scores, "score"), cutpoints, fit.response.name, ax
    )


def canonical(fit: Fit, dimensions: Canonical, explained: pd.Series, ax: Axes | None) -> Axes:
    """Draw the first two dimensions."""
    if dimensions.coef.shape[1] < 2:
        raise DataError("This fit has only one dimension. plot_groups() shows it.")
    codes, names = (
        _codes(fit, "plot_canonical()"),
        [f"Dimension {j} ({explained[j]:.1%})" for j in (1, 2)],
    )
    points = dimensions.transform()[[1, 2]].set_axis(names, axis=1)
    return plots.centroids(points, codes, dimensions.centroids[[1, 2]], ax)


def coding(fit: Fit, name: Label, alpha: float, ax: Axes | None) -> Axes:
    """Draw one slope at each cut of the response."""
    check_names([name], fit.sample.design.names, "plot_coding", "slope")
    slopes, errors = (frame[name] for frame in bounds.by_cut(fit))
    limits, label = (
        _limits(fit, slopes, errors.to_numpy(), alpha),
        plots.with_interval(f"Slope of {name}", alpha),
    )
    return plots.slopes(
        slopes, limits, label, f"Coding of {fit.response.name} with one step, at", slopes.mean(), ax
    )


def effects(fit: Fit, term: Label, alpha: float, ax: Axes | None) -> Axes:
    """Draw the effects of the levels of one categorical term, or of all."""
    index, rows = terms.level_contrasts(fit)
    if not len(index):
        raise DataError("No regressor has levels. Write C(x) or monotone(x) to give a number some.")
    names = [f"{owner}: {level}" for owner, level in index]
    if term is not None:
        check_names([term], list(index.unique("term")), "plot_effects", "categorical term")
        own = index.get_level_values("term") == term
        rows, names = rows[own], list(index.get_level_values("level")[own])
    values, own = pd.Series(rows @ fit.slopes, names), slice(-fit.columns, None)
    errors = np.sqrt(
        np.einsum("ij,ij->i", rows @ joint.of_coefficients(fit)[own, own], rows).clip(0)
    )
    label = plots.with_interval("Effect on the score", alpha)
    return plots.slopes(
        values, _limits(fit, values, errors, alpha), label, str(term or "Level"), None, ax
    )

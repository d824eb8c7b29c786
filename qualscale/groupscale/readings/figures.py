"""What each plot of a GroupScale fit draws."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import pandas as pd

from ...arrays import Floats, Ints, Label
from ...errors import DataError, check_names
from ...inference.intervals import interval
from ...report.drawing import axes, plots
from ...report.names import Labeller, Labels, variable_of
from ..fit import Fit
from ..inference import contrasts, joint
from . import bounds, prediction, terms
from .canonical import Canonical

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOX = [0.05, 0.25, 0.5, 0.75, 0.95]


def _limits(fit: Fit, values: pd.Series, errors: Floats, alpha: float) -> pd.DataFrame:
    return interval(values, pd.Series(errors), joint.degrees_of_freedom(fit), alpha)


def scores(fit: Fit, alpha: float, ax: Axes | None, labels: Labels) -> Axes:
    """Draw the scores: in the levels' order, or sorted if they have none."""
    labeller = Labeller(labels)
    values = pd.Series(fit.scores, labeller.rows(fit.response.levels))
    order = fit.scores.argsort(kind="stable") if fit.response.order == "alphabet" else slice(None)
    axis = labeller("Score")
    limits = None
    covariance = joint.if_possible(fit)
    if covariance is not None:
        axis = axes.with_interval(axis, alpha)
        limits = _limits(fit, values, covariance.errors[fit.score_slice], alpha).iloc[order]
    return plots.intervals(values.iloc[order], limits, axis, labeller(fit.response.name), ax)


def _codes(fit: Fit, purpose: str) -> Ints:
    return fit.sample.array(lambda block: block.groups.codes, purpose).astype(int)


def groups(fit: Fit, cutpoints: pd.Series, ax: Axes | None, labels: Labels) -> Axes:
    """Draw weighted quantiles of each level's fitted values."""
    labeller = Labeller(labels)
    codes = _codes(fit, "plot_groups()")
    weights = fit.sample.array(lambda block: block.row_weights, "plot_groups()")
    fitted = prediction.fitted(fit, fit.sample).to_numpy()
    boxes = []
    for group in range(len(fit.scores)):
        values = fitted[codes == group]
        order = values.argsort()
        cumulative = weights[codes == group][order].cumsum()
        boxes.append(values[order[(cumulative / cumulative[-1]).searchsorted(_BOX)]])
    quantiles = pd.DataFrame(boxes, labeller.rows(fit.response.levels))
    return plots.groups(
        quantiles, pd.Series(fit.scores), cutpoints, labeller(fit.response.name), ax
    )


def canonical(
    fit: Fit, dimensions: Canonical, explained: pd.Series, ax: Axes | None, labels: Labels
) -> Axes:
    """Draw the first two dimensions."""
    if dimensions.coef.shape[1] < 2:
        raise DataError("This fit has only one dimension. plot_groups() shows it.")
    labeller = Labeller(labels)
    codes = _codes(fit, "plot_canonical()")
    names = [f"{labeller(f'Dimension {j}')} ({explained[j]:.1%})" for j in (1, 2)]
    points = dimensions.transform()[[1, 2]].set_axis(names, axis=1)
    centres = dimensions.centroids[[1, 2]].set_axis(labeller.rows(fit.response.levels))
    return plots.centroids(points, codes, centres, ax)


def coding(fit: Fit, name: Label, alpha: float, ax: Axes | None, labels: Labels) -> Axes:
    """Draw one slope at each cut of the response."""
    check_names([name], fit.sample.design.names, "plot_coding", "slope")
    labeller = Labeller(labels)
    slopes, errors = (frame[name] for frame in bounds.by_cut(fit))
    levels = labeller.rows(fit.response.levels[fit.response.ranked])
    slopes = slopes.set_axis([f"{below} | {above}" for below, above in pairwise(levels)])
    limits = _limits(fit, slopes, errors.to_numpy(), alpha)
    x = axes.with_interval(f"Slope of {labeller.term(name)}", alpha)
    y = f"Coding of {labeller(fit.response.name)} with one step, at"
    return plots.slopes(slopes, limits, x, y, slopes.mean(), ax)


def effects(fit: Fit, term: Label, alpha: float, ax: Axes | None, labels: Labels) -> Axes:
    """Draw the effects of the levels of one categorical term, or of all."""
    labeller = Labeller(labels)
    index, rows = terms.level_contrasts(fit)
    if not len(index):
        raise DataError(
            "No regressor has levels to draw. Write C(x) or monotone(x) to treat a numeric "
            "variable as categories."
        )
    # A number in labels= stands for an answer, so a regressor's levels are looked up as text.
    names = [f"{labeller.heading(owner)}: {labeller(str(level))}" for owner, level in index]
    if term is not None:
        owners = index.get_level_values("term")
        own = (owners == term) | (owners.map(lambda x: variable_of(str(x))) == term)
        if not own.any():
            check_names([term], list(owners.unique()), "plot_effects", "categorical term")
        rows = rows[own]
        names = [labeller(str(level)) for level in index.get_level_values("level")[own]]
    frame = contrasts.frame(fit, rows, alpha).set_axis(names)
    x = axes.with_interval(labeller("Effect on the score"), alpha)
    y = labeller("Level") if term is None else labeller.heading(term)
    return plots.slopes(frame["value"], frame[["lower", "upper"]], x, y, None, ax)

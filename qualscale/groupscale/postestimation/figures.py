"""What each plot of a GroupScale fit draws."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...arrays import Ints, Label
from ...counterfactuals.plans import readers
from ...counterfactuals.values import Numbers, values_of
from ...errors import DataError, check_names, scale_caveats, show
from ...inference.estimates import interval
from ...report.drawing import axes, plots
from ...report.names import Labeller, Labels, variable_of
from ...rows.labels import as_list
from .. import diagnostics
from ..fit import Fit
from ..inference import estimates, joint
from . import averaging, bounds, prediction, terms
from .averaging import At, By, EffectRule, Regressors, Which
from .canonical import Canonical

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_BOX = [0.05, 0.25, 0.5, 0.75, 0.95]
_POINTS = 31
_MOST_CATEGORIES = 30


def _labeller(fit: Fit, labels: Labels) -> Labeller:
    return Labeller(labels, dict(fit.sample.labels))


def with_caveats(fit: Fit, ax: Axes, labels: Labels) -> Axes:
    """Write the doubts about the scale under a figure that is drawn on it."""
    labeller, caveats = _labeller(fit, labels), scale_caveats(diagnostics.doubts(fit))
    axes.footnote(ax, [labeller.sentence(caveat, [fit.response.name]) for caveat in caveats])
    return ax


def scores(fit: Fit, alpha: float, ax: Axes | None, labels: Labels) -> Axes:
    """Draw the scores: in the levels' order beside even steps, or sorted if they have none."""
    labeller = _labeller(fit, labels)
    values = pd.Series(fit.scores, labeller.rows(fit.response.levels))
    order = fit.scores.argsort(kind="stable") if fit.response.order == "alphabet" else slice(None)
    axis = labeller("Score")
    limits = None
    if joint.if_possible(fit):
        axis = axes.with_interval(axis, alpha)
        limits = estimates.scores(fit).conf_int(alpha).iloc[order]
    ax = plots.intervals(values.iloc[order], limits, axis, labeller.response(fit.response.name), ax)
    ranked = fit.response.ranked
    if fit.response.order != "alphabet" and len(ranked) > 2:
        first, last = fit.scores[ranked[[0, -1]]]
        plots.mark(ax, np.linspace(first, last, len(ranked)), ranked, labeller("even spacing"))
    return ax


def _codes(fit: Fit, purpose: str) -> Ints:
    return fit.sample.array(lambda block: block.groups.codes, purpose).astype(int)


def groups(fit: Fit, cutpoints: pd.Series, ax: Axes | None, labels: Labels) -> Axes:
    """Draw weighted quantiles of each level's fitted values."""
    labeller = _labeller(fit, labels)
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
        quantiles, pd.Series(fit.scores), cutpoints, labeller.response(fit.response.name), ax
    )


def canonical(
    fit: Fit, dimensions: Canonical, explained: pd.Series, ax: Axes | None, labels: Labels
) -> Axes:
    """Draw the first two dimensions."""
    if dimensions.coef.shape[1] < 2:
        raise DataError("This fit has only one dimension. plot_groups() shows it.")
    labeller = _labeller(fit, labels)
    codes = _codes(fit, "plot_canonical()")
    names = [f"{labeller(f'Dimension {j}')} ({explained[j]:.1%})" for j in (1, 2)]
    points = dimensions.transform()[[1, 2]].set_axis(names, axis=1)
    centres = dimensions.centroids[[1, 2]].set_axis(labeller.rows(fit.response.levels))
    return plots.centroids(points, codes, centres, ax)


def coding(fit: Fit, name: Label, alpha: float, ax: Axes | None, labels: Labels) -> Axes:
    """Draw one slope at each cut of the response."""
    check_names([name], fit.sample.design.names, "plot_coding", "slope")
    labeller = _labeller(fit, labels)
    slopes, errors = (frame[name] for frame in bounds.by_cut(fit))
    levels = labeller.rows(fit.response.levels[fit.response.ranked])
    slopes = slopes.set_axis([f"{below} | {above}" for below, above in pairwise(levels)])
    limits = interval(slopes, errors, joint.degrees_of_freedom(fit), alpha)
    x = axes.with_interval(f"Slope of {labeller.term(name)}", alpha)
    y = f"Coding of {labeller.response(fit.response.name)} with one step, at"
    return plots.slopes(slopes, limits, x, y, slopes.mean(), ax)


def effects(fit: Fit, term: Label, alpha: float, ax: Axes | None, labels: Labels) -> Axes:
    """Draw the effects of the levels of one categorical term, or of all."""
    labeller = _labeller(fit, labels)
    index, rows = terms.level_contrasts(fit)
    if not len(index):
        raise DataError(
            "No regressor has levels to draw. Write C(x) or monotone(x) to treat a numeric "
            "variable as categories."
        )
    # A number in labels= stands for an answer, so a regressor's levels are looked up as text.
    pairs = [(labeller.heading(owner), labeller(str(level))) for owner, level in index]
    plain = {head for head, level in pairs if head.casefold() == level.casefold()}  # as is "Female"
    names = [level if head in plain else f"{head}: {level}" for head, level in pairs]
    if term is not None:
        owners = index.get_level_values("term")
        own = (owners == term) | (owners.map(lambda x: variable_of(str(x))) == term)
        if not own.any():
            check_names([term], list(owners.unique()), "plot_effects", "categorical term")
        rows = rows[own]
        names = [labeller(str(level)) for level in index.get_level_values("level")[own]]
    found = estimates.of_slopes(fit, rows, pd.Index(names))
    x = axes.with_interval(labeller("Effect on the score"), alpha)
    y = labeller("Level") if term is None else labeller.heading(term)
    return plots.slopes(found.values, found.conf_int(alpha), x, y, None, ax)


def _grid(fit: Fit, column: Label) -> tuple[list[Label], bool]:
    """Choose the values to draw, and say whether a line may join them."""
    values = values_of(fit.sample, [column], "plot_margins()")[column]
    labels = values.labels or []
    has_levels = any(x.levels for x in readers(fit.sample.design, column))
    if isinstance(values, Numbers):
        if 0 < len(labels) <= _POINTS:
            return labels, len(labels) > 2 and not has_levels
        is_whole = not (values.values % 1).any()  # a term may be defined only for whole numbers
        grid = np.linspace(values.values[0], values.values[-1], _POINTS)
        if not is_whole:
            return grid.tolist(), True
        nearest = np.abs(values.values[:, None] - grid).argmin(axis=0)
        return np.unique(values.values[nearest] if has_levels else grid.round()).tolist(), True
    if not 0 < len(labels) <= _MOST_CATEGORIES:
        raise DataError(
            f"{show(column)} has too many categories to draw. Choose some with "
            f"at={{{column!r}: [...]}}."
        )
    return labels, False


def margins(
    fit: Fit,
    column: Label,
    which: Which,
    rule: EffectRule,
    at: At,
    by: By,
    regressors: Regressors,
    alpha: float,
    ax: Axes | None,
    labels: Labels,
) -> Axes:
    """Draw one line, or one set of points, for each group, setting and answer."""
    check_names([column], fit.sample.design.columns, "plot_margins", "regressors' column")
    name = _labeller(fit, labels)
    settings = dict(at or {})
    if column in settings:
        grid = as_list(settings.pop(column))
        is_line = len(grid) > 2 and not any(x.levels for x in readers(fit.sample.design, column))
    else:
        grid, is_line = _grid(fit, column)
    frame = averaging.margins(
        averaging.Linear.of(fit), which, rule, {column: grid, **settings}, by, regressors
    ).summary_frame(alpha)
    frame = frame.rename(columns={"margin": "value"})

    count = len(frame) // len(grid)  # the first level of the index varies slowest
    others = frame.index[:count].to_frame(index=False).iloc[:, 1:]
    names = [
        ", ".join(name.setting(key, value, ": ", fit.response.name) for key, value in row.items())
        for row in others.to_dict("records")
    ]
    response = name.response(fit.response.name)
    quantity = f"Predicted score of {response}" if which == "score" else "Probability"
    y = axes.with_interval(quantity, alpha)
    if is_line:
        lines = [frame.iloc[i::count].set_axis(pd.Index(grid)).sort_index() for i in range(count)]
        answers = len(fit.scores) if which == "prob" else 1
        return plots.bands(lines, names, name.column(column), y, ax, family=answers)
    rows, series = np.divmod(np.arange(len(frame)), count)
    points = frame.reset_index(drop=True).assign(row=rows, series=series, is_fixed=False)
    return plots.columns(points, name.rows(grid), names or [""], name.column(column), y, ax)

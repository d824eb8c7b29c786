"""The plot of average predictions along one column of the data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...arrays import Label
from ...counterfactuals.plans import readers
from ...counterfactuals.values import Numbers, values_of
from ...errors import DataError, check_names, show
from ...report.drawing import axes, plots
from ...report.names import Labeller, Labels
from ...rows.labels import as_list
from ..fit import Fit
from . import averaging
from .averaging import At, By, EffectRule, Which

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 31
_MOST_CATEGORIES = 30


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
    alpha: float,
    ax: Axes | None,
    labels: Labels,
) -> Axes:
    """Draw one line, or one set of points, for each group, setting and answer."""
    check_names([column], fit.sample.design.columns, "plot_margins", "regressors' column")
    name = Labeller(labels)
    settings = dict(at or {})
    if column in settings:
        grid = as_list(settings.pop(column))
        is_line = len(grid) > 2 and not any(x.levels for x in readers(fit.sample.design, column))
    else:
        grid, is_line = _grid(fit, column)
    frame = averaging.margins(fit, which, rule, {column: grid, **settings}, by).summary_frame(alpha)
    frame = frame.rename(columns={"margin": "value"})

    count = len(frame) // len(grid)  # the first level of the index varies slowest
    others = frame.index[:count].to_frame(index=False).iloc[:, 1:]
    names = [
        ", ".join(f"{name(key)}: {name(value)}" for key, value in row.items())
        for row in others.to_dict("records")
    ]
    response = name(fit.response.name)
    quantity = f"Predicted score of {response}" if which == "score" else "Probability"
    y = axes.with_interval(quantity, alpha)
    if is_line:
        lines = [frame.iloc[i::count].set_axis(pd.Index(grid)).sort_index() for i in range(count)]
        answers = len(fit.scores) if which == "prob" else 1
        return plots.bands(lines, names, name(column), y, ax, family=answers)
    rows, series = np.divmod(np.arange(len(frame)), count)
    points = frame.reset_index(drop=True).assign(row=rows, series=series, is_fixed=False)
    return plots.columns(points, name.rows(grid), names or [""], name(column), y, ax)

"""What each plot of an index draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...errors import DataError, check_choice
from ...moments.blocks import Block
from ...report.drawing import axes, plots
from ...report.names import Labeller, Labels
from ...rows.columns import read
from ...rows.frames import Vector, vector
from ...rows.labels import numeral
from .. import summary
from ..fit import Fit
from ..maths.correlation import first_component
from . import components

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ParallelScale: TypeAlias = Literal["raw", "standardized", "textile", "index"]

_SCALES = {
    "raw": "Value",
    "standardized": "Standardized value",
    "textile": "Textile-weighted value",
    "index": "Contribution to the index",
}
_MOST_NAMED = 6


def _marked(fit: Fit, labeller: Labeller) -> list[str]:
    pairs = zip(map(labeller.term, fit.indicators.names), fit.indicators.directions, strict=True)
    return [f"{name} ({labeller('reversed')})" if sign < 0 else name for name, sign in pairs]


def weights(fit: Fit, alpha: float, ax: Axes | None, labels: Labels) -> Axes:
    """Draw one weight for each indicator."""
    labeller = Labeller(labels, dict(fit.sample.labels))
    found, reason = summary.weights(fit)
    axis = labeller("Weight per standard deviation")
    limits = None
    if not reason:
        limits = found.conf_int(alpha)
        axis = axes.with_interval(axis, alpha)
    return plots.intervals(
        found.values.set_axis(_marked(fit, labeller)), limits, axis, labeller("Indicator"), ax
    )


def ranks(
    table: pd.DataFrame, by: Label, top: int, alpha: float, ax: Axes | None, labels: Labels
) -> Axes:
    """Draw the best units of a ranking, or of each of its groups, with their intervals."""
    labeller = Labeller(labels)
    ranked = pd.DataFrame(table).dropna(subset="rank")
    groups = np.zeros(len(ranked)) if by is None else ranked.index.get_level_values(by)
    place = ranked.groupby(groups, sort=False, observed=True).cumcount().to_numpy()
    shown = ranked[place < top]
    names = labeller.rows(shown.index)
    if "observed" in shown:
        pairs = zip(names, shown["observed"], strict=True)
        names = [f"{name} ({labeller('filled')})" if share < 1 else name for name, share in pairs]
    numbers = shown[["rank", "lower", "upper"]].astype(float).set_axis(names)
    x = axes.with_interval(labeller("Rank" if by is None else f"Rank within {labeller(by)}"), alpha)
    y = ", ".join(labeller(name) for name in shown.index.names if name is not None)
    ax = plots.intervals(numbers["rank"], numbers[["lower", "upper"]], x, y or labeller("Unit"), ax)
    axes.space_ticks(ax, integer=True)
    axes.separate_rows(ax, np.flatnonzero(place[place < top] == 0)[1:])
    if len(shown) < len(ranked):
        among = f"of {len(ranked):,} units" if by is None else f"units in each {labeller(by)}"
        axes.heading(ax, f"The top {top:,} {among}")
    return ax


def _answers(fit: Fit, block: Block) -> Floats:
    """Give the numbers as they are, and a level as its own number or else its place from 1."""
    values = fit.indicators.add_up(block.dense() + block.origin)
    for i, own in enumerate(fit.indicators.levels):
        if own:
            numbers = [numeral(level) for level in own]
            places = np.arange(1.0, len(own) + 1) if None in numbers else np.array(numbers, float)
            values[:, i] = np.interp(values[:, i], np.arange(len(own)), places)
    return values


def parallel(fit: Fit, scale: ParallelScale, ax: Axes | None, labels: Labels) -> Axes:
    """Draw each unit across the indicators."""
    check_choice("scale", scale, _SCALES)
    labeller = Labeller(labels, dict(fit.sample.labels))
    fit.sample.require_memory("plot_parallel()")
    if scale == "raw":
        values = fit.per_row(lambda block: _answers(fit, block), fit.names, "plot_parallel()")
    else:
        values = fit.parts(_column_weights(fit, scale), "plot_parallel()")
    values = values.set_axis(_marked(fit, labeller), axis=1)
    x = labeller("Indicator")
    return plots.parallel(values, fit.scores, x, labeller(_SCALES[scale]), labeller, ax)


def _column_weights(fit: Fit, scale: ParallelScale) -> Floats:
    if scale == "index":
        return fit.fitted.scoring
    if scale == "standardized":
        return fit.within_weights
    correlations = fit.indicators.add_up_matrix(fit.fitted.correlations, fit.within_weights)
    return fit.within_weights * first_component(correlations)[fit.indicators.owners]


def against(fit: Fit, own_name: str, other: Vector, ax: Axes | None, labels: Labels) -> Axes:
    """Draw the index against another score."""
    labeller = Labeller(labels, dict(fit.sample.labels))
    fit.sample.require_memory("plot_against()")
    scores = fit.scores
    name = getattr(other, "name", None) or "Other score"
    if isinstance(other, pd.Series) and other.index.is_unique:
        other = other.reindex(scores.index)
    column = read(vector(other, scores.index, "other"), name)
    values = np.where(False if column.gaps is None else column.gaps, np.nan, column.values)
    pairs = pd.DataFrame({"x": values, "y": scores.to_numpy()}, scores.index).dropna()
    if column.kind != "number" or len(pairs) < 2:
        raise DataError("other must hold numbers for the units of the index, by their labels.")
    most = min(_MOST_NAMED, len(pairs) // 10 + 1)
    return plots.against(pairs, labeller(name), labeller(own_name), most, labeller, ax)


def quantification(fit: Fit, ax: Axes | None, labels: Labels) -> Axes:
    """Draw the scores of the levels, or the fitted curves."""
    labeller = Labeller(labels, dict(fit.sample.labels))
    lines = components.quantified(fit)
    if not lines:
        raise DataError(
            "Nothing was quantified: all indicators are numbers. Use ordered "
            "Categoricals, or quantify='functional'."
        )
    names = dict(zip(fit.indicators.names, _marked(fit, labeller), strict=True))
    labelled = [line.set_axis(labeller.rows(line.index)) for line in lines.values()]
    return plots.curves(labelled, [names[name] for name in lines], ax)

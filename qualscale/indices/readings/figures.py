"""What each plot of an index draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import pandas as pd

from ...arrays import Floats, Label, Seed
from ...errors import DataError, check_choice, check_count
from ...inference.intervals import interval
from ...moments.blocks import Block
from ...report import plots
from ...rows.columns import read
from ...rows.frames import Vector, vector
from ...rows.labels import numeral
from ..fit import Fit
from ..inference import errors
from ..maths.correlation import first_component
from . import levels, ranking, summary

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


def _marked(fit: Fit) -> list[Label]:
    pairs = zip(fit.indicators.names, fit.indicators.directions, strict=True)
    return [f"{name} (reversed)" if direction < 0 else name for name, direction in pairs]


def weights(fit: Fit, alpha: float, ax: Axes | None) -> Axes:
    """Draw one weight for each indicator."""
    frame, reason = summary.weights(fit)
    frame, label, limits = frame.set_axis(_marked(fit)), "Weight per standard deviation", None
    if not reason:
        limits = interval(frame["value"], frame["error"], errors.degrees_of_freedom(fit), alpha)
        label = plots.with_interval(label, alpha)
    return plots.intervals(frame["value"], limits, label, "Indicator", ax)


def ranks(fit: Fit, top: int, reps: int, seed: Seed, alpha: float, ax: Axes | None) -> Axes:
    """Draw the best units' rank intervals."""
    check_count("top", top, 1)
    table = ranking.rank_intervals(fit, reps, seed, alpha).dropna().astype(float)
    shown, label = (
        table.sort_values("rank", kind="stable").iloc[:top],
        plots.with_interval("Rank", alpha),
    )
    ax = plots.intervals(
        shown["rank"], shown[["lower", "upper"]], label, table.index.name or "Unit", ax
    )
    ax.locator_params(axis="x", integer=True)
    if len(shown) < len(table):
        ax.set_title(
            f"The top {len(shown):,} of {len(table):,} units", loc="left", fontsize="medium"
        )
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


def parallel(fit: Fit, scale: ParallelScale, ax: Axes | None) -> Axes:
    """Draw each unit across the indicators."""
    check_choice("scale", scale, _SCALES)
    fit.sample.require_memory("plot_parallel()")
    own = fit.weights if scale == "index" else fit.within_weights
    if scale == "textile":
        own = (
            own
            * first_component(fit.indicators.add_up_matrix(fit.weighting.correlations, own))[
                fit.indicators.owners
            ]
        )
    values = fit.parts(own, "plot_parallel()")
    if scale == "raw":
        values = fit.per_row(lambda block: _answers(fit, block), fit.names, "plot_parallel()")
    return plots.parallel(values.set_axis(_marked(fit), axis=1), fit.scores, _SCALES[scale], ax)


def against(fit: Fit, own_name: str, other: Vector, ax: Axes | None) -> Axes:
    """Draw the index against another score."""
    fit.sample.require_memory("plot_against()")
    scores, name = fit.scores, getattr(other, "name", None) or "Other score"
    if isinstance(other, pd.Series) and other.index.is_unique:
        other = other.reindex(scores.index)
    column = read(vector(other, scores.index, "other"), name)
    values = np.where(False if column.gaps is None else column.gaps, np.nan, column.values)
    pairs = pd.DataFrame({"x": values, "y": scores.to_numpy()}, scores.index).dropna()
    if column.kind != "number" or len(pairs) < 2:
        raise DataError("other must hold numbers for the units of the index, by their labels.")
    return plots.against(pairs, name, own_name, min(_MOST_NAMED, len(pairs) // 10 + 1), ax)


def quantification(fit: Fit, ax: Axes | None) -> Axes:
    """Draw the scores of the levels, or the fitted curves."""
    if not (lines := levels.quantified(fit)):
        raise DataError(
            "Nothing was quantified: all indicators are numbers. Use ordered "
            "Categoricals, or quantify='functional'."
        )
    names = dict(zip(fit.indicators.names, _marked(fit), strict=True))
    return plots.curves({names[name]: line for name, line in lines.items()}, ax)

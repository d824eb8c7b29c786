"""Figures. Shapes, positions and direct labels carry the meaning, so greyscale is enough."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ..document import label
from ..names import Labeller
from .axes import (
    add_legend,
    apart,
    heading,
    legend_axes,
    name_columns,
    plain_axes,
    row_axes,
    space_ticks,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#1f3b5c"
SHADE = "#9db4cc"
_MARKERS = "o^sDvP<X>*"
_COLOURS = ["#1f3b5c", "#c77c00", "#56b4e9", "#7a2048", "#009e73", "#888888"]
_DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
_CALLOUT: dict[str, Any] = {"ha": "center", "va": "center", "size": "small"}
_MOST_POINTS = 3000
_MOST_LINES = 300


def _thinned(frame: pd.DataFrame, most: int) -> pd.DataFrame:
    return frame if len(frame) <= most else frame.sample(most, random_state=0)


def intervals(
    values: pd.Series, limits: pd.DataFrame | None, x: str, y: str, ax: Axes | None
) -> Axes:
    """Draw a dot for each row, on a line from ``limits``' first column to its second."""
    ax = row_axes(ax, values.index, x, y, 0.24)
    rows = np.arange(len(values))
    if limits is not None:
        ax.hlines(rows, *limits.to_numpy().T, color=INK, linewidth=1.6)
    ax.plot(values.to_numpy(), rows, "o", color=INK, markersize=5.5)
    return ax


def mark(ax: Axes, values: Floats, rows: Ints, name: str) -> None:
    """Mark a value to compare with in some rows, and name the marks in a legend."""
    marks = ax.plot(values, rows, "|", color=_COLOURS[1], markersize=13, mew=1.6, zorder=1.9)
    add_legend(ax, marks, [name])


def groups(
    quantiles: pd.DataFrame, scores: pd.Series, cutpoints: pd.Series, y: str, ax: Axes | None
) -> Axes:
    """Draw a box of five quantiles and the score for each level, and the cutpoints."""
    ax = row_axes(ax, quantiles.index, "Fitted value", y, 0.45)
    low, first, median, third, high = quantiles.to_numpy().T
    rows = np.arange(len(quantiles))
    whiskers = ax.hlines(rows, low, high, color=INK, linewidth=1)
    boxes = ax.barh(rows, third - first, 0.5, first, color=SHADE, edgecolor=INK, zorder=2)
    ax.vlines(median, rows - 0.25, rows + 0.25, color=INK, linewidth=2, zorder=3)
    (dots,) = ax.plot(scores.to_numpy(), rows, "D", color="black", mfc="white", zorder=4)
    cuts = [ax.axvline(x, color="0.5", linestyle="--", linewidth=0.8, zorder=1) for x in cutpoints]
    ax.use_sticky_edges = False
    names = ["middle half, median", "5% to 95%", "score", "cutpoint"]
    add_legend(ax, [boxes, whiskers, dots, cuts[0]], names)
    return ax


def centroids(points: pd.DataFrame, codes: Ints, centres: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw rows in two dimensions, marked by group, and number each group's centre."""
    names = [f"{i + 1}  {label(x)}" for i, x in enumerate(centres.index)]
    ax = legend_axes(ax, points.columns[0], points.columns[1], names)
    shown = _thinned(points.assign(code=codes), _MOST_POINTS).to_numpy()
    handles = []
    for code, marker, colour in zip(range(len(centres)), cycle(_MARKERS), cycle(_COLOURS)):
        x, y, _ = shown[shown[:, 2] == code].T
        ax.plot(x, y, marker, color=colour, markersize=3.5, alpha=0.45, markeredgewidth=0)
        handles += ax.plot([], [], marker, color=colour)
    box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "black"}
    line = {"arrowstyle": "-", "color": "black", "linewidth": 0.8, "shrinkB": 0}
    places = apart(ax, centres.to_numpy(), np.array([0.062, 0.07]))
    ax.scatter(centres.iloc[:, 0], centres.iloc[:, 1], s=9, color="black", zorder=3)
    for i, (centre, place) in enumerate(zip(centres.to_numpy(), places, strict=True), start=1):
        ax.annotate(str(i), centre, place, bbox=box, arrowprops=line, **_CALLOUT)
    add_legend(ax, handles, names)
    return ax


def parallel(
    values: pd.DataFrame, scores: pd.Series, x: str, y: str, labeller: Labeller, ax: Axes | None
) -> Axes:
    """Draw a line for each unit across the columns, and name the top and bottom ones."""
    width = float(np.clip(3 + 0.45 * values.shape[1], 7.4, 40))
    ax = plain_axes(ax, x, y, height=4.8, width=width)
    places = np.arange(values.shape[1], dtype=float)
    lines = _thinned(values, _MOST_LINES).to_numpy().T
    ax.plot(places, lines, color="0.55", linewidth=0.6, alpha=0.5)
    ends = [np.nanargmax(scores), np.nanargmin(scores)]
    handles = [
        ax.plot(places, values.iloc[row].to_numpy(), style, color=INK, markersize=4)[0]
        for row, style in zip(ends, ["o-", "s--"], strict=True)
    ]
    top, bottom = labeller.rows(values.index[ends])
    add_legend(ax, handles, [f"top: {top}", f"bottom: {bottom}"])
    name_columns(ax, places, list(values.columns))
    return ax


def curves(lines: Sequence[pd.DataFrame], names: Sequence[str], ax: Axes | None) -> Axes:
    """Draw each indicator's ``score`` against its ``share``, and name few levels."""
    ax = legend_axes(ax, "Share of units below (middle of the level)", "Contribution", names)
    handles = []
    styles = zip(lines, cycle(_MARKERS), cycle(_COLOURS), cycle(["-", "--", ":", "-."]))
    for i, (line, marker, colour, dashes) in enumerate(styles):
        x = line["share"].to_numpy()
        y = line["score"].to_numpy()
        every = 1 if len(x) <= 12 else len(x) // 8
        handles += ax.plot(x, y, ls=dashes, marker=marker, markevery=every, ms=5, color=colour)
        if len(x) <= 12 and len(lines) <= 2:
            offset, ha, va = ((6, -7), "left", "top") if i else ((-6, 5), "right", "baseline")
            for name, point in zip(line.index, zip(x, y, strict=True), strict=True):
                text = ax.annotate(wrapped(name, 16), point, offset, textcoords="offset points")
                text.set(color=colour, ha=ha, va=va)
    ax.set_xlim(-0.06, 1.06)
    add_legend(ax, handles, names)
    return ax


def against(
    pairs: pd.DataFrame, x: str, y: str, most: int, labeller: Labeller, ax: Axes | None
) -> Axes:
    """Draw the second column against the first, and name the units farthest from their line."""
    ax = plain_axes(ax, x, y)
    z = ((pairs - pairs.mean()) / pairs.std()).to_numpy()
    correlation = pairs.corr().iloc[0, 1]
    shown = _thinned(pairs, _MOST_POINTS).to_numpy().T
    size = 4.5 if len(pairs) < 500 else 2.5
    ax.plot(*shown, "o", color=INK, markersize=size, alpha=0.6, markeredgewidth=0)
    distances = np.abs(z[:, 1] - np.sign(correlation) * z[:, 0])
    odd = pairs.iloc[np.argsort(-distances, kind="stable")[:most]]
    first, second = odd.iloc[:, 0], odd.iloc[:, 1]
    ax.scatter(first, second, s=30, facecolor="none", edgecolor=_COLOURS[1], zorder=3)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    line = {"arrowstyle": "-", "color": _COLOURS[1], "linewidth": 0.8}
    places = apart(ax, odd.to_numpy(), np.array([0.2, 0.06]), clear=True)
    for name, point, place in zip(labeller.rows(odd.index), odd.to_numpy(), places, strict=False):
        ax.annotate(wrapped(name), point, place, bbox=box, arrowprops=line, **_CALLOUT)
    heading(ax, f"Correlation {correlation:.3f}")
    return ax


def slopes(
    values: pd.Series, limits: pd.DataFrame, x: str, y: str, even: float | None, ax: Axes | None
) -> Axes:
    """Draw intervals against a line at zero, and a dashed one at ``even``."""
    ax = intervals(values, limits, x, y, ax)
    ax.axvline(0, color="0.5", linewidth=0.8)
    if even is not None:
        add_legend(ax, [ax.axvline(even, color=_COLOURS[1], linestyle="--")], ["even steps"])
    return ax


def _series(
    ax: Axes, points: pd.DataFrame, places: pd.Series, names: Sequence[str], is_upright: bool
) -> None:
    """Draw each series' values and intervals at its places, hollow where a value is fixed."""
    handles = []
    for i, marker, colour in zip(range(len(names)), cycle(_MARKERS), cycle(_COLOURS)):
        own = points[points["series"] == i].assign(place=places)
        estimated = own[~own["is_fixed"]]
        fixed = own[own["is_fixed"]]
        axes = ["place", "value"] if is_upright else ["value", "place"]
        draw = ax.vlines if is_upright else ax.hlines
        draw(*estimated[["place", "lower", "upper"]].to_numpy().T, color=colour, linewidth=1.6)
        handles += ax.plot(*estimated[axes].to_numpy().T, marker, color=colour, markersize=5.5)
        if len(fixed):
            ax.plot(*fixed[axes].to_numpy().T, marker, color=colour, markersize=5.5, mfc="white")
    if len(names) > 1:
        add_legend(ax, handles, names)


def _offsets(points: pd.DataFrame, count: int, spread: float) -> pd.Series:
    """Set the marks of ``count`` series side by side, within ``spread`` of a step."""
    return (points["series"] - (count - 1) / 2) * spread / count


def dodged(
    points: pd.DataFrame, rows: Sequence[str], names: Sequence[str], x: str, ax: Axes | None
) -> Axes:
    """Draw each series' ``value`` from ``lower`` to ``upper`` in its ``row``, against zero."""
    ax = row_axes(ax, rows, x, "", 0.14 + 0.12 * len(names))
    _series(ax, points, points["row"] + _offsets(points, len(names), 0.7), names, is_upright=False)
    ax.axvline(0, color="0.5", linewidth=0.8, zorder=1)
    return ax


def paths(
    points: pd.DataFrame,
    periods: Sequence[str],
    names: Sequence[str],
    x: str,
    y: str,
    ax: Axes | None,
) -> Axes:
    """Draw each series' values and intervals against time, to scale if the periods are numbers."""
    ax = legend_axes(ax, x, y, names) if len(names) > 1 else plain_axes(ax, x, y)
    numbers = pd.to_numeric(pd.Series(periods), errors="coerce").to_numpy(float)
    is_numeric = bool(np.isfinite(numbers).all())
    times = numbers if is_numeric else np.arange(len(periods), dtype=float)
    step = np.diff(np.unique(times)).min(initial=np.ptp(times) or 1)
    places = times[points["row"]] + step * _offsets(points, len(names), 0.5)
    _series(ax, points, places, names, is_upright=True)
    ax.axhline(0, color="0.5", linewidth=0.8, zorder=1)
    if is_numeric:
        space_ticks(ax, integer=bool((times % 1 == 0).all()))
        ax.ticklabel_format(axis="x", useOffset=False)
    else:
        name_columns(ax, times, periods)
    return ax


def bands(
    lines: Sequence[pd.DataFrame],
    names: Sequence[str],
    x: str,
    y: str,
    ax: Axes | None,
    family: int,
) -> Axes:
    """Draw each frame's ``value`` along its index, shaded from ``lower`` to ``upper``.

    The lines come in families of this size. If there are several, a colour marks a place in the
    family, and a style of line the family.
    """
    ax = legend_axes(ax, x, y, names) if len(names) > 1 else plain_axes(ax, x, y)
    handles = []
    for i, line in enumerate(lines):
        dashes, hue = divmod(i, family) if 1 < family < len(lines) else (i, i)
        style, colour = _DASHES[dashes % len(_DASHES)], _COLOURS[hue % len(_COLOURS)]
        places = line.index.to_numpy(float)
        ax.fill_between(places, line["lower"], line["upper"], color=colour, alpha=0.15, linewidth=0)
        handles += ax.plot(places, line["value"].to_numpy(), color=colour, linestyle=style)
    if len(names) > 1:
        add_legend(ax, handles, names)
    return ax


def columns(
    points: pd.DataFrame,
    heads: Sequence[str],
    names: Sequence[str],
    x: str,
    y: str,
    ax: Axes | None,
) -> Axes:
    """Draw each series' values and intervals above categories on the x axis."""
    ax = legend_axes(ax, x, y, names) if len(names) > 1 else plain_axes(ax, x, y)
    _series(ax, points, points["row"] + _offsets(points, len(names), 0.5), names, is_upright=True)
    ax.set_xlim(-0.5, len(heads) - 0.5)
    name_columns(ax, np.arange(len(heads), dtype=float), heads)
    return ax

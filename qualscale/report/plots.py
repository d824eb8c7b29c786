"""Figures. Shapes, positions and direct labels carry the meaning, so greyscale is enough."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Label
from ..errors import require
from .document import label

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.container import Container

INK, SHADE, FAINT = "#1f3b5c", "#9db4cc", "0.88"
_MARKERS = "o^sDvP<X>*"
_COLOURS = ["#1f3b5c", "#c77c00", "#56b4e9", "#7a2048", "#009e73", "#888888"]
_MOST_POINTS = 3000
_MOST_LINES = 300
_LEGEND_WIDTH = 36


def _text(value: object, width: int = 28) -> str:
    """Wrap a label, and keep matplotlib from reading it as mathematics."""
    wrapped = textwrap.fill(label(value), width, break_on_hyphens=False)
    return wrapped.replace("$", r"\$")


def _axes(ax: Axes | None, x: str, y: str, height: float = 4.2, width: float = 6.4) -> Axes:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = new = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
        new.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(_text(x, 70))
    ax.set_ylabel(_text(y, 30))
    return ax


def _row_axes(ax: Axes | None, rows: pd.Index, x: str, y: str, spacing: float) -> Axes:
    names = [_text(row) for row in rows]
    lines = max(name.count("\n") for name in names) + 1
    height = 1.2 + len(names) * max(spacing, 0.17 * lines + 0.05)
    ax = _axes(ax, x, y, float(np.clip(height, 2.4, 24)))
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="y", color=FAINT)
    ax.set_axisbelow(True)
    return ax


def _legend_axes(ax: Axes | None, x: str, y: str, names: Collection[object]) -> Axes:
    """Make axes with room for a legend of these names beside them."""
    lines = [line for name in names for line in _text(name, _LEGEND_WIDTH).splitlines()]
    height = float(np.clip(0.8 + 0.2 * len(lines), 4.4, 24))
    return _axes(ax, x, y, height, 6.4 + 0.075 * max(map(len, lines), default=0))


def _thinned(frame: pd.DataFrame, most: int) -> pd.DataFrame:
    return frame if len(frame) <= most else frame.sample(most, random_state=0)


def _legend(ax: Axes, handles: Sequence[Artist | Container], names: Iterable[object]) -> None:
    # Given apart from the handles, a label that starts with _ is not hidden.
    legend = ax.legend(
        handles,
        ["."] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
    )
    for entry, name in zip(legend.get_texts(), names, strict=True):
        entry.set_text(_text(name, _LEGEND_WIDTH))


def with_interval(name: str, alpha: float) -> str:
    """Label an axis that shows intervals."""
    return f"{name}, with its {100 * (1 - alpha):g}% interval"


def intervals(
    values: pd.Series, limits: pd.DataFrame | None, x: str, y: str, ax: Axes | None
) -> Axes:
    """Draw a dot for each row, on a line from ``limits``' first column to its second."""
    ax = _row_axes(ax, values.index, x, y, 0.24)
    rows = np.arange(len(values))
    if limits is not None:
        ax.hlines(rows, *limits.to_numpy().T, color=INK, linewidth=1.6)
    ax.plot(values.to_numpy(), rows, "o", color=INK, markersize=5.5)
    return ax


def groups(
    quantiles: pd.DataFrame, scores: pd.Series, cutpoints: pd.Series, y: str, ax: Axes | None
) -> Axes:
    """Draw a box of five quantiles and the score for each level, and the cutpoints."""
    ax = _row_axes(ax, quantiles.index, "Fitted value", y, 0.45)
    low, first, median, third, high = quantiles.to_numpy().T
    rows = np.arange(len(quantiles))
    whiskers = ax.hlines(rows, low, high, color=INK, linewidth=1)
    boxes = ax.barh(rows, third - first, 0.5, first, color=SHADE, edgecolor=INK, zorder=2)
    ax.vlines(median, rows - 0.25, rows + 0.25, color=INK, linewidth=2, zorder=3)
    (dots,) = ax.plot(scores.to_numpy(), rows, "D", color="black", mfc="white", zorder=4)
    cuts = [ax.axvline(x, color="0.5", linestyle="--", linewidth=0.8, zorder=1) for x in cutpoints]
    ax.use_sticky_edges = False
    names = ["middle half, median", "5% to 95%", "score", "cutpoint"]
    _legend(ax, [boxes, whiskers, dots, cuts[0]], names)
    return ax


def centroids(points: pd.DataFrame, codes: Ints, centres: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw rows in two dimensions, marked by group, and number each group's centre."""
    names = [f"{i + 1}  {label(x)}" for i, x in enumerate(centres.index)]
    ax = _legend_axes(ax, points.columns[0], points.columns[1], names)
    shown = _thinned(points.assign(code=codes), _MOST_POINTS).to_numpy()
    handles = []
    for code, marker, colour in zip(range(len(centres)), cycle(_MARKERS), cycle(_COLOURS)):
        x, y, _ = shown[shown[:, 2] == code].T
        ax.plot(x, y, marker, color=colour, markersize=3.5, alpha=0.45, markeredgewidth=0)
        handles += ax.plot([], [], marker, color=colour)
    box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "black"}
    line = {"arrowstyle": "-", "color": "black", "linewidth": 0.8, "shrinkB": 0}
    places = _apart(ax, centres.to_numpy(), np.array([0.062, 0.07]))
    ax.scatter(centres.iloc[:, 0], centres.iloc[:, 1], s=9, color="black", zorder=3)
    for i, (centre, place) in enumerate(zip(centres.to_numpy(), places, strict=True), start=1):
        ax.annotate(
            str(i), centre, place, ha="center", va="center", size="small", bbox=box, arrowprops=line
        )
    _legend(ax, handles, names)
    return ax


def _apart(ax: Axes, points: Floats, size: Floats, clear: bool = False) -> Floats:
    """Place labels near their points, each clear of the others; ``size`` is a share of the axes."""
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    unit = np.ptp(limits, axis=1) * size
    grid = np.mgrid[-8:9, -8:9].reshape(2, -1).T * [0.5, 1]
    grid = grid[np.argsort((grid**2 * [4, 1]).sum(axis=1), kind="stable")]
    placed = list(points / unit) if clear else []
    for point in points / unit:
        inside = (
            np.abs((point + grid) * unit - limits.mean(axis=1))
            < np.ptp(limits, axis=1) / 2 - unit / 3
        ).all(axis=1)
        free = (x for x in point + grid[inside] if all(np.abs(x - y).max() > 0.99 for y in placed))
        placed.append(next(free, point))
    return np.array(placed[len(placed) - len(points) :]) * unit


def parallel(values: pd.DataFrame, scores: pd.Series, y: str, ax: Axes | None) -> Axes:
    """Draw a line for each unit across the columns, and name the top and bottom ones."""
    names = [_text(name, 24) for name in values.columns]
    width = float(np.clip(3 + 0.4 * len(names), 6.4, 20))
    ax = _axes(ax, "Indicator", y, height=4.6, width=width)
    places = np.arange(len(names))
    lines = _thinned(values, _MOST_LINES).to_numpy().T
    ax.plot(places, lines, color="0.55", linewidth=0.6, alpha=0.5)
    ends = [np.nanargmax(scores), np.nanargmin(scores)]
    handles = [
        ax.plot(places, values.iloc[row].to_numpy(), style, color=INK, markersize=4)[0]
        for row, style in zip(ends, ["o-", "s--"], strict=True)
    ]
    top, bottom = (label(values.index[row]) for row in ends)
    _legend(ax, handles, [f"top: {top}", f"bottom: {bottom}"])
    ax.set_xticks(places, names, rotation=40, ha="right", rotation_mode="anchor")
    return ax


def curves(lines: Mapping[Label, pd.DataFrame], ax: Axes | None) -> Axes:
    """Draw each indicator's ``score`` against its ``share``, and name few levels."""
    ax = _legend_axes(ax, "Share of units below (middle of the level)", "Contribution", lines)
    handles = []
    styles = zip(lines.values(), cycle(_MARKERS), cycle(_COLOURS), cycle(["-", "--", ":", "-."]))
    for i, (line, marker, colour, dashes) in enumerate(styles):
        x, y = line["share"].to_numpy(), line["score"].to_numpy()
        every = 1 if len(x) <= 12 else len(x) // 8
        handles += ax.plot(x, y, ls=dashes, marker=marker, markevery=every, ms=5, color=colour)
        if len(x) <= 12 and len(lines) <= 2:
            offset, ha, va = ((6, -7), "left", "top") if i else ((-6, 5), "right", "baseline")
            for name, point in zip(line.index, zip(x, y, strict=True), strict=True):
                ax.annotate(
                    _text(name, 16),
                    point,
                    offset,
                    textcoords="offset points",
                    color=colour,
                    ha=ha,
                    va=va,
                )
    ax.set_xlim(-0.06, 1.06)
    _legend(ax, handles, lines)
    return ax


def against(pairs: pd.DataFrame, x: str, y: str, most: int, ax: Axes | None) -> Axes:
    """Draw the second column against the first, and name the units farthest from their line."""
    ax = _axes(ax, x, y)
    z = ((pairs - pairs.mean()) / pairs.std()).to_numpy()
    correlation = pairs.corr().iloc[0, 1]
    shown = _thinned(pairs, _MOST_POINTS).to_numpy().T
    ax.plot(
        *shown,
        "o",
        color=INK,
        markersize=4.5 if len(pairs) < 500 else 2.5,
        alpha=0.6,
        markeredgewidth=0,
    )
    odd = pairs.iloc[
        np.argsort(-np.abs(z[:, 1] - np.sign(correlation) * z[:, 0]), kind="stable")[:most]
    ]
    ax.scatter(
        odd.iloc[:, 0], odd.iloc[:, 1], s=30, facecolor="none", edgecolor=_COLOURS[1], zorder=3
    )
    line = {"arrowstyle": "-", "color": _COLOURS[1], "linewidth": 0.8}
    places = _apart(ax, odd.to_numpy(), np.array([0.2, 0.06]), clear=True)
    for name, point, place in zip(odd.index, odd.to_numpy(), places, strict=False):
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        ax.annotate(
            _text(name),
            point,
            place,
            ha="center",
            va="center",
            size="small",
            arrowprops=line,
            bbox=box,
        )
    ax.set_title(f"Correlation {correlation:.3f}", loc="left", fontsize="medium")
    return ax


def slopes(
    values: pd.Series, limits: pd.DataFrame, x: str, y: str, even: float | None, ax: Axes | None
) -> Axes:
    """Draw intervals against a line at zero, and a dashed one at ``even``."""
    ax = intervals(values, limits, x, y, ax)
    ax.axvline(0, color="0.5", linewidth=0.8)
    ax.locator_params(axis="x", nbins=6)
    if even is not None:
        _legend(ax, [ax.axvline(even, color=_COLOURS[1], linestyle="--")], ["even steps"])
    return ax

"""Figures. Shapes, positions and direct labels carry the meaning, so greyscale is enough."""

import textwrap
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import require
from .table import label

INK, SHADE, FAINT = "#1f3b5c", "#9db4cc", "0.88"
_MARKERS = "o^sDvP<X>*"
_COLOURS = ["#1f3b5c", "#c77c00", "#56b4e9", "#7a2048", "#009e73", "#888888"]
_MOST_POINTS = 3000
_MOST_LINES = 300
_LEGEND_WIDTH = 36


def _text(value: Any, width: int = 28) -> str:
    """Wrap a label, and keep matplotlib from reading it as mathematics."""
    wrapped = textwrap.fill(label(value), width, break_on_hyphens=False)
    return wrapped.replace("$", r"\$")


def _axes(ax: Any, x: str, y: str, height: float = 4.2, width: float = 6.4) -> Any:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(_text(x, 70))
    ax.set_ylabel(_text(y, 30))
    return ax


def _row_axes(ax: Any, rows: pd.Index, x: str, y: str, spacing: float) -> Any:
    names = [_text(row) for row in rows]
    lines = max(name.count("\n") for name in names) + 1
    height = 1.2 + len(names) * max(spacing, 0.17 * lines + 0.05)
    ax = _axes(ax, x, y, float(np.clip(height, 2.4, 24)))
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="y", color=FAINT)
    ax.set_axisbelow(True)
    return ax


def _legend_axes(ax: Any, x: str, y: str, names: Any) -> Any:
    """Make axes with room for a legend of these names beside them."""
    lines = [line for name in names for line in _text(name, _LEGEND_WIDTH).splitlines()]
    height = float(np.clip(0.8 + 0.2 * len(lines), 4.4, 24))
    return _axes(ax, x, y, height, 6.4 + 0.075 * max(map(len, lines), default=0))


def _thinned(frame: Any, most: int) -> Any:
    return frame if len(frame) <= most else frame.sample(most, random_state=0)


def _legend(ax: Any, handles: list[Any], names: Any) -> None:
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


def intervals(values: pd.Series, limits: Any, x: str, y: str, ax: Any) -> Any:
    """Draw a dot for each row, on a line from ``limits``' first column to its second."""
    ax = _row_axes(ax, values.index, x, y, 0.24)
    rows = np.arange(len(values))
    if limits is not None:
        ax.hlines(rows, *limits.to_numpy().T, color=INK, linewidth=1.6)
    ax.plot(values.to_numpy(), rows, "o", color=INK, markersize=5.5)
    return ax


def groups(
    quantiles: pd.DataFrame, scores: pd.Series, cutpoints: pd.Series, y: str, ax: Any
) -> Any:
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


def centroids(points: pd.DataFrame, codes: np.ndarray, centres: pd.DataFrame, ax: Any) -> Any:
    """Draw rows in two dimensions, marked by group, and number each group's centre."""
    names = [f"{i + 1}  {label(x)}" for i, x in enumerate(centres.index)]
    ax = _legend_axes(ax, points.columns[0], points.columns[1], names)
    shown = _thinned(points.assign(code=codes), _MOST_POINTS).to_numpy()
    handles = []
    styles = zip(centres.to_numpy(), cycle(_MARKERS), cycle(_COLOURS))
    for code, (centre, marker, colour) in enumerate(styles):
        x, y, _ = shown[shown[:, 2] == code].T
        ax.plot(x, y, marker, color=colour, markersize=3.5, alpha=0.45, markeredgewidth=0)
        handles += ax.plot([], [], marker, color=colour)
        box = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": "black"}
        ax.text(*centre, str(code + 1), ha="center", va="center", bbox=box, weight="bold")
    _legend(ax, handles, names)
    return ax


def parallel(values: pd.DataFrame, scores: pd.Series, y: str, ax: Any) -> Any:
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


def curves(lines: Mapping[Any, pd.DataFrame], ax: Any) -> Any:
    """Draw each indicator's ``score`` against its ``share``, and name few levels."""
    ax = _legend_axes(ax, "Share of units below (middle of the level)", "Contribution", lines)
    handles = []
    styles = zip(lines.values(), cycle(_MARKERS), cycle(_COLOURS), cycle(["-", "--", ":", "-."]))
    for i, (line, marker, colour, dashes) in enumerate(styles):
        x, y = line["share"].to_numpy(), line["score"].to_numpy()
        every = 1 if len(x) <= 12 else len(x) // 8
        style = {"marker": marker, "markevery": every, "markersize": 5, "color": colour}
        handles += ax.plot(x, y, linestyle=dashes, **style)
        if len(x) <= 12 and len(lines) <= 2:
            side = {"xytext": (6, -7), "va": "top"} if i else {"xytext": (-6, 5), "ha": "right"}
            for name, *point in zip(line.index, x, y, strict=True):
                ax.annotate(
                    _text(name, 16), point, textcoords="offset points", color=colour, **side
                )
    ax.set_xlim(-0.06, 1.06)
    _legend(ax, handles, lines)
    return ax


def against(pairs: pd.DataFrame, x: str, y: str, correlation: float, ax: Any) -> Any:
    """Draw the second column against the first."""
    ax = _axes(ax, x, y)
    shown = _thinned(pairs, _MOST_POINTS).to_numpy().T
    ax.plot(*shown, "o", color=INK, markersize=4.5, alpha=0.7, markeredgewidth=0)
    ax.set_title(f"Correlation {correlation:.3f}", loc="left", fontsize="medium")
    return ax

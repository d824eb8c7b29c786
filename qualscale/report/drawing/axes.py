"""Axes, and the labels, legends and notes around them, sized so that none collide."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from ...arrays import Floats, Ints
from ...errors import require
from ..document import label

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.container import Container
    from matplotlib.figure import Figure
    from matplotlib.text import Text

FAINT = "0.88"
_OURS = "qualscale"  # the label of axes whose figure we made, and may resize
_LEGEND_WIDTH = 36
_TALLEST = 200  # inches; matplotlib cannot save much more at a journal's resolution
_LINE = 1.25  # the height of a line of text, in units of the type's size
_LETTER = 0.62  # and about the width of a letter


def wrapped(value: object, width: int = 28) -> str:
    """Wrap a label, and keep matplotlib from reading it as mathematics."""
    lines = textwrap.fill(label(value), width, break_on_hyphens=False)
    return lines.replace("$", r"\$")


def plain_axes(ax: Axes | None, x: str, y: str, height: float = 4.2, width: float = 6.4) -> Axes:
    """Label the user's axes, or new ones of this size."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = new = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
        new.set_label(_OURS)
        new.spines[["top", "right"]].set_visible(False)
    # The x label wraps further as it is drawn, if it would cross the edge of the figure.
    ax.set_xlabel(wrapped(x, 70 if len(x) <= 70 else 45), wrap=True)
    ax.set_ylabel(wrapped(y, min(45, int(12 * (height - 0.6)))))  # 12 letters take an inch
    space_ticks(ax)
    return ax


def space_ticks(ax: Axes, integer: bool = False) -> None:
    """Keep the numbers on the x axis apart, at whatever size the figure is drawn."""
    from .ticks import RoomyLocator

    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(RoomyLocator(integer))


def _size(ax: Axes) -> tuple[float, float]:
    """Give the width and the height of the axes, in points."""
    box = ax.get_window_extent()
    return 72 * box.width / ax.figure.dpi, 72 * box.height / ax.figure.dpi


def row_axes(ax: Axes | None, rows: Iterable[object], x: str, y: str, spacing: float) -> Axes:
    """Name a row for each label. New axes grow to hold them; on the user's, the type shrinks."""
    names = [wrapped(row) for row in rows]
    lines = max(name.count("\n") for name in names) + 1
    height = 1.2 + len(names) * max(spacing, 0.17 * lines + 0.05)
    is_cramped = ax is not None or height > _TALLEST
    ax = plain_axes(ax, x, y, float(np.clip(height, 2.4, _TALLEST)))
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="y", color=FAINT)
    ax.set_axisbelow(True)
    if is_cramped:
        fitting = _size(ax)[1] / len(names) / lines / _LINE
        ax.tick_params("y", labelsize=min(fitting, _type_size(ax.get_yticklabels()[0])))
    return ax


def _type_size(text: Text) -> float:
    return text.get_fontproperties().get_size_in_points()


def name_columns(ax: Axes, places: Floats, names: Sequence[object]) -> None:
    """Name evenly spaced places on the x axis: level if their words fit, or else upright."""
    ax.set_xticks(places, [wrapped(name) for name in names])
    size = _type_size(ax.get_xticklabels()[0])
    legend = ax.get_legend()  # which the layout will give some of the axes' width
    taken = 0 if legend is None else 72 * legend.get_window_extent().width / ax.figure.dpi
    room = max(_size(ax)[0] - taken, _size(ax)[0] / 4) / len(names)
    letters = int(room / size / _LETTER) - 1
    words = [word for name in names for word in label(name).split()]
    if max(map(len, words), default=0) <= letters:
        ax.set_xticks(places, [wrapped(name, letters) for name in names])
        return
    lines = max(wrapped(name).count("\n") for name in names) + 1
    ax.tick_params("x", labelrotation=90, labelsize=min(size, room / lines / _LINE))


def legend_axes(ax: Axes | None, x: str, y: str, names: Collection[object]) -> Axes:
    """Make axes with room for a legend of these names beside them."""
    lines = [line for name in names for line in wrapped(name, _LEGEND_WIDTH).splitlines()]
    height = float(np.clip(0.8 + 0.2 * len(lines), 4.4, 24))
    return plain_axes(ax, x, y, height, 6.4 + 0.075 * max(map(len, lines), default=0))


def add_legend(ax: Axes, handles: Sequence[Artist | Container], names: Iterable[object]) -> None:
    """Put a legend beside the axes."""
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
        entry.set_text(wrapped(name, _LEGEND_WIDTH))


def with_interval(name: str, alpha: float) -> str:
    """Label an axis that shows intervals."""
    return f"{name}, with its {100 * (1 - alpha):g}% interval"


def heading(ax: Axes, text: str) -> None:
    """Write a line above the axes."""
    ax.set_title(wrapped(text, 70), loc="left", fontsize="medium", wrap=True)


def separate_rows(ax: Axes, starts: Ints) -> None:
    """Draw a rule above each of these rows."""
    for row in starts:
        ax.axhline(row - 0.5, color="0.5", linewidth=0.8)


def apart(ax: Axes, points: Floats, size: Floats, clear: bool = False) -> Floats:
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


def footnote(ax: Axes, sentences: Sequence[str]) -> None:
    """Write some sentences in small type under the label of the x axis."""
    if sentences:
        letters = max(int(0.8 * _size(ax)[0] / 4.4), 30)
        text = wrapped(" ".join(sentences), letters)
        if ax.get_label() == _OURS:
            figure = cast("Figure", ax.figure)
            figure.set_figheight(figure.get_figheight() + len(text.splitlines()) * 8 * _LINE / 72)
        ax.annotate(
            text,
            (0.5, 0),
            (0, -6),
            xycoords=ax.xaxis.label,
            textcoords="offset points",
            ha="center",
            va="top",
            size=8,
            annotation_clip=False,
        )

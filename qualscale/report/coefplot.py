"""The coefficients of one or several models as a figure, or the path of an event study."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arrays import Label
from ..errors import DataError, check_fraction, listing, scale_caveats, warn
from ..syntax_hints import with_syntax_hints
from . import footnotes
from .adapters import Models, read_models
from .column import ModelColumn, with_limits
from .document import label
from .drawing import axes, plots
from .matching import Names, Row, chosen, level_places, readable_rows
from .names import Labeller

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REFERENCE = -1  # the place of a coefficient that no model estimates, because it is zero


@with_syntax_hints
def coefplot(
    results: Models,
    *,
    names: Sequence[str] | None = None,
    labels: Mapping[Label, str] | None = None,
    keep: Names = None,
    drop: Names = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Draw the coefficients of one or several models, with their confidence intervals.

    The terms of an ``i()`` are drawn in the order of time, with a hollow mark at 0 for the
    reference. If nothing else is shown, as after ``keep="year"``, the figure is an event study,
    with time on the horizontal axis.

    Parameters
    ----------
    results : fitted results, or a list or dict of them
        Anything that ``table`` takes. The keys of a dict name the models in the legend.
    names : list of str, optional
        The names in the legend; by default (1), (2), …
    labels : mapping, optional
        New names for variables, coefficients and levels, as in ``table``.
    keep, drop : str or list of str, optional
        What to show and what to leave out, as in ``table``. The intercept and any cutpoints
        are left out unless ``keep`` names them.
    alpha : float
        The intervals are at the level 1 - alpha.
    ax : matplotlib Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    table : Print the same coefficients.

    Examples
    --------
    >>> labor = qs.datasets.load_labor()
    >>> res = qs.GroupScale.from_formula("status ~ educ + exper", labor).fit(cov_type="robust")
    >>> ax = qs.coefplot(res, labels={"educ": "Schooling", "exper": "Experience"})
    >>> [tick.get_text() for tick in ax.get_yticklabels()]
    ['Schooling', 'Experience']
    """
    check_fraction("alpha", alpha)
    columns, heads, labeller = read_models(results, names, labels, "coefplot")
    heads = list(map(label, heads))
    if any(column.estimates.empty for column in columns):
        raise DataError(
            "A comparison of groups has no coefficients, so leave it out. To draw its scores, call "
            "its plot()."
        )
    every_row = readable_rows(columns)
    shown = chosen(every_row, keep, drop)
    if keep is None:
        shown = [x for x in shown if x.first.name != "Intercept" and not x.first.is_cutpoint]
    if not shown:
        raise DataError("No coefficient is left to draw. Change keep= or drop=.")
    places = level_places(columns)
    rows = _with_reference_periods(shown, places)
    points = _points(columns, rows, alpha)
    quantity = " or ".join(dict.fromkeys(labeller(column.quantity) for column in columns))
    if points["lower"].notna().any():
        quantity = axes.with_interval(quantity, alpha)
    periods = [row.period for row in rows]
    if None not in periods and len({part.variable for part in periods if part}) == 1:
        ax = _event_study(points, rows, heads, places, labeller, quantity, ax)
    else:
        points["series"] = points["column"]
        row_names = [row.label(labeller) for row in rows]
        ax = plots.dodged(points, row_names, heads, quantity, ax)
    cautions = []
    for after, name, levels in footnotes.clashes(shown, every_row, labeller):
        if shown[after].period is None:  # A path shows its own reference.
            each = " and ".join(f"{level} in {heads[i]}" for i, level in levels.items())
            cautions.append(f"The reference for {name} is {each}.")
    doubts = [doubt for column in columns for doubt in footnotes.doubts_of(column, labeller)]
    doubts += footnotes.scale_doubts(columns, heads, labeller)
    axes.footnote(ax, [*cautions, *scale_caveats(doubts)])
    return ax


def _with_reference_periods(rows: list[Row], places: Mapping[str, Mapping[str, int]]) -> list[Row]:
    """Add each model's reference to each path, and put the path in the order of time."""
    groups: dict[object, list[Row]] = {}
    for i, row in enumerate(rows):
        is_path = row.period is not None
        key = (row.first.term, tuple(part.meaning for part in row.path)) if is_path else i
        groups.setdefault(key, []).append(row)
    found = []
    for group in groups.values():
        period = group[0].period
        found += group if period is None else _whole_path(group, places.get(period.variable, {}))
    return found


def _whole_path(rows: list[Row], order: Mapping[str, int]) -> list[Row]:
    """Add a row of zeros for the reference period, and sort the periods."""
    by_level = {str(period.level): Row(dict(x.members)) for x in rows if (period := x.period)}
    models = {i: coefficient for row in rows for i, coefficient in row.members.items()}
    for i, coefficient in models.items():
        period = Row({i: coefficient}).period
        for level in period.references if period else ():
            parts = tuple(
                replace(part, text=f"{part.factor}{level}", level=level) if part is period else part
                for part in coefficient.parts
            )
            name = ":".join(part.text for part in parts)
            zero = replace(coefficient, name=name, place=_REFERENCE, parts=parts)
            by_level.setdefault(level, Row()).members[i] = zero
    return [by_level[x] for x in sorted(by_level, key=lambda x: order.get(x, len(order)))]


def _points(columns: Sequence[ModelColumn], rows: list[Row], alpha: float) -> pd.DataFrame:
    """List each mark's ``row``, ``column``, ``value``, ``lower``, ``upper`` and ``is_fixed``."""
    numbers = [
        with_limits(x.estimates, x.conf_int, alpha)[["value", "lower", "upper"]].to_numpy()
        for x in columns
    ]
    records = []
    for position, row in enumerate(rows):
        for i, coefficient in row.members.items():
            is_fixed = coefficient.place == _REFERENCE
            values = (0.0, np.nan, np.nan) if is_fixed else numbers[i][coefficient.place]
            records.append((position, i, *values, is_fixed))
    return pd.DataFrame(records, columns=["row", "column", "value", "lower", "upper", "is_fixed"])


def _event_study(
    points: pd.DataFrame,
    rows: list[Row],
    heads: Sequence[str],
    places: Mapping[str, Mapping[str, int]],
    labeller: Labeller,
    quantity: str,
    ax: Axes | None,
) -> Axes:
    """Draw one series for each path of each model, against time."""
    periods = [period for row in rows if (period := row.period)]
    paths = [
        ", ".join(filter(None, [labeller.product(row.path), *row.context(labeller)]))
        for row in rows
    ]
    keys = [(i, paths[row]) for i, row in zip(points["column"], points["row"], strict=True)]
    series = sorted(dict.fromkeys(keys), key=lambda key: key[0])
    names = []
    for i, path in series:
        words = [heads[i]] if len(heads) > 1 else []
        if len(set(paths)) > 1:
            words.append(path or labeller("all"))
        names.append(", ".join(words))
    order = places.get(periods[0].variable, {})
    levels = sorted(
        dict.fromkeys(str(x.level) for x in periods), key=lambda x: order.get(x, len(order))
    )
    stems = {re.sub(r"[-+.\d]", "", level) for level in levels}  # 'wave 2' and 'wave 10' have one
    if len(levels) > 2 and levels == sorted(levels) and (len(stems) > 1 or "//" in stems):
        warn(
            f"The axis of {periods[0].variable!r} is in alphabetical order: {listing(levels)}. If "
            "these are periods, make the column an ordered Categorical, and fit again."
        )
    points = points.assign(
        series=list(map(series.index, keys)),
        row=[levels.index(str(periods[row].level)) for row in points["row"]],
    )
    time = labeller.category(periods[0])
    return plots.paths(points, list(map(labeller, levels)), names, time, quantity, ax)

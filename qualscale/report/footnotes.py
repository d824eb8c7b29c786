"""The doubts under a table of models: each model's own, and scales that differ between them."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Label
from .column import ModelColumn
from .document import is_quantity

# Scores that differ by this share of their range move a coefficient by about as much.
_NOTICEABLE = 0.05


class _Difference(NamedTuple):
    """The two levels whose distance differs most between two columns."""

    share: float  # of the range of the scores
    columns: tuple[int, int]
    levels: tuple[Label, Label]
    distances: tuple[float, float]


def notes(
    columns: Sequence[ModelColumn], heads: Sequence[str], rename: Callable[[Label], str]
) -> list[str]:
    """Give each doubt once, after the heads of the columns that it concerns."""
    places: dict[str, list[int]] = {}
    for i, column in enumerate(columns):
        for doubt in dict.fromkeys(column.doubts):
            places.setdefault(doubt, []).append(i)
    places |= scale_doubts(columns, heads, rename)
    return [f"{name_columns(where, heads)}: {doubt}" for doubt, where in places.items()]


def scale_doubts(
    columns: Sequence[ModelColumn], heads: Sequence[str], rename: Callable[[Label], str]
) -> dict[str, list[int]]:
    """Say by how much the scores of one response differ, with the columns in which they do."""
    found = {}
    for response in dict.fromkeys(column.response for column in columns):
        if differences := _differences(columns, response):
            where = sorted({i for x in differences for i in x.columns})
            doubt = _scale_doubt(max(differences, key=lambda x: x.share), response, heads, rename)
            found[doubt] = where
        if ordered := _ordered_beside_scored(columns, response):
            doubt = (
                f"An ordered model puts {rename(response)} on a latent scale, so only the signs "
                "and ratios of its coefficients compare with those on scores."
            )
            found[doubt] = ordered
    return found


def _ordered_beside_scored(columns: Sequence[ModelColumn], response: str) -> list[int]:
    """Find the ordered logits and probits of a response that another column scores."""
    ordered = [i for i, x in enumerate(columns) if x.response == response and len(x.cutpoints)]
    return ordered if _scales(columns, response) else []


def name_columns(places: Sequence[int], heads: Sequence[str]) -> str:
    """Write "Column (1)", or "Columns (1), (2) and (3)"."""
    *others, last = (heads[i] for i in places)
    return f"Columns {', '.join(others)} and {last}" if others else f"Column {last}"


def _scales(columns: Sequence[ModelColumn], response: str) -> dict[int, pd.Series]:
    """Give the scores of each column of this response. OLS scores each number as itself."""
    own = {i: x for i, x in enumerate(columns) if x.response == response and len(x.estimates)}
    scales = {i: column.scores["value"] for i, column in own.items() if len(column.scores)}
    codes = {level: level for x in scales.values() for level in x.index if is_quantity(level)}
    for i, column in own.items():
        if column.response_as_is:
            scales[i] = pd.Series(codes, dtype=float)
    return dict(sorted(scales.items()))


def _differences(columns: Sequence[ModelColumn], response: str) -> list[_Difference]:
    """Compare each pair of columns. A shift of all the scores changes no slope, so it passes."""
    found = []
    for (i, first), (j, second) in combinations(_scales(columns, response).items(), 2):
        levels = [level for level in first.index if level in second.index]
        if len(levels) < 2:
            continue
        a = first.loc[levels].to_numpy(float)
        b = second.loc[levels].to_numpy(float)
        spread = max(np.ptp(a), np.ptp(b))
        if np.ptp(a - b) > _NOTICEABLE * spread:
            low, high = sorted([np.argmin(a - b), np.argmax(a - b)], key=lambda k: a[k])
            distances = (a[high] - a[low], b[high] - b[low])
            share = np.ptp(a - b) / spread
            found.append(_Difference(share, (i, j), (levels[low], levels[high]), distances))
    return found


def _scale_doubt(
    largest: _Difference, response: str, heads: Sequence[str], rename: Callable[[Label], str]
) -> str:
    low, high = map(rename, largest.levels)
    first, second = (
        f"{distance:.3g} in {heads[i]}"
        for distance, i in zip(largest.distances, largest.columns, strict=True)
    )
    return (
        f"The scores of {rename(response)} differ, so the coefficients are on different scales. "
        f"The distance from {low} to {high} is {first} and {second}."
    )

"""How labels are tidied, ordered and looked up."""

import graphlib
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import chain, pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .errors import DataError, as_floats, listing, show

_INVISIBLE = "\0\u200b\u200e\u200f\u2060\ufeff"


def tidy(label: Any) -> Any:
    """Trim text and give it one Unicode form. Blank text becomes None."""
    if not isinstance(label, str):
        return label.item() if isinstance(label, np.number | np.bool_) else label
    return unicodedata.normalize("NFC", label).strip().strip(_INVISIBLE).strip() or None


def is_number(label: Any) -> bool:
    """Tell whether a label is a real number; a boolean is not."""
    return isinstance(label, Real | Decimal) and not isinstance(label, bool)


def _numeral(label: Any) -> float | None:
    try:
        value = float(label)
    except (TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def sort_labels(labels: Iterable[Any]) -> list[Any]:
    """Sort as patsy does: by value where the labels can be compared."""
    items = list(labels)
    try:
        return sorted(items)
    except TypeError:
        return sorted(items, key=lambda x: (0, x, "") if is_number(x) else (1, 0, str(x)))


def sort_numerals(labels: Iterable[Any]) -> list[Any]:
    """Sort with numerals first and by value, so that '10' follows '9'."""
    ordered = sort_labels(labels)
    return sorted(ordered, key=lambda x: (_numeral(x) is None, _numeral(x) or 0))


def merge_orders(orders: Sequence[Sequence[Any]]) -> list[Any] | None:
    """Find one order that agrees with each of several, or None if they conflict."""
    if len(orders) == 1:
        return list(orders[0])
    if all(list(order) == sort_labels(order) for order in orders):
        return sort_labels(set(chain(*orders)))
    graph: graphlib.TopologicalSorter = graphlib.TopologicalSorter()
    for label in chain(*orders):
        graph.add(label)
    for before, after in chain(*map(pairwise, orders)):
        graph.add(after, before)
    try:
        return list(graph.static_order())
    except graphlib.CycleError:
        return None


def label_index(labels: Iterable[Any], name: Any = None) -> pd.Index:
    """Make a flat index of labels, which may be tuples."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def position(label: Any, levels: Sequence[Any], option: str) -> int:
    """Find the level that an option names."""
    try:
        return list(levels).index(tidy(label))
    except ValueError:
        raise DataError(
            f"{option} names {show(label)}, which is not a level. The levels are {listing(levels)}."
        ) from None


def by_level(values: Any, levels: Sequence[Any], option: str) -> np.ndarray:
    """Arrange a mapping of every level to a number in the order of the levels."""
    if not isinstance(values, Mapping | pd.Series):
        raise DataError(f"{option} must map each of {listing(levels)} to a number.")
    found = {position(label, levels, option): value for label, value in values.items()}
    absent = [level for i, level in enumerate(levels) if i not in found]
    if absent:
        raise DataError(f"{option} lacks {listing(absent)}. The levels are {listing(levels)}.")
    return as_floats([found[i] for i in range(len(levels))], option)

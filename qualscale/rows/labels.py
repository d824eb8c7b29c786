"""How labels are tidied, ordered and looked up."""

import graphlib
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import chain, pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Label
from ..errors import DataError, as_floats, listing, show

_INVISIBLE = "\0\u200b\u200e\u200f\u2060\ufeff"
_LEADING = re.compile(
    r"[(\[]?((?P<below>[<≤]=?)|(?P<above>[>≥]=?))?\s*(?P<minus>[-\u2212])?[$€£¥]?\s*"
    r"(?P<digits>\d{1,3}([, ]\d{3})+(?!\d)|\d+([.,]\d+)?)(?P<thousands>(-\$?\d+)?[kK]\b)?"
)
_UNIT = re.compile(r"(?i)\d\D*?\b(minute|hour|day|week|month|year|thousand|million|billion)")
_SIGNED = re.compile(r"(?P<stem>[^\W\d_]+)[ _]*((?P<minus>[-\u2212])|\+)? ?(?P<size>\d*)")
_MONTH_FIRST = re.compile(r"(0?[1-9]|1[0-2])/(19|20)\d\d")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(
    rf"(?<![a-z])({'|'.join(_MONTHS)})(r?uary|ch|il|[eyt]|ust|t?[eo]m?ber)?(?![a-z])"
)


def tidy(label: object) -> Label:
    """Trim text and give it one Unicode form. Blank text becomes None."""
    if not isinstance(label, str):
        return label.item() if isinstance(label, np.number | np.bool_) else label
    return unicodedata.normalize("NFC", label).strip().strip(_INVISIBLE).strip() or None


def is_number(label: object) -> bool:
    """Tell whether a label is a real number; a boolean is not."""
    return isinstance(label, Real | Decimal) and not isinstance(label, bool)


def numeral(label: Any) -> float | None:
    """Give the number that a label is or spells, if any."""
    try:
        value = float(label)
    except (TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def sort_labels(labels: Iterable[Any]) -> list[Label]:
    """Sort as patsy does: by value where the labels can be compared."""
    items = list(labels)
    try:
        return sorted(items)
    except TypeError:
        return sorted(items, key=lambda x: (0, x, "") if is_number(x) else (1, 0, str(x)))


def _leading_number(label: Label) -> tuple[float, int] | None:
    """Read the number that a label begins with, and whether it is just below or above it."""
    if (value := numeral(label)) is not None:
        return value, 0
    match = _LEADING.match(label) if isinstance(label, str) else None
    if not match or _MONTH_FIRST.fullmatch(match.string):
        return None
    digits = re.sub(r"[, ](?=\d{3}(?!\d))", "", match["digits"]).replace(",", ".")
    size = float(digits) * (1000 if match["thousands"] else 1)
    return -size if match["minus"] else size, bool(match["above"]) - bool(match["below"])


def is_numbered(labels: Collection[Label]) -> bool:
    """Tell whether the labels' numbers order them: each has its own, and all in one unit."""
    numbers = {_leading_number(label) for label in labels}
    units = {unit[1].lower() for label in labels if (unit := _UNIT.search(str(label)))}
    return None not in numbers and len(numbers) == len(labels) and len(units) < 2


def sort_numerals(labels: Iterable[Label]) -> list[Label]:
    """Sort by the numbers that labels begin with, so that '10-19' follows '5-9'.

    Unless all begin with one, plain numerals come first, and the rest by the alphabet.
    """
    ordered = sort_labels(labels)
    if is_numbered(ordered):
        return sorted(ordered, key=lambda x: _leading_number(x) or (0, 0))
    return sorted(ordered, key=lambda x: (numeral(x) is None, numeral(x) or 0))


def _times(labels: Sequence[Label]) -> list[tuple[int, ...]] | None:
    """Give numbers that order periods such as 'wave 10', 't-2', 'Q1 2020' or 'March', if any do."""
    if not labels or not all(isinstance(label, str) for label in labels):
        return None
    texts = [str(label).casefold() for label in labels]
    # A hyphen is a minus if another label has none, as in t-1, t and t+1.
    signed = [match for text in texts if (match := _SIGNED.fullmatch(text))]
    has_one_stem = len(signed) == len(texts) and len({x["stem"] for x in signed}) == 1
    if has_one_stem and len({bool(x["minus"]) for x in signed}) > 1:
        return [(int(x["size"] or 0) * (-1 if x["minus"] else 1),) for x in signed]
    has_months = all(map(_MONTH.search, texts))
    if has_months:
        texts = [_MONTH.sub(lambda x: f" {_MONTHS.index(x[0][:3]) + 1} ", text) for text in texts]
    numbers = [tuple(map(int, re.findall(r"\d+", text))) for text in texts]
    shapes = {re.sub(r"[\W_]", "", re.sub(r"\d+", "0", text)) for text in texts}
    if len(shapes) > 1 or not numbers[0]:
        return None
    if len(numbers[0]) == 1 or all(x[0] > 1000 for x in numbers):
        return numbers
    ends_in_year = len(numbers[0]) == 2 and all(x[1] > 1000 for x in numbers)
    return [x[::-1] for x in numbers] if ends_in_year else None  # 01/02/2020 has two readings


def sort_periods(labels: Sequence[Label]) -> list[Label]:
    """Put 'wave 2' before 'wave 10'. Labels that show no order in time keep theirs."""
    times = _times(labels)
    return [labels[i] for i in sorted(range(len(labels)), key=lambda i: times[i] if times else ())]


def is_reordered(labels: Sequence[Label]) -> bool:
    """Tell whether the numbers that words begin with gave them another order than the alphabet."""
    words = [label for label in labels if isinstance(label, str) and numeral(label) is None]
    if not words or not is_numbered(labels):
        return False
    return list(labels) == sort_numerals(labels) != sort_labels(labels)


def level_text(level: Label) -> str:
    """Write a level as R does: 2004.0 as 2004, and a date without its midnight."""
    if isinstance(level, float) and level.is_integer():
        return str(int(level))
    if isinstance(level, pd.Timestamp) and level == level.normalize():
        return str(level.date())
    return str(level)


def is_alphabetical(labels: Sequence[Label]) -> bool:
    """Tell whether only the alphabet has put these labels in their order."""
    words = [label for label in labels if numeral(label) is None]
    if not any(isinstance(label, str) for label in words) or is_numbered(labels):
        return False
    return words in (sort_labels(words), sorted(words, key=lambda x: str(x).casefold()))


def merge_orders(orders: Sequence[Sequence[Label]]) -> list[Label] | None:
    """Find one order that agrees with each of several, or None if they conflict."""
    if len(orders) == 1:
        return list(orders[0])
    if all(list(order) == sort_labels(order) for order in orders):
        return sort_labels(set(chain(*orders)))
    graph: graphlib.TopologicalSorter[Label] = graphlib.TopologicalSorter()
    for label in chain(*orders):
        graph.add(label)
    for before, after in chain(*map(pairwise, orders)):
        graph.add(after, before)
    try:
        return list(graph.static_order())
    except graphlib.CycleError:
        return None


def label_index(labels: Iterable[Label], name: Label = None) -> pd.Index:
    """Make a flat index of labels, which may be tuples."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def pair_index(pairs: Sequence[tuple[Label, Label]], names: Sequence[str]) -> pd.MultiIndex:
    """Make an index of two parts, whose labels keep their order and may be of any type."""
    parts = [
        pd.Index([pair[i] for pair in pairs], dtype=object, tupleize_cols=False) for i in (0, 1)
    ]
    codes, labels = zip(*map(pd.factorize, parts), strict=True)
    return pd.MultiIndex(labels, codes, names=names)


def level_codes(levels: Sequence[Label]) -> dict[Label, int]:
    """Map each level to its position. An interval of ``pd.cut`` also goes by its text."""
    texts: dict[Label, int] = {
        str(x): code for code, x in enumerate(levels) if isinstance(x, pd.Interval)
    }
    return {**texts, **{level: code for code, level in enumerate(levels)}}


def position(label: object, levels: Sequence[Label], option: str) -> int:
    """Find the level that an option names."""
    try:
        return level_codes(levels)[tidy(label)]
    except (KeyError, TypeError):
        raise DataError(
            f"{option} names {show(label)}, which is not a level. The levels are {listing(levels)}."
        ) from None


def by_level(
    values: object, levels: Sequence[Label], option: str, optional: Collection[int] = ()
) -> Floats:
    """Arrange a mapping of levels to numbers in their order. Absent ``optional`` ones get NaN."""
    if not isinstance(values, Mapping | pd.Series):
        raise DataError(f"{option} must map each of {listing(levels)} to a number.")
    found = {position(label, levels, option): value for label, value in values.items()}
    absent = [level for i, level in enumerate(levels) if i not in found and i not in optional]
    if absent:
        raise DataError(f"{option} lacks {listing(absent)}. The levels are {listing(levels)}.")
    numbers = np.full(len(levels), np.nan)
    numbers[list(found)] = as_floats(list(found.values()), option)
    return numbers


def as_list(names: object) -> list[Label]:
    """Read an option that takes one name, several or none."""
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]

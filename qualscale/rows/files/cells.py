"""Columns of cells as numbers, booleans or labels."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...arrays import Label
from ...errors import listing, show
from ..labels import is_number

_MARK = re.compile(
    r"[.:?*…\u2010-\u2015\u2212-]+|\.[a-z]|#\S+|n[./]?[ad]\.?|nan|null|none|<na>|\\n", re.IGNORECASE
)
_SPACES = "'\u2019 \xa0\u202f\u2009"
_MINUS = str.maketrans("\u2212\u2013", "--", _SPACES)


def _style(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}{_SPACES}])\d{{3}}((?P=mark)\d{{3}})*"
    digits = rf"({grouped}|\d+)([{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+\u2212\u2013]?(({digits})(e[-+]?\d+)?|inf)", re.IGNORECASE | re.ASCII)


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_TRUTHS = {"true": True, "false": False}


def is_mark(cell: object) -> bool:
    """Tell whether a cell would stand for a gap among numbers."""
    return isinstance(cell, str) and bool(_MARK.fullmatch(cell))


def is_numeric(cell: object) -> bool:
    """Tell whether a cell is a number, in any style."""
    return (
        any(x.fullmatch(cell) for x in _STYLES.values())
        if isinstance(cell, str)
        else is_number(cell)
    )


class _Cells:
    """A column, by its distinct values, with the decimal marks under which all are numbers."""

    def __init__(self, column: pd.Series, gaps: set[Label]) -> None:
        self.column = column.mask(column.isin(gaps)) if gaps else column
        self.codes, self.distinct = pd.factorize(self.column.to_numpy())
        self.marks = [x for x in self.distinct if is_mark(x)]
        values = [x for x in self.distinct if x not in self.marks]
        self.texts, self.gaps = [x for x in values if isinstance(x, str)], gaps
        numeric = len(values) and all(isinstance(x, str) or is_number(x) for x in values)
        self.decimals = [
            mark for mark, x in _STYLES.items() if numeric and all(map(x.fullmatch, self.texts))
        ]
        self.example = next((x for x in self.texts if "." in x or "," in x), None)

    def numbers(self, decimal: str) -> pd.Series:
        """Read the column with a decimal mark."""

        def number(cell: object) -> object:
            if not isinstance(cell, str):
                return cell
            text = (
                cell.translate(_MINUS).replace("," if decimal == "." else ".", "").replace(",", ".")
            )
            return int(text) if text.lstrip("+-").isdigit() else float(text)

        values = [
            None if x in self.marks or (n := number(x)) in self.gaps else n for x in self.distinct
        ]
        found = pd.Series(np.array([*values, None], object)[self.codes], dtype=object)
        if not all(isinstance(x, int | None) for x in values):
            return found.astype(float)
        largest = max((abs(x) for x in values if isinstance(x, int)), default=0)
        if largest >= 2**63:  # identifiers, which no number could hold exactly
            return self.labels()
        return found.astype(
            np.int64 if found.notna().all() else "Int64" if largest > 2**53 else float
        )

    def labels(self) -> pd.Series:
        """Read the column as booleans, dates or text."""
        values = [x for x in self.distinct if x not in self.marks]
        if values and all(str(x).lower() in _TRUTHS for x in values):
            truths = self.column.map(lambda x: _TRUTHS.get(str(x).lower()))
            return truths.astype("boolean" if truths.isna().any() else bool)
        return self.column.where(self.column.notna(), np.nan).pipe(lambda x: pd.Series(x.tolist()))


def _decimal(cells: _Cells, shown: set[str], separator: str) -> str | None:
    """Settle a column's decimal mark, by its own values or those ``shown`` in the other columns."""
    if len(cells.decimals) == 1 or cells.example is None:
        return cells.decimals[0]
    if "," in cells.example:
        return "," if shown == {","} else None
    return "." if shown == {"."} or (not shown and separator != ";") else None


def typed(
    frame: pd.DataFrame, separator: str, gaps: Callable[[Label], set[Label]], notes: list[str]
) -> pd.DataFrame:
    """Give each column its type, and note the gaps made and the readings left open."""
    columns = [_Cells(column, gaps(name)) for name, column in frame.items()]
    shown = {x.decimals[0] for x in columns if len(x.decimals) == 1}
    found: list[pd.Series] = []
    marked, ambiguous = [], []
    for name, cells in zip(frame.columns, columns, strict=True):
        decimal = _decimal(cells, shown, separator) if cells.decimals else None
        found.append(cells.numbers(decimal) if decimal else cells.labels())
        if cells.decimals and not decimal:
            ambiguous.append(f"{show(name)} ({cells.example})")
        elif decimal and set(cells.marks) - {"NA", "NaN", "nan"}:
            marked.append(f"{listing(cells.marks, 3)} in {show(name)}")
    if marked:
        notes.append(f"These marks among numbers became gaps: {_some(marked)}.")
    if ambiguous:
        notes.append(
            f"It is ambiguous whether the mark is for decimals or thousands in {_some(ambiguous)}, "
            "which stays text. Convert it with .str.replace and pd.to_numeric."
        )
    result = pd.concat(found, axis=1).set_axis(frame.columns, axis=1)
    result.attrs = frame.attrs
    return result


def _some(items: Sequence[str]) -> str:
    return "; ".join(items[:8]) + f"; and in {len(items) - 8} more" * (len(items) > 8)

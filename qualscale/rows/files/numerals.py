"""How a file writes numbers: whether "1,200" has a decimal mark or a thousands separator.

A column's *readings* are the decimal marks under which all its cells are numbers. If there are two,
the separator and the other columns decide, and failing that the column stays text.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from ..labels import is_number

NO_SEPARATOR = "\x1f"  # for a file of one column: a control character that text does not hold
# Programs write these for a missing number, so they need no remark.
USUAL_MARKS = ("NA", "NaN", "nan")
_MARK = re.compile(
    r"[.:?*…\u2010-\u2015\u2212-]+|\.[a-z]|#\S+|n[./]?[ad]\.?|nan|null|none|<na>|\\n", re.IGNORECASE
)
_SPACES = " \xa0\u202f\u2009"
_APOSTROPHES = "'\u2019"
_OTHER = {".": ",", ",": "."}
_PLAIN = {
    mark: str.maketrans(f"\u2212\u2013{mark}", "--.", _SPACES + _APOSTROPHES + other)
    for mark, other in _OTHER.items()
}
_PAIR = re.compile(r"([1-9]?\d),([1-9]?\d)", re.ASCII)


@cache
def _style(decimal: str, thousands: str | None = None) -> re.Pattern[str]:
    """Give the pattern of a number. Unless a mark for thousands is given, any usual one will do."""
    marks = {None: _OTHER[decimal] + _SPACES + _APOSTROPHES, " ": _SPACES, "'": _APOSTROPHES}
    whole = r"\d+"
    if grouping := marks.get(thousands, thousands):
        whole += rf"|[1-9]\d{{0,2}}(?P<mark>[{grouping}])\d{{3}}((?P=mark)\d{{3}})*"
    if thousands == ",":
        whole += r"|[1-9]\d?(,\d\d)+,\d{3}"  # lakhs and crores
    digits = rf"({whole})([{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+\u2212\u2013]?(({digits})(e[-+]?\d+)?|inf)", re.IGNORECASE | re.ASCII)


def is_na_mark(cell: object) -> bool:
    """Tell whether a cell would stand for a missing value among numbers."""
    return isinstance(cell, str) and bool(_MARK.fullmatch(cell))


def is_numeric(cell: object) -> bool:
    """Tell whether a cell is a number, in any style."""
    if isinstance(cell, str):
        return bool(_style(".").fullmatch(cell) or _style(",").fullmatch(cell))
    return is_number(cell)


def to_number(text: str, decimal: str) -> int | float:
    """Read a numeral whose decimal mark is known."""
    plain = text.translate(_PLAIN[decimal])
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)


def could_be_lists(texts: Iterable[str]) -> bool:
    """Tell whether cells such as "1,3" may list the answers that a respondent ticked."""
    pairs = []
    for text in texts:
        if pair := _PAIR.fullmatch(text):
            pairs.append((int(pair[1]), int(pair[2])))
        elif not text.isdigit():
            return False
    in_order = all(first < second for first, second in pairs)
    in_any_order = all(a != b and min(a, b) > 0 and max(a, b) <= 12 for a, b in pairs)
    return bool(pairs) and (in_order or in_any_order)


def could_be_codes(texts: Sequence[str]) -> bool:
    """Tell whether cells such as "101 204" may list ticked codes, as KoBo and ODK write them."""
    if not any(" " in text or text.count(",") > 1 for text in texts):
        return False
    lists = [re.split("[ ,]", text) for text in texts]
    if not all(x.isdigit() and x[0] != "0" for codes in lists for x in codes):
        return False
    alone = {codes[0] for codes in lists if len(codes) == 1}
    have_one_width = all(len(codes[0]) == 3 for codes in lists)
    return have_one_width or any(len(codes) > 1 and alone.issuperset(codes) for codes in lists)


@dataclass(frozen=True)
class Notation:
    """What is known of the way in which a file writes numbers."""

    sep: str | None  # None in a workbook
    decimal: str | None = None  # as the user gave it
    thousands: str | None = None
    shown: frozenset[str] = frozenset()  # decimal marks that some column shows beyond doubt

    def having_seen(self, columns: Iterable[Sequence[str]]) -> "Notation":
        """Add the decimal marks that a sample shows, given the distinct texts of each column."""
        shown = set()
        for column in columns:
            texts = [x for x in column if not is_na_mark(x)]
            readings = self.readings(texts)
            if len(readings) == 1 and not could_be_lists(texts):
                shown.add(readings[0])
        return replace(self, shown=frozenset(shown))

    def given(self) -> str | None:
        """Give the decimal mark that the user's options state or imply."""
        return self.decimal or _OTHER.get(self.thousands or "")

    def readings(self, texts: Sequence[str]) -> list[str]:
        """Give the decimal marks under which all of a column's cells are numbers."""
        marks = self.given() or ".,"
        return [x for x in marks if all(map(_style(x, self.thousands).fullmatch, texts))]

    def settle(self, texts: Sequence[str], readings: Sequence[str]) -> str | None:
        """Choose among a column's readings, or give None if it can be read in two ways."""
        if self.thousands is None and could_be_codes(texts):
            return None
        has_commas = any("," in text for text in texts)
        has_points = any("." in text for text in texts)
        if self.given() or not (has_commas or has_points):
            return readings[0]
        if len(readings) == 1:
            return None if could_be_lists(texts) and not self._expects_commas() else readings[0]
        if has_commas:
            # Other columns are never enough to make 45 of "45,000": the separator must agree.
            agreed = self.sep == ";" and self.shown == {","} and not has_points
            return "," if agreed else None
        if self.sep in (",", NO_SEPARATOR):
            return None if self.shown == {","} else "."
        return "." if self.shown == {"."} else None

    def _expects_commas(self) -> bool:
        """Tell whether "1,5" is a number here, and not a list."""
        if self.sep in (";", NO_SEPARATOR):
            return self.shown != {"."}
        return self.sep not in (",", None) and self.shown == {","}

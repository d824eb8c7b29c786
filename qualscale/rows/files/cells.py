"""A column of cells as numbers, booleans, dates or labels."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Ints, Label, Mask
from ...errors import DataError, listing, show
from ..labels import is_number, numeral, tidy
from .notes import Notes
from .numerals import (
    USUAL_MARKS,
    Notation,
    could_be_codes,
    could_be_lists,
    is_na_mark,
    is_numeric,
    to_number,
)
from .options import Options

_TRUTHS = {"true": True, "false": False}
_FLAGGED = re.compile(r"(?P<value>:|[-\d.,]*\d) +(?P<flag>[a-z]{1,4})")
_EUROSTAT_FLAGS = set("bcdefnprsuz")
_LEADING_ZERO = re.compile(r"0\d", re.ASCII)
_STRAY = re.compile(r"\D{1,3}|[\[(]\D{1,6}[\])]")
_EXCEL_DAY_0 = datetime.datetime(1899, 12, 31)  # Excel then counts a 29 February 1900
_LAST_EXCEL_DAY = 2_958_465

_MARKS = "These marks among numbers became missing values: {}. To keep them, give dtype=str."
_FLAGS = "These flags were dropped from their numbers: {}. To keep them, give dtype=str."
_TWO_WAYS = (
    "It is ambiguous whether the mark is for decimals or thousands in {}, which stays text. "
    "Say which with decimal= or thousands=."
)
_LISTS = (
    "It is ambiguous whether commas mark decimals or divide several answers in {}, which stays "
    "text. Give decimal=',' for numbers, or dtype=str for answers."
)
_CODES = (
    "It is ambiguous whether digits are grouped or several codes are listed in {}, which stays "
    "text. Give thousands= for numbers, or dtype=str for answers."
)
_STRAYS = (
    "These columns stay text because of a few marks among their numbers: {}. If those stand for "
    "missing values, list them in na_values=."
)
_EARLY_DATES = (
    "Dates before 1900, which a workbook cannot hold, and bare times among dates became missing "
    "values in {}."
)
_ZEROS = "Leading zeros were kept in {}, which stays text. For numbers, give dtype=float."
_NA_LABEL = (
    "'NA' stands for a missing number in this file, but stays a label in {}. If it is a missing "
    "value there too, give na_values='NA'."
)
IMPOSSIBLE_DATES = "Dates outside the years 1 to 9999 became missing values in {}."


@dataclass(frozen=True)
class Cells:
    """A column as its distinct values, so that each is examined once."""

    codes: Ints  # positions in the values
    values: list[Label]  # None for an empty cell
    original: pd.Series | None = None  # the parser's column, as long as no value has changed

    @classmethod
    def of(cls, column: np.ndarray | pd.Series) -> "Cells":
        """Find a column's distinct values."""
        codes, distinct = pd.factorize(column)
        codes[codes < 0] = len(distinct)
        codes = codes.astype(np.min_scalar_type(len(distinct)))
        original = column if isinstance(column, pd.Series) and len(distinct) else None
        return cls(codes, [*distinct.tolist(), None], original)

    def trimmed(self) -> "Cells":
        """Tidy text, and give it one kind of line end."""
        values = [x.replace("\r\n", "\n") if isinstance(x, str) else x for x in self.values]
        values = list(map(tidy, values))
        return self if values == self.values else Cells(self.codes, values)

    def without(self, missing: Collection[Label]) -> "Cells":
        """Empty the cells that hold any of these values."""
        return Cells(self.codes, [None if x in missing else x for x in self.values])

    def where(self, test: Callable[[Label], object]) -> Mask:
        """Mark the rows whose value passes a test."""
        return np.array([bool(test(value)) for value in self.values])[self.codes]

    def __getitem__(self, rows: Mask | slice) -> "Cells":
        codes = self.codes[rows]
        occurs = np.bincount(codes, minlength=len(self.values)) > 0
        values = [x if used else None for x, used in zip(self.values, occurs, strict=True)]
        return Cells(codes, values)

    def spread(self, values: Sequence[object], dtype: type | str | None = None) -> pd.Series:
        """Expand to a full column, given a new value for each of the distinct ones."""
        distinct = pd.Series([np.nan if x is None else x for x in values], dtype=dtype)
        return pd.Series(distinct.array.take(self.codes), dtype=distinct.dtype, copy=False)


@dataclass(frozen=True)
class TypeInference:
    """Gives each column of a file its type, and notes what a user should know of it."""

    notation: Notation
    options: Options
    notes: Notes
    is_eurostat: bool
    writes_na: bool  # some column of numbers has NA for its missing values

    def column(self, name: Label, cells: Cells) -> pd.Series:
        """Read a column as numbers if all its values are, and else as labels."""
        missing = self.options.missing_values(name)
        if missing:
            cells = cells.without(missing)
        if not self.options.wants_text(name):
            for read in (self._numbers, self._booleans, self._dates):
                if (column := read(name, cells)) is not None:
                    return column
            if strays := _stray_marks(cells.values):
                self.notes.add_case(_STRAYS, f"{listing(strays)} in {show(name)}")
        if self.writes_na and "NA" in cells.values:
            self.notes.add_case(_NA_LABEL, show(name))
        return cells.spread(cells.values) if cells.original is None else cells.original

    def _numbers(self, name: Label, cells: Cells) -> pd.Series | None:
        """Read a column as numbers, or give None if it cannot be read so beyond doubt."""
        forced = self.options.wants_numbers(name)
        values, flags = self._without_flags(cells.values)
        marks = []
        texts = []
        for value in values:
            if is_na_mark(value):
                marks.append(value)
            elif isinstance(value, str) and self.notation.readings([value]):
                texts.append(value)
            elif value is not None and not is_number(value):
                if forced:
                    raise DataError(
                        f"dtype asks for numbers in {show(name)}, which holds {show(value)}. If "
                        "that is a missing value, list it in na_values=; if it is a number, check "
                        "decimal= and thousands=."
                    )
                return None
        readings = self.notation.readings(texts)
        if not (forced or texts or flags or self.is_eurostat or any(map(is_number, values))):
            return None
        decimal = self.notation.settle(texts, readings) if readings else None
        if decimal is None:
            self._leave_open(name, texts, forced)
            return None
        if not forced and (padded := list(filter(_LEADING_ZERO.match, texts))):
            return None if flags else self._codes(name, cells, padded, marks)
        missing = self.options.missing_values(name)
        numbers: dict[Label, Label] = {text: to_number(text, decimal) for text in texts}
        numbers |= dict.fromkeys(marks)
        read = [numbers.get(value, value) for value in values]
        column = _number_column(cells, [None if x in missing else x for x in read])
        if column is not None:
            self.note_marks(name, marks)
            if flags:
                self.notes.add_case(_FLAGS, f"{listing(flags, 4)} in {show(name)}")
        return column

    def _without_flags(self, values: list[Label]) -> tuple[list[Label], list[str]]:
        """Split off Eurostat's flags, as in "3810 p". Letters on every number are a unit."""
        bare = []
        flags = set()
        unflagged = False
        for value in values:
            flagged = _FLAGGED.fullmatch(value) if isinstance(value, str) else None
            if flagged:
                flags.add(flagged["flag"])
            elif isinstance(value, str) and value[0].isalpha() and not is_na_mark(value):
                return values, []
            else:
                unflagged = unflagged or value == ":" or not (value is None or is_na_mark(value))
            bare.append(flagged["value"] if flagged else value)
        if self.is_eurostat or (unflagged and set("".join(flags)) <= _EUROSTAT_FLAGS):
            return bare, sorted(flags)
        return values, []

    def _leave_open(self, name: Label, texts: list[str], forced: bool) -> None:
        """Note that a column stays text because its decimal mark is ambiguous, or refuse it."""
        example = next(text for text in texts if re.search("[., ]", text))
        if forced:
            raise DataError(
                f"dtype asks for numbers in {show(name)}, where {example!r} can be read in two "
                "ways. Say which with decimal= or thousands=."
            )
        remark = _LISTS if could_be_lists(texts) else _TWO_WAYS
        remark = _CODES if self.notation.thousands is None and could_be_codes(texts) else remark
        self.notes.add_case(remark, f"{show(name)} ({example})")

    def _codes(self, name: Label, cells: Cells, padded: list[str], marks: list[Label]) -> pd.Series:
        """Keep codes as text. A month such as 07, or an amount such as 07.5, gets a remark."""
        looks_like_a_code = all(x.isdigit() for x in padded) and max(map(len, padded)) > 2
        if not (looks_like_a_code or name in self.options.index or self.options.dtype_of(name)):
            self.notes.add_case(_ZEROS, f"{show(name)} ({padded[0]})")
        self.note_marks(name, marks)
        missing = self.options.missing_values(name)
        absent = {x for x in cells.values if x is None or x in marks or numeral(x) in missing}
        return cells.spread([None if x in absent else str(x) for x in cells.values])

    def note_marks(self, name: Label, marks: Sequence[Label]) -> None:
        """Note the marks that were taken for missing values in a column."""
        if set(marks).difference(USUAL_MARKS):
            self.notes.add_case(_MARKS, f"{listing(dict.fromkeys(marks), 3)} in {show(name)}")

    def _booleans(self, name: Label, cells: Cells) -> pd.Series | None:
        if not all(x is None or str(x).lower() in _TRUTHS or is_na_mark(x) for x in cells.values):
            return None
        truths = [_TRUTHS.get(str(x).lower()) for x in cells.values]
        if all(truth is None for truth in truths):
            return None
        column = cells.spread(truths, "boolean")
        return column if column.hasnans else column.astype(bool)

    def _dates(self, name: Label, cells: Cells) -> pd.Series | None:
        """Read a workbook's dates. A late one arrives as a number, an early one as a time."""
        dates = [x if isinstance(x, datetime.datetime) else None for x in cells.values]
        times = [x for x in cells.values if isinstance(x, datetime.time)]
        if not any(dates) and times != [datetime.time()]:
            return None
        others = [x for x in cells.values if x and not isinstance(x, datetime.date | datetime.time)]
        if not all(isinstance(x, int | float) and x > _LAST_EXCEL_DAY for x in others):
            return None
        if any(dates) and times and not others and all(x.year <= 1900 for x in dates if x):
            return cells.spread(list(map(_duration, cells.values)))
        if others:
            self.notes.add_case(IMPOSSIBLE_DATES, show(name))
        if times:
            self.notes.add_case(_EARLY_DATES, show(name))
        return cells.spread(dates, None if any(dates) else "datetime64[us]")


def _duration(cell: Label) -> datetime.timedelta | None:
    """Read hours in the format of a clock, which from 24 on arrive as days of the year 1900."""
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EXCEL_DAY_0, cell)
    if not isinstance(cell, datetime.datetime):
        return None
    return cell - _EXCEL_DAY_0 + datetime.timedelta(days=cell.month > 2 and cell.year == 1900)


def _stray_marks(values: Sequence[Label]) -> list[Label]:
    """Find the few short marks, such as 'x' or '[c]', in a column of many different numbers."""
    strays = []
    for value in values:
        if not (value is None or is_numeric(value) or is_na_mark(value)):
            strays.append(value)
            if len(strays) > 3 or not _STRAY.fullmatch(str(value)):
                return []
    return strays if len(values) > 10 + len(strays) else []


def _number_column(cells: Cells, numbers: list[Label]) -> pd.Series | None:
    """Choose a type that holds the numbers exactly. None does for the longest identifiers."""
    if not all(isinstance(x, int | None) for x in numbers):
        return cells.spread(numbers, float)
    largest = max((abs(x) for x in numbers if isinstance(x, int)), default=0)
    if largest >= 2**63:
        return None
    column = pd.Series(pd.array(numbers, dtype="Int64").take(cells.codes))
    if not column.hasnans:
        return column.astype(np.int64)
    return column if largest > 2**53 else column.astype(float)

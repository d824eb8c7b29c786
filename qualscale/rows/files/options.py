"""The options of ``read_data``: checking them, and applying ``na_values`` and ``dtype``."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype

from ...arrays import Label
from ...errors import DataError, check_choice, check_count, check_flag, check_names, show
from ..frames import check_columns
from ..labels import as_list, numeral, tidy

Header: TypeAlias = Literal["infer"] | int | Sequence[int] | None
NaValues: TypeAlias = Label | Iterable[Label] | Mapping[Label, Label | Iterable[Label]]
Dtype: TypeAlias = str | type | np.dtype | ExtensionDtype


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_data``. None leaves a matter to be inferred, except in ``header``."""

    columns: list[Label] | None
    index: list[Label]
    header: Header
    skipfooter: int | None
    sep: str | None
    decimal: str | None
    thousands: str | None
    dtype: Dtype | Mapping[Label, Dtype] | None
    na_values: NaValues
    labels: bool
    encoding: str | None
    sheet: str | int | None

    def __post_init__(self) -> None:
        if self.columns == []:
            raise DataError("columns is empty. Name at least one column, or leave it out.")
        if self.skipfooter is not None:
            check_count("skipfooter", self.skipfooter, 0)
        is_character = isinstance(self.sep, str) and len(self.sep) == 1 and self.sep.isascii()
        if self.sep not in (None, r"\s+") and (not is_character or str(self.sep) in '"\r\n\0'):
            raise DataError(
                "sep must be one ASCII character, such as ';' or '\\t', or r'\\s+' for any run "
                f"of spaces, not {show(self.sep)}."
            )
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice("thousands", self.thousands, [None, ",", ".", " ", "'", ""])
        if self.decimal is not None and self.decimal == self.thousands:
            raise DataError(f"decimal and thousands cannot both be {self.decimal!r}.")
        check_flag("labels", self.labels)
        if not isinstance(self.encoding, str | None):
            raise DataError(f"encoding must be a name such as 'latin-1', not {self.encoding}.")
        self.header_rows()

    def header_rows(self) -> list[int] | None:
        """Give the numbers of the rows that hold the names, or None if they are to be inferred."""
        if isinstance(self.header, str) and self.header == "infer":
            return None
        if self.header is None:
            return []
        given = as_list(self.header)
        rows = [int(x) for x in given if isinstance(x, int | np.integer) and type(x) is not bool]
        if not rows or len(rows) < len(given) or any(a >= b for a, b in pairwise([-1, *rows])):
            raise DataError(
                "header must be a row's number counted from 0, an increasing list of such "
                f"numbers, None or 'infer', not {show(self.header)}."
            )
        return rows

    def missing_values(self, name: Label) -> set[Label]:
        """Give the values that ``na_values`` lists for a column, as text and as numbers."""
        given = self.na_values.get(name) if isinstance(self.na_values, Mapping) else self.na_values
        spellings = {
            x for value in as_list(given) for x in (tidy(value), str(value), numeral(value))
        }
        return spellings - {None}

    def dtype_of(self, name: Label) -> np.dtype | ExtensionDtype | None:
        """Give the type that the user chose for a column."""
        given = self.dtype.get(name) if isinstance(self.dtype, Mapping) else self.dtype
        try:
            return None if given is None else pd.api.types.pandas_dtype(given)
        except (TypeError, ValueError):
            raise DataError(
                f"dtype must be a type such as str, float or 'category', not {show(given)}."
            ) from None

    def wants_text(self, name: Label) -> bool:
        """Tell whether the user asked for a column as text."""
        dtype = self.dtype_of(name)
        return dtype is not None and pd.api.types.is_string_dtype(dtype)

    def wants_numbers(self, name: Label) -> bool:
        """Tell whether the user asked for a column as numbers."""
        dtype = self.dtype_of(name)
        return dtype is not None and dtype.kind in "iuf"

    def wanted(self) -> list[Label] | None:
        """Give the columns to read, the index among them, or None for all."""
        if self.columns is None:
            return None
        return list(dict.fromkeys([*self.columns, *self.index]))

    def named(self) -> list[Label]:
        """Give every column that an option names."""
        mappings = [x for x in (self.na_values, self.dtype) if isinstance(x, Mapping)]
        return [*(self.columns or []), *self.index, *(name for x in mappings for name in x)]

    def check_against(self, names: Sequence[Label]) -> None:
        """Refuse an option that names a column which the file lacks."""
        check_columns([*(self.columns or []), *self.index], pd.Index(names, dtype=object))
        for option, given in (("na_values", self.na_values), ("dtype", self.dtype)):
            if isinstance(given, Mapping):
                check_names(given, names, option, "column")


def mask_values(column: pd.Series, missing: set[Label], single_precision: bool) -> pd.Series:
    """Make some values missing. In single precision, 99.9 is stored as 99.90000153."""
    if not missing:
        return column
    if single_precision:
        largest = float(np.finfo(np.float32).max)
        numbers = [x for x in missing if isinstance(x, float) and abs(x) <= largest]
        missing = missing.union(np.array(numbers, np.float32).tolist())
    return column.mask(column.astype(object).isin(missing))


def cast(column: pd.Series, dtype: np.dtype | ExtensionDtype) -> pd.Series:
    """Give a column the user's type, unless that would change a value."""
    if pd.api.types.is_string_dtype(dtype):
        texts = column.astype(object).map(_as_text, na_action="ignore")
        return texts.astype(dtype) if dtype.kind == "O" else texts
    refusal = f"Column {show(column.name)} cannot have dtype={str(dtype)!r}"
    present = column.dropna()
    if len(present) < len(column) and isinstance(dtype, np.dtype) and dtype.kind in "iub":
        nullable = "boolean" if dtype.kind == "b" else "Int64"
        raise DataError(f"{refusal}, because it has missing values. Give {nullable!r} or float.")
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories is not None:
        _check_kept(present, present.isin(dtype.categories), refusal)
    try:
        if dtype.kind == "M" and column.dtype.kind != "M":
            # No other way of writing a date is safe from a swap of day and month.
            dates = pd.to_datetime(
                column.map(_as_text, "ignore"), format="ISO8601", errors="coerce"
            )
            _check_kept(present, dates[column.notna()].notna(), refusal)
            return dates.astype(dtype)
        if dtype.kind in "iub":
            if column.dtype.kind not in "iufb":
                column = pd.to_numeric(column)
                present = column.dropna()
            _check_kept(present, present.astype(dtype) == present, refusal)
        return column.astype(dtype)
    except DataError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise DataError(f"{refusal}: {error}") from None


def _check_kept(values: pd.Series, is_kept: pd.Series, refusal: str) -> None:
    if not is_kept.all():
        raise DataError(f"{refusal}, because it holds {show(values[~is_kept].iloc[0])}.")


def _as_text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)

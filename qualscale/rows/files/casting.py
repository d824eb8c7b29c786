"""The options ``na_values`` and ``dtype``, applied to a column that has a type already."""

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype

from ...arrays import Label
from ...errors import DataError, show


def without(column: pd.Series, missing: set[Label], single_precision: bool) -> pd.Series:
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

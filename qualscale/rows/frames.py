"""The user's frames, vectors and subsets, as pandas objects that line up."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Label, Mask
from ..errors import DataError, listing, show
from .columns import storage
from .diagnosis import unknown_column

if TYPE_CHECKING:
    import dask.dataframe as dd
    import polars as pl
    import pyarrow as pa

Frame: TypeAlias = (
    "pd.DataFrame | pl.DataFrame | pl.LazyFrame | pa.Table | Mapping[Label, ArrayLike] | np.ndarray"
)
Data: TypeAlias = "Frame | dd.DataFrame | Callable[[], Iterable[Frame]]"
Vector: TypeAlias = "ArrayLike | pd.Series | pl.Series | dd.Series"
Weights: TypeAlias = "Label | Vector"  # a column's name, or its values
Subset: TypeAlias = "str | slice | Vector | pl.Expr | Callable[[pd.DataFrame], Vector] | None"
ByRow: TypeAlias = "pd.Series | dd.Series"  # lazy if the rows are a Dask frame
FrameByRow: TypeAlias = "pd.DataFrame | dd.DataFrame"


def _library(value: object) -> str:
    return type(value).__module__.split(".")[0]


def to_pandas(column: Any) -> Any:
    """Convert a column of polars or Arrow, keeping long integers and only a declared order."""
    if isinstance(column, list | tuple) and any(type(x) is int and abs(x) > 2**53 for x in column):
        return np.array(column, object)  # beside a None, pandas would make floats of them
    if _library(column) not in ("polars", "pyarrow"):
        return column
    import pyarrow as pa

    if _library(column) == "pyarrow":
        array = column
        name = None
        if pa.types.is_dictionary(array.type) and not array.type.ordered:
            array = array.cast(array.type.value_type)
    elif type(column.dtype).__name__ == "Enum":
        return column.to_pandas().cat.as_ordered()
    elif type(column.dtype).__name__ in ("Int128", "UInt128"):  # which Arrow lacks
        return pd.Series(column.to_list(), dtype=object, name=column.name)
    else:
        unordered = type(column.dtype).__name__ == "Categorical"
        array = (column.cast(str) if unordered else column).to_arrow()
        name = column.name
    if pa.types.is_integer(array.type) and array.null_count:
        values = pd.arrays.IntegerArray(np.array(array.fill_null(0)), np.array(array.is_null()))
        return pd.Series(values, name=name)
    return array.to_pandas().rename(name)


def is_expression(value: object) -> TypeGuard[pl.Expr]:
    """Recognise a polars expression, such as ``pl.col("age") > 30``, without importing polars."""
    return _library(value) == "polars" and type(value).__name__ == "Expr"


def evaluated(expression: pl.Expr, frame: pd.DataFrame, option: str) -> pd.Series:
    """Compute a polars expression on the rows of a pandas frame."""
    import polars as pl

    names = list(dict.fromkeys(expression.meta.root_names()))
    check_columns(names, frame.columns)
    try:
        (column,) = pl.from_pandas(frame[names]).select(expression).get_columns()
        return to_pandas(column).set_axis(frame.index)
    except (pl.exceptions.PolarsError, ValueError) as error:
        raise DataError(
            f"{option} must be a polars expression that names its columns and gives one value "
            f"for each row: {error}"
        ) from None


def index_levels(index: pd.Index, columns: Container[Label]) -> list[Label]:
    """List the named levels of an index that can serve as columns. A column of the name wins."""
    names = list(index.names)
    return [x for x in names if x is not None and x not in columns and names.count(x) == 1]


def check_columns(names: Iterable[Label], columns: pd.Index) -> None:
    """Refuse a name that is not that of exactly one column."""
    repeated = () if columns.is_unique else set(columns[columns.duplicated()])
    for name in names:
        if name not in columns:
            raise unknown_column(name, list(columns))
        if name in repeated:
            raise DataError(f"The data have several columns named {show(name)}. Rename them.")


def to_frame(data: Any) -> pd.DataFrame:
    """Convert any frame in memory to pandas."""
    if isinstance(data, pd.DataFrame):
        return data
    if _library(data) == "polars" and hasattr(data, "lazy"):
        data = data.lazy().collect().to_dict()
    elif _library(data) == "pyarrow" and hasattr(data, "schema"):
        if data.schema.pandas_metadata:
            return data.to_pandas(integer_object_nulls=True)
        data = dict(zip(data.schema.names, data.columns, strict=True))
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame({name: to_pandas(column) for name, column in data.items()})
        if getattr(getattr(data, "dtype", None), "names", None):
            return pd.DataFrame(data.copy())
    except ValueError as error:
        raise DataError(f"The columns do not form a frame: {error}.") from None
    if isinstance(data, Iterator):
        raise DataError(
            "An iterator can be read only once, and a fit makes several passes. Pass a "
            "function that returns it, such as lambda: pd.read_csv(path, chunksize=100_000)."
        )
    raise DataError(
        "data must be a pandas, polars, Arrow or Dask frame, a dict of columns, or a function "
        f"that yields frames, not a {type(data).__name__}."
    )


def vector(
    values: Any, index: pd.Index, name: str
) -> np.ndarray | pd.api.extensions.ExtensionArray:
    """Copy values that come one to a row, checking that they line up with the rows."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, np.ndarray) and values.shape[1:] == (1,):
        values = values[:, 0]
    if _library(values) in ("polars", "pyarrow"):
        values = to_pandas(values).array
    if getattr(values, "ndim", 1) != 1 or not pd.api.types.is_list_like(values):
        raise DataError(f"{name} must be one column, with a value for each row.")
    series = pd.Series(values, copy=True)
    if len(series) != len(index):
        raise DataError(
            f"{name} has length {len(series):,}, but the data have {len(index):,} rows."
        )
    if isinstance(values, pd.Series) and not values.index.equals(index):
        raise DataError(
            f"{name} is not aligned with the data: its index differs. Reindex it, or pass "
            "its .to_numpy() to match by position."
        )
    return storage(series)


def subset_mask(frame: pd.DataFrame, subset: Any) -> Mask:
    """Read ``subset``: a mask, row labels, a query, a polars expression or a function."""
    if isinstance(subset, str):
        try:
            subset = frame[subset] if subset in frame else frame.eval(subset)
        except Exception as error:
            raise DataError(f"subset {subset!r} cannot be evaluated: {error}.") from None
    elif is_expression(subset):
        subset = evaluated(subset, frame, "subset")
    elif callable(subset):
        subset = subset(frame)
    if _library(subset) in ("polars", "pyarrow"):
        subset = to_pandas(subset).array
    if isinstance(subset, slice):
        subset = frame.loc[subset].index.unique()
    if not pd.api.types.is_list_like(subset):
        raise DataError("subset must be a boolean mask, row labels, a query or a function.")
    if pd.api.types.infer_dtype(subset) == "boolean":
        mask = pd.array(vector(subset, frame.index, "subset"), dtype="boolean")
        return mask.to_numpy(bool, na_value=False)
    labels = pd.Index(list(subset))
    unknown = labels[~labels.isin(frame.index)]
    repeats = labels.has_duplicates and frame.index.is_unique
    if (repeats or len(unknown)) and len(labels) == len(frame) and set(labels.dropna()) == {0, 1}:
        name = getattr(subset, "name", None)
        query = f"{name if str(name).isidentifier() and name in frame else 'x'} == 1"
        raise DataError(f"subset holds 0 and 1, not booleans. Write a condition, as in {query!r}.")
    if len(unknown):
        raise DataError(f"subset names rows that the data lack: {listing(unknown)}.")
    if repeats:
        raise DataError(
            "subset repeats row labels. Give a mask as booleans, and counts as freq_weights."
        )
    return frame.index.isin(labels)


def as_frame(data: Any) -> Data:
    """Let a Series or an array serve as a frame; an array's columns are x1, x2, …"""
    if type(data).__module__.startswith("polars.series"):
        data = to_pandas(data)
    if isinstance(data, pd.Series):
        return data.to_frame("x1" if data.name is None else data.name)
    if not isinstance(data, np.ndarray | list | tuple):
        return data
    if isinstance(data, np.ndarray) and data.dtype.names:
        return to_frame(data)
    try:
        frame = pd.DataFrame(np.array(data, order="F") if hasattr(data, "ndim") else data)
        if isinstance(data, np.ma.MaskedArray):
            frame = frame.mask(np.ma.getmaskarray(data).reshape(frame.shape))
    except ValueError as error:
        raise DataError(f"The array must have rows and columns: {error}.") from None
    return frame.set_axis([f"x{i + 1}" for i in range(frame.shape[1])], axis=1)

"""Where a column enters: any pandas dtype becomes numbers or coded labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Ints, Label, Mask
from ..errors import DataError, listing, show
from ..saving.values import saved
from .labels import is_number, level_codes, tidy

_OBJECT_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal"}
_FEW_LABELS = 16  # up to here, to compare bytes with each code is quicker than to widen them

# "plain" is text or dates, and "declared" anything inside C(). The order of the labels counts
# for the last three; "coded" ones are in the order of their codes in a Stata or SPSS file.
Kind: TypeAlias = Literal[
    "number", "boolean", "plain", "declared", "categorical", "coded", "ordered"
]
Values: TypeAlias = "np.ndarray | pd.api.extensions.ExtensionArray | Column"
Selector: TypeAlias = slice | Mask | Ints


@saved("column")
@dataclass(frozen=True)
class Column:
    """Numbers, or codes into ``labels`` with -1 for a missing value. ``gaps`` marks those rows."""

    values: NDArray[Any]
    kind: Kind = "number"
    labels: pd.Index = None
    gaps: Mask | None = None
    finite: bool = True  # False: an infinite value may be among the numbers
    contrast: object = None
    untidied: Column | None = None  # the user's own labels, if tidying changed any
    span: tuple[float, float] | None = None  # the least and greatest number, if at hand

    def __getitem__(self, rows: Selector) -> Column:
        gaps = None if self.gaps is None else _any_or_none(self.gaps[rows])
        untidied = None if self.untidied is None else self.untidied[rows]
        values = self.values[rows]
        return Column(values, self.kind, self.labels, gaps, self.finite, self.contrast, untidied)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_categorical(self) -> bool:
        """Whether the labels came with a list of their own, in some order."""
        return self.kind in ("categorical", "coded", "ordered")

    def as_labels(self, kind: Kind = "plain") -> Column:
        """Treat numbers as labels."""
        if self.kind != "number":
            return self
        codes, distinct = pd.factorize(self.values)
        return replace(self, values=codes, kind=kind, labels=pd.Index(distinct))

    def tally(self, counts: NDArray[np.floating] | None = None) -> dict[Label, int]:
        """Count the rows of each label that occurs, each as often as ``counts`` says."""
        size = len(self.labels)
        if counts is None and self.values.itemsize == 1 and size <= _FEW_LABELS:
            sums = np.array([np.count_nonzero(self.values == code) for code in range(size)], int)
        else:
            sums = np.bincount(self.values, counts, size).astype(np.int64)
        present = np.flatnonzero(sums)
        labels = self.labels if len(present) == len(sums) else self.labels[present]
        return dict(zip(labels.tolist(), sums[present].tolist(), strict=True))

    def recode(self, levels: Sequence[Label], name: str) -> Ints:
        """Give each row's position among ``levels``."""
        known = level_codes(levels)
        lookup = np.array([known.get(x, -1) for x in self.labels.tolist()], np.int32)
        if np.array_equal(lookup, np.arange(len(lookup))):
            return self.values.astype(np.int32)
        codes = lookup.take(self.values)
        if lookup.min(initial=0) < 0 and (codes < 0).any():
            unknown = self.labels[np.unique(self.values[codes < 0])]
            raise DataError(
                f"{show(name)} holds {listing(unknown)}, not among its levels "
                f"{listing(levels)}. Drop or recode those rows."
            )
        return codes

    def to_array(self) -> np.ndarray | pd.Index | pd.Categorical:
        """Give the values of a column without gaps, with numbers in 64 bits."""
        if self.kind == "number":
            whole = self.values.dtype.kind in "iu" and self.values.max(initial=0) < 2**63
            return self.values.astype(np.int64 if whole else float)
        if self.is_categorical:
            dtype = pd.CategoricalDtype(self.labels, ordered=self.kind == "ordered")
            return pd.Categorical.from_codes(self.values, dtype=dtype)
        return self.labels.take(self.values)


def storage(values: pd.Series | pd.Index) -> np.ndarray | pd.api.extensions.ExtensionArray:
    """Unwrap a Series or Index to its NumPy or extension array, without a copy."""
    if isinstance(values.dtype, np.dtype):
        return values.to_numpy()
    if getattr(getattr(values.dtype, "pyarrow_dtype", None), "ordered", False):
        return values.array.__arrow_array__().to_pandas().array  # an ordered Arrow dictionary
    return values.array


def read(values: Any, name: Label) -> Column:
    """Read a NumPy or pandas array."""
    if isinstance(values, Column):
        return values
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _coded(values.codes, dtype.categories, "ordered" if dtype.ordered else "categorical")
    if isinstance(dtype, pd.SparseDtype):
        return read(np.asarray(values), name)
    if dtype.kind == "c":
        raise DataError(f"{show(name)} holds complex numbers. Take their real part.")
    if dtype.kind in "fiub" and isinstance(values, np.ndarray):
        return _numbers(values)
    if dtype.kind == "f":  # this and the next are pandas' nullable types
        return _numbers(values.to_numpy(float, na_value=np.nan))
    if dtype.kind in "iub":
        filled = values.to_numpy(dtype.numpy_dtype, na_value=False if dtype.kind == "b" else 0)
        return _numbers(filled, _any_or_none(np.asarray(values.isna())))
    if dtype.type is np.object_ and pd.api.types.infer_dtype(values) in _OBJECT_NUMBERS:
        return _boxed_numbers(values, pd.isna(values))
    return _objects(values, name)


def _any_or_none(gaps: Mask) -> Mask | None:
    return gaps if gaps.any() else None


def _numbers(values: np.ndarray, gaps: Mask | None = None) -> Column:
    if values.dtype.kind == "b":
        return Column(values.view(np.int8), "boolean", pd.Index([False, True]), gaps)
    if values.dtype.kind != "f":
        return Column(values, gaps=gaps)
    # The two ends clear a whole column of NaN and inf, and the scan looks at them for outliers.
    span = float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))
    if not values.size or (math.isfinite(span[0]) and math.isfinite(span[1])):
        return Column(values, span=span)
    missing = np.isnan(values).reshape(len(values), -1).any(axis=1)
    return Column(values, gaps=_any_or_none(missing), finite=not np.isinf(values).any())


def _boxed_numbers(values: np.ndarray, gaps: Mask) -> Column:
    """Read numbers that are stored as Python objects, keeping integers exact."""
    filled = np.where(gaps, 0, values)
    floats = filled.astype(float)
    is_long = np.isfinite(floats).all() and (np.abs(floats) >= 2**53).any()
    is_exact = is_long and all(not isinstance(x, float) and x == int(x) for x in filled)
    if is_exact or pd.api.types.infer_dtype(filled) == "integer":  # databases give ids as Decimals
        whole = np.array(list(map(int, filled)))
        if whole.dtype.kind in "iu":
            return _numbers(whole, _any_or_none(gaps))
    return _numbers(np.where(gaps, np.nan, floats))


def _objects(values: np.ndarray | pd.api.extensions.ExtensionArray, name: Label) -> Column:
    """Read text, dates or any other objects as labels, unless all are booleans or numbers."""
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError):
        # Stata's missing values cannot be hashed.
        if (gaps := np.array([type(x).__name__ == "StataMissingValue" for x in values])).any():
            return read(np.where(gaps, np.nan, values), name)
        raise DataError(
            f"{show(name)} holds lists or other containers. Give one value in each cell."
        ) from None
    column = _coded(codes, pd.Index(distinct, tupleize_cols=False), "plain")
    labels = column.labels
    if len(labels) == 0 or labels.dtype.kind in "mM":
        return column
    if all(isinstance(label, bool) for label in labels):
        return _numbers(np.asarray(labels, bool)[column.values], column.gaps)
    if all(map(is_number, labels)):
        return _boxed_numbers(np.asarray(labels, object)[column.values], column.values < 0)
    return column


def _coded(codes: Ints, labels: pd.Index, kind: Kind) -> Column:
    """Make a column of labels, merging those that are equal once tidied, such as "a" and "a "."""
    untidied = None
    if pd.api.types.is_string_dtype(labels.dtype):
        raw = labels.tolist()
        tidied = [tidy(label) for label in raw]
        if tidied != raw:
            untidied = Column(codes, kind, labels)
            distinct = dict.fromkeys(x for x in tidied if x is not None)
            merged = {label: code for code, label in enumerate(distinct)}
            codes = np.array([*(merged.get(x, -1) for x in tidied), -1])[codes]
            tidied = list(distinct)
        labels = pd.Index(tidied, dtype=object, tupleize_cols=False)
    gaps = codes < 0 if codes.min(initial=0) < 0 else None
    return Column(codes, kind, labels, gaps, untidied=untidied)

"""Where a column enters: any pandas dtype becomes numbers or coded labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .errors import DataError, listing, show
from .labels import is_number, tidy
from .saving import saved

_OBJECT_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal"}


@saved("column")
@dataclass(frozen=True)
class Column:
    """Numbers, or codes into ``labels`` with -1 for a gap.

    ``kind`` is "number", "boolean", "plain" (text, dates), "declared" (inside ``C()``),
    "categorical" or "ordered". The order of the labels counts for the last two only.
    """

    values: np.ndarray
    kind: str = "number"
    labels: Any = None
    gaps: np.ndarray | None = None
    finite: bool = True  # False: an infinite value may be among the numbers
    contrast: Any = None

    def __getitem__(self, rows: Any) -> Column:
        gaps = None if self.gaps is None else _any_or_none(self.gaps[rows])
        return Column(self.values[rows], self.kind, self.labels, gaps, self.finite, self.contrast)

    def __len__(self) -> int:
        return len(self.values)

    def as_labels(self, kind: str = "plain") -> Column:
        """Treat numbers as labels."""
        if self.kind != "number":
            return self
        codes, distinct = pd.factorize(self.values)
        return replace(self, values=codes, kind=kind, labels=pd.Index(distinct))

    def tally(self) -> dict[Any, int]:
        """Count the rows of each label that occurs."""
        counts = np.bincount(self.values, minlength=len(self.labels))
        present = np.flatnonzero(counts)
        labels = self.labels if len(present) == len(counts) else self.labels[present]
        return dict(zip(labels.tolist(), counts[present].tolist(), strict=True))

    def recode(self, levels: Sequence[Any], name: str) -> np.ndarray:
        """Give each row's position among ``levels``."""
        known = {level: code for code, level in enumerate(levels)}
        lookup = np.array([known.get(x, -1) for x in self.labels.tolist()], np.int32)
        codes = lookup.take(self.values)
        if lookup.min(initial=0) < 0 and (codes < 0).any():
            unknown = self.labels[np.unique(self.values[codes < 0])]
            raise DataError(
                f"{show(name)} holds {listing(unknown)}, not among its levels "
                f"{listing(levels)}. Drop or recode those rows."
            )
        return codes

    def to_series(self, keep_integers: bool) -> pd.Series:
        """Give a column without gaps to an expression, by default in float64."""
        if self.kind == "number":
            whole = keep_integers and self.values.dtype.kind in "iu"
            return pd.Series(self.values.astype(np.int64 if whole else float), copy=False)
        if self.kind in ("categorical", "ordered"):
            dtype = pd.CategoricalDtype(self.labels, ordered=self.kind == "ordered")
            return pd.Series(pd.Categorical.from_codes(self.values, dtype=dtype))
        return pd.Series(self.labels.take(self.values))


def storage(values: Any) -> Any:
    """Unwrap a Series or Index to its NumPy or extension array, without a copy."""
    return values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array


def read(values: Any, name: Any) -> Column:
    """Read a NumPy or pandas array."""
    if isinstance(values, Column):
        return values
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        kind = "ordered" if dtype.ordered else "categorical"
        return _coded(values.codes, dtype.categories, kind)
    if isinstance(dtype, pd.SparseDtype):
        return read(np.asarray(values), name)
    if dtype.kind == "c":
        raise DataError(f"{show(name)} holds complex numbers. Take their real part.")
    if dtype.kind in "fiub":
        return _numbers(values) if isinstance(values, np.ndarray) else _nullable(values)
    if dtype.type is np.object_ and pd.api.types.infer_dtype(values) in _OBJECT_NUMBERS:
        return _boxed_numbers(values, pd.isna(values))
    return _objects(values, name)


def _any_or_none(gaps: np.ndarray) -> np.ndarray | None:
    return gaps if gaps.any() else None


def _numbers(values: np.ndarray, gaps: np.ndarray | None = None) -> Column:
    if values.dtype.kind == "b":
        return Column(values.view(np.int8), "boolean", pd.Index([False, True]), gaps)
    if values.dtype.kind != "f":
        return Column(values, gaps=gaps)
    # One sum clears a whole column of NaN and inf.
    if np.isfinite(np.einsum("i...->...", values)).all():
        return Column(values)
    missing = np.isnan(values).reshape(len(values), -1).any(axis=1)
    return Column(values, gaps=_any_or_none(missing), finite=not np.isinf(values).any())


def _nullable(values: Any) -> Column:
    if values.dtype.kind == "f":
        return _numbers(values.to_numpy(float, na_value=np.nan))
    gaps = _any_or_none(np.asarray(values.isna()))
    filler = False if values.dtype.kind == "b" else 0
    return _numbers(values.to_numpy(values.dtype.numpy_dtype, na_value=filler), gaps)


def _boxed_numbers(values: np.ndarray, gaps: np.ndarray) -> Column:
    filled = np.where(gaps, 0, values)
    if pd.api.types.infer_dtype(filled) == "integer":
        whole = np.array(filled.tolist())
        if whole.dtype.kind in "iu":
            return _numbers(whole, _any_or_none(gaps))
    return _numbers(np.where(gaps, np.nan, filled.astype(float)))


def _objects(values: Any, name: Any) -> Column:
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError):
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


def _coded(codes: np.ndarray, labels: pd.Index, kind: str) -> Column:
    if pd.api.types.is_string_dtype(labels.dtype):
        raw = labels.tolist()
        tidied = [tidy(label) for label in raw]
        if tidied != raw:
            distinct = dict.fromkeys(x for x in tidied if x is not None)
            merged = {label: code for code, label in enumerate(distinct)}
            codes = np.array([*(merged.get(x, -1) for x in tidied), -1])[codes]
            tidied = list(distinct)
        labels = pd.Index(tidied, dtype=object, tupleize_cols=False)
    return Column(codes, kind, labels, codes < 0 if codes.min(initial=0) < 0 else None)

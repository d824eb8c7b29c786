"""Stateful transforms, such as center() and bs(), learned over all the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from patsy.state import Center, Standardize

from ..blocks import Block, Layout
from ..columns import read
from ..errors import DataError
from ..saving import saved
from ..scatter import Scatter
from ..sources import Chunk, Source, fold
from ..tables import Reader, Table
from .factors import Factor

_MOST_REPEATS = 50_000_000


@saved("standardized")
@dataclass(frozen=True)
class Standardized:
    """center() and standardize(), from moments that merge and allow for counts."""

    scatter: Scatter
    rescale: bool

    def transform(self, x: Any, center: bool = True, rescale: bool = True, ddof: int = 0) -> Any:
        """Take the arguments of patsy's standardize()."""
        scatter, shape = self.scatter, np.shape(x)[1:]
        if center:
            x = x - scatter.origin.reshape(shape) - scatter.offset.reshape(shape)
        if rescale and self.rescale:
            spread = np.sqrt(scatter.within.diagonal() / (scatter.nobs - ddof))
            # A constant is left as it is, for the check that names constants.
            x = x / np.where(spread > 0, spread, 1).reshape(shape)
        return x


@saved("transform")
@dataclass(frozen=True)
class Learned:
    """Any other transform, as its class and attributes, since patsy's do not pickle."""

    kind: dict[str, type]  # keyed by name, for the error if it cannot be saved
    attributes: dict[str, Any]

    def transform(self, *args: Any, **kwargs: Any) -> Any:
        """Apply the transform."""
        (kind,) = self.kind.values()
        transform: Any = object.__new__(kind)
        vars(transform).update(self.attributes)
        return transform.transform(*args, **kwargs)


def learn_transforms(factors: Sequence[Factor], source: Source, reader: Reader) -> None:
    """Give each factor its transforms, the innermost first, at one pass for each."""
    while pupils := [factor for factor in factors if factor.lessons]:
        measure = partial(_observe_chunk, pupils, reader)
        learned = source.reduce(measure, _merge, partial(_finish, pupils))
        for factor, transform in zip(pupils, learned, strict=True):
            factor.namespace[factor.lessons.pop(0).slot] = transform


def _observe_chunk(factors: Sequence[Factor], reader: Reader, chunk: Chunk) -> Any:
    tables = reader.tables(chunk)
    return fold(([_observe(factor, table) for factor in factors] for table in tables), _merge)


def _merge(left: list[Any], right: list[Any]) -> list[Any]:
    return [fold(pair, lambda a, b: a + b) for pair in zip(left, right, strict=True)]


def _observe(factor: Factor, table: Table) -> Any:
    table, _ = table.complete(factor.columns)
    if not len(table):
        return None
    lesson = factor.lessons[0]
    args, kwargs = factor.run(lesson.arguments, table)
    for value in [*args, *kwargs.values()]:
        if isinstance(value, pd.Series) and value.dtype.kind == "f":
            factor.check(read(value.to_numpy(), factor.name), table)
    if lesson.kind not in (Center, Standardize):
        copies = partial(_repeated, factor, table)
        return [(list(map(copies, args)), {k: copies(v) for k, v in kwargs.items()})]
    try:
        x = np.asarray(args[0] if args else kwargs["x"], float).reshape(len(table), -1)
    except (TypeError, ValueError, KeyError) as error:
        raise factor.failure(table, error) from error
    origin = x.mean(axis=0)
    return Block(Layout(origin), x - origin, weights=table.counts).scatter()


def _repeated(factor: Factor, table: Table, value: Any) -> Any:
    if not isinstance(value, pd.Series | np.ndarray) or value.shape[:1] != (len(table),):
        return value
    if isinstance(value, pd.Series) and value.dtype.kind not in "fiub":
        factor.check_columns(table)
    if table.counts is None:
        return np.asarray(value)
    if table.counts.sum() > _MOST_REPEATS:
        raise DataError(
            f"The term {factor.name!r} learns from each repeated row, and freq_weights add "
            f"up to more than {_MOST_REPEATS:,}. Compute its columns before the fit."
        )
    return np.repeat(np.asarray(value), table.counts.astype(int), axis=0)


def _finish(factors: Sequence[Factor], seen: list[Any] | None) -> list[Any]:
    return [_transform(f, seen[i] if seen else None) for i, f in enumerate(factors)]


def _transform(factor: Factor, seen: Any) -> Any:
    kind = factor.lessons[0].kind
    if seen is None:
        return None  # There are no rows, which the survey will report with their cause.
    if isinstance(seen, Scatter):
        return Standardized(seen, rescale=kind is Standardize)
    try:
        transform = kind()
        for args, kwargs in seen:
            transform.memorize_chunk(*args, **kwargs)
        transform.memorize_finish()
    except Exception as error:
        raise DataError(f"The term {factor.name!r} cannot be learned: {error}") from error
    return Learned({kind.__name__: kind}, vars(transform))

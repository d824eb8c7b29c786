"""Stateful transforms, such as center(), bs() and poly(), learned over all the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from patsy.state import Center, Standardize

from ..arrays import Floats
from ..errors import DataError
from ..moments.blocks import Block
from ..moments.scatter import Scatter
from ..rows.columns import read
from ..rows.reader import Reader, Rows, checked_numbers
from ..rows.sources import Chunk, Source, fold
from ..saving.values import saved
from .formula.factors import Factor
from .formula.parsing import MOST_COLUMNS, too_wide
from .formula.polynomials import Support, check_degree

_MOST_REPEATS = 50_000_000

Seen: TypeAlias = Any  # moments, or the arguments of each call, or None; two of a kind add


@saved("standardized")
@dataclass(frozen=True)
class Standardized:
    """center() and standardize(), from moments that merge and allow for counts."""

    scatter: Scatter
    rescale: bool

    def transform(
        self, x: pd.Series, center: bool = True, rescale: bool = True, ddof: int = 0
    ) -> pd.Series:
        """Take the arguments of patsy's standardize()."""
        scatter = self.scatter
        shape = np.shape(x)[1:]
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
    attributes: dict[str, object]

    def transform(self, *args: object, **kwargs: object) -> object:
        """Apply the transform."""
        (kind,) = self.kind.values()
        transform: Any = object.__new__(kind)
        vars(transform).update(self.attributes)
        return transform.transform(*args, **kwargs)


def learn_transforms(
    factors: Sequence[Factor], source: Source, reader: Reader, unrestricted: Source
) -> None:
    """Give each factor its transforms, the innermost first, at one pass for each.

    They learn from the rows of the fit. Only poly() learns, as R's does, from every row of the
    ``unrestricted`` data that has a value for it.
    """
    while pupils := [factor for factor in factors if factor.pending]:
        polynomials = [factor for factor in pupils if factor.pending[0].kind is Support]
        if not polynomials:
            _learn(pupils, source, reader)
            continue
        names = tuple(dict.fromkeys(name for factor in polynomials for name in factor.columns))
        counts = () if reader.counts is None else (reader.counts,)
        every_row = Reader(names, "pairwise", unchecked=counts, whole=reader.whole)
        _learn(polynomials, unrestricted, every_row)


def _learn(pupils: Sequence[Factor], source: Source, reader: Reader) -> None:
    measure = partial(_observe_chunk, pupils, reader)
    learned = source.reduce(reader.names, measure, _merge, partial(_finish, pupils))
    for factor, transform in zip(pupils, learned, strict=True):
        factor.namespace[factor.pending.pop(0).slot] = transform


def _observe_chunk(factors: Sequence[Factor], reader: Reader, chunk: Chunk) -> list[Seen] | None:
    slices = (_with_counts(rows, reader) for rows in reader.slices(chunk))
    return fold(([_observe(factor, rows) for factor in factors] for rows in slices), _merge)


def _with_counts(rows: Rows, reader: Reader) -> Rows:
    """Use counts that were read unchecked, since a row outside the fit need not have one."""
    if not reader.unchecked:
        return rows
    (name,) = reader.unchecked
    counts = checked_numbers(rows, name, np.zeros(len(rows), bool))
    return replace(rows, counts=counts)[np.isfinite(counts) & (counts > 0)]


def _merge(left: list[Seen], right: list[Seen]) -> list[Seen]:
    return [fold(pair, lambda a, b: a + b) for pair in zip(left, right, strict=True)]


def _observe(factor: Factor, rows: Rows) -> Seen:
    rows, _ = rows.complete(factor.columns)
    if not len(rows):
        return None
    lesson = factor.pending[0]
    args, kwargs = factor.run(lesson.arguments, rows)
    if lesson.kind is Support:
        try:
            return _support(rows.counts, *args, **kwargs)
        except (TypeError, ValueError) as error:
            raise factor.failure(rows, error) from error
    sizes = [*args[1:2], kwargs.get("df"), kwargs.get("degree"), np.size(kwargs.get("knots"))]
    if lesson.kind.__module__.startswith("patsy") and any(
        isinstance(size, int | np.integer) and size > MOST_COLUMNS for size in sizes
    ):
        raise too_wide(repr(factor.name))
    for value in [*args, *kwargs.values()]:
        if isinstance(value, pd.Series) and value.dtype.kind == "f":
            factor.checked(read(value.to_numpy(), factor.name), rows)
    if lesson.kind not in (Center, Standardize):
        copies = partial(_repeated, factor, rows)
        return [(list(map(copies, args)), {k: copies(v) for k, v in kwargs.items()})]
    try:
        x = np.asarray(args[0] if args else kwargs["x"], float).reshape(len(rows), -1)
    except (TypeError, ValueError, KeyError) as error:
        raise factor.failure(rows, error) from error
    origin = x.mean(axis=0)
    return Scatter.of(Block(origin, x - origin, weights=rows.counts))


def _support(
    counts: Floats | None, x: pd.Series, degree: int = 1, *more: object, raw: bool = False
) -> Seen:
    check_degree(degree)
    if more:
        raise DataError("poly() takes a variable and a degree. For plain powers, add raw=True.")
    values = np.asarray(x, float)
    finite = np.isfinite(values)  # the scan refuses the others, if the fit uses their rows
    if raw or not finite.any():
        return None
    return Support.of(values[finite], None if counts is None else counts[finite], degree)


def _repeated(factor: Factor, rows: Rows, value: object) -> object:
    if not isinstance(value, pd.Series | np.ndarray) or value.shape[:1] != (len(rows),):
        return value
    if isinstance(value, pd.Series) and value.dtype.kind not in "fiub":
        factor.check_columns(rows)
    if rows.counts is None:
        return np.asarray(value)
    if rows.counts.sum() > _MOST_REPEATS:
        raise DataError(
            f"The term {factor.name!r} is computed with each row repeated as often as its weight "
            f"says, and freq_weights add up to more than {_MOST_REPEATS:,}. Compute its columns "
            "before the fit."
        )
    return np.repeat(np.asarray(value), rows.counts.astype(int), axis=0)


def _finish(factors: Sequence[Factor], seen: list[Seen] | None) -> list[object]:
    return [_transform(f, seen[i] if seen else None) for i, f in enumerate(factors)]


def _transform(factor: Factor, seen: Seen) -> Standardized | Learned | dict[str, Floats] | None:
    kind = factor.pending[0].kind
    if seen is None:
        return None  # There is nothing to learn, or no row, which the scan will report.
    if isinstance(seen, Support):
        return seen.basis(factor.name)
    if isinstance(seen, Scatter):
        return Standardized(seen, rescale=kind is Standardize)
    try:
        transform = kind()
        for args, kwargs in seen:
            transform.memorize_chunk(*args, **kwargs)
        transform.memorize_finish()
    except Exception as error:
        raise DataError(
            f"The term {factor.name!r} cannot be computed from these data: {error}"
        ) from error
    return Learned({kind.__name__: kind}, vars(transform))

"""Stateful transforms, such as center(), bs() and poly(), learned over all the rows.

Each needs a pass before it can be computed. center() and standardize() add up moments, and poly()
a few weighted points. Any other, such as a spline, is handed all its arguments, as patsy would.
"""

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

Observed: TypeAlias = Any  # moments, or the arguments of each call, or None; two of a kind add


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
        if not all(isinstance(flag, bool | np.bool_) for flag in (center, rescale)):
            raise DataError(
                "center= and rescale= must be True or False. For a centre or a unit of your own, "
                "write I((x - 5) / 2)."
            )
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
    while waiting := [factor for factor in factors if factor.pending]:
        data, own_reader = source, reader
        if polynomials := [factor for factor in waiting if factor.pending[0].kind is Support]:
            names = tuple(dict.fromkeys(name for factor in polynomials for name in factor.columns))
            counts = () if reader.counts is None else (reader.counts,)
            own_reader = Reader(names, "pairwise", unchecked=counts, whole=reader.whole)
            waiting, data = polynomials, unrestricted
        measure = partial(_observe_chunk, waiting, own_reader)
        learned = data.reduce(own_reader.names, measure, _merge, partial(_finish, waiting))
        for factor, transform in zip(waiting, learned, strict=True):
            factor.namespace[factor.pending.pop(0).slot] = transform


def _observe_chunk(
    factors: Sequence[Factor], reader: Reader, chunk: Chunk
) -> list[Observed] | None:
    def observe(rows: Rows) -> list[Observed]:
        if reader.unchecked:  # the frequency weights, which a row outside the fit need not have
            counts = checked_numbers(rows, reader.unchecked[0], np.zeros(len(rows), bool))
            rows = replace(rows, counts=counts)[np.isfinite(counts) & (counts > 0)]
        return [_observe(factor, rows) for factor in factors]

    return fold(map(observe, reader.slices(chunk)), _merge)


def _merge(left: list[Observed], right: list[Observed]) -> list[Observed]:
    return [fold(pair, lambda a, b: a + b) for pair in zip(left, right, strict=True)]


def _observe(factor: Factor, rows: Rows) -> Observed:
    """Collect from one slice what a factor's next transform needs to know."""
    rows, _ = rows.complete(factor.columns)
    if not len(rows):
        return None
    pending = factor.pending[0]
    args, kwargs = factor.run(pending.arguments, rows)
    if pending.kind is Support:
        try:
            return _support(rows.counts, *args, **kwargs)
        except (TypeError, ValueError) as error:
            raise factor.failure(rows, error) from error
    sizes = [*args[1:2], kwargs.get("df"), kwargs.get("degree"), np.size(kwargs.get("knots"))]
    if pending.kind.__module__.startswith("patsy") and any(
        isinstance(size, int | np.integer) and size > MOST_COLUMNS for size in sizes
    ):
        raise too_wide(repr(factor.name))
    for value in [*args, *kwargs.values()]:
        if isinstance(value, pd.Series) and value.dtype.kind == "f":
            factor.checked(read(value.to_numpy(), factor.name), rows)
    if pending.kind not in (Center, Standardize):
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
) -> Observed:
    check_degree(degree)
    if more:
        raise DataError("poly() takes a variable and a degree. For plain powers, add raw=True.")
    values = np.asarray(x, float)
    finite = np.isfinite(values)  # the scan refuses the others, if the fit uses their rows
    if raw or not finite.any():
        return None
    return Support.of(values[finite], None if counts is None else counts[finite], degree)


def _repeated(factor: Factor, rows: Rows, value: object) -> object:
    """Repeat each row of an argument by its frequency weight, since patsy knows no weights."""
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


def _finish(factors: Sequence[Factor], seen: list[Observed] | None) -> list[object]:
    return [_transform(f, seen[i] if seen else None) for i, f in enumerate(factors)]


def _transform(factor: Factor, seen: Observed) -> Standardized | Learned | dict[str, Floats] | None:
    """Build a factor's next transform from what the whole pass observed."""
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

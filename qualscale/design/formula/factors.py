"""A factor: one column or expression of a formula, and its values on some rows.

An expression is any Python code, run with its columns as pandas Series. So some of its properties
cannot be read off, and are found by trial: whether a row's value depends on the other rows, say,
by computing the factor again on a few of them.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from types import CodeType
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import patsy.builtins

from ...arrays import Label
from ...errors import DataError, check_choice, show
from ...rows.chunks import ACROSS_ROWS, trial_parts
from ...rows.columns import Column, Kind, read, storage
from ...rows.diagnosis import check_text, numbers_as_text, numeric_categories
from ...rows.labels import label_index, tidy
from ...rows.reader import Rows
from ...saving.values import saved
from .functions import ALIASES, alias
from .operators import OPERATORS, Integers

Direction: TypeAlias = Literal["up", "down", "either"]
# What an expression is given: the user's own values, or tidied labels and integers or floats.
Inputs: TypeAlias = Literal["own", "tidied", "floats"]


class Steps(NamedTuple):
    """The contrast of ``monotone(x)``."""

    direction: Direction


class Coding(NamedTuple):
    """One of patsy's contrasts as its class and attributes, since a worker cannot pickle it."""

    kind: type
    attributes: dict[str, object]


def monotone(
    x: pd.Series, direction: Direction | None = None, levels: Sequence[Label] | None = None
) -> object:
    """Mark an ordered regressor whose effect only rises, or only falls, with its levels."""
    check_choice("direction", direction, (None, "up", "down"))
    return patsy.builtins.C(x, Steps(direction or "either"), levels)


BUILTINS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
BUILTINS |= {"np": np, "pd": pd, "monotone": monotone} | ALIASES | OPERATORS
BUILTINS["_arguments"] = lambda *args, **kwargs: (args, kwargs)

HANDLES_MISSING = re.compile(r"\.(fillna|isna|notna|isnull|notnull|isnan|nan_to_num)\(")
_CHOICES = (alias("ifelse"), "np.where")
_LIBRARIES = {"builtins", "math", "numpy", "pandas", "patsy", "qualscale", "scipy"}
_Categories: Any = type(patsy.builtins.C(()))


class PendingTransform(NamedTuple):
    """A stateful transform that has yet to see the data."""

    slot: str
    kind: type
    arguments: str


@lru_cache(maxsize=1024)
def _compiled(code: str) -> CodeType:
    return compile(code, "<formula>", "eval")


def names_other_rows(code: str) -> bool:
    """Tell whether code applies a grouped, cumulative or shifting method to a column.

    A trial can miss these: in a balanced panel, all the rows that it tries may be first periods.
    A call with ``axis=`` may run along each row, so it is left to the trial.
    """
    return any(
        isinstance(node, ast.Call)
        and getattr(node.func, "attr", None) in ACROSS_ROWS
        and all(keyword.arg != "axis" for keyword in node.keywords)
        and re.search(r"\b_c\d", ast.unparse(node))
        for node in ast.walk(ast.parse(code))
    )


@saved("factor")
@dataclass(frozen=True, eq=False)
class Factor:
    """A plain column (no ``code``), or an expression over the columns _c0, _c1, …"""

    name: str
    columns: tuple[Label, ...]
    code: str = ""
    namespace: dict[str, object] = field(default_factory=dict)
    row_by_row: bool = True  # certain from the code alone
    inputs: Inputs = "own"
    # The categories of the fit, for columns whose positions the expression reads.
    categories: dict[Label, tuple[Label, ...]] = field(default_factory=dict)
    pending: list[PendingTransform] = field(default_factory=list)
    follows_i: bool = False  # it is the second variable of i(), whose name the first carries
    spans_rows: bool = False  # part of it was computed beforehand, from all the rows of the data

    @classmethod
    def of_column(cls, column: Label) -> Factor:
        """Take a column as it is. Its name is never run as code."""
        return cls(str(column), (column,))

    @property
    def label(self) -> Label:
        """The column's own name if this is a plain column, else the expression."""
        return self.name if self.code else self.columns[0]

    def could_lack(self) -> list[Label]:
        """List the columns in whose missing values the expression could still have a value.

        Those are all, if it fills or marks such values; else those in only one arm of ``ifelse``.
        """
        if HANDLES_MISSING.search(self.code):
            return list(self.columns)
        spared: set[str] = set()
        for call in ast.walk(ast.parse(self.code)):
            is_choice = isinstance(call, ast.Call) and ast.unparse(call.func) in _CHOICES
            if is_choice and len(arguments := list(ast.iter_child_nodes(call))[1:]) == 3:
                test, yes, no = (set(re.findall(r"\b_c\d+", ast.unparse(x))) for x in arguments)
                spared |= (yes ^ no) - test
        return [name for i, name in enumerate(self.columns) if f"_c{i}" in spared]

    def _series(self, name: Label, rows: Rows) -> pd.Series | pd.DataFrame:
        """Give a column in the form in which the expression sees it."""
        column = rows.columns[name]
        gaps = column.gaps
        if column.values.ndim > 1:
            return pd.DataFrame(column.values, rows.index)
        if name in self.categories:
            levels = self.categories[name]
            kind: Kind = "ordered" if column.kind == "ordered" else "categorical"
            column = Column(column.as_labels().recode(levels, str(name)), kind, label_index(levels))
        elif self.inputs == "own" and column.untidied is not None:
            column = column.untidied
        series = pd.Series(column.to_array(), rows.index, name=name, copy=False)
        if gaps is not None:
            if column.kind == "boolean":
                series = series.astype("boolean")
            elif series.dtype.kind == "i" and series.abs().max() > 2**53:  # floats would merge ids
                series = series.astype("Int64")
            return series.mask(gaps)
        if series.dtype.kind != "i":
            return series
        return series.astype(float) if self.inputs == "floats" else Integers(series)

    def run(self, code: str, rows: Rows) -> Any:
        """Run code of this factor on some rows."""
        columns = {f"_c{i}": self._series(name, rows) for i, name in enumerate(self.columns)}
        try:
            with np.errstate(all="ignore"):
                return eval(_compiled(code), BUILTINS | self.namespace | columns)
        except Exception as error:
            raise self.failure(rows, error) from error

    def check_columns(self, rows: Rows) -> None:
        """Refuse any column of this factor that holds dates, or numbers as labels."""
        for name in self.columns:
            column = rows.columns[name]
            if column.kind == "plain":
                check_text(name, column.labels)
            elif column.is_categorical and numeric_categories(column.labels):
                raise numbers_as_text(name, column.labels[::-1])

    def failure(self, rows: Rows, error: Exception) -> DataError:
        """Explain an error in this factor, by a misread column if there is one."""
        if isinstance(error, DataError):
            return DataError(f"In the term {self.name!r}: {error}")
        self.check_columns(rows)
        return DataError(
            f"The term {self.name!r} cannot be computed from these rows: "
            f"{type(error).__name__}: {error}"
        )

    def evaluate(self, rows: Rows, align: bool = True) -> Column:
        """Compute the factor, and refuse values that are not finite."""
        if not self.code:
            return self.checked(rows.columns[self.columns[0]], rows)
        try:
            column = self.checked(self.as_column(self.run(self.code, rows), rows, align), rows)
        except DataError as error:
            if self.inputs != "own":
                raise
            try:  # a mapping may know only the tidied labels, and a function only floats
                return replace(self, inputs="floats").evaluate(rows, align)
            except DataError:
                raise error from error.__cause__
        if self.row_by_row or self.inputs != "own" or column.values.dtype != np.int64:
            return column
        try:  # a function may have made a plain array of ``Integers``, which can overflow
            wide = replace(self, inputs="floats").evaluate(rows)
        except DataError:
            return column
        return wide if np.abs(wide.values).max() >= 2.0**63 else column

    def checked(self, column: Column, rows: Rows) -> Column:
        """Refuse a value of this factor that is undefined or infinite."""
        if column.gaps is not None:
            faulty = column.gaps
            fault = "undefined (NaN)"
        elif not column.finite and column.kind == "number":
            faulty = np.isinf(column.values).reshape(len(column), -1).any(axis=1)
            fault = "infinite (inf)"
        else:
            return column
        if faulty.any():
            raise DataError(
                f"The term {self.name!r} is {fault} in row "
                f"{show(rows.index[faulty.argmax()])}. Correct the value, set it to "
                "missing, or change the term. If it should be missing there, make it a column."
            )
        return column

    def _aligned(self, value: pd.Series | pd.DataFrame, index: pd.Index, align: bool) -> Any:
        """Put a result in the order of the rows, by its labels."""
        own = value.index
        if own.nlevels > index.nlevels:  # groupby puts its keys in front
            own = own.droplevel(list(range(own.nlevels - index.nlevels)))
        if own.equals(index) and (own is value.index or index.is_unique):
            return value
        fresh = isinstance(own, pd.RangeIndex) and own.equals(pd.RangeIndex(len(index)))
        labelled = own.is_unique and index.is_unique and index.isin(own).all()
        if fresh and not labelled:
            return value
        if labelled and not fresh and (align or len(own) == len(index)):
            return value.set_axis(own).reindex(index)
        raise DataError(
            f"The term {self.name!r} comes back with another index than the data's, so its "
            "values cannot be matched with the rows. Return the data's index, or an array."
        )

    def as_column(self, value: Any, rows: Rows, align: bool) -> Column:
        """Turn the result of this factor's code into a column, with one value for each row."""
        if isinstance(value, _Categories):
            return self._declared(value, self.as_column(value.data, rows, align), rows)
        if isinstance(value, pd.Series | pd.DataFrame):
            value = self._aligned(value, rows.index, align)
        if isinstance(value, pd.Series | pd.Index):
            value = storage(value)
        elif not isinstance(value, pd.api.extensions.ExtensionArray):
            value = np.asarray(value)
        if value.shape[1:] == (1,):
            value = value[:, 0]
        if value.shape[:1] != (len(rows),) or value.ndim > 2:
            raise DataError(
                f"The term {self.name!r} must give one value for each of {len(rows):,} rows, "
                f"but has the shape {value.shape}. Name the data's columns directly."
            )
        if value.ndim == 2 and value.dtype.kind not in "fiub":
            raise DataError(f"The term {self.name!r} gives several columns of labels.")
        return read(value.astype(float) if value.ndim == 2 else value, self.name)

    def _declared(self, box: _Categories, column: Column, rows: Rows) -> Column:
        """Make a column categorical, with the levels and the contrast that ``C()`` was given."""
        if column.values.ndim > 1:
            raise DataError(f"C() takes one column, and {self.name!r} gives it several.")
        column = column.as_labels("declared")
        if box.levels is not None and column.gaps is None:
            levels = list(dict.fromkeys(map(tidy, box.levels)))
            column = Column(column.recode(levels, self.name), "ordered", label_index(levels))
        elif column.kind == "categorical" and rows.columns[self.columns[0]].kind == "coded":
            column = replace(column, kind="coded")
        kind = "declared" if column.kind == "plain" else column.kind
        contrast = box.contrast
        if type(contrast).__module__.startswith("patsy"):
            contrast = Coding(type(contrast), vars(contrast))
        return replace(column, kind=kind, contrast=contrast)

    def _gives(self, column: Column, rows: Rows) -> bool:
        """Tell whether computing the factor on these rows reproduces a column."""
        try:
            return same_values(self.evaluate(rows, align=False), column)
        except DataError:
            return False

    def depends_on_other_rows(self, column: Column, rows: Rows) -> bool:
        """Tell, from the code or by trying parts of the rows, whether a row needs the others."""
        if self.row_by_row or len(rows) < 2:
            return False
        if names_other_rows(self.code):
            return True
        inputs = (rows.columns[name].values for name in self.columns)
        parts = {(x.start, x.stop): x for v in (column.values, *inputs) for x in trial_parts(v)}
        return not all(self._gives(column[part], rows[part]) for part in parts.values())

    def positional_categories(self, column: Column, rows: Rows) -> dict[Label, tuple[Label, ...]]:
        """Find the Categoricals whose codes the expression reads, as ``x.cat.codes`` does.

        They show because the result changes when a new category is put in front.
        """
        if self.row_by_row:
            return {}
        found = {}
        for name in self.columns:
            if rows.columns[name].is_categorical:
                levels = tuple(rows.columns[name].labels)
                if not replace(self, categories={name: ("\0", *levels)})._gives(column, rows):
                    found[name] = levels
        return found

    def unmatched_labels(self, rows: Rows) -> frozenset[Label]:
        """Find labels that the code names in tidy form, while the data spell them otherwise."""
        if not self.code or all(rows.columns[x].untidied is None for x in self.columns):
            return frozenset()
        named = set()
        for value in (*_compiled(self.code).co_consts, *self.namespace.values()):
            several = isinstance(value, list | tuple | set | frozenset | dict)
            named |= {x for x in (value if several else [value]) if isinstance(x, str)}  # type: ignore[attr-defined]
        raw = [
            x for name in self.columns if (own := rows.columns[name].untidied) for x in own.labels
        ]
        odd = frozenset(x for x in raw if x not in named and tidy(x) in named)
        differs = odd and not replace(self, inputs="tidied")._gives(self.evaluate(rows), rows)
        return odd if differs else frozenset()


def term_name(factors: Iterable[Factor]) -> str:
    """Name a product of factors as the formula has it."""
    return ":".join(factor.name for factor in factors if not factor.follows_i)


def same_values(a: Column, b: Column) -> bool:
    """Compare two columns without gaps, allowing for rounding."""
    if a.kind != "number" or b.kind != "number":
        return list(a.to_array()) == list(b.to_array())
    rounding = 1e-12 * np.abs(b.values[np.isfinite(b.values)].astype(float)).max(initial=0)
    return a.values.shape == b.values.shape and np.allclose(a.values, b.values, 0, rounding)


def are_safe_in_threads(factors: Iterable[Factor]) -> bool:
    """Tell whether some factors run no code of the user's, which need not be safe in threads."""

    def is_a_librarys(value: object) -> bool:
        if isinstance(value, np.ufunc):  # one made from a Python function takes only objects
            return any("O" not in types for types in value.types)
        module = getattr(value, "__module__", None) or type(value).__module__
        return module.partition(".")[0] in _LIBRARIES

    return all(x.row_by_row and all(map(is_a_librarys, x.namespace.values())) for x in factors)

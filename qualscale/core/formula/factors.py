"""A factor: one column or expression of a formula, and its evaluation on a table."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy.builtins

from ..columns import Column, read, storage
from ..diagnosis import check_text
from ..errors import DataError, show
from ..labels import label_index, tidy
from ..saving import saved
from ..tables import Table

BUILTINS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
BUILTINS |= {"np": np, "pd": pd, "_arguments": lambda *args, **kwargs: (args, kwargs)}

_Categories = type(patsy.builtins.C(()))


class Lesson(NamedTuple):
    """A stateful transform that has yet to see the data."""

    slot: str
    kind: type
    arguments: str


@lru_cache(maxsize=1024)
def _compiled(code: str) -> Any:
    return compile(code, "<formula>", "eval")


@saved("factor")
@dataclass(frozen=True, eq=False)
class Factor:
    """A plain column (no ``code``), or an expression over the columns _c0, _c1, …"""

    name: str
    columns: tuple[Any, ...]
    code: str | None = None
    namespace: dict[str, Any] = field(default_factory=dict)
    lessons: list[Lesson] = field(default_factory=list)
    row_by_row: bool = True  # certain from the code alone
    declared: bool = False  # the whole expression is inside C()

    @classmethod
    def of_column(cls, column: Any) -> Factor:
        """Take a column as it is. Its name is never run as code."""
        return cls(str(column), (column,))

    @property
    def label(self) -> Any:
        """The column's own name if this is a plain column, else the expression."""
        return self.name if self.code else self.columns[0]

    def run(self, code: str, table: Table) -> Any:
        """Run code of this factor on rows that have no gaps in its columns."""
        columns = {
            f"_c{i}": table.columns[name].to_series(keep_integers=self.declared)
            for i, name in enumerate(self.columns)
        }
        try:
            with np.errstate(all="ignore"):
                return eval(_compiled(code), BUILTINS | self.namespace | columns)
        except Exception as error:
            raise self.failure(table, error) from error

    def check_columns(self, table: Table) -> None:
        """Refuse any column of this factor that holds dates, or numbers as text."""
        for name in self.columns:
            if table.columns[name].kind == "plain":
                check_text(name, table.columns[name].labels)

    def failure(self, table: Table, error: Exception) -> DataError:
        """Explain an error in this factor, by a misread column if there is one."""
        self.check_columns(table)
        return DataError(
            f"The term {self.name!r} cannot be computed from these rows: "
            f"{type(error).__name__}: {error}"
        )

    def evaluate(self, table: Table) -> Column:
        """Compute the factor, and refuse values that are not finite."""
        if self.code is None:
            column = table.columns[self.columns[0]]
        else:
            column = self._column(self.run(self.code, table), len(table))
        self.check(column, table)
        return column

    def check(self, column: Column, table: Table) -> None:
        """Refuse a value of this factor that is undefined or infinite."""
        if column.gaps is not None:
            rows, fault = column.gaps, "undefined (NaN)"
        elif not column.finite and column.kind == "number":
            rows = np.isinf(column.values).reshape(len(column), -1).any(axis=1)
            fault = "infinite (inf)"
        else:
            return
        if rows.any():
            raise DataError(
                f"The term {self.name!r} is {fault} in row "
                f"{show(table.index[rows.argmax()])}. Correct the value, set it to "
                "missing, or change the term."
            )

    def _column(self, value: Any, length: int) -> Column:
        if isinstance(value, _Categories):
            return self._categories(value, length)
        if isinstance(value, pd.Series | pd.Index):
            value = storage(value)
        elif not isinstance(value, pd.api.extensions.ExtensionArray):
            value = np.asarray(value)
        if value.shape[1:] == (1,):
            value = value[:, 0]
        if value.shape[:1] != (length,) or value.ndim > 2:
            raise DataError(
                f"The term {self.name!r} must give one value for each of {length:,} rows, "
                f"but has the shape {value.shape}. Name the data's columns directly."
            )
        if value.ndim == 2 and value.dtype.kind not in "fiub":
            raise DataError(f"The term {self.name!r} gives several columns of labels.")
        return read(value.astype(float) if value.ndim == 2 else value, self.name)

    def _categories(self, box: Any, length: int) -> Column:
        column = self._column(box.data, length)
        if column.values.ndim > 1:
            raise DataError(f"C() takes one column, and {self.name!r} gives it several.")
        column = column.as_labels("declared")
        if box.levels is not None and column.gaps is None:
            levels = list(dict.fromkeys(map(tidy, box.levels)))
            column = Column(column.recode(levels, self.name), "ordered", label_index(levels))
        kind = "declared" if column.kind == "plain" else column.kind
        return replace(column, kind=kind, contrast=box.contrast)

    def depends_on_other_rows(self, column: Column, table: Table) -> bool:
        """Tell, by trying parts of the table, whether a row's value needs other rows."""
        if self.row_by_row or len(table) < 2:
            return False
        middle = len(table) // 2
        for rows in (slice(middle, middle + 1000), slice(0, 1), slice(-1, None)):
            try:
                part = self.evaluate(table[rows])
            except DataError:
                return True
            if not _same(part, column[rows]):
                return True
        return False


def _same(a: Column, b: Column) -> bool:
    if a.kind != "number" or b.kind != "number":
        return a.to_series(False).tolist() == b.to_series(False).tolist()
    rounding = 1e-12 * np.abs(b.values.astype(float)).max()
    return a.values.shape == b.values.shape and np.allclose(a.values, b.values, 0, rounding)

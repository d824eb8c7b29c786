"""What the names in a formula can mean."""

from __future__ import annotations

import builtins
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ...arrays import Label
from ...errors import DataError
from ...rows.columns import Column
from ...rows.diagnosis import unknown_column
from .factors import BUILTINS
from .functions import CONSTANTS, FUNCTIONS
from .syntax_hints import check_name

ABSENT = object()
_VECTORS = np.ndarray | pd.Series | pd.Categorical
_CATEGORIES = re.compile(r"(C|factor|as\.factor|relevel|monotone|i)\s*\(")


class Scope:
    """A name means a column, else a level of the index, else a variable of the caller.

    ``preview`` computes some code on the first rows, or gives None if it cannot.
    """

    def __init__(
        self,
        columns: Sequence[Label],
        levels: Sequence[Label],
        variables: Mapping[str, object],
        length: int | None,
        preview: Callable[[str, Scope], Column | None],
    ) -> None:
        self.columns = list(columns)
        # The caller's arrays that serve as columns.
        self.vectors: dict[str, np.ndarray | pd.Series] = {}
        self._levels = {str(name): name for name in levels}
        self._variables = variables
        self._length = length
        self._preview = preview
        self._previews: dict[str, Column | None] = {}
        self._quoted: dict[str, str] = {}

    @cached_property
    def _spellings(self) -> dict[str, Label]:
        # Python reads identifiers in the NFKC form.
        loose = {unicodedata.normalize("NFKC", str(name)): name for name in self.columns}
        return loose | {str(name): name for name in self.columns}

    def quote(self, name: str) -> str:
        """Give an identifier to stand for a name in backticks."""
        alias = next((k for k, v in self._quoted.items() if v == name), None)
        alias = alias or f"_quoted{len(self._quoted)}_"
        self._quoted[alias] = name
        return alias

    def quote_dotted(self, name: str) -> str:
        """Quote a column such as Q1.2, or R's as.factor, which Python would not read as a name."""
        is_ours = name in self._spellings or name.startswith(("as.", "is."))
        return self.quote(name) if is_ours else name

    def unquote(self, code: str) -> str:
        """Put the names in backticks back, for display."""
        return re.sub(r"_quoted\d+_", lambda m: self._quoted.get(m[0], m[0]), code)

    def column(self, name: str) -> Label:
        """Find the column of this name, or return None."""
        if name in self._quoted:
            return self.required(self._quoted[name])
        for spelling in (name, unicodedata.normalize("NFKC", name)):
            if spelling in self._spellings:
                return self._spellings[spelling]
        value = self._variables.get(name)
        if isinstance(value, _VECTORS) and value.shape == (self._length,):
            self.vectors[name] = value
            return name
        return self._levels.get(name)

    def required(self, name: str) -> Label:
        """Find the column of this name, or refuse."""
        column = self.column(name)
        if column is None:
            raise self.unknown(name)
        return column

    def unknown(self, name: str) -> DataError:
        """Word the error for a name that means nothing here."""
        check_name(name)
        return unknown_column(name, [*self.columns, *self._levels.values()])

    def value(self, name: str) -> object:
        """Find the caller's variable, or else our built-in, of this name."""
        value = self._variables.get(name, ABSENT)
        if value is not ABSENT:
            return value
        return BUILTINS.get(name, CONSTANTS.get(name, getattr(builtins, name, ABSENT)))

    def function(self, name: str) -> object:
        """Find the caller's function, or else ours, of this name."""
        value = self._variables.get(name)
        if callable(value):
            return value
        name = self.unquote(name)
        return BUILTINS.get(name, FUNCTIONS.get(name, getattr(builtins, name, ABSENT)))

    def _first_values(self, code: str) -> Column | None:
        if not code or _CATEGORIES.match(self.unquote(code)):
            return None
        if code not in self._previews:
            self._previews[code] = self._preview(code, self)
        return self._previews[code]

    def is_boolean(self, code: str) -> bool:
        """Tell whether some code gives booleans."""
        column = self._first_values(code)
        return column is not None and column.kind == "boolean"

    def is_dummy(self, code: str) -> bool:
        """Tell whether some code gives booleans, or only the integers 0 and 1."""
        column = self._first_values(code)
        if column is None or column.kind not in ("boolean", "number"):
            return False
        values = column.values
        return values.dtype.kind in "iu" and values.min() >= 0 and values.max() <= 1

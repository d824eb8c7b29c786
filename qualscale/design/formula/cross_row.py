"""Lags, group means and whatever else looks across rows.

These must see the rows that are later dropped for a missing value. So each such part of an
expression is computed once, on all the rows, and then serves as a column of the data. Where it
has no value, as in a lag's first rows, the row is dropped like any other.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeGuard

import numpy as np
import pandas as pd

from ...arrays import Label
from ...errors import DataError, listing, warn
from ...rows.chunks import ACROSS_ROWS, trial_parts
from ...rows.columns import Column
from ...rows.reader import Rows
from .compiling import is_row_by_row
from .factors import BUILTINS, HANDLES_MISSING, Factor, names_other_rows, same_values

_SLOT = re.compile(r"_c\d+")
_FAILED = object()
_COMPARISONS = {"eq", "ne", "lt", "le", "gt", "ge", "between", "isin"}
_HIDE_MISSING = {*_COMPARISONS, "astype"}  # these can turn a missing value into True or False


def separated(factor: Factor, rows: Rows) -> tuple[Factor, dict[Label, Column]]:
    """Compute a factor's cross-row parts as new columns. Give the rewritten factor, and them."""
    if not len(rows.complete(factor.columns)[0]):
        return factor, {}
    separator = _Separator(factor, rows)
    codes = [factor.code, *(x.arguments for x in factor.pending)]
    trees = [separator.visit(ast.parse(code, mode="eval").body) for code in codes]
    if not separator.derived and not separator.constants:
        return factor, {}
    slots = [x for tree in trees for x in ast.walk(tree) if _is_slot(x)]
    used = list(dict.fromkeys(separator.names[int(slot.id[2:])] for slot in slots))
    for slot in slots:
        slot.id = f"_c{used.index(separator.names[int(slot.id[2:])])}"
    code, *arguments = map(ast.unparse, trees)
    pending = [x._replace(arguments=new) for x, new in zip(factor.pending, arguments, strict=True)]
    rewritten = replace(
        factor,
        columns=tuple(used) or factor.columns,
        code="" if code == "_c0" else code,
        namespace=factor.namespace | separator.constants,
        pending=pending,
        spans_rows=True,
    )
    return rewritten, separator.derived


def warn_of_comparisons(factors: Iterable[Factor], rows: Rows) -> None:
    """Warn of a comparison that makes a missing value false, before other rows use it."""
    for factor in factors:
        if HANDLES_MISSING.search(factor.code):
            continue
        compared = {
            factor.columns[int(slot.id[2:])]
            for call in ast.walk(ast.parse(factor.code))
            if isinstance(call, ast.Attribute) and call.attr in ACROSS_ROWS
            for part in ast.walk(call.value)
            if isinstance(part, ast.Compare) or _method(part) in _COMPARISONS
            for slot in filter(_is_slot, ast.walk(part))
        }
        if incomplete := rows.gaps_in([name for name in factor.columns if name in compared]):
            warn(
                f"In the term {factor.name!r}, a comparison turns the missing values of "
                f"{listing(incomplete)} into True or False, and other rows then use those. To keep "
                "them missing, write (x == 1).astype(float).where(x.notna()) for x == 1."
            )
            return


def _method(node: ast.AST) -> str:
    """Name the method that a node calls, if it calls one."""
    return getattr(node.func, "attr", "") if isinstance(node, ast.Call) else ""


def _is_slot(node: ast.AST) -> TypeGuard[ast.Name]:
    return isinstance(node, ast.Name) and _SLOT.fullmatch(node.id) is not None


class _Separator(ast.NodeTransformer):
    """Replaces each outermost subexpression that looks across rows by a new column or constant."""

    def __init__(self, factor: Factor, rows: Rows) -> None:
        self.factor = factor
        self.rows = rows
        self.names = list(factor.columns)
        self.derived: dict[Label, Column] = {}
        self.constants: dict[str, object] = {}
        self._slots: dict[str, str | None] = {}

    def visit(self, node: ast.AST) -> ast.AST:
        if not self._may_span(node):
            return self.generic_visit(node)
        code = ast.unparse(node)
        if code not in self._slots:
            self._slots[code] = self._separate(code, node)
        slot = self._slots[code]
        return node if slot is None else ast.Name(slot, ast.Load())

    def _may_span(self, node: ast.AST) -> bool:
        if not isinstance(node, ast.Call | ast.Attribute | ast.Subscript | ast.BinOp):
            return False
        if isinstance(node, ast.BinOp) and not isinstance(node.op, ast.MatMult):
            return False
        # Inside these methods a lag alone becomes the column, so that its first rows stay missing.
        if getattr(node, "attr", "") in _HIDE_MISSING:
            return False
        if _method(node) in _HIDE_MISSING and names_other_rows(ast.unparse(node)):
            return False
        names = {x.id for x in ast.walk(node) if isinstance(x, ast.Name)}
        awaits_transform = any(x.slot in names for x in self.factor.pending)
        if awaits_transform or not any(map(_SLOT.fullmatch, names)):
            return False
        return not (isinstance(node, ast.Call) and is_row_by_row(self._function(node.func)))

    def _function(self, node: ast.expr) -> object:
        if isinstance(node, ast.Name):
            return self.factor.namespace.get(node.id, BUILTINS.get(node.id))
        if isinstance(node, ast.Attribute):
            return getattr(self._function(node.value), node.attr, None)
        return None

    def _separate(self, code: str, node: ast.AST) -> str | None:
        """Compute a subexpression and give its slot, or None if it does not look across rows."""
        slots = {x.id for x in ast.walk(node) if _is_slot(x)}
        inputs = [name for i, name in enumerate(self.factor.columns) if f"_c{i}" in slots]
        part = _Subexpression(self.factor, code, inputs, self.rows)
        value = part.value() if part.spans_rows() else _FAILED
        if value is _FAILED:
            return None
        if not isinstance(value, Column):
            slot = f"_k{len(self.constants)}"
            self.constants[slot] = value
            return slot
        text = _SLOT.sub(lambda match: str(self.factor.columns[int(match[0][2:])]), code)
        name = self.factor.name if code == self.factor.code else text.replace("_r_", "")
        self.derived[name] = value
        self.names.append(name)
        return f"_c{len(self.names) - 1}"


class _Subexpression:
    """A subexpression of a factor, with the columns that it reads."""

    def __init__(self, factor: Factor, code: str, inputs: list[Label], rows: Rows) -> None:
        self.factor = factor
        self.code = code
        self.inputs = inputs
        self.rows = rows
        present = rows.complete(inputs)[1]
        self.present = np.ones(len(rows), bool) if present is None else present

    def _on(self, rows: Rows, align: bool = True) -> object:
        """Compute the part: as a column if it has a value for each row, and else as it comes."""
        try:
            value = self.factor.run(self.code, rows)
            if getattr(value, "shape", ())[:1] == (len(rows),):
                return self.factor.as_column(value, rows, align)
        except DataError:
            return _FAILED
        return value

    def spans_rows(self) -> bool:
        """Tell, from the code or by trying some rows alone, whether a row needs the others."""
        if names_other_rows(self.code):
            return True
        rows = self.rows if self.present.all() else self.rows[self.present]
        whole = self._on(rows)
        if isinstance(whole, Column):
            columns = [whole, *(rows.columns[name] for name in self.inputs)]
            parts = [part for column in columns for part in trial_parts(column.values)]
            parts.append(slice(None, None, max(2, len(rows) // 1000)))  # this splits any groups
            differs = (not _same(self._on(rows[x], align=False), whole[x]) for x in parts)
            return any(differs) or self._fills_from_other_rows()
        if not (np.isscalar(whole) or isinstance(whole, np.ndarray | pd.Series | list)):
            return False
        parts = [part for name in self.inputs for part in trial_parts(rows.columns[name].values)]
        return not all(_same(self._on(rows[part], align=False), whole) for part in parts)

    def _fills_from_other_rows(self) -> bool:
        """Recognise ``x.ffill()`` and the like, which change only the rows that lack a value."""
        whole = None if self.present.all() else self._on(self.rows)
        if not isinstance(whole, Column):
            return False
        filled = np.flatnonzero(~self.present & ~_gaps(whole))
        alone = self._on(self.rows[filled[:1]], align=False) if len(filled) else None
        return isinstance(alone, Column) and alone.gaps is not None

    def value(self) -> object:
        """Compute the part on all the rows, or on the complete ones if it cannot bear a NaN."""
        value = self._on(self.rows)
        if self.present.all():
            return value
        if not isinstance(value, Column):
            is_lost = value is _FAILED or np.any(pd.isna(value))
            value = self._on(self.rows[self.present]) if is_lost else value
        elif _gaps(value)[self.present].all():
            value = self._on(self.rows[self.present])
        if not isinstance(value, Column):
            return value
        if len(value) < len(self.rows):
            value = value[np.maximum(self.present.cumsum() - 1, 0)]
        elif value.gaps is not None or value.values.dtype.kind == "f":
            return value
        # Booleans and integers cannot say that they are missing, as in x.gt(x.median()).
        return replace(value, gaps=_gaps(value) | ~self.present)


def _gaps(column: Column) -> np.ndarray:
    return np.zeros(len(column), bool) if column.gaps is None else column.gaps


def _same(a: object, b: object) -> bool:
    if not isinstance(b, Column):
        return a is not _FAILED and not isinstance(a, Column) and np.array_equal(a, b)  # type: ignore[arg-type]
    if not isinstance(a, Column) or not np.array_equal(_gaps(a), _gaps(b)):
        return False
    known = ~_gaps(b)
    return not known.any() or same_values(a[known], b[known])

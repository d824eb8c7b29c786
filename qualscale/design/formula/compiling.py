"""Resolving the names in a factor's code, once, so that it can run on any rows."""

import ast
import builtins
import copy
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import ModuleType

import numpy as np
import pandas as pd
import patsy

from ...arrays import Label
from ...errors import DataError
from ...rows.diagnosis import unknown_column
from .factors import BUILTINS, Factor, Lesson

_ABSENT = object()
_VECTORS = np.ndarray | pd.Series | pd.Categorical
_ROW_BY_ROW = (np.where, np.clip, np.round, np.sinc, abs, pow)


class Scope:
    """What a name in a formula can mean: a column, else a variable of the caller."""

    def __init__(
        self, columns: Sequence[Label], variables: Mapping[str, object], length: int | None
    ) -> None:
        self.columns = list(columns)
        self.vectors: dict[
            str, np.ndarray | pd.Series
        ] = {}  # the caller's arrays that serve as columns
        self._variables, self._length = variables, length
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
        """Quote a column such as Q1.2, which Python would not read as a name."""
        return self.quote(name) if name in self._spellings else name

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
        return None

    def required(self, name: str) -> Label:
        """Find the column of this name, or refuse."""
        column = self.column(name)
        if column is None:
            raise unknown_column(name, self.columns)
        return column

    def value(self, name: str, called: bool) -> object:
        """Find the caller's variable, or else our built-in, of this name."""
        value = self._variables.get(name, _ABSENT)
        if value is _ABSENT or (called and not callable(value)):
            return BUILTINS.get(name, getattr(builtins, name, value))
        return value


def compile_factor(code: str, scope: Scope) -> Factor:
    """Make a factor of one Python expression from a formula."""
    column = scope.column(code)
    if column is not None:
        return Factor.of_column(column)
    if code.isidentifier():
        raise unknown_column(code, scope.columns)
    name = scope.unquote(patsy.EvalFactor(code).name())
    try:
        tree = ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        raise DataError(
            f"The formula does not parse at {name!r}. Join terms with +, and put a name "
            "that has spaces or symbols in backticks."
        ) from None
    binder = _Binder(scope)
    rewritten = ast.unparse(binder.visit(tree))
    if rewritten == "_c0":
        return Factor(name, tuple(binder.columns))
    if not binder.columns:
        raise DataError(f"The term {name!r} uses no column of the data. Name one in it.")
    columns, sure = tuple(binder.columns), binder.row_by_row
    return Factor(name, columns, rewritten, binder.namespace, sure, lessons=binder.lessons)


class _Binder(ast.NodeTransformer):
    """Rewrite columns to _c0, _c1, … and stateful transforms to _t0, _t1, …"""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.columns: list[Label] = []
        self.namespace: dict[str, object] = {}
        self.lessons: list[Lesson] = []
        self.row_by_row = True

    def _slot(self, column: Label) -> ast.Name:
        if column not in self.columns:
            self.columns.append(column)
        return ast.Name(f"_c{self.columns.index(column)}", ast.Load())

    def _capture(self, node: ast.Name, called: bool) -> ast.Name:
        value = self.scope.value(node.id, called)
        if value is _ABSENT:
            if called:
                raise DataError(f"The formula calls {node.id!r}, which is not defined.")
            raise unknown_column(node.id, self.scope.columns)
        if value is not BUILTINS.get(node.id, _ABSENT):
            mutable = isinstance(value, list | dict | set | np.ndarray | pd.Series | pd.DataFrame)
            if isinstance(value, pd.Series | pd.DataFrame):  # matched with the rows by label
                self.row_by_row = False
            self.namespace[node.id] = copy.copy(value) if mutable else value
        return node

    def _module_member(self, node: ast.expr) -> object:
        if isinstance(node, ast.Name):
            value = self.scope.value(node.id, called=False)
            return value if isinstance(value, ModuleType) else None
        if isinstance(node, ast.Attribute):
            return getattr(self._module_member(node.value), node.attr, None)
        return None

    def callee(self, call: ast.Call) -> object:
        """Find what a call calls, if it is a name or a member of a module."""
        if isinstance(call.func, ast.Name):
            return self.scope.value(call.func.id, called=True)
        return self._module_member(call.func)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        column = self.scope.column(node.id)
        return self._capture(node, called=False) if column is None else self._slot(column)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = self.scope.column(ast.unparse(node))
        if dotted is not None:
            return self._slot(dotted)
        if isinstance(node.value, ast.Name) and self._module_member(node) is not None:
            self._capture(node.value, called=False)
            return node
        self.row_by_row = False
        return self.generic_visit(node)

    def visit_MatMult(self, node: ast.AST) -> ast.AST:
        self.row_by_row = False
        return node

    visit_In = visit_NotIn = visit_MatMult

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.row_by_row = False
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        function = self.callee(node)
        if function is patsy.builtins.Q:
            if len(node.args) != 1 or not isinstance(node.args[0], ast.Constant):
                raise DataError('Q() takes one name in quotes, as in Q("my column").')
            return self._slot(self.scope.required(str(node.args[0].value)))
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        if hasattr(function, "__patsy_stateful_transform__"):
            slot = f"_t{len(self.lessons)}"
            arguments = ast.Call(ast.Name("_arguments", ast.Load()), node.args, node.keywords)
            kind = function.__patsy_stateful_transform__
            self.lessons.append(Lesson(slot, kind, ast.unparse(arguments)))
            node.func = ast.Attribute(ast.Name(slot, ast.Load()), "transform", ast.Load())
            return node
        known = [*_ROW_BY_ROW, *BUILTINS.values()]
        elementwise = isinstance(function, np.ufunc) and function.signature is None
        if not (elementwise or any(function is x for x in known)):
            self.row_by_row = False
        if isinstance(node.func, ast.Name):
            self._capture(node.func, called=True)
        else:
            node.func = self.visit(node.func)
        return node

    def _refuse(self, node: ast.AST) -> ast.AST:
        raise DataError(
            f"A formula cannot hold the lambda or comprehension {ast.unparse(node)!r}. "
            "Define a function and call it."
        )

    visit_Lambda = visit_ListComp = visit_SetComp = _refuse
    visit_DictComp = visit_GeneratorExp = _refuse

"""The operators of a formula: finding them in its text, and giving them R's meaning.

An operator counts only outside quotes and calls. So searches run on a *masked* copy of the text,
in which those parts are underscores. It has the same length, so positions carry over:

    y ~ log(a | b) | firm    is masked as    y ~ log_______ | firm

Inside an expression, Python reads some operators as no user of R intends. ``x^2`` and
``age > 30 & married`` are rewritten before they are compiled. ``&``, ``|``, ``~`` and ``+`` become
calls of the functions in ``OPERATORS``, and ``Integers`` keeps a product from overflowing.
"""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError

STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_BEFORE_A_TERM = "~+-*/:(|^"
_ARITHMETIC = ast.Add | ast.Sub | ast.Div | ast.Pow
_LARGEST = 2.0**62


def without_strings(code: str) -> str:
    """Blank out all that lies in quotes."""
    return re.sub(STRING, lambda match: "_" * len(match[0]), code)


def outermost(code: str) -> str:
    """Blank out all that lies in quotes or in brackets of any kind."""
    masked = []
    depth = 0
    for character in without_strings(code):
        if character in "([{":
            depth += 1
        masked.append("_" if depth else character)
        if character in ")]}":
            depth -= 1
    return "".join(masked)


def between_terms(code: str) -> str:
    """Blank out the insides of calls and subscripts, but keep the parentheses that group terms."""
    masked = []
    depth = 0
    previous = "~"
    for character in without_strings(code):
        groups_terms = character == "(" and not depth and previous in _BEFORE_A_TERM
        if character in "([{" and not groups_terms:
            depth += 1
        masked.append("_" if depth else character)
        if character in ")]}" and depth:
            depth -= 1
        if not character.isspace():
            previous = character
    return "".join(masked)


class _Expression:
    """Python code with its tree, whose nodes count their places in bytes."""

    def __init__(self, code: str) -> None:
        self.source = code.encode()
        self.tree = ast.parse(code, mode="eval")

    def text(self, node: ast.expr) -> str:
        return self.source[node.col_offset : node.end_col_offset].decode()

    def replaced(self, start: int, stop: int | None, text: str) -> str:
        return self.source[:start].decode() + text + self.source[stop:].decode()


def _innermost_first(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        yield from _innermost_first(child)
    yield node


def with_powers(code: str, is_boolean: Callable[[str], bool]) -> str:
    """Write ``**`` for each ``^`` that is not between booleans.

    This works on the text, since ``x^2 / 100`` must also change its order of operations.
    """
    if "^" not in code:
        return code
    expression = _Expression(code)
    for node in _innermost_first(expression.tree):
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)):
            continue
        left, right = (is_boolean(expression.text(side)) for side in (node.left, node.right))
        if left and right:
            continue
        if right or (left and isinstance(node.right, ast.Name)):
            raise DataError(
                "Between a boolean and a number, ^ could be a power or an exclusive or. Write a "
                "** b for the power, and a != b for the exclusive or."
            )
        at = expression.source.index(b"^", node.left.end_col_offset)
        return with_powers(expression.replaced(at, at + 1, "**"), is_boolean)
    return code


def with_comparisons_first(code: str) -> str:
    """Read ``age > 30 & married`` as R does. Python would compare age with ``30 & married``."""
    if "&" not in code and "|" not in code:
        return code
    expression = _Expression(code)
    for node in ast.walk(expression.tree):
        if not isinstance(node, ast.Compare) or _tests_bits(node):
            continue
        text = expression.text(node)
        marks = [match.start() for match in re.finditer(r"[&|]", outermost(text))]
        if marks:
            for at in reversed(marks):
                text = f"{text[:at]}) {text[at]} ({text[at + 1 :]}"
            grouped = expression.replaced(node.col_offset, node.end_col_offset, f"({text})")
            return with_comparisons_first(grouped)
    return code


def _tests_bits(node: ast.Compare) -> bool:
    """Recognise ``flags & 4 > 0``, which R's order would make a comparison of two constants."""
    return (
        isinstance(node.left, ast.BinOp)
        and isinstance(node.left.op, ast.BitAnd)
        and all(isinstance(x, ast.Constant) for x in (node.left.right, *node.comparators))
    )


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def with_r_logic(node: ast.BinOp | ast.UnaryOp) -> ast.expr:
    """Make ``&``, ``|`` and ``~`` logical on columns, and let ``+`` and ``-`` count booleans."""
    if isinstance(node, ast.UnaryOp):
        return _call("_not", node.operand) if isinstance(node.op, ast.Invert) else node
    if isinstance(node.left, ast.Constant) or isinstance(node.right, ast.Constant):
        return node
    if isinstance(node.op, ast.BitAnd | ast.BitOr):
        return _call("_and" if isinstance(node.op, ast.BitAnd) else "_or", node.left, node.right)
    is_number = isinstance(node.left, ast.BinOp) and isinstance(node.left.op, _ARITHMETIC)
    if isinstance(node.op, ast.Add | ast.Sub) and not is_number:
        node.left = _call("_counted", node.left)
    return node


def _logical(operation: Callable[[object, object], pd.Series], a: object, b: object) -> object:
    """Apply & or | to numeric columns as R does, where any number but 0 is true."""
    if not (isinstance(a, pd.Series) and isinstance(b, pd.Series)):
        return operation(a, b)
    kinds = {a.dtype.kind, b.dtype.kind}
    if not kinds <= set("biuf"):
        return operation(a, b)
    truth = operation(a != 0, b != 0)
    return truth if "b" in kinds else truth.astype(int)


def _not(value: pd.Series) -> pd.Series:
    if isinstance(value, pd.Series) and value.dtype.kind in "iuf":
        return (value == 0).astype(int)
    return ~value


def counted(value: Any) -> Any:
    """Turn booleans into 0 and 1, since NumPy's sum of two of them is their "or"."""
    if getattr(getattr(value, "dtype", None), "kind", None) == "b":
        return value * 1
    return value


# Saved formulas call these by name.
OPERATORS = {
    "_and": partial(_logical, operator.and_),
    "_or": partial(_logical, operator.or_),
    "_not": _not,
    "_counted": counted,
}


def _widened(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[..., Any]:
    """Make an operator of ``Integers`` that gives floats unless the result fits in integers."""

    def method(self: Integers, other: Any) -> pd.Series:
        def apply(series: pd.Series) -> pd.Series:
            plain = pd.Series(other) if isinstance(other, Integers) else other
            return operation(plain, series) if reflected else operation(series, plain)

        if self.dtype.kind != "i":
            return apply(pd.Series(self))
        wide = apply(pd.Series(self, dtype=float))
        whole = (np.abs(wide) < _LARGEST).all() and (wide % 1 == 0).all()
        return Integers(apply(pd.Series(self))) if whole else wide

    return method


class Integers(pd.Series):
    """A Series whose products and powers turn to floats where integers cannot hold them."""

    __mul__ = _widened(operator.mul)
    __rmul__ = _widened(operator.mul, reflected=True)
    __pow__ = _widened(operator.pow)
    __rpow__ = _widened(operator.pow, reflected=True)
    mul = multiply = __mul__
    pow = __pow__

    @property
    def _constructor(self) -> type[Integers]:
        return Integers

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in (np.square, np.reciprocal) and method == "__call__":
            return self ** (2 if ufunc is np.square else -1)
        return super().__array_ufunc__(ufunc, method, *inputs, **options)

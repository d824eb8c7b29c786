"""The operators inside an expression, where Python's reading is one that R's users never intend."""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from ...errors import DataError
from .masking import outermost

_ARITHMETIC = ast.Add | ast.Sub | ast.Div | ast.Pow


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


def _counted(value: object) -> object:
    """Turn booleans into 0 and 1, since NumPy's sum of two of them is their "or"."""
    if getattr(getattr(value, "dtype", None), "kind", None) == "b":
        return value * 1  # type: ignore[operator]
    return value


# Saved formulas call these by name.
OPERATORS = {
    "_and": partial(_logical, operator.and_),
    "_or": partial(_logical, operator.or_),
    "_not": _not,
    "_counted": _counted,
}

"""From the code of one term to its factors, which can then be computed on any rows.

Every name is resolved once. ``center(np.log(income / k))`` becomes
``_t0.transform(np.log(_c0 / k))``, in which ``_c0`` is the column ``income``, the caller's ``k``
is copied into the factor, and ``_t0`` is a transform that has yet to learn its mean from the data.
fixest's ``i(year, treated)`` is the one call that gives two factors.
"""

import ast
import copy
import inspect
from dataclasses import replace
from types import ModuleType

import numpy as np
import pandas as pd
import patsy

from ...arrays import Label
from ...errors import DataError
from . import syntax_hints
from .factors import BUILTINS, Factor, PendingTransform
from .functions import FUNCTIONS, USAGES, alias
from .operators import with_comparisons_first, with_powers, with_r_logic
from .polynomials import Support, poly
from .scope import ABSENT, Scope

_ROW_BY_ROW = (np.where, np.clip, np.round, np.sinc, abs, pow, range, *BUILTINS.values())
_SHORT_FLAGS = {"T": True, "F": False}
_ARGUMENTS = ("factor_var", "var", "ref", "keep", "bin", "ref2", "keep2", "bin2")
_USAGE = "Write i(year, ref=2004) for dummies, or i(year, treated, ref=2004) for slopes."


def is_row_by_row(function: object) -> bool:
    """Tell whether a function is known to compute each row from that row alone."""
    if isinstance(function, np.ufunc):
        return function.signature is None
    return any(function is known for known in _ROW_BY_ROW)


def _parse_expression(code: str, scope: Scope) -> ast.expr:
    """Read one Python expression from a formula, with its operators in R's order."""
    try:
        code = with_comparisons_first(with_powers(code.strip(), scope.is_boolean))
        return ast.parse(code, mode="eval").body
    except SyntaxError:
        raise DataError(
            f"The formula does not parse at {_display_name(code, scope)!r}. Join terms with +, and "
            "put a name that has spaces or symbols in backticks."
        ) from None


def _display_name(code: str, scope: Scope) -> str:
    """Give the name under which patsy would show some code."""
    return scope.unquote(patsy.EvalFactor(code).name())


def compile_factor(code: str, scope: Scope) -> Factor:
    """Make a factor of one Python expression from a formula."""
    column = scope.column(code)
    if column is not None:
        return Factor.of_column(column)
    if code.isidentifier():
        raise scope.unknown(code)
    tree = _parse_expression(code, scope)
    if isinstance(tree, ast.Subscript):
        group, variable = ast.unparse(tree.value), ast.unparse(tree.slice).strip("[]")
        if group in scope.columns and variable in scope.columns:
            raise syntax_hints.varying_slopes(group, variable)
    return _bind(tree, _display_name(code, scope), scope)


def _bind(tree: ast.expr, name: str, scope: Scope) -> Factor:
    """Make a factor of a parsed expression."""
    binder = _Binder(scope)
    code = ast.unparse(binder.visit(tree))
    columns = tuple(binder.columns)
    if code == "_c0":
        return Factor(name, columns)
    if not columns:
        raise DataError(f"The term {name!r} uses no column of the data. Name one in it.")
    return Factor(name, columns, code, binder.namespace, binder.row_by_row, pending=binder.pending)


class _Binder(ast.NodeTransformer):
    """Rewrites columns to _c0, _c1, … and stateful transforms to _t0, _t1, …

    It copies the caller's variables to ``namespace``, and clears ``row_by_row`` at anything that
    might look across rows, such as a method, a subscript or an unknown function.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.columns: list[Label] = []
        self.namespace: dict[str, object] = {}
        self.pending: list[PendingTransform] = []
        self.row_by_row = True

    def _slot(self, column: Label) -> ast.Name:
        if column not in self.columns:
            self.columns.append(column)
        return ast.Name(f"_c{self.columns.index(column)}", ast.Load())

    def _capture(self, node: ast.Name, value: object) -> ast.Name:
        if value is not BUILTINS.get(node.id, ABSENT):
            mutable = isinstance(value, list | dict | set | np.ndarray | pd.Series | pd.DataFrame)
            if isinstance(value, pd.Series | pd.DataFrame):  # matched with the rows by label
                self.row_by_row = False
            self.namespace[node.id] = copy.copy(value) if mutable else value
        return node

    def _module_member(self, node: ast.expr) -> object:
        """Find what a dotted name such as ``np.log`` means, or None unless it is in a module."""
        if isinstance(node, ast.Name):
            value = self.scope.value(node.id)
            return value if isinstance(value, ModuleType) else None
        if isinstance(node, ast.Attribute):
            return getattr(self._module_member(node.value), node.attr, None)
        return None

    def visit_Name(self, node: ast.Name) -> ast.expr:
        column = self.scope.column(node.id)
        if column is not None:
            return self._slot(column)
        value = self.scope.value(node.id)
        if value is ABSENT:
            raise self.scope.unknown(node.id)
        return self._capture(node, value)

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        name = node.value.id if isinstance(node.value, ast.Name) else ""
        if node.arg == "raw" and name in _SHORT_FLAGS:
            return ast.keyword(node.arg, ast.Constant(_SHORT_FLAGS[name]))
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = self.scope.column(ast.unparse(node))
        if dotted is not None:
            return self._slot(dotted)
        if isinstance(node.value, ast.Name):
            owner = self.scope.value(node.value.id)
            if self._module_member(node) is not None:
                self._capture(node.value, owner)
                return node
            if self.scope.column(node.value.id) is None and not hasattr(owner, node.attr):
                syntax_hints.check_name(ast.unparse(node))
        self.row_by_row = False
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        node.left = self.visit(node.left)
        node.op = self.visit(node.op)
        node.right = self.visit(node.right)
        return with_r_logic(node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        node.operand = self.visit(node.operand)
        return with_r_logic(node)

    def visit_MatMult(self, node: ast.AST) -> ast.AST:
        self.row_by_row = False
        return node

    visit_In = visit_NotIn = visit_MatMult

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.row_by_row = False
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if isinstance(node.func, ast.Name):
            function = self.scope.function(node.func.id)
        else:
            function = self._module_member(node.func)
        if function is patsy.builtins.Q:
            if len(node.args) != 1 or not isinstance(node.args[0], ast.Constant):
                raise DataError('Q() takes one name in quotes, as in Q("my column").')
            return self._slot(self.scope.required(str(node.args[0].value)))
        if function is ABSENT:
            raise syntax_hints.undefined_function(self.scope.unquote(ast.unparse(node.func)))
        _check_arguments(function, node, self.scope.unquote(ast.unparse(node.func)))
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        if hasattr(function, "__patsy_stateful_transform__"):
            slot = self._pending_transform(node, function.__patsy_stateful_transform__)
            node.func = ast.Attribute(slot, "transform", ast.Load())
            return node
        if function is poly:
            node.keywords = [
                *node.keywords,
                ast.keyword("basis", self._pending_transform(node, Support)),
            ]
        if not is_row_by_row(function):
            self.row_by_row = False
        if not isinstance(node.func, ast.Name):
            node.func = self.visit(node.func)
        elif function is FUNCTIONS.get(name := self.scope.unquote(node.func.id)):
            node.func = ast.Name(alias(name), ast.Load())
        else:
            self._capture(node.func, function)
        return node

    def _pending_transform(self, call: ast.Call, kind: type) -> ast.Name:
        """Note a stateful transform that must learn from the data, and give its slot, as _t0."""
        slot = f"_t{len(self.pending)}"
        arguments = ast.Call(ast.Name("_arguments", ast.Load()), call.args, call.keywords)
        self.pending.append(PendingTransform(slot, kind, ast.unparse(arguments)))
        return ast.Name(slot, ast.Load())

    def _refuse(self, node: ast.AST) -> ast.AST:
        raise DataError(
            f"A formula cannot hold the lambda or comprehension {ast.unparse(node)!r}. "
            "Define a function and call it."
        )

    visit_Lambda = visit_ListComp = visit_SetComp = _refuse
    visit_DictComp = visit_GeneratorExp = _refuse


def _check_arguments(function: object, call: ast.Call, name: str) -> None:
    """Refuse an argument that a function lacks, or would take for something else."""
    keywords = [keyword.arg for keyword in call.keywords]
    if None in keywords or any(isinstance(x, ast.Starred) for x in call.args):
        return
    if isinstance(function, np.ufunc) and len(call.args) > function.nin:
        remedy = "Leave out the others." if function.nin == 1 else "Nest the calls, two at a time."
        raise DataError(
            f"{name}() takes {function.nin} of these {len(call.args)} arguments, and NumPy would "
            f"write its result over the next. {remedy}"
        )
    if name == "C" and {"ref", "reference", "base"} & set(keywords):
        raise DataError("C() takes no reference level by name. Write relevel(x, ref='b').")
    if name in USAGES and function is BUILTINS.get(name):  # one of patsy's transforms
        function = BUILTINS[name].__patsy_stateful_transform__().transform
    elif function is not FUNCTIONS.get(name, ABSENT):
        return
    assert callable(function)
    try:
        inspect.signature(function).bind(*call.args, **dict.fromkeys(map(str, keywords)))
    except TypeError as error:
        usage = USAGES.get(name, f"{name}(x)")
        raise DataError(f"The call of {name}() fails: {error}. Write {usage}.") from None


def indicator_factors(code: str, scope: Scope) -> list[Factor] | None:
    """Give the factors of a term that is a call of ``i``, and None for any other term."""
    if not code.startswith("i") or code.isidentifier() or scope.function("i") is not ABSENT:
        return None
    call = _parse_expression(code, scope)
    if not (isinstance(call, ast.Call) and ast.unparse(call.func) == "i"):
        return None
    given = _arguments(call, scope)
    name = _display_name(code, scope)
    first = _categories(given["factor_var"], scope, given.get("ref"), given.get("keep"))
    if "var" not in given:
        first.keywords.append(ast.keyword("alone", ast.Constant(True)))
        return [_bind(first, name, scope)]
    second = _unmarked(given["var"], scope)
    if second is not given["var"] or "ref2" in given or "keep2" in given:
        multiplier = _categories(second, scope, given.get("ref2"), given.get("keep2"))
    else:
        multiplier = _marker("_multiplier", second, scope)
    follower = replace(_bind(multiplier, scope.unquote(ast.unparse(second)), scope), follows_i=True)
    return [_bind(first, name, scope), follower]


def _arguments(call: ast.Call, scope: Scope) -> dict[str, ast.expr]:
    """Match the arguments of ``i()`` with fixest's names for them."""
    given = dict(zip(_ARGUMENTS, call.args, strict=False))
    if "var" in given and not _uses_column(_unmarked(given["var"], scope), scope):
        given["ref"] = given.pop("var")  # i(year, 2004)
    for keyword in call.keywords:
        if keyword.arg not in _ARGUMENTS or keyword.arg in given:
            raise DataError(f"i() cannot take {keyword.arg}= here. {_USAGE}")
        given[keyword.arg] = keyword.value
    if "factor_var" not in given or ("var" not in given and given.keys() & {"ref2", "keep2"}):
        raise DataError(f"i() lacks a variable. {_USAGE}")
    if given.keys() & {"bin", "bin2"}:
        raise DataError(
            "i() does not take fixest's bin=. Merge the levels first, as in "
            "i(event_time.clip(-4, 4), ref=-1)."
        )
    return given


def _uses_column(node: ast.expr, scope: Scope) -> bool:
    """Tell a variable from a level. An unknown name counts as a variable, to be named as one."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("c", "range"):
        return False
    names = [x.id for x in ast.walk(node) if isinstance(x, ast.Name)]
    return isinstance(node, ast.Call) or any(
        scope.column(name) is not None or scope.value(name) is ABSENT for name in names
    )


def _unmarked(node: ast.expr, scope: Scope) -> ast.expr:
    """Remove the ``i.`` by which fixest marks a number as categories."""
    text = ast.unparse(node)
    if text.startswith("i.") and scope.column(text) is None and scope.column("i") is None:
        return ast.parse(text.removeprefix("i."), mode="eval").body
    return node


def _marker(function: str, node: ast.expr, scope: Scope) -> ast.Call:
    """Wrap a variable of ``i()`` in a call that also receives its name, to prefix its columns."""
    prefix = ast.Constant(scope.unquote(ast.unparse(node)))
    return ast.Call(ast.Name(function, ast.Load()), [node, prefix], [])


def _categories(
    node: ast.expr, scope: Scope, ref: ast.expr | None, keep: ast.expr | None
) -> ast.Call:
    call = _marker("_indicators", node, scope)
    options = {"ref": ref, "keep": keep}
    call.keywords = [ast.keyword(name, x) for name, x in options.items() if x is not None]
    return call

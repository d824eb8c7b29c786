"""fixest's ``i()``, which stands for one factor or for the product of two."""

import ast
from dataclasses import replace

from ...errors import DataError
from .compiling import bound, parsed, shown
from .factors import Factor
from .scope import ABSENT, Scope

_ARGUMENTS = ("factor_var", "var", "ref", "keep", "bin", "ref2", "keep2", "bin2")
_USAGE = "Write i(year, ref=2004) for dummies, or i(year, treated, ref=2004) for slopes."


def indicator_factors(code: str, scope: Scope) -> list[Factor] | None:
    """Give the factors of a term that is a call of ``i``, and None for any other term."""
    if not code.startswith("i") or code.isidentifier() or scope.function("i") is not ABSENT:
        return None
    call = parsed(code, scope)
    if not (isinstance(call, ast.Call) and ast.unparse(call.func) == "i"):
        return None
    given = _arguments(call, scope)
    name = shown(code, scope)
    first = _categories(given["factor_var"], scope, given.get("ref"), given.get("keep"))
    if "var" not in given:
        first.keywords.append(ast.keyword("alone", ast.Constant(True)))
        return [bound(first, name, scope)]
    second = _unmarked(given["var"], scope)
    if second is not given["var"] or "ref2" in given or "keep2" in given:
        multiplier = _categories(second, scope, given.get("ref2"), given.get("keep2"))
    else:
        multiplier = _marker("_multiplier", second, scope)
    follower = replace(bound(multiplier, _text(second, scope), scope), follows_i=True)
    return [bound(first, name, scope), follower]


def _arguments(call: ast.Call, scope: Scope) -> dict[str, ast.expr]:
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


def _text(node: ast.expr, scope: Scope) -> str:
    return scope.unquote(ast.unparse(node))


def _marker(function: str, node: ast.expr, scope: Scope) -> ast.Call:
    return ast.Call(ast.Name(function, ast.Load()), [node, ast.Constant(_text(node, scope))], [])


def _categories(
    node: ast.expr, scope: Scope, ref: ast.expr | None, keep: ast.expr | None
) -> ast.Call:
    call = _marker("_indicators", node, scope)
    options = {"ref": ref, "keep": keep}
    call.keywords = [ast.keyword(name, x) for name, x in options.items() if x is not None]
    return call

"""From a formula's text to its terms, with ``.`` and backticks added to patsy's syntax."""

from __future__ import annotations

import math
import re
import tokenize
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import patsy
from patsy.desc import Evaluator, IntermediateExpr
from patsy.parse_formula import parse_formula

from ..errors import DataError, listing
from ..survey import MOST_COLUMNS, too_wide
from .compiling import Scope, compile_factor
from .factors import Factor

_STRING_OR_BACKTICKS = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")


@dataclass(frozen=True)
class Formula:
    """A response, if there is one, and the terms, each a product of factors."""

    response: Factor | None
    terms: tuple[tuple[Factor, ...], ...]

    @classmethod
    def of_columns(cls, names: Sequence[Any], response: Factor | None = None) -> Formula:
        """Make one term of each column."""
        return cls(response, tuple((Factor.of_column(name),) for name in names))

    @property
    def factors(self) -> list[Factor]:
        """The distinct factors of the terms."""
        return list(dict.fromkeys(factor for term in self.terms for factor in term))


def caller_namespace(depth: int) -> Any:
    """Capture the variables of the code ``depth`` calls above our caller."""
    return patsy.EvalEnvironment.capture(depth, reference=1).namespace


def parse(text: Any, scope: Scope, excluded: Sequence[Any], minus_hint: str) -> Formula:
    """Parse a formula, in which ``.`` stands for the columns not ``excluded``."""
    if not isinstance(text, str):
        raise DataError(f"The formula must be text, not a {type(text).__name__}.")
    code = _STRING_OR_BACKTICKS.sub(lambda m: m[1] or scope.quote(m[2]), text)
    try:
        tree = parse_formula(code)
        evaluator = _Terms(scope, minus_hint)
        left = evaluator.eval(tree.args[0]).terms if len(tree.args) == 2 else ()
        factors = [factor for term in left for factor in term.factors]
        if len(factors) > 1:
            names = listing(factor.name for factor in factors)
            raise DataError(f"The response must be one column, not {names}.")
        evaluator.outside_dot.update(excluded, *(factor.columns for factor in factors))
        right = evaluator.eval(tree.args[-1]).terms
    except (patsy.PatsyError, SyntaxError, tokenize.TokenError, AssertionError) as error:
        raise DataError(f"The formula {text!r} does not parse: {error}") from None
    return Formula(factors[0] if factors else None, tuple(term.factors for term in right))


def _sum(terms: Sequence[patsy.Term]) -> IntermediateExpr:
    # Intercepts are not tracked: GroupScale always has one, and an index never has.
    return IntermediateExpr(False, None, False, terms)


class _Terms(Evaluator):
    """patsy's algebra of terms, over our own factors."""

    def __init__(self, scope: Scope, minus_hint: str) -> None:
        super().__init__()
        self.scope, self.minus_hint = scope, minus_hint
        self.outside_dot: set[Any] = set()
        self.factors: dict[Any, Factor] = {}
        self.add_op("PYTHON_EXPR", 0, _Terms._expression)
        self.add_op("+", 2, _Terms._chain)
        self.add_op("-", 2, _Terms._chain)

    def eval(self, tree: Any, require_evalexpr: bool = True) -> Any:
        """Refuse a power with too many terms before patsy lists them all."""
        if tree.type == "**" and (power := tree.args[1].token.extra or "").isdigit():
            base = len(self.eval(tree.args[0]).terms)
            if math.comb(base, min(int(power), base // 2)) > MOST_COLUMNS:
                raise too_wide(f"{base} terms to the power {power}")
        return super().eval(tree, require_evalexpr)

    def _expression(self, tree: Any) -> IntermediateExpr:
        code = tree.token.extra
        if code == ".":
            names = [x for x in self.scope.columns if x not in self.outside_dot]
            found = [Factor.of_column(name) for name in names]
        else:
            found = [compile_factor(code, self.scope)]
        # Two spellings of one column are one factor, under the name that came first.
        keys = [factor.name if factor.code else factor.columns for factor in found]
        factors = map(self.factors.setdefault, keys, found)
        return _sum([patsy.Term([factor]) for factor in factors])

    def _chain(self, tree: Any) -> IntermediateExpr:
        """Evaluate a + b - c … in a loop, where patsy would recurse once per term."""
        steps = []
        while tree.type in ("+", "-") and len(tree.args) == 2:
            steps.append((tree.type, tree.args[1]))
            tree = tree.args[0]
        terms = dict.fromkeys(self.eval(tree).terms)
        for sign, operand in reversed(steps):
            others = self.eval(operand).terms
            if sign == "+":
                terms.update(dict.fromkeys(others))
                continue
            if others and not any(term in terms for term in others):
                self._check_removal(others[0])
            for term in others:
                terms.pop(term, None)
        return _sum(list(terms))

    def _check_removal(self, term: patsy.Term) -> None:
        # "~ . - weight" is harmless, though the dot has left the weights out already.
        if not all(set(factor.columns) <= self.outside_dot for factor in term.factors):
            name = ":".join(factor.name for factor in term.factors)
            raise DataError(
                f"The formula subtracts {name!r}, which is not among the terms before it: "
                f"'-' removes a term. {self.minus_hint}"
            )

"""From a formula's text to its terms, with R's and fixest's additions to patsy's syntax.

``parse`` takes ``y ~ x * C(g) | worker + year`` through three steps:

1. Names that Python cannot read, such as those in backticks, are replaced by identifiers.
2. The text is cut at the bar, after which come the absorbed effects.
3. patsy parses each side, and ``_Terms`` expands its operators, here to x + C(g) + x:C(g).
"""

from __future__ import annotations

import re
import tokenize
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product
from typing import TypeAlias

import patsy
from patsy.desc import Evaluator, IntermediateExpr
from patsy.infix_parser import ParseNode
from patsy.parse_formula import parse_formula

from ...arrays import Label
from ...errors import DataError, listing, warn
from . import syntax_hints
from .compiling import compile_factor, indicator_factors
from .factors import Factor, term_name
from .operators import STRING, between_terms, outermost, without_strings
from .scope import Scope

MOST_COLUMNS = 10_000
FORMULA_ERRORS = (DataError, patsy.PatsyError)  # what compiling or evaluating a term may raise

Environment: TypeAlias = "int | patsy.EvalEnvironment"
Terms: TypeAlias = tuple[tuple[Factor, ...], ...]

_UNREADABLE_NAME = r"(?<![\w.])([^\W\d]\w*(?:\.\w+)*\.\d[\w.]*|[ai]s\.\w+)"
_STRING_OR_NAME = re.compile(rf"({STRING})|`([^`]*)`|{_UNREADABLE_NAME}")
_NO_CONSTANT = re.compile(r"(?:[~+]\s*0|-\s*1)\s*(?:[-+]|$)")
_SEPARATOR = re.compile(r"[-+*/:~|()]")


def too_wide(cause: str) -> DataError:
    """Word the error for a design of too many columns."""
    return DataError(
        f"With {cause}, the design has more than {MOST_COLUMNS:,} columns. Leave out any ID that "
        "is used as a category or absorb it after a |, merge levels, or use fewer terms."
    )


@dataclass(frozen=True)
class Formula:
    """A response, if there is one, and the terms, each a product of factors."""

    response: Factor | None
    terms: Terms
    absorbed: Terms = ()
    notes: tuple[str, ...] = ()  # how it was read, where a user may expect otherwise
    endogenous: tuple[str, ...] = ()  # the names of the terms that are instrumented
    instruments: tuple[str, ...] = ()  # and of those that serve only as instruments

    @classmethod
    def of_columns(cls, names: Sequence[Label], response: Factor | None = None) -> Formula:
        """Make one term of each column."""
        return cls(response, tuple((Factor.of_column(name),) for name in names))

    @cached_property
    def factors(self) -> list[Factor]:
        """The distinct factors of the regressors."""
        return list(dict.fromkeys(chain(*self.terms)))

    @property
    def every_factor(self) -> list[Factor]:
        """All factors of the formula: regressors, response and absorbed effects."""
        response = [self.response] if self.response else []
        return list(dict.fromkeys(chain(response, self.factors, *self.absorbed)))

    def with_factors(self, new: Mapping[Factor, Factor]) -> Formula:
        """Replace some factors of the response and the terms."""
        response = self.response and new.get(self.response, self.response)
        terms = tuple(tuple(new.get(factor, factor) for factor in term) for term in self.terms)
        return replace(self, response=response, terms=terms)


def caller_namespace(eval_env: Environment, depth: int) -> Mapping[str, object]:
    """Capture the variables of the code ``depth`` and then ``eval_env`` calls above our caller."""
    try:
        return patsy.EvalEnvironment.capture(eval_env, reference=depth + 1).namespace
    except (TypeError, ValueError):
        raise DataError(
            f"eval_env must be a patsy.EvalEnvironment or a depth of calls, not {eval_env!r}."
        ) from None


def parse(text: str, scope: Scope, excluded: Sequence[Label], minus_hint: str) -> Formula:
    """Parse a formula, in which ``.`` stands for the columns not ``excluded``."""
    if not isinstance(text, str):
        raise DataError(f"The formula must be text, not a {type(text).__name__}.")

    def quoted(match: re.Match[str]) -> str:
        return match[1] or (scope.quote_dotted(match[3]) if match[3] else scope.quote(match[2]))

    try:
        return _formula(_STRING_OR_NAME.sub(quoted, text), _Terms(scope, minus_hint, excluded))
    except (patsy.PatsyError, SyntaxError, tokenize.TokenError, AssertionError) as error:
        is_arithmetic = "numbers besides" in str(error) or "intercept term" in str(error)
        hint = "\nArithmetic goes inside I(), as in I(x / 100)." if is_arithmetic else ""
        raise DataError(f"The formula {text!r} does not parse: {error}{hint}") from None
    except RecursionError:
        raise DataError(
            "A term of the formula is too long or too deeply nested for Python's parser. "
            "Compute it as a column before the fit."
        ) from None


def _formula(code: str, evaluator: _Terms) -> Formula:
    syntax_hints.check_syntax(code)
    code, first_stage = _split_off_instruments(code)
    endogenous, instruments = evaluator.first_stage(first_stage) if first_stage else ((), ())
    model, effects, notes = _split_at_bar(code, evaluator.scope)
    tree = parse_formula(_carets_as_powers(model, evaluator.scope))
    response = evaluator.response(tree)
    absorbed = () if effects is None else evaluator.effects(effects)
    if not absorbed and _NO_CONSTANT.search(model) and _NO_CONSTANT.search(between_terms(model)):
        notes += (
            "The formula removes the constant, but the model still has one. The zero of the "
            "scores is arbitrary, and without a constant the slopes would depend on it. Leave out "
            "the 0 or -1.",
        )
    controls = evaluator.terms(tree)
    _check_roles(controls, endogenous, instruments, response)
    names = (tuple(map(term_name, terms)) for terms in (endogenous, instruments))
    formula = Formula(response, controls + endogenous + instruments, absorbed, notes, *names)
    _warn_of_both_sides(formula)
    return formula


def _split_off_instruments(code: str) -> tuple[str, str]:
    """Split ``y ~ x | state | d ~ z`` into ``y ~ x | state`` and ``d ~ z``."""
    tildes = between_terms(code).count("~")
    if tildes < 2:
        return code, ""
    masked = outermost(code)
    bar = masked.rfind("|")
    if tildes > 2 or "~" not in masked[: max(bar, 0)] or "~" not in masked[bar:]:
        raise DataError(syntax_hints.INSTRUMENTS)
    return code[:bar], code[bar + 1 :]


def _check_roles(
    controls: Terms, endogenous: Terms, instruments: Terms, response: Factor | None
) -> None:
    """Refuse a variable that would be both exogenous and endogenous."""

    def columns(term: Sequence[Factor]) -> set[Label]:
        return {name for factor in term for name in factor.columns}

    exogenous = {"a control": controls, "an instrument": instruments}
    for (role, others), term in product(exogenous.items(), endogenous):
        if both := [term_name(x) for x in others if columns(term) <= columns(x)]:
            raise DataError(
                f"{term_name(term)!r} is instrumented, so {listing(both)} cannot be {role}. Name "
                "every term that uses it before the second ~, as in 'y ~ x | d + d:x ~ z + z:x'."
            )
    if both := [term_name(x) for x in instruments if set(x) in map(set, controls)]:
        raise DataError(
            f"{listing(both)} is both a control and an instrument. Controls serve as their own "
            "instruments, so name after the second ~ only what is excluded from the model."
        )
    if response and any(columns(x) & columns([response]) for x in endogenous + instruments):
        raise DataError(f"The response {response.name!r} cannot also follow the last bar.")


def _warn_of_both_sides(formula: Formula) -> None:
    """Warn of ivreg's ``y ~ x + d | x + z``, which here would absorb the instrument."""
    interacted = {factor for term in formula.terms if len(term) > 1 for factor in term}
    repeated = [
        term[0].name
        for term in formula.absorbed
        if term in formula.terms and term[0] not in interacted
    ]
    if repeated:
        warn(
            f"The formula has {listing(repeated)} on both sides of the bar. What follows the bar "
            "is absorbed as fixed effects, and is not a list of instruments as in R's ivreg. "
            "Instruments are written 'y ~ x | d ~ z'."
        )


def _distinct(terms: Iterable[patsy.Term], cause: str) -> list[patsy.Term]:
    """List terms without repeats, and refuse too many before they are all made."""
    found: dict[patsy.Term, None] = {}
    for term in terms:
        found[term] = None
        if len(found) > MOST_COLUMNS:
            raise too_wide(cause)
    return list(found)


def _products(left: Sequence[patsy.Term], right: Sequence[patsy.Term]) -> Iterable[patsy.Term]:
    return (patsy.Term(a.factors + b.factors) for a in left for b in right)


def _sum(terms: Sequence[patsy.Term]) -> IntermediateExpr:
    # Intercepts are not tracked: GroupScale always has one, and an index never has.
    return IntermediateExpr(False, None, False, terms)


class _Terms(Evaluator):
    """patsy's algebra of terms, over our own factors."""

    def __init__(self, scope: Scope, minus_hint: str, excluded: Sequence[Label]) -> None:
        super().__init__()
        self.scope = scope
        self.minus_hint = minus_hint
        self.outside_dot = set(excluded)
        self.factors: dict[Label, Factor] = {}
        self.add_op("PYTHON_EXPR", 0, _Terms._expression)
        self.add_op("+", 2, _Terms._chain)
        self.add_op("-", 2, _Terms._chain)
        self.add_op(":", 2, _Terms._interaction)
        self.add_op("*", 2, _Terms._interaction)
        self.add_op("**", 2, _Terms._power)

    def terms(self, tree: ParseNode) -> Terms:
        """Evaluate the right side of a formula."""
        return tuple(term.factors for term in self.eval(tree.args[-1]).terms)

    def response(self, tree: ParseNode) -> Factor | None:
        """Evaluate the left side of a formula, which the dot then leaves out."""
        left = self.eval(tree.args[0]).terms if len(tree.args) == 2 else ()
        factors = [factor for term in left for factor in term.factors]
        if len(factors) > 1:
            names = [factor.name for factor in factors]
            raise DataError(
                f"The response must be one column, not {listing(names)}, and an index has no "
                "response. To regress an index of them on a treatment, type "
                f"qs.OGI.from_formula({'~ ' + ' + '.join(names)!r}, data).fit().regress('~ treat')."
            )
        if not factors:
            return None
        if factors[0].code.startswith("_r_c("):
            raise DataError(
                f"fixest's {factors[0].name} names several responses. Fit each in a loop, and "
                "give the results to qs.table."
            )
        self.outside_dot.update(factors[0].columns)
        return factors[0]

    def first_stage(self, code: str) -> tuple[Terms, Terms]:
        """Evaluate ``d ~ z``, whose columns the dot then leaves out."""
        tree = parse_formula(_carets_as_powers(code, self.scope))
        sides = [tuple(term.factors for term in self.eval(side).terms) for side in tree.args]
        if len(sides) < 2 or not all(sides):
            raise DataError(syntax_hints.INSTRUMENTS)
        self.outside_dot.update(x for factor in chain(*chain(*sides)) for x in factor.columns)
        return sides[0], sides[1]

    def effects(self, code: str) -> Terms:
        """Evaluate what follows the bar, which the dot then leaves out."""
        if slope := re.search(r"([\w.]+)\s*\[+\s*([^\],]*)", without_strings(code)):  # firm[x]
            group, variable = (self.scope.unquote(x.strip()) for x in slope.groups())
            raise syntax_hints.varying_slopes(group, variable)
        characters = list(code)
        for match in re.finditer(r"\^(\s*\d)?", between_terms(code)):
            characters[match.start()] = "**" if match[1] else ":"  # fixest's state^year
        absorbed = self.terms(parse_formula("".join(characters)))
        if not absorbed:
            raise DataError("The formula has no effect to absorb after its bar.")
        for factor in chain(*absorbed):
            if factor.follows_i:
                raise syntax_hints.varying_slopes("group", factor.name)
            self.outside_dot.update(factor.columns)
        return absorbed

    def _interaction(self, tree: ParseNode) -> IntermediateExpr:
        left, right = (self.eval(side) for side in tree.args)
        if left.intercept or right.intercept:
            raise DataError("The constant 1 cannot be part of an interaction.")
        own = [*left.terms, *right.terms] if tree.type == "*" else []
        cause = f"the interactions of {len(left.terms):,} terms with {len(right.terms):,}"
        return _sum(_distinct(chain(own, _products(left.terms, right.terms)), cause))

    def _power(self, tree: ParseNode) -> IntermediateExpr:
        """Expand (a + b + c)**2 to the terms and their interactions up to that order."""
        power = str(tree.args[1].token.extra) if tree.args[1].token else ""
        if not (power.isdigit() and int(power) > 0):
            raise DataError("In a formula, ** takes a whole power. For a square, write I(x**2).")
        terms = base = list(self.eval(tree.args[0]).terms)
        if len(base) == 1 and int(power) > 1:
            name = term_name(base[0].factors)
            warn(
                f"Between terms, ** crosses a sum with itself, so {name}**{power} is just {name}. "
                f"For the power, write I({name}**{power})."
            )
        cause = f"{len(base)} terms to the power {power}"
        for _ in range(min(len(base), int(power)) - 1):
            terms = _distinct(chain(terms, _products(base, terms)), cause)
        return _sum(terms)

    def _expression(self, tree: ParseNode) -> IntermediateExpr:
        """Compile a leaf of the formula: one piece of Python code, or the dot."""
        code = tree.token.extra
        if code == ".":
            names = [x for x in self.scope.columns if x not in self.outside_dot]
            terms = [[Factor.of_column(name)] for name in names]
        else:
            terms = [indicator_factors(code, self.scope) or [compile_factor(code, self.scope)]]
        # Two spellings of one column are one factor, under the name that came first.
        for factors in terms:
            for i, factor in enumerate(factors):
                key = (factor.name, factor.code) if factor.code else factor.columns
                factors[i] = self.factors.setdefault(key, factor)
        return _sum(list(map(patsy.Term, terms)))

    def _chain(self, tree: ParseNode) -> IntermediateExpr:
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
            # "~ . - weight" is harmless, though the dot has left the weights out already.
            removes_nothing = others and not any(term in terms for term in others)
            if removes_nothing and any(
                set(x.columns) - self.outside_dot for x in others[0].factors
            ):
                raise DataError(
                    f"The formula subtracts {term_name(others[0].factors)!r}, which is not among "
                    f"the terms before it: '-' removes a term. {self.minus_hint}"
                )
            for term in others:
                terms.pop(term, None)
        return _sum(list(terms))


def _operands(code: str, masked: str, at: int) -> tuple[str, str]:
    """Give the text on each side of the operator at a position, as far as the next operator."""
    marks = [match.start() for match in _SEPARATOR.finditer(masked)]
    start = max((mark for mark in marks if mark < at), default=-1)
    stop = min((mark for mark in marks if mark > at), default=len(code))
    return code[start + 1 : at].strip(), code[at + 1 : stop].strip()


def _split_at_bar(code: str, scope: Scope) -> tuple[str, str | None, tuple[str, ...]]:
    """Give the model, the absorbed effects, and any notes on how the bar between them was read.

    A bar between two booleans means "or", and stays in the model.
    """
    if "|" not in code:
        return code, None, ()
    masked = between_terms(code)
    outside = outermost(code)
    bars, disjunctions = [], []
    for match in re.finditer(r"\|", masked):
        at = match.start()
        if at < masked.find("~"):
            continue
        left, right = _operands(code, masked, at)
        if scope.is_boolean(left) and scope.is_boolean(right):
            disjunctions.append((left, right))
        elif outside[at] == "|":
            bars.append(at)
        else:
            group = scope.unquote(right or _operands(code, masked, at + 1)[1]) or "firm"
            raise DataError(
                f"A bar inside parentheses, as in (1 | {group}), is lme4's random effect, which is "
                f"not offered. Absorb fixed effects with 'y ~ x | {group}', or cluster the "
                f'standard errors by {group} with fit(cluster=...). For "or", write I(a | b).'
            )
    if len(bars) > 1:
        raise DataError(
            "The formula has several bars. Write one, with the absorbed effects after it, as in "
            "'y ~ x | worker + year'. Instruments come last, as in 'y ~ x | year | d ~ z', and "
            "clusters are given as fit(cluster=...)."
        )
    if disjunctions:
        left, right = map(scope.unquote, disjunctions[0])
        warn(
            f'The bar between the booleans {left} and {right} was read as "or", so nothing was '
            f'absorbed at it. To absorb {right}, write | C({right}). To keep the meaning "or" '
            f"without this warning, write I({left} | {right})."
        )
    if not bars:
        return code, None, ()
    (at,) = bars
    notes: tuple[str, ...] = ()
    left, right = _operands(code, masked, at)
    are_dummies = scope.is_dummy(left) and scope.is_dummy(right)
    if are_dummies and scope.is_boolean(left) != scope.is_boolean(right):  # it looks like an "or"
        left, right = scope.unquote(left), scope.unquote(right)
        notes = (f'The bar absorbs {right}. For "{left} or {right}", write I({left} | {right}).',)
    effects = code[at + 1 :]
    return code[:at], None if effects.strip() == "0" else effects, notes  # 0 is fixest's "none"


def _carets_as_powers(model: str, scope: Scope) -> str:
    """Turn R's ``(a + b)^2`` into ``(a + b)**2``, and refuse a caret that has two readings."""
    if "^" not in model:
        return model
    masked = between_terms(model)
    characters = list(model)
    for match in re.finditer(r"\^", masked):
        at = match.start()
        left, right = _operands(model, masked, at)
        if at < masked.find("~") or (scope.is_boolean(left) and scope.is_boolean(right)):
            continue
        if left in ("", "."):
            characters[at] = "**"
            continue
        left = scope.unquote(left)
        right = scope.unquote(right) or "2"
        crossing = "" if right[0].isdigit() else f" For an interaction, write {left}:{right}."
        raise DataError(
            f"Between terms, ^ crosses a sum with itself, as in (a + b)^2, and takes no power of "
            f"{left}. For the power, write I({left}^{right}).{crossing}"
        )
    return "".join(characters)

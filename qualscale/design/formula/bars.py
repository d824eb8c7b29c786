"""The bar that sets absorbed effects apart, as in ``y ~ x | worker + year``, and the caret."""

import re
from typing import NamedTuple

from ...errors import DataError, warn
from .masking import between_terms, outermost
from .scope import Scope

_SEPARATOR = re.compile(r"[-+*/:~|()]")


class Sides(NamedTuple):
    """A formula, cut at its bar."""

    model: str
    effects: str | None = None
    notes: tuple[str, ...] = ()


def _operands(code: str, outline: str, at: int) -> tuple[str, str]:
    """Give what stands on either side of an operator, up to the next one between terms."""
    marks = [match.start() for match in _SEPARATOR.finditer(outline)]
    start = max((mark for mark in marks if mark < at), default=-1)
    stop = min((mark for mark in marks if mark > at), default=len(code))
    return code[start + 1 : at].strip(), code[at + 1 : stop].strip()


def split_at_bar(code: str, scope: Scope) -> Sides:
    """Split a formula at its bar. A bar between two booleans means "or", and stays."""
    if "|" not in code:
        return Sides(code)
    outline = between_terms(code)
    outside = outermost(code)
    bars, disjunctions = [], []
    for match in re.finditer(r"\|", outline):
        at = match.start()
        if at < outline.find("~"):
            continue
        left, right = _operands(code, outline, at)
        if scope.is_boolean(left) and scope.is_boolean(right):
            disjunctions.append((scope.unquote(left), scope.unquote(right)))
        elif outside[at] == "|":
            bars.append(at)
        else:
            raise _random_effect(scope.unquote(right or _operands(code, outline, at + 1)[1]))
    if len(bars) > 1:
        raise DataError(
            "The formula has several bars. Write one, with the absorbed effects after it, as in "
            "'y ~ x | worker + year'. Instrumental variables are not offered, and clusters are "
            "given as fit(cluster=...)."
        )
    if disjunctions:
        _warn_of_or(*disjunctions[0])
    if not bars:
        return Sides(code)
    (at,) = bars
    notes = _absorbed_dummy(*_operands(code, outline, at), scope)
    effects = code[at + 1 :]
    return Sides(code[:at], None if effects.strip() == "0" else effects, notes)  # fixest's "none"


def _random_effect(group: str) -> DataError:
    group = group or "firm"
    return DataError(
        f"A bar inside parentheses, as in (1 | {group}), is lme4's random effect, which is not "
        f"offered. Absorb fixed effects with 'y ~ x | {group}', or cluster the standard errors by "
        f'{group} with fit(cluster=...). For "or", write I(a | b).'
    )


def _warn_of_or(left: str, right: str) -> None:
    warn(
        f'The bar between the booleans {left} and {right} was read as "or", so nothing was '
        f'absorbed at it. To absorb {right}, write | C({right}). To keep the meaning "or" '
        f"without this warning, write I({left} | {right})."
    )


def _absorbed_dummy(left: str, right: str, scope: Scope) -> tuple[str, ...]:
    """Note a bar between a boolean and a 0/1 column, which a reader could take for "or"."""
    are_dummies = scope.is_dummy(left) and scope.is_dummy(right)
    if not are_dummies or scope.is_boolean(left) == scope.is_boolean(right):
        return ()
    left, right = scope.unquote(left), scope.unquote(right)
    return (f'The bar absorbs {right}. For "{left} or {right}", write I({left} | {right}).',)


def crossed(effects: str) -> str:
    """Turn fixest's ``state^year`` among the absorbed effects into ``state:year``."""
    characters = list(effects)
    for match in re.finditer(r"\^(\s*\d)?", between_terms(effects)):
        characters[match.start()] = "**" if match[1] else ":"
    return "".join(characters)


def expanded(model: str, scope: Scope) -> str:
    """Turn R's ``(a + b)^2`` into ``(a + b)**2``, and refuse a caret that has two readings."""
    if "^" not in model:
        return model
    outline = between_terms(model)
    characters = list(model)
    for match in re.finditer(r"\^", outline):
        at = match.start()
        left, right = _operands(model, outline, at)
        if at < outline.find("~") or (scope.is_boolean(left) and scope.is_boolean(right)):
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

"""The columns that stand for a factor's levels, and the level that they are compared with."""

from dataclasses import replace
from typing import NamedTuple

import patsy

from ..arrays import Label
from ..errors import DataError, listing, show
from ..rows.labels import is_number, level_codes, level_text, tidy
from .formula.factors import Coding, Steps
from .formula.functions import LevelDummies, Relevel
from .terms import Variable, steps


class Selection(NamedTuple):
    """The levels that have a column in ``i()``, whatever else the formula holds."""

    codes: list[int]


def resolved(
    contrast: object, variable: Variable, listed: list[Label] | None
) -> tuple[Variable, object]:
    """Fit a contrast to a variable's levels, and tell the variable its reference.

    ``listed`` are a Categorical's categories, used or not.
    """
    if isinstance(contrast, Steps):
        names = [f"[>={level}]" for level in variable.levels[1:]]
        return variable, patsy.ContrastMatrix(steps(len(variable.levels)), names)
    if isinstance(contrast, LevelDummies):
        return _indicators(contrast, variable)
    if isinstance(contrast, Relevel):
        reference = _relevelled(contrast, variable, listed or list(variable.levels))
        return replace(variable, reference=reference), patsy.Treatment(reference)
    if isinstance(contrast, Coding):
        return _patsys(contrast, variable, listed or [])
    return variable, contrast


def _patsys(contrast: Coding, variable: Variable, listed: list[Label]) -> tuple[Variable, object]:
    """Make a contrast name the level that it would in patsy, which keeps unused and untidy ones."""
    rebuilt: object = object.__new__(contrast.kind)
    vars(rebuilt).update(contrast.attributes)
    for attribute in contrast.attributes.keys() & {"reference", "omit"}:
        level = _by_position(tidy(contrast.attributes[attribute]), listed)
        if level in listed and level not in variable.levels:
            raise DataError(
                f"{variable.factor.name} compares with {show(level)}, which no usable row has."
            )
        setattr(rebuilt, attribute, level)
    reference = _by_position(getattr(rebuilt, "reference", None), list(variable.levels))
    if reference in variable.levels:
        variable = replace(variable, reference=variable.levels[variable.levels.index(reference)])
    return variable, rebuilt


def _by_position(level: Label, levels: list[Label]) -> Label:
    if level not in levels and isinstance(level, int) and -len(levels) <= level < len(levels):
        return levels[level]
    return level


def _code(level: object, variable: Variable, option: str) -> int:
    """Find a level by its value or, as R's users write numbers and dates, by its text."""
    texts: dict[Label, int] = {level_text(x): code for code, x in enumerate(variable.levels)}
    codes = texts | level_codes(variable.levels)
    for spelling in (tidy(level), level_text(level)):
        if spelling in codes:
            return codes[spelling]
    raise DataError(
        f"In {variable.factor.name}, {option} names {show(level)}, which no usable row has. The "
        f"levels are {listing(variable.levels)}."
    )


def _relevelled(contrast: Relevel, variable: Variable, listed: list[Label]) -> Label:
    reference = tidy(contrast.reference)
    if isinstance(reference, list):
        raise DataError(f"{variable.factor.name} must name one level as ref=.")
    is_position = is_number(reference) and reference in range(1, len(listed) + 1)
    if is_position and reference not in listed:
        reference = listed[int(reference) - 1]  # type: ignore[call-overload]
    elif is_position and contrast.is_factor and listed.index(reference) + 1 != reference:
        other = level_text(listed[int(reference) - 1])  # type: ignore[call-overload]
        raise DataError(
            f"In {variable.factor.name}, R would take {reference} for a position, which is that of "
            f"the level {other}. Name the level in quotes: ref='{reference}' or ref='{other}'."
        )
    return variable.levels[_code(reference, variable, "ref=")]


def _indicators(contrast: LevelDummies, variable: Variable) -> tuple[Variable, Selection]:
    named = contrast.references
    if len(named) == 1 and named[0] is True and not isinstance(variable.levels[0], bool):
        named = [variable.levels[0]]  # fixest's ref=TRUE
    references = [_code(level, variable, "ref=") for level in named]
    if contrast.keep is not None:
        kept = {_code(level, variable, "keep=") for level in contrast.keep}
    else:
        first = 1 if contrast.omits_first and not references else 0
        kept = set(range(first, len(variable.levels)))
    codes = sorted(kept - set(references))
    if not codes:
        raise DataError(f"{variable.factor.name} leaves no level with a column of its own.")
    # Of -1 and a code such as -1000 for the never treated, the one amid the others is a time.
    references.sort(key=lambda code: not codes[0] < code < codes[-1])
    reference = variable.levels[references[0]] if references else None
    return replace(variable, reference=reference, prefix=contrast.prefix), Selection(codes)

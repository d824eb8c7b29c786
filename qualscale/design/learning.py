"""From what the scan found to the variables, response and design of a regression."""

import math
from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from ..arrays import Label
from ..errors import DataError, listing
from ..moments.scatter import constant_error
from ..rows.diagnosis import check_spellings, check_text, check_types, missing_marks, spelled
from ..rows.labels import (
    as_list,
    is_alphabetical,
    is_numbered,
    label_index,
    level_codes,
    numeral,
    position,
    sort_labels,
    sort_numerals,
    tidy,
)
from .coding import code_terms
from .contrasts import resolved
from .formula.factors import Steps, term_name
from .formula.functions import LevelDummies
from .formula.parsing import MOST_COLUMNS, Formula, too_wide
from .scan import Contents, Scan
from .terms import Design, Order, Response, Variable


def variable_of(contents: Contents) -> Variable:
    """Settle a factor's levels, refusing text that was meant as something else."""
    factor = contents.factor
    tally = contents.tally
    if contents.kind == "number":
        return Variable(factor, origin=contents.origin, portable=contents.portable)
    if contents.kind == "plain":
        check_text(factor.name, tally)
        check_spellings(factor.name, tally, f"C({spelled(factor.name)})")
    check_types(factor.name, tally)
    if isinstance(contents.contrast, LevelDummies):  # the periods "9" and "10" are in order of time
        return _labelled(contents, _natural_order(contents, (), ())[0])
    if not isinstance(contents.contrast, Steps):
        return _labelled(contents, contents.declared_order() or sort_labels(tally))
    order, basis = _natural_order(contents, (), ())
    if basis == "alphabet":
        raise DataError(
            f"{factor.name} needs an order of its levels, and they have none but that of the "
            f"alphabet: {listing(order)}. Use an ordered Categorical, or write monotone(x, "
            "levels=[...])."
        )
    return _labelled(contents, order, contents.contrast)


def _labelled(contents: Contents, order: Iterable[Label], steps: Steps | None = None) -> Variable:
    levels = tuple(label for label in order if label in contents.tally)
    counts = tuple(contents.tally[level] for level in levels)
    direction = steps.direction if steps else None
    return Variable(
        contents.factor, levels, portable=contents.portable, counts=counts, monotone=direction
    )


def check_variation(variables: Sequence[Variable]) -> None:
    """Refuse factors with a single level."""
    constant = [v.factor.name for v in variables if len(v.levels) == 1]
    if constant:
        raise constant_error(constant)


def least_widths(formula: Formula, variables: Sequence[Variable]) -> dict[Label, int]:
    """Bound each term's columns from below, refusing too many before any is made."""
    own = {variable.factor: variable for variable in variables}
    least: dict[Label, int] = {}
    for term in formula.terms:
        name = term_name(term)
        members = [own[factor] for factor in term]
        least[name] = math.prod(len(v.levels) - 1 if v.levels else len(v.origin) for v in members)
        # A term and those within it fill all its cells, whichever of them the formula names.
        if math.prod(len(v.levels or v.origin) for v in members) > MOST_COLUMNS + 1:
            raise too_wide(repr(name))
        if len(term) > 1 and any(variable.monotone for variable in members):
            raise DataError(f"In {name!r}, a monotone regressor cannot be part of an interaction.")
    _check_width(least)
    return least


def _check_width(widths: dict[Label, int]) -> None:
    if sum(widths.values()) > MOST_COLUMNS:
        raise too_wide(repr(max(widths, key=widths.__getitem__)))


def regression_design(formula: Formula, variables: Sequence[Variable], found: Scan) -> Design:
    """Code the terms as patsy would."""
    check_variation(variables)
    pairs = [
        resolved(contents.contrast, variable, contents.declared_order())
        for contents, variable in zip(found.contents, variables, strict=True)
    ]
    variables = [variable for variable, _ in pairs]
    terms = code_terms(formula.terms, variables, [contrast for _, contrast in pairs])
    _check_width({term.name: len(term.names) for term in terms})
    return Design(tuple(variables), terms, notes=formula.notes)


def _natural_order(
    contents: Contents, lost: Collection[Label], free: Collection[Label]
) -> tuple[list[Label], Order]:
    """Put labels in the order that the data give them, and say what that order rests on."""
    categories = contents.declared_order()
    if categories is not None and contents.kind in ("ordered", "coded"):
        return categories, "declared" if contents.kind == "ordered" else "codes"
    order = categories or sort_labels({*contents.tally, *lost})
    ranked = [label for label in order if label not in free]
    if categories is None or (order == sort_labels(order) and is_numbered(ranked)):
        ranked = sort_numerals(ranked)
        order = [*ranked, *(label for label in order if label in free)]
    return order, "alphabet" if len(ranked) > 2 and is_alphabetical(ranked) else "codes"


def response_of(found: Scan, levels: object = None, free_levels: object = None) -> Response:
    """Settle the levels of the response and their order."""
    contents: Contents = found.response
    name = contents.factor.name
    tally = contents.tally
    categories = contents.declared_order()
    check_types(name, tally)
    if isinstance(contents.contrast, Steps):
        raise DataError("monotone() is for regressors. For the response, fit with monotone=True.")
    if levels is None and contents.kind == "plain":
        _check_discrete(contents)
        check_spellings(name, tally, "levels=")
    known = categories or sort_numerals({*tally, *found.lost})
    free = [known[position(level, known, "free_levels")] for level in as_list(free_levels)]
    order, basis = _natural_order(contents, found.lost, free)
    if levels is not None:
        order = _given_levels(levels, contents, known, free)
        basis = "declared"
    variable = _labelled(contents, order)
    dtype = None
    if categories is not None:
        dtype = pd.CategoricalIndex([], label_index(categories), contents.kind == "ordered")
    places = tuple(i for i, level in enumerate(variable.levels) if level in free)
    if places and len(variable.levels) - len(places) < 2:
        raise DataError(
            f"free_levels must leave two levels of {name!r} in the order, to be the 0 and the 1 "
            "of the scale."
        )
    unused = tuple(label for label in order if label not in tally)
    return Response(variable, basis, dtype, places, unused)


def _check_discrete(contents: Contents) -> None:
    rows = contents.tally.total()
    marks = missing_marks(contents.tally)
    numbers = [numeral(label) for label in contents.tally if label not in marks]
    if None in numbers:
        return
    if any(number % 1 for number in numbers if number):
        continuous = len(numbers) > 50 or len(numbers) > max(10, rows / 3)
    else:
        continuous = len(numbers) > max(50, rows / 3)
    if continuous:
        gaps = (
            f" If {listing(marks)} marks a missing value, read the file with "
            f"na_values=[{listing(marks)}]."
            if marks
            else ""
        )
        raise DataError(
            f"The response {contents.factor.name!r} looks continuous: it has {len(numbers):,} "
            f"values in {rows:,} rows. Group them with pd.cut or pd.qcut, or write "
            f"C({spelled(contents.factor.name)}) if each is a level.{gaps}"
        )


def _given_levels(
    levels: object, contents: Contents, known: list[Label], free: list[Label]
) -> list[Label]:
    name = contents.factor.name
    present = sort_numerals(contents.tally)
    if not pd.api.types.is_list_like(levels, allow_sets=False):
        raise DataError(f"levels must list the levels in order: {listing(present)}.")
    codes = level_codes(known)
    given = [tidy(level) for level in as_list(levels)]
    order = [known[codes[level]] if level in codes else level for level in given]
    if len(set(order)) < len(order):
        raise DataError(f"levels names a level twice: {listing(order)}.")
    order += [level for level in dict.fromkeys(free) if level not in order]
    unknown = [x for x in order if x not in codes]
    absent = [x for x in present if x not in order]
    if unknown or absent:
        fault = f"names {listing(unknown)}" if unknown else f"lacks {listing(absent)}"
        raise DataError(
            f"levels {fault}, but the usable rows of {name!r} have {listing(present)}. List just "
            "those. Use subset= to leave a level out, or free_levels= to score it out of order."
        )
    return order

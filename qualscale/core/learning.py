"""From the survey's profiles to the variables, response and design of a regression."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .design import Design, Response, Variable
from .diagnosis import check_spellings, check_text, spelled
from .errors import DataError, listing
from .formula.coding import code_terms
from .formula.parsing import Formula
from .labels import is_number, label_index, sort_labels, sort_numerals, tidy
from .scatter import constant_error
from .survey import MOST_COLUMNS, Profile, Survey, too_wide


def variable_of(profile: Profile) -> Variable:
    """Settle a factor's levels, refusing text that was meant as something else."""
    factor = profile.factor
    if profile.kind == "number":
        return Variable(factor, origin=profile.origin, portable=profile.portable)
    if profile.kind == "plain":
        check_text(factor.name, profile.tally)
        check_spellings(factor.name, profile.tally, f"C({spelled(factor.name)})")
    order = profile.declared_order() or sort_labels(profile.tally)
    levels = tuple(label for label in order if label in profile.tally)
    return Variable(factor, levels, portable=profile.portable)


def check_variation(variables: Sequence[Variable]) -> None:
    """Refuse factors with a single level."""
    constant = [v.factor.name for v in variables if v.levels and len(v.levels) == 1]
    if constant:
        raise constant_error(constant)


def check_width(widths: dict[str, int]) -> None:
    """Refuse a design of too many columns, naming its widest term."""
    if sum(widths.values()) > MOST_COLUMNS:
        raise too_wide(repr(max(widths, key=lambda name: widths[name])))


def least_widths(formula: Formula, variables: Sequence[Variable]) -> dict[str, int]:
    """Bound each term's columns from below, refusing too many before any is made."""
    widths = {v.factor: len(v.levels) - 1 if v.levels else len(v.origin) for v in variables}
    least = {
        ":".join(factor.name for factor in term): math.prod(widths[f] for f in term)
        for term in formula.terms
    }
    check_width(least)
    return least


def regression_design(
    formula: Formula, variables: Sequence[Variable], profiles: Sequence[Profile]
) -> Design:
    """Code the terms as patsy would."""
    check_variation(variables)
    terms = code_terms(formula.terms, variables, [p.contrast for p in profiles])
    check_width({term.name: len(term.names) for term in terms})
    return Design(tuple(variables), terms)


def response_of(survey: Survey, levels: Any) -> tuple[Response, list[Any]]:
    """Settle the levels of the response and their order, and list those with no rows."""
    profile = survey.response
    name, tally = profile.factor.name, profile.tally
    categories = profile.declared_order()
    if levels is None and profile.kind == "plain":
        _check_discrete(profile)
        check_spellings(name, tally, "levels=")
    order = categories or sort_numerals({*tally, *survey.lost})
    if levels is not None:
        order = _given_levels(levels, profile, order)
    used = tuple(label for label in order if label in tally)
    dtype = None
    if categories is not None:
        ordered = profile.kind == "ordered"
        dtype = pd.CategoricalIndex([], label_index(categories), ordered)
    variable = Variable(profile.factor, used, portable=profile.portable)
    response = Response(variable, levels is not None or profile.kind == "ordered", dtype)
    return response, [label for label in order if label not in tally]


def _check_discrete(profile: Profile) -> None:
    labels, rows = profile.tally, profile.tally.total()
    if not all(map(is_number, labels)):
        return
    fractional = any(label % 1 for label in labels)
    if fractional:
        continuous = len(labels) > 50 or len(labels) > max(10, rows / 3)
    else:
        continuous = len(labels) > max(50, rows / 3)
    if continuous:
        raise DataError(
            f"The response {profile.factor.name!r} looks continuous: it has {len(labels):,} "
            f"values in {rows:,} rows. Group them with pd.cut or pd.qcut, or write "
            f"C({spelled(profile.factor.name)}) if each is a level."
        )


def _given_levels(levels: Any, profile: Profile, known: list[Any]) -> list[Any]:
    name, present = profile.factor.name, sort_numerals(profile.tally)
    if not pd.api.types.is_list_like(levels, allow_sets=False):
        raise DataError(f"levels must list the levels in order: {listing(present)}.")
    order = [tidy(level) for level in levels]
    if len(set(order)) < len(order):
        raise DataError(f"levels names a level twice: {listing(order)}.")
    unknown = [x for x in order if x not in known]
    absent = [x for x in present if x not in order]
    if unknown or absent:
        fault = f"names {listing(unknown)}" if unknown else f"lacks {listing(absent)}"
        raise DataError(
            f"levels {fault}, but the usable rows of {name!r} have {listing(present)}. "
            "List just those, and use subset= to leave a level out."
        )
    return [present[present.index(x)] if x in profile.tally else x for x in order]

"""Which marginal effects each column of the data has, and how each is measured.

An effect belongs to a column and not to a term, so ``age`` has one effect in ``age + I(age**2)``.
A categorical column has one for each level but the reference, and a number has its derivative.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Label
from ..design.terms import Design, Term, Variable
from ..errors import DataError, show, warn
from ..passes.intake import check_portable
from ..passes.sample import Sample
from ..rows.labels import sort_labels
from .edits import Change, Derivative, Increase, Switch, plan_derivative
from .values import Labels, Values, values_of

_PURPOSE = "This marginal effect"
_MOST_VALUES = 50  # of a number that a term treats as categories, or of text that none does
_ONLY_CODES = re.compile(r"(C|monotone|factor|as\.factor|relevel)\(\s*(\w+|`[^`]+`)\s*[,)]")


class Effect(NamedTuple):
    """One row of a table of effects."""

    name: Label
    change: Change | None  # None if it is known only by ``design_change``
    design_change: Floats | None = None  # if that is the same in every row


class _NoEffect(DataError):
    """A column has no effect that could be reported."""


def readers(design: Design, column: Label) -> list[Variable]:
    """Give the variables that read a column of the data."""
    return [variable for variable in design.variables if column in variable.factor.columns]


def terms_reading(design: Design, columns: Sequence[Label]) -> tuple[Term, ...]:
    """Give the terms whose values depend on any of these columns."""
    members = {i for i, x in enumerate(design.variables) if set(columns) & set(x.factor.columns)}
    return tuple(
        term
        for term in design.terms
        if any(members.intersection(product.variables) for product in term.products)
    )


def _has_own_levels(variable: Variable) -> bool:
    """Tell whether a variable's levels are the column's own labels."""
    factor = variable.factor
    is_bare = not factor.code or _ONLY_CODES.match(factor.name) is not None
    return bool(variable.levels) and len(factor.columns) == 1 and is_bare


def _of_main_effect(design: Design, column: Label, amount: float | None) -> list[Effect] | None:
    """Read the effects off the design, if the column enters only as a plain main effect."""
    terms = terms_reading(design, [column])
    variable = design.main_effect(terms[0]) if len(terms) == 1 else None
    if variable is None or (variable.factor.code and not _has_own_levels(variable)):
        return None
    place = design.slices[terms[0].name]
    contrast = terms[0].products[0].contrasts[0]

    def change_of(own_columns: Floats | float) -> Floats:
        row = np.zeros(len(design.names))
        row[place] = own_columns
        return row

    if contrast is None:
        return [Effect(column, None, change_of(1.0 if amount is None else amount))]
    reference = variable.reference_code
    return [
        Effect(f"{column}[T.{level}]", None, change_of(contrast[code] - contrast[reference]))
        for code, level in enumerate(variable.levels)
        if code != reference
    ]


def _column_effects(
    sample: Sample, column: Label, values: Values, amount: float | None, at: Sequence[Label]
) -> list[Effect]:
    """Choose how a column changes: between its levels, by an amount, or by a derivative.

    ``at`` are the values that at= gives it, at which the derivative must exist too.
    """
    variables = readers(sample.design, column)
    if isinstance(values, Labels) or any(map(_has_own_levels, variables)):
        return _level_effects(column, values, variables)
    if amount is not None:
        return [Effect(column, Increase(column, amount))]
    if len(values.values) < 2:
        raise _NoEffect(f"{show(column)} does not vary.")
    covered = np.union1d(values.values, np.array(at, float))
    found = plan_derivative(variables, column, sample.first_rows(_PURPOSE), covered)
    if isinstance(found, Derivative):
        return [Effect(column, found)]
    if values.are_all and len(values.values) <= (_MOST_VALUES if found.levels else 2):
        return _level_effects(column, values, variables)
    raise _NoEffect(
        f"The term {found.factor.name!r} jumps, or is infinitely steep, so it has no derivative "
        f"by {show(column)}. For the effect of one more unit, give change={{{column!r}: 1}}."
    )


def _level_effects(column: Label, values: Values, variables: Sequence[Variable]) -> list[Effect]:
    """Compare each level of a column with its reference level, or else with the first."""
    if own := [x for x in variables if x.levels and set(x.levels) == set(values.labels or ())]:
        variable = next((x for x in own if x.reference is not None), own[0])
        levels = list(variable.levels)
        reference = levels[variable.reference_code]
    elif isinstance(values, Labels) and values.are_dates:
        raise _NoEffect(
            f"{show(column)} holds dates. Make the number that the formula takes from them a "
            "column of the data."
        )
    elif values.labels is None or len(values.labels) > _MOST_VALUES:
        raise _NoEffect(
            f"{show(column)} has too many distinct values to compare. Make the term that reads "
            "it a column of the data."
        )
    else:
        levels = sort_labels(values.labels)
        reference = levels[0]
    before = values.example(column, reference)
    return [
        Effect(f"{column}[T.{level}]", Switch(column, values.example(column, level), before))
        for level in levels
        if level != reference
    ]


def absorbed_columns(sample: Sample) -> set[Label]:
    """Give the columns of the data whose effects are partly among the absorbed ones."""
    own = {name for effect in sample.absorbed for x in effect.factors for name in x.columns}
    return own | set(sample.design.dropped_columns)


def plan_effects(
    sample: Sample,
    amounts: Mapping[Label, float | None],
    settings: Mapping[Label, Sequence[Label]],
    *,
    were_named: bool,
    is_linear: bool,
) -> list[Effect]:
    """Plan the effects of some columns, each of an added amount or else by its derivative.

    A column that has no effect is left out with a warning, unless the user named it. If the
    outcome ``is_linear`` in the design's row, a plain main effect needs no pass.
    """
    design = sample.design
    check_portable(design.variables, "once that column is changed")
    absorbed = absorbed_columns(sample)
    columns = [column for column in amounts if column not in absorbed]
    planned: dict[Label, list[Effect] | None] = dict.fromkeys(columns)
    if is_linear:
        planned = {column: _of_main_effect(design, column, amounts[column]) for column in columns}
    unsettled = [column for column in columns if planned[column] is None]
    values = values_of(sample, unsettled, _PURPOSE)

    effects = []
    causes = {}
    for column, amount in amounts.items():
        if column in absorbed:
            causes[column] = (
                f"Part of the effect of {show(column)} lies in the absorbed effects, which have no "
                "standard errors. For the effect of an interaction, as in a difference in "
                "differences, make its product a column of the data."
            )
            continue
        try:
            effects += planned[column] or _column_effects(
                sample, column, values[column], amount, settings.get(column, [])
            )
        except _NoEffect as cause:
            causes[column] = str(cause)
    if causes and (were_named or not effects):
        raise DataError(" ".join(causes.values()))
    if causes:
        warn(
            f"No effect is reported for {' or '.join(map(show, causes))}. "
            f"{' '.join(causes.values())}"
        )
    return effects

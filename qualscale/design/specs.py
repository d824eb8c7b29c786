"""What a model asks of its columns, from which the first scan of the rows makes a design.

The scan only counts each factor's labels. A specification checks them, puts them in order as the
levels of a ``Variable`` or the ``Response``, and chooses the columns that stand for them.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Floats, Label
from ..errors import DataError, listing, show
from ..moments.scatter import constant_error
from ..rows.diagnosis import (
    check_spellings,
    check_text,
    check_types,
    missing_marks,
    numeric_categories,
    reading_hint,
    spelled,
)
from ..rows.labels import (
    as_list,
    is_alphabetical,
    is_number,
    is_numbered,
    label_index,
    level_codes,
    numeral,
    position,
    sort_labels,
    sort_numerals,
    sort_periods,
    tidy,
)
from ..rows.reader import RowCount
from .coding import code_terms, resolve_contrast
from .formula.factors import Steps, term_name
from .formula.functions import LevelDummies
from .formula.parsing import MOST_COLUMNS, Formula, too_wide
from .scan import Contents, Scan
from .terms import Design, Order, Product, Response, Term, Variable, steps

USE_PAIRWISE = (
    'Give the model missing="pairwise" to take each correlation from the rows that have both '
    "values, or leave out the indicators that are missing most often."
)


@dataclass(frozen=True)
class RegressionSpec:
    """A response with levels, and regressors that are coded as patsy codes them."""

    formula: Formula
    levels: object = None
    free_levels: object = None

    def design(self, found: Scan) -> tuple[Design, Response | None]:
        """Make the columns and any response."""
        response = response_of(found, self.levels, self.free_levels) if found.response else None
        variables = [_variable_of(contents) for contents in found.contents]
        widths = _least_widths(self.formula, variables)
        if response:
            check_size(response, found.count, widths)
        _check_variation(variables)
        pairs = [
            resolve_contrast(contents.contrast, variable, contents.declared_order())
            for contents, variable in zip(found.contents, variables, strict=True)
        ]
        variables = [variable for variable, _ in pairs]
        terms = _coded(self.formula, variables, [contrast for _, contrast in pairs])
        _check_width({term.name: len(term.names) for term in terms})
        return Design(tuple(variables), terms, notes=self.formula.notes), response


@dataclass(frozen=True)
class NumbersSpec:
    """Numeric columns as they are, in the groups of a response."""

    formula: Formula

    def design(self, found: Scan) -> tuple[Design, Response]:
        """Make the columns and the response."""
        names = [factor.label for factor in self.formula.factors]
        origin = np.array([contents.origin[0] for contents in found.contents])
        return Design.of_numbers(names, origin), response_of(found)


@dataclass(frozen=True)
class IndexSpec:
    """Indicators in the formula's order. An ordinal one has a step 1{x ≥ k} for each level."""

    formula: Formula
    columns: Sequence[Label]  # all those of the data, for a hint on how the file was read
    is_pairwise: bool
    everyone: Design | None = None  # that of all the rows, if these are a reference group

    def design(self, found: Scan) -> tuple[Design, None]:
        """Make the columns. There is no response."""
        terms = self.formula.terms
        with blaming_missing_values(found.count, len(terms)):
            if found.count.nobs < 2:
                raise DataError("An index needs two or more rows, and these data have one.")
        for contents in found.contents:
            _check_ordinal(contents, self.columns)
        variables = [_variable_of(contents) for contents in found.contents]
        with blaming_missing_values(found.count, len(terms)):
            _check_variation(variables)
        _least_widths(self.formula, variables)
        for i, contents in enumerate(found.contents):
            grades = contents.declared_order() if contents.kind in ("ordered", "coded") else None
            grades = grades or (self.everyone and self.everyone.variables[i].levels)
            if grades and variables[i].levels:
                counts = tuple(contents.tally.get(grade, 0) for grade in grades)
                variables[i] = replace(variables[i], levels=tuple(grades), counts=counts)
        places = {variable.factor: i for i, variable in enumerate(variables)}
        coded = (
            _indicator_term(tuple(places[factor] for factor in term), variables) for term in terms
        )
        return Design(tuple(variables), tuple(coded), tabulate=not self.is_pairwise), None


Spec: TypeAlias = RegressionSpec | NumbersSpec | IndexSpec


def _coded(
    formula: Formula, variables: Sequence[Variable], contrasts: Sequence[object]
) -> tuple[Term, ...]:
    """Code the reduced form, and then any endogenous terms as the equation has them.

    A term's coding depends on the other terms of its model, and no model has both the instruments
    and what they stand in for.
    """

    def without(names: Sequence[str]) -> tuple[Term, ...]:
        terms = [term for term in formula.terms if term_name(term) not in names]
        return code_terms(terms, variables, contrasts)

    reduced = without(formula.endogenous)
    if not formula.endogenous:
        return reduced
    equation = without(formula.instruments)
    columns = {term.name: term.names for term in reduced}
    if unlike := [x.name for x in equation if columns.get(x.name, x.names) != x.names]:
        raise DataError(
            f"The control {listing(unlike)} contains an instrument or an instrumented regressor "
            "for each of its categories. Move it after the last bar, or leave it out."
        )
    return (*reduced, *(term for term in equation if term.name not in columns))


def check_size(response: Response, count: RowCount, widths: dict[Label, int]) -> None:
    """Refuse a single level, and fewer rows than parameters."""
    levels = response.variable.levels
    columns = sum(widths.values())
    dropped = f" {count.describe()}" if count.dropped else ""
    if len(levels) < 2:
        raise DataError(
            f"The response {response.name!r} has only one level, {listing(levels)}, in "
            f"{count.nobs:,.0f} rows. A scale needs two or more.{dropped}"
        )
    if count.nobs < columns + len(levels):
        widest = max(widths, key=lambda name: widths[name])
        culprit = ""
        if widths[widest] > 1:
            culprit = f" The term {show(widest)} alone has {widths[widest]:,}."
        raise DataError(
            f"There are fewer rows than parameters: {count.nobs:,.0f} rows for {len(levels)} "
            f"levels and {columns:,} columns.{culprit} Use fewer terms.{dropped}"
        )


def _check_ordinal(contents: Contents, columns: Sequence[Label]) -> None:
    """Refuse an indicator that is neither a number nor labels in a known order."""
    numbered = contents.kind == "declared" and all(map(is_number, contents.tally))
    name, columns_read = contents.factor.name, contents.factor.columns
    if contents.contrast is not None:
        raise DataError(f"An index takes no contrasts, nor monotone(). Leave them out of {name!r}.")
    if contents.kind in ("number", "boolean", "ordered", "coded") or numbered:
        return
    if contents.kind == "plain":
        check_text(name, contents.tally)
    elif numeric_categories(contents.tally):
        raise DataError(
            f"Column {show(name)} is a Categorical of numbers. A numeric variable from Stata or "
            "SPSS is read this way if some of its values have labels. To get the numbers, give "
            "labels=False to qs.read_data, or use pd.to_numeric."
        )
    column = show(columns_read[0] if len(columns_read) == 1 else name)
    if len(contents.tally) == 2 and contents.tally.total() > 2 and not contents.factor.code:
        raise DataError(
            f"Column {column} holds the labels {listing(contents.tally)} in no order. Name the one "
            f"that counts for more, as in I({spelled(name)} == "
            f"{show(sort_labels(contents.tally)[-1])}) in a formula, or make the column an ordered "
            "Categorical."
        )
    raise DataError(
        f"Column {column} holds labels in no order, such as {listing(contents.tally, 3)}. If "
        f"they name the units, use data.set_index({column}). If they are ordered grades, use "
        f"OGI and make the column pd.Categorical(data[{column}], categories=[...], "
        f"ordered=True).{reading_hint(columns)}"
    )


def _indicator_term(members: tuple[int, ...], variables: Sequence[Variable]) -> Term:
    """Code one indicator of an index: a product of numbers, or the steps of an ordinal column."""
    first = variables[members[0]]
    name = first.factor.label
    if len(members) > 1:
        name = ":".join(variables[i].factor.name for i in members)
        if any(variables[i].levels for i in members):
            raise DataError(f"The interaction {name!r} has an ordinal part, so it has no order.")
    contrasts = (_steps_of(first),) if first.levels else (None,) * len(members)
    product = Product(members, contrasts)
    width = product.width(variables)
    names = (name,) if width == 1 else tuple(f"{name}[{j}]" for j in range(width))
    return Term(name, names, (product,))


def _steps_of(variable: Variable) -> Floats:
    """Give a step for each grade that occurs, but the first.

    A grade that does not occur lies evenly between its neighbours that do, or at the nearest end.
    """
    seen = np.flatnonzero(variable.counts)
    places = np.arange(len(variable.levels))
    return np.column_stack([np.interp(places, seen, step) for step in steps(len(seen)).T])


@contextmanager
def blaming_missing_values(count: RowCount, columns: int) -> Iterator[None]:
    """Name the true cause of a failure on so few rows that any indicators would look dependent."""
    try:
        yield
    except DataError as error:
        if not count.dropped or count.rows > columns + 1:
            raise
        raise DataError(
            f"Missing values leave only {count.rows:,} of {count.rows + count.dropped:,} rows, "
            f"which is too few for these indicators. They are in {count.describe_gaps()}. "
            f"{USE_PAIRWISE}"
        ) from error


def _variable_of(contents: Contents) -> Variable:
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
        order = _natural_order(contents, (), ())[0]
        is_given = contents.kind in ("ordered", "coded") or not is_alphabetical(order)
        return _labelled(contents, order if is_given else sort_periods(order))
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


def _check_variation(variables: Sequence[Variable]) -> None:
    """Refuse factors with a single level."""
    constant = [v.factor.name for v in variables if len(v.levels) == 1]
    if constant:
        raise constant_error(constant)


def _least_widths(formula: Formula, variables: Sequence[Variable]) -> dict[Label, int]:
    """Give the fewest columns that each term can have, and refuse too many before any is made."""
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


def _natural_order(
    contents: Contents, lost: Collection[Label], free: Collection[Label]
) -> tuple[list[Label], Order]:
    """Order labels by their categories, numbers or alphabet, and say which of these decided.

    ``lost`` labels occur only in dropped rows, and ``free`` ones are outside the order.
    """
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
    """Refuse a response that has so many distinct numbers that it must be continuous."""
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
        shown = listing(marks)
        gaps = f" If {shown} marks a missing value, read the file with na_values=[{shown}]."
        raise DataError(
            f"The response {contents.factor.name!r} looks continuous: it has {len(numbers):,} "
            f"values in {rows:,} rows. Group them with pd.cut or pd.qcut, or write "
            f"C({spelled(contents.factor.name)}) if each is a level.{gaps if marks else ''}"
        )


def _given_levels(
    levels: object, contents: Contents, known: list[Label], free: list[Label]
) -> list[Label]:
    """Read ``levels=``, which must list just the levels that occur. Free ones may be left out."""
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

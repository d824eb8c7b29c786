"""What a model asks of its columns, from which the first scan of the rows makes a design."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..arrays import Label
from ..errors import DataError, listing, show
from ..rows.diagnosis import check_text, numeric_categories, reading_hint
from ..rows.labels import is_number
from ..rows.reader import RowCount
from .formula.parsing import Formula
from .learning import check_variation, least_widths, regression_design, response_of, variable_of
from .scan import Contents, Scan
from .terms import Design, Product, Response, Term, Variable, steps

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

    def design(self, found: Scan) -> tuple[Design, Response]:
        """Make the columns and the response."""
        response = response_of(found, self.levels, self.free_levels)
        variables = [variable_of(contents) for contents in found.contents]
        check_size(response, found.count, least_widths(self.formula, variables))
        return regression_design(self.formula, variables, found), response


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

    def design(self, found: Scan) -> tuple[Design, None]:
        """Make the columns. There is no response."""
        terms = self.formula.terms
        with blaming_missing_values(found.count, len(terms)):
            if found.count.nobs < 2:
                raise DataError("An index needs two or more rows, and these data have one.")
        for contents in found.contents:
            _check_ordinal(contents, self.columns)
        variables = [variable_of(contents) for contents in found.contents]
        with blaming_missing_values(found.count, len(terms)):
            check_variation(variables)
        least_widths(self.formula, variables)
        places = {variable.factor: i for i, variable in enumerate(variables)}
        coded = (_term(tuple(places[factor] for factor in term), variables) for term in terms)
        return Design(tuple(variables), tuple(coded), tabulate=not self.is_pairwise), None


Spec: TypeAlias = RegressionSpec | NumbersSpec | IndexSpec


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
    numbered = contents.kind == "declared" and all(map(is_number, contents.tally))
    name = contents.factor.name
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
    raise DataError(
        f"Column {show(name)} holds labels in no order, such as {listing(contents.tally, 3)}. If "
        f"they name the units, use data.set_index({show(name)}). If they are ordered grades, use "
        f"OGI and make the column pd.Categorical(data[{show(name)}], categories=[...], "
        f"ordered=True).{reading_hint(columns)}"
    )


def _term(members: tuple[int, ...], variables: Sequence[Variable]) -> Term:
    first = variables[members[0]]
    name = first.factor.label
    if len(members) > 1:
        name = ":".join(variables[i].factor.name for i in members)
        if any(variables[i].levels for i in members):
            raise DataError(f"The interaction {name!r} has an ordinal part, so it has no order.")
    contrasts = (steps(len(first.levels)),) if first.levels else (None,) * len(members)
    product = Product(members, contrasts)
    width = product.width(variables)
    return Term(
        name,
        (name,) if width == 1 else tuple(f"{name}[{j}]" for j in range(width)),
        (product,),
    )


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

"""The indicators of an index, and the columns that stand for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.design import Design, Piece, Term, Variable
from ..core.diagnosis import check_text, reading_hint
from ..core.errors import DataError, listing, show
from ..core.intake import Intake
from ..core.labels import is_number
from ..core.learning import check_variation, least_widths, variable_of
from ..core.saving import saved
from ..core.survey import Profile
from .biunit_form import check_names, importances


@saved("indicators")
@dataclass(frozen=True)
class Indicators:
    """A number is one column; an ordinal indicator is a step 1{x ≥ k} for each level k > 0."""

    names: tuple[Any, ...]
    levels: tuple[Any, ...]  # None for a number
    directions: np.ndarray  # -1 where less is better
    importance: np.ndarray

    @classmethod
    def of(
        cls, names: Sequence[Any], levels: Sequence[Any], reverse: Any, importance: Any
    ) -> Indicators:
        """Check ``reverse`` and ``importance`` against the names."""
        if len(set(names)) < len(names):
            raise DataError(f"Two indicators have one name, among {listing(names)}. Rename one.")
        reverse = _as_list(reverse)
        check_names(reverse, names, "reverse")
        directions = np.array([-1.0 if name in reverse else 1.0 for name in names])
        return cls(tuple(names), tuple(levels), directions, importances(importance, names))

    @cached_property
    def widths(self) -> np.ndarray:
        """The number of columns of each indicator."""
        return np.array([len(levels) - 1 if levels else 1 for levels in self.levels])

    @cached_property
    def owners(self) -> np.ndarray:
        """The indicator of each column."""
        return np.repeat(np.arange(len(self.names)), self.widths)

    @cached_property
    def signs(self) -> np.ndarray:
        """The direction of each column."""
        return self.directions[self.owners]

    @cached_property
    def nu(self) -> np.ndarray:
        """The importance of each column: an indicator's steps share its own equally."""
        return (self.importance / self.widths)[self.owners]

    @cached_property
    def owner_names(self) -> list[Any]:
        """The name of each column's indicator."""
        return [self.names[i] for i in self.owners]

    @cached_property
    def column_names(self) -> list[Any]:
        """A number's or a boolean's own name, or for example ``grade[>=3]``."""
        found = []
        for name, levels, direction in zip(self.names, self.levels, self.directions, strict=True):
            if not levels or _is_boolean(levels):
                found.append(name)
            else:
                sign = ">=" if direction > 0 else "<"
                found += [f"{name}[{sign}{level}]" for level in levels[1:]]
        return found

    @property
    def ordinal(self) -> list[Any]:
        """The names of the ordinal indicators, other than booleans."""
        pairs = zip(self.names, self.levels, strict=True)
        return [name for name, levels in pairs if levels and not _is_boolean(levels)]

    def add_up(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis, which has an entry for each column, within each indicator."""
        return np.add.reduceat(values, self.widths.cumsum() - self.widths, axis=-1)

    def add_up_matrix(self, matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Give the covariances of the indicators' weighted sums of their columns."""
        return self.add_up(self.add_up(matrix * weights * weights[:, None]).T)

    def without(self, position: int) -> Indicators:
        """Leave one indicator out."""
        keep = [i for i in range(len(self.names)) if i != position]
        names, levels = (tuple(items[i] for i in keep) for items in (self.names, self.levels))
        return Indicators(names, levels, self.directions[keep], self.importance[keep])


def _is_boolean(levels: tuple[Any, ...]) -> bool:
    return len(levels) == 2 and levels[0] is False and levels[1] is True


def _as_list(names: Any) -> list[Any]:
    if names is None:
        return []
    return list(names) if pd.api.types.is_list_like(names) else [names]


def steps(size: int) -> np.ndarray:
    """Give the contrast matrix of the steps 1{x ≥ k}, for ``size`` levels."""
    return np.tri(size, size - 1, -1)


def _check_ordinal(profile: Profile, columns: Sequence[Any]) -> None:
    numbered = profile.kind == "declared" and all(map(is_number, profile.tally))
    name = profile.factor.name
    if profile.contrast is not None:
        raise DataError(f"An index takes no contrasts. Leave them out of {name!r}.")
    if profile.kind in ("number", "boolean", "ordered") or numbered:
        return
    if profile.kind == "plain":
        check_text(name, profile.tally)
    raise DataError(
        f"Column {show(name)} holds labels in no order, such as {listing(profile.tally, 3)}. "
        "If they name the units, use set_index. If they are grades, give OGI a "
        f"pd.Categorical(column, categories=[...], ordered=True).{reading_hint(columns)}"
    )


def index_design(intake: Intake, reverse: Any, importance: Any) -> tuple[Design, Indicators]:
    """Make the columns of an index, in the formula's order."""
    formula, profiles = intake.formula, intake.survey.profiles
    for profile in profiles:
        _check_ordinal(profile, intake.source.names)
    variables = [variable_of(profile) for profile in profiles]
    check_variation(variables)
    least_widths(formula, variables)
    places = {variable.factor: i for i, variable in enumerate(variables)}
    terms: list[Term] = []
    names: list[Any] = []
    levels: list[Any] = []
    for factors in formula.terms:
        term = _term(tuple(places[factor] for factor in factors), variables)
        own = variables[places[factors[0]]].levels
        terms.append(term)
        names += [term.name] if own else term.names
        levels += [own] if own else [None] * len(term.names)
    design = Design(tuple(variables), tuple(terms), intake.reader.missing != "pairwise")
    return design, Indicators.of(names, levels, reverse, importance)


def _term(members: tuple[int, ...], variables: Sequence[Variable]) -> Term:
    first = variables[members[0]]
    name = first.factor.label
    if len(members) > 1:
        name = ":".join(variables[i].factor.name for i in members)
        if any(variables[i].levels for i in members):
            raise DataError(f"The interaction {name!r} has an ordinal part, so it has no order.")
    contrasts = (steps(len(first.levels)),) if first.levels else (None,) * len(members)
    piece = Piece(members, contrasts)
    width = piece.width(variables)
    return Term(
        name,
        (name,) if width == 1 else tuple(f"{name}[{j}]" for j in range(width)),
        (piece,),
    )

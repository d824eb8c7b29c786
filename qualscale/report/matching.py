"""Which coefficients of several models share a row, which rows are shown, and in what order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import TypeAlias, TypeVar, cast

import pandas as pd

from ..arrays import Label
from ..errors import DataError, listing, show
from .column import ModelColumn
from .document import label
from .names import Labeller, Levels, Part, parse, spellings, variable_of, with_references

T = TypeVar("T")
Names: TypeAlias = Sequence[str] | str | None

_LONGEST_PERMUTED = 4


@dataclass(frozen=True)
class Coefficient:
    """One row of a model's estimates, with what its name says."""

    name: Label
    place: int
    parts: tuple[Part, ...]
    context: tuple[tuple[Label, Label], ...] = ()  # such as the answer whose probability changes
    is_cutpoint: bool = False
    response: str = ""

    @property
    def factors(self) -> frozenset[str]:
        """The factors of its term, as the formula spells them."""
        return frozenset(part.factor for part in self.parts)

    @property
    def variables(self) -> frozenset[str]:
        """The variables of its term."""
        return frozenset(part.meaning[0] for part in self.parts)

    @property
    def term(self) -> Hashable:
        """A key that is equal for all the coefficients of one term."""
        return self.variables, self.context

    @property
    def meaning(self) -> Hashable:
        """A key that is equal for all spellings, such as x:C(z)[T.b] and z[T.b]:x."""
        return frozenset(part.meaning for part in self.parts), self.context

    @property
    def spelling(self) -> Hashable:
        """The name, whatever the order of its factors."""
        return frozenset(part.text for part in self.parts), self.context

    @property
    def spellings(self) -> list[Label]:
        """The name, and the same with its factors in each other order."""
        texts = [part.text for part in self.parts]
        orders = permutations(texts) if len(texts) <= _LONGEST_PERMUTED else [texts]
        return [self.name] if self.context else [self.name, *map(":".join, orders)]


@dataclass(eq=False)
class Row:
    """The coefficients that share a row, by the number of their column."""

    members: dict[int, Coefficient] = field(default_factory=dict)

    @property
    def first(self) -> Coefficient:
        """The coefficient that gives the row its name."""
        return next(iter(self.members.values()))

    @property
    def period(self) -> Part | None:
        """The level of an ``i()`` that the row is for, if any."""
        return next((part for part in self.first.parts if part.is_period and part.level), None)

    @property
    def path(self) -> tuple[Part, ...]:
        """What multiplies the period, which tells the paths of one model apart."""
        return tuple(part for part in self.first.parts if part is not self.period)

    def label(self, labeller: Labeller) -> str:
        """Write the row's name for a reader."""
        first = self.first
        own = labeller.own(*(name for x in self.members.values() for name in x.spellings))
        if own is not None:
            return own
        if first.is_cutpoint:
            return f"{labeller('Cutpoint')}: {label(first.name)}"
        # The user may have labelled a factor as any one of the models spells it.
        default = Labeller(None).product
        labelled = (
            x for x in self.members.values() if labeller.product(x.parts) != default(x.parts)
        )
        product = labeller.product(next(labelled, first).parts)
        return ", ".join([product, *self.context(labeller)])

    def context(self, labeller: Labeller) -> list[str]:
        """Write where an effect was taken, as in "age = 30"."""
        return [labeller.setting(*pair, " = ", self.first.response) for pair in self.first.context]


def levels_of(column: ModelColumn) -> Levels:
    """Give each factor's levels as they are written in the names of coefficients."""
    return {str(factor): spellings(levels) for factor, levels in column.factors.items()}


def _described(index: pd.Index, levels: Levels) -> Iterable[Coefficient]:
    if not isinstance(index, pd.MultiIndex):
        for place, name in enumerate(index):
            yield Coefficient(name, place, parse(label(name), levels))
        return
    main = next((i for i, name in enumerate(index.names) if name in ("variable", "term")), 0)
    for place, names in enumerate(index):
        context = tuple(
            pair for i, pair in enumerate(zip(index.names, names, strict=True)) if i != main
        )
        parts = parse(label(names[main]), levels)
        yield Coefficient(": ".join(map(label, names)), place, parts, context)


def coefficients(column: ModelColumn) -> list[Coefficient]:
    """Read a model's names. A dummy's reference is whatever level its term has no column for."""
    levels = levels_of(column)
    found = list(_described(column.estimates.index, levels))

    present: dict[tuple[frozenset[str], str], set[str | None]] = {}  # by term and factor
    for coefficient in found:
        for part in coefficient.parts:
            present.setdefault((coefficient.factors, part.factor), set()).add(part.level)
    absent = {}
    for (term, factor), seen in present.items():
        known = dict.fromkeys(levels.get(factor, {}).values())
        is_understood = seen <= known.keys()
        absent[term, factor] = [x for x in known if x not in seen] if is_understood else []
    described = []
    for coefficient in found:
        parts = tuple(
            with_references(part, absent[coefficient.factors, part.factor])
            for part in coefficient.parts
        )
        is_cutpoint = coefficient.name in column.cutpoints
        described.append(
            replace(coefficient, parts=parts, is_cutpoint=is_cutpoint, response=column.response)
        )
    return described


def shared_rows(
    models: Sequence[Sequence[Coefficient]], key: Callable[[Coefficient], Hashable]
) -> list[Row]:
    """Put the coefficients with one key in one row, in the order of first appearance."""
    rows: dict[Hashable, Row] = {}
    for i, model in enumerate(models):
        seen: Counter[Hashable] = Counter()  # two coefficients of one model never share a row
        for coefficient in model:
            own = key(coefficient)
            rows.setdefault((own, seen[own]), Row()).members[i] = coefficient
            seen[own] += 1
    return list(rows.values())


def level_places(columns: Sequence[ModelColumn]) -> dict[str, dict[str, int]]:
    """Give the order of each variable's levels, merged over the models."""
    merged: dict[str, list[str]] = {}
    for column in columns:
        for factor, levels in levels_of(column).items():
            known = merged.setdefault(variable_of(factor.removesuffix("::")), [])
            seen = set(known)
            new: list[str] = []  # levels that go before the next one that is known
            for level in dict.fromkeys(levels.values()):
                if level not in seen:
                    new.append(level)
                elif new:
                    place = known.index(level)
                    known[place:place] = new
                    new = []
            known += new
    return {name: {level: i for i, level in enumerate(own)} for name, own in merged.items()}


def in_order_of_time(rows: Sequence[Row], places: Mapping[str, Mapping[str, int]]) -> list[Row]:
    """Put each period that only a later model has among the other periods of its path."""
    ordered: list[Row] = []
    paths: dict[Hashable, list[tuple[int, Row]]] = {}
    for row in rows:
        place = len(ordered)
        if period := row.period:
            time = places.get(period.variable, {}).get(str(period.level), 0)
            path = paths.setdefault((row.first.term, *(x.meaning for x in row.path)), [])
            if path and min(row.members) > min(min(other.members) for _, other in path):
                earlier = [ordered.index(other) for when, other in path if when <= time]
                place = max(earlier) + 1 if earlier else min(ordered.index(x) for _, x in path)
            path.append((time, row))
        ordered.insert(place, row)
    return ordered


def spelled_rows(columns: Sequence[ModelColumn]) -> list[Row]:
    """Give one row to each name that the models have."""
    rows = shared_rows([coefficients(column) for column in columns], lambda x: x.spelling)
    return in_order_of_time(rows, level_places(columns))


def readable_rows(columns: Sequence[ModelColumn]) -> list[Row]:
    """Give one row to each meaning, with a term's rows together and the cutpoints last."""
    places = level_places(columns)
    rows = shared_rows([coefficients(column) for column in columns], lambda x: x.meaning)
    rows = in_order_of_time(rows, places)
    terms = {term: i for i, term in enumerate(dict.fromkeys(row.first.term for row in rows))}

    def position(row: Row) -> tuple[bool, int, int]:
        dummies = [part for part in row.first.parts if part.level is not None]
        level = 0
        if len(dummies) == 1:
            known = places.get(dummies[0].variable, {})
            level = known.get(str(dummies[0].level), len(known))
        return row.first.is_cutpoint, terms[row.first.term], level

    return sorted(rows, key=position)


def answers_of(column: ModelColumn) -> list[Label]:
    """List the answers if these are effects on the probability of each, and else just None."""
    index = column.estimates.index
    is_by_answer = column.response in index.names and {"variable", "term"} & set(index.names)
    if not is_by_answer or column.quantity == "Coefficient":
        return [None]
    return list(index.unique(column.response))


def by_answer(rows: Sequence[Row], columns: Sequence[ModelColumn]) -> list[Row]:
    """Move effects on probabilities from a row for each answer to a column for each."""
    pairs = [(i, answer) for i, column in enumerate(columns) for answer in answers_of(column)]
    merged: dict[Hashable, Row] = {}
    for row in rows:
        for i, x in row.members.items():
            answer, context = None, dict(x.context)
            if (i, None) not in pairs:
                answer = context.pop(columns[i].response)
            moved = replace(x, context=tuple(context.items()))
            place = pairs.index((i, answer))
            is_taken = place in merged.get(moved.meaning, Row()).members
            merged.setdefault(row if is_taken else moved.meaning, Row()).members[place] = moved
    return list(merged.values())


def as_list(values: Sequence[T] | str) -> list[T | str]:
    """Take a lone name or value as a list of one."""
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if is_several else [cast("T", values)]


def _is_named(coefficient: Coefficient, name: str, asked: Sequence[Part]) -> bool:
    """Tell whether this is the name of the coefficient or of its term."""
    if name == coefficient.name or name == ":".join(part.text for part in coefficient.parts):
        return True
    if len(asked) != len(coefficient.parts):
        return False
    for one in asked:
        if one.text != one.factor:  # it names a level, or one of a factor's columns
            found = (one.text == x.text or one.meaning == x.meaning for x in coefficient.parts)
        else:
            variables = (one.text, variable_of(one.text))
            found = (one.text == x.factor or x.variable in variables for x in coefficient.parts)
        if not any(found):
            return False
    return True


def _matches(rows: Sequence[Row], name: str, option: str) -> tuple[list[int], list[int]]:
    """Find the rows of this name or term, and then the rows that use it in any way."""
    asked = parse(str(name), {})
    variable = variable_of(str(name)) if str(name).startswith("i(") else str(name)
    named = []
    using = []
    for i, row in enumerate(rows):
        members = row.members.values()
        if any(_is_named(x, name, asked) for x in members):
            named.append(i)
        elif any(part.uses(variable) for x in members for part in x.parts):
            using.append(i)
    if not named and not using:
        known = dict.fromkeys(row.first.name for row in rows)
        raise DataError(
            f"{option} names {show(name)}, which is no coefficient, term or variable of these "
            f"models. The coefficients are {listing(known, 30)}."
        )
    return named, using


def chosen(rows: Sequence[Row], keep: Names, drop: Names) -> list[Row]:
    """Apply ``keep``, which also sets the order, and ``drop``.

    ``keep`` takes all that uses a variable, and an interaction follows the last of its variables.
    ``drop`` takes a variable's own term if it has one, so that an interaction can be shown alone.
    """
    order = list(range(len(rows)))
    if keep is not None:
        asked: dict[int, tuple[int, int]] = {}
        implied: dict[int, tuple[int, int]] = {}
        for position, name in enumerate(as_list(keep)):
            named, using = _matches(rows, name, "keep")
            asked = dict.fromkeys(named, (position, 0)) | asked
            implied |= dict.fromkeys(using, (position, 1))
        ranks = implied | asked
        order = sorted(ranks, key=lambda i: (ranks[i], i))
    dropped: set[int] = set()
    for name in [] if drop is None else as_list(drop):
        named, using = _matches(rows, name, "drop")
        dropped.update(named or using)
    return [rows[i] for i in order if i not in dropped]

"""The notes under a table of models: reference categories, doubts, and scales that differ."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Label
from .column import ModelColumn
from .document import is_quantity
from .matching import Row
from .names import Labeller, Part

# Scores that differ by this share of their range move a coefficient by about as much.
_NOTICEABLE = 0.05


class _Comparison(NamedTuple):
    """One categorical variable of one term, and its reference in each column that has the term."""

    term: frozenset[str]
    part: Part
    references: dict[int, str]


class Clash(NamedTuple):
    """A variable whose reference differs between columns."""

    after: int  # the last row that it concerns
    name: str
    references: dict[int, str]


_NONE = "none"  # Every level has a coefficient.
_UNKNOWN = "not known"  # The model was fitted to columns that were made beforehand.


def _comparisons(rows: Sequence[Row], labeller: Labeller) -> list[_Comparison]:
    found: dict[tuple[frozenset[str], str], _Comparison] = {}
    for row in rows:
        for i, coefficient in row.members.items():
            term = coefficient.variables
            for part in coefficient.parts:
                if part.level is not None:
                    own = found.setdefault((term, part.variable), _Comparison(term, part, {}))
                    unnamed = _UNKNOWN if "[T." in part.text else _NONE
                    own.references[i] = ", ".join(map(labeller, part.references)) or unnamed
    return list(found.values())


def clashes(shown: Sequence[Row], every_row: Sequence[Row], labeller: Labeller) -> list[Clash]:
    """Find the rows whose coefficients are compared with different categories.

    A slope that interacts with a category is the reference's slope, so it can be such a row too.
    """
    last = {row.first.variables: i for i, row in enumerate(shown)}
    found: list[Clash] = []
    for term, part, references in _comparisons(every_row, labeller):
        after = last.get(term, last.get(term - {part.variable}))
        name = labeller.category(part)
        is_said = any(x.name == name and references.items() <= x.references.items() for x in found)
        if after is not None and len(set(references.values())) > 1 and not is_said:
            found.append(Clash(after, name, dict(sorted(references.items()))))
    return found


def reference_note(shown: Sequence[Row], labeller: Labeller) -> str:
    """Name the references on which the models agree."""
    terms: dict[str, dict[str, frozenset[str]]] = {}  # by variable, the first with each reference
    for term, part, references in _comparisons(shown, labeller):
        reference, *others = set(references.values())
        if not others and reference not in (_NONE, _UNKNOWN):
            terms.setdefault(labeller.category(part), {}).setdefault(reference, term)
    phrases = []
    for name, own in terms.items():
        for reference, term in own.items():
            phrase = f"{reference} ({name})"
            if len(own) > 1 and len(term) > 1:
                phrase += f" in {' × '.join(map(labeller, sorted(term)))}"
            phrases.append(phrase)
    if len(phrases) > 1:
        return f"The reference categories are {', '.join(phrases[:-1])} and {phrases[-1]}."
    return f"The reference category is {phrases[0]}." if phrases else ""


class _Difference(NamedTuple):
    """The two levels whose distance differs most between two columns."""

    share: float  # of the range of the scores
    columns: tuple[int, int]
    levels: tuple[Label, Label]
    distances: tuple[float, float]


def doubt_notes(
    columns: Sequence[ModelColumn], heads: Sequence[str], rename: Callable[[Label], str]
) -> list[str]:
    """Give each doubt once, after the heads of the columns that it concerns."""
    places: dict[str, list[int]] = {}
    for i, column in enumerate(columns):
        for doubt in dict.fromkeys(column.doubts):
            places.setdefault(doubt, []).append(i)
    places |= scale_doubts(columns, heads, rename)
    return [f"{name_columns(where, heads)}: {doubt}" for doubt, where in places.items()]


def scale_doubts(
    columns: Sequence[ModelColumn], heads: Sequence[str], rename: Callable[[Label], str]
) -> dict[str, list[int]]:
    """Say by how much the scores of one response differ, with the columns in which they do."""
    found = {}
    for response in dict.fromkeys(column.response for column in columns):
        scales = _scales(columns, response)
        if differences := _differences(scales):
            _, (i, j), (low, high), (first, second) = max(differences, key=lambda x: x.share)
            doubt = (
                f"The scores of {rename(response)} differ, so the coefficients are on different "
                f"scales. The distance from {rename(low)} to {rename(high)} is {first:.3g} in "
                f"{heads[i]} and {second:.3g} in {heads[j]}."
            )
            found[doubt] = sorted({i for x in differences for i in x.columns})
        ordered = [i for i, x in enumerate(columns) if x.response == response and len(x.cutpoints)]
        if ordered and scales:
            doubt = (
                f"An ordered model puts {rename(response)} on a latent scale, so only the signs "
                "and ratios of its coefficients compare with those on scores."
            )
            found[doubt] = ordered
    return found


def name_columns(places: Sequence[int], heads: Sequence[str]) -> str:
    """Write "Column (1)", or "Columns (1), (2) and (3)"."""
    *others, last = (heads[i] for i in places)
    return f"Columns {', '.join(others)} and {last}" if others else f"Column {last}"


def _scales(columns: Sequence[ModelColumn], response: str) -> dict[int, pd.Series]:
    """Give the scores of each column of this response. OLS scores each number as itself."""
    own = {i: x for i, x in enumerate(columns) if x.response == response and len(x.estimates)}
    scales = {i: column.scores["value"] for i, column in own.items() if len(column.scores)}
    codes = {level: level for x in scales.values() for level in x.index if is_quantity(level)}
    for i, column in own.items():
        if column.response_as_is:
            scales[i] = pd.Series(codes, dtype=float)
    return dict(sorted(scales.items()))


def _differences(scales: dict[int, pd.Series]) -> list[_Difference]:
    """Find the pairs of columns whose scores differ by more than a shift, which moves no slope."""
    found = []
    for (i, first), (j, second) in combinations(scales.items(), 2):
        levels = [level for level in first.index if level in second.index]
        if len(levels) < 2:
            continue
        a = first.loc[levels].to_numpy(float)
        b = second.loc[levels].to_numpy(float)
        spread = max(np.ptp(a), np.ptp(b))
        if np.ptp(a - b) > _NOTICEABLE * spread:
            low, high = sorted([np.argmin(a - b), np.argmax(a - b)], key=lambda k: a[k])
            distances = (a[high] - a[low], b[high] - b[low])
            share = np.ptp(a - b) / spread
            found.append(_Difference(share, (i, j), (levels[low], levels[high]), distances))
    return found


def lenders(columns: Sequence[ModelColumn]) -> dict[int, int]:
    """Map each column that borrows its scores to another that shows them, if there is one."""

    def shows(other: ModelColumn, scores: pd.Series) -> bool:
        return not other.scores.empty and other.scores["value"].reindex(scores.index).equals(scores)

    owners_first = sorted(
        range(len(columns)), key=lambda i: (columns[i].borrows_scores, -len(columns[i].scores))
    )
    found = {
        i: next(j for j in owners_first if shows(columns[j], column.scores["value"]))
        for i, column in enumerate(columns)
        if column.borrows_scores
    }
    return {i: j for i, j in found.items() if i != j}


def lending_notes(columns: Sequence[ModelColumn], heads: Sequence[str]) -> list[str]:
    """Say whose scores each borrowing column has."""
    shown = lenders(columns)
    borrowers: dict[str, list[int]] = {}
    for i, column in enumerate(columns):
        if column.borrows_scores:
            j = shown.get(i, i)
            borrowers.setdefault(
                "another fit" if columns[j].borrows_scores else heads[j], []
            ).append(i)
    return [
        f"{name_columns(places, heads)}: The scores are those of {lender}, and the standard errors "
        "allow for their estimation."
        for lender, places in borrowers.items()
    ]

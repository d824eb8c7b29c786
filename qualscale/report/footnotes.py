"""The notes under a table of models: reference categories, doubts, and scales that differ."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Label
from ..errors import Doubt
from .column import ModelColumn
from .document import is_quantity
from .matching import Row
from .names import Labeller, Part, level_text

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
    named = {labeller.category(x) for row in shown for x in row.first.parts if labeller.repeats(x)}
    for name, own in terms.items():
        for reference, term in own.items():
            phrase = reference if name in named else f"{reference} ({name})"
            if len(own) > 1 and len(term) > 1:
                phrase += f" in {' × '.join(map(labeller.column, sorted(term)))}"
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


def doubts_of(column: ModelColumn, labeller: Labeller) -> list[Doubt]:
    """Give a model's doubts, with the table's labels in their caveats."""
    names = {column.response, *column.factors}
    return [
        Doubt(labeller.sentence(doubt.caveat, names), doubt.advice, doubt.of_scale)
        for doubt in map(Doubt.of, column.doubts)
    ]


def doubt_notes(
    columns: Sequence[ModelColumn], heads: Sequence[str], labeller: Labeller
) -> list[Doubt]:
    """Give each caveat once, after the heads of the columns that it concerns."""
    caveats: dict[str, dict[int, str]] = {}  # with the advice for each of those columns
    for i, column in enumerate(columns):
        for doubt in doubts_of(column, labeller):
            caveats.setdefault(doubt.caveat, {})[i] = doubt.advice
    for doubt, where in scale_doubts(columns, heads, labeller).items():
        caveats[doubt.caveat] = dict.fromkeys(where, doubt.advice)
    notes = []
    for caveat, by_column in caveats.items():
        advice, *others = set(by_column.values())
        if others:
            advice = " ".join(f"For {heads[i]}: {own}" for i, own in by_column.items() if own)
        start = f"{name_columns(list(by_column), heads)}: " if len(columns) > 1 else ""
        notes.append(Doubt(start + caveat, advice))
    return notes


def scale_doubts(
    columns: Sequence[ModelColumn], heads: Sequence[str], labeller: Labeller
) -> dict[Doubt, list[int]]:
    """Say how the scales of one response differ, with the columns in which they do."""
    found: dict[Doubt, list[int]] = {}
    for response in dict.fromkeys(column.response for column in columns):
        name, scales = labeller.response(response), _scales(columns, response)
        if differences := _differences(scales):
            _, (i, j), (low, high), (first, second) = max(differences, key=lambda x: x.share)
            doubt = Doubt(
                f"The scores of {name} differ, so the coefficients are on different scales. The "
                f"distance from {labeller(low)} to {labeller(high)} is {first:.3g} in {heads[i]} "
                f"and {second:.3g} in {heads[j]}.",
                "To put them on one scale, fit the later models with scores=first.",
                of_scale=True,
            )
            found[doubt] = sorted({i for x in differences for i in x.columns})
        for i, column in enumerate(columns):
            if column.response == response and len(column.order) and scales:
                opposed = [heads[j] for j in scales if _runs_against(scales[j], column.order)]
                found.setdefault(_latent_scale(name, opposed), []).append(i)
    return found


def _runs_against(scores: pd.Series, order: Sequence[Label]) -> bool:
    """Tell whether some scores fall, on the whole, along an ordered model's answers."""
    by_text = {level_text(level): score for level, score in scores.items()}
    ranked = np.array([by_text[x] for x in map(level_text, order) if x in by_text])
    return bool(ranked @ (np.arange(len(ranked)) - (len(ranked) - 1) / 2) < 0)


def _latent_scale(response: str, opposed: Sequence[str]) -> Doubt:
    start = f"An ordered model puts {response} on a latent scale"
    if not opposed:
        end = "so only the signs and ratios of its coefficients compare with those on scores."
        return Doubt(f"{start}, {end}", of_scale=True)
    return Doubt(
        f"{start}, which runs in the opposite direction to the scores in {' and '.join(opposed)}. "
        "The same effect therefore has opposite signs.",
        "To turn the scores round, give the model levels=[...] in the ordered model's order.",
        of_scale=True,
    )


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

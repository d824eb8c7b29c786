"""The categories that dummies are compared with, which a table of models must name."""

from collections.abc import Sequence
from typing import NamedTuple

from .names import Labeller, Part
from .rows import Row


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


def note(shown: Sequence[Row], labeller: Labeller) -> str:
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

"""The parts of a report, and how a value is written in a cell."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import TypeAlias, TypeGuard

import pandas as pd

from ..arrays import Label
from ..errors import Doubt

Format: TypeAlias = Callable[[float], str]

_MOST_DECIMALS = 7
# Part of a word's spelling: the fixed space, the soft hyphen, joiners, and marks of direction.
_INVISIBLE = "\xa0\xad\u200c\u200d\u200e\u200f\u2060"
_NUMBER_CELL = re.compile(r"([(\[]?<?-?\d+)(\.\d+(?:e[-+]\d+)?[)\]]?\**)")


def common_format(values: Iterable[object], decimals: int = 4) -> Format:
    """Choose one format for some numbers, in which the least of them keeps two digits."""
    sizes = [abs(x) for x in values if is_quantity(x) and math.isfinite(x) and x]
    largest = max(sizes, default=1.0)
    least = min((x for x in sizes if x > 1e-12 * largest), default=1.0)  # the rest is rounding
    needed = 1 - math.floor(math.log10(least))
    if needed > _MOST_DECIMALS or largest >= 1e7:
        return "{:.2e}".format
    places = max(needed, decimals if least < 1e3 else 1)
    return partial(with_decimals, places=places)


def with_decimals(value: float, places: int) -> str:
    """Write a number to so many decimals, and never as a negative zero."""
    return f"{round(value, places) + 0:.{places}f}"


def number(value: float) -> str:
    """Write a number that stands alone."""
    return common_format([value])(value)


def three_decimals(value: float) -> str:
    """Write a test statistic, a correlation or a share."""
    return f"{round(value, 3) + 0:.3f}" if abs(value) < 1e9 else f"{value:.3e}"


def pvalue(value: float) -> str:
    """Write a p-value, which is never zero."""
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def counts(values: Iterable[object]) -> Format:
    """Choose one format for counts or degrees of freedom: with a decimal if any has one."""
    whole = all(count(x).isdigit() for x in values if is_quantity(x) and math.isfinite(x))
    return "{:.0f}".format if whole else "{:.1f}".format


def count(value: float) -> str:
    """Write a count or degrees of freedom, with a decimal only if it has one."""
    return f"{value:.0f}" if abs(value - round(value)) < 1e-6 else f"{value:.1f}"


def percent(value: float) -> str:
    """Write a share as a percentage."""
    return f"{value:.1%}"


def label(value: object) -> str:
    """Write a label on one line."""
    text = ", ".join(map(label, value)) if isinstance(value, tuple) else str(value)
    return "".join(c if c.isprintable() or c in _INVISIBLE else " " for c in text)


def is_quantity(value: object) -> TypeGuard[float]:
    """Tell a number from text."""
    return isinstance(value, Real) and not isinstance(value, bool)


@dataclass(frozen=True)
class Figure:
    """A cell such as 0.055*** or [0.1, 0.3], with the exact numbers that it shows."""

    text: str
    numbers: tuple[float, ...]

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    """A frame, with a title, and a format or a head for each column that needs its own."""

    frame: pd.DataFrame
    title: str = ""
    formats: Mapping[Label, Format] = field(default_factory=dict)
    heads: Mapping[Label, str] = field(default_factory=dict)
    texts: Mapping[tuple[int, int], str] = field(default_factory=dict)  # shown for (row, column)
    rules: Sequence[int] = ()  # the rows that start a block of their own
    centred: bool = False  # as in a journal's table of models, whose cells mix numbers and words
    spans: Sequence[int] = ()  # the rows whose first cell is set across all the columns

    def __setstate__(self, state: dict[str, object]) -> None:
        """Open a pickle, with the default for any field that its release did not have."""
        vars(self).update(vars(Table(pd.DataFrame())) | state)

    @property
    def header(self) -> list[str]:
        """The corner, then the heads of the columns."""
        names = [label(name) for name in self.frame.index.names if name is not None]
        return [", ".join(names), *(self.heads.get(x) or label(x) for x in self.frame.columns)]

    @property
    def rows(self) -> list[list[str]]:
        """Each row's label and cells, as text."""
        formats = [self.formats.get(x) or common_format(own) for x, own in self.frame.items()]
        rows = [
            [label(name), *map(_cell, values, formats)]
            for name, *values in self.frame.itertuples(name=None)
        ]
        for (row, column), text in self.texts.items():
            rows[row][column + 1] = text
        return rows

    @property
    def grid(self) -> list[list[str]]:
        """The header and the rows, without the ``spanning`` texts, or columns that are blanked."""
        rows = self.rows
        for i in self.spans:
            rows[i][1] = ""
        changed = {column + 1 for _, column in self.texts}
        blank = {i for i in changed if not any(row[i] for row in rows)}
        return [[x for i, x in enumerate(row) if i not in blank] for row in [self.header, *rows]]

    @property
    def spanning(self) -> dict[int, str]:
        """The text of each row that has one for all the columns."""
        return {i: label(self.frame.iloc[i, 0]) for i in self.spans}

    @property
    def stubs(self) -> list[list[Label]]:
        """The corner and each row's label, with a cell for each level of the index."""
        index = self.frame.index
        corner = ["" if name is None else name for name in index.names]
        if index.nlevels == 1:
            return [corner, *([name] for name in index)]
        return [corner, *map(list, index)]


def _cell(value: object, write: Format) -> str:
    if not is_quantity(value):
        return "" if value is None or value is pd.NA else label(value)
    if math.isfinite(value):
        return write(value)
    return "" if math.isnan(value) else str(value)


@dataclass(frozen=True)
class Document:
    """A title, facts, tables and notes, in that order."""

    title: str = ""
    facts: Sequence[tuple[str, str]] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()

    def for_readers(self) -> "Document":
        """Leave out the advice that is meant for the author."""
        return replace(self, notes=[Doubt.of(note).caveat for note in self.notes])

    @property
    def fact_rows(self) -> list[list[str]]:
        """The fit statistics at the head of a summary, as rows of two names and their values."""
        cells = [[f"{name}:", label(value)] for name, value in self.facts]
        half = (len(cells) + 1) // 2
        right = [*cells[half:], ["", ""]]
        return [a + b for a, b in zip(cells[:half], right, strict=False)]


def hanging(cell: str) -> tuple[str, str] | None:
    """Cut a number's cell at its decimal point, on which a column lines up. Words give None."""
    match = _NUMBER_CELL.fullmatch(cell)
    return (match[1], match[2]) if match else None


def numbered(notes: Iterable[str]) -> list[str]:
    """Number the notes that are not empty."""
    return [Doubt.of(note).after(f"[{i}]") for i, note in enumerate(filter(None, notes), start=1)]


def panels(widths: Sequence[int], room: int) -> list[list[int]]:
    """Split the columns 1, 2, … into runs that fit, each after column 0."""
    runs: list[list[int]] = [[0]]
    used = 0
    for i, width in enumerate(widths[1:], start=1):
        if used and used + width > room:
            runs.append([0])
            used = 0
        runs[-1].append(i)
        used += width
    return runs

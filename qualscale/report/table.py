"""The parts of a report, and how a value is written in a cell."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import pandas as pd

Format = Callable[[float], str]


def number(value: float) -> str:
    """Write four decimals, or else two or three digits of a very small or large value."""
    size = abs(value)
    if size == 0 or 1e-3 <= size < 1e4:
        return f"{value + 0:.4f}"
    if 1e-4 <= size < 1e-3:
        return f"{value:.5f}"
    return f"{value:.1f}" if 1e4 <= size < 1e7 else f"{value:.2e}"


def three_decimals(value: float) -> str:
    """Write a test statistic, a p-value or a share."""
    return f"{round(value, 3) + 0:.3f}" if abs(value) < 1e6 else f"{value:.3e}"


def count(value: float) -> str:
    """Write a count or degrees of freedom, with a decimal only if it has one."""
    return f"{value:.0f}" if abs(value - round(value)) < 1e-6 else f"{value:.1f}"


def percent(value: float) -> str:
    """Write a share as a percentage."""
    return f"{value:.1%}"


def label(value: Any) -> str:
    """Write a label on one line."""
    text = ", ".join(map(label, value)) if isinstance(value, tuple) else str(value)
    return "".join(c if c.isprintable() or c == "\xa0" else " " for c in text)


def is_quantity(value: Any) -> bool:
    """Tell a number from text."""
    return isinstance(value, Real) and not isinstance(value, bool)


@dataclass(frozen=True)
class Table:
    """A frame, with a title and a format for each column that needs its own."""

    frame: pd.DataFrame
    title: str = ""
    formats: Mapping[Any, Format] = field(default_factory=dict)

    @property
    def header(self) -> list[str]:
        """The corner, then the heads of the columns."""
        names = [label(name) for name in self.frame.index.names if name is not None]
        return [", ".join(names), *map(label, self.frame.columns)]

    @property
    def rows(self) -> list[list[str]]:
        """Each row's label and cells, as text."""
        formats = [self.formats.get(name, number) for name in self.frame.columns]
        return [
            [label(name), *map(_cell, values, formats)]
            for name, *values in self.frame.itertuples(name=None)
        ]


def _cell(value: Any, write: Format) -> str:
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

    @property
    def fact_rows(self) -> list[list[str]]:
        """The facts in two columns, each a name and a value."""
        cells = [[f"{name}:", label(value)] for name, value in self.facts]
        half = (len(cells) + 1) // 2
        right = [*cells[half:], ["", ""]]
        return [a + b for a, b in zip(cells[:half], right, strict=False)]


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

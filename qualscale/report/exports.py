"""Objects that print, render in a notebook, and export in four formats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from . import csv, html, latex, text
from .table import Document, Format, Table, count, three_decimals

_FORMATS: dict[Any, Format] = {
    **dict.fromkeys(["df_num", "df_denom", "df_constraint", "nobs", "parameters"], count),
    **dict.fromkeys(["rank", "lower", "upper", "max_shift"], count),
    **dict.fromkeys(["F", "t", "z", "P>|t|", "P>|z|", "statistic"], three_decimals),
    **dict.fromkeys(["pvalue", "pvalue_adjusted", "mean_shift"], three_decimals),
}


def statistics_table(frame: pd.DataFrame, title: str = "") -> Table:
    """Make a table whose columns are formatted by their usual names."""
    return Table(frame, title, _FORMATS)


def estimates_table(columns: dict[str, Any], interval: Any, alpha: float, title: str) -> Table:
    """Make a table of estimates that ends with their interval, if there is one."""
    if interval is not None:
        columns = columns | {
            f"[{alpha / 2:g}": interval[0],
            f"{1 - alpha / 2:g}]": interval[1],
        }
    return statistics_table(pd.DataFrame(columns), title)


class Exports:
    """The four exports of whatever ``_document`` describes."""

    def _document(self) -> Document:
        raise NotImplementedError

    def as_text(self) -> str:
        """Write plain text, at most 78 columns wide."""
        return text.render(self._document())

    def as_html(self) -> str:
        """Write an HTML fragment."""
        return html.render(self._document())

    def as_latex(self) -> str:
        """Write LaTeX that needs the booktabs package."""
        return latex.render(self._document())

    def as_csv(self) -> str:
        """Write CSV, with numbers at full precision."""
        return csv.render(self._document())


class Printable(Exports):
    """Exports that are also how the object shows itself."""

    def __repr__(self) -> str:
        return self.as_text()

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return self.as_html()


class Summary(Printable):
    """A model's summary. ``tables`` holds its tables as frames, at full precision."""

    def __init__(self, document: Document) -> None:
        self._contents = document

    def _document(self) -> Document:
        return self._contents

    @property
    def tables(self) -> list[pd.DataFrame]:
        """The tables, in the order printed."""
        return [table.frame for table in self._contents.tables]


class ReportFrame(Exports, pd.DataFrame):
    """A DataFrame that also has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``."""

    @classmethod
    def of(cls, frame: pd.DataFrame, title: str, notes: Sequence[str] = ()) -> ReportFrame:
        """Give a frame a title and notes for its exports."""
        report = cls(frame)
        report.attrs.update(title=title, notes=list(notes))
        return report

    @property
    def _constructor(self) -> type:
        return ReportFrame

    def _document(self) -> Document:
        title, notes = self.attrs.get("title", ""), self.attrs.get("notes", ())
        return Document(title, (), [statistics_table(pd.DataFrame(self))], notes)


@dataclass(frozen=True, repr=False)
class HypothesisTest(Printable):
    """One test: its ``statistic`` and ``pvalue``, and what they refer to.

    ``df_num`` and ``df_denom`` are the degrees of freedom of an F, t or chi2
    ``distribution``. A test of one difference has its ``effect`` and ``std_error``.
    """

    hypothesis: str
    distribution: str
    statistic: float
    pvalue: float
    df_num: float | None = None
    df_denom: float | None = None
    effect: float | None = None
    std_error: float | None = None
    note: str = ""

    def _document(self) -> Document:
        names = ["effect", "std_error", "statistic", "df_num", "df_denom", "pvalue"]
        row = {name: value for name in names if (value := getattr(self, name)) is not None}
        table = statistics_table(pd.DataFrame(row, [f"{self.distribution} test"]))
        return Document(f"H0: {self.hypothesis}", (), [table], [self.note] if self.note else [])

"""Objects that print, render in a notebook, and are written in six formats."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ..arrays import Label
from ..errors import DataError, listing
from ..saving import files
from ..syntax_hints import Hinting
from .document import (
    Document,
    Format,
    Table,
    common_format,
    counts,
    percent,
    pvalue,
    three_decimals,
)
from .formats import csv, excel, html, latex, text, word

_DEGREES_OF_FREEDOM = {"df_num", "df_denom", "df_constraint"}
_COUNTS = {*_DEGREES_OF_FREEDOM, "nobs", "parameters", "rank", "max_shift", "quantile"}
_FORMATS: dict[Label, Format] = {
    **dict.fromkeys(
        ["F", "t", "z", "statistic", "mean_shift", "corr.", "departure"], three_decimals
    ),
    **dict.fromkeys(["pvalue", "pvalue_adjusted", "P>|t|", "P>|z|"], pvalue),
    **dict.fromkeys(["share", "observed"], percent),
}
_HEADS: dict[Label, str] = {
    "df_num": "num. df",
    "df_denom": "denom. df",
    "df_constraint": "num. df",
    "pvalue": "p-value",
    "pvalue_adjusted": "adjusted p-value",
    "std_error": "std err",
    "conf_low": "conf. low",
    "conf_high": "conf. high",
    "log_loss": "log loss",
    "mean_shift": "mean shift",
    "max_shift": "largest shift",
    "rank_correlation": "rank correlation",
    "fill_error": "error of filling",
    "filled_pillars": "filled pillars",
}
_MOST_ROWS_SHOWN = 60
_WRITERS: dict[str, Callable[[Document], str | bytes]] = {
    ".docx": word.render,
    ".xlsx": excel.render,
    ".tex": latex.render,
    ".html": html.page,
    ".csv": csv.render,
    ".txt": text.render,
}


def statistics_table(frame: pd.DataFrame, title: str = "") -> Table:
    """Make a table whose columns are formatted and headed by their usual names."""
    whole: dict[Label, Format] = {
        x: counts(own) for x, own in frame.items() if x in _COUNTS or own.dtype.kind == "i"
    }
    # A test that refers to the normal or chi2 distribution has no such degrees of freedom.
    blanks = {
        (row, column): ""
        for column, (name, values) in enumerate(frame.items())
        if name == "df_denom"
        for row, value in enumerate(values)
        if value == math.inf
    }
    return Table(frame, title, whole | _FORMATS, _HEADS, blanks)


def estimates_table(
    columns: Mapping[str, pd.Series], limits: pd.DataFrame | None, alpha: float, title: str
) -> Table:
    """Make a table of estimates, which share one format with their errors and interval."""
    found = dict(columns)
    if limits is not None:
        found |= {f"[{alpha / 2:g}": limits[0], f"{1 - alpha / 2:g}]": limits[1]}
    table = statistics_table(pd.DataFrame(found), title)
    shared = table.frame[[name for name in found if name not in table.formats]].abs()
    # An estimate near zero needs no more digits than its error has.
    sizes = [*shared.iloc[:, :2].max(axis=1), *shared.iloc[:, 1:2].to_numpy().ravel().tolist()]
    return replace(table, formats={**dict.fromkeys(shared, common_format(sizes)), **table.formats})


class Exports:
    """The exports of whatever ``_document`` describes."""

    def _document(self) -> Document:
        raise NotImplementedError

    def as_text(self) -> str:
        """Write the report as plain text, as ``print`` shows it.

        Returns
        -------
        str
            Text that is as wide as its contents.
        """
        return text.render(self._document())

    def as_html(self) -> str:
        """Write the report as HTML.

        Returns
        -------
        str
            A fragment to put in a page. ``save`` writes a whole page.
        """
        return html.render(self._document().for_readers())

    def as_latex(self) -> str:
        """Write the report as LaTeX.

        Returns
        -------
        str
            LaTeX that needs the package booktabs, and longtable if it is longer than a page.

        See Also
        --------
        save : Write it to a file.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> "toprule" in qs.table([res]).as_latex()
        True
        """
        return latex.render(self._document().for_readers())

    def as_csv(self) -> str:
        """Write the report as comma-separated values.

        Returns
        -------
        str
            Numbers are at full precision, except in a table of models.
        """
        return csv.render(self._document().for_readers())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for a paper or a spreadsheet, in the format that its ending names.

        Parameters
        ----------
        path : str or Path
            Ends in ``.docx`` (Word), ``.xlsx`` (Excel), ``.tex``, ``.html``, ``.csv`` or
            ``.txt``. Word and Excel need the extra ``office``. An existing file is replaced.
            Only ``.txt`` keeps the advice that the screen adds to a doubt.

        See Also
        --------
        as_latex : The LaTeX as a string, without a file.
        """
        if not isinstance(path, str | os.PathLike):
            raise DataError(
                "save needs the name of a file, such as 'table.docx', whose ending gives the "
                "format. For a string, use as_latex(), as_html(), as_csv() or as_text()."
            )
        target = Path(path).expanduser()
        write = _WRITERS.get(target.suffix.lower())
        if write is None:
            raise DataError(
                f"save chooses the format by the file's ending, so {target.name!r} must end in "
                f"one of {listing(_WRITERS)}."
            )
        if not target.parent.is_dir():
            raise FileNotFoundError(f"There is no folder {str(target.parent)!r} to save in.")
        document = self._document()
        contents = write(document if write is text.render else document.for_readers())
        if isinstance(contents, str):
            contents = (contents.removesuffix("\n") + "\n").encode()
        files.write(contents, target)


class Printable(Exports, Hinting):
    """Exports that are also how the object shows itself."""

    def __repr__(self) -> str:
        return text.printable(self.as_text())

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return html.render(self._document())


class Summary(Printable):
    """A model's summary. ``tables`` holds its tables as frames, at full precision."""

    _tables: Sequence[pd.DataFrame] = ()

    def __init__(self, document: Document, tables: Sequence[pd.DataFrame] = ()) -> None:
        self._contents = document
        self._tables = tables  # if they hold more than is printed

    def _document(self) -> Document:
        return self._contents

    @property
    def tables(self) -> list[pd.DataFrame]:
        """The tables, in the order printed.

        Where GroupScale prints the sandwich test of no relation, its last table also holds Wilks',
        unless weights or clusters rule that out.
        """
        return list(self._tables or (table.frame for table in self._contents.tables))


class ReportFrame(Exports, pd.DataFrame):
    """A DataFrame that prints with its title, and has the exports."""

    @classmethod
    def of(cls, frame: pd.DataFrame, title: str, notes: Sequence[str] = ()) -> ReportFrame:
        """Give a frame of your own a title and notes, so that it prints and saves as ours do.

        Parameters
        ----------
        frame : DataFrame
            The table's contents.
        title : str
            Its heading.
        notes : list of str
            Sentences to print under it.

        Returns
        -------
        ReportFrame
        """
        report = cls(frame)
        report.attrs.update(title=title, notes=list(notes))
        return report

    @property
    def _constructor(self) -> type:
        return ReportFrame

    def _document(self) -> Document:
        title = self.attrs.get("title", "")
        notes = self.attrs.get("notes", ())
        return Document(title, (), [statistics_table(pd.DataFrame(self))], notes)

    def __repr__(self) -> str:
        if len(self) > _MOST_ROWS_SHOWN or not self.attrs.get("title"):
            return f"{self.attrs.get('title', '')}\n{pd.DataFrame(self)!r}".lstrip("\n")
        return text.printable(self.as_text())

    def _repr_html_(self) -> str | None:
        if len(self) > _MOST_ROWS_SHOWN:
            return pd.DataFrame(self)._repr_html_()
        return html.render(self._document())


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

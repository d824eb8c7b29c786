"""From a file's name to the reader for its kind."""

import os
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ...arrays import Label
from ...errors import DataError, check_names, listing, require, warn
from ..frames import check_columns
from ..labels import as_list, numeral, tidy
from .cells import typed
from .labelled import read_labelled
from .layout import find_table
from .text import COMPRESSIONS, read_grid

NaValues: TypeAlias = Label | Iterable[Label] | Mapping[Label, Label | Iterable[Label]]

_KINDS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat", ""], "text"),
    **dict.fromkeys([".xlsx", ".xlsm", ".xls"], "Excel"),
    **dict.fromkeys([".sav", ".zsav"], "SPSS"),
    **dict.fromkeys([".parquet", ".pq"], "Parquet"),
    ".dta": "Stata",
}


def read_data(
    path: str | os.PathLike[str],
    *,
    index: Label | list[Label] = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    na_values: NaValues = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata, SPSS or Parquet file, ready for a model.

    Separators, decimal commas, titles and marks for gaps are recognised. One warning lists what
    was decided, and what was too ambiguous to decide. All but text files need the extra ``files``.

    Parameters
    ----------
    path : str or Path
        Its ending gives the kind. A text file may be compressed as .gz, .bz2 or .xz.
    index : name or list of names, optional
        The columns that name the rows.
    encoding : str, optional
        By default UTF-8 or UTF-16, and failing those Windows-1252.
    sheet : name or position, optional
        Of an Excel file; by default the first.
    na_values : values, or a mapping of columns to values, optional
        Further codes or labels that stand for a gap, such as 99.

    Returns
    -------
    DataFrame
        A Stata or SPSS column whose values all have labels is a Categorical in the order of
        their codes. ``attrs["labels"]`` maps columns to their descriptions.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "towns.csv")
    ...     _ = path.write_text("town;rent\\nUlm;9,5\\nJena;8,25\\n")
    ...     qs.read_data(path, index="town")["rent"].to_dict()
    {'Ulm': 9.5, 'Jena': 8.25}
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_data takes the name of a file, not a {type(path).__name__}.")
    file, notes = Path(path).expanduser(), list[str]()
    kind = _kind(file, encoding, sheet)
    file.stat()  # a missing file is named in the usual way
    try:
        frame = _read(file, kind, encoding, sheet, na_values, notes)
    except DataError:
        raise
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, UnicodeError) as error:
        raise DataError(f"{file.name} cannot be read as a {kind} file: {error}") from error
    if isinstance(na_values, Mapping):
        check_names(na_values, list(frame.columns), "na_values", "column")
    if index is not None:
        check_columns(as_list(index), frame.columns)
        frame = frame.set_index(as_list(index))
    if notes:
        warn(f"Reading {file.name}: {' '.join(notes)}")
    return frame


def _kind(file: Path, encoding: str | None, sheet: str | int | None) -> str:
    compressed = file.suffix.lower() in COMPRESSIONS
    kind = _KINDS.get((file.with_suffix("") if compressed else file).suffix.lower())
    if kind is None or (compressed and kind != "text"):
        raise DataError(
            f"read_data reads files that end in {listing(filter(None, _KINDS), 20)}, not "
            f"{file.name!r}."
        )
    if sheet is not None and kind != "Excel":
        raise DataError(f"sheet is for Excel files, and {file.name} is a {kind} file.")
    if encoding is not None and kind in ("Excel", "Parquet"):
        raise DataError(f"{kind} files state their own encoding. Leave out encoding=.")
    return kind


def _read(
    file: Path,
    kind: str,
    encoding: str | None,
    sheet: str | int | None,
    na_values: NaValues,
    notes: list[str],
) -> pd.DataFrame:
    def gaps(name: Label) -> set[Label]:
        given = as_list(na_values.get(name) if isinstance(na_values, Mapping) else na_values)
        return {x for value in given for x in (tidy(value), str(value), numeral(value))} - {None}

    if kind in ("Stata", "SPSS"):
        return read_labelled(file, kind, encoding, gaps, notes)
    if kind == "Parquet":
        require("pyarrow", "files")
        frame = pd.read_parquet(file)
        for name in filter(gaps, frame.columns):
            frame[name] = frame[name].mask(frame[name].astype(object).isin(gaps(name)))
        return frame
    grid, separator = (
        (_sheet(file, sheet, notes), "") if kind == "Excel" else read_grid(file, encoding, notes)
    )
    return typed(find_table(grid, notes), separator, gaps, notes)


def _sheet(file: Path, sheet: str | int | None, notes: list[str]) -> pd.DataFrame:
    require("xlrd" if file.suffix.lower() == ".xls" else "openpyxl", "files")
    with pd.ExcelFile(file) as book:
        names = book.sheet_names
        if sheet is not None and sheet not in range(len(names)):
            check_names([sheet], names, "sheet", "sheet")
        if sheet is None and len(names) > 1:
            notes.append(
                f"It has the sheets {listing(names)}; the first was read. Choose with sheet=."
            )
        return pd.read_excel(book, sheet or 0, header=None, dtype=object, keep_default_na=False)

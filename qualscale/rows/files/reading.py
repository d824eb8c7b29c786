"""From a file's name to the reader for its kind."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from ...arrays import Label
from ...errors import DataError, listing, require, warn
from ..labels import as_list
from .labelled import read_labelled
from .notes import CodedColumns, Notes, VariableLabels
from .options import Dtype, Header, NaValues, Options, cast, mask_values
from .text import read_text
from .workbook import read_workbook

_KINDS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat", ""], "text"),
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], "Excel"),
    **dict.fromkeys([".sav", ".zsav"], "SPSS"),
    **dict.fromkeys([".parquet", ".pq"], "Parquet"),
    ".dta": "Stata",
    ".sas7bdat": "SAS",
    ".xpt": "SAS transport",
}
_COMPRESSIONS = (".gz", ".bz2", ".xz")
# How a file of each kind starts, and the ending that it should have.
_SIGNATURES = {
    rb"PK\x03\x04": ".xlsx",
    rb"\xd0\xcf\x11\xe0": ".xls",
    rb"PAR1\x15": ".parquet",
    rb"\$FL[23]@": ".sav",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0": ".dta",
    rb"\0{12}\xc2\xea\x81\x60": ".sas7bdat",
    rb"HEADER RECORD\*{7}LIB": ".xpt",
}


def read_data(
    path: str | os.PathLike[str],
    *,
    columns: Label | Iterable[Label] = None,
    header: Header = "infer",
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    dtype: Dtype | Mapping[Label, Dtype] | None = None,
    labels: bool = True,
    index: Label | list[Label] = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    na_values: NaValues = None,
    skipfooter: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, Excel, Stata, SPSS, SAS or Parquet file into a frame that is ready for a model.

    The separator, the header, decimal commas and marks for missing values are recognised. What can
    be read in two ways stays text. One warning says what was dropped or left open, and names the
    option that decides it. All but text files need the extra ``files``.

    Parameters
    ----------
    path : str or Path
        The file, whose ending gives its kind. A text file may be compressed as .gz, .bz2 or .xz.
    columns : name or list of names, optional
        The columns to read, in the order wanted. By default all are read.
    header : int, list of int, None or "infer"
        The row that holds the names, counted from 0 with empty rows included. The names in a list
        of rows are joined with spaces. With None the columns are numbered. Unless it is "infer",
        no other row is taken for a header.
    sep : str, optional
        The character that separates the cells of a text file.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", " ", "'", ""}, optional
        The mark that groups digits, or "" if there is none.
    dtype : type, or a mapping of columns to types, optional
        ``str`` keeps cells as they are written. A numeric type makes numbers of codes such as 007,
        and gives the codes of a labelled column. A type that would change a value raises an error.
    labels : bool
        False gives the codes of a Stata, SPSS or SAS file in the place of their value labels.
    index : name or list of names, optional
        The columns that name the rows.
    encoding : str, optional
        By default the one that the file states, or UTF-8, or failing that Windows-1252.
    sheet : name or position, optional
        The sheet of a workbook; by default the first.
    na_values : values, or a mapping of columns to values, optional
        Further codes or labels that stand for a missing value, such as 99.
    skipfooter : int, optional
        How many rows to drop at the end, not counting empty ones. By default footnotes are dropped.

    Returns
    -------
    DataFrame
        A column whose codes all have value labels is a Categorical in the order of the codes.
        ``attrs["labels"]`` maps columns to their descriptions.

    See Also
    --------
    table : Prints those descriptions in the place of the names, given as its ``labels``.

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
        raise DataError(f"path must be the name of a file, not a {type(path).__name__}.")
    options = Options(
        columns=None if columns is None else as_list(columns),
        index=as_list(index),
        header=header,
        skipfooter=skipfooter,
        sep=sep,
        decimal=decimal,
        thousands=thousands,
        dtype=dtype,
        na_values=na_values,
        labels=labels,
        encoding=encoding,
        sheet=sheet,
    )
    file = Path(path).expanduser()
    kind = _kind(file)
    _check_options_apply(file, kind, options)
    _check_signature(file, kind)
    notes = Notes()
    frame = _read_or_explain(file, kind, options, notes)
    for place, name in enumerate(frame.columns):
        if (chosen := options.dtype_of(name)) is not None:
            frame.isetitem(place, cast(frame.iloc[:, place], chosen))
    if options.index:
        frame = frame.set_index(options.index)
    if notes:
        warn(f"Reading {file.name}: {notes}")
    return frame


def _kind(file: Path) -> str:
    compressed = file.suffix.lower() in _COMPRESSIONS
    kind = _KINDS.get((file.with_suffix("") if compressed else file).suffix.lower())
    if kind is None:
        raise DataError(
            f"The name {file.name!r} does not end in one of {listing(filter(None, _KINDS), 20)}. "
            "Unpack the file if it is an archive, or give it the ending of its kind."
        )
    if compressed and kind != "text":
        raise DataError(f"Only text files are read while compressed. Unpack {file.name} first.")
    return kind


def _check_options_apply(file: Path, kind: str, options: Options) -> None:
    """Refuse an option that this kind of file would ignore."""
    if options.encoding is not None and kind in ("Excel", "Parquet"):
        raise DataError(f"{kind} files state their own encoding. Leave out encoding=.")
    for option, is_given, kinds in [
        ("sheet", options.sheet is not None, ["Excel"]),
        ("sep", options.sep is not None, ["text"]),
        ("header", options.header_rows() is not None, ["text", "Excel"]),
        ("skipfooter", options.skipfooter is not None, ["text", "Excel"]),
        ("decimal", options.decimal is not None, ["text", "Excel"]),
        ("thousands", options.thousands is not None, ["text", "Excel"]),
    ]:
        if is_given and kind not in kinds:
            raise DataError(
                f"{option} is for {' and '.join(kinds)} files, which {file.name} is not. "
                f"Leave out {option}=."
            )


def _check_signature(file: Path, kind: str) -> None:
    """Refuse a file of another kind than its name says. A missing one is named in the usual way."""
    if file.is_dir():
        if kind != "Parquet":
            raise DataError(f"{file} is a folder. Give the name of a file in it.")
        return
    with file.open("rb") as stream:
        start = stream.read(32)
    for signature, ending in _SIGNATURES.items():
        if re.match(signature, start) and _KINDS[ending] != kind:
            archive = ", or unpack it if it is a zip archive" if ending == ".xlsx" else ""
            raise DataError(
                f"{file.name} cannot be read as {_a_file(kind)}: it looks like "
                f"{_a_file(_KINDS[ending])}. Give it the ending {ending}{archive}."
            )


def _a_file(kind: str) -> str:
    return f"an {kind} file" if kind in ("Excel", "SPSS") else f"a {kind} file"


def _read_or_explain(file: Path, kind: str, options: Options, notes: Notes) -> pd.DataFrame:
    try:
        if kind == "text":
            return read_text(file, options, notes)
        if kind == "Excel":
            return read_workbook(file, options, notes)
        if kind == "Parquet":
            return _read_parquet(file, options)
        return read_labelled(file, kind, options, notes)
    except (DataError, ImportError, MemoryError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each parser has its own, and calamine's panic is no Exception
        encoding = "" if kind in ("text", "Excel", "Parquet") else ", or need another encoding="
        raise DataError(
            f"{file.name} cannot be read as {_a_file(kind)}: {str(error).strip().rstrip('.')}. "
            f"It may be damaged, or have the wrong ending{encoding}."
        ) from error


def _read_parquet(file: Path, options: Options) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "files")
    wanted = options.wanted()
    if wanted is not None:
        options.check_against(parquet.ParquetDataset(file).schema.names)
    frame = pd.read_parquet(file, columns=wanted)
    if wanted is None:
        options.check_against(list(frame.columns))
    for name in filter(options.missing_values, frame.columns):
        single_precision = str(frame[name].dtype).lower() in ("float32", "float[pyarrow]")
        frame[name] = mask_values(frame[name], options.missing_values(name), single_precision)
    if isinstance(frame.attrs.get("labels"), dict):  # to_parquet saves the attributes
        frame.attrs["labels"] = VariableLabels(frame.attrs["labels"])
    if isinstance(frame.attrs.get("coded"), list):
        frame.attrs["coded"] = CodedColumns(frame.attrs["coded"])
    return frame

"""From a file's name to the reader for its kind."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath, PurePosixPath

import pandas as pd

from ...arrays import Label
from ...errors import DataError, listing, require, warn
from ..frames import to_pandas
from ..labels import as_list
from .labelled import read_labelled
from .notes import CodedColumns, LevelsApart, Notes, VariableLabels
from .options import Dtype, Header, NaValues, Options, cast, mask_values
from .r_data import read_r
from .text import read_text
from .unpacking import check_expansion, wide_encoding
from .workbook import read_workbook

_KINDS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat", ""], "text"),
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], "Excel"),
    **dict.fromkeys([".sav", ".zsav"], "SPSS"),
    **dict.fromkeys([".parquet", ".pq"], "Parquet"),
    **dict.fromkeys([".feather", ".arrow"], "Feather"),
    **dict.fromkeys([".rds", ".rdata", ".rda"], "R"),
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
    rb"ARROW1\0": ".feather",
    rb"RD[XA][23]\n": ".rdata",
    rb"X\n\0\0\0[\x02\x03]": ".rds",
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
    """Read a CSV, Excel, Stata, SPSS, SAS, R, Parquet or Feather file into a frame for a model.

    The separator, the header, decimal commas and marks for missing values are recognised. What can
    be read in two ways stays text. One warning says what was dropped or left open, and names the
    option that decides it. All but text files need the extra ``files``.

    Parameters
    ----------
    path : str or Path
        The file, whose ending gives its kind. A text file may be compressed as .gz, .bz2 or .xz,
        and any file may be the one table in a .zip.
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
        False gives the codes of a Stata, SPSS, SAS or R file in the place of their labels.
    index : name or list of names, optional
        The columns that name the rows.
    encoding : str, optional
        By default the one that the file states, or UTF-8, or failing that Windows-1252.
    sheet : name or position, optional
        The sheet of a workbook, or the data frame of an .RData file; by default the first.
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
    notes = Notes()
    frame = (_read_zip if file.suffix.lower() == ".zip" else _read)(file, options, notes)
    for place, name in enumerate(frame.columns):
        if (chosen := options.dtype_of(name)) is not None:
            frame.isetitem(place, cast(frame.iloc[:, place], chosen))
    if options.index:
        frame = frame.set_index(options.index)
    if notes:
        warn(f"Reading {file.name}: {notes}")
    return frame


def _ending(file: PurePath) -> str:
    return (file.with_suffix("") if file.suffix.lower() in _COMPRESSIONS else file).suffix.lower()


def _read_zip(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    """Unpack an archive's one table, with any catalog of SAS's, and read it."""
    with file.open("rb") as stream, tempfile.TemporaryDirectory() as folder:
        try:
            archive = zipfile.ZipFile(stream)
            members = {PurePosixPath(x.filename.replace("\\", "/")): x for x in archive.infolist()}
            table = _only_table(
                file, [name for name, x in members.items() if not x.is_dir()], notes
            )
            wanted = [table, *(x for x in members if x.suffix == ".sas7bcat")]
            check_expansion(file.stat().st_size, sum(members[x].file_size for x in wanted))
            copies = {x: Path(folder, x.name.replace(":", "_")) for x in wanted}
            for name, copy in copies.items():
                with archive.open(members[name]) as packed, copy.open("wb") as target:
                    shutil.copyfileobj(packed, target)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise DataError(
                f"{file.name} cannot be read as a zip archive: {error}. Unpack it with another "
                "program, and read the table."
            ) from error
        return _read(copies[table], options, notes)


def _only_table(file: Path, members: list[PurePosixPath], notes: Notes) -> PurePosixPath:
    """Choose among an archive's files. Beside another table, a .txt file counts as its codebook."""
    tables = [x for x in members if _ending(x) and _ending(x) in _KINDS and x.name[0] != "."]
    likely = [x for x in tables if _ending(x) != ".txt"] or tables
    if len(likely) != 1:
        found = listing(map(str, likely or members)) or "nothing"
        raise DataError(
            f"{file.name} must hold one table, but holds {found}. Unpack it, and read the file "
            "that you want."
        )
    if others := [x.name for x in tables if x not in likely]:
        notes.add(f"Its file {likely[0].name!r} was read, and not {listing(others, 3)}.")
    return likely[0]


def _kind(file: Path) -> str:
    compressed = file.suffix.lower() in _COMPRESSIONS
    kind = _KINDS.get(_ending(file))
    if kind is None:
        raise DataError(
            f"The name {file.name!r} does not end in one of {listing(filter(None, _KINDS), 30)}. "
            "Unpack the file if it is an archive other than .zip, or give it the ending of its "
            "kind."
        )
    if compressed and kind != "text":
        raise DataError(f"Only text files are read while compressed. Unpack {file.name} first.")
    return kind


def _check_options_apply(file: Path, kind: str, options: Options) -> None:
    """Refuse an option that this kind of file would ignore."""
    if options.encoding is not None and kind in ("Excel", "Parquet", "Feather"):
        raise DataError(f"{kind} files state their own encoding. Leave out encoding=.")
    for option, is_given, kinds in [
        ("sheet", options.sheet is not None, ["Excel", "R"]),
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
        start = stream.read(512)
    for signature, ending in _SIGNATURES.items():
        if re.match(signature, start) and _KINDS[ending] != kind:
            archive = ", or .zip if it is an archive" if ending == ".xlsx" else ""
            raise DataError(
                f"{file.name} cannot be read as {_a_file(kind)}: it looks like "
                f"{_a_file(_KINDS[ending])}. Give it the ending {ending}{archive}."
            )
    is_text = start and (wide_encoding(start) or not re.search(rb"[\0-\x08]", start))
    if kind == "Excel" and is_text and not start.startswith((b"PK", b"\xd0\xcf")):
        is_markup = re.match(rb"\W*<", start.replace(b"\0", b""))
        content = "a web page or XML" if is_markup else "plain text"
        remedy = "Save it from Excel as .xlsx." if is_markup else "Give it the ending .csv or .tsv."
        raise DataError(
            f"{file.name} cannot be read as an Excel file: it holds {content}, as some sites' "
            f"downloads do. {remedy}"
        )


def _a_file(kind: str) -> str:
    return f"an {kind} file" if kind in ("Excel", "SPSS", "R") else f"a {kind} file"


def _read(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    kind = _kind(file)
    _check_options_apply(file, kind, options)
    _check_signature(file, kind)
    try:
        if kind == "text":
            return read_text(file, options, notes)
        if kind == "Excel":
            return read_workbook(file, options, notes)
        if kind in ("Parquet", "Feather"):
            return _read_arrow(file, kind, options)
        if kind == "R":
            return read_r(file, options, notes)
        return read_labelled(file, kind, options, notes)
    except (DataError, ImportError, MemoryError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each parser has its own, and calamine's panic is no Exception
        encoding = (
            ", or need another encoding=" if kind.startswith(("Stata", "SPSS", "SAS")) else ""
        )
        raise DataError(
            f"{file.name} cannot be read as {_a_file(kind)}: {str(error).strip().rstrip('.')}. "
            f"It may be damaged, or have the wrong ending{encoding}."
        ) from error


def _read_arrow(file: Path, kind: str, options: Options) -> pd.DataFrame:
    """Read a Parquet or Feather file."""
    library = require(f"pyarrow.{kind.lower()}", "files")
    wanted = options.wanted()
    if kind == "Parquet":
        if wanted is not None:
            options.check_against(library.ParquetDataset(file).schema.names)
        frame = pd.read_parquet(file, columns=wanted)
    else:
        frame = _read_feather(file, options)
    if set(options.index) & set(frame.index.names):  # pandas restores the index that it stored
        frame = frame.reset_index([x for x in frame.index.names if x is not None])
    if wanted is None:
        options.check_against(list(frame.columns))
    # Integers with a missing value have become floats, which round the long ones.
    long = [
        x for x, values in frame.items() if values.dtype == float and values.abs().max() >= 2**53
    ]
    for name in long:
        stored = to_pandas(library.read_table(file, columns=[str(name)])[0])
        frame[name] = stored.array
    for name in filter(options.missing_values, frame.columns):
        single_precision = str(frame[name].dtype).lower() in ("float32", "float[pyarrow]")
        frame[name] = mask_values(frame[name], options.missing_values(name), single_precision)
    if isinstance(frame.attrs.get("labels"), dict):  # to_parquet saves the attributes
        frame.attrs["labels"] = VariableLabels(frame.attrs["labels"])
    if isinstance(frame.attrs.get("coded"), list):
        frame.attrs["coded"] = CodedColumns(frame.attrs["coded"])
    if isinstance(frame.attrs.get("apart"), dict):
        frame.attrs["apart"] = LevelsApart(frame.attrs["apart"])
    return frame


def _read_feather(file: Path, options: Options) -> pd.DataFrame:
    pa = require("pyarrow", "files")
    table = require("pyarrow.feather", "files").read_table(file)
    if wanted := options.wanted():
        options.check_against(table.schema.names)
        table = table.select(wanted)
    for j, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):  # older pyarrow fails on polars' unsigned codes
            signed = pa.dictionary(pa.int32(), field.type.value_type, field.type.ordered)
            table = table.set_column(j, field.name, table[j].cast(signed))
    return table.to_pandas()

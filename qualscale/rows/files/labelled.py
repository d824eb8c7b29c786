"""Stata, SPSS and SAS files, whose codes carry labels. pyreadstat parses them."""

import codecs
import datetime
import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Label
from ...errors import DataError, require, show
from ..diagnosis import codes_apart
from ..labels import numeral, sort_labels, tidy
from .cells import IMPOSSIBLE_DATES
from .notes import CodedColumns, LevelsApart, Notes, VariableLabels
from .options import Options, mask_values
from .unpacking import WINDOWS_1252

Metadata = Any  # pyreadstat's record of names, labels and formats

_READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_PARTLY_LABELLED = (
    "These columns stay numeric, though labelled codes occur in them: {}. If a code stands for a "
    "missing answer, list it in na_values=."
)
_DAY = datetime.timedelta(days=1)
_SECOND = datetime.timedelta(seconds=1)
# For each program, the patterns of its formats for dates, with the unit in which they count.
_DATE_UNITS = {
    "Stata": {r"%-?t?d": _DAY, r"%-?t[cC]": _SECOND / 1000},
    "SPSS": {r".?DATE|D?TIME|YMDHMS": _SECOND},
    "SAS": {r".*(TIME|AMPM|8601(DT|DN|TM))|TOD|HHMM": _SECOND, r".*(DAT|YY|8601DA)": _DAY},
}


@dataclass(frozen=True)
class _Source:
    """A file and the way to read it."""

    file: Path
    kind: str
    columns: list[str] | None
    encoding: str | None

    def read(self, **settings: object) -> tuple[pd.DataFrame, Metadata]:
        read = getattr(require("pyreadstat", "files"), _READERS[self.kind])
        return read(str(self.file), encoding=self.encoding, usecols=self.columns, **settings)


def read_labelled(file: Path, kind: str, options: Options, notes: Notes) -> pd.DataFrame:
    """Read the codes, without the declared missing values, and apply complete sets of labels."""
    if kind == "SAS transport" and file.stat().st_size % 80:
        raise DataError(
            f"{file.name} cannot be read as a {kind} file: it is cut short, or is another kind of "
            "file."
        )
    asked = None if options.columns is None else [str(name) for name in options.named()]
    source = _Source(file, kind, asked, _iconv_name(options.encoding))
    frame, meta = _decoded(source, notes)
    if not set(options.named()) <= set(frame.columns):
        everything = replace(source, columns=None).read(metadataonly=True, output_format="dict")
        options.check_against(everything[1].column_names)
    value_labels = meta.variable_value_labels or _catalog_labels(source, meta, notes)
    singles = {name for name, x in meta.readstat_variable_types.items() if x == "float"}
    return labelled_frame(frame, value_labels, meta.column_names_to_labels, singles, options, notes)


def labelled_frame(
    frame: pd.DataFrame,
    value_labels: Mapping[Label, Mapping[Label, str]],
    descriptions: Mapping[Label, Label],
    single_precision: Container[Label],
    options: Options,
    notes: Notes,
) -> pd.DataFrame:
    """Take the wanted columns of codes, mask ``na_values``, and apply complete sets of labels."""
    columns = {}
    coded = CodedColumns()
    apart = LevelsApart()
    for name in options.wanted() or frame.columns:
        labels = {code: tidy(x) or str(code) for code, x in value_labels.get(name, {}).items()}
        missing = options.missing_values(name)
        missing |= {code for code, text in labels.items() if text in missing}
        column = frame[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.cat.remove_categories(
                [x for x in column.cat.categories if x in missing]
            )
        elif column.dtype.kind not in "fiubmM":  # this trims text, and gives numbers a numeric type
            column = pd.Series([tidy(x) for x in column], column.index)
        codes = mask_values(column, missing, name in single_precision)
        if labels and options.labels and not options.wants_numbers(name):
            column = _with_labels(name, codes, labels, notes)
        else:
            column = codes
        outside = codes.isin(codes_apart(labels)) if labels else pd.Series(False)
        if labels and column is not codes:
            coded.append(name)
            if outside.any():
                apart[name] = column[outside].unique().tolist()
        elif outside.any() and (not options.labels or options.wants_numbers(name)):
            _note_labelled_codes(name, {x: labels[x] for x in sorted(set(codes[outside]))}, notes)
        columns[name] = column
    labelled = pd.DataFrame(columns)
    labelled.attrs["labels"] = VariableLabels(
        {name: descriptions[name] for name in columns if descriptions.get(name)}
    )
    labelled.attrs["coded"] = coded
    if apart:
        labelled.attrs["apart"] = apart
    return labelled


def _with_durations(source: _Source) -> tuple[pd.DataFrame, Metadata]:
    """Read a file. pyreadstat makes times of day of durations, and so drops their whole days."""
    frame, meta = source.read()
    firsts = {name: x.dropna().iloc[:1].tolist() for name, x in frame.items() if x.dtype == object}
    times = [
        name for name, first in firsts.items() if first and isinstance(first[0], datetime.time)
    ]
    if not times:
        return frame, meta
    counts = replace(source, columns=times).read(disable_datetime_conversion=True)[0]
    for name in times:
        seconds = counts[name].astype(float) / (1000 if source.kind == "Stata" else 1)
        if ((seconds < 0) | (seconds >= _DAY / _SECOND)).any():
            lengths = durations(seconds)
            # Stata has no durations, and its format only hides the date.
            frame[name] = lengths + pd.Timestamp("1960") if source.kind == "Stata" else lengths
    return frame, meta


def durations(seconds: pd.Series) -> pd.Series:
    """Convert seconds to lengths of time, in microseconds so that centuries fit."""
    microseconds = (seconds.where(np.isfinite(seconds)) * 1e6).round()
    return pd.Series(microseconds.to_numpy().astype("timedelta64[us]"), seconds.index)


def _iconv_name(encoding: str | None) -> str | None:
    """Translate Python's name for an encoding into the one that pyreadstat knows."""
    try:
        name = encoding and codecs.lookup(encoding).name
    except LookupError:
        return encoding
    special = {"utf-8-sig": "utf-8", "mac-roman": "macintosh", "shift_jis": "shift_jis"}
    return name and special.get(name, name.replace("_", "-").replace("iso8859", "iso-8859"))


def _decoded(source: _Source, notes: Notes) -> tuple[pd.DataFrame, Metadata]:
    """Read a file, and choose between UTF-8 and Windows-1252 where it states no encoding."""
    if source.encoding:
        return _with_dates(source, notes)
    with source.file.open("rb") as stream:
        start = stream.read(40)
    is_old_stata = source.kind == "Stata" and not re.search(rb">(11[89]|12\d)<", start)
    try:
        frame, meta = _with_dates(source, notes)
    except (UnicodeError, require("pyreadstat", "files").ReadstatError) as error:
        if not (isinstance(error, UnicodeError) or "byte sequence" in str(error)):
            raise
        if not is_old_stata:
            notes.add(WINDOWS_1252)
        return _with_dates(replace(source, encoding="utf-8" if is_old_stata else "cp1252"), notes)
    if is_old_stata:  # which pyreadstat has read as Windows-1252
        values = "\n".join(_texts(frame, meta))
        everything = "\n".join([values, *filter(None, meta.column_labels)])
        if not everything.isascii() and _is_utf8(everything):
            return _with_dates(replace(source, encoding="utf-8"), Notes())
        if not values.isascii():
            notes.add(WINDOWS_1252)
    return frame, meta


def _texts(frame: pd.DataFrame, meta: Metadata) -> Iterator[str]:
    for name, kind in meta.readstat_variable_types.items():
        yield name
        if kind == "string":
            yield from frame[name].dropna().unique()
    for labels in meta.value_labels.values():
        yield from labels.values()


def _is_utf8(misread: str) -> bool:
    try:
        misread.encode("cp1252").decode("utf-8")
    except UnicodeError:
        return False
    return True


def _with_dates(source: _Source, notes: Notes) -> tuple[pd.DataFrame, Metadata]:
    """Read a file. pyreadstat stops at an impossible date, so such columns are converted here."""
    try:
        return _with_durations(source)
    except OverflowError:
        frame, meta = source.read(disable_datetime_conversion=True)
    origin = (
        datetime.datetime(1582, 10, 14) if source.kind == "SPSS" else datetime.datetime(1960, 1, 1)
    )
    units = _DATE_UNITS[source.kind.split()[0]]
    possible = []
    for name, form in meta.original_variable_types.items():
        unit = next((x for pattern, x in units.items() if re.match(pattern, form or "")), None)
        if unit is None or meta.readstat_variable_types[name] == "string":
            continue
        counts = frame[name].astype(float)
        first = (datetime.datetime.min - origin) / unit
        last = (datetime.datetime(9999, 12, 31, 23, 59, 59) - origin) / unit
        impossible = (counts < first) | (counts > last)
        if not impossible.any():
            possible.append(name)
            continue
        notes.add_case(IMPOSSIBLE_DATES, show(name))
        dates = [None if pd.isna(x) else origin + x * unit for x in counts.mask(impossible)]
        frame[name] = pd.Series(dates, dtype="datetime64[us]")
    if possible:
        frame[possible] = _with_durations(replace(source, columns=possible))[0][possible]
    return frame, meta


def _catalog_labels(source: _Source, meta: Metadata, notes: Notes) -> dict[Label, dict[Label, str]]:
    """Give the value labels of a SAS file, which are in a catalog beside it."""
    places = [source.file.with_suffix(".sas7bcat"), source.file.with_name("formats.sas7bcat")]
    catalog = next(filter(Path.is_file, places), None) if source.kind == "SAS" else None
    if catalog is None:
        return {}
    library = require("pyreadstat", "files")
    try:
        formats = library.read_sas7bcat(str(catalog), encoding=source.encoding)[1].value_labels
    except (library.ReadstatError, library.PyreadstatError, UnicodeError) as error:
        notes.add(f"Its catalog {catalog.name} cannot be read ({error}), so codes have no labels.")
        return {}
    # A column's format may end in a width, as SIZE8. does, and the catalog's names do not.
    used = {name: x.rstrip(".0123456789") for name, x in meta.variable_to_label.items()}
    return {name: formats[x] for name, x in used.items() if x in formats}


def _with_labels(
    name: Label, column: pd.Series, labels: Mapping[Label, Label], notes: Notes
) -> pd.Series:
    """Make a Categorical of a column whose codes all have labels."""
    codes = sort_labels(column.dropna().unique().tolist())
    named = {code: labels[code] for code in codes if code in labels}
    if codes and len(named) == len(codes):
        uses = Counter(named.values())
        categories = [x if uses[x] == 1 else f"{x} ({_code(code)})" for code, x in named.items()]
        places = pd.Index(list(named)).get_indexer(column)
        return pd.Series(pd.Categorical.from_codes(places, categories), column.index)
    _note_labelled_codes(name, named, notes)
    return column


def _note_labelled_codes(name: Label, named: Mapping[Label, Label], notes: Notes) -> None:
    if odd := [f"{_code(code)} = {text}" for code, text in named.items() if numeral(text) != code]:
        notes.add_case(_PARTLY_LABELLED, f"{name!r} ({', '.join(odd[:4])})")


def _code(code: Label) -> Label:
    return int(code) if isinstance(code, float) and code % 1 == 0 else code

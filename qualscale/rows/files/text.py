"""A text file: its layout is decided from a sample, and a compiled parser reads the rest."""

import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ...arrays import Label
from ...errors import DataError, show
from ..labels import tidy
from .cells import Cells
from .dialect import SPACES, Row, find_separator, split_rows
from .layout import SAMPLE_ROWS, Grid, Layout, find_layout
from .notes import Notes
from .numerals import NO_SEPARATOR, Notation, is_numeric
from .options import Options
from .parsing import Parser, plain_columns, read_body
from .table import NO_ROWS, Body, build_frame, column_names, sample_texts
from .unpacking import Text, plain_text

_SAMPLE_BYTES = 1 << 16
_LEAST_ROWS = 30  # of a file so wide that they exceed those bytes
_DECLARED_SEPARATOR = re.compile(r'"?sep=([ -~\t])"?[^\w\n]*\n', re.IGNORECASE)  # as Excel reads it
_NOT_WORDS = ("true", "false", "inf", "infinity", "nan")  # the parser converts these


@dataclass(frozen=True)
class _Sample:
    """The first lines of a file, and what they show."""

    text: str
    sep: str
    rows: list[Row]
    layout: Layout
    data: Grid  # the trimmed cells below the header
    texts: list[list[str]]  # the distinct ones of each column
    notation: Notation


def read_text(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    """Read a file of separated values."""
    text = plain_text(file, options.encoding, notes)
    sample = _read_sample(file, text, options, notes)
    names = column_names(sample.layout)
    options.check_against(names)
    try:
        body = read_body(_parser(text, sample, options), sample.notation)
    except pd.errors.ParserError:
        _check_quotes(text, sample.sep)
        raise
    _check_line_breaks(body, text, sample.sep, names, notes)
    if sample.sep == SPACES:
        _check_short_rows(body, text, sample.layout)
    elif options.skipfooter is None and _is_cut_short(text, sample):
        notes.add(
            "Its last row ends early, so the file may be incomplete. skipfooter=1 drops that row."
        )
    return build_frame(body, sample.layout, sample.data, sample.notation, options, notes)


def _read_sample(file: Path, text: Text, options: Options, notes: Notes) -> _Sample:
    """Decide from the first lines whatever the options leave open."""
    header = options.header_rows()
    start = _start(text, max(header or [0]))
    unmarked = start.lstrip("\ufeff")
    declared = _DECLARED_SEPARATOR.match(unmarked)
    sep = options.sep or (declared[1] if declared else None)
    thousands = options.thousands
    if sep is None:
        from_header = unmarked.split("\n", min(header or [0]))[-1]
        is_csv = bool({".csv", ".tsv"}.intersection(map(str.lower, file.suffixes)))
        sep, may_be_spaced = find_separator(from_header, spaces_are_likely=not is_csv)
        if not is_csv and _has_fixed_widths(from_header, sep):
            notes.add(
                "Its lines look like fields of fixed widths, and were read as one column. Give the "
                "positions in its codebook to pd.read_fwf(path, colspecs=..., header=None)."
            )
        elif may_be_spaced and thousands is None:
            notes.add(
                "It was read as one column. If spaces divide its columns, give sep=' '; if they "
                "group digits, give thousands=' '."
            )
            thousands = ""
    notation = Notation(sep, options.decimal, thousands)

    shift = len(start) - len(unmarked)
    rows = [replace(row, end=row.end + shift) for row in split_rows(unmarked, sep)]
    if declared:  # that line counts as an empty row
        rows[0] = Row([], rows[0].end)
    if _lacks_name_for_row_names(rows, sep, header):
        notes.add("The header has no name for the first column, which is called 'Unnamed: 0'.")
        first = header[0] if header else 0
        rows[first] = replace(rows[first], cells=["", *rows[first].cells])
    width = max((len(row.cells) for row in rows), default=0)
    grid = [[*map(tidy, row.cells), *(None for _ in range(width - len(row.cells)))] for row in rows]
    layout = find_layout(grid, header, notes)
    named = max((len(rows[i].cells) for i in layout.header), default=width)
    layout = replace(layout, names=layout.names[:named])
    data = grid[layout.start :]
    if not data or any(map(_has_open_quote, rows[: layout.start])):
        _check_quotes(text, sep)
    if not data:
        raise DataError(NO_ROWS)
    texts = sample_texts(data)
    return _Sample(start, sep, rows, layout, data, texts, notation.having_seen(texts))


def _has_fixed_widths(start: str, sep: str) -> bool:
    """Recognise long lines of one length, mostly of digits, that no separator divides."""
    lines = start.splitlines()
    is_even = len(lines) > 2 and len(set(map(len, lines))) == 1 and len(lines[0]) > 15
    return sep == NO_SEPARATOR and is_even and sum(map(str.isdigit, start)) > len(start) / 3


def _parser(text: Text, sample: _Sample, options: Options) -> Parser:
    """Set the parser up to read as numbers the columns that plainly are."""
    sep = sample.sep
    texts = sample.texts
    names = column_names(sample.layout)
    first_row = sample.layout.start
    offset = len(sample.text[: sample.rows[first_row - 1].end].encode()) if first_row else 0

    given = sample.notation.given()
    commas = given == "," or (given is None and sample.notation.shown == {","})
    decimal = "," if commas and sep != "," else "."
    plain = plain_columns(texts, sample.notation, decimal) if given in (None, decimal) else {}
    numeric = {
        j: plain[j] for j, name in enumerate(names) if j in plain and not options.wants_text(name)
    }
    numbers = {j: set(texts[j]).difference(marks) for j, marks in numeric.items()}
    words = {
        j
        for j, cells in enumerate(texts)
        if any(x[0].isalpha() and x.lower() not in _NOT_WORDS for x in cells)
    }
    quoted = _quoted_columns(sample.rows, first_row, sep)
    skips_spaces = sep != " " and (f"{sep} " in sample.text or text.holds(' "'))
    if quoted and text.holds('"NA"'):
        # With a space added, a quoted "NA" differs from a bare one until it is trimmed.
        content = text.read()
        text = Text(content[:offset] + re.sub(rb'"NA"(?<!""NA")(?!")', b'"NA "', content[offset:]))
    wanted = options.wanted()
    return Parser(
        text=text,
        sep=sep,
        offset=offset,
        first_row=first_row,
        width=len(texts) + 1,  # the spare column shows a row that is too long
        decimal=decimal,
        numeric={**numeric, len(texts): []},
        whole={j for j, cells in numbers.items() if all(x.lstrip("+-").isdigit() for x in cells)},
        words=words,
        quoted=quoted,
        # The first two columns are always kept, since they tell notes and headers from data.
        skipped={j for j, name in enumerate(names) if j > 1 and wanted and name not in wanted},
        skips_spaces=skips_spaces,
    )


def _start(text: Text, header_row: int) -> str:
    """Give the first lines, enough to hold the header and a sample of rows."""
    with text.open() as stream:
        lines = list(islice(stream, header_row))
        size = 0
        rows = 0
        quotes = 0
        for line in stream:
            lines.append(line)
            size += len(line)
            quotes += line.count(b'"')
            rows += quotes % 2 == 0 and bool(line.strip(b",;|\t \r\n"))
            enough = rows >= SAMPLE_ROWS or (rows >= _LEAST_ROWS and size > _SAMPLE_BYTES)
            if (enough and quotes % 2 == 0) or (len(lines) > header_row + 5000 and size > 1 << 20):
                break
    return b"".join(lines).decode()


def _lacks_name_for_row_names(rows: list[Row], sep: str, header: list[int] | None) -> bool:
    """Recognise R's write.table, whose header is one cell short of every row."""
    if header is not None and len(header) != 1:
        return False
    rows = [row for row in rows[header[0] if header else 0 :] if row.cells != [""] and row.cells]
    if len(rows) < 2 or any(len(row.cells) != len(rows[0].cells) + 1 for row in rows[1:]):
        return False
    names, *data = rows
    row_names = [row.cells[0] for row in data]
    if len(set(row_names)) < len(data) or not any(row.cells[-1].strip() for row in data):
        return False
    if len(names.quoted) == len(names.cells) and all(0 in row.quoted for row in data):
        return any(map(is_numeric, data[0].cells))
    return (
        sep in ("\t", " ", SPACES) and len(names.cells) > 1 and any(map(is_numeric, data[0].cells))
    )


def _quoted_columns(rows: list[Row], start: int, sep: str) -> set[int]:
    """Find the columns whose labels are all quoted, as R writes them. A bare NA is no label."""
    special = set(' \t"\r\n' if sep == SPACES else f'{sep}"\r\n')
    quotes_all_text = any(special.isdisjoint(row.cells[j]) for row in rows for j in row.quoted)
    if not quotes_all_text:
        return set()
    quoted = {j for row in rows[max(start - 1, 0) :] for j in row.quoted}
    for row in rows[start:]:
        quoted -= {
            j
            for j, x in enumerate(row.cells)
            if j not in row.quoted and x.strip() not in ("", "NA")
        }
    return quoted


def _all_rows(text: Text, sep: str) -> enumerate[Row]:
    return enumerate(split_rows(text.read().decode().lstrip("\ufeff"), sep), start=1)


def _has_open_quote(row: Row) -> bool:
    """Tell whether a quote is never closed, or only by one that was meant to open another cell."""
    if row.stray_quote and any("\n" in cell for cell in row.cells):
        return True
    return any(cell.startswith('"') and j not in row.quoted for j, cell in enumerate(row.cells))


def _check_quotes(text: Text, sep: str) -> None:
    for number, row in _all_rows(text, sep):
        if _has_open_quote(row):
            raise DataError(
                f"A quote in row {number} is never closed, so the rows after it would form one "
                "cell. Close it or remove it."
            )


def _check_line_breaks(body: Body, text: Text, sep: str, names: list[Label], notes: Notes) -> None:
    """Look into the cells of several lines, which two stray quotes may have made of whole rows."""
    mark = " " if sep == SPACES else sep
    per_row = len(names) - 1
    suspects = []
    for j, column in body.columns.items():
        if isinstance(column, Cells) and j <= per_row and per_row:
            for cell in (x for x in column.values if isinstance(x, str) and "\n" in x):
                first, *inner, last = [line.count(mark) for line in cell.split("\n")]
                ends_fit = first == per_row - j and last == j
                if ends_fit or per_row in inner:
                    suspects.append((names[j], cell, ends_fit and set(inner) <= {per_row}))
    if suspects:
        _check_quotes(text, sep)
    for name, cell, has_shape_of_rows in suspects:
        if has_shape_of_rows:
            notes.add_case(
                "A quoted cell has lines that look like rows of the table: {}. If they are, "
                "remove the stray quotes from the file.",
                f"{show(cell[:40])} in {show(name)}",
            )


def _check_short_rows(body: Body, text: Text, layout: Layout) -> None:
    """Refuse a row that lacks a cell: where runs of spaces divide them, none can tell which."""
    named = len(layout.names)
    short = set(np.flatnonzero((body.sizes > 0) & (body.sizes < named)) + layout.start + 1)
    if not short:
        return
    for number, row in _all_rows(text, SPACES):
        if number in short and 1 < len(row.cells) < named and any(map(is_numeric, row.cells)):
            raise DataError(
                f"Row {number} has fewer cells than the header, and the spaces do not show which "
                "is missing. Write NA in its place, give sep=' ' if single spaces divide the "
                "cells, or use pd.read_fwf if the columns have fixed widths."
            )


def _is_cut_short(text: Text, sample: _Sample) -> bool:
    """Tell whether the file ends within a row of numbers, though its other rows are whole."""
    line = text.unfinished_line()
    cells = line.split(sample.sep)
    named = len(sample.layout.names)
    if len(cells) >= named or ":" in cells[0] or line.count('"') % 2:
        return False
    others = sample.rows[sample.layout.start : -1]
    return any(map(is_numeric, cells)) and all(len(row.cells) >= named for row in others)

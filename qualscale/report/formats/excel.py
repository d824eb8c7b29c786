"""Reports as Excel workbooks, in which numbers are numbers and labels are never formulas."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

from ...errors import require
from ..document import Document, Figure, Table, is_quantity, label

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_SHOWN = re.compile(r"([(\[]?)(<?)-?(\d+(?:\.(\d+))?)(e[-+]\d+|%)?(.*)")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[-+]\d+)?%?")
_WIDEST_COLUMN = 50
_LEAST_NOTE = 60


class _Cell(NamedTuple):
    """What a reader sees, and the exact number behind it if it is one."""

    text: str = ""
    number: float | None = None


def _number_format(text: str) -> str:
    """Give the format under which Excel shows a number as this text, stars and all."""
    match = _SHOWN.fullmatch(text)
    if not match:
        return "General"
    opening, below, shown, decimals, unit, closing = match.groups()
    digits = "0." + "0" * len(decimals) if decimals else "0"
    if unit:
        digits += "%" if unit == "%" else "E+00"
    before = f'"{opening}"' if opening else ""
    after = f'"{closing}"' if closing else ""
    if below:
        return f'[<{shown}]"{text}";{before}{digits}{after}'
    if opening:  # Excel would put a minus sign before the bracket.
        return f"{before}{digits}{after};{before}-{digits}{after}"
    return digits + after


def _cells(value: object, text: str) -> list[_Cell]:
    """Give a cell, or two for the ends of an interval."""
    if isinstance(value, Figure):
        return list(map(_Cell, text.split(" "), value.numbers))
    if is_quantity(value) and math.isfinite(value) and _SHOWN.fullmatch(text):
        return [_Cell(text, float(value))]
    return [_Cell(text)]


def _fact(text: str) -> _Cell:
    if not _PLAIN_NUMBER.fullmatch(text):
        return _Cell(text)
    return _Cell(text, float(text[:-1]) / 100 if text.endswith("%") else float(text))


def _lines(table: Table) -> Iterator[tuple[list[_Cell], bool, bool]]:
    """Yield each line of cells, whether a rule stands above it, and whether it spans the table."""
    corner, *stubs = ([_Cell(label(x)) for x in stub] for stub in table.stubs)
    yield corner + [_Cell(head) for head in table.header[1:]], True, False
    rows = zip(stubs, table.frame.itertuples(name=None), table.rows, strict=True)
    for i, (stub, values, texts) in enumerate(rows):
        columns = [[cell] for cell in stub] + list(map(_cells, values[1:], texts[1:]))
        first, *others = zip_longest(*columns, fillvalue=_Cell())
        yield list(first), i == 0 or i in table.rules, i in table.spans
        for line in others:
            yield list(line), False, False


class _Sheet:
    """A worksheet that is written from the top down."""

    def __init__(self, sheet: Worksheet) -> None:
        self.sheet = sheet
        self.styles = require("openpyxl.styles", "office")
        self.row = 0
        self.widths: dict[int, int] = {}

    def write(self, cells: Sequence[_Cell], stubs: int = 1, side: str = "right") -> None:
        """Write a line whose first ``stubs`` cells are labels."""
        self.row += 1
        aligned = self.styles.Alignment(horizontal=side)
        for column, (text, number) in enumerate(cells, start=1):
            if text:
                self._put(column, text, number)
            if column > stubs:
                self.sheet.cell(self.row, column).alignment = aligned
            self.widths[column] = max(self.widths.get(column, 8), len(text) + 2)

    def _put(self, column: int, text: str, number: float | None = None) -> None:
        text = re.sub(r"_(?=x[\dA-Fa-f]{4}_)", "_x005F_", text)  # or _x2019_ would be a character
        cell = self.sheet.cell(self.row, column, text if number is None else number)
        if number is None:
            cell.data_type = "s"  # even if it begins with =
            cell.quotePrefix = True  # and after someone edits it
        else:
            cell.number_format = _number_format(text)

    def heading(self, text: str) -> None:
        """Write a line in bold."""
        self.row += 1
        self._put(1, label(text))
        self.sheet.cell(self.row, 1).font = self.styles.Font(name="Calibri", size=11, bold=True)

    def table(self, table: Table) -> None:
        """Write a table between rules."""
        if table.title:
            self.heading(table.title)
        thin = self.styles.Side(style="thin")
        for cells, ruled, spans in _lines(table):
            width = self.widths.get(2, 8)
            self.write(cells, table.frame.index.nlevels, "center" if table.centred else "right")
            if spans:
                self.widths[2] = width
                self.sheet.merge_cells(None, self.row, 2, self.row, len(cells))
            if ruled:
                self._rule(len(cells), thin)
        self.row += 1
        self._rule(len(cells), thin)

    def _rule(self, columns: int, line: object) -> None:
        for column in range(1, columns + 1):
            self.sheet.cell(self.row, column).border = self.styles.Border(top=line)

    def note(self, text: str) -> None:
        """Write a paragraph across the table's columns, or more if those are narrow."""
        self.row += 1
        self._put(1, label(text))
        widths = [min(width, _WIDEST_COLUMN) for width in self.widths.values()]
        while sum(widths) < _LEAST_NOTE:
            widths.append(8)
        self.sheet.merge_cells(None, self.row, 1, self.row, len(widths))
        wrapped = self.styles.Alignment(wrap_text=True, vertical="top")
        self.sheet.cell(self.row, 1).alignment = wrapped
        # Excel does not fit the height of a row to a merged cell.
        self.sheet.row_dimensions[self.row].height = 15 * math.ceil(1.1 * len(text) / sum(widths))

    def fit_columns(self) -> None:
        """Make each column as wide as its cells, and the whole print on one page across."""
        letter = require("openpyxl.utils", "office").get_column_letter
        for column, width in self.widths.items():
            self.sheet.column_dimensions[letter(column)].width = min(width, _WIDEST_COLUMN)
        self.sheet.sheet_properties.pageSetUpPr.fitToPage = True
        self.sheet.page_setup.fitToHeight = 0


def render(document: Document) -> bytes:
    """Write a document on one sheet of a workbook."""
    book = require("openpyxl", "office").Workbook()
    book.active.title = "Table"
    sheet = _Sheet(book.active)
    if document.title:
        sheet.heading(document.title)
    for name, value in document.facts:
        sheet.write([_Cell(name), _fact(label(value))])
    if document.facts:
        sheet.row += 1
    for table in document.tables:
        sheet.table(table)
    for note in document.notes:
        sheet.note(note)
    sheet.fit_columns()
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()

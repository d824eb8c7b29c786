"""Reports as Word documents, whose tables have a journal's horizontal rules."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...errors import require
from ..document import Document, Table, hanging, label, panels

if TYPE_CHECKING:
    from docx.document import Document as File
    from docx.table import _Cell, _Row

# Lengths are in points, and the widths of characters in units of the type's size. Those are wide
# enough for any font that stands in for Times, since a number must never break over two lines.
_CHARACTER = 0.64
_CAPITAL = 0.8
_PROSE = 0.52  # the average in a phrase, which may wrap
_PADDING = 12  # Word's margins on both sides of a cell
_MARGIN = 72
_PORTRAIT = 468
_LANDSCAPE = 648
_WIDEST_LABEL = 230
_LEAST_LABEL = 110
_WIDEST_CELL = 130
_LEAST_NOTE = 234
_HEAVY_RULE = 1.0
_LIGHT_RULE = 0.5


class _Page(NamedTuple):
    """The width between the margins, and the size of the type."""

    room: float
    size: float


_PAGES = [_Page(room, size) for room in (_PORTRAIT, _LANDSCAPE) for size in (10, 9, 8)]


def _length(text: str, size: float) -> float:
    return size * sum(_CAPITAL if c.isupper() or c in "<%" else _CHARACTER for c in text)


def _around_the_point(column: Sequence[str], size: float) -> tuple[float, float]:
    """Measure the room that a column's numbers need before and after their decimal points."""
    halves = [half for half in map(hanging, column) if half]
    before = max((_length(half[0], size) for half in halves), default=0)
    after = max((_length(half[1], size) for half in halves), default=0)
    return before, after


def _least_width(column: Sequence[str], size: float) -> float:
    """Measure a column's longest word, number or interval."""
    pieces = [x for cell in column for x in ([cell] if cell.startswith("[") else cell.split())]
    longest = max((_length(piece, size) for piece in pieces), default=0)
    return min(max(longest, sum(_around_the_point(column, size))), _WIDEST_CELL) + _PADDING


def _widths(grid: Sequence[Sequence[str]], page: _Page) -> list[float]:
    """Give each column its longest cell; in a crowded table, let phrases and then labels wrap."""

    def unwrapped(column: Sequence[str], most: float) -> float:
        phrase = min(_PROSE * page.size * max(map(len, column)), most) + _PADDING
        return max(phrase, _least_width(column, page.size))

    labels, *columns = zip(*grid, strict=True)
    stub = unwrapped(labels, _WIDEST_LABEL)
    cells = [unwrapped(column, _WIDEST_CELL) for column in columns]
    if stub + sum(cells) > page.room:
        cells = [_least_width(column, page.size) for column in columns]
    return [min(stub, max(page.room - sum(cells), _LEAST_LABEL)), *cells]


def _page(document: Document) -> _Page:
    """Choose the first page on which every table fits: smaller type comes before turning it."""
    grids = [table.grid for table in document.tables]
    for page in _PAGES:
        if all(sum(_widths(grid, page)) <= page.room + 1 for grid in grids):
            break
    return page


def _cells(row: _Row) -> list[_Cell]:
    """Give a row's cells. In older python-docx, ``row.cells`` walks the whole table."""
    from docx.table import _Cell

    return [_Cell(element, row.table) for element in row._tr.tc_lst]


def _rule(row: _Row, side: str, thickness: float) -> None:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    line = {qn("w:val"): "single", qn("w:sz"): str(round(8 * thickness))}
    for cell in _cells(row):
        properties = cell._tc.get_or_add_tcPr()
        borders = properties.find(qn("w:tcBorders"))
        if borders is None:
            borders = OxmlElement("w:tcBorders")
            properties.append(borders)
        borders.insert(0 if side == "top" else len(borders), OxmlElement(f"w:{side}", line))


class _Column(NamedTuple):
    """A column's width, its alignment, and where its decimal points stand if they line up."""

    width: float
    alignment: str
    point: float | None = None
    decimals: float = 0  # the width from there to the last digit, under which a count ends


def _fill(cell: _Cell, text: str, column: _Column, keep_with_next: bool) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
    from docx.shared import Pt

    paragraph = cell.paragraphs[0]
    paragraph.add_run(text)
    if keep_with_next:
        paragraph.paragraph_format.keep_with_next = True
    if column.point is not None and (hanging(text) or text.isdigit()):
        # Word lines a cell up on a lone decimal tab stop, without a tab in its text.
        tab_stops = paragraph.paragraph_format.tab_stops
        stop = column.point + (column.decimals if text.isdigit() else 0)
        tab_stops.add_tab_stop(Pt(stop), WD_TAB_ALIGNMENT.DECIMAL)
    else:
        paragraph.alignment = getattr(WD_ALIGN_PARAGRAPH, column.alignment)


def _add_grid(file: File, grid: Sequence[Sequence[str]], columns: Sequence[_Column]) -> list[_Row]:
    from docx.shared import Pt

    table = file.add_table(0, len(columns))
    table.autofit = False
    for added, column in zip(table.columns, columns, strict=True):
        added.width = Pt(column.width)
    rows = []
    for texts, following in zip(grid, [*grid[1:], None], strict=True):
        row = table.add_row()
        # A page never ends between an estimate and the unlabelled row of its standard error.
        keep_with_next = following is not None and not following[0]
        for cell, text, column in zip(_cells(row), texts, columns, strict=True):
            _fill(cell, text, column, keep_with_next)
        rows.append(row)
    _rule(rows[0], "top", _HEAVY_RULE)
    _rule(rows[-1], "bottom", _HEAVY_RULE)
    return rows


def _columns(table: Table, grid: Sequence[Sequence[str]], page: _Page) -> list[_Column]:
    stub, *widths = _widths(grid, page)
    columns = [_Column(stub, "LEFT")]
    for i, width in enumerate(widths, start=1):
        if table.centred:
            cells = [row[i] for row in grid]
            before, after = _around_the_point(cells, page.size)
            digits = min((len(x[1].strip(".)]*")) for x in map(hanging, cells) if x), default=0)
            decimals = page.size * (digits / 2 + 0.25)  # as Times sets them
            point = (width - _PADDING + before - after) / 2
            columns.append(
                _Column(width, "CENTER", point, decimals) if digits else _Column(width, "CENTER")
            )
        else:
            columns.append(_Column(width, "RIGHT"))
    return columns


def _add_table(file: File, table: Table, page: _Page) -> float:
    """Add a table, in several panels if it is too wide, and give the width of the last."""
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    grid = table.grid
    columns = _columns(table, grid, page)
    widths = [int(column.width) for column in columns]
    for number, run in enumerate(panels(widths, int(page.room) + 1 - widths[0])):
        if number:
            file.add_paragraph()
        panel = [[row[i] for i in run] for row in grid]
        head, *body = _add_grid(file, panel, [columns[i] for i in run])
        head._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # repeated on each page
        for i, text in table.spanning.items():
            _, first, *others = _cells(body[i])
            for cell in others:
                body[i]._tr.remove(cell._tc)
            first._tc.grid_span = len(run) - 1
            first.width = Pt(sum(widths[j] for j in run[1:]))
            first.paragraphs[0].add_run(text)
        for i, row in enumerate(body):
            if i == 0 or i in table.rules:
                _rule(row, "top", _LIGHT_RULE)
            if table.rules and i >= table.rules[-1]:  # The foot stays whole, and with the notes.
                _cells(row)[0].paragraphs[0].paragraph_format.keep_with_next = True
    return sum(widths[i] for i in run)


def _add_heading(file: File, text: str, is_bold: bool) -> None:
    from docx.shared import Pt

    paragraph = file.add_paragraph()
    paragraph.add_run(label(text)).bold = is_bold
    paragraph.paragraph_format.keep_with_next = True
    paragraph.paragraph_format.space_before = Pt(10)
    paragraph.paragraph_format.space_after = Pt(4)


def _new_file(page: _Page) -> File:
    file = require("docx", "office").Document()
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    file.core_properties.author = file.core_properties.comments = ""
    style = file.styles["Normal"]
    style.font.name = "Times New Roman"
    style.font.size = Pt(page.size)
    style.paragraph_format.line_spacing = 1
    style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(0.5)
    section = file.sections[0]
    section.left_margin = section.right_margin = Pt(_MARGIN)
    if page.room == _LANDSCAPE:
        section.orientation = WD_ORIENT.LANDSCAPE
        section.page_width, section.page_height = section.page_height, section.page_width
    return file


def render(document: Document) -> bytes:
    """Write a document for Word, on a page turned sideways if a table needs that."""
    page = _page(document)
    file = _new_file(page)
    from docx.shared import Pt

    if document.title:
        _add_heading(file, document.title, is_bold=True)
    if document.facts:
        pair = [_Column(0.28 * _PORTRAIT, "LEFT"), _Column(0.22 * _PORTRAIT, "RIGHT")]
        _add_grid(file, document.fact_rows, [*pair, *pair])
    width = page.room
    for number, table in enumerate(document.tables):
        # Word joins two tables that have no paragraph between them.
        if table.title or number or document.facts:
            _add_heading(file, table.title, is_bold=False)
        width = _add_table(file, table, page)
    for note in document.notes:
        paragraph = file.add_paragraph()
        paragraph.add_run(label(note)).font.size = Pt(min(page.size, 9))
        paragraph.paragraph_format.space_before = Pt(2)
        if not document.facts:
            spare = page.room - max(width, _LEAST_NOTE)
            paragraph.paragraph_format.right_indent = Pt(max(spare, 0))
    output = io.BytesIO()
    file.save(output)
    return output.getvalue()

"""Reports as plain text, as wide as their contents, up to the width of statsmodels' summaries."""

import re
import sys
import textwrap
import unicodedata
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from ..document import Document, Table, hanging, label, panels

WIDTH = 78
_WIDEST_CELL = 28
_ROOMY_CELL = 12
_MOST_STRETCH = 24  # of the labels' column, to line a table up with the others
_LEAST_NOTE = 40
_IN_ASCII = {"≥": ">=", "≤": "<=", "×": "x", "²": "^2", "³": "^3", "†": "+", "…": "..."}


class _Spacing(NamedTuple):
    """The most that a line takes, the least that labels keep, and the gap between columns."""

    limit: int
    least_stub: int
    gap: int


_USUAL = _Spacing(WIDTH, 16, 2)
# Rather than be split, a summary's table is set closer, and a table of models grows wider.
_CLOSE = _Spacing(WIDTH, 9, 1)
_WIDE = _Spacing(120, 16, 2)


def _width(text: str) -> int:
    """Count the terminal's cells, of which a Chinese character takes two."""
    if text.isascii():
        return len(text)
    shown = [c for c in text if unicodedata.category(c) not in ("Mn", "Cf")]
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in shown)


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    if _width(text) <= width:
        return [text]
    narrow = width if _width(text) <= len(text) else width // 2
    return textwrap.wrap(text, narrow, subsequent_indent=indent, break_on_hyphens=False)


def _pad(text: str, width: int) -> str:
    return " " * (width - _width(text))


@dataclass(frozen=True)
class _Panel:
    """The labels of a table, and as many of its columns as fit beside them."""

    table: Table
    grid: list[list[str]]
    stub: int
    cells: list[int]  # each with the gap before it
    is_first: bool
    spacing: _Spacing

    @property
    def width(self) -> int:
        return min(self.stub + sum(self.cells), self.spacing.limit)


def _lined_up(column: tuple[str, ...]) -> list[str]:
    """Pad a column's numbers to one length, with their decimal points in one place."""
    halves = [hanging(cell) for cell in column]
    left = max((len(half[0]) for half in halves if half), default=0)
    right = max((len(half[1]) for half in halves if half), default=0)
    return [
        half[0].rjust(left) + half[1].ljust(right) if half else cell
        for cell, half in zip(column, halves, strict=True)
    ]


def _cell_widths(columns: list[list[str]], room: int, gap: int) -> list[int]:
    """Give each column its longest cell, and wrap the longest phrases to keep a table whole."""
    widths = [min(max(map(_width, column)), _WIDEST_CELL) + gap for column in columns]
    least = [min(max(map(_unbroken, column)), _WIDEST_CELL) + gap for column in columns]
    if sum(least) > room:
        return widths
    while sum(widths) > room:
        slack = [width - need for width, need in zip(widths, least, strict=True)]
        widths[slack.index(max(slack))] -= 1
    return widths


def _unbroken(cell: str) -> int:
    """Measure the longest piece of a cell that must stay on one line."""
    is_numeric = hanging(cell.strip()) or cell.startswith("[")
    pieces = [cell] if is_numeric else cell.split()
    return max(map(_width, pieces), default=0)


def _spaced(table: Table, spacing: _Spacing) -> list[_Panel]:
    stubs, *others = zip(*table.grid, strict=True)
    columns = [_lined_up(column) if table.centred else list(column) for column in others]
    stub = max(map(_width, stubs))
    room = spacing.limit - min(stub, spacing.least_stub)
    widths = [stub, *_cell_widths(columns, room, spacing.gap)]
    grid = list(zip(stubs, *columns, strict=True))
    found = []
    for number, run in enumerate(panels(widths, room)):
        rows = [[row[i] for i in run] for row in grid]
        found.append(_Panel(table, rows, stub, [widths[i] for i in run[1:]], number == 0, spacing))
    return found


def _panels(table: Table) -> list[_Panel]:
    usual = _spaced(table, _USUAL)
    if len(usual) == 1:
        return usual
    other = _spaced(table, _WIDE if table.centred else _CLOSE)
    return other if table.centred or len(other) == 1 else usual


def _row(cells: list[str], stub_width: int, widths: list[int], panel: _Panel) -> list[str]:
    """Lay out a row. A label too long for its column gets a line of its own."""
    gap = panel.spacing.gap
    stub = cells[0]
    lines = []
    if _width(stub) > stub_width:
        lines = _wrap(stub, WIDTH)
        stub = ""
    wrapped = [_wrap(x, width - gap) for x, width in zip(cells[1:], widths, strict=True)]
    for first, *parts in zip_longest([stub], *wrapped, fillvalue=""):
        line = first + _pad(first, stub_width)
        for part, width in zip(parts, widths, strict=True):
            after = " " * ((width - gap - _width(part)) // 2) if panel.table.centred else ""
            line += _pad(part + after, width) + part + after
        lines.append(line.rstrip())
    return lines


def _lines(panel: _Panel, width: int) -> list[str]:
    """Lay out a panel between rules of this width, with some of the spare room between cells."""
    table = panel.table
    spare = (width - panel.width) // max(1, len(panel.cells))
    cells = [cell + min(spare, max(0, _ROOMY_CELL - cell)) for cell in panel.cells]
    stub = width - sum(cells)
    if stub > panel.stub + _MOST_STRETCH:
        stub = panel.stub
    head, *body = panel.grid
    lines = _wrap(label(table.title), WIDTH) if table.title and panel.is_first else []
    lines += [*_row(head, stub, cells, panel), "-" * width]
    for i, row in enumerate(body):
        if i in table.rules:
            lines.append("-" * width)
        if i in table.spans:
            lines += _row([row[0], table.spanning[i]], stub, [sum(cells)], panel)
        else:
            lines += _row(row, stub, cells, panel)
    return [*lines, "=" * width]


def _facts(document: Document) -> list[str]:
    def pair(name: str, value: str, width: int) -> str:
        return name + (_pad(name + value, width) or " ") + value

    lines = []
    for a, b, c, d in document.fact_rows:
        line = f"{pair(a, b, 37)}   {pair(c, d, 38)}"
        apart = [*_wrap(pair(a, b, 37), WIDTH), *_wrap(pair(c, d, 37), WIDTH)]
        lines += [line] if _width(line) <= WIDTH else apart
    return [*filter(None, map(str.rstrip, lines)), "=" * WIDTH] if lines else []


def render(document: Document) -> str:
    """Write a document as text."""
    parts = [panel for table in document.tables for panel in _panels(table)]
    width = WIDTH if document.facts else max((panel.width for panel in parts), default=WIDTH)
    title = _wrap(label(document.title), WIDTH) if document.title else []
    lines = [line.center(width).rstrip() for line in title]
    lines += ["=" * width, *_facts(document)]
    for panel in parts:
        lines += _lines(panel, width)
    for note in document.notes:
        lines += _wrap(label(note), max(width, _LEAST_NOTE, *map(_width, title)), "  ")
    return "\n".join(lines)


def printable(text: str) -> str:
    """Respell the signs that the output cannot encode, as when Windows sends it to a file."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign in {c for c in text if not c.encode(encoding, "ignore")}:
        plain = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
        plain = _IN_ASCII.get(sign) or plain or "?" * _width(sign)
        if (extra := len(plain) - _width(sign)) > 0:  # The next gap shrinks, to keep the columns.
            text = re.sub(rf"({sign}.*?) {{{extra}}}(?=  )", r"\1", text)
        text = text.replace(sign, plain)
    return text

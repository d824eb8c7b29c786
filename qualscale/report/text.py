"""Reports as plain text, 78 columns wide like statsmodels' summaries."""

import textwrap
import unicodedata
from itertools import zip_longest

from .document import Document, Table, label, panels

WIDTH = 78
_LEAST_STUB = 16
_WIDEST_CELL = 28
_GAP = 2


def _width(text: str) -> int:
    """Count the terminal's cells, of which a Chinese character takes two."""
    if text.isascii():
        return len(text)
    shown = [c for c in text if not unicodedata.combining(c)]
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in shown)


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    if _width(text) <= width:
        return [text]
    narrow = width if _width(text) <= len(text) else width // 2
    return textwrap.wrap(text, narrow, subsequent_indent=indent, break_on_hyphens=False)


def _pad(text: str, width: int) -> str:
    return " " * (width - _width(text))


def _row(cells: list[str], widths: list[int]) -> list[str]:
    """Lay out a row. A label too long for its column gets a line of its own."""
    stub, lines = cells[0], []
    if _width(stub) > widths[0]:
        stub, lines = "", _wrap(stub, WIDTH)
    wrapped = [_wrap(x, w - _GAP) for x, w in zip(cells[1:], widths[1:], strict=True)]
    for parts in zip_longest([stub], *wrapped, fillvalue=""):
        rest = (_pad(x, w) + x for x, w in zip(parts[1:], widths[1:], strict=True))
        lines.append((parts[0] + _pad(parts[0], widths[0]) + "".join(rest)).rstrip())
    return lines


def _table(table: Table) -> list[str]:
    grid = [table.header, *table.rows]
    needs = [max(map(_width, column)) for column in zip(*grid, strict=True)]
    widths = [needs[0], *(min(need, _WIDEST_CELL) + _GAP for need in needs[1:])]
    lines = _wrap(label(table.title), WIDTH) if table.title else []
    for run in panels(widths, WIDTH - min(widths[0], _LEAST_STUB)):
        cells = [widths[i] for i in run[1:]]
        spare = max(0, WIDTH - widths[0] - sum(cells)) // max(1, len(cells))
        cells = [width + min(spare, max(0, 12 - width)) for width in cells]
        head, *body = ([row[i] for i in run] for row in grid)
        fitted = [WIDTH - sum(cells), *cells]
        lines += [*_row(head, fitted), "-" * WIDTH]
        for i, row in enumerate(body):
            lines += ["-" * WIDTH] * (i in table.rules) + _row(row, fitted)
        lines.append("=" * WIDTH)
    return lines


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
    title = _wrap(label(document.title), WIDTH) if document.title else []
    lines = [line.center(WIDTH).rstrip() for line in title]
    lines += ["=" * WIDTH, *_facts(document)]
    for table in document.tables:
        lines += _table(table)
    for note in document.notes:
        lines += _wrap(label(note), WIDTH, "  ")
    return "\n".join(lines)

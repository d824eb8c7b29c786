"""Reports as LaTeX, with booktabs' rules."""

import re
import textwrap
from collections.abc import Sequence
from itertools import pairwise

from .document import Document, Table, label, panels

_SPECIAL = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
}
_NUMBER = re.compile(r"([(<]?-?\d[\d.]*)(?:e([-+]\d+))?(\)?)(\*{0,3})")
_LINE = 73  # about the characters that fit the width of a page
_PAGE = 44  # and the lines that fit its height
_LEAST_STUB = 14
_WIDEST_FACT = 25
_WIDEST_CELL = 18


def escape(text: str) -> str:
    """Make text print as it is written."""
    escaped = "".join(_SPECIAL.get(c, c) for c in label(text))
    escaped = re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # no ligatures
    # After a line's end, a bracket or a star would be read as its argument.
    return "{}" + escaped if escaped.startswith(("[", "*", "(")) else escaped


def _cell(text: str) -> str:
    match = _NUMBER.fullmatch(text)
    if not match:
        return escape(text)
    digits, exponent, closing, stars = match.groups()
    power = rf"\times10^{{{int(exponent)}}}" if exponent else ""
    # What follows the digits takes no room, so that they line up.
    after = closing + (f"$^{{{stars}}}$" if stars else "")
    return f"${digits}{power}$" + (rf"\rlap{{{after}}}" if after else "")


def _length(text: str) -> int:
    """Estimate the printed length, in which an exponent grows to a power of ten."""
    match = _NUMBER.fullmatch(text)
    return len(text) + (3 if match and match[2] else 0)


def _height(text: str, most: int) -> float:
    """Estimate the printed lines, with a margin for where LaTeX breaks them."""
    return 1 if len(text) <= most else len(textwrap.wrap(text, max(most, 1))) + 0.5


def _boxed(text: str, latex: str, most: int, side: str) -> str:
    """Let a long text wrap, and break inside a long name."""
    if len(text) <= most:
        return latex
    latex = re.sub(r"(\\_|[.:(\[])", r"\1\\allowbreak{}", latex)
    return rf"\parbox[t]{{{most / 2:g}em}}{{\ragged{side} {latex}\strut}}"


def _tabular(
    columns: str, head: list[list[str]], body: list[list[str]], rules: Sequence[int] = ()
) -> str:
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for row in head:
        lines += [" & ".join(row) + r" \\", r"\midrule"]
    for i, row in enumerate(body):
        lines += [r"\midrule"] * (i > 0 and i in rules) + [" & ".join(row) + r" \\"]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _column_widths(columns: list[tuple[str, ...]], room: int) -> list[int]:
    """Give each column its longest cell, or if that would split the table, its longest word."""
    for parts in (lambda cell: [cell], str.split):
        needs = [
            max((_length(x) for cell in own for x in parts(cell)), default=0) for own in columns
        ]
        widths = [min(need, _WIDEST_CELL) + 2 for need in needs]
        if sum(widths[1:]) <= room:
            break
    return widths


def _pages(table: Table, heights: list[float]) -> list[tuple[int, int]]:
    """Cut a tall table, as a tabular cannot break: between blocks, or else before a label."""
    starts = [0]
    for i, name in enumerate(table.frame.index):
        if i and name != "" and sum(heights[starts[-1] : i + 1]) > _PAGE:
            starts.append(
                max((x for x in table.rules if starts[-1] + _PAGE / 2 < x <= i), default=i)
            )
    return list(pairwise([*starts, len(heights)]))


def _table(table: Table) -> list[str]:
    header, rows = table.header, table.rows
    columns = list(zip(header, *rows, strict=True))
    room = _LINE - min(max(map(_length, columns[0])), _LEAST_STUB)
    widths = _column_widths(columns, room)
    starred = any(cell.endswith("*") for row in rows for cell in row[1:])
    column, parts = r"r@{\hspace{1.8em}}" if starred else "r", []
    for run in panels(widths, room):
        most = {i: widths[i] - 2 for i in run} | {0: _LINE - sum(widths[i] for i in run[1:])}
        head, *body = (
            [_boxed(row[0], escape(row[0]), most[0], "right")]
            + [_boxed(row[i], write(row[i]), most[i], "left") for i in run[1:]]
            for row, write in [(header, escape), *((row, _cell) for row in rows)]
        )
        heights = [max(_height(row[i], most[i]) for i in run) for row in rows]
        for start, stop in _pages(table, heights):
            rules = [row - start for row in table.rules]
            parts.append(_tabular("l" + column * (len(run) - 1), [head], body[start:stop], rules))
    if table.title:
        parts[0] = rf"{escape(table.title)}\par\nopagebreak\smallskip" + "\n" + parts[0]
    return parts


def render(document: Document) -> str:
    r"""Write a document as LaTeX that needs only ``\usepackage{booktabs}``."""
    parts = [rf"\textbf{{{escape(document.title)}}}"] if document.title else []
    if document.facts:
        rows = [
            [_boxed(x, escape(x), _WIDEST_FACT, "left") for x in row] for row in document.fact_rows
        ]
        parts.append(_tabular("@{}lrlr@{}", [], rows))
    for table in document.tables:
        parts += _table(table)
    if document.notes:
        notes = "\\par\n".join(map(escape, document.notes))
        parts.append(rf"{{\footnotesize\raggedright {notes}\par}}")
    body = "\\par\\medskip\n".join(part + "\n" for part in parts)
    return f"\\begin{{center}}\\small\\setlength{{\\tabcolsep}}{{4pt}}\n{body}\\end{{center}}"

"""Reports as LaTeX, with booktabs' rules."""

import re

from .table import Document, Table, label, panels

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
_NUMBER = re.compile(r"(-?[\d.]+)(?:e([-+]\d+))?")
_LINE = 72  # about the characters that fit the width of a page
_WIDEST_STUB = 22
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
    return rf"${match[1]}\times10^{{{int(match[2])}}}$" if match[2] else f"${text}$"


def _boxed(text: str, latex: str, most: int, side: str) -> str:
    """Let a long text wrap, and break inside a long name."""
    if len(text) <= most:
        return latex
    latex = re.sub(r"(\\_|[.:(\[])", r"\1\\allowbreak{}", latex)
    return rf"\parbox[t]{{{most / 2:g}em}}{{\ragged{side} {latex}\strut}}"


def _tabular(columns: str, head: list[list[str]], body: list[list[str]]) -> str:
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for row in head:
        lines += [" & ".join(row) + r" \\", r"\midrule"]
    lines += [" & ".join(row) + r" \\" for row in body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _table(table: Table) -> list[str]:
    header, rows = table.header, table.rows
    needs = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    widths = [min(need, _WIDEST_CELL) + 1 for need in needs]
    room = _LINE - min(needs[0], _WIDEST_STUB)

    def written(row: list[str], is_head: bool) -> list[str]:
        write = escape if is_head else _cell
        cells = [_boxed(x, write(x), _WIDEST_CELL, "left") for x in row[1:]]
        stub = max(_WIDEST_STUB, _LINE - sum(widths[1:]))
        return [_boxed(row[0], escape(row[0]), stub, "right"), *cells]

    grid = [written(header, True), *(written(row, False) for row in rows)]
    parts = []
    for run in panels(widths, room):
        head, *body = ([row[i] for i in run] for row in grid)
        parts.append(_tabular("l" + "r" * (len(run) - 1), [head], body))
    if table.title:
        parts[0] = rf"{escape(table.title)}\par\nopagebreak\smallskip" + "\n" + parts[0]
    return parts


def render(document: Document) -> str:
    r"""Write a document as LaTeX that needs only ``\usepackage{booktabs}``."""
    parts = [rf"\textbf{{{escape(document.title)}}}"] if document.title else []
    if document.facts:
        rows = [
            [_boxed(x, escape(x), _WIDEST_STUB, "left") for x in row] for row in document.fact_rows
        ]
        parts.append(_tabular("lrlr", [], rows))
    for table in document.tables:
        parts += _table(table)
    if document.notes:
        notes = "\\par\n".join(map(escape, document.notes))
        parts.append(rf"{{\footnotesize\raggedright {notes}\par}}")
    body = "\\par\\medskip\n".join(part + "\n" for part in parts)
    return f"\\begin{{center}}\\small\n{body}\\end{{center}}"

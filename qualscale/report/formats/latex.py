"""Reports as LaTeX, with booktabs' rules."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from pylatexenc.latexencode import unicode_to_latex

from ..document import Document, Table, label, panels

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
    "×": r"$\times$",
    "\N{NON-BREAKING HYPHEN}": r"\mbox{-}",
    "\N{WORD JOINER}": r"\nobreak{}",
}
_NOT_IN_DEFAULT_FONT = "«»‹›„‚ÐðÞþĐđŊŋĄąĘęĮįŲų"
# One or two Greek letters are a symbol. More are a word, for a font that has the script.
_GREEK_WORD_OR_CHARACTER = re.compile(r"[Ά-ώ]{3,}|.")
_NUMBER = re.compile(r"([(\[]?<?(-?)\d[\d.]*)(?:e([-+]\d+))?([)\],]?)(\**)")
_INTERVAL = re.compile(r"(\[\S+,) (\S+\])")
_LEAST_STUB = 14
_WIDEST_FACT = 25
_WIDEST_CELL = 20
_NEEDS_LONGTABLE = r"% This table needs \usepackage{booktabs,longtable} in the preamble."


@dataclass(frozen=True)
class _Size:
    """A size of type, and about how much of it fits the page of the standard article class."""

    command: str
    characters: int
    lines: int


_SMALL = _Size(r"\small", 73, 44)
_SIZES = [_SMALL, _Size(r"\footnotesize", 79, 52), _Size(r"\scriptsize", 85, 62)]


def _character(text: str) -> str:
    """Spell a character that pdflatex would not know. Letters stay as they were typed."""
    if text.isascii() or len(text) > 1 or text in _SPECIAL:
        return _SPECIAL.get(text, text)
    name = unicodedata.name(text, "")
    if "FRACTION" in name:
        return unicodedata.normalize("NFKD", text).replace("\N{FRACTION SLASH}", "/")
    if name.startswith(("SUBSCRIPT", "SUPERSCRIPT", "LATIN SUBSCRIPT")):
        command = "textsuperscript" if name.startswith("SUPER") else "textsubscript"
        return rf"\{command}{{{_character(unicodedata.normalize('NFKC', text))}}}"
    spelled = unicode_to_latex(text, unknown_char_warning=False)
    if text in _NOT_IN_DEFAULT_FONT:
        return rf"{{\fontencoding{{T1}}\selectfont{spelled}}}"
    is_letter = text.isalpha() and name.startswith(("LATIN", "CYRILLIC"))
    return text if is_letter else spelled


def escape(text: str) -> str:
    """Make text print as it is written."""
    composed = unicodedata.normalize("NFC", label(text))
    escaped = "".join(map(_character, _GREEK_WORD_OR_CHARACTER.findall(composed)))
    escaped = re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # no ligatures
    # After a line's end, a bracket or a star would be read as its argument.
    return "{}" + escaped if escaped.startswith(("[", "*", "(")) else escaped


def _cell(text: str, centred: bool) -> str:
    """Set a number as mathematics, so that the digits of a column line up."""
    interval = _INTERVAL.fullmatch(text)
    if interval and all(map(_NUMBER.fullmatch, interval.groups())):
        return " ".join(re.sub(r"e([-+]\d+)", _power, f"${end}$") for end in interval.groups())
    match = _NUMBER.fullmatch(text)
    if not match:
        return escape(text)
    _, minus, _, closing, stars = match.groups()
    number = re.sub(r"e([-+]\d+)", _power, text.removesuffix(closing + stars))
    raised = f"$^{{{stars}}}$" if stars else ""
    if not centred:
        return f"${number}$" + (rf"\rlap{{{closing}{raised}}}" if closing or stars else "")
    number = number.replace("<", "{<}")
    hung = rf"\rlap{{{raised}}}" if stars else ""
    balance = r"\phantom{$-$}" if minus else ""
    return f"${number}{closing}${hung}{balance}"


def _power(exponent: re.Match[str]) -> str:
    return rf"\times10^{{{int(exponent[1])}}}"


def _length(text: str) -> int:
    """Estimate the printed length, in which an exponent grows to a power of ten."""
    if _INTERVAL.fullmatch(text):
        return sum(_length(end) + end.count("-") for end in text.split()) + 1
    match = _NUMBER.fullmatch(text)
    return len(text) + (3 if match and match[3] else 0)


def _height(text: str, most: int) -> float:
    """Estimate the printed lines, with a margin for where LaTeX breaks them."""
    return 1 if len(text) <= most else len(textwrap.wrap(text, max(most, 1))) + 0.5


def _boxed(text: str, latex: str, most: int, alignment: str) -> str:
    """Let a long text wrap, and break inside a long name."""
    if len(text) <= most:
        return latex
    if not _INTERVAL.fullmatch(text):
        latex = re.sub(r"(\\_|(?<! )[.:(\[])", r"\1\\allowbreak{}", latex)
    return rf"\parbox[t]{{{most / 2:g}em}}{{{alignment} {latex}\strut}}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _tabular(columns: str, lines: Sequence[str]) -> str:
    start = rf"\begin{{tabular}}{{{columns}}}"
    return "\n".join([start, r"\toprule", *lines, r"\bottomrule", r"\end{tabular}"])


def _longtable(columns: str, head: str, body: Sequence[str], caption: str) -> str:
    """Write a table that runs over pages, with its head on each and one width for each column."""
    top = [r"\toprule", head, r"\midrule"]
    lines = [rf"\begin{{longtable}}{{{columns}}}"]
    if caption:
        lines += [rf"\caption{{{caption}}}\\", *top, r"\endfirsthead"]
        lines.append(rf"\caption[]{{{caption} (continued)}}\\")
    lines += [*top, r"\endhead", r"\bottomrule", r"\endfoot", *body, r"\end{longtable}"]
    # A longtable takes a number even without a caption.
    return "\n".join(lines if caption else [*lines, r"\addtocounter{table}{-1}"])


def _column_widths(columns: list[tuple[str, ...]], room: int, wanted: int) -> list[int]:
    """Give each column its longest cell, and wrap phrases while that leaves the labels too little.

    ``wanted`` is the width at which the longest label fits beside the columns.
    """
    widths = [min(max(map(_length, column)), _WIDEST_CELL) + 2 for column in columns]
    words = [[word for cell in column for word in cell.split()] for column in columns]
    least = [min(max(map(_length, own), default=0), _WIDEST_CELL) + 2 for own in words]
    if sum(least[1:]) > room:
        return least
    while sum(widths[1:]) > max(wanted, sum(least[1:])):
        widest = max(range(1, len(widths)), key=lambda i: widths[i] - least[i])
        widths[widest] -= 1
    return widths


def _hangs(rows: list[list[str]], i: int, most: int) -> bool:
    """Tell whether a label's second line can stand beside the standard errors below it."""
    has_room = i + 1 < len(rows) and not rows[i + 1][0]
    return has_room and len(rows[i][0]) > most and len(textwrap.wrap(rows[i][0], most - 2)) == 2


def _layout(table: Table, size: _Size) -> list[dict[int, int]]:
    """Give the columns of each panel, with the most characters that each takes on a line."""
    columns = list(zip(*table.grid, strict=True))
    longest_label = max(map(_length, columns[0]))
    room = size.characters - min(longest_label, _LEAST_STUB)
    widths = _column_widths(columns, room, size.characters - min(longest_label, 2 * _LEAST_STUB))
    layout = []
    for _, *run in panels(widths, room):
        stub = size.characters - sum(widths[i] for i in run)
        layout.append({0: stub} | {i: widths[i] - 2 for i in run})
    return layout


def _heights(table: Table, panel: dict[int, int]) -> list[float]:
    _, *rows = table.grid
    heights = []
    for i, row in enumerate(rows):
        stub = 1 if _hangs(rows, i, panel[0]) else _height(row[0], panel[0])
        cells = [_height(row[j], most) for j, most in panel.items() if j]
        heights.append(max([stub, *cells]))
    return heights


def _fits_one_page(document: Document, size: _Size) -> bool:
    (table,) = document.tables
    (panel,) = _layout(table, size)
    width = sum(panel.values()) if len(panel) > 4 else size.characters // 2
    notes = len(textwrap.wrap(" ".join(document.notes), width))
    return 1 + sum(_heights(table, panel)) + notes <= size.lines


def _row(row: list[str], panel: dict[int, int], centred: bool, is_head: bool = False) -> list[str]:
    cells = [_boxed(row[0], escape(row[0]), panel[0], r"\raggedright")]
    for i, most in list(panel.items())[1:]:
        latex = escape(row[i]) if is_head else _cell(row[i], centred)
        if centred and len(row[i]) > most:  # The gap that is kept for stars takes two letters.
            most = min(most, max(most - 2, *map(len, row[i].split())))
        cells.append(_boxed(row[i], latex, most, r"\centering" if centred else r"\raggedleft"))
    return cells


def _body(table: Table, rows: list[list[str]], panel: dict[int, int], is_long: bool) -> list[str]:
    body = []
    for i, row in enumerate(rows):
        stub, *cells = _row(row, panel, table.centred)
        if _hangs(rows, i, panel[0]):
            stub = rf"\smash{{{stub}}}"
        if i in table.spans:
            text, room = table.spanning[i], sum(most + 2 for j, most in panel.items() if j) - 2
            boxed = _boxed(text, escape(text), room, r"\centering")
            cells = [rf"\multicolumn{{{len(cells)}}}{{c}}{{{boxed}}}"]
        if i > 0 and i in table.rules:
            body.append(r"\midrule")
        # No page ends after a heading, between an estimate and its error, or within the foot.
        is_foot = bool(table.rules) and i >= table.rules[-1]
        is_tied = i + 1 < len(rows) and (is_foot or not rows[i + 1][0] or not any(row[1:]))
        body.append(_line([stub, *cells]) + "*" * (is_long and is_tied))
    return body


def _tabulars(table: Table, size: _Size, is_long: bool, caption: str = "") -> list[str]:
    """Write each panel of a table. Only the first has the caption, which needs a long table."""
    header, *rows = table.grid
    starred = any(cell.endswith("*") for row in rows for cell in row[1:])
    column = "c" if table.centred else "r"
    if starred:
        column += r"@{\hspace{1.4em}}" if table.centred else r"@{\hspace{1.8em}}"
    parts: list[str] = []
    for panel in _layout(table, size):
        head = _line(_row(header, panel, table.centred, is_head=True))
        body = _body(table, rows, panel, is_long)
        columns = "l" + column * (len(panel) - 1)
        if is_long:
            parts.append(_longtable(columns, head, body, "" if parts else caption))
        else:
            parts.append(_tabular(columns, [head, r"\midrule", *body]))
    if table.title:
        parts[0] = rf"{escape(table.title)}\par\nopagebreak\smallskip" + "\n" + parts[0]
    return parts


def _in_one_piece(document: Document, size: _Size) -> str:
    """Write a table of models with notes of its own width; with a title, as a float."""
    (tabular,) = _tabulars(document.tables[0], size, is_long=False)
    notes = "\n".join(map(escape, document.notes))
    type_size = r"\footnotesize" if size is _SMALL else ""
    body = [
        rf"{size.command}\setlength{{\tabcolsep}}{{4pt}}",
        rf"\sbox0{{{tabular}}}",
        r"\usebox0\par\nopagebreak\smallskip",
        r"\parbox{\ifdim\wd0>.5\linewidth\wd0\else.5\linewidth\fi}" + rf"{{{type_size}\raggedright",
        notes + r"\par}",
    ]
    if not document.title:
        return "\n".join([r"\begin{center}", *body, r"\end{center}"])
    caption = rf"\caption{{{escape(document.title)}}}\smallskip"
    return "\n".join([r"\begin{table}[htbp]\centering", caption, *body, r"\end{table}"])


def _over_pages(document: Document, size: _Size) -> str:
    """Write a table of models that is too long or too wide for one page."""
    tables = _tabulars(document.tables[0], size, True, escape(document.title))
    notes = "\n".join(map(escape, document.notes))
    lines = [
        _NEEDS_LONGTABLE,
        rf"\begingroup{size.command}\setlength{{\tabcolsep}}{{4pt}}",
        r"\setlength{\LTcapwidth}{\linewidth}\setlength{\LTpost}{\smallskipamount}",
        *tables,
        rf"{{\footnotesize\raggedright\noindent {notes}\par}}",
        r"\endgroup\bigskip",
    ]
    return "\n".join(lines)


def render(document: Document) -> str:
    """Write a document as LaTeX, for the package booktabs and, past one page, longtable."""
    if [table.centred for table in document.tables] == [True]:
        sizes = [size for size in _SIZES if len(_layout(document.tables[0], size)) == 1]
        for size in sizes:
            if _fits_one_page(document, size):
                return _in_one_piece(document, size)
        return _over_pages(document, [*sizes, _SMALL][0])
    parts = [rf"\textbf{{{escape(document.title)}}}"] if document.title else []
    if document.facts:
        rows = [
            [_boxed(x, escape(x), _WIDEST_FACT, r"\raggedleft") for x in row]
            for row in document.fact_rows
        ]
        parts.append(_tabular("@{}lrlr@{}", list(map(_line, rows))))
    are_long = [
        sum(_heights(table, _layout(table, _SMALL)[0])) > _SMALL.lines for table in document.tables
    ]
    for table, is_long in zip(document.tables, are_long, strict=True):
        parts += _tabulars(table, _SMALL, is_long)
    if document.notes:
        notes = "\\par\n".join(map(escape, document.notes))
        parts.append(rf"{{\footnotesize\raggedright {notes}\par}}")
    body = "\\par\\medskip\n".join(part + "\n" for part in parts)
    lines = [r"\begin{center}\small\setlength{\tabcolsep}{4pt}", body + r"\end{center}"]
    return "\n".join([_NEEDS_LONGTABLE, *lines] if any(are_long) else lines)

"""Reports as LaTeX, with booktabs' rules."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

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
}
_NOT_IN_DEFAULT_FONT = "«»‹›„‚ÐðÞþĐđŊŋĄąĘęĮįŲų"
# One or two Greek letters are a symbol. More are a word, for a font that has the script.
_GREEK_WORD_OR_CHARACTER = re.compile(r"[Ά-ώ]{3,}|.")
_NUMBER = re.compile(r"([(\[]?<?(-?)\d[\d.]*)(?:e([-+]\d+))?([)\],]?)(\*{0,3})")
_INTERVAL = re.compile(r"(\[\S+,) (\S+\])")
_LEAST_STUB = 14
_WIDEST_FACT = 25
_WIDEST_CELL = 20
_WIDEST_REPEATED = 9  # A longer word that every model shares is set once, across the columns.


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
        latex = re.sub(r"(\\_|[.:(\[])", r"\1\\allowbreak{}", latex)
    return rf"\parbox[t]{{{most / 2:g}em}}{{{alignment} {latex}\strut}}"


def _tabular(
    columns: str, head: list[list[str]], body: list[list[str]], rules: Sequence[int] = ()
) -> str:
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for row in head:
        lines += [" & ".join(row) + r" \\", r"\midrule"]
    for i, row in enumerate(body):
        if i > 0 and i in rules:
            lines.append(r"\midrule")
        lines.append(" & ".join(row) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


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


def _spans(row: list[str], table: Table) -> bool:
    """Tell whether a row repeats one long text, such as the response, in every column."""
    if not table.centred:
        return False
    _, first, *others = row
    return (
        set(others) == {first}
        and len(first) > _WIDEST_REPEATED
        and not re.match(r"[-(\[\d]", first)
    )


def _hangs(rows: list[list[str]], i: int, most: int) -> bool:
    """Tell whether a label's second line can stand beside the standard errors below it."""
    has_room = i + 1 < len(rows) and not rows[i + 1][0]
    return has_room and len(rows[i][0]) > most and len(textwrap.wrap(rows[i][0], most - 2)) == 2


def _layout(table: Table, size: _Size) -> list[dict[int, int]]:
    """Give the columns of each panel, with the most characters that each takes on a line."""
    header, *rows = table.grid
    narrow = [[row[0]] + [""] * (len(row) - 1) if _spans(row, table) else row for row in rows]
    columns = list(zip(header, *narrow, strict=True))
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
        heights.append(stub if _spans(row, table) else max([stub, *cells]))
    return heights


def _size_of_one_page(document: Document) -> _Size | None:
    """Find the largest type in which a table of models and its notes fit one page, if any."""
    (table,) = document.tables
    for size in _SIZES:
        first, *others = _layout(table, size)
        width = sum(first.values()) if len(first) > 4 else size.characters // 2
        notes = len(textwrap.wrap(" ".join(document.notes), width))
        if not others and 1 + sum(_heights(table, first)) + notes <= size.lines:
            return size
    return None


def _pages(table: Table, heights: list[float], lines: int) -> list[tuple[int, int]]:
    """Cut a tall table, as a tabular cannot break: between blocks, or else before a label."""
    starts = [0]
    for i, name in enumerate(table.frame.index):
        if i and name != "" and sum(heights[starts[-1] : i + 1]) > lines:
            late_rules = [row for row in table.rules if starts[-1] + lines / 2 < row <= i]
            starts.append(max(late_rules, default=i))
    return list(pairwise([*starts, len(heights)]))


def _row(row: list[str], panel: dict[int, int], centred: bool, is_head: bool = False) -> list[str]:
    cells = [_boxed(row[0], escape(row[0]), panel[0], r"\raggedright")]
    for i, most in list(panel.items())[1:]:
        latex = escape(row[i]) if is_head else _cell(row[i], centred)
        cells.append(_boxed(row[i], latex, most, r"\centering" if centred else r"\raggedleft"))
    return cells


def _body(table: Table, rows: list[list[str]], panel: dict[int, int]) -> list[list[str]]:
    body = []
    for i, row in enumerate(rows):
        stub, *cells = _row(row, panel, table.centred)
        if _hangs(rows, i, panel[0]):
            stub = rf"\smash{{{stub}}}"
        if _spans(row, table):
            text = _boxed(row[1], escape(row[1]), sum(panel.values()) - panel[0], r"\centering")
            cells = [rf"\multicolumn{{{len(cells)}}}{{c}}{{{text}}}"]
        body.append([stub, *cells])
    return body


def _tabulars(table: Table, size: _Size) -> list[str]:
    header, *rows = table.grid
    starred = any(cell.endswith("*") for row in rows for cell in row[1:])
    column = "c" if table.centred else "r"
    if starred:
        column += r"@{\hspace{1.4em}}" if table.centred else r"@{\hspace{1.8em}}"
    parts = []
    for panel in _layout(table, size):
        head = _row(header, panel, table.centred, is_head=True)
        body = _body(table, rows, panel)
        columns = "l" + column * (len(panel) - 1)
        for start, stop in _pages(table, _heights(table, panel), size.lines):
            rules = [row - start for row in table.rules]
            parts.append(_tabular(columns, [head], body[start:stop], rules))
    if table.title:
        parts[0] = rf"{escape(table.title)}\par\nopagebreak\smallskip" + "\n" + parts[0]
    return parts


def _in_one_piece(document: Document, size: _Size) -> str:
    """Write a table of models with notes of its own width; with a title, as a float."""
    (tabular,) = _tabulars(document.tables[0], size)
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


def render(document: Document) -> str:
    r"""Write a document as LaTeX that needs only ``\usepackage{booktabs}``."""
    size = _SMALL
    if [table.centred for table in document.tables] == [True]:
        if whole := _size_of_one_page(document):
            return _in_one_piece(document, whole)
        # The table must be cut between rows, but its columns may still stay together.
        size = next((x for x in _SIZES if len(_layout(document.tables[0], x)) == 1), _SMALL)
    parts = [rf"\textbf{{{escape(document.title)}}}"] if document.title else []
    if document.facts:
        rows = [
            [_boxed(x, escape(x), _WIDEST_FACT, r"\raggedleft") for x in row]
            for row in document.fact_rows
        ]
        parts.append(_tabular("@{}lrlr@{}", [], rows))
    for table in document.tables:
        parts += _tabulars(table, size)
    if document.notes:
        notes = "\\par\n".join(map(escape, document.notes))
        parts.append(rf"{{\footnotesize\raggedright {notes}\par}}")
    body = "\\par\\medskip\n".join(part + "\n" for part in parts)
    return (
        f"\\begin{{center}}{size.command}\\setlength{{\\tabcolsep}}{{4pt}}\n{body}\\end{{center}}"
    )

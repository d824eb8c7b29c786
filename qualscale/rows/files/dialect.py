"""The rows of a sample of text, and the separator that divides them into cells.

The sample is split here because the csv module does not say which cells were quoted, and that is
all that tells R's missing value from the label "NA".
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from .numerals import NO_SEPARATOR, is_numeric

SPACES = r"\s+"
_SEPARATORS = "\t;|,"  # a tie goes to the first, since a comma may be a decimal one
_ROWS = 100


@dataclass(frozen=True)
class Row:
    """One record of a text file, which may span several lines."""

    cells: list[str]
    end: int  # the position in the text at which the next row starts
    quoted: frozenset[int] = frozenset()
    stray_quote: bool = False  # text follows a closing quote, so it was not meant as one


def split_rows(text: str, sep: str) -> Iterator[Row]:
    """Split text by the rules of pandas' parser."""
    marks = " \t" if sep == SPACES else re.escape(sep)
    padding = {SPACES: "[ \t]*", " ": ""}.get(sep, " *")
    cell = re.compile(rf'{padding}(?:"([^"]*(?:""[^"]*)*)"(?!"))?([^{marks}\n]*)')
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        line = text[start:end].rstrip("\r\n")
        if '"' in line:
            row = _quoted_row(text, start, cell)
            if sep == SPACES and not row.cells[-1] and len(row.cells) - 1 not in row.quoted:
                row.cells.pop()
        else:
            row = Row(re.findall(r"[^ \t]+", line) if sep == SPACES else line.split(sep), end)
        yield row
        start = row.end


def _quoted_row(text: str, position: int, cell: re.Pattern[str]) -> Row:
    cells: list[str] = []
    quoted = set()
    stray_quote = False
    while match := cell.match(text, position):
        inside, bare = match[1], match[2].rstrip("\r")
        if inside is not None:
            quoted.add(len(cells))
            stray_quote = stray_quote or bool(bare.strip())
        cells.append((inside or "").replace('""', '"') + bare)
        position = match.end() + 1
        if text[match.end() : position] in ("", "\n"):
            break
    return Row(cells, position, frozenset(quoted), stray_quote)


class _Trial:
    """The first rows as one separator would divide them."""

    def __init__(self, text: str, sep: str) -> None:
        self.sep = sep
        rows = islice(split_rows(text, sep), _ROWS)
        self.rows = [row for row in rows if any(map(str.strip, row.cells))]
        widths = Counter(len(row.cells) for row in self.rows if len(row.cells) > 1)
        self.width = max(widths, key=widths.__getitem__, default=0)
        self.regular = [row for row in self.rows if len(row.cells) == self.width]
        self.first = self.rows.index(self.regular[0]) if self.regular else 0
        while self.first and len(self.rows[self.first - 1].cells) > 1:
            self.first -= 1

    def makes_a_table(self) -> bool:
        """Tell a table from one column, some of whose values hold the separator."""
        if not self.regular or self.first == 0:
            return bool(self.regular)
        below = self.rows[self.first :]
        divided = sum(len(row.cells) > 1 for row in below)
        numbers = self.sep == "," and all(is_numeric(",".join(row.cells)) for row in below)
        return divided > max(1, len(below) / 2) and not numbers

    def misses_header_of(self, other: "_Trial") -> bool:
        """Tell whether the row above this table is part of the other separator's table."""
        if self.first == 0 or len(other.regular) < len(self.regular) / 2:
            return False
        above = self.rows[self.first - 1].end
        return any(
            row.end == above and len(row.cells) >= max(2, other.width - 1) for row in other.rows
        )

    def sound_rows(self) -> int:
        """Count the rows of the usual width whose quotes enclose whole cells."""
        return sum(not row.stray_quote for row in self.regular)

    def numeric_columns(self) -> list[bool]:
        """Tell of each column whether it holds mostly numbers."""
        columns = zip(*(row.cells for row in self.regular[1:]), strict=True)
        return [sum(map(is_numeric, column)) > len(column) / 2 for column in columns]


def find_separator(text: str, spaces_are_likely: bool) -> tuple[str, bool]:
    """Choose the separator that divides the header and most rows alike.

    Also tell whether a file that is taken for one column might be several, divided by spaces.
    """
    trials = [_Trial(text, sep) for sep in _SEPARATORS if sep in text]
    tables = [trial for trial in trials if trial.makes_a_table()]

    def merit(trial: _Trial) -> tuple[bool, int, int]:
        has_header = not any(trial.misses_header_of(other) for other in tables)
        return has_header, trial.sound_rows(), len(trial.regular)

    best = max(tables, key=merit, default=None)
    if best and (best.sep == "\t" or (best.first == 0 and best.sound_rows())):
        return best.sep, False
    # Titles hold spaces too, so spaces win only if the other table would have data for its names.
    spaced = max(_Trial(text, SPACES), _Trial(text, " "), key=_Trial.sound_rows)
    if best and best.sound_rows():
        spaced_cells = (cell for cell in best.rows[best.first].cells if " " in cell.strip())
        starts_with_data = any(is_numeric(word) for cell in spaced_cells for word in cell.split())
        if not (starts_with_data and best.misses_header_of(spaced)):
            return best.sep, False
    numeric = spaced.numeric_columns()
    if _is_spaced(spaced):
        quoted_names = len(spaced.rows[spaced.first].quoted) > 1
        all_numbers = len(numeric) > 2 and all(numeric[1:])  # unlike "1 200" or "18 to 24"
        if quoted_names or all_numbers or (spaces_are_likely and any(numeric)):
            return spaced.sep, False
    if best:
        return best.sep, False
    if not spaced.regular or spaced.first:
        return NO_SEPARATOR, False
    is_regular = len(spaced.regular) == len(spaced.rows)
    return NO_SEPARATOR, spaces_are_likely or (is_regular and any(numeric))


def _is_spaced(trial: _Trial) -> bool:
    """Tell whether spaces divide the rows alike. R's header lacks a name for the row names."""
    below = trial.rows[trial.first :]
    if not trial.regular or (trial.first and all(map(is_numeric, below[0].cells))):
        return False  # one name, above numbers such as 1 200
    return len(below) > 1 and trial.sound_rows() >= 0.8 * (len(below) - 1)

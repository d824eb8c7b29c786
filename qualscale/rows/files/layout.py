"""Which of a sample's rows hold titles, names and descriptions, and where the data start."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import TypeAlias

from ...arrays import Label
from ...errors import DataError, listing
from ..diagnosis import missing_marks, non_answers
from ..labels import numeral
from .notes import Notes
from .numerals import is_na_mark, is_numeric

Grid: TypeAlias = Sequence[Sequence[Label]]  # rows of one length, with None in the empty cells

SAMPLE_ROWS = 200
_YEAR = re.compile(r"(19|20)\d\d([-\u2013/]\d{2,4})?( ?[a-z](,[a-z])*)?")
_DATE = re.compile(r"\d\d?[./]\d\d?[./]\d{4}|\d{4}-\d\d-\d\d( 00:00:00)?")
_FOOTNOTE_MARK = re.compile(r"[a-z]{1,2}(, ?[a-z]{1,2})*|[*†‡]+")
_WITHHELD = re.compile(r"suppressed|confidential|withheld|[-<>≤≥~$€£]? ?[\d.,]+ ?\S{0,3}", re.I)
_DESCRIPTION = re.compile(r".*\?|[(\[{].*[)\]}]|%|(Open-Ended )?Response|(\S+\s+){3,}\S+", re.S)


@dataclass(frozen=True)
class Layout:
    """Where the table lies in a file."""

    names: list[Label]  # None for a column without one
    start: int  # the number of the first row below the headers
    header: list[int]  # the rows that gave the names
    descriptions: dict[int, Label] = field(default_factory=dict)  # from a second header


def find_layout(grid: Grid, header: list[int] | None, notes: Notes) -> Layout:
    """Take the names from the rows that the user gave, or infer them."""
    used = [i for i, row in enumerate(grid) if _filled(row)]
    if not used:
        raise DataError("The file is empty.")
    if header is None:
        return _inferred(grid, used, notes)
    if not header:
        return Layout([None for _ in grid[0]], used[0], [])
    if empty := [i for i in header if i not in used]:
        raise DataError(
            f"header names row {empty[0]}, which holds nothing. Rows are counted from 0, empty "
            f"ones included, and the first that hold something are {listing(used[:5])}."
        )
    return Layout(_joined([grid[i] for i in header]), header[-1] + 1, header)


def _inferred(grid: Grid, used: list[int], notes: Notes) -> Layout:
    """Find the header among the ``used`` rows, and the titles and second headers around it."""
    place = _header_place(grid, used)
    if place == 1 and _is_surveymonkeys(grid[used[1]], grid[used[0]], [grid[i] for i in used[2:]]):
        notes.add(f"The names were joined from two rows, as header={used[:2]} would do.")
        return Layout(_joined([grid[i] for i in used[:2]]), used[1] + 1, used[:2])
    titles, header, below = used[:place], [used[place]], used[place + 1 :]
    further = below[: _further_headers(grid, header[0], below, notes)]
    names = _joined([grid[header[0]]])
    if repeated := _repeated(names):
        neighbours = [[*header, i] for i in further[:1]] + [[i, *header] for i in titles[-1:]]
        for pair in neighbours:
            joined = _joined([grid[i] for i in pair])
            if not _repeated(joined):
                notes.add(f"Repeated names were joined from two rows; header={pair} joins all.")
                names = [
                    both if name is None or name in repeated else name
                    for name, both in zip(names, joined, strict=True)
                ]
                titles = [i for i in titles if i not in pair]
                header = pair
                break
    if titles:
        starts = [_filled(grid[i])[0] for i in titles]
        notes.add(
            f"Lines above the header were skipped: {listing(starts, 3)}. "
            f"If the names are not in row {used[place]}, counted from 0, give header=."
        )
    if dropped := [i for i in further if i not in header]:
        ordinals = ["A second", "a third", "a fourth"][len(further) - len(dropped) :]
        rows = [
            f"{ordinal} header row ({listing(_filled(grid[i]), 2)})"
            for ordinal, i in zip(ordinals, dropped, strict=False)
        ]
        sentence = f"{' and '.join(rows)} {'were' if len(rows) > 1 else 'was'} dropped."
        notes.add(f"A{sentence[1:]} To keep such rows as data, give header={used[place]}.")
        if any(x is None and y is not None for x, y in zip(names, grid[dropped[0]], strict=True)):
            notes.add(f"To name every column, join the rows with header={[*header, *dropped]}.")
    if not further and _looks_like_data(grid[header[0]], [grid[i] for i in below]):
        notes.add(
            f"The names include numbers, such as {listing(filter(is_numeric, names), 2)}. If that "
            "row is an observation, give header=None; if not, header="
            f"{header[0]} confirms it."
        )
    second = grid[further[0]] if further else []
    descriptions: dict[int, Label] = {j: str(x) for j, x in enumerate(second) if x is not None}
    return Layout(names, max(header + further) + 1, header, descriptions)


def _filled(row: Sequence[Label]) -> list[Label]:
    return [cell for cell in row if cell is not None]


def _extent(row: Sequence[Label]) -> int:
    return max((j + 1 for j, cell in enumerate(row) if cell is not None), default=0)


def _repeated(names: Sequence[Label]) -> set[Label]:
    return {name for name, count in Counter(_filled(names)).items() if count > 1}


def _joined(rows: Grid) -> list[Label]:
    """Join each column's cells. A group's title also covers the empty cells to its right."""
    names: list[Label] = []
    titles: list[Label] = [None for _ in rows[:-1]]
    for *upper, last in zip(*rows, strict=True):
        for level, cell in enumerate(upper):
            if cell is not None or last is None:
                titles[level:] = upper[level:]
                break
        parts = dict.fromkeys(str(part) for part in _filled([*titles, last]))
        names.append(" ".join(parts) or None)
    return names


def _values(rows: Grid, column: int) -> list[Label]:
    return [row[column] for row in rows if row[column] is not None and not is_na_mark(row[column])]


def _is_year(cell: Label) -> bool:
    return bool(_YEAR.fullmatch(str(cell)))


def _looks_like_data(names: Sequence[Label], data: Grid) -> bool:
    """Tell whether numbers head all columns of numbers, and are neither years nor a sequence."""
    heads = (x for j, x in enumerate(names) if any(map(is_numeric, _values(data[:10], j))))
    numbers = _filled(list(heads)) if any(map(is_numeric, names)) else []
    if not all(map(is_numeric, numbers)) or all(map(_is_year, numbers)):
        return False
    if len(numbers) > 1 and all(str(x).isdecimal() for x in numbers):
        steps = {b - a for a, b in pairwise(int(str(x)) for x in numbers)}
        return min(steps) <= 0 or (len(numbers) < 5 and steps != {1})
    return True


def _header_place(grid: Grid, used: list[int]) -> int:
    """Find, among the used rows, the first that is over half full and is no title."""
    sizes = [len(_filled(grid[i])) for i in used]
    least = max(median(sizes) / 2 + 0.1, min(2, max(sizes)))
    for place, size in enumerate(sizes):
        if size >= least and not _is_title(grid, used[place:]):
            index_and_one_column = place == 1 and max(sizes) == 2 and grid[used[0]][0] is None
            return 0 if index_and_one_column else place
    return 0


def _is_title(grid: Grid, used: list[int]) -> bool:
    """Tell whether the first of these rows stands above a better header."""
    if len(used) < 3:
        return False
    row = grid[used[0]]
    after_space = next((k for k in range(1, min(len(used) - 1, 20)) if used[k] > used[0] + k), None)
    if after_space:
        block = [grid[i] for i in used[:after_space]]
        names = grid[used[after_space]]
        narrower = max(map(_extent, block)) < _extent(names)
        captions = all(re.fullmatch(r"#.*|.*:", str(_filled(x)[0])) for x in block)
        if (narrower or captions) and all(_is_year(x) or not is_numeric(x) for x in _filled(names)):
            return True
    following = grid[used[1]]
    below = [grid[i] for i in used[2:]]
    uncommented = next((grid[i] for i in used if not str(grid[i][0]).startswith("# ")), row)
    if uncommented is not row and not any(map(is_numeric, _filled(uncommented))):
        return True
    if re.fullmatch(r"# .*|.*:", str(row[0])) and _extent(row) < _extent(following):
        return True
    fuller = len(_filled(following)) > len(_filled(row)) + (row[0] is None)
    if not fuller or any(map(is_numeric, _filled(following))):
        return False
    columns = [(x, _values(below, j)) for j, x in enumerate(following) if x is not None]
    if any(values and all(map(is_numeric, values)) and not is_na_mark(x) for x, values in columns):
        return True
    recurs = any(cell in values or is_na_mark(cell) for cell, values in columns)
    return _extent(row) < _extent(following) and not recurs


def _further_headers(grid: Grid, header: int, below: list[int], notes: Notes) -> int:
    """Count the rows under the names that hold questions, units or years, and no observation."""
    rows = [grid[i] for i in below]
    for count, row in enumerate(rows[:2], start=1):
        if any(str(cell).startswith('{"ImportId":') for cell in row):  # Qualtrics' last header
            return count
    if rows and _is_surveymonkeys(rows[0], grid[header], rows[1:]):
        return 1
    for count, row in enumerate(rows[:3]):
        data = rows[max(2, count + 1) :]
        if row == grid[header]:
            return count
        if _holds_dates(row, rows[count + 1 :]):
            continue
        verdict = _holds_years(row, grid[header], data) or _holds_words(row, data)
        if verdict == "perhaps":
            notes.add(
                f"The row that starts with {listing(_filled(row)[:2])} was kept, but may be part "
                f"of the header. If so, give header={[header, *below[: count + 1]]}."
            )
        if verdict != "yes":
            return count
    return len(rows[:3])


def _is_surveymonkeys(row: Sequence[Label], questions: Sequence[Label], data: Grid) -> bool:
    """Recognise SurveyMonkey's second header, whose choices may recur below as the answers."""
    if re.fullmatch(r"respondent[ _]?id", str(questions[0]), re.IGNORECASE) and row[0] is None:
        return bool(data) and all(x[0] is not None for x in data)
    marked = [j for j, x in enumerate(row) if x in ("Response", "Open-Ended Response")]
    if any(map(is_numeric, row)) or any(row[j] in _values(data, j) for j in marked):
        return False
    return len(marked) > 1 or any(" " in str(questions[j]) for j in marked)


def _holds_dates(row: Sequence[Label], data: Grid) -> bool:
    """Tell whether a row holds only dates, each above a column of numbers."""
    below = {j: _values(data, j) for j, cell in enumerate(row) if cell is not None}
    return all(
        _DATE.fullmatch(str(row[j])) and values and all(map(is_numeric, values))
        for j, values in below.items()
    )


def _holds_words(row: Sequence[Label], data: Grid) -> str | None:
    """Tell whether a row is a second header of words: "yes", "perhaps" or None.

    Its words must recur nowhere below, and stand above numbers or a few repeated labels.
    """
    if any(not isinstance(cell, str) or is_numeric(cell) for cell in _filled(row)):
        return None
    above_numbers = 0
    above_labels = 0
    for j, cell in enumerate(row):
        values = _values(data, j)
        if cell is None or is_na_mark(cell) or len(values) < 3:
            continue
        if cell in values:
            return None
        if not all(map(is_numeric, values)):
            above_labels += len(set(values)) < len(values) / 10
            continue
        # A word such as "refused" or "<5" is a value, but a sign such as % is a unit.
        is_missing = any(map(str.isalpha, str(cell))) and missing_marks([cell])
        above_numbers += not (is_missing or _WITHHELD.fullmatch(str(cell)) or non_answers([cell]))
    describes = any(_DESCRIPTION.fullmatch(str(cell)) for cell in _filled(row))
    asks = any(str(cell).endswith(("?", "Response")) for cell in _filled(row))
    if above_numbers + above_labels < min(2, len(row)):
        return None
    if above_numbers > 1 or (above_numbers and describes) or asks:
        return "yes"
    return "perhaps" if above_numbers else None


def _holds_years(row: Sequence[Label], names: Sequence[Label], data: Grid) -> str | None:
    """Tell whether a row is a header of years, above unlike values: "yes", "perhaps" or None."""
    years = [j for j, cell in enumerate(row) if _is_year(cell)]
    notes = [j + 1 for j in years if j + 1 < len(row) and names[j + 1] is None]
    marks = [j for j in notes if _FOOTNOTE_MARK.fullmatch(str(row[j]))]
    others = [j for j, cell in enumerate(row) if cell is not None and j not in (*years, *marks)]
    if not years or len(others) > 1 or any(is_numeric(row[j]) for j in others):
        return None
    strange = 0
    for j in years:
        numbers = [x for x in map(numeral, _values(data, j)) if x is not None]
        year = int(str(row[j])[:4])
        strange += len(numbers) > 2 and not any(year / 1.5 < x < year * 1.5 for x in numbers)
    if strange < len(years) / 2:
        return None
    unit_columns = [
        j for j in range(len(row)) if j not in years and not all(map(is_numeric, _values(data, j)))
    ]
    has_no_unit = all(names[j] is None or str(row[j]).lower() == "year" for j in others)
    if has_no_unit and (unit_columns or row[0] is None):
        return "yes"
    return "perhaps" if strange > 1 else None

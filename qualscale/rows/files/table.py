"""From the cells below a header to a frame. Text files and workbooks share these steps."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...arrays import Ints, Label, Mask
from ...errors import DataError, listing
from .cells import Cells, TypeInference
from .layout import Grid, Layout
from .notes import Notes, VariableLabels
from .numerals import Notation, is_na_mark, is_numeric
from .options import Options

Columns: TypeAlias = dict[int, Cells | np.ndarray]  # an array holds numbers that a parser has read

NO_ROWS = "The file has no rows below its header. If it has no header, give header=None."
_TOTALS = ("total", "totals", "grand total", "sum")
_LONGEST_FOOTER = 200
_NOTE = re.compile(r"(sources?|notes?|quelle|fuente|fonte) ?:|# \D|©|```|_{5}", re.IGNORECASE)


@dataclass
class Body:
    """The rows below the header, by the position of each column."""

    columns: Columns
    sizes: Ints  # how many cells of each row are filled, in all of the file's columns
    whole: set[int] = field(default_factory=set)  # arrays that were written without decimals
    marks: dict[int, list[str]] = field(default_factory=dict)  # what the parser took as missing
    has_quoted_labels: bool = False  # so that the file itself tells NA from "NA"


def filled(column: Cells | np.ndarray) -> Mask:
    """Mark the cells that hold something."""
    if isinstance(column, Cells):
        return column.where(lambda value: value is not None)
    return ~np.isnan(column)


def column_names(layout: Layout) -> list[Label]:
    """Name every column as pandas would: by its position if there is no header."""
    if not layout.header:
        return list(range(len(layout.names)))
    return [f"Unnamed: {j}" if name is None else name for j, name in enumerate(layout.names)]


def sample_texts(rows: Grid) -> list[list[str]]:
    """Give the distinct cells of text in each column of a sample."""
    columns = zip(*rows, strict=True)
    return [[x for x in dict.fromkeys(column) if isinstance(x, str)] for column in columns]


def build_frame(
    body: Body, layout: Layout, sample: Grid, notation: Notation, options: Options, notes: Notes
) -> pd.DataFrame:
    """Drop the rows that are no observations, and give each column its name and type."""
    names = column_names(layout)
    rows = _observations(body, layout, options, notes)
    _drop_spare_columns(body, layout, rows)
    with_na = (column for column in zip(*sample, strict=True) if "NA" in column)
    beside_na = ([x for x in column if x not in (None, "NA")] for column in with_na)
    writes_na = any(values and all(map(is_numeric, values)) for values in beside_na)
    inference = TypeInference(
        notation,
        options,
        notes,
        is_eurostat=any("\\time" in str(name).lower() for name in layout.names),
        writes_na=writes_na and not body.has_quoted_labels,
    )
    wanted = options.wanted()
    places = list(body.columns) if wanted is None else [names.index(name) for name in wanted]
    columns = {}
    for j in places:
        column = body.columns.pop(j)  # so that no more than one column is held twice
        if rows is not None:
            column = column[rows]
        if layout.names[j] is None and not wanted and not filled(column).any():
            continue
        if isinstance(column, Cells):
            columns[j] = inference.column(names[j], column)
        else:
            missing = options.missing_values(names[j])
            columns[j] = _numbers(column, missing, j in body.whole)
            inference.note_marks(names[j], [x for x in body.marks[j] if x not in missing])
    frame = pd.concat(columns.values(), axis=1)
    frame.columns = pd.Index([names[j] for j in columns])
    if repeated := [name for name, count in Counter(frame.columns).items() if count > 1]:
        notes.add(f"Several columns are called {listing(repeated)}.")
    last = frame.iat[-1, 0]
    is_total = str(last).lower() in _TOTALS and (frame.iloc[:, 0] == last).sum() == 1
    if is_total and options.skipfooter is None:
        notes.add(f"The last row, {last!r}, was kept. If it is a sum, drop it with skipfooter=.")
    frame.attrs["labels"] = VariableLabels(
        {names[j]: text for j, text in layout.descriptions.items() if j in columns}
    )
    return frame


def _drop_spare_columns(body: Body, layout: Layout, rows: Mask | None) -> None:
    """Refuse a row with cells beyond the header's last, since its values may have shifted."""
    too_long = np.zeros(len(body.sizes), bool)
    for j in [j for j in body.columns if j >= len(layout.names)]:
        too_long |= filled(body.columns.pop(j))
    if rows is not None:
        too_long &= rows
    if too_long.any():
        raise DataError(
            f"Row {too_long.argmax() + layout.start + 1} has more cells than the header. Put "
            "quotes around any value that holds the separator, or give every column a name. If "
            "the separator or the header was mistaken, give sep= or header=."
        )


def _numbers(values: np.ndarray, missing: set[Label], whole: bool) -> pd.Series:
    codes = [x for x in missing if isinstance(x, int | float)]
    if codes and (is_missing := np.isin(values, codes)).any():
        is_long = values.dtype.kind == "i" and (abs(values) > 2**53).any()
        return pd.Series(values, dtype="Int64" if is_long else float).mask(is_missing)
    if whole and values.dtype.kind == "f" and np.isfinite(values).all():
        # An empty row, since dropped, made the parser take floats.
        values = values.astype(np.int64) if (values == np.trunc(values)).all() else values
    return pd.Series(values, copy=False)


def _observations(body: Body, layout: Layout, options: Options, notes: Notes) -> Mask | None:
    """Mark the rows to keep, or give None for all."""
    keep = body.sizes > 0
    if options.skipfooter is None:
        footer = _footer(body)
        if footer:
            notes.add(
                f"Lines below the data were skipped: {listing(footer.values(), 3)}. To keep them, "
                "give skipfooter=0."
            )
        keep[list(footer)] = False
    elif options.skipfooter:
        keep[np.flatnonzero(keep)[-options.skipfooter :]] = False
    if options.header_rows() is None and (repeats := _repeats(body, layout)).any():
        notes.add(
            f"The header was repeated in {repeats.sum():,} more rows, which were dropped: "
            f"{listing(np.flatnonzero(repeats) + layout.start + 1, 3)}, counted from 1. To keep "
            f"them, give header={layout.header[0]}."
        )
        keep &= ~repeats
    if not keep.any():
        raise DataError(NO_ROWS)
    return None if keep.all() else keep


def _repeats(body: Body, layout: Layout) -> Mask:
    """Mark the rows that repeat the header, as where files were pasted together."""
    repeats = body.sizes == sum(name is not None for name in layout.names)
    for j, name in enumerate(layout.names):
        if name is None or j not in body.columns or not repeats.any():
            continue
        column = body.columns[j]
        if isinstance(column, Cells):
            repeats &= np.array([str(value) == name for value in column.values])[column.codes]
        else:  # a year may be a name
            repeats &= column == (float(str(name)) if str(name).isdecimal() else np.nan)
    return repeats


def _footer(body: Body) -> dict[int, str]:
    """Find the notes at the foot, which follow an empty row or start with a word like Source."""
    lines = _last_lines(body)
    rows = sorted(lines)
    width = body.sizes.max(initial=0)
    for place, row in enumerate(rows):
        footer = {i: lines[i] for i in rows[place:]}
        is_apart = body.sizes[row - 1] == 0
        if _NOTE.match(lines[row]):
            is_note = is_apart or body.sizes[row] != body.sizes[rows[0] - 1]
        else:
            is_note = is_apart and width > 2 and body.sizes[row] == 1
        if is_note:
            sentences = sum(len(line.split()) > 3 for line in footer.values())
            return footer if len(footer) < 10 or sentences > len(footer) / 2 else {}
    return {}


def _cell(column: Cells | np.ndarray, row: int) -> Label:
    if isinstance(column, Cells):
        return column.values[column.codes[row]]
    return None if np.isnan(column[row]) else column[row]


def _last_lines(body: Body) -> dict[int, str]:
    """Give the last rows that could be notes: lone cells of text, or notes cut at their commas."""
    lines: dict[int, str] = {}
    for row in np.flatnonzero(body.sizes)[::-1][:_LONGEST_FOOTER].tolist():
        cells = (_cell(column, row) for column in body.columns.values())
        first = next((cell for cell in cells if cell is not None), None)
        is_text = isinstance(first, str) and not (is_numeric(first) or is_na_mark(first))
        if not is_text or not (body.sizes[row] == 1 or _NOTE.match(str(first))):
            return lines
        lines[row] = str(first)
    return {}  # a column of text, with nothing above it that looks otherwise

"""Where in a grid of cells the header and the data are."""

import numpy as np
import pandas as pd

from ...arrays import Label, Mask
from ...errors import DataError, listing
from ..labels import tidy
from .cells import is_mark, is_numeric

_SAMPLE = 500


def _tidied(column: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(column.to_numpy())
    if all(isinstance(x, str) for x in distinct):
        return np.array([*map(tidy, distinct), None], object)[codes]
    return np.array([None if pd.isna(x) else tidy(x) for x in column], object)  # True is not 1


def find_table(grid: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Give the tidied cells below the header, under its names."""
    if not grid.size:
        raise DataError("The file is empty.")
    cells = np.column_stack([_tidied(column) for _, column in grid.items()])
    filled = ~pd.isna(cells)
    rows, columns = np.flatnonzero(filled.any(axis=1)), filled.any(axis=0)
    if len(rows) < 2:
        raise DataError("The file has no rows below its header.")
    start = _header(cells[rows[:_SAMPLE]], filled[rows[:_SAMPLE]])
    end = _end(rows, filled)
    for where, lines in (("above the header", rows[:start]), ("below the data", rows[end:])):
        if len(lines):
            notes.append(
                f"Lines {where} were skipped: "
                f"{listing((cells[i][filled[i]][0] for i in lines), 3)}."
            )
    header, rows = rows[start], rows[start + 1 : end]
    beyond = filled[rows][:, [cell is None for cell in grid.iloc[header]]]
    if beyond.any():
        raise DataError(
            f"Row {rows[beyond.any(axis=1)][0] + 1} has more cells than the header. Put quotes "
            "around any value that holds the separator, or give every column a name."
        )
    columns = filled[header] | filled[rows].any(axis=0)
    names = [
        f"Unnamed: {j}" if x is None else str(x) for j, x in enumerate(cells[header]) if columns[j]
    ]
    if len(set(names)) < len(names):
        notes.append(
            "Several columns are called "
            f"{listing(dict.fromkeys(x for x in names if names.count(x) > 1))}."
        )
    return _without_headers(cells[rows][:, columns], names, notes)


def _header(cells: np.ndarray, filled: Mask) -> int:
    """Find the first row that is over half full, unless a fuller row of words follows it."""
    sizes = filled.sum(axis=1)
    for row in np.flatnonzero(sizes >= max(np.median(sizes) / 2 + 0.1, min(2, sizes.max()))):
        fuller = row + 1 < len(sizes) and sizes[row + 1] > sizes[row] + (not filled[row, 0])
        if not (fuller and not any(map(is_numeric, cells[row + 1][filled[row + 1]]))):
            return 0 if row == 1 and sizes.max() == 2 and not filled[0, 0] else int(row)
    return 0


def _end(rows: np.ndarray, filled: Mask) -> int:
    """Leave out notes at the foot: after an empty row, and each a single cell of a wider table."""
    sizes, end = filled[rows].sum(axis=1), len(rows)
    last = np.flatnonzero(sizes > 1)[-1] + 1 if sizes.max() > 2 else end
    return int(last) if last < end and rows[last] > rows[last - 1] + 1 and end - last < 10 else end


def _is_header(row: np.ndarray, below: np.ndarray) -> bool:
    """Tell a row of words that recur nowhere, above numbers or a few repeated labels."""
    evidence = 0
    for cell, column in zip(row, below.T, strict=True):
        values = [x for x in column if x is not None and not is_mark(x)]
        if cell is None or is_mark(cell) or len(values) < 3:
            continue
        if not isinstance(cell, str) or is_numeric(cell) or cell in values:
            return False
        evidence += all(map(is_numeric, values)) or len(set(values)) < len(values) / 10
    return evidence >= min(2, len(row))


def _without_headers(cells: np.ndarray, names: list[str], notes: list[str]) -> pd.DataFrame:
    """Drop repeats of the header, and the further headers that survey tools export."""
    repeats = (cells == np.array(names, object)).all(axis=1)
    if repeats.any():
        notes.append(f"The header was repeated in {repeats.sum():,} more rows, which were dropped.")
    cells, extra = cells[~repeats], 0
    while extra < min(2, len(cells)) and _is_header(cells[extra], cells[2:_SAMPLE]):
        extra += 1
    frame = pd.DataFrame(cells[extra:], columns=names, dtype=object)
    labels: dict[Label, Label] = (
        {x: text for x, text in zip(names, cells[0], strict=True) if text} if extra else {}
    )
    frame.attrs["labels"] = labels
    if extra:
        notes.append(
            f"A second header row ({listing(labels.values(), 2)}) was "
            f"dropped{', and a third' * (extra > 1)}."
        )
    return frame

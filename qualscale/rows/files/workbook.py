"""A sheet of an Excel or OpenDocument workbook, which python-calamine parses."""

import datetime
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from ...arrays import Label
from ...errors import check_names, listing, require
from ..labels import tidy
from .cells import Cells
from .layout import SAMPLE_ROWS, find_layout
from .notes import Notes
from .numerals import Notation
from .options import Options
from .table import Body, build_frame, column_names, filled, sample_texts
from .unpacking import check_expansion

_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    """Read the table on one sheet."""
    grid = _sheet(file, options.sheet, notes)
    header = options.header_rows()
    first_used = next((i for i, row in enumerate(grid) if any(x is not None for x in row)), 0)
    top = grid[: max([first_used, *(header or [])]) + SAMPLE_ROWS]
    layout = find_layout(top, header, notes)
    width = len(grid[0])
    options.check_against(column_names(layout))
    cells = np.array(grid[layout.start :], dtype=object).reshape(-1, width)
    columns = [Cells.of(column) for column in cells.T]
    body = Body(dict(enumerate(columns)), np.sum([filled(x) for x in columns], axis=0))
    sample = top[layout.start :]
    notation = Notation(None, options.decimal, options.thousands).having_seen(sample_texts(sample))
    return build_frame(body, layout, sample, notation, options, notes)


def _sheet(file: Path, sheet: str | int | None, notes: Notes) -> list[list[Label]]:
    """Give a sheet's cells from A1 on. A merged cell has its value in each of its rows."""
    calamine = require("python_calamine", "files")
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            check_expansion(file.stat().st_size, sum(x.file_size for x in archive.infolist()))
    with file.open("rb") as stream:  # so that the content decides the format, and not the ending
        book = calamine.CalamineWorkbook.from_filelike(stream)
    names = [x.name for x in book.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet]
    if sheet is None and len(names) > 1:
        notes.add(f"It has the sheets {listing(names)}; the first was read. Choose with sheet=.")
    if sheet is None or sheet in range(len(names)):
        sheet = names[int(sheet or 0)]
    check_names([sheet], names, "sheet", "sheet")
    _note_uncomputed(file, book.sheet_names.index(sheet), notes)
    cells = book.get_sheet_by_name(sheet)
    grid = [list(map(_value, row)) for row in cells.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in cells.merged_cell_ranges or []:
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = grid[top][left]
    return grid


def _note_uncomputed(file: Path, position: int, notes: Notes) -> None:
    """Name the formulas without a stored value, as programs write them that cannot compute one."""
    part = f"xl/worksheets/sheet{position + 1}.xml"  # such programs number the sheets in order
    if not zipfile.is_zipfile(file):
        return
    with zipfile.ZipFile(file) as archive:
        content = archive.read(part) if part in archive.namelist() else b""
    if b"</f>" in content and (places := _UNCOMPUTED.findall(content)):
        notes.add(
            f"The formulas in the cells {listing(map(bytes.decode, places), 3)} were never "
            "computed, and became missing values. Open the file in Excel, and save it again."
        )


def _value(cell: Label) -> Label:
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 2**63 else cell
    if isinstance(cell, bool):
        return str(cell)  # or True would count as 1
    if type(cell) is datetime.date:
        return datetime.datetime.combine(cell, datetime.time())
    return tidy(cell)

"""Files for the tests of read_data."""

import openpyxl
import pytest

import qualscale as qs


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read it."""

    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return qs.read_data(tmp_path / name, **options)

    return read


@pytest.fixture
def read_sheet(tmp_path):
    """Write rows to a workbook, and read it."""

    def read_sheet(rows, merge=(), **options):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merge:
            book.active.merge_cells(cells)
        book.save(tmp_path / "data.xlsx")
        return qs.read_data(tmp_path / "data.xlsx", **options)

    return read_sheet

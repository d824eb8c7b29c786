"""Reports as CSV, with numbers at full precision and text that no spreadsheet runs."""

import csv
import io
import math
import re
from collections.abc import Sequence
from numbers import Integral

import pandas as pd

from ..document import Document, Table, is_quantity, label

_NUMERAL = re.compile(r"[-+]?\d*\.?\d+(e[-+]?\d+)?")


def _field(value: object) -> str | float:
    if is_quantity(value):
        if math.isnan(value):
            return ""
        return int(value) if isinstance(value, Integral) else float(value)
    text = "" if value is None or value is pd.NA else label(value)
    is_formula = text.lstrip().startswith(tuple("=+-@")) and not _NUMERAL.fullmatch(
        text.rstrip("*")
    )
    return "'" + text if is_formula else text


def _rows(table: Table) -> list[Sequence[object]]:
    cells = [table.header[1:], *(row[1:] for row in table.frame.itertuples(name=None))]
    rows: list[Sequence[object]] = [[table.title]] if table.title else []
    return rows + [[*stub, *own] for stub, own in zip(table.stubs, cells, strict=True)]


def render(document: Document) -> str:
    """Write a document as CSV, with an empty line after each part."""
    parts: list[list[Sequence[object]]] = [[[document.title]]] if document.title else []
    if document.facts:
        parts.append(list(document.facts))
    parts += map(_rows, document.tables)
    if document.notes:
        parts.append([[note] for note in document.notes])
    output = io.StringIO()
    writer = csv.writer(output, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for part in parts:
        writer.writerows(map(_field, row) for row in part)
        output.write("\n")
    return output.getvalue()[:-1]

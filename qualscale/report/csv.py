"""Reports as CSV, with numbers at full precision and text that no spreadsheet runs."""

import csv
import io
import math
import re
from collections.abc import Sequence
from numbers import Integral

import pandas as pd

from .document import Document, is_quantity, label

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


def render(document: Document) -> str:
    """Write a document as CSV, with an empty line after each part."""
    parts: list[list[Sequence[object]]] = [[[document.title]]] if document.title else []
    if document.facts:
        parts.append(list(document.facts))
    for table in document.tables:
        title = [[table.title]] if table.title else []
        parts.append([*title, table.header, *table.frame.itertuples(name=None)])
    if document.notes:
        parts.append([[note] for note in document.notes])
    output = io.StringIO()
    writer = csv.writer(output, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for part in parts:
        writer.writerows(map(_field, row) for row in part)
        output.write("\n")
    return output.getvalue()[:-1]

"""A text file's encoding and separator, and its cells as text."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import pandas as pd

from ...errors import DataError

COMPRESSIONS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.decompress,
    ".bz2": bz2.decompress,
    ".xz": lzma.decompress,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = "\t;|,"  # a comma last, since it may be a decimal one
_SAMPLE = 200


def _decoded(data: bytes, encoding: str | None, notes: list[str]) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"$FL2", b"<stata_dta>")):
        raise DataError("This is not a text file. Give it the ending of its kind, such as .xlsx.")
    found = encoding or next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if found is None and max(even, odd) > len(data[:2000]) / 8:
        found = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(found or "utf-8")
    except (UnicodeError, LookupError) as error:
        if found:
            raise DataError(f"The file cannot be read with encoding={found!r}: {error}.") from None
    notes.append(
        "It is not UTF-8, and was read as Windows-1252; if letters look wrong, give encoding=."
    )
    return data.decode("cp1252", "backslashreplace")


def _separator(text: str) -> str:
    """Choose the separator that cuts most of the first rows into one number of cells."""

    def regularity(separator: str) -> float:
        rows = list(
            islice(
                filter(
                    None,
                    csv.reader(
                        io.StringIO(text[:500_000]), delimiter=separator, skipinitialspace=True
                    ),
                ),
                _SAMPLE,
            )
        )
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        first = next(row for row in rows if len(row) == width)
        decimals = (
            separator == ","
            and first is not rows[0]
            and all(x.lstrip("-").isdigit() for x in first)
        )
        return 0 if decimals and width == 2 else round(count / len(rows), 1)

    return max(_SEPARATORS, key=regularity)


def read_grid(file: Path, encoding: str | None, notes: list[str]) -> tuple[pd.DataFrame, str]:
    """Give a file's cells as text, with None beyond the end of a row, and its separator."""
    data = COMPRESSIONS.get(file.suffix.lower(), bytes)(file.read_bytes())
    text = re.sub(
        r"\r+\n|\r", "\n", _decoded(data, encoding, notes).lstrip("\ufeff").rstrip("\x1a\0")
    )
    declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE)
    try:
        text, separator = (
            (text[declared.end() :], declared[1]) if declared else (text, _separator(text))
        )
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = list(reader)
    except csv.Error as error:
        raise DataError(f"The file's quotes do not pair up: {error}.") from None
    width = max(map(len, rows), default=0)
    _check_quotes(rows, separator, width)
    return pd.DataFrame(
        [row + [None] * (width - len(row)) for row in rows], dtype=object
    ), separator


def _check_quotes(rows: list[list[str]], separator: str, width: int) -> None:
    """Refuse a cell that a stray quote has made of whole rows."""
    for number, row in enumerate(rows, start=1):
        for cell in (x for x in row if "\n" in x):
            if width > 1 and any(
                line.count(separator) == width - 1 for line in cell.split("\n")[1:-1]
            ):
                raise DataError(
                    f"A quote in row {number} is never closed, so the rows after it form one cell."
                )

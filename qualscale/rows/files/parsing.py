"""The body of a text file, read by pandas' compiled parser.

The parser reads as numbers the columns that hold plain numbers in the sample. It cannot say what it
lost in doing so, so its result is checked, and a column in doubt is read again as text.
"""

import io
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ...arrays import Ints
from .. import threads
from .cells import Cells
from .dialect import SPACES
from .numerals import USUAL_MARKS, Notation, is_na_mark
from .table import Body, Columns, filled
from .unpacking import Text

T = TypeVar("T")
R = TypeVar("R")

_CELLS_IN_A_CHUNK = 2_000_000
_BYTES_FOR_THREADS = 10_000_000
_PARSING_THREADS = 6  # pandas' own default
_IS_PANDAS_3_1 = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


class _Lines(io.TextIOWrapper):
    """Text that comes a line at a time.

    pandas 2 reserves room for each piece that it is given, and pads short rows out of that room. So
    it can run out, unless each piece ends with its row.
    """

    def read(self, size: int | None = -1) -> str:
        return self.readline()


@dataclass(frozen=True)
class Parser:
    """What pandas needs to know to read the body."""

    text: Text
    sep: str
    offset: int  # of the first row of data, in bytes
    first_row: int  # its number
    width: int
    decimal: str
    numeric: dict[int, list[str]]  # the columns to read as numbers, with their marks for missing
    whole: set[int]  # those of them that have no decimals in the sample
    words: set[int]  # the columns that the parser will find to be text, which is quicker
    quoted: set[int]  # the columns in which a bare NA is a missing value
    skipped: set[int]  # the columns that are parsed, but not kept
    skips_spaces: bool  # at the start of a cell, which slows the parser
    by_line: bool = False  # whether pandas is handed one line at a time

    def chunks(self, at_once: bool) -> Iterator[pd.DataFrame]:
        """Read the rows, empty ones included, into columns named by their position."""
        places = range(self.width)
        missing = {j: ["", *USUAL_MARKS, *marks] for j, marks in self.numeric.items()}
        settings: dict[str, object] = {
            "engine": "c",
            "compression": None,
            "sep": self.sep,
            "decimal": self.decimal,
            "header": None,
            "names": list(places),
            "dtype": {j: str for j in places if j not in self.numeric and j not in self.words},
            "keep_default_na": False,
            "na_values": {j: missing.get(j, [""]) for j in places},
            "skipinitialspace": self.skips_spaces,
            "skip_blank_lines": False,
        }
        blocks = self.text.blocks(self.offset)
        if not _IS_PANDAS_3_1 and any(_has_long_number(x, self.decimal) for x in blocks):
            settings["float_precision"] = "round_trip"  # which takes twice as long
        with self.text.open() as stream:
            head = stream.read(self.offset)
            has_simple_head = self.first_row == head.count(b"\n") == 1 and head.count(b'"') % 2 == 0
            if self.by_line or not at_once:
                rows = max(1, _CELLS_IN_A_CHUNK // self.width)
                lines = _Lines(stream, "utf-8", newline="") if self.by_line else stream
                yield from pd.read_csv(lines, chunksize=rows, **settings)
            elif isinstance(self.text.content, Path) and has_simple_head and _can_share():
                yield _read_in_threads(self.text.content, settings)
            else:
                yield pd.read_csv(stream, **settings)

    def with_text_in(self, places: Collection[int]) -> "Parser":
        """Read some more columns as text."""
        numeric = {j: marks for j, marks in self.numeric.items() if j not in places}
        return replace(self, numeric=numeric, words=self.words.difference(places))


def _can_share() -> bool:
    return _IS_PANDAS_3_1 and threads.allowed_threads() > 1


def _read_in_threads(file: Path, settings: dict[str, object]) -> pd.DataFrame:
    """Give pandas a path, which it reads with several threads, and keep it within the limits."""
    allowed = threads.allowed_threads()
    most = min(allowed, pd.get_option("mode.max_threads") or _PARSING_THREADS)
    with pd.option_context("mode.max_threads", most):
        return pd.read_csv(file.absolute(), skiprows=1, **settings)


def plain_columns(
    texts: Sequence[Sequence[str]], notation: Notation, decimal: str
) -> dict[int, list[str]]:
    """Find the columns that the parser can read as numbers, and the marks that each holds."""
    mark = re.escape(decimal)
    plain = re.compile(rf"[-+]?((0|[1-9]\d*)({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?", re.ASCII)
    columns = {}
    for j, cells in enumerate(texts):
        numbers = list(filter(plain.fullmatch, cells))
        marks = [] if len(numbers) == len(cells) else list(filter(is_na_mark, cells))
        if len(numbers) + len(marks) < len(cells) or (marks and not numbers):
            continue
        has_decimals = any(decimal in number for number in numbers)
        if not has_decimals or notation.settle(numbers, notation.readings(numbers)) == decimal:
            columns[j] = marks
    return columns


def read_body(parser: Parser, notation: Notation) -> Body:
    """Read the rows, as often as it takes to leave no column in doubt. Most files take once."""
    while True:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such a column is left out
                parsed, sizes = _parsed(parser)
                suspects = set(range(parser.width)).difference(parsed, parser.skipped)
                suspects |= _misread_integers(parser, parsed, notation)
                suspects = suspects or _to_tell_na_rows(parser, parsed, sizes)
                suspects = suspects or _with_lost_zeros(parser, parsed)
        except pd.errors.ParserError as error:
            if "Buffer overflow" in str(error) and not parser.by_line:
                parser = replace(parser, by_line=True)
                continue
            longer = re.search(r"saw (\d+)", str(error))  # a row longer than any in the sample
            if not longer or int(longer[1]) <= parser.width:
                raise
            parser = replace(parser, width=max(int(longer[1]) + 1, 2 * parser.width))
            continue
        if not suspects:
            break
        del parsed
        parser = parser.with_text_in(suspects)
    columns: Columns = {}
    for j in list(parsed):
        column = parsed.pop(j)
        if isinstance(column, Cells):
            columns[j] = trimmed = column.trimmed()
            if None in trimmed.values[:-1]:  # some cells hold nothing but white space
                sizes -= filled(column) & ~filled(trimmed)
            if j in parser.quoted and "NA" in column.values:
                columns[j] = column.without(["NA"]).trimmed()
        else:
            columns[j] = column
    return Body(columns, sizes, parser.whole, parser.numeric, has_quoted_labels=bool(parser.quoted))


def _parsed(parser: Parser) -> tuple[Columns, Ints]:
    """Give the columns, and the number of filled cells in each row.

    A column is left out if the parser did not find in it the type that the sample promised.
    """
    kept = [j for j in range(parser.width) if j not in parser.skipped]
    pieces: dict[int, list[pd.Series]] = {j: [] for j in kept}
    sizes = []
    for chunk in parser.chunks(at_once=not parser.skipped):
        counts = np.full(len(chunk), parser.width, np.int32)
        for j, column in chunk.items():
            if column.dtype.kind != "i":
                counts -= pd.isna(column.array)
            if j in pieces:
                pieces[j].append(column.copy() if parser.skipped else column)
        sizes.append(counts)
    del chunk, column  # so that a column's pieces are freed once they are joined

    def joined(j: int) -> np.ndarray | Cells | None:
        parts = pieces.pop(j)
        if j not in parser.numeric:
            cells = Cells.of(parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=object))
            return cells if all(isinstance(value, str) for value in cells.values[:-1]) else None
        if any(part.dtype.kind not in "if" for part in parts):
            return None
        return parts[0].to_numpy() if len(parts) == 1 else np.concatenate(parts)

    columns = zip(kept, _in_threads(parser, joined, kept), strict=True)
    return {j: column for j, column in columns if column is not None}, np.concatenate(sizes)


def _in_threads(parser: Parser, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Share the work among threads, if the file is large enough to repay them."""
    if parser.text.size < _BYTES_FOR_THREADS:
        return list(map(work, items))
    with threads.sharing_cores() as allowed, threads.in_order(work, items, allowed) as results:
        return list(results)


def _misread_integers(parser: Parser, columns: Columns, notation: Notation) -> set[int]:
    """Find the columns of whole numbers that have a long or an ambiguous one after the sample."""
    example = [f"1{parser.decimal}200"]
    is_settled = notation.settle(example, [".", ","]) is not None
    suspects = set()
    unsettled = set()
    for j, values in columns.items():
        if j not in parser.whole or isinstance(values, Cells) or values.dtype.kind == "i":
            continue
        has_lost_digits = (abs(values) >= 2**53).any()
        if has_lost_digits or (not is_settled and (values > np.floor(values)).any()):
            suspects.add(j)
        elif not is_settled:
            unsettled.add(j)  # 45.000 would look whole
    if unsettled and parser.text.holds(f"{parser.decimal}000"):
        return suspects | unsettled
    return suspects


def _to_tell_na_rows(parser: Parser, columns: Columns, sizes: Ints) -> set[int]:
    """Choose two columns to read as text, if a row of NAs might pass for an empty one or a note."""
    first_two = {j for j in list(columns)[:2] if j in parser.numeric}
    if not first_two or not len(sizes) or (sizes.all() and sizes[-1] > 1):
        return set()
    has_marks = any(parser.numeric.values()) or parser.text.holds(*USUAL_MARKS)
    return first_two if has_marks else set()


def _with_lost_zeros(parser: Parser, columns: Columns) -> set[int]:
    """Find the columns of numbers that have a leading zero somewhere after the sample.

    Such zeros are counted in the file's bytes, which is quick. Only if the columns of text do not
    account for them all is the file parsed again to find the rest.
    """

    def count_in(cells: np.ndarray) -> int:
        return _count_zeros("\n".join(cells[pd.notna(cells)]).encode(), parser.sep)

    blocks = parser.text.blocks(parser.offset)
    in_file = sum(_in_threads(parser, partial(_count_zeros, sep=parser.sep), blocks))
    texts = (np.array(x.values, object)[x.codes] for x in columns.values() if isinstance(x, Cells))
    if not in_file or in_file == sum(map(count_in, texts)):
        return set()
    numeric = [j for j in columns if j in parser.numeric]
    suspects = set()
    for chunk in parser.with_text_in(numeric).chunks(at_once=False):
        suspects |= {j for j in numeric if count_in(chunk[j].dropna().drop_duplicates().to_numpy())}
    return suspects


def _count_zeros(block: bytes, sep: str) -> int:
    """Count the zeros that start a word and stand before a digit."""
    data = np.frombuffer(b"\n" + block, np.uint8)
    before = data[:-2]
    starts = before <= ord('"')  # white space, line ends and quotes
    if sep != SPACES:
        starts |= before == ord(sep)
    starts &= data[1:-1] == ord("0")
    starts &= data[2:] - np.uint8(ord("0")) < 10
    return int(np.count_nonzero(starts))


def _has_long_number(block: bytes, decimal: str) -> bool:
    """Look for an exponent or over 15 digits, which pandas before 3.1 does not round exactly."""
    data = np.frombuffer(block, np.uint8)
    digits = data - np.uint8(ord("0")) < 10
    if (digits[:-1] & (data[1:] | np.uint8(32) == ord("e"))).any():  # 32 makes E lower case
        return True
    run = digits | (data == ord(decimal))
    for length in (1, 2, 4, 8):  # each step doubles the length of the runs that are marked
        run = run[:-length] & run[length:]
    return bool(run.any())

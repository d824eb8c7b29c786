"""R's .rds and .RData files. The package rdata parses them into a tree of R's objects.

A data frame is a list of vectors, whose attributes say what they are: a factor's levels, the class
of a date, or the value labels that haven brought from Stata or SPSS.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Label
from ...errors import DataError, check_names, listing, require, show
from .labelled import durations, labelled_frame
from .notes import Notes
from .options import Options
from .unpacking import WINDOWS_1252, unpacked

Node = Any  # rdata's RObject

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_LATIN_1, _UTF_8 = 4, 8  # the flags with which R marks a string's encoding


def read_r(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    """Read a data frame, with its factors in their order and its row names as the index."""
    content = unpacked(file).read()
    ending = ".rda" if content.startswith(b"RD") else ".rds"
    parsed = require("rdata", "files").parser.parse_data(content, extension=ending)
    reader = _Vectors(options.encoding, notes)
    table = reader.chosen_table(parsed.object, file, options.sheet)
    names = reader.attribute(table, "names")
    options.check_against(names)
    if repeated := [name for name in set(names) if names.count(name) > 1 and not options.columns]:
        raise DataError(f"Several columns are called {listing(repeated)}. Rename them in R.")
    nodes = dict(zip(names, table.value, strict=True))
    nodes = {name: nodes[name] for name in options.wanted() or names}
    frame = pd.DataFrame({name: reader.column(name, node) for name, node in nodes.items()})
    row_names = reader.attribute(table, "row.names")
    if row_names and isinstance(row_names[0], str):
        frame.index = pd.Index(row_names)
    value_labels = {name: reader.value_labels(node) for name, node in nodes.items()}
    descriptions = {
        name: "".join(map(str, reader.attribute(x, "label"))) for name, x in nodes.items()
    }
    for name in nodes:
        if (not options.labels or options.wants_numbers(name)) and frame[name].dtype == "category":
            factor = frame[name].cat  # whose codes count from 1 in R
            frame[name] = (factor.codes.astype(int) + 1).mask(factor.codes < 0)
            value_labels[name] = dict(enumerate(factor.categories, start=1))
    return labelled_frame(frame, value_labels, descriptions, (), options, notes)


def _tagged(node: Node) -> dict[str, Node]:
    """Unchain one of R's pairlists, which hold attributes and the objects of a workspace."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[symbol.value.value.decode(errors="replace")], node = node.value
    return found


class _Vectors:
    """Converts R's vectors."""

    def __init__(self, encoding: str | None, notes: Notes) -> None:
        self.encoding = encoding  # of the strings that R did not mark
        self.notes = notes

    def chosen_table(self, root: Node, file: Path, sheet: str | int | None) -> Node:
        """Find the data frame, which may be one of a workspace's or of a list's."""
        objects = _tagged(root) or {file.stem: root}
        if root.info.type.name == "VEC" and not self.attribute(root, "class"):
            names = self.attribute(root, "names") or map(str, range(len(root.value)))
            objects = dict(zip(names, root.value, strict=True))
        tables = [name for name, x in objects.items() if "data.frame" in self.attribute(x, "class")]
        if not tables:
            raise DataError(
                f"{file.name} holds no data frame. In R, write saveRDS(as.data.frame(x), file)."
            )
        if sheet is None and len(tables) > 1:
            self.notes.add(
                f"It has the data frames {listing(tables)}; the first was read. Choose with sheet=."
            )
        if sheet is None or sheet in range(len(tables)):
            sheet = tables[int(sheet or 0)]
        check_names([sheet], tables, "sheet", "data frame")
        return objects[str(sheet)]

    def _text(self, node: Node) -> str | None:
        if node.value is None:
            return None
        marks = {_UTF_8: "utf-8", _LATIN_1: "cp1252"}  # R reads Latin-1 as Windows does
        encoding = marks.get(node.info.gp & (_UTF_8 | _LATIN_1), self.encoding)
        try:
            return node.value.decode(encoding or "utf-8")
        except UnicodeError:
            self.notes.add(WINDOWS_1252)
            return node.value.decode("cp1252", "backslashreplace")

    def _values(self, node: Node) -> list[Any]:
        if node is None or node.info.type.name not in _ATOMIC:
            return []
        is_text = node.info.type.name == "STR"
        return list(map(self._text, node.value)) if is_text else node.value.tolist()

    def attribute(self, node: Node, name: str) -> list[Any]:
        """Give an attribute's values, or none if it is absent."""
        return self._values(_tagged(node.attributes).get(name))

    def value_labels(self, node: Node) -> dict[Label, str]:
        """Give the labels of haven's codes."""
        labels = _tagged(node.attributes).get("labels")
        if labels is None or self.attribute(node, "levels"):
            return {}
        pairs = zip(self._values(labels), self.attribute(labels, "names"), strict=False)
        return {code: text for code, text in pairs if not pd.isna(code)}

    def column(self, name: Label, node: Node) -> pd.Series:
        """Convert one column, by its class."""
        if node.info.type.name not in _ATOMIC or np.prod(self.attribute(node, "dim")[1:]) > 1:
            raise DataError(
                f"Column {show(name)} holds a list, a matrix or the like, and not one value in "
                "each row. Leave it out of columns=, or convert it in R."
            )
        classes = self.attribute(node, "class")
        if "integer64" in classes:  # bit64 keeps them in the bits of a double
            whole = np.array(node.value, float).view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
        column = self._plain(node)
        if "factor" in classes:
            levels = ["NA" if x is None else x for x in self.attribute(node, "levels")]
            codes = column.fillna(0).astype(int) - 1
            return pd.Series(pd.Categorical.from_codes(codes, levels, "ordered" in classes))
        if "difftime" in classes:
            return durations(column * float(_SECONDS[self.attribute(node, "units")[0]]))
        if "Date" in classes:
            return durations(column * 86_400.0) + pd.Timestamp("1970")
        if "POSIXct" in classes:
            zone = "".join(self.attribute(node, "tzone")[:1]) or "UTC"
            return (durations(column) + pd.Timestamp("1970", tz="UTC")).dt.tz_convert(zone)
        declared = column.isin(self.attribute(node, "na_values"))
        if limits := self.attribute(node, "na_range"):
            declared |= column.between(*limits)
        return column.mask(declared)

    def _plain(self, node: Node) -> pd.Series:
        if node.info.type.name == "STR":
            return pd.Series(self._values(node), dtype=object)
        values = np.ma.getdata(node.value)
        missing = np.ma.getmaskarray(node.value)
        if node.info.type.name == "LGL":
            return pd.Series(pd.arrays.BooleanArray(values, missing) if missing.any() else values)
        if node.info.type.name == "INT":
            return pd.Series(values, dtype=np.int64).mask(missing)
        return pd.Series(np.where(np.isnan(values), np.nan, values))  # R's NA is a signalling NaN

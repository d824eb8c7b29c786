"""Stata and SPSS files, whose codes carry labels."""

from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from ...arrays import Label
from ...errors import DataError, require
from ..labels import numeral, sort_labels, tidy


def read_labelled(
    file: Path,
    kind: str,
    encoding: str | None,
    gaps: Callable[[Label], set[Label]],
    notes: list[str],
) -> pd.DataFrame:
    """Read the codes, with declared missing values as gaps, and apply complete sets of labels."""
    library = require("pyreadstat", "files")
    try:
        frame, meta = (library.read_dta if kind == "Stata" else library.read_sav)(
            str(file), encoding=encoding
        )
    except (library.ReadstatError, library.PyreadstatError, UnicodeError) as error:
        raise DataError(
            f"{file.name} cannot be read as a {kind} file: {error}. If it is one, try encoding=."
        ) from None
    columns, coded, partly = {}, [], []
    for name, column in frame.items():
        labels = {
            code: tidy(text) or str(code)
            for code, text in meta.variable_value_labels.get(name, {}).items()
        }
        column = _plain(
            column, gaps(name) | {code for code, text in labels.items() if text in gaps(name)}
        )
        codes = sort_labels(column.dropna().unique().tolist()) if labels else []
        named = {code: labels[code] for code in codes if code in labels}
        if codes and len(named) == len(codes):
            column = _categorical(column, named)
            coded.append(name)
        elif odd := [
            f"{_code(code)} = {text}" for code, text in named.items() if numeral(text) != code
        ]:
            partly.append(f"{name!r} ({', '.join(odd[:4])})")
        columns[name] = column
    if partly:
        rest = f" and {len(partly) - 12:,} more" * (len(partly) > 12)
        notes.append(
            "These columns stay numeric, though labelled codes occur in them: "
            f"{', '.join(partly[:12])}{rest}. If a code is no amount, list it in na_values=."
        )
    found = pd.DataFrame(columns)
    found.attrs = {
        "labels": {x: text for x, text in meta.column_names_to_labels.items() if text},
        "coded": coded,
    }
    return found


def _code(code: Label) -> Label:
    return int(code) if isinstance(code, float) and code % 1 == 0 else code


def _plain(column: pd.Series, gaps: set[Label]) -> pd.Series:
    """Trim text, make the gaps, and give numbers a numeric type."""
    if column.dtype.kind not in "fiubmM":
        column = pd.Series([tidy(x) for x in column], column.index)
    return column.mask(column.isin(gaps)) if gaps else column


def _categorical(column: pd.Series, labels: Mapping[Label, Label]) -> pd.Series:
    uses = Counter(labels.values())
    names = [
        text if uses[text] == 1 else f"{text} ({_code(code)})" for code, text in labels.items()
    ]
    return pd.Series(
        pd.Categorical.from_codes(pd.Index(list(labels)).get_indexer(column), names), column.index
    )

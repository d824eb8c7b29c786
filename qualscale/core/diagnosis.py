"""Recognising what went wrong when a file was read, and saying how to mend it."""

import datetime
import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from .errors import DataError, listing, show, warn
from .labels import is_number

_SAMPLE = 2000
_MISSING_MARK = re.compile(
    r"\W*|\.[a-z]|#.*|n\W?[acdvr]\W?|nan|nat|null|none|nil|<na>|\\n|k\.?a\.?|s/[di]|x+|dk"
    r"|[+-]?inf(inity)?|missing|unknown|refused|no (data|answer)|not a\w+|don.t know",
    re.IGNORECASE,
)
_DIGITS = r"(\d[\d.,'\u2019\s]*|[.,]\d+)(e[+-]?\d+)?"
_SIGN = r"[-+\u2212\u2013]?\s*"
_MONEY = (
    r"([a-z]{0,2}¤|usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|inr|brl|mxn|clp|sek|nok|dkk|pln"
    r"|czk|huf|rub|zar|krw|kr\.?|zł|kč|ft|rs\.?|fr\.?|元|円)"
)
_NUMBER = re.compile(
    rf"['(]?{_SIGN}({_MONEY}\s*)?\(?{_SIGN}{_DIGITS}\)?\s*({_MONEY}|[%‰*-])?\)?",
    re.IGNORECASE,
)
_MEASUREMENT = re.compile(rf"([A-Z]{{3}} )?{_SIGN}{_DIGITS}\s*(?!st$|nd$|rd$|th$)[^\d\s]{{0,8}}")
_MONTH = (
    r"(jan|feb|f[eé]v|m[aä]r|a[pbv]r|ma[yi]|jun|jul|jui|aug|ago|ao[uû]|se[pt]|o[ck]t|nov"
    r"|d[eéi][cz]|ene)[^\W\d]*\.?"
)
_YEAR = r"(1[6-9]|20)\d\d"
_DATE = re.compile(
    rf"([^\W\d]{{2,9}},?\s)?({_YEAR}[-/.]\d\d?[-/.]\d\d?"
    rf"|\d\d?[-/.]\s?\d\d?[-/.]\s?({_YEAR}|\d\d)"
    rf"|(\d\d?(st|nd|rd|th)?(\sde)?[-/. ]*)?{_MONTH}(\sde)?[-/ ]*(\d\d?\w{{0,2}}[-/, ]+)?"
    rf"({_YEAR}|\d\d)|{_YEAR}[-/ ]{_MONTH}([-/ ]\d\d?)?|{_YEAR}[-/](0[1-9]|1[0-2])"
    rf"|\d\d?/{_YEAR}|{_YEAR}年\d\d?月(\d\d?日)?)([T, ]+\d\d?:\d\d.*)?|\d\d?:\d\d(:\d\d)?",
    re.IGNORECASE,
)
_TIME_TYPES = (datetime.date, datetime.time, datetime.timedelta, pd.Period)


def _looks_numeric(label: Any, many: bool) -> bool:
    if not isinstance(label, str):
        return is_number(label)
    text = "".join("¤" if unicodedata.category(c) == "Sc" else c for c in label)
    # "5 years" is a fair label among a few; among many, or with decimals, it is a measurement.
    measured = many or re.search(r"\d[.,]\d", text)
    return bool(_NUMBER.fullmatch(text) or (measured and _MEASUREMENT.fullmatch(text)))


def _looks_like_date(label: Any) -> bool:
    if isinstance(label, str):
        return bool(_DATE.fullmatch(label))
    return isinstance(label, _TIME_TYPES)


def spelled(name: Any) -> str:
    """Write a column's name as a formula needs it."""
    return str(name) if str(name).isidentifier() else f"`{name}`"


def check_text(name: Any, labels: Collection[Any]) -> None:
    """Refuse labels that are really dates or numbers."""
    sample = [x for x in islice(labels, _SAMPLE) if len(str(x)) < 60]
    marks = [x for x in sample if isinstance(x, str) and _MISSING_MARK.fullmatch(x)]
    sample = [x for x in sample if x not in marks]
    enough = max(1, (min(len(labels), _SAMPLE) - len(marks)) / 2)
    dates = [x for x in sample if _looks_like_date(x)]
    if len(dates) >= enough:
        raise DataError(
            f"Column {show(name)} holds dates or times such as {listing(dates[:2])}. Make "
            "a number of them, as with pd.to_datetime(column).dt.year or days since a "
            f"start, or write C({spelled(name)}) if these are categories."
        )
    numeric = {x: _looks_numeric(x, len(sample) > 10) for x in sample}
    if sum(numeric.values()) >= enough:
        odd = [*marks, *(x for x in sample if not numeric[x])]
        dressed = [x for x in sample if numeric[x] and re.search(r"[^\d.-]", str(x))]
        raise numbers_as_text(name, [*odd[:3], *(dressed or sample)[:3]])


def numbers_as_text(name: Any, examples: Sequence[Any]) -> DataError:
    """Word the error for a column of numbers that holds text."""
    shown = listing(list(dict.fromkeys(examples))[:5])
    return DataError(
        f"Column {show(name)} holds numbers as text, such as {shown}. Read it with read_csv's "
        "decimal=, thousands= or na_values=, skip any row of units, or strip the symbols and "
        f"use pd.to_numeric. Write C({spelled(name)}) if these are categories."
    )


def check_spellings(name: Any, labels: Collection[Any], remedy: str) -> None:
    """Refuse labels that differ only in case or inner spacing."""
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str):
            other = seen.setdefault(" ".join(label.casefold().split()), label)
            if other != label:
                raise DataError(
                    f"Column {show(name)} holds both {other!r} and {label!r}, which differ "
                    "only in case or spacing. Use one spelling, or declare them distinct "
                    f"with {remedy} or a Categorical."
                )


def _bare(name: Any) -> str:
    text = unicodedata.normalize("NFKC", str(name)).replace("ï»¿", "")
    return re.sub(r"[\W_]", "", text.casefold())


def reading_hint(columns: Sequence[Any]) -> str:
    """Guess, from a frame's column names, the option that read_csv lacked."""
    names = [str(column) for column in columns]
    if names and names[0].startswith(("ÿþ", "þÿ")):
        return " The file looks like UTF-16: read it with encoding='utf-16'."
    if names and names[0].lower().startswith("sep="):
        return " The first line names the separator: read it with sep= and skiprows=1."
    for mark in (";", "\t", "|", ","):
        if len(names) <= 2 and any(mark in name for name in names):
            return f" The header was not split: read the file with sep={mark!r}."
    if len(names) == 1 or any(name.startswith("Unnamed:") for name in names):
        return (
            " If a title or empty row stands above the header, read the file with "
            "skiprows= or header=; for a saved index, use index_col=0."
        )
    return ""


def warn_of_unnamed(names: Iterable[str]) -> None:
    """Warn of terms that pandas named, which are row numbers more often than not."""
    if unnamed := [name for name in names if re.fullmatch(r"Unnamed: \d+", name)]:
        warn(
            f"The model uses {listing(unnamed)}, which had no header in the file. If it holds "
            "row numbers, read the file with index_col=0."
        )


def unknown_column(name: Any, columns: Sequence[Any]) -> DataError:
    """Word the error for a column that the data lack."""
    bare = {_bare(column): column for column in columns}
    near = [bare[x] for x in difflib.get_close_matches(_bare(name), bare, cutoff=0.7)]
    known = f"Did you mean {listing(near)}?" if near else f"They have {listing(columns)}."
    return DataError(f"The data have no column {show(name)}. {known}{reading_hint(columns)}")

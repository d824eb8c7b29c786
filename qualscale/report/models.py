"""Several models side by side, as a journal prints them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from ..arrays import Label
from ..errors import DataError, check_count, check_flag, check_names
from . import doubts
from .column import ModelColumn
from .document import Document, Table, label
from .exports import Printable

_STARS = (0.1, 0.05, 0.01)
_FACTS = [
    "N",
    "R-squared",
    "Within R-squared",
    "Pseudo R-squared",
    "Standard errors",
    "Weighting",
    "Survey design",
    "Absorbed effects",
]


class Fitted(Protocol):
    """Our results, or statsmodels'."""

    @property
    def params(self) -> pd.Series:
        """The estimates."""

    @property
    def bse(self) -> pd.Series:
        """Their errors."""


def _foreign(results: Fitted) -> ModelColumn:
    """Read statsmodels' results."""
    model = getattr(results, "model", None)
    if model is None or not hasattr(results, "bse"):
        raise DataError(
            f"table takes fitted results, not a {type(results).__name__}. Call fit() first."
        )
    names = getattr(getattr(model, "data", None), "param_names", None)
    found = {
        "value": results.params,
        "error": results.bse,
        "pvalue": getattr(results, "pvalues", np.nan),
    }
    if np.ndim(results.params) > 1:  # several equations, as in a multinomial logit
        equations = list(getattr(model, "_ynames_map", {}).values())[1:] or range(
            np.shape(results.params)[1]
        )
        names = [f"{equation}: {name}" for equation in equations for name in model.exog_names]
    index = results.params.index if isinstance(results.params, pd.Series) else names
    estimates = pd.DataFrame({key: np.ravel(x, order="F") for key, x in found.items()}, index)
    kind = getattr(results, "cov_type", "")
    facts: dict[str, float | str] = {
        "N": getattr(results, "nobs", math.nan),
        "Standard errors": {"nonrobust": "classical"}.get(kind, kind),
    }
    for name, attribute in (("R-squared", "rsquared"), ("Pseudo R-squared", "prsquared")):
        if hasattr(results, attribute):
            facts[name] = getattr(results, attribute)
    return ModelColumn(
        str(getattr(model, "endog_names", "")),
        estimates.rename({"const": "Intercept"}),
        facts,
        response_as_is=hasattr(results, "rsquared"),
    )


class ModelTable(Printable):
    """The result of ``table``. It prints, renders in a notebook and exports."""

    def __init__(self, document: Document) -> None:
        self._contents = document

    def _document(self) -> Document:
        return self._contents

    @property
    def frame(self) -> pd.DataFrame:
        """The cells, as text."""
        return self._contents.tables[0].frame.copy()


def table(
    results: Iterable[Fitted] | Fitted,
    *,
    names: Sequence[str] | None = None,
    labels: Mapping[Label, str] | None = None,
    keep: Sequence[str] | str | None = None,
    drop: Sequence[str] | str | None = None,
    stars: bool = True,
    digits: int = 3,
) -> ModelTable:
    """Set models side by side, ours and statsmodels' own, with the scores as their own block.

    Parameters
    ----------
    results : list of fitted results
    names : list of str, optional
        The heads of the columns; by default (1), (2), …
    labels : mapping, optional
        New names for coefficients, variables, levels, responses and rows such as ``"N"``.
        Those that the table lacks are passed over, so ``frame.attrs["labels"]`` will do.
    keep, drop : list of str, optional
        Coefficients, or terms for all their coefficients. ``keep`` also sets their order.
    stars : bool
        Mark p below 0.1, 0.05 and 0.01. Scores and the weights of an index get none.
    digits : int
        The decimals. A row gets more if an error in it would show as zero.

    Returns
    -------
    ModelTable
        Has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

    Examples
    --------
    >>> res = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor()).fit()
    >>> qs.table([res], labels={"educ": "Schooling"}, keep="educ").frame.index[1]
    'Schooling'
    """
    check_flag("stars", stars)
    check_count("digits", digits, 0)
    if not isinstance(labels, Mapping | None):
        raise DataError("labels must map old names to new ones.")
    fits = list(results) if isinstance(results, Iterable) else [results]
    columns = [getattr(type(x), "_column", _foreign)(x) for x in fits]
    heads = [f"({i + 1})" for i in range(len(columns))] if names is None else _as_list(names)
    if not columns or len(heads) != len(columns):
        raise DataError(
            f"table needs one or more results and as many names, not {len(columns)} and "
            f"{len(heads)}."
        )
    rename = _renamer(labels or {})
    shown = _chosen(_union(x.estimates for x in columns), keep, drop)
    levels = _union(x.scores for x in columns)
    blocks = [
        [[rename("Response"), *(rename(x.response) for x in columns)]],
        _pairs([x.estimates for x in columns], shown, rename, stars, digits),
        [[rename("Scores"), *[""] * len(columns)]] * bool(levels)
        + _pairs([x.scores for x in columns], levels, rename, False, digits),
        _fact_rows(columns, rename, digits),
    ]
    rows = [row for block in blocks for row in block]
    frame = pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], heads)
    starred = stars and any("pvalue" in x.estimates for x in columns)
    note = (
        "Standard errors are in parentheses." + " * p < 0.1, ** p < 0.05, *** p < 0.01." * starred
    )
    notes = [note, *doubts.notes(columns, list(map(label, heads)), rename)]
    rules = np.cumsum(list(map(len, blocks)))[:-1].tolist()
    return ModelTable(Document(tables=[Table(frame, rules=rules)], notes=notes))


def _as_list(names: Sequence[str] | str) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _union(frames: Iterable[pd.DataFrame]) -> list[Label]:
    return list(dict.fromkeys(name for frame in frames for name in frame.index))


def _term(name: Label) -> str:
    """Strip the levels from a coefficient's name: region[T.north]:age gives region:age."""
    return ":".join(part.split("[")[0] for part in str(name).split(":"))


def _chosen(
    names: list[Label], keep: Sequence[str] | str | None, drop: Sequence[str] | str | None
) -> list[Label]:
    def matching(asked: Sequence[str] | str, option: str) -> list[Label]:
        spellings = [
            (name, {name, _term(name), _term(name).removeprefix("C(").removesuffix(")")})
            for name in names
        ]
        known = dict.fromkeys([*names, *(x for _, own in spellings for x in own)])
        check_names(_as_list(asked), known, option, "coefficient")
        return list(
            dict.fromkeys(name for x in _as_list(asked) for name, own in spellings if x in own)
        )

    dropped = [] if drop is None else matching(drop, "drop")
    return [x for x in (names if keep is None else matching(keep, "keep")) if x not in dropped]


def _renamer(labels: Mapping[Label, str]) -> Callable[[Label], str]:
    def rename(name: Label) -> str:
        variable, bracket, level = str(name).partition("[")
        variable = (
            variable.removeprefix("C(").removesuffix(")") if variable not in labels else variable
        )
        if name in labels or not bracket or variable not in labels or "]:" in level:
            return label(labels.get(name, name))
        return f"{labels[variable]}: {rename(level.removesuffix(']').removeprefix('T.'))}"

    return rename


def _pairs(
    frames: Sequence[pd.DataFrame],
    names: list[Label],
    rename: Callable[[Label], str],
    stars: bool,
    digits: int,
) -> list[list[str]]:
    """Give each estimate a row, and its error the row below."""
    rows = []
    for name in names:
        entries = [frame.loc[[name]].iloc[0] if name in frame.index else None for frame in frames]
        sizes = [
            x["error"] if x["error"] > 0 else abs(x["value"]) for x in entries if x is not None
        ]
        least = min((x for x in sizes if x > 1e-30), default=1.0)
        places = digits if round(least, digits) or not digits else 1 - math.floor(math.log10(least))
        cells = [("", "") if x is None else _cells(x, stars, places) for x in entries]
        rows += [[rename(name), *(x[0] for x in cells)], ["", *(x[1] for x in cells)]]
    return rows


def _cells(entry: pd.Series, stars: bool, places: int) -> tuple[str, str]:
    def write(value: float) -> str:
        return f"{round(value, places) + 0:.{places}f}" if places < 9 else f"{value:.2e}"

    marks = "*" * sum(entry.get("pvalue", 1) < level for level in _STARS) * stars
    below = entry.get("mark") or (
        "" if math.isnan(entry["error"]) else f"({write(entry['error'])})"
    )
    return write(entry["value"]) + marks, below


def _fact_rows(
    columns: Sequence[ModelColumn], rename: Callable[[Label], str], digits: int
) -> list[list[str]]:
    def write(name: str, value: float | str) -> str:
        if isinstance(value, str) or math.isnan(value):
            return value if isinstance(value, str) else ""
        return f"{value:.0f}" if name == "N" else f"{value:.{digits}f}"

    rows = [
        [rename(name), *(write(name, x.facts.get(name, "")) for x in columns)] for name in _FACTS
    ]
    return [row for row in rows if any(row[1:])]

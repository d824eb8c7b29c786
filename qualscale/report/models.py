"""Several models side by side, as a journal prints them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from numbers import Integral
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Label
from ..errors import DataError, check_choice, check_count, check_flag, check_fraction, show
from ..syntax_hints import with_syntax_hints
from . import footnotes
from .adapters import Models, read_models
from .column import Intervals, ModelColumn, with_limits
from .document import Document, Figure, Table, is_quantity, label, pvalue, with_decimals
from .exports import Printable
from .matching import (
    Names,
    Row,
    answers_of,
    as_list,
    by_answer,
    chosen,
    readable_rows,
    spelled_rows,
)
from .names import Labeller

Statistic: TypeAlias = Literal["se", "t", "p", "ci"]

_STARS = (0.1, 0.05, 0.01)
_MOST_DECIMALS = 8
_WIDEST_REPEATED = 9  # A longer fact that every model shares is set once, across the columns.
_FIT_STATISTICS = [
    "N",
    "R-squared",
    "Within R-squared",
    "Pseudo R-squared",
    "Standard errors",
    "Clusters",
    "Clusters (smaller dimension)",
    "Weighting",
    "Survey design",
    "Absorbed effects",
]


class ModelTable(Printable):
    """The result of ``table``. It prints, renders in a notebook, exports and saves."""

    _frame: pd.DataFrame | None = None  # An earlier release's pickle holds only what it printed.

    def __init__(self, document: Document, frame: pd.DataFrame) -> None:
        self._contents = document
        self._frame = frame

    def _document(self) -> Document:
        return self._contents

    @property
    def frame(self) -> pd.DataFrame:
        """The cells as text, by the coefficients' own names unless ``labels`` gave them others."""
        return (self._contents.tables[0].frame if self._frame is None else self._frame).copy()


@with_syntax_hints
def table(
    results: Models,
    *others: object,
    names: Sequence[str] | None = None,
    labels: Mapping[Label, str] | None = None,
    keep: Names = None,
    drop: Names = None,
    statistic: Statistic = "se",
    stars: bool | Sequence[float] = True,
    digits: int = 3,
    alpha: float = 0.05,
    rows: Mapping[str, Sequence[object]] | None = None,
    title: str = "",
    notes: Sequence[str] | str = (),
    doubts: bool = True,
) -> ModelTable:
    """Set models side by side in a table for a paper.

    The coefficients come first, then the scores of the response's levels, and then the number
    of observations and the kind of standard errors. The notes name the reference categories,
    and any doubt about a model. A saved table gives each doubt's caveat for the reader, and the
    screen adds the advice for the author.

    Parameters
    ----------
    results, *others : fitted results, or one list or dict of them
        Results of qualscale, statsmodels, pyfixest or linearmodels, marginal effects, or a
        ``t_test``. The keys of a dict become the heads of the columns. Effects on probabilities
        get a column for each answer.
    names : list of str, optional
        The heads of the columns; by default (1), (2), …
    labels : mapping, optional
        New names for variables, coefficients, levels, responses and rows such as ``"N"``. A
        variable's label is used in every term that has it. Names that the table lacks are
        passed over. The variable labels that ``read_data`` found in a file apply by default.
    keep : str or list of str, optional
        The coefficients, terms or variables to show, in this order. A variable brings every
        coefficient that uses it, such as its dummies and interactions.
    drop : str or list of str, optional
        Those to leave out. A variable that is a term of its own loses only that term, so
        ``drop=["treat", "post"]`` leaves ``treat:post``.
    statistic : {"se", "t", "p", "ci"}
        What stands under each estimate: its standard error, t statistic, p-value or interval.
    stars : bool or list of float
        The p-values below which an estimate gets one star, two, and so on; by default 0.1, 0.05
        and 0.01. Scores, cutpoints and an index's weights get no stars.
    digits : int
        The decimals. A row gets more if a standard error in it would show as zero.
    alpha : float
        The intervals of ``statistic="ci"`` are at the level 1 - alpha.
    rows : mapping, optional
        Further rows for the foot, each with one value for each model.
    title : str, optional
        The caption. With one, ``as_latex`` writes a whole ``table`` float.
    notes : str or list of str, optional
        Further notes, such as the source of the data.
    doubts : bool
        False leaves the doubts out, for an author who states them in the text.

    Returns
    -------
    ModelTable
        It prints as text. ``save`` writes it for Word, Excel, LaTeX or the web.

    See Also
    --------
    coefplot : Draw the same coefficients.

    Examples
    --------
    >>> labor = qs.datasets.load_labor()
    >>> short = qs.GroupScale.from_formula("status ~ educ + exper", labor).fit()
    >>> long = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
    >>> table = qs.table(
    ...     {"Short": short, "Long": long},
    ...     keep="educ",
    ...     labels={"educ": "Schooling"},
    ...     rows={"Age held fixed": ["no", "yes"]},
    ... )
    >>> table.frame.loc["Age held fixed"].tolist()
    ['no', 'yes']
    """
    check_choice("statistic", statistic, ("se", "t", "p", "ci"))
    check_count("digits", digits, 0)
    check_fraction("alpha", alpha)
    check_flag("doubts", doubts)
    if isinstance(notes, bool):
        raise DataError(
            "notes= adds sentences of your own. To leave out the notes of doubt, give doubts=False."
        )
    models = [results, *others] if others else results
    columns, heads, labeller = read_models(models, names, labels, "table")
    layout = _Layout(columns, heads, labeller, statistic, _thresholds(stars), digits, alpha)
    added = layout.added_rows({} if rows is None else rows)
    every_row = readable_rows(columns)
    shown = chosen(every_row, keep, drop)
    every_note = [*layout.notes(shown, doubts), *map(label, as_list(notes or ()))]
    document = Document(title, (), [layout.printed(shown, every_row, added)], every_note)
    frame = replace(layout, labeller=Labeller(labels)).frame(keep, drop, added)
    return ModelTable(document, frame)


def _thresholds(stars: bool | Sequence[float]) -> Sequence[float]:
    """Give the p-value that each further star needs."""
    if isinstance(stars, bool | np.bool_):
        return _STARS if stars else ()
    levels = as_list(stars)
    numbers = {float(x) for x in levels if is_quantity(x) and 0 < x < 1}
    if len(numbers) < len(levels):
        raise DataError(
            "stars must be True, False, or different p-values between 0 and 1, as in "
            f"stars=[0.05, 0.01, 0.001], not {show(stars)}."
        )
    return sorted(numbers, reverse=True)


class _Line(NamedTuple):
    """A label, and a cell for each model."""

    name: str
    cells: Sequence[Figure | str]
    spans: bool = False  # whether the first cell stands for all

    def once(self) -> _Line:
        """Set a text across the columns, if they all have it."""
        first, *others = self.cells
        if set(others) != {first} or not isinstance(first, str):
            return self
        return _Line(self.name, [first, *[""] * len(others)], spans=True)


@dataclass(frozen=True)
class _Layout:
    """The models and options of one table, from which it is printed and its frame is made."""

    columns: Sequence[ModelColumn]
    heads: Sequence[str]
    labeller: Labeller
    statistic: Statistic
    stars: Sequence[float]
    digits: int
    alpha: float

    def printed(self, rows: list[Row], every_row: list[Row], added: list[_Line]) -> Table:
        """Give the table that a reader sees, in which each answer of an effect has a column."""
        owners, heads = [], []
        for i, (head, column) in enumerate(zip(self.heads, self.columns, strict=True)):
            is_named = len(self.columns) > 1 or head != "(1)"
            for answer in answers_of(column):
                start = f"{head} " if is_named else ""
                owners.append(i)
                heads.append(head if answer is None else start + self.labeller(answer))
        wide = replace(self, columns=[self.columns[i] for i in owners], heads=heads)
        return wide._table(
            by_answer(rows, self.columns),
            by_answer(every_row, self.columns),
            [_Line(line.name, [line.cells[i] for i in owners]) for line in added],
        )

    def _table(self, rows: list[Row], every_row: list[Row], added: list[_Line]) -> Table:
        pairs = self._estimate_pairs(rows, [row.label(self.labeller) for row in rows])
        clashes = self._reference_lines(rows, every_row)
        estimates = []
        for i, (top, below) in enumerate(pairs):
            estimates += [top, below] if any(below.cells) else [top]
            estimates += clashes.get(i, [])
        scores = []
        for top, below in self._score_pairs():
            marks = set(below.cells) - {""}
            if marks == {"fixed"}:
                top = _Line(f"{top.name} ({self.labeller('fixed')})", top.cells)
            scores += [top] if marks <= {"fixed"} else [top, below]
        foot = self._foot_lines(relabel=True)
        if self._shared_design():
            del foot["Survey design"]
        statistics = [
            x.once() if len(str(x.cells[0])) > _WIDEST_REPEATED else x for x in foot.values()
        ]
        responses = [self.labeller.response(column.response) for column in self.columns]
        top_lines = [_Line(self.labeller("Response"), responses).once()]
        quantities = [column.quantity for column in self.columns]
        if set(quantities) not in ({"Coefficient"}, {"Weight"}, {"Score"}):
            top_lines.append(
                _Line(self.labeller("Estimate"), self.labeller.rows(quantities)).once()
            )
        blocks = [top_lines, estimates, self._headed(scores), [*added, *statistics]]
        lines = [line for block in blocks for line in block]
        rules = list(accumulate(map(len, filter(None, blocks))))[:-1]
        spans = [i for i, line in enumerate(lines) if line.spans]
        return Table(self._as_frame(lines), rules=rules, centred=True, spans=spans)

    def notes(self, rows: list[Row], doubts: bool) -> list[str]:
        """Say how to read the table, and then what may make it mislead."""
        heads = list(map(label, self.heads))
        notes = [*self._legend(rows), footnotes.reference_note(rows, self.labeller)]
        notes += self._raised_notes(rows)
        notes += footnotes.lending_notes(self.columns, heads)
        if design := self._shared_design():
            notes.append(f"{self.labeller('Survey design')}: {design}.")
        if doubts:
            notes += footnotes.doubt_notes(self.columns, heads, self.labeller)
        return list(filter(None, notes))

    def _shared_design(self) -> str:
        first, *others = {str(column.facts.get("Survey design", "")) for column in self.columns}
        return "" if others else first

    def frame(self, keep: Names, drop: Names, added: list[_Line]) -> pd.DataFrame:
        """Give the same cells for a program: by the models' own names, two lines to each."""
        every_row = spelled_rows(self.columns)
        rows = chosen(every_row, keep, drop)
        pairs = self._estimate_pairs(rows, [self._name_in_frame(row) for row in rows])
        clashes = self._reference_lines(rows, every_row)
        estimates = [line for i, pair in enumerate(pairs) for line in (*pair, *clashes.get(i, []))]
        scores = [line for pair in self._score_pairs() for line in pair]
        responses = [self.labeller(column.response) for column in self.columns]
        lines = [_Line(self.labeller("Response"), responses), *estimates, *self._headed(scores)]
        lines += [*added, *self._foot_lines(relabel=False).values()]
        return self._as_frame([_Line(line.name, list(map(str, line.cells))) for line in lines])

    def _headed(self, scores: list[_Line]) -> list[_Line]:
        return scores and [_Line(self.labeller("Scores"), [""] * len(self.columns)), *scores]

    def _as_frame(self, lines: Sequence[_Line]) -> pd.DataFrame:
        return pd.DataFrame([x.cells for x in lines], [x.name for x in lines], self.heads)

    def _name_in_frame(self, row: Row) -> str:
        """Give the model's own name for a row, with only the user's labels put in."""
        labeller = self.labeller
        first = row.first
        own = labeller.own(*first.spellings)
        if own is not None:
            return own
        texts = [
            x.text if labeller.own(x.text, x.factor, x.variable) is None else labeller.part(x)
            for x in first.parts
        ]
        name = ":".join(part.text for part in first.parts)
        return label(first.name).replace(name, label(":".join(texts)))

    # Estimates and scores

    def _entries(self, frame: pd.DataFrame, conf_int: Intervals | None) -> list[dict[str, float]]:
        if self.statistic == "ci":
            frame = with_limits(frame, conf_int, self.alpha)
        return frame.to_dict("records")

    def _estimate_pairs(self, rows: list[Row], names: list[str]) -> list[tuple[_Line, _Line]]:
        entries = [self._entries(column.estimates, column.conf_int) for column in self.columns]
        return [
            self._pair(name, {i: entries[i][x.place] for i, x in row.members.items()})
            for name, row in zip(names, rows, strict=True)
        ]

    def _score_pairs(self) -> list[tuple[_Line, _Line]]:
        levels: dict[Label, dict[int, dict[str, float]]] = {}
        for i, column in enumerate(self.columns):
            if i in footnotes.lenders(self.columns):
                continue
            entries = self._entries(column.scores, column.scores_conf_int)
            for level, entry in zip(column.scores.index, entries, strict=True):
                levels.setdefault(level, {})[i] = entry
        return [self._pair(self.labeller(level), entries) for level, entries in levels.items()]

    def _pair(self, name: str, entries: Mapping[int, dict[str, float]]) -> tuple[_Line, _Line]:
        """Give the line of some estimates, and the line under it."""
        sizes = [x["error"] if x["error"] > 0 else abs(x["value"]) for x in entries.values()]
        least = min((size for size in sizes if size > 1e-30), default=1.0)
        places = self.digits
        if self.digits and not round(least, self.digits):
            places = 1 - math.floor(math.log10(least))
        top: list[Figure | str] = [""] * len(self.columns)
        below = top.copy()
        for i, entry in entries.items():
            count = sum(entry.get("pvalue", 1) < level for level in self.stars)
            top[i] = Figure(_write(entry["value"], places) + "*" * count, (entry["value"],))
            below[i] = str(entry.get("mark", "")) or self._statistic(entry, places)
        return _Line(name, top), _Line("", below)

    def _statistic(self, entry: dict[str, float], places: int) -> Figure | str:
        """Write the cell under an estimate. One that is not tested has its error in brackets."""
        error = entry["error"]
        p = entry.get("pvalue", math.nan)
        if math.isnan(error):
            return ""
        if self.statistic == "ci":
            limits = entry["lower"], entry["upper"]
            return Figure(f"[{', '.join(_write(x, places) for x in limits)}]", limits)
        if self.statistic == "se":
            return Figure(f"({_write(error, places)})", (error,))
        if math.isnan(p) or not error:
            return Figure(f"[{_write(error, places)}]", (error,))
        if self.statistic == "p":
            return Figure(f"({pvalue(p)})", (p,))
        t = entry["value"] / error
        return Figure(f"({with_decimals(t, 2)})", (t,))

    def _reference_lines(self, rows: list[Row], every_row: list[Row]) -> dict[int, list[_Line]]:
        lines: dict[int, list[_Line]] = {}
        for place, name, levels in footnotes.clashes(rows, every_row, self.labeller):
            cells = [levels.get(i, "") for i in range(len(self.columns))]
            line = _Line(f"{name}: {self.labeller('reference')}", cells)
            lines.setdefault(place, []).append(line)
        return lines

    def _legend(self, rows: list[Row]) -> list[str]:
        tested = [
            self.columns[i].is_tested(x.place) for row in rows for i, x in row.members.items()
        ]
        if self.statistic == "ci":
            legend = f"{100 * (1 - self.alpha):g}% confidence intervals are in brackets."
        elif self.statistic == "se":
            legend = "Standard errors are in parentheses."
        else:
            name = "t statistics" if self.statistic == "t" else "p-values"
            legend = f"{name} are in parentheses."
            if not all(tested) or any(len(column.scores) for column in self.columns):
                legend += " Estimates that are not tested have standard errors in brackets."
        if self.stars and any(tested):
            marks = [f"{'*' * i} p < {level:g}" for i, level in enumerate(self.stars, start=1)]
            return [legend, f"{', '.join(marks)}."]
        return [legend]

    def _raised_notes(self, rows: list[Row]) -> list[str]:
        """Explain an estimate that has fewer stars than its standard error would suggest."""
        raised = {
            i for row in rows for i, x in row.members.items() if self.columns[i].is_raised(x.place)
        }
        if not raised or not (self.stars or self.statistic in ("p", "ci")):
            return []
        notes = []
        for cause in dict.fromkeys(self.columns[i].why_raised for i in sorted(raised)):
            own = [i for i in sorted(raised) if self.columns[i].why_raised == cause]
            notes.append(
                f"{footnotes.name_columns(own, list(map(label, self.heads)))}: {cause} The "
                "p-values allow for that, so some are larger than the t test's."
            )
        return notes

    # The foot

    def added_rows(self, rows: Mapping[str, Sequence[object]]) -> list[_Line]:
        """Check and write the user's own rows."""
        example = f"as in rows={{'Controls': {['yes'] * len(self.columns)}}}"
        if not isinstance(rows, Mapping):
            raise DataError(f"rows must map each new row's label to its values, {example}.")
        lines = []
        for name, values in rows.items():
            cells = [self._foot_cell(value) for value in as_list(values)]
            if len(cells) != len(self.columns):
                raise DataError(
                    f"The row {show(name)} needs one value for each model, {example}, but it "
                    f"has {len(cells)}."
                )
            lines.append(_Line(self.labeller(name), cells))
        return lines

    def _foot_cell(self, value: object, is_count: bool = False) -> Figure | str:
        if isinstance(value, bool | np.bool_):
            return self.labeller("yes" if value else "no")
        if not is_quantity(value):
            return "" if value is None or value is pd.NA else label(value)
        if math.isnan(value):
            return ""
        places = 0 if is_count or isinstance(value, Integral) else self.digits
        return Figure(with_decimals(value, places), (float(value),))

    def _foot_lines(self, relabel: bool) -> dict[str, _Line]:
        names = dict.fromkeys([*_FIT_STATISTICS, *(name for x in self.columns for name in x.facts)])
        lines = {}
        for name in names:
            cells = [self._foot_cell(x.facts.get(name), is_count=name == "N") for x in self.columns]
            if relabel:  # the variables in "cluster: worker" or "worker, year"
                write = partial(re.sub, r"([^,: ][^,:]*)(:?)", self._foot_word)
                cells = [write(cell) if isinstance(cell, str) else cell for cell in cells]
            if any(cells):
                lines[name] = _Line(self.labeller(name), cells)
        return lines

    def _foot_word(self, word: re.Match[str]) -> str:
        return f"{self.labeller(word[1])}:" if word[2] else self.labeller.column(word[1])


def _write(value: float, places: int) -> str:
    return with_decimals(value, places) if places <= _MOST_DECIMALS else f"{value:.2e}"

"""Where averages are taken: at given values of some columns, and within groups of rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from ..arrays import Floats, Label
from ..errors import DataError, check_names, listing, show
from ..moments.blocks import Block
from ..moments.codes import Codes
from ..passes.intake import check_portable, is_name
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..rows.columns import Column
from ..rows.labels import as_list
from ..rows.reader import Rows
from .edits import set_to
from .plans import absorbed_columns
from .values import values_of

_MOST_COLUMNS = 5  # more are surely a column's values, and not names
_MOST_GROUPS = 200
_MOST_SETTINGS = 1000


@dataclass(frozen=True)
class Setting:
    """One value for each of the columns that at= names."""

    labels: tuple[Label, ...] = ()
    examples: tuple[tuple[Label, Column], ...] = ()

    @property
    def columns(self) -> list[Label]:
        """The columns that are set."""
        return [name for name, _ in self.examples]

    def apply(self, rows: Rows) -> Rows:
        """Give all rows these values."""
        for name, example in self.examples:
            rows = set_to(rows, name, example)
        return rows


def checked_at(sample: Sample, at: Mapping[Label, object] | None) -> dict[Label, list[Label]]:
    """Read at= as a list of values for each column."""
    if at is None:
        return {}
    if not isinstance(at, Mapping):
        raise DataError(
            f"at must map columns to values, such as at={{'age': [30, 60]}}, and not be {show(at)}."
        )
    check_names(at, sample.design.columns, "at", "regressors' column")
    if absorbed := absorbed_columns(sample) & at.keys():
        raise DataError(
            f"Part of the effect of {listing(absorbed)} is absorbed, so at= cannot set it. Use by= "
            "to average within its values."
        )
    values = {name: list(dict.fromkeys(as_list(given))) for name, given in at.items()}
    if empty := [name for name in values if not values[name]]:
        raise DataError(f"at gives no value for {listing(empty)}.")
    return values


def settings_of(sample: Sample, at: Mapping[Label, Sequence[Label]]) -> list[Setting]:
    """Give every combination of the values, with the last column's varying fastest."""
    if at:
        check_portable(sample.design.variables, "once that column is set")
    if np.prod([float(len(values)) for values in at.values()]) > _MOST_SETTINGS:
        raise DataError(f"at= has over {_MOST_SETTINGS:,} combinations of values. Give fewer.")
    known = values_of(sample, list(at), "at=")
    examples = [[(name, known[name].example(name, x)) for x in at[name]] for name in at]
    return list(map(Setting, product(*at.values()), product(*examples)))


@dataclass(frozen=True)
class Groups:
    """The cells of the columns that by= names. Without any, all rows are in one group."""

    columns: tuple[Label, ...] = ()
    levels: tuple[list[Label], ...] = ()
    cells: tuple[tuple[Label, ...], ...] = ((),)  # those that hold rows
    weights: tuple[float, ...] = ()  # the total weight of each

    @cached_property
    def _numbering(self) -> np.ndarray:
        """The number of each combination's group; one more than the last if it has none."""
        places = {cell: i for i, cell in enumerate(self.cells)}
        return np.array([places.get(cell, len(places)) for cell in product(*self.levels)])

    def codes(self, rows: Rows) -> Codes:
        """Give each row's group. Those with a missing value form one more, at the end."""
        size = len(self.cells)
        complete, present = rows.complete(self.columns)
        cells = np.zeros(len(complete), np.intp)
        for name, levels in zip(self.columns, self.levels, strict=True):
            if len(complete):
                own = complete.columns[name].as_labels().recode(levels, str(name))
                cells = cells * len(levels) + own
        codes = np.full(len(rows), size)
        codes[slice(None) if present is None else present] = self._numbering[cells]
        return Codes(codes, size + 1)

    def shares(self, rows: Rows) -> Floats:
        """Give the groups' dummies (n, groups), each divided by its group's total weight."""
        return np.eye(len(self.cells) + 1, len(self.cells))[self.codes(rows).codes] / self.weights


def _group_weights(groups: Groups, rows: Rows, block: Block) -> Floats:
    return groups.codes(rows).totals(block.row_weights)[:-1]


def with_columns(sample: Sample, names: Sequence[Label], option: str) -> Sample:
    """Let a pass read more columns of the data, in which values may be missing."""
    if len(names) > _MOST_COLUMNS or not all(map(is_name, names)):
        raise DataError(f"{option} takes the name of a column of the data, and not its values.")
    source = sample.require_rows(option).select(names)
    reader = replace(sample.reader, unchecked=(*sample.reader.unchecked, *names))
    return replace(sample, source=source, reader=reader)


def grouped(sample: Sample, by: object, total_weight: float) -> tuple[Sample, Groups]:
    """Find the groups of by=, and give the sample their columns."""
    if by is None:
        return sample, Groups(weights=(total_weight,))
    columns = as_list(by)
    sample = with_columns(sample, columns, "by=")
    columns = list(dict.fromkeys(columns))
    levels = tuple(values.labels or [] for values in values_of(sample, columns, "by=").values())
    if not 0 < np.prod([float(len(own)) for own in levels]) <= _MOST_GROUPS:
        raise DataError(
            f"{listing(columns)} would make over {_MOST_GROUPS} groups. Make wider bands with "
            "pd.cut, or choose some values with at=."
        )
    every = Groups(tuple(columns), levels, tuple(product(*levels)))
    job: Job[Floats] = Job(partial(_group_weights, every), reads_columns=True)
    weights = sample.total(job, "by=")
    held = np.flatnonzero(weights)
    cells = tuple(every.cells[i] for i in held)
    return sample, replace(every, cells=cells, weights=tuple(weights[held]))

"""From raw chunks to usable rows, with a count of those that were dropped.

A chunk is what a source hands over: a whole frame, or one partition of it. A ``Reader`` cuts it
into slices, and turns each into ``Rows``. Here and below, a *gap* is a missing value.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Floats, Label, Mask
from ..errors import DataError, listing, show
from ..progress import progress
from ..saving.values import saved
from . import threads
from .columns import Column, Selector, read
from .diagnosis import check_text
from .sources import Chunk, T, fold

_SLICE_CELLS = 2**21
_SLICE_ROWS = range(4096, 2**17)

_CORRECT = "Correct it, or leave the row out."
_MISSING_WEIGHT = "Correct it, or use subset= to keep the rows that have one."

Missing: TypeAlias = Literal["drop", "raise", "pairwise"]


@dataclass(frozen=True)
class Rows:
    """The usable rows of a slice of the data."""

    columns: dict[Label, Column]
    index: pd.Index
    counts: Floats | None = None  # frequency weights
    weights: Floats | None = None  # survey weights
    kept: Mask | None = None  # a mask over the slice; None if all rows are usable
    dropped: Rows | None = None  # the rows that were left out for their gaps
    gaps: dict[Label, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: Selector) -> Rows:
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            index=self.index[rows],
            counts=None if self.counts is None else self.counts[rows],
            weights=None if self.weights is None else self.weights[rows],
        )

    @property
    def mask(self) -> Mask:
        """Which rows of the slice these are."""
        return np.ones(len(self), bool) if self.kept is None else self.kept

    def where(self, keep: Mask) -> Rows:
        """Keep some rows, and remember their places in the slice."""
        if keep.all():
            return self
        kept = self.mask.copy()
        kept[kept] = keep
        return replace(self[keep], kept=kept)

    def only(self, names: Sequence[Label]) -> Rows:
        """Keep the named columns."""
        return replace(self, columns={name: self.columns[name] for name in names})

    def gaps_in(self, names: Sequence[Label]) -> dict[Label, Mask]:
        """Mark the missing values of each of the named columns that has any."""
        masks = {name: self.columns[name].gaps for name in names}
        return {name: mask for name, mask in masks.items() if mask is not None}

    def complete(self, names: Sequence[Label]) -> tuple[Rows, Mask | None]:
        """Keep the rows with a value in each named column, and give their mask."""
        gaps = list(self.gaps_in(names).values())
        if not gaps:
            return self, None
        present = ~np.logical_or.reduce(gaps)
        return self.only(names)[present], present


@saved("row-count")
@dataclass(frozen=True)
class RowCount:
    """How many rows are used, and how many were dropped."""

    nobs: float  # the units that the usable rows stand for
    rows: int = 0
    dropped: int = 0
    gaps: dict[Label, int] = field(default_factory=dict)
    weight: float = 0.0  # the sum of the survey weights over the units
    weight_norm: float = 0.0  # the root of the sum of their squares
    singletons: int = 0  # rows dropped for being alone at a level of an absorbed effect

    @classmethod
    def of(cls, rows: Rows) -> RowCount:
        """Count one slice."""
        nobs = float(len(rows) if rows.counts is None else rows.counts.sum())
        weight = nobs
        norm = math.sqrt(nobs)
        if rows.weights is not None and len(rows):
            counts = 1 if rows.counts is None else rows.counts
            weight = float((rows.weights * counts).sum())
            norm = weight * math.sqrt((counts * (rows.weights / weight) ** 2).sum())
        dropped = 0 if rows.dropped is None else len(rows.dropped)
        return cls(nobs, len(rows), dropped, rows.gaps, weight, norm)

    def __add__(self, other: RowCount) -> RowCount:
        return RowCount(
            self.nobs + other.nobs,
            self.rows + other.rows,
            self.dropped + other.dropped,
            dict(Counter(self.gaps) + Counter(other.gaps)),
            self.weight + other.weight,
            math.hypot(self.weight_norm, other.weight_norm),
        )

    @property
    def effective(self) -> float:
        """Kish's effective sample size."""
        return (self.weight / self.weight_norm) ** 2 if self.weight_norm else self.nobs

    def describe_gaps(self) -> str:
        """List the columns with most gaps, and their numbers."""
        worst = Counter(self.gaps).most_common()
        rest = f" and {len(worst) - 8:,} more columns" if len(worst) > 8 else ""
        return ", ".join(f"{name} ({count:,})" for name, count in worst[:8]) + rest

    def describe(self) -> str:
        """Say how many rows were dropped, and why; or nothing, if none was."""
        sentences = []
        if self.dropped:
            columns = self.describe_gaps() if len(self.gaps) > 1 else "".join(map(str, self.gaps))
            where = f" in {columns}" if columns else ""
            sentences.append(f"{_were(self.dropped)} dropped for missing values{where}.")
        if self.singletons:
            cause = "as the only row at a level of an absorbed effect"
            sentences.append(f"{_were(self.singletons)} dropped {cause}.")
        return " ".join(sentences)


def _were(rows: int) -> str:
    return "1 row was" if rows == 1 else f"{rows:,} rows were"


@saved("reader")
@dataclass(frozen=True)
class Reader:
    """Which columns to read, what they are for, and which rows to leave out."""

    variables: tuple[Label, ...]
    missing: Missing = "drop"
    counts: Label = None
    weights: Label = None
    clusters: tuple[Label, ...] = ()  # or a survey's strata and PSUs
    # With replicates, a row of weight 0 is usable if one of them counts it.
    replicates: tuple[Label, ...] = ()
    combined: bool = True  # False: the replicates are factors of the weights
    unchecked: tuple[Label, ...] = ()  # read as they are, gaps and all
    whole: bool = False  # a term must see all the rows of a chunk together
    keep: Callable[[Rows], Mask] | None = None  # a last filter; saved rows have passed it
    least_slice: int = 0

    @property
    def names(self) -> list[Label]:
        """Every column that is read."""
        return list(dict.fromkeys([*self.variables, *self._other_columns]))

    @property
    def weighting(self) -> str:
        """The kinds of weight, in words; empty if there are none."""
        kinds = {"frequency": self.counts, "sample weights": self.weights}
        return ", ".join(kind for kind, name in kinds.items() if name is not None)

    @property
    def _other_columns(self) -> list[Label]:
        weights = [x for x in (self.counts, self.weights) if x is not None]
        return [*weights, *self.clusters, *self.replicates, *self.unchecked]

    def for_estimates(self) -> Reader:
        """Skip the columns that only the standard errors need."""
        return replace(self, clusters=(), replicates=())

    def _pieces(self, chunk: Chunk) -> list[slice]:
        """Cut a chunk into slices small enough that a copy of one costs little."""
        if self.whole:
            return [slice(len(chunk))]
        size = _SLICE_CELLS // max(1, len(self.variables) + len(self.replicates))
        size = max(min(size, _SLICE_ROWS.stop), _SLICE_ROWS.start, self.least_slice)
        return [slice(start, start + size) for start in range(0, max(1, len(chunk)), size)]

    def _read(self, chunk: Chunk, piece: slice) -> Rows:
        is_all = piece.stop >= len(chunk) and not piece.start
        rows = self._rows(chunk if is_all else chunk.only(self.names)[piece])
        return rows.where(self.keep(rows)) if self.keep and len(rows) else rows

    def slices(self, chunk: Chunk) -> Iterator[Rows]:
        """Read a chunk, slice by slice."""
        pieces = self._pieces(chunk)
        for piece in progress(pieces, "Rows") if len(pieces) > 1 else pieces:
            yield self._read(chunk, piece)

    def total(
        self,
        chunk: Chunk,
        measure: Callable[[Rows], T | None],
        merge: Callable[[T, T], T],
        *,
        in_threads: bool,
    ) -> T | None:
        """Measure each slice of a chunk, ``in_threads`` if that is safe, and merge in order."""
        if len(chunk) <= _SLICE_ROWS.start:
            return fold(map(measure, self.slices(chunk)), merge)
        pieces = self._pieces(chunk)

        def work(piece: slice) -> T | None:
            return measure(self._read(chunk, piece))

        with threads.sharing_cores() as allowed:
            count = min(allowed, len(pieces)) if in_threads else 1
            with threads.in_order(work, pieces, count) as totals:
                return fold(progress(totals, "Rows", len(pieces)), merge)

    def _rows(self, chunk: Chunk) -> Rows:
        """Read the columns, check the weights, and drop rows with missing values or weight 0."""
        columns = {name: read(chunk.columns[name], name) for name in self.names}
        rows = Rows(columns, chunk.index)
        gaps = rows.gaps_in(self.variables)
        if not gaps and not self._other_columns:
            return rows
        usable = np.ones(len(chunk), bool)
        if gaps and self.missing != "pairwise":
            usable = ~np.logical_or.reduce(list(gaps.values()))
        elif gaps and len(gaps) == len(self.variables):  # a pairwise fit needs only one value
            usable = ~np.logical_and.reduce(list(gaps.values()))
        counts = None if self.counts is None else checked_weights(rows, self.counts, usable)
        if counts is not None:
            remedy = "freq_weights are counts; give survey weights as sample_weights."
            refuse_rows(
                rows, self.counts, usable & (counts != counts.round()), "a fraction", remedy
            )
        weights = None if self.weights is None else checked_weights(rows, self.weights, usable)
        counted = np.ones(len(chunk), bool)
        for values in (counts, weights):
            if values is not None:
                counted &= values != 0
        gap_counts = self._count_gaps(rows, gaps, counted)
        kept = usable & counted
        for name, absent in rows.gaps_in(self.clusters).items():
            refuse_rows(rows, name, absent & kept, "a missing cluster")
        if self.replicates and self.combined:
            kept |= self._in_a_replicate(rows, usable & ~counted)
        dropped = None if usable.all() else rows[np.flatnonzero(counted & ~usable)]
        return Rows(columns, chunk.index, counts, weights, None, dropped, gap_counts).where(kept)

    def _count_gaps(self, rows: Rows, gaps: dict[Label, Mask], counted: Mask) -> dict[Label, int]:
        """Count each column's missing values in the rows that have weight, or refuse them."""
        masks = {name: mask & counted for name, mask in gaps.items()}
        counts = {name: int(np.count_nonzero(mask)) for name, mask in masks.items() if mask.any()}
        if self.missing == "raise" and counts:
            first = min(counts, key=lambda name: masks[name].argmax())
            remedy = f"There are gaps in {listing(counts)}. Fill them, or use missing='drop'."
            refuse_rows(rows, first, masks[first], "a missing value", remedy)
        return counts

    def _in_a_replicate(self, rows: Rows, candidates: Mask) -> Mask:
        """Mark those of the ``candidates`` to which some replicate gives weight."""
        marks = candidates.copy()
        if candidates.any():
            own = rows[candidates]
            replicates = replicate_columns(own, self.replicates, np.zeros(len(own), bool))
            marks[candidates] = replicates.any(axis=1)
        return marks


def refuse_rows(rows: Rows, name: Label, faulty: Mask, fault: str, remedy: str = _CORRECT) -> None:
    """Raise an error that names the first of the ``faulty`` rows, if there is one."""
    if faulty.any():
        row = show(rows.index[faulty.argmax()])
        raise DataError(f"{show(name)} has {fault} in row {row}. {remedy}")


def checked_numbers(rows: Rows, name: Label, usable: Mask, noun: str = "weight") -> Floats:
    """Read a column that must hold a finite number in each usable row."""
    column = rows.columns[name]
    if column.gaps is not None:
        remedy = _MISSING_WEIGHT if noun == "weight" else _CORRECT
        refuse_rows(rows, name, column.gaps & usable, f"a missing {noun}", remedy)
    if column.kind not in ("number", "boolean") and usable.any():
        if column.kind == "plain":
            check_text(name, column.labels)
        raise DataError(f"The {noun}s {show(name)} must be numbers, not labels.")
    values = column.values.astype(float)
    if column.gaps is not None:
        values[column.gaps] = np.nan
    if not column.finite:
        refuse_rows(rows, name, usable & np.isinf(values), f"an infinite {noun}")
    return values


def checked_weights(rows: Rows, name: Label, usable: Mask) -> Floats:
    """Read a column of weights, none of which may be negative."""
    values = checked_numbers(rows, name, usable)
    refuse_rows(rows, name, usable & (values < 0), "a negative weight")
    return values


def replicate_columns(rows: Rows, names: Sequence[Label], required: Mask) -> Floats:
    """Read replicate weights (n, R), which may be negative, or missing where not ``required``."""
    columns = np.empty((len(rows), len(names)), order="F")
    for j, name in enumerate(names):
        gaps = rows.columns[name].gaps
        usable = np.ones(len(rows), bool) if gaps is None else required | ~gaps
        columns[:, j] = checked_numbers(rows, name, usable)
        if gaps is not None:
            columns[gaps, j] = 0
    return columns

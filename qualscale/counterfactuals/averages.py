"""The average change in the design's row x of k columns, when a column of the data changes.

If the outcome is x'b, its average effect is that average change times b. So one pass gives the
effect for any b, and its variance follows from that of b.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints, Label
from ..design.terms import Design, block_of
from ..moments.blocks import Block
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..rows.reader import Rows
from .edits import Change
from .plans import Effect, terms_reading
from .scenarios import Groups, Setting


@dataclass(frozen=True)
class _AffectedTerms:
    """The terms that read some columns of the data. No others need be computed again."""

    design: Design
    places: Ints  # of its columns in the whole design

    @classmethod
    def reading(cls, design: Design, columns: Sequence[Label]) -> _AffectedTerms:
        terms = terms_reading(design, columns)
        every = np.arange(len(design.names))
        places = np.concatenate([every[:0], *(every[design.slices[x.name]] for x in terms)])
        return cls(replace(design, terms=terms), places)

    def changed(self, change: Change, rows: Rows) -> Floats:
        """Give each row's change in these terms' columns."""
        # A derivative's large terms must cancel within each row, before any are added up.
        by_row = np.zeros((len(rows), len(self.places)))
        for point in change.points(rows):
            by_row += block_of(self.design, point.rows).dense() * point.factors[:, None]
        return by_row


def _sum_changes(
    changes: Sequence[tuple[Change, _AffectedTerms]],
    settings: Sequence[Setting],
    groups: Groups,
    rows: Rows,
    block: Block,
) -> Floats:
    """Sum one block's weighted changes in the design's row, (settings, groups, changes, k)."""
    codes = groups.codes(rows)
    sums = np.zeros((len(settings), codes.size, len(changes), len(block.origin)))
    for i, setting in enumerate(settings):
        at_setting = setting.apply(rows)
        for j, (change, part) in enumerate(changes):
            by_row = part.changed(change, at_setting)
            sums[i, :, j][:, part.places] = codes.sums(by_row, block.row_weights)
    return sums[:, :-1]


def design_changes(
    sample: Sample, effects: Sequence[Effect], settings: Sequence[Setting], groups: Groups
) -> Floats:
    """Give the average change in the design's row, (settings, groups, effects, k)."""
    design = sample.design
    averages = np.zeros((len(settings), len(groups.cells), len(effects), len(design.names)))
    measured = {}
    for j, effect in enumerate(effects):
        if effect.change is None:
            averages[:, :, j] = effect.design_change
        else:
            measured[j] = effect.change, _AffectedTerms.reading(design, [effect.change.column])
    if measured:
        measure = partial(_sum_changes, list(measured.values()), settings, groups)
        width = 2 * max(len(part.places) for _, part in measured.values())
        job: Job[Floats] = Job(measure, width=width, reads_columns=True)
        sums = sample.total(job, "This marginal effect")
        averages[:, :, list(measured)] = sums / np.array(groups.weights)[:, None, None]
    return averages


def _sum_rows(
    part: _AffectedTerms, settings: Sequence[Setting], groups: Groups, rows: Rows, block: Block
) -> Floats:
    """Sum one block's weighted rows of the design, (settings, groups, k)."""
    codes = groups.codes(rows)
    sums = np.tile(block.sums(codes, block.row_weights), (len(settings), 1, 1))
    for i, setting in enumerate(settings):
        if len(part.places):
            changed = block_of(part.design, setting.apply(rows))
            sums[i][:, part.places] = changed.sums(codes, block.row_weights)
    return sums[:, :-1]


def design_means(sample: Sample, settings: Sequence[Setting], groups: Groups) -> Floats:
    """Give the average row of the design less its origin, (settings, groups, k)."""
    part = _AffectedTerms.reading(sample.design, settings[0].columns)
    measure = partial(_sum_rows, part, settings, groups)
    job: Job[Floats] = Job(measure, width=len(part.places), reads_columns=True)
    return sample.total(job, "get_margins()") / np.array(groups.weights)[:, None]


def own_values(
    design: Design,
    changes: Sequence[Change] | None,
    settings: Sequence[Setting],
    coefficients: Floats,
    rows: Rows,
) -> Floats:
    """Give each row's own effects, or without ``changes`` its prediction less that at the origin.

    The ``coefficients`` are k by L, and the result is (rows, settings, changes or 1, L).
    """
    values = []
    for setting in settings:
        at_setting = setting.apply(rows)
        if changes is None:
            values.append([block_of(design, at_setting).dot(coefficients)])
            continue
        parts = [_AffectedTerms.reading(design, [change.column]) for change in changes]
        values.append(
            [
                x.changed(change, at_setting) @ coefficients[x.places]
                for x, change in zip(parts, changes, strict=True)
            ]
        )
    return np.moveaxis(np.array(values), 2, 0)


def deviations(
    of_rows: Callable[[Rows], Floats], groups: Groups, averages: Floats, nobs: float, rows: Rows
) -> Floats:
    """Give the columns whose means are what sampling the rows adds to some ``averages``.

    Those are (settings, groups, changes, L), and ``of_rows`` gives values as ``own_values`` does.
    A row of group g adds its value less the average, over the group's share of the sample.
    """
    inverse_shares = groups.shares(rows)[:, None, :, None, None] * nobs
    return (inverse_shares * (of_rows(rows)[:, :, None] - averages)).reshape(len(rows), -1)

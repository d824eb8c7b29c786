"""The average change in the design's row x of k columns, when a column of the data changes.

If the outcome is x'b, its average effect is that average change times b. So one pass gives the
effect for any b, and its variance follows from that of b.
"""

from __future__ import annotations

from collections.abc import Sequence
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
            # A derivative's large terms must cancel within each row, before any are added up.
            by_row = np.zeros((len(rows), len(part.places)))
            for point in change.points(at_setting):
                by_row += block_of(part.design, point.rows).dense() * point.factors[:, None]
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

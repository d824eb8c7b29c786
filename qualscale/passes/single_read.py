"""A Dask frame's design, guessed so that one reading can both scan the rows and sum them.

A wrong guess costs only time: the scan shows it, and the sums are then taken again.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..design.formula.parsing import Formula
from ..design.scan import Scan, finished, merge_scans, scan, scan_chunk, scan_rows
from ..design.specs import Spec
from ..errors import DataError
from ..moments.blocks import Block, Sums, added
from ..moments.design_rows import Scratch
from ..rows.partitions import DaskSource
from ..rows.reader import Reader, Rows
from ..rows.sources import Chunk, Source
from .jobs import Checksum, Job, Pass, unchanged
from .sample import Sample


def guess_sample(source: Source, reader: Reader, spec: Spec) -> Sample | None:
    """Guess the sample from the two end partitions, and if need be from the columns of labels."""
    formula = spec.formula
    if not isinstance(source, DaskSource) or formula.absorbed or reader.whole:
        return None
    try:
        first, last = source.on_ends(reader.names, partial(scan_chunk, reader, formula))
        head = finished(formula, first)
        if last is None or not _show_all_levels(head, last):
            head = _with_all_levels(head, source, formula)
        design, response = spec.design(head)
        return Sample(design, response, reader, head.count)
    except DataError:
        return None  # the full scan will name the cause, if it holds for the rows used


def _show_all_levels(first: Scan, last: Scan) -> bool:
    """Tell whether the ends agree on every level, which data sorted by a label would not."""
    pairs = zip([first.response, *first.contents], [last.response, *last.contents], strict=True)
    for own, other in pairs:
        if own is None or own.kind == "number":
            continue
        levels = set(own.declared_order() or own.tally)
        if other is None or not levels == set(own.tally) == set(other.tally):
            return False
    return True


def _with_all_levels(head: Scan, source: Source, formula: Formula) -> Scan:
    """Read the columns of labels alone, which costs little."""
    factors = [contents.factor for contents in head.contents if contents.kind != "number"]
    labelled = Formula(formula.response, tuple((factor,) for factor in factors))
    names = tuple(dict.fromkeys(x for factor in labelled.every_factor for x in factor.columns))
    if not names:
        return head
    labels = scan(source, Reader(names), labelled)
    known = {contents.factor: contents for contents in labels.contents}
    contents = [known.get(own.factor, own) for own in head.contents]
    return head._replace(response=labels.response, contents=contents)


class _Reading(NamedTuple):
    """The scan of some rows, and the sums of those that fit the guess."""

    found: Scan
    total: tuple[Checksum, Sums] | None


def _merged(left: _Reading, right: _Reading) -> _Reading:
    return _Reading(merge_scans(left.found, right.found), added(left.total, right.total))


def _read_chunk(walk: Pass, formula: Formula, chunk: Chunk) -> _Reading | None:
    scratch = Scratch()

    def of_slice(rows: Rows) -> _Reading:
        found = scan_rows(formula, rows)
        try:
            return _Reading(found, walk.slice_total([Job(Block.moment_sums)], scratch, rows))
        except DataError:  # a level that the guess lacks
            return _Reading(found, None)

    return walk.sample.reader.total(chunk, of_slice, _merged, in_threads=False)


def scan_and_sum(guess: Sample, source: Source, formula: Formula) -> tuple[Scan, Sums | None]:
    """Scan the rows, and give their sums too if the guess had room for them all."""
    measure = partial(_read_chunk, guess.for_pass(), formula)
    scanned, total = source.reduce(guess.reader.names, measure, _merged, unchanged) or (None, None)
    found = finished(formula, scanned)
    if total is None:
        return found, None
    checksum, sums = total
    if checksum.rows != found.count.rows:
        return found, None
    # The weights were scaled by the first partition's mean, and not by the whole's.
    unit = found.count.nobs / sums.counts.sum()
    return found, Sums(sums.counts * unit, sums.by_group * unit, sums.products * unit)


def same_columns(a: Sample, b: Sample) -> bool:
    """Tell whether the sums of one sample serve the other."""

    def levels(sample: Sample) -> list[object]:
        response = [sample.response.variable] if sample.response else []
        return [variable.levels for variable in (*response, *sample.design.variables)]

    return levels(a) == levels(b) and np.array_equal(a.design.origin, b.design.origin)

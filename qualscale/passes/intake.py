"""From the user's arguments to a sample and its moments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Label, Mask
from ..design.formula.compiling import compile_factor
from ..design.formula.cross_row import separated, warn_of_comparisons
from ..design.formula.factors import Factor
from ..design.formula.parsing import FORMULA_ERRORS, MOST_COLUMNS, Formula, parse, too_wide
from ..design.formula.scope import Scope
from ..design.groupings import Grouping, joint_cells, within_groupings, without_singletons
from ..design.scan import Contents, Scan, scan, warn_of_fillings, warn_of_unmatched
from ..design.specs import IndexSpec, Spec
from ..design.terms import Variable
from ..design.transforms import learn_transforms
from ..errors import DataError, listing
from ..moments.blocks import Block, Sums
from ..moments.fingerprint import Fingerprint
from ..moments.pairwise import filled_and_pair_sums
from ..rows.chunks import ChunkSource
from ..rows.columns import Column, read
from ..rows.frames import (
    Data,
    Frame,
    Subset,
    Vector,
    Weights,
    as_frame,
    subset_mask,
    to_frame,
    vector,
)
from ..rows.partitions import DaskSource, is_dask
from ..rows.reader import Missing, Reader, Rows
from ..rows.sources import Chunk, FrameSource, Source, variable_labels
from .diagnostics import warn_of_codes_apart, warn_of_imputations, warn_of_non_answer_steps
from .jobs import Job
from .sample import Sample, over_rows
from .single_read import guess_sample, same_columns, scan_and_sum


def open_source(data: Data) -> Source:
    """Recognise a frame, a Dask frame or a function that yields chunks."""
    if is_dask(data):
        return DaskSource.of(data)
    if callable(data):
        return ChunkSource.of(data)
    return FrameSource.of(to_frame(data))


def is_name(value: object) -> bool:
    """Tell a column's name from its values."""
    return isinstance(value, str | int | np.integer)


def with_column(source: Source, value: Any, option: str) -> tuple[Source, Label]:
    """Resolve an option that is a column's name or an array."""
    if value is None:
        return source, None
    if is_name(value):
        return source.select([value]), value
    name = option if option not in source.names else f"<{option}>"
    return source.attach(name, value), name


@dataclass(frozen=True)
class Intake:
    """The rows and weights that the user asked for."""

    source: Source
    missing: Missing = "drop"
    subset: Subset = None
    freq_weights: Weights = None
    sample_weights: Weights = None
    reserved: tuple[Label, ...] = ()  # the columns of a survey design

    def _named(self, value: Weights) -> Weights:
        """Replace one of the data's own columns by its name."""
        name = None if value is None or is_name(value) else self.source.own_name(value)
        return name if is_name(name) else value

    def _roles(self) -> list[Label]:
        given = map(self._named, (self.freq_weights, self.sample_weights))
        return [*filter(is_name, given), *self.reserved]  # type: ignore[list-item]

    def narrowed(self, subset: Subset) -> Intake:
        """Keep the rows that are in another subset too."""
        if self.subset is None:
            return replace(self, subset=subset)
        return replace(self, subset=partial(_in_both, self.subset, subset))

    def other_columns(self) -> list[Label]:
        """List the columns that are not weights, nor part of a survey design."""
        roles = set(self._roles())
        return [name for name in self.source.columns if name not in roles]

    def parse(
        self, text: str, variables: Mapping[str, object], hint: str
    ) -> tuple[Intake, Formula]:
        """Parse a formula against these rows and the caller's ``variables``."""
        source = self.source
        length = len(source.chunk) if isinstance(source, FrameSource) else None
        columns = source.columns
        scope = Scope(columns, source.names[len(columns) :], variables, length, self._preview)
        formula = parse(text, scope, self._roles(), hint)
        return replace(self, source=self._with_vectors(scope))._across_rows(formula)

    def _across_rows(self, formula: Formula) -> tuple[Intake, Formula]:
        """Make columns of the lags, group means and the like, before any row is dropped."""
        source = self.source
        own = [formula.response, *formula.factors] if formula.response else formula.factors
        doubtful = [factor for factor in own if not factor.row_by_row]
        if not doubtful:
            return self, formula
        source = source if self.subset is None else source.restrict(self.subset)
        names = list(dict.fromkeys(name for factor in doubtful for name in factor.columns))
        if not isinstance(source, FrameSource):
            _refuse_spanning(source, names, doubtful)
            return self, formula
        rows = _every_row(source.rows(names))
        warn_of_comparisons(doubtful, rows)
        rewritten = {}
        for factor in doubtful:
            rewritten[factor], derived = separated(factor, rows)
            for name, column in derived.items():
                source = source.derive(name, column)
        intake = replace(self, source=replace(source, mask=None), subset=source.mask)
        return intake, formula.with_factors(rewritten)

    def _with_vectors(self, scope: Scope) -> Source:
        source = self.source
        for name, values in scope.vectors.items():
            source = source.attach(name, values)
        return source

    def _preview(self, code: str, scope: Scope) -> Column | None:
        """Compute some code on the first rows, to learn what kind of values it gives."""
        try:
            factor = compile_factor(code, scope)
            chunk = self._with_vectors(scope).head(factor.columns)
            rows = next(filter(len, Reader(factor.columns).slices(chunk)), None)
            return None if rows is None or factor.pending else factor.evaluate(rows)
        except FORMULA_ERRORS:
            return None

    def constant_column(self, names: Sequence[Label]) -> Label:
        """Find the first of these columns of a frame that holds only ones, if any."""
        frame = getattr(self.source, "frame", {})
        for name in names:
            column = frame.get(name)
            if isinstance(column, pd.Series) and column.dtype.kind in "fiu":
                first = column.iloc[:100].dropna()
                if len(first) and (first == 1).all() and (column.dropna() == 1).all():
                    return name
        return None

    def _open(self, formula: Formula) -> tuple[Source, Reader]:
        """Give all the rows, whatever the subset, and their reader."""
        if not formula.terms:
            raise DataError("The model has no terms. Name at least one column after the ~.")
        if len(formula.terms) > MOST_COLUMNS:
            raise too_wide(f"{len(formula.terms):,} terms")
        source, counts = with_column(self.source, self._named(self.freq_weights), "freq_weights")
        source, weights = with_column(source, self._named(self.sample_weights), "sample_weights")
        factors = formula.every_factor
        names = tuple(dict.fromkeys(x for factor in factors for x in factor.columns))
        whole = not all(factor.row_by_row for factor in factors)
        reader = Reader(names, self.missing, counts, weights, whole=whole)
        return source.select([*names, *self.reserved]), reader

    def read(self, spec: Spec) -> tuple[Sample, Scan, Any]:
        """Scan the rows, make their design, and sum its blocks.

        The sums are ``Sums``, or with ``missing="pairwise"`` those and the ``PairSums``.
        """
        formula = spec.formula
        is_pairwise = self.missing == "pairwise"
        everything, reader = self._open(formula)
        source = everything if self.subset is None else everything.restrict(self.subset)
        learn_transforms(formula.every_factor, source, reader, everything)
        guess = None if is_pairwise else guess_sample(source, reader, spec)
        total: Any = None
        if guess is None:
            found = scan(source, reader, formula)
        else:
            found, total = scan_and_sum(guess, source, formula)
        absorbed: tuple[Grouping, ...] = ()
        if formula.absorbed:
            reader, absorbed, found = _absorb(source, reader, formula, found)
        if not isinstance(source, FrameSource):
            check_portable(list(found.everything()), "in each chunk")
        elif found.count.dropped or found.count.singletons:
            _check_saw_all_rows(found)
        elif found.count.rows == len(source.chunk) and not found.count.gaps:
            source = source.known_complete(reader.variables)
        for contents in found.everything():
            contents.factor.categories.update(contents.categories)
        warn_of_unmatched(found)  # before the term is refused as a constant
        warn_of_fillings(found)
        design, response = spec.design(found)
        labels = variable_labels(source, reader.variables)
        sample = Sample(design, response, reader, found.count, source, absorbed, labels=labels)
        if guess is None or total is None or not same_columns(guess, sample):
            measure = filled_and_pair_sums if is_pairwise else Block.moment_sums
            total = sample.total(Job(measure), "A fit")
        warn_of_imputations(source)
        levels_given = getattr(spec, "levels", None) is not None
        warn_of_codes_apart(sample, isinstance(spec, IndexSpec), levels_given)
        warn_of_non_answer_steps(design)
        sums = total if isinstance(total, Sums) else total[0]
        return replace(sample, fingerprint=Fingerprint.of(sums)), found, total


def _in_both(first: Subset, second: Subset, frame: pd.DataFrame) -> Mask:
    return subset_mask(frame, first) & subset_mask(frame, second)


def _every_row(chunk: Chunk) -> Rows:
    return Rows({name: read(values, name) for name, values in chunk.columns.items()}, chunk.index)


def _spanning(factors: Sequence[Factor], chunk: Chunk) -> list[str]:
    rows = _every_row(chunk)
    return [factor.name for factor in factors if separated(factor, rows)[0].spans_rows]


def _refuse_spanning(source: Source, names: Sequence[Label], factors: Sequence[Factor]) -> None:
    """Refuse a lag in chunks for what it is, before its first rows are refused as undefined."""
    if isinstance(source, DaskSource):
        spanning = source.on_first(names, partial(_spanning, factors))
    else:
        spanning = _spanning(factors, source.head(names))
    if spanning:
        raise _not_portable(spanning, "in each chunk")


def _check_saw_all_rows(found: Scan) -> None:
    """Refuse a term that looks across rows, if it could not be computed before any was dropped."""
    if names := [x.factor.name for x in found.everything() if x.needs_others]:
        raise DataError(
            f"A row's value of {listing(names)} depends on the other rows, and would miss those "
            "that are dropped. Make it a column of the data before the fit."
        )


def _absorb(
    source: Source, reader: Reader, formula: Formula, found: Scan
) -> tuple[Reader, tuple[Grouping, ...], Scan]:
    """Settle the levels of the absorbed effects, without the rows that they would fit exactly."""
    if loose := [f.name for term in formula.absorbed for f in term if not f.row_by_row]:
        raise DataError(f"Compute the absorbed effect {listing(loose)} before the fit.")
    counts = [cells.combined for cells in found.cells]
    terms = zip(formula.absorbed, counts, strict=True)
    absorbed = tuple(Grouping.of(factors, cells.index) for factors, cells in terms)
    if min(x.min() for x in counts) > 1:
        return reader, absorbed, found
    cells: Any = over_rows(source, reader, partial(joint_cells, absorbed))
    absorbed = without_singletons(absorbed, cells.combined)
    if not len(absorbed[0].labels):
        raise DataError(
            "No rows are left: each observation is alone at a level of "
            f"{listing(x.name for x in absorbed)}. An absorbed effect must be a category with "
            "several rows at a level."
        )
    reader = replace(reader, keep=partial(within_groupings, absorbed))
    kept = scan(source, reader, formula)
    count = replace(kept.count, singletons=found.count.rows - kept.count.rows)
    lost = kept.lost | (found.response.tally.keys() if found.response else set())
    return reader, absorbed, kept._replace(count=count, lost=frozenset(lost))


def joined_source(endog: Vector, exog: Frame) -> tuple[FrameSource, Factor]:
    """Join a column of labels to a frame of regressors."""
    if is_dask(exog) or callable(exog):
        raise DataError("For a Dask frame or chunks, use GroupScale.from_formula.")
    labelled = isinstance(exog, pd.Series | pd.DataFrame)
    frame = to_frame(as_frame(exog))
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    if not labelled and isinstance(endog, pd.Series) and len(endog) == len(frame):
        frame = frame.set_axis(endog.index)
    name = getattr(endog, "name", None)
    name = "y" if name in (None, "") else str(name)
    column = name if name not in frame else f"<{name}>"
    values = vector(endog, frame.index, "The response")
    return FrameSource.of(frame).attach(column, values), Factor(name, (column,))


def check_portable(variables: Sequence[Contents | Variable], where: str) -> None:
    """Refuse terms whose values depend on the other rows."""
    if names := [variable.factor.name for variable in variables if not variable.portable]:
        raise _not_portable(names, where)


def _not_portable(names: Sequence[str], where: str) -> DataError:
    return DataError(
        f"A row's value of {listing(names)} depends on the other rows, so it would mean "
        f"something else {where}. Make it a column of the data before the fit; or use center(), "
        "standardize() or poly(), which remember the data."
    )

"""From the user's arguments to the surveyed rows of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .chunk_source import ChunkSource
from .dask_source import DaskSource, is_dask
from .design import Design, Response, Variable
from .diagnosis import warn_of_unnamed
from .errors import DataError, listing
from .formula.compiling import Scope
from .formula.factors import Factor
from .formula.parsing import Formula, parse
from .formula.transforms import learn_transforms
from .frames import as_table, to_frame, vector
from .sample import Sample
from .sources import FrameSource, Source
from .survey import MOST_COLUMNS, Profile, Survey, survey, too_wide
from .tables import Reader


def open_source(data: Any) -> Source:
    """Recognise a frame, a Dask frame or a function that yields chunks."""
    if is_dask(data):
        return DaskSource(data, list(data.columns))
    if callable(data):
        return ChunkSource.of(data)
    return FrameSource.of(to_frame(data))


def _is_name(value: Any) -> bool:
    return isinstance(value, str | int | np.integer)


def _column(source: Source, value: Any, option: str) -> tuple[Source, Any]:
    """Resolve an option that is a column's name or an array."""
    if value is None:
        return source, None
    if _is_name(value):
        return source.select([value]), value
    name = option if option not in source.names else f"<{option}>"
    return source.attach(name, value), name


@dataclass(frozen=True)
class Intake:
    """Rows that have been surveyed, and now await a design."""

    formula: Formula
    source: Source
    reader: Reader
    survey: Survey

    def sample(self, design: Design, response: Response | None = None) -> Sample:
        """Join the rows with their design."""
        return Sample(design, response, self.reader, self.survey.census, self.source)


@dataclass(frozen=True)
class Request:
    """The rows and weights that the user asked for."""

    source: Source
    missing: str = "drop"
    subset: Any = None
    freq_weights: Any = None
    sample_weights: Any = None

    @property
    def weight_columns(self) -> list[Any]:
        """The data's own columns that hold weights, named or passed as a Series."""
        given = map(self._named, (self.freq_weights, self.sample_weights))
        return [x.name if is_dask(x) else x for x in given if _is_name(x) or is_dask(x)]

    def _named(self, value: Any) -> Any:
        """Replace a Series that is one of the frame's own columns by its name."""
        frame = getattr(self.source, "frame", {})
        own = isinstance(value, pd.Series) and value.equals(frame.get(value.name))
        return value.name if own and _is_name(value.name) else value

    def from_formula(self, text: str, variables: Any, minus_hint: str) -> tuple[Request, Formula]:
        """Parse a formula against these rows and the caller's ``variables``."""
        source = self.source
        length = len(source.chunk) if isinstance(source, FrameSource) else None
        scope = Scope(source.names, variables, length)
        formula = parse(text, scope, self.weight_columns, minus_hint)
        for name, values in scope.vectors.items():
            source = source.attach(name, values)
        return replace(self, source=source), formula

    def other_columns(self) -> list[Any]:
        """List the columns that are not weights."""
        weights = self.weight_columns
        return [name for name in self.source.names if name not in weights]

    def constant_column(self, names: Sequence[Any]) -> Any:
        """Find the first of these columns of a frame that holds only ones, if any."""
        frame = getattr(self.source, "frame", {})
        for name in names:
            column = frame.get(name)
            if isinstance(column, pd.Series) and column.dtype.kind in "fiu":
                first = column.iloc[:100].dropna()
                if len(first) and (first == 1).all() and (column.dropna() == 1).all():
                    return name
        return None

    def take_in(self, formula: Formula) -> Intake:
        """Learn the formula's transforms, and survey its factors."""
        factors = formula.factors
        if not factors:
            raise DataError("The model has no terms. Name at least one column after the ~.")
        if len(formula.terms) > MOST_COLUMNS:
            raise too_wide(f"{len(formula.terms):,} terms")
        everything = [formula.response, *factors] if formula.response else factors
        source = self.source if self.subset is None else self.source.restrict(self.subset)
        source, counts = _column(source, self._named(self.freq_weights), "freq_weights")
        source, weights = _column(source, self._named(self.sample_weights), "sample_weights")
        names = tuple(dict.fromkeys(x for factor in everything for x in factor.columns))
        source = source.select(names)
        warn_of_unnamed(factor.name for factor in factors)
        whole = not all(factor.row_by_row for factor in everything)
        reader = Reader(names, self.missing, counts, weights, whole=whole)
        learn_transforms(everything, source, reader)
        found = survey(source, reader, formula.response, factors)
        if not isinstance(source, FrameSource):
            check_portable([p for p in (found.response, *found.profiles) if p], "in each chunk")
        elif found.census.rows == len(source.chunk) and not found.census.gaps:
            source = source.known_complete()
        return Intake(formula, source, reader, found)


def grouped_request(endog: Any, exog: Any, **options: Any) -> tuple[Request, Factor]:
    """Join a column of labels to a table of regressors."""
    if is_dask(exog) or callable(exog):
        raise DataError("For a Dask frame or chunks, use GroupScale.from_formula.")
    labelled = isinstance(exog, pd.Series | pd.DataFrame)
    frame = to_frame(as_table(exog))
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    if not labelled and isinstance(endog, pd.Series) and len(endog) == len(frame):
        frame = frame.set_axis(endog.index)
    name = getattr(endog, "name", None)
    name = "y" if name in (None, "") else str(name)
    column = name if name not in frame else f"<{name}>"
    values = vector(endog, frame.index, "The response")
    source = FrameSource.of(frame).attach(column, values)
    return Request(source, **options), Factor(name, (column,))


def check_portable(variables: Sequence[Profile | Variable], where: str) -> None:
    """Refuse terms whose values depend on the other rows."""
    names = [variable.factor.name for variable in variables if not variable.portable]
    if names:
        raise DataError(
            f"A row's value of {listing(names)} depends on the other rows, so it would mean "
            f"something else {where}. Use center() or standardize(), which remember the "
            "data, or compute the column before the fit."
        )


def with_clusters(sample: Sample, groups: Any) -> Sample:
    """Add clusters, given by name, for each row of the data or for each row used."""
    source = sample.require_rows("Clustering")
    if isinstance(source, FrameSource) and pd.api.types.is_list_like(groups):
        index = source.chunk.index
        if len(groups) == sample.census.rows != len(index):
            used = sample.used()
            values = pd.array(vector(groups, index[used], "groups"))
            groups = values.take(np.where(used, used.cumsum() - 1, -1), allow_fill=True)
    source, name = _column(source, groups, "groups")
    return replace(sample, source=source, reader=replace(sample.reader, clusters=name))

"""Rows other than a fit's own, seen through its design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Label
from ..errors import DataError, listing
from ..rows.frames import Data, as_frame
from ..rows.reader import Reader
from .intake import check_portable, open_source
from .jobs import Job
from .sample import NewRows, Sample


def _new_frame(data: Any, columns: Sequence[Label], array_columns: Sequence[Label]) -> Data:
    if isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values())):
        return pd.DataFrame([data])
    if isinstance(data, pd.Series) and all(name in data.index for name in columns):
        return pd.DataFrame([data])
    if not isinstance(data, np.ndarray | list | tuple):
        return as_frame(data)
    if len(data) and isinstance(data[0], Mapping):
        return pd.DataFrame(data)
    if not array_columns:
        raise DataError(f"New rows must be a frame with the columns {listing(columns)}.")
    frame = pd.DataFrame(as_frame(data))
    if not np.ndim(data[0] if len(data) else 0) and len(columns) > 1:
        frame = frame.T.reset_index(drop=True)
    for names in (columns, array_columns):
        if frame.shape[1] == len(names):
            return frame.set_axis(list(names), axis=1)
    raise DataError(
        f"New rows must have the {len(columns)} columns {listing(columns)}, not {frame.shape[1]}."
    )


def _seen_through(sample: Sample, with_response: bool) -> tuple[Label, ...]:
    """List the columns that new rows need, after checking that the terms still mean the same."""
    response = [sample.response.variable] if with_response and sample.response else []
    variables = [*response, *sample.design.variables]
    check_portable(variables, "for new rows")
    factors = [v.factor for v in variables] + [f for x in sample.absorbed for f in x.factors]
    if sample.in_memory and any(callable(x) for f in factors for x in f.namespace.values()):
        sample.total(Job(len), "predict()")  # the user's function may have changed since the fit
    return tuple(dict.fromkeys(name for factor in factors for name in factor.columns))


def new_rows(sample: Sample, data: Data | None, array_columns: Sequence[Label] = ()) -> Sample:
    """See new rows through a fit's design, or else its own. ``array_columns`` names an array's."""
    if data is None:
        return sample
    columns = _seen_through(sample, with_response=False)
    source = open_source(_new_frame(data, columns, array_columns)).select(columns)
    return NewRows.of(sample, source, Reader(columns))


def held_out_rows(sample: Sample, data: Data) -> Sample:
    """See a test set through a fit's design, with weights if it has their columns."""
    source = open_source(data)
    roles = [sample.reader.counts, sample.reader.weights]
    counts, weights = (name if name in source.names else None for name in roles)
    reader = Reader(_seen_through(sample, with_response=True), counts=counts, weights=weights)
    source = source.select(reader.names)
    return NewRows.of(sample, source, reader, sample.response)

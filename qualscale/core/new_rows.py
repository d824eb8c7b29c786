"""Rows other than a fit's own, seen through its design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .design import Response
from .errors import DataError, listing
from .frames import as_table
from .intake import check_portable, open_source
from .sample import Sample
from .tables import Reader


def _new_table(data: Any, columns: Sequence[Any], array_columns: Sequence[Any]) -> Any:
    if isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values())):
        return pd.DataFrame([data])
    if isinstance(data, pd.Series) and all(name in data.index for name in columns):
        return pd.DataFrame([data])
    if not isinstance(data, np.ndarray | list | tuple):
        return as_table(data)
    if len(data) and isinstance(data[0], Mapping):
        return pd.DataFrame(data)
    if not array_columns:
        raise DataError(f"New rows must be a frame with the columns {listing(columns)}.")
    frame = as_table(data)
    if not np.ndim(data[0] if len(data) else 0) and len(columns) > 1:
        frame = frame.T.reset_index(drop=True)
    for names in (columns, array_columns):
        if frame.shape[1] == len(names):
            return frame.set_axis(list(names), axis=1)
    raise DataError(
        f"New rows must have the {len(columns)} columns {listing(columns)}, not {frame.shape[1]}."
    )


def new_rows(sample: Sample, data: Any, array_columns: Sequence[Any] = ()) -> Sample:
    """See new rows through a fit's design. ``array_columns`` names a bare array's."""
    check_portable(sample.design.variables, "for new rows")
    columns = sample.design.columns
    source = open_source(_new_table(data, columns, array_columns)).select(columns)
    return Sample(sample.design, None, Reader(columns), None, source)


def held_out_rows(sample: Sample, response: Response, data: Any) -> Sample:
    """See a test set through a fit's design, with weights if it has their columns."""
    check_portable([response.variable, *sample.design.variables], "for new rows")
    source = open_source(data)
    roles = [sample.reader.counts, sample.reader.weights]
    counts, weights = (name if name in source.names else None for name in roles)
    variables = dict.fromkeys([*response.variable.factor.columns, *sample.design.columns])
    reader = Reader(tuple(variables), counts=counts, weights=weights)
    return Sample(sample.design, response, reader, None, source.select(reader.names))

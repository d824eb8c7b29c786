"""The geometry of a fit without one row, for every row at once."""

import numpy as np

from ...arrays import Floats
from ...errors import DataError, show
from ...moments.blocks import Block
from .geometry import Geometry, Projection


def downdate(projection: Projection, block: Block) -> tuple[Geometry, Floats]:
    """Give each row the geometry of a fit without it, and its coordinates in that fit.

    Removing a row z of weight w takes c z z' from T, with c = w n / (n - w). The inner
    products of the group means and z then follow from Sherman and Morrison's formula.
    """
    geometry, scatter = projection.geometry, projection.scatter
    size, rows, groups = len(geometry.counts), np.arange(len(block)), block.groups.codes
    weights, centred = block.unit_weights, block.dense() - scatter.offset
    leverage = np.einsum("ij,ij->i", centred @ projection.inverse, centred)
    with_row = np.column_stack([centred @ projection.directions, leverage])
    moved = weights / (scatter.nobs - weights)  # the mean moves away from z by this share
    c = moved * scatter.nobs
    remaining = 1 - c * leverage
    if remaining.min() < 1e-9:
        raise DataError(
            f"Without row {show(block.index[remaining.argmin()])} a regressor is constant or "
            "collinear, so that row cannot be left out. Merge its rare category with another."
        )
    inner = np.empty((len(block), size + 1, size + 1))
    inner[:, :size, :size] = geometry.products
    inner[:, size] = inner[:, :, size] = with_row
    inner += (c / remaining)[:, None, None] * with_row[:, :, None] * with_row[:, None, :]
    counts = np.tile(geometry.counts, (len(block), 1))
    counts[rows, groups] -= weights
    # The new means and the new z, as combinations of the old.
    change = np.tile(np.eye(size + 1), (len(block), 1, 1))
    change[:, :, size] += moved[:, None]
    change[rows, groups, groups] += weights / counts[rows, groups]
    change[rows, groups, size] -= weights / counts[rows, groups]
    inner = change @ inner @ change.swapaxes(1, 2)
    return Geometry(counts, inner[:, :size, :size]), inner[:, :size, size]

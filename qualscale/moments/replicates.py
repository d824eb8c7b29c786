"""The sums of a block under every set of replicate weights at once."""

import numpy as np

from ..arrays import Floats
from .blocks import Block, Sums

_WIDEST = 100  # with more columns, tabulating each replicate's factors is faster


def replicate_sums(block: Block) -> tuple[Sums, ...]:
    """Give ``moment_sums`` for each column of ``block.replicates``."""
    weights: Floats = np.asarray(block.replicates)
    size, groups = len(block.origin), block.groups.size
    if block.absorbed or size + groups > _WIDEST:
        return tuple(block.reweighted(column).moment_sums() for column in weights.T)
    x = np.ascontiguousarray(block.dense().T)
    upper = np.triu_indices(size)
    # The products of all pairs of columns are formed once, and weighted in one matrix product.
    pairs = np.empty((len(upper[0]), len(block)))
    for i, start in enumerate(upper[0].searchsorted(range(size))):
        np.multiply(x[i:], x[i], out=pairs[start : start + size - i])
    products = np.empty((weights.shape[1], size, size))
    products[:, upper[0], upper[1]] = products[:, upper[1], upper[0]] = (pairs @ weights).T
    members = [block.groups.codes == group for group in range(groups)]
    by_group = np.stack([(x[:, rows] @ weights[rows]).T for rows in members], axis=1)
    return tuple(map(Sums, block.groups.sums(weights).T, by_group, products))

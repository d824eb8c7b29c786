"""Which absorbed effects are nested in the clusters."""

import numpy as np

from ..arrays import Floats, Mask
from ..moments.blocks import Block
from ..passes.jobs import Job
from ..passes.sample import Sample

_BASE = 2048  # a cluster's code is summed as two digits, so that the sums are exact


def nested_effects(sample: Sample) -> Mask:
    """Mark the effects whose every level lies within one cluster, of either way."""
    ways, names = sample.clusters[:2], set(sample.reader.clusters)
    nested = np.array([any(f.label in names for f in x.factors) for x in sample.absorbed])
    fewest = min(len(way.labels) for way in ways)
    if all(nested | np.array([len(x.labels) < fewest for x in sample.absorbed])):
        return nested
    job: Job[tuple[tuple[Floats, ...], ...]] = Job(_digit_sums, clustered=True)
    return np.array([any(map(_constant, sums)) for sums in sample.total(job, "Clustering")])


def _digit_sums(block: Block) -> tuple[tuple[Floats, ...], ...]:
    ways = []
    for way in block.clusters[:2]:
        digits = np.column_stack(np.divmod(way.codes, _BASE)).astype(float)
        ways.append(np.column_stack([np.ones(len(block)), digits, digits**2]))
    return tuple(tuple(map(effect.sums, ways)) for effect in block.absorbed)


def _constant(sums: Floats) -> bool:
    rows, digits, squares = sums[:, :1], sums[:, 1:3], sums[:, 3:]
    return bool((squares - digits / rows * digits < 0.25).all())

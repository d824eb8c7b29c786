"""Sandwich versions of the multivariate tests, for weights, clusters or unequal spreads.

Each null hypothesis says that some combinations u of the regressors are uncorrelated
with some combinations v of the level dummies. The test is Hotelling's T² that the
products u ⊗ v, summed within each independent unit, have mean zero. Since u and v are
formed under the null, this is a score test, which keeps its size better than Wald's.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from ..core.blocks import Block
from ..core.errors import DataError
from ..core.sample import Sample
from ..core.sandwich import meat
from .geometry import Projection
from .manova import FTest, f_test

MOST_RESTRICTIONS = 2000


def dimensions(sample: Sample, projection: Projection, first: int = 0) -> FTest:
    """Test that the eigenvalues from the ``first`` on are all zero (Robin and Smith)."""
    geometry = projection.geometry
    vectors = geometry.spectrum[1]
    lengths = projection.lengths[:, None]
    kept = projection.scatter.deviations.T / lengths * geometry.counts @ vectors[:, :first]
    rest = linalg.qr(kept)[0][:, first:] if first else np.eye(len(lengths))
    no_adjustment = np.zeros((len(lengths), vectors.shape[1] - first))
    return _test(sample, projection, rest / lengths, vectors[:, first:], no_adjustment)


def term(sample: Sample, projection: Projection, place: slice) -> FTest:
    """Test that a term adds nothing to the regression of any dummy on the other terms."""
    vectors, inverse = projection.geometry.spectrum[1], projection.inverse
    slopes = projection.slopes(vectors)
    without = slopes - inverse[:, place] @ np.linalg.solve(inverse[place, place], slopes[place])
    return _test(sample, projection, inverse[:, place], vectors, without)


def _products(
    apply: Callable,
    sides: np.ndarray,
    scores: np.ndarray,
    adjustment: np.ndarray,
    block: Block,
) -> tuple[None, np.ndarray]:
    u, v = apply(block, sides), scores[block.groups] - apply(block, adjustment)
    return None, (u[:, :, None] * v[:, None, :]).reshape(len(block), -1)


def _test(
    sample: Sample,
    projection: Projection,
    sides: np.ndarray,
    scores: np.ndarray,
    adjustment: np.ndarray,
) -> FTest:
    size = sides.shape[1] * scores.shape[1]
    if size > MOST_RESTRICTIONS:
        raise DataError(
            f"The sandwich test would have {size:,} restrictions, and the limit is "
            f"{MOST_RESTRICTIONS:,}. Test fewer columns, with test_terms or wald_test."
        )
    # Uncorrelated columns keep the sandwich well conditioned.
    spread = linalg.cholesky(sides.T @ projection.scatter.total @ sides)
    sides = linalg.solve_triangular(spread, sides.T, trans="T").T
    products = partial(_products, projection.apply, sides, scores, adjustment)
    outer, total, units = meat(sample, products, size, "A sandwich test")
    if units <= size:
        raise DataError(
            f"The sandwich test has {size:,} restrictions, and needs more independent rows "
            f"or clusters than that, not {units:,.0f}. Test fewer columns or levels."
        )
    values, vectors = np.linalg.eigh(outer)
    real = values > 1e-12 * values[-1]
    rank = int(real.sum())
    score = float(((total @ vectors[:, real]) ** 2 / values[real]).sum())
    f = score / rank * (units - rank) / max(units - score, 1e-12 * units)
    return f_test(score, f, rank, units - rank)

"""Tests that some regressors, or some dimensions, are unrelated to the answers.

The classical tests are Wilks', Pillai's and Hotelling and Lawley's, which need the moments alone.

Their sandwich versions allow for weights, clusters or unequal spreads. Each null hypothesis says
that some combinations u of the regressors are uncorrelated with some combinations v of the level
dummies. Both are whitened as in the classical test, and the squared length of Σ u ⊗ v is referred
to Rao and Scott's approximation. The sandwich is never inverted, since an empty cell of a category
and a level leaves it a direction with almost no variance.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...arrays import Floats
from ...errors import DataError
from ...inference.ftests import FTest, f_test, rao_scott, zero_mean
from ...inference.sandwich import Meat, meat_job
from ...moments.blocks import Block
from ...passes.jobs import Job
from ...regression.absorption import absorbed_scores
from ..fit import Fit
from ..maths.geometry import Projection

MOST_RESTRICTIONS = 2500
_MOST_CELLS = 25_000_000


def _rao(log_wilks: float, p: int, q: int, m: float) -> FTest:
    """Apply Rao's F to Wilks' Λ of p variables and q hypothesis degrees of freedom."""
    s = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p**2 + q**2 > 5 else 1.0
    df_denom = m * s - p * q / 2 + 1
    f = max(0.0, np.expm1(-log_wilks / s)) * df_denom / (p * q)
    return f_test(np.exp(log_wilks), f, p * q, df_denom)


def _log_wilks(eigenvalues: Floats) -> float:
    return float(np.log1p(-eigenvalues).sum())


def _dummies(projection: Projection) -> int:
    """Count the independent dummies of the levels. One that no unit leaves is absorbed."""
    return len(projection.geometry.counts) - 1 - absorbed_scores(projection.scatter).shape[1]


def wilks(projection: Projection, nobs: float, first: int = 0) -> FTest:
    """Test that the eigenvalues from the ``first`` on are all zero."""
    k = len(projection.lengths)
    q = _dummies(projection)
    if first >= q:
        return FTest(np.nan, np.nan, np.nan, np.nan, np.nan)
    log_wilks = _log_wilks(projection.geometry.spectrum[0][first:])
    return _rao(log_wilks, k - first, q - first, nobs - (k + q + 3) / 2)


def overall(projection: Projection, nobs: float) -> dict[str, FTest]:
    """Test that the groups have equal means, in three ways."""
    values = projection.geometry.spectrum[0]
    k = len(projection.lengths)
    q = _dummies(projection)
    s = min(k, q)
    spare = nobs - q - 1 - k

    pillai = values.sum()
    df_pillai = s * (spare + s)
    f_pillai = pillai / (s - pillai) * df_pillai / (k * q)

    hotelling = (values / (1 - values)).sum()
    df_hotelling = s * (spare - 1) + 2
    f_hotelling = hotelling / s * df_hotelling / (k * q)
    return {
        "Wilks": wilks(projection, nobs),
        "Pillai": f_test(pillai, f_pillai, k * q, df_pillai),
        "Hotelling-Lawley": f_test(hotelling, f_hotelling, k * q, df_hotelling),
    }


def partial_wilks(projection: Projection, nobs: float, term: slice) -> FTest:
    """Test a term by Λ of the full model over Λ of the model without it."""
    columns = np.arange(term.start, term.stop)
    full = projection.geometry
    reduced = projection.without(columns).geometry
    log_wilks = _log_wilks(full.spectrum[0]) - _log_wilks(reduced.spectrum[0])
    p = _dummies(projection)
    q = len(columns)
    return _rao(log_wilks, p, q, nobs - len(projection.lengths) - 1 - (p - q + 1) / 2)


def dimensions_job(fit: Fit, first: int) -> Job[FTest]:
    """Plan the test that the eigenvalues from the ``first`` on are all zero."""
    projection = fit.projection
    vectors, sides = projection.geometry.spectrum[1], projection.whitener
    if first:
        kept = sides.T @ projection.scatter.total @ projection.slopes(vectors[:, :first])
        sides = sides @ linalg.qr(kept)[0][:, first:]
    scores = vectors[:, first:]
    independent = not (fit.sample.clustered or fit.sample.absorbed or fit.cov_spec.sampling)
    cells = len(vectors) * fit.columns**2
    if independent and cells <= _MOST_CELLS:
        measure = partial(_by_level, sides @ sides.T, projection.scatter.offset)
        finish = partial(_of_levels, projection, sides, scores)
        return Job(measure, finish, fit.columns // 5, cells=cells)
    return _job(fit, sides, scores, None)


def term_job(fit: Fit, place: slice) -> Job[FTest]:
    """Plan the test that a term adds nothing to the regression of any dummy on the others."""
    projection = fit.projection
    others, inverse = projection.without(np.arange(place.start, place.stop)), projection.inverse
    sides = inverse[:, place] @ np.linalg.inv(np.linalg.cholesky(inverse[place, place])).T
    values, vectors = others.geometry.spectrum
    scores = vectors / np.sqrt(1 - values)
    return _job(fit, sides, scores, others.slopes(scores))


def _u_and_v(
    projection: Projection, sides: Floats, scores: Floats, adjustment: Floats | None, block: Block
) -> tuple[Floats, Floats]:
    """Give each row's u and v, where v is its scores less an ``adjustment`` by the regressors."""
    u, v = projection.apply(block, sides), block.score(scores)
    if adjustment is not None:
        v -= projection.apply(block, adjustment)
    return u, v


def restored(fit: Fit, meat: Meat) -> Meat:
    """Give back to independent rows the variance that absorbing the effects took."""
    if fit.sample.clustered or not fit.sample.absorbed:
        return meat
    factor = fit.nobs / (fit.nobs - fit.constants)
    return meat._replace(outer=meat.outer * factor, fourth=meat.fourth * factor**2)


def _job(fit: Fit, sides: Floats, scores: Floats, adjustment: Floats | None) -> Job[FTest]:
    size = sides.shape[1] * scores.shape[1]
    if size > MOST_RESTRICTIONS:
        raise DataError(
            f"The sandwich test would have {size:,} restrictions, and the limit is "
            f"{MOST_RESTRICTIONS:,}. Test fewer columns, with test_terms or wald_test."
        )
    of_block = partial(_u_and_v, fit.projection, sides, scores, adjustment)
    widths = sides.shape[1], scores.shape[1]
    job = meat_job(fit.sample, fit.cov_spec.sampling, of_block, widths)
    bare = replace(fit, sample=fit.sample.without_rows())  # the workers need no graph of the data
    return job.then(partial(restored, bare)).then(zero_mean)


class _LevelSums(NamedTuple):
    """Each level's sums of 1, x and x x' with squared weights, and its sum of ‖u‖⁴."""

    ones: Floats
    firsts: Floats
    seconds: Floats
    fourths: Floats

    def about(self, centre: Floats) -> Floats:
        """Give each level's sum of (x - c)(x - c)'."""
        mixed = (self.firsts - np.outer(self.ones, centre) / 2)[:, :, None] * centre
        return self.seconds - mixed - mixed.swapaxes(1, 2)


def _by_level(metric: Floats, centre: Floats, block: Block) -> _LevelSums:
    """Sum a block by level, which is enough because v is the same in all of a level's rows."""
    groups, lengths = block.groups, block.quadratic(metric, centre)
    squares = None if block.weights is None else block.weights * block.unit_weights
    sums, grams = block.sums_and_grams(groups, squares)
    fourths = lengths**2 if squares is None else lengths**2 * squares * block.unit_weights**2
    return _LevelSums(groups.totals(squares), sums, grams, groups.totals(fourths))


def _of_levels(projection: Projection, sides: Floats, scores: Floats, sums: _LevelSums) -> FTest:
    grams = sides.T @ sums.about(projection.scatter.offset) @ sides
    overlaps = scores @ scores.T
    flat, lengths = grams.reshape(len(grams), -1), overlaps.diagonal()
    total = sides.T @ projection.scatter.total @ projection.slopes(scores)
    trace = lengths @ np.einsum("gii->g", grams)
    norm = (overlaps**2 * (flat @ flat.T)).sum() - lengths**2 @ sums.fourths
    return rao_scott((total**2).sum(), trace, norm, total.size)

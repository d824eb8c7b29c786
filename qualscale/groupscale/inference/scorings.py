"""Tests about the scores themselves."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import linalg

from ...arrays import Floats, Ints
from ...design.sample import Job
from ...errors import warn
from ...inference import ftests
from ...inference.intervals import pvalues
from ...inference.sandwich import Meat, meat_job
from ...moments.blocks import Block
from ..fit import Fit
from ..maths.geometry import Geometry, Projection
from . import joint, relation

_ROWS_FOR_WALD = 120
_MOST_PRODUCTS = 600
_RIVAL_PENALTY = 10  # tuned in simulations, and not derived


def pooling_test(fit: Fit, pools: Ints) -> ftests.FTest:
    """Test that the levels in each pool have one score.

    Wald's test rejects too often with small levels or a weak relation. The test at the null does
    not, and serves then; elsewhere it has a little less power.
    """
    codings, count = np.eye(pools.max() + 1)[pools], fit.sample.count
    shared = np.bincount(pools)[pools] > 1
    small = fit.level_counts[shared].min() * count.effective / count.nobs < _ROWS_FOR_WALD
    weak = (fit.columns + len(pools)) / count.effective > fit.projection.geometry.spectrum[0][0] / 5
    if small or weak:
        return coding_test(fit, codings)
    return _wald(fit, linalg.null_space(codings.T).T)


def _wald(fit: Fit, contrasts: Floats) -> ftests.FTest:
    """Make a Wald test on the part of the scores' error that no rescaling removes."""
    geometry, scores, own = fit.projection.geometry, fit.unconstrained.scores, fit.score_slice
    standard = geometry.standardized(scores)
    rescaling = (
        geometry.shares + np.outer(standard, geometry.weighed(standard)) / geometry.counts.sum()
    )
    rows = contrasts - contrasts @ rescaling
    variance = rows @ joint.covariance(fit).matrix[own, own] @ rows.T
    working = contrasts @ np.linalg.solve(geometry.omega, contrasts.T)
    return ftests.wald(contrasts @ scores, variance, joint.degrees_of_freedom(fit), working)


def span_of(coding: Floats) -> Floats:
    """Give the codings that span a coding's rescalings. A level whose score is NaN is left free."""
    free, known = np.isnan(coding), np.nan_to_num(coding - np.nanmin(coding))
    known /= known.max()
    return np.column_stack([known, ~free - known, np.eye(len(coding))[:, free]])


def coding_test(fit: Fit, codings: Floats) -> ftests.FTest:
    """Test, at the null, that the best scores combine the columns of ``codings``.

    With y the best such scores, f its fitted value and z the scorings uncorrelated with it, the
    null says that Σ z f = 0. A row's influence on that is z (f - λy) + Γ'u e, where Γ = Σ u⊥ z' is
    shrunk for its noise.

    A lesser eigenvector passes too, so the coding must also not lose to the best rival.
    """
    if fit.sample.source is None:
        test = _wald(fit, linalg.null_space(codings.T).T)
        warn(
            "Without the rows this is Wald's test, which rejects too often in small samples "
            "or with a weak relation. Make the test before remove_data()."
        )
        return test
    projection, geometry = fit.projection, fit.projection.geometry
    null, tested, rival = _directions(geometry, codings)
    slopes, size = projection.slopes(null), tested.shape[1]
    explained = projection.scatter.total @ slopes
    across = np.eye(len(slopes)) - np.outer(slopes, explained) / max(
        float(slopes @ explained), 1e-300
    )
    gamma = across @ projection.slopes(tested)
    influence = partial(_influence, projection, null, tested, gamma, rival)
    job = meat_job(fit.sample, fit.errors.sampling, influence, 2 * size + 1)
    noise_job = _noise_job(fit, across @ projection.whitener, tested)
    meat, noise = fit.within.run(job, noise_job, purpose="A test of the scores")
    meat, signal = relation.restored(fit, meat), (gamma * (projection.scatter.total @ gamma)).sum()
    shrink = np.sqrt(1 - noise / signal) if signal > noise else 0.0
    mix = np.hstack([np.eye(size), shrink * np.eye(size), np.zeros((size, 1))])
    test = _score_test(meat, mix @ meat.total, mix @ meat.outer @ mix.T)
    lead = np.diff(np.arctanh(np.sqrt([max(geometry.rsquared(x), 0) for x in (null, rival)])))[0]
    if lead <= 0 or meat.outer[-1, -1] <= 0:
        return test
    beaten = pvalues(lead / np.sqrt(meat.outer[-1, -1]), meat.units - 1) / 2
    return test._replace(pvalue=min(test.pvalue, float(_RIVAL_PENALTY * size * beaten)))


def _directions(geometry: Geometry, codings: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the null scores, the scorings to test, and the best rival, all with a'Ω a = 1."""
    values, vectors = geometry.within(codings).spectrum
    null, nuisance = codings @ vectors[:, 0], codings @ vectors[:, 1:]
    basis = geometry.spectrum[1]
    tested = basis @ linalg.null_space(geometry.weighed((codings @ vectors).T) @ basis)
    others = np.hstack([tested, nuisance])
    explained = geometry.weighed(others.T) @ geometry.products @ geometry.weighed(others.T).T
    rival = others @ np.linalg.eigh(explained)[1][:, -1]
    # The free scores were fitted under the null, which moves the test's sums along with them.
    size = tested.shape[1]
    carried = explained[size:, :size] / np.maximum(values[0] - values[1:], 1e-12)[:, None]
    return null, tested + nuisance @ carried, rival


def _influence(
    projection: Projection, null: Floats, tested: Floats, gamma: Floats, rival: Floats, block: Block
) -> tuple[None, Floats]:
    both = np.column_stack([null, rival])
    rsquared = np.clip([projection.geometry.rsquared(x) for x in both.T], 1e-12, 1)
    y, f = block.score(both), projection.apply(block, projection.slopes(both))
    fisher = ((1 - rsquared) * y**2 - (y - f) ** 2) / (2 * np.sqrt(rsquared) * (1 - rsquared))
    balance, residuals = (f - rsquared * y)[:, :1], (y - f)[:, :1]
    parts = [
        block.score(tested) * balance,
        projection.apply(block, gamma) * residuals,
        np.diff(fisher),
    ]
    return None, np.hstack(parts)


def _noise_job(fit: Fit, sides: Floats, tested: Floats) -> Job[float]:
    """Plan Σ‖u⊥ z'‖² over the units; over the rows, if the products are too many to hold."""
    size = sides.shape[1] * tested.shape[1]
    if (fit.sample.clustered or fit.errors.sampling) and size <= _MOST_PRODUCTS:
        influence = partial(relation.products, fit.projection, sides, tested, None)
        return meat_job(fit.sample, fit.errors.sampling, influence, size).then(_trace)
    return Job(partial(_row_noise, sides @ sides.T, fit.projection.scatter.offset, tested))


def _trace(meat: Meat) -> float:
    return float(meat.outer.trace())


def _row_noise(metric: Floats, centre: Floats, tested: Floats, block: Block) -> float:
    lengths = block.quadratic(metric, centre) * (block.score(tested) ** 2).sum(axis=1)
    return float(lengths @ (block.row_weights * block.unit_weights))


def _score_test(meat: Meat, total: Floats, outer: Floats) -> ftests.FTest:
    """Make Hotelling's test, from squares about zero or, in a survey, about the strata's means."""
    if not meat.centred:
        outer = (outer - np.outer(total, total) / meat.units) * meat.units / (meat.units - 1)
    return ftests.wald(total, outer, meat.units - 1, np.eye(len(total)))

"""Tests about the scores themselves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ...arrays import Floats, Ints
from ...errors import warn
from ...inference import ftests
from ...inference.estimates import pvalues
from ...inference.sandwich import Meat, meat_job
from ...moments.blocks import Block
from ...moments.design_rows import row_products
from ...passes.jobs import Job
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
    """Test, at the null, that the best scores combine the columns of ``codings``."""
    if fit.sample.source is None:
        test = _wald(fit, linalg.null_space(codings.T).T)
        warn(
            "Without the data this is Wald's test, which rejects too often in small samples or "
            "with a weak relation. Make the test before remove_data()."
        )
        return test
    null = NullCoding(fit.projection, *directions(fit.projection.geometry, codings))
    job = meat_job(fit.sample, fit.cov_spec.sampling, null.influence, null.width)
    meat, noise = fit.within.run(job, _noise_job(fit, null), purpose="A test of the scores")
    meat = relation.restored(fit, meat)
    test = score_test(meat, null.mix(noise), np.eye(null.size))
    beaten = null.beaten(meat.outer[-1, -1], meat.units - 1)
    return test._replace(pvalue=min(test.pvalue, beaten))


@dataclass(frozen=True)
class NullCoding:
    """The scores under a null hypothesis, and the sums that test whether they are the best.

    With y those scores, f its fitted value and z the scorings uncorrelated with it, the null says
    that Σ z f = 0. A row's influence on that is z (f - λy) + Γ'u e, where Γ = Σ u⊥ z' is shrunk
    for its noise.

    A lesser eigenvector passes too, so the coding must also not lose to the best rival.
    """

    projection: Projection
    scores: Floats
    tested: Floats  # z
    rival: Floats

    @property
    def size(self) -> int:
        """The number of sums that are tested."""
        return self.tested.shape[1]

    @property
    def width(self) -> int:
        """The number of columns of influence."""
        return 2 * self.size + 1

    @cached_property
    def _across(self) -> Floats:
        """The map that takes the direction of f out of some slopes."""
        slopes = self.projection.slopes(self.scores)
        explained = self.projection.scatter.total @ slopes
        squares = max(float(slopes @ explained), 1e-300)
        return np.eye(len(slopes)) - np.outer(slopes, explained) / squares

    @cached_property
    def _gamma(self) -> Floats:
        return self._across @ self.projection.slopes(self.tested)

    @cached_property
    def _sides(self) -> Floats:
        """The map from a centred row to u⊥."""
        return self._across @ self.projection.whitener

    def influence(self, block: Block) -> tuple[None, Floats]:
        """Give z (f - λy), then Γ'u e, and last the influence on the rival's lead."""
        projection = self.projection
        both = np.column_stack([self.scores, self.rival])
        rsquared = np.clip([projection.geometry.rsquared(x) for x in both.T], 1e-12, 1)
        y = block.score(both)
        f = projection.apply(block, projection.slopes(both))
        fisher = ((1 - rsquared) * y**2 - (y - f) ** 2) / (2 * np.sqrt(rsquared) * (1 - rsquared))
        parts = [
            block.score(self.tested) * (f - rsquared * y)[:, :1],
            projection.apply(block, self._gamma) * (y - f)[:, :1],
            np.diff(fisher),
        ]
        return None, np.hstack(parts)

    @property
    def noise_width(self) -> int | None:
        """The number of products u⊥ z', or None if they are too many to hold for each cluster."""
        width = len(self._sides) * self.size
        return width if width <= _MOST_PRODUCTS else None

    def noise_influence(self, block: Block) -> tuple[None, Floats]:
        """Give u⊥ z', whose meat has the noise in Γ as its trace."""
        return None, row_products(
            self.projection.apply(block, self._sides), block.score(self.tested)
        )

    def row_noise(self, block: Block) -> float:
        """Give that trace for independent rows, which is Σ‖u⊥ z'‖²."""
        lengths = block.quadratic(self._sides @ self._sides.T, self.projection.scatter.offset)
        lengths = lengths * (block.score(self.tested) ** 2).sum(axis=1)
        return float(lengths @ (block.row_weights * block.unit_weights))

    def mix(self, noise: float) -> Floats:
        """Map the columns of influence to the tested sums, with Γ shrunk for this much noise."""
        signal = (self._gamma * (self.projection.scatter.total @ self._gamma)).sum()
        shrink = np.sqrt(1 - noise / signal) if signal > noise else 0.0
        identity = np.eye(self.size)
        return np.hstack([identity, shrink * identity, np.zeros((self.size, 1))])

    def beaten(self, variance: float, df: float) -> float:
        """Give the p-value of the rival's lead in Fisher's z, allowing for its being the best."""
        geometry = self.projection.geometry
        rsquared = [max(geometry.rsquared(x), 0) for x in (self.scores, self.rival)]
        lead = np.diff(np.arctanh(np.sqrt(rsquared)))[0]
        if lead <= 0 or variance <= 0:
            return 1.0
        return float(_RIVAL_PENALTY * self.size * pvalues(lead / np.sqrt(variance), df) / 2)


def directions(geometry: Geometry, codings: Floats) -> tuple[Floats, Floats, Floats]:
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


def _noise_job(fit: Fit, null: NullCoding) -> Job[float]:
    """Plan Σ‖u⊥ z'‖² over the units; over the rows, if the products are too many to hold."""
    if (fit.sample.clustered or fit.cov_spec.sampling) and null.noise_width:
        job = meat_job(fit.sample, fit.cov_spec.sampling, null.noise_influence, null.noise_width)
        return job.then(trace)
    return Job(null.row_noise)


def trace(meat: Meat) -> float:
    """Add up the variances in a meat."""
    return float(meat.outer.trace())


def score_test(meat: Meat, mix: Floats, working: Floats) -> ftests.FTest:
    """Test that some combinations of a meat's sums are zero, as Hotelling does.

    The squares are about zero or, in a survey, about the strata's means.
    """
    variance = mix @ meat.about_mean @ mix.T
    return ftests.wald(mix @ meat.total, variance, meat.units - 1, working)

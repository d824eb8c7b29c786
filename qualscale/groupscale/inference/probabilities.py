"""The errors of the bayes rule's probabilities, and of averages of them.

P_g ∝ π_g exp((f m_g - m_g²/2)/s²) depends on θ = (b, a shift of f, m, log s², π): the slopes, the
levels' mean fitted values m, the variance s² about those, and the levels' shares π.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from ...arrays import Floats, Label
from ...design.sample import Job, Sample
from ...inference.covariance import Covariance
from ...inference.resampling import resampled
from ...inference.sandwich import meat_job
from ...moments.blocks import Block
from ...moments.scatter import Scatter
from ..fit import Fit
from ..maths.estimate import Estimate
from ..maths.geometry import Projection
from . import joint
from .influence import Influence


@dataclass(frozen=True)
class Bayes:
    """The rule of one fit, with the levels' shares as priors."""

    scatter: Scatter
    slopes: Floats
    nobs: float

    @classmethod
    def of(cls, fit: Fit) -> Bayes:
        """Take the rule of a fit."""
        return cls(fit.projection.scatter, fit.slopes, fit.nobs)

    @classmethod
    def refitted(cls, estimate: Estimate, names: list[Label], rows: Block) -> Bayes:
        """Estimate the rule anew on a resample."""
        projection = Projection.of(Scatter.of(rows), names)
        estimate = estimate.repeated(projection)
        return cls(
            projection.scatter,
            estimate.restrict(projection).slopes(estimate.scores),
            rows.row_counts.sum(),
        )

    @cached_property
    def _parts(self) -> tuple[Floats, float, Floats]:
        scatter = self.scatter
        variance = (
            self.slopes
            @ scatter.within
            @ self.slopes
            / scatter.nobs
            / (1 - len(scatter.counts) / self.nobs)
        )
        return scatter.deviations @ self.slopes, float(variance), scatter.counts / scatter.nobs

    def theta(self, centre: Floats) -> Floats:
        """Give θ, with the shift of f measured from regressors at ``centre``."""
        means, variance, shares = self._parts
        return np.r_[
            self.slopes,
            (centre - self.scatter.offset) @ self.slopes,
            means,
            np.log(variance),
            shares,
        ]

    def _fitted(self, block: Block) -> Floats:
        return (block.dot(self.slopes) - self.scatter.offset @ self.slopes)[:, None]

    def __call__(self, block: Block) -> Floats:
        """Give each row's probabilities."""
        means, variance, shares = self._parts
        return special.softmax(
            np.log(shares) + (self._fitted(block) - means / 2) * means / variance, axis=1
        )

    def gradients(self, block: Block) -> Floats:
        """Differentiate each row's probabilities by all of θ but b, which acts through f."""
        (means, variance, shares), p, f = self._parts, self(block), self._fitted(block)
        spread = p[:, :, None] * (np.eye(len(means)) - p[:, None, :])
        by_shift = spread @ means[:, None] / variance
        by_variance = spread @ ((means / 2 - f) * means / variance)[:, :, None]
        by_means = spread * ((f - means) / variance)[:, None, :]
        return np.concatenate([by_shift, by_means, by_variance, spread / shares], axis=2)

    def jacobian(self, block: Block, weights: Floats) -> Floats:
        """Differentiate a weighted sum of the rows' probabilities by θ."""
        gradients = self.gradients(block) * weights[:, None, None]
        by_shift = gradients[:, :, 0]
        by_slopes = block.cross(by_shift) - np.outer(self.scatter.offset, by_shift.sum(axis=0))
        return np.hstack([by_slopes.T, gradients.sum(axis=0)])

    def columns(self, block: Block) -> Floats:
        """Give each row's own influence on θ after b, for fixed b."""
        (means, _, shares), scatter, f = self._parts, self.scatter, self._fitted(block)
        deviations = f[:, 0] - block.score(means)
        on_variance = (
            deviations**2 / (self.slopes @ scatter.within @ self.slopes) - 1 / scatter.nobs
        )
        on_means = block.dummies(deviations) / scatter.counts - f / scatter.nobs
        on_shares = (block.dummies(np.ones(len(block))) - shares) / scatter.nobs
        return np.column_stack([-f / scatter.nobs, on_means, on_variance, on_shares])

    def through_slopes(self) -> Floats:
        """Give the change in θ with b."""
        scatter, (size, k) = self.scatter, self.scatter.offsets.shape
        pull = scatter.within @ self.slopes
        return np.vstack(
            [
                np.eye(k),
                np.zeros(k),
                scatter.deviations,
                2 * pull / (pull @ self.slopes),
                np.zeros((size, k)),
            ]
        )


def _widened(
    influence: Influence, rule: Bayes, extra: Callable[[Block], Floats] | None, block: Block
) -> tuple[Floats, Floats]:
    residuals, rest = influence(block)
    return residuals, np.hstack([rest, rule.columns(block), *([extra(block)] if extra else [])])


def sandwich(
    fit: Fit, sample: Sample, jacobian: Floats, extra: Callable[[Block], Floats] | None = None
) -> Floats:
    """Give the covariance of a function of θ, to which a row may add an ``extra`` influence."""
    influence, rule = Influence(fit.projection, fit.unconstrained), Bayes.of(fit)
    slopes = influence.bread()[1 : fit.columns + 1]
    parts = [jacobian @ rule.through_slopes() @ slopes, jacobian[:, fit.columns :]]
    bread = np.hstack(parts + [np.eye(len(jacobian))] * bool(extra))
    job = meat_job(
        sample, fit.errors.sampling, partial(_widened, influence, rule, extra), bread.shape[1]
    )
    meat = sample.total(job, "The error of a probability")
    return Covariance.of(meat, bread, joint.small_sample_factor(fit, meat.units), []).matrix


def _theta(fit: Fit, rows: Block) -> Floats:
    return Bayes.refitted(fit.estimate, fit.sample.design.names, rows).theta(
        fit.projection.scatter.offset
    )


def predictor(fit: Fit) -> partial[Floats]:
    """Make the function that gives a block's probabilities, and then their errors."""
    if fit.errors.kind == "bootstrap":
        cov = resampled(fit.sample, fit.errors, partial(_theta, fit)).matrix
    else:
        cov = sandwich(fit, fit.sample, np.eye(fit.columns + 2 * len(fit.scores) + 2))
    return partial(_with_errors, Bayes.of(fit), cov)


def _with_errors(rule: Bayes, cov: Floats, block: Block) -> Floats:
    k, centre, gradients = len(rule.slopes), rule.scatter.offset, rule.gradients(block)
    by_shift, mixed = gradients[:, :, 0], block.dot(cov[:k, k:]) - centre @ cov[:k, k:]
    variance = by_shift**2 * block.quadratic(cov[:k, :k], centre)[:, None]
    variance += 2 * by_shift * np.einsum("igj,ij->ig", gradients, mixed)
    variance += np.einsum("igj,igj->ig", gradients @ cov[k:, k:], gradients)
    return np.hstack([rule(block), np.sqrt(variance.clip(0))])


Contrasts = Callable[[Block], list[tuple[Block, Block, Floats]]]


def _differences(rule: Bayes, contrasts: Contrasts, block: Block) -> Floats:
    return np.hstack([(rule(a) - rule(b)) / gap[:, None] for a, b, gap in contrasts(block)])


def _sums(rule: Bayes, contrasts: Contrasts, block: Block) -> tuple[Floats, Floats]:
    weights = block.row_weights / rule.scatter.nobs
    jacobians = [
        rule.jacobian(a, weights / gap) - rule.jacobian(b, weights / gap)
        for a, b, gap in contrasts(block)
    ]
    return weights @ _differences(rule, contrasts, block), np.vstack(jacobians)


def _own_part(rule: Bayes, contrasts: Contrasts, effects: Floats, block: Block) -> Floats:
    return (_differences(rule, contrasts, block) - effects) / rule.scatter.nobs


def _refitted_average(fit: Fit, contrasts: Contrasts, rows: Block) -> Floats:
    rule = Bayes.refitted(fit.estimate, fit.sample.design.names, rows)
    return np.average(_differences(rule, contrasts, rows), axis=0, weights=rows.row_weights)


def average_effects(
    fit: Fit, sample: Sample, contrasts: Contrasts, count: int
) -> tuple[Floats, Floats]:
    """Average each contrast of the probabilities over the rows, and give their covariance."""
    rule, size = Bayes.of(fit), len(fit.scores)
    job: Job[tuple[Floats, Floats]] = Job(
        partial(_sums, rule, contrasts), width=size**2 + 2 * count * fit.columns
    )
    effects, jacobian = sample.total(job, "get_margeff()")
    if fit.errors.kind == "bootstrap":
        return effects, resampled(
            sample, fit.errors, partial(_refitted_average, fit, contrasts)
        ).matrix
    return effects, sandwich(fit, sample, jacobian, partial(_own_part, rule, contrasts, effects))

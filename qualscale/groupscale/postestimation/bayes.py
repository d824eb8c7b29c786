"""The bayes rule's probabilities, their averages, and the standard errors of both.

P_g ∝ π_g exp((f m_g - m_g²/2)/s²) depends on θ = (b, a shift of f, m, log s², π): the slopes, the
levels' mean fitted values m, the variance s² about those, and the levels' shares π. Standard errors
follow from the covariance of θ by the delta method, or from the bootstrap if the fit uses it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from ...arrays import Floats, Label
from ...counterfactuals.edits import Change
from ...counterfactuals.scenarios import Groups, Setting
from ...design.terms import Design, block_of
from ...inference.covariance import Covariance
from ...inference.resampling import resampled
from ...inference.sandwich import Influence as RowInfluence
from ...inference.sandwich import meat_job, meat_job_on_columns
from ...moments.blocks import Block
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...rows.reader import Rows
from ..fit import Fit
from ..inference import joint
from ..inference.equations import Influence
from ..maths.estimate import Estimate
from ..maths.geometry import Projection

Terms = list[tuple[Block, Floats]]  # of one change: edited blocks, and what multiplies each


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
        df = scatter.nobs * (1 - len(scatter.counts) / self.nobs)
        variance = self.slopes @ scatter.within @ self.slopes / df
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
        means, variance, shares = self._parts
        p = self(block)
        f = self._fitted(block)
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
        means, _, shares = self._parts
        scatter = self.scatter
        f = self._fitted(block)
        deviations = f[:, 0] - block.score(means)
        on_variance = (
            deviations**2 / (self.slopes @ scatter.within @ self.slopes) - 1 / scatter.nobs
        )
        on_means = block.dummies(deviations) / scatter.counts - f / scatter.nobs
        on_shares = (block.dummies(np.ones(len(block))) - shares) / scatter.nobs
        return np.column_stack([-f / scatter.nobs, on_means, on_variance, on_shares])

    def through_slopes(self) -> Floats:
        """Give the change in θ with b."""
        scatter = self.scatter
        size, k = scatter.offsets.shape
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


def _widened(influence: Influence, rule: Bayes, block: Block) -> tuple[Floats, Floats]:
    residuals, rest = influence(block)
    return residuals, np.hstack([rest, rule.columns(block)])


def _with_own_part(
    widened: RowInfluence, own_part: Callable[[Rows], Floats], rows: Rows, block: Block
) -> tuple[Floats | None, Floats]:
    residuals, rest = widened(block)
    return residuals, np.hstack([rest, own_part(rows)])


def sandwich(
    fit: Fit, jacobian: Floats, own_part: Callable[[Rows], Floats] | None = None
) -> Floats:
    """Give the covariance of a function of θ, which each row may also move by its ``own_part``."""
    influence = Influence(fit.projection, fit.unconstrained)
    rule = Bayes.of(fit)
    slopes = influence.bread()[1 : fit.columns + 1]
    bread = np.hstack([jacobian @ rule.through_slopes() @ slopes, jacobian[:, fit.columns :]])
    widened = partial(_widened, influence, rule)
    if own_part is None:
        job = meat_job(fit.sample, fit.cov_spec.sampling, widened, bread.shape[1])
    else:
        bread = np.hstack([bread, np.eye(len(jacobian))])
        whole = partial(_with_own_part, widened, own_part)
        job = meat_job_on_columns(fit.sample, fit.cov_spec.sampling, whole, bread.shape[1])
    meat = fit.sample.total(job, "The standard error of a probability")
    return Covariance.of(meat, bread, joint.small_sample_factor(fit, meat.units), []).matrix


def _theta(fit: Fit, rows: Block) -> Floats:
    return Bayes.refitted(fit.estimate, fit.sample.design.names, rows).theta(
        fit.projection.scatter.offset
    )


def predictor(fit: Fit) -> partial[Floats]:
    """Make the function that gives a block's probabilities, and then their errors."""
    if fit.cov_spec.kind.refits == "bootstrap":
        cov = resampled(fit.sample, fit.cov_spec, partial(_theta, fit)).matrix
    else:
        cov = sandwich(fit, np.eye(fit.columns + 2 * len(fit.scores) + 2))
    return partial(_with_errors, Bayes.of(fit), cov)


def _with_errors(rule: Bayes, cov: Floats, block: Block) -> Floats:
    k = len(rule.slopes)
    centre = rule.scatter.offset
    gradients = rule.gradients(block)
    by_shift = gradients[:, :, 0]
    mixed = block.dot(cov[:k, k:]) - centre @ cov[:k, k:]
    variance = by_shift**2 * block.quadratic(cov[:k, :k], centre)[:, None]
    variance += 2 * by_shift * np.einsum("igj,ij->ig", gradients, mixed)
    variance += np.einsum("igj,igj->ig", gradients @ cov[k:, k:], gradients)
    return np.hstack([rule(block), np.sqrt(variance.clip(0))])


@dataclass(frozen=True)
class _Averages:
    """What to average. Results run by setting, group, change and level."""

    design: Design
    changes: Sequence[Change]
    settings: Sequence[Setting]
    groups: Groups

    def terms(self, rows: Rows) -> Iterator[Terms]:
        """Yield the terms of each change, at each setting."""
        for setting in self.settings:
            for change in self.changes:
                points = change.points(setting.apply(rows))
                yield [(block_of(self.design, x.rows), x.factors) for x in points]

    def by_row(self, rule: Bayes, every: Iterator[Terms] | list[Terms]) -> Floats:
        """Give each row's value, with an axis of length 1 in the place of the groups."""
        values = [
            np.sum([rule(block) * factors[:, None] for block, factors in terms], axis=0)
            for terms in every
        ]
        shape = len(values[0]), len(self.settings), 1, len(self.changes), -1
        return np.stack(values, axis=1).reshape(shape)

    def sums(self, rule: Bayes, rows: Rows, block: Block) -> tuple[Floats, Floats]:
        """Give a block's part of the averages, and of their derivatives by the rule's θ."""
        weights = self.groups.shares(rows) * block.row_weights[:, None]
        values = _averaged(weights, self.by_row(rule, self.terms(rows)))
        jacobians = np.array(
            [
                [sum(rule.jacobian(x, own * factors) for x, factors in terms) for own in weights.T]
                for terms in self.terms(rows)
            ]
        )
        by_setting = jacobians.reshape(len(self.settings), len(self.changes), *jacobians.shape[1:])
        return values, by_setting.swapaxes(1, 2).reshape(values.size, -1)

    def own_part(self, rule: Bayes, averages: Floats, rows: Rows) -> Floats:
        """Give each row's pull on the averages, for a fixed rule."""
        shares = self.groups.shares(rows)[:, None, :, None, None]
        return (shares * (self.by_row(rule, self.terms(rows)) - averages)).reshape(len(rows), -1)


def _averaged(weights: Floats, by_row: Floats) -> Floats:
    return np.einsum("ig,iscl->sgcl", weights, by_row[:, :, 0])


def _bootstrap(fit: Fit, averages: _Averages) -> Floats:
    sample = fit.sample
    slices = sample.slices("The bootstrap")
    terms = [list(averages.terms(rows)) for rows in slices]
    members = np.vstack([averages.groups.shares(rows) for rows in slices]) > 0

    def refitted(rows: Block) -> Floats:
        rule = Bayes.refitted(fit.estimate, sample.design.names, rows)
        weights = members * rows.row_weights[:, None]
        by_row = np.vstack([averages.by_row(rule, every) for every in terms])
        return _averaged(weights / weights.sum(axis=0), by_row).ravel()

    return resampled(sample, fit.cov_spec, refitted).matrix


def average(
    fit: Fit, changes: Sequence[Change], settings: Sequence[Setting], groups: Groups
) -> tuple[Floats, Floats]:
    """Average the changes in the probabilities over the rows, and give their covariance."""
    averages = _Averages(fit.sample.design, changes, settings, groups)
    rule = Bayes.of(fit)
    size = len(fit.scores)
    width = size**2 + 4 * fit.columns + len(settings) * len(changes) * size
    job: Job[tuple[Floats, Floats]] = Job(
        partial(averages.sums, rule), width=width, reads_columns=True
    )
    values, jacobian = fit.sample.total(job, "The bayes rule's average")
    if fit.cov_spec.kind.refits == "bootstrap":
        return values.ravel(), _bootstrap(fit, averages)
    own_part = partial(averages.own_part, rule, values)
    return values.ravel(), sandwich(fit, jacobian, own_part)

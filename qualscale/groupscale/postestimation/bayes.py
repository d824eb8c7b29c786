"""The bayes rule's probabilities, their averages, and the standard errors of both.

P_g ∝ π_g exp((f m_g - m_g²/2)/s²) depends on θ = (b, a shift of f, m, log s², π): the slopes, the
levels' mean fitted values m, the variance s² about those, and the levels' shares π. Standard errors
follow from the covariance of θ by the delta method, or from the bootstrap if the fit uses it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Floats
from ...counterfactuals.averages import block_of, deviations
from ...counterfactuals.edits import Change
from ...counterfactuals.scenarios import Groups, Setting
from ...design.terms import Design
from ...errors import DataError
from ...inference.covariance import Step, bootstrapped
from ...inference.estimators import Estimator, Means, Stacked
from ...moments.blocks import Block
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...passes.joint import joint_sample
from ...rows.reader import Rows
from ..fit import Fit
from ..inference import joint

Terms = list[tuple[Block, Floats]]  # of one change: edited blocks, and what multiplies each


class Bayes(NamedTuple):
    """The rule with parameters θ, and the levels' shares as priors."""

    theta: Floats
    centre: Floats  # of the regressors, from which f is measured

    def _parts(self, block: Block) -> tuple[Floats, Floats, float, Floats]:
        """Give a column of the rows' f, and then m, s² and π."""
        slopes, shift, rest = np.split(self.theta, [len(self.centre), len(self.centre) + 1])
        means, log_variance, shares = np.split(rest, [len(rest) // 2, len(rest) // 2 + 1])
        fitted = block.dot(slopes) - self.centre @ slopes + shift
        return fitted[:, None], means, float(np.exp(log_variance[0])), shares

    def __call__(self, block: Block) -> Floats:
        """Give each row's probabilities, n by G."""
        f, means, variance, shares = self._parts(block)
        return special.softmax(np.log(shares) + (f - means / 2) * means / variance, axis=1)

    def gradients(self, block: Block) -> Floats:
        """Differentiate them by all of θ but b, which acts through f. That is n by G by 2G + 2."""
        f, means, variance, shares = self._parts(block)
        p = self(block)
        spread = p[:, :, None] * (np.eye(len(means)) - p[:, None, :])
        by_shift = spread @ means[:, None] / variance
        by_variance = spread @ ((means / 2 - f) * means / variance)[:, :, None]
        by_means = spread * ((f - means) / variance)[:, None, :]
        return np.concatenate([by_shift, by_means, by_variance, spread / shares], axis=2)

    def jacobian(self, block: Block, weights: Floats) -> Floats:
        """Differentiate a weighted sum of the rows' probabilities by θ."""
        gradients = self.gradients(block) * weights[:, None, None]
        by_shift = gradients[:, :, 0]
        by_slopes = block.cross(by_shift) - np.outer(self.centre, by_shift.sum(axis=0))
        return np.hstack([by_slopes.T, gradients.sum(axis=0)])


class BayesEquations(Estimator):
    """The rule's θ, given a fit's slopes b."""

    takes = "slopes"

    def __init__(self, scatter: Scatter, slopes: Floats) -> None:
        self.scatter, self._slopes = scatter, slopes
        self.slopes = len(slopes)
        self.width: int = 2 * len(scatter.counts) + 2
        self.parameters = {}

    def given(self, values: Floats) -> BayesEquations:
        """Take other slopes."""
        return BayesEquations(self.scatter, values)

    def solve(self, scatter: Scatter) -> Floats:
        """Give θ, with f measured from the whole sample's mean."""
        b = self._slopes
        variance = b @ scatter.within @ b / (scatter.nobs - len(scatter.counts))
        shift = (self.scatter.offset - scatter.offset) @ b
        return np.r_[
            b, shift, scatter.deviations @ b, np.log(variance), scatter.counts / scatter.nobs
        ]

    def influence(self, block: Block) -> tuple[None, Floats]:
        """Give each row's effect on θ after b, for fixed b."""
        b, scatter = self._slopes, self.scatter
        f = (block.dot(b) - scatter.offset @ b)[:, None]
        deviations = f[:, 0] - block.score(scatter.deviations @ b)
        on_variance = deviations**2 / (b @ scatter.within @ b) - 1 / scatter.nobs
        on_means = block.dummies(deviations) / scatter.counts - f / scatter.nobs
        on_shares = (
            block.dummies(np.ones(len(block))) - scatter.counts / scatter.nobs
        ) / scatter.nobs
        return None, np.column_stack([-f / scatter.nobs, on_means, on_variance, on_shares])

    def bread(self) -> Floats:
        """Leave b as it is."""
        return np.eye(self.slopes + self.width, self.width, -self.slopes)

    def derivative(self) -> Floats:
        """Give the change in θ with b."""
        size, k = self.scatter.offsets.shape
        pull = self.scatter.within @ self._slopes
        by_variance = 2 * pull / (pull @ self._slopes)
        return np.vstack(
            [np.eye(k), np.zeros(k), self.scatter.deviations, by_variance, np.zeros((size, k))]
        )


def _rule(fit: Fit) -> tuple[Bayes, BayesEquations]:
    scatter = fit.projection.scatter
    equations = BayesEquations(scatter, fit.slopes)
    return Bayes(equations.solve(scatter), scatter.offset), equations


def predictor(fit: Fit) -> partial[Floats]:
    """Make the function that gives a block's probabilities, and then their standard errors."""
    rule, equations = _rule(fit)
    by_sandwich = fit.cov_spec.kind.refits != "bootstrap"
    found = joint.stacked(fit, Step(equations, fit.sample), by_sandwich=by_sandwich)
    return partial(_with_errors, rule, found.matrix)


def _with_errors(rule: Bayes, cov: Floats, block: Block) -> Floats:
    k = len(rule.centre)
    centre = rule.centre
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
        """Give each row's value, (rows, settings, changes, levels)."""
        values = [
            np.sum([rule(block) * factors[:, None] for block, factors in terms], axis=0)
            for terms in every
        ]
        shape = len(values[0]), len(self.settings), len(self.changes), -1
        return np.stack(values, axis=1).reshape(shape)

    def own_values(self, rule: Bayes, rows: Rows) -> Floats:
        """Give the same from the rows as the data hold them."""
        return self.by_row(rule, self.terms(rows))

    def sums(self, rule: Bayes, rows: Rows, block: Block) -> tuple[Floats, Floats]:
        """Give a block's part of the averages, and of their derivatives by the rule's θ."""
        weights = self.groups.shares(rows) * block.row_weights[:, None]
        values = _averaged(weights, self.own_values(rule, rows))
        jacobians = np.array(
            [
                [sum(rule.jacobian(x, own * factors) for x, factors in terms) for own in weights.T]
                for terms in self.terms(rows)
            ]
        )
        by_setting = jacobians.reshape(len(self.settings), len(self.changes), *jacobians.shape[1:])
        return values, by_setting.swapaxes(1, 2).reshape(values.size, -1)


def _averaged(weights: Floats, by_row: Floats) -> Floats:
    return np.einsum("ig,iscl->sgcl", weights, by_row)


def _bootstrap(fit: Fit, averages: _Averages, is_sampled: bool) -> Floats:
    """Refit the rule on each resample, and average it over that resample or the sample itself."""
    if fit.independent:
        raise DataError(
            "The bayes rule has no bootstrap on scores from other respondents. Use rule='linear', "
            "or fit with cov_type='robust'."
        )
    rule, equations = _rule(fit)
    steps = [*joint.steps(fit, fit.cov_spec), Step(equations, fit.sample)]
    stacked = Stacked(*(step.estimator for step in steps))
    sample = joint_sample(*(step.sample for step in steps))
    whole = sample.gather("The bootstrap")
    # A lender may have other rows, and in another order.
    own = np.flatnonzero(whole.ratio(-1))
    if fit.lender is not None and not whole.index[own].equals(
        index := fit.sample.gather("The bootstrap").index
    ):
        own = whole.index.get_indexer(index)
    slices = fit.sample.slices("The bootstrap")
    terms = [list(averages.terms(rows)) for rows in slices]
    members = np.vstack([averages.groups.shares(rows) for rows in slices]) > 0

    def refitted(rows: Block) -> Floats:
        refit = rule._replace(theta=stacked.refit(rows))
        drawn = rows if is_sampled else whole
        weights = members * (drawn.row_weights * drawn.ratio(-1))[own, None]
        by_row = np.vstack([averages.by_row(refit, every) for every in terms])
        return _averaged(weights / weights.sum(axis=0), by_row).ravel()

    return bootstrapped(refitted, sample, fit.cov_spec).matrix


def average(
    fit: Fit,
    changes: Sequence[Change],
    settings: Sequence[Setting],
    groups: Groups,
    is_sampled: bool,
) -> tuple[Floats, Floats]:
    """Average the changes in the probabilities over the rows, and give their covariance."""
    averages = _Averages(fit.sample.design, changes, settings, groups)
    rule, equations = _rule(fit)
    size = len(fit.scores)
    width = size**2 + 4 * fit.columns + len(settings) * len(changes) * size
    job: Job[tuple[Floats, Floats]] = Job(
        partial(averages.sums, rule), width=width, reads_columns=True
    )
    values, jacobian = fit.sample.total(job, "The bayes rule's average")
    if fit.cov_spec.kind.refits == "bootstrap":
        return values.ravel(), _bootstrap(fit, averages, is_sampled)
    later = [Step(equations, fit.sample, jacobian)]
    if is_sampled:
        columns = partial(deviations, partial(averages.own_values, rule), groups, values, fit.nobs)
        sample, scatter = fit.sample.with_deviations(columns, values.size)
        later.append(Step(Means(scatter, fit.columns), sample, np.eye(values.size)))
    return values.ravel(), joint.stacked(fit, *later, by_sandwich=True).matrix

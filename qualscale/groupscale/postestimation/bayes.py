"""Averages of the bayes rule's probabilities, and their covariance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Floats
from ...counterfactuals.averages import block_of
from ...counterfactuals.edits import Change
from ...counterfactuals.scenarios import Groups, Setting
from ...design.terms import Design
from ...inference.resampling import resampled
from ...moments.blocks import Block
from ...passes.jobs import Job
from ...rows.reader import Rows
from ..fit import Fit
from ..inference import probabilities
from ..inference.probabilities import Bayes

Terms = list[tuple[Block, Floats]]  # of one change: edited blocks, and what multiplies each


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
    return values.ravel(), probabilities.sandwich(fit, jacobian, own_part)

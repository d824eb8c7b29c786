"""How well a rule classifies: on given rows, leaving one out, or by folds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import log_softmax

from ...arrays import Floats, Ints, Label, Seed
from ...errors import DataError, check_count, listing, show
from ...inference.resampling import stratified_folds
from ...moments.blocks import Block
from ...moments.codes import Codes
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...passes.sample import Sample
from ...progress import progress
from ..maths import rules
from ..maths.estimate import ScoreRule
from ..maths.geometry import Geometry, Projection
from ..maths.rules import Rule, midpoint, standardized
from .prediction import fitted_block

Folds: TypeAlias = int | Literal["loo"] | None


def downdate(projection: Projection, block: Block) -> tuple[Geometry, Floats]:
    """Give each row the geometry of a fit without it, and its coordinates in that fit.

    Removing a row z of weight w takes c z z' from T, with c = w n / (n - w). The inner
    products of the group means and z then follow from Sherman and Morrison's formula.
    """
    geometry, scatter = projection.geometry, projection.scatter
    size, rows, groups = len(geometry.counts), np.arange(len(block)), block.groups.codes
    weights, centred = block.unit_weights, block.dense() - scatter.offset
    leverage = np.einsum("ij,ij->i", centred @ projection.inverse, centred)
    with_row = np.column_stack([centred @ projection.directions, leverage])
    moved = weights / (scatter.nobs - weights)  # the mean moves away from z by this share
    c = moved * scatter.nobs
    remaining = 1 - c * leverage
    if remaining.min() < 1e-9:
        raise DataError(
            f"Without row {show(block.index[remaining.argmin()])} a regressor is constant or "
            "collinear, so that row cannot be left out. Merge its rare category with another."
        )
    inner = np.empty((len(block), size + 1, size + 1))
    inner[:, :size, :size] = geometry.products
    inner[:, size] = inner[:, :, size] = with_row
    inner += (c / remaining)[:, None, None] * with_row[:, :, None] * with_row[:, None, :]
    counts = np.tile(geometry.counts, (len(block), 1))
    counts[rows, groups] -= weights
    # The new means and the new z, as combinations of the old.
    change = np.tile(np.eye(size + 1), (len(block), 1, 1))
    change[:, :, size] += moved[:, None]
    change[rows, groups, groups] += weights / counts[rows, groups]
    change[rows, groups, size] -= weights / counts[rows, groups]
    inner = change @ inner @ change.swapaxes(1, 2)
    return Geometry(counts, inner[:, :size, :size]), inner[:, :size, size]


class Tally(NamedTuple):
    """Weighted counts of actual by predicted level, and the summed log loss."""

    counts: Floats
    loss: float

    @classmethod
    def of(cls, evidence: Floats, groups: Ints, weights: Floats) -> Tally:
        """Score log probabilities, which may lack a constant for each row."""
        size = evidence.shape[1]
        cells = groups.astype(np.intp) * size + evidence.argmax(axis=1)
        actual = log_softmax(evidence, axis=1)[np.arange(len(groups)), groups]
        loss = -float(weights[weights > 0] @ actual[weights > 0])
        return cls(Codes(cells, size * size).totals(weights).reshape(size, size), loss)

    @classmethod
    def added(cls, tallies: Iterable[Tally]) -> Tally:
        """Add up the tallies of several folds."""
        counts, losses = zip(*tallies, strict=True)
        return cls(np.sum(counts, axis=0), sum(losses))


def check_cv(cv: Folds) -> None:
    """Refuse anything but None, "loo" or a number of folds."""
    if isinstance(cv, str):
        if cv != "loo":
            raise DataError(f"cv must be 'loo' or a number of folds, not {cv!r}.")
    elif cv is not None:
        check_count("cv", cv, 2)


def splits(rows: Block, cv: int | str, seed: Seed) -> Iterator[tuple[Block, Floats]]:
    """Yield each fold's training rows, and the weights of the rows held out.

    With "loo", one unit of each row is held out in turn, and is tested for all the row's units.
    """
    if isinstance(cv, str):
        for row in progress(range(len(rows)), "Refits"):
            one = np.arange(len(rows)) == row
            yield rows.recounted(rows.row_counts - one), rows.row_weights * one
        return
    for held in stratified_folds(rows, cv, seed):
        weights = rows.row_weights * held / rows.row_counts
        yield rows.recounted(rows.row_counts - held), weights


def standardized_fitted(projection: Projection, scores: Floats, block: Block) -> Floats:
    """Give the fitted values in the units of the logit rule."""
    return standardized(projection.geometry, scores, projection.coordinates(block))[:, 0]


@dataclass(frozen=True)
class Classifier:
    """A rule, and the fit that it is applied to."""

    rule: Rule
    projection: Projection
    score_rule: ScoreRule
    scores: Floats
    nobs: float

    def evidence(self, block: Block) -> Floats:
        """Weigh the levels for each row."""
        if block.absorbed:
            geometry = self.projection.geometry
            fitted = fitted_block(self.projection, self.scores, block)
            return midpoint(geometry, self.scores, fitted[:, None] - geometry.shares @ self.scores)
        coordinates = self.projection.coordinates(block)
        return self.rule.evidence(self.projection.geometry, self.scores, coordinates, self.nobs)

    def assess(self, sample: Sample, cv: Folds = None, seed: Seed = 0) -> Tally:
        """Classify a sample's rows. With ``cv``, the fit is repeated without them."""
        check_cv(cv)
        size = len(self.scores)
        if cv is None:
            return sample.total(Job(self._tally, width=size), "Classification")
        _check_levels(sample)
        if cv == "loo" and self.rule.logit is None:  # the logit has no downdate
            width = 3 * size**2 + len(sample.design.names)
            return sample.total(Job(self._left_out, width=width), "Leave-one-out")
        rows = sample.gather("This cross-validation")
        folds = (self._fold(sample.design.names, *split) for split in splits(rows, cv, seed))
        return Tally.added(folds)

    def _tally(self, block: Block) -> Tally:
        evidence = self.evidence(block)
        known = ~np.isnan(evidence[:, 0])  # a new level of an absorbed effect has no prediction
        return Tally.of(evidence[known], block.groups.codes[known], block.row_weights[known])

    def _fold(self, names: list[Label], training: Block, held: Floats) -> Tally:
        try:
            projection = Projection.of(Scatter.of(training), names)
            _check_spread(projection.geometry)
        except DataError as error:
            raise DataError(f"A fold of the cross-validation cannot be fitted. {error}") from None
        scores, *_, flat = self.score_rule.solve(projection.geometry, projection)
        if flat is not None and self.rule.name != "lda":
            projection = projection.without(flat)
        rule = self.rule
        if rule.logit is not None:
            fitted = standardized_fitted(projection, scores, training)
            logit = rules.logit(fitted, training.groups.codes, training.row_weights)
            rule = replace(rule, logit=logit)
        refit = Classifier(rule, projection, self.score_rule, scores, training.row_counts.sum())
        return Tally.of(refit.evidence(training), training.groups.codes, held)

    def _left_out(self, block: Block) -> Tally:
        stack, coordinates = downdate(self.projection, block)
        _check_spread(stack)
        scores = self.scores if self.rule.name == "lda" else self.score_rule.solve_each(stack)
        evidence = self.rule.evidence(stack, scores, coordinates, self.nobs - 1)
        return Tally.of(evidence, block.groups.codes, block.row_weights)


def _count_units(block: Block) -> Floats:
    return block.groups.totals(block.counts)


def _check_levels(sample: Sample) -> None:
    units: Floats = sample.total(Job(_count_units), "Cross-validation")
    if sample.response is not None and units.min() < 2:
        raise DataError(
            "Cross-validation needs two rows of each level, and "
            f"{listing(sample.response.levels[units < 2])} has one. Merge it with a neighbour, or "
            "leave it out."
        )


def _check_spread(geometry: Geometry) -> None:
    if geometry.spectrum[0].max() > 1 - 1e-10:
        raise DataError(
            "Without the rows held out, the regressors separate the levels perfectly. "
            "Cross-validation needs more rows or fewer regressors."
        )

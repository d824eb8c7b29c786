"""How well a rule classifies: on given rows, leaving one out, or by folds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax

from ..core.blocks import Block
from ..core.errors import DataError, check_count, listing, show
from ..core.resampling import stratified_folds
from ..core.sample import Sample
from .estimate import Estimator
from .geometry import Geometry, Projection
from .rules import Rule


class Tally(NamedTuple):
    """Weighted counts of actual by predicted level, and the summed log loss."""

    counts: np.ndarray
    loss: float

    @classmethod
    def of(cls, evidence: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> Tally:
        """Score log probabilities, which may lack a constant for each row."""
        size = evidence.shape[1]
        cells = groups * size + evidence.argmax(axis=1)
        actual = log_softmax(evidence, axis=1)[np.arange(len(groups)), groups]
        loss = -float(weights[weights > 0] @ actual[weights > 0])
        return cls(np.bincount(cells, weights, size * size).reshape(size, size), loss)

    @classmethod
    def added(cls, tallies: Iterable[Tally]) -> Tally:
        """Add up the tallies of several folds."""
        counts, losses = zip(*tallies, strict=True)
        return cls(np.sum(counts, axis=0), sum(losses))


def check_cv(cv: Any) -> None:
    """Refuse anything but None, "loo" or a number of folds."""
    if isinstance(cv, str):
        if cv != "loo":
            raise DataError(f"cv must be 'loo' or a number of folds, not {cv!r}.")
    elif cv is not None:
        check_count("cv", cv, 2)


def splits(rows: Block, folds: int, seed: Any) -> Iterator[tuple[Block, np.ndarray]]:
    """Yield each fold's training rows, and the weights of the rows held out."""
    for held in stratified_folds(rows, folds, seed):
        weights = rows.row_weights * held / rows.row_counts
        yield rows.recounted(rows.row_counts - held), weights


@dataclass(frozen=True)
class Classifier:
    """A rule, and the fit that it is applied to."""

    rule: Rule
    projection: Projection
    estimator: Estimator
    scores: np.ndarray
    nobs: float

    def evidence(self, block: Block) -> np.ndarray:
        """Weigh the levels for each row."""
        coordinates = self.projection.coordinates(block)
        return self.rule.evidence(self.projection.geometry, self.scores, coordinates, self.nobs)

    def assess(self, sample: Sample, cv: Any = None, seed: Any = 0) -> Tally:
        """Classify a sample's rows. With ``cv``, the fit is repeated without them."""
        check_cv(cv)
        size = len(self.scores)
        if cv is None:
            return Tally(*sample.total(self._tally, purpose="Classification", width=size))
        self._check_levels(sample)
        if cv == "loo":
            width = size**2 + len(sample.design.names)
            return Tally(*sample.total(self._left_out, purpose="Leave-one-out", width=width))
        rows = sample.gather("Cross-validation by folds")
        folds = (self._fold(sample.design.names, *split) for split in splits(rows, cv, seed))
        return Tally.added(folds)

    def _tally(self, block: Block) -> Tally:
        return Tally.of(self.evidence(block), block.groups, block.row_weights)

    def _check_levels(self, sample: Any) -> None:
        size = len(self.scores)
        count = partial(_count_units, size)
        (units,) = sample.total(count, purpose="Cross-validation")
        if units.min() < 2:
            lone = np.array(sample.response.levels, object)[units < 2]
            raise DataError(
                f"Cross-validation needs two rows of each level, and {listing(lone)} has "
                "one. Merge it with a neighbour, or leave it out."
            )

    def _fold(self, names: list[Any], training: Block, held: np.ndarray) -> Tally:
        try:
            projection = Projection.of(training.scatter(), names)
            _check_spread(projection.geometry)
        except DataError as error:
            raise DataError(f"A fold of the cross-validation cannot be fitted. {error}") from None
        scores = self.estimator.solve(projection.geometry).scores
        refit = Classifier(self.rule, projection, self.estimator, scores, training.row_counts.sum())
        return Tally.of(refit.evidence(training), training.groups, held)

    def _left_out(self, block: Block) -> Tally:
        stack, coordinates = downdate(self.projection, block)
        _check_spread(stack)
        scores = self.scores if self.rule.name == "lda" else self.estimator.solve_each(stack)
        evidence = self.rule.evidence(stack, scores, coordinates, self.nobs - 1)
        return Tally.of(evidence, block.groups, block.row_weights)


def _count_units(size: int, block: Block) -> tuple[np.ndarray]:
    return (np.bincount(block.groups, block.row_counts, size),)


def _check_spread(geometry: Geometry) -> None:
    if geometry.spectrum[0].max() > 1 - 1e-10:
        raise DataError(
            "Without the rows held out, the regressors separate the levels perfectly. "
            "Cross-validation needs more rows or fewer regressors."
        )


def downdate(projection: Projection, block: Block) -> tuple[Geometry, np.ndarray]:
    """Give each row the geometry of a fit without it, and its coordinates in that fit.

    Removing a row z of weight w takes c z z' from T, with c = w n / (n - w). The inner
    products of the group means and z then follow from Sherman and Morrison's formula.
    """
    geometry, scatter = projection.geometry, projection.scatter
    size, rows, groups = len(geometry.counts), np.arange(len(block)), block.groups
    weights, centred = block.row_weights / block.row_counts, block.dense() - scatter.offset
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

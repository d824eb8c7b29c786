"""Every step from rows to weights, in one place, so that the bootstrap can repeat them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, TypeAlias

import numpy as np

from ...arrays import Floats, Label
from ...errors import DataError
from ...moments.blocks import Block
from ...moments.pairwise import pair_sums, pairwise_scatter
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...passes.sample import Sample
from ...saving.values import saved
from . import correlation, quantification, screening
from .biunit_solver import Solution, Solver
from .indicators import Indicators
from .quantification import Curves
from .screening import Screening
from .weightings import WEIGHTINGS, Given, Weighting

Quantify: TypeAlias = Literal["simultaneous", "two-stage", "functional", "normal-scores"]
Normalize: TypeAlias = Literal["standard"] | None
Shrinkage: TypeAlias = float | Literal["ledoit-wolf"] | None

CURVED = ("functional", "normal-scores")


def _bent(x: Floats, curves: Curves) -> Floats:
    return np.column_stack([f(x[:, j]) if f else x[:, j] for j, f in enumerate(curves)])


@saved("standardizer")
@dataclass(frozen=True)
class Standardizer:
    """From a block's columns to z-scores, negated where less is better."""

    means: Floats  # measured, like the block, from the design's origin
    units: Floats  # standard deviations, with the sign of the direction
    curves: Curves | None = None

    @classmethod
    def of(
        cls, scatter: Scatter, indicators: Indicators, curves: Curves | None = None
    ) -> tuple[Standardizer, Floats]:
        """Standardise by some moments, and give their correlations too."""
        units = scatter.spreads(indicators.column_names) * indicators.signs
        correlations = scatter.total / scatter.nobs / units / units[:, None]
        return cls(scatter.offset, units, curves), correlations

    def project(self, weights: Floats, block: Block) -> Floats:
        """Compute Z w, for one vector of weights or a column of each."""
        if self.curves is not None:
            return self(block) @ weights
        raw = (weights.T / self.units).T
        return block.dot(raw) - self.means @ raw

    def undone(self, z: Floats) -> Floats:
        """Give the columns that have these z-scores."""
        x = z * self.units + self.means
        for j, curve in enumerate(self.curves or ()):
            if curve:
                x[:, j] = np.interp(x[:, j], curve.y, curve.x)
        return x

    def __call__(self, block: Block) -> Floats:
        """Standardise a block."""
        x = block.dense() if self.curves is None else _bent(block.dense(), self.curves)
        z = x - self.means
        z /= self.units
        return z


@saved("weighting")
@dataclass(frozen=True)
class FittedWeights:
    """The weights of the standardised columns, and what was learned on the way."""

    standardize: Standardizer
    correlations: Floats  # before any shrinkage
    weights: Floats
    shrinkage: float = 0.0
    repaired: bool = False
    error: float = 0.0
    rescued: bool = False
    flagged: float = 0.0
    distances: Floats | None = None
    spreads: Floats | None = None  # of the z-scores in the unflagged rows, if these are not 1
    is_standard: bool = False  # whether the scores are divided by their standard deviation

    @property
    def deviation(self) -> float:
        """The standard deviation of the weighted sum, over the rows that gave the weights."""
        return float(np.sqrt(self.weights @ self.covariances @ self.weights))

    @cached_property
    def scoring(self) -> Floats:
        """What multiplies each z-score in the index."""
        return self.weights / self.deviation if self.is_standard else self.weights

    @property
    def solved(self) -> Floats:
        """The matrix that gave the weights."""
        return correlation.shrunk(self.correlations, self.shrinkage)

    @property
    def covariances(self) -> Floats:
        """The covariances of the z-scores, over the rows that gave the weights."""
        return (
            self.correlations
            if self.spreads is None
            else self.correlations * np.outer(self.spreads, self.spreads)
        )

    @property
    def raw_weights(self) -> Floats:
        """The weights per original unit."""
        return self.weights / np.abs(self.standardize.units)

    def indicator_weights(self, indicators: Indicators) -> Floats:
        """Give one weight for each indicator: the standard deviation of its contribution."""
        if len(self.weights) == len(indicators.names):
            return self.weights
        return np.sqrt(indicators.add_up_matrix(self.correlations, self.weights).diagonal())

    def estimates(self, indicators: Indicators) -> Floats:
        """List all three kinds of weight, as resampling needs them."""
        return np.concatenate([self.weights, self.raw_weights, self.indicator_weights(indicators)])

    def scores(self, block: Block) -> Floats:
        """Compute the index of each row."""
        return self.standardize.project(self.scoring, block)

    def contributions(self, indicators: Indicators, block: Block) -> Floats:
        """Give each indicator's part of each row's score."""
        return indicators.add_up(self.standardize(block) * self.scoring)

    def pillar_scores(self, indicators: Indicators, block: Block) -> Floats:
        """Give each pillar's part of each row's score. A missing value spoils only its pillar."""
        parts = self.contributions(indicators, block)
        sums = np.nan_to_num(parts) @ indicators.membership
        return np.where(np.isnan(parts) @ indicators.membership > 0, np.nan, sums)

    def with_weights(self, weights: Floats) -> FittedWeights:
        """Put other weights on the same z-scores."""
        return replace(self, weights=weights)

    def with_spreads(self, rows: Block, indicators: Indicators) -> FittedWeights:
        """Measure ``spreads`` on the rows that were screened."""
        clean = Scatter.of(_unflagged(rows, np.asarray(self.distances)))
        return replace(
            self, spreads=clean.spreads(indicators.column_names) / np.abs(self.standardize.units)
        )


def _unflagged(rows: Block, distances: Floats) -> Block:
    return rows.recounted(rows.row_counts * (distances <= screening.cutoff(len(rows.origin))))


@saved("recipe")
@dataclass(frozen=True)
class IndexOptions:
    """The checked options of a fit."""

    method: str  # the name of the weighting
    pairwise: bool = False
    robust: Screening | None = None
    standardize: Literal["clean", "all"] = "clean"
    quantify: Quantify = "simultaneous"
    bins: int | None = None
    shrinkage: Shrinkage = None
    solver: Solver = "newton"
    seed: int = 0
    normalize: Normalize = None
    given: tuple[tuple[Label, float], ...] = ()  # each indicator's weight, if the user set them

    @property
    def weighting(self) -> Weighting:
        """The rule that gives the weights."""
        return Given(dict(self.given)) if self.given else WEIGHTINGS[self.method]

    @property
    def needs_all_rows(self) -> bool:
        """Whether the fit looks at all the rows together."""
        return self.robust is not None or self.quantify in CURVED

    @property
    def needs_moments_only(self) -> bool:
        """Whether the complete rows' moments are all that the fit looks at."""
        return not (self.needs_all_rows or self.pairwise or self.shrinkage == "ledoit-wolf")

    @property
    def is_smooth(self) -> bool:
        """Whether leaving out a row moves the weights only a little, as the jackknife needs."""
        return not (self.robust or self.bins)

    @property
    def has_formula(self) -> bool:
        """Whether the delta method gives the errors."""
        return self.needs_moments_only and not self.shrinkage and self.quantify == "simultaneous"

    def refit(self, rows: Block, indicators: Indicators, quick: bool = False) -> FittedWeights:
        """Screen, bend and solve, on all the rows. A ``quick`` screening searches less."""
        if self.pairwise:
            scatter = pairwise_scatter(pair_sums(rows), rows.origin, indicators.owner_names)
            return self.of_moments(scatter, indicators)
        if not self.robust:
            return self._bend(rows, indicators)
        x = rows.dense() * indicators.signs
        counts = rows.row_counts
        distances = screening.robust_distances(
            x, counts, indicators.owner_names, self.robust, self.seed, quick
        )
        clean = _unflagged(rows, distances)
        if clean.row_counts.sum() < 2:
            raise DataError("Robust screening flags nearly every row. Drop robust=.")
        found = replace(
            self._bend(clean, indicators),
            distances=distances,
            flagged=float((counts - clean.row_counts).sum()),
        )
        if self.standardize == "clean":
            return found
        standardize = Standardizer.of(Scatter.of(rows), indicators)[0]
        return replace(
            found, standardize=standardize, spreads=found.standardize.units / standardize.units
        )

    def _bend(self, rows: Block, indicators: Indicators) -> FittedWeights:
        scatter = Scatter.of(rows)
        curves = None
        if self.quantify in CURVED:
            scatter.spreads(indicators.column_names)  # a constant has no curve
            x = rows.dense()
            weights = rows.row_weights
            if self.bins is None:
                curves = quantification.normal_curves(x, weights, indicators)
            else:
                curves = quantification.functional_curves(
                    x, weights, indicators, self.bins, self.solver
                )
            scatter = Scatter.of(
                Block(np.zeros(len(curves)), _bent(x, curves), weights=rows.weights)
            )
        return self.of_moments(scatter, indicators, rows, curves)

    def of_moments(
        self,
        scatter: Scatter,
        indicators: Indicators,
        rows: Block | Sample | None = None,
        curves: Curves | None = None,
    ) -> FittedWeights:
        """Standardise, repair, shrink and solve. Ledoit and Wolf's shrinkage needs the ``rows``."""
        standardize, matrix = Standardizer.of(scatter, indicators, curves)
        mended = correlation.repaired(matrix) if self.pairwise else None
        matrix = matrix if mended is None else mended
        intensity = self.shrinkage or 0.0
        if isinstance(intensity, str):
            assert rows is not None
            measure = partial(correlation.noise, standardize, matrix)
            sums = (
                measure(rows)
                if isinstance(rows, Block)
                else rows.total(Job(measure), "shrinkage='ledoit-wolf'")
            )
            intensity = correlation.ledoit_wolf(*sums, matrix)
        weights, _, error, rescued = self._solve(correlation.shrunk(matrix, intensity), indicators)
        found = standardize, matrix, weights, intensity, mended is not None, float(error), rescued
        return FittedWeights(*found, is_standard=self.normalize == "standard")

    def _solve(self, matrix: Floats, indicators: Indicators) -> Solution:
        if self.quantify == "two-stage":
            return quantification.two_stage(matrix, indicators, self.solver)
        return self.weighting.solve(matrix, indicators, self.solver)

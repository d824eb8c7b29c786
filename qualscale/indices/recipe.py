"""Every step from rows to weights, in one place, so that the bootstrap can repeat them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.blocks import Block, Layout
from ..core.errors import DataError
from ..core.saving import saved
from ..core.scatter import Scatter
from . import correlation, quantification, screening
from .biunit_solver import Solution, solve
from .indicators import Indicators
from .leontief import lscale_weights

CURVED = ("functional", "normal-scores")


def _bent(x: np.ndarray, curves: tuple[Any, ...]) -> np.ndarray:
    return np.column_stack([f(x[:, j]) if f else x[:, j] for j, f in enumerate(curves)])


@saved("standardizer")
@dataclass(frozen=True)
class Standardizer:
    """From a block's columns to z-scores, negated where less is better."""

    means: np.ndarray  # measured, like the block, from the design's origin
    units: np.ndarray  # standard deviations, with the sign of the direction
    curves: Any = None

    @classmethod
    def of(
        cls, scatter: Scatter, indicators: Indicators, curves: Any = None
    ) -> tuple[Standardizer, np.ndarray]:
        """Standardise by some moments, and give their correlations too."""
        units = scatter.spreads(indicators.column_names) * indicators.signs
        correlations = scatter.total / scatter.nobs / units / units[:, None]
        return cls(scatter.offset, units, curves), correlations

    def project(self, weights: np.ndarray, block: Block) -> np.ndarray:
        """Compute Z w, for one vector of weights or a column of each."""
        if self.curves is not None:
            return self(block) @ weights
        raw = (weights.T / self.units).T
        return block.dot(raw) - self.means @ raw

    def __call__(self, block: Block) -> np.ndarray:
        """Standardise a block."""
        x = block.dense() if self.curves is None else _bent(block.dense(), self.curves)
        return (x - self.means) / self.units


@saved("index-fit")
@dataclass(frozen=True)
class Fit:
    """The weights of the standardised columns, and what was learned on the way."""

    standardize: Standardizer
    correlations: np.ndarray  # before any shrinkage
    weights: np.ndarray
    shrinkage: float = 0.0
    repaired: bool = False
    error: float = 0.0
    rescued: bool = False
    flagged: float = 0.0
    distances: Any = None

    def scores(self, block: Block) -> np.ndarray:
        """Compute the index of each row."""
        return self.standardize.project(self.weights, block)


@saved("recipe")
@dataclass(frozen=True)
class Recipe:
    """The checked options of a fit. ``method`` is "lscale" or "ogi"."""

    method: str
    pairwise: bool = False
    robust: str | None = None
    standardize: str = "clean"
    quantify: str = "simultaneous"
    bins: Any = None
    shrinkage: Any = None
    solver: str = "newton"
    seed: int = 0

    @property
    def needs_all_rows(self) -> bool:
        """Whether the fit looks at all the rows together, and not only at moments."""
        return self.robust is not None or self.quantify in CURVED

    @property
    def has_formula(self) -> bool:
        """Whether the delta method gives the errors."""
        plain = not (self.pairwise or self.robust or self.shrinkage)
        return plain and self.quantify == "simultaneous"

    def moments(self, rows: Block, indicators: Indicators) -> Scatter:
        """Reduce a block, whose gaps are NaN in a pairwise fit."""
        if self.pairwise:
            return correlation.pairwise_scatter(rows, rows.layout.origin, indicators.owner_names)
        return rows.scatter()

    def refit(self, rows: Block, indicators: Indicators) -> Fit:
        """Fit on one block that holds all the rows."""
        return self.fit(rows, self.moments(rows, indicators), indicators)

    def fit(self, rows: Any, scatter: Scatter, indicators: Indicators) -> Fit:
        """Screen, bend, standardise, shrink and solve.

        ``rows`` is a block if ``needs_all_rows``, and may otherwise be a whole sample.
        """
        whole, curves = scatter, None
        screened: dict[str, Any] = {}
        if self.robust:
            rows, screened = self._screen(rows, indicators)
            scatter = rows.scatter()
        if self.quantify in CURVED:
            scatter.spreads(indicators.column_names)  # a constant has no curve
            curves = self._curves(rows, indicators)
            bent = _bent(rows.dense(), curves)
            scatter = Block(Layout(np.zeros(len(curves))), bent, weights=rows.weights).scatter()
        standardize, matrix = Standardizer.of(scatter, indicators, curves)
        if self.standardize == "all":
            standardize = Standardizer.of(whole, indicators)[0]
        mended = correlation.repaired(matrix) if self.pairwise else None
        matrix = matrix if mended is None else mended
        intensity = self.shrinkage or 0.0
        if isinstance(intensity, str):
            intensity = correlation.ledoit_wolf(rows, standardize, matrix)
        weights, _, error, rescued = self._solve(correlation.shrunk(matrix, intensity), indicators)
        diagnostics = mended is not None, float(error), rescued
        return Fit(standardize, matrix, weights, intensity, *diagnostics, **screened)

    def _screen(self, rows: Block, indicators: Indicators) -> tuple[Block, dict[str, Any]]:
        x, counts = rows.dense() * indicators.signs, rows.row_counts
        options = indicators.owner_names, str(self.robust), self.seed
        distances = screening.robust_distances(x, counts, *options)
        kept = counts * (distances <= screening.cutoff(x.shape[1]))
        if kept.sum() < 2:
            raise DataError("Robust screening flags nearly every row. Drop robust=.")
        return rows.recounted(kept), {
            "distances": distances,
            "flagged": (counts - kept).sum(),
        }

    def _curves(self, rows: Block, indicators: Indicators) -> tuple[Any, ...]:
        x, weights = rows.dense(), rows.row_weights
        if self.quantify == "normal-scores":
            return quantification.normal_curves(x, weights, indicators)
        return quantification.functional_curves(x, weights, indicators, self.bins, self.solver)

    def _solve(self, matrix: np.ndarray, indicators: Indicators) -> Solution:
        if self.method == "lscale":
            return Solution(lscale_weights(matrix, indicators.owner_names), 0, 0.0)
        if self.quantify == "two-stage":
            return quantification.two_stage(matrix, indicators, self.solver)
        return solve(matrix, indicators.nu, indicators.owner_names, self.solver)

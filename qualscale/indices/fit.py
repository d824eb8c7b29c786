"""The plain record of an index's fit, which every statistic is a function of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..inference.cache import Cache
from ..inference.cov_types import CovSpec
from ..moments.blocks import Block
from ..moments.scatter import Scatter
from ..passes.sample import Sample
from ..rows.frames import ByRow, FrameByRow
from ..rows.labels import label_index
from .maths.fitting import FittedWeights, IndexOptions
from .maths.indicators import Indicators


@dataclass(frozen=True)
class Fit:
    """The rows, their moments, the options, the weights, and the choice of errors."""

    sample: Sample
    scatter: Scatter
    indicators: Indicators
    options: IndexOptions
    fitted: FittedWeights
    cov_spec: CovSpec
    cache: Cache
    from_matrix: bool
    everyone: Sample | None = None  # all the rows, if ``sample`` is only a reference group

    @property
    def units(self) -> Sample:
        """The rows that get a score."""
        return self.everyone or self.sample

    @property
    def weights(self) -> Floats:
        """The weight of each standardised column."""
        return self.fitted.weights

    @property
    def nobs(self) -> float:
        """The number of units; 0 if it is not known."""
        return self.sample.count.nobs

    @property
    def names(self) -> pd.Index:
        """The indicators."""
        return label_index(self.indicators.names)

    @property
    def columns(self) -> pd.Index:
        """The columns, of which an ordinal indicator has one for each step."""
        return label_index(self.indicators.column_names)

    @property
    def score_variance(self) -> float:
        """The variance of the index, over the rows that gave the weights."""
        return 1.0 if self.fitted.is_standard else self.fitted.deviation**2

    @property
    def within_weights(self) -> Floats:
        """The weights that combine each indicator's columns into one of unit variance."""
        indicators = self.indicators
        inner = np.where(indicators.widths[indicators.owners] > 1, self.weights, 1)
        variances = indicators.add_up_matrix(self.fitted.correlations, inner).diagonal()
        return inner / np.sqrt(variances)[indicators.owners]

    @property
    def index_correlations(self) -> Floats:
        """Each indicator's correlation with the index."""
        covariances = self.fitted.covariances
        inner = self.within_weights
        variances = self.indicators.add_up_matrix(covariances, inner).diagonal()
        products = self.indicators.add_up(inner * (covariances @ self.weights))
        return products / np.sqrt(variances) / self.fitted.deviation

    @cached_property
    def _portable(self) -> FittedWeights:
        return replace(self.fitted, distances=None)

    def scores_of(self, rows: Sample) -> ByRow:
        """Give the index of each row."""
        return rows.per_row(
            self._portable.scores, partial(pd.Series, name="score"), purpose="A score"
        )

    def per_row(
        self, compute: Callable[[Block], Floats], columns: pd.Index, purpose: str
    ) -> FrameByRow:
        """Compute some columns for each row of the fit."""
        return self.units.per_row(
            compute, partial(pd.DataFrame, columns=columns), purpose=purpose, columns=len(columns)
        )

    def projected(self, weights: Floats, columns: pd.Index, purpose: str) -> FrameByRow:
        """Compute Z W for each row of the fit."""
        return self.per_row(partial(self.fitted.standardize.project, weights), columns, purpose)

    def parts(self, weights: Floats, purpose: str) -> FrameByRow:
        """Give each indicator's part of each row's score, under some weights."""
        fitted = replace(self._portable, weights=weights, is_standard=False)
        return self.per_row(partial(fitted.contributions, self.indicators), self.names, purpose)

    def pillar_scores(self) -> FrameByRow:
        """Give each pillar's part of each row's score."""
        compute = partial(self._portable.pillar_scores, self.indicators)
        return self.per_row(compute, pd.Index(self.indicators.pillar_names), "A pillar's score")

    @cached_property
    def scores(self) -> pd.Series:
        """The index of each row in memory."""
        self.sample.require_memory("This")
        return self.scores_of(self.units)

    @cached_property
    def counts(self) -> Floats | None:
        """How many units each row stands for, if not one."""
        if self.sample.reader.counts is None:
            return None
        return self.units.array(lambda block: block.row_counts, "A rank")

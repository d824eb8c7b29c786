"""The weights of an index, their errors, and the scores that they give."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..core.blocks import Block
from ..core.covariance import Covariance, ErrorChoice
from ..core.errors import DataError, NoRowsError
from ..core.labels import label_index
from ..core.new_rows import new_rows
from ..core.results import SampleResults
from ..core.sample import Sample
from ..report.contrasts import ExportedTests
from ..report.exports import HypothesisTest
from . import covariance
from .indicators import Indicators
from .recipe import Fit, Recipe
from .screening import cutoff


def contributions_of(fit: Fit, indicators: Indicators, block: Block) -> np.ndarray:
    """Give each indicator's part of each row's score."""
    return indicators.add_up(fit.standardize(block) * fit.weights)


class WeightedResults(ExportedTests, SampleResults):
    """Weights, errors and scores. The errors are computed when first asked for."""

    def __init__(
        self,
        model: Any,
        recipe: Recipe,
        fit: Fit,
        errors: ErrorChoice,
        covariance: Covariance | None = None,
    ) -> None:
        if model._sample.source is None:
            fit = replace(fit, distances=None)
        self.model, self._recipe, self._fit, self._errors = model, recipe, fit, errors
        self._known_covariance = covariance
        self._sample: Sample = model._sample
        self._indicators: Indicators = model._indicators

    def _fields(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "recipe": self._recipe,
            "fit": self._fit,
            "errors": self._errors,
            "covariance": self._known_covariance,
        }

    def _settle(self) -> None:
        with suppress(DataError):
            self.bse  # noqa: B018

    def _by_indicator(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._names, name=name, copy=True)

    @property
    def _names(self) -> pd.Index:
        return label_index(self._indicators.names)

    @cached_property
    def params(self) -> pd.Series:
        """The same as ``weights``."""
        names = label_index(self._indicators.column_names)
        return pd.Series(self._fit.weights, names, name="weight", copy=True)

    @property
    def weights(self) -> pd.Series:
        """The weights per standard deviation; an ordinal indicator has one for each step."""
        return self.params.copy()

    @property
    def raw_weights(self) -> pd.Series:
        """The weights per original unit, of the negated column where it is reversed."""
        return (self.params / np.abs(self._fit.standardize.units)).rename("raw weight")

    @property
    def _terms(self) -> dict[Any, slice]:
        names, widths = self._indicators.names, self._indicators.widths
        places = zip(names, widths, widths.cumsum(), strict=True)
        return {name: slice(stop - width, stop) for name, width, stop in places}

    @property
    def score_variance(self) -> float:
        """The variance w'R w of the index, over the rows that gave the weights."""
        return float(self._fit.weights @ self._fit.correlations @ self._fit.weights)

    @property
    def _within_weights(self) -> np.ndarray:
        """The weights that combine each indicator's columns into one of unit variance."""
        fit, indicators = self._fit, self._indicators
        inner = np.where(indicators.widths[indicators.owners] > 1, fit.weights, 1)
        variances = indicators.add_up_matrix(fit.correlations, inner).diagonal()
        return inner / np.sqrt(variances)[indicators.owners]

    @property
    def correlations(self) -> pd.Series:
        """Each indicator's correlation with the index, after reversing and quantifying."""
        covariances = self._within_weights * (self._fit.correlations @ self._fit.weights)
        values = self._indicators.add_up(covariances) / np.sqrt(self.score_variance)
        return self._by_indicator(values, "correlation")

    @property
    def cov_type(self) -> str:
        """The kind of ``bse``: "bootstrap" also where the delta method does not apply."""
        return self._errors.kind

    @property
    def use_t(self) -> bool:
        """Whether tests use the t distribution, which they do with clusters."""
        return self._sample.clustered

    @property
    def df_resid_inference(self) -> float:
        """The number of clusters less 1, or infinity without clusters."""
        return self._covariance.units - 1 if self.use_t else np.inf

    @property
    def _covariance(self) -> Covariance:
        if self._known_covariance is None:
            sample, recipe, indicators = self._sample, self._recipe, self._indicators
            if self.cov_type == "bootstrap":
                found = covariance.resampled(sample, recipe, indicators, self._errors)
            elif self.model._from_matrix:
                found = covariance.normal_theory(self.nobs, recipe, self._fit, indicators)
            else:
                found = covariance.delta_method(sample, recipe, self._fit, indicators)
            self._known_covariance = _without_rounding(found, self._fit.weights)
        return self._known_covariance

    @property
    def cov_params_default(self) -> np.ndarray:
        """The covariance of the weights, as an array."""
        return self._covariance.matrix

    def test_equal_weights(self) -> HypothesisTest:
        """Test that all weights are equal, so that a sum of z-scores would do."""
        weights, found = self._fit.weights, self._covariance
        contrasts = np.diff(np.eye(len(weights)), axis=0)
        size, df = len(contrasts), self.df_resid_inference
        variance = contrasts @ found.matrix @ contrasts.T
        values, vectors = np.linalg.eigh(variance)
        if not size or values[0] <= max(1e-12 * values[-1], 1e-24):
            raise DataError(
                "Some differences of the weights have no sampling error, so there is nothing "
                "to test. That is so with two indicators, with duplicated ones, and with "
                "fewer rows, clusters or replicates than indicators."
            )
        wald = float((((contrasts @ weights) @ vectors) ** 2 / values).sum())
        hypothesis = "all weights are equal"
        if not self.use_t:
            return HypothesisTest(hypothesis, "chi2", wald, float(special.chdtrc(size, wald)), size)
        f, df = wald / size * (df - size + 1) / df, df - size + 1
        return HypothesisTest(hypothesis, "F", f, float(special.fdtrc(size, df, f)), size, df)

    def _per_row(self, compute: Any, columns: pd.Index, purpose: str) -> Any:
        label = partial(pd.DataFrame, columns=columns)
        return self._sample.per_row(compute, label, purpose=purpose, columns=len(columns))

    def _scores_of(self, rows: Sample) -> Any:
        fit = replace(self._fit, distances=None)
        return rows.per_row(fit.scores, partial(pd.Series, name="score"), purpose="A score")

    @cached_property
    def scores(self) -> Any:
        """The index of each row used; lazy under Dask."""
        return self._scores_of(self._sample)

    @cached_property
    def contributions(self) -> Any:
        """Each indicator's part of the score, in a column of its own."""
        compute = partial(contributions_of, self._fit, self._indicators)
        return self._per_row(compute, self._names, "A contribution")

    def predict(self, data: Any = None) -> Any:
        """Score new rows on the fitted scale. A row with a gap gets a missing score.

        Examples
        --------
        >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> res.predict({"food": 125, "apparel": 125, "entertainment": 125}).round(2).item()
        1.2
        """
        if data is None:
            return self._scores_of(self._sample)
        if not self.model._has_means:
            raise NoRowsError("Scores need the indicators' means. Give from_cov its means.")
        return self._scores_of(new_rows(self._sample, data, self.model._array_columns))

    @property
    def robust_distances(self) -> pd.Series:
        """Each row's distance from the bulk of the data, in a robust fit."""
        if not self._recipe.robust:
            raise NoRowsError("Distances come from screening. Fit with robust='mve' or 'mcd'.")
        index = self.scores.index
        return pd.Series(self._fit.distances, index, name="distance", copy=True)

    @property
    def outliers(self) -> pd.Index:
        """The labels of the rows that a robust fit flagged, and left out of the weights."""
        if not self._recipe.robust:
            return pd.Index([])
        distances = self.robust_distances
        return distances.index[distances > cutoff(len(self.params))]


def _without_rounding(found: Covariance, weights: np.ndarray) -> Covariance:
    """Give an exact zero to weights that no sample could change, such as two halves."""
    varies = found.errors > 1e-13 * np.abs(weights)
    return replace(found, matrix=found.matrix * varies * varies[:, None])

"""The results of the objective general index."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DataError
from ..core.labels import label_index
from ..core.matrices import check_independent
from ..core.saving import saved
from ..report import plots
from ..report.exports import Printable
from ..report.table import Document, Table
from .correlation import shrunk
from .indicators import steps
from .results import IndexResults

_CURVE_POINTS = 99


@dataclass(frozen=True, repr=False, eq=False)
class ResidualComponents(Printable):
    """Principal components of what the index leaves of the contributions.

    ``loadings`` has a row for each indicator, and ``scores`` one for each unit, or is
    None without the rows. ``variances`` is by component, largest first.
    """

    loadings: pd.DataFrame
    variances: pd.Series
    scores: Any

    @property
    def explained(self) -> pd.Series:
        """Each component's share of the residual variance."""
        return (self.variances / self.variances.sum()).rename("explained")

    def _document(self) -> Document:
        shares = pd.concat([self.variances, self.explained], axis=1)
        tables = [Table(shares, "Components"), Table(self.loadings, "Loadings")]
        return Document("Residual Principal Components", (), tables)


@saved("ogi-results")
class OGIResults(IndexResults):
    """The weights, scores and ranks of the objective general index.

    Examples
    --------
    >>> res = qs.OGI.from_formula("~ geometry", qs.datasets.load_exam()).fit()
    >>> res.category_scores["geometry"].round(3).tolist()
    [-3.412, -1.506, -0.495, 0.236, 1.398]
    """

    _title = "Objective General Index Results"

    def _own_facts(self) -> list[tuple[str, str]]:
        bins = f", {self._recipe.bins} bins" if self._recipe.bins else ""
        return [("Quantification", self._recipe.quantify + bins)]

    @property
    def _solved_matrix(self) -> np.ndarray:
        return shrunk(self._fit.correlations, self._fit.shrinkage)

    @property
    def shrinkage(self) -> float:
        """How far the correlations were shrunk toward zero."""
        return self._fit.shrinkage

    @property
    def indicator_weights(self) -> pd.Series:
        """One weight for each indicator, per standard deviation of its quantified values."""
        parts = self._indicators.add_up_matrix(self._fit.correlations, self._fit.weights)
        return self._by_indicator(np.sqrt(parts.diagonal()), "weight")

    @property
    def biunit(self) -> pd.DataFrame:
        """diag(w) S diag(w), whose rows sum to the importances; by indicator if two-stage."""
        matrix, weights = self._solved_matrix, self._fit.weights
        if self._recipe.quantify == "two-stage":
            return pd.DataFrame(
                self._indicators.add_up_matrix(matrix, weights), self._names, self._names
            )
        names = self.params.index
        return pd.DataFrame(matrix * weights * weights[:, None], names, names)

    def _quantified(self) -> dict[Any, pd.DataFrame]:
        """Give each level's or value's contribution, and the share of units below it."""
        standardize, indicators = self._fit.standardize, self._indicators
        raw, origin = (
            self._fit.weights / standardize.units,
            self._sample.design.layout.origin,
        )
        found = {}
        for (name, own), levels in zip(self._terms.items(), indicators.levels, strict=True):
            means = standardize.means[own]
            if levels:
                values, index = steps(len(levels)), label_index(levels)
                shares = 1 - (np.append(1, means) + np.append(means, 0)) / 2
            elif standardize.curves is not None:
                curve = standardize.curves[own.start]
                places = np.unique(
                    np.linspace(0, len(curve.x) - 1, _CURVE_POINTS).round().astype(int)
                )
                values, shares = curve.y[places, None], curve.shares[places]
                index = pd.Index(curve.x[places] + origin[own.start])
            else:
                continue
            found[name] = pd.DataFrame(
                {"share": shares, "score": (values - means) @ raw[own]}, index
            )
        return found

    @property
    def category_scores(self) -> pd.Series:
        """What each level of each ordinal indicator adds to the index.

        In a functional or normal-scores fit, a number is listed at up to 99 of its values.
        """
        found = self._quantified()
        names = [name for name, table in found.items() for _ in table.index]
        levels = [level for table in found.values() for level in table.index]
        columns = [
            pd.factorize(pd.Index(x, dtype=object, tupleize_cols=False)) for x in (names, levels)
        ]
        codes, labels = zip(*columns, strict=True)
        index = pd.MultiIndex(labels, codes, names=["indicator", "level"])
        scores = [score for table in found.values() for score in table["score"]]
        return pd.Series(scores, index, float, name="score")

    def residual_pca(self) -> ResidualComponents:
        """Give the principal components of X diag(w) (I - 1ν'/Σν), as in section 9.2.

        They are uncorrelated with the index, and show what else the indicators measure.

        Returns
        -------
        ResidualComponents
            Has ``loadings``, ``variances``, ``explained`` and ``scores``.
        """
        if len(self._names) < 2:
            raise DataError("A single indicator is the index, and leaves no residual.")
        fit, indicators = self._fit, self._indicators
        parts = indicators.add_up_matrix(fit.correlations, fit.weights)
        # Each contribution's slope on the index is ν/Σν, unless S was shrunk.
        residual = np.eye(len(parts)) - parts.sum(axis=0) / parts.sum()
        values, vectors = np.linalg.eigh(residual.T @ parts @ residual)
        values, vectors = values[:0:-1].clip(0), vectors[:, :0:-1]
        vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(len(values))])
        columns = pd.RangeIndex(1, len(values) + 1, name="component")
        scores = None
        if self._sample.source is not None:
            directions = (residual @ vectors)[indicators.owners] * fit.weights[:, None]
            scores = self._per_row(
                partial(fit.standardize.project, directions), columns, "residual_pca()"
            )
        variances = pd.Series(values, columns, name="variance")
        return ResidualComponents(pd.DataFrame(vectors, self._names, columns), variances, scores)

    def dual(self) -> Any:
        """Give the dual data X S⁻¹, whose weights are ν/w and whose index is the same.

        Each column is, up to a factor, what the other indicators leave unexplained of one
        (appendix A.2). Reversed columns enter negated.
        """
        correlations = self._fit.correlations
        check_independent(correlations, list(self.params.index), "there are no dual data")
        inverse = np.linalg.inv(correlations) / np.abs(self._fit.standardize.units)
        return self._per_row(
            partial(self._fit.standardize.project, inverse), self.params.index, "dual()"
        )

    def plot_quantification(self, ax: Any = None) -> Any:
        """Draw the scores of the ordinal levels or fitted curves, and return the axes."""
        if not (lines := self._quantified()):
            raise DataError(
                "Nothing was quantified: all indicators are numbers. Use ordered "
                "Categoricals, or quantify='functional'."
            )
        return plots.curves(lines, ax)

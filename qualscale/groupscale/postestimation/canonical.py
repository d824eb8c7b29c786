"""All the dimensions of the eigenproblem, as discriminant analysis reports them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ...passes.sample import Sample
from ...report.document import Document, Table
from ...report.exports import Printable
from ...rows.frames import Data, FrameByRow
from ..fit import Fit

# A dimension with an eigenvalue below this has no direction of its own.
_EMPTY = 1e-13


class Canonical(Printable):
    """The canonical variates, each with unit pooled variance within the levels.

    Attributes
    ----------
    coef : DataFrame
        Coefficients of the centred regressors, with a column for each dimension.
    standardized : DataFrame
        The same, per pooled within-level standard deviation.
    structure : DataFrame
        Pooled within-level correlations of the regressors with the variates.
    centroids : DataFrame
        Each level's mean of the variates.
    """

    def __init__(self, fit: Fit, rows: Callable[[Data | None], Sample]) -> None:
        fit.refuse_absorbed("Discriminant analysis", "See eigenvalues and test_dimensions().")
        projection, scores, names = (
            fit.projection,
            fit.by_level(fit.scores, "score"),
            fit.sample.design.names,
        )
        geometry, scatter = projection.geometry, projection.scatter
        values, vectors = geometry.spectrum
        real = (values > min(_EMPTY, values[0] / 2)) & (np.arange(len(values)) < fit.columns)
        values, vectors = values[real], vectors[:, real]
        # The first dimension rises with the scores, and the others from first to last level.
        rises = vectors[-1] - vectors[0]
        rises[0] = (geometry.counts * scores.to_numpy()) @ vectors[:, 0]
        df = scatter.nobs - len(scores)
        units = np.where(rises < 0, -1, 1) * np.sqrt(df / (values * (1 - values)))
        coef = projection.slopes(vectors) * units
        spreads = np.sqrt(scatter.within.diagonal() / df)[:, None]
        columns = pd.RangeIndex(1, len(values) + 1, name="dimension")
        self.coef = pd.DataFrame(coef, names, columns)
        self.standardized = pd.DataFrame(coef * spreads, names, columns)
        self.structure = pd.DataFrame(scatter.within @ coef / df / spreads, names, columns)
        self.centroids = pd.DataFrame(scatter.deviations @ coef, scores.index, columns)
        self._apply = partial(projection.apply, coefficients=coef.copy())
        self._rows = rows

    def transform(self, data: Data | None = None) -> FrameByRow:
        """Place observations on the canonical dimensions.

        Parameters
        ----------
        data : frame, optional
            New observations; by default, those of the fit.

        Returns
        -------
        DataFrame
            A row for each observation, and a column for each dimension.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.canonical().transform(labor[:5]).shape
        (5, 2)
        """
        columns = self.coef.columns
        label = partial(pd.DataFrame, columns=columns)
        rows = self._rows(data)
        return rows.per_row(self._apply, label, purpose="transform()", columns=len(columns))

    def _document(self) -> Document:
        tables = [
            Table(self.coef, "Raw coefficients"),
            Table(self.standardized, "Standardized coefficients"),
            Table(self.structure, "Structure (within-level correlations)"),
            Table(self.centroids, "Centroids"),
        ]
        return Document("Canonical Dimensions", (), tables)

"""What an objective index leaves of its indicators, and their dual."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import DataError
from ...moments.matrices import check_independent
from ...report.document import Document, Table
from ...report.exports import Printable
from ...rows.frames import FrameByRow
from ..fit import Fit


@dataclass(frozen=True, repr=False, eq=False)
class ResidualComponents(Printable):
    """Principal components of what the index leaves of the contributions.

    ``loadings`` has a row for each indicator, and ``scores`` one for each unit, or is
    None without the rows. ``variances`` is by component, largest first.
    """

    loadings: pd.DataFrame
    variances: pd.Series
    scores: FrameByRow | None

    @property
    def explained(self) -> pd.Series:
        """Each component's share of the residual variance."""
        return (self.variances / self.variances.sum()).rename("explained")

    def _document(self) -> Document:
        shares = pd.concat([self.variances, self.explained], axis=1)
        tables = [Table(shares, "Components"), Table(self.loadings, "Loadings")]
        return Document("Residual Principal Components", (), tables)


def residual_pca(fit: Fit) -> ResidualComponents:
    """Give the principal components of X diag(w) (I - 1ν'/Σν), as in Sei's section 9.2."""
    if len(fit.names) < 2:
        raise DataError("A single indicator is the index, and leaves no residual.")
    parts = fit.indicators.add_up_matrix(fit.fitted.correlations, fit.weights)
    # Each contribution's slope on the index is ν/Σν, unless S was shrunk.
    residual = np.eye(len(parts)) - parts.sum(axis=0) / parts.sum()
    values, vectors = np.linalg.eigh(residual.T @ parts @ residual)
    values = values[:0:-1].clip(0)
    vectors = vectors[:, :0:-1]
    leading = (np.abs(vectors) > np.abs(vectors).max(axis=0) - 1e-9).argmax(axis=0)
    vectors = vectors * np.sign(vectors[leading, range(len(values))])
    columns = pd.RangeIndex(1, len(values) + 1, name="component")
    scores = None
    if fit.sample.source is not None:
        directions = (residual @ vectors)[fit.indicators.owners] * fit.weights[:, None]
        scores = fit.projected(directions, columns, "residual_pca()")
    return ResidualComponents(
        pd.DataFrame(vectors, fit.names, columns),
        pd.Series(values, columns, name="variance"),
        scores,
    )


def dual(fit: Fit) -> FrameByRow:
    """Give X S⁻¹, as in Sei's appendix A.2."""
    staged = fit.options.quantify == "two-stage" and len(fit.weights) > len(fit.names)
    if fit.fitted.shrinkage or staged:
        raise DataError(
            "The weights of a shrunk or two-stage fit do not solve the equation for its columns' "
            "own covariances, so no dual data give the same index. Take the dual of a plain fit."
        )
    check_independent(fit.fitted.correlations, list(fit.columns), "there are no dual data")
    inverse = np.linalg.inv(fit.fitted.correlations) / np.abs(fit.fitted.standardize.units)
    return fit.projected(inverse, fit.columns, "dual()")

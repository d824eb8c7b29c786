"""The parts of an objective index: its levels' scores, what it leaves unexplained, and its dual."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...errors import DataError
from ...moments.matrices import check_independent
from ...report.document import Document, Table
from ...report.exports import Printable
from ...rows.frames import FrameByRow
from ...rows.labels import label_index, pair_index
from ..fit import Fit

_CURVE_POINTS = 99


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
    parts = fit.indicators.add_up_matrix(fit.fitted.correlations, fit.fitted.scoring)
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
        directions = (residual @ vectors)[fit.indicators.owners] * fit.fitted.scoring[:, None]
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


def grades_of(fit: Fit, name: Label) -> tuple[list[Label], Floats]:
    """List an ordinal indicator's grades with their steps. A reference group may lack some."""
    design = fit.sample.design
    (product,) = next(term for term in design.terms if term.name == name).products
    variable = design.variables[product.variables[0]]
    is_listed = np.array(variable.counts or [1] * len(variable.levels), bool) | bool(fit.everyone)
    return list(compress(variable.levels, is_listed)), np.asarray(product.contrasts[0])[is_listed]


def quantified(fit: Fit) -> dict[Label, pd.DataFrame]:
    """Give each level's or value's contribution, and the share of units below it."""
    standardize = fit.fitted.standardize
    indicators = fit.indicators
    found = {}
    raw = fit.fitted.scoring / standardize.units
    origin = fit.sample.design.origin
    for (name, own), levels in zip(indicators.slices.items(), indicators.levels, strict=True):
        means = standardize.means[own]
        curve = standardize.curves and standardize.curves[own.start]
        if levels:
            grades, values = grades_of(fit, name)
            index = label_index(grades)
            shares = 1 - (np.append(1, means) + np.append(means, 0)) / 2
            shares = np.interp(values.sum(axis=1), range(len(levels)), shares)
        elif curve:
            places = np.unique(np.linspace(0, len(curve.x) - 1, _CURVE_POINTS).round().astype(int))
            values = curve.y[places, None]
            shares = curve.shares[places]
            index = pd.Index(curve.x[places] + origin[own.start])
        else:
            continue
        found[name] = pd.DataFrame({"share": shares, "score": (values - means) @ raw[own]}, index)
    return found


def category_scores(fit: Fit) -> pd.Series:
    """List those contributions by indicator and level."""
    found = quantified(fit)
    index = pair_index(
        [(name, level) for name, x in found.items() for level in x.index], ["indicator", "level"]
    )
    return pd.Series(
        [score for x in found.values() for score in x["score"]], index, float, name="score"
    )

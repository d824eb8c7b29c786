"""Scores for rows with missing values, from the indicators that a row has.

``fill=True`` predicts the missing ones. That suits a ranking, but it pulls each unit towards the
mean, and so shrinks a difference between groups. ``fill="available"`` scales up the weights of the
indicators that a row has, which does not.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...arrays import Floats, Mask
from ...errors import DataError, NoRowsError, show
from ...inference.cache import cached
from ...moments.blocks import Block
from ...passes.jobs import Job
from ...passes.sample import NewRows, Sample
from ...rows.frames import ByRow
from ..fit import Fit
from ..maths.fitting import FittedWeights

Fill: TypeAlias = bool | Literal["available"]

_INTENSITIES = np.geomspace(1e-6, 0.999, 60)


@dataclass(frozen=True)
class Filler:
    """The inverse of the correlations, shrunk as far as prediction gains by it."""

    precision: Floats

    @classmethod
    def of(cls, correlations: Floats, nobs: float) -> Filler:
        """Choose the shrinkage by generalised cross-validation of each column on the others."""
        values, vectors = np.linalg.eigh(correlations)
        values = values.clip(0)
        s = _INTENSITIES[:, None]
        size = len(values)
        inverses = 1 / ((1 - s) * values + s)
        diagonals = inverses @ vectors.T**2
        errors = (values * inverses**2) @ vectors.T**2 / diagonals**2
        used = ((1 - s) * values * inverses).sum(axis=1) * (size - 1) / size + 1
        expected = errors.mean(axis=1) / np.maximum(1 - used / (nobs or np.inf), 1e-9) ** 2
        # Pairwise correlations have false zeros among their eigenvalues, so a floor is needed.
        ridge = values.clip(max=1).mean() * size / (nobs or np.inf)
        best = np.where(ridge / (1 + ridge) <= _INTENSITIES, expected, np.inf).argmin()
        # Rescaled, so that the variances that it implies are those expected out of sample.
        return cls(
            vectors * inverses[best] @ vectors.T * (1 / diagonals[best]).mean() / expected[best]
        )

    def __call__(self, z: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Fill the gaps of standardised rows, and give the error that this leaves in Z w."""
        gaps = np.isnan(z)
        filled = np.nan_to_num(z)
        errors = np.zeros(len(z))
        rows = np.flatnonzero(gaps.any(axis=1))
        patterns, which, counts = np.unique(
            gaps[rows], axis=0, return_inverse=True, return_counts=True
        )
        groups = np.split(rows[which.ravel().argsort(kind="stable")], counts.cumsum())
        for missing, own in zip(patterns, groups, strict=False):
            spread = np.linalg.inv(self.precision[np.ix_(missing, missing)])
            filled[np.ix_(own, missing)] = -filled[own] @ self.precision[:, missing] @ spread
            errors[own] = np.sqrt(weights[missing] @ spread @ weights[missing])
        return filled, errors


@dataclass(frozen=True)
class Available:
    """Fills a gap so that the index is that of the other indicators, with larger weights."""

    sizes: Floats  # each indicator's absolute weight, shared equally among its columns
    covariances: Floats

    @classmethod
    def of(cls, fit: Fit) -> Available:
        """Take a fit's weights."""
        indicators = fit.indicators
        sizes = np.abs(fit.fitted.indicator_weights(indicators)) / indicators.widths
        return cls(sizes[indicators.owners], fit.fitted.covariances)

    def factors(self, z: Floats) -> Floats:
        """Give what multiplies each column's weight in each row: 0 in a gap, else 1 or more."""
        observed = ~np.isnan(z)
        shares = observed @ self.sizes / self.sizes.sum()
        return observed / np.where(shares > 0, shares, np.nan)[:, None]

    def __call__(self, z: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Fill the gaps of standardised rows, and give the error that this leaves in Z w."""
        factors = self.factors(z)
        scores = (np.nan_to_num(z) * factors) @ weights
        filled = np.where(np.isnan(z), np.outer(scores, self.sizes / self.sizes.sum() / weights), z)
        changes = (factors - 1) * weights
        return filled, np.sqrt(((changes @ self.covariances) * changes).sum(axis=1).clip(0))


def check_fill(fill: Fill) -> None:
    """Refuse anything but True, False or "available"."""
    if not isinstance(fill, bool | np.bool_) and not (
        isinstance(fill, str) and fill == "available"
    ):
        raise DataError(f"fill must be True, False or 'available', not {show(fill)}.")


def _complete(block: Block) -> float:
    return float(block.row_counts @ ~np.isnan(block.numbers).any(axis=1))


@cached("complete")
def _counted(fit: Fit) -> float:
    return fit.sample.total(Job(_complete), "A count of complete rows")


def complete_units(fit: Fit) -> float | None:
    """Count the units of a pairwise fit that have no gap, if that is known or can be."""
    try:
        return _counted(fit) if fit.options.pairwise else None
    except NoRowsError:
        return None


def with_gaps(rows: Sample) -> Sample:
    """See every row that has a value, with its gaps as NaN."""
    if rows.reader.missing == "pairwise":
        return rows
    if loose := [x.factor.name for x in rows.design.variables if not x.portable]:
        raise DataError(
            f"{loose[0]!r} depends on the other rows, so the incomplete rows would change it. "
            "Make it a column of the data before the fit."
        )
    reader = replace(rows.reader.for_estimates(), missing="pairwise")
    wider = NewRows.of(rows, rows.source, reader)
    return replace(wider, design=replace(rows.design, tabulate=False))


def filler(fit: Fit, fill: Fill) -> Filler | Available:
    """Make the rule that fills the gaps."""
    if fill == "available":
        return Available.of(fit)
    if fit.options.robust and fit.options.standardize == "all":
        raise DataError(
            "fill=True needs the means of the rows that gave the correlations. Use "
            "standardize='clean'."
        )
    count = fit.sample.count
    missing = np.mean([count.gaps.get(x, 0) for x in fit.sample.design.columns])
    pairs = (1 - missing / max(count.rows, 1)) ** 2  # the share of rows that have a given pair
    size = count.effective * (pairs if fit.options.pairwise else 1) - fit.fitted.flagged
    return Filler.of(fit.fitted.correlations, size)


def filled_rows(fit: Fit, rows: Block, fill: Fill) -> tuple[Block, Floats, Mask]:
    """Fill some rows; give the error of each one's score, and which indicators it lacked."""
    standardize = fit.fitted.standardize
    z = standardize(rows)
    filled, noise = filler(fit, fill)(z, fit.fitted.scoring)
    is_missing = np.isnan(fit.indicators.add_up(z))
    return rows.with_columns(rows.origin, standardize.undone(filled)), noise, is_missing


def empty_units(fit: Fit) -> pd.Index:
    """Give the labels of the rows that even filling cannot score."""
    rows = with_gaps(fit.units)
    listed = NewRows.of(rows, rows.source, rows.reader.for_estimates())
    counts = listed.per_row(lambda block: block.row_counts, pd.Series, purpose="ranking()")
    return counts.index[counts.isna()]


def _filled_scores(fitted: FittedWeights, fill: Filler | Available, block: Block) -> Floats:
    return fill(fitted.standardize(block), fitted.scoring)[0] @ fitted.scoring


def filled_scores(fit: Fit, rows: Sample, fill: Fill) -> ByRow:
    """Give each row's score from the indicators that it has."""
    compute = partial(_filled_scores, replace(fit.fitted, distances=None), filler(fit, fill))
    return with_gaps(rows).per_row(
        compute, partial(pd.Series, name="score"), purpose="A filled score"
    )

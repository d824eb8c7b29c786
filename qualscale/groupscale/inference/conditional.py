"""The conditional test, which allows for a regressor's part in choosing the scores.

The scores make the regressors look as important as they can. If the tested regressors largely
determine them, a t or Wald statistic is therefore too large. This test asks instead how often
regressors without any effect would raise the largest eigenvalue to the λ that the fit found.

With T the cross-products of the centred dummies D, B₀ the part of them that the other regressors
explain, and c = D'x̃ for the tested regressor's residual x̃ of length 1, the eigenvalue exceeds λ
just when c'(λT - B₀)⁻¹c exceeds 1. That is a weighted sum of χ² variables. All of it is written
here in the fit's eigenvectors, where T = I and B₀ + c c' is diagonal.

A reported p-value is the larger of the usual test's and this one's, so this one is its *floor*.
Neither would do alone: the conditional test rejects too often when a treatment spreads the answers
without moving them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Floats
from ...errors import NoRowsError, warn
from ...inference.cache import cached
from ...inference.sandwich import meat_job
from ...moments.blocks import Block
from ...moments.design_rows import row_products
from ..fit import Fit
from ..maths.geometry import Projection
from . import joint
from .equations import inflated, leverages
from .relation import MOST_RESTRICTIONS

# The scale stands without a regressor if the lesser weights add up to no more than this.
STANDS = 0.05
_SAFETY = 4  # how far a sandwich may exceed the bound that the moments suggest
_BATCH = 48  # the columns of influence that share one matrix product


class Restriction(NamedTuple):
    """The hypothesis that q combinations of the slopes are zero."""

    sides: Floats  # k x q: takes a centred row to x̃, whose columns are orthonormal
    products: Floats  # q x (G - 1): c, for each of those columns


@dataclass(frozen=True)
class Spectrum:
    """All that the test needs of a fit's moments."""

    eigenvalues: Floats
    slopes: Floats  # of each eigenvector's scores
    inverse: Floats  # of the regressors' cross-products
    df_resid: float

    @classmethod
    def of(cls, projection: Projection, df_resid: float) -> Spectrum:
        """Take the dimensions of a projection."""
        eigenvalues, scores = projection.geometry.spectrum
        return cls(eigenvalues, projection.slopes(scores), projection.inverse, df_resid)

    @property
    def gaps(self) -> Floats:
        """How far each eigenvalue lies below the first."""
        return self.eigenvalues[0] - self.eigenvalues

    def restriction(self, rows: Floats) -> Restriction:
        """Turn the hypothesis R b = 0 into orthonormal columns x̃."""
        used = np.flatnonzero(rows.any(axis=0))
        rows = rows[rows.any(axis=1)][:, used]
        variance = rows @ self.inverse[np.ix_(used, used)] @ rows.T
        units = np.sqrt(variance.diagonal())
        values, vectors = np.linalg.eigh(variance / np.outer(units, units))
        distinct = values > 1e-11 * values[-1]
        whitened = (vectors[:, distinct] / np.sqrt(values[distinct])).T / units @ rows
        return Restriction(self.inverse[:, used] @ whitened.T, whitened @ self.slopes[used])

    def classical_variance(self, restriction: Restriction) -> Floats:
        """Give (T - B₀)/df, the variance of c for one column of x̃, if all rows have one spread."""
        c = restriction.products
        return (np.diag(1 - self.eigenvalues) + c.T @ c) / (self.df_resid + len(c))

    def pvalue(self, restriction: Restriction, variance: Floats) -> float:
        """Give the conditional p-value, or 0 if the scale stands without these regressors.

        ``variance`` is that of all of c, or that of each of its rows if they are independent.
        Several regressors are tested by the sum of their quadratic forms.
        """
        c = restriction.products
        count, size = c.shape
        room, directions = np.linalg.eigh(np.diag(self.gaps) + c.T @ c)  # λT - B₀
        whitener = directions / np.sqrt(np.maximum(room, 1e-13 * self.eigenvalues[0]))
        statistic = float(((c @ whitener) ** 2).sum())

        copies = len(variance) // size
        whitener = np.kron(np.eye(copies), whitener)
        weights = np.linalg.eigvalsh(whitener.T @ variance @ whitener)[::-1].clip(0)
        weights = weights.repeat(count // copies)
        if weights[count:].sum() <= STANDS * count:
            return 0.0
        return weighted_chi2_tail(weights, statistic)


def weighted_chi2_tail(weights: Floats, bound: float) -> float:
    """Give P(Σ w χ²₁ > bound), from the χ² that has the same three moments (Imhof 1961)."""
    first, second, third = (float((weights**power).sum()) for power in (1, 2, 3))
    df = second**3 / third**2
    return float(special.chdtrc(df, max(0.0, df + (bound - first) * np.sqrt(df / second))))


@dataclass(frozen=True)
class WithoutRows:
    """The test without the rows: exact for classical errors or one slope, and else approximate."""

    spectrum: Spectrum
    design_effect: float | None  # the sandwich over the classical variance; None if classical
    by_slope: Floats | None = None  # each slope's own least p-value, if the rows gave it

    def __call__(self, hypotheses: Sequence[Floats]) -> Floats:
        """Give the least p-value of each hypothesis R b = 0."""
        least = np.zeros(len(hypotheses))
        is_approximate = False
        for i, rows in enumerate(hypotheses):
            slopes = np.flatnonzero(rows.any(axis=0))
            if len(slopes) == 1 and self.by_slope is not None:
                least[i] = self.by_slope[slopes[0]]
            elif len(slopes):
                restriction = self.spectrum.restriction(rows)
                variance = self.spectrum.classical_variance(restriction)
                least[i] = self.spectrum.pvalue(restriction, variance * (self.design_effect or 1))
                is_approximate |= self.design_effect is not None and least[i] > 0
        if is_approximate:
            warn(
                "This p-value allows for the estimated scores only approximately, since the rows "
                "are not at hand. Make the test before the data are removed."
            )
        return least


def no_floor(hypotheses: Sequence[Floats]) -> Floats:
    """Leave every p-value as it is."""
    return np.zeros(len(hypotheses))


def _surely_stands(fit: Fit) -> bool:
    """Tell from the moments that no regressor can decide the scale.

    The lesser weights add up to at most Σ V_jj / (λ₁ - λ_j). Since x̃ has length 1, a sandwich's
    V_jj is about at most the squared score of the most extreme level, times the rows in a cluster.
    """
    if fit.estimate.is_known:
        return True
    values, scores = fit.projection.geometry.spectrum
    gaps = np.maximum(values[0] - values[1:], 1e-300)
    if fit.cov_spec.kind.is_classical:
        return bool((1 / gaps).sum() / fit.df_resid <= STANDS)
    units = min(fit.sample.count.effective, joint.degrees_of_freedom(fit) + 1)
    most_extreme = (scores[:, 1:] ** 2 / gaps).sum(axis=1).max()
    return bool(_SAFETY * most_extreme * fit.nobs / units <= STANDS)


def _influence(
    projection: Projection, batch: Sequence[Restriction], corrects_leverage: bool, block: Block
) -> tuple[None, Floats]:
    """Give x̃ ⊗ r for each restriction, where r is what the other regressors leave of D."""
    scores = projection.geometry.spectrum[1]
    unexplained = block.score(scores) - projection.apply(block, projection.slopes(scores))
    hats = leverages(projection, block) if corrects_leverage else None
    parts = []
    for restriction in batch:
        tested = projection.apply(block, restriction.sides)
        residuals: Floats = unexplained + tested @ restriction.products
        if hats is not None:
            of_others = hats - block.unit_weights * (tested**2).sum(axis=1)
            residuals = inflated(residuals, of_others[:, None])
        parts.append(row_products(tested, residuals))
    return None, np.hstack(parts)


def _batches(restrictions: Sequence[Restriction]) -> Iterator[list[Restriction]]:
    batch: list[Restriction] = []
    for restriction in restrictions:
        if batch and sum(x.products.size for x in [*batch, restriction]) > _BATCH:
            yield batch
            batch = []
        batch.append(restriction)
    yield batch


def _sandwiches(fit: Fit, restrictions: Sequence[Restriction]) -> list[Floats]:
    """Give the variance of c for each restriction, in one pass."""
    corrects_leverage = fit.cov_spec.kind.corrects_leverage and not fit.sample.clustered
    batches = list(_batches(restrictions))
    jobs = []
    for batch in batches:
        influence = partial(_influence, fit.projection, batch, corrects_leverage)
        width = sum(restriction.products.size for restriction in batch)
        jobs.append(meat_job(fit.sample, fit.cov_spec.sampling, influence, width))
    meats = fit.within.run(*jobs, purpose="A p-value")
    variances = []
    for batch, meat in zip(batches, meats, strict=True):
        variance = meat.outer
        if fit.cov_spec.kind.for_few_units and fit.sample.clustered and not meat.centred:
            variance = meat.about_mean  # as a jackknife does; else c inflates its own variance
        elif not corrects_leverage:
            variance = variance * joint.small_sample_factor(fit, meat.units)
        start = 0
        for restriction in batch:
            place = slice(start, start + restriction.products.size)
            variances.append(variance[place, place])
            start = place.stop
    return variances


@cached("conditional")
def _of_each_slope(fit: Fit) -> tuple[Floats, float]:
    """Give each slope's least p-value under a sandwich, and their mean design effect."""
    spectrum = Spectrum.of(fit.projection, fit.df_resid)
    restrictions = [spectrum.restriction(rows) for rows in np.eye(fit.columns)[:, None]]
    variances = _sandwiches(fit, restrictions)
    least = list(map(spectrum.pvalue, restrictions, variances))
    classical = sum(spectrum.classical_variance(x).trace() for x in restrictions)
    return np.array(least), float(sum(x.trace() for x in variances) / classical)


def without_rows(fit: Fit) -> Callable[[Sequence[Floats]], Floats]:
    """Give the nearest test that needs no rows."""
    return no_floor if _surely_stands(fit) else _without_rows(fit)


def _without_rows(fit: Fit) -> WithoutRows:
    spectrum = Spectrum.of(fit.projection, fit.df_resid)
    if fit.cov_spec.kind.is_classical:
        return WithoutRows(spectrum, None)
    try:
        by_slope, design_effect = _of_each_slope(fit)
    except NoRowsError:  # an earlier release removed them, or the scale stood without the test
        return WithoutRows(spectrum, fit.nobs / fit.sample.count.effective)
    return WithoutRows(spectrum, design_effect, by_slope)


def variances(fit: Fit, restrictions: Sequence[Restriction]) -> list[Floats]:
    """Give the variance of c for each restriction on one slope; without rows, approximately."""
    if not fit.cov_spec.kind.is_classical and fit.sample.source is not None:
        return _sandwiches(fit, restrictions)
    test = _without_rows(fit)
    return [(test.design_effect or 1) * test.spectrum.classical_variance(x) for x in restrictions]


def least_pvalues(fit: Fit, hypotheses: Sequence[Floats]) -> Floats:
    """Give the floor of each hypothesis R b = 0, for R with k columns; 0 where the t test holds."""
    if _surely_stands(fit) or fit.cov_spec.kind.is_classical or fit.sample.source is None:
        return without_rows(fit)(hypotheses)
    by_slope, design_effect = _of_each_slope(fit)
    spectrum = Spectrum.of(fit.projection, fit.df_resid)
    least = np.zeros(len(hypotheses))
    exact: dict[int, Restriction] = {}
    for i, rows in enumerate(hypotheses):
        slopes = np.flatnonzero(rows.any(axis=0))
        if len(slopes) <= 1:
            least[i] = by_slope[slopes].sum()
        elif len(rows) * len(spectrum.gaps) > MOST_RESTRICTIONS:
            restriction = spectrum.restriction(rows)
            least[i] = spectrum.pvalue(
                restriction, spectrum.classical_variance(restriction) * design_effect
            )
        else:
            exact[i] = spectrum.restriction(rows)
    if restrictions := list(exact.values()):
        least[list(exact)] = list(
            map(spectrum.pvalue, restrictions, _sandwiches(fit, restrictions))
        )
    return least


def of_slopes(fit: Fit) -> Floats:
    """Give the floor of each slope's p-value."""
    return least_pvalues(fit, list(np.eye(fit.columns)[:, None]))

"""The least p-value that a hypothesis about the slopes may have, under the fit's kind of errors.

A reported p-value is the larger of the usual test's and the conditional test's. Neither would do
alone: the conditional test rejects too often when a treatment spreads the answers without moving
them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Floats
from ...errors import NoRowsError, warn
from ...inference.cache import cached
from ...inference.sandwich import Meat, meat_job
from ...moments.blocks import Block
from ...moments.products import row_products
from ..fit import Fit
from ..maths.conditional import STANDS, Restriction, Spectrum
from ..maths.geometry import Projection
from . import joint, leverage
from .relation import MOST_RESTRICTIONS

_SAFETY = 4  # how far a sandwich may exceed the bound that the moments suggest
_BATCH = 48  # the columns of influence that share one matrix product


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
    leverages = leverage.of_rows(projection, block) if corrects_leverage else None
    parts = []
    for restriction in batch:
        tested = projection.apply(block, restriction.sides)
        residuals: Floats = unexplained + tested @ restriction.products
        if leverages is not None:
            of_others = leverages - block.unit_weights * (tested**2).sum(axis=1)
            residuals = leverage.inflated(residuals, of_others[:, None])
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


def _variance_of_sum(fit: Fit, meat: Meat) -> Floats:
    """With few clusters, centre their sums, as a jackknife does; else c inflates its variance."""
    if fit.cov_spec.kind.for_few_units and fit.sample.clustered and not meat.centred:
        return meat.about_mean
    return joint.small_sample_factor(fit, meat.units) * meat.outer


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
        variance = meat.outer if corrects_leverage else _variance_of_sum(fit, meat)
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
    restrictions = [spectrum.restriction(rows) for rows in _single_slopes(fit)]
    variances = _sandwiches(fit, restrictions)
    least = list(map(spectrum.pvalue, restrictions, variances))
    classical = sum(spectrum.classical_variance(x).trace() for x in restrictions)
    return np.array(least), float(sum(x.trace() for x in variances) / classical)


def _single_slopes(fit: Fit) -> Iterator[Floats]:
    return (np.eye(1, fit.columns, j) for j in range(fit.columns))


def without_rows(fit: Fit) -> Callable[[Sequence[Floats]], Floats]:
    """Give the nearest test that needs no rows."""
    if _surely_stands(fit):
        return no_floor
    spectrum = Spectrum.of(fit.projection, fit.df_resid)
    if fit.cov_spec.kind.is_classical:
        return WithoutRows(spectrum, None)
    return WithoutRows(spectrum, _design_effect(fit), _by_slope(fit))


def variances(fit: Fit, restrictions: Sequence[Restriction]) -> list[Floats]:
    """Give the variance of c for each restriction on one slope; without rows, approximately."""
    is_classical = fit.cov_spec.kind.is_classical
    if not is_classical and fit.sample.source is not None:
        return _sandwiches(fit, restrictions)
    spectrum = Spectrum.of(fit.projection, fit.df_resid)
    design_effect = 1.0 if is_classical else _design_effect(fit)
    return [design_effect * spectrum.classical_variance(x) for x in restrictions]


def _design_effect(fit: Fit) -> float:
    try:
        return _of_each_slope(fit)[1]
    except NoRowsError:  # an earlier release removed them, or the scale stood without the test
        return fit.nobs / fit.sample.count.effective


def _by_slope(fit: Fit) -> Floats | None:
    try:
        return _of_each_slope(fit)[0]
    except NoRowsError:
        return None


def of_slopes(fit: Fit) -> Floats:
    """Give the least p-value of each slope."""
    if _surely_stands(fit):
        return np.zeros(fit.columns)
    return least_pvalues(fit, list(_single_slopes(fit)))


def least_pvalues(fit: Fit, hypotheses: Sequence[Floats]) -> Floats:
    """Give the least p-value of each hypothesis R b = 0; 0 where the usual test holds."""
    if fit.cov_spec.kind.is_classical or _surely_stands(fit):
        return without_rows(fit)(hypotheses)
    by_slope = _by_slope(fit)
    if by_slope is None or fit.sample.source is None:
        return without_rows(fit)(hypotheses)

    spectrum = Spectrum.of(fit.projection, fit.df_resid)
    least = np.zeros(len(hypotheses))
    exact: dict[int, Restriction] = {}
    for i, rows in enumerate(hypotheses):
        slopes = np.flatnonzero(rows.any(axis=0))
        if len(slopes) <= 1:
            least[i] = by_slope[slopes].sum()
        elif len(rows) * len(spectrum.gaps) > MOST_RESTRICTIONS:
            restriction = spectrum.restriction(rows)
            variance = spectrum.classical_variance(restriction) * _of_each_slope(fit)[1]
            least[i] = spectrum.pvalue(restriction, variance)
        else:
            exact[i] = spectrum.restriction(rows)
    if exact:
        restrictions = list(exact.values())
        least[list(exact)] = list(
            map(spectrum.pvalue, restrictions, _sandwiches(fit, restrictions))
        )
    return least

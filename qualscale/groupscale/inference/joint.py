"""The joint covariance of the intercept, the slopes, the scores and R², in that order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats, Label
from ...design.sample import Job
from ...errors import DataError, NoRowsError
from ...inference.covariance import Covariance
from ...inference.nesting import nested_effects
from ...inference.resampling import resampled_moments
from ...inference.sandwich import Meat, meat_job
from ...moments.scatter import Scatter
from ..fit import Fit
from ..maths.estimate import Estimate
from ..maths.geometry import Projection
from . import leverage, relation
from .influence import Influence

CORRECTED = ("HC3", "CR3")


def covariance(fit: Fit) -> Covariance:
    """Give the covariance that allows for the estimated scores, computing it once."""
    if fit.kept.joint is None:
        fit.kept.joint = _resampled(fit) if fit.errors.resampled else _sandwich(fit)
    return fit.kept.joint


def if_possible(fit: Fit) -> Covariance | None:
    """Give the same, or None if the rows that it needs are not at hand."""
    try:
        return covariance(fit)
    except NoRowsError:
        return None


def of_coefficients(fit: Fit) -> Floats:
    """Give the covariance of ``params``, of the kind that the user chose."""
    own = fit.places[0]
    matrix = classical(fit) if fit.errors.kind == "nonrobust" else covariance(fit).matrix
    return matrix[own, own]


def degrees_of_freedom(fit: Fit) -> float:
    """Give those of tests and intervals: a survey's, the clusters less 1, or the residual ones."""
    if fit.errors.sampling is not None:
        return fit.errors.sampling.df
    return float(covariance(fit).units - 1) if fit.sample.clustered else fit.df_resid


def classical(fit: Fit) -> Floats:
    """Give OLS's covariance of the intercept and slopes, with the scores taken as known."""
    scatter, inverse = fit.projection.scatter, fit.projection.inverse
    mean = scatter.origin + scatter.offset
    edge = -inverse @ mean
    corner = 1 / scatter.nobs - mean @ edge
    return fit.ssr / fit.df_resid * np.block([[corner, edge], [edge[:, None], inverse]])


def small_sample_factor(fit: Fit, units: float) -> float:
    """Give κ. As in fixest, effects that are nested in the clusters cost no degrees of freedom."""
    if fit.errors.kind in ("HC0", "survey"):
        return 1.0
    constants, effects = fit.constants, fit.projection.scatter.effects
    if effects is not None and fit.sample.clustered:
        constants = effects.parameters(np.flatnonzero(~nested_effects(fit.sample)).tolist())
    return units / (units - 1) * (fit.nobs - 1) / (fit.nobs - fit.columns - constants)


def _plain_job(fit: Fit, influence: Influence) -> Job[Meat]:
    return meat_job(fit.sample, fit.errors.sampling, influence, influence.width)


def _sandwich(fit: Fit) -> Covariance:
    """Make one pass, which also serves all else that a summary shows."""
    influence = Influence(fit.projection, fit.unconstrained)
    jobs: dict[str, Job] = {"plain": _plain_job(fit, influence)}
    if fit.errors.kind in CORRECTED:
        jobs["corrected"] = leverage.corrected_job(fit, influence)
    if fit.errors.kind != "nonrobust" and fit.kept.no_relation is None:
        with suppress(DataError):  # the test says why, when it is asked for
            jobs["test"] = relation.dimensions_job(fit, 0)
    found = dict(zip(jobs, fit.within.run(*jobs.values(), purpose="A sandwich error"), strict=True))
    meat, bread = found["plain"], influence.bread()
    factor = small_sample_factor(fit, meat.units)
    joint = Covariance.of(meat, bread, factor, [*fit.places, slice(-1, None)])
    if "corrected" in found:  # the scores keep the plain errors, which HC3 would overstate
        own = slice(fit.columns + 1)
        joint.matrix[own], joint.matrix[:, own] = 0, 0
        joint.matrix[own, own] = Covariance.of(found["corrected"], bread[own], 1, []).matrix
    if "test" in found:
        fit.kept.no_relation = tuple(found["test"])
    fit.kept.bias = _bias(influence, meat, factor)
    return joint


def bias(fit: Fit) -> tuple[float, float]:
    """Give b₁ and b₂, the R² that fitting the slopes and the scores would give by chance."""
    if fit.is_complex and fit.kept.bias is None and fit.sample.source is not None:
        influence = Influence(fit.projection, fit.unconstrained)
        meat = fit.within.total(_plain_job(fit, influence), "The adjusted R-squared")
        fit.kept.bias = _bias(influence, meat, small_sample_factor(fit, meat.units))
    if fit.is_complex and fit.kept.bias is not None:
        return fit.kept.bias
    size = max(fit.sample.count.effective - fit.constants, fit.columns + len(fit.scores))
    return (fit.columns - 1) / size, (len(fit.scores) - 2) / size


def _bias(influence: Influence, meat: Meat, factor: float) -> tuple[float, float]:
    """Give κ Σ‖u⊥ e‖²/(1 - λ) and κ Σ‖z r‖²/(λ(1 - λ)), both of which the meat holds."""
    projection, scores = influence.projection, influence.estimate.scores
    if "groups" not in influence.places:
        return 0.0, 0.0
    geometry, slopes, k = projection.geometry, projection.slopes(scores), len(projection.lengths)
    rsquared, squares = geometry.rsquared(scores), geometry.squares(scores)
    centring = np.column_stack([np.eye(k), -projection.scatter.offset])
    across = projection.inverse - np.outer(slopes, slopes) / (rsquared * squares)
    first = (across * (centring @ meat.outer[: k + 1, : k + 1] @ centring.T)).sum()
    own, others = influence.places["groups"], geometry.spectrum[1][:, 1:]
    second = (others.T @ meat.outer[k:, k:][own, own] @ others).trace() / rsquared
    parts = np.array([first, second]) * factor / (squares * (1 - rsquared))
    return tuple(np.clip(parts, 0, 0.9).tolist())


def _resampled(fit: Fit) -> Covariance:
    estimate = fit.unconstrained if fit.errors.replicated else fit.estimate
    statistic = partial(_replicate, fit.sample.design.names, replace(estimate, history=None))
    return resampled_moments(fit.sample, fit.errors, fit.projection.scatter, statistic)


def _replicate(names: list[Label], estimate: Estimate, scatter: Scatter) -> Floats:
    projection = Projection.of(scatter, names)
    estimate = estimate.repeated(projection)
    projection, scores = estimate.restrict(projection), estimate.scores
    return np.r_[projection.coefficients(scores), scores, projection.geometry.rsquared(scores)]

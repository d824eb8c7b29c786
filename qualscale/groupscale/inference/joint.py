"""The joint covariance of the intercept, the slopes, the scores and R², in that order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Floats, Label
from ...design.sample import Job
from ...errors import DataError, NoRowsError
from ...inference.covariance import Covariance
from ...inference.ftests import FTest
from ...inference.kept import kept
from ...inference.nesting import nested_effects
from ...inference.resampling import resampled_moments
from ...inference.sandwich import Meat, meat_job
from ...moments.scatter import Scatter
from ...saving.values import saved
from ..fit import Fit
from ..maths.estimate import Estimate
from ..maths.geometry import Projection
from . import leverage, relation
from .influence import Influence


@saved("joint-pass")
@dataclass(frozen=True)
class JointPass:
    """The joint covariance, with whatever else the pass that gave it could give as well."""

    covariance: Covariance
    # Of the fitted value at the design's origin, and the slopes. Far from zero, the intercept's
    # variance has lost the digits that a prediction needs.
    centred: Floats | None = None
    no_relation: tuple[float, ...] | None = None  # the fields of the sandwich test
    bias: tuple[float, float] | None = None


@kept("joint")
def joint_pass(fit: Fit) -> JointPass:
    """Make the pass that serves all that a summary shows."""
    return JointPass(_resampled(fit)) if fit.errors.resampled else _sandwich(fit)


def covariance(fit: Fit) -> Covariance:
    """Give the covariance that allows for the estimated scores."""
    return joint_pass(fit).covariance


def if_possible(fit: Fit) -> Covariance | None:
    """Give the same, or None if the rows that it needs are not at hand."""
    try:
        return covariance(fit)
    except NoRowsError:
        return None


def of_coefficients(fit: Fit) -> Floats:
    """Give the covariance of ``params``, of the kind that the user chose."""
    own = fit.coefficient_slice
    matrix = classical(fit) if fit.errors.kind.is_classical else covariance(fit).matrix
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
    if not fit.errors.kind.counts_parameters:
        return 1.0
    constants, effects = fit.constants, fit.projection.scatter.effects
    if effects is not None and fit.sample.clustered:
        constants = effects.parameters(np.flatnonzero(~nested_effects(fit.sample)).tolist())
    return units / (units - 1) * (fit.nobs - 1) / (fit.nobs - fit.columns - constants)


def _plain_job(fit: Fit, influence: Influence) -> Job[Meat]:
    return meat_job(fit.sample, fit.errors.sampling, influence, influence.width)


def _sandwich(fit: Fit) -> JointPass:
    kind = fit.errors.kind
    influence = Influence(fit.projection, fit.unconstrained)
    jobs: dict[str, Job] = {"plain": _plain_job(fit, influence)}
    if kind.corrects_leverage:
        jobs["corrected"] = leverage.corrected_job(fit, influence)
    if not kind.is_classical:
        with suppress(DataError):  # the test says why, when it is asked for
            jobs["test"] = relation.dimensions_job(fit, 0)
    totals = dict(
        zip(jobs, fit.within.run(*jobs.values(), purpose="A sandwich error"), strict=True)
    )

    meat = totals["plain"]
    bread = influence.bread()
    factor = small_sample_factor(fit, meat.units)
    parts = [fit.coefficient_slice, fit.score_slice, slice(-1, None)]
    joint = Covariance.of(meat, bread, factor, parts)
    if kind.corrects_leverage:  # the scores keep the plain errors, which HC3 would overstate
        coefficients = slice(fit.columns + 1)
        corrected = Covariance.of(totals["corrected"], bread[coefficients], 1, [])
        joint.matrix[coefficients] = 0
        joint.matrix[:, coefficients] = 0
        joint.matrix[coefficients, coefficients] = corrected.matrix
    test = tuple(totals["test"]) if "test" in totals else None
    return JointPass(joint, None, test, _bias(influence, meat, factor))


@kept("no_relation")
def _sandwich_test(fit: Fit) -> tuple[float, ...]:
    if not fit.errors.resampled and (shared := joint_pass(fit).no_relation):
        return shared
    return tuple(fit.within.total(relation.dimensions_job(fit, 0), "A sandwich test"))


def sandwich_test(fit: Fit) -> FTest:
    """Test that there is no relation, allowing for what the fit's errors allow for."""
    return FTest(*_sandwich_test(fit))


@kept("bias")
def _measured_bias(fit: Fit) -> tuple[float, float]:
    if not fit.errors.resampled and (shared := joint_pass(fit).bias):
        return shared
    influence = Influence(fit.projection, fit.unconstrained)
    meat = fit.within.total(_plain_job(fit, influence), "The adjusted R-squared")
    return _bias(influence, meat, small_sample_factor(fit, meat.units))


def bias(fit: Fit) -> tuple[float, float]:
    """Give b₁ and b₂, the R² that fitting the slopes and the scores would give by chance."""
    if fit.is_complex:
        with suppress(NoRowsError):
            return _measured_bias(fit)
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
    estimate = fit.estimate if fit.errors.kind.refits == "bootstrap" else fit.unconstrained
    statistic = partial(_replicate, fit.sample.design.names, replace(estimate, history=None))
    return resampled_moments(fit.sample, fit.errors, fit.projection.scatter, statistic)


def _replicate(names: list[Label], estimate: Estimate, scatter: Scatter) -> Floats:
    projection = Projection.of(scatter, names)
    estimate = estimate.repeated(projection)
    projection, scores = estimate.restrict(projection), estimate.scores
    return np.r_[projection.coefficients(scores), scores, projection.geometry.rsquared(scores)]

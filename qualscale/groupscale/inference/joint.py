"""The joint covariance of the intercept, the slopes, the scores and R², in that order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...errors import DataError, NoRowsError, listing
from ...inference.cache import cached
from ...inference.clusters import nested_effects
from ...inference.covariance import Covariance
from ...inference.ftests import FTest
from ...inference.resampling import resampled_moments
from ...inference.sandwich import Meat, meat_job
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...passes.sample import Sample
from ...saving.values import saved
from ..absorption import absorbed_scores
from ..fit import Fit
from ..maths.estimate import Estimate
from ..maths.geometry import Projection
from . import leverage, relation
from .equations import Influence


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


@cached("joint")
def joint_pass(fit: Fit) -> JointPass:
    """Make the pass that serves all that a summary shows."""
    return _resampled(fit) if fit.cov_spec.resampled else _sandwich(fit)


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
    shown = fit.coefficient_slice
    matrix = classical(fit) if fit.cov_spec.kind.is_classical else covariance(fit).matrix
    return matrix[shown, shown]


def degrees_of_freedom(fit: Fit) -> float:
    """Give those of tests and intervals: a survey's, the clusters less 1, or the residual ones."""
    if fit.cov_spec.sampling is not None:
        return fit.cov_spec.sampling.df
    return float(covariance(fit).units - 1) if fit.sample.clustered else fit.df_resid


def _classical_about(fit: Fit, mean: Floats) -> Floats:
    inverse = fit.projection.inverse
    edge = -inverse @ mean
    corner = 1 / fit.projection.scatter.nobs - mean @ edge
    return fit.ssr / fit.df_resid * np.block([[corner, edge], [edge[:, None], inverse]])


def classical(fit: Fit) -> Floats:
    """Give OLS's covariance of the intercept and slopes, with the scores taken as known."""
    scatter = fit.projection.scatter
    return _classical_about(fit, scatter.origin + scatter.offset)


def at_origin(fit: Fit) -> Floats:
    """Give the covariance of the fitted value at the design's origin, and the slopes."""
    scatter = fit.projection.scatter
    if fit.cov_spec.kind.is_classical:
        return _classical_about(fit, scatter.offset)
    if (centred := joint_pass(fit).centred) is not None:
        return centred
    coefficients = slice(fit.columns + 1)
    of_coefficients = covariance(fit).matrix[coefficients, coefficients]
    return _moved(_moved(of_coefficients, scatter.origin).T, scatter.origin)


def _moved(rows: Floats, distance: Floats) -> Floats:
    """Move the constant in the first row by a distance along the slopes in the next rows."""
    moved = rows.copy()
    moved[0] += distance @ rows[1 : len(distance) + 1]
    return moved


def small_sample_factor(fit: Fit, units: float) -> float:
    """Give κ. As in fixest, effects that are nested in the clusters cost no degrees of freedom."""
    if not fit.cov_spec.kind.counts_parameters:
        return 1.0
    constants, effects = fit.constants, fit.projection.scatter.effects
    if effects is not None and fit.sample.clustered:
        constants = effects.parameters(np.flatnonzero(~nested_effects(fit.sample)).tolist())
    return units / (units - 1) * (fit.nobs - 1) / (fit.nobs - fit.columns - constants)


def _plain_job(fit: Fit, influence: Influence) -> Job[Meat]:
    return meat_job(fit.sample, fit.cov_spec.sampling, influence, influence.width)


def _sandwich(fit: Fit) -> JointPass:
    kind = fit.cov_spec.kind
    influence = Influence(fit.projection, fit.unconstrained)
    jobs: dict[str, Job] = {"plain": _plain_job(fit, influence)}
    if kind.corrects_leverage:
        jobs["corrected"] = leverage.corrected_job(fit, influence)
    if not kind.is_classical:
        with suppress(DataError):  # the test says why, when it is asked for
            jobs["test"] = relation.dimensions_job(fit, 0)
    totals = dict(
        zip(jobs, fit.within.run(*jobs.values(), purpose="A robust standard error"), strict=True)
    )

    meat = totals["plain"]
    factor = small_sample_factor(fit, meat.units)
    centred_bread = influence.bread()
    bread = _moved(centred_bread, -fit.projection.scatter.origin)
    parts = [fit.coefficient_slice, fit.score_slice, slice(-1, None)]
    joint = Covariance.of(meat, bread, factor, parts)

    coefficients = slice(fit.columns + 1)
    centred: Floats | None
    if kind.corrects_leverage:  # the scores keep the plain errors, which HC3 would overstate
        corrected = totals["corrected"]
        joint.matrix[coefficients] = 0
        joint.matrix[:, coefficients] = 0
        joint.matrix[coefficients, coefficients] = corrected.around(bread[coefficients])
        centred = corrected.around(centred_bread[coefficients])
    elif meat.is_indefinite(centred_bread[coefficients]):
        centred = None  # predictions must follow the repaired covariance
    else:
        centred = factor * meat.around(centred_bread[coefficients])
    test = tuple(totals["test"]) if "test" in totals else None
    return JointPass(joint, centred, test, _bias(influence, meat, factor))


@cached("no_relation")
def _sandwich_test(fit: Fit) -> tuple[float, ...]:
    if not fit.cov_spec.resampled and (shared := joint_pass(fit).no_relation):
        return shared
    return tuple(fit.within.total(relation.dimensions_job(fit, 0), "A sandwich test"))


def sandwich_test(fit: Fit) -> FTest:
    """Test that there is no relation, allowing for what the fit's errors allow for."""
    return FTest(*_sandwich_test(fit))


@cached("bias")
def _measured_bias(fit: Fit) -> tuple[float, float]:
    if not fit.cov_spec.resampled and (shared := joint_pass(fit).bias):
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
    if "groups" not in influence.places:
        return 0.0, 0.0
    projection = influence.projection
    geometry = projection.geometry
    scores = influence.estimate.scores
    slopes = projection.slopes(scores)
    k = len(slopes)
    rsquared = geometry.rsquared(scores)
    squares = geometry.squares(scores)

    centring = np.column_stack([np.eye(k), -projection.scatter.offset])
    across = projection.inverse - np.outer(slopes, slopes) / (rsquared * squares)
    of_slopes = (across * (centring @ meat.outer[: k + 1, : k + 1] @ centring.T)).sum()

    groups = influence.places["groups"]
    lesser = geometry.spectrum[1][:, 1:]
    of_scores = (lesser.T @ meat.outer[k:, k:][groups, groups] @ lesser).trace() / rsquared
    parts = np.array([of_slopes, of_scores]) * factor / (squares * (1 - rsquared))
    return tuple(np.clip(parts, 0, 0.9).tolist())


def _resampled(fit: Fit) -> JointPass:
    estimate = fit.estimate if fit.cov_spec.kind.refits == "bootstrap" else fit.unconstrained
    statistic = partial(_refit, fit.sample, replace(estimate, history=None))
    scatter = fit.projection.scatter
    centred = resampled_moments(fit.sample, fit.cov_spec, scatter, statistic)
    matrix = _moved(_moved(centred.matrix, -scatter.origin).T, -scatter.origin)
    return JointPass(replace(centred, matrix=matrix), centred.part(slice(fit.columns + 1)).matrix)


def _refit(sample: Sample, estimate: Estimate, scatter: Scatter) -> Floats:
    """Give a replicate's fitted value at the design's origin, slopes, scores and R²."""
    if estimate.score_rule.method != "given":
        _check_levels(sample, scatter)
    projection = Projection.of_any_levels(scatter, sample.design.names)
    estimate = estimate.repeated(projection)
    projection = estimate.restrict(projection)
    geometry = projection.geometry
    scores = estimate.scores
    slopes = projection.slopes(scores)
    at_origin = geometry.shares @ scores - scatter.offset @ slopes
    # A replicate may leave given scores no variation, and so nothing to explain.
    varies = geometry.squares(scores) > 1e-12 * scatter.nobs * np.ptp(scores) ** 2
    rsquared = geometry.rsquared(scores) if varies else 0.0
    return np.r_[at_origin, slopes, scores, rsquared]


def _check_levels(sample: Sample, scatter: Scatter) -> None:
    """Name a level whose score a replicate cannot estimate."""
    assert sample.response is not None
    if (scatter.counts < 0).any():
        faulty = scatter.counts < 0
        fault = "has weights that add up to 0 or less"
    elif not scatter.counts.all():
        faulty = scatter.counts == 0
        fault = "does not occur"
    else:
        stuck = absorbed_scores(scatter)
        if not stuck.size:
            return
        distances = (stuck**2).sum(axis=1)
        faulty = distances == distances.max()
        fault = "has no variation left within the absorbed effects"
    raise DataError(
        f"The level {listing(sample.response.levels[faulty])} of {sample.response.name!r} {fault}, "
        "so it has no score. Merge it with a neighbour, or give the scores with scores=."
    )

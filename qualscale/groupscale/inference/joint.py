"""GroupScale's standard errors: the kind that suits a fit, and its joint covariance.

The joint covariance is that of the intercept, the slopes, the scores and R², in that order. It
always allows for the estimated scores. Classical standard errors of the coefficients do not.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...errors import DataError, NoRowsError
from ...inference import cov_types
from ...inference import covariance as engine
from ...inference.cache import Cache, cached
from ...inference.clusters import (
    MOST_CLUSTER_CELLS,
    count_clusters,
    has_few_clusters,
    short_panel_units,
    with_clusters,
)
from ...inference.cov_types import CovOffer, CovRequest, CovSpec, CovType, choose_cov_spec
from ...inference.covariance import Covariance, Step
from ...inference.ftests import FTest
from ...inference.jackknife import can_leave_out_clusters
from ...inference.sandwich import Meat
from ...inference.survey import Sampling
from ...passes.jobs import Job
from ...passes.sample import Sample
from ...saving.values import saved
from ..fit import Fit
from ..maths.estimate import Estimate
from . import borrowing, relation
from .equations import cr3_cells

_KINDS = (
    cov_types.CLASSICAL,
    cov_types.HC0,
    cov_types.HC1,
    cov_types.HC3,
    cov_types.CLUSTER,
    cov_types.CR3,
    cov_types.JACKKNIFE,
    cov_types.BOOTSTRAP,
)
_ROWS_FOR_HC1 = 10_000  # with more, and with as many for each 100 columns, HC3 adds only time
_CELLS_FOR_CR3 = 100_000_000  # with more, only a user who names CR3 gets it


def choose(
    sample: Sample,
    sampling: Sampling | None,
    estimate: Estimate,
    request: CovRequest,
    lender: Fit | None = None,
) -> tuple[Sample, CovSpec]:
    """Settle the kind of errors, and give the sample any clusters."""
    fits = [(sample, estimate), *([(lender.sample, lender.estimate)] if lender else [])]
    knows_leverage = not any(rows.absorbed or own.is_stepwise for rows, own in fits)
    has_effects = any(rows.absorbed for rows, _ in fits)
    offer = CovOffer(_KINDS, partial(_recommend, knows_leverage, lender))
    sample, cov_spec = choose_cov_spec(sample, sampling, request, offer)
    if cov_spec.kind.is_classical and sample.weighted:
        return sample, replace(cov_spec, kind=cov_types.HC1)
    if cov_spec.kind.corrects_leverage and has_effects and sample.clustered:
        return sample, cov_spec.as_jackknife()
    if cov_spec.kind.corrects_leverage and not knows_leverage:
        cause = "OQDV or an unfinished iteration"
        if has_effects:
            cause = "absorbed effects, whose leverage is not known"
        raise DataError(
            f"cov_type={cov_spec.kind.name!r} cannot correct for {cause}. Use cov_type='robust' or "
            "cluster=, which choose standard errors that suit this fit."
        )
    if cov_spec.kind is cov_types.CR3 and _cr3_cells(sample, lender) > MOST_CLUSTER_CELLS:
        raise DataError(
            "CR3 needs a matrix for each cluster, and with this many clusters and regressors "
            "they would take too much memory. Use cov_type='cluster'."
        )
    return sample, cov_spec


def _recommend(can_correct: bool, lender: Fit | None, sample: Sample) -> tuple[Sample, CovType]:
    if not sample.clustered and (units := short_panel_units(sample)):
        sample = with_clusters(sample, [units])
    if has_few_clusters(sample) and _can_afford_correction(sample, lender, can_correct):
        return sample, cov_types.CR3 if can_correct else cov_types.JACKKNIFE
    if sample.clustered:
        return sample, cov_types.CLUSTER
    enough = _ROWS_FOR_HC1 * max(1, len(sample.design.names) / 100)
    return (
        sample,
        cov_types.HC3 if can_correct and sample.count.effective <= enough else cov_types.HC1,
    )


def _cr3_cells(sample: Sample, lender: Fit | None) -> int:
    designs = [sample.design, *([lender.sample.design] if lender else [])]
    return max(cr3_cells(design, len(sample.clusters[0].labels)) for design in designs)


def _can_afford_correction(sample: Sample, lender: Fit | None, by_formula: bool) -> bool:
    if by_formula:
        return _cr3_cells(sample, lender) <= _CELLS_FOR_CR3
    return can_leave_out_clusters(sample)


@cached("lacks_correction")
def lacks_correction(fit: Fit) -> bool:
    """Tell whether few clusters have the plain sandwich, and no corrected kind is affordable."""
    sample = fit.sample
    if fit.cov_spec.kind is not cov_types.CLUSTER or sample.source is None:
        return False
    by_formula = not (sample.absorbed or fit.estimate.is_stepwise)
    return not _can_afford_correction(sample, fit.lender, by_formula) and has_few_clusters(sample)


@saved("joint-pass")
@dataclass(frozen=True)
class JointPass:
    """The joint covariance, with whatever else the pass that gave it could give as well."""

    covariance: Covariance
    centred: Floats | None = None  # that of the fitted value at the design's origin, and the slopes
    no_relation: tuple[float, ...] | None = None  # the fields of the sandwich test
    bias: tuple[float, float] | None = None

    @classmethod
    def of(cls, fit: Fit, whole: Covariance) -> JointPass:
        """Split the covariance of all the parameters of ``ScaleEquations``."""
        places = [-1, *range(1, fit.columns + 1)]
        # If the coefficients' covariance was repaired, predictions must follow it.
        centred = None if whole.repaired else whole.matrix[np.ix_(places, places)]
        return cls(whole.part(slice(-1)), centred)


@cached("joint")
def joint_pass(fit: Fit) -> JointPass:
    """Compute the covariance, and with a sandwich all else that a summary needs, in one pass."""
    equations, sample, spec = fit.equations, fit.sample, fit.cov_spec
    if fit.lender is not None:
        return JointPass.of(fit, stacked(fit))
    if spec.resampled:
        return JointPass.of(fit, engine.covariance(equations, sample, spec))
    plain = spec.uncorrected()
    jobs: dict[str, Job] = {"plain": engine.sandwich_job(equations, sample, plain)}
    if spec.kind.corrects_leverage:
        jobs["corrected"] = engine.sandwich_job(equations, sample, spec)
    if not spec.kind.is_classical:
        with suppress(DataError):  # the test says why, when it is asked for
            jobs["test"] = relation.dimensions_job(fit, 0)
    totals = dict(
        zip(jobs, fit.within.run(*jobs.values(), purpose="A robust standard error"), strict=True)
    )
    whole = engine.sandwich(equations, sample, spec, totals.get("corrected", totals["plain"]))
    if spec.kind.corrects_leverage:  # the scores and R² keep the plain errors, which HC3 overstates
        others, meat = slice(fit.columns + 1, -1), totals["plain"]
        bread = equations.bread()[others]
        factor = engine.small_sample_factor(equations, sample, plain, meat.units)
        uncorrected = factor * bread @ meat.outer @ bread.T
        whole.matrix[others, others] = (uncorrected + uncorrected.T) / 2
    test = tuple(totals["test"]) if "test" in totals else None
    return replace(JointPass.of(fit, whole), no_relation=test, bias=_bias(fit, totals["plain"]))


def covariance(fit: Fit) -> Covariance:
    """Give the covariance that allows for the estimated scores."""
    return joint_pass(fit).covariance


def for_coefficients_alone(fit: Fit) -> Covariance:
    """Give a covariance that holds for the coefficients, without all else that a summary needs."""
    return engine.covariance(fit.equations, fit.sample, fit.cov_spec)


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


def of_scores(fit: Fit) -> Floats:
    """Give the covariance of the scores, or NaN if the rows that it needs are not at hand."""
    if fit.lender is not None:
        theirs = fit.lender.response.levels.get_indexer(fit.response.levels)
        return of_scores(fit.lender)[np.ix_(theirs, theirs)]
    if (whole := if_possible(fit)) is None:
        return np.full((len(fit.scores),) * 2, np.nan)
    scale, pools, shift = fit.estimate.scale, fit.estimate.pools, np.eye(len(fit.scores))
    if pools is not None and scale.kind == "anchors":
        # A level that is tied with an anchor is uncertain by its distance from that anchor.
        for anchor in (scale.low, scale.high):
            shift[pools == pools[anchor], anchor] -= 1
    return shift @ whole.matrix[fit.score_slice, fit.score_slice] @ shift.T


def degrees_of_freedom(fit: Fit) -> float:
    """Give those of tests and intervals: a survey's, the clusters less 1, or the residual ones."""
    if fit.cov_spec.sampling is not None:
        return fit.cov_spec.sampling.df
    if not fit.sample.clustered:
        return fit.df_resid
    return float((covariance(fit).units if fit.lender is None else _own_clusters(fit)) - 1)


@cached("clusters")
def _own_clusters(fit: Fit) -> int:
    return count_clusters(fit.sample)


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
    to_origin = np.eye(fit.columns + 1, len(covariance(fit).matrix))
    to_origin[0, 1 : fit.columns + 1] = scatter.origin
    return to_origin @ covariance(fit).matrix @ to_origin.T


def small_sample_factor(fit: Fit, units: float) -> float:
    """Give the factor κ of this fit's sandwiches."""
    return engine.small_sample_factor(fit.equations, fit.sample, fit.cov_spec, units)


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
    job = engine.sandwich_job(
        fit.equations_for(fit.cov_spec.uncorrected()), fit.sample, fit.cov_spec.uncorrected()
    )
    return _bias(fit, fit.within.total(job, "The adjusted R-squared"))


def bias(fit: Fit) -> tuple[float, float]:
    """Give b₁ and b₂, the R² that fitting the slopes and the scores would give by chance."""
    if fit.is_complex:
        with suppress(NoRowsError):
            return _measured_bias(fit)
    size = max(fit.sample.count.effective - fit.constants, fit.columns + len(fit.scores))
    return (fit.columns - 1) / size, (len(fit.scores) - 2) / size


def _bias(fit: Fit, meat: Meat) -> tuple[float, float]:
    """Give κ Σ‖u⊥ e‖²/(1 - λ) and κ Σ‖z r‖²/(λ(1 - λ)), both of which the meat holds."""
    if fit.estimate.is_known:
        return 0.0, 0.0
    projection = fit.projection
    geometry = projection.geometry
    scores = fit.unconstrained.scores
    slopes = projection.slopes(scores)
    k = len(slopes)
    rsquared = geometry.rsquared(scores)
    squares = geometry.squares(scores)

    offset = projection.scatter.offset
    mixed = np.outer(meat.outer[:k, k] - meat.outer[k, k] * offset / 2, offset)
    across = projection.inverse - np.outer(slopes, slopes) / (rsquared * squares)
    of_slopes = np.vdot(across, meat.outer[:k, :k] - mixed - mixed.T)  # about the means of x

    groups = fit.equations.places["groups"]
    lesser = geometry.spectrum[1][:, 1:]
    of_scores = (lesser.T @ meat.outer[k:, k:][groups, groups] @ lesser).trace() / rsquared
    parts = (
        np.array([of_slopes, of_scores])
        * small_sample_factor(fit, meat.units)
        / (squares * (1 - rsquared))
    )
    return tuple(np.clip(parts, 0, 0.9).tolist())


def steps(fit: Fit, spec: CovSpec, weights: Floats | None = None) -> list[Step]:
    """Give the steps that lead to a fit's θ: any lender's, and then its own."""
    own = Step(fit.equations_for(spec), fit.sample, weights)
    if fit.lender is None:
        return [own]
    known = covariance(fit.lender).matrix if fit.independent else None
    return [Step(fit.lender.equations_for(spec), fit.lender.sample, None, known), own]


def with_whole_design(fit: Fit, spec: CovSpec) -> CovSpec:
    """Take the lender's survey design if it has more PSUs, as when this fit's frame is a part."""
    theirs = None if fit.lender is None or fit.independent else fit.lender.cov_spec.sampling
    if spec.sampling is None or theirs is None or theirs.sizes.sum() <= spec.sampling.sizes.sum():
        return spec
    return replace(spec, sampling=theirs)


def stacked(
    fit: Fit, *later: Step, weights: Floats | None = None, by_sandwich: bool = False
) -> Covariance:
    """Give the covariance of a fit's θ, or of some ``later`` steps, with any lender's error."""
    spec = fit.cov_spec.uncorrected() if by_sandwich else fit.cov_spec
    with borrowing.matching():
        every = [*steps(fit, spec, weights), *later]
        return engine.of_steps(every, with_whole_design(fit, spec), by_sandwich)


def with_request(fit: Fit, request: CovRequest) -> Fit:
    """Give the same estimates another kind of standard errors."""
    sample, spec = choose(fit.sample, fit.cov_spec.sampling, fit.estimate, request, fit.lender)
    return replace(fit, sample=sample, cov_spec=spec, cache=Cache())

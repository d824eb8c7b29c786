"""Putting GroupScale fits on one scale, with the same anchors and direction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, permutations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import DataError, listing
from ..groupscale import options
from ..groupscale.fit import Fit
from ..groupscale.inference import joint
from ..groupscale.instrumented.fit import InstrumentedFit
from ..groupscale.maths.estimate import Estimate, Scale, Solution
from ..regression.fit import coefficients


class Anchored(NamedTuple):
    """One fit's estimates on the common scale."""

    fit: Fit  # on that scale too, unless its rows are gone
    coefficients: Floats
    covariance: Floats
    scores: Floats
    scores_covariance: Floats  # NaN, if the fit was made from moments

    @classmethod
    def of(cls, fit: Fit) -> Anchored:
        """Take a fit as it is."""
        return cls(
            fit,
            fit.restricted.coefficients(fit.scores)[fit.coefficient_slice],
            joint.of_coefficients(fit),
            fit.scores,
            joint.of_scores(fit),
        )


def common_scale(fits: Sequence[Fit], anchors: options.Anchors) -> Scale:
    """Take the user's anchors, here or in a fit, or else those that the mean scores would get."""
    scales = [fit.estimate.scale for fit in fits]
    first = scales[0]
    if anchors is not None:
        normalize: options.Normalize = "standard" if first.kind == "standard" else "anchors"
        pair = options.pair_of(fits[0].response, anchors)
        return options.choose_scale(fits[0].response, pair, normalize, fits[0].scores, False)
    if named := [scale for scale in scales if not scale.chosen]:
        return named[0]
    if all(scale == first for scale in scales):
        return first
    scores = np.array([fit.projection.geometry.standardized(fit.scores) for fit in fits])
    shares = np.mean([fit.projection.geometry.shares for fit in fits], axis=0)
    signs = np.copysign(1, np.linalg.svd(scores * np.sqrt(shares), full_matrices=False)[0][:, 0])
    mean = signs @ scores
    spanning = Scale.spanning(first.kind, mean, fits[0].response.free)
    # With one dummy as the only regressor, two levels can tie exactly in a fit.
    pairs = sorted(
        permutations(fits[0].response.ranked.tolist(), 2), key=lambda x: mean[x[0]] - mean[x[1]]
    )
    widest_first = (replace(spanning, low=low, high=high) for low, high in pairs)
    candidates = chain([spanning], widest_first)
    return next((scale for scale in candidates if all(map(scale.fits, scores))), spanning)


def is_on(fit: Fit, scale: Scale) -> bool:
    """Tell whether a fit has this scale already."""
    return replace(fit.estimate.scale, chosen=scale.chosen) == scale


def anchored(fit: Fit, scale: Scale, number: int) -> Anchored:
    """Give what fitting with these anchors would have given."""
    if fit.lender is not None:
        return _borrowing(fit, fit.lender, scale, number)
    if is_on(fit, scale):
        if scale.chosen or not fit.estimate.scale.chosen:
            return Anchored.of(fit)
        return Anchored.of(replace(fit, estimate=replace(fit.estimate, scale=scale)))
    anchors = listing(fit.response.levels[[scale.low, scale.high]])
    estimate = fit.estimate
    score_rule = estimate.score_rule
    geometry = fit.projection.geometry
    solution = Solution(fit.scores, estimate.history, estimate.converged, estimate.pools)
    if score_rule.regressors:  # their directions refer to the scale's
        score_rule = replace(score_rule, pair=(scale.low, scale.high))
        solution = score_rule.solve(geometry, fit.projection)
    if not scale.fits(solution.scores):
        raise DataError(
            f"The anchors {anchors} have equal scores in fit {number}, so they fix no scale. Name "
            "two other levels, with qs.pool(fits, anchors=(low, high))."
        )
    if fit.sample.source is not None:
        named = replace(scale, chosen=False)
        return Anchored.of(fit.with_estimate(Estimate.of(score_rule, named, solution, geometry)))
    if obstacle := _obstacle(fit, scale):
        raise DataError(
            f"Fit {number} has other anchors than {anchors}. Its data were removed, and {obstacle} "
            f"cannot be moved to another scale without them. Fit each data set with "
            f"anchors=({anchors}), or pool before remove_data()."
        )
    return _transformed(fit, scale)


def _borrowing(fit: Fit, lender: Fit, scale: Scale, number: int) -> Anchored:
    """Move the lender to the common scale, and borrow its scores again."""
    if is_on(lender, scale):
        return Anchored.of(fit)
    if fit.sample.source is None or lender.sample.source is None:
        raise DataError(
            f"The scores of fit {number} have other anchors than the rest, and its data were "
            "removed. Give every first fit the same anchors=, or pool before remove_data()."
        )
    lender = anchored(lender, scale, number).fit
    scores = lender.scores[lender.response.levels.get_indexer(fit.response.levels)]
    return Anchored.of(replace(fit.with_scores(scores), lender=lender, independent=fit.independent))


def with_instruments(reduced: Anchored, fit: InstrumentedFit) -> Anchored:
    """Put two-stage least squares on the same scores in the place of a reduced form's slopes."""
    if not np.array_equal(reduced.scores, reduced.fit.scores):
        raise DataError(
            "The fits have different anchors, and their data were removed. Give every fit the same "
            "anchors=, or pool before remove_data()."
        )
    is_moved = not np.array_equal(reduced.scores, fit.reduced.scores)
    found = fit.on_scores_of(reduced.fit) if is_moved else coefficients(fit)
    return reduced._replace(coefficients=found.values.to_numpy(), covariance=found.covariance)


def _obstacle(fit: Fit, scale: Scale) -> str:
    """Name whatever keeps the delta method from giving exactly the standard errors of a refit."""
    estimate = fit.estimate
    kind = fit.cov_spec.kind
    if estimate.score_rule.regressors:
        return "a monotone() regressor"
    is_turned = (estimate.scale.low, estimate.scale.high) == (scale.high, scale.low)
    if is_turned or estimate.is_known or scale.kind == "standard":  # the change is linear
        return ""
    if estimate.pools is not None:
        return "the standard errors of monotone scores"
    is_two_way = fit.cov_spec.sampling is None and len(fit.sample.cluster_names) > 1
    if fit.cov_spec.resampled or kind.corrects_leverage or is_two_way:
        return f"its standard errors, from {kind.source},"
    return ""


def _transformed(fit: Fit, scale: Scale) -> Anchored:
    """Change the origin and unit of the estimates, and of their covariance by the delta method."""
    own = Anchored.of(fit)
    scores = scale.apply(fit.scores, fit.projection.geometry)
    unit = np.ptp(fit.scores[[scale.low, scale.high]]) / np.ptp(scores[[scale.low, scale.high]])
    unit *= np.sign(fit.scores[scale.high] - fit.scores[scale.low])
    values = np.r_[fit.restricted.coefficients(scores), scores, fit.rsquared]

    jacobian = np.eye(len(values)) / unit
    if scale.kind == "anchors":
        has_origin = np.r_[1, np.zeros(fit.columns), np.ones(len(scores)), 0]
        first_score = fit.columns + 1
        jacobian[:, first_score + scale.low] -= (has_origin - values) / unit
        jacobian[:, first_score + scale.high] -= values / unit
    covariance = joint.if_possible(fit)
    matrix = np.full(jacobian.shape, np.nan)
    if covariance is not None:
        matrix = jacobian @ covariance.matrix @ jacobian.T

    shown = fit.coefficient_slice
    is_classical = fit.cov_spec.kind.is_classical
    return Anchored(
        fit,
        values[shown],
        own.covariance / unit**2 if is_classical else matrix[shown, shown],
        scores,
        matrix[fit.score_slice, fit.score_slice],
    )

"""The doubts about a fit: what may make its scores or its standard errors mislead.

Each check gives a ``Doubt``, or "" if all is well. ``doubts`` lists them all for summaries and
tables, and ``warn_of_fit`` raises the gravest as warnings.
"""

from contextlib import suppress

import numpy as np
from scipy import special

from ..arrays import Ints
from ..errors import DataError, Doubt, listing, show, warn
from ..inference.cache import cached
from ..inference.diagnostics import VERY_RARE, VERY_THIN, rare_categories, short_panel, thin_dummies
from ..rows.diagnosis import non_answers
from ..rows.labels import is_number, is_numbered
from .fit import Fit
from .inference import hypotheses, joint, relation
from .maths.monotone import is_monotone

_LEVEL = 0.05
_TINY_ANCHOR = 25
_MOST_ORDERED_CODES = 30  # more numbers than these are hardly a rating
_NUISANCE_COLUMNS = 5  # a term with more dummies is taken for fixed effects


def warn_of_fit(fit: Fit) -> None:
    """Warn if the solver fell short, or the scores or errors are ill determined."""
    grave = [
        rare_categories(fit, fit.projection.scatter, _columns(fit), VERY_RARE),
        _very_thin_dummies(fit),
        _unfinished(fit),
        _non_answers(fit) if _rests_on_non_answer(fit) else "",
        _weakness(fit.scorer) or _disorder(fit),  # a weak scale's order is noise
        _taken_as_known(fit) if fit.estimate.score_rule.source == "weak" else "",
    ]
    for doubt in filter(None, grave):
        warn(doubt)
    if fit.estimate.pools is not None and not fit.estimate.is_known:
        hypotheses.assumed_order(fit, "monotone=True")


def doubts(fit: Fit) -> list[str]:
    """Say what may make this fit mislead, the gravest first."""
    if fit.lender is not None:
        return _of_scores(fit.lender) + of_errors(fit)
    return _of_scores(fit) + of_errors(fit)


def _of_scores(fit: Fit) -> list[str]:
    weakness = _weakness(fit)
    every = [
        _taken_as_known(fit),
        _unfinished(fit),
        weakness,
        _declared_order(fit) or _coded_order(fit),
        hypotheses.order_note(fit) if fit.estimate.pools is not None else "",
        _non_answers(fit),
        _tiny_anchors(fit),
    ]
    return [doubt for doubt in every if doubt]


def of_errors(fit: Fit) -> list[str]:
    """Give the doubts that concern the standard errors, and not the scores."""
    every = [
        rare_categories(fit, fit.projection.scatter, _columns(fit)),
        thin_dummies(fit, joint.degrees_of_freedom(fit), _columns(fit)),
        few_clusters(fit),
        joint.covariance(fit).many_failures() if fit.cov_spec.kind.refits == "bootstrap" else "",
        short_panel(fit),
    ]
    return [doubt for doubt in every if doubt]


def source_of_scores(fit: Fit) -> str:
    """Say what a fit that takes these scores as known should be told: as ``ScoreRule.source``."""
    scorer = fit.scorer
    if scorer.estimate.is_known:
        return scorer.estimate.score_rule.source
    return (
        "weak"
        if len(scorer.sample.design.terms) == 1 or _cause_of_weakness(scorer)
        else "estimated"
    )


def _taken_as_known(fit: Fit) -> str:
    source = fit.estimate.score_rule.source
    if not source or len(fit.scores) == 2:
        return ""
    caveat = "The scores were estimated by another fit, but the standard errors take them as known."
    if source == "weak":
        caveat += (
            " That fit's scale was weak or rested on one regressor, so an effect that is not there "
            "may well look significant."
        )
    return Doubt(caveat, "Give that fit itself, as in scores=first, and not its scores.")


def _unfinished(fit: Fit) -> str:
    estimate = fit.estimate
    first = fit.projection.geometry.spectrum[0][0]
    if estimate.is_known:
        return ""
    if not estimate.converged:
        return Doubt(
            f"The iteration did not converge in {estimate.score_rule.maxiter} steps, and the "
            "scores are those of the last step.",
            "Raise maxiter, or use method='eigen'.",
            of_scale=True,
        )
    if estimate.history is not None and fit.rsquared < first * (1 - 1e-6):
        return Doubt(
            f"The iteration stopped at R-squared {fit.rsquared:.4g}, short of the largest "
            f"possible, which is {first:.4g}.",
            "These starting scores cannot lead to the best ones. Use another start, or "
            "method='eigen'.",
            of_scale=True,
        )
    return ""


def _breaks_order(fit: Fit) -> bool:
    is_free = not fit.estimate.is_known and fit.estimate.pools is None
    return is_free and not is_monotone(fit.scores[fit.response.ranked])


def _declared_order(fit: Fit) -> str:
    return _broken_order(fit) if fit.response.order == "declared" and _breaks_order(fit) else ""


@cached("order")
def _order_pvalue(fit: Fit) -> float:
    return hypotheses.order(fit).pvalue


def _coded_order(fit: Fit) -> str:
    """Say so if answers that are numbers, such as 1 to 5, clearly do not lie in that order."""
    response = fit.response
    levels = response.levels[response.ranked]
    are_numbers = all(map(is_number, levels)) or is_numbered(list(levels))
    if not (are_numbers and len(levels) <= _MOST_ORDERED_CODES and _breaks_order(fit)):
        return ""
    try:
        if _order_pvalue(fit) >= _LEVEL:
            return ""
    except DataError:  # the test needs the rows
        return ""
    rising = levels[fit.scores[response.ranked].argsort()]
    return Doubt(
        f"The scores significantly break the order of the numbers in {response.name!r}: they rise "
        f"as {listing(rising, _MOST_ORDERED_CODES)}. A positive coefficient therefore does not "
        "mean a higher answer.",
        "If the numbers are a rating, fit with monotone=True. If they only name the answers, make "
        "the response a Categorical, or write it in C().",
        of_scale=True,
    )


def _disorder(fit: Fit) -> str:
    """Check a declared order, or that of plain numbers which the user has not called categories."""
    is_a_rating = fit.response.dtype is None and not fit.response.name.startswith(("C(", "factor("))
    return _declared_order(fit) or (_coded_order(fit) if is_a_rating else "")


def _broken_order(fit: Fit) -> str:
    response, ranked = fit.response, fit.response.ranked
    levels, scores = response.levels[ranked], fit.scores[ranked]
    found = (
        f"The scores break the declared order of {response.name!r}: they rise as "
        f"{listing(levels[scores.argsort()])}."
    )
    strays = [x for i, x in enumerate(levels) if is_monotone(np.delete(scores, i))]
    if outside := non_answers(levels):
        advice = f"Give the model free_levels=[{listing(outside)}], to score it outside the order."
    elif strays:
        suspects = "one of them" if len(strays) > 2 else " or ".join(map(show, strays))
        advice = (
            f"If {suspects} has no place in the order, name it in free_levels=. Otherwise, fit "
            "with monotone=True to keep the order."
        )
    else:
        advice = "Fit with monotone=True to keep the order."
    return Doubt(found, advice, of_scale=True)


def _weakness(fit: Fit) -> str:
    cause = None if fit.estimate.is_known else _cause_of_weakness(fit)
    if cause is None:
        return ""
    reason, remedy = cause
    tests = "test_terms()" if fit.response.order == "alphabet" else "test_effect(term)"
    return Doubt(
        "The scale is weakly identified, so the scores, and the signs, sizes and intervals of the "
        "coefficients, are unreliable. A significant p-value shows only that the regressor is "
        "related to the answers in some way.",
        f"The reason is that {reason}. {remedy} Or report {tests} and get_margeff('prob'), which "
        "need no good scale.",
        of_scale=True,
    )


def _cause_of_weakness(fit: Fit) -> tuple[str, str] | None:
    """Give the reason why the data do not determine the scores, and its remedy."""
    size = max(fit.sample.count.effective - fit.constants + 1, fit.columns + len(fit.scores))
    pvalue = relation.wilks(fit.projection, size).pvalue
    if not fit.cov_spec.kind.is_classical:
        with suppress(DataError):
            pvalue = joint.sandwich_test(fit).pvalue
    if pvalue > _LEVEL:
        units = "clusters" if fit.sample.clustered else "observations"
        return (
            f"the test of no relation has p = {pvalue:.2f}",
            f"Estimating the scores takes more {units} or stronger regressors.",
        )
    estimate = fit.estimate
    geometry = fit.restricted.geometry
    if estimate.pools is not None:
        geometry = geometry.pooled(estimate.pools)
    values = geometry.spectrum[0][:2]
    # Were two eigenvalues equal, this statistic of their Fisher z would be chi-squared(2).
    gap = np.ptp(np.arctanh(np.sqrt(values)))
    if len(values) == 2 and special.chdtrc(2, size * gap**2 / 2) > _LEVEL:
        if fit.columns == 1:  # there is no second scale, and its eigenvalue is 0
            return (
                f"the one regressor explains too little (R-squared is {values[0]:.3f})",
                "Add regressors that predict the answers.",
            )
        return (
            f"the second eigenvalue ({values[1]:.3g}) cannot be told apart from the first "
            f"({values[0]:.3g}), so another scale may fit as well",
            "See test_dimensions().",
        )
    if estimate.scale.kind == "anchors" and not estimate.scale.chosen and _anchor_distance(fit) < 2:
        return (
            "the anchors' scores are hard to tell apart",
            "Give anchors= two levels that lie further apart.",
        )
    return None


def _anchor_distance(fit: Fit) -> float:
    """Give roughly the t statistic of the anchors' difference in mean fitted value."""
    geometry, pair = fit.projection.geometry, [fit.estimate.scale.low, fit.estimate.scale.high]
    sizes = geometry.shares[pair] * fit.sample.count.effective
    gap = np.ptp(geometry.standardized(fit.scores)[pair])
    return float(gap * np.sqrt(fit.rsquared / (1 - fit.rsquared) / (1 / sizes).sum()))


def _non_answers(fit: Fit) -> str:
    response = fit.response
    outside = non_answers(response.levels[response.ranked])
    if fit.estimate.is_known or not outside or _declared_order(fit):
        return ""
    is_anchor = response.levels[_anchors(fit)].isin(outside).any()
    return Doubt(
        f"{listing(outside)} was scored as part of the order of the answers"
        f"{', and is an anchor of the scale' if is_anchor else ''}.",
        f"If it lies outside that order, give the model free_levels=[{listing(outside)}].",
    )


def _rests_on_non_answer(fit: Fit) -> bool:
    """Tell whether the order was imposed on one, or it anchors the scale as an end of the order."""
    ends = [fit.response.ranked[0], fit.response.ranked[-1]]
    is_by_ends = _anchors(fit) == ends and not fit.estimate.scale.chosen
    return fit.estimate.pools is not None or is_by_ends


def _anchors(fit: Fit) -> list[int]:
    scale = fit.estimate.scale
    return [] if fit.estimate.is_known or scale.kind != "anchors" else [scale.low, scale.high]


def _tiny(fit: Fit, levels: list[int]) -> list[int]:
    least = min(_TINY_ANCHOR, fit.nobs / len(fit.scores) / 2)
    return [level for level in levels if fit.level_counts[level] < least]


def _tiny_anchors(fit: Fit) -> str:
    levels = fit.response.levels
    tiny = _tiny(fit, _anchors(fit))
    if not tiny:
        return ""
    sizes = " and ".join(
        f"the answer {show(levels[i])} has {fit.level_counts[i]:.0f}" for i in tiny
    )
    return Doubt(
        "An anchor, whose score is fixed at 0 or 1, has few observations, which makes all the "
        "scores and coefficients imprecise.",
        f"Name more common answers in anchors=, since {sizes}.",
    )


def _columns(fit: Fit) -> Ints:
    return np.arange(len(fit.sample.design.names))


def _very_thin_dummies(fit: Fit) -> str:
    """Name the dummies that very few clusters have, unless they are a set of fixed effects."""
    sizes = [len(term.names) for term in fit.sample.design.terms]
    columns = np.flatnonzero(np.repeat(sizes, sizes) <= _NUISANCE_COLUMNS)
    return thin_dummies(fit, joint.degrees_of_freedom(fit), columns, VERY_THIN)


def few_clusters(fit: Fit) -> str:
    """Say so if there are too few clusters in all."""
    if not fit.sample.clustered:
        return ""
    if joint.lacks_correction(fit):
        return Doubt(
            f"The standard errors are not corrected for having only "
            f"{joint.covariance(fit).units:.0f} clusters, so they may be too small.",
            "The correction would take too much memory. Use fewer columns, or absorb fixed effects "
            "after a bar in a pandas frame.",
        )
    return fit.cov_spec.few_clusters(fit.sample, joint.covariance(fit).units)

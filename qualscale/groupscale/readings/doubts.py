"""What may make a fit mislead. The grave doubts are warnings, and the common ones notes."""

from contextlib import suppress

import numpy as np
from scipy import special

from ...arrays import Label
from ...errors import DataError, listing, show, warn
from ...rows.diagnosis import non_answers
from ..fit import Fit
from ..inference import hypotheses, joint, manova
from ..maths.monotone import is_monotone

_LEVEL = 0.05
_RARE, _VERY_RARE = 10, 6  # a category has fewer rows than this
_TINY_ANCHOR = 25
_SHORT_PANEL = 20


def warn_of_fit(fit: Fit) -> None:
    """Warn if the solver fell short, or the scores or errors are ill determined."""
    if rare := rare_categories(fit, _VERY_RARE):
        warn(rare)
    estimate = fit.estimate
    if estimate.is_known:
        return
    first = fit.projection.geometry.spectrum[0][0]
    if not estimate.converged:
        warn(
            f"The iteration did not converge in maxiter={estimate.estimator.maxiter} steps, "
            "and the scores are those of the last. Raise maxiter, or use method='eigen'."
        )
    elif estimate.history is not None and fit.rsquared < first * (1 - 1e-6):
        warn(
            f"The iteration stopped at R-squared {fit.rsquared:.4g}, short of the largest "
            f"eigenvalue {first:.4g}: the start had no part along its eigenvector. Use "
            "another start, or method='eigen'."
        )
    if doubt := weakness(fit):
        warn(doubt)
    if estimate.pools is not None:
        hypotheses.assumed_order(fit, "monotone=True")
    elif fit.response.order == "declared" and not is_monotone(fit.scores[fit.response.ranked]):
        warn(_broken_order(fit))


def _broken_order(fit: Fit) -> str:
    response, ranked = fit.response, fit.response.ranked
    levels, scores = response.levels[ranked], fit.scores[ranked]
    found = (
        f"The scores break the declared order of {response.name!r}: they rise as "
        f"{listing(levels[scores.argsort()])}."
    )
    strays = [x for i, x in enumerate(levels) if is_monotone(np.delete(scores, i))]
    if outside := non_answers(levels):
        return f"{found} Name {listing(outside)} in free_levels=, to score it outside the order."
    advice = (
        f"If {' or '.join(map(show, strays))} has no place in the order, name it in free_levels=. "
        "Otherwise, fit"
    )
    return f"{found} {advice if strays else 'Fit'} with monotone=True to keep the order."


def weakness(fit: Fit) -> str:
    """Say why the scale is weakly identified, if it is."""
    cause = "" if fit.estimate.is_known else _weakness(fit)
    return cause and f"The scale is weakly identified, and its errors are unreliable: {cause}"


def _weakness(fit: Fit) -> str:
    size = max(fit.sample.count.effective - fit.constants + 1, fit.columns + len(fit.scores))
    pvalue = manova.wilks(fit.projection, size).pvalue
    if not fit.errors.kind.is_classical:
        with suppress(DataError):
            pvalue = joint.sandwich_test(fit).pvalue
    if pvalue > _LEVEL:
        return (
            f"the test of no relation has p = {pvalue:.2f}. It takes more rows or stronger "
            "regressors; or give the scores with scores=."
        )
    estimate, geometry = fit.estimate, fit.restricted.geometry
    values = (geometry if estimate.pools is None else geometry.pooled(estimate.pools)).spectrum[0][
        :2
    ]
    # Were two eigenvalues equal, this statistic of their Fisher z would be chi-squared(2).
    gap = np.ptp(np.arctanh(np.sqrt(values)))
    if len(values) == 2 and special.chdtrc(2, size * gap**2 / 2) > _LEVEL:
        return (
            f"the second eigenvalue ({values[1]:.3g}) is near the first ({values[0]:.3g}), so "
            "another scale fits about as well. See test_dimensions()."
        )
    if estimate.scale.kind == "anchors" and not estimate.scale.chosen and _anchor_distance(fit) < 2:
        return "the anchors' scores are hard to tell apart. Anchor two levels further apart."
    return ""


def _anchor_distance(fit: Fit) -> float:
    """Give roughly the t statistic of the anchors' difference in mean fitted value."""
    geometry, pair = fit.projection.geometry, [fit.estimate.scale.low, fit.estimate.scale.high]
    sizes = geometry.shares[pair] * fit.sample.count.effective
    gap = np.ptp(geometry.standardized(fit.scores)[pair])
    return float(gap * np.sqrt(fit.rsquared / (1 - fit.rsquared) / (1 / sizes).sum()))


def rare_categories(fit: Fit, limit: int = _RARE) -> str:
    """Name the categories, and other columns of 0 and 1, that have too few rows for a sandwich."""
    if fit.errors.kind.is_classical or fit.nobs < 4 * limit:
        return ""
    design, scatter = fit.sample.design, fit.projection.scatter
    rows: dict[Label, float] = {
        f"{x.factor.name} = {level}": count
        for x in design.variables
        for level, count in zip(x.levels, x.counts, strict=False)
    }
    means, variances = scatter.origin + scatter.offset, scatter.total.diagonal() / scatter.nobs
    binary = np.isclose(variances, means * (1 - means), rtol=1e-8, atol=0)
    for term in design.terms:
        if not ((variable := design.main_effect(term)) and variable.counts):
            own = design.slices[term.name]
            sizes = np.minimum(means, 1 - means)[own] * fit.nobs
            rows |= {
                x: max(1, round(n))
                for x, n, b in zip(term.names, sizes, binary[own], strict=True)
                if b
            }
    rare = [f"{name} ({count:.0f})" for name, count in rows.items() if count < limit]
    if not rare:
        return ""
    named = ", ".join(rare[:6]) + f" and {len(rare) - 6} more" * (len(rare) > 6)
    return (
        "Some categories are too rare for a sandwich, whose errors for them are too small. Their "
        f"rows: {named}. Merge them with others."
    )


def _anchors(fit: Fit) -> list[str]:
    estimate, levels, notes = fit.estimate, fit.response.levels, []
    if estimate.is_known or estimate.scale.kind != "anchors":
        return []
    anchors = [estimate.scale.low, estimate.scale.high]
    if tiny := [
        i for i in anchors if fit.level_counts[i] < min(_TINY_ANCHOR, fit.nobs / len(levels) / 2)
    ]:
        sizes = " and ".join(f"{show(levels[i])} has {fit.level_counts[i]:.0f}" for i in tiny)
        notes.append(
            f"An anchor has few rows ({sizes}), which blurs the whole scale. Name larger levels "
            "in anchors=."
        )
    if estimate.scale.chosen and estimate.pools is None and joint.if_possible(fit) is not None:
        errors, others = (
            joint.covariance(fit).errors[fit.score_slice],
            np.setdiff1d(fit.response.ranked, anchors),
        )
        close = [
            (i, j)
            for i in anchors
            for j in others
            if abs(fit.scores[i] - fit.scores[j]) < 2 * errors[j]
        ]
        if close:
            anchor, rival = (
                show(levels[i]) for i in min(close, key=lambda x: np.ptp(fit.scores[list(x)]))
            )
            notes.append(
                f"The data chose the anchor {anchor}, which is not clear of its runner-up {rival}, "
                "so intervals may be too short. Name the anchors with anchors=."
            )
    return notes


def _joint_errors(fit: Fit) -> str:
    if not fit.errors.kind.is_classical or joint.if_possible(fit) is None:
        return ""
    own = fit.coefficient_slice
    ratios = joint.covariance(fit).errors[own] / np.sqrt(joint.classical(fit).diagonal()[own])
    odd = [
        f"{name} ({ratio:.2f} times)"
        for name, ratio in zip(fit.names, ratios, strict=True)
        if abs(ratio - 1) > 0.2
    ]
    named = ", ".join(odd[:12]) + f" and {len(odd) - 12} more" * (len(odd) > 12)
    return (
        f"The joint HC1 errors differ from these by more than a fifth for {named}." if odd else ""
    )


def _panel(fit: Fit) -> list[str]:
    effects, notes = fit.projection.scatter.effects, list[str]()
    if effects is None:
        return notes
    widest = max(fit.sample.absorbed, key=lambda effect: len(effect.labels))
    if not fit.sample.clustered and fit.nobs < _SHORT_PANEL * len(widest.labels):
        notes.append(
            "In a short panel only clustered errors hold. Fit with cov_type='cluster' and "
            f"cov_kwds={{'groups': {widest.factors[0].label!r}}}."
        )
    if (sets := effects.components.max()) > 1:
        notes.append(
            f"The absorbed levels form {sets:,} connected sets; effects compare only within one."
        )
    return notes


def notes(fit: Fit) -> list[str]:
    """Give all the doubts, for a summary."""
    response = fit.response
    outside = [] if fit.estimate.is_known else non_answers(response.levels[response.ranked])
    free = (
        f"If {listing(outside)} lies outside the order, name it in free_levels=." if outside else ""
    )
    order = hypotheses.order_note(fit) if fit.estimate.pools is not None else ""
    return [
        _joint_errors(fit),
        weakness(fit),
        order,
        free,
        *_anchors(fit),
        rare_categories(fit),
        *_panel(fit),
        fit.errors.few_clusters(fit.sample, joint.covariance(fit)) if fit.sample.clustered else "",
    ]

"""From a fit and a column of groups to their comparison, with what a reader should know of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...base.estimate_table import table_facts
from ...errors import DataError, Doubt, listing, show, warn
from ...inference.ftests import FTest
from ...report.exports import HypothesisTest
from ...rows.labels import label_index
from ..fit import Fit
from ..inference import hypotheses, joint, relation
from ..maths.estimate import Estimate, Scale
from ..options import SOURCE
from .inference import common_scores, infer
from .results import GroupComparison
from .splitting import Group, Split, split

_LEVEL = 0.05
_FEW_ANSWERS = 10
_FEW_CLUSTERS = 10


def compare_groups(fit: Fit, by: object) -> GroupComparison:
    """Estimate the scores in each group, and test that they are the same in all."""
    _check_estimated(fit)
    sample, parts = split(fit, by)
    groups = parts.groups
    scale = Scale("anchors", fit.estimate.scale.low, fit.estimate.scale.high)
    estimates = [_estimate(fit, scale, group) for group in groups]
    geometries = [group.projection.geometry for group in groups]
    common = common_scores(geometries, np.array([group.effective for group in groups]))
    test, errors = infer(fit, sample, parts, estimates, common)

    levels = fit.response.levels
    labels = _labels(parts)
    origin = fit.scores[scale.low]
    unit = fit.scores[scale.high] - origin
    scores = np.column_stack([estimate.scores for estimate in estimates])
    rsquared = {
        "own scores": [x.rsquared(own) for x, own in zip(geometries, scores.T, strict=True)],
        "common scores": [geometry.rsquared(common) for geometry in geometries],
    }
    weakness = _weakness(fit, groups)
    if weakness:
        warn(weakness)
    doubts = [weakness, _close_anchors(fit, groups, scores), _few_answers(fit, groups)]
    doubts += [_few_clusters(groups), _many_restrictions(fit, groups)]
    common_scale = fit.by_level(origin + unit * scale.apply(common, geometries[0]), "score")
    common_scale.attrs[SOURCE] = "estimated"
    return GroupComparison(
        scores=pd.DataFrame(origin + unit * scores, levels, labels),
        scores_bse=pd.DataFrame(abs(unit) * errors, levels, labels),
        common_scores=common_scale,
        nobs=pd.Series([group.nobs for group in groups], labels, name="nobs"),
        rsquared=pd.DataFrame(rsquared, labels),
        test=_labelled(fit, parts, test),
        doubts=list(filter(None, doubts)),
        _anchors=(scale.low, scale.high),
        _df=np.array([_degrees_of_freedom(fit, group) for group in groups]),
        _facts=table_facts(fit.sample, fit.cov_spec) | {"Standard errors": _kind_of_errors(fit)},
        _notes=_notes(fit, parts),
        _counts=np.array([x.level_counts * x.effective / x.nobs for x in groups]),
    )


def _check_estimated(fit: Fit) -> None:
    if len(fit.scores) == 2:
        raise DataError(
            f"{fit.response.name!r} has only two levels, and any two scores are one coding up to "
            "origin and unit, so the groups cannot differ. To compare their slopes, put an "
            "interaction in the formula."
        )
    if fit.estimate.is_known:
        raise DataError(
            "The scores of this fit were given, and compare_groups() compares estimated ones. Fit "
            "without scores=. To test your coding in one group, fit with subset= and call "
            "test_scores()."
        )


def _estimate(fit: Fit, scale: Scale, group: Group) -> Estimate:
    """Estimate a group's scores as the fit did, but with no order imposed on a regressor."""
    score_rule = replace(fit.estimate.score_rule, regressors=())
    geometry = group.projection.geometry
    solution = score_rule.solve(geometry)._replace(history=None)
    if not scale.fits(solution.scores):
        anchors = fit.response.levels[[scale.low, scale.high]]
        raise DataError(
            f"In the group {group.name}, the anchors {listing(anchors)} have equal scores, so they "
            "fix no scale. Fit with two other levels in anchors=."
        )
    return Estimate.of(score_rule, scale, solution, geometry)


def _labels(parts: Split) -> pd.Index:
    columns = parts.cells.columns
    if len(columns) > 1:
        return pd.MultiIndex.from_tuples(parts.cells.cells, names=columns)
    return label_index([group.label for group in parts.groups], columns[0])


def _labelled(fit: Fit, parts: Split, test: FTest) -> HypothesisTest:
    by = " and ".join(map(str, parts.cells.columns))
    hypothesis = f"one coding of {fit.response.name} serves all the groups of {by}"
    return HypothesisTest(hypothesis, "F", test.F, test.pvalue, test.df_num, test.df_denom)


def _degrees_of_freedom(fit: Fit, group: Group) -> float:
    """Give those of a group's intervals, as a fit to that group alone would have them."""
    if fit.cov_spec.sampling is not None:
        return fit.cov_spec.sampling.df
    return group.clusters - 1 if group.clusters else group.df_resid


def _kind_of_errors(fit: Fit) -> str:
    if fit.cov_spec.sampling is not None:
        return "survey"
    if fit.sample.clustered:
        return f"cluster: {', '.join(map(str, fit.sample.cluster_names))}"
    return "HC1" if fit.cov_spec.kind.counts_parameters else "HC0"


def _notes(fit: Fit, parts: Split) -> list[str]:
    groups = parts.groups
    score_rule = fit.estimate.score_rule
    effects = " and absorbed effects" if fit.sample.absorbed else ""
    notes = [
        f"Each group has its own slopes{effects}. The test allows for {hypotheses.allowance(fit)}.",
        "Scores also depend on how the regressors are distributed in each group, so a difference "
        "does not prove that the groups understand the answers differently.",
    ]
    if score_rule.method in ("monotone", "oqdv"):
        notes.append(
            "The test and the common scores are those of the eigen solution, with no order imposed."
        )
    if score_rule.regressors:
        notes.append("Within the groups, a monotone() regressor is treated as a plain category.")
    varies = np.all([group.columns for group in groups], axis=0)
    if not varies.all():
        notes.append(
            "Left out of the groups in which they are constant or collinear: "
            f"{listing(compress(fit.sample.design.names, ~varies))}."
        )
    if missing := fit.nobs - sum(group.nobs for group in groups):
        notes.append(
            f"Observations left out for a missing value in {listing(parts.cells.columns)}: "
            f"{missing:,.0f}."
        )
    return notes


def _in_groups(groups: Sequence[Group]) -> str:
    more = f" and {len(groups) - 4} more" if len(groups) > 4 else ""
    names = "; ".join(group.name for group in groups[:4]) + more
    return f"the group {names}" if len(groups) == 1 else f"the groups {names}"


def _weakness(fit: Fit, groups: Sequence[Group]) -> str:
    weak = [group for group in groups if _no_relation(fit, group) > _LEVEL]
    if not weak:
        return ""
    return Doubt(
        f"The regressors are not significantly related to {fit.response.name!r} in "
        f"{_in_groups(weak)}. The scores there are unreliable, and a large p-value is little "
        "evidence that the groups agree.",
        "Merge small groups, or use stronger regressors.",
    )


def _no_relation(fit: Fit, group: Group) -> float:
    size = (group.df_resid + group.columns.sum() + 1) * group.effective / group.nobs
    least = group.columns.sum() + len(fit.scores)
    return relation.wilks(group.projection, max(size, least)).pvalue


def _close_anchors(fit: Fit, groups: Sequence[Group], scores: Floats) -> str:
    """Say so if the anchors are so close in a group that its other scores lie far outside them."""
    stretched = list(compress(groups, np.ptp(scores, axis=0) > 2 * _span(fit)))
    if not stretched:
        return ""
    return (
        f"The anchors are close together in {_in_groups(stretched)}, which stretches the scores "
        "there and makes their standard errors unreliable. The test does not depend on the anchors."
    )


def _span(fit: Fit) -> float:
    scale = fit.estimate.scale
    return float(np.ptp(fit.scores) / abs(fit.scores[scale.high] - fit.scores[scale.low]))


def _few_answers(fit: Fit, groups: Sequence[Group]) -> str:
    group = min(groups, key=lambda group: group.level_counts.min())
    if (fewest := group.level_counts.min()) >= _FEW_ANSWERS:
        return ""
    level = fit.response.levels[group.level_counts.argmin()]
    return (
        f"The answer {show(level)} has few observations in the group {group.name} ({fewest:.0f}), "
        "so its score there is uncertain, and the test can hardly tell whether it differs."
    )


def _few_clusters(groups: Sequence[Group]) -> str:
    few = [group for group in groups if group.clusters and group.clusters < _FEW_CLUSTERS]
    if not few:
        return ""
    return (
        f"There are fewer than {_FEW_CLUSTERS} clusters in {_in_groups(few)}. So few make the "
        "standard errors and the test unreliable."
    )


def _many_restrictions(fit: Fit, groups: Sequence[Group]) -> str:
    restrictions = (len(groups) - 1) * (len(fit.scores) - 2)
    df = joint.degrees_of_freedom(fit)
    if restrictions <= df / 2:
        return ""
    return Doubt(
        f"The test has {restrictions} restrictions, and the design only {df:.0f} degrees of "
        "freedom, so it has little power.",
        "Compare fewer groups at a time.",
    )

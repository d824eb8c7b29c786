"""Average effects and predictions: from the options of ``get_margeff`` and ``get_margins``.

An average over the sample estimates one over the population. With ``regressors="sampled"``, its
standard error allows for that, as Stata's ``vce(unconditional)`` does: each row's influence gains
(mᵢ - m̄)/n within its group, where mᵢ is its own prediction or effect.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...base.estimate_table import Description, table_facts
from ...counterfactuals import averages, scenarios
from ...counterfactuals.edits import Unchanged
from ...counterfactuals.plans import Effect, plan_effects, readers
from ...errors import DataError, UnavailableError, check_choice, check_names, show
from ...inference.covariance import Step, of_steps
from ...inference.estimates import Estimates
from ...inference.estimators import Means
from ...rows.labels import as_list, is_number, label_index
from .. import diagnostics
from ..fit import Fit
from ..inference import conditional, joint
from ..inference.relation import MOST_RESTRICTIONS
from . import bayes, linear_probability
from .margins import Floor, MarginalEffects, Margins

Which: TypeAlias = Literal["score", "prob"]
EffectRule: TypeAlias = Literal["linear", "bayes"]
At: TypeAlias = Mapping[Label, Label | Sequence[Label]] | None
By: TypeAlias = Label | Sequence[Label]
Amounts: TypeAlias = float | Mapping[Label, float] | None

Regressors: TypeAlias = Literal["fixed", "sampled"] | None

_REGRESSOR_NOTES = {
    False: "The standard errors take the regressors as fixed at their values in this sample.",
    True: "The standard errors allow for the sampling of the regressors.",
}
_RULE_NOTES = {
    "linear": "The probabilities are those of a linear probability model for each answer.",
    "bayes": "The bayes rule takes the fitted values as normal within each answer. Where they are "
    "not, as with dummy regressors, these figures are biased; rule='linear' is safer.",
}


@dataclass(frozen=True)
class _Where:
    """The settings of at= and the groups of by=."""

    at: Mapping[Label, Sequence[Label]]
    settings: list[scenarios.Setting]
    groups: scenarios.Groups

    def index(self, *last: pd.Index) -> pd.Index:
        """Label the results, which run by setting, group, and then the ``last`` indexes."""
        parts = [[setting.labels for setting in self.settings], self.groups.cells]
        parts += [[(label,) for label in index] for index in last]
        keys = [sum(key, ()) for key in product(*parts)]
        names = [*self.at, *self.groups.columns, *(index.name for index in last)]
        if not names:
            return pd.Index(["all"])
        columns = [
            label_index(own, name) for own, name in zip(zip(*keys, strict=True), names, strict=True)
        ]
        if len(columns) == 1:
            return columns[0]
        # Levels in the order of appearance keep the codes sorted, which quick lookups need.
        codes, levels = zip(*(column.factorize() for column in columns), strict=True)
        return pd.MultiIndex(levels, codes, names=names)


def _check_options(fit: Fit, which: Which, rule: EffectRule) -> None:
    check_choice("which", which, ("score", "prob"))
    check_choice("rule", rule, ("linear", "bayes"))
    if rule == "bayes" and which == "score":
        raise DataError("rule= says how to get probabilities, so it needs which='prob'.")
    if rule == "bayes":
        fit.refuse_absorbed("The bayes rule", "Use rule='linear'.")


def _locate(fit: Fit, at: At, by: By) -> tuple[Fit, _Where]:
    """Check at= and by=, and give a fit whose passes read their columns."""
    values = scenarios.checked_at(fit.sample, at)
    settings = scenarios.settings_of(fit.sample, values)
    sample, groups = scenarios.grouped(fit.sample, by, fit.projection.scatter.nobs)
    if both := [name for name in groups.columns if name in values]:
        raise DataError(
            f"{show(both[0])} is in both at= and by=. Use at= to give it to all observations, or "
            "by= to average over those who have it."
        )
    located = fit if sample is fit.sample else replace(fit, sample=sample)
    return located, _Where(values, settings, groups)


def _amounts(fit: Fit, variables: object, change: Amounts) -> dict[Label, float | None]:
    """Give each column that is to have effects the amount to add to it, if there is one."""
    known = fit.sample.design.columns
    check_names(as_list(variables), known, "variables", "regressors' column")
    columns = as_list(variables) or list(known)
    given = change if isinstance(change, Mapping) else dict.fromkeys(columns, change)
    check_names(given, known, "change", "regressors' column")
    for amount in given.values():
        if amount is not None and not (is_number(amount) and np.isfinite(amount) and amount):
            raise DataError(f"change must be a number other than 0, not {show(amount)}.")
    return {column: given.get(column) for column in columns}


def _effect_note(amounts: Mapping[Label, float | None], effects: Sequence[Effect]) -> str:
    names = {effect.name for effect in effects}
    added = [f"{x:g} to {name}" for name, x in amounts.items() if x is not None and name in names]
    usual = (
        "Effects are per one-unit increase for numeric variables, and against the reference "
        "category for the others."
    )
    return (
        f"{usual} The exceptions are the effects of adding {', '.join(added)}." if added else usual
    )


def _describe(fit: Fit, notes: Sequence[str], which: Which, rule: EffectRule) -> Description:
    """Gather what the printed results say of the fit."""
    design = fit.sample.design
    cov_spec = (
        linear_probability.cov_spec_of(fit)
        if which == "prob" and rule == "linear"
        else fit.cov_spec
    )
    facts = table_facts(fit.sample, cov_spec)
    if which == "prob" and fit.cov_spec.kind.is_classical:
        facts["Standard errors"] = "HC1"
    levels = {
        str(column): next((x.levels for x in readers(design, column) if x.levels), ())
        for column in design.columns
    }
    about = diagnostics.doubts(fit) if which == "score" else diagnostics.of_errors(fit)
    return Description(fit.response.name, facts, levels, tuple(about), tuple(notes))


def _floor(fit: Fit, combinations: Floats, has_constant: bool = False) -> Floor:
    with_rows = partial(conditional.least_pvalues, fit)
    return Floor(combinations, conditional.without_rows(fit), with_rows, has_constant)


def _estimates(fit: Fit, values: pd.Series, covariance: Floats, floor: Floor | None) -> Estimates:
    """Find each average's floor now, since the rows may be gone when it is asked for."""
    estimates = Estimates(values + 0.0, covariance, joint.degrees_of_freedom(fit), floor=floor)
    return replace(estimates, least_pvalues=estimates.floors)


def _is_sampled(regressors: Regressors, rule: EffectRule, by: By) -> bool:
    check_choice("regressors", regressors, ("fixed", "sampled", None))
    return regressors == "sampled" or (regressors is None and (by is not None or rule == "bayes"))


def _sampling(
    fit: Fit, which: Which, where: _Where, effects: Sequence[Effect] | None, rows: Floats
) -> Step | None:
    """Give the step that allows for the sampled regressors, unless no average depends on them.

    ``rows`` has the average row or change of the design, (settings, groups, effects or 1, k).
    """
    varies = [True] if effects is None else [x.change is not None for x in effects]
    if not any(varies):
        return None
    changes = None if effects is None else [x.change for x in effects if x.change is not None]
    codings = np.eye(len(fit.scores)) if which == "prob" else fit.scores[:, None]
    coefficients = fit.restricted.slopes(codings)
    every = rows @ coefficients
    places = np.arange(every.size).reshape(every.shape)[:, :, varies].ravel()
    if len(places) > MOST_RESTRICTIONS:
        raise DataError(
            f"That would be {len(places):,} averages, which are too many to allow for the sampling "
            "of the regressors. Ask for fewer, or give regressors='fixed'."
        )
    of_rows = partial(averages.own_values, fit.sample.design, changes, where.settings, coefficients)
    deviations = partial(averages.deviations, of_rows, where.groups, every[:, :, varies], fit.nobs)
    sample, scatter = fit.sample.with_deviations(deviations, len(places))
    return Step(Means(scatter), sample, 1.0 * (np.arange(every.size)[:, None] == places))


def _linear(fit: Fit, which: Which, rows: Floats, sampling: Step | None) -> tuple[Floats, Floats]:
    """Give the estimate for each row (constant, x less the origin), and their covariance."""
    if which == "prob":
        return linear_probability.probabilities(fit, rows, sampling)
    mean_score = fit.projection.geometry.shares @ fit.scores
    at_origin = mean_score - fit.projection.scatter.offset @ fit.slopes
    values = rows @ np.append(at_origin, fit.slopes)
    if sampling is not None and not fit.cov_spec.kind.is_classical:
        # The last parameter of the fit's equations is the fitted value at the origin.
        weights = np.hstack(
            [0 * rows[:, :1], rows[:, 1:], np.zeros((len(rows), len(fit.scores) + 1)), rows[:, :1]]
        )
        return values, joint.stacked(fit, sampling, weights=weights).matrix
    covariance = rows @ joint.at_origin(fit) @ rows.T
    if sampling is not None:  # the classical errors are independent of the regressors
        covariance += of_steps([sampling], fit.cov_spec).matrix
    return values, covariance


def marginal_effects(
    fit: Fit,
    which: Which,
    variables: object,
    rule: EffectRule,
    at: At,
    by: By,
    change: Amounts,
    regressors: Regressors,
) -> MarginalEffects:
    """Average each column's effect over the rows, through every term that uses it."""
    if (
        isinstance(which, str)
        and which not in get_args(Which)
        and which in fit.sample.design.columns
    ):
        raise DataError(
            f"The first argument is 'score' or 'prob'. For the effect of {show(which)}, type "
            f"get_margeff(variables={which!r})."
        )
    _check_options(fit, which, rule)
    amounts = _amounts(fit, variables, change)
    fit, where = _locate(fit, at, by)
    effects = plan_effects(
        fit.sample, amounts, where.at, were_named=variables is not None, is_linear=rule == "linear"
    )
    is_sampled = _is_sampled(regressors, rule, by)
    notes = [_effect_note(amounts, effects)]
    floor = None
    if rule == "bayes":
        edits = [effect.change for effect in effects if effect.change is not None]
        values, covariance = bayes.average(fit, edits, where.settings, where.groups, is_sampled)
    else:
        changes = averages.design_changes(fit.sample, effects, where.settings, where.groups)
        sampling = _sampling(fit, which, where, effects, changes) if is_sampled else None
        changes = changes.reshape(-1, fit.columns)
        values, covariance = _linear(fit, which, np.insert(changes, 0, 0, axis=1), sampling)
        floor = _floor(fit, changes) if which == "score" else None

    names = label_index((effect.name for effect in effects), "variable")
    index = where.index(names)
    title = "Average effects on the score"
    if which == "prob":
        index = where.index(names, fit.response.levels)
        title = "Average effects on the probability of each answer"
        notes.append(_RULE_NOTES[rule])
    notes.append(_REGRESSOR_NOTES[is_sampled])
    found = _estimates(fit, pd.Series(values, index, name="effect"), covariance, floor)
    return MarginalEffects(found, _describe(fit, notes, which, rule), title)


def margins(
    fit: Fit, which: Which, rule: EffectRule, at: At, by: By, regressors: Regressors = None
) -> Margins:
    """Average the predictions over the rows."""
    _check_options(fit, which, rule)
    if fit.sample.absorbed:
        raise UnavailableError(
            "An average prediction includes the absorbed effects, which have no standard errors. "
            "Differences of predictions do: use get_margeff(), with at=, by= or change=."
        )
    fit, where = _locate(fit, at, by)
    is_sampled = _is_sampled(regressors, rule, by)
    floor = None
    if rule == "bayes":
        values, covariance = bayes.average(
            fit, [Unchanged()], where.settings, where.groups, is_sampled
        )
    else:
        means = fit.projection.scatter.offset[None, None]
        if where.at or where.groups.columns:
            means = averages.design_means(fit.sample, where.settings, where.groups)
        sampling = _sampling(fit, which, where, None, means[:, :, None]) if is_sampled else None
        means = means.reshape(-1, fit.columns)
        values, covariance = _linear(fit, which, np.insert(means, 0, 1, axis=1), sampling)
        floor = _floor(fit, means, has_constant=True) if which == "score" else None

    index = where.index()
    title = "Average predicted score"
    notes = []
    if which == "prob":
        index = where.index(fit.response.levels)
        title = "Average predicted probability of each answer"
        notes.append(_RULE_NOTES[rule])
        if values.min() < -1e-12 or values.max() > 1 + 1e-12:
            notes.append("Far from most of the data, that model gives values below 0 or above 1.")
    notes.append(_REGRESSOR_NOTES[is_sampled])
    found = _estimates(fit, pd.Series(values, index, name="margin"), covariance, floor)
    return Margins(found, _describe(fit, notes, which, rule), title)

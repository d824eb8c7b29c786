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
from ...design.terms import Design
from ...errors import DataError, UnavailableError, check_choice, check_names, listing, show
from ...inference.cov_types import HC1, CovSpec
from ...inference.covariance import Step, of_steps
from ...inference.estimates import Estimates
from ...inference.estimators import Means
from ...passes.sample import Sample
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


@dataclass(frozen=True)
class Linear:
    """What averages need of a regression. This is a plain fit's; instruments have a subclass."""

    fit: Fit  # which gives the scores
    sample: Sample  # whose design has the regressors

    @classmethod
    def of(cls, fit: Fit) -> Linear:
        """Take a fit's own regressors."""
        return cls(fit, fit.sample)

    def slopes(self, codings: Floats) -> Floats:
        """Regress some codings of the answers."""
        return self.fit.restricted.slopes(codings)

    def estimates(self, which: Which, rows: Floats, sampling: Step | None) -> tuple[Floats, Floats]:
        """Give the estimate for each row (constant, x less the origin), and their covariance."""
        fit = self.fit
        if which == "prob":
            return linear_probability.probabilities(fit, rows, sampling)
        mean_score = fit.projection.geometry.shares @ fit.scores
        at_origin = mean_score - fit.projection.scatter.offset @ fit.slopes
        values = rows @ np.append(at_origin, fit.slopes)
        if sampling is not None and not fit.cov_spec.kind.is_classical:
            # The last parameter of the fit's equations is the fitted value at the origin.
            of_scores = np.zeros((len(rows), len(fit.scores) + 1))
            weights = np.hstack([0 * rows[:, :1], rows[:, 1:], of_scores, rows[:, :1]])
            return values, joint.stacked(fit, sampling, weights=weights).matrix
        covariance = rows @ joint.at_origin(fit) @ rows.T
        if sampling is not None:  # the classical errors are independent of the regressors
            covariance += of_steps([sampling], fit.cov_spec).matrix
        return values, covariance

    def floor(self, combinations: Floats, has_constant: bool = False) -> Floor:
        """Give the least p-values of some combinations of the slopes."""
        with_rows = partial(conditional.least_pvalues, self.fit)
        return Floor(combinations, conditional.without_rows(self.fit), with_rows, has_constant)

    def degrees_of_freedom(self) -> float:
        """Give those of tests and intervals."""
        return joint.degrees_of_freedom(self.fit)

    def cov_spec(self, which: Which, rule: EffectRule) -> CovSpec:
        """Give the kind of standard errors that some averages have."""
        if which == "prob" and self.fit.cov_spec.kind.is_classical:
            return replace(self.fit.cov_spec, kind=HC1)
        is_linear = which == "prob" and rule == "linear"
        return linear_probability.cov_spec_of(self.fit) if is_linear else self.fit.cov_spec

    def doubts(self, which: Which) -> list[str]:
        """Give the doubts that concern some averages. Probabilities do not use the scores."""
        return (diagnostics.doubts if which == "score" else diagnostics.of_errors)(self.fit)


def _check_options(fit: Fit, which: Which, rule: EffectRule) -> None:
    check_choice("which", which, ("score", "prob"))
    check_choice("rule", rule, ("linear", "bayes"))
    if rule == "bayes" and which == "score":
        raise DataError("rule= says how to get probabilities, so it needs which='prob'.")
    if rule == "bayes":
        fit.refuse_absorbed("The bayes rule", "Use rule='linear'.")


def _locate(model: Linear, at: At, by: By) -> tuple[Linear, _Where]:
    """Check at= and by=, and give a model whose sample reads their columns."""
    values = scenarios.checked_at(model.sample, at)
    settings = scenarios.settings_of(model.sample, values)
    sample, groups = scenarios.grouped(model.sample, by, model.fit.projection.scatter.nobs)
    if both := [name for name in groups.columns if name in values]:
        raise DataError(
            f"{show(both[0])} is in both at= and by=. Use at= to give it to all observations, or "
            "by= to average over those who have it."
        )
    return replace(model, sample=sample), _Where(values, settings, groups)


def _amounts(design: Design, variables: object, change: Amounts) -> dict[Label, float | None]:
    """Give each column that is to have effects the amount to add to it, if there is one."""
    known = design.columns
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


def _describe(model: Linear, notes: Sequence[str], which: Which, rule: EffectRule) -> Description:
    """Gather what the printed results say of the fit."""
    design = model.sample.design
    facts = table_facts(model.fit.sample, model.cov_spec(which, rule))
    levels = {
        str(column): next((x.levels for x in readers(design, column) if x.levels), ())
        for column in design.columns
    }
    doubts = tuple(model.doubts(which))
    return Description(model.fit.response.name, facts, levels, doubts, tuple(notes))


def _estimates(
    model: Linear, values: pd.Series, covariance: Floats, floor: Floor | None
) -> Estimates:
    """Find each average's floor now, since the rows may be gone when it is asked for."""
    estimates = Estimates(values + 0.0, covariance, model.degrees_of_freedom(), floor=floor)
    return replace(estimates, least_pvalues=estimates.floors)


def _is_sampled(regressors: Regressors, rule: EffectRule, by: By) -> bool:
    check_choice("regressors", regressors, ("fixed", "sampled", None))
    return regressors == "sampled" or (regressors is None and (by is not None or rule == "bayes"))


def _sampling(
    model: Linear, which: Which, where: _Where, effects: Sequence[Effect] | None, rows: Floats
) -> Step | None:
    """Give the step that allows for the sampled regressors, unless no average depends on them.

    ``rows`` has the average row or change of the design, (settings, groups, effects or 1, k).
    """
    varies = [True] if effects is None else [x.change is not None for x in effects]
    if not any(varies):
        return None
    fit = model.fit
    changes = None if effects is None else [x.change for x in effects if x.change is not None]
    codings = np.eye(len(fit.scores)) if which == "prob" else fit.scores[:, None]
    coefficients = model.slopes(codings)
    every = rows @ coefficients
    places = np.arange(every.size).reshape(every.shape)[:, :, varies].ravel()
    if len(places) > MOST_RESTRICTIONS:
        raise DataError(
            f"That would be {len(places):,} averages, which are too many to allow for the sampling "
            "of the regressors. Ask for fewer, or give regressors='fixed'."
        )
    of_rows = partial(
        averages.own_values, model.sample.design, changes, where.settings, coefficients
    )
    deviations = partial(averages.deviations, of_rows, where.groups, every[:, :, varies], fit.nobs)
    sample, scatter = model.sample.with_deviations(deviations, len(places))
    return Step(Means(scatter), sample, 1.0 * (np.arange(every.size)[:, None] == places))


def marginal_effects(
    model: Linear,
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
        and which in model.sample.design.columns
    ):
        raise DataError(
            f"The first argument is 'score' or 'prob'. For the effect of {show(which)}, type "
            f"get_margeff(variables={which!r})."
        )
    _check_options(model.fit, which, rule)
    amounts = _amounts(model.sample.design, variables, change)
    model, where = _locate(model, at, by)
    effects = plan_effects(
        model.sample,
        amounts,
        where.at,
        were_named=variables is not None,
        is_linear=rule == "linear",
    )
    is_sampled = _is_sampled(regressors, rule, by)
    notes = [_effect_note(amounts, effects)]
    floor = None
    if rule == "bayes":
        edits = [effect.change for effect in effects if effect.change is not None]
        values, covariance = bayes.average(
            replace(model.fit, sample=model.sample), edits, where.settings, where.groups, is_sampled
        )
    else:
        changes = averages.design_changes(model.sample, effects, where.settings, where.groups)
        sampling = _sampling(model, which, where, effects, changes) if is_sampled else None
        changes = changes.reshape(-1, len(model.sample.design.names))
        values, covariance = model.estimates(which, np.insert(changes, 0, 0, axis=1), sampling)
        floor = model.floor(changes) if which == "score" else None

    names = label_index((effect.name for effect in effects), "variable")
    index = where.index(names)
    title = "Average effects on the score"
    if which == "prob":
        index = where.index(names, model.fit.response.levels)
        title = "Average effects on the probability of each answer"
        notes.append(_RULE_NOTES[rule])
    notes.append(_REGRESSOR_NOTES[is_sampled])
    found = _estimates(model, pd.Series(values, index, name="effect"), covariance, floor)
    return MarginalEffects(found, _describe(model, notes, which, rule), title)


def margins(
    model: Linear, which: Which, rule: EffectRule, at: At, by: By, regressors: Regressors = None
) -> Margins:
    """Average the predictions over the rows."""
    _check_options(model.fit, which, rule)
    if model.sample.absorbed:
        raise UnavailableError(
            "An average prediction includes the absorbed effects, which have no standard errors. "
            "Differences of predictions do: use get_margeff(), with at=, by= or change=."
        )
    model, where = _locate(model, at, by)
    is_sampled = _is_sampled(regressors, rule, by)
    floor = None
    if rule == "bayes":
        values, covariance = bayes.average(
            replace(model.fit, sample=model.sample),
            [Unchanged()],
            where.settings,
            where.groups,
            is_sampled,
        )
    else:
        means = model.fit.projection.scatter.offset[None, None]
        if where.at or where.groups.columns:
            means = averages.design_means(model.sample, where.settings, where.groups)
        sampling = _sampling(model, which, where, None, means[:, :, None]) if is_sampled else None
        means = means.reshape(-1, len(model.sample.design.names))
        values, covariance = model.estimates(which, np.insert(means, 0, 1, axis=1), sampling)
        floor = model.floor(means, has_constant=True) if which == "score" else None

    index = where.index()
    title = "Average predicted score"
    notes = []
    if outside := [x for x in where.groups.columns if x not in model.sample.design.columns]:
        notes.append(
            f"The model does not use {listing(outside)}, so these predictions differ only as the "
            "groups' regressors do. They are not the groups' own mean answers."
        )
    if which == "prob":
        index = where.index(model.fit.response.levels)
        title = "Average predicted probability of each answer"
        notes.append(_RULE_NOTES[rule])
        if values.min() < -1e-12 or values.max() > 1 + 1e-12:
            notes.append("Far from most of the data, that model gives values below 0 or above 1.")
    notes.append(_REGRESSOR_NOTES[is_sampled])
    found = _estimates(model, pd.Series(values, index, name="margin"), covariance, floor)
    return Margins(found, _describe(model, notes, which, rule), title)

"""Checks that some fits are of one model, each to a completed copy of the same data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields
from typing import TypeAlias

from ..base.estimate_table import table_facts
from ..errors import DataError, listing, show
from ..groupscale.fit import Fit as ScaleFit
from ..indices.fit import Fit as IndexFit
from ..indices.regression.fit import IndexRegression
from ..regression.equation import Equation

Fit: TypeAlias = ScaleFit | IndexFit | IndexRegression
# What must be the same in all fits, by the words for it, with what to do if it is not.
Traits: TypeAlias = dict[str, tuple[object, str]]

_SAME_CALL = "Fit the same model, with the same options, to each completed data set."
_ONE_NAME = (
    f"{_SAME_CALL} If each plausible value has a column of its own, copy them in turn to one name, "
    "as in data.assign(math=data['pv1'])."
)
_SAME_LEVELS = (
    "Every completed data set must have the same levels, in the same order. Merge a rare level "
    "with a neighbour. If an imputer filled in values between the levels, impute the column as a "
    "category, or by predictive mean matching."
)
_SAME_ERRORS = (
    "Give every fit the same cov_type and clusters. If 'robust' chose different kinds, name one."
)


def check_same_model(fits: Sequence[Fit], equations: Sequence[Equation]) -> None:
    """Raise an error that names the first thing in which a fit differs from the first fit."""
    _check_completed(fits)
    expected, *others = every = list(map(_traits, fits))
    for traits, equation in zip(every, equations, strict=False):
        traits["their regressors, beside the instruments"] = (
            equation.of_regressors.names,
            _SAME_CALL,
        )
    for number, traits in enumerate(others, start=2):
        for what, (found, remedy) in traits.items():
            wanted = expected.get(what, (None,))[0]
            if found != wanted:
                raise DataError(
                    f"These fits cannot be pooled, because they differ in {what}: fit 1 has "
                    f"{_words(wanted)}, and fit {number} has {_words(found)}. {remedy}"
                )


def _words(trait: object) -> str:
    if isinstance(trait, list):
        return listing(trait, 30) or "none"
    return "none" if trait in ("", None) else show(trait)


def _check_completed(fits: Sequence[Fit]) -> None:
    """Catch the original data, which R's mice and Stata export together with the imputations."""
    with_gaps = Counter(name for fit in fits for name in fit.sample.count.gaps)
    for number, fit in enumerate(fits, start=1):
        gaps = [name for name in fit.sample.count.gaps if with_gaps[name] == 1]
        others = [other.sample.design.columns for other in fits if other is not fit]
        if gaps and all(columns == fit.sample.design.columns for columns in others):
            raise DataError(
                f"The data of fit {number} have missing values in {listing(gaps)}, and those of "
                "the other fits have none. They look like the original data, which R's mice "
                "exports as .imp == 0 and Stata as _mi_m == 0. Pool only the completed data sets."
            )


def _traits(fit: Fit) -> Traits:
    if isinstance(fit, IndexRegression):
        traits = _of_index(fit.index) | {
            "their regressors": (fit.equation.of_regressors.names, _SAME_CALL),
            "their instruments": (list(fit.equation.instruments), _SAME_CALL),
        }
    else:
        traits = _of_scale(fit) if isinstance(fit, ScaleFit) else _of_index(fit)
    facts = table_facts(fit.sample, fit.cov_spec, clusters=1)  # whose number is not compared
    return traits | {
        "their absorbed effects": (facts["Absorbed effects"], _SAME_CALL),
        "their weights": (facts["Weighting"], _SAME_CALL),
        "their survey design": (facts["Survey design"], _SAME_CALL),
        "their standard errors": (facts["Standard errors"], _SAME_ERRORS),
    }


def _of_variables(fit: Fit, noun: str) -> Traits:
    design = fit.sample.design
    traits: Traits = {f"their {noun}": ([term.name for term in design.terms], _ONE_NAME)}
    for variable in design.variables:
        traits[f"the levels of {variable.factor.name!r}"] = (list(variable.levels), _SAME_LEVELS)
    return traits | {"their columns": (list(design.names), _SAME_CALL)}


def _of_scale(fit: ScaleFit) -> Traits:
    response = fit.response
    score_rule = fit.scorer.estimate.score_rule
    scale = fit.scorer.estimate.scale
    lender = fit.lender and [term.name for term in fit.lender.sample.design.terms]
    given = score_rule.scores if score_rule.method == "given" else None
    start = score_rule.pair if score_rule.method == "oqdv" else None
    return {
        "their response": (response.name, _ONE_NAME),
        f"the levels of {response.name!r}": (list(response.levels), _SAME_LEVELS),
        "free_levels": (list(response.levels[list(response.free)]), _SAME_CALL),
        **_of_variables(fit, "regressors"),
        "the regressors of the fit in scores=": (lender, _SAME_CALL),
        "the method for the scores": (score_rule.method, _SAME_CALL),
        "the given scores": ([] if given is None else given.tolist(), _SAME_CALL),
        "start": (list(response.levels[list(start or ())]), _SAME_CALL),
        "the kind of scale": (scale.kind, _SAME_CALL),
    }


def _of_index(fit: IndexFit) -> Traits:
    indicators = fit.indicators
    options = [field.name for field in fields(fit.options) if field.name not in ("seed", "solver")]
    return {
        **_of_variables(fit, "indicators"),
        "reverse": (list(fit.names[indicators.directions < 0]), _SAME_CALL),
        "reference": ("a group" if fit.everyone else None, _SAME_CALL),
        "pillars": (list(indicators.pillars), _SAME_CALL),
        "importance": (indicators.importance.tolist(), _SAME_CALL),
        **{name: (getattr(fit.options, name), _SAME_CALL) for name in options},
    }

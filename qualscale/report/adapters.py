"""The results that ``table`` and ``coefplot`` take: ours, and those of three other packages."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from ..arrays import Label
from ..errors import DataError
from .column import ModelColumn, labels_of
from .document import label
from .matching import as_list
from .names import Labeller, Labels

# Other packages' results have no class in common, and pyfixest need not be installed.
Foreign: TypeAlias = Any
Models: TypeAlias = Mapping[str, object] | Iterable[object] | object

_PYFIXEST_ERRORS = {"iid": "classical", "hetero": "HC1", "CRV1": "cluster", "CRV3": "CR3"}
_LINEARMODELS_ERRORS = {"unadjusted": "classical", "clustered": "cluster"}
_EFFECTS = {
    "dydx": "Marginal effect",
    "eyex": "Elasticity",
    "eydx": "Semi-elasticity, d(ln y)/dx",
    "dyex": "Semi-elasticity, dy/d(ln x)",
}


def read_models(
    results: Models, names: Sequence[str] | None, labels: Labels, caller: str
) -> tuple[list[ModelColumn], list[str], Labeller]:
    """Give the column and the head of each of one or several models, and what labels them all."""
    labeller = Labeller(labels)
    fits: list[Foreign]
    if isinstance(results, Mapping):
        names = list(results) if names is None else names
        fits = list(results.values())
    elif isinstance(results, Iterable) and not isinstance(results, str | pd.DataFrame):
        fits = list(results)
    else:
        fits = [results]
    # One call of pyfixest may fit several models.
    fits = [x for fit in fits for x in (fit.to_list() if hasattr(fit, "fetch_model") else [fit])]
    # A comparison of groups gives a head and a column for each, and any other model one column.
    parts = [
        fit._columns(labeller) if hasattr(type(fit), "_columns") else [("", _column(fit, caller))]
        for fit in fits
    ]
    columns = [column for own in parts for _, column in own]
    heads = _heads([[head for head, _ in own] for own in parts], names)
    if not columns or len(heads) != len(columns):
        raise DataError(
            f"{caller} needs one or more models and as many names, but it has {len(columns)} "
            f"and {len(heads)}."
        )
    pairs = {pair for column in columns for pair in labels_of(column.facts).items()}
    meanings = Counter(name for name, _ in pairs)  # Two files may label one name differently.
    return columns, heads, Labeller(labels, {x: text for x, text in pairs if meanings[x] == 1})


def _heads(groups: Sequence[Sequence[str]], names: Sequence[str] | None) -> list[str]:
    """Head each column by its group or its number, unless each model or column has a name."""
    if names is None:
        every = [group for own in groups for group in own]
        return [group or f"({i + 1})" for i, group in enumerate(every)]
    names = as_list(names)
    if len(names) != len(groups):
        return names
    pairs = zip(names, groups, strict=True)
    return [f"{name}: {group}" if group else name for name, own in pairs for group in own]


def _column(results: Foreign, caller: str) -> ModelColumn:
    """Read one model's results, knowing its package by the attributes that it has."""
    if hasattr(type(results), "_column"):
        return results._column()
    if hasattr(results, "coef") and hasattr(results, "confint"):
        return _of_pyfixest(results)
    if hasattr(results, "margeff_se") and hasattr(results, "results"):
        return _of_statsmodels_effects(results)
    model = getattr(results, "model", None)
    if hasattr(results, "std_errors") and hasattr(model, "dependent"):
        return _of_linearmodels(results)
    if hasattr(results, "frac_miss_info"):
        return _of_mice(results)
    if hasattr(model, "endog_names") and _has_errors(results):
        column = _of_statsmodels(results)
        if hasattr(model, "transform_threshold_params"):
            return _with_cutpoints(column, results)
        return _with_variances(column, results) if hasattr(results, "k_fe") else column
    advice = " Call fit() first." if hasattr(results, "fit") else ""
    raise DataError(
        f"{caller} takes the results of qualscale, statsmodels, pyfixest or linearmodels that "
        "have one set of estimates with their standard errors, and marginal effects, but "
        f"it was given a {type(results).__name__}.{advice}"
    )


def _has_errors(results: Foreign) -> bool:
    """A penalised fit has no standard errors, and OLS of several responses fails to give them."""
    try:
        return np.shape(results.bse) == np.shape(results.params)
    except (AttributeError, ValueError, NotImplementedError):
        return False


def _two_columns(limits: object) -> pd.DataFrame:
    return pd.DataFrame(np.reshape(np.asarray(limits, float), (-1, 2)))


def _factors(spec: Foreign) -> dict[str, Sequence[Label]]:
    """Read the levels from patsy's or formulaic's description of a design."""
    if hasattr(spec, "factor_infos"):
        return {x.name(): info.categories or () for x, info in spec.factor_infos.items()}
    factors = {}
    for name, (_, state) in getattr(spec, "encoder_state", {}).items():
        factors[name] = state.get("categories", ())
        for key, inner in state.items():
            if key.startswith("__contrasts_"):  # the variables of pyfixest's i()
                variable = key.removeprefix("__contrasts_").removesuffix("__")
                factors[f"{variable}::"] = inner.get("categories", ())
    return factors


def _statsmodels_names(results: Foreign) -> pd.Index:
    model = results.model
    if np.ndim(results.params) > 1:  # several equations, as in a multinomial logit
        equations = list(getattr(model, "_ynames_map", {}).values())[1:]
        equations = equations or list(pd.DataFrame(results.params).columns)
        response = model.endog_names if isinstance(model.endog_names, str) else None
        return pd.MultiIndex.from_product([equations, model.exog_names], names=[response, "term"])
    if isinstance(results.params, pd.Series):
        return results.params.index
    names = getattr(getattr(model, "data", None), "param_names", None)
    return pd.RangeIndex(len(results.params)) if names is None else pd.Index(names)


def _of_statsmodels(results: Foreign) -> ModelColumn:
    found = {"value": results.params, "error": results.bse}
    if hasattr(results, "pvalues"):
        found["pvalue"] = results.pvalues
    columns = {name: np.ravel(values, order="F") for name, values in found.items()}
    estimates = pd.DataFrame(columns, _statsmodels_names(results))
    kind = getattr(results, "cov_type", "")
    statistics = {
        "N": getattr(results, "nobs", math.nan),
        "R-squared": getattr(results, "rsquared", math.nan),
        "Pseudo R-squared": getattr(results, "prsquared", math.nan),
        "Standard errors": "classical" if kind == "nonrobust" else kind,
    }
    if hasattr(results, "sparsity"):  # QuantReg records neither its kind of errors nor cov_type
        statistics |= {"Standard errors": "kernel", "Quantile": f"{results.q:g}"}
    if groups := getattr(results, "n_groups", None) or getattr(results.model, "num_group", None):
        statistics["Clusters"] = int(np.min(groups))
    data = getattr(results.model, "data", None)
    return ModelColumn(
        label(tuple(as_list(results.model.endog_names))),
        estimates.rename({"const": "Intercept"}),
        statistics,
        conf_int=lambda alpha: _two_columns(results.conf_int(alpha)),
        factors=_factors(getattr(data, "model_spec", None) or getattr(data, "design_info", None)),
        response_as_is=hasattr(results, "rsquared"),
    )


def _with_cutpoints(column: ModelColumn, results: Foreign) -> ModelColumn:
    """Replace an ordered model's first threshold and log increments by its cutpoints.

    Their standard errors come from the delta method. They get no stars, because nobody tests
    whether a cutpoint is zero.
    """
    own = slice(1 - results.model.k_levels, None)
    parameters = np.asarray(results.params)[own]
    increments = np.exp(parameters[1:])
    values = np.cumsum([parameters[0], *increments])
    slopes = np.tri(len(values)) * [1, *increments]
    errors = np.sqrt(np.diag(slopes @ np.asarray(results.cov_params())[own, own] @ slopes.T))
    estimates = column.estimates.copy()
    estimates.iloc[own] = np.column_stack([values, errors, np.full(len(values), np.nan)])

    def conf_int(alpha: float) -> pd.DataFrame:
        limits = np.array(results.conf_int(alpha))
        limits[own] = values[:, None] + np.outer(errors, [-1, 1]) * stats.norm.isf(alpha / 2)
        return _two_columns(limits)

    cutpoints = list(estimates.index[own])
    order = list(results.model.labels)
    return replace(column, estimates=estimates, conf_int=conf_int, cutpoints=cutpoints, order=order)


def _with_variances(column: ModelColumn, results: Foreign) -> ModelColumn:
    """Give a mixed model's variances, which its ``params`` hold as multiples of the residual one.

    They get no standard errors and no stars, since a t test does not hold for a variance.
    """
    own = slice(results.k_fe, None)
    estimates = column.estimates.copy()
    estimates.iloc[own] *= [results.scale, np.nan, np.nan]

    def conf_int(alpha: float) -> pd.DataFrame:
        limits = np.array(results.conf_int(alpha))
        limits[own] = np.nan
        return _two_columns(limits)

    facts = {**column.facts, "Groups": results.model.n_groups, "Residual variance": results.scale}
    return replace(column, estimates=estimates, facts=facts, conf_int=conf_int, response_as_is=True)


def _of_mice(results: Foreign) -> ModelColumn:
    """Read statsmodels' pooled results, which keep their names apart from their numbers."""
    columns = {"value": results.params, "error": results.bse, "pvalue": results.pvalues}
    fits = results.model.results_list
    return replace(
        _column(fits[0], "table"),
        estimates=pd.DataFrame({x: np.asarray(columns[x]) for x in columns}, results.exog_names),
        facts={"N": getattr(fits[0], "nobs", math.nan), "Imputations": len(fits)},
        scores=pd.DataFrame(),
        conf_int=lambda alpha: _two_columns(results.conf_int(alpha)),
    )


def _of_linearmodels(results: Foreign) -> ModelColumn:
    """Read a fit with instruments, or to a panel."""
    columns = {"value": results.params, "error": results.std_errors, "pvalue": results.pvalues}
    kind = (getattr(results, "cov_type", "") or results._cov_type).lower()
    effects = ", ".join(getattr(results, "included_effects", ())).lower()
    facts = {
        "N": results.nobs,
        "Within R-squared" if effects else "R-squared": results.rsquared,
        "Standard errors": _LINEARMODELS_ERRORS.get(kind, kind),
        "Absorbed effects": "yes" if hasattr(type(results), "absorbed_effects") else effects,
    }
    clusters = getattr(results, "cov_config", {}).get("clusters")
    if clusters is not None:
        facts["Clusters"] = int(pd.DataFrame(clusters).nunique().min())
    dependent = results.model.dependent
    return ModelColumn(
        str((getattr(dependent, "vars", None) or dependent.cols)[0]),
        pd.DataFrame(columns).rename({"const": "Intercept"}),
        facts,
        conf_int=lambda alpha: _two_columns(results.conf_int(1 - alpha)),
        response_as_is=True,
    )


def _of_statsmodels_effects(effects: Foreign) -> ModelColumn:
    """Read ``get_margeff()``, whose frame has the effect, its error, z, p and the limits."""
    fitted = _of_statsmodels(effects.results)
    frame, options = effects.summary_frame(), effects.margeff_options
    where = "" if options["at"] == "overall" else f" at the regressors' {options['at']}"
    estimates = frame.iloc[:, [0, 1, 3]].set_axis(["value", "error", "pvalue"], axis=1)
    if estimates.index.nlevels > 1:
        answers = estimates.index.levels[0].astype(str).str.removeprefix(f"{fitted.response}=")
        estimates.index = estimates.index.set_levels(answers, level=0)
        estimates.index.names = [fitted.response, "term"]
    return replace(
        fitted,
        estimates=estimates,
        conf_int=lambda alpha: _two_columns(effects.summary_frame(alpha).iloc[:, 4:6]),
        quantity=_EFFECTS[options["method"]] + where,
    )


def _of_pyfixest(results: Foreign) -> ModelColumn:
    """Read a fit of pyfixest, which keeps all but its estimates in private attributes."""
    attribute = partial(_attribute, results)
    estimates = pd.DataFrame(
        {"value": results.coef(), "error": results.se(), "pvalue": results.pvalue()}
    )
    kind: str = attribute("_vcov_type_detail", "")
    errors: str = _PYFIXEST_ERRORS.get(kind, kind)
    if attribute("_is_clustered", False):
        errors += f": {', '.join(attribute('_clustervar', []))}"
    statistics = {
        "N": attribute("_N", math.nan),
        "R-squared": attribute("_r2", math.nan),
        "Within R-squared": attribute("_r2_within", math.nan),
        "Pseudo R-squared": attribute("_pseudo_r2", math.nan),
        "Standard errors": errors,
        "Clusters": int(min(attribute("_G", [0]))) if attribute("_is_clustered", False) else "",
        "Weighting": attribute("_weights_name", ""),
        "Absorbed effects": ", ".join(x.strip() for x in attribute("_fixef", "").split("+")),
    }
    return ModelColumn(
        attribute("_depvar", ""),
        estimates,
        statistics,
        conf_int=lambda alpha: _two_columns(results.confint(alpha=alpha)),
        factors=_pyfixest_factors(results),
        response_as_is=attribute("_method", "") == "feols",
    )


def _attribute(results: Foreign, name: str, default: object) -> Foreign:
    value = getattr(results, name, None)
    return default if value is None else value


def _pyfixest_factors(results: Foreign) -> dict[str, Sequence[Label]]:
    specs = _attribute(results, "_model_spec", ())
    factors: dict[str, Sequence[Label]] = {}
    for spec in specs._flatten() if hasattr(specs, "_flatten") else ():
        factors |= _factors(spec)
    # A period dropped as collinear, such as a code for "never treated", is no point of the path.
    dropped = _attribute(results, "_collin_vars", ())
    for factor in [name for name in factors if name.endswith("::")]:
        factors[factor] = [
            level
            for level in factors[factor]
            if not any(f"{name}:".startswith(f"{factor}{level}:") for name in dropped)
        ]
    return factors

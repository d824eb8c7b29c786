"""``pool``: from the fits to each imputed data set to one result."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..base.estimate_table import factor_levels, table_facts
from ..errors import DataError, Doubt, listing, show, warn
from ..groupscale import diagnostics as scale_doubts
from ..groupscale.fit import Fit as ScaleFit
from ..groupscale.inference import joint
from ..groupscale.inference.estimates import effective_counts, fixed_scores, for_rare_answers
from ..groupscale.instrumented.fit import InstrumentedFit
from ..groupscale.instrumented.results import InstrumentedResults
from ..groupscale.maths.estimate import Scale
from ..groupscale.options import Anchors
from ..groupscale.results import GroupScaleResults
from ..indices import diagnostics as index_doubts
from ..indices.fit import Fit as IndexFit
from ..indices.inference import equations as index_errors
from ..indices.regression.components import Components
from ..indices.regression.fit import IndexRegression, known_covariance
from ..indices.regression.results import IndexRegressionResults
from ..indices.results import IndexResults
from ..regression import instruments
from ..regression.fit import Regression
from ..report.column import Facts, labels_of
from ..rows.labels import label_index
from . import anchoring, conditional
from .results import Description, PooledIndex, PooledRegression, PooledResults, PooledScale
from .rubin import Pooled
from .sameness import Fit, check_same_model

Results = GroupScaleResults | InstrumentedResults | IndexResults | IndexRegressionResults


def pool(
    results: Iterable[Results] | Mapping[object, Results], *, anchors: Anchors = None
) -> PooledResults:
    """Combine the fits of one model to several imputed data sets, or to plausible values.

    Each fit may have chosen its own anchors and direction, so averaging their coefficients by hand
    can mix different scales. This function first puts all the fits on one scale, and then applies
    Rubin's rules, whose standard errors include the uncertainty about the missing values.

    Parameters
    ----------
    results : list of fitted results
        Two or more fits of GroupScale, of an index or of its ``regress``, with the same formula,
        levels and options.
    anchors : "ends" or (level at 0, level at 1), optional
        For GroupScale. By default, the anchors that the fits were given, or else the levels with
        the lowest and the highest mean score.

    Returns
    -------
    PooledResults
        It has ``params``, ``bse``, ``pvalues``, ``conf_int()``, ``missing_information``,
        ``doubts``, ``tidy()`` and ``summary()``, and any ``scores``.

    See Also
    --------
    table, coefplot : Show pooled results beside others.

    Examples
    --------
    >>> from statsmodels.imputation.mice import MICEData
    >>> health = qs.datasets.load_health()[["health", "age", "income"]]
    >>> health["health"] = health["health"].cat.rename_categories([1, 2, 3, 4, 5]).astype(float)
    >>> imputer = MICEData(health)
    >>> imputer.rng = np.random.default_rng(0)
    >>> completed = [imputer.next_sample().copy() for _ in range(5)]
    >>> models = [qs.GroupScale.from_formula("health ~ age + income", data) for data in completed]
    >>> pooled = qs.pool([model.fit(cov_type="robust") for model in models])
    >>> pooled.nobs, bool(pooled.pvalues["income"] < 0.01)
    (5319.0, True)
    """
    every = _checked(results)
    instrumented = [own._fit for own in every if isinstance(own, InstrumentedResults)]
    fits: list[Fit] = [
        own._fit.reduced if isinstance(own, InstrumentedResults) else own._fit for own in every
    ]
    check_same_model(fits, [fit.equation for fit in instrumented])
    if not isinstance(every[0], IndexResults | IndexRegressionResults):
        return _of_scales([fit for fit in fits if isinstance(fit, ScaleFit)], anchors, instrumented)
    if anchors is not None:
        raise DataError("An index has no anchors. Leave out anchors=.")
    if regressions := [own for own in every if isinstance(own, IndexRegressionResults)]:
        return _of_regressions(regressions)
    return _of_indices([fit for fit in fits if isinstance(fit, IndexFit)], every[0].model._name)


def _fitted(results: object) -> Results:
    if isinstance(results, Results):
        return results
    advice = "Fit the model to each completed data set, and give the list of results."
    if hasattr(results, "results_list"):
        advice = "For statsmodels' MICE, call its fit(), and then pool its results_list."
    if hasattr(results, "margeff"):
        advice = "It pools coefficients, scores and weights, but not average effects."
    if isinstance(results, Components):
        advice = "It pools the effects on an index, but not those on each of its indicators."
    raise DataError(
        "pool takes fitted results of GroupScale, of an index or of regress(), but it was given "
        f"a {type(results).__name__}. {advice}"
    )


def _checked(results: object) -> list[Results]:
    if isinstance(results, Mapping):
        results = results.values()
    if not isinstance(results, Iterable) or isinstance(results, str | pd.DataFrame):
        results = [results]
    every = list(map(_fitted, results))
    if len(every) < 2:
        raise DataError(
            f"pool needs a list of two or more fits, one for each imputed data set, and has "
            f"{len(every)}. A single imputation cannot show how uncertain the imputed values are."
        )
    if len(kinds := dict.fromkeys(map(_kind, every))) > 1:
        raise DataError(
            f"These fits cannot be pooled, because they are of different models: {listing(kinds)}."
        )
    return every


def _kind(results: Results) -> str:
    if isinstance(results, IndexRegressionResults):
        return f"regression on {_kind(results.index)}"
    return type(results.model).__name__


def _mean_rsquared(values: Sequence[float]) -> float:
    """Average on the scale of Fisher's z of the correlation, which is nearer to normal."""
    return float(np.tanh(np.arctanh(np.sqrt(values)).mean()) ** 2)


def _of_scales(
    fits: Sequence[ScaleFit], anchors: Anchors, instrumented: Sequence[InstrumentedFit]
) -> PooledScale:
    """Pool some fits, or the ``instrumented`` ones whose reduced forms they are."""
    first, scorers = fits[0], [fit.scorer for fit in fits]
    scale = anchoring.common_scale(scorers, anchors)
    every = [anchoring.anchored(fit, scale, i) for i, fit in enumerate(fits, start=1)]
    moved = [own.fit for own in every]
    df = min(map(joint.degrees_of_freedom, fits))
    names, directions = first.names, np.array([np.eye(first.columns)] * len(fits))
    if instrumented:
        every = list(map(anchoring.with_instruments, every, instrumented))
        names = instrumented[0].names
        directions = np.array([fit.from_reduced_form for fit in instrumented])
    estimates = np.array([own.coefficients for own in every])
    coefficients = Pooled.of(label_index(names), estimates, [own.covariance for own in every], df)
    scores = Pooled.of(
        first.response.levels,
        np.array([own.scores for own in every]),
        [own.scores_covariance for own in every],
        df,
    )

    doubts = list(map(scale_doubts.doubts, moved))
    for fit, own, sentences in zip(fits, moved, doubts, strict=True):
        if scale.chosen and own is not fit:  # the doubts about the data's choice still hold
            sentences.extend(scale_doubts.doubts(fit))
    for second_stage, sentences in zip(instrumented, doubts, strict=False):
        sentences[:0] = filter(None, [instruments.weakness(second_stage)])
    description = _description(instrumented or fits, first.response.name, estimates, doubts)
    source = max(map(scale_doubts.source_of_scores, fits))  # "weak" comes last
    return PooledScale(
        replace(coefficients, least_pvalues=conditional.least_pvalues(fits, directions)),
        replace(description, notes=_scale_notes(scorers, scale, first), source=source),
        for_rare_answers(scores, np.mean([effective_counts(fit) for fit in fits], axis=0)),
        fixed_scores(first, scale),
        _mean_rsquared([fit.rsquared for fit in moved]),
    )


def _scale_notes(fits: Sequence[ScaleFit], scale: Scale, first: ScaleFit) -> list[str]:
    """Say how the ``fits`` that estimated the scores were aligned. ``first`` may borrow them."""
    notes = []
    low, high = map(show, fits[0].response.levels[[scale.low, scale.high]])
    if scale.kind == "standard":
        notes.append(
            f"In each fit, the scores have mean 0 and variance 1, and {high} is above {low}."
        )
    elif moved := sum(not anchoring.is_on(fit, scale) for fit in fits):
        notes.append(
            f"All the fits were put on one scale, with {low} at 0 and {high} at 1. That changed "
            f"the anchors of {moved} of the {len(fits)}."
        )
    if first.cov_spec.kind.is_classical and not first.estimate.is_known:
        notes.append(
            "The standard errors of the coefficients take each fit's scores as known. For those "
            "to publish, fit with cov_type='robust'."
        )
    return notes


def _of_indices(fits: Sequence[IndexFit], name: str) -> PooledIndex:
    first = fits[0]
    df = min(map(index_errors.degrees_of_freedom, fits))
    weights = np.array([fit.weights for fit in fits])
    covariances = [index_errors.covariance(fit).matrix for fit in fits]
    totals, of_totals = zip(*map(index_errors.by_indicator, fits), strict=True)
    description = _description(fits, name, weights, list(map(index_doubts.doubts, fits)))
    return PooledIndex(
        Pooled.of(first.columns, weights, covariances, df),
        replace(description, factors=dict.fromkeys(map(str, first.names), ())),
        Pooled.of(first.names, np.array(totals), [own.matrix for own in of_totals], df),
        _mean_index(fits),
    )


def _of_regressions(every: Sequence[IndexRegressionResults]) -> PooledRegression:
    """Pool effects on an index, each of which is in its own reference group's deviations."""
    first, fits = every[0], [own._fit for own in every]
    estimates = np.array([own.params for own in every])
    covariances = [own._estimates.covariance.copy() for own in every]
    df = min(own.df_resid_inference for own in every)
    about = _description(fits, first._about.response, estimates, [own.doubts for own in every])
    rsquared = _mean_rsquared([max(own.rsquared, 0) for own in every])
    of_index = {x: y if isinstance(y, str) else rsquared for x, y in first._own_facts().items()}
    facts = Facts(about.facts, labels_of(about.facts)) | of_index
    pooled = Pooled.of(first.params.index, estimates, covariances, df)
    # The p-values have the same floor as each fit's own.
    for fit, matrix in zip(fits, covariances, strict=True):
        if (known := known_covariance(fit)) is not None:
            matrix[-len(known) :, -len(known) :] = known
    as_known = Pooled.of(first.params.index, estimates, covariances, df).frame()["pvalue"]
    return PooledRegression(
        replace(pooled, least_pvalues=as_known.fillna(0).to_numpy()),
        replace(about, facts=facts, factors=first._about.factors, notes=first._own_notes()),
    )


def _mean_index(fits: Sequence[IndexFit]) -> pd.Series | None:
    """Average each unit's index, if every fit lists the same units under the same labels."""
    if not all(fit.sample.in_memory for fit in fits):
        return None
    units = fits[0].scores.index
    if not all(fit.scores.index.equals(units) for fit in fits):
        return None
    return pd.Series(np.mean([fit.scores for fit in fits], axis=0), units, name="score")


def _description(
    fits: Sequence[Fit | Regression],
    response: str,
    estimates: Floats,
    doubts: Sequence[Sequence[str]],
) -> Description:
    first = fits[0]
    own = list(filter(None, [_identical(estimates), _unequal_sizes(fits), _references(fits)]))
    for doubt in own:
        warn(doubt)
    nobs = float(np.mean([fit.nobs for fit in fits]))
    facts = table_facts(first.sample, first.cov_spec) | {"N": nobs or "", "Imputations": len(fits)}
    return Description(
        response,
        facts | instruments.facts(*(fit for fit in fits if isinstance(fit, Regression))),
        factor_levels(first.sample.design),
        [*own, *_carried_over(doubts), *filter(None, [_still_missing(fits)])],
        imputations=len(fits),
        nobs=nobs,
        cov_type=first.cov_spec.kind.name,
    )


def _identical(estimates: Floats) -> str:
    if np.ptp(estimates, axis=0).any():
        return ""
    return Doubt(
        "All the fits have the same estimates, so the standard errors allow for no imputation.",
        "If the model uses an imputed column, the data sets are copies of one. statsmodels' "
        "MICEData overwrites its frame, so keep imputer.next_sample().copy().",
    )


def _unequal_sizes(fits: Sequence[Fit | Regression]) -> str:
    sizes = [fit.nobs for fit in fits]
    if min(sizes) == max(sizes):
        return ""
    return Doubt(
        f"The fits have from {min(sizes):,.0f} to {max(sizes):,.0f} observations.",
        "That is to be expected if subset= depends on an imputed column. Otherwise they are not "
        "fits to completed copies of one data set, and Rubin's rules do not hold.",
    )


def _references(fits: Sequence[Fit | Regression]) -> str:
    indices = [fit.index if isinstance(fit, IndexRegression) else fit for fit in fits]
    groups = [x.sample for x in indices if isinstance(x, IndexFit) and x.everyone]
    if len({group.used().tobytes() for group in groups if group.in_memory}) < 2:
        return ""
    return Doubt(
        "The fits have different observations in their reference groups.",
        "That is to be expected if reference= depends on an imputed column, or the data sets are "
        "in different orders. Otherwise give every model the same reference=.",
    )


def _still_missing(fits: Sequence[Fit | Regression]) -> str:
    count = fits[0].sample.count
    if not count.dropped or not count.gaps:
        return ""
    return Doubt(
        f"Each fit dropped {count.dropped:,} observations for values that were not imputed.",
        f"Missing values remain in {count.describe_gaps()}.",
    )


def _carried_over(doubts: Sequence[Sequence[str]]) -> list[str]:
    """Give each kind of doubt once, with the figures of the first fit that has it."""
    by_kind: dict[str, dict[int, Doubt]] = {}
    for number, own in enumerate(doubts, start=1):
        for doubt in map(Doubt.of, own):
            kind = re.sub(r"\d[\d,.]*(e-\d+)?", "", doubt)
            by_kind.setdefault(kind, {}).setdefault(number, doubt)
    sentences: list[str] = []
    for by_fit in by_kind.values():
        number, doubt = next(iter(by_fit.items()))
        if len(by_fit) == 1:
            doubt = doubt.after(f"In fit {number} of {len(doubts)}:")
        elif len(by_fit) < len(doubts):
            doubt = doubt.after(
                f"In {len(by_fit)} of the {len(doubts)} fits, such as fit {number}:"
            )
        elif len(set(by_fit.values())) > 1:
            doubt = doubt.after("In every fit, with the figures of the first:")
        sentences.append(doubt)
    return sentences

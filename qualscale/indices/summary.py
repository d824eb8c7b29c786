"""What the summary of an index says, and its column in a table of models."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.estimate_table import Description, renamed, sample_facts, table_facts
from ..errors import DataError, check_fraction, listing
from ..inference import cov_types
from ..inference.estimates import Estimates
from ..report.document import Document, Table, common_format, count, number, numbered
from ..report.exports import estimates_table, statistics_table
from . import diagnostics
from .fit import Fit
from .inference import equations
from .maths.screening import cutoff
from .postestimation import components, missing, ranking

_ENDS = 5


def weights(fit: Fit) -> tuple[Estimates, str]:
    """Give one weight for each indicator, and the reason if they have no standard errors."""
    values = pd.Series(fit.fitted.indicator_weights(fit.indicators), fit.names)
    unknown = Estimates(values, np.full((len(values),) * 2, np.nan), np.inf)
    if np.isinf(fit.options.weighting.fixed_up_to):
        return unknown, "The weights are fixed, so they have no standard errors."
    try:
        matrix = equations.by_indicator(fit)[1].matrix
    except DataError as error:
        return unknown, f"There are no standard errors. {error}"
    return Estimates(values, matrix, equations.degrees_of_freedom(fit)), ""


def describe(fit: Fit, name: str) -> Description:
    """Give what a table of models says of an index."""
    factors = dict.fromkeys(map(str, fit.names), ())
    facts = table_facts(fit.sample, fit.cov_spec)
    if fit.everyone:
        facts = facts | {"N": fit.units.count.nobs, "In the reference group": count(fit.nobs)}
    return Description(name, facts, factors, diagnostics.doubts(fit))


def summarize(
    fit: Fit,
    facts: list[tuple[str, str]],
    alpha: float,
    title: str,
    xname: Sequence[str] | Mapping[str, str] | None,
) -> Document:
    """Put the weights first, then the top and bottom units, the categories and the pillars."""
    check_fraction("alpha", alpha)
    found, reason = weights(fit)
    found = replace(found, values=renamed(found.values, xname))
    tables = [_weights_table(fit, found, alpha, has_errors=not reason)]
    if fit.sample.in_memory:
        tables.append(_ends(fit))
    if fit.indicators.ordinal:
        scores = components.category_scores(fit).loc[fit.indicators.ordinal]
        names = dict(zip(fit.names, found.values.index, strict=True))
        tables.append(Table(scores.rename(names, level="indicator").to_frame(), "Category scores"))
    if fit.indicators.pillars:
        tables.append(_pillars(fit))
    notes = [reason or _error_note(fit), *_notes(fit), *diagnostics.doubts(fit)]
    return Document(title, _facts(fit, facts), tables, numbered(notes))


def _weights_table(fit: Fit, found: Estimates, alpha: float, has_errors: bool) -> Table:
    columns = {"weight": found.values}
    limits = None
    if has_errors:
        columns["std err"] = found.bse
        limits = found.conf_int(alpha)
    table = estimates_table(columns, limits, alpha, "Weights, per standard deviation")
    raw = np.where(fit.indicators.widths > 1, np.nan, fit.indicators.add_up(fit.fitted.raw_weights))
    more = {"per unit": raw, "corr.": fit.index_correlations}
    return replace(table, frame=table.frame.assign(**more))


def _ends(fit: Fit) -> Table:
    units = pd.DataFrame(
        {
            "rank": ranking.ranks(fit).to_numpy(float, na_value=np.nan),
            "score": fit.scores.to_numpy(),
        }
    )
    units = units.dropna().sort_values("rank", kind="stable")
    title = "Units"
    if len(units) > 2 * _ENDS:
        units = units.iloc[np.r_[:_ENDS, -_ENDS:0]]
        title = "Top and bottom units"
    table = statistics_table(units.set_axis(fit.scores.index[units.index]), title)
    return replace(
        table, formats={**table.formats, "score": common_format([units["score"].abs().max()])}
    )


def _pillars(fit: Fit) -> Table:
    indicators = fit.indicators
    parts = indicators.add_up_matrix(fit.fitted.covariances, fit.weights)
    parts = indicators.membership.T @ parts @ indicators.membership
    columns = {
        "indicators": indicators.membership.sum(axis=0).astype(int),
        "share": parts.sum(axis=1) / parts.sum(),
        "corr.": parts.sum(axis=1) / np.sqrt(parts.diagonal() * parts.sum()),
    }
    return statistics_table(
        pd.DataFrame(columns, indicators.pillar_names), "Pillars, and their shares of the variance"
    )


def _facts(fit: Fit, own: list[tuple[str, str]]) -> list[tuple[str, str]]:
    complete = missing.complete_units(fit)
    return [
        ("No. Observations", count(fit.units.count.nobs) if fit.nobs else "unknown"),
        *([("In the reference group", count(fit.nobs))] if fit.everyone else []),
        *([] if complete is None or fit.everyone else [("Complete, and ranked", count(complete))]),
        ("Empty rows" if fit.options.pairwise else "Dropped rows", count(fit.units.count.dropped)),
        ("Indicators", count(len(fit.names))),
        *sample_facts(fit.sample, fit.cov_spec),
        ("Index variance", number(fit.score_variance)),
        *own,
        ("Screening", (fit.options.robust or "").upper() or "none"),
        ("Covariance Type", fit.cov_spec.kind.name),
    ]


def _error_note(fit: Fit) -> str:
    kind = fit.cov_spec.kind
    detail = ""
    if kind.refits == "bootstrap":
        detail = ", which repeats every step of the fit"
    elif kind is cov_types.DELTA:
        detail = (
            ", and assume normal data" if fit.from_matrix else ", and do not assume normal data"
        )
    parts = [
        f"The standard errors are from {kind.source}{detail}.",
        *equations.covariance(fit).notes(fit.sample, equations.degrees_of_freedom(fit)),
    ]
    return " ".join(parts)


def _notes(fit: Fit) -> list[str]:
    indicators = fit.indicators
    fitted = fit.fitted
    rows = fit.units.count
    notes = ["corr. is the correlation with the index."]
    if len(reverse := fit.names[indicators.directions < 0]):
        notes.append(f"Reversed, since less is better: {', '.join(map(str, reverse))}.")
    if (indicators.importance != 1).any() and not indicators.pillars:
        pairs = zip(indicators.names, indicators.importance, strict=True)
        notes.append(
            f"Importance other than 1: {', '.join(f'{x} {v:g}' for x, v in pairs if v != 1)}."
        )
    if fit.everyone:
        notes.append("The means, standard deviations and weights are those of the reference group.")
    if fitted.is_standard:
        notes.append(
            f"The scores are the weighted sum divided by {number(fitted.deviation)}, its standard "
            "deviation."
        )
    for name, seen in zip(indicators.names, indicators.levels, strict=True):
        if seen and (unseen := [x for x in components.grades_of(fit, name)[0] if x not in seen]):
            notes.append(
                f"Nobody in the reference group has {listing(unseen)} in {name}. Such a grade is "
                "scored evenly between its neighbours, or at an end like its one neighbour."
            )
    if fitted.standardize.curves is not None:
        notes.append("The weight of a numeric indicator refers to its transformed values.")
    if fitted.shrinkage:
        notes.append(f"The correlations were shrunk toward zero by {fitted.shrinkage:.3f}.")
    if fit.options.robust:
        names = f" ({listing(outliers(fit), 8)})" if fitted.flagged and fit.sample.in_memory else ""
        notes.append(
            f"Rows flagged as outliers, and left out of the weights: {fitted.flagged:,.0f}{names}."
        )
    if not fit.options.pairwise:
        return [*notes, rows.describe()]
    sentences = [
        "Covariances are pairwise, and a row with a missing value has no score without fill=."
    ]
    if fitted.repaired:
        sentences.append("Their matrix was repaired to be positive semi-definite.")
    if rows.gaps:
        sentences.append(f"The missing values are in {rows.describe_gaps()}.")
    return [*notes, " ".join(sentences)]


def screened(fit: Fit) -> pd.Index:
    """Give the labels of the rows that gave the weights, or were screened out."""
    fit.sample.require_memory("This")
    return fit.scores_of(fit.sample).index


def outliers(fit: Fit) -> pd.Index:
    """Give the labels of the rows that screening flagged."""
    index = screened(fit)
    return index[np.asarray(fit.fitted.distances) > cutoff(len(fit.weights))]

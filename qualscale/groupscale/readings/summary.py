"""What the summary of a GroupScale fit says, and its column in a table of models."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import Label
from ...base.facts import renamed, sample_facts
from ...errors import DataError, check_fraction, listing
from ...inference.intervals import interval
from ...report.document import Document, Table, count, number, numbered, percent, three_decimals
from ...report.exports import estimates_table, statistics_table
from ..fit import Fit
from ..inference import hypotheses, joint, rsquared
from ..maths.monotone import EXACT_UP_TO
from . import doubts
from .estimates import coefficient_frame, score_frame

_METHODS = {
    "eigen": "eigenproblem",
    "oqdv": "OQDV",
    "iterative": "iterated least squares",
    "monotone": "monotone scores",
    "given": "given scores",
}


def summarize(
    fit: Fit,
    alpha: float,
    title: str,
    xname: Sequence[str] | Mapping[str, str] | None,
    yname: str | None,
) -> Document:
    """Put the scores first, then the coefficients, then the test of no relation."""
    check_fraction("alpha", alpha)
    response, coefficients = fit.response.name if yname is None else yname, coefficient_frame(fit)
    tables = [
        _scores_table(fit, alpha, response),
        _coefficients_table(fit, renamed(coefficients, xname), alpha),
    ]
    notes = _error_notes(fit) + _estimate_notes(fit)
    try:
        tests = hypotheses.overall(fit)
        shown = ["Sandwich" if "Sandwich" in tests.index else "Wilks"]
        tables.append(statistics_table(pd.DataFrame(tests).loc[shown], tests.attrs["title"]))
        notes += tests.attrs["notes"]
    except DataError as error:
        notes.append(f"There is no test of no relation. {error}")
    notes += [*doubts.notes(fit), fit.sample.count.describe()]
    return Document(title, _facts(fit, response), tables, numbered(notes))


def _facts(fit: Fit, response: str) -> list[tuple[str, str]]:
    found, values = joint.if_possible(fit), fit.projection.geometry.spectrum[0]
    within, theta = "Within " * bool(fit.sample.absorbed), values / (1 - values)
    return [
        ("Dep. Variable", response),
        ("Method", _METHODS[fit.estimate.estimator.method]),
        ("No. Observations", count(fit.nobs)),
        ("Dropped rows", count(fit.sample.count.dropped + fit.sample.count.singletons)),
        *([] if fit.errors.sampling else [("Df Residuals", count(fit.df_resid))]),
        ("Df Model", count(fit.columns)),
        *sample_facts(fit.sample, fit.errors),
        (f"{within}R-squared", three_decimals(fit.rsquared)),
        ("Adj. R-squared", three_decimals(rsquared.adjusted(fit))),
        *([("R-squared std err", three_decimals(found.errors[-1]))] if found else []),
        ("Residual std. dev.", number(np.sqrt(fit.ssr / fit.df_resid))),
        ("First dimension's share", percent(theta[0] / theta.sum())),
        ("Covariance Type", fit.errors.kind.name),
    ]


def _scores_table(fit: Fit, alpha: float, response: str) -> Table:
    scores = score_frame(fit).rename_axis(response)
    columns = {"nobs": pd.Series(fit.level_counts, scores.index)}
    if fit.sample.weighted:
        columns["share"] = pd.Series(fit.projection.geometry.shares, scores.index)
    columns["score"] = scores["value"]
    if joint.if_possible(fit) is None:
        return estimates_table(columns, None, alpha, "Scores")
    limits = interval(scores["value"], scores["error"], joint.degrees_of_freedom(fit), alpha)
    table = estimates_table(columns | {"std err": scores["error"]}, limits, alpha, "Scores")
    fixed = np.flatnonzero(scores["mark"] == "fixed").tolist()
    texts = {
        (row, len(columns) + i): text for row in fixed for i, text in enumerate(["fixed", "", ""])
    }
    return replace(table, texts=texts)


def _coefficients_table(fit: Fit, frame: pd.DataFrame, alpha: float) -> Table:
    values, errors = frame["value"], frame["error"]
    columns = {"coef": values, "std err": errors, "t": values / errors, "P>|t|": frame["pvalue"]}
    return estimates_table(
        columns,
        interval(values, errors, joint.degrees_of_freedom(fit), alpha),
        alpha,
        "Coefficients",
    )


def _error_notes(fit: Fit) -> list[str]:
    kind = fit.errors.kind
    covariance = joint.if_possible(fit)
    if kind.is_classical or covariance is None:
        notes = ["Coefficient errors take the scores as known; cov_type='HC1' does not."]
        if fit.estimate.is_known:
            notes = ["Coefficient errors are classical; cov_type='HC1' gives robust ones."]
        if covariance is not None:
            notes.append("The errors of the scores and of R-squared are from the HC1 sandwich.")
        return notes
    which = "Coefficient" if kind.corrects_leverage else "All"
    allowance = "" if fit.estimate.is_known else ", and allow for estimating the scores"
    sentences = [f"{which} errors are from {kind.source}{allowance}."]
    if kind.corrects_leverage:
        sentences.append("Those of the scores and R-squared have no leverage correction.")
    return [" ".join(sentences + covariance.notes(fit.sample))]


def _estimate_notes(fit: Fit) -> list[str]:
    estimate, levels, notes = fit.estimate, fit.response.levels, []
    if estimate.scale.kind == "standard":
        over = "within the absorbed effects" if fit.sample.absorbed else "over the rows"
        notes.append(f"The scores have mean 0 and variance 1 {over}.")
    if fit.response.free:
        notes.append(f"Scored outside the order: {listing(levels[list(fit.response.free)])}.")
    if estimate.estimator.method == "oqdv":
        zero, one = levels[list(estimate.estimator.pair or ())]
        notes.append(f"OQDV started from {zero} at 0 and {one} at 1.")
    if estimate.history is not None:
        outcome = "converged after" if estimate.converged else "had not converged after"
        notes.append(f"The iteration {outcome} step {len(estimate.history) - 1}.")
    return notes + ([] if fit.unconstrained is estimate else _pooling_notes(fit))


def _pooling_notes(fit: Fit) -> list[str]:
    estimate, levels, names = fit.estimate, fit.response.levels, fit.sample.design.names
    pooled: list[Label] = (
        [] if estimate.flat is None else [f"{names[j]} = 0" for j in estimate.flat]
    )
    steps = sum(term.stop - term.start for term in estimate.estimator.regressors)
    if estimate.pools is not None:
        pools = [levels[estimate.pools == i] for i in np.unique(estimate.pools)]
        pooled[:0] = [" = ".join(map(str, pool)) for pool in pools if len(pool) > 1]
        steps += len(fit.response.ranked) - 1
    if not pooled:
        return ["The estimates were in order already, so no level was pooled."]
    source = (
        "Each replicate pools anew."
        if fit.errors.kind.refits == "bootstrap"
        else "The errors are those of the fit without pooling."
    )
    search = ["The pooling is the best found from many starts, not a proven best."] * (
        steps > EXACT_UP_TO
    )
    return [f"Pooled: {'; '.join(map(str, pooled))}. {source}", *search]

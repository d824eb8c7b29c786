"""What the summary of a GroupScale fit says."""

import numpy as np
import pandas as pd

from ..core.errors import DataError, check_fraction
from ..report.exports import estimates_table, statistics_table
from ..report.table import Document, Table, count, number, percent, three_decimals
from .hypotheses import Hypotheses
from .monotone import EXACT_UP_TO

_METHODS = {
    "eigen": "eigenproblem",
    "oqdv": "OQDV",
    "iterative": "iterated least squares",
    "monotone": "monotone scores",
    "given": "given scores",
}


def summarize(results: Hypotheses, alpha: float, title: str) -> Document:
    """Put the scores first, then the coefficients, then the test of no relation."""
    check_fraction("alpha", alpha)
    has_errors = results._settled("_joint") is not None
    tables = [_scores(results, alpha, has_errors), _coefficients(results, alpha)]
    notes = _error_notes(results, has_errors) + _estimate_notes(results)
    try:
        tests = results.test_overall()
        tables.append(statistics_table(pd.DataFrame(tests).iloc[:1], tests.attrs["title"]))
        notes += tests.attrs["notes"]
    except DataError as error:
        notes.append(f"There is no test of no relation. {error}")
    if results._sample.census.dropped:
        notes.append(results._sample.census.describe())
    numbered = [f"[{i}] {note}" for i, note in enumerate(notes, start=1)]
    return Document(title, _facts(results, has_errors), tables, numbered)


def _facts(results: Hypotheses, has_errors: bool) -> list[tuple[str, str]]:
    sample = results._sample
    error = [("R-squared std err", three_decimals(results.rsquared_bse))] if has_errors else []
    return [
        ("Dep. Variable", results._response.name),
        ("Method", _METHODS[results._estimate.estimator.method]),
        ("No. Observations", count(results.nobs)),
        ("Dropped rows", count(sample.census.dropped)),
        ("Df Residuals", count(results.df_resid)),
        ("Df Model", count(results.df_model)),
        ("R-squared", three_decimals(results.rsquared)),
        *error,
        ("Residual std. dev.", number(np.sqrt(results.scale))),
        ("First dimension's share", percent(results.explained.iloc[0])),
        ("Covariance Type", results.cov_type),
        ("Weights", sample.reader.weighting),
    ]


def _scores(results: Hypotheses, alpha: float, has_errors: bool) -> Table:
    sizes = results._by_level(results._projection.geometry.counts, "nobs")
    columns = {"nobs": sizes, "score": results.scores}
    if not has_errors:
        return estimates_table(columns, None, alpha, "Scores")
    columns["std err"] = results.scores_bse
    return estimates_table(columns, results.scores_conf_int(alpha), alpha, "Scores")


def _coefficients(results: Hypotheses, alpha: float) -> Table:
    columns = {
        "coef": results.params,
        "std err": results.bse,
        "t": results.tvalues,
        "P>|t|": results.pvalues,
    }
    return estimates_table(columns, results.conf_int(alpha), alpha, "Coefficients")


def _error_notes(results: Hypotheses, has_errors: bool) -> list[str]:
    kind, estimated = results.cov_type, results._estimate.free_scores > 0
    if kind != "nonrobust":
        source = "bootstrap" if kind == "bootstrap" else f"joint {kind} sandwich"
        allowance = ", which allows for estimating the scores" if estimated else ""
        about = results._joint.notes(results._sample.clustered)
        return [" ".join([f"All errors are from the {source}{allowance}.", *about])]
    notes = ["Coefficient errors take the scores as known; cov_type='HC1' does not."]
    if not estimated:
        notes = ["Coefficient errors are classical; cov_type='HC1' gives robust ones."]
    if has_errors:
        notes.append("The errors of the scores and of R-squared are from the HC1 sandwich.")
    return notes


def _estimate_notes(results: Hypotheses) -> list[str]:
    estimate, levels = results._estimate, results._response.levels
    notes = []
    if estimate.scale.kind == "standard":
        notes.append("The scores have mean 0 and variance 1 over the rows.")
    if estimate.estimator.method == "oqdv":
        zero, one = levels[list(estimate.estimator.pair)]
        notes.append(f"OQDV started from {zero} at 0 and {one} at 1.")
    if estimate.history is not None:
        outcome = "converged after" if estimate.converged else "had not converged after"
        notes.append(f"The iteration {outcome} step {len(estimate.history) - 1}.")
    if estimate.pools is not None:
        pools = [levels[estimate.pools == i] for i in np.unique(estimate.pools)]
        pooled = [" = ".join(map(str, pool)) for pool in pools if len(pool) > 1]
        if not pooled:
            return [*notes, "The scores were in order already, so no level was pooled."]
        notes.append(f"Pooled: {'; '.join(pooled)}. The errors take the pooling as given.")
        if len(levels) > EXACT_UP_TO:
            notes.append("The pooling is the best found from many starts, not a proven best.")
    return notes

"""What the summary of a GroupScale fit says, and its column in a table of models."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Floats, Label
from ..base.estimate_table import (
    Description,
    factor_levels,
    renamed,
    sample_facts,
    scores_table,
    table_facts,
)
from ..design.omissions import lost_terms, omitted_columns
from ..design.terms import Response
from ..errors import DataError, Doubt, check_fraction, listing, show
from ..inference import cov_types
from ..inference.cache import cached
from ..inference.cov_types import ROBUST, CovRequest
from ..inference.estimates import RAISED, Estimates
from ..report.document import Document, Table, count, number, numbered, percent, three_decimals
from ..report.exports import Summary, statistics_table
from ..rows.labels import is_alphabetical, is_reordered, sort_labels
from . import diagnostics
from .fit import Fit
from .inference import estimates, hypotheses, joint, rsquared
from .maths.monotone import EXACT_UP_TO

_RAISED = (
    f"A p-value marked {RAISED} is larger than the t test's. That regressor helped to choose the "
    "scores, so its t statistic overstates the evidence, and the p-value corrects for this."
)
_METHODS = {
    "eigen": "best-fitting scores",
    "oqdv": "OQDV",
    "iterative": "iterated least squares",
    "monotone": "monotone scores",
    "given": "given scores",
}
_TESTS = {"Sandwich": "Robust F test", "Wilks": "Wilks' F test"}


def summarize(
    fit: Fit,
    alpha: float,
    title: str,
    xname: Sequence[str] | Mapping[str, str] | None,
    yname: str | None,
) -> Summary:
    """Put the scores first, then the coefficients, then the test of no relation."""
    check_fraction("alpha", alpha)
    response = fit.response.name if yname is None else yname
    coefficients = estimates.coefficients(fit)
    tables = [
        scores_of(fit, alpha, response),
        _coefficients_table(fit, coefficients, alpha, xname),
    ]
    frames = [table.frame for table in tables]
    design = fit.sample.design
    notes = [*diagnostics.doubts(fit), *scale_notes(fit)]
    if coefficients.frame()["raised"].any():
        notes.append(_RAISED)
    notes += [*design.notes, *omitted_columns(design), _connected_sets(fit)]
    try:
        tests = hypotheses.overall(fit)
        frames.append(pd.DataFrame(tests).filter(list(_TESTS), axis=0))
        shown = frames[-1][:1].drop(columns="value").rename(_TESTS)
        tables.append(statistics_table(shown, tests.attrs["title"]))
    except DataError as error:
        notes.append(f"The overall test could not be computed. {error}")
    notes += [fit.sample.count.describe(), *_error_notes(fit)]
    return Summary(Document(title, _facts(fit, response), tables, numbered(notes)), frames)


def _facts(fit: Fit, response: str) -> list[tuple[str, str]]:
    facts = [
        ("Dep. Variable", response),
        (
            "Method",
            "another fit's scores" if fit.lender else _METHODS[fit.estimate.score_rule.method],
        ),
        ("No. Observations", count(fit.nobs)),
        ("Dropped rows", count(fit.sample.count.dropped + fit.sample.count.singletons)),
    ]
    if fit.cov_spec.sampling is None:
        facts.append(("Df Residuals", count(fit.df_resid)))
    facts += [
        ("Df Model", count(fit.columns)),
        *sample_facts(fit.sample, fit.cov_spec),
        ("Within R-squared" if fit.sample.absorbed else "R-squared", three_decimals(fit.rsquared)),
        ("Adj. R-squared", three_decimals(rsquared.adjusted(fit))),
    ]
    if covariance := joint.if_possible(fit):
        facts.append(("R-squared std err", three_decimals(covariance.bse[-1])))
    eigenvalues = fit.projection.geometry.spectrum[0]
    theta = eigenvalues / (1 - eigenvalues)
    return [
        *facts,
        ("Residual std. dev.", number(np.sqrt(fit.ssr / fit.df_resid))),
        ("First dimension's share", percent(theta[0] / theta.sum())),
        ("Covariance Type", fit.cov_spec.kind.name),
    ]


def robust_column(fit: Fit) -> tuple[str, Floats] | None:
    """Give the robust errors that stand beside classical ones, if they can be had."""
    try:
        return robust_errors(fit) if fit.cov_spec.kind.is_classical else None
    except DataError:
        return None


def _error_notes(fit: Fit) -> list[str]:
    """Say what the coefficients' standard errors allow for. The head has their kind."""
    covariance = joint.if_possible(fit)
    if fit.cov_spec.kind.is_classical or covariance is None:
        assumption = "are classical" if fit.estimate.is_known else "take the scores as known"
        caveat = f"The standard errors of the coefficients {assumption}."
        if robust := robust_column(fit):
            advice = "For results to publish, fit with cov_type='robust'."
            return [Doubt(f"{caveat} The last column has robust ones ({robust[0]}).", advice)]
        return [caveat]
    allowances = [hypotheses.allowance(fit)]
    if fit.lender is not None:
        whose = "a fit to other respondents" if fit.independent else "another fit"
        allowances.append(f"estimating the scores in {whose}")
    elif not fit.estimate.is_known:
        allowances.append("estimating the scores")
    notes = covariance.notes(fit.sample, joint.degrees_of_freedom(fit))
    return [*notes, f"Standard errors allow for {' and '.join(allowances)}."]


def _connected_sets(fit: Fit) -> str:
    effects = fit.projection.scatter.effects
    if effects is None or (sets := effects.components.max()) <= 1:
        return ""
    return (
        f"The absorbed levels form {sets:,} connected sets, and fixed effects can be compared "
        "only within a set."
    )


def scale_notes(fit: Fit) -> list[str]:
    """Say how the scores were found, if not in the usual way."""
    estimate, levels = fit.estimate, fit.response.levels
    notes = [_direction(fit), _order(fit.response)]
    if estimate.scale.kind == "standard":
        over = "within the absorbed effects" if fit.sample.absorbed else "over the observations"
        notes.append(f"The scores have mean 0 and variance 1 {over}.")
    if fit.response.free:
        notes.append(f"Scored outside the order: {listing(levels[list(fit.response.free)])}.")
    if estimate.score_rule.method == "oqdv":
        zero, one = levels[list(estimate.score_rule.pair or ())]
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
    steps = sum(term.stop - term.start for term in estimate.score_rule.regressors)
    if estimate.pools is not None:
        pools = [levels[estimate.pools == i] for i in np.unique(estimate.pools)]
        pooled[:0] = [" = ".join(map(str, pool)) for pool in pools if len(pool) > 1]
        steps += len(fit.response.ranked) - 1
    if not pooled:
        return ["The estimates were in order already, so no level was pooled."]
    source = (
        "Each bootstrap replicate decides anew which levels to pool."
        if fit.cov_spec.kind.refits == "bootstrap"
        else "The standard errors are those of the fit without pooling."
    )
    notes = [f"Pooled: {'; '.join(map(str, pooled))}. {source}"]
    if steps > EXACT_UP_TO:
        notes.append(
            "There are too many ways of pooling to try them all. This one is the best found from "
            "many starts, and not a proven best."
        )
    return notes


def _direction(fit: Fit) -> str:
    """Say so if nothing but the spelling of the answers decided which end of the scale is up."""
    response, scale = fit.scorer.response, fit.scorer.estimate.scale
    # Any two answers are in order, but plain text gives them no direction.
    is_text = response.order == "codes" and response.dtype is None
    is_pair = is_text and len(response.levels) == 2 and is_alphabetical(list(response.levels))
    if not scale.chosen or not (response.order == "alphabet" or is_pair):
        return ""
    low, high = map(show, response.levels[[scale.low, scale.high]])
    return Doubt(
        "The alphabet chose the direction of the scale, and so every sign: a positive "
        f"coefficient means a move from {low} towards {high}.",
        "To choose it yourself, give the model levels=[...], from lowest to highest.",
    )


def _order(response: Response) -> str:
    levels = response.levels[response.ranked].tolist()
    categories = [] if response.dtype is None else response.dtype.categories.tolist()
    was_given = response.order == "declared" or categories != sort_labels(categories)
    if was_given or not is_reordered(levels):
        return ""
    return (
        f"The levels of {response.name!r} are ordered by the numbers that they begin with, and "
        f"not by the alphabet: {listing(levels)}. The order sets the signs of the coefficients. "
        "To change it, give the model levels=[...]."
    )


@cached("robust")
def robust_errors(fit: Fit) -> tuple[str, Floats]:
    """Give the kind and the values of the errors that ``cov_type="robust"`` would give."""
    robust = joint.with_request(fit, CovRequest(ROBUST))
    # A classical fit has HC1 already, for its scores.
    is_hc1 = robust.cov_spec.kind is cov_types.HC1
    covariance = joint.covariance(fit) if is_hc1 else joint.for_coefficients_alone(robust)
    return robust.cov_spec.describe(robust.sample), covariance.bse[fit.coefficient_slice]


def scores_of(fit: Fit, alpha: float, response: str) -> Table:
    """Lay out the scores, after the number of observations with each."""
    counts = {"nobs": fit.level_counts}
    if fit.sample.weighted:
        counts["share"] = fit.projection.geometry.shares
    return scores_table(estimates.scores(fit), estimates.fixed_scores(fit), alpha, response, counts)


def _coefficients_table(
    fit: Fit, coefficients: Estimates, alpha: float, xname: Sequence[str] | Mapping[str, str] | None
) -> Table:
    table = coefficients.table(alpha, "Coefficients")
    frame, formats = renamed(table.frame, xname), table.formats
    if robust := robust_column(fit):
        frame = frame.assign(**{"robust se": robust[1]})
        formats = {**formats, "robust se": formats["std err"]}
    return replace(table, frame=frame, formats=formats)


def describe(fit: Fit) -> Description:
    """Give what a table of models says of a fit."""
    name = "Within R-squared" if fit.sample.absorbed else "R-squared"
    return Description(
        fit.response.name,
        table_facts(fit.sample, fit.cov_spec, joint.degrees_of_freedom(fit) + 1)
        | {name: fit.rsquared},
        factor_levels(fit.sample.design),
        list(filter(None, [lost_terms(fit.sample.design), *diagnostics.doubts(fit)])),
    )

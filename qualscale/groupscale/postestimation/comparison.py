"""GroupScale beside its rivals, on the same rows and the same folds."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from statsmodels.base.wrapper import ResultsWrapper

from ...arrays import Floats, Ints
from ...errors import DataError
from ...moments.blocks import Block
from ...report.exports import ReportFrame
from ..fit import Fit
from ..inference.hypotheses import assumed_order
from ..maths.estimate import ScoreRule
from .classification import check_refits, classifier
from .validation import Folds, Tally, splits

_MOST_REPEATED_CELLS = 100_000_000

Logit: TypeAlias = Callable[[Ints, Floats, Floats | None], ResultsWrapper]
Row: TypeAlias = tuple[int, float, float, str]


def compare(fit: Fit, cv: Folds, seed: int) -> ReportFrame:
    """Give each model's number of parameters, accuracy and log loss."""
    fit.refuse_absorbed(
        "compare()",
        "The models that it compares with cannot absorb them. Write them before the bar, with C().",
    )
    check_refits(fit, cv)
    sample, projection = fit.sample, fit.projection
    ours = classifier(fit, "bayes")
    full = classifier(fit, "lda")
    rows = sample.gather("compare()")
    k, size = fit.columns, len(fit.scores)
    codes = np.arange(size, dtype=float)
    coded = replace(
        ours, projection=projection, score_rule=ScoreRule("given", scores=codes), scores=codes
    )
    flat = 0 if fit.estimate.flat is None else len(fit.estimate.flat)
    table = {
        "GroupScale": _row(k + 1 + fit.estimate.free_scores - flat, ours.assess(sample, cv, seed)),
        "OLS on 0, 1, 2, ...": _row(k + 1, coded.assess(sample, cv, seed)),
        "Discriminant analysis": _row((size - 1) * (k + 1), full.assess(sample, cv, seed)),
    }
    x = projection.apply(rows, np.diag(np.sqrt(ours.nobs) / projection.lengths))
    logits: list[tuple[str, int, Logit]] = [
        ("Ordered logit", k + size - 1, _ordered),
        ("Multinomial logit", (size - 1) * (k + 1), _multinomial),
    ]
    for name, parameters, logit in logits:
        try:
            if sample.weighted:
                raise DataError("takes no survey weights")
            table[name] = _row(parameters, _assess(logit, x, rows, cv, seed))
        except DataError as error:
            table[name] = parameters, np.nan, np.nan, str(error)
    # The direction of the slopes, and then an intercept and a slope for each level but one.
    parameters = k - flat - 1 + 2 * (size - 1)
    calibrated = classifier(fit, "logit").assess(sample, cv, seed)
    table["GroupScale, logit rule"] = _row(parameters, calibrated)
    unordered = "needs every level in the order"
    notes = [
        "Each model predicts its most likely level. The first row uses the bayes rule, and not "
        "classification_table()'s default, the midpoint rule."
    ]
    if fit.response.free:
        table |= {
            x: (table[x][0], np.nan, np.nan, unordered)
            for x in ("OLS on 0, 1, 2, ...", "Ordered logit")
        }
    elif note := assumed_order(fit, "The comparison with OLS and ordered logit"):
        notes.append(note)
    frame = pd.DataFrame(
        list(table.values()), list(table), ["parameters", "accuracy", "log_loss", "note"]
    )
    how = "in sample" if cv is None else "cross-validated"
    return ReportFrame.of(frame, f"Classification by six models, {how}", notes)


def _row(parameters: int, tally: Tally) -> Row:
    total = tally.counts.sum()
    return parameters, np.trace(tally.counts) / total, tally.loss / total, ""


def _ordered(groups: Ints, x: Floats, start: Floats | None) -> ResultsWrapper:
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    model = OrderedModel(groups, x, distr="logit", hasconst=False)
    return model.fit(start, "bfgs", maxiter=500, gtol=1e-6, disp=False, skip_hessian=True)


def _multinomial(groups: Ints, x: Floats, start: Floats | None) -> ResultsWrapper:
    from statsmodels.discrete.discrete_model import MNLogit

    model = MNLogit(groups, np.column_stack([np.ones(len(x)), x]))
    return model.fit(start, "newton", maxiter=100, disp=False)


def _converged(
    logit: Logit, x: Floats, groups: Ints, counts: Floats, start: Floats | None
) -> ResultsWrapper:
    """Fit a logit, which takes no counts, on the repeated rows."""
    if counts.sum() * x.shape[1] > _MOST_REPEATED_CELLS:
        raise DataError("too many rows")
    repeated = np.repeat(np.arange(len(x)), counts.astype(int))
    # The outcome goes in the table, in place of statsmodels' warnings.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            fit = logit(groups[repeated], x[repeated], start)
        except (np.linalg.LinAlgError, ValueError):
            fit = None
    if fit is None or not (fit.mle_retvals["converged"] and np.isfinite(fit.params).all()):
        raise DataError("did not converge")
    return fit


def _assess(logit: Logit, x: Floats, rows: Block, cv: Folds, seed: int) -> Tally:
    def tally(fit: ResultsWrapper, held: Floats) -> Tally:
        test = x[held > 0]
        if logit is _multinomial:
            test = np.column_stack([np.ones(len(test)), test])
        with np.errstate(divide="ignore"):
            evidence = np.log(fit.model.predict(fit.params, test))
        return Tally.of(evidence, rows.groups.codes[held > 0], held[held > 0])

    whole = _converged(logit, x, rows.groups.codes, rows.row_counts, None)
    if cv is None:
        return tally(whole, rows.row_counts)
    start = whole.params.ravel(order="F")
    folds = (
        tally(_converged(logit, x, rows.groups.codes, training.row_counts, start), held)
        for training, held in splits(rows, cv, seed)
    )
    return Tally.added(folds)

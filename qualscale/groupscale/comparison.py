"""GroupScale beside its rivals, on the same rows and the same folds."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Block
from ..core.errors import DataError
from ..core.progress import progress
from ..core.sample import Sample
from .estimate import Estimator
from .rules import Rule
from .validation import Classifier, Tally, splits

_MOST_REPEATED_CELLS = 100_000_000

Logit = Callable[[np.ndarray, np.ndarray, Any], Any]


def compare(sample: Sample, ours: Classifier, free_scores: int, cv: Any, seed: Any) -> Any:
    """Give each model's number of parameters, accuracy and log loss."""
    rows = sample.gather("compare()")
    k, size = len(sample.design.names), len(ours.scores)
    codes = np.arange(size, dtype=float)
    coded = replace(ours, estimator=Estimator("given", scores=codes), scores=codes)
    full = replace(ours, rule=Rule("lda", ours.rule.priors))
    table = {
        "GroupScale": _row(k + 1 + free_scores, ours.assess(sample, cv, seed)),
        "OLS on 0, 1, 2, ...": _row(k + 1, coded.assess(sample, cv, seed)),
        "Discriminant analysis": _row((size - 1) * (k + 1), full.assess(sample, cv, seed)),
    }
    projection = ours.projection
    x = projection.apply(rows, np.diag(np.sqrt(ours.nobs) / projection.lengths))
    logits = [
        ("Ordered logit", k + size - 1, _ordered),
        ("Multinomial logit", (size - 1) * (k + 1), _multinomial),
    ]
    for name, parameters, logit in logits:
        try:
            if sample.weighted:
                raise DataError("takes no survey weights")
            table[name] = _row(parameters, _assess(logit, x, rows, cv, seed))
        except DataError as error:
            table[name] = [parameters, np.nan, np.nan, str(error)]
    columns = ["parameters", "accuracy", "log_loss", "note"]
    return pd.DataFrame.from_dict(table, orient="index", columns=columns)


def _row(parameters: int, tally: Tally) -> list[Any]:
    total = tally.counts.sum()
    return [parameters, np.trace(tally.counts) / total, tally.loss / total, ""]


def _ordered(groups: np.ndarray, x: np.ndarray, start: Any) -> Any:
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    model = OrderedModel(groups, x, distr="logit", hasconst=False)
    return model.fit(start, "bfgs", maxiter=500, gtol=1e-6, disp=False, skip_hessian=True)


def _multinomial(groups: np.ndarray, x: np.ndarray, start: Any) -> Any:
    from statsmodels.discrete.discrete_model import MNLogit

    model = MNLogit(groups, np.column_stack([np.ones(len(x)), x]))
    return model.fit(start, "newton", maxiter=100, disp=False)


def _converged(logit: Logit, x: np.ndarray, groups: Any, counts: Any, start: Any) -> Any:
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


def _held_out(rows: Block, cv: Any, seed: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the counts to train on, and the counts to test on."""
    counts = rows.row_counts
    if cv != "loo":
        yield from ((training.row_counts, held) for training, held in splits(rows, cv, seed))
        return
    for row in progress(range(len(rows)), "Refits"):
        one = np.arange(len(rows)) == row
        yield counts - one, counts * one


def _assess(logit: Logit, x: np.ndarray, rows: Block, cv: Any, seed: Any) -> Tally:
    def tally(fit: Any, held: np.ndarray) -> Tally:
        test = x[held > 0]
        if logit is _multinomial:
            test = np.column_stack([np.ones(len(test)), test])
        with np.errstate(divide="ignore"):
            evidence = np.log(fit.model.predict(fit.params, test))
        return Tally.of(evidence, rows.groups[held > 0], held[held > 0])

    whole = _converged(logit, x, rows.groups, rows.row_counts, None)
    if cv is None:
        return tally(whole, rows.row_counts)
    start = whole.params.ravel(order="F")
    folds = (
        tally(_converged(logit, x, rows.groups, training, start), held)
        for training, held in _held_out(rows, cv, seed)
    )
    return Tally.added(folds)

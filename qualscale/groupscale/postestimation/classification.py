"""Predicted levels and probabilities, and classification tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy.special import softmax

from ...arrays import Floats, Label, Seed
from ...design.terms import Response
from ...errors import DataError, check_choice
from ...inference.cache import cached
from ...moments.blocks import Block
from ...passes.jobs import Job
from ...passes.new_rows import held_out_rows
from ...passes.sample import Sample
from ...report.document import Document, Format, Table, counts, percent
from ...report.exports import Printable
from ...rows.frames import ByRow, Data, FrameByRow
from ...rows.labels import by_level
from ..fit import Fit
from ..maths import rules
from ..maths.geometry import Projection
from ..maths.rules import Rule, RuleName
from .validation import Classifier, Folds, standardized_fitted

Priors: TypeAlias = Literal["equal"] | Mapping[Label, float] | pd.Series | None

_MOST_LEVELS_KEPT = 50


@dataclass(frozen=True, repr=False, eq=False)
class ClassificationTable(Printable):
    """How rows were classified. ``counts`` has the actual levels as rows."""

    counts: pd.DataFrame
    description: str

    @property
    def accuracy(self) -> float:
        """The share of rows classified correctly."""
        return float(np.trace(self.counts) / self.counts.to_numpy().sum())

    @property
    def recall(self) -> pd.Series:
        """The share of each level's rows classified correctly."""
        return (np.diag(self.counts) / self.counts.sum(axis=1)).rename("recall")

    @property
    def baseline(self) -> float:
        """The accuracy of always naming the largest level."""
        totals = self.counts.sum(axis=1)
        return float(totals.max() / totals.sum())

    def _document(self) -> Document:
        # A key of its own, in case a level is called "recall".
        frame = self.counts.set_axis(pd.Index(list(self.counts), dtype=object), axis=1)
        frame.insert(frame.shape[1], ("Recall",), self.recall, allow_duplicates=True)
        formats: dict[Label, Format] = dict.fromkeys(
            self.counts, counts(self.counts.to_numpy().ravel())
        )
        formats["Recall",] = percent
        table = Table(frame.rename_axis("Actual"), "Predicted levels are in columns", formats)
        facts = [
            ("Correct", percent(self.accuracy)),
            ("Largest level", percent(self.baseline)),
        ]
        return Document(f"Classification: {self.description}", facts, [table])


def _logit_sums(projection: Projection, scores: Floats, block: Block) -> Floats:
    fitted = standardized_fitted(projection, scores, block)
    return rules.cell_sums(fitted, block.groups, block.row_weights)


@cached("logit")
def _logit(fit: Fit) -> Floats:
    job: Job[Floats] = Job(partial(_logit_sums, fit.restricted, fit.scores), width=len(fit.scores))
    return rules.of_cells(fit.sample.total(job, "The logit rule"))


def keep_logit(fit: Fit) -> None:
    """Fit the logit rule while the rows are there, unless it has no meaning or would be slow."""
    if not fit.sample.absorbed and len(fit.scores) <= _MOST_LEVELS_KEPT:
        _logit(fit)


def classifier(fit: Fit, rule: RuleName, priors: Priors = None) -> Classifier:
    """Check a rule and its priors."""
    check_choice("rule", rule, get_args(RuleName))
    shares = fit.projection.geometry.shares
    if rule != "midpoint":
        fit.refuse_absorbed(
            f"The {rule} rule, which predicts a probability for each level,", "Use rule='midpoint'."
        )
    elif priors is not None:
        raise DataError("The midpoint rule has no priors. Use rule='logit', 'bayes' or 'lda'.")
    if isinstance(priors, str):
        check_choice("priors, if not a mapping,", priors, ["equal"])
        shares = np.ones(len(shares))
    elif priors is not None:
        shares = by_level(priors, fit.response.variable.levels, "priors")
        if shares.min() < 0 or not shares.any():
            raise DataError("priors must not be negative, nor all zero.")
    projection = fit.projection if rule == "lda" else fit.restricted
    chosen = Rule(rule, shares / shares.sum(), _logit(fit) if rule == "logit" else None)
    return Classifier(chosen, projection, fit.estimate.score_rule, fit.scores, fit.nobs)


def _probabilities(rule: Classifier, block: Block) -> Floats:
    return softmax(rule.evidence(block), axis=1)


def probabilities(fit: Fit, rows: Sample, rule: Classifier) -> FrameByRow:
    """Give each row a probability for each level."""
    label = partial(pd.DataFrame, columns=fit.response.levels)
    return rows.per_row(
        partial(_probabilities, rule), label, purpose="predict()", columns=len(fit.scores)
    )


def _choices(rule: Classifier, block: Block) -> Floats:
    evidence = rule.evidence(block)
    return np.where(np.isnan(evidence[:, 0]), np.nan, evidence.argmax(axis=1))


def _as_labels(response: Response, codes: Floats, index: pd.Index) -> pd.Series:
    return pd.Series(
        response.labels(np.nan_to_num(codes, nan=-1).astype(int)), index, name=response.name
    )


def classes(fit: Fit, rows: Sample, rule: Classifier) -> ByRow:
    """Give each row its predicted level."""
    return rows.per_row(
        partial(_choices, rule), partial(_as_labels, fit.response), purpose="predict()"
    )


def check_refits(fit: Fit, cv: Folds) -> None:
    """Refuse the cross-validations that a fit cannot have."""
    if cv is not None:
        fit.refuse_absorbed(
            "Cross-validation", "The fixed effect of a unit that is held out cannot be estimated."
        )
    if cv == "loo":
        fit.refuse_monotone_regressors("Leave-one-out", "Give cv a number of folds, such as cv=10.")


def tabulate(
    fit: Fit, rule: RuleName, priors: Priors, cv: Folds, data: Data | None, seed: Seed
) -> ClassificationTable:
    """Count the rows by actual and predicted level."""
    if cv is not None and data is not None:
        raise DataError("Give cv or a test set as data, not both.")
    check_refits(fit, cv)
    rows = fit.sample
    description = [f"{rule} rule"]
    if priors is not None:
        description.append("equal priors" if isinstance(priors, str) else "given priors")
    if data is not None:
        rows = held_out_rows(rows, data)
        description.append("test set")
    elif cv is not None:
        description.append("leave-one-out" if cv == "loo" else f"{cv} folds")
    else:
        description.append("in sample")
    cells = classifier(fit, rule, priors).assess(rows, cv, seed).counts
    levels = fit.response.levels
    frame = pd.DataFrame(
        cells if rows.weighted else cells.round().astype(np.int64),
        levels.rename("actual"),
        levels.rename("predicted"),
    )
    return ClassificationTable(frame, ", ".join(description))

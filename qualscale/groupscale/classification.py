"""Prediction and classification, as the results offer them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..core.blocks import Block
from ..core.design import Response
from ..core.errors import DataError, check_choice
from ..core.labels import by_level
from ..core.new_rows import held_out_rows
from ..core.resampling import fixed_seed
from ..report.exports import Printable, ReportFrame
from ..report.table import Document, Table, count, percent
from .base import ScoredResults
from .comparison import compare
from .rules import Rule
from .validation import Classifier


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
        formats = dict.fromkeys(self.counts, count) | {("Recall",): percent}
        table = Table(frame.rename_axis("Actual"), "Predicted levels are in columns", formats)
        facts = [
            ("Correct", percent(self.accuracy)),
            ("Largest level", percent(self.baseline)),
        ]
        return Document(f"Classification: {self.description}", facts, [table])


def _probabilities(classifier: Classifier, block: Block) -> np.ndarray:
    return softmax(classifier.evidence(block), axis=1)


def _choices(classifier: Classifier, block: Block) -> np.ndarray:
    return classifier.evidence(block).argmax(axis=1)


def _as_labels(response: Response, codes: np.ndarray, index: pd.Index) -> pd.Series:
    labels = response.labels(np.nan_to_num(codes, nan=-1).astype(int))
    return pd.Series(labels, index, name=response.name)


class Classification(ScoredResults):
    """Predictions, classification tables and the comparison with other models."""

    def _classifier(self, rule: str, priors: Any = None) -> Classifier:
        check_choice("rule", rule, ("midpoint", "bayes", "lda"))
        shares = self._projection.geometry.shares
        if priors is not None and rule == "midpoint":
            raise DataError("The midpoint rule has no priors. Use rule='bayes' or 'lda'.")
        if isinstance(priors, str):
            check_choice("priors, if not a mapping,", priors, ["equal"])
            shares = np.ones(len(shares))
        elif priors is not None:
            shares = by_level(priors, self._response.variable.levels, "priors")
            if shares.min() < 0 or not shares.any():
                raise DataError("priors must not be negative, nor all zero.")
        chosen, estimate = Rule(rule, shares / shares.sum()), self._estimate
        return Classifier(chosen, self._projection, estimate.estimator, estimate.scores, self.nobs)

    def predict(
        self,
        exog: Any = None,
        *,
        which: str = "score",
        rule: str = "midpoint",
        priors: Any = None,
    ) -> Any:
        """Predict for new rows, or for the rows of the fit.

        Parameters
        ----------
        exog : frame, optional
            Each row gives one row of output, missing where the row has a gap.
        which : {"score", "class", "prob"}
            The fitted value, the predicted level, or a probability for each level.
        rule : {"midpoint", "bayes", "lda"}
            Probabilities come from "bayes" unless the rule is "lda".
        priors : "equal" or mapping, optional
            For "bayes" and "lda". By default, the levels' shares of the sample.

        Returns
        -------
        Series, or a DataFrame of probabilities; lazy if the rows are a Dask frame.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper", labor).fit()
        >>> res.predict({"educ": [8, 16], "exper": [0, 25]}, which="class").tolist()
        ['not working', 'full-time']
        """
        check_choice("which", which, ("score", "class", "prob"))
        rows = self._rows(exog)
        if which == "score":
            if rule != "midpoint" or priors is not None:
                raise DataError("rule and priors need which='class' or which='prob'.")
            return self._fitted(rows)
        if which == "class":
            choose = partial(_choices, self._classifier(rule, priors))
            return rows.per_row(choose, partial(_as_labels, self._response), purpose="predict()")
        classifier = self._classifier("bayes" if rule == "midpoint" else rule, priors)
        levels = self._response.levels
        label = partial(pd.DataFrame, columns=levels)
        compute = partial(_probabilities, classifier)
        return rows.per_row(compute, label, purpose="predict()", columns=len(levels))

    def classification_table(
        self,
        *,
        rule: str = "midpoint",
        priors: Any = None,
        cv: Any = None,
        data: Any = None,
        seed: Any = 0,
    ) -> ClassificationTable:
        """Count the rows by actual and predicted level.

        Parameters
        ----------
        rule, priors
            As in ``predict``.
        cv : "loo" or int, optional
            Leave out one row at a time, or use this many stratified folds. The scores are
            estimated anew each time; the priors stay those of the whole sample.
        data : frame, optional
            A test set, weighted if it has the fit's weight columns.
        seed : int
            Deals the rows into folds.

        Returns
        -------
        ClassificationTable
            Prints as a table, and has ``counts``, ``accuracy``, ``recall`` and ``baseline``.
        """
        if cv is not None and data is not None:
            raise DataError("Give cv or a test set as data, not both.")
        rows, where = self._sample, "in sample"
        if data is not None:
            rows, where = held_out_rows(rows, self._response, data), "test set"
        elif cv is not None:
            where = "leave-one-out" if cv == "loo" else f"{cv} folds"
        counts = self._classifier(rule, priors).assess(rows, cv, seed).counts
        levels = self._response.levels
        frame = pd.DataFrame(
            counts if rows.weighted else counts.round().astype(np.int64),
            levels.rename("actual"),
            levels.rename("predicted"),
        )
        own_priors = ", equal priors" if isinstance(priors, str) else ", given priors"
        return ClassificationTable(
            frame, f"{rule} rule{own_priors * (priors is not None)}, {where}"
        )

    def compare(self, *, cv: Any = None, seed: Any = 0) -> ReportFrame:
        """Set this model beside four rivals, to show what a single scale costs.

        This model and OLS on 0, 1, 2, … classify by the "bayes" rule. The two logits are
        statsmodels', and ``cv="loo"`` refits each of them once for every row.

        Returns
        -------
        DataFrame
            ``parameters``, ``accuracy`` and ``log_loss`` for each model, and a ``note``
            that says why if a rival gave no result.
        """
        classifier, free = self._classifier("bayes"), self._estimate.free_scores
        frame = compare(self._sample, classifier, free, cv, fixed_seed(seed))
        how = "in sample" if cv is None else "cross-validated"
        return ReportFrame.of(frame, f"Classification by five models, {how}")

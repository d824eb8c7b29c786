"""Cronbach's alpha of the indicators' plain sum, which does not depend on the index's weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...errors import DataError
from ...report.document import Document, count, three_decimals
from ...report.exports import Printable, statistics_table
from ..fit import Fit


def _alpha(covariances: Floats) -> float:
    size = len(covariances)
    if size < 2:
        return np.nan
    return float(size / (size - 1) * (1 - covariances.trace() / covariances.sum()))


@dataclass(frozen=True, repr=False, eq=False)
class Reliability(Printable):
    """Cronbach's ``alpha`` of the items' sum, and the ``standardized_alpha`` of their z-scores.

    ``items`` has each one's correlation with the sum of the others, ``item_rest``, and the
    ``alpha_if_dropped``. Reversed items are negated first, and grades count as 0, 1, 2, ….
    """

    alpha: float
    standardized_alpha: float
    items: pd.DataFrame
    _of_reference: bool = False
    _nobs: float = 0
    _reversed: tuple[Label, ...] = ()

    @classmethod
    def _of(cls, fit: Fit) -> Reliability:
        """Compute it from the moments of the rows that gave the weights."""
        if len(fit.names) < 2:
            raise DataError("Reliability needs two or more indicators.")
        C = fit.indicators.add_up_matrix(fit.scatter.total, fit.indicators.signs)
        own = C.diagonal()
        with_rest = C.sum(axis=1) - own
        items = {
            "item_rest": with_rest / np.sqrt(own * (C.sum() - 2 * with_rest - own)),
            "alpha_if_dropped": [
                _alpha(np.delete(np.delete(C, i, 0), i, 1)) for i in range(len(C))
            ],
        }
        return cls(
            _alpha(C),
            _alpha(C / np.sqrt(np.outer(own, own))),
            pd.DataFrame(items, fit.names),
            bool(fit.everyone),
            fit.nobs,
            tuple(fit.names[fit.indicators.directions < 0]),
        )

    def _document(self) -> Document:
        facts = [
            ("Cronbach's alpha", three_decimals(self.alpha)),
            ("Standardised", three_decimals(self.standardized_alpha)),
            ("No. Observations", count(self._nobs) if self._nobs else "unknown"),
        ]
        note = (
            "item_rest is an item's correlation with the sum of the others. Alpha is that of the "
            "items' plain sum, whatever the index's weights."
        )
        if self._reversed:
            note += f" These items were reversed: {', '.join(map(str, self._reversed))}."
        title = "Reliability in the Reference Group" if self._of_reference else "Reliability"
        return Document(title, facts, [statistics_table(self.items)], [note])

"""Five ways to weight the same indicators, side by side (Sei 2015, Table 1)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from ..errors import DataError, warn
from ..inference.survey import Survey
from ..report.document import Document, Table
from ..report.exports import Printable
from ..rows.frames import Data, FrameByRow, Subset, Weights
from ..rows.labels import label_index
from .maths.fitting import IndexOptions, Standardizer
from .maths.weightings import WEIGHTINGS
from .roles import Reverse
from .summary_index import SummaryIndex


class _Compared(SummaryIndex):
    _method = "compare_indices"


@dataclass(frozen=True, repr=False, eq=False)
class IndexComparison(Printable):
    """Frames with a column for each method.

    ``weights`` are per standard deviation, and ``correlations`` are of each indicator with
    the index. The rows of ``consistency`` say whether all of the one, and all of the
    other, are positive on these data.
    """

    weights: pd.DataFrame
    scores: FrameByRow
    correlations: pd.DataFrame

    @property
    def consistency(self) -> pd.DataFrame:
        """Whether each method is ``consistent`` and ``covariance consistent`` here."""
        checks = {"consistent": self.weights, "covariance consistent": self.correlations}
        return pd.DataFrame({name: (x > 1e-12).all() for name, x in checks.items()}).T

    def _document(self) -> Document:
        tables = [
            Table(self.weights, "Weights, per standard deviation"),
            Table(self.correlations, "Correlations with the index"),
            Table(self.consistency, "Are all weights, and all correlations, positive?"),
        ]
        return Document("Comparison of Indices", (), tables)


def compare_indices(
    frame: Data,
    *,
    reverse: Reverse = (),
    freq_weights: Weights = None,
    sample_weights: Weights = None,
    survey: Survey | None = None,
    missing: Literal["drop", "raise"] = "drop",
    subset: Subset = None,
    reference: Subset = None,
) -> IndexComparison:
    """Weight standardised indicators in five ways.

    The methods are the sum of z-scores, the first principal component, S⁻¹1, L-scaling
    and OGI. One that does not exist for these data gets a warning and missing values.

    Parameters
    ----------
    frame, reverse, freq_weights, sample_weights, survey, missing, subset, reference
        As for ``LScale``.

    Returns
    -------
    IndexComparison
        Prints as tables, and has ``weights``, ``scores``, ``correlations`` and
        ``consistency``.

    Examples
    --------
    >>> qs.compare_indices(qs.datasets.load_judges()).consistency.all().to_dict()
    {'z-sum': True, 'first PC': False, 'inverse': False, 'L-scaling': True, 'OGI': True}
    """
    model = _Compared(
        frame,
        reverse=reverse,
        freq_weights=freq_weights,
        sample_weights=sample_weights,
        survey=survey,
        missing=missing,
        subset=subset,
        reference=reference,
    )
    if model._sample.reader.missing == "pairwise":
        raise DataError("compare_indices needs complete rows. Use missing='drop'.")
    names = model._indicators.column_names
    standardize, R = Standardizer.of(model._scatter, model._indicators)
    weights = pd.DataFrame(np.nan, label_index(names), [x.label for x in WEIGHTINGS.values()])
    for method, weighting in WEIGHTINGS.items():
        try:
            weights[weighting.label] = model._weighting(IndexOptions(method), model._sample).weights
        except DataError as error:
            warn(f"The method {weighting.label!r} gives no index here. {error}")
    covariances = pd.DataFrame(R @ weights.to_numpy(), weights.index, weights.columns)
    variances = (covariances * weights).sum()
    scores = (model._everyone or model._sample).per_row(
        partial(standardize.project, weights.to_numpy(copy=True)),
        partial(pd.DataFrame, columns=weights.columns),
        purpose="compare_indices",
        columns=len(WEIGHTINGS),
    )
    return IndexComparison(weights, scores, covariances / variances.where(variances > 1e-12) ** 0.5)

"""The usual indices of trials and of official statistics: the model and its results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Label, Seed
from ..base.model import accepting_start_params
from ..errors import DataError, as_floats, check_choice, check_names, listing
from ..inference.cov_types import CovOptions, CovRequest, Groups, fixed_seed
from ..saving.values import saved
from ..syntax_hints import with_syntax_hints
from . import model, results
from .maths.fitting import IndexOptions, Normalize
from .maths.weightings import WEIGHTINGS, Given
from .model import CovName
from .numeric import NumericIndex
from .results import IndexResults

Name: TypeAlias = Literal["z-sum", "first PC", "inverse", "L-scaling", "OGI"]

_METHODS = {weighting.label: method for method, weighting in WEIGHTINGS.items()}


@saved("summary-index", **model.FIELDS)
class SummaryIndex(NumericIndex):
    """A weighted sum of z-scores, under one of the usual rules or under weights of your own.

    Parameters
    ----------
    frame, reverse, pillars, freq_weights, sample_weights, survey, missing, subset, reference
        As for ``LScale``.

    Examples
    --------
    >>> index = qs.SummaryIndex(qs.datasets.load_cost_of_living()).fit(weighting="inverse")
    >>> index.weights.round(2).tolist()
    [0.48, 0.85, 0.86]
    """

    _name = "Summary index"
    _method = "This weighting"

    @accepting_start_params
    @with_syntax_hints
    def fit(
        self,
        *,
        weighting: Name | Mapping[Label, float] = "z-sum",
        normalize: Normalize = None,
        cov_type: CovName = "asymptotic",
        cov_kwds: CovOptions | None = None,
        cluster: Groups = None,
        seed: Seed = 0,
    ) -> SummaryIndexResults:
        """Compute the weights.

        Parameters
        ----------
        weighting : {"z-sum", "inverse", "first PC"}, or a mapping of indicators to weights
            "z-sum" gives each indicator the weight 1 (Kling, Liebman and Katz 2007). "inverse"
            takes the row sums of the inverse of the correlations (Anderson 2008), and "first PC"
            the first principal component. A mapping gives the weight of each z-score, or of
            each of the model's pillars, whose indicators then share it equally.
        normalize, cov_type, cov_kwds, cluster, seed
            As in ``OGI.fit``.

        Returns
        -------
        SummaryIndexResults
            It has all that the results of the other indices share.

        Examples
        --------
        >>> model = qs.SummaryIndex(qs.datasets.load_cost_of_living())
        >>> model.fit(weighting={"food": 0.5, "apparel": 0.3, "entertainment": 0.2}).ranks.idxmin()
        'Boston'
        """
        given: tuple[tuple[Label, float], ...] = ()
        if isinstance(weighting, Mapping | pd.Series):
            method, given = Given.label, self._checked(dict(weighting.items()))
        else:
            check_choice("weighting", weighting, list(_METHODS))
            method = _METHODS[weighting]
        options = IndexOptions(method, seed=fixed_seed(seed), normalize=normalize, given=given)
        return self._results(SummaryIndexResults, options, CovRequest(cov_type, cov_kwds, cluster))

    def _checked(self, weights: Mapping[Label, float]) -> tuple[tuple[Label, float], ...]:
        names, pillars = self._indicators.names, dict(self._indicators.pillars)
        if pillars.keys() & weights.keys() - set(names):
            check_names(weights, list(pillars), "weighting", "pillar")
            totals = as_floats([weights.get(name, 0) for name in pillars], "weighting")
            membership = self._indicators.membership
            weights = dict(zip(names, membership @ (totals / membership.sum(axis=0)), strict=True))
        check_names(weights, names, "weighting", "indicator")
        values = as_floats([weights.get(name, 0) for name in names], "weighting")
        if not np.all(values):
            raise DataError(
                f"weighting gives no weight to {listing(x for x in names if not weights.get(x))}. "
                "Give it one, or leave it out of the model."
            )
        return tuple(zip(names, values.tolist(), strict=True))


@saved("summary-index-results", **results.FIELDS)
class SummaryIndexResults(IndexResults):
    """The weights, scores and ranks of a summary index.

    Examples
    --------
    >>> qs.SummaryIndex(qs.datasets.load_cost_of_living()).fit().weights.tolist()
    [1.0, 1.0, 1.0]
    """

    _title = "Summary Index Results"

    @property
    def _name(self) -> str:
        return f"{self._fit.options.weighting.label} index"

    def _own_facts(self) -> list[tuple[str, str]]:
        return [("Weighting", self._fit.options.weighting.label)]

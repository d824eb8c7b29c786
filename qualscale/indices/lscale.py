"""L-scaling (Blankmeyer 1996): the model and its results."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DataError, check_choice, check_count, listing, warn
from ..core.saving import saved
from ..report.table import number
from .indicators import Indicators
from .leontief import leontief
from .model import IndexModel
from .results import IndexResults

_MOST_REPEATS = 100_000_000


@saved("lscale")
class LScale(IndexModel):
    """An index whose weighted indicators lie as close as they can to their own mean.

    For K standardised indicators with correlations R, the weights minimise
    w'(I - R/K) w subject to Σw = 1.

    Parameters
    ----------
    frame : frame, array, Dask frame, or function that yields frames
        A row for each unit, and a numeric or boolean column for each indicator.
    reverse : names, optional
        The indicators where less is better. Their weights refer to the negated column.
    freq_weights, sample_weights : array or column name, optional
        Counts, with the effect of repeating the rows; and survey weights.
    missing : {"drop", "raise", "pairwise"}
        "pairwise" keeps incomplete rows for the covariances; their scores are missing.
    subset : mask, row labels, query string or function of the frame, optional

    Examples
    --------
    >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit()
    >>> res.weights.round(3).tolist()
    [0.362, 0.321, 0.317]
    """

    _name = "L-scale"

    def __init__(
        self,
        frame: Any,
        *,
        reverse: Any = (),
        freq_weights: Any = None,
        sample_weights: Any = None,
        missing: str = "drop",
        subset: Any = None,
    ) -> None:
        weights = {"freq_weights": freq_weights, "sample_weights": sample_weights}
        self._read_frame(frame, reverse, None, missing=missing, subset=subset, **weights)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        subset: Any = None,
        reverse: Any = (),
        freq_weights: Any = None,
        sample_weights: Any = None,
        missing: str = "drop",
        eval_env: int = 0,
    ) -> LScale:
        """Take the indicators from a formula, such as ``"~ food + np.log(rent)"``.

        The formula is Python code, so it must come from someone you trust. ``eval_env``
        says how many calls above this one its functions are defined.
        """
        rows = {
            "freq_weights": freq_weights,
            "sample_weights": sample_weights,
            "subset": subset,
        }
        return cls._of_formula(formula, data, eval_env, reverse, None, missing=missing, **rows)

    @classmethod
    def from_cov(
        cls, matrix: Any, nobs: int | None = None, *, reverse: Any = (), means: Any = None
    ) -> LScale:
        """Take a covariance or correlation matrix.

        With ``nobs`` there are normal-theory errors, and with ``means``, ``predict``.
        """
        return cls._of_matrix(matrix, nobs, means, reverse, None)

    def _check_indicators(self, indicators: Indicators) -> None:
        if indicators.ordinal:
            raise DataError(
                f"L-scaling needs numbers, and {listing(indicators.ordinal)} is ordinal. Use "
                "OGI, which scores the levels, or give evenly spaced .cat.codes."
            )
        if len(indicators.names) < 2:
            raise DataError(
                f"The single indicator {listing(indicators.names)} has a matrix of rank one. "
                "L-scaling needs two or more."
            )

    def fit(
        self,
        *,
        robust: str | None = None,
        standardize: str = "clean",
        cov_type: str = "asymptotic",
        cov_kwds: Any = None,
        seed: Any = 0,
    ) -> LScaleResults:
        """Compute the weights.

        Parameters
        ----------
        robust : {"mve", "mcd"}, optional
            Flag outlying rows, and take the correlations from the others.
        standardize : {"clean", "all"}
            In a robust fit, whose means and deviations standardise the scores: the
            unflagged rows', or all rows' as in the paper.
        cov_type : {"asymptotic", "cluster", "bootstrap"}
            A robust or pairwise fit always takes its errors from the bootstrap.
        cov_kwds : dict, optional
            ``groups`` for clusters; ``reps``, ``seed`` and ``groups`` for the bootstrap.
        seed : int
            For the screening's random subsets, and by default for the bootstrap.

        Returns
        -------
        LScaleResults
        """
        check_choice("standardize", standardize, ("clean", "all"))
        options = {"robust": robust, "standardize": standardize, "seed": seed}
        results = self._fit(LScaleResults, cov_type, cov_kwds, method="lscale", **options)
        if len(negative := results.params.index[results.params < 0]):
            warn(
                f"The weight of {listing(negative)} is negative, so more of it lowers the "
                "index. Check reverse=, or use OGI, whose weights are always positive."
            )
        return results


@saved("lscale-results")
class LScaleResults(IndexResults):
    """The weights, scores and ranks of L-scaling.

    Examples
    --------
    >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit(robust="mve")
    >>> list(res.outliers)
    ['Dallas', 'Houston', 'Pittsburgh']
    """

    _title = "L-Scaling Results"

    def _own_facts(self) -> list[tuple[str, str]]:
        return [("Minimum c", number(self.minimum))]

    @property
    def minimum(self) -> float:
        """The least value c of the criterion w'(I - R/K) w (equation 10)."""
        return float(self._fit.weights @ leontief(self._fit.correlations) @ self._fit.weights)

    def power_series(self, n: int) -> Any:
        """Give the terms Z (R/K)ʲ e of equation 11, for j from 0 to n.

        The first is the sum of z-scores, and later ones turn toward the first principal
        component. Their sum, times ``minimum``, approaches the scores.

        Returns
        -------
        DataFrame
            A row for each unit, and a column for each power j.
        """
        check_count("n", n, 0)
        vectors = [np.ones(len(self.params))]
        for _ in range(n):
            vectors.append(self._fit.correlations @ vectors[-1] / len(self.params))
        compute = partial(self._fit.standardize.project, np.column_stack(vectors))
        return self._per_row(compute, pd.RangeIndex(n + 1, name="power"), "The power series")

    def dispersion(self) -> pd.Series:
        """Give the spread of the scores as ``SD``, ``MAD``, ``Qn`` and ``Sn``.

        The last three resist outliers, and are scaled to equal the SD of normal data.
        """
        from .dispersion import spreads

        self._sample.require_memory("dispersion()")
        if self._sample.weighted or self.nobs > _MOST_REPEATS:
            raise DataError(
                f"MAD, Qn and Sn count rows, at most {_MOST_REPEATS:,}, and cannot use "
                "sample_weights."
            )
        scores = self.scores.to_numpy()
        if self._counts is not None:
            scores = np.repeat(scores, self._counts.astype(int))
        return pd.Series(spreads(scores[~np.isnan(scores)]), name="dispersion")

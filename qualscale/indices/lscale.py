"""L-scaling (Blankmeyer 1996): the model and its results."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Seed
from ..base.model import accepting_start_params
from ..errors import DataError, check_choice, check_count
from ..inference.cov_types import CovOptions, CovRequest, Groups, fixed_seed
from ..report.document import number
from ..rows.frames import FrameByRow
from ..saving.values import saved
from ..syntax_hints import with_syntax_hints
from . import model, results
from .maths.fitting import IndexOptions, Normalize
from .maths.screening import Screening
from .maths.weightings import leontief
from .model import CovName
from .numeric import NumericIndex
from .results import IndexResults

_MOST_REPEATS = 100_000_000


@saved("lscale", **model.FIELDS)
class LScale(NumericIndex):
    """An index whose weighted indicators lie as close as they can to their own mean.

    For K standardised indicators with correlations R, the weights minimise
    w'(I - R/K) w subject to Σw = 1.

    Parameters
    ----------
    frame : frame, array, Dask frame, or function that yields frames
        A row for each unit, and a numeric or boolean column for each indicator.
    reverse : names, or a mapping of names to booleans or ±1, optional
        The indicators where less is better. Their weights refer to the negated column.
    pillars : mapping of names to lists of indicators, optional
        Groups of indicators, whose contributions are added up. They change no weight.
    freq_weights, sample_weights : array or column name, optional
        Counts, with the effect of repeating the rows; and survey weights.
    survey : Survey, optional
        A sample design, whose columns are among the frame's. All inference then follows it.
    missing : {"drop", "raise", "pairwise"}
        "pairwise" keeps incomplete rows for the covariances; their scores are missing.
    subset : mask, row labels, query string or function of the frame, optional
    reference : mask, row labels, query string or function of the frame, optional
        The rows that give the means, standard deviations and weights, such as the control group
        of a trial. All the rows still get a score.

    Examples
    --------
    >>> res = qs.LScale(qs.datasets.load_cost_of_living()).fit()
    >>> res.weights.round(3).tolist()
    [0.362, 0.321, 0.317]
    """

    _name = "L-scale"
    _method = "L-scaling"

    @accepting_start_params
    @with_syntax_hints
    def fit(
        self,
        *,
        robust: Screening | None = None,
        standardize: Literal["clean", "all"] = "clean",
        normalize: Normalize = None,
        cov_type: CovName = "asymptotic",
        cov_kwds: CovOptions | None = None,
        cluster: Groups = None,
        seed: Seed = 0,
    ) -> LScaleResults:
        """Compute the weights.

        Parameters
        ----------
        robust : {"mve", "mcd"}, optional
            Flag outlying rows, and take the correlations from the others.
        standardize : {"clean", "all"}
            In a robust fit, whose means and deviations standardise the scores: the
            unflagged rows', or all rows' as in the paper.
        normalize : "standard", optional
            Give the scores variance 1, in the reference group if there is one. The ``weights``
            stay as they are.
        cov_type : {"asymptotic", "robust", "jackknife", "cluster", "bootstrap"}
            "robust" chooses the kind that suits these data: the jackknife below 100 rows,
            or if the tails are heavy.
            A robust or pairwise fit always takes its errors from the bootstrap.
        cov_kwds : dict, optional
            ``reps`` and ``seed`` for the bootstrap; and ``groups``, statsmodels' name for the
            clusters.
        cluster : column name, array, or a list of two, optional
            Allow for dependence within these groups. Unless ``cov_type`` names a kind, up to
            100 clusters get "jackknife", and more get "cluster".
        seed : int
            For the screening's random subsets, and by default for the bootstrap.

        Returns
        -------
        LScaleResults
            Its ``summary()`` prints the whole fit; ``weights`` and ``scores`` are the estimates.

        See Also
        --------
        qualscale.compare_indices : Set L-scaling beside other ways of weighting.

        Examples
        --------
        >>> list(qs.LScale(qs.datasets.load_cost_of_living()).fit(robust="mve").outliers)
        ['Dallas', 'Houston', 'Pittsburgh']
        """
        check_choice("standardize", standardize, ("clean", "all"))
        options = IndexOptions(
            "lscale",
            robust=robust,
            standardize=standardize,
            seed=fixed_seed(seed),
            normalize=normalize,
        )
        return self._results(LScaleResults, options, CovRequest(cov_type, cov_kwds, cluster))


@saved("lscale-results", **results.FIELDS)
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
        return float(
            self._fit.weights @ leontief(self._fit.fitted.correlations) @ self._fit.weights
        )

    def power_series(self, n: int) -> FrameByRow:
        """Give the terms Z (R/K)ʲ e of Blankmeyer's equation 11, for j from 0 to n.

        The first is the sum of z-scores, and later ones turn toward the first principal
        component. Their sum, times ``minimum``, approaches the scores.

        Parameters
        ----------
        n : int
            The highest power.

        Returns
        -------
        DataFrame
            A row for each unit, and a column for each power j.

        Examples
        --------
        >>> index = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> index.power_series(3).shape
        (15, 4)
        """
        check_count("n", n, 0)
        fit = self._fit
        vectors = [np.ones(len(self._fit.weights))]
        for _ in range(n):
            vectors.append(fit.fitted.correlations @ vectors[-1] / len(fit.weights))
        return fit.projected(
            np.column_stack(vectors), pd.RangeIndex(n + 1, name="power"), "The power series"
        )

    def dispersion(self) -> pd.Series:
        """Measure the spread of the scores in four ways.

        Returns
        -------
        Series
            ``SD``, ``MAD``, ``Qn`` and ``Sn``. The last three resist outliers, and are scaled to
            equal the standard deviation of normal data.

        Examples
        --------
        >>> index = qs.LScale(qs.datasets.load_cost_of_living()).fit()
        >>> index.dispersion().round(2).to_dict()
        {'SD': 0.69, 'MAD': 0.68, 'Qn': 0.86, 'Sn': 0.76}
        """
        from .maths.dispersion import spreads

        self._fit.sample.require_memory("dispersion()")
        if self._fit.sample.weighted or self._fit.nobs > _MOST_REPEATS:
            raise DataError(
                "MAD, Qn and Sn cannot use sample_weights, nor freq_weights that add up to more "
                f"than {_MOST_REPEATS:,}."
            )
        scores = self._fit.scores.to_numpy()
        if self._fit.counts is not None:
            scores = np.repeat(scores, self._fit.counts.astype(int))
        return pd.Series(spreads(scores[~np.isnan(scores)]), name="dispersion")

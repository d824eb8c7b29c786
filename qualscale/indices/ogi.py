"""The objective general index (Sei 2015): the model."""

from __future__ import annotations

from numbers import Real
from typing import Any

from ..core.errors import DataError, check_choice, check_count
from ..core.saving import saved
from .biunit_solver import SOLVERS
from .model import IndexModel
from .ogi_results import OGIResults
from .quantification import default_bins
from .recipe import CURVED


@saved("ogi")
class OGI(IndexModel):
    """An index with positive weights that correlates positively with every indicator.

    For covariances S and importances ν, the weights solve w_i (S w)_i = ν_i.

    Parameters
    ----------
    frame : frame, array, Dask frame, or function that yields frames
        A row for each unit. Ordered Categoricals and booleans are ordinal indicators.
    reverse : names, optional
        The indicators where less is better. Their weights refer to the negated column.
    importance : mapping of names to positive numbers, optional
        An indicator's share of the index's variance, 1 by default.
    freq_weights, sample_weights : array or column name, optional
        Counts, with the effect of repeating the rows; and survey weights.
    missing : {"drop", "raise", "pairwise"}
        "pairwise" keeps incomplete rows for the covariances; their scores are missing.
    subset : mask, row labels, query string or function of the frame, optional

    Examples
    --------
    >>> res = qs.OGI(qs.datasets.load_judges()).fit()
    >>> res.weights[["CONT", "INTG"]].round(3).tolist()
    [1.021, 0.342]
    """

    _name = "OGI"

    def __init__(
        self,
        frame: Any,
        *,
        reverse: Any = (),
        importance: Any = None,
        freq_weights: Any = None,
        sample_weights: Any = None,
        missing: str = "drop",
        subset: Any = None,
    ) -> None:
        weights = {"freq_weights": freq_weights, "sample_weights": sample_weights}
        self._read_frame(frame, reverse, importance, missing=missing, subset=subset, **weights)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        subset: Any = None,
        reverse: Any = (),
        importance: Any = None,
        freq_weights: Any = None,
        sample_weights: Any = None,
        missing: str = "drop",
        eval_env: int = 0,
    ) -> OGI:
        """Take the indicators from a formula, such as ``"~ . - id"``.

        ``C(x)`` makes a numeric column ordinal. The formula is Python code, so it must
        come from someone you trust. ``eval_env`` says how many calls above this one its
        functions are defined.
        """
        rows = {
            "freq_weights": freq_weights,
            "sample_weights": sample_weights,
            "subset": subset,
        }
        return cls._of_formula(
            formula, data, eval_env, reverse, importance, missing=missing, **rows
        )

    @classmethod
    def from_cov(
        cls,
        matrix: Any,
        nobs: int | None = None,
        *,
        reverse: Any = (),
        importance: Any = None,
        means: Any = None,
    ) -> OGI:
        """Take a covariance or correlation matrix.

        With ``nobs`` there are normal-theory errors, and with ``means``, ``predict``.
        """
        return cls._of_matrix(matrix, nobs, means, reverse, importance)

    def fit(
        self,
        *,
        quantify: str = "simultaneous",
        bins: int | None = None,
        shrinkage: Any = None,
        solver: str = "newton",
        robust: str | None = None,
        cov_type: str = "asymptotic",
        cov_kwds: Any = None,
        seed: Any = 0,
    ) -> OGIResults:
        """Compute the weights.

        Parameters
        ----------
        quantify : {"simultaneous", "two-stage", "functional", "normal-scores"}
            The first two score ordinal levels, all at once or one indicator at a time.
            The last two also replace each number by an increasing function of it.
        bins : int, optional
            The bins of each number in functional OGI; by default n^0.4, at most 100.
        shrinkage : number in [0, 1] or "ledoit-wolf", optional
            How far to shrink the correlations toward zero.
        solver : {"newton", "coordinate"}
        robust : {"mve", "mcd"}, optional
            Flag outlying rows, and take the means and covariances from the others.
        cov_type : {"asymptotic", "cluster", "bootstrap"}
            The delta method serves simultaneous fits on complete rows, without shrinkage
            or screening. Any other takes its errors from the bootstrap.
        cov_kwds : dict, optional
            ``groups`` for clusters; ``reps``, ``seed`` and ``groups`` for the bootstrap.
        seed : int
            For the screening's random subsets, and by default for the bootstrap.

        Returns
        -------
        OGIResults
        """
        check_choice("quantify", quantify, ("simultaneous", "two-stage", *CURVED))
        check_choice("solver", solver, SOLVERS)
        if quantify == "functional":
            bins = default_bins(self._sample.census.nobs) if bins is None else bins
            check_count("bins", bins, 2)
        elif bins is not None:
            raise DataError("bins would do nothing without quantify='functional'.")
        return self._fit(
            OGIResults,
            cov_type,
            cov_kwds,
            method="ogi",
            robust=robust,
            quantify=quantify,
            bins=bins,
            shrinkage=_checked_shrinkage(shrinkage),
            solver=solver,
            seed=seed,
        )


def _checked_shrinkage(value: Any) -> Any:
    if value is None or (isinstance(value, str) and value == "ledoit-wolf"):
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise DataError(f"shrinkage must be a number from 0 to 1 or 'ledoit-wolf', not {value!r}.")

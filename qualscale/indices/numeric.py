"""How to build an index whose indicators must be numbers: L-scaling, or a summary index."""

from __future__ import annotations

from itertools import compress

from numpy.typing import ArrayLike

from ..design.formula.parsing import Environment
from ..errors import DataError, listing
from ..inference.survey import Survey, open_rows
from ..rows.frames import Data, Subset, Weights, as_frame
from ..rows.reader import Missing
from ..syntax_hints import with_syntax_hints
from .maths.indicators import Indicators
from .model import IndexModel, M, Means
from .roles import Pillars, Reverse, Roles


class NumericIndex(IndexModel):
    """Numeric indicators, whose pillars only group them."""

    _method: str  # as a message names it

    @with_syntax_hints
    def __init__(
        self,
        frame: Data,
        *,
        reverse: Reverse = (),
        pillars: Pillars = None,
        freq_weights: Weights = None,
        sample_weights: Weights = None,
        survey: Survey | None = None,
        missing: Missing = "drop",
        subset: Subset = None,
        reference: Subset = None,
    ) -> None:
        intake = open_rows(as_frame(frame), subset, missing, freq_weights, sample_weights, survey)
        self._read_frame(intake, Roles(reverse, None, pillars, reference), survey)

    @classmethod
    @with_syntax_hints
    def from_formula(
        cls: type[M],
        formula: str,
        data: Data,
        *,
        subset: Subset = None,
        reference: Subset = None,
        reverse: Reverse = (),
        pillars: Pillars = None,
        freq_weights: Weights = None,
        sample_weights: Weights = None,
        survey: Survey | None = None,
        missing: Missing = "drop",
        eval_env: Environment = 0,
    ) -> M:
        """Take the indicators from a formula, such as ``"~ food + log(rent)"``.

        Parameters
        ----------
        formula : str
            The indicators, after a ``~``. The formula is Python code, so it must come from
            someone you trust.
        data : frame, Dask frame, or function that yields frames
            A row for each unit. The frame's index names the units.
        subset, reference, reverse, pillars, freq_weights, sample_weights, survey, missing
            As in the class itself.
        eval_env : int or patsy.EvalEnvironment
            How many calls above this one the formula's own functions are defined.

        Returns
        -------
        The model, to be estimated with ``fit``.

        Examples
        --------
        >>> cities = qs.datasets.load_cost_of_living()
        >>> qs.LScale.from_formula("~ log(food) + log(apparel)", cities).fit().ranks.idxmin()
        'New York'
        """
        intake = open_rows(data, subset, missing, freq_weights, sample_weights, survey)
        return cls._of_formula(
            formula, intake, Roles(reverse, None, pillars, reference), survey, eval_env
        )

    @classmethod
    def from_cov(
        cls: type[M],
        matrix: ArrayLike,
        nobs: int | None = None,
        *,
        reverse: Reverse = (),
        pillars: Pillars = None,
        means: Means = None,
    ) -> M:
        """Build the model from a covariance or correlation matrix, such as a published one.

        Parameters
        ----------
        matrix : DataFrame or array
            The covariances or correlations of the indicators.
        nobs : int, optional
            The number of units. With it there are standard errors, which assume normal data.
        reverse, pillars
            As in the class itself.
        means : Series, mapping or array, optional
            The indicators' means, which ``predict`` needs.

        Returns
        -------
        The model, to be estimated with ``fit``.

        Examples
        --------
        >>> correlations = qs.datasets.load_cost_of_living().corr()
        >>> qs.LScale.from_cov(correlations, nobs=15).fit().weights.round(3).tolist()
        [0.362, 0.321, 0.317]
        """
        return cls._of_matrix(matrix, nobs, means, Roles(reverse, pillars=pillars))

    def _check_indicators(self, indicators: Indicators) -> None:
        # Two grades need no scores, since any two numbers give the same z-scores.
        if graded := list(compress(indicators.names, indicators.widths > 1)):
            raise DataError(
                f"{self._method} needs numbers, and {listing(graded)} "
                f"{'are' if graded[1:] else 'is'} ordinal. Use OGI, which scores the levels, or "
                "give each level a number with column.map({level: number}).astype(float), which "
                "keeps the gaps where values are missing."
            )
        if len(indicators.names) < 2:
            raise DataError(
                f"The single indicator {listing(indicators.names)} has a matrix of rank one. "
                f"{self._method} needs two or more."
            )

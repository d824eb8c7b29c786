"""The model that ``GroupScale.from_formula`` gives for a formula with instruments."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ...passes.sample import Sample
from ...regression.equation import Equation
from ...regression.results import RegressionModel
from ...saving.values import saved
from .results import InstrumentedResults

if TYPE_CHECKING:
    from ..model import GroupScale
    from ..options import CovName
    from ..results import GroupScaleResults


def reduced_formula(sample: Sample) -> str:
    """Write the formula of a reduced form."""
    assert sample.response is not None
    sides = [[str(x.name) for x in terms] for terms in (sample.design.terms, sample.absorbed)]
    return f"{sample.response.name} ~ {' | '.join(' + '.join(x) for x in sides if x)}"


@saved("instrumented", reduced_form="_reduced_form", equation="_equation")
class InstrumentedScale(RegressionModel):
    """GroupScale with instruments, as in ``"y ~ x | state | d ~ z"``.

    The scores come from the reduced form, which regresses the answers on the instruments and the
    controls. The coefficients are those of two-stage least squares on these scores.
    """

    formula: str

    def __init__(self, reduced_form: GroupScale, equation: Equation, formula: str) -> None:
        super().__init__(reduced_form._sample, equation, formula, reduced_form._response.name)
        self._reduced_form = reduced_form

    @classmethod
    def _of(cls, **fields: Any) -> InstrumentedScale:
        return cls(**fields)

    @property
    def levels(self) -> pd.Index:
        """The levels of the response, in order."""
        return self._reduced_form.levels

    def fit(self, *, cov_type: CovName = "robust", **options: Any) -> InstrumentedResults:
        """Estimate the scores and the coefficients.

        Parameters
        ----------
        cov_type : str
            The kind of standard errors. "robust" gives "HC1" for independent observations, the
            jackknife for up to 100 clusters, and "cluster" for more. "nonrobust" gives the
            classical ones, which take the scores as known.
        **options
            Any other option of ``GroupScale.fit``, such as ``anchors``, ``scores`` or ``cluster``.

        Returns
        -------
        InstrumentedResults

        Examples
        --------
        >>> formula = "confidence ~ depression + hardship | attended ~ invited"
        >>> res = qs.GroupScale.from_formula(formula, qs.datasets.load_jobs()).fit(anchors=(2, 4))
        >>> list(res.params.index)
        ['Intercept', 'attended', 'depression', 'hardship']
        """
        reduced_form = self._reduced_form.fit(cov_type=cov_type, **options)
        return InstrumentedResults._fitted(self, reduced_form, cov_type)

    def _after(self, reduced_form: GroupScaleResults) -> InstrumentedScale:
        """Take the rows, with any clusters, from the fitted reduced form."""
        return InstrumentedScale(reduced_form.model, self._equation, self.formula)

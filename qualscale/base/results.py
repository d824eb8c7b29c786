"""The results of a model as statsmodels' own kind, with their tests of terms and their saving.

statsmodels pairs results that hold arrays with a wrapper that labels them, and other
packages test for one class or the other. Our results are both at once.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.stats.contrast import MultiCompResult

from ..arrays import Floats, Label
from ..design.coding import Hypotheses, constraints
from ..errors import DataError, listing, show
from ..inference import estimates
from ..inference.cov_types import CLASSICAL, ROBUST, CovOptions, CovRequest, Groups
from ..report.linear_tests import TermTests
from ..saving import files
from ..saving.values import reduced
from ..syntax_hints import Absent
from .estimate_table import EstimateTable
from .model import Model

R = TypeVar("R", bound="Results")

_NO_LIKELIHOOD = (
    "These models are not fitted by maximum likelihood, so they have no likelihood, AIC or BIC. "
    "To choose between GroupScale models, use rsquared_adj, test_terms(), or the cross-validated "
    "log loss of compare(cv=10)."
)
_NO_NESTED_TEST = (
    "Two fits have different scales, so their sums of squares cannot be compared. Test the added "
    "terms on the larger fit, with wald_test('a = 0, b = 0') or wald_test_terms()."
)


class Results(EstimateTable, LikelihoodModelResults, ResultsWrapper):
    """The results of a model, which keep its rows.

    A subclass supplies ``_estimates``, ``use_t``, ``df_resid_inference``, and the private
    members that are left undefined here.
    """

    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__

    llf = Absent(_NO_LIKELIHOOD)
    """Absent, since no method here has a likelihood."""
    aic = Absent(_NO_LIKELIHOOD)
    """Absent, like ``llf``."""
    bic = Absent(_NO_LIKELIHOOD)
    """Absent, like ``llf``."""
    summary2 = Absent("Use summary() for one fit, and qs.table([first, second]) for several.")
    """Absent; use ``summary``."""
    compare_f_test = Absent(_NO_NESTED_TEST)
    """Absent; use ``wald_test`` on the larger model."""
    compare_lr_test = Absent(_NO_NESTED_TEST)
    """Absent, like ``compare_f_test``."""
    compare_lm_test = Absent(_NO_NESTED_TEST)
    """Absent, like ``compare_f_test``."""
    normalized_cov_params = None
    """None; use ``cov_params``."""

    model: Model

    @property
    def _terms(self) -> dict[Label, slice]:
        raise NotImplementedError

    def _precompute(self) -> None:
        """Compute the summary's statistics while the rows are still at hand."""
        raise NotImplementedError

    def _with_errors(self: R, request: CovRequest) -> R:
        """Give the same estimates with another kind of standard errors."""
        raise NotImplementedError

    def _with_model(self: R, model: Model) -> R:
        raise NotImplementedError

    @cached_property
    def _results(self) -> LikelihoodModelResults:
        """The plain results that statsmodels expects inside a wrapper."""
        plain = LikelihoodModelResults(self.model, self.params.to_numpy(), use_t=self.use_t)
        plain.cov_params_default, plain.df_resid = (
            self._estimates.covariance.copy(),
            self.df_resid_inference,
        )
        return plain

    @property
    def nobs(self) -> float:
        """The number of rows used, with each counted as often as ``freq_weights`` says."""
        return self.model.nobs

    @property
    def cov_params_default(self) -> Floats:
        """The covariance of ``params``, as an array."""
        return self._estimates.covariance.copy()

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: ArrayLike | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> pd.DataFrame | Floats:
        """Give the covariance matrix of ``params``, with the arguments of statsmodels' method.

        Parameters
        ----------
        r_matrix, other : arrays, optional
            Give the covariance of the combinations in the rows of ``r_matrix``, with themselves
            or with those of ``other``.
        column : int or list of int, optional
            Give only the parameters at these positions.
        scale : float, optional
            Replaces the residual variance, so only classical standard errors take it.
        cov_p : array, optional
            A covariance matrix to use in place of the fit's.

        Returns
        -------
        DataFrame, or an array if any argument is given

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> list(res.cov_params().columns)
        ['Intercept', 'educ', 'exper']
        """
        if all(x is None for x in (r_matrix, column, scale, cov_p, other)):
            return super().cov_params()
        if cov_p is None and scale is not None and self.cov_type != CLASSICAL.name:
            raise DataError(
                "scale= replaces the residual variance, which only classical standard errors use. "
                "Leave out scale=."
            )
        if cov_p is None:
            cov_p = self._estimates.covariance * (1 if scale is None else scale / self.scale)
        return self._results.cov_params(r_matrix, column, None, np.array(cov_p, float), other)

    def get_robustcov_results(
        self: R,
        cov_type: str = "HC1",
        use_t: bool | None = None,
        *,
        cluster: Groups = None,
        **cov_kwds: object,
    ) -> R:
        """Give the same estimates with another kind of standard errors, as statsmodels does.

        Parameters
        ----------
        cov_type : str
            Any kind that ``fit`` takes. For an index, "HC0" and "HC1" mean the delta method,
            which is already robust.
        use_t : bool, optional
            The distribution follows from the kind of errors, so this can only confirm it.
        cluster : column name or array, optional
            The clusters, as in ``fit``. Without a ``cov_type``, a suitable kind is chosen.
        **cov_kwds
            ``groups``, ``reps`` or ``seed``, as in ``fit``.

        Returns
        -------
        Results of the same class. These results do not change.

        Examples
        --------
        >>> res = qs.GroupScale.from_formula("status ~ exper", qs.datasets.load_labor()).fit()
        >>> res.get_robustcov_results("cluster", groups="age").cov_type
        'cluster'
        """
        if cluster is not None and cov_type == "HC1":
            cov_type = ROBUST
        results = self._with_errors(CovRequest(cov_type, cast(CovOptions, cov_kwds), cluster))
        if use_t not in (None, results.use_t):
            name = "t" if results.use_t else "normal"
            raise DataError(
                f"These standard errors use the {name} distribution, so leave out use_t. The "
                "methods t_test and wald_test can use the other."
            )
        return results

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypotheses]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> TermTests:
        """Test, for each term of the formula, that all its parameters are zero.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms that have only one parameter.
        extra_constraints : list of (name, hypotheses), optional
            Further tests to add to the table.
        combine_terms : list of str, optional
            For each of these, also test all the parameters whose names contain it.
        scalar : bool
            Give the statistics and p-values as numbers, and not as arrays.

        Returns
        -------
        TermTests
            Prints as a table, which ``table`` holds as a DataFrame.

        See Also
        --------
        wald_test : Test hypotheses of your own.

        Examples
        --------
        >>> chile = qs.datasets.load_chile()
        >>> res = qs.GroupScale.from_formula("vote ~ statusquo + education", chile).fit()
        >>> res.wald_test_terms().table["df_constraint"].to_dict()
        {'Intercept': 1, 'education': 2, 'statusquo': 1}
        """
        extra = [(name, *constraints(x, self.params.index)) for name, x in extra_constraints or ()]
        terms, parts = self._terms, combine_terms or ()
        return estimates.term_tests(self._estimates, terms, skip_single, parts, extra, scalar)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare all pairs of a categorical regressor's levels, as statsmodels does.

        Parameters
        ----------
        term_name : str
            The regressor, as the formula writes it.
        method : str or list of str
            How to correct the p-values for the number of pairs: any method of statsmodels'
            ``multipletests``. The default is Holm and Šidák's.
        alpha : float
            The significance level of the corrected tests.
        factor_labels : list of str, optional
            Other names for the levels.

        Returns
        -------
        statsmodels' MultiCompResult
            Its ``result_frame`` has a row for each pair.

        Examples
        --------
        >>> chile = qs.datasets.load_chile()
        >>> res = qs.GroupScale.from_formula("vote ~ statusquo + education", chile).fit()
        >>> list(res.t_test_pairwise("education").result_frame.index)
        ['secondary-primary', 'post-secondary-primary', 'post-secondary-secondary']
        """
        design = self.model._sample.design
        factors = [x.name for x in design.terms if (v := design.main_effect(x)) and v.levels]
        if term_name not in factors or not hasattr(self.model.data, "design_info"):
            raise DataError(
                f"t_test_pairwise needs a categorical regressor, and {show(term_name)} is not "
                f"one. The categorical regressors of this model are: {listing(factors) or 'none'}."
            )
        return super().t_test_pairwise(term_name, method, alpha, factor_labels)

    def remove_data(self) -> None:
        """Drop the observations from these results, to save memory or to share the fit.

        The estimates, their standard errors, ``summary`` and ``predict`` still work.

        See Also
        --------
        save : Its ``remove_data=True`` leaves the observations out of a file only.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> res.remove_data()
        >>> res.bse.round(3).tolist()
        [0.073, 0.007, 0.002]
        """
        self.__dict__ = self._without_rows().__dict__

    def _without_rows(self: R) -> R:
        self._precompute()
        return self._with_model(self.model._with_sample(self.model._sample.without_rows()))

    @classmethod
    def load(cls, fname: files.File) -> Results:
        """Open saved results, as ``qualscale.load`` does.

        Parameters
        ----------
        fname : str, Path or binary file
            A file from someone you trust, since it is a pickle and can run code.

        Returns
        -------
        The results that were saved.
        """
        return files.load(fname)

    def __copy__(self: R) -> R:
        return self._with_model(self.model)

    def __deepcopy__(self: R, memo: dict[int, object]) -> R:
        return self._with_model(copy.copy(self.model))

    def __reduce__(self) -> tuple[object, ...]:
        if not self.model._sample.in_memory:
            self._precompute()  # rows in partitions are not saved
        return reduced(self)

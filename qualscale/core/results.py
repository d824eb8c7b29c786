"""What all results share: linear tests, intervals and saving.

statsmodels pairs results that hold arrays with a wrapper that labels them, and other
packages test for one class or the other. Our results are both at once: they hold
labelled values, and wrap plain statsmodels results, which do the linear tests.
"""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.stats.contrast import WaldTestResults

from . import saving
from .errors import NoRowsError, check_fraction
from .formula.coding import constraints


class _Absent:
    """Hides an inherited statistic that has no meaning here."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        raise AttributeError(f"{owner.__name__} has no {self.name}: it does not apply.")


class SampleResults(LikelihoodModelResults, ResultsWrapper):
    """Tests, intervals and saving for any results.

    A subclass supplies ``params``, ``cov_params_default``, ``use_t``,
    ``df_resid_inference``, ``_terms`` and ``_fields``.
    """

    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__

    llf = _Absent()
    normalized_cov_params = None

    model: Any

    @property
    def nobs(self) -> float:
        """The number of rows used, with each counted as often as ``freq_weights`` says."""
        return self.model.nobs

    @cached_property
    def _results(self) -> LikelihoodModelResults:
        plain = LikelihoodModelResults(self.model, self.params.to_numpy(), use_t=self.use_t)
        plain.cov_params_default = self.cov_params_default
        plain.df_resid = self.df_resid_inference
        return plain

    def _by_param(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, self.params.index)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of ``params``."""
        return self._by_param(np.sqrt(np.maximum(self.cov_params_default.diagonal(), 0)))

    @property
    def tvalues(self) -> pd.Series:
        """``params`` over their standard errors."""
        return self.params / self.bse

    @property
    def _distribution(self) -> tuple[Any, tuple[float, ...]]:
        return (stats.t, (self.df_resid_inference,)) if self.use_t else (stats.norm, ())

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of ``tvalues``."""
        family, df = self._distribution
        return self._by_param(2 * family.sf(np.abs(self.tvalues), *df))

    def _interval(self, values: pd.Series, errors: pd.Series, alpha: float) -> pd.DataFrame:
        check_fraction("alpha", alpha)
        family, df = self._distribution
        margin = family.isf(alpha / 2, *df) * errors
        return pd.DataFrame({0: values - margin, 1: values + margin})

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals for ``params`` at the level 1 - alpha, in the columns 0 and 1."""
        return self._interval(self.params, self.bse, alpha)

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """Give the covariance of ``params``. Takes the arguments of statsmodels' method."""
        if args or kwargs:
            return self._results.cov_params(*args, **kwargs)
        names = self.params.index
        return pd.DataFrame(self.cov_params_default, names, names, copy=True)

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, such as ``"educ = exper"``."""
        hypotheses = constraints(r_matrix, self.params.index)
        return self._results.t_test(hypotheses, cov_p=cov_p, use_t=use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly, such as ``"educ = 0, exper = 0"``."""
        rows, values = constraints(r_matrix, self.params.index)
        if invcov is None:
            # statsmodels judges rank in the columns' own units, and would drop a small one.
            variances = self._results.cov_params(r_matrix=rows, cov_p=cov_p).diagonal()
            units = np.sqrt(np.where(variances > 0, variances, 1))[:, None]
            rows, values = rows / units, values / units
        return self._results.wald_test(
            (rows, values),
            cov_p=cov_p,
            invcov=invcov,
            use_f=use_f,
            df_constraints=df_constraints,
            scalar=scalar,
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """Test that each term's coefficients are all zero, with the errors of ``bse``."""
        identity = np.eye(len(self.params))
        terms = [(name, identity[place]) for name, place in self._terms.items()]
        tests = [(name, rows) for name, rows in terms if len(rows) > 1 or not skip_single]
        for part in combine_terms or ():
            tests.append((part, np.vstack([rows for x, rows in terms if part in str(x)])))
        table = {}
        for name, rows in [*tests, *(extra_constraints or ())]:
            test = self.wald_test(rows, scalar=scalar)
            dfs = [int(test.df_num), test.df_denom] if self.use_t else [int(test.df_denom)]
            table[name] = [test.statistic, test.pvalue[()], *dfs]
        columns = ["statistic", "pvalue", "df_constraint", "df_denom"][: 3 + self.use_t]
        frame = pd.DataFrame(list(table.values()), list(table), columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=frame)

    def _settled(self, name: str) -> Any:
        """Give a lazy statistic, or None if the rows that it needs are not at hand."""
        try:
            return getattr(self, name)
        except NoRowsError:
            return None

    def _settle(self) -> None:
        """Compute the summary's statistics while the rows are still at hand."""
        raise NotImplementedError

    def _rebuilt(self, **changes: Any) -> Any:
        return type(self)(**self._fields() | changes)

    def remove_data(self) -> None:
        """Forget the rows. Estimates, errors, ``summary`` and ``predict`` still work."""
        self._settle()
        bare = self._rebuilt(model=self.model._with_sample(self.model._sample.without_rows()))
        self.__dict__ = bare.__dict__

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the results to a file that ``qualscale.load`` opens in any later release.

        A failed save leaves an existing file as it was. With ``remove_data``, the file
        holds no rows, and these results keep theirs.
        """
        results = copy.copy(self)
        if remove_data:
            results.remove_data()
        saving.save(results, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Open saved results, as ``qualscale.load`` does."""
        return saving.load(fname)

    def __copy__(self) -> Any:
        return self._rebuilt()

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return self._rebuilt(model=copy.copy(self.model))

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.model._sample.in_memory:
            self._settle()  # rows in partitions are not saved
        return saving.restore, (saving.FORMAT, saving.flatten(self))

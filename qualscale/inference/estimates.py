"""Estimates with their covariance, and the intervals, p-values and linear tests that follow.

Tests refer to Student's t, which is normal with infinite degrees of freedom. A regressor that
helped to choose GroupScale's scores has too large a t statistic, and so may one on an index with
extreme values. So a hypothesis may have a *floor*, below which its p-value does not fall. An
interval reaches zero whenever its p-value does not reject.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats, Label
from ..errors import DataError, UnavailableError, check_fraction
from ..report.document import Table, pvalue
from ..report.exports import estimates_table
from ..report.linear_tests import Contrast, TermTests
from . import ftests

RAISED = "†"

Floor: TypeAlias = Callable[[Sequence[Floats]], Floats]  # from hypotheses R b = 0 to their floors


def quantile(df: float, alpha: float) -> float:
    """Give the multiple of a standard error that makes an interval at the level 1 - alpha."""
    check_fraction("alpha", alpha)
    return -float(special.stdtrit(df, alpha / 2) if np.isfinite(df) else special.ndtri(alpha / 2))


def pvalues(tvalues: ArrayLike, df: float | Floats) -> Floats:
    """Give two-sided p-values."""
    below = -np.abs(np.asarray(tvalues, float))
    return 2 * (special.stdtr(df, below) if np.isfinite(df).all() else special.ndtr(below))


def interval(
    values: pd.Series, errors: pd.Series, df: float | Floats, alpha: float
) -> pd.DataFrame:
    """Give the limits, in the columns 0 and 1."""
    margin = np.vectorize(quantile)(df, alpha) * errors.to_numpy()
    return pd.DataFrame({0: values - margin, 1: values + margin})


def reaching_zero(limits: pd.DataFrame, pvalues: ArrayLike, alpha: float) -> pd.DataFrame:
    """Extend to zero each interval whose p-value does not reject zero."""
    extended = limits.copy()
    undecided = np.asarray(pvalues) >= alpha
    extended.loc[undecided & (limits[0] > 0), 0] = 0.0
    extended.loc[undecided & (limits[1] < 0), 1] = 0.0
    return extended


def on_slopes(floor: Floor, slopes: int, hypotheses: Sequence[Floats]) -> Floats:
    """Apply a floor of the slopes to hypotheses on the coefficients. The intercept has none."""
    chosen = [i for i, rows in enumerate(hypotheses) if not rows[:, :-slopes].any()]
    least = np.zeros(len(hypotheses))
    least[chosen] = floor([hypotheses[i][:, -slopes:] for i in chosen])
    return least


@dataclass(frozen=True)
class Estimates:
    """Labelled estimates, and all that their tests need to know of their errors."""

    values: pd.Series
    covariance: Floats
    df: float | Floats  # of all the estimates, or of each
    least_pvalues: Floats | float | None = None  # each one's floor, if it is known already
    floor: Floor | None = None
    use_t: bool = True
    hotelling: bool = False  # whether a joint test allows for the noise in the covariance
    working: Callable[[], Floats] | None = None  # a covariance of full rank, up to a factor
    widening: Floats | float = 1.0  # of each interval, beyond what its standard error gives

    def labelled(self, values: ArrayLike, name: str) -> pd.Series:
        """Label a number for each estimate. The Series has a name if the estimates have one."""
        return pd.Series(values, self.values.index, name=self.values.name and name, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self.labelled(np.sqrt(self.covariance.diagonal().clip(0)), "std err")

    @cached_property
    def floors(self) -> Floats:
        """The floor of each estimate's own p-value."""
        size = len(self.values)
        if self.least_pvalues is None and self.floor is not None:
            return self.floor(list(np.eye(size)[:, None, :]))
        return np.zeros(size) + (0 if self.least_pvalues is None else self.least_pvalues)

    def frame(self, tested: bool = True) -> pd.DataFrame:
        """Give ``value`` and ``error``; if ``tested``, also ``pvalue`` and ``raised``."""
        frame = pd.DataFrame({"value": self.values, "error": self.bse})
        if not tested:
            return frame
        of_t = pvalues(frame["value"] / frame["error"], self.df)
        return frame.assign(pvalue=np.maximum(of_t, self.floors), raised=self.floors > of_t)

    def conf_int(self, alpha: float) -> pd.DataFrame:
        """Give intervals that agree with the p-values, in the columns 0 and 1."""
        limits = interval(self.values, self.bse * self.widening, self.df, alpha)
        return reaching_zero(limits, self.floors, alpha)

    def table(self, alpha: float, title: str) -> Table:
        """Lay out the usual table of coefficients, with a mark on each raised p-value."""
        frame = self.frame()
        letter = "t" if self.use_t else "z"
        columns = {
            "coef": frame["value"],
            "std err": frame["error"],
            letter: frame["value"] / frame["error"],
            f"P>|{letter}|": frame["pvalue"],
        }
        raised = np.flatnonzero(frame["raised"]).tolist()
        marks = {(row, 3): RAISED + pvalue(frame["pvalue"].iloc[row]) for row in raised}
        return replace(estimates_table(columns, self.conf_int(alpha), alpha, title), texts=marks)

    def combined(self, rows: Floats, index: pd.Index, name: str | None = None) -> Estimates:
        """Give the estimates of R b."""
        values = pd.Series(rows @ self.values.to_numpy() + 0.0, index, name=name)
        least = self.floors_of([(row[None], np.zeros(1)) for row in rows])
        return Estimates(values, rows @ self.covariance @ rows.T, self.df, least)

    def using(self, cov: ArrayLike | None, use_t: bool | None) -> Estimates:
        """Apply the options of statsmodels' tests."""
        estimates = self if use_t is None else replace(self, use_t=use_t)
        if cov is not None:
            return replace(estimates, covariance=np.asarray(cov, float), floor=None)
        if np.isnan(self.covariance).any():
            raise UnavailableError(
                "These estimates were saved without their covariance. Compute them again."
            )
        return estimates

    def floors_of(self, hypotheses: Sequence[tuple[Floats, Floats]]) -> Floats:
        """Give the floor of each hypothesis R b = q. Only those with q = 0 have one."""
        least = np.zeros(len(hypotheses))
        of_zero = [i for i, (_, values) in enumerate(hypotheses) if not values.any()]
        if self.floor is not None and of_zero:
            least[of_zero] = self.floor([hypotheses[i][0] for i in of_zero])
        return least


class TTest(Contrast):
    """The result of ``t_test``, whose intervals agree with its p-values."""

    pvalue: Floats
    _least: Floats  # the floors of the p-values

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Give the limits of each combination's interval at the level 1 - alpha."""
        return reaching_zero(pd.DataFrame(super().conf_int(alpha)), self._least, alpha).to_numpy()


def t_test(estimates: Estimates, rows: Floats, values: Floats) -> Contrast:
    """Test each row of R b = q."""
    effect = rows @ estimates.values.to_numpy()
    errors = np.sqrt(np.einsum("ij,ij->i", rows @ estimates.covariance, rows).clip(0))
    t = (effect - values) / np.where(errors > 0, errors, np.nan)
    if len(rows) == 1:  # statsmodels' shapes
        errors, t = errors[None], t[None]
    if estimates.use_t and np.isfinite(estimates.df):
        test = TTest(effect=effect, t=t, sd=errors, df_denom=estimates.df)
    else:
        test = TTest(
            effect=effect, statistic=t, sd=errors, df_denom=estimates.df, distribution="norm"
        )
    singly = list(zip(rows[:, None, :], values[:, None], strict=True))
    test._least = estimates.floors_of(singly)
    test.pvalue = np.squeeze(np.maximum(np.ravel(test.pvalue), test._least))
    return test


def joint_test(
    estimates: Estimates,
    rows: Floats,
    values: Floats,
    invcov: ArrayLike | None = None,
    size: int | None = None,
) -> ftests.FTest:
    """Make Wald's test of R b = q."""
    effect = rows @ estimates.values.to_numpy() - values
    used = np.flatnonzero(rows.any(axis=0))

    def restrict(cov: Floats) -> Floats:
        return rows[:, used] @ cov[np.ix_(used, used)] @ rows[:, used].T

    design_df = float(np.min(estimates.df))
    df = design_df if estimates.use_t else np.inf
    if invcov is not None:
        statistic, rank = float(effect @ np.asarray(invcov, float) @ effect), len(effect)
    elif len(effect) > design_df:
        working = restrict(estimates.working() if estimates.working else np.eye(len(rows.T)))
        return ftests.wald(effect, restrict(estimates.covariance), design_df, working)
    else:
        statistic, rank = ftests.quadratic_form(effect, restrict(estimates.covariance))
    if not (size := size or rank):
        raise DataError(
            "The hypothesis is about a quantity that has no sampling error, such as the score of "
            "an anchor, which is fixed at 0 or 1. There is nothing to test."
        )
    if estimates.hotelling:
        return ftests.hotelling(statistic, size, df)
    return ftests.f_test(statistic, statistic / size, size, df)


def wald_test(
    estimates: Estimates,
    rows: Floats,
    values: Floats,
    invcov: ArrayLike | None,
    size: int | None,
    scalar: bool,
) -> Contrast:
    """Test R b = q as a whole."""
    test = joint_test(estimates, rows, values, invcov, size)
    least = estimates.floors_of([(rows, values)])[0] if invcov is None else 0.0
    statistic = test.F if estimates.use_t else test.value
    shaped = statistic if scalar else np.array([[statistic]])
    if estimates.use_t:
        result = Contrast(F=shaped, df_denom=test.df_denom, df_num=test.df_num)
    else:
        df = test.df_num
        result = Contrast(
            chi2=shaped, df_denom=df, statistic=shaped, distribution="chi2", dist_args=(df,)
        )
    result.pvalue = np.maximum(test.pvalue, least)
    return result


def term_tests(
    estimates: Estimates,
    terms: Mapping[Label, slice],
    skip_single: bool,
    combined: Sequence[str],
    extra: Sequence[tuple[str, Floats, Floats]],
    scalar: bool,
) -> TermTests:
    """Test each term, the terms whose names share a part, and any further hypotheses."""
    columns = {name: np.arange(place.start, place.stop) for name, place in terms.items()}
    chosen = {name: own for name, own in columns.items() if len(own) > 1 or not skip_single}
    for part in combined:
        if not (found := [own for name, own in columns.items() if part in str(name)]):
            raise DataError(f"combine_terms has {part!r}, which is part of no term's name.")
        chosen[part] = np.concatenate(found)
    identity = np.eye(len(estimates.values))
    hypotheses: dict[Label, tuple[Floats, Floats]] = {
        name: (identity[own], np.zeros(len(own))) for name, own in chosen.items()
    }
    hypotheses.update({name: (rows, values) for name, rows, values in extra})
    tests = [joint_test(estimates, *hypothesis) for hypothesis in hypotheses.values()]
    found = pd.DataFrame(tests, list(hypotheses), ftests.FTest._fields)
    found["pvalue"] = np.maximum(found["pvalue"], estimates.floors_of([*hypotheses.values()]))
    statistics = found["F" if estimates.use_t else "value"]
    table = pd.DataFrame(
        {
            "statistic": statistics if scalar else [np.array([[x]]) for x in statistics],
            "pvalue": found["pvalue"],
            "df_constraint": found["df_num"],
            **({"df_denom": found["df_denom"]} if estimates.use_t else {}),
        }
    )
    return TermTests(None, "F" if estimates.use_t else "chi2", None, table=table)

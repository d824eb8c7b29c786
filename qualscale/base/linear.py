"""Tests of linear hypotheses R b = q, as statsmodels' own kind of result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Label
from ..errors import DataError
from ..inference import ftests
from ..inference.intervals import reaching_zero
from ..report.linear_tests import Contrast, TermTests


@dataclass(frozen=True)
class Estimates:
    """Parameters, and all that a linear test needs to know of their errors."""

    values: Floats
    cov: Floats
    df: float
    use_t: bool
    hotelling: bool  # whether a joint test allows for the noise in the covariance
    working: Callable[[], Floats]  # a covariance of full rank, up to a factor
    scale: float | None = None  # the residual variance, if the errors are proportional to it
    # Gives a p-value below which the test of each hypothesis R b = 0 may not fall.
    floor: Callable[[Sequence[Floats]], Floats] | None = None

    def using(self, cov: ArrayLike | None, use_t: bool | None) -> Estimates:
        """Apply the options of statsmodels' tests."""
        estimates = self if use_t is None else replace(self, use_t=use_t)
        if cov is None:
            return estimates
        return replace(estimates, cov=np.asarray(cov, float), floor=None)

    def least_pvalues(self, hypotheses: Sequence[tuple[Floats, Floats]]) -> Floats:
        """Give the floor of each hypothesis R b = q. Only those with q = 0 have one."""
        least = np.zeros(len(hypotheses))
        of_zero = [i for i, (_, values) in enumerate(hypotheses) if not values.any()]
        if self.floor is not None and of_zero:
            least[of_zero] = self.floor([hypotheses[i][0] for i in of_zero])
        return least

    def rescaled(self, scale: float) -> Floats:
        """Give the covariance under another residual variance."""
        if self.scale is None:
            raise DataError(
                "scale= replaces the residual variance, which only classical standard errors use. "
                "Leave out scale=."
            )
        return self.cov * (scale / self.scale)


class TTest(Contrast):
    """The result of ``t_test``, whose intervals agree with its p-values."""

    pvalue: Floats

    def with_floor(self, least: Floats) -> TTest:
        """Raise the p-values to these."""
        self._least = least
        self.pvalue = np.squeeze(np.maximum(np.ravel(self.pvalue), least))
        return self

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Give the limits of each combination's interval at the level 1 - alpha."""
        return reaching_zero(pd.DataFrame(super().conf_int(alpha)), self._least, alpha).to_numpy()


def t_test(estimates: Estimates, rows: Floats, values: Floats) -> Contrast:
    """Test each row of R b = q."""
    effect = rows @ estimates.values
    errors = np.sqrt(np.einsum("ij,ij->i", rows @ estimates.cov, rows).clip(0))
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
    return test.with_floor(estimates.least_pvalues(singly))


def _joint(
    estimates: Estimates,
    rows: Floats,
    values: Floats,
    invcov: ArrayLike | None = None,
    size: int | None = None,
) -> ftests.FTest:
    """Make Wald's test of R b = q."""
    effect = rows @ estimates.values - values
    used = np.flatnonzero(rows.any(axis=0))

    def restrict(cov: Floats) -> Floats:
        return rows[:, used] @ cov[np.ix_(used, used)] @ rows[:, used].T

    df = estimates.df if estimates.use_t else np.inf
    if invcov is not None:
        statistic, rank = float(effect @ np.asarray(invcov, float) @ effect), len(effect)
    elif len(effect) > estimates.df:
        working = restrict(estimates.working())
        return ftests.wald(effect, restrict(estimates.cov), estimates.df, working)
    else:
        statistic, rank = ftests.quadratic_form(effect, restrict(estimates.cov))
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
    test = _joint(estimates, rows, values, invcov, size)
    least = estimates.least_pvalues([(rows, values)])[0] if invcov is None else 0.0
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


def _all_zero(columns: Ints, size: int) -> tuple[Floats, Floats]:
    rows = np.zeros((len(columns), size))
    rows[np.arange(len(columns)), columns] = 1
    return rows, np.zeros(len(columns))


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
    hypotheses = {name: _all_zero(own, len(estimates.values)) for name, own in chosen.items()}
    hypotheses.update({name: (rows, values) for name, rows, values in extra})
    tests = [_joint(estimates, *hypothesis) for hypothesis in hypotheses.values()]
    found = pd.DataFrame(tests, list(hypotheses), ftests.FTest._fields)
    found["pvalue"] = np.maximum(found["pvalue"], estimates.least_pvalues([*hypotheses.values()]))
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

"""Tests of linear hypotheses R b = q, as statsmodels' own kind of result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Label
from ..errors import DataError
from ..inference import ftests
from ..report.contrasts import Contrast, TermTests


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

    def using(self, cov: ArrayLike | None, use_t: bool | None) -> Estimates:
        """Apply the options of statsmodels' tests."""
        matrix = self.cov if cov is None else np.asarray(cov, float)
        return replace(self, cov=matrix, use_t=self.use_t if use_t is None else use_t)

    def rescaled(self, scale: float) -> Floats:
        """Give the covariance under another residual variance."""
        if self.scale is None:
            raise DataError(
                "scale= replaces a residual variance, and only classical errors have one."
            )
        return self.cov * (scale / self.scale)


def t_test(estimates: Estimates, rows: Floats, values: Floats) -> Contrast:
    """Test each row of R b = q."""
    effect = rows @ estimates.values
    errors = np.sqrt(np.einsum("ij,ij->i", rows @ estimates.cov, rows).clip(0))
    t = (effect - values) / np.where(errors > 0, errors, np.nan)
    if len(rows) == 1:  # statsmodels' shapes
        errors, t = errors[None], t[None]
    if estimates.use_t and np.isfinite(estimates.df):
        return Contrast(effect=effect, t=t, sd=errors, df_denom=estimates.df)
    return Contrast(
        effect=effect, statistic=t, sd=errors, df_denom=estimates.df, distribution="norm"
    )


def _joint(
    estimates: Estimates,
    effect: Floats,
    restrict: Callable[[Floats], Floats],
    invcov: ArrayLike | None = None,
    size: int | None = None,
) -> ftests.FTest:
    """Test that some effects are zero; ``restrict`` takes a covariance of b to theirs."""
    df = estimates.df if estimates.use_t else np.inf
    if invcov is not None:
        statistic, rank = float(effect @ np.asarray(invcov, float) @ effect), len(effect)
    elif len(effect) > estimates.df:
        working = restrict(estimates.working())
        return ftests.wald(effect, restrict(estimates.cov), estimates.df, working)
    else:
        statistic, rank = ftests.quadratic_form(effect, restrict(estimates.cov))
    if not (size := size or rank):
        raise DataError("The hypothesis is about a quantity that has no sampling error.")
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
    effect = rows @ estimates.values - values
    test = _joint(estimates, effect, lambda cov: rows @ cov @ rows.T, invcov, size)
    statistic = test.F if estimates.use_t else test.value
    shaped = statistic if scalar else np.array([[statistic]])
    if estimates.use_t:
        result = Contrast(F=shaped, df_denom=test.df_denom, df_num=test.df_num)
    else:
        df = test.df_num
        result = Contrast(
            chi2=shaped, df_denom=df, statistic=shaped, distribution="chi2", dist_args=(df,)
        )
    result.pvalue = np.float64(test.pvalue)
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
    tests = {
        name: _joint(estimates, estimates.values[own], lambda cov, own=own: cov[np.ix_(own, own)])  # type: ignore[misc]
        for name, own in chosen.items()
    }
    for name, rows, values in extra:
        effect = rows @ estimates.values - values
        tests[name] = _joint(estimates, effect, lambda cov, rows=rows: rows @ cov @ rows.T)  # type: ignore[misc]
    found = pd.DataFrame(list(tests.values()), list(tests), ftests.FTest._fields)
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

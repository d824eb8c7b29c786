"""Each slope's range over all increasing codings of the answers (Kaiser and Vendrik 2021).

An increasing coding from 0 to 1 has steps δ, and a slope under it is Σ δ_g c_g, where c_g is that
slope in the regression of 1{level > g}. So the least and the greatest c_g bound it. If their signs
differ, ``departure`` says how uneven a coding must be to reverse it (Kaiser and Lepinteur 2025).
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import optimize

from ...arrays import Floats, Label
from ...errors import DataError, check_fraction, check_names, scale_caveats
from ...inference.estimates import Estimates, pvalues, quantile, reaching_zero
from ...report.exports import ReportFrame
from ...rows.labels import as_list, label_index
from ..fit import Fit
from ..inference import estimates, hypotheses, joint
from ..maths.estimate import Scale
from .averaging import Linear


def _cuts(fit: Fit) -> Iterator[Floats]:
    """Yield the codings with a single step. Free levels keep their place between the ends."""
    ranked, scores = fit.response.ranked, fit.scores
    held: Floats = np.zeros(len(scores))
    if fit.response.free:
        ends = Scale("anchors", ranked[0], ranked[-1])
        if not ends.fits(scores):
            raise DataError(
                "The first and last level have one score, so the free_levels cannot be placed on "
                "a scale between them."
            )
        held = ends.apply(scores, fit.projection.geometry)
    for cut in range(1, len(ranked)):
        held[ranked] = np.arange(len(ranked)) >= cut
        yield held.copy()


def by_cut(
    fit: Fit, regress: estimates.Regress = estimates.coefficients
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the slopes and their errors in the regression of each 1{level > g}."""
    if note := hypotheses.order_note(fit):
        raise DataError(f"Bounds over codings need a declared order. {note}")
    fit.refuse_monotone_regressors(
        "A regression for each coding", "Fit with C() in place of monotone()."
    )
    every = [regress(fit.with_scores(coding)) for coding in _cuts(fit)]
    levels, first = fit.response.levels[fit.response.ranked], int(not fit.sample.absorbed)
    cuts = [f"{below} | {above}" for below, above in pairwise(levels)]
    slopes, errors = [x.values for x in every], [x.bse for x in every]
    return pd.DataFrame(slopes, cuts).iloc[:, first:], pd.DataFrame(errors, cuts).iloc[:, first:]


def _verdict(tvalues: Floats, df: float, alpha: float) -> str:
    """Judge one slope by its t statistic at each cut.

    To hold, it must pass at every cut, which needs no allowance for their number. To reverse, it
    need only fail at some, which does.
    """
    at_every_cut = quantile(df, alpha)
    at_some_cut = quantile(df, alpha / len(tvalues))
    if tvalues.min() > at_every_cut or tvalues.max() < -at_every_cut:
        return "holds"
    if tvalues.max() > at_some_cut and tvalues.min() < -at_some_cut:
        return "reverses"
    return "undetermined"


def coding_bounds(
    fit: Fit, alpha: float, regress: estimates.Regress = estimates.coefficients
) -> ReportFrame:
    """Summarise those slopes, of which any coding's is a weighted mean."""
    check_fraction("alpha", alpha)
    slopes, errors = by_cut(fit, regress)
    # A slope that is zero but for rounding must not decide that the sign can reverse.
    slopes = slopes.where(slopes.abs() > 1e-12 * errors, 0.0)
    reversible = (slopes.min() < 0) & (slopes.max() > 0)
    tvalues = slopes / errors
    df = joint.degrees_of_freedom(fit)
    worst = pvalues(tvalues.abs().min(), df)
    columns = {
        "even": slopes.mean(),
        "lower": slopes.min(),
        "upper": slopes.max(),
        "reversible": reversible,
        "departure": [departure(own) for own in slopes.to_numpy().T],
        "pvalue": np.where(reversible, 1.0, worst),
        "verdict": [_verdict(own, df, alpha) for own in tvalues.to_numpy().T],
    }
    notes = [
        "A coding is a choice of increasing scores for the answers. Report the verdict, which "
        f"allows for sampling error at the {100 * alpha:g}% level: the sign holds under every "
        "coding, reverses under some, or is undetermined. Reversible says only whether some "
        "coding turns the sign in this sample, and departure how uneven that coding must be, from "
        "0 to 1. The p-value is the largest of any coding."
    ]
    if fit.response.free:
        notes.append("Free levels keep their scores, which are taken as known.")
    return ReportFrame.of(
        pd.DataFrame(columns), "Slopes under every increasing coding from 0 to 1", notes
    )


def _onto_simplex(point: Floats) -> Floats:
    descending = np.sort(point)[::-1]
    return np.maximum(point - ((descending.cumsum() - 1) / np.arange(1, len(point) + 1)).max(), 0)


def departure(slopes: Floats) -> float:
    """Give the least distance from even steps to steps with slope 0, over that to a single step."""
    if not slopes.min() < 0 < slopes.max():
        return np.nan
    even = np.full(len(slopes), 1 / len(slopes))
    c = slopes / np.ptp(slopes) * (1 if slopes.mean() > 0 else -1)

    def slope(multiplier: float) -> float:
        return float(c @ _onto_simplex(even - multiplier * c))

    reach = 1.0
    while slope(reach) > 0:
        reach *= 2
    multiplier = optimize.brentq(slope, -1, reach, xtol=1e-14)
    steps = _onto_simplex(even - multiplier * c)
    return float(np.linalg.norm(steps - even) / np.sqrt(1 - even[0]))


def slopes_by_cut(model: Linear) -> pd.DataFrame | None:
    """Give the slopes in the regression of each 1{level > g}, if the answers have an order."""
    fit = model.fit
    if fit.response.order == "alphabet" or fit.estimate.score_rule.regressors:
        return None
    slopes = model.slopes(np.column_stack(list(_cuts(fit))))
    return pd.DataFrame(slopes.T, columns=label_index(model.sample.design.names))


def ratios(
    coefficients: Estimates,
    cuts: pd.DataFrame | None,
    numerators: object,
    denominator: Label,
    alpha: float,
    doubts: Sequence[str],
) -> ReportFrame:
    """Give ratios of slopes with Fieller's intervals, and their range over the ``cuts``.

    The interval holds each r for which a t test does not reject a - r b = 0. Under a coding with
    steps δ the ratio is Σ δ a_g / Σ δ b_g, a weighted mean of the cuts' if all b_g have one sign.
    """
    names, every = label_index(as_list(numerators)), coefficients.values.index
    slopes = [name for name in every if name != "Intercept"]
    check_names([*names, denominator], slopes, "ratio", "slope")
    if names.empty or denominator in names:
        raise DataError("ratio needs one or more numerators, other than the denominator.")
    tops, bottom = every.get_indexer(names), every.get_loc(denominator)
    values, V = coefficients.values.to_numpy(), coefficients.covariance
    a, b = values[tops], values[bottom]
    v_aa, v_ab, v_bb = V.diagonal()[tops], V[tops, bottom], V[bottom, bottom]
    ratio, p = a / b, coefficients.frame()["pvalue"].to_numpy()
    limits = pd.DataFrame({0: -np.inf, 1: np.inf}, names)
    if p[bottom] < alpha:
        t2 = quantile(float(np.min(coefficients.df)), alpha) ** 2
        square, middle = b**2 - t2 * v_bb, a * b - t2 * v_ab
        reach = np.sqrt((middle**2 - square * (a**2 - t2 * v_aa)).clip(0))
        limits = pd.DataFrame({0: (middle - reach) / square, 1: (middle + reach) / square}, names)
        limits = reaching_zero(limits, p[tops], alpha)
    frame = pd.DataFrame({"ratio": ratio}, names).assign(
        std_error=np.sqrt((v_aa - 2 * ratio * v_ab + ratio**2 * v_bb).clip(0)) / abs(b),
        conf_low=limits[0],
        conf_high=limits[1],
        lower=np.nan,
        upper=np.nan,
    )
    notes = [f"The confidence limits are Fieller's, at the {100 * (1 - alpha):g}% level."]
    if p[bottom] >= alpha:
        notes[0] += " They are infinite, because the denominator is not significant."
    if cuts is None:
        notes.append(
            "There are no bounds over codings, which need ordered answers and no monotone() "
            "regressor."
        )
    elif cuts[denominator].min() * cuts[denominator].max() > 0:
        by_cut = cuts[names].div(cuts[denominator], axis=0)
        frame = frame.assign(lower=by_cut.min(), upper=by_cut.max())
        notes.append(
            "Lower and upper bound the ratio over all increasing codings of the answers, in "
            "this sample."
        )
    else:
        frame = frame.assign(lower=-np.inf, upper=np.inf)
        notes.append(
            "The coding of the answers can change the denominator's sign, so it can give the "
            "ratio any value."
        )
    return ReportFrame.of(
        frame, f"Coefficients divided by that of {denominator}", [*notes, *scale_caveats(doubts)]
    )

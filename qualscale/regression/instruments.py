"""Are the instruments strong, and do they agree? And what holds even if they are weak?

Each test uses the regression's own kind of standard errors. With classical ones, the first-stage F
is the usual one and the test of over-identification is Sargan's. Otherwise they are Wald's F and
Hansen's J.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special

from ..arrays import Floats, Label
from ..errors import DataError, Doubt, UnavailableError, check_fraction, check_names, listing, warn
from ..inference import estimates, ftests
from ..inference.cache import cached
from ..inference.estimates import Estimates
from ..report import document
from ..report.exports import HypothesisTest, ReportFrame
from ..rows.labels import label_index
from .fit import Regression
from .least_squares import LeastSquares, Outcomes, SpareInstruments, solved

WEAK = 10  # a smaller first-stage F
_ANGLES = 200  # the points at which Anderson and Rubin's test is tried, before its ends are refined


def _names(fit: Regression) -> list[Label]:
    """Name the endogenous columns."""
    equation = fit.equation
    if not equation.endogenous:
        raise UnavailableError("This regression has no instruments. They are written '| d ~ z'.")
    return [equation.design.names[j] for j in equation.columns(equation.endogenous)]


def _on_instruments(fit: Regression, with_outcome: bool = False) -> LeastSquares:
    """Regress any outcome and then each endogenous column. θ has the instruments' slopes."""
    equation = fit.equation
    picked = equation.picking(equation.columns(equation.endogenous))
    outcomes = fit.outcome.beside(picked) if with_outcome else Outcomes.known(picked)
    exogenous = equation.exogenous
    places = exogenous.searchsorted(equation.columns(equation.instruments))
    rows = np.eye(1 + len(exogenous))[1 + places]
    return LeastSquares(equation.scatter, exogenous, exogenous, outcomes, rows)


@cached("first_stage")
def _first_stage_covariance(fit: Regression) -> Floats:
    return fit.covariance(_on_instruments(fit)).matrix


@cached("both_stages")
def covariance_of_both_stages(fit: Regression) -> Floats:
    """Give the covariance of the instruments' slopes, for the outcome and the endogenous ones."""
    return fit.covariance(_on_instruments(fit, with_outcome=True)).matrix


def _strength(slopes: Estimates, mixture: Floats) -> ftests.FTest:
    """Test that no instrument moves a mixture of the endogenous columns.

    A slope that is exactly 0 is left out, as that of d:x on z is if x is a dummy.
    """
    assert slopes.working is not None
    rows = np.kron(np.eye(len(slopes.values) // len(mixture)), mixture)
    rows /= np.sqrt((rows @ slopes.working() @ rows.T).diagonal())[:, None]
    effect = rows @ slopes.values.to_numpy()
    values, vectors = np.linalg.eigh(rows @ slopes.covariance @ rows.T + np.outer(effect, effect))
    rows = vectors[:, values > 1e-14 * values[-1]].T @ rows
    return estimates.joint_test(slopes, rows, np.zeros(len(rows)))


def _explained(own: LeastSquares) -> tuple[Floats, Floats]:
    """Give the endogenous columns' cross-products that the instruments explain, and the rest."""
    left = own.residuals.T @ own.products @ own.residuals
    slopes = own.solve(own.scatter).reshape(own.width)
    unscaled = own.rows[:, 1:] @ own.to_slopes(own.products) @ own.rows[:, 1:].T
    return slopes.T @ solved(unscaled, slopes), left


def first_stage(fit: Regression) -> ReportFrame:
    """Test the instruments in the regression of each endogenous column."""
    names, own = _names(fit), _on_instruments(fit)
    slopes = fit.estimates(own, _first_stage_covariance(fit))
    explained, left = (x.diagonal().clip(0) for x in _explained(own))
    rsquared = explained / (explained + left)
    tests = [
        (np.inf, 0.0) if share > 1 - 1e-10 else ((test := _strength(slopes, unit)).F, test.pvalue)
        for unit, share in zip(np.eye(len(names)), rsquared, strict=True)
    ]
    frame = pd.DataFrame(tests, label_index(names), ["F", "pvalue"])
    return ReportFrame.of(frame.assign(partial_rsquared=rsquared), "First stage")


def facts(*fits: Regression) -> dict[str, float | str]:
    """Describe the instruments for the foot of a table. Several fits give their mean F."""
    if not (fits and fits[0].equation.endogenous):
        return {}
    strengths = np.mean([first_stage(fit)["F"] for fit in fits], axis=0)
    agreement = ""
    if len(fits) == 1 and len(fits[0].equation.exogenous) > len(fits[0].equation.regressors):
        agreement = document.pvalue(overidentification(fits[0]).pvalue)
    return {
        "Instruments": ", ".join(map(str, fits[0].equation.instruments)),
        "First-stage F": "; ".join(f"{x:,.1f}" for x in strengths),
        "Over-identification, p-value": agreement,
    }


def _conditional_f(fit: Regression) -> Floats:
    """Give the F of what the other endogenous columns leave of each (Sanderson and Windmeijer)."""
    own = _on_instruments(fit)
    slopes, (instruments, size) = fit.estimates(own, _first_stage_covariance(fit)), own.width
    explained, left = _explained(own)
    found = np.full(size, np.inf)
    for j, mixture in enumerate(solved(explained, np.eye(size))):
        if mixture @ left @ mixture > 1e-10 * mixture @ explained @ mixture:
            test = _strength(slopes, mixture)
            found[j] = test.F * test.df_num / (instruments - size + 1)
    return found


def weakness(fit: Regression) -> str:
    """Say so if the instruments are weak."""
    if not fit.equation.endogenous:
        return ""
    names = _names(fit)
    strengths = dict(zip(names, _conditional_f(fit), strict=True))
    if not (weak := [f"{x:.1f} for {name!r}" for name, x in strengths.items() if x < WEAK]):
        return ""
    statistic = "first-stage F"
    advice = f"Report the interval of anderson_rubin({names[0]!r}), which holds even so."
    if len(names) > 1:
        statistic += ", given the other instrumented regressors,"
        advice = "Instrument one regressor at a time, and report anderson_rubin()."
    return Doubt(
        f"The instruments are weak: the {statistic} is {' and '.join(weak)}, which is under "
        f"{WEAK}. The coefficients may be biased, and their intervals unreliable.",
        advice,
    )


def _spare(fit: Regression) -> SpareInstruments:
    equation, names = fit.equation, _names(fit)
    if len(equation.exogenous) == len(equation.regressors):
        raise UnavailableError(
            f"There are no more instruments than {listing(names)} needs, so none is left over to "
            "test the others."
        )
    return SpareInstruments(equation.scatter, equation.regressors, equation.exogenous, fit.outcome)


@cached("overid")
def _overid(fit: Regression) -> tuple[float, float]:
    """Give the statistic, and the floor of its p-value."""
    own, exogenous = _spare(fit), fit.equation.exogenous
    if fit.cov_spec.kind.is_classical:
        variance = own.classical(fit.sample.count.nobs)
    else:
        variance = fit.covariance(own).matrix
    rows = own.spare.T @ own.products[np.ix_(exogenous, exogenous)]
    return ftests.quadratic_form(own.solve(own.scatter), variance)[0], fit.floors([rows])[0]


def overidentification(fit: Regression) -> HypothesisTest:
    """Test that all the instruments give the same coefficients."""
    size = len(_spare(fit).rows)
    statistic, floor = _overid(fit)
    name = "Sargan's test" if fit.cov_spec.kind.is_classical else "Hansen's J"
    pvalue = special.chdtrc(size, statistic)
    return HypothesisTest(
        "all the instruments give the same coefficients",
        "chi2",
        statistic,
        float(max(pvalue, floor)),
        size,
        note=f"This is {name}. It also rejects valid instruments, if they move people whose "
        "effects differ.",
    )


def anderson_rubin(fit: Regression, term: Label, alpha: float) -> tuple[float, float]:
    """Give the least and the greatest b for which the instruments do not predict y - b d."""
    names = _names(fit)
    check_fraction("alpha", alpha)
    check_names([names[0] if term is None else term], names, "anderson_rubin", "endogenous column")
    if len(names) > 1:
        raise DataError(
            f"Anderson and Rubin's interval needs one endogenous regressor, not {listing(names)}."
        )
    own = _on_instruments(fit, with_outcome=True)
    slopes = fit.estimates(own, covariance_of_both_stages(fit))
    main = fit.estimator(fit.outcome, np.eye(1, 1 + len(fit.equation.regressors), 1))
    (centre,), unit = main.solve(main.scatter), np.sqrt(main.classical(fit.df_resid(1)).item())

    def value(angle: float) -> float:
        return float(centre + unit * np.tan(angle))

    def pvalue(angle: float) -> float:
        rows = np.kron(np.eye(len(own.rows)), [1, -value(angle)]) * np.cos(angle)
        return estimates.joint_test(slopes, rows, np.zeros(len(rows))).pvalue

    # If the conditional test does not reject 0, keep every value that fits as well as 0 does.
    zero = np.arctan(-centre / unit)
    if fit.floors([own.rows[:, 1:]])[0] >= alpha:
        alpha = min(alpha, pvalue(zero) * (1 - 1e-9))
    angles = np.sort(np.append(np.linspace(-np.pi / 2, np.pi / 2, _ANGLES + 1), zero))
    is_kept = np.array([pvalue(angle) >= alpha for angle in angles])
    changes = np.flatnonzero(is_kept[1:] != is_kept[:-1])
    if not is_kept.any():
        warn("No coefficient suits all the instruments, so the interval is empty.")
        return np.nan, np.nan
    if not len(changes):
        return -np.inf, np.inf
    low, high = (
        value(optimize.brentq(lambda x: pvalue(x) - alpha, *angles[i : i + 2], xtol=1e-14))
        for i in changes[[0, -1]]
    )
    if not is_kept[0]:  # the two ends of the angles are one test, that of the first stage
        return low, high
    warn(f"The interval is unbounded, but it has a gap: it excludes {low:.4g} to {high:.4g}.")
    return -np.inf, np.inf

"""Tests across codings and across fits: of a term's effect, and of a change in a coefficient."""

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...counterfactuals.plans import terms_reading
from ...design.terms import Design
from ...errors import DataError, check_flag, check_names, listing, show
from ...inference import covariance as engine
from ...inference import estimates as linear
from ...inference.cov_types import ROBUST, CovRequest
from ...inference.covariance import Step
from ...inference.estimates import Estimates
from ...report.document import pvalue
from ...report.exports import HypothesisTest, ReportFrame
from ...rows.labels import label_index
from ..fit import Fit
from ..inference import borrowing, estimates, hypotheses, joint


def effect(
    fit: Fit, term: Label, design: Design, regress: estimates.Regress = estimates.coefficients
) -> HypothesisTest:
    """Test a term on even codes and on the fit's scores, with Bonferroni's correction."""
    ranked, read = fit.response.ranked, [x for x in design.columns if terms_reading(design, [x])]
    known = list(dict.fromkeys([*design.slices, *design.names, *read]))
    check_names([term], known, "test_effect", "term")
    if note := hypotheses.order_note(fit):
        raise DataError(
            f"test_effect needs an ordered response. {note} For answers without an order, use "
            "test_terms()."
        )
    fit.refuse_monotone_regressors("The test on even codes", "Fit with C() in place of monotone().")
    # An answer outside the order gets the mean code, which moves no slope by itself.
    codes = np.full(
        len(fit.scores),
        np.average(range(len(ranked)), weights=fit.projection.geometry.counts[ranked]),
    )
    codes[ranked] = range(len(ranked))
    tested = [x.name for x in terms_reading(design, [term])] or [term]
    place = np.r_[tuple(design.slices.get(x) or design.names.index(x) for x in tested)]
    first = int(not fit.sample.absorbed)
    rows = np.eye(first + len(design.names))[first:][place]
    even, own = (
        linear.wald_test(regress(x), rows, np.zeros(len(rows)), None, None, scalar=True)
        for x in (fit.with_scores(codes), fit)
    )
    better = min(even, own, key=lambda test: float(test.pvalue))
    note = (
        f"The p-value is twice the smaller of two: {pvalue(float(even.pvalue))} on even codes, and "
        f"{pvalue(float(own.pvalue))} on this fit's scores. The statistic is that of the smaller."
    )
    tests = 2
    if len(fit.scores) == 2:
        tests, note = 1, "With two answers there is only one coding, so this is the usual test."
    if len(tested) > 1:
        note += f" It tests {listing(tested)} together."
    return HypothesisTest(
        f"{show(term)} has no effect on {fit.response.name}",
        "F",
        float(better.statistic),
        min(1.0, tests * float(better.pvalue)),
        better.df_num,
        better.df_denom,
        note=note,
    )


def differences(first: Fit, second: Fit, alpha: float, independent: bool) -> ReportFrame:
    """Give each shared coefficient of the first fit less that of the second."""
    check_flag("independent", independent)
    _check_one_scale(first, second)
    names = label_index(name for name in first.names if name in second.names)
    if names.empty:
        raise DataError("The two fits have no coefficient in common.")
    values = (
        estimates.coefficients(first).values[names] - estimates.coefficients(second).values[names]
    )
    covariance = _covariance(first, second, names, independent)
    found = Estimates(values, covariance, min(map(joint.degrees_of_freedom, (first, second))))
    frame, limits = found.frame(), found.conf_int(alpha)
    columns = {
        "difference": values,
        "std_error": frame["error"],
        "pvalue": frame["pvalue"],
        "conf_low": limits[0],
        "conf_high": limits[1],
    }
    note = f"The intervals are at the {100 * (1 - alpha):g}% level."
    return ReportFrame.of(
        pd.DataFrame(columns), "The first fit's coefficients less the second's", [note]
    )


def _check_one_scale(first: Fit, second: Fit) -> None:
    a, b = first.scorer, second.scorer
    if a.estimate.is_known and b.estimate.is_known:
        gaps = (a.by_level(a.scores, "") - b.by_level(b.scores, "")).dropna()
        is_same = len(gaps) > 1 and not gaps.any()
    else:
        is_borrowed = first.lender is not None or second.lender is not None
        is_same = is_borrowed and a.names == b.names and np.array_equal(a.scores, b.scores)
        is_same &= a.estimate.is_known == b.estimate.is_known
    if not is_same:
        raise DataError(
            "The two fits are not on one scale, so their coefficients cannot be compared. Fit the "
            "second with scores=first, where first is the other fit's results."
        )


def _covariance(first: Fit, second: Fit, names: pd.Index, independent: bool) -> Floats:
    """Stack the fit that estimated the scores, if any did, and then the others."""

    def picker(fit: Fit) -> Floats:
        return np.eye(fit.columns + 1)[fit.coefficient_slice][
            label_index(fit.names).get_indexer(names)
        ]

    # The last step's clusters serve all, so a lender comes first and a clustered fit last.
    signed = sorted(
        [(first, 1), (second, -1)], key=lambda x: (x[0].lender is not None, x[0].sample.clustered)
    )
    (other, other_sign), (last, sign) = signed
    if last.cov_spec.kind.is_classical:
        last = joint.with_request(last, CovRequest(ROBUST))
    spec = last.cov_spec
    steps = joint.steps(last, spec, sign * picker(last))
    step = Step(other.equations_for(spec), other.sample, other_sign * picker(other))
    if last.lender is not None and other.lender is None:
        steps[0] = steps[0]._replace(weights=step.weights)
    elif other.independent != last.independent or (independent and last.lender is not None):
        raise DataError(
            "Two fits on a third one's scores can be compared only if both are of its respondents, "
            "or both are of one other frame."
        )
    else:
        steps.insert(
            -1, step._replace(known=joint.covariance(other).matrix) if independent else step
        )
        if not independent:
            borrowing.check_comparable(other, spec.sampling)
    with borrowing.matching():
        return engine.of_steps(steps, joint.with_whole_design(last, spec)).matrix

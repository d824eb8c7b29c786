"""Rubinfeld's printed figures, and R's where the paper's cannot be had from our data.

The teachers are synthetic, and the voter counts reconstructed.
"""

import numpy as np
import pytest

import qualscale as qs
from tests.common import LABOR, close, fit, near, reference

FULL, PART, NONE = "full-time", "part-time", "not working"
R = reference("papers")


@pytest.fixture(scope="module")
def teachers():
    formula = "status ~ wage_part + wage + wage_husband + age + assets + kids"
    return qs.GroupScale.from_formula(formula, qs.datasets.load_teachers())


@pytest.fixture(scope="module")
def voters():
    data = qs.datasets.load_voters()
    return qs.GroupScale.from_formula("vote ~ spending", data, freq_weights="count")


def test_scale_1(teachers):
    res = teachers.fit()
    near(res.scores, [0, 0.770, 1], 5e-4)
    near([res.rsquared, np.sqrt(res.scale), res.explained[1]], [0.443, 0.308, 0.911], 5e-4)
    digits = np.array([5e-4, 5e-5, 5e-4, 5e-4, 5e-5, 5e-5, 5e-4])
    assert (
        abs(res.params - [0.422, -0.0063, -0.056, 0.018, 0.0045, 0.0013, 0.356]) <= digits
    ).all()
    digits[1] = 5e-4
    assert (abs(res.bse - [0.116, 0.022, 0.008, 0.002, 0.0020, 0.0007, 0.035]) <= digits).all()
    close(res.classification_table().accuracy, R["accuracy"])


def test_scales_2_and_3(teachers):
    second = teachers.fit(method="oqdv", start=(FULL, PART))
    near([second.scores[PART], np.sqrt(second.scale)], [0.858, 0.330], 5e-4)
    near(teachers.fit(method="oqdv", start=(NONE, FULL)).scores[PART], 0.662, 5e-4)


@pytest.mark.parametrize(
    ("row", "start"), list(enumerate([(FULL, PART), (NONE, FULL), (PART, NONE)]))
)
def test_scales_2_to_4_against_r(teachers, row, start):
    res = teachers.fit(method="oqdv", start=start)
    close([res.scores[PART], res.rsquared, np.sqrt(res.scale)], R["oqdv"][row])


@pytest.mark.parametrize(("row", "start"), list(enumerate([0.399, 0.699])))
def test_scales_5_and_6_against_r(teachers, row, start):
    res = teachers.fit(method="iterative", start={FULL: 0, PART: start, NONE: 1})
    close(res.history[PART][:2], [start, R["steps"][row]])


def test_a_score_of_043_would_give_the_printed_scales_4_and_5(teachers):
    scores = {FULL: 0, PART: 0.43, NONE: 1}
    near(teachers.fit(scores=scores).rsquared, 0.399, 2e-3)
    near(teachers.fit(method="iterative", start=scores).history[PART][1], 0.699, 2e-3)


def test_table_5(voters):
    res = voters.fit()
    near(res.scores, [0, 0.096, 1], 5e-4)
    close([*res.params, res.rsquared], R["voters"])
    near(res.params, [0.304, -0.094, 0.124, -0.039, -0.100], 2e-3)
    near(res.bse, [0.013, 0.032, 0.021, 0.064, 0.097], 5e-4)
    assert res.nobs == 1965


def test_the_voters_three_iterates(voters):
    history = voters.fit(method="iterative", start=("no", "yes")).history
    close(history["not voted"][:3], R["voter_steps"])
    near(history["not voted"][:2], [0.155, 0.102], 5e-4)


def test_the_short_teachers_formula_is_silent():
    res = fit("status ~ wage + assets + kids", qs.datasets.load_teachers())
    assert list(res.scores.index) == [FULL, PART, NONE]


def test_the_invalid_f_test_appears_nowhere(labor):
    res = fit(LABOR, labor)
    for name in ("fvalue", "f_pvalue", "aic", "bic", "llf"):
        assert not hasattr(res, name)
    assert f"{res.to_ols().fvalue:.1f}" not in res.summary().as_text()

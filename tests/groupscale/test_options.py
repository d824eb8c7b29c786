"""Options work or are refused, and doubtful fits are warned of."""

import numpy as np
import pandas as pd
import pytest

import qualscale as qs
from tests.common import CHILE, LABOR, WEAK, by_qr, close, fit, refused, warned

SCORES = {"not working": 0, "part-time": 1, "full-time": 2}
PAIR = ("not working", "full-time")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "ml"}, ["'eigen'", "'ml'"]),
        ({"start": PAIR}, ["start needs"]),
        ({"maxiter": 5}, ["maxiter", "iterative"]),
        ({"method": "iterative", "tol": -1}, ["tol"]),
        ({"method": "oqdv", "start": SCORES}, ["two levels"]),
        ({"method": "oqdv", "monotone": True}, ["monotone"]),
        ({"scores": SCORES, "monotone": True}, ["nothing is estimated"]),
        ({"scores": {"part-time": 1}}, ["lacks", "'not working'"]),
        ({"scores": SCORES | {"retired": 3}}, ["'retired'", "'part-time'"]),
        ({"scores": dict.fromkeys(SCORES, 1)}, ["equal scores"]),
        ({"scores": SCORES | {"full-time": 0}, "anchors": PAIR}, ["equal scores", "'part-time'"]),
        ({"anchors": ("part-time", "retired")}, ["'retired'", "'full-time'"]),
        ({"anchors": ("part-time", "part-time")}, ["two different levels"]),
        ({"normalize": "unit"}, ["'standard'"]),
        ({"cov_type": "HC2"}, ["'HC1'"]),
        ({"cov_type": "HC3", "method": "oqdv"}, ["OQDV"]),
        ({"cov_type": "survey"}, ["survey="]),
        ({"cov_type": "cluster"}, ["groups"]),
        ({"cov_type": "HC1", "cov_kwds": {"groups": "age"}}, ["takes none"]),
        ({"cov_type": "bootstrap", "cov_kwds": {"rep": 9}}, ["'rep'", "'reps'"]),
        ({"cov_type": "bootstrap", "cov_kwds": {"reps": 1}}, ["at least 2"]),
        ({"cov_type": "cluster", "cov_kwds": {"groups": np.zeros(753)}}, ["one cluster"]),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [1, 2]}}, ["length 2"]),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [None, *range(752)]}}, ["row 0"]),
    ],
)
def test_fit_refuses(labor, options, words):
    with refused(*words):
        qs.GroupScale.from_formula(LABOR, labor).fit(**options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.predict(priors="equal"), ["which='class'"]),
        (lambda r: r.predict(which="class", priors="equal"), ["midpoint"]),
        (lambda r: r.predict(which="prob", priors={"retired": 1}), ["'retired'", "'part-time'"]),
        (lambda r: r.classification_table(cv=1), ["at least 2"]),
        (lambda r: r.classification_table(cv=3, data={}), ["not both"]),
        (lambda r: r.conf_int(95), ["alpha"]),
        (lambda r: r.t_test("wage = 0"), ["wage"]),
    ],
)
def test_results_refuse(labor, call, words):
    with refused(*words):
        call(fit(LABOR, labor))


def test_data_without_a_scale(labor):
    with refused("'code'", "perfectly"):
        fit(f"{LABOR} + code", labor.assign(code=labor["status"].cat.codes))
    with refused("no relation"):
        qs.GroupScale(list("aabbcc"), [1, 2, 1, 2, 1, 2])
    with refused("only one level", "325 rows"):
        fit(LABOR, labor, subset="hours == 0")
    with refused("fewer rows", "6 rows"):
        fit(LABOR, labor.iloc[::140])
    with refused("collinear", "'educ', 'exper', 'I(educ - 2 * exper)'"):
        fit(f"{LABOR} + I(educ - 2 * exper)", labor)


def test_well_determined_fits_are_silent(labor, chile, recwarn):
    fit(LABOR, labor).summary()
    fit(CHILE, chile).summary()
    assert not recwarn


def test_no_relation_is_warned_of():
    rng = np.random.default_rng(0)
    with pytest.warns(qs.QualscaleWarning, match="weakly identified.*no relation") as caught:
        qs.GroupScale(rng.integers(4, size=400), rng.normal(size=(400, 3))).fit()
    assert caught[0].filename == __file__


def triangle(height):
    """Three groups with the same spread, about the corners of an isosceles triangle."""
    noise = np.tile([[1, 0], [-1, 0], [0, 1], [0, -1]], (75, 1))
    y = np.repeat([0, 1, 2], 100)
    return qs.GroupScale(y, np.array([[-1, 0], [0, height], [1, 0]])[y] + noise)


def test_one_faint_regressor_is_not_said_to_have_a_second_scale(labor):
    with warned(WEAK):
        weakness, order = qs.GroupScale.from_formula("status ~ age", labor).fit().doubts[:2]
    assert "the one regressor explains too little" in weakness
    assert "If one of them has no place in the order" in order


def test_a_near_second_eigenvalue_is_warned_of():
    with pytest.warns(qs.QualscaleWarning, match="second eigenvalue"):
        triangle(1.7).fit()


def test_an_iteration_that_falls_short_is_warned_of():
    with pytest.warns(qs.QualscaleWarning, match="short of the largest"):
        triangle(0.5).fit(method="iterative", start={0: 0, 1: 1, 2: 0})
    with pytest.warns(qs.QualscaleWarning, match="did not converge"):
        res = triangle(0.5).fit(method="iterative", start={0: 0, 1: 1, 2: 1}, maxiter=2)
    assert (res.converged, len(res.history)) == (False, 3)


def test_a_broken_order_is_warned_of(labor):
    model = qs.GroupScale.from_formula(LABOR, labor, levels=["part-time", *PAIR])
    with pytest.warns(qs.QualscaleWarning, match="monotone=True"):
        model.fit()
    assert "Pooled: part-time = not working" in str(model.fit(monotone=True).summary())


def test_close_anchors_are_warned_of(labor):
    split = labor["status"].astype(str).mask((labor["hours"] == 0) & (labor.index % 2 == 0), "home")
    with pytest.warns(qs.QualscaleWarning, match="anchors"):
        qs.GroupScale.from_formula(LABOR, labor.assign(status=split)).fit(anchors=("home", PAIR[0]))


def conditioned(condition):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(500, 4)))[0]
    x = basis * np.geomspace(1, 1 / condition, 4) @ np.linalg.qr(rng.normal(size=(4, 4)))[0]
    return x, np.digitize(basis.sum(axis=1) * 20 + rng.normal(size=500), [-1, 1])


def test_six_digits_survive_a_condition_number_of_ten_thousand():
    x, y = conditioned(1e4)
    res = qs.GroupScale(y, x).fit()
    for found, expected in zip(
        [res.scores, res.rsquared, res.params[1:], res.bse[1:]], by_qr(x, y), strict=True
    ):
        close(found, expected, 1e-6)


def test_a_condition_number_of_a_million_is_warned_of():
    x, y = conditioned(1e6)
    with pytest.warns(qs.QualscaleWarning, match="lost accuracy"):
        res = qs.GroupScale(y, x).fit()
    close(res.params[1:], by_qr(x, y)[2], 1e-3)


def test_longley():
    from statsmodels.datasets import longley

    data = longley.load_pandas()
    y = pd.qcut(data.endog, 3, labels=False)
    res = qs.GroupScale(y, data.exog).fit()
    for found, expected in zip(
        [res.scores, res.rsquared, res.params[1:], res.bse[1:]], by_qr(data.exog, y), strict=True
    ):
        close(found, expected, 1e-8)

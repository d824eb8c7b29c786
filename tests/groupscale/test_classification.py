import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.metrics import log_loss
from statsmodels.miscmodels.ordinal_model import OrderedModel

import qualscale as qs
from qualscale.inference.resampling import stratified_folds
from tests.common import LABOR, WEAK, close, collinear_means, fit, grouped, refused, warned

WIDE = "y ~ x0 + x1 + x2 + x3 + x4 + x5"


def refits(frame, held_out, rule, options, weights=None):
    """Count the predictions of a loop of fits, each without some rows."""
    sizes = (frame[weights] if weights else frame["y"] * 0 + 1).groupby(frame["y"]).sum()
    priors = None if rule == "midpoint" else sizes
    counts = 0
    for rows in held_out:
        model = qs.GroupScale.from_formula(WIDE, frame.drop(rows), sample_weights=weights)
        counts += (
            model.fit(**options)
            .classification_table(rule=rule, priors=priors, data=frame.loc[rows])
            .counts
        )
    return counts


@pytest.mark.parametrize(
    ("rule", "options", "weights"),
    [
        ("midpoint", {}, None),
        ("bayes", {}, None),
        ("lda", {}, None),
        ("lda", {}, "w"),
        ("bayes", {"method": "oqdv", "start": (1, 2)}, "w"),
        ("midpoint", {"monotone": True}, None),
        ("midpoint", {"scores": {0: 0, 1: 1, 2: 1.5, 3: 3}}, None),
    ],
)
def test_leave_one_out_equals_a_loop_of_refits(rule, options, weights):
    frame = grouped(5, columns=6, rows=48).assign(w=np.linspace(1, 4, 48))
    res = qs.GroupScale.from_formula(WIDE, frame, sample_weights=weights).fit(**options)
    found = res.classification_table(rule=rule, cv="loo").counts
    expected = refits(frame, [[row] for row in frame.index], rule, options, weights)
    close(found, expected * 48 / expected.to_numpy().sum())
    assert not found.equals(res.classification_table(rule=rule).counts)


def test_folds_are_stratified_and_equal_refits():
    frame = grouped(5, columns=6, rows=103)
    res = fit(WIDE, frame)
    held = np.array(list(stratified_folds(res.model._sample.gather(""), 5, seed=7)))
    assert (held.sum(axis=0) == 1).all()
    assert np.ptp(held @ np.eye(4)[frame["y"]], axis=0).max() == 1
    expected = refits(frame, map(np.flatnonzero, held), "bayes", {})
    close(res.classification_table(rule="bayes", cv=5, seed=7).counts, expected)


def test_with_collinear_means_bayes_equals_lda():
    """The theorem of Rubinfeld's appendix."""
    res = fit("y ~ .", collinear_means(1))
    close(res.predict(which="prob", rule="bayes"), res.predict(which="prob", rule="lda"))
    other = fit("y ~ .", grouped(1))
    gap = other.predict(which="prob", rule="bayes") - other.predict(which="prob", rule="lda")
    assert gap.abs().max().max() > 0.01


def test_the_table_and_its_summaries(labor):
    res = fit(LABOR, labor)
    table = res.classification_table(rule="bayes", priors="equal")
    predicted = res.predict(which="class", rule="bayes", priors="equal")
    correct = predicted == labor["status"]
    close(table.counts, pd.crosstab(labor["status"], predicted))
    close([table.accuracy, table.baseline], [correct.mean(), 325 / 753])
    close(table.recall, correct.groupby(labor["status"], observed=True).mean())


def test_a_test_set_is_weighted_by_the_fits_own_column(labor):
    res = fit(LABOR, labor, freq_weights=labor["kidsge6"])
    close(res.classification_table(data=labor).counts, res.classification_table().counts)


def test_priors_follow_bayes_rule(labor):
    res = fit(LABOR, labor)
    priors = {"full-time": 5, "part-time": 0, "not working": 1}
    expected = res.predict(which="prob", priors="equal") * [1, 0, 5]
    close(res.predict(which="prob", priors=priors), expected.div(expected.sum(axis=1), axis=0))


def test_canonical_variates_have_unit_variance_within_levels(labor):
    canonical = fit(LABOR, labor).canonical()
    variates = canonical.transform(labor)
    groups = variates.groupby(labor["status"], observed=True)
    within = variates - groups.transform("mean")
    close(within.T @ within / 750, np.eye(2))
    close(groups.mean(), canonical.centroids)
    close(canonical.standardized.T @ canonical.structure, np.eye(2))


def test_compare_matches_the_rivals_fitted_directly(labor):
    res = fit("status ~ educ + exper + kidslt6", labor)
    y = labor["code"] = labor["status"].cat.codes
    table = res.compare()
    ordered = OrderedModel(y, labor[["educ", "exper", "kidslt6"]], distr="logit")
    probabilities = [
        res.predict(which="prob"),
        res.model.fit(scores=dict(zip(res.scores.index, range(3), strict=True))).predict(
            which="prob"
        ),
        res.predict(which="prob", rule="lda"),
        ordered.fit(method="bfgs", disp=False).predict(),
        smf.mnlogit("code ~ educ + exper + kidslt6", labor).fit(disp=False).predict(),
        res.predict(which="prob", rule="logit"),
    ]
    close(table["log_loss"], [log_loss(y, p) for p in probabilities], 1e-6)
    close(table["accuracy"], [(np.asarray(p).argmax(axis=1) == y).mean() for p in probabilities])
    assert table["parameters"].tolist() == [5, 4, 8, 5, 8, 6]


@pytest.mark.parametrize("cv", [4, "loo"])
def test_compare_out_of_sample_costs_every_model_something(cv):
    with warned(WEAK):
        res = fit("y ~ .", grouped(2, levels=3, rows=45))
    assert (res.compare(cv=cv)["log_loss"] > res.compare()["log_loss"]).all()


def test_a_rival_that_fails_is_reported_in_its_row():
    x = np.linspace(0, 1, 60)
    table = qs.GroupScale(np.digitize(x, [0.3, 0.6]), x).fit().compare()
    assert table.loc["Multinomial logit", "note"] == "did not converge"
    assert np.isnan(table.loc["Multinomial logit", "accuracy"])
    assert table.loc["GroupScale", "accuracy"] > 0.9


def test_cross_validation_names_what_cannot_be_left_out(labor):
    with refused("row 5"):
        fit(f"{LABOR} + rare", labor.assign(rare=labor.index == 5)).classification_table(cv="loo")
    lone = labor["status"].astype(str).mask(labor.index == 5, "retired")
    with refused("'retired' has one"), warned("single row"):
        fit(LABOR, labor.assign(status=lone)).classification_table(cv=3)

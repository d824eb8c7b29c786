"""The choice of standard errors, the cluster jackknife, and the doubts that go with a fit."""

import pickle

import numpy as np
import pandas as pd
import pytest

import qualscale as qs
from tests.common import LABOR, SCRAMBLED, WEAK, close, may_warn, reference, refused, said, warned

model = qs.GroupScale.from_formula
CODES = {level: level for level in range(4)}


@pytest.fixture(scope="module")
def panel():
    rows = qs.datasets.load_workers()[:800]
    y = np.digitize(rows["hours"], [1800, 2100, 2500])
    return rows.assign(
        y=y, spell=rows.index // 4, team=rows["worker"] % 7, w=1 + rows["lwage"] % 1 / 3
    )


def cross_table(control, treated):
    levels = np.arange(1, len(control) + 1)
    y = np.r_[np.repeat(levels, control), np.repeat(levels, treated)]
    return pd.DataFrame({"y": y, "treat": np.repeat([0, 1], [sum(control), sum(treated)])})


@may_warn(SCRAMBLED)
@may_warn(WEAK)
@pytest.mark.parametrize(
    ("formula", "options", "kind", "same"),
    [
        ("y ~ lwage", {"cov_type": "robust"}, "HC3", {}),
        ("y ~ lwage", {"cov_type": "robust", "method": "oqdv"}, "HC1", {"method": "oqdv"}),
        ("y ~ lwage | year", {"cov_type": "robust"}, "HC1", {}),
        ("y ~ lwage | year + spell", {"cov_type": "robust"}, "cluster", {"cluster": "spell"}),
        ("y ~ lwage", {"cluster": "team"}, "CR3", {"cov_kwds": {"groups": "team"}}),
        ("y ~ lwage", {"cluster": "hours"}, "cluster", {"cov_kwds": {"groups": "hours"}}),
        ("y ~ lwage", {"cluster": ["team", "year"]}, "cluster", {"cluster": ["team", "year"]}),
        ("y ~ lwage | worker", {"cluster": "team"}, "jackknife", {"cluster": "team"}),
        (
            "y ~ lwage | year",
            {"cov_type": "CR3", "cluster": "team"},
            "jackknife",
            {"cluster": "team"},
        ),
    ],
)
def test_one_word_chooses_a_kind_that_the_results_name(panel, formula, options, kind, same):
    res = model(formula, panel).fit(**options)
    assert res.cov_type == kind
    close(res.bse, res.model.fit(cov_type=kind, **same).bse)


def test_many_rows_get_hc1_and_a_survey_its_design(labor):
    many = model(LABOR, labor.assign(n=20), freq_weights="n")
    assert many.fit(cov_type="robust").cov_type == "HC1"
    surveyed = model(LABOR, labor, survey=qs.Survey(weights="huswage"))
    assert surveyed.fit(cov_type="robust").cov_type == "survey"
    with refused("survey's design", "psu"):
        surveyed.fit(cluster="age")


def test_clusters_are_named_once_and_never_ignored(labor):
    with refused("'HC1'", "cannot use cluster="):
        model(LABOR, labor).fit(cov_type="HC1", cluster="age")
    with refused("once"):
        model(LABOR, labor).fit(cov_type="CR3", cluster="age", cov_kwds={"groups": "city"})


def test_the_default_summary_shows_the_robust_errors_last(labor):
    res = model(LABOR, labor).fit()
    robust = res.model.fit(cov_type="robust")
    for _ in range(2):
        shown = res.summary().tables[1]
        assert shown.columns[-1] == "robust se"
        close(shown["robust se"], robust.bse)
        close(shown["std err"], res.bse)
        res.remove_data()
    assert "robust se" not in robust.summary().tables[1]
    close(robust.summary().tables[-1].loc["Wilks"], res.test_overall().loc["Wilks"])


def test_get_robustcov_results_is_another_fit(labor):
    res = model(LABOR, labor).fit(anchors=("full-time", "not working"))
    again = res.get_robustcov_results("cluster", groups="age")
    direct = res.model.fit(anchors=("full-time", "not working"), cov_type="cluster", cluster="age")
    close(again.conf_int(), direct.conf_int())
    assert (res.cov_type, res.get_robustcov_results().cov_type) == ("nonrobust", "HC1")
    with refused("leave out use_t"):
        res.get_robustcov_results(use_t=False)


@pytest.mark.parametrize(
    ("habit", "advice"),
    [
        (lambda res, rows: model(LABOR, rows, weights="age"), "freq_weights= for counts"),
        (lambda res, rows: qs.OGI(rows[["age", "educ"]], weights="age"), "sample_weights="),
        (lambda res, rows: res.model.fit(vcov="hetero"), "cov_type='robust'"),
        (lambda res, rows: model(LABOR, rows, split="city"), "subset="),
        (lambda res, rows: res.aic, "compare(cv=10)"),
        (lambda res, rows: res.fvalue, "test_overall()"),
        (lambda res, rows: res.summary2(), "qs.table"),
        (lambda res, rows: res.compare_f_test(res), "wald_test"),
        (lambda res, rows: res.compare(res), "qs.table"),
    ],
)
def test_a_habit_is_answered_with_what_to_type(labor, habit, advice):
    res = model(LABOR, labor).fit()
    with refused(advice) as caught:
        habit(res, labor)
    assert isinstance(caught.value, TypeError | AttributeError)  # as Python's own error was


@pytest.mark.parametrize(("name", "effects"), [("plain", ""), ("years", " | year")])
def test_with_given_scores_the_jackknife_is_that_of_rs_sandwich(panel, name, effects):
    res = model(f"y ~ lwage + union{effects}", panel).fit(
        scores=CODES, cov_type="jackknife", cluster="team"
    )
    close(res.bse[["lwage", "union"]], reference("margins")["jackknife"][name])
    assert res.df_resid_inference == 6


@may_warn(SCRAMBLED)
@may_warn(WEAK)
@pytest.mark.parametrize("effects", ["", " | worker", " | worker + year", " | year + union:team"])
def test_the_jackknife_refits_without_each_cluster(panel, effects):
    def fitted(rows, **options):
        formula = f"y ~ lwage + married{effects}"
        return model(formula, rows, sample_weights="w").fit(anchors=(0, 3), **options)

    def estimates(res):
        return np.r_[res.params, res.scores, res.rsquared]

    res = fitted(panel, cov_type="jackknife", cluster="team")
    without = np.array([estimates(fitted(panel[panel["team"] != x])) for x in range(7)])
    errors = np.sqrt(6 / 7 * ((without - estimates(res)) ** 2).sum(axis=0))
    close(np.r_[res.bse, res.scores_bse, res.rsquared_bse], errors, 1e-7)
    chunks = fitted(lambda: iter([panel[:333], panel[333:]]), cov_type="jackknife", cluster="team")
    close(chunks.bse, res.bse, 1e-7)


def test_without_clusters_it_leaves_out_each_unit(panel):
    rows = panel[:120].assign(n=1 + np.arange(120) % 3)
    res = model("y ~ lwage", rows, freq_weights="n").fit(scores=CODES, cov_type="jackknife")
    close(res.bse, res.model.fit(scores=CODES, cov_type="HC3").bse * np.sqrt(239 / 240))


def test_a_dummy_in_one_cluster_counts_as_zero_without_it(panel):
    rows = panel.assign(treat=1 * ((panel["team"] == 0) & (panel["year"] > 1983)))
    with warned(WEAK), warned("too few clusters"):
        res = model("y ~ lwage + treat | worker + year", rows).fit(cluster="team")
    assert res.bse["treat"] >= np.sqrt(6 / 7) * abs(res.params["treat"])


def test_an_answer_in_one_cluster_is_named(panel):
    rows = panel.assign(y=panel["y"].mask((panel["team"] == 2) & (panel["year"] == 1980), 9))
    with refused("level 9", "only in the cluster 2"):
        model("y ~ lwage", rows).fit(cov_type="jackknife", cluster="team")


@pytest.mark.parametrize("effects", ["", " | g + t"])
def test_a_dummy_in_few_clusters_is_doubted(effects):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"g": np.arange(1500) // 50, "t": np.arange(1500) % 5})
    rows["x"] = rng.normal(size=1500)
    rows["y"] = np.digitize(rows["x"] + rng.normal(size=1500), [-1, 0, 1])

    def fitted(treated):
        treat = (rows["g"] < treated) & (rows["t"] > 2)
        return model(f"y ~ treat + x{effects}", rows.assign(treat=1 * treat)).fit(cluster="g")

    with warned("'treat' equals 1 in only 3"):
        res = fitted(3)
    res.remove_data()
    assert "too few clusters" in pickle.loads(pickle.dumps(res)).doubts[0]
    assert fitted(15).doubts == []


def test_answers_out_of_their_numeric_order_are_doubted_only_if_clearly():
    spread = cross_table([100, 200, 400, 200, 100], [260, 200, 100, 200, 240])
    with warned(SCRAMBLED):
        assert SCRAMBLED in model("y ~ treat", spread).fit().doubts[0]
    slight = model("y ~ treat", cross_table([300, 200, 200, 150], [100, 200, 195, 350])).fit()
    assert slight.scores[3] < slight.scores[2]
    assert not any("order" in doubt for doubt in slight.doubts)


def test_doubts_reach_the_summary_the_effects_and_the_table(labor):
    assert model(LABOR, labor).fit().doubts == []
    rows = cross_table([110, 90, 108, 92, 100], [90, 110, 92, 108, 100])
    with warned(WEAK):
        res = model("y ~ treat", rows).fit()
    (doubt,) = res.doubts
    assert "weakly identified" in doubt
    assert all(doubt in said(x) for x in (res.summary(), res.get_margeff(), qs.table([res])))
    assert res.get_margeff("prob").doubts == []  # these do not use the scores


@may_warn(SCRAMBLED)
@pytest.mark.parametrize(
    ("treated", "verdict"),
    [
        ([120, 200, 280, 400], "holds"),
        ([252, 200, 200, 348], "undetermined"),  # its sign is reversible only by sampling error
        ([350, 150, 150, 350], "reverses"),
    ],
)
def test_the_verdict_on_codings_allows_for_sampling_error(treated, verdict):
    bounds = model("y ~ treat", cross_table([250] * 4, treated)).fit().coding_bounds()
    assert bounds.loc["treat", "verdict"] == verdict
    assert bounds.loc["treat", "reversible"] == (verdict != "holds")


def test_clusters_are_named_alike_in_fit_and_afterwards(labor):
    model = qs.GroupScale.from_formula("status ~ educ + exper", labor)
    res = model.fit()
    close(res.get_robustcov_results(cluster="age").bse, model.fit(cluster="age").bse)
    two_ways = model.fit(cov_type="cluster", cluster=["age", "exper"])
    close(res.get_robustcov_results("cluster", cluster={"age", "exper"}).bse, two_ways.bse)

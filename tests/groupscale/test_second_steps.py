"""Borrowed scores, sampled regressors, ratios, and the test of an effect."""

import io
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import qualscale as qs
from tests.common import DISORDER, WEAK, close, may_warn, refused, said, warned

G = qs.GroupScale.from_formula
LABOR = qs.datasets.load_labor().assign(school=lambda x: x.index % 25, w=lambda x: 1 + x["city"])
LONG, SHORT = "status ~ educ + exper + age + kidslt6", "status ~ educ + nwifeinc"
OLDER = "age > 38"


def by_hand(data, weights):
    """Give the scores of the long model, and the short one's coefficients for the older women."""
    root, dummies = np.sqrt(weights)[:, None], np.eye(3)[data["status"].cat.codes]
    x = np.column_stack([np.ones(len(data)), data[["educ", "exper", "age", "kidslt6"]]])
    d = dummies[:, 1:] - np.average(dummies[:, 1:], axis=0, weights=weights)
    fitted = x @ np.linalg.lstsq(root * x, root * d, rcond=None)[0]
    values, vectors = np.linalg.eig(
        np.linalg.solve((root * d).T @ (root * d), (root * d).T @ (root * fitted))
    )
    scores = np.append(0, vectors[:, values.argmax()] / vectors[1, values.argmax()])
    older = root * (data["age"] > 38).to_numpy()[:, None]
    z = np.column_stack([np.ones(len(data)), data[["educ", "nwifeinc"]]])
    first = np.linalg.lstsq(root * x, root[:, 0] * (dummies @ scores), rcond=None)[0]
    second = np.linalg.lstsq(older * z, older[:, 0] * (dummies @ scores), rcond=None)[0]
    return np.r_[second, first[1] - second[1]]


def influences(statistic, weights, units):
    """Differentiate a statistic by the weight of each unit."""
    steps = (1e-4 * weights * (units == unit) for unit in np.unique(units))
    return np.array([(statistic(weights + x) - statistic(weights - x)) / 2e-4 for x in steps])


def two_fits(data=LABOR, model=None, second=None, **options):
    model = model or {}
    first = G(LONG, data, **model).fit(anchors="ends", **options)
    return first, G(SHORT, data if second is None else second, subset=OLDER, **model).fit(
        scores=first, **options
    )


@pytest.mark.parametrize("weights", [None, "w"])
def test_a_second_fit_has_the_stacked_sandwich(weights):
    data = LABOR[::3]
    first, second = two_fits(data, {"sample_weights": weights}, cov_type="HC0")
    w = np.ones(len(data)) if weights is None else data["w"].to_numpy(float)
    pulls = influences(lambda x: by_hand(data, x), w, np.arange(len(data)))
    close(second.params, by_hand(data, w)[:3])
    close(second.cov_params(), pulls[:, :3].T @ pulls[:, :3], rtol=1e-6)
    change = first.compare_coefficients(second).loc["educ"]
    close(
        change[["difference", "std_error"]],
        [by_hand(data, w)[3], np.linalg.norm(pulls[:, 3])],
        rtol=1e-6,
    )


def test_a_second_fit_under_a_survey_and_the_jackknife():
    w, schools = LABOR["w"].to_numpy(float), LABOR["school"].to_numpy()
    pulls = influences(lambda x: by_hand(LABOR, x), w, schools)[:, :3]
    _, second = two_fits(model={"survey": qs.Survey(weights="w", psu="school")})
    close(second.cov_params(), pulls.T @ pulls * 25 / 24, rtol=1e-6)
    refits = np.array([by_hand(LABOR, 1.0 * (schools != x)) for x in range(25)])[:, :3]
    _, second = two_fits(cov_type="jackknife", cluster="school")
    close(second.bse**2, ((refits - second.params.to_numpy()) ** 2).sum(axis=0) * 24 / 25)


HALVES = {f"r{i}": LABOR["w"] * (0.5 + (LABOR["school"] * (i + 2) % 7 < 3)) for i in range(6)}
REPLICATED = qs.Survey(weights="w", replicates=list(HALVES), method="fay", rho=0.5)
DESIGNS = {
    "HC3": (LONG, {}, {"cov_type": "robust"}),
    "CR3": (LONG, {}, {"cluster": "school"}),
    "an array of clusters": (LONG, {}, {"cluster": LABOR["school"].to_numpy()}),
    "two ways": (LONG, {}, {"cluster": ["school", "age"]}),
    "counts": (LONG, {"freq_weights": "w"}, {"cov_type": "robust"}),
    "absorbed": (LONG + " | school", {}, {"cluster": "school"}),
    "strata": (LONG, {"survey": qs.Survey(weights="w", strata="school")}, {}),
    "replicates": (LONG, {"survey": REPLICATED}, {}),
}


@may_warn("two-way covariance")
@pytest.mark.parametrize(("formula", "design", "options"), DESIGNS.values(), ids=DESIGNS)
def test_a_model_on_its_own_scores_is_the_first_fit_again(formula, design, options):
    model = G(formula, LABOR.assign(**HALVES), **design)
    first = model.fit(**options)
    second = model.fit(scores=first)
    assert (second.cov_type, second.df_resid_inference) == (
        first.cov_type,
        first.df_resid_inference,
    )
    close(second.cov_params(), first.cov_params(), rtol=1e-6)
    close(second.scores_conf_int(), first.scores_conf_int())
    close(second.get_margeff(by="city").bse, first.get_margeff(by="city").bse, rtol=1e-6)
    close(first.compare_coefficients(second)["std_error"], 0, atol=1e-7)


def test_the_bootstrap_and_the_bayes_rule_follow_the_first_fit():
    for options in ({"cov_type": "HC1"}, {"cov_type": "bootstrap", "cov_kwds": {"reps": 15}}):
        first = G(LONG, LABOR).fit(**options)
        second = first.model.fit(scores=first, **options)
        close(second.bse, first.bse)
        close(*(x.get_margeff("prob", "educ", rule="bayes").bse for x in (first, second)))


def chunks():
    return iter([LABOR[:300], LABOR[300:]])


@pytest.mark.parametrize("options", [{"cov_type": "robust"}, {"cluster": "school"}])
def test_frames_are_matched_by_their_index_and_partitions_by_their_source(options):
    expected = two_fits(**options)[1]
    shuffled = LABOR.query(OLDER).sample(frac=1, random_state=0)
    for data, second in [(LABOR, shuffled), (chunks, None), (dd.from_pandas(LABOR, 3), None)]:
        found = two_fits(data, second=second, **options)[1]
        close(found.bse, expected.bse)
        close(found.pvalues, expected.pvalues, rtol=1e-6)


def test_scores_from_other_respondents_add_their_variance():
    one, other = (LABOR[i::2].reset_index(drop=True) for i in (0, 1))
    first, model = (
        G(LONG, one).fit(cov_type="HC1", anchors="ends"),
        G(SHORT, other.sample(frac=1, random_state=0, ignore_index=True)),
    )
    with refused("cannot be matched", "answers differ in row", "independent=True"):
        model.fit(scores=first)
    second = model.fit(scores=first, independent=True, cov_type="HC1")
    known = model.fit(scores=first.scores.to_dict(), cov_type="HC1")
    middle = model.fit(scores=dict(zip(model.levels, [0, 1, 0], strict=True))).params
    close(second.bse**2, known.bse**2 + (middle * first.scores_bse.iloc[1]) ** 2)
    change = first.compare_coefficients(second).loc["educ", "std_error"] ** 2
    with_score = first._fit.cache._statistics["joint"].covariance.matrix[1, 6]
    close(
        change, first.bse["educ"] ** 2 + second.bse["educ"] ** 2 - 2 * middle["educ"] * with_score
    )


def test_borrowing_refuses_what_it_cannot_do():
    first, model = G(LONG, LABOR).fit(), G(SHORT, LABOR)
    with refused("anchors", "that fit's"):
        model.fit(scores=first, anchors="ends")
    with refused("scores=first"):
        model.fit(independent=True)
    with refused("same survey", "independent=True"):
        G(SHORT, LABOR, survey=qs.Survey(weights="w")).fit(scores=first)
    with refused("not on one scale", "scores=first"):
        first.compare_coefficients(G(LONG, LABOR[:600]).fit())
    first.remove_data()
    with refused("data were removed", "independent=True"):
        model.fit(scores=first)


def test_a_subgroup_may_lack_an_answer():
    first = G(LONG, LABOR).fit(cov_type="HC0", anchors="ends")
    with warned("'not working'", "gets no score"):
        model = G("status ~ exper", LABOR, subset="hours > 0")
    second = model.fit(scores=first, cov_type="HC0")
    close(
        second.params["exper"],
        model.fit(cov_type="HC0").params["exper"] * (1 - first.scores.iloc[1]),
    )
    close(second.scores_bse, first.scores_bse[1:])


@may_warn(WEAK)
def test_a_coin_that_chose_the_scores_is_tested_as_in_the_first_fit():
    data = qs.datasets.load_health()[:600].assign(z=np.random.default_rng(5).integers(2, size=600))
    first = G("health ~ z", data).fit(cov_type="robust")
    model = G("health ~ z + age", data)
    second = model.fit(scores=first)
    # Its scores are c itself, so the test is that of c'c, which is the first fit's too.
    close(second.pvalues["z"], first.pvalues["z"], rtol=0.15)
    assert second.pvalues["z"] > 2 * stats.norm.sf(abs(second.tvalues["z"]))
    close(second.t_test("z").pvalue, second.pvalues["z"])
    with warned("take them as known", "one regressor", "scores=first"):
        known = model.fit(scores=first.scores, cov_type="robust")
    close(known.bse, model.fit(scores=first.scores.to_dict(), cov_type="robust").bse)


def test_estimated_scores_remember_it():
    first = G(LONG, LABOR).fit()
    assert "scores=first" in G(SHORT, LABOR).fit(scores=first.scores.round(2)).doubts[0]
    assert G(SHORT, LABOR).fit(scores=first).doubts == []


def test_a_second_fit_is_saved_with_or_without_the_rows_of_both():
    first, second = two_fits(cluster="school")
    loaded = pickle.loads(pickle.dumps(second))
    assert str(loaded.summary()) == str(second.summary())
    close(first.compare_coefficients(loaded), first.compare_coefficients(second))
    second.save(file := io.BytesIO(), remove_data=True)
    assert str(qs.load(io.BytesIO(file.getvalue())).summary()) == str(second.summary())
    assert len(file.getvalue()) < len(pickle.dumps(second)) / 3


def test_a_table_shows_shared_scores_once():
    first, second = two_fits(cov_type="robust")
    text = said(qs.table([second, first]))
    assert text.count(f"{first.scores['part-time']:.3f}") == 1
    assert "part-time (fixed)" not in text
    assert "(1): The scores are those of (2)" in text


def test_pooled_second_fits_follow_their_first_fits():
    filled = [LABOR.assign(educ=LABOR["educ"].mask(LABOR.index % 5 == i, 12)) for i in range(3)]
    ends = [("not working", "full-time"), ("full-time", "not working"), "ends"]
    firsts = [
        G(LONG, x).fit(cov_type="robust", anchors=y) for x, y in zip(filled, ends, strict=True)
    ]
    pooled, expected = qs.pool([x.model.fit(scores=x) for x in firsts]), qs.pool(firsts)
    close(pooled.tidy().iloc[:, 2:4], expected.tidy().iloc[:, 2:4])


@pytest.mark.parametrize("units", [LABOR.index[::3], LABOR["school"][::3]], ids=["rows", "PSUs"])
def test_sampled_regressors_give_the_influence_of_the_whole_average(units):
    data = LABOR[::3].assign(unit=np.asarray(units))
    age, city = data["age"].to_numpy(float), data["city"].to_numpy()
    x = np.column_stack([age**0, age, age**2 / 100, data["exper"]])
    y = np.array([[0, 1, 3], [0, 0, 1]]).T[data["status"].cat.codes]

    def averages(w):
        b = np.linalg.solve(x.T * w @ x, x.T * w @ y)
        own = np.column_stack([x @ b, b[1, 0] + b[2, 0] * age / 50])
        return np.ravel(
            [np.average(own, axis=0, weights=w * (city == g)) for g in (0, 1)], order="F"
        )

    pulls = influences(averages, data["w"].to_numpy(float), data["unit"].to_numpy())
    expected = pulls.T @ pulls * len(pulls) / (len(pulls) - 1)
    model = G("status ~ age + I(age**2) + exper", data, survey=qs.Survey(weights="w", psu="unit"))
    res = model.fit(scores=dict(zip(model.levels, [0, 1, 3], strict=True)))
    close(res.get_margins(by="city").cov_params(), expected[:2, :2], rtol=1e-5)
    close(res.get_margins("prob", by="city").bse[2::3] ** 2, expected.diagonal()[2:4], rtol=1e-5)
    close(res.get_margeff(variables="age", by="city").cov_params(), expected[4:, 4:], rtol=1e-5)


def test_the_default_is_sampled_with_groups_and_says_so():
    res = G(LONG, LABOR).fit(cov_type="robust")
    assert "sampling of the regressors" in said(res.get_margins(by="city"))
    assert "regressors as fixed" in said(res.get_margins())
    close(res.get_margeff(regressors="sampled").bse, res.bse[1:])
    classical = res.model.fit()
    fixed, sampled = (classical.get_margins(regressors=x).bse.item() for x in ("fixed", "sampled"))
    close(sampled**2 - fixed**2, classical.fittedvalues.var() / len(LABOR))


def test_fiellers_limits_are_where_the_t_test_turns():
    res = G(LONG, LABOR).fit(cov_type="robust")
    found = res.ratio(["kidslt6", "age"], "exper", alpha=0.1).loc["kidslt6"]

    def excess(r):
        return abs(res.t_test([0, 0, -r, 0, 1]).tvalue.item()) - stats.t.isf(0.05, res.df_resid)

    limits = [optimize.brentq(excess, found["ratio"], end) for end in (-100, 0)]
    close(found[["conf_low", "conf_high"]], limits)
    gradient = np.array([0, 0, -found["ratio"], 0, 1]) / res.params["exper"]
    close(found["std_error"] ** 2, gradient @ res.cov_params() @ gradient)
    cuts = [
        res.model.fit(scores=dict(zip(res.model.levels, [0, x, 1], strict=True))) for x in (0, 1)
    ]
    close(found[["lower", "upper"]], sorted(x.params["kidslt6"] / x.params["exper"] for x in cuts))


def test_a_ratio_is_unbounded_if_its_denominator_may_be_zero():
    res = G("status ~ exper + age + city + kidsge6", LABOR).fit(cov_type="robust")
    assert res.coding_bounds().loc["city", "reversible"]
    assert res.ratio("exper", "city").iloc[0, 2:].tolist() == [-np.inf, np.inf] * 2
    with refused("'wage'", "slopes"):
        res.ratio("wage", "city")
    with refused("ratio(numerator, denominator)"):
        res.t_test("exper / age = 0")


def test_an_effect_gets_twice_the_smaller_p_value():
    model = G("status ~ educ + exper + C(city) + poly(age, 2)", LABOR)
    res = model.fit(cov_type="robust")
    even = model.fit(cov_type="robust", scores=dict(zip(model.levels, range(3), strict=True)))
    for term in ("educ", "poly(age, 2)"):
        both = [x.wald_test_terms().table.loc[term, "pvalue"] for x in (res, even)]
        close(res.test_effect(term).pvalue, 2 * min(both))
    with refused("ordered response", "levels="):
        G(LONG, LABOR.astype({"status": str})).fit().test_effect("educ")


def test_the_ends_as_anchors():
    chile = qs.datasets.load_chile()
    levels = ["abstain", "no", "yes"]
    model = G("vote ~ statusquo", chile, subset="vote != 'undecided'", levels=levels)
    with warned("order"):
        assert model.fit(anchors="ends").scores[["abstain", "yes"]].tolist() == [0, 1]
    with refused("'ends' or two different levels"):
        model.fit(anchors="end")


def test_it_does_not_matter_which_of_two_tied_answers_is_the_anchor():
    health = qs.datasets.load_health().dropna()
    order = ["poor", "fair", "good", "excellent", "very good"]
    model = G("health ~ income + bmi", health, levels=order)
    one, other = (
        model.fit(cov_type="robust", monotone=True, anchors=("poor", x)) for x in order[3:]
    )
    assert one.scores.iloc[3] == one.scores.iloc[4]
    close(one.bse, other.bse)
    close(one.scores_bse.iloc[[0, 1, 2, 4, 3]], other.scores_bse)


@may_warn(DISORDER)
def test_a_rare_answer_gets_the_interval_of_a_small_mean():
    data = pd.concat(
        [LABOR.query("status != 'part-time'"), LABOR.query("status == 'part-time'")[:12]]
    )
    for weights, m in [
        (None, 12),
        ("w", data["w"][-12:].sum() ** 2 / (data["w"][-12:] ** 2).sum()),
    ]:
        res = G(LONG, data, sample_weights=weights).fit(cov_type="robust", anchors="ends")
        reach = stats.t.isf(0.025, m - 1) * np.sqrt(m / (m - 1)) * res.scores_bse["part-time"]
        close(np.ptp(res.scores_conf_int().loc["part-time"].to_numpy()), 2 * reach)


def test_even_spacing_says_when_the_codes_leave_a_gap():
    res = G(
        "y ~ educ + exper + age", LABOR.assign(y=np.array([1, 2, 5])[LABOR["status"].cat.codes])
    ).fit()
    with warned("leave gaps", "test_scores([1, 2, 5])"):
        close(res.test_spacing().pvalue, res.test_scores([1, 2, 3]).pvalue)


def test_a_scrambled_rating_warns_and_marks_its_figures():
    data = LABOR.assign(y=np.array([1, 3, 2])[LABOR["status"].cat.codes])
    with warned("significantly break the order", "monotone=True"):
        res = G("y ~ educ + exper + age", data).fit(cov_type="robust")
    for ax in (qs.coefplot(res), res.plot_scores()):
        assert "break the order" in " ".join(
            text.get_text().replace("\n", " ") for text in ax.texts
        )
    G("C(y) ~ educ + exper + age", data).fit(cov_type="robust")  # and categories do not


def test_the_effect_of_a_column_runs_through_all_its_terms():
    model = G("status ~ exper + I(exper^2) + educ", LABOR)
    both = np.eye(4)[1:3]
    fits = [
        model.fit(cov_type="robust", scores=x)
        for x in (None, dict(zip(model.levels, range(3), strict=True)))
    ]
    test = fits[0].test_effect("exper")
    close(test.pvalue, 2 * min(fit.wald_test(both).pvalue for fit in fits), atol=0)
    assert test.df_num == 2
    assert "not the groups' own mean" in " ".join(str(fits[0].get_margins(by="city")).split())

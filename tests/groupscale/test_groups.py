"""compare_groups, against fits to each group alone and against Wald's test."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import qualscale as qs
from tests.common import SCRAMBLED, WEAK, close, fit, may_warn, refused, said, warned

SCORES = np.array([0, 0.3, 0.6, 1])


def people(rows=600, others=SCORES, seed=0):
    """Draw two groups with different slopes. The second has the ``others`` as its scores."""
    rng = np.random.default_rng(seed)
    y = rng.integers(4, size=rows)
    is_male = rng.random(rows) < 0.5
    latent = np.where(is_male, others[y], SCORES[y])
    data = pd.DataFrame({"y": y, "sex": np.where(is_male, "male", "female")})
    data["x"] = np.where(is_male, 2, -1.5) * latent + rng.normal(size=rows)
    data["z"] = latent + rng.normal(size=rows)
    data["psu"] = np.arange(rows) % 40
    data["stratum"] = data["psu"] // 2
    data["wave"] = np.arange(rows) % 3
    data["w"] = rng.uniform(1, 3, rows)
    data["n"] = rng.integers(1, 4, rows)
    return data


DATA = people()
SURVEY = qs.Survey(weights="w", strata="stratum", psu="psu")
CLUSTER = {"cov_type": "cluster", "cluster": "psu"}
CASES = {
    "plain": ("", {}, {}),
    "counts": ("", {"freq_weights": "n"}, {}),
    "weights": ("", {"sample_weights": "w"}, {}),
    "survey": ("", {"survey": SURVEY}, {}),
    "clusters": ("", {}, CLUSTER),
    "two ways": ("", {}, {"cov_type": "cluster", "cluster": ["psu", "wave"]}),
    "absorbed": ("| psu + wave", {}, {"cov_type": "HC1"}),
    "absorbed clusters": ("| psu", {}, CLUSTER),
    "oqdv": ("", {}, {"method": "oqdv"}),
    "monotone": ("", {}, {"monotone": True}),
}


@may_warn(WEAK)
@may_warn("negative eigenvalues")
@pytest.mark.parametrize("case", CASES)
def test_each_group_has_the_scores_of_its_own_fit(case):
    effects, building, fitting = CASES[case]

    def fitted(terms, **more):
        model = qs.GroupScale.from_formula(f"y ~ {terms} {effects}", DATA, **building, **more)
        return model.fit(anchors=(0, 3), **fitting)

    groups = fitted("sex * x + z").compare_groups("sex")
    for sex in ("female", "male"):
        alone = fitted("x + z", subset=DATA["sex"] == sex)
        close(groups.scores[sex], alone.scores, 1e-7)
        close(groups.rsquared.loc[sex, "own scores"], alone.rsquared)
        assert groups.nobs[sex] == alone.nobs
        if case != "two ways":  # whose own fit repairs a covariance that is not positive
            close(groups.summary_frame().loc[sex, "upper"], alone.scores_conf_int()[1], 1e-7)
    assert "'sex[T.male]', 'sex[T.male]:x'" in said(groups)


def test_in_a_large_sample_the_test_is_walds():
    data = people(40_000)
    first, second = (fit("y ~ x + z", own) for _, own in data.groupby("sex"))
    difference = (first.scores - second.scores).to_numpy()[1:3]
    variance = (first.cov_scores() + second.cov_scores()).to_numpy()[1:3, 1:3]
    groups = fit("y ~ x + z", data).compare_groups("sex")
    assert groups.test.df_num == 2
    close(2 * groups.statistic, difference @ np.linalg.solve(variance, difference), rtol=0.02)


@may_warn(SCRAMBLED)
def test_the_common_scores_maximise_the_likelihood():
    data = people(others=np.array([0, 0.9, 0.2, 1]))
    groups = qs.GroupScale.from_formula("y ~ x + z", data).fit(anchors=(0, 3)).compare_groups("sex")
    parts = [
        (own["y"].to_numpy(), np.linalg.qr(own[["x", "z"]].assign(one=1))[0])
        for _, own in data.groupby("sex")
    ]

    def loss(middle):
        total = 0
        for codes, basis in parts:
            y = np.r_[0, middle, 1][codes]
            total += len(y) * np.log((y - basis @ (basis.T @ y)).var() / y.var())
        return total

    close(groups.common_scores[1:3], optimize.minimize(loss, [0.3, 0.6]).x, atol=1e-4)
    assert groups.pvalue < 0.001


@may_warn(SCRAMBLED)
def test_a_coding_that_is_a_groups_worst_does_not_pass():
    # Both scorings are eigenvectors in both groups, so the tested sums are near zero.
    data = people(4000, others=np.array([0.5, -0.4, -0.4, 0.5]))
    assert fit("y ~ x + z", data).compare_groups("sex").pvalue < 1e-6


def test_the_test_ignores_the_anchors_the_units_and_the_names():
    model = qs.GroupScale.from_formula("y ~ x + z", DATA)
    expected = model.fit().compare_groups("sex").pvalue
    standard = model.fit(anchors=(2, 0), normalize="standard")
    groups = standard.compare_groups("sex")
    close(groups.pvalue, expected, 1e-6)
    close(groups.scores.loc[[0, 2], "male"], standard.scores[[0, 2]])
    renamed = DATA.assign(sex=DATA["sex"] == "female", x=1e6 + 50 * DATA["x"])
    close(fit("y ~ x + z", renamed).compare_groups("sex").pvalue, expected, 1e-6)


def test_counts_repeat_rows():
    counted = fit("y ~ x + z", DATA, freq_weights="n").compare_groups("sex")
    repeated = fit("y ~ x + z", DATA.loc[DATA.index.repeat(DATA["n"])]).compare_groups("sex")
    close(counted.pvalue, repeated.pvalue, 1e-6)


def test_a_cluster_that_spans_the_groups_cancels_what_they_share():
    rng = np.random.default_rng(1)
    twins = pd.concat([DATA.assign(twin=i, pair=DATA.index) for i in (0, 1)], ignore_index=True)
    shift = 0.1 * (twins["y"] == 1) * twins["twin"]
    twins["z"] += shift + 0.05 * rng.normal(size=len(twins))
    model = qs.GroupScale.from_formula("y ~ z", twins)
    assert model.fit().compare_groups("twin").pvalue > 0.3
    assert model.fit(cluster="pair").compare_groups("twin").pvalue < 0.001


def test_replicate_weights_agree_with_the_design_that_they_replicate():
    in_stratum = DATA["stratum"].to_numpy()[:, None] == np.arange(40) // 2
    is_dropped = DATA["psu"].to_numpy()[:, None] == np.arange(40)
    weights = np.where(is_dropped, 0, 1 + in_stratum)
    replicates = pd.DataFrame(weights).add_prefix("r")
    survey = qs.Survey(weights="w", replicates=list(replicates), scale=0.5, df=20)
    data = DATA.assign(w=1.0).join(replicates)  # so that all the replicates have one total
    expected = fit("y ~ x + z", data, survey=SURVEY).compare_groups("sex")
    groups = fit("y ~ x + z", data, survey=survey).compare_groups("sex")
    close(groups.pvalue, expected.pvalue, 1e-6)
    close(groups.scores_bse, expected.scores_bse, 1e-6)


def test_dask_gives_the_same_though_a_partition_lacks_a_group():
    data = DATA.sort_values("sex", ignore_index=True)
    here, there = (
        qs.GroupScale.from_formula("y ~ x + z | wave", rows).fit(**CLUSTER).compare_groups("sex")
        for rows in (data, dd.from_pandas(data, 3))
    )
    close(there.pvalue, here.pvalue, 1e-6)
    close(there.scores_bse, here.scores_bse, 1e-6)


def test_rows_without_a_group_are_left_out_and_counted():
    data = DATA.assign(sex=DATA["sex"].mask(DATA.index < 50))
    groups = fit("y ~ x + z", data).compare_groups("sex")
    close(groups.pvalue, fit("y ~ x + z", data[50:]).compare_groups("sex").pvalue, 1e-6)
    assert "missing value in 'sex': 50" in said(groups)


def test_two_columns_cross():
    groups = fit("y ~ x + z", DATA).compare_groups(["sex", "wave"])
    assert groups.scores.columns.names == ["sex", "wave"]
    assert groups.test.df_num == 10
    assert groups.summary_frame().index.names == ["sex", "wave", "y"]


def test_a_group_without_a_relation_is_doubted():
    with warned("not significantly related", "sex = 'male'"):
        groups = fit("y ~ x + z", people(others=np.zeros(4))).compare_groups("sex")
    assert "sex = 'male'" in said(qs.table(groups))


@may_warn(SCRAMBLED)
@may_warn(WEAK)
def test_what_cannot_be_compared_is_refused():
    res = fit("y ~ x + z", DATA)
    lacking = DATA[(DATA["y"] != 2) | (DATA["sex"] != "male")]
    stuck = DATA.assign(unit=np.where((DATA["y"] == 0) & (DATA["sex"] == "male"), -1, DATA["psu"]))
    bare = fit("y ~ x + z", DATA)
    bare.remove_data()
    for results, by, words in [
        (fit("y ~ x", lacking), "sex", ["sex = 'male'", "level 2"]),
        (fit("y ~ sex", DATA), "sex", ["No regressor varies"]),
        (fit("y ~ x", DATA, subset="sex == 'male'"), "sex", ["one group"]),
        (fit("y ~ x | unit", stuck), "sex", ["sex = 'male'", "no unit moves"]),
        (fit("I(y > 1) ~ x", DATA), "sex", ["two levels"]),
        (res.model.fit(scores=dict(enumerate(SCORES))), "sex", ["were given"]),
        (res.model.fit(cluster="wave"), "wave", ["single cluster"]),
        (res, "x", ["pd.cut"]),
        (res, "sx", ["no column 'sx'"]),
        (res, DATA["sex"], ["name of a column"]),
        (bare, "sex", ["needs the rows"]),
    ]:
        with refused(*words):
            results.compare_groups(by)


def test_a_comparison_prints_pickles_plots_and_goes_into_a_table():
    res = fit("y ~ x + z", DATA)
    groups = res.compare_groups("sex")
    assert repr(pickle.loads(pickle.dumps(groups))) == repr(groups)
    assert "<table" in groups._repr_html_()
    labels = {"male": "Men", "female": "Women", 0: "Never"}
    table = qs.table([res, groups], labels=labels).frame
    assert list(table.columns) == ["(1)", "Women", "Men"]
    assert table.loc["1", "Men"] == f"{groups.scores.loc[1, 'male']:.3f}"
    ax = groups.plot(labels=labels)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Women", "Men"]
    assert ax.get_yticklabels()[0].get_text() == "Never"
